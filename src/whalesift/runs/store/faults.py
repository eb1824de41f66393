"""What to tell a user when run.sqlite is damaged, or its disk fails it."""

import sqlite3
from pathlib import Path

from whalesift.errors import InputError
from whalesift.files import RUN_RECORD, RUN_TABLES

NO_LOCKS = (
    "Its disk does not allow locks, like some network disks. Keep the run folder on a local disk; "
    "the audio can stay where it is."
)
_ADVICE = {
    "SQLITE_FULL": "Make room on the disk and run the same command again; nothing saved is lost.",
    "SQLITE_IOERR": "Check that the disk is there and has room, then run the same command again.",
    "SQLITE_BUSY": "Another program holds it. Close that, and try again. If none does, its disk "
    "may not allow locks: keep the run folder on a local disk.",
    "SQLITE_READONLY": "Copy the run folder to where you may write.",
    "SQLITE_CANTOPEN": "Check that the folder is there and that you may write to it.",
    "SQLITE_NOTADB": "It is not a whalesift run. Choose another folder.",
}


class ReadOnlyRunError(InputError):
    """The run can be read, but not changed."""


def fault_of(path: Path | None, error: sqlite3.Error) -> InputError | None:
    """Translate a database error for the user; None if no user can mend it."""
    name = getattr(error, "sqlite_errorname", "")
    kind = "_".join(name.split("_")[:2])  # SQLITE_IOERR_WRITE counts as SQLITE_IOERR.
    if path and (kind == "SQLITE_CORRUPT" or (kind == "SQLITE_NOTADB" and has_copies(path))):
        return damaged(path)
    if path and name == "SQLITE_READONLY_DBMOVED":
        return replaced(path)
    if kind not in _ADVICE:
        return None
    advice = NO_LOCKS if kind == "SQLITE_IOERR" and name.endswith("LOCK") else _ADVICE[kind]
    failure = ReadOnlyRunError if kind == "SQLITE_READONLY" else InputError
    return failure(f"{path}: {error}. {advice}")


def has_copies(path: Path) -> bool:
    """Whether a run's text files lie beside this database."""
    return any(path.with_name(name).exists() for name in (RUN_RECORD, *RUN_TABLES))


def damaged(path: Path, state: str = "damaged") -> InputError:
    return InputError(
        f"{path}: this database is {state}. The files beside it were left as they are. Restore a "
        f"backup of it, or run the same detect into a new folder.{_way_back(path)}"
    )


def replaced(path: Path) -> InputError:
    return InputError(
        f"{path}: it was moved or replaced while it was in use, so nothing that was decided since "
        f"then has been saved. Start again.{_way_back(path)}"
    )


def _way_back(path: Path) -> str:
    copies = (path.with_name(name) for name in (RUN_RECORD, "detections.csv"))
    if not (copy := next(filter(Path.exists, copies), None)):
        return ""
    what = "saved decisions" if copy.name == RUN_RECORD else "verdicts"
    return f' This then brings the {what} back: whalesift import-verdicts RUN "{copy}"'
