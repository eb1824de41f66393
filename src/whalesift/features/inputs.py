"""From the audio round a detection to a network's input. Training and inference both use this.

    read -> excerpt -> picture

An excerpt is at the features' own rate and a picture is relative to the noise in it, so neither
the recorder's sample rate nor its gain shows. Pictures hold the band and nothing else.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from whalesift.detections import Detection
from whalesift.dsp.arrays import Floats, Samples
from whalesift.dsp.dropouts import with_dropouts_marked
from whalesift.dsp.resample import resample, work_rate_for
from whalesift.features.layout import reach_s
from whalesift.sample_range import SampleRange, to_sample
from whalesift.settings import Settings, load_settings

Read = Callable[[float, float], Samples]
"""Gives one channel's samples from a start to an end in seconds, NaN where there is no audio."""

Spectrogram = NDArray[np.float32]
"""Frequency, rising, by time; there may be axes for examples and layers before those."""


@dataclass(frozen=True, kw_only=True)
class FeatureSettings(ABC):
    """What a model takes in of the audio. A model file stores these fields.

    Attributes:
        low_hz, high_hz: The band.
        rate_hz: What the audio is resampled to.
        window_s: How much the network sees at once.
    """

    network: ClassVar[str]

    low_hz: float
    high_hz: float
    rate_hz: int
    window_s: float

    @property
    @abstractmethod
    def excerpt_s(self) -> float:
        """How much audio a picture is made from."""

    @property
    @abstractmethod
    def scan_s(self) -> float:
        """The length of the windows into which a scan cuts a recording."""


@dataclass(frozen=True, kw_only=True)
class BuiltinFeatures(FeatureSettings):
    """The features that a run keeps, for detections of `shortest_s` to `window_s`."""

    network = "builtin"

    shortest_s: float

    @classmethod
    def for_settings(cls, settings: Settings) -> "BuiltinFeatures":
        low_hz, high_hz = settings.band
        return cls(
            low_hz=low_hz,
            high_hz=high_hz,
            rate_hz=work_rate_for(high_hz),
            window_s=settings.max_duration_s,
            shortest_s=settings.min_duration_s,
        )

    @cached_property
    def settings(self) -> Settings:
        """Any settings that give these features."""
        band = self.low_hz, self.high_hz
        return load_settings(
            band=band, min_duration_s=self.shortest_s, max_duration_s=self.window_s
        )

    @property
    def excerpt_s(self) -> float:
        return 2 * reach_s(self.settings)

    @property
    def scan_s(self) -> float:
        return self.window_s / 2


@dataclass(frozen=True, kw_only=True)
class NetworkFeatures(FeatureSettings):
    """How a network that PyTorch has trained sees sound."""

    shape: ClassVar[tuple[int, int, int]]

    @abstractmethod
    def picture(self, excerpt: Samples, duration_s: float) -> Spectrogram:
        """The input for a detection of that duration in the middle of the excerpt."""

    def parts(self, detection: Detection) -> list[Detection]:
        """The detection itself, or overlapping windows along it if it is much longer than one."""
        if detection.duration_s <= 1.25 * self.window_s:
            return [detection]
        count = math.ceil(2 * detection.duration_s / self.window_s) - 1
        starts = np.linspace(detection.start_s, detection.end_s - self.window_s, count).tolist()
        return [replace(detection, start_s=at, end_s=at + self.window_s) for at in starts]

    def excerpt(self, read: Read, rate_hz: int, detection: Detection) -> Samples | None:
        """The audio centred on a detection, or None if the detection itself has none."""
        first = to_sample((detection.start_s + detection.end_s - self.excerpt_s) / 2, rate_hz)
        wanted = SampleRange(first, first + math.ceil(self.excerpt_s * rate_hz) + 1, rate_hz)
        samples = with_dropouts_marked(read(wanted.start_s, wanted.end_s), rate_hz)
        samples = resample(samples, rate_hz, self.rate_hz, self.high_hz)
        samples = middle(samples[: self._length], self._length, np.nan)
        own = middle(samples, max(round(detection.duration_s * self.rate_hz), 1), np.nan)
        if np.isnan(own).all():
            return None
        lowest, highest = np.fmin.reduce(samples), np.fmax.reduce(samples)
        if highest == lowest:
            return None
        centre = samples.mean()  # NaN only rarely, and much quicker than a mean that skips them.
        centred = samples - (np.nanmean(samples) if np.isnan(centre) else centre)
        return np.asarray(centred / (highest - lowest), np.float32)

    @property
    def _length(self) -> int:
        return round(self.excerpt_s * self.rate_hz)


