"""Carrying out a copy of the record once more, in a run of the same recordings."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import count, groupby

from whalesift.deployment import RecordingHeader
from whalesift.detections import DRAWN, coincide
from whalesift.runs.decisions.applying import Author, apply, set_clock_time
from whalesift.runs.decisions.carrying import distance
from whalesift.runs.record_copy import Copied
from whalesift.runs.run import Run
from whalesift.runs.store.boxes import box_text, edges_of
from whalesift.runs.store.record import (
    BOX,
    MEANING,
    MINUTE,
    SAMPLE,
    VERDICT,
    Action,
    Decision,
    Entry,
)

OF_SPOT_CHECKS = (SAMPLE, MINUTE)
"""These are not restored, since a sample holds only for the probabilities that it was drawn by."""


class Restoration:
    """Restores a record into a run. Known actions are skipped, so the run may be a backup.

    Attributes:
        unplaced: The decisions that found no place in the run, each with the reason.
    """

    def __init__(self, run: Run, record: Sequence[Copied]) -> None:
        self._store, self._record = run.store, record
        self.unplaced: list[tuple[Entry, str]] = []
        self._by_digest: dict[str | None, list[RecordingHeader]] = defaultdict(list)
        for header in run.headers():
            self._by_digest[header.digest].append(header)
        self._views = {view.settings.call_type: view for view in run.each()}
        # The run's ids, by those in the copy.
        self._actions: dict[int | None, int] = {}
        self._detections: dict[int | None, int] = {}
        self._taken: set[int] = set()
        self._highest_id = 0
        decisions = (each.entry.decision for each in record)
        last = {(e.detection_id, e.kind): e.value for e in decisions if e.kind.endswith(VERDICT)}
        self._reviewed = {key for (key, _), verdict in last.items() if verdict}

    def carry_out(self) -> None:
        """Restore the record's actions. Call this within a transaction."""
        for action, group in groupby(self._record, lambda each: each.entry.action):
            own = [each for each in group if each.entry.decision.kind not in OF_SPOT_CHECKS]
            # What an earlier import could not place becomes a further action.
            keys = (f"{action.key}+{turn}" if turn else action.key for turn in count())
            while known := self._store.record.action(key=(key := next(keys))):
                own, self._actions[action.id] = self._missing_from(known, own), known.id
            if apply(
                self._store,
                Author(action.reviewer, key),
                action.kind,
                partial(self._placed, own),
                step=action.step,
                reverses=self._actions.get(action.reverses),
                restored=action,
            ):
                self._actions[action.id] = self._store.record.last_id()

    def _missing_from(self, known: Action, copied: list[Copied]) -> list[Copied]:
        """The copied decisions that a known action lacks. The rest map old detection ids to new."""

        def place(entry: Entry) -> object:
            own = entry.decision
            return own.kind, own.label, entry.call_type, own.digest, own.channel, *edges_of(own)

        ids = {place(e): e.decision.detection_id for e in self._store.record.of_action(known.id)}
        for _, entry, _ in copied:
            if key := ids.get(place(entry)):
                self._detections[entry.decision.detection_id] = key
                self._taken.add(key)
        return [each for each in copied if place(each.entry) not in ids]

    def _placed(self, copied: list[Copied]) -> Iterator[Decision]:
        for _, entry, digests in copied:
            decision = entry.decision
            if decision.kind == MEANING:
                yield decision
            elif entry.call_type not in self._views:
                self.unplaced.append((entry, f"the run has no call type {entry.call_type}"))
            elif not (recording_id := self._recording_id(decision.digest, entry.file)):
                self.unplaced.append((entry, "its recording is not in the run, or has changed"))
            else:
                view = self._views[entry.call_type]
                decision = decision._replace(
                    call_type_id=view.store.call_types.id_of(entry.call_type),
                    recording_id=recording_id,
                )
                if decision.kind == BOX:
                    before, value = (self._box(each, digests) for each in decision[1:3])
                    decision = decision._replace(before=before, value=value)
                if not decision.detection_id:
                    yield decision
                elif key := self._detection_id(view, decision):
                    yield decision._replace(detection_id=key)

    def _recording_id(self, digest: str | None, file: str | None = None) -> int | None:
        """The id of the recording with this digest. Among identical copies, the name decides."""
        alike = self._by_digest[digest]
        return min(alike, key=lambda each: each.file != file).id if alike else None

    def _box(self, text: str, digests: dict[str, str]) -> str:
        if not text:
            return text
        origin, other_id, *edges = json.loads(text)
        return box_text(origin, self._recording_id(digests.get(str(other_id))), edges)

    def _detection_id(self, view: Run, place: Decision) -> int | None:
        """The id of the same sound or a new row; None if it is gone and ended with no verdict."""
        if key := self._detections.get(place.detection_id):
            return key
        assert place.recording_id
        box, is_drawn = place.box(), place.kind == BOX and DRAWN in place.value
        near = view.store.detections.starting(
            place.recording_id, box.start_s - box.duration_s, box.end_s
        )
        distances = {
            key: distance(own, box)
            for key, own in near
            if not is_drawn and key not in self._taken and coincide(box, own)
        }
        if distances:
            key = min(distances, key=distances.__getitem__)
        elif is_drawn or place.detection_id in self._reviewed:
            key = self._highest_id = max(self._store.boxes.next_id(), self._highest_id + 1)
            if not is_drawn:
                self._store.boxes.insert(place._replace(detection_id=key), "")
                set_clock_time(self._store, key)
        else:
            return None
        self._detections[place.detection_id] = key
        self._taken.add(key)
        return key
