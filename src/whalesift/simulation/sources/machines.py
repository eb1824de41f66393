"""Airguns, ships, sonar and the recorder itself."""

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import fft

from whalesift.dsp.arrays import Floats
from whalesift.simulation import others
from whalesift.simulation.chance import factor, log_uniform, stretched
from whalesift.simulation.sounds import fade, tone
from whalesift.simulation.sources.mixture import (
    LOW_BAND,
    RATE_HZ,
    WINDOW_S,
    Mixture,
    at_level,
    band_gain,
    without_echo,
)
from whalesift.simulation.voices import KNOTS, PROGRESS, Sound

AIRGUN, SHIP, SONAR, RECORDER = "airgun", "ship", "sonar", "recorder"


class Bang:
    """An impulse as the sea delivers it: in modes that each sweep down, and with a tail of echoes.

    In shallow water, frequency f of the first mode is late by about lag * (100 Hz / f) ** 1.5.
    `is_clean` gives the one or two thin sweeps of an even shelf, whose end is like a whale's call.
    """

    def __init__(
        self, low_hz: float, high_hz: float, random: Generator, *, is_clean: bool = False
    ) -> None:
        is_shallow, self._random = random.random() < 0.7 or is_clean, random
        lag_s, power = log_uniform(random, 0.02, 0.8) * is_shallow, random.uniform(1, 2)
        if is_clean:
            lag_s = log_uniform(random, 0.15, 0.8)
        lag_s = min(lag_s, 3.5 * (low_hz / 100) ** power)
        tail_s = log_uniform(random, 0.03, 0.6) if is_shallow else log_uniform(random, 0.1, 1.6)
        self.duration_s = lag_s * (100 / low_hz) ** power + 2 * tail_s
        self._length = fft.next_fast_len(round((2 * self.duration_s + 1) * RATE_HZ), real=True)
        hz = np.maximum(fft.rfftfreq(self._length, 1 / RATE_HZ), 1)
        self._modes, gain = [], (hz / high_hz) ** -random.uniform(0, 0.6)  # Its lowest are loudest.
        for mode in range(1, random.choice([1, 2] if is_clean else [1, 1, 2, 2, 3, 6]) + 1):
            lowest_hz = low_hz * mode**0.8
            delay_s = lag_s * mode**1.2 * (100 / np.maximum(hz, 0.8 * lowest_hz)) ** power
            phase = np.exp(-2j * np.pi * np.cumsum(delay_s + 0.05) * RATE_HZ / self._length)
            self._modes.append(gain * phase * band_gain(hz, lowest_hz, high_hz, random))
            gain = gain * random.uniform(0.15, 1)
        seconds = np.arange(self._length) / RATE_HZ
        rise_s = 0.001 if is_shallow else tail_s * log_uniform(random, 0.02, 1)
        self._tail = np.exp(-seconds / tail_s) * -np.expm1(-seconds / rise_s)
        self._tail *= log_uniform(random, 0.05, 1.5) * (
            0.25 if is_clean else 1 if is_shallow else 6
        )
        self._tail /= math.sqrt(tail_s * RATE_HZ / 2)
        self._cells = max(self.duration_s / WINDOW_S, 1) + (high_hz - low_hz) * 0.15 * (1 + tail_s)

    def samples(self, level_db: float) -> Floats:
        """The samples of one bang. No two are quite alike."""
        echoes = self._tail * self._random.standard_normal(self._length)
        echoes[0] = 1
        spectrum = sum(mode * factor(self._random, 0.2) for mode in self._modes)
        return at_level(fft.irfft(spectrum * fft.rfft(echoes), self._length), self._cells, level_db)


def add_airguns(mixture: Mixture, level_db: float, *, is_clean: bool = False) -> None:
    """A survey fires every 6 to 25 s, within a few per cent, for hours."""
    random = mixture.random
    for survey in range(random.choice([1, 1, 1, 2])):
        low_hz = log_uniform(random, 25, 65) if is_clean else log_uniform(random, 9, 100)
        high_hz = min(max(low_hz * log_uniform(random, 5 if is_clean else 1.8, 22), 35), 900)
        shot = Bang(low_hz, high_hz, random, is_clean=is_clean)
        own_db = level_db - survey * random.uniform(0, 10)
        arrays_db = random.normal(0, 1.5, 2)  # Two arrays fire in turn.
        interval_s, unevenness = log_uniform(random, 6, 25), log_uniform(random, 0.001, 0.035)
        for turn, start_s in enumerate(mixture.times_s(interval_s, unevenness, 0.9)):
            samples = shot.samples(random.normal(own_db + arrays_db[turn % 2], 1.2))
            mixture.add_samples(AIRGUN, samples, start_s, shot.duration_s)


