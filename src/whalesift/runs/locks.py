"""Keeping two processes from doing the same work on one run folder."""

import errno
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

import filelock

from whalesift.errors import InputError
from whalesift.runs.store.faults import NO_LOCKS

_WITHOUT_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


def locked_for_analysis(folder: Path | None) -> AbstractContextManager[None]:
    """Only one process at a time may detect or verify in a run."""
    return locked(folder / ".detect.lock") if folder else nullcontext()


@contextmanager
def locked(path: Path, *, wait_s: float = 0) -> Iterator[None]:
    """Hold a lock that the system frees if this process dies. A `wait_s` of -1 is for ever."""
    lock = filelock.FileLock(path)
    try:
        lock.acquire(wait_s)
    except filelock.Timeout:
        raise InputError(
            f"{path.parent}: another whalesift is working on this run. Wait for it, or stop it."
        ) from None
    except (OSError, NotImplementedError) as error:
        if isinstance(error, NotImplementedError) or error.errno in _WITHOUT_LOCKS:
            raise InputError(f"{path.parent}: it cannot be locked. {NO_LOCKS}") from None
        raise InputError(
            f"{path.parent}: cannot write there ({error.strerror}). Use a folder where you may."
        ) from None
    try:
        yield
    finally:
        lock.release()