@dataclass(frozen=True, kw_only=True)
class WhitenedFeatures(NetworkFeatures):
    """The compact network's input: each frequency is divided by its median over the excerpt.

    Layer 0 of a picture is that ratio, compressed; layer 1 marks the detection's own columns.
    The grid is the same for every call type, so the band and the window set its resolution.
    """

    network = "compact"
    shape = (2, 48, 48)

    _MARGIN_COLUMNS, _LONGEST_MARGIN_S = 72, 45.0  # On either side of the window.
    _HOPS_PER_FRAME = 4.5

    @classmethod
    def for_calls(cls, band: tuple[float, float], window_s: float) -> "WhitenedFeatures":
        rate_hz = work_rate_for(band[1])
        columns = cls.shape[2]
        window_s = max(round(window_s * rate_hz / columns), 1) * columns / rate_hz
        return cls(low_hz=band[0], high_hz=band[1], rate_hz=rate_hz, window_s=window_s)

    @property
    def excerpt_s(self) -> float:
        margin = min(self._MARGIN_COLUMNS, int(self.columns_in(self._LONGEST_MARGIN_S)))
        columns = self.shape[2] + 2 * margin
        return ((columns - 1) * self._hop + self._frame) / self.rate_hz

    @property
    def scan_s(self) -> float:
        return self.window_s / 2

    def picture(self, excerpt: Samples, duration_s: float) -> Spectrogram:
        power = middle(self.whitened(excerpt), self.shape[2], np.nan)
        return self.compose(power, np.array(0.0), np.array(self.columns_in(duration_s)))

    def whitened(self, excerpt: Samples) -> Spectrogram:
        """Power over the mean power of the noise, for the whole excerpt; NaN without audio."""
        power = _power(excerpt, self._frame, self._hop, self._fft_length, self._bins)
        known = power[np.isfinite(power[:, 0])]
        if not known.any():
            return np.full((self.shape[1], len(power)), np.nan, np.float32)
        median = np.sort(known, axis=0)[len(known) // 2]
        # The power of Gaussian noise in one bin has a median of ln 2 times its mean.
        noise = np.maximum(median, 1e-9 * known.max()) / np.float32(math.log(2))
        return np.asarray(self._rows @ (power / noise).T, np.float32)

    def compose(self, power: Spectrogram, centres: Floats, widths: Floats) -> Spectrogram:
        """Pictures from whitened windows, and their detections in columns from the middle."""
        level = np.log1p(np.nan_to_num(power, nan=1.0)) - np.float32(0.6)  # Noise averages 0.
        offsets = np.arange(self.shape[2]) - (self.shape[2] - 1) / 2 - centres[..., None]
        inside = np.abs(offsets) <= np.maximum(widths[..., None], 1) / 2
        marks = np.broadcast_to(inside[..., None, :], level.shape)
        return np.stack([level, marks], axis=-3, dtype=np.float32)

    def columns_in(self, duration_s: float) -> float:
        return duration_s * self.rate_hz / self._hop

    @property
    def _hop(self) -> int:
        return max(round(self.window_s * self.rate_hz / self.shape[2]), 1)

    @property
    def _frame(self) -> int:
        """A frame length that overlaps well, and tells a narrow band from its neighbours."""
        resolving = 6 * self.rate_hz / (self.high_hz - self.low_hz)
        return round(min(max(self._HOPS_PER_FRAME * self._hop, resolving), 12 * self._hop))

    @property
    def _fft_length(self) -> int:
        return 1 << (self._frame - 1).bit_length()

    @property
    def _bins(self) -> slice:
        return _bins_of(self.low_hz, self.high_hz, self.rate_hz / self._fft_length)

    @cached_property
    def _rows(self) -> Spectrogram:
        """Rows are even in the square root of frequency: finer at the bottom of a wide band."""
        row_hz = np.linspace(self.low_hz**0.5, self.high_hz**0.5, self.shape[1]) ** 2
        bins = self._bins
        positions = row_hz * self._fft_length / self.rate_hz - bins.start
        return _regridding(positions, bins.stop - bins.start)


@dataclass(frozen=True, kw_only=True)
class PaperFeatures(NetworkFeatures):
    """ResNet-50's input: 1.2 s, a 256-sample Hann window, 50 % overlap, a 200 x 200 grey image.

    The paper gives no grey scale. Ours runs from 15 dB below the window's median to 35 dB above.
    """

    network = "resnet50"
    shape = (1, 200, 200)

    _FRAME = 256

    @classmethod
    def for_calls(cls, band: tuple[float, float], rate_hz: int) -> "PaperFeatures":
        """Features at the paper's 8 kHz: less if `rate_hz` is less, more if the band needs it."""
        rate_hz = max(min(rate_hz, 8000), work_rate_for(band[1]), 1000)
        return cls(low_hz=band[0], high_hz=band[1], rate_hz=rate_hz, window_s=1.2)

    @property
    def excerpt_s(self) -> float:
        return 2 * self.window_s  # Training shifts the window about in it.

    @property
    def scan_s(self) -> float:
        return self.window_s

    def picture(self, excerpt: Samples, duration_s: float) -> Spectrogram:
        window = middle(excerpt, round(self.window_s * self.rate_hz), np.nan)
        bin_hz = self.rate_hz / self._FRAME
        bins = _bins_of(self.low_hz, self.high_hz, bin_hz)
        power = _power(window, self._FRAME, self._FRAME // 2, self._FRAME, bins).T
        known = power > 0
        level_db = np.zeros_like(power)
        if known.any():
            level_db[known] = 10 * np.log10(power[known] / np.median(power[known]))
        _, height, width = self.shape
        rows = np.linspace(self.low_hz, self.high_hz, height) / bin_hz - bins.start
        columns = np.linspace(0, power.shape[1] - 1, width)
        grey = np.clip((level_db + 15) / 50, 0, 1)
        image = _regridding(rows, power.shape[0]) @ grey @ _regridding(columns, power.shape[1]).T
        return np.asarray(image[None], np.float32)


FEATURES: dict[str, type[FeatureSettings]] = {
    kind.network: kind for kind in (BuiltinFeatures, WhitenedFeatures, PaperFeatures)
}


def cached_reader(read: Read, rate_hz: int) -> Read:
    """`read`, reusing its last answer: the excerpts of neighbours overlap, and FLAC is slow."""
    kept_start, kept = 0, np.empty(0, np.float32)

    def read_the_rest(start_s: float, end_s: float) -> Samples:
        nonlocal kept_start, kept
        start, stop = to_sample(start_s, rate_hz), to_sample(end_s, rate_hz)
        kept_stop = kept_start + len(kept)
        if kept_start <= start < kept_stop < stop:
            kept = np.concatenate([kept[start - kept_start :], read(kept_stop / rate_hz, end_s)])
        else:
            kept = read(start_s, end_s)
        kept_start = start
        return kept

    return read_the_rest


def middle(values: NDArray[np.float32], count: int, fill: float) -> NDArray[np.float32]:
    """The `count` values at the centre of the last axis, padded if there are fewer."""
    spare = values.shape[-1] - count
    if spare >= 0:
        return values[..., spare // 2 : spare // 2 + count]
    padding = [(0, 0)] * (values.ndim - 1) + [(-spare // 2, -(spare // 2))]
    return np.pad(values, padding, constant_values=fill)


def _bins_of(low_hz: float, high_hz: float, bin_hz: float) -> slice:
    return slice(math.floor(low_hz / bin_hz), math.ceil(high_hz / bin_hz) + 1)


def _power(samples: Samples, frame: int, hop: int, fft_length: int, bins: slice) -> Spectrogram:
    """A Hann spectrogram as [frame, bin]. A frame that touches a NaN is NaN throughout."""
    from scipy.fft import rfft  # Several times quicker than NumPy's on float32.

    frames = sliding_window_view(samples, frame)[::hop]
    spectra = rfft(frames * _hann(frame), fft_length)[:, bins]
    return np.asarray(spectra.real**2 + spectra.imag**2, np.float32)


@lru_cache(maxsize=4)
def _hann(length: int) -> Samples:
    return np.hanning(length + 1)[:-1].astype(np.float32)


def _regridding(positions: Floats, count: int) -> Spectrogram:
    """Weights that interpolate `count` cells, or average them where positions are sparse."""
    reach = np.maximum(np.gradient(positions), 1)[:, None]
    weights = np.maximum(1 - np.abs(np.arange(count) - positions[:, None]) / reach, 0)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True), np.float32)
