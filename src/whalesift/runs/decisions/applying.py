"""`apply`: the one function that writes a decision, into the record and into the run's state."""

import secrets
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import groupby

from whalesift.detections import DRAWN
from whalesift.errors import InputError
from whalesift.runs.decisions.wording import summary
from whalesift.runs.presence.decided import Decided, second_opinion
from whalesift.runs.record_copy import copy_record
from whalesift.runs.run import Run
from whalesift.runs.store import Store
from whalesift.runs.store.database import to_ms
from whalesift.runs.store.record import (
    BLIND,
    BOX,
    CHECK,
    CHORUS,
    IMPLIED_CHECK,
    MEANING,
    MINUTE,
    SAMPLE,
    UNDO,
    VERDICT,
    Action,
    Decision,
    Entry,
)


class ConflictError(InputError):
    """An action would overwrite what its author has not seen. Nothing was changed."""


@dataclass(frozen=True)
class Author:
    """The reviewer who asks for an action, and what they knew at the time.

    Attributes:
        key: Asking again with the same one does nothing. A page's have the form "TAB:NUMBER".
        seen_up_to: The last action of the record that their tab had shown. Without it they
            overwrite anything, as an imported table does.
        is_blind: They give a second opinion, which is recorded and changes nothing.
    """

    reviewer: str
    key: str = field(default_factory=lambda: secrets.token_hex(12))
    seen_up_to: int | None = None
    is_blind: bool = False

    def knows(self, run: Run) -> Decided:
        """The decisions on one call type as this author sees them: only their own, if blind."""
        return second_opinion(run, self.reviewer) if self.is_blind else Decided(run)


def apply(
    store: Store,
    author: Author,
    kind: str,
    decide: Callable[[], Iterable[Decision]],
    *,
    step: str = "",
    reverses: int | None = None,
    restored: Action | None = None,
) -> list[Decision]:
    """Record an action and carry it out, wholly or not at all. Returns its decisions.

    `decide` is called within the transaction, so what it reads is what is changed. An action that
    is `restored` from a copy of the record keeps its time.
    """
    whole, record = Store(store.database), store.record
    with store.transaction():
        if earlier := record.action(key=author.key):
            return [entry.decision for entry in record.of_action(earlier.id)]
        decisions = [_as_second_opinion(each) if author.is_blind else each for each in decide()]
        if decisions:
            refuse_conflicts(decisions, unseen_by(store, author))
            time_ms = restored.time_ms if restored else to_ms(datetime.now(UTC))
            number = record.last_id() + 1
            action = Action(number, author.key, author.reviewer, time_ms, kind, step, reverses)
            record.append(action, decisions)
            for own_kind, own in groupby(decisions, lambda each: each.kind):
                if not own_kind.startswith(BLIND):
                    _WRITERS[own_kind](whole, list(own))
    if decisions:
        copy_record(whole)
    return decisions


def _as_second_opinion(decision: Decision) -> Decision:
    kind = decision.kind
    return decision._replace(kind=BLIND + kind) if kind in (VERDICT, CHECK, CHORUS) else decision


def unseen_by(store: Store, author: Author) -> list[Entry]:
    """What was decided elsewhere since the author's tab last learned of it."""
    if author.seen_up_to is None or author.is_blind:
        return []
    return store.record.standing_after(author.seen_up_to, tab=author.key.rpartition(":")[0])


def refuse_conflicts(decisions: Sequence[Decision], later: Iterable[Entry]) -> None:
    """Raise ConflictError if any of the later entries is about the same thing as a decision."""
    own = defaultdict(list)
    for each in decisions:
        own[_subject(each)].append(each)
    own.pop(None, None)
    clashes = [
        entry
        for entry in later
        if any(_overlap(each, entry.decision) for each in own.get(_subject(entry.decision), ()))
    ]
    if clashes:
        last = clashes[-1].action
        what = summary(last, [entry.decision for entry in clashes if entry.action == last])
        verb = "has since undone" if last.step == UNDO else "has decided since"
        raise ConflictError(f"{last.reviewer} {verb}: {what}.")


def _subject(decision: Decision) -> object:
    if decision.kind == IMPLIED_CHECK or decision.kind.startswith(BLIND):
        return None  # It overrules nobody, and nobody overrules it.
    if decision.kind == MEANING:
        return (decision.label or "").casefold()
    place = decision.call_type_id, decision.recording_id, decision.channel
    return decision.detection_id or (decision.kind, *place)


def _overlap(a: Decision, b: Decision) -> bool:
    return a.kind not in (CHECK, CHORUS, MINUTE) or (a.start_s < b.end_s and b.start_s < a.end_s)


def _write_verdicts(store: Store, decisions: list[Decision]) -> None:
    store.boxes.set_verdicts(decisions)
    store.labels.add(each.value for each in decisions)


def _write_boxes(store: Store, decisions: list[Decision]) -> None:
    for each in decisions:
        assert each.detection_id
        if not store.boxes.boxes(each.detection_id):
            store.boxes.insert(each, DRAWN)
        store.boxes.set_box(each)
        set_clock_time(store, each.detection_id)


def set_clock_time(store: Store, detection_id: int) -> None:
    for place in store.boxes.verdicts([detection_id]):
        if (header := store.recordings.header(place.recording_id)) and header.spans:
            store.results.redate(header.id, header.spans, detection_id)


def _write_others(store: Store, decisions: list[Decision]) -> None:
    for each in decisions:
        if each.kind == MEANING:
            store.labels.explain(each.label or "", each.value)
        elif each.kind == SAMPLE:
            store.spot_checks.set_sample(each)
        else:
            store.spot_checks.set_mark(each)


_WRITERS: dict[str, Callable[[Store, list[Decision]], None]] = {
    VERDICT: _write_verdicts,
    BOX: _write_boxes,
    **dict.fromkeys(
        (CHECK, IMPLIED_CHECK, CHORUS), lambda s, own: s.on_audio(own[0].kind).set(own)
    ),
    **dict.fromkeys((MEANING, SAMPLE, MINUTE), _write_others),
}
