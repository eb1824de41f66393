"""Ordering a run's detections by how like one of them they sound."""

import numpy as np

from whalesift.errors import InputError
from whalesift.features.rows import has_sound
from whalesift.models.likeness import similarity
from whalesift.runs.filter import DetectionFilter
from whalesift.runs.run import Run
from whalesift.runs.store.queries import LONGEST_QUEUE, Queue


def queue_by_similarity(run: Run, wanted: DetectionFilter, key: int) -> Queue:
    """The detection with this id, and then the others that pass the filter."""
    [example] = run.store.features.of([key])
    if not has_sound(example):
        raise InputError(
            "this detection has no features to compare. If the page is reading the audio, try "
            "again when it has finished."
        )
    ids, likeness = [np.array([key])], [np.array([np.inf])]
    for page in run.store.features.pages(wanted):
        is_other = np.array(page.ids) != key
        ids.append(np.array(page.ids)[is_other])
        likeness.append(similarity(example, page.features)[is_other])
    order = np.argsort(-np.concatenate(likeness), kind="stable")  # NaN comes last.
    return Queue(np.concatenate(ids)[order[:LONGEST_QUEUE]].tolist(), len(order))
