"""Making many calls of a few: each is warped, scaled, and laid into another example's noise.

All of it works on whitened power, shaped [example, frequency, time], where the noise has a mean
of 1. Both classes are treated alike, so no trace of the treatment can tell them apart. Nothing
is mirrored, since whether a call rises or falls is often what defines it.
"""

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn.functional import affine_grid, avg_pool2d, grid_sample, interpolate

from whalesift.dsp.arrays import Floats

_MOST_TIME_SHIFT = 1 / 8  # Of the window.
_MOST_FREQUENCY_SHIFT = 1 / 16  # Of the band.
# The next three lines hold natural logarithms of factors.
_MOST_TIME_STRETCH, _MOST_FREQUENCY_STRETCH = 0.25, 0.12
_FADING, _MOST_BOOST = 0.6, 3.0
_FLOOR_ERROR = 0.15
_FAINTEST = 2.5  # No sound is made weaker than this, by `strengths`.
_MIXED_SHARE = 0.7
_STRONG_CELLS = 40  # A sound's strength is the level that this many of its cells reach.


def warp(power: Tensor, columns: int, random: Generator) -> tuple[Tensor, Floats, Floats]:
    """Windows from near the middle of wider ones, shifted and stretched both ways.

    Also returns where the old middle now lies, in columns, and how much longer a sound became.
    """
    count, rows, all_columns = power.shape
    squeeze, pitch_stretch, shift, pitch_shift = random.uniform(-1, 1, (4, count))
    squeeze, shift = np.exp(_MOST_TIME_STRETCH * squeeze), _MOST_TIME_SHIFT * columns * shift
    maps = np.zeros((count, 2, 3), np.float32)  # Each axis runs from -1 to 1.
    maps[:, 0, 0], maps[:, 0, 2] = squeeze * columns / all_columns, 2 * shift / all_columns
    maps[:, 1, 1] = np.exp(_MOST_FREQUENCY_STRETCH * pitch_stretch)
    maps[:, 1, 2] = 2 * _MOST_FREQUENCY_SHIFT * pitch_shift
    grid = affine_grid(torch.from_numpy(maps), [count, 1, rows, columns], align_corners=False)
    windows = grid_sample(power[:, None], grid, padding_mode="reflection", align_corners=False)
    return windows[:, 0], -shift / squeeze, 1 / squeeze


def random_gain(power: Tensor, random: Generator) -> Tensor:
    """What stands out of the noise grows or fades in patches, as on another path through the sea.

    Some become much louder, since a few labels seldom include a whale right by the hydrophone.
    """
    boost = _MOST_BOOST * _tensor(random.random((len(power), 1, 1))) ** 2
    gain = (_FADING * _smooth_field(power, (4, 4), random) + boost).exp()
    standing_out = (1 - 2 / _smoothed(power)).clamp(min=0)
    return power * (1 + standing_out * (gain - 1))


def mixed(
    power: Tensor, strength: Floats, backgrounds: Tensor, roughness: Tensor, random: Generator
) -> Tensor:
    """Each sound, weaker but still there, in part of its own noise and part of a background.

    Args:
        strength: From `strengths`.
        roughness: The spread of plain noise in each row. It is 1 where a cell holds one Fourier
            coefficient, so that two sounds interfere fully, and less where it averages several.
    """
    count = len(power)
    weakest = np.minimum(_FAINTEST / strength, 1)
    kept = np.where(random.random(count) < _MIXED_SHARE, weakest ** random.random(count), 1)
    kept = np.where(random.random(count) < _MIXED_SHARE, np.minimum(kept, 0.85), kept)
    share = _tensor(kept)[:, None, None]
    own, other = share * power, (1 - share) * backgrounds
    real, imaginary = (_smooth_field(power, (28, 16), random) for _ in range(2))
    cosine = real * (real**2 + imaginary**2 + 1e-9).rsqrt()
    return (own + other + 2 * roughness * (own * other).sqrt() * cosine).clamp(min=0)


def jitter_floor(power: Tensor, random: Generator) -> Tensor:
    """As if the noise had been measured a little wrongly, overall and in each row."""
    count, rows, _ = power.shape
    error = random.standard_normal((count, rows, 1)) + random.standard_normal((count, 1, 1))
    return power * _tensor(np.exp(_FLOOR_ERROR * error))


def strengths(power: Tensor, marks: Tensor) -> Floats:
    """The level that a fair patch of each sound reaches within its marked columns."""
    cells = (_smoothed(power) * marks).flatten(1)
    return np.asarray(cells.topk(_STRONG_CELLS).values[:, -1].clamp(min=1).numpy(), np.float64)


def _smoothed(power: Tensor) -> Tensor:
    return avg_pool2d(power[:, None], 3, stride=1, padding=1)[:, 0]


def _smooth_field(like: Tensor, knots: tuple[int, int], random: Generator) -> Tensor:
    values = _tensor(random.standard_normal((len(like), 1, *knots)))
    field: Tensor = interpolate(values, size=like.shape[1:], mode="bilinear")
    return field[:, 0]


def _tensor(values: Floats) -> Tensor:
    return torch.from_numpy(values.astype(np.float32))
