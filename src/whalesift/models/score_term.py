"""The detector's score as further evidence.

The detector knows something of a call's shape before any label is given, so with few examples
its score is worth as much as the network. Its weight starts from that belief and is then fitted
to the examples, on top of what networks that had not seen them said.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from whalesift.detections import Detection
from whalesift.dsp.arrays import Floats
from whalesift.settings import Settings


@dataclass(frozen=True, kw_only=True)
class ScoreTerm:
    """`slope * score + offset`, for a score held within the range seen in training.

    Attributes:
        first_stage: Whose scores it is for, by `first_stage_of`. The default term adds nothing.
    """

    first_stage: str = ""
    slope: float = 0.0
    offset: float = 0.0
    lowest: float = 0.0
    highest: float = 0.0

    def evidence(self, detections: Sequence[Detection]) -> Floats:
        """The evidence in each detection's score. A detection without a score adds none."""
        scores = np.array([detection.score for detection in detections], np.float64)
        term: Floats = self.slope * scores.clip(self.lowest, self.highest) + self.offset
        return np.nan_to_num(term)


def first_stage_of(settings: Settings) -> str:
    """The detector settings that give a score its meaning, so not thresholds or durations."""
    sweep = getattr(settings, "sweep", "any")
    shape = "" if sweep == "any" else f", sweep {sweep}"
    return f"{settings.method}, {settings.band[0]:g}-{settings.band[1]:g} Hz{shape}"
