"""The noise power in each bin of a spectrogram, as it changes.

Power is averaged over steps of one or more tiles. A bin's floor is the mean of the nearby steps,
less those that are too far above the quiet level to be noise. In plain noise hardly any are, so
the floor is as steady as a mean; yet song may fill a bin for 60 to 80 % of the time. A floor is
raised by the share of steps left out, as fewer steps are likelier to have been low by chance.

The quiet level is about the 20th percentile, at half the cost of finding that: steps half a window
apart are paired, and it is the value a third of the way up the quieter ones of all pairs.
"""

import math
from typing import Any

import numpy as np

from whalesift.dsp.arrays import Indices, Samples
from whalesift.dsp.jit import inlined, kernel
from whalesift.dsp.simd import (
    LANES,
    WIDE_LANES,
    Vector,
    load,
    load_wide,
    splat,
    splat_wide,
    store,
    sum_each,
    where_less,
)
from whalesift.dsp.simd_math import greater, greatest_lane, lane_sum, lesser, log2
from whalesift.dsp.spectra import TILE_FRAMES
from whalesift.dsp.tape import Tape

JUMP = 10**0.1
"""A sudden change in a band's floor: 1 dB in a step. Noise alone moves it by a few percent."""

HELD_STEPS = 2
"""During a JUMP, the floor of so many steps earlier is used."""

DEEPEST = 1e-11
"""No floor is under this share of all bins' power. Beneath it lies only rounding error."""

_MOST_STEPS = 32  # Besides a floor's own. The quiet level is then among the six lowest pairs.
_INDEPENDENT_PER_TILE = 4.4  # Independent values that 8 overlapping Hann frames are worth.
_QUIET_TO_LIMIT = 2.9  # Standard deviations of log power: up to the noise's 99th percentile.

# A frame is a pulse if its mean log power is above that of the step's quiet frames by both:
_PULSE_DEVIATIONS = 6  # Standard deviations of that mean in noise.
_LEAST_PULSE_LOG2 = 2.0  # A factor of four.
_LOG2_DEVIATION = 1.85  # Of one bin's power in noise.
_BIN_STRIDE = 4  # Only every fourth bin counts for a frame's level, as its neighbours add little.


