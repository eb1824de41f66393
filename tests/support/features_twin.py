"""Features from the whole audio at once, and the surroundings in plain NumPy."""

import math
from itertools import pairwise

import numpy as np
from scipy import ndimage

from whalesift.features import surroundings as rules
from whalesift.features.layout import PictureLayout, lookahead_s
from whalesift.features.rows import FEATURE_BYTES, packed, views
from whalesift.features.spectrogram import Grid


def features_of(
    samples,
    first_sample,
    rate_hz,
    boxes,
    settings,
    *,
    causal=False,
    limit_hz=np.inf,
    quantised=False,
):
    """Rows without the sources, of samples at the work rate."""
    grid, samples = Grid(PictureLayout.of(settings), rate_hz), np.asarray(samples, np.float32)
    times_s = np.array([(box.start_s, box.end_s) for box in boxes], float).reshape(-1, 2)
    features, every = np.zeros((len(boxes), FEATURE_BYTES), np.uint8), np.arange(len(boxes))
    for own in every[:, None] if causal else [every]:
        known = samples
        if causal:
            end_s = times_s[own[0], 1] + lookahead_s(settings)
            known = samples[: max(math.floor(end_s * rate_hz) - first_sample, 0)]
        for view in views(grid, known, first_sample, times_s[own], limit_hz):
            features[own[view.indices]] = packed(view, quantised=quantised)
    return features


def surroundings(spectrogram, centre, length, reach):
    cells = spectrogram.cells.astype(float).reshape(32, 2, -1, 2).mean(axis=(1, 3))
    cells = np.maximum(cells - rules._ABOVE_NOISE, 0)
    centre, length, reach = centre // 2, np.clip((length + 1) // 2, 3, 24), reach // 2
    lags = np.arange(-reach, reach + 1)
    is_heard = spectrogram.has_data.reshape(-1, 2).all(axis=1)[centre + lags]
    is_heard &= np.abs(lags) >= length + 2
    likeness = _likeness(cells, centre - length // 2, length, lags) * is_heard
    widened = ndimage.maximum_filter1d(likeness, 9, mode="constant")
    before, after, wide_before, wide_after = (
        each[reach::way] for each in (likeness, widened) for way in (-1, 1)
    )
    firsts = (np.array(rules._LAG_SHARES[:-1]) * (reach + 1)).astype(int)
    half, mirrored = reach // 2 + 1, np.minimum(before, wide_after)
    doubled = np.maximum(
        np.minimum(before[:half], wide_before[::2]), np.minimum(after[:half], wide_after[::2])
    )
    flags = _activity(cells)[:, centre + lags] * is_heard
    return np.hstack(
        [
            np.maximum.reduceat(np.maximum(before, after), firsts),
            np.sort(likeness * (likeness >= widened))[[-1, -2, -4, -8]],
            [mirrored.max(), doubled.max(), np.minimum(mirrored[:half], doubled).max()],
            np.sqrt(flags[:, widened < rules._ALIKE].sum(axis=1) / (is_heard.sum() + 24)),
            np.sqrt(flags[:3, np.abs(lags) <= reach // 6].sum(axis=1) / (reach // 3 + 1)),
            np.sqrt(np.sum(widened >= rules._ALIKE) / (is_heard.sum() + 9)),
            is_heard.sum() / (2 * reach),
        ]
    )


def _likeness(cells, start, length, lags):
    template = cells[:, start : start + length]
    template = template * (template > 0.3 * template.max())
    own, used = np.sum(template**2), template.any(axis=1)
    patches = [cells[used, start + lag : start + lag + length] for lag in lags]
    return np.array(
        [
            np.sum(patch * template[used])
            / (np.sqrt(own * (np.sum(patch**2) + 0.3 + 0.02 * own)) + 1e-9)
            for patch in patches
        ]
    )


def _activity(cells):
    level = cells.mean(axis=0)
    lasting = (cells + np.minimum(cells, np.roll(cells, 1, axis=1))) / 2
    peaks = [lasting[low:high].max(axis=0) - level for low, high in pairwise(rules._ZONES)]
    flags = [peak > limit for limit in (rules._TONAL, rules._LOUD) for peak in peaks]
    return np.array([*flags, level > rules._WIDE])
