"""Humpback song: units make a phrase, a phrase is repeated as a theme, and themes follow in turn.

Units last 0.15 to 8 s. A phrase's length is among the steadiest traits of a song.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from whalesift.dsp.arrays import Floats
from whalesift.settings.sources import SONG
from whalesift.simulation.chance import factor, log_uniform, wiggle
from whalesift.simulation.sources.mixture import Mixture
from whalesift.simulation.voices import KNOTS, PROGRESS, Sound, envelope, resonant_harmonics, varied


class Unit(NamedTuple):
    """Within a theme, a unit changes little by little from `first` to `last`."""

    first: Sound
    last: Sound
    level_db: float
    gap_s: float


class Subphrase(NamedTuple):
    units: list[Unit]
    repeats: int
    pause_s: float


def add_song(
    mixture: Mixture, level_db: float, borrowed: Sound | None = None, singers: int | None = None
) -> None:
    """One singer, or a chorus in which all sing the same themes, each at its own place in them.

    `borrowed` is another whale's call, of which the song then holds a likeness.
    """
    random = mixture.random
    themes = [_theme(random, borrowed)]
    for _ in range(5):
        shared = themes[-1][0].units[0].last if random.random() < 0.4 else None
        themes.append(_theme(random, shared))
    for singer in range(singers or random.choice([1, 1, 1, 1, 2, 2, 3, 5])):
        path = mixture.path_for(log_uniform(random, 50, 400))
        own_db = level_db - (random.uniform(0, 16) if singer else 0)
        # It dives, turns, and comes up for air.
        drift_db = random.uniform(0, 5) * mixture.drift(log_uniform(random, 20, 80), 100)
        tilt_db = random.normal(-1, 3)  # For each octave: from afar, only some units carry.
        # A shelf carries one band best, and a far singer is heard in that alone.
        best_hz, loss_db = log_uniform(random, 70, 350), random.uniform(2, 9) * (own_db < 18)
        loss_db *= random.random() < 0.6
        start_s, end_s = mixture.span_s(0.85)
        turn = int(random.integers(len(themes))) if singer else 0
        for at_s, sound, unit_db in _sung([*themes[turn:], *themes[:turn]], start_s, random):
            if at_s > end_s:
                break
            unit_db += own_db + drift_db[int(99 * max(at_s, 0) / mixture.duration_s)]
            unit_db += tilt_db * math.log2(sound.loudest_hz.mean() / 200)
            sound, lost_db = _filtered(sound, best_hz, loss_db)
            if (unit_db := unit_db - lost_db) > -8:
                mixture.add(SONG, sound, at_s, unit_db, path)


def _filtered(sound: Sound, best_hz: float, loss_db: float) -> tuple[Sound, float]:
    """The sound and the level it loses, if harmonics an octave from `best_hz` lose `loss_db`."""
    hz = sound.pitch_hz.mean() * np.arange(1, len(sound.harmonics) + 1)
    gains = sound.harmonics * 10 ** (-loss_db * np.log2(hz / best_hz) ** 2 / 20)
    kept = np.sum(gains**2) / np.sum(sound.harmonics**2)
    return replace(sound, harmonics=gains), -5 * math.log10(kept)


def _sung(
    themes: list[list[Subphrase]], now_s: float, random: Generator
) -> Iterator[tuple[float, Sound, float]]:
    """The start, the sound and the level of each unit, without end."""
    variety, unevenness = log_uniform(random, 0.6, 3), log_uniform(random, 0.04, 0.3)
    looseness = log_uniform(random, 0.02, 0.14)  # Of the tempo, from one phrase to the next.
    while True:
        for theme in themes:
            began_s, length_s = now_s, log_uniform(random, 30, 240)
            while now_s < began_s + length_s:
                tempo = factor(random, looseness)
                for units, repeats, pause_s in theme:
                    count = round(repeats * factor(random, 2.5 * looseness))
                    for unit in units * count:
                        share = min((now_s - began_s) / length_s, 1)
                        sound = varied(_between(unit.first, unit.last, share), random, variety)
                        yield now_s, sound, random.normal(unit.level_db, 1.5)
                        now_s += tempo * (
                            sound.duration_s + unit.gap_s * factor(random, unevenness)
                        )
                    now_s += pause_s * factor(random, unevenness)


def _between(first: Sound, last: Sound, share: float) -> Sound:
    return replace(
        first,
        duration_s=first.duration_s * (last.duration_s / first.duration_s) ** share,
        pitch_hz=first.pitch_hz * (last.pitch_hz / first.pitch_hz) ** share,
    )


def _theme(random: Generator, shared: Sound | None) -> list[Subphrase]:
    theme: list[Subphrase] = []
    for _ in range(random.choice([1, 2, 2, 2, 2, 3, 3, 4])):
        sounds = [shared or any_unit(random)]
        sounds += [any_unit(random)] * (random.random() < (0.3 if theme else 0.4))
        units, shared = [_unit(sound, random) for sound in sounds], None
        length_s = sum(unit.first.duration_s + unit.gap_s for unit in units)
        repeats = max(round(log_uniform(random, 1.5, 12) / length_s), 1)
        theme.append(Subphrase(units, min(repeats, 12), log_uniform(random, 0.1, 2.5)))
    return theme


def _unit(sound: Sound, random: Generator) -> Unit:
    last = varied(sound, random, log_uniform(random, 1, 8))
    if random.random() < 0.25:
        last = replace(last, pitch_hz=last.pitch_hz * np.exp(0.6 * _contour(random)))
    gap_s = min(1.5 * sound.duration_s**0.6 * factor(random, 0.45), 6)
    return Unit(sound, last, random.normal(0, 6), gap_s)


def any_unit(random: Generator) -> Sound:
    """A moan, cry, whoop, grunt or roar."""
    is_short = random.random() < 0.25
    duration_s = log_uniform(random, 0.12, 0.6) if is_short else 1.65 * factor(random, 0.45)
    pitch_hz = float(np.clip(190 * factor(random, 0.7), 35, 900)) * np.exp(_contour(random))
    if random.random() < 0.14:  # Many songs have a low fall, which carries farther than the rest.
        bend, end_hz = log_uniform(random, 1, 3), log_uniform(random, 35, 75)
        pitch_hz = end_hz * (1 + log_uniform(random, 0.4, 2.5) * (1 - PROGRESS) ** bend)
    return Sound(
        duration_s=min(duration_s, 7),
        pitch_hz=np.maximum(pitch_hz, 25),
        amplitude=envelope(random),
        harmonics=resonant_harmonics(float(pitch_hz.mean()), random),
        roughness=log_uniform(random, 0.002, 0.08),
        throb_hz=log_uniform(random, 5, 45) * (random.random() < 0.15),
        noise_share=log_uniform(random, 0.02, 0.7) * (random.random() < 0.25),
        noise_octaves=log_uniform(random, 0.2, 0.9),
    )


def _contour(random: Generator) -> Floats:
    """The logarithm of the pitch, about its mean."""
    kind, bend = random.random(), log_uniform(random, 1, 3.5)
    if kind < 0.22:  # Level, or nearly.
        contour = random.normal(0, 0.12) * PROGRESS
    elif kind < 0.42:  # A fall that levels out.
        contour = random.uniform(0.2, 1.1) * (1 - PROGRESS) ** bend
    elif kind < 0.6:  # A whoop.
        contour = random.uniform(0.2, 1.6) * PROGRESS**bend
    elif kind < 0.8:  # An arch, or a plateau with steep ends.
        away = np.abs(PROGRESS - random.uniform(0.25, 0.7))
        contour = -random.uniform(0.15, 0.9) * (away / away.max()) ** (1 + bend)
    elif kind < 0.88:  # A step.
        contour = random.normal(0, 0.25) * np.tanh(12 * (PROGRESS - random.uniform(0.3, 0.7)))
    else:
        contour = random.uniform(0.05, 0.3) * wiggle(random, int(random.integers(2, 9)), KNOTS)
    contour = contour + log_uniform(random, 0.005, 0.05) * wiggle(random, 4, KNOTS)
    return np.asarray(contour - contour.mean())
