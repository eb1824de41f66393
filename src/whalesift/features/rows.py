"""The bytes that a run keeps of each detection, from which it is named and verdicts are learned.

A row of them holds, in this order:

    byte 0         1 if there was audio; else the whole row is 0
    SOUND          the encoder's EMBEDDING, the duration, and the pulse rates of a long box
    SURROUNDINGS   the repeats of the sound, and what else is heard around it
    SOURCES        how likely each source is to have made it; all 0 unless that was measured
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from whalesift.detections import Detection
from whalesift.dsp.arrays import Floats, Indices, Mask, Samples
from whalesift.features.encoder import EMBEDDING_COUNT, embed, weights_digest
from whalesift.features.layout import COLUMNS, PictureLayout, lookahead_s
from whalesift.features.pictures import PULSE_COUNT, centres_of, pictures_of, pulses_of
from whalesift.features.spectrogram import Grid
from whalesift.features.surroundings import SURROUNDINGS_COUNT, Surroundings
from whalesift.settings import Settings, sources

Features = NDArray[np.uint8]

FEATURES_VERSION = f"1-{weights_digest()}"
"""Features of different versions cannot be compared. The second part is the encoder's digest."""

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


def features_of(
    samples: Samples,
    first_sample: int,
    rate_hz: int,
    boxes: Sequence[Detection],
    settings: Settings,
    *,
    causal: bool = False,
    limit_hz: float = math.inf,
) -> Features:
    """A row for each box, without SOURCES. It depends only on the audio within `reach_s`.

    Args:
        samples: One channel as the front end gives it, at `rate_hz`. NaN means no data.
        first_sample: The index of samples[0], counted from the file's start.
        boxes: With times from the file's start.
        settings: As the user gave them, before any clipping to a low sample rate.
        causal: Use no more than `lookahead_s` of the audio after a box.
        limit_hz: Half the recording's own sample rate. What lies above it is not looked at.
    """
    grid = Grid(PictureLayout.of(settings), rate_hz)
    times_s = np.array([(box.start_s, box.end_s) for box in boxes], float).reshape(-1, 2)
    samples = np.asarray(samples, np.float32)
    if not causal:
        return features_at(grid, samples, first_sample, times_s, limit_hz)
    features = np.zeros((len(boxes), FEATURE_BYTES), np.uint8)
    for index, box in enumerate(boxes):
        known = max(math.floor((box.end_s + lookahead_s(settings)) * rate_hz) - first_sample, 0)
        features[index] = features_at(
            grid, samples[:known], first_sample, times_s[[index]], limit_hz
        )
    return features


def features_at(
    grid: Grid, samples: Samples, first_sample: int, times_s: Floats, limit_hz: float = math.inf
) -> Features:
    """`features_of` for rows of (start, end)."""
    features = np.zeros((len(times_s), FEATURE_BYTES), np.uint8)
    for view in views(grid, samples, first_sample, times_s, limit_hz):
        features[view.indices] = packed(view)
    return features


def packed(view: View) -> Features:
    features = np.zeros((len(view.indices), FEATURE_BYTES), np.uint8)
    features[:, 0] = 1
    features[:, EMBEDDING] = as_bytes((BYTE_CENTRE + BYTE_SPREAD * embed(view.pictures)) / 255)
    features[:, EMBEDDING.stop : SOURCES.start] = as_bytes(
        np.hstack([view.measures, view.surroundings])
    )
    features[~view.has_audio] = 0
    return features


def as_bytes(shares: Floats | Samples) -> Features:
    """From 0 to 1 becomes from 0 to 255."""
    return np.asarray(np.clip(np.rint(255 * shares), 0, 255), np.uint8)


def as_numbers(features: Features) -> Samples:
    """Centred and scaled, as heads take them."""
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


def has_sources(features: Features) -> Mask:
    return np.asarray(features[..., SOURCES].any(axis=-1))


def views(
    grid: Grid, samples: Samples, first_sample: int, times_s: Floats, limit_hz: float = math.inf
) -> Iterator[View]:
    """Boxes that lie near one another share a spectrogram. Those outside the audio are left out."""
    edges = np.rint(grid.columns_at(times_s)).astype(np.int64)
    starts, stops = edges[:, 0], np.clip(edges[:, 1], edges[:, 0] + 1, edges[:, 0] + _MOST_COLUMNS)
    audio_s = np.array([first_sample, first_sample + len(samples)]) / grid.rate_hz
    inside = np.flatnonzero((times_s[:, 1] >= audio_s[0]) & (times_s[:, 0] < audio_s[1]))
    reach = grid.layout.surroundings_columns
    margin = reach + COLUMNS // 2 + 4
    for indices in groups_of(inside[np.argsort(starts[inside])], starts, stops, 2 * margin):
        columns = range(starts[indices].min() - margin, stops[indices].max() + margin)
        spectrogram = grid.spectrogram(samples, first_sample, columns, limit_hz)
        first, last = (edge[indices] - spectrogram.first_column for edge in (starts, stops))
        cells, columns_with_data = spectrogram.cells, np.cumsum(spectrogram.has_data)
        centres = centres_of(cells, first, last)
        # From 0 to 1 for a box of 1/64 to 64 times a picture's length.
        duration = np.log2((last - first) / COLUMNS) / 12 + 0.5
        yield View(
            indices=indices,
            # Near the ends of the audio no window fits, so the columns beside a box count too.
            has_audio=columns_with_data[last + 1] > columns_with_data[first - 3],
            pictures=pictures_of(cells, centres, first, last),
            measures=np.column_stack([duration, pulses_of(cells, first, last)]),
            surroundings=Surroundings(spectrogram).around(centres, last - first, reach),
        )


def groups_of(order: Indices, starts: Indices, stops: Indices, gap: int) -> Iterator[Indices]:
    """The boxes of `order`, cut where over `gap` columns lie between two or a group is full."""
    group: list[int] = []
    first = last = 0
    for index, start, stop in zip(
        order.tolist(), starts[order].tolist(), stops[order].tolist(), strict=True
    ):
        if group and (
            start > last + gap or stop > first + _MOST_COLUMNS or len(group) == _MOST_BOXES
        ):
            yield np.array(group)
            group = []
        if not group:
            first, last = start, stop
        group.append(index)
        last = max(last, stop)
    if group:
        yield np.array(group)
