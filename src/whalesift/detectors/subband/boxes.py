"""From a stretch of frames to the boxes of the sounds in it."""

import math
from typing import NamedTuple

import numpy as np

from whalesift.detectors.method import LOWEST_SNR
from whalesift.detectors.subband.cells import Powers, add_energy, band_of, snr_of, sweep_score
from whalesift.detectors.subband.edges import Span, core_of, span_of
from whalesift.detectors.subband.layout import Layout
from whalesift.detectors.subband.ridges import ARM, RIVAL_SLOPES, Ridges
from whalesift.dsp.arrays import Samples
from whalesift.settings.subband import SubbandSettings

Box = tuple[int, int, float, float, float, float]
"""The fields of an EVENT."""


class Excerpt(NamedTuple):
    """The cells of a stretch. `contrast` has its margins, and ARM more rows at each end."""

    first_frame: int
    contrast: Samples
    powers: Powers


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
        ridges, levels = self._ridges.of_cells(excerpt.contrast)
        boxes = []
        for span in self._spans(excerpt, ridges, levels.tolist()):
            start, stop = self._in_samples(span, excerpt.first_frame)
            if stop - start >= max(self._settings.min_duration_s * self._layout.rate_hz, 1):
                boxes.append((start, stop, *self._measure(excerpt, ridges, *_frames_of(span))))
        return boxes

    def _spans(self, excerpt: Excerpt, ridges: Samples, levels: list[float]) -> list[Span]:
        """Each seed grows in turn, in the room that the others have left."""
        energy = np.zeros(len(levels), np.float32)
        add_energy(ridges, excerpt.contrast, excerpt.powers, self._quiet, energy)
        spans: list[Span] = []
        taken = [False] * len(levels)
        for seed in _seeds(levels, self._settings.threshold):
            if not taken[seed]:
                low, high = _room_for(seed, spans, len(levels))
                column = int(ridges[seed].argmax())
                core = core_of(self._ridges.along(excerpt.contrast, seed, column))
                first, last = (min(max(seed - ARM + i, low), high - 1) - low for i in core)
                start, end = span_of(energy[low:high].tolist(), first, last, self._max_gap)
                spans.append((low + start, low + end))
                first, stop = _frames_of(spans[-1])
                for frame in range(max(first - ARM, 0), stop):  # Its ridges reach back this far.
                    taken[frame] = True
        return _joined(sorted(spans), self._max_gap)

    def _in_samples(self, span: Span, first_frame: int) -> tuple[int, int]:
        origin, hop = self._layout.centre_of(first_frame), self._layout.hop
        start, stop = origin + round(span[0] * hop), origin + round(span[1] * hop)
        longest = math.floor(self._settings.max_duration_s * self._layout.rate_hz)
        start += max(stop - start - longest, 0) // 2
        return start, min(stop, start + longest)

    def _measure(
        self, excerpt: Excerpt, ridges: Samples, first: int, stop: int
    ) -> tuple[float, float, float, float]:
        """The band, score and SNR of the sound in some frames of the stretch."""
        ridges, contrast = ridges[first:stop], excerpt.contrast[first : stop + 2 * ARM]
        low, high = band_of(ridges, contrast, self._quiet)
        high = min(high, len(self._layout.band))
        if self._rivals:
            score = sweep_score(ridges, self._rivals.of_cells(contrast)[0])
        else:
            score = float(ridges.max())
        snr = max(snr_of(excerpt.powers, first, stop, low, high), LOWEST_SNR)
        return *self._in_hz(low, high), score, 10 * math.log10(snr)

    def _in_hz(self, low: int, high: int) -> tuple[float, float]:
        """The outer edges of some bins, within the band."""
        band, first, bin_hz = self._settings.band, self._layout.band.start, self._layout.bin_hz
        low_hz = max((first + low - 0.5) * bin_hz, band[0])
        high_hz = min((first + high - 0.5) * bin_hz, band[1])
        return (low_hz, high_hz) if low_hz < high_hz else band


def _frames_of(span: Span) -> tuple[int, int]:
    first = math.floor(span[0] + 0.5)
    return first, max(math.ceil(span[1] + 0.5), first + 1)


def _seeds(levels: list[float], threshold: float) -> list[int]:
    """Frames over the threshold, the highest first. One that follows a higher one is its echo."""
    earlier = [threshold] * ARM + levels
    seeds = [
        frame
        for frame, level in enumerate(levels)
        if threshold <= level >= earlier[frame + ARM - 1]
        and level >= max(earlier[frame : frame + ARM])
    ]
    return sorted(seeds, key=levels.__getitem__, reverse=True)


def _room_for(seed: int, spans: list[Span], frames: int) -> tuple[int, int]:
    """The frames between the spans on either side."""
    low, high = 0, frames
    for first, stop in map(_frames_of, spans):
        low, high = (max(low, stop), high) if first < seed else (low, min(high, first))
    return low, high


def _joined(spans: list[Span], max_gap: int) -> list[Span]:
    joined = spans[:1]
    for start, end in spans[1:]:
        if start - joined[-1][1] <= max_gap:
            joined[-1] = joined[-1][0], end
        else:
            joined.append((start, end))
    return joined
