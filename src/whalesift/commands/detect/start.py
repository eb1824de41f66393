"""Making a run folder, or taking up one that exists."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from whalesift.commands.detect.settings import has_results, is_unnamed, take_settings
from whalesift.commands.detect.sync import ONLY_VERDICTS
from whalesift.detections import CallTypes, utc_stamp
from whalesift.errors import InputError, UsageError
from whalesift.files import RUN_DATABASE, RUN_TABLES, PathName
from whalesift.runs.decisions.undoing import withdraw_for_a_new_start
from whalesift.runs.locks import locked_for_analysis
from whalesift.runs.opening import refuse_lost_database
from whalesift.runs.run import Run
from whalesift.runs.store import Database, Store
from whalesift.settings import Settings
from whalesift.words import counted


@dataclass(frozen=True)
class Restart:
    """`overwrite` starts the chosen call types again, or the whole run if none is chosen."""

    overwrite: bool = False
    keep_verdicts: bool | None = None


@contextmanager
def started_run(
    output: PathName | None, requested: list[Settings], call_type: CallTypes, restart: Restart
) -> Iterator[Run]:
    """A run that shows the call types to work on. No other process may detect into it meanwhile."""
    folder = None if output is None else _prepared(Path(output).expanduser(), restart.overwrite)
    with (
        locked_for_analysis(folder),
        closing(Database(folder and folder / RUN_DATABASE)) as database,
    ):
        with database.transaction():
            if database.is_blank:
                database.create_tables()
            store = Store(database)
            is_whole = restart.overwrite and not call_type
            if is_whole or not has_results(store):
                _start_anew(store, folder, requested, restart)
            names = take_settings(store, requested, call_type, output, restart.overwrite)
            if restart.overwrite and call_type:
                _forget(Store(database, names), folder, restart)
            if folder and restart.overwrite:  # No old table may outlive the settings that made it.
                _remove_tables(folder)
        with Run(folder, database) as run:
            yield run.only(*names)


def _remove_tables(folder: Path) -> None:
    for name in RUN_TABLES:
        try:
            (folder / name).unlink(missing_ok=True)
        except OSError as error:
            raise InputError(
                f"{folder / name}: cannot replace it ({error.strerror}), so the run was left as it "
                "is. Close any program that has the file open, and run again."
            ) from None


def _prepared(output: Path, overwrite: bool) -> Path:
    folder = output.resolve()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise UsageError(f"{output}: this is a file, but `output` must name a folder.") from None
    except OSError as error:
        raise InputError(
            f"{output}: cannot make this folder ({error.strerror}). Choose another with `output`."
        ) from None
    if not overwrite:
        refuse_lost_database(folder)
    tables = [name for name in RUN_TABLES if (folder / name).exists()]
    if tables and not overwrite and not (folder / RUN_DATABASE).exists():
        raise UsageError(
            f"{output} holds a {tables[0]} but no {RUN_DATABASE}, so that file is not this run's. "
            "Choose another folder with `output`, or replace it with `overwrite=True`. If it holds "
            "verdicts, choose another folder: import-verdicts can then take them from it."
        )
    return folder


def _start_anew(
    store: Store, folder: Path | None, requested: list[Settings], restart: Restart
) -> None:
    _forget(store, folder, restart)
    store.spectra.forget()
    reviewed = store.recordings.decided() | store.implied_checks.recordings()
    root = store.meta("root", "")
    for header in store.recordings.headers(root):
        if header.id in reviewed:  # Without spans, its header is read again.
            store.recordings.save(replace(header, spans=(), problem=ONLY_VERDICTS), root)
        else:
            store.recordings.delete(header.id)
    store.call_types.retire_all()
    store.call_types.save_deployment(requested[0])
    created_utc = store.meta("created_utc", utc_stamp(datetime.now(UTC)))
    store.set_meta(created_utc=created_utc, grid_per_file=False)
    # Verdicts pass between a named call type and bare settings, but never to another species.
    kept = list(store.call_types.all().values())
    if len(kept) == len(requested) == 1 and (is_unnamed(kept[0]) or is_unnamed(requested[0])):
        store.call_types.rename(kept[0].call_type, requested[0].call_type)


def _forget(store: Store, folder: Path | None, restart: Restart) -> None:
    verdicts = store.detections.tally().reviewed
    checked = len(store.checks.recordings() | store.choruses.recordings())
    if (verdicts or checked) and restart.keep_verdicts is None:
        amount = f"{verdicts:,}" if verdicts else f"checks of {counted(checked, 'recording')}"
        raise UsageError(
            f"{folder} holds verdicts ({amount}). Add `keep_verdicts=True` to carry them over "
            "to the new detections, or `keep_verdicts=False` to drop them; or choose another "
            "folder with `output`."
        )
    withdraw_for_a_new_start(store, keep_verdicts=restart.keep_verdicts is not False)
    store.results.forget()
    store.detections.forget_ranking()
