"""A head, together with a line that describes it for the methods section of a paper."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from whalesift.detections import Detection
from whalesift.features.rows import Features
from whalesift.features.with_features import plain, rows_of
from whalesift.models.head import Head
from whalesift.words import odds_text

_DECIMALS = 6  # The last bits depend on how many rows are ranked at once.


class Ranker(NamedTuple):
    """Gives probabilities from features alone, with no audio."""

    head: Head
    description: str

    def at_odds(self, odds: float | None) -> "Ranker":
        if not odds or odds == self.head.prior_odds:
            return self
        moved = f"{self.description}, moved to odds of {odds_text(odds)}"
        return Ranker(self.head.with_odds(odds), moved)

    def probabilities(self, features: Features, scores: ArrayLike) -> list[float | None]:
        """None for a box without audio."""
        values = self.head.probabilities(features, np.array(scores, float)).round(_DECIMALS)
        return [None if math.isnan(value) else value for value in values.tolist()]

    def ranked(self, detections: Sequence[Detection]) -> list[Detection]:
        """Plain detections with probabilities, from ones with features."""
        scores = np.array([each.score for each in detections], float)
        return list(map(plain, detections, self.probabilities(rows_of(detections), scores)))
