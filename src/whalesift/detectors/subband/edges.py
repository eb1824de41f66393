"""Where a sound begins and ends.

Its core is the strong part of its best ridge, which is all there is to see of a faint call. From
there it grows for as long as its energy (see `cells`) holds up against its own peak.
"""

from collections.abc import Sequence

from whalesift.dsp.spectra import HOPS_PER_WINDOW

Span = tuple[float, float]
"""A start and an end in frames, frame i lasting from i - 0.5 to i + 0.5."""

_FAINTEST = 10.0  # A frame with less energy could be noise.
_SHARE_OF_PEAK = 0.025  # 16 dB below its peak, a call has ended and its echo has begun.
_MOST_GAIN = 3.0  # However loud, a frame can pay for crossing only so many empty ones.
_CLEAR = 100.0  # A sound this loud does not fade into the noise: if it vanishes, it has stopped.
_CLEAR_GAP = 2  # In frames. Half a window of silence can be mere beating.
_SHARE_AT_EDGE = 0.1  # Of the frames just inside an edge, what the frame on the edge holds.


def core_of(along_ridge: Sequence[float]) -> tuple[int, int]:
    """The first and last index of the run that best exceeds half the ridge's mean contrast."""
    bar = sum(along_ridge) / len(along_ridge) / 2
    best, best_total = (0, 0), -1.0
    first, total = 0, 0.0
    for last, contrast in enumerate(along_ridge):
        if total <= 0:
            first, total = last, 0.0
        total += contrast - bar
        if total > best_total:
            best, best_total = (first, last), total
    return best


def span_of(energy: list[float], first: int, last: int, max_gap: int) -> Span:
    """Grow the core `first`..`last`, always across gaps of up to `max_gap` frames."""
    # A snap is gone within a window, so the peak is the most that lasts that long.
    peak = sorted(energy[first : last + 1])[-HOPS_PER_WINDOW:][0]
    bar = max(_FAINTEST, _SHARE_OF_PEAK * peak)
    end = len(energy) - 1
    start = end - _later_edge(energy[::-1], end - last, end - first, bar, max_gap)
    return start, _later_edge(energy, first, last, bar, max_gap)


def _later_edge(energy: list[float], first: int, last: int, bar: float, max_gap: int) -> float:
    total, empty = 0.0, 0
    for frame in range(last + 1, len(energy)):
        empty = empty + 1 if energy[frame] < bar else 0
        if empty > max(max_gap, _CLEAR_GAP) and _loudest_up_to(energy, frame - empty) > _CLEAR:
            break
        total += min(energy[frame] / bar - 1, _MOST_GAIN)
        if not empty and (total > 0 or frame - last <= max_gap + 1):
            last, total = frame, 0.0
    return _sharpened(energy, first, last)


def _sharpened(energy: list[float], first: int, last: int) -> float:
    """A window hears a loud sound before its middle gets there. Take that smear back."""
    level = _SHARE_AT_EDGE * _loudest_up_to(energy, last)
    if level < _FAINTEST:
        return last + 0.5
    while last > first and energy[last] < level:
        last -= 1
    beyond = energy[last + 1] if last + 1 < len(energy) else level
    if not beyond < level <= energy[last]:
        return last + 0.5
    return last + (energy[last] - level) / (energy[last] - beyond)


def _loudest_up_to(energy: list[float], frame: int) -> float:
    return max(energy[max(frame - HOPS_PER_WINDOW // 2, 0) : frame + 1])
