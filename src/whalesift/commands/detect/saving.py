"""Storing the result of a chunk, and the status of a recording that has none left to do."""

from dataclasses import replace

from whalesift.deployment import Deployment, Segment
from whalesift.deployment.channel_run import shifted
from whalesift.deployment.chunks import Chunk
from whalesift.deployment.driver import ChunkResult, is_same_sound
from whalesift.deployment.status import final_status
from whalesift.detections import Detection
from whalesift.features.with_features import WithFeatures
from whalesift.runs.decisions.carrying import found_again
from whalesift.runs.ranking.probabilities import first_names
from whalesift.runs.run import Run
from whalesift.runs.store import Store
from whalesift.runs.store.models import StoredModel
from whalesift.words import counted, sentences


def save_result(
    store: Store, segment: Segment, chunk: Chunk, result: ChunkResult, model: StoredModel | None
) -> None:
    """Replace what the chunk gave before. A reviewed detection passes its verdict on, or stays."""
    source = segment.header.id, chunk.samples.start
    store.results.forget_overlapping(segment.header.id, chunk.samples)
    store.results.add(chunk, result, segment.span)
    found, model_id = result.detections, model.id if model else None
    fresh = [
        replace(one, start_utc=segment.span.clock_at(one.start_s), **name._asdict())
        for one, name in zip(found, first_names(model, found), strict=True)
    ]
    saved: list[tuple[int, Detection]] = []
    # If the worker could not read the file before, it may have found the tail of a call there.
    if result.retryable and segment.before and chunk.samples.start == segment.span.start:
        taken = _running_into(store, segment)
        fresh = [one for one in fresh if not any(is_same_sound(one, other) for other in taken)]
    kept = dict(store.detections.kept_for_verdicts(segment.header.id))
    for detection_id, match in found_again(store, segment, kept, fresh).items():
        fresh.remove(match)
        store.detections.update(detection_id, *source, match, model_id)
        if kept[detection_id].origin:  # Its box stays, and needs features of its own.
            store.boxes.set_found(detection_id, segment.header.id, match)
        else:
            saved.append((detection_id, match))
    saved += zip(store.detections.add(*source, fresh, model_id), fresh, strict=True)
    store.features.save((key, one.features) for key, one in saved if isinstance(one, WithFeatures))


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


def _running_into(store: Store, segment: Segment) -> list[Detection]:
    """The stored detections of the file before that end in this one, in this one's seconds."""
    before, offset = next(segment.earlier(segment.span.start - 1))
    crossing = store.detections.ending_after(before.header.id, before.span.end_s)
    return [shifted(one, offset / segment.span.rate_hz) for _, one in crossing]
