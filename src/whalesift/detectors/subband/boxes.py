"""From stretches of frames to the boxes of the sounds in them."""

import math
from typing import NamedTuple

import numpy as np

from whalesift.detectors.method import EVENT, LOWEST_SNR, Events
from whalesift.detectors.subband.cells import (
    Cells,
    Excerpt,
    band_of,
    cells_of,
    snr_of,
    strongest_of,
    sweep_score,
    write_energy,
)
from whalesift.detectors.subband.contours import trace_contours
from whalesift.detectors.subband.edges import Span, clear_span, frames_of
from whalesift.detectors.subband.layout import Layout
from whalesift.detectors.subband.overlaps import overlapping_calls
from whalesift.detectors.subband.repeats import repeated_sweeps
from whalesift.detectors.subband.ridges import ARM, RIVAL_SLOPES, Ridges, write_ridges
from whalesift.detectors.subband.spans import spans_in
from whalesift.dsp.arrays import Floats, Indices, Samples
from whalesift.dsp.jit import allocating_kernel
from whalesift.settings.subband import SubbandSettings

_COLUMNS = 7  # Of a sound: its stretch's first frame, its span, its bins, its score and its SNR.


class _Rules(NamedTuple):
    """The settings as kernels take them.

    Attributes:
        quiet: Cells whose ridge is no stronger belong to no sound.
        separates_calls: Calls that overlap or follow closely get a box each.
        direction: 1 if calls sweep up, -1 if down, and else 0.
    """

    finder: Ridges
    rivals: Ridges
    quiet: float
    threshold: float
    max_gap: int
    shortest_frames: float
    separates_calls: bool
    direction: int
    lowest_bin: int
    bins: int


class BoxMaker:
    def __init__(
        self, settings: SubbandSettings, layout: Layout, finder: Ridges, quiet: float
    ) -> None:
        self._settings, self._layout = settings, layout
        self._shortest_samples = max(settings.min_duration_s * layout.rate_hz, 1)
        self._rules = _Rules(
            finder=finder,
            rivals=Ridges.of(layout, RIVAL_SLOPES.get(settings.sweep, (0.0,))),
            quiet=float(quiet),
            threshold=float(settings.threshold),
            max_gap=math.floor(layout.frames_in(settings.max_gap_s)),
            shortest_frames=self._shortest_samples / layout.hop,
            # Whoever bridges gaps as long as a call wants the parts of a sound kept together.
            separates_calls=settings.max_gap_s < max(settings.min_duration_s, settings.window_s),
            direction={"up": 1, "down": -1}.get(settings.sweep, 0),
            lowest_bin=layout.band.start,
            bins=len(layout.band),
        )

    def within(self, excerpt: Excerpt, stretches: Indices) -> Events:
        """The boxes, in order, for rows of (first, stop) in frames of the excerpt."""
        sounds, crowded = _sounds_in(excerpt, stretches, self._rules)
        for first, stop in stretches[crowded].tolist():
            if parted := self._overlapping(excerpt, first, stop):
                sounds = np.vstack([sounds[sounds[:, 0] != first], parted])
        return self._as_events(sounds, excerpt.first_frame)

    def _overlapping(self, excerpt: Excerpt, first: int, stop: int) -> list[tuple[float, ...]]:
        """All the sounds of a stretch, if following its contours finds more than its spans do."""
        rules = self._rules
        cells = cells_of(excerpt, rules.finder, first, stop)
        if not (masks := overlapping_calls(cells, rules.quiet, rules.lowest_bin)):
            return []
        ridges = np.where(masks, cells.ridges, -np.inf)
        if not (calls := _clear_spans(cells, ridges, rules).tolist()):
            return []
        spans = spans_in(cells, rules.finder, rules.quiet, rules.threshold, rules.max_gap).tolist()
        others = [span for span in spans if not any(_shares_half(span, call) for call in calls)]
        sounds = [*zip(ridges, calls, strict=True), *((cells.ridges, span) for span in others)]
        if len(sounds) <= len(spans):
            return []
        return [_measured(excerpt, cells, own, start, end, rules) for own, (start, end) in sounds]

    def _as_events(self, sounds: Floats, first_frame: int) -> Events:
        """A sound that is longer than `max_duration_s` keeps its middle."""
        layout, (lowest_hz, highest_hz) = self._layout, self._settings.band
        edges = (first_frame + sounds[:, :1]) * layout.hop + np.rint(sounds[:, 1:3] * layout.hop)
        starts, stops = (edges + layout.centre_of(0)).T
        longest = math.floor(self._settings.max_duration_s * layout.rate_hz)
        starts += np.maximum(stops - starts - longest, 0) // 2
        edges_hz = ((layout.band.start - 0.5 + sounds[:, 3:5]) * layout.bin_hz).clip(
            lowest_hz, highest_hz
        )
        edges_hz[edges_hz[:, 0] >= edges_hz[:, 1]] = lowest_hz, highest_hz
        columns = starts, np.minimum(stops, starts + longest), *edges_hz.T, *sounds[:, 5:].T
        order = np.lexsort(columns[::-1])
        order = order[(columns[1] - starts >= self._shortest_samples)[order]]
        events = np.empty(len(order), EVENT)
        for name, values in zip(EVENT.names or (), columns, strict=True):
            events[name] = values[order]
        return events


