"""Carrying a verdict over to what a new analysis finds, if that is the same sound."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from whalesift.deployment import Segment
from whalesift.detections import CORRECTED, DRAWN, Detection, coincide, holds
from whalesift.features.rows import Features
from whalesift.features.with_features import rows_of
from whalesift.models.likeness import similarity
from whalesift.runs.store import Store
from whalesift.runs.store.boxes import edges_of

_LEAST_SIMILARITY = 0.6  # Resampled copies of a sound reach 0.85, and an opposite sweep 0.05.


class Reviewed(NamedTuple):
    """A detection with a verdict.

    Attributes:
        box: For a corrected one, the box that the detector gave.
        features: Of that box; a row of zeros if the run has none.
        is_audio_new: Its file's content may have changed since the verdict.
    """

    box: Detection
    features: Features
    is_audio_new: bool


def found_again(
    store: Store, segment: Segment, kept: Mapping[int, Detection], fresh: Sequence[Detection]
) -> dict[int, Detection]:
    """By the id of each `kept` detection, the fresh one that is the same sound, if there is one."""
    reviewed = {}
    for key, box in kept.items():
        is_audio_new = (
            not box.origin and store.record.revision_judged(key) != segment.header.revision
        )
        [features] = rows_of([box]) if box.origin else store.features.of([key])
        if box.origin == CORRECTED:
            box = store.boxes.boxes(key)[0].box()
        reviewed[key] = Reviewed(box, features, is_audio_new)
    return closest_pairs(reviewed, fresh, segment.span.end_s)


def closest_pairs(
    reviewed: Mapping[int, Reviewed], fresh: Sequence[Detection], file_end_s: float
) -> dict[int, Detection]:
    """Boxes can overlap, so the closest pair goes first: no verdict then moves to a neighbour."""
    pairs = sorted(
        (distance(new, old.box), key, index)
        for key, old in reviewed.items()
        for index, new in enumerate(fresh)
        if new.start_s < old.box.end_s and old.box.start_s < new.end_s
        if _is_same_sound(old, new, file_end_s)
    )
    free, matches = dict(enumerate(fresh)), {}
    for _, key, index in pairs:
        if key not in matches and index in free:
            matches[key] = free.pop(index)
    return matches


def _is_same_sound(reviewed: Reviewed, new: Detection, file_end_s: float) -> bool:
    old = reviewed.box
    if old.origin == DRAWN:  # A person draws more widely than the detector does.
        return holds(old, new)
    if not coincide(old, new):  # Unless the next file has come, and completes the call.
        return not reviewed.is_audio_new and old.end_s <= file_end_s < new.end_s and holds(new, old)
    if not reviewed.is_audio_new:
        return True
    # Another sound may have taken its place, even in the very same box.
    [likeness] = similarity(reviewed.features, rows_of([new]))
    if not math.isnan(likeness):
        return bool(likeness >= _LEAST_SIMILARITY)
    is_same_score = math.isclose(old.score or 0, new.score or 0, rel_tol=0.001)
    return is_same_score and edges_of(old) == edges_of(new)


def distance(a: Detection, b: Detection) -> tuple[float, float]:
    apart_s = abs(a.start_s - b.start_s) + abs(a.end_s - b.end_s)
    return apart_s, abs((a.low_hz or 0) - (b.low_hz or 0))
