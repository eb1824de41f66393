"""What a detector found, as arrays. A day has so many detections that objects would be slow."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from whalesift.detections import Detection
from whalesift.dsp.arrays import Floats, Indices, Mask
from whalesift.features.rows import Features
from whalesift.features.with_features import WithFeatures

COLUMNS = ("channel", "start_s", "end_s", "low_hz", "high_hz", "score", "snr_db")


@dataclass(frozen=True)
class Found:
    """For each detection a row of `boxes`, with COLUMNS, and one of `features` if it has any."""

    boxes: Floats = field(default_factory=lambda: np.empty((0, len(COLUMNS))))
    features: Features | None = None

    def __len__(self) -> int:
        return len(self.boxes)

    def __getitem__(self, rows: Mask | Indices | slice) -> "Found":
        return Found(self.boxes[rows], None if self.features is None else self.features[rows])

    @staticmethod
    def joined(parts: Iterable["Found"]) -> "Found":
        if not (own := [each for each in parts if len(each)]):
            return Found()
        features = [each.features for each in own if each.features is not None]
        return Found(
            np.concatenate([each.boxes for each in own]),
            np.concatenate(features) if features else None,
        )

    @property
    def starts_s(self) -> Floats:
        return self.boxes[:, 1]

    @property
    def ends_s(self) -> Floats:
        return self.boxes[:, 2]

    @property
    def scores(self) -> Floats:
        return self.boxes[:, 5]

    def shifted(self, by_s: float) -> "Found":
        boxes = self.boxes.copy()
        boxes[:, 1:3] = (boxes[:, 1:3] + by_s).round(6)
        return Found(boxes, self.features)

    def without_sounds_of(self, others: "Found") -> "Found":
        """Drop the boxes that match one of `others`, by sharing half of the shorter box."""
        own, theirs = self.boxes.T[:, :, None], others.boxes.T[:, None]
        shared_s, shared_hz = (
            np.minimum(own[low + 1], theirs[low + 1]) - np.maximum(own[low], theirs[low])
            for low in (1, 3)
        )
        is_half = shared_s >= np.minimum(own[2] - own[1], theirs[2] - theirs[1]) / 2
        return self[~((own[0] == theirs[0]) & is_half & (shared_hz >= 0)).any(axis=1)]

    def detections(self, call_type: str) -> list[Detection]:
        """The boxes as detections, which are `WithFeatures` if they have features."""
        found = [
            Detection(
                channel=int(channel), start_s=start_s, end_s=end_s, low_hz=low_hz, high_hz=high_hz,
                score=score, snr_db=snr_db, call_type=call_type,
            )
            for channel, start_s, end_s, low_hz, high_hz, score, snr_db in self.boxes.tolist()
        ]  # fmt: skip
        return found if self.features is None else list(map(WithFeatures.of, found, self.features))

    @staticmethod
    def of(detections: Iterable[Detection]) -> "Found":
        rows = [[getattr(each, name) for name in COLUMNS] for each in detections]
        return Found(np.array(rows, float).reshape(-1, len(COLUMNS)))
