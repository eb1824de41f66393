"""Following the pitch of the clear tonal sounds in a stretch.

A peak is a cell on a ridge that is louder than its neighbours in frequency. A contour is the best
chain of peaks in which neither the slope nor the level jumps. The next contour is the best of
what is left, and may pass through an earlier one's peaks where the two cross.

Pitches are in bins of the spectrogram, and levels in units of one cell of noise.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from whalesift.detectors.subband.cells import Cells
from whalesift.dsp.arrays import Samples
from whalesift.dsp.jit import allocating_kernel, inlined
from whalesift.dsp.simd import LANES, Vector, load, multiply_add, splat, store, where_less
from whalesift.dsp.simd_math import greater, greatest_lane, log2, magnitude, positive_lanes

CLEAR_LEVEL = 40.0
"""Below this, noise moves a peak too much for the shapes of two contours to be compared."""

FEWEST_PEAKS = 6
"""In the contour of a call."""

LEAST_SWEEP_BINS = 5
"""Level tones cannot be told from the reverberation of a sweep."""

HARMONIC_ERROR = 0.03
"""The share by which the ratio of two harmonics may miss a whole number."""

LEAST_SHARE = 0.75
"""Of all peaks' energy, what the calls must hold. A sound that has more to it stays whole."""

_MOST_CONTOURS, _PEAKS_PER_FRAME = 6, 6
_MOST_PEAKS = 240  # More make a chorus, in which contours are slow to follow and mean little.
_BINS_AT_ONCE = 64  # One bit for each.
_FAINTEST_PEAK = 6.0  # Times the floor.
_SHARE_OF_PEAK = 0.02  # A contour's ends are trimmed to this.
_LONGEST_STEP, _STEEPEST, _SHARPEST_BEND = 3, 12.0, 2.2  # In frames, and in bins a frame.

# A peak is worth about 1. These are the costs of a chain, in that unit.
_BEND_COST, _LEVEL_COST, _GAP_COST, _CROSSING_COST, _FIRST_SLOPE_COST = 1.4, 0.2, 1.0, 0.2, 0.054
_TURN_COST, _TREND_FRAMES = 1.0, 8  # Else two calls that cross would seem to bounce apart.

_FIRST, _STOP, _PEAKS, _ENERGY, _SWEEP_BINS = range(_SIZE_COLUMNS := 5)
"""The fields of a Contour that are single numbers, as kernels write them into `sizes`."""


class Contour(NamedTuple):
    """`pitches` and `levels` have a value for each frame. A frame without a peak has level 0."""

    first: int
    stop: int
    pitches: Samples
    levels: Samples
    peaks: int
    energy: float
    sweep_bins: float


def contours_in(cells: Cells, quiet: float, lowest_bin: int) -> tuple[list[Contour], float]:
    """The contours that `trace_contours` gives, loudest first, and the energy of all peaks."""
    chains, sizes, energy = trace_contours(cells, quiet, lowest_bin)
    found = []
    for number, (first, stop, peaks, own_energy, sweep_bins) in enumerate(sizes.tolist()):
        first, stop = int(first), int(stop)
        pitches, levels = chains[:, number, first:stop]
        found.append(Contour(first, stop, pitches, levels, int(peaks), own_energy, sweep_bins))
    return sorted(found, key=lambda contour: -contour.energy), energy


@allocating_kernel
def trace_contours(cells: Cells, quiet: float, lowest_bin: int) -> tuple[Samples, Samples, float]:
    """Each contour's pitches and levels, a row of sizes for each, and the energy of all peaks.

    There are none unless two are sweeps, long enough for a call, and all hold LEAST_SHARE.
    """
    frames = len(cells.ridges)
    peaks = np.zeros((2, frames, LANES), np.float32)  # A vector holds those of a frame.
    energy, kept, clear = _find_peaks(cells, quiet, lowest_bin, peaks[0], peaks[1])
    count = _MOST_CONTOURS * (clear >= 1.5 * FEWEST_PEAKS and kept >= LEAST_SHARE * energy)
    chains = np.zeros((2, count, frames), np.float32)
    sizes = np.zeros((count, _SIZE_COLUMNS), np.float32)
    if count:
        scratch = np.empty((6, frames, LANES), np.float32)
        count = _follow(peaks[0], peaks[1], kept, LEAST_SHARE * energy, scratch, chains, sizes)
    sweeps, held = 0, 0.0
    for size in sizes[:count]:
        sweeps += size[_PEAKS] >= FEWEST_PEAKS and abs(size[_SWEEP_BINS]) >= LEAST_SWEEP_BINS
        held += size[_ENERGY]
    return chains, sizes[: count * (sweeps >= 2 and held >= LEAST_SHARE * energy)], energy


