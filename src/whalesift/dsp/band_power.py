"""Band-pass filter and frame power in one vectorised pass.

A recursive filter is serial in time, but it forgets. So the stream is cut into stretches, each
filtered from rest after a warm-up, each in a lane of a vector. The stretches lie on
a fixed grid, so block size changes nothing.
"""

import numpy as np

from whalesift.dsp.arrays import Floats, Samples
from whalesift.dsp.elliptic import BandPass
from whalesift.dsp.jit import allocating_kernel, inlined
from whalesift.dsp.running import runs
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
    transpose,
)

_STRETCH_PER_WARM_UP = 8
_DENORMAL_GUARD = 1e-18  # Keeps a silent filter's state out of the slow denormal range.


class BandPower:
    """Streams the mean square of the filtered signal, frame by frame.

    The filter's delay is taken out: frame i describes samples i * frame_length onwards. A frame
    is NaN if it touches a NaN sample, or follows one before the filter has settled.

    Attributes:
        stretch_frames: The grid. A stream started on it is exact from its second stretch on.
        delay: Samples that must follow a frame before its power is known.
    """

    def __init__(self, band_pass: BandPass, frame_length: int) -> None:
        self._frame_length = frame_length
        self._scale = band_pass.gain**2 / frame_length
        b1, _, a1, a2 = band_pass.sections.T
        self._coefficients = aligned_full(
            (len(b1), 3, WIDE_LANES), np.transpose([b1, -a1, -a2])[..., None]
        )
        self._tile = aligned_full(((frame_length + LANES) * WIDE_LANES,), 0)
        self.delay = band_pass.samples_holding(0.5)
        self._settling = band_pass.samples_holding(0.999)
        self._warm_up_frames = -(-len(band_pass.impulse_response) // frame_length)
        # Odd, so that the lanes do not all fall into the same cache sets.
        self.stretch_frames = _STRETCH_PER_WARM_UP * self._warm_up_frames + 1
        # The present stretch with its warm-up, and how many of its frames were given out.
        self._held = np.full(self._warm_up_frames * frame_length - self.delay, np.nan, np.float32)
        self._frames_given = 0

    def push(self, samples: Samples) -> Floats:
        """The power of the frames that these samples complete."""
        length = len(self._held) + len(samples)
        frames = max(length // self._frame_length - self._warm_up_frames, 0)
        stretches = frames // self.stretch_frames + 1
        needed = (self._warm_up_frames + stretches * self.stretch_frames) * self._frame_length
        signal = np.empty(needed + LANES, np.float32)
        np.concatenate([self._held, samples], out=signal[:length])
        signal[length:] = 0
        last_stretch = (stretches - 1) * self.stretch_frames * self._frame_length
        self._held = signal[last_stretch:length].copy()

        # Any NaN shows in the power. A look at both ends often spares computing that twice.
        has_gap = np.isnan(signal[0]) or np.isnan(signal[max(length - 1, 0)])
        if has_gap or np.isnan(power := self._power(signal, stretches)).any():
            power = self._power_around_gaps(signal, stretches)
        given, self._frames_given = self._frames_given, frames % self.stretch_frames
        return power[given:frames]

    def _power(self, signal: Samples, stretches: int) -> Floats:
        sums = np.empty((-(-stretches // WIDE_LANES), self.stretch_frames, WIDE_LANES), np.float32)
        _sum_squares(signal, self._coefficients, self._tile, self._warm_up_frames, stretches, sums)
        return sums.transpose(0, 2, 1).astype(np.float64, order="C").ravel() * self._scale

    def _power_around_gaps(self, signal: Samples, stretches: int) -> Floats:
        starts, stops = runs(np.isnan(signal))
        # Filled with the sample that ends it, a gap ends without a step for the filter to ring on.
        for start, stop in zip(starts, stops, strict=True):
            signal[start:stop] = signal[stop]
        power = self._power(signal, stretches)
        firsts = starts // self._frame_length - self._warm_up_frames
        lasts = (stops + self._settling) // self._frame_length - self._warm_up_frames
        for first, last in zip(firsts, lasts, strict=True):
            power[max(first, 0) : max(last + 1, 0)] = np.nan
        return power


@allocating_kernel
def _sum_squares(
    signal: Samples,
    coefficients: Samples,
    tile: Samples,
    warm_up_frames: int,
    stretches: int,
    sums: Samples,
) -> None:
    stretch_frames, frame_length = sums.shape[1], len(tile) // WIDE_LANES - LANES
    starts = np.empty(WIDE_LANES, np.int64)
    for group in range(len(sums)):
        for lane in range(WIDE_LANES):
            starts[lane] = (
                min(group * WIDE_LANES + lane, stretches - 1) * stretch_frames * frame_length
            )
        # Each lane starts at rest on its own first sample, so a DC offset is no step.
        _gather(signal, starts, 0, 1, tile)
        rest = load_wide(tile, 0)
        u0 = v0 = u1 = v1 = u2 = v2 = u3 = v3 = u4 = v4 = splat_wide(0)
        for frame in range(warm_up_frames + stretch_frames):
            _gather(signal, starts, frame * frame_length, frame_length, tile)
            total = splat_wide(0)
            for step in range(frame_length):
                x, u0, v0 = _dc_blocker(
                    coefficients, load_wide(tile, step * WIDE_LANES) - rest, u0, v0
                )
                x, u1, v1 = _section(coefficients, 1, x + splat_wide(_DENORMAL_GUARD), u1, v1)
                x, u2, v2 = _section(coefficients, 2, x, u2, v2)
                x, u3, v3 = _section(coefficients, 3, x, u3, v3)
                x, u4, v4 = _section(coefficients, 4, x, u4, v4)
                total = multiply_add(x, x, total)
            if frame >= warm_up_frames:
                store(sums, (group * stretch_frames + frame - warm_up_frames) * WIDE_LANES, total)


@inlined
def _gather(signal: Samples, starts: np.ndarray, offset: int, count: int, tile: Samples) -> None:
    """Fill `tile` with one vector per moment: lane i follows signal[starts[i] + offset :]."""
    for first in range(0, WIDE_LANES, LANES):
        own = starts[first:]
        for step in range(0, count, LANES):
            at = offset + step
            moments = transpose(
                (
                    load(signal, own[0] + at),
                    load(signal, own[1] + at),
                    load(signal, own[2] + at),
                    load(signal, own[3] + at),
                    load(signal, own[4] + at),
                    load(signal, own[5] + at),
                    load(signal, own[6] + at),
                    load(signal, own[7] + at),
                )
            )
            for moment in range(LANES):
                store(tile, (step + moment) * WIDE_LANES + first, moments[moment])


@inlined
def _section(
    coefficients: Samples, index: int, x: Vector, u: Vector, v: Vector
) -> tuple[Vector, Vector, Vector]:
    """One step in transposed direct form II: the output, and the new state.

    The zeros lie on the unit circle, so b2 is 1.
    """
    at = 3 * WIDE_LANES * index
    y = x + u
    u = multiply_add(
        load_wide(coefficients, at + WIDE_LANES), y, multiply_add(load_wide(coefficients, at), x, v)
    )
    return y, u, multiply_add(load_wide(coefficients, at + 2 * WIDE_LANES), y, x)


@inlined
def _dc_blocker(
    coefficients: Samples, x: Vector, u: Vector, v: Vector
) -> tuple[Vector, Vector, Vector]:
    """The first section, whose zeros are 1 and -1."""
    y = x + u
    u = multiply_add(load_wide(coefficients, WIDE_LANES), y, v)
    return y, u, multiply_add(load_wide(coefficients, 2 * WIDE_LANES), y, splat_wide(0) - x)
