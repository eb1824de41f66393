"""The stationary noise on-line (SNO) detector of van Wyk, du Preez and Versfeld (2021).

    band-pass -> frame power P -> mean and variance Q of P in each superblock -> thresholds

The thresholds say what Gaussian noise at the local floor would do. docs/methods.md has the
formulas and where we depart from the paper.
"""

import math
from functools import lru_cache

import numpy as np

from whalesift.detectors.method import (
    EVENT,
    LOWEST_SNR,
    ROUNDING,
    Events,
    Method,
    Observer,
    Trace,
    no_events,
)
from whalesift.detectors.segments import Segmenter, Segments
from whalesift.dsp.arrays import Floats, Samples
from whalesift.dsp.band_power import BandPower
from whalesift.dsp.elliptic import BandPass, design_band_pass
from whalesift.dsp.moments import (
    RecursiveEstimator,
    effective_sample_count,
    expected_extreme,
    power_moments,
)
from whalesift.dsp.running import Neighbourhood, running_max, running_min
from whalesift.settings.sno import WIDEST_BAND_RATIO, SnoSettings

_PAPER_RATE_HZ = 8000


def band_pass_for(band: tuple[float, float], rate_hz: int) -> BandPass:
    low_hz, high_hz = band
    return design_band_pass(max(low_hz, high_hz / WIDEST_BAND_RATIO), high_hz, rate_hz)


def frame_length_for(settings: SnoSettings, rate_hz: int) -> int:
    return round(settings.frame_s * rate_hz)


class Sno(Method):
    level_name = "Band power (dB re full scale)"

    def __init__(self, settings: SnoSettings, rate_hz: int, observer: Observer | None) -> None:
        frame_length = frame_length_for(settings, rate_hz)
        self._power = BandPower(band_pass_for(settings.band, rate_hz), frame_length)
        self._decision = SnoDecision(settings, rate_hz, observer)
        self._undecided: list[Floats] = []
        stretch_frames = self._power.stretch_frames
        self.grid = frame_length * math.lcm(stretch_frames, settings.superblock_frames)
        self.context_s = (stretch_frames * frame_length + self._decision.reach) / rate_hz
        self.delay_s = (self._power.delay + self._decision.delay) / rate_hz

    def push(self, samples: Samples) -> Events:
        if len(samples):
            self.push_unhurried(samples)
        return self._decide()

    def push_unhurried(self, samples: Samples) -> Events:
        self._undecided.append(self._power.push(samples))  # Each decision has a fixed cost.
        return no_events()

    def flush(self) -> Events:
        return self._decide(last=True)

    def _decide(self, *, last: bool = False) -> Events:
        frame_power, self._undecided = np.concatenate([np.empty(0), *self._undecided]), []
        return self._decision.push(frame_power, last=last)