@inlined
def _find_peaks(
    cells: Cells, quiet: float, lowest_bin: int, pitches: Samples, levels: Samples
) -> tuple[float, float, int]:
    """Write each frame's loudest peaks into `pitches` and `levels`.

    Returns the energy of all peaks, the energy of those written, and the number of clear ones.
    """
    energy, kept, clear, count, width = 0.0, 0.0, 0, 0, cells.ridges.shape[1]
    for row in range(len(levels)):
        if count > _MOST_PEAKS:
            return energy, 0.0, 0
        ridges, ratios = cells.ridges[row], cells.ratios[row, cells.first_column - 1 :]
        first = lanes = 0
        while lanes or first < width:
            if not lanes:
                lanes, first = _peaks_from(first, ridges, ratios, quiet), first + _BINS_AT_ONCE
                continue
            i, lanes = first - _BINS_AT_ONCE + trailing_zeros(lanes), lanes & lanes - 1
            below, own, above = ratios[i], ratios[i + 1], ratios[i + 2]
            level, place = below + own + above, 0
            for other in range(_PEAKS_PER_FRAME):
                place = other if levels[row, other] < levels[row, place] else place
            energy, clear, count = energy + level, clear + (level > CLEAR_LEVEL), count + 1
            if level > levels[row, place]:
                kept += level - levels[row, place]
                rise, fall = math.log(own / below), math.log(own / above)  # The top of a parabola.
                pitches[row, place] = lowest_bin + i + (rise - fall) / (rise + fall) / 2
                levels[row, place] = level
    return energy, kept, clear


@inlined
def _peaks_from(first: int, ridges: Samples, ratios: Samples, quiet: float) -> int:
    """A bit for each bin that is a peak. `ratios` begins one bin lower than `ridges`."""
    bits, no = 0, splat(0)
    for i in range(first, min(first + _BINS_AT_ONCE, len(ridges)), LANES):
        below, own, above = load(ratios, i), load(ratios, i + 1), load(ratios, i + 2)
        peak = where_less(splat(quiet), load(ridges, i), below * above, no)
        peak = where_less(own, greater(above, splat(_FAINTEST_PEAK)), no, peak)
        bits |= positive_lanes(where_less(below, own, peak, no)) << i - first
    return bits


@inlined
def _follow(
    pitches: Samples,
    levels: Samples,
    energy: float,
    wanted_energy: float,
    scratch: Samples,
    chains: Samples,
    sizes: Samples,
) -> int:
    """Fill each contour's pitches and levels in `chains`, and the rest in `sizes`.

    Returns the number of contours. That is 0 once sweeps cannot hold `wanted_energy`, or if the
    first contour is all there is.
    """
    logs, worths, before, no = scratch[0], scratch[1], scratch[5], splat(0)
    for at in range(0, levels.size, LANES):
        level = load(levels, at)
        log = where_less(no, level, log2(level), no)
        store(logs, at, log)
        store(worths, at, where_less(no, level, multiply_add(log, splat(0.1), splat(0.6)), no))
    for number in range(len(sizes)):
        at = _best_end(pitches, logs, worths, scratch[2], scratch[3], scratch[4], before)
        if at < 0:
            return number
        while at >= 0:
            row, peak = divmod(at, LANES)
            if worths[row, peak] > 0:
                chains[0, number, row] = pitches[row, peak]
                chains[1, number, row] = levels[row, peak]
            worths[row, peak], at = -_CROSSING_COST, int(before[row, peak])
        _finish(chains[0, number], chains[1, number], sizes[number])
        own_energy, sweep_bins = sizes[number, _ENERGY], sizes[number, _SWEEP_BINS]
        wanted_energy -= own_energy if abs(sweep_bins) >= LEAST_SWEEP_BINS else 0
        energy -= own_energy
        if wanted_energy > energy or (number == 0 and _is_alone(chains[0, 0], pitches, levels)):
            return 0
    return len(sizes)


