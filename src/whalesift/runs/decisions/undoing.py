"""Undo, redo and discarding. Each adds an action that takes earlier decisions back."""

from collections.abc import Iterator

from whalesift.detections import DRAWN, coincide, holds
from whalesift.intervals import Intervals
from whalesift.runs.decisions.applying import (
    Author,
    ConflictError,
    apply,
    refuse_conflicts,
    set_clock_time,
)
from whalesift.runs.decisions.reviewer import reviewer_name
from whalesift.runs.store import Store
from whalesift.runs.store.record import (
    BOX,
    CHECK,
    CHORUS,
    DISCARD,
    IMPLIED_CHECK,
    MEANING,
    MINUTE,
    REDO,
    SAMPLE,
    UNDO,
    Action,
    Decision,
    Entry,
)

_CHANGED = "it has been changed since."


def reverse(store: Store, author: Author, action: Action) -> None:
    """Undo one of the author's own actions, or redo what one of their undos took back.

    Raises:
        ConflictError: Something that it decided has been decided otherwise since.
    """
    store = Store(store.database)
    step, record = REDO if action.step == UNDO else UNDO, store.record

    def decide() -> list[Decision]:
        if record.next_to(step, author.reviewer, action.id + 1, is_blind=author.is_blind) != action:
            raise ConflictError(f"it is no longer yours to {step}.")
        entries = reversed(record.of_action(action.id))
        decisions = [own.reversed() for entry in entries if (own := _in_run_now(store, entry))]
        if author.is_blind:  # A blind reviewer changed nothing that could be in the way.
            return decisions
        refuse_conflicts(decisions, record.standing_after(action.id, reviewer=author.reviewer))
        firsts = {each.detection_id: each for each in reversed(decisions)}
        for first in (each for key, each in firsts.items() if key):
            _bring_back(store, first)
        if not all(_is_current(store, each) for each in decisions):
            raise ConflictError(_CHANGED)
        return decisions

    apply(store, author, action.kind, decide, step=step, reverses=action.id)


def withdraw_for_a_new_start(store: Store, *, keep_verdicts: bool) -> None:
    """Withdraw the outdated spot checks, and all other decisions unless `keep_verdicts`."""

    def decide() -> Iterator[Decision]:
        for name in store.shown or store.call_types.all():
            yield from store.only(name).spot_checks.withdrawal()
        if not keep_verdicts:
            yield from (*store.boxes.verdicts(), *store.boxes.boxes())
            for kind in (CHECK, IMPLIED_CHECK, CHORUS):
                yield from store.on_audio(kind).withdrawals()

    apply(store, Author(reviewer_name()), SAMPLE if keep_verdicts else DISCARD, decide)


def _in_run_now(store: Store, entry: Entry) -> Decision | None:
    """The entry's decision with the run's present ids, which a new start may have changed."""
    decision = entry.decision
    if decision.kind == MEANING:
        return decision
    call_type_id, recording_id = store.record.ids_now(entry)
    if call_type_id and recording_id:
        return decision._replace(call_type_id=call_type_id, recording_id=recording_id)
    if decision.kind != IMPLIED_CHECK:
        raise ConflictError(f"{entry.file} is no longer in the run.")
    return None


def _bring_back(store: Store, place: Decision) -> None:
    """Restore a detection under the record's id, if a new analysis has replaced it."""
    key = place.detection_id
    assert key
    assert place.recording_id
    if store.boxes.verdicts([key]):
        return
    header = store.recordings.header(place.recording_id)
    if not header or header.digest != place.digest:
        raise ConflictError("its recording has changed since.")
    box, is_drawn = place.box(), place.kind == BOX and DRAWN in place.value
    own = Store(store.database, [store.call_types.name_of(place.call_type_id)])
    for row in own.detections.starting(header.id, box.start_s - box.duration_s, box.end_s):
        if (holds if is_drawn else coincide)(box, row.detection):
            if row.detection.verdict:
                raise ConflictError("the same sound has been decided on since.")
            store.boxes.renumber(row.id, key)
            return
    if not is_drawn:
        store.boxes.insert(place, "")
        set_clock_time(store, key)


def _is_current(store: Store, decision: Decision) -> bool:
    """Whether the decision's subject still has the value that the decision would change."""
    if key := decision.detection_id:
        now = store.boxes.boxes(key) if decision.kind == BOX else store.boxes.verdicts([key])
        return decision.before == (now[0].before if now else "")
    if decision.kind in (CHECK, CHORUS):
        checked = Intervals(
            (each.start_s, each.end_s)
            for each in store.on_audio(decision.kind).withdrawals(decision)
        )
        return not (
            Intervals([(decision.start_s, decision.end_s)]) - checked
            if decision.before
            else checked
        )
    if decision.kind == MEANING:
        return decision.before in [
            each.meaning for each in store.labels.all() if each.name == decision.label
        ]
    return decision.kind != MINUTE or store.spot_checks.mark_of(decision) == decision.before
