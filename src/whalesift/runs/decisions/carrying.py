"""Carrying a verdict over to what a new analysis finds, if that is the same sound."""

from collections.abc import Mapping
from dataclasses import replace

from whalesift.detections import CORRECTED, DRAWN, Detection, coincide, holds
from whalesift.features.with_features import WithFeatures, rows_of
from whalesift.models.likeness import similarity
from whalesift.runs.store import Store

_LEAST_SIMILARITY = 0.6  # Resampled copies of a sound reach 0.85, and an opposite sweep 0.05.


def as_found(store: Store, reviewed: Mapping[int, Detection]) -> dict[int, Detection]:
    """With their features, and for a corrected one with the box that the detector gave."""
    found: dict[int, Detection] = {}
    for (key, box), row in zip(reviewed.items(), store.features.of([*reviewed]), strict=True):
        if box.origin == CORRECTED:
            box = replace(store.boxes.boxes(key)[0].box(), origin=CORRECTED)
        found[key] = WithFeatures.of(box, row)
    return found


def closest_pairs(
    reviewed: Mapping[int, Detection], fresh: list[Detection], file_end_s: float
) -> dict[int, Detection]:
    """Boxes can overlap, so the closest pair goes first: no verdict then moves to a neighbour."""
    pairs = sorted(
        (_distance(new, old), key, index)
        for key, old in reviewed.items()
        for index, new in enumerate(fresh)
        if _is_found_again(old, new, file_end_s)
    )
    free, matches = dict(enumerate(fresh)), {}
    for _, key, index in pairs:
        if key not in matches and index in free:
            matches[key] = free.pop(index)
    return matches


def _is_found_again(old: Detection, new: Detection, file_end_s: float) -> bool:
    """The boxes agree, and so do the sounds: a file's content may have been replaced."""
    if old.origin == DRAWN:  # A person draws more widely than the detector does.
        return holds(old, new)
    if not coincide(old, new):  # Unless the next file has come, and completes the call.
        return old.end_s <= file_end_s < new.end_s and holds(new, old)
    [likeness] = similarity(rows_of([old]), rows_of([new]))
    return old.origin != "" or not likeness < _LEAST_SIMILARITY  # It is NaN without features.


def _distance(a: Detection, b: Detection) -> tuple[float, float]:
    apart_s = abs(a.start_s - b.start_s) + abs(a.end_s - b.end_s)
    return apart_s, abs((a.low_hz or 0) - (b.low_hz or 0))
