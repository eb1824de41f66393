"""The three text files of a run folder. They are written again only if they would change."""

import secrets
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from whalesift import files
from whalesift._version import __version__
from whalesift.errors import InputError
from whalesift.runs.condensed import keep_condensed
from whalesift.runs.locks import locked
from whalesift.runs.record_copy import copy_record
from whalesift.runs.run import Run
from whalesift.tables.formats.pages import Columns, Page, write_csv, write_raven, write_recordings

_BEGUN = "begun "


def tables_are_stale(run: Run) -> bool:
    """Whether the run has changed since its tables were last written in full."""
    return (run.store.database.seal() or _BEGUN).startswith(_BEGUN)


def write_tables(run: Run, *, is_in_haste: bool = False) -> None:
    """Replace the folder's three text files with what the database holds now.

    Unless it is in haste, this also keeps the condensed run, so that a summary comes at once.
    """
    if run.folder is None:
        return
    copy_record(run.store)
    run.store.database.check_in_place()
    # One writer at a time, or older tables could replace newer ones.
    with locked(run.folder / ".tables.lock", wait_s=-1):
        whole, database = run.reloaded(), run.store.database
        if database.seal() != _state(whole, run.folder):
            database.check_whole()
            # A first seal, which shows afterwards whether a row changed while they were written.
            begun = _BEGUN + secrets.token_hex(8)
            with suppress(InputError):  # The tables may still fit on a full disk.
                database.set_seal(begun)
            _write(whole, run.folder)
            with suppress(InputError):
                database.set_seal(_state(whole, run.folder), in_place_of=begun)
        if not is_in_haste:
            with suppress(InputError):
                keep_condensed(whole)


def _write(run: Run, folder: Path) -> None:
    recordings = run.recordings()
    columns = Columns(
        call_type=any(run.call_types),
        origin=bool(run.store.boxes.counts()),
        excluded=bool(run.store.facts().excluded),
    )

    def pages() -> Iterator[Page]:
        for rows in run.store.detections.pages():
            _ids, *fields = zip(*rows, strict=True)
            yield Page(*fields)

    files.write_run_tables(
        folder,
        [
            lambda out: write_recordings(recordings, out),
            lambda out: write_csv(pages(), out, columns),
            lambda out: write_raven(pages(), out, columns, recordings),
        ],
    )


def _state(run: Run, folder: Path) -> str:
    """What else could make the tables stale: the version, the files, and the audio's root."""
    found = []
    for name in files.RUN_TABLES:
        with suppress(OSError):
            status = (folder / name).stat()
            found.append((status.st_size, status.st_mtime_ns))
    return f"{__version__} {found} {run.root}"
