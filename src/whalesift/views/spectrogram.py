"""Whitened spectrograms of detections, for the review page and the report.

Each frequency is shown in dB above its own median in the surrounding audio. Ship tones and the
slope of the sea's noise then vanish, and a faint call is as plain at 60 Hz as at 300 Hz.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from whalesift.audio import Clip
from whalesift.deployment import Deployment
from whalesift.detections import Detection
from whalesift.dsp.arrays import Floats, Mask, Samples
from whalesift.dsp.resample import work_rate_for
from whalesift.settings import Settings

Shades = NDArray[np.uint8]
"""Rows from the highest frequency down. 0 is "no audio"; 1 to 255 run from quiet to loud."""

_MOST_WORK_SAMPLES = 1 << 23
# The floor is the median of this many windows, over so many times the picture's span.
_FLOOR_FRAMES, _FLOOR_SPANS = 128, 4
_MOST_FLOOR_MARGIN_S = 120  # Of audio that is read only for the floor, on both sides together.
_QUIET_DB = -1.0
_LOUD_DB = (15.0, 45.0)  # The brightest shade's range. Any lower, and noise would look like calls.
_WIDE_BAND_RATIO = 12
_NO_AUDIO_COLOUR = "464a52"
_COLOURS = ("080c1c", "162654", "1c648c", "46b2a0", "e2e26e", "fffff0")


class Tick(NamedTuple):
    """`share` of the way from the left or the top."""

    share: float
    text: str


class BoxInPicture(NamedTuple):
    """In shares of the picture, from its top left."""

    left: float
    top: float
    width: float
    height: float


@dataclass(frozen=True)
class Viewport:
    """The times and frequencies that a picture of a detection shows."""

    start_s: float
    end_s: float
    low_hz: float
    high_hz: float

    @property
    def span_s(self) -> float:
        return self.end_s - self.start_s

    @property
    def width_hz(self) -> float:
        return self.high_hz - self.low_hz

    def box_of(self, detection: Detection) -> BoxInPicture:
        low_hz = max(detection.low_hz or 0, self.low_hz)
        high_hz = min(detection.high_hz or math.inf, self.high_hz)
        start_s, end_s = max(detection.start_s, self.start_s), min(detection.end_s, self.end_s)
        return BoxInPicture(
            (start_s - self.start_s) / self.span_s,
            (self.high_hz - high_hz) / self.width_hz,
            (end_s - start_s) / self.span_s,
            max(high_hz - low_hz, 0) / self.width_hz,
        )

    def time_ticks(self, zero_s: float, most: int) -> list[Tick]:
        values = _round_values(self.start_s - zero_s, self.end_s - zero_s, most)
        return [Tick((s + zero_s - self.start_s) / self.span_s, f"{s:g} s") for s in values]

    def frequency_ticks(self, most: int) -> list[Tick]:
        return [
            Tick((self.high_hz - hz) / self.width_hz, _frequency_text(hz))
            for hz in _round_values(self.low_hz, self.high_hz, most)
        ]


def viewport_of(
    detection: Detection, settings: Settings, rate_hz: int, context: float = 1
) -> Viewport:
    """The same scales for most of a run's detections, so that the eye can compare their shapes.

    Args:
        context: How many times the usual span of time to show.
    """
    low_hz, high_hz = settings.band
    margin_hz = (high_hz - low_hz) / 5
    top_hz = min(high_hz + margin_hz, rate_hz / 2)
    while top_hz > max(_WIDE_BAND_RATIO * low_hz, 5 * (detection.high_hz or high_hz), 50):
        top_hz /= 2  # In a band of many octaves, a low call would be a line along the bottom.
    typical_s = math.sqrt(max(settings.min_duration_s, 0.01) * settings.max_duration_s)
    span_s = min(4 * typical_s, 1.5 * settings.max_duration_s)
    while span_s < 1.15 * detection.duration_s:  # In steps, so that long ones share scales too.
        span_s *= 1.5
    span_s = min(context * span_s, longest_s(top_hz, rate_hz))
    middle_s = (detection.start_s + detection.end_s) / 2
    bottom_hz = min(max(low_hz - margin_hz, low_hz / 2), top_hz / 2 + low_hz / 2, 0.99 * top_hz)
    return Viewport(middle_s - span_s / 2, middle_s + span_s / 2, bottom_hz, top_hz)


def picture_of(
    audio: Deployment, detection: Detection, viewport: Viewport, size: tuple[int, int]
) -> Shades:
    """`size` is the width and the height."""
    rate_hz = audio.segment_of(detection).span.rate_hz
    spare_s = longest_s(viewport.high_hz, rate_hz) - viewport.span_s
    margin_s = min((_FLOOR_SPANS - 1) * viewport.span_s, spare_s, _MOST_FLOOR_MARGIN_S) / 2
    start_s = viewport.start_s - margin_s
    clip = read_band(audio, detection, start_s, viewport.end_s + margin_s, viewport.high_hz)
    return shaded(whitened_db(clip, start_s, viewport, size), viewport.box_of(detection))


def read_band(
    audio: Deployment, detection: Detection, start_s: float, end_s: float, high_hz: float
) -> Clip:
    with audio.segment_of(detection).reader() as reader:
        return reader.band(detection.channel, start_s, end_s, high_hz)


def balanced_window_s(viewport: Viewport, size: tuple[int, int]) -> float:
    """This window blurs as many pixels across as up, which keeps sweeps sharpest."""
    return 2.3 * math.sqrt(viewport.span_s / viewport.width_hz * size[1] / size[0])


def whitened_db(
    clip: Clip,
    start_s: float,
    viewport: Viewport,
    size: tuple[int, int],
    longest_window_s: float = math.inf,
) -> Floats:
    """The viewport in a clip that begins at `start_s`, as (rows, columns). NaN is "no audio"."""
    columns, rows = size
    window_s = min(balanced_window_s(viewport, size), longest_window_s)
    window = max(round(window_s * clip.rate_hz), 8)
    steps = math.ceil(2 * viewport.span_s / columns / window_s)  # No sound falls between columns.
    shares = (np.arange(columns * steps) + 0.5) / (columns * steps)
    centres = (viewport.start_s - start_s + shares * viewport.span_s) * clip.rate_hz
    power = _power(clip, centres, window, viewport, rows).reshape(columns, steps, rows).mean(axis=1)
    around = _power(clip, np.linspace(0, len(clip.samples), _FLOOR_FRAMES), window, viewport, rows)
    around = around[_has_sound(around)]
    # With too little audio around it, the picture gives its own floor.
    background = around if len(around) >= _FLOOR_FRAMES / 10 else power[_has_sound(power)]
    if not len(background):
        return np.full((rows, columns), np.nan)
    floor = np.median(background, axis=0)
    floor = np.maximum(floor, 1e-7 * floor.max() + 1e-30)  # Below that is only rounding.
    decibels: Floats = 10 * np.log10(np.maximum(power / floor, 1e-6))
    decibels[~_has_sound(power)] = np.nan
    return decibels.T[::-1]


def shaded(decibels: Floats, box: BoxInPicture) -> Shades:
    """The brightest shade is the loudest sound in the box, so that a snap nearby cannot dim it."""
    rows, columns = decibels.shape
    inside = decibels[_slice(box.top, box.height, rows), _slice(box.left, box.width, columns)]
    return shades_of(decibels, np.clip(np.fmax.reduce(inside, axis=None, initial=0), *_LOUD_DB))


def shades_of(decibels: Floats, loud_db: float) -> Shades:
    shares = np.clip((decibels - _QUIET_DB) / (loud_db - _QUIET_DB), 0, 1)
    return np.asarray(np.nan_to_num(1 + 254 * shares), np.uint8)


def palette() -> NDArray[np.uint8]:
    """Red, green and blue for each shade. Lightness only rises, so it reads in grey too."""
    shares, anchors = np.linspace(0, 1, 255), np.linspace(0, 1, len(_COLOURS))
    no_audio, *colours = ([*bytes.fromhex(colour)] for colour in (_NO_AUDIO_COLOUR, *_COLOURS))
    ramps = [np.interp(shares, anchors, primary) for primary in np.transpose(colours)]
    return np.vstack([no_audio, np.transpose(ramps)]).round().astype(np.uint8)


def _power(clip: Clip, centres: Floats, window: int, viewport: Viewport, rows: int) -> Floats:
    """Mean power in each row of the viewport, from the bottom, for windows around these samples."""
    padded: Samples = np.pad(clip.samples, window, constant_values=np.nan)
    firsts = np.clip(np.round(centres + window / 2).astype(int), 0, len(padded) - window)
    frames = np.lib.stride_tricks.sliding_window_view(padded, window)[firsts]
    frames = np.where(np.isfinite(frames), frames, np.nan)
    frames = (frames - frames.mean(axis=1, keepdims=True)) * np.hanning(window).astype(np.float32)
    length = 1 << math.ceil(math.log2(max(window, clip.rate_hz * rows / viewport.width_hz)))
    edges = np.ceil(
        np.linspace(viewport.low_hz, viewport.high_hz, rows + 1) * length / clip.rate_hz
    )
    first, bins = int(edges[0]), (edges - edges[0]).astype(int)
    spectra = np.fft.rfft(frames, length)[:, first : first + bins[-1]]
    power = np.square(np.abs(spectra), dtype=np.float64)
    return np.asarray(np.add.reduceat(power, bins[:-1], axis=1) / np.diff(bins))


def _has_sound(power: Floats) -> Mask:
    """For each window: it is neither missing nor the constant that a recorder writes for a gap."""
    return np.asarray(power.sum(axis=1) > 0)


def longest_s(high_hz: float, rate_hz: int) -> float:
    """The most audio that one picture or sound may read."""
    return _MOST_WORK_SAMPLES / min(work_rate_for(high_hz), rate_hz)


def _frequency_text(hz: float) -> str:
    return f"{hz / 1000:g}k" if hz >= 1000 else f"{hz:g}"


def _slice(start: float, length: float, count: int) -> slice:
    return slice(max(math.floor(start * count), 0), max(math.ceil((start + length) * count), 0))


def _round_values(low: float, high: float, most: int) -> list[float]:
    """Up to `most` round numbers between two values, and clear of both."""
    inset = (high - low) * 0.04
    decade = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(n * decade for n in (1, 2, 5, 10) if (high - low) / (n * decade) <= most)
    first, last = math.ceil((low + inset) / step), math.floor((high - inset) / step)
    return [index * step for index in range(first, last + 1)]