class BinFloor:
    """Streams the floor of `Spectra.tiles`.

    Args:
        between_pulses: Leave out the frames of a step that are far louder than its quiet ones, in
            the whole band. Quick broadband pulses reach into every step, and would be the floor.

    Attributes:
        step_tiles: Tiles that share one floor.
        before, after: The steps on either side of its own that a floor is made from.
        limit: Steps louder than this many times the quiet level are left out.
        pulse_log2: Frames so much louder than a step's fourth quietest are left out of it.
        steps: The floor of each step; NaN where there is no data. Columns past `bins` are spare.
    """

    def __init__(
        self, bins: int, window_frames: float, *, causal: bool, between_pulses: bool = False
    ) -> None:
        window_tiles = window_frames / TILE_FRAMES
        self.step_tiles = math.ceil(window_tiles / _MOST_STEPS)
        half = max(round(window_tiles / self.step_tiles / 2), 1)
        self.before, self.after = (2 * half, 0) if causal else (half, half)
        self.limit = math.exp(_QUIET_TO_LIMIT / math.sqrt(_INDEPENDENT_PER_TILE * self.step_tiles))
        self.pulse_log2 = np.inf
        if between_pulses:
            chance = _PULSE_DEVIATIONS * _LOG2_DEVIATION / math.sqrt(bins / _BIN_STRIDE)
            self.pulse_log2 = max(chance, _LEAST_PULSE_LOG2)
        self._bins, row = bins, (-(-bins // WIDE_LANES) * WIDE_LANES,)
        self._starts = np.zeros(2 * half + 1, np.int64)
        self._levels = np.empty((2, self.step_tiles * TILE_FRAMES), np.float32)
        self._means = Tape(row, lead_in=self.before, blank=np.nan)
        self._raw = Tape(row, lead_in=HELD_STEPS, blank=np.nan)
        self.steps = Tape(row, blank=np.nan)

    def update(self, tiles: Tape) -> None:
        """Add the floor of every step for which `tiles` now reaches far enough."""
        first, stop = self._means.stop, tiles.stop // self.step_tiles
        if stop > first:
            new = tiles[first * self.step_tiles : stop * self.step_tiles]
            _step_means(new, self.pulse_log2, self._levels, self._means.extend(stop - first))
        count = stop - self.after - self.steps.stop
        if count > 0:
            _trimmed_means(self._means[:], self.limit, self._starts, self._raw.extend(count))
            _write_settled(self._raw[:], self._bins, self.steps.extend(count))
            self._means.forget_before(self.steps.stop - self.before)
            self._raw.forget_before(self.steps.stop - HELD_STEPS)


@kernel
def _write_settled(raw: Samples, bins: int, floors: Samples) -> None:
    """Keep the floor of HELD_STEPS earlier while the whole band's floor jumps.

    When the noise changes suddenly, one floor between the old and the new is made chiefly from
    the one step that holds the change, and its chance dips would pass for tones.
    """
    width, before = raw.shape[1], _mean_log(raw[HELD_STEPS - 1], bins)
    for step in range(len(floors)):
        level = _mean_log(raw[step + HELD_STEPS], bins)
        is_held = abs(level - before) > math.log2(JUMP) and raw[step, 0] < np.inf
        source, before = step if is_held else step + HELD_STEPS, level
        for column in range(0, width, LANES):
            store(floors, step * width + column, load(raw, source * width + column))


@inlined
def _mean_log(floor: Samples, bins: int) -> float:
    """In base 2, or NaN. The product of four, in double precision, spares three logarithms."""
    total, product, count = 0.0, 1.0, -(-bins // _BIN_STRIDE)
    for i in range(count):
        product *= floor[i * _BIN_STRIDE]
        if i % 4 == 3:
            total, product = total + math.log2(product), 1.0
    return (total + math.log2(product)) / count


@kernel
def _step_means(tiles: Samples, pulse_log2: float, levels: Samples, means: Samples) -> None:
    """A step with data in less than half a tile is NaN, as so little could pass for a lull."""
    bins, step_tiles, is_kept = tiles.shape[1], len(tiles) // len(means), levels[1]
    for step in range(len(means)):
        own, row = tiles[step * step_tiles : (step + 1) * step_tiles], means[step]
        frames = _mark_quiet_frames(own, pulse_log2, levels[0], is_kept)
        weight, whole = splat(1 / frames if 2 * frames >= TILE_FRAMES else np.nan), splat(0)
        for column in range(0, bins, LANES):
            start = min(column, bins - LANES)  # The last vector overlaps the one before.
            a = b = c = d = e = f = g = h = zero = splat(0)
            for tile in range(step_tiles):
                at, kept = (tile * bins + start) * LANES, load(is_kept, tile * LANES)
                a = a + where_less(zero, kept, load(own, at), zero)
                b = b + where_less(zero, kept, load(own, at + LANES), zero)
                c = c + where_less(zero, kept, load(own, at + 2 * LANES), zero)
                d = d + where_less(zero, kept, load(own, at + 3 * LANES), zero)
                e = e + where_less(zero, kept, load(own, at + 4 * LANES), zero)
                f = f + where_less(zero, kept, load(own, at + 5 * LANES), zero)
                g = g + where_less(zero, kept, load(own, at + 6 * LANES), zero)
                h = h + where_less(zero, kept, load(own, at + 7 * LANES), zero)
            mean = sum_each((a, b, c, d, e, f, g, h)) * weight
            store(row, start, mean)
            whole = whole + mean
        deepest = splat(DEEPEST * lane_sum(whole))
        for column in range(0, len(row), LANES):
            store(row, column, load(row, column) + deepest)


@inlined
def _mark_quiet_frames(tiles: Samples, pulse_log2: float, levels: Samples, is_kept: Samples) -> int:
    """Write 1 for each frame of a step that holds data and no pulse, and return how many do."""
    bins, never = tiles.shape[1], splat(np.inf)
    for tile in range(len(tiles)):
        level, probe = splat(0), load(tiles, tile * bins * LANES)
        for i in range(0, bins if pulse_log2 < np.inf else 0, _BIN_STRIDE):
            level = level + log2(load(tiles, (tile * bins + i) * LANES))
        level = where_less(probe, never, level / splat(-(-bins // _BIN_STRIDE)), never)
        store(levels, tile * LANES, where_less(splat(0), probe, level, never))
    lowest = (never, never, never, never, never, never)
    for frame in range(len(levels) if pulse_log2 < np.inf else 0):
        lowest = _inserted(lowest, splat(levels[frame]))
    limit, count = greatest_lane(lowest[TILE_FRAMES // 2 - 1]) + pulse_log2, 0
    for frame in range(len(levels)):
        is_kept[frame] = levels[frame] < limit
        count += levels[frame] < limit
    return count


@kernel
def _trimmed_means(means: Samples, limit: float, starts: Indices, floors: Samples) -> None:
    """Floor i is made from means[i : i + len(starts)]. `starts` is scratch space."""
    width, window = means.shape[1], len(starts)
    for step in range(len(floors)):
        count = 0
        for row in range(step, step + window):
            starts[np.uint64(count)] = row * width
            count += means[row, 0] > 0
        pairs = (count + 1) // 2
        rank = min((pairs + 1) // 3, 5)
        for column in range(0, width, WIDE_LANES):
            top = splat_wide(np.inf)
            lowest = (top, top, top, top, top, top)
            for row in range(pairs):
                early = load_wide(means, starts[row] + column)
                late = load_wide(means, starts[np.uint64(row + count - pairs)] + column)
                lowest = _inserted(lowest, lesser(early, late))
            ceiling = lowest[rank] * splat_wide(limit)
            total = kept = splat_wide(0)
            for row in range(count):
                mean = load_wide(means, starts[row] + column)
                total = where_less(mean, ceiling, total + mean, total)
                kept = where_less(mean, ceiling, kept + splat_wide(1), kept)
            margin = splat_wide(2) - kept / splat_wide(count)
            store(floors, step * width + column, total / kept * margin)


@inlined
def _inserted(lowest: tuple[Vector, ...], value: Vector) -> Any:
    """One step of an insertion sort in every lane at once. Six places stay in registers."""
    return (
        lesser(lowest[0], value),
        lesser(lowest[1], greater(lowest[0], value)),
        lesser(lowest[2], greater(lowest[1], value)),
        lesser(lowest[3], greater(lowest[2], value)),
        lesser(lowest[4], greater(lowest[3], value)),
        lesser(lowest[5], greater(lowest[4], value)),
    )
