"""Changing the sample rate with a filter that protects only the wanted band.

A general resampler keeps everything up to the Nyquist frequency clean, which takes a long filter.
A detector ignores what lies above its band, so aliases may land there, and a short one will do.
"""

import math
from functools import lru_cache

import numpy as np

from whalesift.dsp.arrays import Indices, Pcm, Samples
from whalesift.dsp.jit import inlined, kernel
from whalesift.dsp.pcm import as_pcm, full_scale
from whalesift.dsp.simd import (
    LANES,
    WIDE_LANES,
    Vector,
    aligned_full,
    load,
    load_wide,
    multiply_add,
    splat_wide,
    store,
    sum_each,
)
from whalesift.dsp.templates import LAG_BLOCK, weighted_sum

BAND_SHARE_OF_RATE = 0.35
"""The rest, up to 0.5, is room for a short filter to fall off."""

_STOP_BAND_DB = 75
_TAP_BLOCK = 4 * LANES  # A filter's length is a multiple of this.
_TILE_SAMPLES = 4096  # Converted at a time, so that the filter reads them from the L1 cache.


def work_rate_for(high_hz: float) -> int:
    """The rate at which a band is analysed, whatever the recorder's: 16, 32, 64, 125, 250... Hz."""
    rate_hz = 16
    while high_hz > BAND_SHARE_OF_RATE * rate_hz:
        rate_hz = 125 if rate_hz == 64 else 2 * rate_hz
    return rate_hz