class SnoDecision:
    """Everything after the filter: frame powers in, events out. Tuning reruns only this part.

    Attributes:
        reach, delay: `Method.context_s` and `Method.delay_s` of this part, in samples.
    """

    def __init__(
        self, settings: SnoSettings, rate_hz: int, observer: Observer | None = None
    ) -> None:
        self._settings, self._observer = settings, observer
        self._is_erosion = settings.floor == "erosion"
        frame_length = frame_length_for(settings, rate_hz)
        self._superblock_length = frame_length * settings.superblock_frames
        per_second = rate_hz / self._superblock_length

        window = max(round(settings.floor_window_s * per_second), 1)
        after = 0 if settings.causal else window // 2
        self._floor_window = Neighbourhood(3, window - 1 - after, after)
        max_gap = math.floor(settings.max_gap_s * per_second + ROUNDING)
        self._segmenter = Segmenter(
            max_gap=max_gap,
            min_length=math.ceil(settings.min_duration_s * per_second - ROUNDING),
            max_length=max(math.floor(settings.max_duration_s * per_second + ROUNDING), 1),
            rows=1,
        )
        self.reach = (
            self._floor_window.before + 2 + self._segmenter.reach
        ) * self._superblock_length
        self.delay = (after + max_gap + 2) * self._superblock_length

        self._effective_count, self._bias = noise_law(
            settings.band,
            rate_hz,
            frame_length,
            window * settings.superblock_frames,
            self._is_erosion,
        )
        self._power_limit, self._spread_limit = self._limits(frame_length, rate_hz)
        self._spare_frames = np.empty(0)
        self._judged = 0

    def _limits(self, frame_length: int, rate_hz: int) -> tuple[float, float]:
        """The thresholds on P and on Q where the running extreme is 1."""
        settings = self._settings
        if settings.floor_db is None:
            noise_power = 1 / self._bias
        else:
            noise_power = 10 ** (settings.floor_db / (10 if self._is_erosion else -10))
        literal_count = frame_length * max(_PAPER_RATE_HZ / rate_hz, 1)
        is_literal = settings.sample_count == "literal"
        moments = power_moments(
            noise_power,
            sample_count=literal_count if is_literal else self._effective_count,
            frame_count=settings.superblock_frames,
        )
        return (
            moments.power_mean + settings.n_std * math.sqrt(moments.power_variance),
            moments.spread_mean + settings.n_std * math.sqrt(moments.spread_variance),
        )

    def push(self, frame_power: Floats, *, last: bool = False) -> Events:
        held, new = self._floor_window.push(self._superblocks(frame_power), last=last)
        running = running_min if self._is_erosion else running_max
        mean, variance, extremes = held[0, new], held[1, new], held[2]
        extreme = running(extremes, self._floor_window.before, self._floor_window.after)[new]
        with np.errstate(divide="ignore", invalid="ignore"):
            power = mean / extreme
            excess, spread_excess = power / self._power_limit, None
            if self._settings.variance_test:
                # As a standard deviation, so that both tests grow alike with a sound's level.
                spread_excess = np.sqrt(variance / self._spread_limit) / extreme
                excess = np.maximum(excess, spread_excess)
        if self._observer:
            self._observer(self._trace(mean, extreme, spread_excess))
        return self._events(self._segmenter.push(excess - 1, power * self._bias, last=last))

    def _superblocks(self, frame_power: Floats) -> Floats:
        """Rows of the mean, the variance and the extreme of each whole superblock."""
        size = self._settings.superblock_frames
        frames = np.concatenate([self._spare_frames, frame_power])
        whole = len(frames) - len(frames) % size
        self._spare_frames = frames[whole:]
        estimator, extreme = RecursiveEstimator(), frames[:whole:size]
        pick = np.minimum if self._is_erosion else np.maximum
        for position in range(size):
            estimator.update(frames[position:whole:size])
            extreme = pick(extreme, frames[position:whole:size])
        return np.array([estimator.mean, estimator.variance, extreme])

    def _trace(self, power: Floats, extreme: Floats, spread_excess: Floats | None) -> Trace:
        first, self._judged = self._judged, self._judged + len(power)
        extreme = np.where(np.isnan(power), np.nan, extreme)
        threshold, length = extreme * self._power_limit, self._superblock_length
        return Trace(
            centres=np.arange(first, self._judged) * length + length // 2,
            level=_decibels(power),
            threshold=_decibels(threshold),
            noise_power=extreme / self._bias,
            variance_level=None if spread_excess is None else _decibels(threshold * spread_excess),
        )

    def _events(self, segments: Segments) -> Events:
        events = np.empty(len(segments.starts), EVENT)
        events["start"] = segments.starts * self._superblock_length
        events["stop"] = segments.stops * self._superblock_length
        events["low_hz"], events["high_hz"] = self._settings.band
        snr = np.maximum(segments.means[0] - 1, LOWEST_SNR)
        frames = (segments.stops - segments.starts) * self._settings.superblock_frames
        events["snr_db"] = 10 * np.log10(snr)
        # The excess power in standard deviations of what noise gives over as long, in dB.
        events["score"] = 10 * np.log10(snr * np.sqrt(frames * self._effective_count / 2))
        return events


def _decibels(power: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray(10 * np.log10(power))


@lru_cache(maxsize=256)
def noise_law(
    band: tuple[float, float], rate_hz: int, frame_length: int, frames: int, is_erosion: bool
) -> tuple[float, float]:
    """The effective N, and the mean of the running extreme in noise of power 1."""
    count = effective_sample_count(band_pass_for(band, rate_hz).impulse_response, frame_length)
    return count, expected_extreme(count, frames, greatest=not is_erosion)
