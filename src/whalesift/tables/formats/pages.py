"""Writing CSV and Raven tables, column by column from pages of plain values."""

import csv
import io
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from itertools import compress, count, islice
from operator import attrgetter
from typing import NamedTuple, TextIO, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from whalesift.detections import COLUMNS, EPOCH, Detection, Recording
from whalesift.dsp.arrays import Floats
from whalesift.errors import warn
from whalesift.settings.flags import with_flags
from whalesift.tables.formats.raven import BEGIN_PATH, HEADER, NO_LABEL, SEQUENCE_TIME
from whalesift.tables.names import base_name
from whalesift.tables.parsing.cells import distinct_names, guard, tab_cell

Cell = TypeVar("Cell")

_PAGE_ROWS = 2000


class Page(NamedTuple):
    """The fields of some detections. Clock times are milliseconds since 1970 UTC.

    A run's detections have no `label` or `extra`, and leave them empty.
    """

    file: Sequence[str]
    call_type: Sequence[str]
    verdict: Sequence[str]
    origin: Sequence[str]
    sounds_like: Sequence[str]
    excluded: Sequence[bool]
    start_utc_ms: Sequence[int | None]
    channel: Sequence[int]
    start_s: Sequence[float]
    end_s: Sequence[float]
    low_hz: Sequence[float | None]
    high_hz: Sequence[float | None]
    score: Sequence[float | None]
    snr_db: Sequence[float | None]
    probability: Sequence[float | None]
    label: Sequence[str] = ()
    extra: Sequence[Mapping[str, str]] = ()

    def column(self, name: str) -> list[str]:
        """One of the `extra` ones."""
        return [each.get(name, "") for each in self.extra] or [""] * len(self.file)

    def last_texts(self) -> list[Sequence[str]]:
        excluded = ["yes" if each else "" for each in self.excluded]
        return [self.call_type, self.origin, self.sounds_like, excluded]


class Columns(NamedTuple):
    """Those that a table has only where they are needed. `extra` are keys of `Detection.extra`."""

    label: bool = False
    extra: Sequence[str] = ()
    call_type: bool = False
    origin: bool = False
    excluded: bool = False

    def last(self, *every: Cell) -> list[Cell]:
        """Those that it has of the call type, the origin, `sounds_like` and `excluded`."""
        return list(compress(every, (self.call_type, self.origin, self.call_type, self.excluded)))


def pages_of(detections: Iterable[Detection]) -> Iterator[Page]:
    names, rest = [name.removesuffix("_ms") for name in Page._fields], iter(detections)
    while rows := list(islice(rest, _PAGE_ROWS)):
        page = Page(*zip(*map(attrgetter(*names), rows), strict=True))
        yield page._replace(start_utc_ms=[_milliseconds(row.start_utc) for row in rows])


def write_csv(pages: Iterable[Page], out: TextIO, columns: Columns) -> None:
    """Write the columns of detections.csv."""
    first = [*COLUMNS] + ["label"] * columns.label
    last = columns.last("call_type", "origin", "sounds_like", "excluded")
    header = [*first, *distinct_names(columns.extra, first + last), *last]
    out.write(",".join(map(_csv_cell, header)) + "\n")
    line = "%s,%d,%.6f,%.6f" + ",%s" * (len(header) - 4) + "\n"
    for page in pages:
        texts = [page.verdict, *[page.label] * columns.label, *map(page.column, columns.extra)]
        texts += columns.last(*page.last_texts())
        rows = zip(
            *(_cells(page.file, _csv_cell), page.channel, page.start_s, page.end_s),
            *(_numbers(page.low_hz, ".3f"), _numbers(page.high_hz, ".3f"), *_measures(page)),
            *(_cells(column, _csv_cell) for column in texts),
            strict=True,
        )
        out.write("".join([line % row for row in rows]))


