"""Drawing a call that the detector missed, and correcting a box that it gave."""

from dataclasses import replace

from whalesift.deployment import Deployment
from whalesift.detections import DRAWN, Detection
from whalesift.errors import UsageError
from whalesift.runs.run import Run
from whalesift.runs.store.detections import DetectionRow

LONGEST_BOX_S = 600


def draw_call(run: Run, audio: Deployment, box: Detection) -> int:
    """Add an accepted call to the one call type that `run` shows, and return its id."""
    box = _placed(run, audio, box)
    with run.store.transaction():
        return run.store.boxes.draw(audio.headers[box.file].id, box)


def correct_box(run: Run, audio: Deployment, key: int, box: Detection) -> None:
    """`box` may start in another file than the detection, as one does that runs across two."""
    box = _placed(run, audio, box)
    with run.store.transaction():
        run.store.boxes.correct(key, audio.headers[box.file].id, box)


def withdraw_box(run: Run, audio: Deployment, row: DetectionRow) -> None:
    """Delete a drawn call, or give a corrected one the detector's box again."""
    with run.store.transaction():
        if row.detection.origin == DRAWN:
            run.store.boxes.delete(row.id)
        elif found := run.store.boxes.found_box(row.id):
            run.store.boxes.restore(row.id, audio.headers[found.file].id, _dated(audio, found))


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
    return _dated(audio, replace(box, low_hz=own_low_hz, high_hz=own_high_hz))


def _dated(audio: Deployment, box: Detection) -> Detection:
    return replace(box, start_utc=audio.segment_of(box).span.clock_at(box.start_s))
