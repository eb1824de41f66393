"""When a recorder was on, by its own clock: its duty cycle, and the gaps beyond that."""

from collections.abc import Iterable
from statistics import median_low
from typing import NamedTuple

import numpy as np

from whalesift.deployment.header import RecordingHeader
from whalesift.deployment.streams import JITTER_S
from whalesift.dsp.arrays import Floats
from whalesift.intervals import Intervals

_LEAST_SHARE_ON = 0.5  # A recorder that was on for less of the time did not record continuously.


class DutyCycle(NamedTuple):
    """It records for `on_s` in `every_s`. If it never pauses, both are the length of a file.

    Attributes:
        gaps: The clock times at which it should have recorded and did not, with their pauses.
        is_regular: If not, as when it is triggered, the two times are only medians.
    """

    on_s: float
    every_s: float
    gaps: list[tuple[float, float]]
    is_regular: bool


def duty_cycle_of(headers: Iterable[RecordingHeader]) -> DutyCycle:
    """Some of the recordings must have clock time."""
    spans = [
        (span.start_utc.timestamp(), span.duration_s)
        for header in headers
        for span in header.spans
        if span.start_utc
    ]
    joined = Intervals((start_s, start_s + length_s + JITTER_S) for start_s, length_s in spans)
    starts_s, ends_s = np.array([*joined]).T - [[0], [JITTER_S]]
    lengths_s, steps_s = ends_s - starts_s, np.diff(starts_s)
    is_mostly_on = lengths_s.sum() > _LEAST_SHARE_ON * (ends_s[-1] - starts_s[0])
    least_steps = 2 if is_mostly_on else 1  # One pause between equal halves is only a gap.
    is_regular = len(steps_s) >= least_steps and _is_steady(lengths_s) and _is_steady(steps_s)
    if is_regular or (not is_mostly_on and 2 * len(joined) > len(spans)):
        on_s, every_s = (round(median_low(each.tolist()), 1) for each in (lengths_s, steps_s))
        is_gap = steps_s > 1.5 * every_s
    else:
        on_s = every_s = round(median_low(length_s for _, length_s in spans), 1)
        is_gap, is_regular = steps_s > 0, True
    gaps = zip(ends_s[:-1][is_gap].tolist(), starts_s[1:][is_gap].tolist(), strict=True)
    return DutyCycle(on_s, every_s, list(gaps), is_regular)


def _is_steady(seconds: Floats) -> bool:
    """Whether most are about the same."""
    usual_s = median_low(seconds.tolist())
    return bool(np.mean(abs(seconds - usual_s) <= 2 * JITTER_S + usual_s / 100) > 0.5)