@inlined
def _is_alone(contour: Samples, pitches: Samples, levels: Samples) -> bool:
    """Whether the clear peaks of nearly every frame lie on this contour or its harmonics."""
    others = 0
    for row in range(len(levels)):
        is_other = False
        for peak in range(_PEAKS_PER_FRAME):
            if levels[row, peak] > CLEAR_LEVEL:
                ratio = max(pitches[row, peak] / contour[row], contour[row] / pitches[row, peak])
                is_other |= not abs(ratio / np.rint(ratio) - 1) < HARMONIC_ERROR
        others += is_other
    return others <= FEWEST_PEAKS // 2


@inlined
def _best_end(
    pitches: Samples,
    logs: Samples,
    worths: Samples,
    scores: Samples,
    slopes: Samples,
    trends: Samples,
    before: Samples,
) -> int:
    """Give each peak its best chain so far. Returns where the best of all ends, or -1."""
    best_end, best_score, no = -1, 2.5, splat(0)  # Three peaks at least.
    for row in range(len(worths)):
        pitch, log, worth = (
            load(pitches, row * LANES),
            load(logs, row * LANES),
            load(worths, row * LANES),
        )
        score, link, new_slope, new_trend = no, splat(-1), splat(np.nan), no
        for frames in range(1, min(_LONGEST_STEP, row) + 1):
            earlier = np.uint64(row - frames)
            for other in range(_PEAKS_PER_FRAME):
                most = scores[earlier, other] - _GAP_COST * (frames - 1)
                if most <= 0:
                    continue
                old, trend = slopes[earlier, other], splat(trends[earlier, other])
                slope = (pitch - splat(pitches[earlier, other])) * splat(1 / frames)
                cost = _cost(old, slope, log - splat(logs[earlier, other]), frames)
                cost = multiply_add(greater(no - slope * trend, no), splat(_TURN_COST), cost)
                linked = where_less(magnitude(slope), splat(_STEEPEST), splat(most) - cost, no)
                mean = slope if math.isnan(old) else (slope + splat(old)) * splat(0.5)
                trend = multiply_add(slope - trend, splat(1 / _TREND_FRAMES), trend)
                link = where_less(score, linked, splat((row - frames) * LANES + other), link)
                new_slope = where_less(score, linked, mean, new_slope)
                new_trend = where_less(score, linked, trend, new_trend)
                score = greater(linked, score)
        score = where_less(no, magnitude(worth), score + worth, no)
        store(scores, row * LANES, score)
        store(before, row * LANES, link)
        store(slopes, row * LANES, new_slope)
        store(trends, row * LANES, new_trend)
        highest = greatest_lane(score)
        if highest > best_score:
            lanes = positive_lanes(where_less(score, splat(highest), no, splat(1)))
            best_end, best_score = row * LANES + trailing_zeros(lanes), highest
    return best_end


@inlined
def _cost(old_slope: float, slope: Vector, level_jump: Vector, frames: int) -> Vector:
    cost = splat(_LEVEL_COST / frames) * level_jump * level_jump
    if math.isnan(old_slope):
        return multiply_add(splat(_FIRST_SLOPE_COST) * slope, slope, cost)
    old = splat(old_slope)
    bend = (slope - old) * splat(2 * frames / ((1 + abs(old_slope) / 4) * (1 + frames)))
    # A sweep often steepens. One that flattens has more often strayed onto the next call's start.
    eased = where_less(splat(-1), slope * old, bend * splat(0.5), bend)
    bend = where_less(magnitude(old), magnitude(slope), eased, bend)
    cost = multiply_add(splat(_BEND_COST) * bend, bend, cost)
    return where_less(magnitude(bend), splat(_SHARPEST_BEND), cost, splat(np.inf))


@inlined
def _finish(pitches: Samples, levels: Samples, size: Samples) -> None:
    """Trim the faint ends, fill the gaps in pitch, and give the other fields of a Contour."""
    loudest, first, last = 0.0, 0, len(levels) - 1
    for level in levels:
        loudest = max(loudest, level)
    while levels[first] <= _SHARE_OF_PEAK * loudest:
        first += 1
    while levels[last] <= _SHARE_OF_PEAK * loudest:
        last -= 1
    known = first
    for row in range(first, last + 1):
        if levels[row]:
            for gap in range(known + 1, row):
                share = (gap - known) / (row - known)
                pitches[gap] = pitches[known] + share * (pitches[row] - pitches[known])
            known = row
            size[_PEAKS] += 1
            size[_ENERGY] += levels[row]
    start = pitches[first] + pitches[min(first + 1, last)]
    end = pitches[last] + pitches[max(last - 1, first)]
    size[_FIRST], size[_STOP], size[_SWEEP_BINS] = first, last + 1, (end - start) / 2