def resample(samples: Pcm, rate_hz: int, new_rate_hz: int, keep_hz: float) -> Samples:
    """Resample a whole clip; see `Resampler`. Its ends are mirrored, so they hold no NaN."""
    if len(samples) == 0:
        return np.empty(0, np.float32)
    resampler = Resampler(rate_hz, new_rate_hz, keep_hz)
    mirrored = np.pad(as_pcm(samples), resampler.reach, mode="reflect")
    resampler.prime(mirrored[: resampler.reach])
    count = -(-len(samples) * new_rate_hz // rate_hz)
    return resampler.push(mirrored[resampler.reach :])[:count]


class Resampler:
    """A streaming polyphase filter between any two whole rates.

    Output sample m is the signal at m / new_rate_hz seconds: there is no delay to correct. It is
    flat and free of aliases up to `keep_hz`, or 45 % of the lower rate. An output is NaN if the
    filter touches a NaN or either end of the stream. Block size does not change a single bit.

    Attributes:
        reach: Input samples that the filter needs on either side of an output.
    """

    def __init__(self, rate_hz: int, new_rate_hz: int, keep_hz: float) -> None:
        common = math.gcd(rate_hz, new_rate_hz)
        self._up, self._down = new_rate_hz // common, rate_hz // common
        self._taps = _design(rate_hz, new_rate_hz, keep_hz)
        self.reach = self._taps.shape[1] // 2
        room = self._taps.shape[1] + max(_TILE_SAMPLES, 4 * self._taps.shape[1])
        self._window = aligned_full((room + LANES,), np.nan)
        self._halving = _halving(self._taps, room, rate_hz == 2 * new_rate_hz)
        self._filled = max(self.reach - 1, 0)
        self._taken = self._made = 0

    def prime(self, before: Pcm) -> None:
        """Give the `reach` samples that precede the stream, in place of NaN."""
        self._window[: self._filled] = before[1:] / full_scale(before)

    def push(self, *parts: Pcm) -> Samples:
        """The output that these consecutive parts of the input make complete."""
        first = self._made
        output = np.empty(self._ready_after(sum(map(len, parts))) - first + LAG_BLOCK, np.float32)
        for pcm in map(as_pcm, parts):
            scale, rest = np.float32(1 / full_scale(pcm)), output[self._made - first :]
            if self._up == self._down:
                _convert(pcm, scale, rest)
            else:
                phase = self._made * self._down % self._up
                self._filled = _resample(
                    pcm, scale, self._window, self._filled, self._taps, self._halving,
                    self._down, phase, rest,
                )  # fmt: skip
            self._made, self._taken = self._ready_after(len(pcm)), self._taken + len(pcm)
        return output[:-LAG_BLOCK]

    def _ready_after(self, count: int) -> int:
        """How many outputs there will be in all, once `count` more samples are taken."""
        return -(-max(self._taken + count - self.reach, 0) * self._up // self._down)

    def flush(self) -> Samples:
        return self.push(np.full(self.reach, np.nan, np.float32))


def filter_reach(rate_hz: int, new_rate_hz: int, keep_hz: float) -> int:
    """`Resampler.reach`, which is half the filter's length by Kaiser's formula."""
    lower_hz = min(rate_hz, new_rate_hz)
    transition = (lower_hz - 2 * min(keep_hz, 0.45 * lower_hz)) / rate_hz
    blocks = math.ceil((_STOP_BAND_DB - 8) / (14.36 * transition) / _TAP_BLOCK)
    return 0 if rate_hz == new_rate_hz else blocks * _TAP_BLOCK // 2


@lru_cache(maxsize=32)
def _design(rate_hz: int, new_rate_hz: int, keep_hz: float) -> Samples:
    """A Kaiser-windowed sinc, one row per phase."""
    if not (length := 2 * filter_reach(rate_hz, new_rate_hz, keep_hz)):
        return np.empty((1, 0), np.float32)
    lower_hz = min(rate_hz, new_rate_hz)
    phases = new_rate_hz // math.gcd(rate_hz, new_rate_hz)
    offsets = np.arange(1 - length // 2, 1 + length // 2) - np.arange(phases)[:, None] / phases
    beta = 0.1102 * (_STOP_BAND_DB - 8.7)
    window = np.i0(beta * np.sqrt(1 - (2 * offsets / length) ** 2))
    taps = np.sinc(offsets * lower_hz / rate_hz) * window
    # With equal gain in every phase, a DC offset cannot turn into a tone.
    return aligned_full(taps.shape, taps / taps.sum(axis=1, keepdims=True))


def _halving(taps: Samples, room: int, is_wanted: bool) -> tuple[Samples, Indices, Samples]:
    """To halve a rate, every other tap is 0, but for the middle one.

    Returns room for the even and the odd samples of a window, and the other taps' places in that.
    """
    halves = aligned_full((2, (room // 2 + 2 * LAG_BLOCK) * is_wanted), 0)
    length = taps.shape[1] * is_wanted
    used = np.array([*range(0, length, 2), length // 2 - 1][:length], np.int64)
    return halves, used % 2 * halves.shape[1] + used // 2, taps[0, used]


@kernel
def _convert(pcm: Pcm, scale: np.float32, output: Samples) -> None:
    for i in range(len(pcm)):
        output[i] = np.float32(pcm[i]) * scale


@kernel
def _resample(
    pcm: Pcm,
    scale: np.float32,
    window: Samples,
    filled: int,
    taps: Samples,
    halving: tuple[Samples, Indices, Samples],
    down: int,
    phase: int,
    output: Samples,
) -> int:
    """Pass `pcm` through `window` tile by tile. Returns how much of `window` is still needed."""
    up, length = taps.shape
    room = len(window) - LANES
    taken = made = 0
    while taken < len(pcm):
        count = min(len(pcm) - taken, room - filled)
        _convert(pcm[taken : taken + count], scale, window[filled:])
        taken, filled = taken + count, filled + count
        ready = max(((filled - length + 1) * up - phase + down - 1) // down, 0)
        if len(halving[1]):
            _halve(window[:filled], *halving, output[made:], ready)
        elif up == 1:
            if taken < len(pcm):  # More will come, so leave a part-filled group for then.
                ready -= ready % LANES
            _decimate(window, taps, down, output[made:], ready)
        else:
            _interpolate(window, taps, down, phase, output[made:], ready)
        used, phase = divmod(phase + ready * down, up)
        made, filled = made + ready, filled - used
        for i in range(0, filled, LANES):
            store(window, i, load(window, used + i))
    return filled


@inlined
def _halve(
    window: Samples, halves: Samples, places: Indices, weights: Samples, output: Samples, count: int
) -> None:
    even, odd = halves[0], halves[1]
    for i in range(len(window) // 2):
        even[i], odd[i] = window[2 * i], window[2 * i + 1]
    weighted_sum(halves, 0, places, weights, output[: -(-count // LAG_BLOCK) * LAG_BLOCK])


@inlined
def _decimate(window: Samples, taps: Samples, down: int, output: Samples, count: int) -> None:
    whole = count - count % LANES
    # Told a constant step, the compiler sees that windows coincide, and shares their loads. The
    # odd windows come as an array of their own, or it would piece them together from the even.
    if down == 4:
        _eight_at_a_time(window, window[len(taps) * down :], taps, 8, output, whole)
    else:
        _eight_at_a_time(window, window[down:], taps, 2 * down, output, whole)
    for index in range(whole, count):
        store(output, index, _dot(window, index * down, taps))


@inlined
def _eight_at_a_time(
    even: Samples, odd: Samples, taps: Samples, step: int, output: Samples, count: int
) -> None:
    """Eight dot products side by side, which hides the latency of each."""
    for group in range(count // LANES):
        s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = splat_wide(0)
        for block in range(taps.shape[1] // _TAP_BLOCK):
            for vector in range(_TAP_BLOCK // WIDE_LANES):
                tap = block * _TAP_BLOCK + vector * WIDE_LANES
                weights, at = load_wide(taps, tap), 4 * group * step + tap
                s0 = multiply_add(weights, load_wide(even, at), s0)
                s1 = multiply_add(weights, load_wide(odd, at), s1)
                s2 = multiply_add(weights, load_wide(even, at + step), s2)
                s3 = multiply_add(weights, load_wide(odd, at + step), s3)
                s4 = multiply_add(weights, load_wide(even, at + 2 * step), s4)
                s5 = multiply_add(weights, load_wide(odd, at + 2 * step), s5)
                s6 = multiply_add(weights, load_wide(even, at + 3 * step), s6)
                s7 = multiply_add(weights, load_wide(odd, at + 3 * step), s7)
        store(output, group * LANES, sum_each((s0, s1, s2, s3, s4, s5, s6, s7)))


@inlined
def _interpolate(
    window: Samples, taps: Samples, down: int, phase: int, output: Samples, count: int
) -> None:
    """Four dot products side by side, each with the taps of its own phase."""
    (up, length), a = taps.shape, (0, phase)
    step = divmod(down, up)
    for index in range(0, count, 4):
        # Past the last output, the last is made again.
        b = _next(a, step, up) if index + 1 < count else a
        c = _next(b, step, up) if index + 2 < count else b
        d = _next(c, step, up) if index + 3 < count else c
        s0 = s1 = s2 = s3 = splat_wide(0)
        for tap in range(0, length, WIDE_LANES):
            s0 = multiply_add(
                load_wide(taps, a[1] * length + tap), load_wide(window, a[0] + tap), s0
            )
            s1 = multiply_add(
                load_wide(taps, b[1] * length + tap), load_wide(window, b[0] + tap), s1
            )
            s2 = multiply_add(
                load_wide(taps, c[1] * length + tap), load_wide(window, c[0] + tap), s2
            )
            s3 = multiply_add(
                load_wide(taps, d[1] * length + tap), load_wide(window, d[0] + tap), s3
            )
        store(output, index, sum_each((s0, s1, s2, s3, s3, s3, s3, s3)))
        a = _next(d, step, up)


@inlined
def _next(place: tuple[int, int], step: tuple[int, int], up: int) -> tuple[int, int]:
    """A place is the first sample of an output's window, and its phase."""
    at, phase = place[0] + step[0], place[1] + step[1]
    return (at + 1, phase - up) if phase >= up else (at, phase)


@inlined
def _dot(window: Samples, at: int, taps: Samples) -> Vector:
    """One output in every lane, summed in the same order as `_decimate` sums eight."""
    s = splat_wide(0)
    for tap in range(0, taps.shape[1], WIDE_LANES):
        s = multiply_add(load_wide(taps, tap), load_wide(window, at + tap), s)
    return sum_each((s, s, s, s, s, s, s, s))
