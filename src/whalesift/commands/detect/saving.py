"""Storing the result of a chunk, and the status of a recording that has none left to do."""

from whalesift.channel.found import Found
from whalesift.deployment import Deployment, Segment
from whalesift.deployment.chunks import Chunk
from whalesift.deployment.driver import ChunkResult
from whalesift.deployment.status import final_status
from whalesift.features.with_features import as_stored
from whalesift.runs.decisions.carrying import found_again
from whalesift.runs.ranking.probabilities import first_names
from whalesift.runs.run import Run
from whalesift.runs.store import Store
from whalesift.runs.store.detections import NewRow
from whalesift.runs.store.models import StoredModel
from whalesift.words import counted, sentences


def save_result(
    store: Store, segment: Segment, chunk: Chunk, result: ChunkResult, model: StoredModel | None
) -> None:
    """Replace what the chunk gave before. A reviewed detection passes its verdict on, or stays."""
    source = segment.header.id, chunk.samples.start
    store.results.forget_overlapping(segment.header.id, chunk.samples)
    store.results.add(chunk, result, segment.span)
    found, model_id = result.found, model.id if model else None
    # If the worker could not read the file before, it may have found the tail of a call there.
    if result.retryable and segment.before and chunk.samples.start == segment.span.start:
        found = found.without_sounds_of(_running_into(store, segment))
    clock = map(segment.span.clock_at, found.starts_s.tolist())
    fresh = dict(enumerate(map(NewRow, found.boxes.tolist(), first_names(model, found), clock)))
    ids: dict[int, int] = {}  # By their index, of those whose features are to be kept.
    if kept := dict(store.detections.kept_for_verdicts(segment.header.id)):
        boxes = found.detections(chunk.settings.call_type)
        for key, box in found_again(store, segment, kept, boxes).items():
            index = next(i for i, each in enumerate(boxes) if each is box)
            store.detections.update(key, *source, fresh.pop(index), model_id)
            if kept[key].origin:  # Its box stays, and needs features of its own.
                store.boxes.set_found(key, segment.header.id, box)
            else:
                ids[index] = key
    ids |= zip(fresh, store.detections.add(*source, list(fresh.values()), model_id), strict=True)
    if (features := found.features) is not None:
        store.features.save((key, as_stored(features[index])) for index, key in ids.items())


def set_final_status(run: Run, deployment: Deployment, file: str) -> None:
    """For the one call type that `run` shows."""
    store, key = run.store, deployment.headers[file].id
    effort_s, problem = store.results.effort_s(key), store.results.first_problem(key)
    status, message, _ = final_status(deployment, file, run.settings, effort_s, problem)
    if status in ("failed", "unfit"):
        store.results.delete_effort(key)
    elif kept := sum(not one.origin for _, one in store.detections.kept_for_verdicts(key)):
        stayed = f"{counted(kept, 'reviewed detection')} stayed without being found again."
        message = sentences(message, stayed)
    store.recordings.set_status(key, status, message)


def _running_into(store: Store, segment: Segment) -> Found:
    """The stored detections of the file before that end in this one, in this one's seconds."""
    before, offset = next(segment.earlier(segment.span.start - 1))
    crossing = store.detections.ending_after(before.header.id, before.span.end_s)
    return Found.of(one for _, one in crossing).shifted(offset / segment.span.rate_hz)
