"""The sub-band detector's fast stages once more: whole arrays, float64 and no tricks.

Spectrograms are (frames, bins).
"""

from itertools import groupby

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal

from whalesift.detectors.subband import bursts as burst_rules
from whalesift.detectors.subband import contrast as rules
from whalesift.detectors.subband.layout import GROUP
from whalesift.detectors.subband.ridges import ARM, arms
from whalesift.detectors.subband.stretches import VALLEY
from whalesift.dsp.bin_floor import DEEPEST, HELD_STEPS, JUMP

TILE = 8


def tiled(cells):
    tiles = np.reshape(cells, (-1, TILE, cells.shape[1])).transpose(0, 2, 1)
    return np.ascontiguousarray(tiles, np.float32)


def untiled(tiles):
    return np.concatenate(tiles.transpose(0, 2, 1))


def power(samples, length, bins):
    """Whole tiles only."""
    window = signal.get_window("hann", length)
    frames = sliding_window_view(np.asarray(samples, float), length)[:: length // 4]
    spectra = fft.rfft(frames[: len(frames) // TILE * TILE] * window)[:, bins]
    return 2 * np.abs(spectra) ** 2 / (length * np.sum(window**2))


def floor(cells, like):
    """A row per step, with the window and limit of the BinFloor `like`."""
    step = like.step_tiles * TILE
    means = [
        _step_mean(cells[i * step :][:step], like.pulse_log2) for i in range(len(cells) // step)
    ]
    raw = [
        _trimmed_mean(np.array(means[max(i - like.before, 0) : i + like.after + 1]), like.limit)
        for i in range(len(means) - like.after)
    ]
    settled = np.array(raw)
    for i in range(HELD_STEPS, len(raw)):
        change = np.mean(np.log(raw[i] / raw[i - 1])[::4])
        if abs(change) > np.log(JUMP) and np.isfinite(raw[i - HELD_STEPS][0]):
            settled[i] = raw[i - HELD_STEPS]
    return settled


def _step_mean(frames, pulse_log2):
    known = frames[np.isfinite(frames[:, 0])]
    if len(known) >= TILE // 2:
        levels = np.log2(known[:, ::4]).mean(axis=1)
        known = known[levels < np.sort(levels)[3] + pulse_log2]
    mean = known.mean(axis=0) if len(known) >= TILE // 2 else np.full(frames.shape[1], np.nan)
    return mean + DEEPEST * mean.sum()


def _trimmed_mean(means, limit):
    known = means[np.isfinite(means[:, 0])]
    if len(known) == 0:
        return means[0]
    pairs = (len(known) + 1) // 2
    quieter = np.sort(np.minimum(known[:pairs], known[-pairs:]), axis=0)
    kept = known < limit * quieter[min((pairs + 1) // 3, 5)]
    return known.mean(axis=0, where=kept) * (2 - kept.mean(axis=0))


def contrast(whitened, layout, is_burst=False, even_tiles=rules.SWELL_TILES):
    """From power over floor in `layout.heard` to contrast in `layout.band`."""
    has_data = np.isfinite(whitened[:, :1])
    whitened = np.fmin(whitened, rules.LOUDEST)
    if layout.snap_groups:
        divisors = np.maximum(_snaps(whitened, layout.snap_groups), _swells(_level(whitened)))
        even_swells = _swells(_level(whitened) * _is_even(whitened), even_tiles)
        relieved = np.maximum(divisors / rules.BURST_RELIEF, even_swells)
        whitened = whitened / np.where(np.reshape(is_burst, (-1, 1)), relieved, divisors)
    cells = np.log2(1 + whitened / rules.KNEE) - rules.NOISE_MEAN
    profile = np.divide(rules.RIDGE_PROFILE, sum(rules.RIDGE_PROFILE))
    smooth = ndimage.convolve1d(cells, profile, axis=1, mode="constant")
    return np.where(has_data, smooth[:, layout.searched], 0)


def _level(whitened):
    return np.expm1(np.log1p(whitened).mean(axis=1)) / rules.NOISE_LEVEL


def _snaps(whitened, groups):
    bins = whitened.shape[1]
    stops = [min((i // GROUP + 1 + groups // 3) * GROUP, bins) for i in range(bins)]
    levels = [_level(whitened[:, max(stop - groups * GROUP, 0) : stop]) for stop in stops]
    return 1 + rules.SNAP_GAIN * (np.transpose(levels) - rules.SNAP_ONSET)


def _swells(levels, tiles=rules.SWELL_TILES):
    typical = np.sort(levels.reshape(-1, TILE))[:, 3]
    lasting = [typical[: i + 1][-tiles:].min() for i in range(len(typical))]
    return np.repeat(np.maximum(lasting, 1) ** rules.SWELL_POWER, TILE)[:, None]


def _is_even(whitened):
    groups, logs = whitened.shape[1] // GROUP, np.log2(1 + whitened)
    edges = [(int(groups * i / 3), int(np.ceil(groups * (i + 1) / 3))) for i in range(3)]
    thirds = [logs[:, GROUP * start : GROUP * stop].mean(axis=1) for start, stop in edges]
    return np.ptp(thirds, axis=0) < rules.EVEN_LOG2 + rules.EVEN_CHANCE / np.sqrt(groups)


def bursts(whitened, layout):
    """Whether each frame is in or next to a burst. The band must be wider than a snap."""
    cells = whitened[:, layout.searched]
    cells = np.nan_to_num(cells[:, : cells.shape[1] // (2 * GROUP) * 2 * GROUP : 2])
    below = np.pad(cells, ((0, 0), (1, 0)))[:, :-1]
    lessers, greaters = (pick(cells, below).sum(axis=1) for pick in (np.minimum, np.maximum))
    windows = sliding_window_view(cells, layout.snap_groups // 2 * GROUP, axis=1)[:, ::GROUP]
    levels = np.expm1(np.log1p(windows).mean(axis=2)).max(axis=1) / rules.NOISE_LEVEL
    is_high = (levels > burst_rules.BURST_LEVEL) & (lessers < burst_rules.SMOOTH * greaters)
    lasting = ndimage.binary_opening(is_high, np.ones(burst_rules.SHORTEST_FRAMES))
    return ndimage.binary_dilation(lasting)


def with_margins(cells, layout):
    """Contrast as the kernels take it."""
    right = rules.row_width(layout) - rules.MARGIN - cells.shape[1]
    return np.pad(np.rint(rules.UNIT * cells), ((ARM, ARM), (rules.MARGIN, right))).astype(np.int16)


def ridges(cells, slopes):
    """Contrast is zero beyond the array."""
    padded = np.pad(cells, 50)

    def arm(slope, way):
        steps = way * np.arange(1, ARM + 1)
        moved = [np.roll(padded, (-step, -round(slope * step)), (0, 1)) for step in steps]
        return (padded / 2 + sum(moved))[50:-50, 50:-50]

    weighted = list(zip(slopes, arms(slopes)[1], strict=True))
    return sum(np.max([w * arm(slope, way) for slope, w in weighted], axis=0) for way in (-1, 1))


def stretches(levels, *, quiet, threshold, max_gap, max_length, margin):
    """By splitting runs at their weakest points, over and over."""
    room = 2 * (max_gap + margin) + 1
    levels = ndimage.grey_closing(np.pad(np.nan_to_num(levels), room), max_gap + 1)
    kept = np.zeros(len(levels), bool)
    for start, stop in _runs(levels >= quiet):
        kept[start:stop] = _split(levels[start:stop], max_length)
    pieces = _runs(kept)
    ends = [-2 * room, *(stop for _, stop in pieces)]
    starts = [*(start for start, _ in pieces), len(levels) + 2 * room]
    gaps = [min((b - a) // 2, margin) for a, b in zip(ends, starts, strict=True)]
    return [
        [start - gaps[i] - room, stop + gaps[i + 1] - room]
        for i, (start, stop) in enumerate(pieces)
        if levels[start:stop].max() >= threshold
    ]


def _split(hill, max_length):
    kept = np.ones(len(hill), bool)
    for start, stop in _runs(hill > hill.min()):
        kept[start:stop] = _split(hill[start:stop], max_length)
    for i in np.flatnonzero(hill == hill.min()):
        is_valley = hill[i] < VALLEY * min(hill[: i + 1].max(), hill[i:].max())
        kept[i] = len(hill) <= max_length and not is_valley
    return kept


def _runs(mask):
    groups = (list(group) for on, group in groupby(range(len(mask)), mask.__getitem__) if on)
    return [(group[0], group[-1] + 1) for group in groups]