def add_ship(mixture: Mixture, level_db: float) -> None:
    """Cavitation that beats with the propeller, and the lines of shaft and engine."""
    random, count = mixture.random, mixture.count
    seconds = np.linspace(0, mixture.duration_s, 400)
    away = (seconds - random.uniform(-0.5, 1.5) * mixture.duration_s) / log_uniform(random, 25, 600)
    passing = (1 + away**2) ** -0.5
    passing *= np.exp(log_uniform(random, 0.03, 0.5) * mixture.drift(25, 400)) / passing.max()
    speed = 1 + log_uniform(random, 0.0005, 0.02) * mixture.drift(log_uniform(random, 5, 90), 400)
    if random.random() < 0.3:  # A boat at work opens and closes its throttle.
        throttle = np.tanh(6 * mixture.drift(log_uniform(random, 8, 60), 400))
        speed *= 1 + random.uniform(0, 0.25) * throttle
        passing *= np.exp(random.uniform(0, 1.5) * (throttle - 1))
    speed, passing = stretched(speed, count), stretched(passing, count)
    low_hz = log_uniform(random, 15, 250)
    samples = mixture.noise(low_hz, low_hz * log_uniform(random, 2, 25))
    if random.random() < 0.75:
        beat = 0.5 + 0.5 * tone(log_uniform(random, 0.9, 13) * speed, RATE_HZ).astype(np.float32)
        depth = random.uniform(0.2, 1)
        samples *= 1 - depth + 2 * depth * beat ** int(random.choice([1, 1, 2, 4]))
    if random.random() < 0.4:  # Two paths interfere, in fringes that turn where it is nearest.
        lag = stretched(log_uniform(random, 8, 120) * (1 + away**2) ** -0.5, count)
        samples -= 0.85 * np.interp(np.arange(count) - lag, np.arange(count), samples)
    samples *= log_uniform(random, 0.15, 1.2)
    line_hz = log_uniform(random, 4, 20) if random.random() < 0.6 else log_uniform(random, 20, 90)
    for number in random.permutation(8)[: random.integers(7)] + 1:  # Of the blades, or the engine.
        fading = random.uniform(0.1, 0.9) * mixture.drift(log_uniform(random, 2, 30), 400)
        line = tone(number * line_hz * speed, RATE_HZ) * stretched(np.exp(fading), count)
        samples += log_uniform(random, 0.015, 0.2) * line
    mixture.add_samples(SHIP, 10 ** (level_db / 30) * passing * samples)


def add_sonar(mixture: Mixture, level_db: float) -> None:
    """Straight sweeps and steps, again and again."""
    random = mixture.random
    steps = np.floor(PROGRESS * random.integers(1, 5) * 0.999) / 4
    course = random.normal(0, 0.2) * (PROGRESS if random.random() < 0.6 else steps)
    sound = Sound(
        duration_s=log_uniform(random, 0.5, 25),
        pitch_hz=log_uniform(random, 120, 900) * (1 + np.clip(course, -0.5, 0.5)),
        amplitude=fade(PROGRESS, 0.03, 0.03),
    )
    path, interval_s = mixture.path_for(300), sound.duration_s + log_uniform(random, 8, 90)
    for start_s in mixture.times_s(interval_s, 0.0005):
        mixture.add(SONAR, sound, start_s, random.normal(level_db, 1.5), path)


def add_recorder(mixture: Mixture, level_db: float) -> None:
    """A disk spins up, hisses, hums and runs down, with no echo, the same every time."""
    random = mixture.random
    duration_s = log_uniform(random, 2, 12)
    hum = replace(others.motor(LOW_BAND, random), duration_s=duration_s * random.uniform(0.8, 1.4))
    hum = replace(hum, pitch_hz=hum.pitch_hz * log_uniform(random, 60, 130) / hum.pitch_hz.max())
    hiss = Sound(
        duration_s=duration_s,
        pitch_hz=np.full(KNOTS, log_uniform(random, 200, 900)),
        amplitude=fade(PROGRESS, 0.03, 0.03),
        noise_share=1,
        noise_octaves=2,
    )
    parts = [(hum, random.uniform(0, 1.5), 0.0), (hiss, random.uniform(0, 2), random.normal(-6, 6))]
    for _ in range(random.integers(4)):
        ends_hz = log_uniform(random, 40, 900), log_uniform(random, 150, 950)
        sweep = Sound(
            duration_s=log_uniform(random, 0.3, 5),
            pitch_hz=np.linspace(*ends_hz, KNOTS),
            amplitude=fade(PROGRESS, 0.1, 0.1),
        )
        parts.append((sweep, random.uniform(-1, 2), random.normal(-8, 6)))
    for _ in range(random.integers(5)):
        parts.append((others.crack(LOW_BAND, random), random.uniform(-2, duration_s), -5.0))
    starts_s = list(mixture.times_s(log_uniform(random, 40, 260), 0, 1))
    for sound, lag_s, own_db in parts:
        samples = without_echo(sound, level_db + own_db, random)
        for start_s in starts_s:
            mixture.add_samples(RECORDER, samples, start_s + lag_s, sound.duration_s)
