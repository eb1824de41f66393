"""What a lab knows of a deployment that the audio does not say: its row of the sheet."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any

from whalesift.audio.containers.base import ClockOffset
from whalesift.intervals import Intervals

_MOST_GAIN = 0.01  # The worst recorders gain a hundredth of this.


@dataclass(frozen=True)
class DeploymentFacts:
    """The filled cells by column, as numbers or as text. Times are in ISO 8601."""

    cells: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def clock_offset(self) -> ClockOffset:
        ahead_s, drift_s = (self.cells.get(f"clock_{name}_s", 0) for name in ("offset", "drift"))
        if not drift_s:
            return ClockOffset(ahead_s)
        start_s, end_s = self._in_the_water_s
        return ClockOffset(ahead_s, start_s, drift_s / (end_s - start_s))

    @cached_property
    def excluded(self) -> Intervals:
        """The true clock times that are no effort: on deck, or in a span of `exclude`."""
        start_s, end_s = self._in_the_water_s
        spans = [(-math.inf, start_s), (end_s, math.inf)]
        for text in filter(None, self.cells.get("exclude", "").split("; ")):
            first, last = text.split("/")
            spans.append((_seconds(first), _seconds(last)))
        return Intervals(span for span in spans if span[0] < span[1])

    @property
    def calibration_db(self) -> float:
        """Added to a level in dB re full scale, it gives one in the `level_unit`."""
        return float(self.cells.get("calibration_db", 0))

    @property
    def level_unit(self) -> str:
        return "dB re 1 uPa" if "calibration_db" in self.cells else "dB re full scale (relative)"

    def effort_in(
        self, start_s: float, end_s: float, zero_s: float | None
    ) -> Iterable[tuple[float, float]]:
        """The parts of a recording's seconds that count. Those begin at the clock time `zero_s`."""
        if zero_s is None or not self.excluded:
            return [(start_s, end_s)]
        own = Intervals((from_s - zero_s, to_s - zero_s) for from_s, to_s in self.excluded)
        return Intervals([(start_s, end_s)]) - own

    def contradictions(self) -> Iterator[str]:
        (start_s, end_s), drift_s = self._in_the_water_s, self.cells.get("clock_drift_s", 0)
        if start_s >= end_s:
            yield f"end is {self.cells['end']}, but must be after start, {self.cells['start']}."
        elif drift_s and math.isinf(end_s - start_s):
            yield f"clock_drift_s is {drift_s:g}, but that needs a start and an end. Give both."
        elif abs(drift_s) > _MOST_GAIN * (end_s - start_s):
            yield (
                f"clock_drift_s is {drift_s:g}, which is over {_MOST_GAIN:.0%} of the time from "
                "start to end. No clock drifts so fast; check all three."
            )

    @property
    def _in_the_water_s(self) -> tuple[float, float]:
        start, end = self.cells.get("start"), self.cells.get("end")
        return _seconds(start) if start else -math.inf, _seconds(end) if end else math.inf


def _seconds(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()
