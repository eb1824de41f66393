"""Simulated detections, and what each of them really is.

The sub-band detector draws the boxes, so they are as loose, and as often wrong, as in a real run.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from whalesift.detectors.pipeline import boxes_in
from whalesift.dsp.arrays import Floats, Samples
from whalesift.dsp.resample import work_rate_for
from whalesift.features.layout import PictureLayout
from whalesift.features.rows import View, views
from whalesift.features.spectrogram import Grid
from whalesift.settings import Settings, load_settings
from whalesift.settings.description import Description
from whalesift.simulation import others, soundscapes
from whalesift.simulation.chance import log_uniform
from whalesift.simulation.described import UNLIKE, draw_any_call, draw_call, mismatch, near_miss
from whalesift.simulation.others import Scale
from whalesift.simulation.soundscapes import NO_TAG, Draw, Event, Soundscape
from whalesift.simulation.voices import Sound

CALL, RIVAL = -2, -3
"""The tags of the described call, and of another whale's, however alike that may be."""

_THRESHOLD = 5.0  # Under that of any preset, so that plain noise is among the examples.
_PICTURES_PER_SCENE = 36
_CLIP_SHARE = 0.08  # Of boxes, which are seen with little audio around them.
_LOW_RATE_SHARE = 0.06  # Of scenes, whose top frequencies are cut off.
_LEAST_OVERLAP = 0.15  # Of a box and a sound, for the sound to count as being in it.


class Examples(NamedTuple):
    """Boxes in one scene.

    Attributes:
        events: The main sound in each box, or None if it holds only noise.
        is_call: 1 for the described call, 0 for anything else, NaN where no one could say.
    """

    view: View
    events: list[Event | None]
    is_call: Floats


def scale_of(layout: PictureLayout) -> Scale:
    return Scale(
        rate_hz=work_rate_for(layout.band[1]),
        band=layout.band,
        heard=layout.heard,
        window_s=layout.window_s,
        picture_s=layout.picture_s,
        longest_s=layout.longest_s,
    )


def call_or_other(call: Description, scale: Scale) -> Draw:
    """The call, sounds that are nearly it, other whales, any animal, and noises."""
    rivals = others.rivals(call, scale)

    def draw(random: Generator) -> tuple[Sound, int]:
        kind = random.random()
        if kind < 0.33:
            return draw_any_call(call, random), CALL
        if kind < 0.58:
            return near_miss(call, random), NO_TAG
        if kind < 0.58 + 0.025 * min(len(rivals), 3):
            return draw_call(rivals[random.integers(len(rivals))], random), RIVAL
        return (others.animal_sound if kind < 0.82 else others.any_noise)(scale, random), NO_TAG

    return draw


def long_rival(call: Description, scale: Scale) -> Draw | None:
    """Calls of other whales that the detector cuts into pieces, if there are any in the band."""
    rivals = others.rivals(call, scale, too_long=True)

    def draw(random: Generator) -> tuple[Sound, int]:
        return draw_call(rivals[random.integers(len(rivals))], random), RIVAL

    return draw if rivals else None


def sound_examples(
    layout: PictureLayout, call: Description | None, draw: Draw, random: Generator
) -> Iterator[Examples]:
    """The boxes of one scene. Some are seen as in a short clip, or at a low sample rate."""
    scale = scale_of(layout)
    duration_s = max(_PICTURES_PER_SCENE * layout.picture_s, 2 * layout.longest_s)
    swell_chance = 0.1 if call else 0.45
    scene = soundscapes.assortment(scale, draw, duration_s, random, swell_chance)
    samples, grid = scene.samples.astype(np.float32), Grid(layout, scale.rate_hz)
    times_s = np.concatenate(
        [_detector_boxes(samples, layout, random), _drawn_boxes(scene, random)]
    )
    if layout.shows_excerpts:
        times_s = np.concatenate([times_s, _stretches_without_call(scene, random)])
        times_s = np.concatenate([times_s, _parts(times_s, layout, random)])
    is_clip = random.random(len(times_s)) < _CLIP_SHARE
    limit_hz = np.inf
    if random.random() < _LOW_RATE_SHARE:
        limit_hz = random.uniform(sum(layout.band) / 2, layout.heard[1])
    for view in views(grid, samples, 0, times_s[~is_clip], limit_hz):
        yield _with_answers(view, times_s[~is_clip], scene, call)
    for box_s in times_s[is_clip]:
        margins_s = [layout.picture_s * log_uniform(random, 0.05, 1.2) for _ in range(2)]
        first = max(round((box_s[0] - margins_s[0]) * scale.rate_hz), 0)
        clip = samples[first : round((box_s[1] + margins_s[1]) * scale.rate_hz)]
        for view in views(grid, clip, first, box_s[None]):
            yield _with_answers(view, box_s[None], scene, call)


def surroundings_examples(
    layout: PictureLayout, call: Description, is_call: bool, random: Generator
) -> Floats:
    """The surroundings of the calls in one scene, or of sounds that only look like them."""
    scale, reach_s = scale_of(layout), layout.surroundings_columns * layout.column_s
    shortest_s = max(0.7 * layout.picture_s, 2 * call.duration_s[1])
    duration_s = (
        2.6 * reach_s if random.random() < 0.6 else log_uniform(random, shortest_s, 2 * reach_s)
    )
    make = soundscapes.calling if is_call else soundscapes.imitating
    scene = make(scale, call, duration_s, random, CALL)
    times_s = _loose_boxes([event for event in scene.events if event.tag == CALL], random)
    found = views(Grid(layout, scale.rate_hz), scene.samples.astype(np.float32), 0, times_s)
    rows = [view.surroundings[view.has_audio] for view in found]
    return np.concatenate(rows) if rows else np.empty((0, 0))


