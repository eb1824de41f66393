"""The sounds of a stretch that lie one after another."""

import numpy as np

from whalesift.detectors.subband.cells import Cells, write_energy
from whalesift.detectors.subband.edges import core_of, first_lull, frames_of, span_of
from whalesift.detectors.subband.ridges import ARM, Ridges, write_along
from whalesift.dsp.arrays import Floats, Samples
from whalesift.dsp.jit import allocating_kernel, inlined


@allocating_kernel
def spans_in(cells: Cells, finder: Ridges, quiet: float, threshold: float, max_gap: int) -> Floats:
    """A row for each `Span`, in order."""
    frames = len(cells.levels)
    energy, seeds = np.empty(frames, np.float32), np.empty(frames, np.float32)
    grown, parts = np.empty((frames, 2)), np.empty((2 * frames, 2))
    write_energy(cells, cells.ridges, quiet, energy)
    _mark_seeds(cells.levels, threshold, seeds)
    count = _grow(cells, finder, energy, seeds, max_gap, np.empty(2 * ARM + 1, np.float32), grown)
    return parts[: _join_and_cut(grown[:count], energy, cells.levels, threshold, max_gap, parts)]


@inlined
def _mark_seeds(levels: Samples, threshold: float, seeds: Samples) -> None:
    """Keep the levels over the threshold. One that follows a higher one is its echo."""
    for frame in range(len(levels)):
        highest = levels[frame]
        for earlier in range(max(frame - ARM, 0), frame):
            highest = max(highest, levels[earlier])
        seeds[frame] = levels[frame] if levels[frame] >= max(threshold, highest) else 0


@inlined
def _grow(
    cells: Cells,
    finder: Ridges,
    energy: Samples,
    seeds: Samples,
    max_gap: int,
    along: Samples,
    spans: Floats,
) -> int:
    """Grow a span from each seed, the highest first, in the room that the others have left."""
    for count in range(len(spans)):
        seed = _highest(seeds)
        if not seeds[seed]:
            return count
        low, high, place = 0, len(seeds), 0
        for other in range(count):
            first, stop = frames_of((spans[other, 0], spans[other, 1]))
            if first < seed:
                low, place = max(low, stop), other + 1
            else:
                high = min(high, first)
        write_along(cells.contrast, finder, seed, _highest(cells.ridges[seed]), along)
        first, last = core_of(along)
        first = min(max(seed - ARM + first, low), high - 1) - low
        last = min(max(seed - ARM + last, low), high - 1) - low
        start, end = span_of(energy[low:high], first, last, max_gap)
        for later in range(count, place, -1):
            spans[later, 0], spans[later, 1] = spans[later - 1, 0], spans[later - 1, 1]
        spans[place, 0], spans[place, 1] = low + start, low + end
        first, stop = frames_of((low + start, low + end))
        for frame in range(max(first - ARM, 0), min(stop, len(seeds))):
            seeds[frame] = 0  # Its ridges reach back this far.
        seeds[seed] = 0
    return len(spans)


@inlined
def _highest(values: Samples) -> int:
    best = 0
    for i in range(len(values)):
        best = i if values[i] > values[np.uint64(best)] else best
    return best


@inlined
def _join_and_cut(
    spans: Floats, energy: Samples, levels: Samples, threshold: float, max_gap: int, parts: Floats
) -> int:
    """Bridge the short gaps, and part loud sounds at their lulls.

    A lull with a whole ridge of its own is a sound too.
    """
    count = index = 0
    while index < len(spans):
        start, end, index = spans[index, 0], spans[index, 1], index + 1
        while index < len(spans) and spans[index, 0] - end <= max_gap:
            end, index = spans[index, 1], index + 1
        first, stop = frames_of((start, end))
        lull = first_lull(energy[first:stop], max_gap)
        while lull[1]:
            low, first = first + lull[0], first + lull[1]
            parts[count, 0], parts[count, 1] = start, low - 0.5
            start, count = first - 0.5, count + 1
            within = levels[low + ARM : max(first - ARM, 0)]
            if len(within) and within[_highest(within)] >= threshold:
                parts[count, 0], parts[count, 1], count = low - 0.5, start, count + 1
            lull = first_lull(energy[first:stop], max_gap)
        parts[count, 0], parts[count, 1], count = start, end, count + 1
    return count
