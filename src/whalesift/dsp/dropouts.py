"""Finding "no data": the constant or non-finite stretches that recorders write when they fail."""

import math
from collections.abc import Callable

import numpy as np

from whalesift.dsp.arrays import Indices, Pcm, Samples
from whalesift.dsp.jit import kernel
from whalesift.dsp.pcm import as_pcm, full_scale, to_samples
from whalesift.dsp.running import runs

_LARGEST_SAMPLE = 1e12  # No recording holds more, and its square would near float32's limit.

# Quiet 16-bit audio repeats a value a few times, and a clipped call stays flat for half a cycle.
_FEWEST_SAMPLES, _SHORTEST_S, _LONGEST_CYCLE_S = 24, 0.02, 0.25

GapObserver = Callable[[Indices, Indices], None]
"""Told the starts and stops of stretches without data, in samples. One may come in parts."""


def shortest_dropout(rate_hz: int, low_hz: float = 0) -> int:
    """How many equal samples in a row make a dropout, where calls go down to `low_hz`."""
    cycle_s = 1 / max(low_hz, 1 / _LONGEST_CYCLE_S)
    return max(_FEWEST_SAMPLES, math.ceil(max(_SHORTEST_S, cycle_s) * rate_hz))


def with_dropouts_marked(samples: Samples, rate_hz: int) -> Pcm:
    marker = DropoutMarker(shortest_dropout(rate_hz))
    return np.concatenate([*marker.push(samples), *marker.flush()])


class DropoutMarker:
    """Passes a stream on, with NaN in place of non-finite samples and of long constant runs.

    Clean audio is passed on as it is, without a copy. A block's last run of equal samples is held
    back until it is known to be shorter than `shortest`, or not.
    """

    def __init__(self, shortest: int, observer: GapObserver | None = None, first: int = 0) -> None:
        self._shortest, self._observer = shortest, observer
        self._run_value = np.nan
        self._run_length, self._held, self._passed = 0, 0, first

    def push(self, pcm: Pcm) -> list[Pcm]:
        """The samples that can be passed on now, in parts that may differ in type."""
        pcm, parts = as_pcm(pcm), []
        if len(pcm) and float(pcm[0]) / full_scale(pcm) == self._run_value:
            continued = _run_around(pcm, 0)[1]
            self._extend_run(continued)
            pcm = pcm[continued:]
        if len(pcm):
            parts += self.flush()
            last_run = _run_around(pcm, len(pcm) - 1)[0]
            parts.append(self._marked(pcm[:last_run]))
            self._run_value, self._run_length = float(pcm[-1]) / full_scale(pcm), 0
            self._extend_run(len(pcm) - last_run)
        if self._run_length >= self._shortest:  # It is a dropout, however it goes on.
            parts += self.flush()
        return parts

    def flush(self) -> list[Pcm]:
        """Release the samples that are held back."""
        is_data = self._run_length < self._shortest and abs(self._run_value) < _LARGEST_SAMPLE
        held = np.full(self._held, self._run_value if is_data else np.nan, np.float32)
        self._held = 0
        return [self._pass_on(held, has_gaps=not is_data)] if len(held) else []

    def _extend_run(self, count: int) -> None:
        self._run_length += count
        self._held += count

    def _marked(self, pcm: Pcm) -> Pcm:
        found = np.empty((len(pcm) // self._shortest, 2), np.int64)
        constant = found[: _constant_runs(pcm, self._shortest, found)]
        has_invalid = pcm.dtype.kind == "f" and _count_invalid(pcm) > 0
        if not len(constant) and not has_invalid:
            return self._pass_on(pcm, has_gaps=False)
        samples = to_samples(pcm)
        for start, stop in constant:
            samples[start:stop] = np.nan
        if has_invalid:
            samples[np.abs(samples) >= _LARGEST_SAMPLE] = np.nan
        return self._pass_on(samples, has_gaps=True)

    def _pass_on(self, pcm: Pcm, *, has_gaps: bool) -> Pcm:
        if has_gaps and self._observer:
            starts, stops = runs(np.isnan(pcm))
            self._observer(starts + self._passed, stops + self._passed)
        self._passed += len(pcm)
        return pcm


@kernel
def _run_around(pcm: Pcm, index: int) -> tuple[int, int]:
    start, stop = index, index + 1
    while start > 0 and pcm[start - 1] == pcm[index]:
        start -= 1
    while stop < len(pcm) and pcm[stop] == pcm[index]:
        stop += 1
    return start, stop


@kernel
def _constant_runs(pcm: Pcm, shortest: int, found: Indices) -> int:
    """A run that long must cover one of every `shortest` samples, so only those are probed."""
    count, probe = 0, shortest - 1
    while probe < len(pcm):
        start, stop = _run_around(pcm, probe)
        if stop - start >= shortest:
            found[count, 0], found[count, 1] = start, stop
            count += 1
        probe = stop + shortest - 1
    return count


@kernel
def _count_invalid(samples: Pcm) -> int:
    """The samples that are NaN, infinite or impossibly large."""
    count = 0
    for i in range(len(samples)):
        count += not abs(samples[i]) < np.float32(_LARGEST_SAMPLE)
    return count
