"""A head, together with a line that describes it for the methods section of a paper."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from whalesift.detections import Detection
from whalesift.features.layout import Measured, Needs
from whalesift.features.rows import Features
from whalesift.features.with_features import plain, rows_of
from whalesift.models.head import Head
from whalesift.words import odds_text

_DECIMALS = 6  # The last bits depend on how many rows are ranked at once.


class Name(NamedTuple):
    """The fields of a `Detection` that a model fills in."""

    probability: float | None = None
    sounds_like: str = ""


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
        """Each box's probability; None if it has no audio, or too little was measured."""
        values = self.head.probabilities(features, np.array(scores, float)).round(_DECIMALS)
        return [None if math.isnan(value) else value for value in values.tolist()]

    def names(self, features: Features, scores: ArrayLike) -> list[Name]:
        """Each box's `Name`. A rival is named only if the sound is probably not the call."""
        rivals = self.head.rivals
        better = rivals.better_names(features) if rivals else [""] * len(features)
        return [
            Name(probability, rival if probability is not None and probability < 0.5 else "")
            for probability, rival in zip(self.probabilities(features, scores), better, strict=True)
        ]

    def ranked(self, detections: Sequence[Detection]) -> list[Detection]:
        """Plain detections with their names, from ones with features."""
        names = self.names(
            rows_of(detections), np.array([each.score for each in detections], float)
        )
        return [plain(each, *name) for each, name in zip(detections, names, strict=True)]


def needs_of(ranker: Ranker | None) -> Needs:
    """What to measure. Without a ranker, the sound is still measured, to learn from verdicts."""
    return ranker.head.needs if ranker else Needs(Measured.SOUND)
