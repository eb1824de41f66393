"""Where a sound begins and ends.

Its core is the strong part of its best ridge, which is all there is to see of a faint call. From
there it grows for as long as its energy (see `cells`) holds up against its own peak.
"""

import math

from whalesift.dsp.arrays import Samples
from whalesift.dsp.jit import inlined, kernel
from whalesift.dsp.spectra import HOPS_PER_WINDOW

Span = tuple[float, float]
"""A start and an end in frames, frame i lasting from i - 0.5 to i + 0.5."""

_FAINTEST = 10.0  # A frame with less energy could be noise.
_SHARE_OF_PEAK = 0.025  # 16 dB below its peak, a call has ended and its echo has begun.
_MOST_GAIN = 3.0  # However loud, a frame can pay for crossing only so many empty ones.
_CLEAR = 100.0  # A sound this loud does not fade into the noise: if it vanishes, it has stopped.
_CLEAR_GAP = 2  # In frames. Half a window of silence can be mere beating.
_HELD_FRAMES = 3  # Fewer could be a snap.
_SHARE_AT_EDGE = 0.1  # Of the frames just inside an edge, what the frame on the edge holds.


@inlined
def frames_of(span: Span) -> tuple[int, int]:
    first = math.floor(span[0] + 0.5)
    return first, max(math.ceil(span[1] + 0.5), first + 1)


@kernel
def core_of(along_ridge: Samples) -> tuple[int, int]:
    """The first and last index of the run that best exceeds half the ridge's mean contrast."""
    bar = 0.0
    for contrast in along_ridge:
        bar += contrast / len(along_ridge) / 2
    best, best_total = (0, 0), -1.0
    first, total = 0, 0.0
    for last in range(len(along_ridge)):
        if total <= 0:
            first, total = last, 0.0
        total += along_ridge[last] - bar
        if total > best_total:
            best, best_total = (first, last), total
    return best


@kernel
def span_of(energy: Samples, first: int, last: int, max_gap: int) -> Span:
    """Grow the core `first`..`last`, always across gaps of up to `max_gap` frames."""
    bar = max(_FAINTEST, _SHARE_OF_PEAK * _lasting_peak(energy, first, last))
    end, start = len(energy) - 1, 0.0
    for way in range(-1, 2, 2):
        low, high = (first, last) if way > 0 else (end - last, end - first)
        edge = _later_edge(energy[::way], low, high, bar, max_gap)
        start = start if way > 0 else end - edge
    return start, edge


@kernel
def first_lull(energy: Samples, max_gap: int) -> tuple[int, int]:
    """The first run of frames that lies far under loud sounds on both sides, or (0, 0).

    A faint sound that goes on beneath them, such as a second singer, does not make them one.
    """
    before = after = 0.0
    first = loudest = 0
    for frame in range(len(energy)):
        if frame >= loudest:
            loudest, after = _loudest_from(energy, frame + 1)
        bar = _SHARE_OF_PEAK * min(before, after)
        if energy[frame] >= bar or bar < _SHARE_OF_PEAK * _CLEAR:
            if frame - first > max(max_gap, _CLEAR_GAP):
                return first, frame
            first = frame + 1
        before = max(before, _held_from(energy, frame - _HELD_FRAMES + 1))
    return 0, 0


@inlined
def clear_span(energy: Samples) -> Span:
    """From the first to the last frame that holds up against the peak."""
    bar = max(_FAINTEST, _SHARE_OF_PEAK * _lasting_peak(energy, 0, len(energy) - 1))
    first, last = 0, len(energy) - 1
    while first < last and energy[first] < bar:
        first += 1
    while first < last and energy[last] < bar:
        last -= 1
    return first - 0.5, last + 0.5


@inlined
def _held_from(energy: Samples, first: int) -> float:
    """What _HELD_FRAMES in a row all reach."""
    held = math.inf
    for frame in range(first, first + _HELD_FRAMES):
        held = min(held, energy[frame]) if 0 <= frame < len(energy) else 0.0
    return held


@inlined
def _loudest_from(energy: Samples, first: int) -> tuple[int, float]:
    loudest, peak = len(energy), 0.0
    for frame in range(first, len(energy)):
        held = _held_from(energy, frame)
        if held >= peak:
            loudest, peak = frame, held
    return loudest, peak


@inlined
def _lasting_peak(energy: Samples, first: int, last: int) -> float:
    """A snap is gone within a window, so the peak is the most that so many frames reach."""
    peak = 0.0
    for frame in range(first, last + 1):
        if energy[frame] > peak:
            reached = 0
            for other in range(first, last + 1):
                reached += energy[other] >= energy[frame]
            if reached >= min(HOPS_PER_WINDOW, last + 1 - first):
                peak = energy[frame]
    return peak


@inlined
def _later_edge(energy: Samples, first: int, last: int, bar: float, max_gap: int) -> float:
    total, empty = 0.0, 0
    for frame in range(last + 1, len(energy)):
        empty = empty + 1 if energy[frame] < bar else 0
        if empty > max(max_gap, _CLEAR_GAP) and _loudest_up_to(energy, frame - empty) > _CLEAR:
            break
        total += min(energy[frame] / bar - 1, _MOST_GAIN)
        if not empty and (total > 0 or frame - last <= max_gap + 1):
            last, total = frame, 0.0
    return _sharpened(energy, first, last)


@inlined
def _sharpened(energy: Samples, first: int, last: int) -> float:
    """A window hears a loud sound before its middle gets there. Take that smear back."""
    level = _SHARE_AT_EDGE * _loudest_up_to(energy, last)
    if level < _FAINTEST:
        return last + 0.5
    while last > first and energy[last] < level:
        last -= 1
    beyond = energy[last + 1] if last + 1 < len(energy) else level
    if not beyond < level <= energy[last]:
        return last + 0.5
    return float(last + (energy[last] - level) / (energy[last] - beyond))


@inlined
def _loudest_up_to(energy: Samples, frame: int) -> float:
    loudest = energy[frame]
    for earlier in range(max(frame - HOPS_PER_WINDOW // 2, 0), frame):
        loudest = max(loudest, energy[earlier])
    return float(loudest)
