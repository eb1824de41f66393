"""Everything else that a hydrophone hears for a moment: other animals, machines, the mooring."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from whalesift.dsp.arrays import Floats
from whalesift.settings.description import Description
from whalesift.simulation.chance import factor, log_uniform, wiggle
from whalesift.simulation.described import ALIKE, usual_mismatch
from whalesift.simulation.presets import described_presets
from whalesift.simulation.sounds import Band, fade
from whalesift.simulation.voices import KNOTS, PROGRESS, Sound, envelope

_MOST_HARMONICS = 24
_MOST_SHAPES_OF_RIVAL = 2  # A wider repertoire, such as a bowhead's, holds a likeness of any call.


@dataclass(frozen=True, kw_only=True)
class Scale:
    """The frequencies and durations that naming looks at. Sounds are drawn to suit them.

    Attributes:
        band: Where calls are sought.
        heard: All that is looked at, which is wider.
        window_s: The length of a spectrogram's window.
        picture_s: The length of the picture in which one detection is seen.
        longest_s: The longest call that is sought.
    """

    rate_hz: int
    band: Band
    heard: Band
    window_s: float
    picture_s: float
    longest_s: float

    @property
    def energy_factor(self) -> float:
        """How many times the energy a sound needs to show in a picture of very many cells."""
        return float(max((self.heard[1] - self.heard[0]) * self.picture_s / 1500, 1) ** 0.6)

    def any_pitch_hz(self, random: Generator) -> float:
        low_hz, high_hz = self.band if random.random() < 0.65 else self.heard
        return log_uniform(random, max(low_hz, high_hz / 40), high_hz)

    def any_duration_s(self, random: Generator, least: float, most: float) -> float:
        """Between these shares of a picture, or sometimes of half a call that is much longer."""
        is_long = self.longest_s > 3 * self.picture_s and random.random() < 0.4
        unit_s = self.longest_s / 2 if is_long else self.picture_s
        return log_uniform(random, least, most) * unit_s


def animal_sound(scale: Scale, random: Generator) -> Sound:
    """A moan, cry, whoop, grunt or growl of any shape, such as the unit of a song."""
    low_hz, high_hz = scale.heard
    sweep = (
        random.normal(0, 0.55)
        * random.choice([0.1, 0.5, 1, 1])
        * min(1, np.log(high_hz / low_hz) / 1.5)
    )
    course = PROGRESS ** log_uniform(random, 0.35, 3)
    contour = sweep * (course - course.mean())
    if random.random() < 0.5:
        turns = int(log_uniform(random, 1, 12))
        contour = contour + log_uniform(random, 0.02, 0.25) * wiggle(random, turns, KNOTS)
    harmonics = _any_harmonics(random)
    duration_s = scale.any_duration_s(random, 0.05, 0.9)
    sound = Sound(
        duration_s=duration_s,
        pitch_hz=np.exp(contour) * scale.any_pitch_hz(random) / (1 + harmonics.argmax()),
        amplitude=envelope(random),
        harmonics=harmonics,
        roughness=log_uniform(random, 0.01, 0.12) * (random.random() < 0.3),
        throb_hz=log_uniform(random, 3, 60) / duration_s * (random.random() < 0.2),
        noise_share=random.uniform(0.05, 0.9) * (random.random() < 0.2),
        noise_octaves=log_uniform(random, 0.2, 1.2),
    )
    return _repeated(sound, random) if random.random() < 0.08 else sound


def _any_harmonics(random: Generator) -> Floats:
    """Pure, falling off, or strongest at a resonance of the body."""
    kind = random.random()
    if kind < 0.3:
        return np.ones(1)
    numbers = np.arange(1, _MOST_HARMONICS + 1)
    peak = 1 if kind < 0.75 else log_uniform(random, 1.5, 8)
    levels_db = -log_uniform(random, 4, 25) * np.abs(np.log2(numbers / peak))
    gains = 10 ** ((levels_db + random.normal(0, 3, len(numbers))) / 20)
    return np.asarray(gains[: np.flatnonzero(gains > 0.03 * gains.max())[-1] + 1])


def _repeated(sound: Sound, random: Generator) -> Sound:
    """A quick run of short copies, in the time that one took."""
    per_s = log_uniform(random, 2, 10) / sound.duration_s
    pulse = replace(sound, duration_s=random.uniform(0.3, 0.8) / per_s, throb_hz=0.0)
    return replace(sound, pulse=pulse, pulses_per_s=(per_s, per_s * factor(random, 0.2)))


def _burst(duration_s: float, centre_hz: float, octaves: float, amplitude: Floats) -> Sound:
    return Sound(
        duration_s=duration_s,
        pitch_hz=np.full(KNOTS, centre_hz),
        amplitude=amplitude,
        noise_share=1,
        noise_octaves=octaves,
    )


def _decay(random: Generator) -> Floats:
    return np.asarray(np.exp(-random.uniform(3, 7) * PROGRESS) * fade(PROGRESS, 0.03, 0.2))


def thump(scale: Scale, random: Generator) -> Sound:
    """Something knocks on the recorder or its mooring."""
    centre_hz = scale.any_pitch_hz(random) * random.uniform(0.4, 1)
    duration_s = scale.picture_s * log_uniform(random, 0.01, 0.25)
    return _burst(duration_s, centre_hz, log_uniform(random, 0.12, 1.2), _decay(random))


def crack(scale: Scale, random: Generator) -> Sound:
    """A click, a snap or a gunshot."""
    duration_s = scale.picture_s * log_uniform(random, 0.003, 0.1)
    octaves = log_uniform(random, 0.8, 4)
    return _burst(duration_s, 1.5 * scale.any_pitch_hz(random), octaves, _decay(random))


def airgun(scale: Scale, random: Generator) -> Sound:
    """A far shot: low, wide and drawn out."""
    duration_s = scale.picture_s * log_uniform(random, 0.15, 1.2)
    centre_hz = min(scale.any_pitch_hz(random), log_uniform(random, 20, 150))
    return _burst(duration_s, centre_hz, log_uniform(random, 0.5, 1.5), _decay(random))


def rumble(scale: Scale, random: Generator) -> Sound:
    """Flow, a wave, an earthquake or a passing boat."""
    duration_s, octaves = scale.any_duration_s(random, 0.08, 1.6), log_uniform(random, 0.06, 2)
    return _burst(duration_s, scale.any_pitch_hz(random), octaves, envelope(random, 0.6))


def knocks(scale: Scale, random: Generator) -> Sound:
    """A fish drums, or a chain rattles."""
    duration_s = scale.any_duration_s(random, 0.15, 1.3)
    per_s = log_uniform(random, 2, 40) / min(duration_s, 3 * scale.picture_s)
    pulse = (thump if random.random() < 0.6 else crack)(scale, random)
    return replace(
        pulse,
        duration_s=duration_s,
        amplitude=envelope(random),
        noise_share=0,
        pulse=replace(pulse, duration_s=min(pulse.duration_s, 0.7 / per_s)),
        pulses_per_s=(per_s, per_s * factor(random, 0.3)),
        unevenness=log_uniform(random, 0.02, 0.7),
    )


def motor(scale: Scale, random: Generator) -> Sound:
    """A recorder's disk or a pump: it spins up, hums and runs down."""
    rise, fall = log_uniform(random, 0.02, 0.4), random.uniform(0.02, 0.4)
    speed = np.interp(
        PROGRESS, (0, rise, 1 - fall, 1), (random.uniform(0.4, 1), 1, 1, random.uniform(0.4, 1))
    )
    return Sound(
        duration_s=scale.any_duration_s(random, 0.4, 2.5),
        pitch_hz=scale.any_pitch_hz(random) * speed,
        amplitude=fade(PROGRESS, 0.03, 0.1)
        * np.exp(random.uniform(0, 0.7) * wiggle(random, 8, KNOTS)),
        harmonics=_any_harmonics(random)[:4],
        noise_share=log_uniform(random, 0.01, 0.4),
        noise_octaves=2,
    )


