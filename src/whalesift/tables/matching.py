"""Which recording each row of a table belongs to, and where in it the row lies."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from whalesift.detections import Detection, Recording
from whalesift.errors import InputError, warn, warn_of_all
from whalesift.tables.names import NameIndex, base_name, cut_named, stamp_of, without_audio_suffix
from whalesift.tables.parsing.cells import is_missing, is_number, plain_name
from whalesift.tables.parsing.text import ParsedTable
from whalesift.tables.parsing.times import is_date
from whalesift.tables.placing import Clocks, back_to_clock, place_along_files
from whalesift.words import counted, some_of

_LONGEST_COUNT_DIGITS = 5  # A number so short may match a recording's name by chance.
_OF_FILES = re.compile(
    r"(original|source|input|audio|sound|wav){0,2}(file|recording|audio|wav)(name|id|stem|path)?"
)


class NoMatchError(InputError):
    """There are labels, but none of them is for any of the recordings."""


class Matcher:
    """Gives rows the names of their recordings, and keeps count of what fits nothing."""

    def __init__(self, source: Path, recordings: Sequence[Recording], keep_unmatched: bool) -> None:
        self._source, self._recordings, self._keep_unmatched = source, recordings, keep_unmatched
        self._files = [each.file for each in recordings]
        self._index, self._clocks = NameIndex(self._files), Clocks(recordings)
        self._lengths_s = {each.file: each.duration_s for each in recordings}
        self._cuts: dict[str, str] = {}  # The recordings of cuts, by why their table is left out.
        self._annotated: set[str] = set()
        self._tables_of: dict[str, list[Path]] = {}
        self._unmatched: Counter[str] = Counter()

    def rows(self, table: ParsedTable) -> Sequence[Detection]:
        """The table's rows, each with its recording's own name and in that recording's seconds."""
        path = table.path
        clock_rows = table.rows if table.by_clock else back_to_clock(table.rows)
        index = self._index if any(self._files) else None
        if clock_rows is not None:
            return self._placed_by_clock(path, with_file_column(clock_rows, index, path))
        rows = with_file_column(table.rows, index, path)
        if not any(row.file for row in rows) and self._is_of_a_cut(path):
            return []
        rows = list(self._named(path, rows))
        if table.time_of_day_factor:
            rows = self._clocks.place_times_of_day(rows, table.time_of_day_factor, path)
        if table.may_be_sequence:
            rows = place_along_files(rows, self._recordings, path)
        return rows

    def _is_of_a_cut(self, table: Path) -> bool:
        """Its seconds would count from the cut's start, and the rest would seem to be annotated."""
        for file in self._index.within(table.as_posix())[:1]:
            if cut := cut_named(file, self._lengths_s[file], table.name):
                cause = (
                    f"{table}: its name adds {cut!r} to that of {file}, so its labels seem to be "
                    "for a cut or a part. Analyse that cut itself; or, if its seconds count from "
                    "the start of the whole, name it after the recording."
                )
                self._cuts[cause] = file
                return True
        return False

    def _placed_by_clock(self, path: Path, rows: Sequence[Detection]) -> Sequence[Detection]:
        """A name, of the row's file or of the table, says more than the clock, so it goes first."""
        if any(row.file for row in rows) or self._index.within(path.as_posix()):
            return self._clocks.place(list(self._named(path, rows)), path)
        rows = self._clocks.place(rows, path)
        return list(self._named(path, rows)) if rows else []

    def _named(self, table: Path, rows: Sequence[Detection]) -> Iterator[Detection]:
        names = [_written_name(row) for row in rows]
        if "" in names and any(names):
            raise InputError(
                f"{table}: the row at {rows[names.index('')].start_s:g} s names no recording, "
                "though others do. Fill in its file."
            )
        # An empty table still says that the recording it is named after was annotated.
        files = {name: self._file(name, table) for name in dict.fromkeys(names or [""])}
        for file in set(files.values()):
            if file is not None:
                self._annotated.add(file)
                self._tables_of.setdefault(file, []).append(table)
        for name, row in zip(names, rows, strict=True):
            file = files[name]
            if file is None or (file not in self._index and self._files):
                self._unmatched[base_name(name) or table.name] += 1
            if file is not None:
                yield row if file == row.file else replace(row, file=file)

    def report_unmatched(self) -> None:
        if self._cuts and not self._annotated:
            raise InputError(next(iter(self._cuts)))
        warn_of_all([f"left out {cause}" for cause in self._cuts])
        names = some_of(self._unmatched)
        if self._unmatched and self._files and self._annotated.isdisjoint(self._files):
            raise NoMatchError(
                f"{self._source}: no label matches a recording. The labels are for {names}; the "
                f"recordings are {some_of(self._files)}. Name each table after its recording, or "
                "give it a column 'file'."
            )
        if self._unmatched:
            labels = counted(self._unmatched.total(), "label")
            warn(
                f"{self._source}: all labels in recordings without detections count as missed: "
                f"{names} ({labels})."
                if self._keep_unmatched
                else f"{self._source}: left out {labels} matching no recording, for {names}."
            )

    def report_unread(self, files: Iterable[Path]) -> None:
        if named := [each.name for each in files if self._index.within(each.as_posix())]:
            warn(
                f"{self._source}: did not read {some_of(named)}, though named after a recording. "
                "If it holds labels, save it as .txt, .csv or .xlsx."
            )

    def report_shared(self) -> None:
        """One of two tables for a recording is often an old version, or a detector's output."""
        if shared := sorted(file for file, own in self._tables_of.items() if len(own) > 1):
            tables = some_of(map(str, self._tables_of[shared[0]]))
            warn(
                f"{self._source}: there are several tables for {counted(len(shared), 'recording')}"
                f", and the rows of all count as calls. {shared[0]} has {tables}."
            )

    def annotated_files(self, unlabelled: str | None) -> tuple[str, ...]:
        files = (*self._files, *sorted(self._annotated.difference(self._files)))
        if unlabelled == "no-calls":
            with_calls = set(self._cuts.values()) - self._annotated
            return tuple(file for file in files if file not in with_calls)
        choice = "If they have no calls, add `unlabelled='no-calls'`."
        if not self._annotated:
            raise InputError(f"{self._source}: it has no labels for these recordings. {choice}")
        if unlabelled is None and (bare := [file for file in files if file not in self._annotated]):
            warn(
                f"{len(bare):,} of {len(files):,} recordings have no labels and are skipped as "
                f"not annotated: {some_of(bare)}. {choice}"
            )
        return tuple(file for file in files if file in self._annotated)

    def _file(self, name: str, table: Path) -> str | None:
        found = self._index.named(name) if name else self._index.within(table.as_posix())
        if len(found) > 1:
            raise InputError(
                f"{table}: {name or 'its name'} fits {len(found)} recordings: {some_of(found)}. "
                "Give the folder in the column 'file', or put the table in a folder of that name."
            )
        if found:
            return found[0]
        # One table and one recording belong together, unless both have names and they differ.
        if table == self._source and len(self._files) == 1 and not (name and self._files[0]):
            return self._only_file(table)
        if not self._keep_unmatched:
            return None
        return name or ("" if table == self._source else table.name)

    def _only_file(self, table: Path) -> str:
        if self._annotated:
            raise InputError(
                f"{table}: it covers several recordings, but the detections name none. Give "
                "them a column 'file', or give the labels of their recording alone."
            )
        only = self._files[0]
        if ".table." in table.name.lower() and only != without_audio_suffix(only):
            warn(f"{table}: it is named after another sound, but is taken to be for {only}.")
        self._annotated.add(only)
        return only


