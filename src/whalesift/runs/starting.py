"""Making a run folder, or taking up one that exists."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path

from whalesift._version import __version__
from whalesift.detections import utc_stamp
from whalesift.errors import InputError, UsageError
from whalesift.runs.database import Database
from whalesift.runs.run import DATABASE, TABLES, Run, locked
from whalesift.settings import Settings
from whalesift.settings.fields import flag


@contextmanager
def started_run(
    output: str | os.PathLike[str] | None,
    settings: Settings,
    *,
    preset: str | None = None,
    overwrite: bool = False,
    discard_verdicts: bool = False,
) -> Iterator[Run]:
    """A run with these settings, which no other process may detect into meanwhile."""
    folder = None if output is None else _prepared(Path(output), overwrite)
    with ExitStack() as stack:
        if folder:
            stack.enter_context(locked(folder / ".detect.lock"))
        database = stack.enter_context(closing(Database(folder and folder / DATABASE)))
        with database.transaction():
            if database.is_blank:
                database.create_tables()
            elif folder and overwrite:
                _clear(database, folder, discard_verdicts)
            if database.meta("settings") is None:
                database.set_meta(
                    settings=settings.as_dict(),
                    preset=preset,
                    version=__version__,
                    created_utc=utc_stamp(datetime.now(UTC)),
                )
        run = Run(folder, database)
        if run.settings != settings:
            raise UsageError(
                f"{output} was made with other settings:\n{_differences(run.settings, settings)}\n"
                "Give the same ones to go on, another folder with -o, or --overwrite to start anew."
            )
        yield run


def _prepared(output: Path, overwrite: bool) -> Path:
    folder = output.resolve()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise UsageError(f"{output}: this is a file, but -o must name a folder.") from None
    except OSError as error:
        raise InputError(f"{output}: cannot make this folder ({error.strerror}).") from None
    if not overwrite and not (folder / DATABASE).exists():
        for name in (name for name in TABLES if (folder / name).exists()):
            raise UsageError(
                f"{output} holds a {name} but no {DATABASE}, so that file is not this run's. "
                "Choose another folder with -o, or replace it with --overwrite."
            )
    return folder


def _clear(database: Database, folder: Path, discard_verdicts: bool) -> None:
    verdicts = database.value("SELECT count(*) FROM detections WHERE verdict != ''")
    if verdicts and not discard_verdicts:
        raise UsageError(
            f"{folder} holds {verdicts:,} verdicts, which --overwrite would lose. "
            "Choose another folder with -o, or add --discard-verdicts."
        )
    for name in TABLES:  # First, so that no old table outlives the settings that made it.
        (folder / name).unlink(missing_ok=True)
    for table in ("detections", "noise", "effort", "pieces", "recordings", "meta"):
        database.rows(f"DELETE FROM {table}")


def _differences(old: Settings, new: Settings) -> str:
    before, now = old.as_dict(), new.as_dict()
    return "\n".join(
        f"  {flag(name)}: was {before[name]!r}, now {now[name]!r}"
        for name in before
        if name in now and before[name] != now[name]
    )
