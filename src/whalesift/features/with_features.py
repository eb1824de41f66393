"""A detection on its way from the audio to a run or a model, with its features."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from whalesift.detections import Detection
from whalesift.features.rows import FEATURE_BYTES, Features

_FIELDS = [each.name for each in fields(Detection)]


@dataclass(frozen=True, slots=True, kw_only=True)
class WithFeatures(Detection):
    features: bytes = field(repr=False)

    @staticmethod
    def of(detection: Detection, row: Features) -> "WithFeatures":
        return WithFeatures(**_values(detection), features=row.tobytes())


def plain(detection: Detection, probability: float | None) -> Detection:
    """As users get it: without features."""
    values = _values(detection)
    values["probability"] = probability
    return Detection(**values)


def rows_of(detections: Iterable[Detection]) -> Features:
    """A row of zeros, which means "no audio", stands for any that is not `WithFeatures`."""
    return as_rows(each.features if isinstance(each, WithFeatures) else None for each in detections)


def as_rows(stored: Iterable[bytes | None]) -> Features:
    nothing = bytes(FEATURE_BYTES)
    content = b"".join(row or nothing for row in stored)
    return np.frombuffer(content, np.uint8).reshape(-1, FEATURE_BYTES)


def _values(detection: Detection) -> dict[str, Any]:
    return {name: getattr(detection, name) for name in _FIELDS}
