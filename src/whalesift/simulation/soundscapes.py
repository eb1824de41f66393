"""Stretches of sea with many sounds in them, and a record of each. Naming learns from these."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from whalesift.dsp.arrays import Floats
from whalesift.settings.description import Description
from whalesift.simulation import others, sea
from whalesift.simulation.chance import factor, log_uniform
from whalesift.simulation.described import draw_call, drawn
from whalesift.simulation.others import Scale
from whalesift.simulation.voices import Sound, varied, waveform

FAINTEST_DB, LOUDEST_DB = 0.0, 38.0
"""Levels count from that at which a sound can just be seen in a spectrogram."""

_JUST_VISIBLE_ENERGY = 40.0  # Of a tone four windows long, in noise of unit variance.
USUAL_SERIES = (5, 50)  # Calls in one series, if the description does not say.
_VERSIONS = 3  # Of a repeated sound. More would cost time and look no different.

Draw = Callable[[Generator], tuple[Sound, int]]
"""Gives a sound, and a tag by which the caller knows it again."""

NO_TAG = -1


@dataclass(frozen=True)
class Event:
    """A sound in a soundscape."""

    sound: Sound
    start_s: float
    level_db: float
    tag: int

    @property
    def end_s(self) -> float:
        return self.start_s + self.sound.duration_s


class Soundscape:
    """Background noise, to which sounds are added."""

    def __init__(self, scale: Scale, duration_s: float, random: Generator) -> None:
        self.scale, self.duration_s, self._random = scale, duration_s, random
        self.samples = sea.background(scale, math.ceil(duration_s * scale.rate_hz), random)
        self.events: list[Event] = []

    def add(self, sound: Sound, start_s: float, level_db: float, tag: int = NO_TAG) -> None:
        """One sound, from a place of its own."""
        self._mix(Event(sound, start_s, level_db, tag), self._arrival(sound, self._any_path()))

    def add_series(
        self,
        sound: Sound,
        starts_s: list[float],
        level_db: float,
        tag: int = NO_TAG,
        variety: float = 1.0,
    ) -> None:
        """One source that makes much the same sound again and again."""
        random, path = self._random, self._any_path()
        versions = [varied(sound, random, variety) for _ in starts_s[:_VERSIONS]]
        arrivals = [self._arrival(version, path) for version in versions]
        for turn, start_s in enumerate(starts_s):
            event = Event(versions[turn % _VERSIONS], start_s, random.normal(level_db, 2), tag)
            self._mix(event, arrivals[turn % _VERSIONS])

    def add_scattered(self, per_picture: float, loudest_db: float) -> None:
        """Unrelated sounds at any time."""
        random, scale = self._random, self.scale
        for _ in range(random.poisson(per_picture * self.duration_s / scale.picture_s)):
            draw = others.animal_sound if random.random() < 0.5 else others.any_noise
            sound = draw(scale, random)
            if random.random() * sound.duration_s < 2 * scale.picture_s:  # Long ones would fill it.
                start_s = random.uniform(-scale.picture_s, self.duration_s)
                self.add(sound, start_s, random.uniform(-6, loudest_db))

    def add_beside(self, event: Event, draw: Draw) -> None:
        """A noise or a drawn sound that overlaps this one, or nearly does."""
        random, scale = self._random, self.scale
        sound, tag = (
            draw(random) if random.random() < 0.4 else (others.any_noise(scale, random), NO_TAG)
        )
        slack_s = scale.picture_s / 6
        start_s = random.uniform(event.start_s - sound.duration_s - slack_s, event.end_s + slack_s)
        self.add(sound, start_s, random.uniform(0, event.level_db + 4), tag)

    def add_swell(self, event: Event) -> None:
        """Noise that covers this sound without hiding it. It is no event of its own."""
        random, duration_s = self._random, event.sound.duration_s
        before_s, after_s = (duration_s + 0.1 * self.scale.picture_s) * random.uniform(0, 0.35, 2)
        sound = others.swell(self.scale, before_s + duration_s + after_s, random)
        samples = waveform(sound, self.scale.rate_hz, random)
        gain = math.sqrt(len(samples)) * 10 ** ((event.level_db - random.uniform(8, 24)) / 20)
        self._add_samples(gain * samples, event.start_s - before_s)

    def add_regular(
        self, sound: Sound, interval_s: float, level_db: float, tag: int = NO_TAG
    ) -> None:
        """An airgun, a fin whale or a machine."""
        starts_s = np.arange(-self._random.uniform(0, interval_s), self.duration_s, interval_s)
        starts_s += self._random.normal(0, 0.02 * interval_s, len(starts_s))
        self.add_series(sound, starts_s.tolist(), level_db, tag, variety=0.4)

    def add_song(self, level_db: float) -> None:
        """A phrase of a few units, some of them several times, sung over and over."""
        random, picture_s = self._random, self.scale.picture_s
        units = [others.animal_sound(self.scale, random) for _ in range(random.integers(1, 4))]
        offsets_s, phrase_s = [], 0.0
        for sound in units:
            step_s = sound.duration_s + picture_s * log_uniform(random, 0.12, 0.9)
            repeats = int(random.choice([1, 1, 1, 2, 2, 3, 4, 6]))
            offsets_s.append(phrase_s + step_s * np.arange(repeats))
            phrase_s += step_s * repeats
        lengths_s = phrase_s * random.uniform(1, 1.12, int(self.duration_s / phrase_s) + 2)
        phrases_s = np.cumsum(lengths_s) - lengths_s[0] - random.uniform(0, phrase_s)
        if random.random() < 0.4:  # The theme changes.
            change_s = random.uniform(0, self.duration_s)
            phrases_s = phrases_s[(phrases_s < change_s) == (change_s > self.duration_s / 2)]
        for sound, within_s in zip(units, offsets_s, strict=True):
            starts_s = np.add.outer(phrases_s, within_s).ravel().tolist()
            self.add_series(sound, starts_s, level_db + random.normal(0, 6))

    def _any_path(self) -> sea.SeaPath:
        return sea.any_path(self.scale.band, self.scale.rate_hz, self._random)

    def _arrival(self, sound: Sound, path: sea.SeaPath) -> Floats:
        """At the level at which it can just be seen."""
        samples = path.arrival(sound, self._random)
        energy = just_visible_energy(sound.cells(self.scale.window_s)) * self.scale.energy_factor
        return samples * math.sqrt(energy / (np.dot(samples, samples) + 1e-30))

    def _mix(self, event: Event, arrival: Floats) -> None:
        if self._add_samples(10 ** (event.level_db / 20) * arrival, event.start_s):
            self.events.append(event)

    def _add_samples(self, samples: Floats, start_s: float) -> bool:
        """Returns whether any of them lie within the soundscape."""
        start = round(start_s * self.scale.rate_hz)
        first, stop = max(start, 0), min(start + len(samples), len(self.samples))
        if first < stop:
            self.samples[first:stop] += samples[first - start : stop - start]
        return first < stop


def just_visible_energy(cells: float) -> float:
    """A sound that is spread over more cells of a spectrogram needs more."""
    return float(_JUST_VISIBLE_ENERGY * max(cells / 4, 0.6) ** 0.7)


def any_level_db(random: Generator) -> float:
    """Most sources are far away."""
    return FAINTEST_DB + (LOUDEST_DB - FAINTEST_DB) * random.beta(1.35, 2.8)


def assortment(
    scale: Scale, draw: Draw, duration_s: float, random: Generator, swell_chance: float
) -> Soundscape:
    """Drawn sounds one after another, for at least `duration_s`, among other sounds.

    `swell_chance` is the chance that most of them come with a rise of the noise.
    """
    planned: list[Event] = []
    now_s = scale.picture_s
    while now_s < duration_s or not planned:
        sound, tag = draw(random)
        planned.append(Event(sound, now_s, any_level_db(random), tag))
        pause_s = scale.picture_s * random.uniform(0.6, 1.4)
        now_s += sound.duration_s * random.uniform(1.3, 2) + pause_s
    scene = Soundscape(scale, now_s, random)
    has_swells = random.random() < swell_chance
    for event in planned:
        scene.add(event.sound, event.start_s, event.level_db, event.tag)
        if random.random() < 0.17:
            scene.add_beside(event, draw)
        if has_swells and random.random() < 0.7:
            scene.add_swell(event)
    if random.random() < 0.6:
        scene.add_scattered(log_uniform(random, 0.08, 0.9), random.uniform(3, 20))
    if random.random() < (0.3 if scale.longest_s > 3 * scale.picture_s else 0.12):
        scene.add_song(random.uniform(-4, 14))
    return scene


def calling(
    scale: Scale, call: Description, duration_s: float, random: Generator, tag: int
) -> Soundscape:
    """One to three whales that call in the described rhythm, in a sea with other things in it."""
    scene = _busy_sea(scale, duration_s, random)
    for _ in range(random.choice([1, 1, 1, 2, 3])):
        starts_s = list(_call_times(call, scale, duration_s, random))
        scene.add_series(draw_call(call, random), starts_s, any_level_db(random) + 2, tag, 0.4)
    return scene


def imitating(
    scale: Scale, call: Description, duration_s: float, random: Generator, tag: int
) -> Soundscape:
    """Sounds just like the call that lack its rhythm. The sea is no busier than the call's."""
    scene, sound = _busy_sea(scale, duration_s, random), draw_call(call, random)
    level_db = any_level_db(random) + 2
    if random.random() < 0.25:
        scene.add_regular(sound, sound.duration_s + _any_pause_s(scale, random), level_db, tag)
    else:
        scene.add(sound, random.uniform(0, duration_s - sound.duration_s), level_db, tag)
    return scene