NOISES: tuple[Callable[[Scale, Generator], Sound], ...] = (
    thump,
    thump,
    crack,
    airgun,
    rumble,
    rumble,
    knocks,
    knocks,
    motor,
    motor,
)
"""One that is listed twice is drawn twice as often."""


def any_noise(scale: Scale, random: Generator) -> Sound:
    return NOISES[random.integers(len(NOISES))](scale, random)


def swell(scale: Scale, duration_s: float, random: Generator) -> Sound:
    """The whole band rises for a while, as when a wave breaks."""
    amplitude = fade(PROGRESS, log_uniform(random, 0.02, 0.3), log_uniform(random, 0.02, 0.3))
    centre_hz = scale.heard[1] * log_uniform(random, 0.2, 1.5)
    return _burst(duration_s, centre_hz, log_uniform(random, 1, 4), amplitude)


def rivals(call: Description, scale: Scale, *, too_long: bool = False) -> list[Description]:
    """Known calls of other whales in this band: those that a box can hold, or those `too_long`."""
    return [
        other
        for other in described_presets().values()
        if len(other.shapes) <= _MOST_SHAPES_OF_RIVAL and other.within(scale.band)
        if (other.duration_s[0] >= 1.5 * scale.longest_s) == too_long
        if usual_mismatch(call, other) >= ALIKE
    ]