def _shares_half(span: Span, other: Span) -> bool:
    shared = min(span[1], other[1]) - max(span[0], other[0])
    return shared >= min(span[1] - span[0], other[1] - other[0]) / 2


@allocating_kernel
def _sounds_in(excerpt: Excerpt, stretches: Indices, rules: _Rules) -> tuple[Floats, Indices]:
    """A row for each sound that follows another, and the stretches in which some may overlap."""
    sounds, crowded = (
        np.empty((len(excerpt.contrast), _COLUMNS)),
        np.empty(len(stretches), np.int64),
    )
    count = crowded_count = 0
    for index in range(len(stretches)):
        if stretches[index, 1] - stretches[index, 0] < rules.shortest_frames:
            continue
        cells = cells_of(excerpt, rules.finder, stretches[index, 0], stretches[index, 1])
        if rules.separates_calls and len(trace_contours(cells, rules.quiet, rules.lowest_bin)[1]):
            crowded[crowded_count], crowded_count = index, crowded_count + 1
        whole = spans_in(cells, rules.finder, rules.quiet, rules.threshold, rules.max_gap)
        for number in range(len(whole)):
            sides, spans = np.empty((0, 0, 0), np.float32), whole[:0]
            if rules.separates_calls and rules.direction:
                first, stop = frames_of((whole[number, 0], whole[number, 1]))
                sides = repeated_sweeps(
                    cells, first, stop, rules.quiet, rules.threshold, rules.direction
                )
                spans = _clear_spans(cells, sides, rules)
            is_parted = len(spans) > 0
            spans = spans if is_parted else whole[number : number + 1]
            for i in range(len(spans)):
                ridges = sides[i] if is_parted else cells.ridges
                sound = _measured(excerpt, cells, ridges, spans[i, 0], spans[i, 1], rules)
                for column in range(_COLUMNS):
                    sounds[count, column] = sound[column]
                count += 1
    return sounds[:count], crowded[:crowded_count]


@allocating_kernel
def _clear_spans(cells: Cells, ridges: Samples, rules: _Rules) -> Floats:
    """One for each set of ridges; none if any is too short, lest its audio get no box."""
    spans, energy = np.empty((len(ridges), 2)), np.empty(len(cells.ridges), np.float32)
    for i in range(len(ridges)):
        write_energy(cells, ridges[i], rules.quiet, energy)
        spans[i, 0], spans[i, 1] = clear_span(energy)
        if spans[i, 1] - spans[i, 0] <= rules.shortest_frames:
            return spans[:0]
    return spans


@allocating_kernel
def _measured(
    excerpt: Excerpt, cells: Cells, ridges: Samples, start: float, end: float, rules: _Rules
) -> tuple[float, ...]:
    """The _COLUMNS of the sound that these ridges make within a span."""
    first, stop = frames_of((start, end))
    ridges, contrast = ridges[first:stop], cells.contrast[first : stop + 2 * ARM]
    low, high = band_of(ridges, contrast, rules.quiet, np.empty(ridges.shape[1], np.float32))
    high, score = min(high, rules.bins), strongest_of(ridges)
    if rules.direction:
        rivals = np.empty(ridges.shape, np.float32)
        write_ridges(contrast, rules.rivals, 1, rivals, np.empty(len(ridges), np.float32))
        score = sweep_score(ridges, rivals, np.zeros(ridges.shape[1] + 2, np.float32))
    snr = max(snr_of(excerpt, cells.first + first, cells.first + stop, low, high), LOWEST_SNR)
    return (
        float(cells.first),
        start,
        end,
        float(low),
        float(high),
        np.float64(score),
        10 * math.log10(snr),
    )
