"""Judging a sound by how like some examples it is.

One call type can sound several ways, which no single weight for each feature can express.
"""

from typing import NamedTuple

import numpy as np

from whalesift.dsp.arrays import Floats, Samples
from whalesift.features.rows import EMBEDDING, Features, as_numbers, has_sound, in_blocks

_SHARPNESS = 2.5


class Exemplars(NamedTuple):
    """Example sounds. Each adds its weight to an identical sound, and less to other sounds.

    Attributes:
        centre: The run's average embedding. What all its sounds share says nothing.
        directions: From the centre to each exemplar, shaped (embedding, exemplars).
    """

    centre: Samples
    directions: Samples
    weights: Samples

    @classmethod
    def of(cls, chosen: Samples, everything: Samples) -> "Exemplars":
        """Exemplars that have no weight yet. Both arguments are rows of `as_numbers`."""
        centre = everything[:, EMBEDDING].sum(axis=0) / np.float32(len(everything) + 2)
        directions = _directions(chosen[:, EMBEDDING] - centre).T
        return cls(centre, directions, np.zeros(len(chosen), np.float32))

    def likeness(self, numbers: Samples) -> Samples:
        """The likeness of each row to each exemplar, from nearly 0 to 1."""
        cosines = _directions(numbers[:, EMBEDDING] - self.centre) @ self.directions
        return np.asarray(np.exp(_SHARPNESS * (cosines - 1)))


def similarity(one: Features, features: Features) -> Floats:
    """How like the row `one` each row sounds, from -1 to 1. It is NaN if either lacks its sound."""
    [wanted] = _directions(as_numbers(one.reshape(1, -1))[:, EMBEDDING])
    cosines = in_blocks(lambda numbers: _directions(numbers[:, EMBEDDING]) @ wanted, features)
    return np.where(has_sound(features) & has_sound(one), np.clip(cosines, -1, 1), np.nan)


def _directions(rows: Samples) -> Samples:
    return np.asarray(rows / (np.sqrt(np.einsum("ij,ij->i", rows, rows)) + 1e-9)[:, None])
