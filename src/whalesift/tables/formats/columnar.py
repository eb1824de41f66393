"""Reading a table with a header row: Raven's, ours, and those of other programs.

They differ in the names of their columns (see `columns`) and in how they place a call: by seconds
in the file, by Raven's offset within a sequence of files, or by clock time.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cache
from itertools import chain, islice, repeat
from typing import Any

from whalesift.detections import Detection
from whalesift.errors import InputError, UsageError, warn
from whalesift.settings.base import MOST_CHANNELS
from whalesift.tables.formats import aplose, raven
from whalesift.tables.formats.clock_rows import ClockRows, gives_clock_times, time_of_day_factor
from whalesift.tables.meanings import says_no_call, with_classes
from whalesift.tables.names import base_name
from whalesift.tables.parsing.batches import Batch
from whalesift.tables.parsing.boxes import check_span, checked_band
from whalesift.tables.parsing.cells import (
    CellError,
    Numbers,
    is_missing,
    is_number,
    plain_name,
    read_moment,
    unguard,
)
from whalesift.tables.parsing.columns import CONFIDENCE_COLUMN, ColumnNames, Columns
from whalesift.tables.parsing.text import ParsedTable, Row, TableText

_BATCH_ROWS = 250
_MEASURES = ("score", "snr_db", "probability")
_SUMMARIES = frozenset({"total", "totals", "grand total", "subtotal", "sum", "mean", "average"})
_PLAIN = str.maketrans(",\N{MINUS SIGN}", ".-")
_OFFSET_ROUNDING_S = 0.001  # Raven gives the offset fewer decimals than the begin time.


class ColumnarReader:
    """Turns the rows under one header into detections."""

    def __init__(
        self,
        text: TableText,
        header: list[str],
        numbers: Numbers,
        label_column: str | None,
        named: ColumnNames,
    ) -> None:
        self._text, self._header, self._numbers = text, header, numbers
        self._columns = columns = Columns([unguard(name) for name in header], named)
        self._named, self._is_pamlab = named, header[0] == "fieldkey:"
        self._label_column = label_column
        # In our Raven tables, Recording only adds the folders to Begin File. Without Raven's
        # columns for files, it is the user's own column, and may be all that names them.
        is_like_ours = columns.has("verdict") and any(map(columns.has, ("file", "path", "offset")))
        self._own_file_column = columns.position(raven.RECORDING) if is_like_ours else None
        self._extras: dict[str, int] = {}
        self._clock: ClockRows | None = None
        # By role. A column with cells of both kinds is a measure with a mistake in it.
        self._measured: set[str] = set()
        self._unreadable: dict[str, InputError] = {}

    def read(self, rows: Iterable[Row]) -> ParsedTable:
        columns, calls = self._columns, self._whole_rows(rows)
        if aplose.is_aplose(columns):
            calls = iter(aplose.calls_among(calls, columns, self._text.place))
        if (first := next(calls, None)) is None:
            return ParsedTable(self._text.path, [])
        self._check_named()
        if self._label_column is not None:
            columns.roles["label"] = self._label_position(self._label_column)
        calls = chain([first], calls)
        if gives_clock_times(columns, first[1]):
            every = list(calls)
            self._clock, calls = ClockRows(columns, every, self._numbers), iter(every)
        elif columns.has("label"):
            calls = self._with_times(calls)
        self._extras = self._extra_columns()
        found = self._channels_from_one(list(raven.merge_views(self._selections(calls))))
        for role, error in self._unreadable.items():
            if role in self._measured:
                raise error
        if not self._measured & {"score", "probability"}:
            found = self._with_confidence(found)
        if not any(map(columns.has, ("label", "verdict", "score", "probability"))):
            found = with_classes(found, is_raven=columns.has("selection"))
        if self._clock:
            return ParsedTable(self._text.path, found, by_clock=True)
        table = ParsedTable(
            self._text.path,
            found,
            may_be_sequence=columns.has("selection") and not columns.has("offset"),
            time_of_day_factor=time_of_day_factor(columns, first[1]),
        )
        has_hours = table.time_of_day_factor == 1
        if has_hours and not any(row.start_s % 60 or row.end_s % 60 for row in found):
            warn(
                f"{self._text.place}: its times were read as h:mm:ss, and all are whole minutes. "
                "If a spreadsheet made 1:10:00 of 1:10, give them in seconds."
            )
        return table

    def _with_times(self, rows: Iterable[Row]) -> Iterator[Row]:
        """A row for a recording without calls often has no times. It becomes a point at 0 s."""
        roles = self._columns.roles
        times = [roles[role] for role in ("start", "end", "offset", "duration") if role in roles]
        for line, row in rows:
            if says_no_call(row[roles["label"]]) and all(is_missing(row[at]) for at in times):
                row = ["0" if at in times else text for at, text in enumerate(row)]
            yield line, row

    def _check_named(self) -> None:
        """A table that has none of them may be another kind, beside the one that was meant."""
        if missing := self._columns.missing:
            message = (
                f"{self._text.place}: there is no column {missing[0]!r} for `columns`. It has: "
                f"{', '.join(self._columns.names)}."
            )
            if len(missing) < len(self._named):
                raise UsageError(message)
            warn(message)

    def _label_position(self, name: str) -> int:
        position = self._columns.position(name)
        if position is None:
            raise UsageError(
                f"{self._text.place}: there is no column {name!r} for `label_column`. "
                f"Choose from: {', '.join(self._columns.names)}."
            )
        return position

    def _extra_columns(self) -> dict[str, int]:
        """The columns that would be lost if they were not kept as text."""
        columns = self._columns
        kept = {"path"} if self._own_file_column is None else set()
        kept |= {"date", "milliseconds", "start_sample", "channel_bitmap"}
        label = columns.names[columns.roles["label"]] if columns.has("label") else ""
        if plain_name(label) not in ("label", "annotation"):
            kept.add("label")
        if columns.has("start", "end"):
            kept.add("duration")
        if not self._clock:
            kept |= {"start_moment", "end_moment"}
        used = {i for role, i in columns.roles.items() if role not in kept}
        used |= {twin for _, twin in columns.twins}
        if self._own_file_column is not None:
            used.add(self._own_file_column)
        return {name: i for i, name in enumerate(columns.names) if i not in used}

    def _selections(self, calls: Iterator[Row]) -> Iterator[tuple[str, Detection]]:
        while some := list(islice(calls, _BATCH_ROWS)):
            batch = Batch(self._text, self._columns, self._numbers, some)
            yield from zip(self._selection_numbers(batch), self._detections(batch), strict=True)

    def _selection_numbers(self, batch: Batch) -> Sequence[str]:
        """pandas adds its own count of rows under the same name. Raven's repeats for each view."""
        own = self._columns.roles.get("selection")
        twins = [batch.by_position[other] for first, other in self._columns.twins if first == own]
        return min([batch.cells("selection"), *twins], key=lambda cells: len(set(cells)))

    def _whole_rows(self, rows: Iterable[Row]) -> Iterator[Row]:
        width = len(self._header)
        for line, row in rows:
            if row != self._header:  # It comes again where tables were pasted together.
                try:
                    yield line, self._checked(row + [""] * (width - len(row)))
                except CellError as error:
                    raise self._text.error(line, error) from None

    def _checked(self, row: list[str]) -> list[str]:
        if self._is_pamlab:  # Its header does not name the last few cells.
            row = row[: len(self._header)]
        if len(row) > len(self._header):
            raise CellError(
                f"this row has {len(row)} cells, but the header names {len(self._header)}. Name "
                "every column, and put quotes round text or numbers that hold the separator."
            )
        if row[0].lower().rstrip(":") in _SUMMARIES:
            raise CellError(f"this row, {row[0]!r}, sums up the others and is no call. Delete it.")
        for first, second in self._columns.twins:
            if row[first] != row[second] and first != self._columns.roles.get("selection"):
                raise CellError(
                    f"two columns are named {self._header[first]!r}, and they hold "
                    f"{row[first]!r} and {row[second]!r}. Rename one."
                )
        return row

    def _detections(self, batch: Batch) -> list[Detection]:
        files, extras = self._files(batch), self._extra_cells(batch)
        moments: Sequence[datetime | None]
        if self._clock:
            moments, ends_s = self._clock.read(batch)
            starts_s = [0.0] * len(files)
            # Triton may name a long-term spectrogram, which is no recording.
            files = ["" if file.lower().endswith(".ltsa") else file for file in files]
        else:
            starts_s, ends_s = self._spans(batch, files, extras)
            moments = self._measure(batch, "start_utc", extras)
        batch.each(check_span, starts_s, ends_s)
        bands = map(checked_band, batch.frequencies_hz("low_hz"), batch.frequencies_hz("high_hz"))
        no_label = "" if self._own_file_column is None else raven.NO_LABEL
        fields = zip(
            files,
            self._channels(batch),
            starts_s,
            ends_s,
            bands,
            *(self._measure(batch, role, extras) for role in _MEASURES),
            moments,
            batch.texts("verdict"),
            batch.texts("label"),
            batch.texts("call_type"),
            batch.texts("origin"),
            batch.texts("sounds_like"),
            extras,
            strict=True,
        )
        return [
            Detection(
                file=file,
                channel=channel,
                start_s=start_s,
                end_s=end_s,
                low_hz=band[0],
                high_hz=band[1],
                score=score,
                snr_db=snr_db,
                probability=probability,
                start_utc=start_utc,
                verdict=verdict,
                label="" if label in (no_label, call_type) else label,
                call_type=call_type,
                origin=origin,
                sounds_like=sounds_like,
                extra=extra,
            )
            for (
                file, channel, start_s, end_s, band, score, snr_db, probability,
                start_utc, verdict, label, call_type, origin, sounds_like, extra,
            ) in fields
        ]  # fmt: skip

    def _extra_cells(self, batch: Batch) -> list[dict[str, str]]:
        extras: list[dict[str, str]] = [{} for _ in batch.lines]
        for name, position in self._extras.items():
            for extra, text in zip(extras, batch.by_position[position], strict=True):
                extra[name] = unguard(text)
        return extras

    def _files(self, batch: Batch) -> list[str]:
        position = self._own_file_column
        ours = repeat("") if position is None else batch.by_position[position]
        return list(map(cache(_file), batch.cells("file"), batch.cells("path"), ours))

    def _spans(
        self, batch: Batch, files: list[str], extras: list[dict[str, str]]
    ) -> tuple[list[float], list[float]]:
        """Starts and ends in each row's own file, where Raven's count along several files."""
        has = self._columns.has
        starts_s = batch.seconds("start" if has("start") else "offset")
        if has("start", "end"):
            ends_s = batch.seconds("end")
        else:
            lengths_s = batch.seconds("duration")
            ends_s = [round(sum(pair), 9) for pair in zip(starts_s, lengths_s, strict=True)]
        if not has("offset") or not any(files):
            return starts_s, ends_s
        for i, offset_s in enumerate(batch.numbers("offset")):
            if files[i] and abs(offset_s - starts_s[i]) > _OFFSET_ROUNDING_S:
                if self._own_file_column is None:
                    extras[i][raven.SEQUENCE_TIME] = repr(starts_s[i])
                starts_s[i], ends_s[i] = offset_s, round(offset_s + ends_s[i] - starts_s[i], 9)
        return starts_s, ends_s

    def _measure(self, batch: Batch, role: str, extras: list[dict[str, str]]) -> Sequence[Any]:
        """A column that only shares our name, such as a Score of A, B or C, is kept as text."""
        cells, is_numeric = batch.cells(role), role in _MEASURES
        if not any(cells):
            return [None] * len(cells)
        if is_numeric and (usual := self._numbers.read_usual(cells)):
            self._measured.add(role)
            return usual
        name, read = batch.name(role), self._numbers.read if is_numeric else read_moment

        def value_of(text: str, line: int, extra: dict[str, str]) -> Any:
            if is_missing(text):
                return None
            try:
                value = read(text, name)
            except CellError as error:
                if is_numeric and any(map(str.isdigit, text)):
                    raise
                self._unreadable.setdefault(role, self._text.error(line, error))
                extra[name] = unguard(text)
                return None
            self._measured.add(role)
            return value

        return batch.each(value_of, cells, batch.lines, extras)

    def _with_confidence(self, found: list[Detection]) -> list[Detection]:
        """A detector's confidence is its score. A person's, such as "high" or 2/3, stays text."""
        columns = {}
        for name in (name for name in self._extras if CONFIDENCE_COLUMN.search(plain_name(name))):
            texts = [row.extra[name].removesuffix("%").strip().translate(_PLAIN) for row in found]
            if any(texts) and all(is_missing(text) or is_number(text) for text in texts):
                columns[name] = [None if is_missing(text) else float(text) for text in texts]
        if len(columns) != 1:  # Perhaps one for each class.
            return found
        [scores] = columns.values()
        return [replace(row, score=score) for row, score in zip(found, scores, strict=True)]

    def _channels(self, batch: Batch) -> list[int]:
        if not self._columns.has("channel") and self._columns.has("channel_bitmap"):
            bitmaps = (int(bitmap or 1) for bitmap in batch.optional_numbers("channel_bitmap"))
            # PAMGuard sets a bit for each channel, and `x & -x` keeps the lowest.
            return [(bitmap & -bitmap).bit_length() or 1 for bitmap in bitmaps]
        channels = batch.each(cache(_channel), batch.cells("channel"))
        is_kaleidoscope = self._columns.has_named("IN FILE", "CHANNEL")
        is_from_zero = is_kaleidoscope or (self._is_pamlab and self._columns.has("channel"))
        return [channel + 1 for channel in channels] if is_from_zero else channels

    def _channels_from_one(self, found: list[Detection]) -> list[Detection]:
        channels = {row.channel for row in found}
        if 0 not in channels:
            return found
        if len(channels) > 1:
            warn(f"{self._text.place}: its channels count from 0, so 1 was added to each.")
        return [replace(row, channel=row.channel + 1) for row in found]


def _file(name: str, path: str, with_folders: str) -> str:
    file, with_folders = unguard(name) or base_name(unguard(path)), unguard(with_folders)
    return with_folders if base_name(with_folders) == file else file.replace("\\", "/")


def _channel(text: str) -> int:
    channel = 1.0 if is_missing(text) else Numbers().read(text, "the channel")
    if not (channel.is_integer() and 0 <= channel <= MOST_CHANNELS):
        raise CellError(
            f"the channel is {text!r}, but must be a whole number from 1 to {MOST_CHANNELS}."
        )
    return int(channel)
