"""Finding the detection that a row of an edited table stands for."""

from dataclasses import replace
from pathlib import Path

from whalesift.commands.extract.joined import SOURCE_COLUMNS
from whalesift.commands.importing.cells import UnclearError
from whalesift.detections import Detection
from whalesift.runs.run import Run
from whalesift.runs.store.detections import DetectionRow
from whalesift.tables.names import NameIndex
from whalesift.tables.parsing.cells import plain_name
from whalesift.words import some_of

_EXACT_S = 0.0016  # Raven's end time is the sum of three numbers with four decimals or more.
_MOST_ROUNDING_S = 0.5  # For times that were saved as whole seconds.
_SAME_HZ = 0.51  # For frequencies that were saved as whole Hz.


class UnplacedError(ValueError):
    """No detection fits a row."""


class Placer:
    """Among the call types that `run` shows. `table` may be named after its recording."""

    def __init__(self, run: Run, table: Path) -> None:
        self._run, self._ids = run, {header.file: header.id for header in run.headers()}
        self._names = NameIndex(self._ids)
        self._by_default = [*self._ids] if len(self._ids) == 1 else self._names.within(str(table))

    def detection_of(self, row: Detection) -> DetectionRow:
        """Raises UnplacedError if none fits, and UnclearError if several do."""
        row = _at_source(row)
        if not (files := self._names.named(row.file) if row.file else self._by_default):
            raise UnplacedError(
                "the run has no such recording." if row.file else "it names no recording."
            )
        from_s, to_s = row.start_s - _MOST_ROUNDING_S, row.start_s + _MOST_ROUNDING_S
        near = [
            each
            for file in files
            for each in self._run.store.detections.starting(self._ids[file], from_s, to_s)
            if each.detection.channel == row.channel
            and row.call_type.casefold() in ("", each.detection.call_type.casefold())
        ]
        fitting = _within(near, row, _EXACT_S) or _within(near, row, _rounding_s(row))
        if not fitting:
            raise UnplacedError("no detection has these times. It is new, or its box was moved.")
        for is_alike in (_has_band, _has_call_type):
            fitting = [each for each in fitting if is_alike(row, each.detection)] or fitting
        if len(fitting) > 1:
            raise UnclearError(f"it fits {len(fitting)} detections: {_listed(fitting)}.")
        return fitting[0]


def _at_source(row: Detection) -> Detection:
    """A selection in the condensed recording of `extract --joined` says where it was cut from."""
    cells = {plain_name(name): text for name, text in row.extra.items()}
    if not {*map(plain_name, SOURCE_COLUMNS)} <= cells.keys():
        return row
    file, channel, offset = (cells[plain_name(name)] for name in SOURCE_COLUMNS)
    try:
        number, start_s = (float(text.replace(",", ".")) for text in (channel, offset))
        end_s = start_s + row.duration_s
        return replace(row, file=file, channel=round(number), start_s=start_s, end_s=end_s)
    except (ValueError, OverflowError):
        raise UnplacedError("it does not say where it was cut from, so it is new.") from None


def _within(rows: list[DetectionRow], row: Detection, most_s: float) -> list[DetectionRow]:
    return [
        each
        for each in rows
        if abs(each.detection.start_s - row.start_s) <= most_s
        and abs(each.detection.end_s - row.end_s) <= most_s
    ]


def _rounding_s(row: Detection) -> float:
    """A spreadsheet saves the decimals that it shows. Half of the last one may be lost."""
    for decimals in range(3):
        if all(abs(round(each, decimals) - each) < 1e-7 for each in (row.start_s, row.end_s)):
            return 0.5 / 10.0**decimals + 1e-6
    return _EXACT_S


def _has_band(row: Detection, found: Detection) -> bool:
    pairs = (row.low_hz, found.low_hz), (row.high_hz, found.high_hz)
    return all(a is not None and b is not None and abs(a - b) <= _SAME_HZ for a, b in pairs)


def _has_call_type(row: Detection, found: Detection) -> bool:
    """Raven's Annotation holds it, unless that was edited."""
    return row.label.casefold() == found.call_type.casefold()


def _listed(rows: list[DetectionRow]) -> str:
    return some_of(
        f"{each.call_type} in {each.file} at {each.start_s:.3f} s and "
        f"{each.low_hz:.0f}-{each.high_hz:.0f} Hz"
        for _, each in rows
    )
