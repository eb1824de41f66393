"""The connection to run.sqlite: its format check, its transactions and its errors."""

import json
import sqlite3
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from itertools import chain, islice
from pathlib import Path
from typing import Any

from whalesift.deployment.facts import DeploymentFacts
from whalesift.detections import EPOCH
from whalesift.errors import InputError
from whalesift.runs.store.faults import damaged, fault_of, has_copies, replaced
from whalesift.runs.store.migrations import format_of, migrate, show_as_format_3
from whalesift.runs.store.schema import APPLICATION_ID, FORMAT, TABLES, run_script

_MOST_PARAMETERS = 999  # Of one statement, before SQLite 3.32.
JSON_LIST = "(SELECT value FROM json_each(?))"
"""SQL for the items of one parameter, since their number would otherwise be limited."""

_BUSY_TIMEOUT_S = 30
_LIST_IDS = 1000
_PAGE_IDS = 20_000
_QUIET_S = 0.15  # Background work goes on once no other thread has asked for this long,
_LONGEST_WAIT_S = 2  # or after this long in any case.
_CHECKED_WHOLE_BYTES = 50_000_000  # Of a larger file, only the small tables are checked at first.
_SMALL_TABLES = ("meta", "call_types", "models", "recordings")
_BULK_TABLES = ("features", "spectra")


