"""Parting clear sweeps that overlap or cross, while harmonics and echoes stay with their call.

An echo is a copy of the call's contour that comes soon after it, or later and much fainter. The
rougher a contour's level, the more the sea has blurred it, and the less exact a copy need be. A
faint echo that overlaps its call beats with it, and so need be only a rough copy.
"""

import math

import numpy as np

from whalesift.detectors.subband.cells import Cells
from whalesift.detectors.subband.contours import (
    CLEAR_LEVEL,
    FEWEST_PEAKS,
    HARMONIC_ERROR,
    LEAST_SHARE,
    LEAST_SWEEP_BINS,
    Contour,
    contours_in,
)
from whalesift.dsp.arrays import Mask, Samples
from whalesift.dsp.jit import kernel

LATEST_ECHO_FRAMES = 6
ECHO_SHARE = 0.16
"""A copy that comes later than LATEST_ECHO_FRAMES is an echo if it has less of the energy."""

_LEAST_FRAMES_APART = 3
_LEAST_RESTART = 0.4  # A second call begins by going back over this share of the first's sweep.
# Contours are one call's if they share this much of the shorter, with a ratio as steady as this.
_TOGETHER, _STEADY_ERROR = 0.8, 0.01
# How far in pitch a copy may stray: a fixed part, and a part that grows with the roughness.
_COPY_BINS, _COPY_BINS_PER_ROUGHNESS = 0.12, 0.78
# A fainter copy that comes within so many frames beats with its call, and may stray this far.
_BEATING_FRAMES, _BEATING_COPY_BINS = 5, 1.5
_MOST_ROUGHNESS = 1.5  # Past this, a contour's pitch tells more of the sea than of the call.
_HALF_WIDTH_BINS = 3


def overlapping_calls(cells: Cells, quiet: float, lowest_bin: int) -> list[Mask]:
    """The cells of each call, if the stretch consists of two or more clear sweeps."""
    contours, energy = contours_in(cells, quiet, lowest_bin)
    calls: list[list[Contour]] = []
    for contour in contours:
        if own := next((call for call in calls if _are_harmonics(call[0], contour)), None):
            own.append(contour)
        elif _is_sweep(contour) and all(_are_apart(call[0], contour) for call in calls):
            calls.append([contour])
    calls_energy = sum(each.energy for call in calls for each in call)
    if len(calls) < 2 or calls_energy < LEAST_SHARE * energy:
        return []
    return [_cells_of(call, cells.ridges.shape, lowest_bin) for call in calls]


def _is_sweep(contour: Contour) -> bool:
    return contour.peaks >= FEWEST_PEAKS and abs(contour.sweep_bins) >= LEAST_SWEEP_BINS


def _are_harmonics(a: Contour, b: Contour) -> bool:
    """Also true for side bands and the harmonics of an unseen pitch, which keep a steady ratio."""
    ratio, error = _pitch_ratio(a.pitches, b.pitches, b.first - a.first)
    shared = min(a.stop, b.stop) - max(a.first, b.first)
    if shared >= _TOGETHER * min(len(a.pitches), len(b.pitches)) and error < _STEADY_ERROR:
        return True
    return math.hypot(ratio / max(round(ratio), 2) - 1, error) < HARMONIC_ERROR


def _are_apart(louder: Contour, fainter: Contour) -> bool:
    early, late = (louder, fainter) if louder.first <= fainter.first else (fainter, louder)
    is_same_way = early.sweep_bins * late.sweep_bins > 0
    jump_bins = early.pitches[-1] - late.pitches[0]
    starts_anew = is_same_way and jump_bins / early.sweep_bins > _LEAST_RESTART
    if early.stop - late.first < _LEAST_FRAMES_APART and not starts_anew:
        return False  # One call that faded, or turned.
    if is_same_way and late.first - early.first < _LEAST_FRAMES_APART:
        return False
    is_clear = 2 * np.count_nonzero(fainter.levels > CLEAR_LEVEL) > len(fainter.levels)
    return bool(is_clear) and not (is_same_way and _is_echo(early, late))


def _is_echo(early: Contour, late: Contour) -> bool:
    roughness = max(_roughness(early.levels), _roughness(late.levels))
    if roughness > _MOST_ROUGHNESS:
        return True
    error_bins, lag = min(
        _best_copy(a.pitches, b.pitches, b.first - a.first)
        for a, b in ((early, late), (late, early))
    )
    is_copy = error_bins <= _COPY_BINS + _COPY_BINS_PER_ROUGHNESS * roughness
    if lag <= _BEATING_FRAMES and late.energy < early.energy:
        is_copy = is_copy or error_bins <= _BEATING_COPY_BINS
    return is_copy and (lag <= LATEST_ECHO_FRAMES or late.energy <= ECHO_SHARE * early.energy)


def _roughness(levels: Samples) -> float:
    """The mean size of the second difference of the log level."""
    logs = np.log2(levels + levels.max() / 100)
    return float(np.abs(logs[2:] - 2 * logs[1:-1] + logs[:-2]).sum()) / (len(logs) - 2)


def _cells_of(call: list[Contour], shape: tuple[int, ...], lowest_bin: int) -> Mask:
    cells, bins = np.zeros(shape, bool), lowest_bin + np.arange(shape[1])
    for each in call:
        cells[each.first : each.stop] |= np.abs(bins - each.pitches[:, None]) <= _HALF_WIDTH_BINS
    return cells


@kernel
def _pitch_ratio(a: Samples, b: Samples, offset: int) -> tuple[float, float]:
    """The higher pitch over the lower while both sound, and its mean relative deviation.

    `b` starts `offset` frames after `a`.
    """
    first, stop = max(offset, 0), min(len(a), offset + len(b))
    if stop - first < 3:
        return 1.0, math.inf
    mean = error = 0.0
    for i in range(first, stop):
        mean += max(a[i] / b[i - offset], b[i - offset] / a[i]) / (stop - first)
    for i in range(first, stop):
        error += abs(max(a[i] / b[i - offset], b[i - offset] / a[i]) / mean - 1)
    return mean, error / (stop - first)


@kernel
def _best_copy(a: Samples, b: Samples, offset: int) -> tuple[float, float]:
    """The least root-mean-square distance of `b` from a delayed `a`, and that delay in frames."""
    best = math.inf, 0.0
    for quarter in range(-4 * 4, 4 * 4 * LATEST_ECHO_FRAMES):  # The delay, in quarter frames.
        total = 0.0
        for i in range(len(b)):
            at = min(max(offset + i - quarter / 4, 0), len(a) - 1.001)
            slope = a[int(at) + 1] - a[int(at)]
            # The steeper a sweep, the wider its peak and the less sure its pitch.
            total += ((a[int(at)] + slope * (at % 1) - b[i]) / (1 + 0.3 * abs(slope))) ** 2
        if math.sqrt(total / len(b)) < best[0]:
            best = math.sqrt(total / len(b)), quarter / 4
    return best
