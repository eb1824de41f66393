"""Finding and opening a run folder."""

from contextlib import suppress
from pathlib import Path

from whalesift.detections import CallTypes, chosen_call_types
from whalesift.errors import InputError, UsageError
from whalesift.files import RUN_DATABASE, RUN_RECORD, PathName
from whalesift.runs.audio_root import checked_root, set_root
from whalesift.runs.run import Run
from whalesift.runs.store import Database, ReadOnlyRunError
from whalesift.runs.store.faults import damaged
from whalesift.runs.tables import write_tables
from whalesift.words import some_of


def is_run(path: PathName) -> bool:
    """Whether `path` is a run folder, or the database in one. The database may be lost."""
    return any((_folder_of(path) / name).is_file() for name in (RUN_DATABASE, RUN_RECORD))


def runs_below(path: PathName) -> list[Path]:
    """The run folders that lie directly in this folder."""
    folder = Path(path).expanduser()
    return sorted(filter(is_run, folder.iterdir())) if folder.is_dir() else []


def open_run(path: PathName, *, audio: PathName | None = None, call_type: CallTypes = None) -> Run:
    """Open a run folder, as a context manager.

    Args:
        audio: The folder that the recordings have moved to. The run remembers it.
        call_type: The name of the call type to show, or several; by default, all.

    Returns:
        The run, which holds its database open until it is closed.

    Raises:
        InputError: There is no run there, or `audio` does not hold its recordings.
        UsageError: It has no such call type.

    Examples:
        >>> with whalesift.open_run("run") as run:
        ...     len(run.recordings())
        3
    """
    folder = _folder_of(path)
    no_run = InputError(
        f"{path}: this is no run folder. Make one with: whalesift detect AUDIO -o RUN"
    )
    refuse_lost_database(folder)
    if not is_run(folder):
        if runs := some_of(map(str, runs_below(folder))):
            raise InputError(f"{path}: this is no run folder, but holds some. Name one: {runs}")
        raise no_run
    database = Database(folder / RUN_DATABASE)
    try:
        if database.is_blank:
            raise no_run
        try:
            run = Run(folder, database)
        except UsageError as error:
            raise InputError(f"{path}: {error} A newer whalesift may have made it.") from None
        if call_type:
            run = run.only(*chosen_call_types(call_type, run.call_types, path))
        if audio is not None:
            run.root = checked_root(run.store, audio)
            if run.root != run.store.meta("root"):
                with suppress(ReadOnlyRunError):  # Then the new root holds until it is closed.
                    set_root(run.store, folder, run.root, moved=True)
                    write_tables(run)  # Raven's table holds the audio's path.
        return run
    except BaseException:
        database.close()
        raise


def refuse_lost_database(folder: Path) -> None:
    if (folder / RUN_RECORD).exists() and not (folder / RUN_DATABASE).exists():
        raise damaged(folder / RUN_DATABASE, "missing")


def _folder_of(path: PathName) -> Path:
    whole = Path(path).expanduser().resolve()
    return whole.parent if whole.name == RUN_DATABASE else whole
