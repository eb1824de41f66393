"""Stopping a command between two commits, as a kill would."""

from contextlib import contextmanager, suppress
from unittest.mock import patch

from whalesift.runs.store.database import Database


class Killed(BaseException):
    pass


@contextmanager
def killed_after(commits):
    """In the block, only so many transactions reach the disk. Yields whether it came to that."""
    transaction, left, was_killed = Database.transaction, [commits], []

    @contextmanager
    def dying(database):
        is_outermost = not database._file.in_transaction
        with transaction(database):
            yield
            if is_outermost and not left[0]:
                was_killed.append(True)
                raise Killed
        left[0] -= is_outermost

    with patch.object(Database, "transaction", dying), suppress(Killed):
        yield was_killed