@lru_cache(maxsize=8)
def detector_settings(layout: PictureLayout, sweep: str) -> Settings:
    """Settings like those of a preset that has this layout."""
    shortest_s = layout.longest_s / (9 if layout.shows_excerpts else 8)
    for_long_calls: dict[str, Any] = {
        "max_gap_s": layout.picture_s / 3,
        "window_s": layout.window_s,
        "snap_width_hz": "off",
    }
    return load_settings(
        band=layout.band,
        min_duration_s=shortest_s,
        max_duration_s=layout.longest_s,
        threshold=_THRESHOLD,
        sweep=sweep,
        **(for_long_calls if layout.shows_excerpts else {}),
    )


def boxes_found(samples: Samples, rate_hz: int, settings: Settings) -> Floats:
    """A row of start, end, lowest and highest frequency for each detection."""
    return boxes_in(samples, rate_hz, settings)[:, :4]


def _detector_boxes(samples: Samples, layout: PictureLayout, random: Generator) -> Floats:
    sweep = ("any", "any", "up", "down")[random.integers(4)]
    return boxes_in(samples, work_rate_for(layout.band[1]), detector_settings(layout, sweep))[:, :2]


def _drawn_boxes(scene: Soundscape, random: Generator) -> Floats:
    """Boxes as a person or another method draws them, also round what this detector passes over."""
    events = [event for event in scene.events if event.level_db > 2 and random.random() < 0.2]
    events = [event for event in events if event.sound.duration_s < 1.5 * scene.scale.longest_s]
    return _loose_boxes(events, random)


def _loose_boxes(events: list[Event], random: Generator) -> Floats:
    """A box for each event, whose ends are off by a random share of its length."""
    times_s = np.array([(event.start_s, event.end_s) for event in events]).reshape(-1, 2)
    return np.asarray(
        times_s + np.diff(times_s) * random.uniform((-0.2, -0.15), (0.2, 0.35), times_s.shape)
    )


def _stretches_without_call(scene: Soundscape, random: Generator) -> Floats:
    """Boxes without the call, since in a real sea any passing noise can make a long box."""
    lengths_s = scene.scale.longest_s * random.uniform(0.33, 0.9, 4) ** 2
    starts_s = random.random(len(lengths_s)) * (scene.duration_s - lengths_s)
    calls = [event for event in scene.events if event.tag == CALL]
    times_s = np.column_stack([starts_s, starts_s + lengths_s])
    return times_s[
        [all(call.end_s < start or end < call.start_s for call in calls) for start, end in times_s]
    ]


def _parts(times_s: Floats, layout: PictureLayout, random: Generator) -> Floats:
    """Cut long calls into several pieces, since each takes long to simulate."""
    wholes_s = np.repeat(times_s, 3, axis=0)
    lengths_s = np.diff(wholes_s)[:, 0]
    parts_s = np.minimum(layout.longest_s * random.uniform(0.11, 0.3, len(wholes_s)), lengths_s)
    starts_s = wholes_s[:, 0] + random.random(len(wholes_s)) * (lengths_s - parts_s)
    return np.column_stack([starts_s, starts_s + parts_s])[parts_s < 0.8 * lengths_s]


def _with_answers(
    view: View, times_s: Floats, scene: Soundscape, call: Description | None
) -> Examples:
    """Find out from the scene's events what each box of the view holds."""
    spans_s = np.array([(event.start_s, event.end_s) for event in scene.events])
    levels_db = np.array([event.level_db for event in scene.events])
    boxes_s = times_s[view.indices]
    shared_s = np.minimum(boxes_s[:, 1:], spans_s[:, 1]) - np.maximum(boxes_s[:, :1], spans_s[:, 0])
    # Of the shorter of the two, as a box may hold part of a sound or much besides it.
    shares = np.clip(shared_s / np.minimum(np.diff(boxes_s), np.diff(spans_s)[:, 0]), 0, 1)
    events, answers = [], []
    for share, seconds in zip(shares, shared_s, strict=True):
        held = np.flatnonzero(share > _LEAST_OVERLAP)
        weights_db = levels_db[held] + 10 * np.log10(share[held] * seconds[held])
        event, answer = _main_sound([scene.events[i] for i in held], share[held], weights_db, call)
        events.append(event)
        answers.append(answer)
    return Examples(view, events, np.where(view.has_audio, answers, np.nan))


def _main_sound(
    held: list[Event], shares: Floats, weights_db: Floats, call: Description | None
) -> tuple[Event | None, float]:
    """The sound that a box is about, and whether that is the call: 1, 0, or NaN if unclear."""
    if not held:
        return None, 0.0
    for event, share, weight_db in zip(held, shares, weights_db, strict=True):
        is_masked = weight_db < weights_db.max() - 6 - event.level_db
        if event.tag == CALL and share > 0.5 and not is_masked:
            return event, 1.0
    is_doubtful = call and any(
        event.tag == CALL or (event.tag != RIVAL and mismatch(call, event.sound) <= UNLIKE)
        for event in held
    )
    return held[weights_db.argmax()], np.nan if is_doubtful else 0.0
