"""Ice, earthquakes, the mooring, and the noise of the sea itself."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from whalesift.settings.sources import NOISE
from whalesift.simulation import others, sea
from whalesift.simulation.chance import factor, log_uniform, stretched, wiggle
from whalesift.simulation.sounds import fade, tone
from whalesift.simulation.sources.mixture import LOW_BAND, RATE_HZ, Mixture, without_echo
from whalesift.simulation.voices import KNOTS, PROGRESS, Sound, envelope, resonant_harmonics, varied

ICE, EARTHQUAKE, MOORING = "ice", "earthquake", "mooring"


def add_noise(mixture: Mixture) -> None:
    """The background, with swells in parts of the band and sounds that nobody could name."""
    random = mixture.random
    mixture.add_samples(NOISE, sea.background(LOW_BAND, mixture.count, random))
    if random.random() < 0.45:  # Flow and waves come in gusts, mostly at the lowest frequencies.
        high_hz = log_uniform(random, 15, 120 if random.random() < 0.7 else 900)
        gusts = np.exp(random.uniform(0.3, 1) * mixture.drift(log_uniform(random, 0.3, 10)))
        noise = mixture.noise(high_hz / log_uniform(random, 1.5, 8), high_hz)
        mixture.add_samples(NOISE, log_uniform(random, 0.4, 2.5) * gusts * noise)
    loudest_db = random.uniform(2, 22)
    for _ in range(random.poisson(mixture.duration_s / log_uniform(random, 8, 300))):
        start_s = random.uniform(0, mixture.duration_s)
        sound = others.any_noise(LOW_BAND, random)
        mixture.add(NOISE, sound, start_s, random.uniform(-6, loudest_db))


def add_ice(mixture: Mixture, level_db: float) -> None:
    """Tremor with many gliding harmonics, squeals that never repeat, and cracks."""
    random = mixture.random
    if has_tremor := random.random() < 0.55:
        add_tremor(mixture, level_db, pitches_hz=(0.8, 16), fading=(6, 100))
    if has_tremor and random.random() < 0.35:
        return
    for start_s in mixture.times_s(log_uniform(random, 5, 40), 0.9):
        duration_s = log_uniform(random, 1, 30)
        turns = int(log_uniform(random, 1, 25))
        contour = random.normal(0, 0.4) * PROGRESS
        contour += log_uniform(random, 0.015, 0.4) * wiggle(random, turns, KNOTS)
        pitch_hz = log_uniform(random, 30, 700) * np.exp(contour)
        squeal = Sound(
            duration_s=duration_s,
            pitch_hz=pitch_hz,
            amplitude=envelope(random) * np.exp(0.6 * wiggle(random, 12, KNOTS)),
            harmonics=resonant_harmonics(float(pitch_hz.mean()), random)[:8],
            roughness=log_uniform(random, 0.002, 0.05),
        )
        mixture.add(ICE, squeal, start_s, level_db - random.uniform(0, 14))
    for start_s in mixture.times_s(log_uniform(random, 2, 30), 1.1):
        crack = (others.crack if random.random() < 0.7 else others.knocks)(LOW_BAND, random)
        mixture.add(ICE, crack, start_s, level_db - random.uniform(0, 20))


def add_tremor(
    mixture: Mixture, level_db: float, pitches_hz: tuple[float, float], fading: tuple[float, float]
) -> None:
    """Ice that sticks and slips. `fading` is the range of harmonics over which they lose 9 dB."""
    random = mixture.random
    glide = log_uniform(random, 0.02, 0.3) * mixture.drift(log_uniform(random, 4, 60), 600)
    pitch_hz = stretched(log_uniform(random, *pitches_hz) * np.exp(glide), mixture.count)
    count = int(random.integers(10, 37))
    gains = np.exp(
        random.normal(0, random.uniform(0.2, 0.7), count)
        - np.arange(count) / log_uniform(random, *fading)
    )
    swell = np.exp(random.uniform(0.3, 1.2) * mixture.drift(log_uniform(random, 5, 50)))
    tremor = tone(pitch_hz, RATE_HZ, gains) * swell
    mixture.add_samples(ICE, 0.06 * 10 ** (level_db / 30) * tremor)


def add_earthquakes(mixture: Mixture, level_db: float) -> None:
    """Low noise that swells and fades over 10 to 200 s, with no contour."""
    random = mixture.random
    for _ in range(random.choice([1, 1, 2, 4])):
        duration_s = log_uniform(random, 10, 200)
        count, progress = round(duration_s * RATE_HZ), np.linspace(0, 1, 200)
        swell = fade(progress, log_uniform(random, 0.01, 0.4), 0.3)
        swell *= np.exp(-random.uniform(1, 5) * progress + 0.25 * wiggle(random, 40, 200))
        noise = mixture.noise(log_uniform(random, 2, 12), log_uniform(random, 12, 60), count)
        samples = 10 ** (level_db / 25) * noise * stretched(swell / swell.max(), count)
        start_s = random.uniform(-0.2 * duration_s, mixture.duration_s - 5)
        mixture.add_samples(EARTHQUAKE, 1.5 * samples, start_s, duration_s / 2)


def add_mooring(mixture: Mixture, level_db: float) -> None:
    """The cable strums in the current, and things knock and rub with the swell. Nothing echoes."""
    random = mixture.random
    if has_strum := random.random() < 0.5:
        waver = log_uniform(random, 0.003, 0.06) * mixture.drift(log_uniform(random, 0.3, 8))
        pitch_hz = log_uniform(random, 4, 90) * (1 + waver)
        gains = np.exp(random.normal(0, 1, random.integers(1, 7)))
        swell = np.maximum(mixture.drift(log_uniform(random, 1.5, 40)) + random.normal(0, 0.5), 0)
        swell *= np.exp(random.uniform(0, 0.6) * mixture.drift(0.4))
        strum = tone(pitch_hz, RATE_HZ, gains / gains.max()) * swell
        mixture.add_samples(MOORING, 0.15 * 10 ** (level_db / 28) * strum)
    swell_s = log_uniform(random, 3, 14)
    waves_s = list(mixture.times_s(swell_s, log_uniform(random, 0.08, 0.4), 1))
    for _ in range(random.integers(not has_strum, 4)):
        draw = (others.thump, others.thump, others.crack, _rub, _groan)[random.integers(5)]
        sound, lag_s = draw(LOW_BAND, random), random.uniform(0, swell_s)
        if random.random() < 0.5:  # Only the higher waves move it.
            starts_s = np.array(waves_s)[random.random(len(waves_s)) < random.uniform(0.25, 1)]
        else:
            interval_s, unevenness = log_uniform(random, 2, 25), log_uniform(random, 0.15, 1)
            starts_s = np.fromiter(mixture.times_s(interval_s, unevenness), float)
        for start_s in (starts_s + lag_s).tolist():
            own = varied(sound, random, 3)
            samples = without_echo(own, level_db - random.uniform(0, 14), random)
            mixture.add_samples(MOORING, samples, start_s, own.duration_s)


def _rub(scale: others.Scale, random: Generator) -> Sound:
    sound = others.rumble(scale, random)
    pitch_hz = np.full(KNOTS, log_uniform(random, 12, 150))
    return replace(sound, duration_s=1.2 * factor(random, 0.6), pitch_hz=pitch_hz)


def _groan(scale: others.Scale, random: Generator) -> Sound:
    """A wave draws the cable through the water, and its strum rises and falls with the speed."""
    speed = 1 - random.uniform(0.1, 0.5) * (2 * PROGRESS - 1) ** 2
    return Sound(
        duration_s=log_uniform(random, 0.7, 3.5),
        pitch_hz=log_uniform(random, 12, 70) * speed,
        amplitude=envelope(random),
        harmonics=np.array([1, log_uniform(random, 0.02, 0.5)]),
        roughness=log_uniform(random, 0.02, 0.15),
        noise_share=random.uniform(0.05, 0.6),
    )
