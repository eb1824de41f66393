"""Whole seas: any few sources at once."""

from collections.abc import Callable
from functools import partial

from numpy.random import Generator

from whalesift.settings.description import Description
from whalesift.simulation import others
from whalesift.simulation.described import draw_call
from whalesift.simulation.presets import described_presets
from whalesift.simulation.soundscapes import any_level_db
from whalesift.simulation.sources import earth, fish, machines, song, whales
from whalesift.simulation.sources.mixture import LOW_BAND, Mixture

UPCALL, SOUTHERN_RIGHT, OTHER_CALL = "right-whale-upcall", "southern-right", "call"

PRESET_CHANCES = {
    UPCALL: 0.22,
    "sei": 0.15,
    "fin-20hz": 0.15,
    "fin-40hz": 0.07,
    "blue-d": 0.09,
    "blue-antarctic": 0.04,
    "blue-atlantic": 0.04,
    "blue-pacific-a": 0.04,
    "blue-pacific-b": 0.04,
    "minke-pulse-train": 0.15,
}
"""The chance that a sea holds the call that each preset describes."""

_SONG_IMITATES = (UPCALL, "sei", "fin-40hz", "blue-d")
_strong = partial(Description, harmonics="strong")
_SOUTHERN_UPCALL = Description(
    shape="slow-fast", start_hz=(50, 110), end_hz=(110, 220), duration_s=(0.5, 1.5)
)
_SOUTHERN_CALLS = (  # High, constant, down, hybrid and pulsive.
    _strong(
        shape="arch",
        start_hz=(90, 300),
        middle_hz=(170, 420),
        end_hz=(100, 240),
        duration_s=(0.6, 1.8),
    ),
    _strong(start_hz=(70, 260), duration_s=(0.5, 2.5)),
    _strong(start_hz=(100, 220), end_hz=(75, 170), duration_s=(0.5, 1.5)),
    _strong(shape="slow-fast", start_hz=(55, 200), end_hz=(200, 480), duration_s=(0.8, 2.5)),
    _strong(start_hz=(50, 150), duration_s=(0.5, 3), pulses_per_s=(12, 50)),
)


def any_sea(duration_s: float, random: Generator) -> Mixture:
    mixture = Mixture(duration_s, random)
    earth.add_noise(mixture)
    busyness = random.uniform(0.4, 1.3)
    for add, chance in _CHANCES:
        if random.random() < busyness * chance:
            add(mixture, any_level_db(random) + 2)
    return mixture


def _add_described(name: str, mixture: Mixture, level_db: float) -> None:
    whales.add_whales(mixture, [(name, described_presets()[name])], level_db)


def _add_southern_right(mixture: Mixture, level_db: float) -> None:
    calls = [(UPCALL, _SOUTHERN_UPCALL), *((SOUTHERN_RIGHT, call) for call in _SOUTHERN_CALLS)]
    whales.add_whales(mixture, calls, level_db)


def _add_other_calls(mixture: Mixture, level_db: float) -> None:
    """Of an animal that no preset describes, or of a humpback that does not sing."""
    random = mixture.random
    draw = song.any_unit if random.random() < 0.5 else partial(others.animal_sound, LOW_BAND)
    repertoire = [(OTHER_CALL, draw(random)) for _ in range(random.choice([1, 2, 5, 12]))]
    whales.add_bouts(mixture, repertoire, level_db)


def _add_song(mixture: Mixture, level_db: float) -> None:
    random, borrowed = mixture.random, None
    if random.random() < 0.4:
        calls = [*(described_presets()[name] for name in _SONG_IMITATES), *_SOUTHERN_CALLS[:3]]
        borrowed = draw_call(calls[random.integers(len(calls))], random)
    song.add_song(mixture, 1.3 * level_db + 2, borrowed)  # A near singer is very loud.


_CHANCES: list[tuple[Callable[[Mixture, float], None], float]] = [
    (_add_song, 0.36),
    (_add_southern_right, 0.16),
    (_add_other_calls, 0.1),
    (whales.add_gunshots, 0.04),
    *((partial(_add_described, name), chance) for name, chance in PRESET_CHANCES.items()),
    (machines.add_airguns, 0.17),
    (machines.add_ship, 0.22),
    (machines.add_sonar, 0.02),
    (machines.add_recorder, 0.1),
    (fish.add_fish, 0.18),
    (earth.add_ice, 0.07),
    (earth.add_earthquakes, 0.06),
    (earth.add_mooring, 0.25),
]
