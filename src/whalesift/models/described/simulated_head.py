"""A head from a description alone: simulate the call among other sounds, and learn to tell it.

One small network judges the sound. If the call keeps a rhythm that the network of sources does not
know, a second judges that, on sounds that all look like the call. Their evidence is added.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from whalesift.dsp.arrays import Floats
from whalesift.errors import UsageError
from whalesift.features.layout import PictureLayout
from whalesift.features.rows import (
    FEATURE_BYTES,
    SOUND,
    SURROUNDINGS,
    Features,
    as_bytes,
    as_numbers,
    packed,
)
from whalesift.models.described import examples
from whalesift.models.described.simulated_rivals import find_rivals
from whalesift.models.fitting import Network, fit_network
from whalesift.models.head import PRIOR_ODDS, Head
from whalesift.settings.description import Description

_SOUND_SCENES, _SURROUNDINGS_SCENES = 70, 100
_USUAL_PICTURE_SAMPLES = 3500  # Scenes with more take longer, so there are fewer of them.
_FEWEST_EXAMPLES = 10


def fit_head(
    description: Description, layout: PictureLayout, effort: float = 1.0, seed: int = 0
) -> Head:
    """Simulate and fit. The time taken is in proportion to `effort`."""
    _check_duration(description, layout)
    for_sound, for_surroundings, for_rivals = np.random.default_rng(seed).spawn(3)
    picture_samples = layout.picture_s * examples.scale_of(layout).rate_hz
    share = effort * min(_USUAL_PICTURE_SAMPLES / picture_samples, 1) ** 0.75
    features, is_call = simulated_sounds(
        description, layout, round(_SOUND_SCENES * share) + 4, for_sound
    )
    sound, rivals = (
        fit_sound(features, is_call, for_sound),
        find_rivals(description, layout, for_rivals),
    )
    head = Head(sound=sound, rivals=rivals, prior_odds=PRIOR_ODDS)
    if not description.interval_s or (rivals and rivals.own):
        return head
    scenes = round(_SURROUNDINGS_SCENES * share)
    # A call that is shown in excerpts fills its own surroundings.
    if layout.shows_excerpts or scenes < 2 * _FEWEST_EXAMPLES:
        return head
    found = simulated_surroundings(description, layout, scenes, for_surroundings)
    return replace(head, surroundings=fit_surroundings(*found, for_surroundings))


def _check_duration(description: Description, layout: PictureLayout) -> None:
    for least_s, greatest_s in (shape.duration_s for shape in description.shapes):
        if least_s > 2 * layout.longest_s or greatest_s < layout.picture_s / 200:
            raise UsageError(
                f"[call] duration_s is {[least_s, greatest_s]}, but these settings suit sounds of "
                f"up to {layout.longest_s:g} s. Set min_duration_s and max_duration_s around the "
                "call's."
            )


def simulated_sounds(
    description: Description, layout: PictureLayout, scenes: int, random: Generator
) -> tuple[Features, Floats]:
    """The features of simulated detections, and whether each is the call."""
    scale = examples.scale_of(layout)
    draws = [examples.call_or_other(description, scale)] * scenes
    if long_rival := examples.long_rival(description, scale):
        draws += [long_rival] * (scenes // 8)
    found = [
        (packed(view), is_call)
        for draw in draws
        for view, _events, is_call in examples.sound_examples(layout, description, draw, random)
    ]
    features, is_call = map(np.concatenate, zip(*found, strict=True))
    return features[~np.isnan(is_call)], is_call[~np.isnan(is_call)]


def fit_sound(features: Features, is_call: Floats, random: Generator) -> Network:
    if min(is_call.sum(), (1 - is_call).sum()) < _FEWEST_EXAMPLES:
        raise UsageError(
            "the detector finds too few simulated calls of this [call] description to learn it. "
            "Set the band and the durations around the call's."
        )
    inputs, steps = as_numbers(features)[:, SOUND], 1000 + len(features) // 8
    return fit_network(
        inputs,
        is_call,
        np.ones(len(inputs)),
        random,
        units=48,
        steps=steps,
        noise=0.8,
        label_smoothing=0.004,
    )


def simulated_surroundings(
    description: Description, layout: PictureLayout, scenes: int, random: Generator
) -> tuple[Features, Floats, Floats]:
    """Features that hold only surroundings, whether each is of the call, and its weight."""
    rows, is_call, weights = [], [], []
    for scene in range(scenes):
        found = examples.surroundings_examples(layout, description, bool(scene % 2), random)
        rows += list(found)
        is_call += [scene % 2] * len(found)
        weights += [1 / len(found) for _ in found]  # Scenes count alike.
    features = np.zeros((len(rows), FEATURE_BYTES), np.uint8)
    features[:, SURROUNDINGS] = as_bytes(np.array(rows))
    return features, np.array(is_call, float), np.array(weights)


def fit_surroundings(
    features: Features, is_call: Floats, weights: Floats, random: Generator
) -> Network:
    inputs = as_numbers(features)[:, SURROUNDINGS]
    return fit_network(
        inputs, is_call, weights, random, units=16, steps=1000, noise=0.5, label_smoothing=0.02
    )