class Database:
    """One connection, which threads may share. `path` None keeps it in memory.

    It uses SQLite's rollback journal, since the write-ahead log fails on network drives. A reader
    then blocks writers, so every query here is read to its end at once: keep results to a page.

    A file of format 1 is read through a migrated, temporary copy, and one of format 2 with
    temporary tables. The file itself is migrated within the first transaction that writes to it.

    The *seal* is a note in `meta` that any change to a row deletes. While it is there, the text
    tables that were written with it are still true. The note `condensed` goes with it.
    """

    def __init__(self, path: Path | None) -> None:
        self.path, self._lock = path, threading.RLock()
        self._is_sealing = False
        # A cache by table name: the rows last read, and the objects that were made of them.
        self.parsed: dict[str, tuple[object, Any]] = {}
        self._copy: sqlite3.Connection | None = None
        self._copied_at = 0  # The value of `outside_changes` when the copy was made.
        self._background: threading.Thread | None = None
        self._wanted_at = 0.0  # When a thread other than that one last used the database.
        was_there = path and path.exists()
        with self._using():
            self._file = _connect(path or ":memory:")
        self._inode = _inode_of(path)
        try:
            if path and was_there and self.is_blank and has_copies(path):
                raise damaged(path, "empty")
            self._check_format()
        except InputError:
            self.close()
            raise

    def close(self) -> None:
        with self._lock:
            self._drop_copy()
            self._file.close()

    @property
    def is_blank(self) -> bool:
        return not self.value("SELECT count(*) FROM sqlite_master")

    @property
    def in_transaction(self) -> bool:
        with self._lock:
            return self._file.in_transaction

    def check_in_place(self) -> None:
        if self.path and _inode_of(self.path) != self._inode:
            raise replaced(self.path)

    def check_whole(self, tables: Sequence[str] = ()) -> None:
        """Raise if one of these tables is damaged; by default, any but the bulky ones.

        SQLite keeps no checksums, and reads much damage as rows of NULL, or as no rows.
        """
        if not self.path:
            return
        query = (
            f"SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT IN {_BULK_TABLES}"
        )
        names = [name for (name,) in self.rows(query) if name in tables or not tables]
        # Before 3.33, SQLite can only check all at once.
        for name in names if sqlite3.sqlite_version_info >= (3, 33) else ["1"] * (not tables):
            with self._using():
                if self._file.execute(f'PRAGMA quick_check("{name}")').fetchall() != [("ok",)]:
                    raise damaged(self.path)

    def create_tables(self) -> None:
        with self.transaction():
            run_script(self._file, TABLES)
            self._file.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            self._file.execute(f"PRAGMA user_version = {FORMAT}")

    def rows(self, sql: str, parameters: Sequence[object] = ()) -> list[Any]:
        """The result of a query, as tuples."""
        with self._using():
            return self._for_reading().execute(sql, parameters).fetchall()

    def value(self, sql: str, parameters: Sequence[object] = ()) -> Any:
        """The first value of the first row, or None."""
        rows = self.rows(sql, parameters)
        return rows[0][0] if rows else None

    def write(self, sql: str, parameters: Sequence[object] = ()) -> None:
        self.for_each(sql, [parameters])

    def for_many(self, statement: str, rows: Iterable[Sequence[object]]) -> None:
        """Run a statement on many rows at once, which stand in it as `{rows}`, after VALUES."""
        rest = iter(rows)
        with self.transaction():
            for first in rest:
                batch = [first, *islice(rest, _MOST_PARAMETERS // len(first) - 1)]
                marks = ", ".join([f"({', '.join('?' * len(first))})"] * len(batch))
                self.write(statement.format(rows=marks), list(chain.from_iterable(batch)))

    def for_each(self, sql: str, parameters: Iterable[Sequence[object]]) -> None:
        with self.transaction():
            self._file.executemany(sql, parameters)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All of the block is on the disk when it ends, or none. Inner blocks join the outer."""
        with self._using():
            if self._file.in_transaction:
                yield
                return
            try:
                self._file.execute("BEGIN IMMEDIATE")
                if self._copy:
                    migrate(self._file)
                changes = self._file.total_changes
                yield
                if self._file.total_changes != changes and not self._is_sealing:
                    self._file.execute("DELETE FROM meta WHERE key IN ('seal', 'condensed')")
                self._file.commit()
            except BaseException:
                self._file.rollback()
                raise
            self._drop_copy()

    def meta(self, key: str, default: Any = None) -> Any:
        text = self.value("SELECT value FROM meta WHERE key = ?", [key])
        return default if text is None else json.loads(text)

    def set_meta(self, **values: object) -> None:
        pairs = [(key, json.dumps(value)) for key, value in values.items()]
        self.for_each(
            "INSERT INTO meta VALUES (?1, ?2) "
            "ON CONFLICT (key) DO UPDATE SET value = ?2 WHERE value != ?2",
            pairs,
        )

    def facts(self) -> DeploymentFacts:
        text = self.value("SELECT value FROM meta WHERE key = 'facts'") or "{}"
        if self.parsed.get("facts", ("",))[0] != text:
            self.parsed["facts"] = text, DeploymentFacts(json.loads(text))
        facts: DeploymentFacts = self.parsed["facts"][1]
        return facts

    def seal(self) -> str | None:
        """The text last given to `set_seal`, or None if any row has changed since."""
        text: str | None = self.meta("seal")
        return text

    def set_seal(self, text: str, *, in_place_of: str | None = None, **notes: object) -> None:
        """Set the seal. With `in_place_of`, do so only if the seal still has that text."""
        with self._using():
            self._is_sealing = not self._file.in_transaction
            try:
                with self.transaction():
                    if in_place_of in (None, self.seal()):
                        self.set_meta(seal=text, **notes)
            finally:
                self._is_sealing = False

    def outside_changes(self) -> int:
        """A number that changes whenever another process has written to the run."""
        with self._using():
            return int(self._file.execute("PRAGMA data_version").fetchone()[0])

    def work_in_background(self) -> None:
        """From now on, this thread's long tasks pause while other threads use the database."""
        self._background = threading.current_thread()

    def pause_for_page(self) -> None:
        """Call this between the pages of a long task."""
        time.sleep(0.0005)  # Locks are not fair: without this, a waiting thread may starve.
        if threading.current_thread() is self._background:
            deadline = time.monotonic() + _LONGEST_WAIT_S
            while (wait_s := min(self._wanted_at + _QUIET_S, deadline) - time.monotonic()) > 0:
                time.sleep(wait_s)

    def _check_format(self) -> None:
        if self.is_blank:
            return
        if self.value("PRAGMA application_id") != APPLICATION_ID:
            raise InputError(
                f"{self.path}: this is another program's database, not a run. Choose another "
                "folder."
            )
        if not 1 <= (found := self.value("PRAGMA user_version")) <= FORMAT:
            raise InputError(
                f"{self.path}: its format is {found}, but this whalesift reads formats up to "
                f"{FORMAT}. Install a newer whalesift."
            )
        is_large = self.path and self.path.stat().st_size > _CHECKED_WHOLE_BYTES
        self.check_whole(_SMALL_TABLES if is_large else ())
        with self._using():
            self._renew_copy()

    def _for_reading(self) -> sqlite3.Connection:
        if self._file.in_transaction:
            return self._file
        if self._copy and self._copied_at != self.outside_changes():
            self._renew_copy()
        return self._copy or self._file

    def _renew_copy(self) -> None:
        self._drop_copy()
        if (found := format_of(self._file)) < FORMAT:
            self._copied_at = self.outside_changes()
            # "" is a temporary file, which SQLite deletes on closing.
            self._copy = _connect(str(self.path) if found == 2 else "")
            if found == 2:
                show_as_format_3(self._copy)
            else:
                self._file.backup(self._copy)
                migrate(self._copy)
            self._copy.execute("PRAGMA query_only = ON")

    def _drop_copy(self) -> None:
        if self._copy:
            self._copy.close()
        self._copy = None

    @contextmanager
    def _using(self) -> Iterator[None]:
        """Hold the lock, and turn the errors that a user can mend into ours."""
        if threading.current_thread() is not self._background:
            self._wanted_at = time.monotonic()
        try:
            with self._lock:
                yield
        except sqlite3.Error as error:
            if fault := fault_of(self.path, error):
                raise fault from error
            raise


def _inode_of(path: Path | None) -> int | None:
    return path.stat().st_ino if path and path.exists() else None


def _connect(place: Path | str) -> sqlite3.Connection:
    connection = sqlite3.connect(
        place, _BUSY_TIMEOUT_S, isolation_level=None, check_same_thread=False
    )
    connection.create_function("casefold", 1, str.casefold, deterministic=True)
    return connection


def to_ms(moment: datetime | None) -> int | None:
    return None if moment is None else round((moment - EPOCH) / timedelta(milliseconds=1))


def from_ms(milliseconds: int | None) -> datetime | None:
    return None if milliseconds is None else EPOCH + timedelta(milliseconds=milliseconds)


class Tables:
    """Base of the classes that each hold the SQL of some tables.

    They see only the rows of the call types with these ids, or all rows if there are none.
    """

    def __init__(self, database: Database, call_type_ids: Sequence[int] = ()) -> None:
        self._database, self._call_type_ids = database, call_type_ids
        listed = ", ".join(map(str, call_type_ids))
        self._scope = f"call_type_id IN ({listed})" if listed else "1"

    @property
    def _excluded_spans(self) -> list[str]:
        """SQL for each span that is no effort: whether a row's clock time lies in it."""
        return [
            f"start_utc_ms BETWEEN {max(1000 * from_s, -1e18):.0f} "
            f"AND {min(1000 * to_s - 1, 1e18):.0f}"
            for from_s, to_s in self._database.facts().excluded
        ]

    @property
    def _is_excluded(self) -> str:
        spans = self._excluded_spans
        return f"coalesce({' OR '.join(spans)}, 0)" if spans else "0"

    @property
    def _counted(self) -> str:
        """As `_scope`, without the rows on deck or in an excluded span."""
        return f"{self._scope} AND NOT {self._is_excluded}"

    @property
    def _call_type_id(self) -> int:
        """Results are written for one call type at a time."""
        [only] = self._call_type_ids
        return only

    def _id_lists(self, ids: Sequence[int]) -> Iterator[str]:
        """Values for JSON_LIST that together hold these ids, so that no query takes long."""
        for first in range(0, len(ids), _LIST_IDS):
            if first:
                self._database.pause_for_page()
            yield json.dumps(list(ids[first : first + _LIST_IDS]))

    def _id_pages(self, size: int = _PAGE_IDS) -> Iterator[str]:
        """Conditions that together cover all detections, so that no query holds up a reviewer."""
        following = "SELECT min(id) FROM detections WHERE id >= ?"
        first = 0
        while (first := self._database.value(following, [first])) is not None:
            yield f"id >= {first} AND id < {first + size}"
            first += size
            self._database.pause_for_page()
