"""Fish. Each repeats one sound, without a whale's contour or a song's order."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from whalesift.simulation.chance import factor, log_uniform, wiggle
from whalesift.simulation.sounds import fade
from whalesift.simulation.sources.mixture import Mixture
from whalesift.simulation.voices import KNOTS, PROGRESS, Sound, envelope, resonant_harmonics, varied

FISH = "fish"


def add_fish(mixture: Mixture, level_db: float, kind: str | None = None) -> None:
    """One to several fish of one of KINDS."""
    random = mixture.random
    species = KINDS[kind or str(random.choice([*KINDS, "haddock"]))](random)
    for fish in range(random.choice([1, 1, 2, 3, 5])):
        own_db = level_db - (random.uniform(0, 12) if fish else 0)
        sound, path = varied(species, random, 2), mixture.path_for(500)  # They are near.
        pause_s, unevenness = log_uniform(random, 2, 60), log_uniform(random, 0.15, 0.9)
        for start_s in mixture.times_s(1.5 * sound.duration_s + pause_s, unevenness, 0.7):
            own = varied(sound, random, 0.7)
            if own.pulse:
                own = replace(own, duration_s=own.duration_s * factor(random, 0.4))
            mixture.add(FISH, own, start_s, random.normal(own_db, 2.5), path)


def _knocks(duration_s: float, per_s: tuple[float, float], random: Generator) -> Sound:
    pulse = Sound(
        duration_s=min(log_uniform(random, 0.02, 0.12), 0.8 / max(per_s)),
        pitch_hz=np.full(KNOTS, log_uniform(random, 60, 450)),
        amplitude=np.exp(-4 * PROGRESS) * fade(PROGRESS, 0.05, 0.2),
        noise_share=random.uniform(0, 1),
        noise_octaves=log_uniform(random, 0.3, 1.2),
    )
    return replace(
        pulse,
        duration_s=duration_s,
        amplitude=fade(PROGRESS, 0.05, 0.05) * np.exp(0.3 * wiggle(random, 6, KNOTS)),
        noise_share=0,
        pulse=pulse,
        pulses_per_s=per_s,
        unevenness=log_uniform(random, 0.06, 0.45),
    )


def _haddock(random: Generator) -> Sound:
    """Knocks that keep an uneven rate, or speed up into a hum."""
    per_s = log_uniform(random, 1.3, 9)
    last = min(per_s * log_uniform(random, 0.8, 10), 35)
    sound = _knocks(log_uniform(random, 3, 100), (per_s, last), random)
    return replace(sound, unevenness=log_uniform(random, 0.02, 0.3)) if last > 7 else sound


def _drum(random: Generator) -> Sound:
    """Drumming, like that of groupers and rockfish."""
    per_s = log_uniform(random, 5, 30)
    sound = _knocks(log_uniform(random, 0.4, 7), (per_s, per_s * factor(random, 0.2)), random)
    return replace(sound, unevenness=log_uniform(random, 0.01, 0.2))


def _voiced(duration_s: float, pitch_hz: float, fall: float, random: Generator) -> Sound:
    return Sound(
        duration_s=duration_s,
        pitch_hz=pitch_hz * np.exp(-fall * PROGRESS),
        amplitude=envelope(random, 0.2),
        harmonics=resonant_harmonics(pitch_hz, random)[:8],
    )


def _grunt(random: Generator) -> Sound:
    """A grunt, like a cod's."""
    duration_s, pitch_hz = log_uniform(random, 0.08, 0.35), log_uniform(random, 35, 130)
    return _voiced(duration_s, pitch_hz, random.uniform(0, 0.25), random)


def _boatwhistle(random: Generator) -> Sound:
    """A boatwhistle of steady pitch, like that of a toadfish's swim bladder."""
    duration_s, pitch_hz = log_uniform(random, 0.25, 0.9), log_uniform(random, 80, 280)
    return _voiced(duration_s, pitch_hz, random.normal(0, 0.015), random)


def _wavering(random: Generator) -> Sound:
    """A wavering call, like a black grouper's in courtship."""
    sound = _voiced(log_uniform(random, 1.5, 4.5), log_uniform(random, 65, 140), 0, random)
    turns = np.sin(2 * np.pi * PROGRESS * min(sound.duration_s * random.uniform(2, 4), 12))
    pitch_hz = sound.pitch_hz * np.exp(random.uniform(0.04, 0.22) * turns)
    return replace(sound, pitch_hz=pitch_hz, harmonics=sound.harmonics[:3])


KINDS: dict[str, Callable[[Generator], Sound]] = {
    "haddock": _haddock,
    "drum": _drum,
    "grunt": _grunt,
    "boatwhistle": _boatwhistle,
    "wavering": _wavering,
}