def _any_pause_s(scale: Scale, random: Generator) -> float:
    return scale.picture_s * log_uniform(random, 0.3, 5)


def _busy_sea(scale: Scale, duration_s: float, random: Generator) -> Soundscape:
    scene = Soundscape(scale, duration_s, random)
    scene.add_scattered(log_uniform(random, 0.02, 0.6), random.uniform(3, 22))
    if random.random() < 0.15:
        scene.add_song(any_level_db(random) - 4)
    if random.random() < 0.3:
        draw = others.animal_sound if random.random() < 0.5 else others.any_noise
        sound = draw(scale, random)
        scene.add_regular(
            sound, sound.duration_s + _any_pause_s(scale, random), any_level_db(random)
        )
    return scene


def _call_times(
    call: Description, scale: Scale, duration_s: float, random: Generator
) -> Iterator[float]:
    """Series with rests between them. Now and then a whale keeps no rhythm."""
    rest_s = scale.picture_s * log_uniform(random, 4, 50)
    is_rhythmic = random.random() < 0.85
    intervals_s = [drawn(call.interval_s or (1, 1), random)] * 2
    if random.random() < 0.35:  # Two intervals in turn.
        intervals_s[1] *= factor(random, 0.25)
    now_s = random.uniform(0, min(duration_s, rest_s) * 0.8)
    least, most = (call.calls_in_series or USUAL_SERIES) if is_rhythmic else (1, 1)
    if most > 5:
        now_s = -random.uniform(0, intervals_s[0])  # A long series has mostly begun already.
    while now_s < duration_s:
        yield now_s
        for turn in range(1, random.integers(int(least), int(most) + 1)):
            now_s += intervals_s[turn % 2] * factor(random, 0.03)
            if now_s > duration_s:
                return
            yield now_s
        now_s += 2 * call.duration_s[1] + random.exponential(rest_s)