def _written_name(row: Detection) -> str:
    """With the folders that Raven or Kaleidoscope gives, which tell namesakes apart."""
    if not row.file:
        return ""
    for column, text in row.extra.items():
        if (
            _is_named(column, "Begin Path", "file_path", "audio_path", "path")
            and base_name(text) == row.file
        ):
            return text
        if _is_named(column, "FOLDER") and text:
            return f"{text}/{row.file}"
    return row.file


@cache
def _is_named(column: str, *names: str) -> bool:
    return plain_name(column) in map(plain_name, names)


def with_file_column(
    rows: Sequence[Detection], index: NameIndex | None, table: Path
) -> Sequence[Detection]:
    """Where rows name no file, take any column that holds the recordings' names.

    Without an `index` of those, any column of audio files will do, even without their endings.
    """
    if not rows or any(row.file for row in rows):
        return rows
    audio_columns = []
    for column in rows[0].extra:
        names = {text for row in rows if not is_missing(text := row.extra.get(column, ""))}
        is_audio = bool(names) and all(name != without_audio_suffix(name) for name in names)
        counts = {name for name in names if is_number(name) and len(name) <= _LONGEST_COUNT_DIGITS}
        if index is None:
            is_dated = (stamp_of(name) and not is_date(name) for name in names)
            are_several = len(names) > 1 and (
                _OF_FILES.fullmatch(plain_name(column)) or all(is_dated)
            )
            holds_files = is_audio or bool(are_several)
        else:
            holds_files = any(map(index.named, names - counts))
        if holds_files:
            files = {name: name.replace("\\", "/") for name in names}
            return [replace(row, file=files.get(row.extra.get(column, ""), "")) for row in rows]
        if is_audio:
            audio_columns.append(column)
    if audio_columns and index and not index.within(table.as_posix()):
        raise NoMatchError(
            f"{table}: its column {audio_columns[0]!r} names audio files, but none of these "
            "recordings. If it means something else, delete it, or name the table after its "
            "recording."
        )
    return rows
