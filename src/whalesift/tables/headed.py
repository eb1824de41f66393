"""Reading a table with a header row: Raven's, ours, and the CSV of ketos, BioDCASE and APLOSE.

They differ in the names of their columns (see `columns`) and in how they place a call: by seconds
in the file, by Raven's offset within a sequence of files, or by clock time.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from operator import itemgetter
from typing import Any

from whalesift.detections import Detection
from whalesift.errors import InputError, UsageError, warn
from whalesift.tables import raven
from whalesift.tables.boxes import check_span, checked_band
from whalesift.tables.cells import CellError, Numbers, is_missing, plain_name, read_moment, unguard
from whalesift.tables.clock_times import seconds_into_file
from whalesift.tables.columns import Columns
from whalesift.tables.names import base_name
from whalesift.tables.text import Row, TableText

Cells = dict[str, str]
"""A row's cells by role."""

_SUMMARIES = frozenset({"total", "totals", "grand total", "subtotal", "sum", "mean", "average"})
_OFFSET_ROUNDING_S = 0.001  # Raven gives the offset fewer decimals than the begin time.


class HeadedReader:
    """Turns the rows under one header into detections."""

    def __init__(
        self, text: TableText, header: list[str], numbers: Numbers, label_column: str | None
    ) -> None:
        self._text, self._header, self._numbers = text, header, numbers
        self._columns = columns = Columns([unguard(name) for name in header])
        if label_column is not None:
            columns.roles["label"] = self._label_position(label_column)
        self._names = {role: columns.names[i] for role, i in columns.roles.items()}
        self._recording = columns.position(raven.RECORDING) if columns.has("verdict") else None
        self._extras = self._extra_columns()
        fields = {role: role for role in ("score", "snr_db", "probability")}
        fields["start_utc" if columns.give_seconds else "start_moment"] = "start_utc"
        self._measurable = [(role, field) for role, field in fields.items() if columns.has(role)]
        self._measured: set[str] = set()
        self._unreadable: dict[str, InputError] = {}
        self._clip_labels = 0

    def read(self, rows: Iterable[Row]) -> list[Detection]:
        found = list(raven.merge_views(self._selections(rows)))
        for role in self._measured & self._unreadable.keys():
            raise self._unreadable[role]
        if self._clip_labels:
            warn(
                f"{self._text.path}: left out {self._clip_labels} rows with is_box = 0, which "
                "label a whole clip and not a call."
            )
        if self._columns.has("selection") and not self._columns.has("offset"):
            self._refuse_a_sequence(found)
        return self._channels_from_one(found)

    def _label_position(self, name: str) -> int:
        position = self._columns.position(name)
        if position is None:
            raise UsageError(
                f"{self._text.path}: there is no column {name!r} for --label-column. "
                f"Choose from: {', '.join(self._columns.names)}."
            )
        return position

    def _extra_columns(self) -> dict[str, int]:
        """The columns that would be lost if they were not kept as text."""
        columns = self._columns
        kept = {"path", "is_box"} if self._recording is None else set()
        if plain_name(self._names.get("label", "")) not in ("label", "annotation"):
            kept.add("label")
        if columns.has("start", "end"):
            kept.add("duration")
        if columns.give_seconds:
            kept |= {"start_moment", "end_moment"}
        used = {i for role, i in columns.roles.items() if role not in kept}
        used |= {self._recording or -1, *(twin for _, twin in columns.twins)}
        return {name: i for i, name in enumerate(columns.names) if i not in used}

    def _selections(self, rows: Iterable[Row]) -> Iterator[tuple[str, Detection]]:
        roles, width = list(self._columns.roles), len(self._header)
        in_roles = itemgetter(*self._columns.roles.values())
        for line, row in rows:
            if row == self._header:  # Tables were pasted together.
                continue
            try:
                row = self._checked(row + [""] * (width - len(row)))
                cells = dict(zip(roles, in_roles(row), strict=True))
                if cells.get("is_box", "").lower() in ("0", "0.0", "false"):
                    self._clip_labels += 1
                else:
                    yield cells.get("selection", ""), self._detection(line, row, cells)
            except CellError as error:
                raise self._text.error(line, error) from None

    def _checked(self, row: list[str]) -> list[str]:
        if len(row) > len(self._header):
            raise CellError(
                f"this row has {len(row)} cells, but the header names {len(self._header)}. Name "
                "every column, and put quotes round text or numbers that hold the separator."
            )
        if row[0].lower().rstrip(":") in _SUMMARIES:
            raise CellError(f"this row, {row[0]!r}, sums up the others and is no call. Delete it.")
        for first, second in self._columns.twins:
            if row[first] != row[second]:
                raise CellError(
                    f"two columns are named {self._header[first]!r}, and they hold "
                    f"{row[first]!r} and {row[second]!r}. Rename one."
                )
        return row

    def _detection(self, line: int, row: list[str], cells: Cells) -> Detection:
        file, label = self._file(row, cells), unguard(cells.get("label", ""))
        extra = {name: unguard(row[position]) for name, position in self._extras.items()}
        start_s, end_s = self._span(cells, file, extra)
        check_span(start_s, end_s)
        low_hz, high_hz = checked_band(self._bound(cells, "low_hz"), self._bound(cells, "high_hz"))
        return Detection(
            file=file,
            channel=self._channel(cells.get("channel", "")),
            start_s=start_s,
            end_s=end_s,
            low_hz=low_hz,
            high_hz=high_hz,
            verdict=unguard(cells.get("verdict", "")),
            label="" if self._recording is not None and label == raven.NO_LABEL else label,
            extra=extra,
            **self._measurements(line, cells, extra),
        )

    def _file(self, row: list[str], cells: Cells) -> str:
        file = unguard(cells.get("file", "")) or base_name(unguard(cells.get("path", "")))
        if self._recording is not None:
            with_folders = unguard(row[self._recording])
            if base_name(with_folders) == file:
                return with_folders
        return file.replace("\\", "/")

    def _span(self, cells: Cells, file: str, extra: dict[str, str]) -> tuple[float, float]:
        if not self._columns.give_seconds:
            start, end = (
                read_moment(cells[role], self._names[role])
                for role in ("start_moment", "end_moment")
            )
            return seconds_into_file(file, start), seconds_into_file(file, end)
        start_s = self._number(cells, "start" if "start" in cells else "offset")
        if "start" in cells and "end" in cells:
            end_s = self._number(cells, "end")
        else:
            end_s = round(start_s + self._number(cells, "duration"), 9)
        if file and "offset" in cells:
            offset_s = self._number(cells, "offset")
            if abs(offset_s - start_s) > _OFFSET_ROUNDING_S:
                if self._recording is None:
                    extra[raven.SEQUENCE_TIME] = repr(start_s)
                return offset_s, round(offset_s + end_s - start_s, 9)
        return start_s, end_s

    def _number(self, cells: Cells, role: str) -> float:
        return self._numbers.read(cells[role], self._names[role])

    def _bound(self, cells: Cells, role: str) -> float | None:
        text = cells.get(role, "")
        return None if is_missing(text) else self._numbers.read(text, self._names[role])

    def _channel(self, text: str) -> int:
        if text == "1" or is_missing(text):
            return 1
        channel = Numbers().read(text, self._names["channel"])
        if not (channel.is_integer() and 0 <= channel <= 1024):
            raise CellError(f"the channel is {text!r}, but must be a whole number from 1 to 1024.")
        return int(channel)

    def _measurements(self, line: int, cells: Cells, extra: dict[str, str]) -> dict[str, Any]:
        """A column that only shares our name, such as a Score of A, B or C, is kept as text."""
        values: dict[str, Any] = {}
        for role, field in self._measurable:
            text, name = cells[role], self._names[role]
            if not text or is_missing(text):
                continue
            try:
                read = read_moment if field == "start_utc" else self._numbers.read
                values[field] = read(text, name)
                self._measured.add(role)
            except CellError as error:
                if field != "start_utc" and any(map(str.isdigit, text)):
                    raise
                self._unreadable.setdefault(role, self._text.error(line, error))
                extra[name] = unguard(text)
        return values

    def _refuse_a_sequence(self, found: list[Detection]) -> None:
        """Raven's times run on from file to file, unless the files' own times overlap."""
        starts: dict[str, list[float]] = {}
        for row in found:
            starts.setdefault(row.file, []).append(row.start_s)
        ranges = sorted((min(times), max(times)) for file, times in starts.items() if file)
        if len(ranges) > 1 and all(one[1] < other[0] for one, other in pairwise(ranges)):
            raise InputError(
                f"{self._text.path}: this table covers {len(ranges)} recordings but has no column "
                "'File Offset (s)', so its times may count along all of them. In Raven, add that "
                "measurement and save again."
            )

    def _channels_from_one(self, found: list[Detection]) -> list[Detection]:
        channels = {row.channel for row in found}
        if 0 not in channels:
            return found
        if len(channels) > 1:
            warn(f"{self._text.path}: its channels count from 0, so 1 was added to each.")
        return [replace(row, channel=row.channel + 1) for row in found]
