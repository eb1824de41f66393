"""Whole seas: any few sources at once."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from whalesift.settings.description import Description
from whalesift.settings.sources import ANY_CALL, BLUE_SONGS, SOUTHERN_RIGHT, UPCALL
from whalesift.simulation import others
from whalesift.simulation.chance import factor, log_uniform
from whalesift.simulation.described import draw_call
from whalesift.simulation.presets import described_presets
from whalesift.simulation.soundscapes import any_level_db
from whalesift.simulation.sources import earth, fish, machines, song, whales
from whalesift.simulation.sources.mixture import LOW_BAND, Mixture

_LIKE_SONG = (UPCALL, "sei", "fin-40hz", "blue-d", SOUTHERN_RIGHT)


def any_sea(duration_s: float, random: Generator) -> Mixture:
    mixture = Mixture(duration_s, random)
    earth.add_noise(mixture)
    busyness = random.uniform(0.5, 1.3)
    for add, chance in _CHANCES:
        if random.random() < busyness * chance:
            add(mixture, any_level_db(random) + 2)
    return mixture


def hard_sea(duration_s: float, random: Generator) -> Mixture:
    """One source that is easily taken for another, and little else."""
    mixture = Mixture(duration_s, random)
    earth.add_noise(mixture)
    weights = np.array([weight for *_, weight in _HARD])
    add, levels_db, _ = _HARD[random.choice(len(_HARD), p=weights / weights.sum())]
    add(mixture, random.uniform(*levels_db))
    for add, chance in ((earth.add_mooring, 0.3), (machines.add_ship, 0.06)):
        if random.random() < chance:
            add(mixture, any_level_db(random) + 2)
    return mixture


def _add_preset(name: str, mixture: Mixture, level_db: float, **manner: Any) -> None:
    whales.add_whales(mixture, name, described_presets()[name], level_db, **manner)


def _add_other_calls(mixture: Mixture, level_db: float) -> None:
    """Add calls of an animal that no preset describes, or of a humpback that does not sing."""
    random = mixture.random
    draw = song.any_unit if random.random() < 0.5 else partial(others.animal_sound, LOW_BAND)
    repertoire = [(ANY_CALL, draw(random)) for _ in range(random.choice([1, 2, 5, 12]))]
    whales.add_bouts(mixture, repertoire, level_db)


def _add_other_long_calls(mixture: Mixture, level_db: float) -> None:
    """Add long calls like those of pygmy blue, Bryde's and Omura's whales."""
    random = mixture.random
    start_hz, duration_s = log_uniform(random, 13, 110), log_uniform(random, 4, 30)
    end_hz = start_hz * factor(random, 0.15)
    call = Description(
        start_hz=(start_hz, start_hz),
        end_hz=(end_hz, end_hz),
        duration_s=(duration_s, duration_s),
        harmonics=str(random.choice(["none", "weak", "strong"])),
        pulses_per_s=(1, 6) if random.random() < 0.3 else None,
        interval_s=(60, 200),
    )
    whales.add_whales(mixture, ANY_CALL, call, level_db)


def _add_song(mixture: Mixture, level_db: float, call_chance: float = 0.2) -> None:
    """Add song, which may hold a unit like a call, and may have true calls among it."""
    random, borrowed = mixture.random, None
    if random.random() < 0.55:
        shapes = described_presets()[str(random.choice(_LIKE_SONG))].shapes
        borrowed = draw_call(shapes[random.integers(len(shapes))], random)
    level_db = 1.3 * level_db + 2  # A near singer is very loud.
    song.add_song(mixture, level_db, borrowed)
    for name in (UPCALL, "sei"):  # These share the feeding grounds on which humpbacks also sing.
        if random.random() < call_chance:
            _add_preset(name, mixture, max(level_db + random.normal(0, 7), 8))


def _add_chorus(mixture: Mixture, level_db: float) -> None:
    """Add a breeding ground's chorus, in which no single phrase can be followed."""
    song.add_song(mixture, level_db, singers=int(mixture.random.integers(5, 11)))


def _add_pygmy_blue(mixture: Mixture, level_db: float) -> None:
    whales.add_whales(mixture, ANY_CALL, described_presets()["pygmy-blue"], level_db)


def _add_airguns(mixture: Mixture, level_db: float) -> None:
    """Add airguns, which fin and sei whales must be told from and heard among."""
    machines.add_airguns(mixture, level_db)
    if mixture.random.random() < 0.3:
        name = str(mixture.random.choice(["fin-20hz", "fin-20hz", "sei"]))
        _add_preset(name, mixture, any_level_db(mixture.random) + 4)


_PRESET_CHANCES = {
    UPCALL: 0.16,
    SOUTHERN_RIGHT: 0.2,
    "sei": 0.1,
    "fin-20hz": 0.13,
    "fin-40hz": 0.06,
    "blue-d": 0.08,
    "minke-pulse-train": 0.15,
    **dict.fromkeys(BLUE_SONGS, 0.04),
}
_CHANCES: list[tuple[Callable[[Mixture, float], None], float]] = [
    (_add_song, 0.38),
    (_add_other_calls, 0.08),
    (_add_other_long_calls, 0.06),
    (whales.add_gunshots, 0.04),
    *((partial(_add_preset, name), chance) for name, chance in _PRESET_CHANCES.items()),
    (_add_airguns, 0.19),
    (machines.add_ship, 0.22),
    (machines.add_sonar, 0.02),
    (machines.add_recorder, 0.1),
    (fish.add_fish, 0.22),
    (earth.add_ice, 0.11),
    (earth.add_earthquakes, 0.08),
    (earth.add_mooring, 0.3),
]
"""Each source, with the chance that a sea of usual busyness holds it."""

_HARD: list[tuple[Callable[[Mixture, float], None], tuple[float, float], float]] = [
    (partial(_add_song, call_chance=0.04), (4, 14), 20),
    (partial(_add_song, call_chance=0.1), (14, 32), 7),
    (_add_chorus, (14, 30), 2),
    (partial(_add_preset, SOUTHERN_RIGHT, is_busy=True), (6, 28), 17),
    (partial(_add_preset, SOUTHERN_RIGHT), (5, 14), 7),
    (partial(_add_preset, UPCALL, is_busy=True), (5, 22), 5),
    (partial(_add_preset, "fin-20hz", pitch_spread=0.13), (8, 36), 8),
    (partial(_add_preset, "minke-pulse-train"), (4, 24), 5),
    (partial(_add_preset, "blue-antarctic"), (3, 16), 4),
    (_add_pygmy_blue, (8, 36), 4),
    (whales.add_gunshots, (8, 28), 4),
    (partial(machines.add_airguns, is_clean=True), (6, 32), 11),
    (machines.add_ship, (8, 30), 7),
    (partial(fish.add_fish, kind="haddock"), (6, 30), 12),
    (earth.add_ice, (10, 32), 5),
    (partial(earth.add_tremor, pitches_hz=(1.5, 7), fading=(30, 300)), (14, 44), 7),
]
"""Each source, with the range of its level in dB and its weight among the hard seas."""
