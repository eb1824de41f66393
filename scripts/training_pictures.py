"""The simulated pictures on which the encoder is trained, and what it must say of each."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from whalesift import load_settings
from whalesift.features.layout import COLUMNS, ROWS, PictureLayout
from whalesift.features.spectrogram import row_centres_hz
from whalesift.models.described.examples import call_or_other, scale_of, sound_examples
from whalesift.settings import read_preset
from whalesift.simulation import others
from whalesift.simulation.soundscapes import NO_TAG
from whalesift.simulation.voices import varied

DESCRIBED = {
    "right-whale-upcall": 0.27,
    "fin-20hz": 0.07,
    "sei": 0.08,
    "blue-d": 0.08,
    "blue-antarctic": 0.045,
    "blue-pacific-b": 0.045,
    "minke-pulse-train": 0.06,
}
"""Presets, each with its share of the pictures."""

UNDESCRIBED = [
    ({"band": (100, 1000), "min_duration_s": 0.35, "max_duration_s": 5}, 0.16),
    ({"band": (50, 340), "min_duration_s": 0.3, "max_duration_s": 4}, 0.09),
    ({"band": (20, 170), "min_duration_s": 0.3, "max_duration_s": 2.5}, 0.1),
]
"""Settings in which random call types are told apart, so that the encoder suits any call."""

TYPES_EACH = 400
TRAIT_COUNT = 15


class TrainingPictures(NamedTuple):
    """A row for each picture.

    Attributes:
        preset: The place in DESCRIBED, or -1.
        is_call: Whether it is that preset's call; NaN if no one could say.
        call_type: The number of the random call type, or -1.
        traits: Of the chief sound, each from 0 to 1, or NaN.
    """

    pictures: np.ndarray
    preset: np.ndarray
    is_call: np.ndarray
    call_type: np.ndarray
    traits: np.ndarray


def simulate_pictures(count, seed):
    plans = [
        (load_settings(name), read_preset(name).call, share) for name, share in DESCRIBED.items()
    ]
    plans += [(load_settings(**values), None, share) for values, share in UNDESCRIBED]
    pictures, rows = np.empty((count, ROWS + 1, COLUMNS), np.float16), []
    stops = np.rint(count * np.cumsum([share for *_, share in plans]))
    for number, ((settings, call, _), stop) in enumerate(zip(plans, stops, strict=True)):
        stream = _rows(
            PictureLayout.of(settings), call, number, np.random.default_rng([seed, number])
        )
        while len(rows) < min(stop, count):
            pictures[len(rows)], *row = next(stream)
            rows.append(row)
        print(f"{len(rows):,} pictures", flush=True)
    return TrainingPictures(pictures, *map(np.array, zip(*rows, strict=True)))


def _rows(layout, call, number, random):
    scale = scale_of(layout)
    first_type = (number - len(DESCRIBED)) * TYPES_EACH
    draw = call_or_other(call, scale) if call else _typed(scale, first_type)
    while True:
        for view, events, is_call in sound_examples(layout, call, draw, random):
            for picture, event, answer in zip(view.pictures, events, is_call, strict=True):
                call_type = max(event.tag, -1) if event else -1
                named = (number, answer) if call else (-1, math.nan)
                yield picture, *named, call_type, _traits(event, layout)


def _typed(scale, first_type):
    types = [
        others.animal_sound(scale, np.random.default_rng(first_type + number))
        for number in range(TYPES_EACH)
    ]

    def draw(random):
        kind, number = random.random(), int(random.integers(TYPES_EACH))
        if kind < 0.6:
            return varied(types[number], random, 3.5), first_type + number
        return (others.animal_sound if kind < 0.85 else others.any_noise)(scale, random), NO_TAG

    return draw


def _traits(event, layout):
    """Its level, contour, sweep, length and timbre. Plain noise has a level of 0, and no more."""
    if event is None:
        return np.array([0] + [math.nan] * (TRAIT_COUNT - 1), np.float32)
    sound = event.sound
    voice = sound.pulse or sound
    rows = np.interp(
        sound.loudest_hz[[3, 9, 16, 23, 29]], _centres_hz(layout), np.linspace(0, 1, ROWS)
    )
    sweep, bend = rows[4] - rows[0], rows[2] - (rows[0] + rows[4]) / 2
    beat_hz = sum(sound.pulses_per_s) / 2 or sound.throb_hz
    traits = [
        (event.level_db + 8) / 46,
        *rows,
        0.5 + np.arcsinh(20 * sweep) / 7,
        0.5 + np.arcsinh(20 * bend) / 5,
        0.75 + math.log2(sound.duration_s / layout.picture_s) / 7,
        math.log1p(30 * (np.sum(voice.harmonics**2) / voice.harmonics.max() ** 2 - 1)) / 5,
        math.log(sound.pitch_hz.mean() / layout.heard[1]) / 4.5 + 1,
        voice.noise_share,
        math.log2(voice.noise_octaves) / 6 + 0.67 if voice.noise_share > 0.3 else math.nan,
        math.log1p(beat_hz * layout.picture_s) / 5,
        math.log1p(100 * voice.roughness) / 2.6,
    ]
    return np.clip(traits, 0, 1).astype(np.float32)


_centres_hz = cache(row_centres_hz)