def write_raven(
    pages: Iterable[Page], out: TextIO, columns: Columns, recordings: Sequence[Recording]
) -> None:
    """Write a selection table. The `recordings` lie end to end, as in Raven's sequence of files."""
    extras = [name for name in columns.extra if name not in (BEGIN_PATH, SEQUENCE_TIME)]
    last = columns.last("Call Type", "Origin", "Sounds Like", "Excluded")
    header = [*HEADER, *map(tab_cell, distinct_names(extras, [*HEADER, *last])), *last]
    out.write("\t".join(header) + "\n")
    line = "%d\tSpectrogram 1\t%d\t%.6f\t%.6f\t%.3f\t%.3f\t%s\t%s\t%.6f"
    line += "\t%s" * (len(header) - 10) + "\n"
    known, begins_s = {each.file: each for each in recordings}, _begins_s(recordings)
    numbers, unplaced, nothing = count(1), set[str](), Recording(file="")
    for page in pages:
        own = [known.get(file, nothing) for file in page.file]
        begin_s = _rounded(_sequence_times_s(page, begins_s, unplaced))
        # Rounding the duration on its own keeps it the same wherever the file lies in the sequence.
        end_s = begin_s + _rounded(page.end_s) - _rounded(page.start_s)
        lows_hz = [hz or 0.0 for hz in page.low_hz]
        highs_hz = [
            max(low_hz, recording.rate_hz / 2) if hz is None else hz
            for hz, low_hz, recording in zip(page.high_hz, lows_hz, own, strict=True)
        ]
        paths = [a.location or b for a, b in zip(own, page.column(BEGIN_PATH), strict=True)]
        labels = zip(page.label or page.call_type, page.call_type, strict=True)
        texts: list[Sequence[str]] = [*map(page.column, extras)]
        texts += columns.last(*page.last_texts())
        rows = zip(
            islice(numbers, len(own)),
            *(page.channel, begin_s.tolist(), end_s.tolist(), lows_hz, highs_hz),
            *(_cells(page.file, lambda file: tab_cell(base_name(file))), _cells(paths, tab_cell)),
            *(page.start_s, _cells(page.file, tab_cell), *_measures(page)),
            _cells(page.verdict, tab_cell),
            _cells([label or name or NO_LABEL for label, name in labels], tab_cell),
            *(_cells(column, tab_cell) for column in texts),
            strict=True,
        )
        out.write("".join([line % row for row in rows]))
    if len(unplaced) > 1:
        warn(
            "the lengths of the recordings are unknown, so times in this Raven table count from "
            "the start of each one. To open it beside the audio, write one table per recording."
        )


def write_recordings(recordings: Iterable[Recording], out: TextIO) -> None:
    """Write recordings.csv: what became of each input."""
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(("file", "status", "seconds_analysed", "detections", "message"))
    for row in recordings:
        file, message = text_cell(row.file), text_cell(with_flags(row.message))
        writer.writerow([file, row.status, f"{row.seconds_analysed:.3f}", row.detections, message])


def text_cell(text: str) -> str:
    # Older Pythons leave a lone carriage return unquoted.
    return guard(text.replace("\r\n", "\n").replace("\r", "\n"))


def _milliseconds(moment: datetime | None) -> int | None:
    return (moment.astimezone(UTC) - EPOCH) // timedelta(milliseconds=1) if moment else None


def _begins_s(recordings: Sequence[Recording]) -> dict[str, float]:
    """Where each recording whose length is known begins in the sequence."""
    begins_s, elapsed_s = {}, Fraction()  # Exact, so that no error builds up over many files.
    for recording in recordings:
        if (rate_hz := recording.rate_hz) or len(recordings) == 1:
            begins_s[recording.file] = float(elapsed_s)
            elapsed_s += Fraction(round(recording.duration_s * rate_hz), rate_hz or 1)
    return begins_s


def _sequence_times_s(page: Page, begins_s: Mapping[str, float], unplaced: set[str]) -> Floats:
    """Of each start: from its recording's place, else from its own table, else within its file."""
    times_s = np.add([begins_s.get(file, math.nan) for file in page.file], page.start_s)
    for index in np.flatnonzero(np.isnan(times_s)).tolist():
        try:
            times_s[index] = float(page.extra[index][SEQUENCE_TIME].replace(",", "."))
        except (LookupError, ValueError):
            times_s[index] = page.start_s[index]
            unplaced.add(page.file[index])
    return times_s


def _measures(page: Page) -> list[list[str]]:
    """The cells that both tables have in this order."""
    moments = np.datetime_as_string(np.array(page.start_utc_ms, "M8[ms]"), timezone="UTC")
    return [
        _numbers(page.score, ".7g"),
        _numbers(page.snr_db, ".2f"),
        ["" if stamp == "NaT" else stamp for stamp in moments.tolist()],
        _numbers(page.probability, ".7g"),
    ]


def _numbers(values: Iterable[float | None], style: str) -> list[str]:
    """Empty for None, and for NaN, which differs from itself."""
    return ["" if value is None or value != value else format(value, style) for value in values]


def _rounded(seconds: ArrayLike) -> Floats:
    """To the microsecond, as Python's `round` does. NumPy's differs only near a tie."""
    exact = np.asarray(seconds, float)
    rounded = exact.round(6)
    for index in np.flatnonzero(abs(rounded - exact) > 4e-7):
        rounded[index] = round(float(exact[index]), 6)
    return rounded


def _cells(texts: Sequence[str], cell_of: Callable[[str], str]) -> Iterable[str]:
    """Each distinct text is converted once."""
    cells = {text: cell_of(text) for text in set(texts)}
    return map(cells.__getitem__, texts)


def _csv_cell(text: str) -> str:
    """Quoted as the csv module would. Without a second cell, it would quote an empty one too."""
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow([text_cell(text), ""])
    return line.getvalue().removesuffix(",\n")
