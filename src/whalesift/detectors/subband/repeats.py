"""Parting two sweeps of a known direction that follow closely, however faint or blurred.

They pass the same frequencies twice, with a gap between them that slants as they do:

      x   /  x
     x   /  x
    x   /  x
"""

import numpy as np

from whalesift.detectors.subband.cells import Cells, evidence_at, write_energy
from whalesift.detectors.subband.overlaps import ECHO_SHARE
from whalesift.detectors.subband.ridges import ARM
from whalesift.dsp.arrays import Floats, Samples, Shorts
from whalesift.dsp.jit import allocating_kernel, inlined

_SLOPES = (1.0, 1.5, 2.2, 3.2, 5.0)  # In bins a frame.
_LEAST_DEPTH = 5.0  # Of the gap, in contrast summed along it.
_LEAST_LAG_FRAMES = 5  # Across the gap.
_LEAST_FRAMES_APART = 8.5  # Between the two middles. Harmonics also lie side by side, but at once.
_LEAST_SHARED_BAND = 0.15  # The share of each side's evidence that lies in the other's bins.


@allocating_kernel
def repeated_sweeps(
    cells: Cells, first: int, stop: int, quiet: float, threshold: float, direction: int
) -> Samples:
    """The stretch's ridges twice, before and after a gap within these frames; or not at all.

    `direction` is 1 for up and -1 for down.
    """
    (frames, width), none = cells.ridges.shape, np.empty((0, 0, 0), np.float32)
    ridges, contrast = cells.ridges[first:stop], cells.contrast[first : stop + 2 * ARM]
    if len(ridges) < 2 * _LEAST_FRAMES_APART - ARM:
        return none
    profiles = np.zeros((len(_SLOPES), len(ridges) + 2 * width + 2), np.float32)
    slope, gap = _deepest_gap(ridges, contrast, quiet, direction, profiles)
    if not slope:
        return none
    sides = np.full((2, frames, width), -np.inf, np.float32)
    early, late = sides[0, first:stop], sides[1, first:stop]
    if not _part(
        ridges, contrast, quiet, threshold, slope, gap, np.zeros((2, width + 3)), early, late
    ):
        return none
    energy = np.empty((2, frames), np.float32)
    for side in range(2):
        write_energy(cells, sides[side], quiet, energy[side])
    beyond_echo = 0.0
    for frame in range(frames):
        beyond_echo += energy[1, frame] - ECHO_SHARE * energy[0, frame]
    return sides if beyond_echo > 0 else none


@inlined
def _part(
    ridges: Samples,
    contrast: Shorts,
    quiet: float,
    threshold: float,
    slope: float,
    gap: int,
    sums: Floats,
    early: Samples,
    late: Samples,
) -> bool:
    """Copy each ridge to its side of the gap, and say whether the sides are two like sweeps.

    `sums` gets each side's evidence by bin, then all of it, its moment in time and its best ridge.
    """
    width = ridges.shape[1]
    total, moment, best = width, width + 1, width + 2
    for row in range(len(ridges)):
        for i in range(width):
            across = np.rint(row - i / slope) - gap if ridges[row, i] > quiet else 0.0
            if across:
                (late if across > 0 else early)[row, i] = ridges[row, i]
                side, own = sums[int(across > 0)], evidence_at(contrast, row, i)
                if own > 0:
                    side[i], side[total] = side[i] + own, side[total] + own
                    side[moment], side[best] = (
                        side[moment] + own * row,
                        max(side[best], ridges[row, i]),
                    )
    shared = 0.0
    for i in range(width):
        shared += min(sums[0, i] / sums[0, total], sums[1, i] / sums[1, total])
    apart = sums[1, moment] / sums[1, total] - sums[0, moment] / sums[0, total]
    is_strong = min(sums[0, best], sums[1, best]) >= threshold
    return bool(is_strong and apart >= _LEAST_FRAMES_APART and shared >= _LEAST_SHARED_BAND)


@inlined
def _deepest_gap(
    ridges: Samples, contrast: Shorts, quiet: float, direction: int, profiles: Samples
) -> tuple[float, int]:
    """The gap's slope, or 0 if there is none, and the frame in which it would reach bin 0."""
    origin = ridges.shape[1] + 1
    for row in range(len(ridges)):
        for i in range(ridges.shape[1]):
            own = evidence_at(contrast, row, i) if ridges[row, i] > quiet else 0.0
            if own > 0:
                for number in range(len(_SLOPES)):
                    at = origin + round(row - direction * i / _SLOPES[number])
                    profiles[number, at - 1] += own / 4
                    profiles[number, at] += own / 2
                    profiles[number, at + 1] += own / 4
    best, best_depth, best_lag = (0.0, 0), _LEAST_DEPTH, 0
    for number in range(len(_SLOPES)):
        profile, early, late = profiles[number], 0, 0
        for at in range(len(profile)):
            early = at if profile[at] > profile[early] else early
            if at >= late:  # The peak that lay ahead has been reached.
                late = len(profile) - 1
                for ahead in range(len(profile) - 1, at, -1):
                    late = ahead if profile[ahead] > profile[late] else late
            depth = min(profile[early], profile[late]) - profile[at]
            if depth > best_depth:
                best, best_depth = (direction * _SLOPES[number], at - origin), depth
                best_lag = late - early
    return best if best_lag >= _LEAST_LAG_FRAMES else (0.0, 0)
