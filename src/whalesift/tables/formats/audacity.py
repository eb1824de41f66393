"""Audacity's labels: `start TAB end TAB text`, then optionally `\\ TAB low TAB high`."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TextIO

from whalesift.detections import Detection
from whalesift.errors import UsageError
from whalesift.tables.parsing.boxes import check_span, checked_band
from whalesift.tables.parsing.cells import CellError, Numbers, is_number, tab_cell, unguard
from whalesift.tables.parsing.text import Row, TableText
from whalesift.tables.parsing.times import elapsed_s, read_seconds

ONE_RECORDING_ONLY = (
    "an Audacity table cannot say which recording a label belongs to, and there are several. "
    "Write one table per recording, into a folder."
)
_UNKNOWN_HZ = -1.0


def write_audacity(detections: Iterable[Detection], out: TextIO) -> None:
    """Write the labels of one recording, in one pass: the label, else verdict, else call type."""
    files = set()
    for row in detections:
        files.add(row.file)
        if len(files) > 1:
            raise UsageError(ONE_RECORDING_ONLY)
        text = row.label or row.verdict or row.call_type
        out.write(f"{row.start_s:.6f}\t{row.end_s:.6f}\t{tab_cell(text)}\n")
        if row.low_hz is not None or row.high_hz is not None:
            low_hz, high_hz = (
                _UNKNOWN_HZ if hz is None else hz for hz in (row.low_hz, row.high_hz)
            )
            out.write(f"\\\t{low_hz:.6f}\t{high_hz:.6f}\n")


def is_audacity_row(cells: list[str]) -> bool:
    """One time is enough: the other may be damaged."""
    times = [is_number(cell) or elapsed_s(cell) is not None for cell in cells[:2]]
    return (2 <= len(cells) <= 3 or _has_score(cells)) and any(times) and cells[0] != "\\"


def read_audacity(text: TableText, rows: Iterable[Row], numbers: Numbers) -> list[Detection]:
    found: list[Detection] = []
    for line, cells in rows:
        try:
            if len(cells) > 3 and not _has_score(cells):
                raise CellError(
                    f"this row has {len(cells)} cells, but an Audacity label has a start, an end "
                    "and a text. If this is another kind of table, give it a header row."
                )
            first, second, third, score = cells + [""] * (4 - len(cells))
            if first == "\\":
                found[-1] = _with_band(found[-1], second, third, numbers)
            else:
                start_s = read_seconds(numbers, first, "the start")
                end_s = read_seconds(numbers, second, "the end")
                check_span(start_s, end_s)
                own = numbers.read(score, "the score") if score else None
                found.append(
                    Detection(start_s=start_s, end_s=end_s, label=unguard(third), score=own)
                )
        except CellError as error:
            raise text.error(line, error) from None
    return found


def _has_score(cells: list[str]) -> bool:
    """BirdNET adds its confidence after the text."""
    return len(cells) == 4 and list(map(is_number, cells)) == [True, True, False, True]


def _with_band(row: Detection, low: str, high: str, numbers: Numbers) -> Detection:
    low_hz, high_hz = checked_band(
        numbers.read(low, "the low frequency"), numbers.read(high, "the high frequency")
    )
    return replace(row, low_hz=low_hz, high_hz=high_hz)
