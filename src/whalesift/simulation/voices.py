"""A sound as it leaves its source, and its waveform."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.random import Generator
from scipy import fft

from whalesift.dsp.arrays import Floats
from whalesift.simulation.chance import factor, log_uniform, stretched, wiggle
from whalesift.simulation.sounds import fade, tone

KNOTS = 33
PROGRESS = np.linspace(0, 1, KNOTS)
"""Where in a sound, from 0 to 1, its pitch and amplitude are given."""

_FEWEST_SAMPLES = 8


@dataclass(frozen=True, kw_only=True)
class Sound:
    """A tone, a burst of noise, or a train of either.

    Attributes:
        pitch_hz, amplitude: At each of `PROGRESS`.
        harmonics: The amplitude of each, from the fundamental.
        roughness: How far the pitch trembles, as a share of itself.
        throb_hz: The rate at which a tone swells and fades, if it does.
        noise_share: Of the energy. The noise centres on the loudest harmonic.
        noise_octaves: The standard deviation of the noise's spectrum.
        noise_decay: The noise follows the amplitude to this power, so a tone can ring on after it.
        pulse: What a train repeats, at a rate that moves from one of `pulses_per_s` to the other.
        unevenness: Of the intervals in a train, as a share of them.
    """

    duration_s: float
    pitch_hz: Floats
    amplitude: Floats
    harmonics: Floats = field(default_factory=lambda: np.ones(1))
    roughness: float = 0.0
    throb_hz: float = 0.0
    noise_share: float = 0.0
    noise_octaves: float = 0.5
    noise_decay: float = 1.0
    pulse: "Sound | None" = None
    pulses_per_s: tuple[float, float] = (0.0, 0.0)
    unevenness: float = 0.0

    @property
    def loudest_hz(self) -> Floats:
        """The contour of the loudest harmonic."""
        return self.pitch_hz * (1 + int(self.harmonics.argmax()))

    def cells(self, window_s: float) -> float:
        """About how many independent cells it fills in a spectrogram with this window."""
        if self.pulse:
            count = self.duration_s * min(sum(self.pulses_per_s) / 2, 1 / window_s)
            return max(count, 1) * self.pulse.cells(window_s)
        width_hz = 1.5 * self.noise_octaves * float(self.loudest_hz.mean())
        lines = float(np.sum(self.harmonics**2) / self.harmonics.max() ** 2)
        bins = lines + self.noise_share * width_hz * window_s
        return max(self.duration_s / window_s, 1) * bins


def envelope(random: Generator, unevenness: float = 0.4) -> Floats:
    """An amplitude that rises and falls at its own pace, and wavers between."""
    rise, fall = random.uniform(0.05, 0.45, 2)
    return fade(PROGRESS, rise, fall) * np.exp(unevenness * wiggle(random, 2, KNOTS))


def resonant_harmonics(pitch_hz: float, random: Generator, steepest_db: float = 22) -> Floats:
    """They fall off by up to so much an octave, and a resonance of the body may lift some."""
    numbers = np.arange(1, min(max(int(1100 / pitch_hz), 1), 20) + 1)
    levels_db = -steepest_db * log_uniform(random, 0.09, 1) * np.log2(numbers)
    if random.random() < 0.5:
        octaves = np.log2(numbers * pitch_hz / log_uniform(random, 220, 900))
        levels_db += random.uniform(5, 20) * np.exp(-((octaves / random.uniform(0.3, 0.8)) ** 2))
    gains = 10 ** ((levels_db + random.normal(0, 3.5, len(numbers))) / 20)
    return np.asarray(gains[: np.flatnonzero(gains > 0.01 * gains.max())[-1] + 1])


def varied(sound: Sound, random: Generator, amount: float = 1.0) -> Sound:
    """The same sound made again. An amount of 1 is as alike as the units of a song."""
    middle_hz = math.exp(np.log(sound.pitch_hz).mean())
    contour = (sound.pitch_hz / middle_hz) ** factor(random, 0.1 * amount)
    gains = np.exp(0.2 * amount * random.standard_normal(len(sound.harmonics)))
    return replace(
        sound,
        duration_s=sound.duration_s * factor(random, 0.08 * amount),
        pitch_hz=contour * middle_hz * factor(random, 0.025 * amount),
        amplitude=sound.amplitude * np.exp(0.15 * amount * wiggle(random, 2, KNOTS)),
        harmonics=sound.harmonics * gains,
    )


def waveform(sound: Sound, rate_hz: int, random: Generator) -> Floats:
    """The sound's samples, with an energy of 1 unless it lies above the Nyquist frequency."""
    count = max(round(sound.duration_s * rate_hz), _FEWEST_SAMPLES)
    if sound.pulse:
        return _unit_energy(_train(sound, waveform(sound.pulse, rate_hz, random), rate_hz, random))
    amplitude = stretched(sound.amplitude, count)
    if sound.throb_hz:
        amplitude *= (0.55 + 0.45 * tone(np.full(count, sound.throb_hz), rate_hz)) ** 2
    if not sound.noise_share:
        return _unit_energy(amplitude * _voiced(sound, count, rate_hz, random))
    samples = math.sqrt(sound.noise_share) * _unit_energy(
        _noisy(sound, amplitude**sound.noise_decay, rate_hz, random)
    )
    if sound.noise_share < 1:
        voiced = _unit_energy(amplitude * _voiced(sound, count, rate_hz, random))
        samples[:count] += math.sqrt(1 - sound.noise_share) * voiced
    return _unit_energy(samples)


