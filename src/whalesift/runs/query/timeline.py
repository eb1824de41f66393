"""A deployment in bins of time: what was recorded, what was detected, and how loud the sea was.

Gaps that would squeeze the rest into slivers are cut out, which leaves *stretches*:

    recorded     ## ##.......................###
    stretches    |---|                       |-|
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from whalesift.detections import ACCEPTED, REJECTED, UNREVIEWED, UNSURE
from whalesift.dsp.arrays import Floats
from whalesift.dsp.levels import bands_over, level_between
from whalesift.runs.filter import TIMELESS_S, DetectionFilter
from whalesift.runs.meanings import Meanings
from whalesift.runs.presence.calendar import DAY, Calendar
from whalesift.runs.run import Run

LABELLED = "labelled"
KINDS = (ACCEPTED, LABELLED, UNSURE, UNREVIEWED, REJECTED)
"""What detections are counted by. A label counts as what it means, or else as "labelled"."""

_MOST_CUTS = 5
_MINUTE_S, _HOUR_S, _DAY_S = 60, 3600, 86_400
_BINS_S = (
    *(1, 2, 5, 10, 20, 30),
    *(minutes * _MINUTE_S for minutes in (1, 2, 5, 10, 20, 30)),
    *(hours * _HOUR_S for hours in (1, 2, 3, 6, 12)),
    *(days * _DAY_S for days in (1, 2, 4, 7, 14, 28, 91, 364, 3640, 36_400)),
)


@dataclass(frozen=True)
class Stretch:
    """Bins from the place `start_s` on.

    Attributes:
        recorded_s: Of audio analysed in each bin. Time that several files cover counts once.
        counts: Of detections in each bin, for each of KINDS.
    """

    start_s: int
    end_s: int
    recorded_s: list[float]
    counts: dict[str, list[int]]

    @property
    def has_clock(self) -> bool:
        return self.start_s < TIMELESS_S / 2


@dataclass(frozen=True)
class Timeline:
    """Bins of clock time are `shift_s` ahead of UTC's, as the run's zone is when it begins."""

    bin_s: int
    shift_s: int
    stretches: list[Stretch]


class Level(NamedTuple):
    """The level of the band in a bin, in the run's unit: its mean, and its extreme minutes."""

    start_s: float
    mean_db: float
    lowest_db: float
    highest_db: float


def timeline_of(run: Run, wanted: DetectionFilter, most_bins: int) -> Timeline:
    """The whole deployment, with the detections that pass the filter."""
    recorded = run.store.queries.effort_places()
    extents = _extents(np.array([*recorded]))
    span_s = sum(end_s - start_s for start_s, end_s in extents)
    bin_s = next(width for width in _BINS_S if span_s / width <= most_bins)
    shift_s = 0
    if extents and extents[0][0] < TIMELESS_S / 2:
        offset = Calendar.of(run, DAY).local(extents[0][0]).utcoffset() or timedelta()
        shift_s = round(offset.total_seconds())
    counts, stretches = counts_by_bin(run, wanted, bin_s, shift_s), []
    local = [[each + _shift_at(each, shift_s) for each in extent] for extent in extents]
    for first, stop in _whole_bins(local, bin_s):
        edges_s = np.arange(first, stop + 1) * bin_s - _shift_at(first * bin_s, shift_s)
        tallies = {kind: [counts[kind][i] for i in range(first, stop)] for kind in KINDS}
        ends_s = int(edges_s[0]), int(edges_s[-1])
        stretches.append(Stretch(*ends_s, recorded.seconds_between(edges_s), tallies))
    return Timeline(bin_s, shift_s, stretches)


def kind_of(run: Run, verdicts: Iterable[str]) -> dict[str, str]:
    """Map each verdict on the call type that the run shows to one of KINDS."""
    meanings, name = Meanings(run), run.settings.call_type
    meant = {each: meanings.as_verdict(each, name) or UNREVIEWED for each in verdicts}
    return {each: kind if kind in KINDS else LABELLED for each, kind in meant.items()}


def counts_by_bin(
    run: Run, wanted: DetectionFilter, bin_s: int, shift_s: int = 0
) -> dict[str, Counter[int]]:
    """For each of KINDS, the detections in every bin, counting bins from place 0."""
    counts: dict[str, Counter[int]] = {kind: Counter() for kind in KINDS}
    rows = run.store.queries.counts_by_bin(wanted, bin_s, shift_s)
    kinds = kind_of(run, {verdict for verdict, _, _ in rows})
    for verdict, index, count in rows:
        counts[kinds[verdict]][index] += count
    return counts


def noise_by_bin(run: Run, bin_s: int, shift_s: int = 0) -> dict[int, list[Level]]:
    """Noise levels by channel, in time order. Without spectra, the detector's floor may serve."""
    has_spectra, levels = run.store.spectra.most_bands(), defaultdict(list)
    read = partial(_levels_by_bin, run) if has_spectra else run.store.queries.noise_by_bin
    calibration_db = run.store.facts().calibration_db
    for channel, index, *relative_db in read(bin_s, shift_s):
        decibels = (each + calibration_db for each in relative_db)
        levels[channel].append(Level(index * bin_s - _shift_at(index * bin_s, shift_s), *decibels))
    return dict(levels)


def _levels_by_bin(run: Run, bin_s: int, shift_s: int) -> Iterator[tuple[Any, ...]]:
    """As `Queries.noise_by_bin`."""
    band, parts = run.settings.band, [np.empty((3, 0))]
    for from_s, to_s, ahead_s in (
        (-TIMELESS_S, TIMELESS_S / 2, shift_s),
        (TIMELESS_S, math.inf, 0),
    ):
        for minutes in run.store.spectra.pages(from_s, to_s, bands_over(*band)):
            bins = (minutes.places_s - minutes.seconds / 2 + ahead_s) // bin_s
            parts.append(
                np.array([minutes.channels, bins, level_between(minutes.levels_db, *band)])
            )
    rows = np.hstack(parts)
    rows = rows[:, np.isfinite(rows[2])]
    rows = rows[:, np.lexsort(rows[1::-1])]
    for own in np.hsplit(rows, np.flatnonzero(np.diff(rows[:2]).any(axis=0)) + 1):
        if own.size:
            yield int(own[0, 0]), int(own[1, 0]), own[2].mean(), own[2].min(), own[2].max()


def _shift_at(place_s: float, shift_s: int) -> int:
    return shift_s if place_s < TIMELESS_S / 2 else 0


def _extents(recorded: Floats) -> list[tuple[float, float]]:
    """The start and end of each stretch. A gap is cut if it outlasts all that then remains."""
    if not len(recorded):
        return []
    gaps_s = recorded[1:, 0] - recorded[:-1, 1]
    widest = np.argsort(-gaps_s)[:_MOST_CUTS]
    remaining_s = recorded[-1, 1] - recorded[0, 0] - np.cumsum(gaps_s[widest])
    count = np.flatnonzero(gaps_s[widest] > remaining_s).max(initial=-1) + 1
    parts = np.split(recorded, np.sort(widest[:count]) + 1)
    return [(float(part[0, 0]), float(part[-1, 1])) for part in parts]


def _whole_bins(extents: list[list[float]], bin_s: int) -> list[tuple[int, int]]:
    """The first bin of each stretch and the one after its last. No bin is in two."""
    ranges: list[tuple[int, int]] = []
    for start_s, end_s in extents:
        first = math.floor(start_s / bin_s)
        stop = max(math.ceil(end_s / bin_s), first + 1)
        if ranges and first < ranges[-1][1]:
            first = ranges.pop()[0]
        ranges.append((first, stop))
    return ranges
