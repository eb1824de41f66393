"""What the page asks about undo and redo."""

from whalesift.runs import Run
from whalesift.runs.decisions.applying import Author, ConflictError
from whalesift.runs.decisions.undoing import reverse
from whalesift.runs.decisions.wording import summary
from whalesift.runs.presence.calendar import Calendar
from whalesift.runs.store.record import IMPLIED_CHECK, UNDO, Decision
from whalesift.views.review.live_run import Json

_MOST_IDS = 200


def next_to(run: Run, step: str, author: Author, below: int | None, by: str) -> Json | None:
    """The action that undo or redo would reverse, with where it was. None if there is none."""
    action = run.store.record.next_to(step, author.reviewer, below, is_blind=author.is_blind)
    if not action:
        return None
    entries = [
        each
        for each in run.store.record.of_action(action.id)
        if each.decision.kind != IMPLIED_CHECK
    ]
    if action.step == UNDO:  # An undo lists its decisions backwards.
        entries.reverse()
    placed = [each for each in entries if each.file]
    call_type = placed[0].call_type if placed else None
    ids = [each.decision.detection_id for each in placed if each.call_type == call_type]
    ends = [_period_of(run, each.decision, by) for each in (*placed[:1], *placed[-1:])]
    return {
        "id": action.id,
        "key": action.key,
        "kind": action.kind,
        "words": summary(action, [each.decision for each in entries]),
        "call_type": call_type,
        "ids": list(dict.fromkeys(filter(None, ids)))[:_MOST_IDS],
        "period": ends[0] if ends else None,
        "has_several_periods": len(set(ends)) > 1,
    }


def take_back(run: Run, author: Author, number: int) -> list[int]:
    """Reverse an action, and return the ids of the detections that this changes."""
    if not (action := run.store.record.action(number=number)):
        raise ConflictError("the run's record has no such action. Reload the page.")
    reverse(run.store, author, action)
    entries = run.store.record.of_action(number)
    return [key for entry in entries if (key := entry.decision.detection_id)]


def _period_of(run: Run, decision: Decision, by: str) -> int | None:
    header = run.store.recordings.header(decision.recording_id)
    at_s = decision.start_s if decision.detection_id else (decision.start_s + decision.end_s) / 2
    for span in header.spans if header else ():
        if at_s < span.end_s and (moment := span.clock_at(at_s)):
            return Calendar.of(run, by).index_at(moment.timestamp())
    return None
