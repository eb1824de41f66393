"""Sounds that fool detectors, made plainly and apart from the simulator that naming learned from.

Each function gives MINUTES of one source in pink noise. `snr_db` is over the noise in its own band.
"""

import numpy as np
from scipy import signal

from whalesift.simulation.sounds import coloured_noise, in_band, tone

RATE_HZ, MINUTES = 2000, 5
COUNT = MINUTES * 60 * RATE_HZ
SECONDS = np.arange(COUNT) / RATE_HZ


def sea(sounds, band, snr_db, random):
    """Noise with pairs of a start in seconds and samples laid in."""
    samples = coloured_noise("pink", COUNT, (10, 900), RATE_HZ, random)
    noise = in_band(samples, band, RATE_HZ).std()
    for start_s, sound in sounds:
        part = samples[round(start_s * RATE_HZ) :][: len(sound)]
        part += sound[: len(part)] * noise / sound.std() * 10 ** (random.normal(snr_db, 1) / 20)
    return 0.002 * samples


def noise_in(band, duration_s, random):
    filters = signal.butter(3, band, "bandpass", fs=RATE_HZ, output="sos")
    return signal.sosfilt(filters, random.standard_normal(round(duration_s * RATE_HZ)))


def wander(turn_s, random):
    knots_s = np.arange(0, MINUTES * 60 + turn_s, turn_s)
    return np.interp(SECONDS, knots_s, random.standard_normal(len(knots_s)))


def airguns(snr_db, random):
    """Frequency f is late by lag * (100 / f) ** 1.5 on a shelf. Deep water smears a shot."""
    lag_s, low_hz, is_deep = random.uniform(0.3, 0.6), random.uniform(30, 60), random.random() < 0.3

    def mode(lag_s):
        seconds = np.arange(lag_s * (100 / 450) ** 1.5, lag_s * (100 / low_hz) ** 1.5, 1 / RATE_HZ)
        sweep = tone(100 * (lag_s / seconds) ** (2 / 3), RATE_HZ) * signal.windows.tukey(
            len(seconds), 0.2
        )
        return sweep / np.sqrt(seconds)

    def shot():
        if is_deep:
            burst = noise_in((10, 100), 8 * lag_s, random)
            return burst * signal.windows.gaussian(len(burst), len(burst) / 5)
        first, both = mode(lag_s), 0.3 * mode(1.6 * lag_s)
        both[: len(first)] += first
        return both

    starts_s = np.cumsum(random.uniform(8, 20) * random.normal(1, 0.02, 40))
    return sea([(start_s, shot()) for start_s in starts_s], (low_hz, 200), snr_db, random)


def ships(snr_db, random):
    """Noise that beats with the shaft or the blades, and lines at their multiples."""
    shaft_hz, blades = (
        random.uniform(1, 3) * (1 + 0.004 * wander(40, random)),
        random.integers(4, 7),
    )
    beat = tone(shaft_hz * random.choice([1, 1, blades]), RATE_HZ)
    sound = noise_in((40, 700), MINUTES * 60, random) * (1 + random.uniform(0.3, 0.8) * beat)
    for number in range(1, 13):
        line = tone(number * blades * shaft_hz, RATE_HZ) * np.exp(0.5 * wander(10, random))
        sound += random.uniform(0, 0.2) * line
    passing = np.hypot(1, (SECONDS - random.uniform(0, 300)) / random.uniform(30, 200)) ** -1
    return sea([(0, sound * passing)], (40, 700), snr_db - 6, random)


def haddock(snr_db, random):
    """Knocks at an uneven rate, which speed up into a hum."""
    ring_hz, seconds = random.uniform(80, 400), np.arange(120) / RATE_HZ
    knock = np.sin(2 * np.pi * ring_hz * seconds) * np.exp(-seconds / 0.008)

    def series():
        duration_s, rates = random.uniform(5, 45), (random.uniform(2, 5), random.uniform(6, 30))
        train, now_s = np.zeros(round(duration_s * RATE_HZ)), 0
        while now_s < duration_s - 0.01:
            train[int(now_s * RATE_HZ)] = random.uniform(0.6, 1)
            now_s += random.uniform(0.75, 1.25) / np.interp(
                (now_s / duration_s) ** 2, (0, 1), rates
            )
        return signal.fftconvolve(train, knock)

    starts_s = np.cumsum(random.uniform(30, 70, 8)) - 25
    return sea([(start_s, series()) for start_s in starts_s], (50, 500), snr_db - 6, random)


def ice(snr_db, random):
    """A tremor of 30 gliding harmonics, with cracks and squeals."""
    pitch_hz = random.uniform(0.5, 6) * np.exp(0.1 * wander(25, random))
    sounds = [(0, tone(pitch_hz, RATE_HZ, random.uniform(0.3, 1, 30)) * np.exp(wander(30, random)))]
    for start_s in random.uniform(0, 290, 12):
        count = round(np.exp(random.uniform(0, 3.4)) * RATE_HZ)
        knots = np.cumsum(random.normal(0, 0.15, 3 + count // RATE_HZ))
        glide = np.interp(np.linspace(0, len(knots) - 1, count), range(len(knots)), knots)
        squeal = tone(random.uniform(60, 600) * np.exp(glide), RATE_HZ, (1, 0.4, 0.2))
        sounds.append((start_s, squeal * signal.windows.tukey(count, 0.3)))
    for start_s in random.uniform(0, 299, 30):
        sounds.append((start_s, noise_in((20, 900), 0.3, random) * np.exp(-np.arange(600) / 80)))
    return sea(sounds, (50, 200), snr_db - 8, random)


def earthquakes(snr_db, random):
    def quake():
        rumble = noise_in((2, random.uniform(20, 50)), random.uniform(20, 200), random)
        progress = np.linspace(0, 1, len(rumble))
        return rumble * progress * np.exp(-random.uniform(5, 10) * progress)

    return sea([(start_s, quake()) for start_s in (10, 150)], (5, 50), snr_db, random)
