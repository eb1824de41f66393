"""The bytes that a run keeps of each detection, from which it is named and verdicts are learned.

A row of them holds, in this order:

    byte 0         0 if there was no audio, like the whole row; else HAS_SOUND or FIRST_LOOK
    SOUND          the encoder's EMBEDDING, the duration, and the pulse rates of a long box
    SURROUNDINGS   the repeats of the sound, and what else is heard around it
    SOURCES        how likely each source is to have made it; all 0 unless that was measured

A FIRST_LOOK has only the SOURCES. They showed that its sound could not change its name.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from whalesift.dsp.arrays import Floats, Indices, Mask, Samples
from whalesift.features.encoder import EMBEDDING_COUNT, embed, weights_digest
from whalesift.features.layout import COLUMNS
from whalesift.features.pictures import PULSE_COUNT, centres_of, pictures_of, pulses_of
from whalesift.features.spectrogram import Grid, Spectrogram
from whalesift.features.surroundings import SURROUNDINGS_COUNT, surroundings_of
from whalesift.settings import sources

Features = NDArray[np.uint8]

FEATURES_VERSION = f"1-{weights_digest()}"
"""Features of different versions cannot be compared. The second part is the encoder's digest."""

HAS_SOUND, FIRST_LOOK = 1, 2
EMBEDDING = slice(1, 1 + EMBEDDING_COUNT)
SOUND = slice(1, EMBEDDING.stop + 1 + PULSE_COUNT)
SURROUNDINGS = slice(SOUND.stop, SOUND.stop + SURROUNDINGS_COUNT)
SOURCES = slice(SURROUNDINGS.stop, SURROUNDINGS.stop + len(sources.SOURCES))
FEATURE_BYTES = SOURCES.stop

BYTE_CENTRE, BYTE_SPREAD = 128.0, 28.0
"""An embedding of 0 is stored as the first, and one of 1 as their sum."""

_MOST_COLUMNS, _MOST_BOXES = 16_000, 256  # At a time, which bounds the memory.
_BLOCK_ROWS = 1024


@dataclass(frozen=True)
class View:
    """All that is measured of some boxes before the encoder runs.

    Attributes:
        indices: Of these boxes among those that were given.
        measures: The duration and the pulse rates, each from 0 to 1.
    """

    indices: Indices
    has_audio: Mask
    pictures: Samples
    measures: Floats
    surroundings: Floats


def packed(view: View, *, quantised: bool = False) -> Features:
    """A row for each box, without SOURCES."""
    features = np.zeros((len(view.indices), FEATURE_BYTES), np.uint8)
    features[:, 0], embeddings = HAS_SOUND, embed(view.pictures, quantised=quantised)
    features[:, EMBEDDING] = as_bytes((BYTE_CENTRE + BYTE_SPREAD * embeddings) / 255)
    features[:, EMBEDDING.stop : SOURCES.start] = as_bytes(
        np.hstack([view.measures, view.surroundings])
    )
    features[~view.has_audio] = 0
    return features


def as_bytes(shares: Floats | Samples) -> Features:
    """Scale shares of 0 to 1 to bytes of 0 to 255."""
    return np.asarray(np.clip(np.rint(255 * shares), 0, 255), np.uint8)


def as_numbers(features: Features) -> Samples:
    """The features centred and scaled, as heads take them."""
    numbers = features.astype(np.float32)
    numbers -= BYTE_CENTRE
    numbers *= 1 / BYTE_SPREAD
    return numbers


def in_blocks(measure: Callable[[Samples], Samples], features: Features) -> Floats:
    """`measure(as_numbers(features))`, on few enough rows at a time to stay in the cache."""
    values = np.empty(len(features))
    for first in range(0, len(features), _BLOCK_ROWS):
        block = slice(first, first + _BLOCK_ROWS)
        values[block] = measure(as_numbers(features[block]))
    return values


def has_audio(features: Features) -> Mask:
    """Which rows are of boxes that held any audio."""
    return np.asarray(features[..., 0] > 0)


def has_sound(features: Features) -> Mask:
    """Which rows hold the SOUND and the SURROUNDINGS."""
    return np.asarray(features[..., 0] == HAS_SOUND)


def has_sources(features: Features) -> Mask:
    return np.asarray(features[..., SOURCES].any(axis=-1))


def views(
    grid: Grid, samples: Samples, first_sample: int, times_s: Floats, limit_hz: float = math.inf
) -> Iterator[View]:
    """`views_in` some audio at the grid's rate. Boxes outside it are left out."""
    audio_s = np.array([first_sample, first_sample + len(samples)]) / grid.rate_hz
    inside = np.flatnonzero((times_s[:, 1] >= audio_s[0]) & (times_s[:, 0] < audio_s[1]))
    columns = partial(grid.spectrogram, samples, first_sample, limit_hz=limit_hz)
    return views_in(columns, grid, times_s, inside)


def views_in(
    spectrogram_of: Callable[[range], Spectrogram], grid: Grid, times_s: Floats, wanted: Indices
) -> Iterator[View]:
    """Views of the `wanted` rows of (start, end). Nearby boxes share a spectrogram."""
    edges = np.rint(grid.columns_at(times_s)).astype(np.int64)
    starts, stops = edges[:, 0], np.clip(edges[:, 1], edges[:, 0] + 1, edges[:, 0] + _MOST_COLUMNS)
    margin = grid.layout.margin_columns
    for indices in groups_of(wanted, starts, stops, 2 * margin, _MOST_BOXES):
        columns = range(starts[indices].min() - margin, stops[indices].max() + margin)
        spectrogram, reach = spectrogram_of(columns), grid.layout.surroundings_columns
        first, last = (edge[indices] - spectrogram.first_column for edge in (starts, stops))
        cells = spectrogram.cells
        centres = centres_of(cells, first, last)
        # From 0 to 1 for a box of 1/64 to 64 times a picture's length.
        duration = np.log2((last - first) / COLUMNS) / 12 + 0.5
        yield View(
            indices=indices,
            has_audio=spectrogram.has_data_near(first, last),
            pictures=pictures_of(cells, centres, first, last),
            measures=np.column_stack([duration, pulses_of(cells, first, last)]),
            surroundings=surroundings_of(spectrogram, centres, last - first, reach),
        )


def groups_of(
    wanted: Indices, starts: Indices, stops: Indices, gap: int, most: int
) -> Iterator[Indices]:
    """The `wanted` boxes in order, cut where over `gap` columns lie between two or at `most`."""
    order = wanted[np.argsort(starts[wanted])]
    group: list[int] = []
    first = last = 0
    for index, start, stop in zip(
        order.tolist(), starts[order].tolist(), stops[order].tolist(), strict=True
    ):
        if group and (start > last + gap or stop > first + _MOST_COLUMNS or len(group) == most):
            yield np.array(group)
            group = []
        if not group:
            first, last = start, stop
        group.append(index)
        last = max(last, stop)
    if group:
        yield np.array(group)
