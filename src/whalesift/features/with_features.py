"""A detection on its way from the audio to a run or a model, with its features."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from whalesift.detections import Detection
from whalesift.features.rows import FEATURE_BYTES, FIRST_LOOK, SOURCES, Features

_FIELDS = [each.name for each in fields(Detection)]


@dataclass(frozen=True, slots=True, kw_only=True)
class WithFeatures(Detection):
    features: bytes = field(repr=False)  # As `as_stored` gives them.

    @staticmethod
    def of(detection: Detection, row: Features) -> "WithFeatures":
        return WithFeatures(**_values(detection), features=as_stored(row))


def plain(detection: Detection, probability: float | None, sounds_like: str = "") -> Detection:
    """The detection as users get it, without features."""
    values = _values(detection)
    values.update(probability=probability, sounds_like=sounds_like)
    return Detection(**values)


def rows_of(detections: Iterable[Detection]) -> Features:
    """The detections' feature rows. One that is not `WithFeatures` gets zeros: "no audio"."""
    return as_rows(each.features if isinstance(each, WithFeatures) else None for each in detections)


def as_stored(row: Features) -> bytes:
    """A row without its unmeasured parts: trailing zeros, and the middle of a FIRST_LOOK."""
    content = row.tobytes()
    if content[0] == FIRST_LOOK:
        content = content[:1] + content[SOURCES]
    return content.rstrip(b"\0")


def as_rows(stored: Iterable[bytes | None]) -> Features:
    content = bytearray().join((row or b"").ljust(FEATURE_BYTES, b"\0") for row in stored)
    rows = np.frombuffer(content, np.uint8).reshape(-1, FEATURE_BYTES)
    looks, packed = (
        np.flatnonzero(rows[:, 0] == FIRST_LOOK),
        slice(1, 1 + FEATURE_BYTES - SOURCES.start),
    )
    rows[looks, SOURCES], rows[looks, packed] = rows[looks, packed], 0
    return rows


def _values(detection: Detection) -> dict[str, Any]:
    return {name: getattr(detection, name) for name in _FIELDS}
