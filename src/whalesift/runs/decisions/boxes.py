"""Drawing a call that the detector missed, and correcting a box that it gave.

Each function takes a run that shows the box's call type, and returns the detection's id.
"""

from collections.abc import Iterator
from dataclasses import replace

from whalesift.deployment import Deployment
from whalesift.deployment.channel_run import shifted
from whalesift.detections import ACCEPTED, CORRECTED, DRAWN, Detection, holds
from whalesift.errors import UsageError
from whalesift.runs.decisions.applying import Author, ConflictError, apply
from whalesift.runs.decisions.checks import implied_by
from whalesift.runs.meanings import Meanings
from whalesift.runs.presence.calendar import DAY
from whalesift.runs.run import Run
from whalesift.runs.store.boxes import box_text, edges_of
from whalesift.runs.store.detections import DetectionRow
from whalesift.runs.store.record import BOX, VERDICT, Decision
from whalesift.sample_range import SampleRange

LONGEST_BOX_S = 600


def draw_call(run: Run, author: Author, audio: Deployment, box: Detection, by: str = DAY) -> int:
    """Add an accepted call. Over a box of its own type, it corrects and accepts that one."""
    box = _placed(run, audio, box)

    def decide() -> Iterator[Decision]:
        if twin := _box_of_same_call(run, audio, box):
            verdict = twin.detection.verdict if _is_call(run, twin.detection) else ACCEPTED
            yield from _correction(run, audio, twin, box, verdict)
        else:
            header, key = audio.headers[box.file], run.store.boxes.next_id()
            track = run.store.call_types.id_of(box.call_type), header.id, header.digest, box.channel
            place = *track, box.start_s, box.end_s, box.low_hz, box.high_hz, key
            yield Decision(BOX, "", box_text(DRAWN, None, edges_of(box)), *place)
            yield Decision(VERDICT, "", ACCEPTED, *place)
        yield from implied_by(run, by, [box])

    return apply(run.store, author, BOX, decide)[0].detection_id or 0


def correct_box(
    run: Run, author: Author, audio: Deployment, key: int, box: Detection, by: str = DAY
) -> int:
    """Change a box, and accept it if it has no verdict. It may move into an adjacent file."""
    box = _placed(run, audio, box)

    def decide() -> Iterator[Decision]:
        row = _row(run, key)
        verdict = row.detection.verdict or ACCEPTED
        yield from _correction(run, audio, row, box, verdict)
        yield from implied_by(run, by, [box])

    apply(run.store, author, BOX, decide)
    return key


def withdraw_box(run: Run, author: Author, key: int) -> int:
    """Delete a drawn call, or put a corrected one back as it was before the correction."""

    def decide() -> Iterator[Decision]:
        if not (detection := _row(run, key).detection).origin:
            return
        verdict = detection.verdict
        for action, given, *_ in reversed(run.store.record.of_detection(key, VERDICT)):
            if action.kind != BOX:
                break
            verdict = given.before
        yield from run.store.boxes.changes({key: "" if detection.origin == DRAWN else verdict})
        yield from run.store.boxes.boxes(key)

    apply(run.store, author, BOX, decide)
    return key


def _row(run: Run, key: int) -> DetectionRow:
    for row in run.store.detections.by_id([key]):
        return row
    raise ConflictError("this detection is no longer in the run.")


def _correction(
    run: Run, audio: Deployment, row: DetectionRow, box: Detection, verdict: str
) -> Iterator[Decision]:
    [old], recording_id = run.store.boxes.boxes(row.id), audio.headers[box.file].id
    other_id = None if recording_id == old.recording_id else recording_id
    yield old._replace(value=box_text(row.detection.origin or CORRECTED, other_id, edges_of(box)))
    yield from run.store.boxes.changes({row.id: verdict})


def _box_of_same_call(run: Run, audio: Deployment, drawn: Detection) -> DetectionRow | None:
    """Pick among the boxes that the drawn one encloses: the accepted one, or else the longest."""
    segment, rows = audio.segment_of(drawn), []
    around_s = drawn.start_s - LONGEST_BOX_S, drawn.end_s
    for other, offset in segment.neighbourhood(
        SampleRange.of_seconds(*around_s, segment.span.rate_hz)
    ):
        own = shifted(drawn, -offset / segment.span.rate_hz)
        for row in run.store.detections.starting(
            other.header.id, own.start_s - LONGEST_BOX_S, own.end_s
        ):
            found = row.detection
            if holds(own, found) or (_is_call(run, found) and holds(found, own)):
                rows.append(row)
    if len(calls := [row for row in rows if _is_call(run, row.detection)]) > 1:
        raise UsageError(
            f"this box holds {len(calls)} accepted calls, and one call must count once. Draw it "
            "around one, or clear the others first."
        )
    return max(calls or rows, key=lambda row: row.detection.duration_s, default=None)


def _is_call(run: Run, box: Detection) -> bool:
    return bool(box.verdict) and Meanings(run).as_verdict(box.verdict, box.call_type) == ACCEPTED


def _placed(run: Run, audio: Deployment, box: Detection) -> Detection:
    """The box as it is stored: checked, within what the recording can hold, and dated."""
    span = audio.segment_of(box).span
    low_hz, high_hz = run.settings.band
    if not (0 <= box.start_s < span.end_s and 0 < box.duration_s <= LONGEST_BOX_S):
        raise UsageError(
            f"{box.file}: the box is {box.start_s:g} to {box.end_s:g} s, but must start within "
            f"the recording and last at most {LONGEST_BOX_S} s."
        )
    if not 1 <= box.channel <= (channels := audio.headers[box.file].channels):
        raise UsageError(f"{box.file}: it has no channel {box.channel}, only 1 to {channels}.")
    own_low_hz, own_high_hz = max(box.low_hz or 0, 0), min(box.high_hz or 0, span.rate_hz / 2)
    if max(own_low_hz, low_hz) >= min(own_high_hz, high_hz):
        raise UsageError(
            f"the box is at {own_low_hz:.0f}-{own_high_hz:.0f} Hz, but {run.settings.call_type} "
            f"lies at {low_hz:g}-{high_hz:g} Hz. Choose the call's own type first."
        )
    clock, name = span.clock_at(box.start_s), run.settings.call_type
    return replace(box, low_hz=own_low_hz, high_hz=own_high_hz, start_utc=clock, call_type=name)
