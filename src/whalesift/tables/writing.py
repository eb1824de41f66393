"""Writing detections in a named format: to a stream, a file, or one table per recording."""

import os
import re
from collections.abc import Iterable, Sequence
from itertools import groupby
from operator import attrgetter
from os import PathLike
from pathlib import Path
from typing import TextIO

from whalesift.detections import COLUMNS, Detection, Detections, Recording
from whalesift.errors import UsageError
from whalesift.files import TABLE, FileKind, PathName, replacing_text
from whalesift.tables.formats.audacity import ONE_RECORDING_ONLY, write_audacity
from whalesift.tables.formats.pages import Columns, pages_of, write_csv, write_raven
from whalesift.tables.formats.raven import HEADER
from whalesift.tables.names import without_audio_suffix

SUFFIXES = {"csv": ".csv", "raven": ".Table.1.selections.txt", "audacity": ".labels.txt"}
"""The formats, and how the name of a recording's own table ends in each."""

# Raven gives a person's own annotations the very names that we give the tables of recordings.
# So such a file is replaced only if it begins with our header.
_OWN_KINDS = {
    "csv": FileKind("table from whalesift", head=",".join(COLUMNS).encode()),
    "raven": FileKind("table from whalesift", head="\t".join(HEADER).encode()),
}
_UNSAFE_IN_A_NAME = re.compile(r'[\x00-\x1f<>:"|?*]')


def write_table(
    detections: Iterable[Detection],
    to: TextIO | PathName,
    *,
    format: str = "csv",
    per_recording: bool = False,
    recordings: Sequence[Recording] | None = None,
    inputs: Iterable[PathName] = (),
) -> list[Path]:
    """Write detections as a table.

    Args:
        detections: A list or `Detections`, whose labels and extra columns are written too; or an
            iterator, which is written in one pass without them and must go file by file.
        to: An open text stream, or a file to replace; with `per_recording`, a folder.
        format: "csv", "raven" or "audacity".
        per_recording: Write a table for each recording, named after it. One that was analysed
            and has no detections gets an empty table; one that was not analysed gets none.
        recordings: Those that were searched, if `detections` does not know them itself.
        inputs: Files that must not be replaced, such as the table that the rows came from.

    Returns:
        The files that were written.

    Examples:
        >>> labels = whalesift.read_table("labels.csv")
        >>> len(whalesift.write_table(labels, "for-raven", format="raven", per_recording=True))
        3
    """
    return write_rows(detections, to, format, per_recording, recordings, inputs)


def write_rows(
    detections: Iterable[Detection],
    to: TextIO | PathName,
    format: str,
    per_recording: bool,
    recordings: Sequence[Recording] | None,
    inputs: Iterable[PathName] = (),
    *,
    with_origin: bool = False,
) -> list[Path]:
    """`write_table`, with `with_origin` for an iterator, whose rows come after the header."""
    if format not in SUFFIXES:
        raise UsageError(f"`format` is {format!r}, but must be one of {', '.join(SUFFIXES)}.")
    if recordings is None:
        recordings = detections.recordings if isinstance(detections, Detections) else ()
    known = detections if isinstance(detections, Sequence) else ()
    with_call_type = any(row.call_type or row.sounds_like for row in known)
    with_call_type |= any(each.call_types for each in recordings)
    writer = _Writer(format, known, with_call_type=with_call_type, with_origin=with_origin)
    if per_recording:
        if not isinstance(to, str | PathLike):
            raise UsageError("`per_recording` needs a folder to write the tables in.")
        return writer.write_each(detections, Path(to), recordings, [*inputs])
    if format == "audacity" and len(writer.files | {each.file for each in recordings}) > 1:
        raise UsageError(ONE_RECORDING_ONLY)
    if not isinstance(to, str | PathLike):
        writer.write(detections, to, recordings)
        return []
    with replacing_text(Path(to), TABLE, inputs) as out:
        writer.write(detections, out, recordings)
    return [Path(to)]


class _Writer:
    """One format, with the columns that the `known` rows need."""

    def __init__(
        self, format: str, known: Sequence[Detection], *, with_call_type: bool, with_origin: bool
    ) -> None:
        extra = list(dict.fromkeys(name for row in known for name in row.extra))
        with_origin |= any(row.origin for row in known)
        with_label, with_excluded = any(r.label for r in known), any(r.excluded for r in known)
        self._columns = Columns(with_label, extra, with_call_type, with_origin, with_excluded)
        self._format = format
        self.files = {row.file for row in known}

    def write(
        self, rows: Iterable[Detection], out: TextIO, recordings: Sequence[Recording]
    ) -> None:
        if self._format == "csv":
            write_csv(pages_of(rows), out, self._columns)
        elif self._format == "raven":
            write_raven(pages_of(rows), out, self._columns, recordings)
        else:
            write_audacity(rows, out)

    def write_each(
        self,
        rows: Iterable[Detection],
        folder: Path,
        recordings: Sequence[Recording],
        inputs: list[PathName],
    ) -> list[Path]:
        if isinstance(rows, Sequence):
            rows = sorted(rows, key=attrgetter("file"))
        above = _shared_folder(self.files)
        known = {recording.file: recording for recording in recordings}
        written: dict[str, Path] = {}
        taken: set[str] = set()

        def write_one(file: str, own_rows: Iterable[Detection]) -> None:
            if file in written:
                raise UsageError(f"the detections of {file} do not come together. Sort them.")
            written[file] = folder / (
                free_name(file.removeprefix(above), taken) + SUFFIXES[self._format]
            )
            with replacing_text(written[file], _OWN_KINDS.get(self._format, TABLE), inputs) as out:
                self.write(own_rows, out, [known.get(file, Recording(file=file))])

        for file, own_rows in groupby(rows, attrgetter("file")):
            write_one(file, own_rows)
        for file, recording in known.items():
            if file not in written and recording.status in ("done", "partial"):
                write_one(file, ())
        return list(written.values())


def _shared_folder(files: set[str]) -> str:
    """Where a table gives whole paths, such as D:/bay/a.wav, the folders that all have."""
    shared = os.path.commonprefix(sorted(files))  # noqa: RUF071 (it is cut back to a slash)
    return shared[: shared.rfind("/") + 1] if re.match(r"([A-Za-z]:)?/", shared) else ""


def free_name(file: str, taken: set[str]) -> str:
    """A relative path that stays inside the folder, whatever a table calls the recording."""
    parts = [part for part in re.split(r"[/\\]", file) if part.strip(". ")]
    whole = _UNSAFE_IN_A_NAME.sub("_", "/".join(parts)) or "labels"
    names = (without_audio_suffix(whole), whole)
    name = next((name for name in names if name.casefold() not in taken), f"{whole}.{len(taken)}")
    taken.add(name.casefold())
    return name