def _voiced(sound: Sound, count: int, rate_hz: int, random: Generator) -> Floats:
    pitch_hz = stretched(sound.pitch_hz, count)
    if sound.roughness:  # A voice trembles every few cycles.
        turns = int(min(sound.duration_s * sound.pitch_hz[0] / 4, 200))
        pitch_hz *= 1 + sound.roughness * wiggle(random, turns, count)
    audible = max(int(rate_hz / 2 / sound.pitch_hz.min()), 1)
    return tone(pitch_hz, rate_hz, sound.harmonics[:audible])


def _noisy(sound: Sound, amplitude: Floats, rate_hz: int, random: Generator) -> Floats:
    """Filtered after it is cut, so that a short and narrow burst rings as a resonator does."""
    centre_hz = float(sound.loudest_hz.mean())
    ring = round(min(rate_hz / centre_hz / sound.noise_octaves, 4 * rate_hz))
    length = fft.next_fast_len(len(amplitude) + 2 * ring, real=True)
    burst = np.zeros(length)
    burst[ring : ring + len(amplitude)] = amplitude * random.standard_normal(len(amplitude))
    octaves = np.log2((np.arange(length // 2 + 1) + 0.1) * (rate_hz / length / centre_hz))
    gain = 1 / (1 + (octaves / sound.noise_octaves) ** 2 / 8) ** 2
    return np.asarray(fft.irfft(fft.rfft(burst) * gain, length))


def _train(sound: Sound, pulse: Floats, rate_hz: int, random: Generator) -> Floats:
    first, last = sound.pulses_per_s
    count = max(round(sound.duration_s * (first + last) / 2), 2)
    per_s = np.linspace(first, last, count)
    gaps = np.exp(sound.unevenness * random.standard_normal(count)) / per_s
    starts = ((np.cumsum(gaps) - gaps[0]) / gaps.sum() * sound.duration_s * rate_hz).astype(int)
    gains = stretched(sound.amplitude, count + 2)[1:-1]
    gains *= np.exp((0.1 + sound.unevenness) * random.standard_normal(count))
    samples = np.zeros(round(sound.duration_s * rate_hz) + len(pulse))
    for start, gain in zip(starts.tolist(), gains.tolist(), strict=True):
        samples[start : start + len(pulse)] += gain * pulse
    return samples


def _unit_energy(samples: Floats) -> Floats:
    return samples / (math.sqrt(np.dot(samples, samples)) + 1e-30)
