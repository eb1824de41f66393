"""Whales that call as their kind does: alone, in bouts, in doublets or in long series."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from numpy.random import Generator

from whalesift.settings.description import Description
from whalesift.settings.sources import GUNSHOT, SOUTHERN_RIGHT, UPCALL
from whalesift.simulation.chance import factor, log_uniform
from whalesift.simulation.described import draw_call, draw_voice, drawn
from whalesift.simulation.sounds import fade
from whalesift.simulation.soundscapes import USUAL_SERIES
from whalesift.simulation.sources.machines import Bang
from whalesift.simulation.sources.mixture import Mixture
from whalesift.simulation.voices import PROGRESS, Sound, varied


def add_whales(
    mixture: Mixture,
    name: str,
    call: Description,
    level_db: float,
    *,
    pitch_spread: float = 0.06,
    is_busy: bool = False,
) -> None:
    """One to three whales of one population, whose pitch differs by sea and by decade.

    `is_busy` gives calls of many kinds, as close together as the units of a song.
    """
    random, shapes = mixture.random, call.shapes
    pitch = factor(random, pitch_spread)
    for whale in range(random.choice([1, 1, 1, 2, 2, 3])):
        own_db = level_db - (random.uniform(0, 10) if whale else 0)
        main = shapes[0 if random.random() < 0.6 else int(random.integers(len(shapes)))]
        if main.interval_s and random.random() < 0.92:
            _add_series(mixture, name, main, shapes[-1], pitch, own_db)
            continue
        turns = random.integers(len(shapes), size=random.choice([1, 2, 4, 9, 9]) + 3 * is_busy)
        # The first shape of the southern right whale is an upcall like any other.
        names = [UPCALL if name == SOUTHERN_RIGHT and not turn else name for turn in turns]
        voices = [_voice(shapes[turn], pitch, random) for turn in turns]
        add_bouts(mixture, list(zip(names, voices, strict=True)), own_db, is_busy=is_busy)


def add_bouts(
    mixture: Mixture,
    repertoire: Sequence[tuple[str, Sound]],
    level_db: float,
    *,
    is_busy: bool = False,
) -> None:
    """Calls in no order and at uneven gaps: seldom, or in bouts, or without a rest."""
    random = mixture.random
    variety = log_uniform(random, 0.1, 4)
    longest_s = max(sound.duration_s for _, sound in repertoire)
    pitch_hz = float(repertoire[0][1].loudest_hz.mean())
    path = mixture.path_for(pitch_hz) if random.random() < 0.7 else None
    spread_db = random.uniform(0.5, 4)
    for start_s in _bout_times_s(mixture, longest_s, is_busy):
        name, sound = repertoire[int(random.integers(len(repertoire)))]
        own_db = random.normal(level_db, spread_db)
        mixture.add(name, varied(sound, random, variety), start_s, own_db, path)


def add_gunshots(mixture: Mixture, level_db: float) -> None:
    random = mixture.random
    shot = Bang(log_uniform(random, 25, 150), log_uniform(random, 500, 2500), random)
    for start_s in _bout_times_s(mixture, 1):
        samples = shot.samples(random.normal(level_db, 3))
        mixture.add_samples(GUNSHOT, samples, start_s, shot.duration_s)


def _bout_times_s(mixture: Mixture, call_s: float, is_busy: bool = False) -> Iterator[float]:
    random = mixture.random
    gap_s, rest_s = log_uniform(random, 1.8, 35), log_uniform(random, 20, 300)
    calls_in_bout, unevenness = log_uniform(random, 1, 80), log_uniform(random, 0.25, 0.9)
    if is_busy:
        gap_s, calls_in_bout = log_uniform(random, 1.2, 12), log_uniform(random, 15, 200)
        unevenness = log_uniform(random, 0.25, 0.7)
    now_s = random.uniform(-20, 0.7 * mixture.duration_s) * random.random()
    while now_s < mixture.duration_s:
        yield now_s
        is_last = random.random() < 1 / calls_in_bout
        now_s += 0.7 * call_s + gap_s * factor(random, unevenness)
        now_s += is_last * random.exponential(rest_s)


def _voice(call: Description, pitch: float, random: Generator) -> Sound:
    sound = draw_voice(call, random)
    return replace(sound, pitch_hz=sound.pitch_hz * pitch)


def _add_series(
    mixture: Mixture,
    name: str,
    call: Description,
    other: Description,
    pitch: float,
    level_db: float,
) -> None:
    """Now and then every second call has the `other` shape, as a fin whale's backbeats do."""
    random = mixture.random
    sound = _voice(call, pitch, random)
    path = mixture.path_for(float(sound.loudest_hz.mean()))
    notes = [[(sound, 0.0), *_upper_notes(sound, random)]] * 2
    if other != call and random.random() < 0.2:
        notes[1] = [(_voice(other, pitch, random), random.uniform(-8, 0))]
    echo_s = random.uniform(1.2, 6) * (random.random() < 0.3)  # From the floor of a deep sea.
    echo_db, variety = random.uniform(-16, -3), 0.3 if sound.duration_s > 5 else 0.7
    for turn, start_s in enumerate(_series_times_s(mixture, call)):
        own_db = random.normal(level_db, 1.5)
        for note, note_db in notes[turn % 2]:
            note = draw_call(call, random) if note.pulse else varied(note, random, variety)
            mixture.add(name, note, start_s, own_db + note_db, path)
            if echo_s and not note.pulse:
                mixture.add(name, note, start_s + echo_s, own_db + note_db + echo_db, path)


def _upper_notes(pulse: Sound, random: Generator) -> list[tuple[Sound, float]]:
    """In some seas a fin whale's pulse comes with a faint note, given here with its level."""
    if pulse.pitch_hz.mean() > 30 or pulse.duration_s > 3 or random.random() < 0.6:
        return []
    note = Sound(
        duration_s=random.uniform(0.2, 0.6),
        pitch_hz=random.uniform(80, 140) * (1 + 0.03 * PROGRESS),
        amplitude=fade(PROGRESS, 0.3, 0.3),
    )
    return [(note, random.uniform(-18, 0))]


def _series_times_s(mixture: Mixture, call: Description) -> Iterator[float]:
    """Series with rests between them. Some whales keep two intervals in turn."""
    random = mixture.random
    intervals_s = [drawn(call.interval_s or (1, 1), random)] * 2
    if random.random() < 0.35:
        intervals_s[1] *= factor(random, 0.3)
    least, most = map(int, call.calls_in_series or USUAL_SERIES)
    rest_s, unevenness = log_uniform(random, 20, 200), log_uniform(random, 0.01, 0.08)
    now_s = -random.uniform(0, intervals_s[0]) if most > 5 else random.uniform(0, 60)
    while now_s < mixture.duration_s:
        for turn in range(random.integers(least, most + 1)):
            if now_s < mixture.duration_s:
                yield now_s
            now_s += intervals_s[turn % 2] * factor(random, unevenness)
        now_s += rest_s * factor(random, 0.7)
