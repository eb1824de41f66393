"""From a stretch of frames to the boxes of the sounds in it.

A sound's cells are those that lie on a ridge and stand out themselves. They alone give the box its
edges, so a snap or a ship elsewhere in the band has no say, and all harmonics share one box.
"""

import math
from typing import NamedTuple

import numpy as np

from whalesift.detectors.subband.contrast import MARGIN
from whalesift.detectors.subband.edges import Span, core_of, span_of
from whalesift.detectors.subband.layout import Layout
from whalesift.detectors.subband.ridges import ARM, RIVAL_SLOPES, Ridges
from whalesift.dsp.arrays import Samples
from whalesift.settings.subband import SubbandSettings

Box = tuple[int, int, float, float, float, float]
"""The fields of an EVENT."""

_CELL_CONTRAST = 0.8  # Noise exceeds this in about one cell of fifty.
_RIVAL_SHARE = 0.6
_BAND_SHARES = np.array([0.02, 0.98])
_LOWEST_SNR = 0.01


class Excerpt(NamedTuple):
    """A stretch, as (frames, bins). `contrast` has its margins, and ARM more rows at each end."""

    first_frame: int
    contrast: Samples
    power: Samples
    floor: Samples


class BoxMaker:
    """Measures stretches. Cells whose ridge is no stronger than `quiet` belong to no sound."""

    def __init__(
        self, settings: SubbandSettings, layout: Layout, ridges: Ridges, quiet: float
    ) -> None:
        self._settings, self._layout, self._ridges, self._quiet = settings, layout, ridges, quiet
        self._max_gap = math.floor(layout.frames_in(settings.max_gap_s))
        rival_slopes = RIVAL_SLOPES.get(settings.sweep)
        self._rivals = Ridges(layout, rival_slopes) if rival_slopes else None

    def within(self, excerpt: Excerpt) -> list[Box]:
        """The boxes of one stretch, in order and apart."""
        ridges = self._ridges.of_cells(excerpt.contrast)
        contrast = excerpt.contrast[ARM:-ARM, MARGIN : MARGIN + ridges.shape[1]]
        is_sound = (ridges > self._quiet) & (contrast > _CELL_CONTRAST)
        energy = np.where(is_sound, excerpt.power / excerpt.floor - 1, 0).sum(axis=1)
        boxes = []
        for span in self._spans(excerpt, ridges, energy.tolist()):
            start, stop = self._in_samples(span, excerpt.first_frame)
            if stop - start >= max(self._settings.min_duration_s * self._layout.rate_hz, 1):
                frames = _frames_of(span)
                bins = self._bins_of(ridges[frames], contrast[frames])
                score = self._score(ridges[frames], excerpt.contrast[frames.start :])
                snr_db = _snr_db(excerpt.power[frames, bins], excerpt.floor[frames, bins])
                boxes.append((start, stop, *self._in_hz(bins), score, snr_db))
        return boxes

    def _spans(self, excerpt: Excerpt, ridges: Samples, energy: list[float]) -> list[Span]:
        """Each peak grows in turn, the strongest first, in the room that the others have left."""
        spans: list[Span] = []
        for peak in _peaks(ridges.max(axis=1).tolist(), self._settings.threshold):
            taken = [_frames_of(span) for span in spans]
            low = max((other.stop for other in taken if other.start <= peak), default=0)
            high = min((other.start for other in taken if other.stop > peak), default=len(energy))
            if low <= peak < high:
                core = core_of(self._ridges.along(excerpt.contrast, peak, ridges[peak].argmax()))
                first, last = (min(max(peak - ARM + i, low), high - 1) - low for i in core)
                start, end = span_of(energy[low:high], first, last, self._max_gap)
                spans.append((low + start, low + end))
        return _joined(sorted(spans), self._max_gap)

    def _in_samples(self, span: Span, first_frame: int) -> tuple[int, int]:
        origin = self._layout.centre_of(first_frame)
        start, stop = (origin + round(edge * self._layout.hop) for edge in span)
        longest = math.floor(self._settings.max_duration_s * self._layout.rate_hz)
        start += max(stop - start - longest, 0) // 2
        return start, min(stop, start + longest)

    def _bins_of(self, ridges: Samples, contrast: Samples) -> slice:
        """Cells count by their evidence, so that a stray one cannot stretch the box."""
        evidence = np.maximum(ridges - self._quiet, 0) * np.maximum(
            contrast - _CELL_CONTRAST / 2, 0
        )
        totals = evidence.sum(axis=0).cumsum()
        if totals[-1] == 0:
            return slice(0, len(totals))
        low, high = totals.searchsorted(totals[-1] * _BAND_SHARES).tolist()
        return slice(low, high + 1)

    def _in_hz(self, bins: slice) -> tuple[float, float]:
        """The outer edges of the bins, within the band."""
        low_hz, high_hz = self._settings.band
        first, bin_hz = self._layout.band.start, self._layout.bin_hz
        low = max((first + bins.start - 0.5) * bin_hz, low_hz)
        high = min((first + bins.stop - 0.5) * bin_hz, high_hz)
        return (low, high) if low < high else (low_hz, high_hz)

    def _score(self, ridges: Samples, contrast: Samples) -> float:
        """A tone or a blob lights up ridges of every slope, but a sweep only its own."""
        if self._rivals:
            rivals = self._rivals.of_cells(contrast[: len(ridges) + 2 * ARM])
            ridges = ridges - _RIVAL_SHARE * _nearby_peak(rivals)
        return float(ridges.max())


def _frames_of(span: Span) -> slice:
    first = math.floor(span[0] + 0.5)
    return slice(first, max(math.ceil(span[1] + 0.5), first + 1))


def _peaks(levels: list[float], threshold: float) -> list[int]:
    """Frames over the threshold with none higher within an arm, the highest first."""
    peaks = [
        frame
        for frame, level in enumerate(levels)
        if level >= threshold and level == max(levels[max(frame - ARM, 0) : frame + ARM + 1])
    ]
    return sorted(peaks, key=levels.__getitem__, reverse=True)


def _joined(spans: list[Span], max_gap: int) -> list[Span]:
    joined = spans[:1]
    for start, end in spans[1:]:
        if start - joined[-1][1] <= max_gap:
            joined[-1] = joined[-1][0], end
        else:
            joined.append((start, end))
    return joined


def _nearby_peak(cells: Samples) -> Samples:
    """The greatest of each cell, its eight neighbours and 0."""
    padded = np.zeros((len(cells) + 2, cells.shape[1] + 2), np.float32)
    np.maximum(cells, 0, out=padded[1:-1, 1:-1])
    rows = np.maximum(np.maximum(padded[:-2], padded[1:-1]), padded[2:])
    return np.maximum(np.maximum(rows[:, :-2], rows[:, 1:-1]), rows[:, 2:])


def _snr_db(power: Samples, floor: Samples) -> float:
    has_data = np.isfinite(power[:, 0] + floor[:, 0])
    if not has_data.all():
        power, floor = power[has_data], floor[has_data]
    snr = float(power.sum() / floor.sum()) - 1 if len(power) else 0.0
    return 10 * math.log10(max(snr, _LOWEST_SNR))
