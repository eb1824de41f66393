"""What has been decided about one call type: as the run stands, or in one reviewer's own words."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from whalesift.detections import REJECTED, Detection, coincide
from whalesift.runs.meanings import Meanings
from whalesift.runs.presence.calendar import Calendar
from whalesift.runs.query.same_sound import calls_in_other_boxes
from whalesift.runs.run import Run
from whalesift.runs.store.checks import Check, Checks, check_text, check_value
from whalesift.runs.store.periods import Bounds
from whalesift.runs.store.record import (
    BLIND,
    IMPLIED_CHECK,
    NONE_HERE,
    SETTLE,
    VERDICT,
    Decision,
    Entry,
)


class Decided:
    """The decisions that hold, whoever made them. The run shows one call type."""

    def __init__(self, run: Run) -> None:
        self.run = run

    def verdicts(self, ids: Sequence[int]) -> list[Decision]:
        """For each of these detections that exists, a decision from its verdict to none."""
        return self.run.store.boxes.verdicts(ids)

    def on_audio(self, kind: str, from_s: float, to_s: float) -> Checks:
        """The decisions of a kind on the recordings between two clock times."""
        return self.run.store.on_audio(kind).around(from_s, to_s)

    def withdrawals(self, within: Decision) -> list[Decision]:
        """The decisions that would take back the checks of `within`'s kind in its time span."""
        return self.run.store.on_audio(within.kind).withdrawals(within)

    def verdict_counts(
        self, calendar: Calendar, bounds_s: tuple[float, float]
    ) -> Iterator[tuple[int, str, int]]:
        """Rows of a period, a verdict, and how many have it."""
        queries = self.run.store.periods
        for index in calendar.indices_with(partial(queries.first_from, reviewed=True), *bounds_s):
            yield from ((index, *row) for row in queries.verdict_counts(calendar.bounds_s(index)))

    def calls_in_other_boxes(self, meanings: Meanings) -> list[Detection]:
        return calls_in_other_boxes(self.run, meanings)

    def has_unreviewed(self, bounds: Bounds) -> bool:
        return self.run.store.periods.has_unreviewed(bounds)

    def unseen_probability(self, bounds: Bounds, seen: Sequence[int]) -> float | None:
        """The highest probability among the detections with no verdict that are not in `seen`."""
        return self.run.store.periods.unseen(bounds, but_for=seen).probability

    def rejected_unjudged(self, bounds: Bounds) -> list[int]:
        """The ids of the detections that "none here" has rejected."""
        store = self.run.store
        return [
            key
            for key in store.periods.rejected(bounds)
            for entry in store.record.of_detection(key, VERDICT)[-1:]
            if entry.action.kind == NONE_HERE
        ]


class Opinion(Decided):
    """One reviewer's latest decisions in the record, even if others have since overruled them.

    Attributes:
        entries: By detection id, the entry that gave its verdict.
    """

    def __init__(self, run: Run, reviewer: str, entries: Iterable[Entry]) -> None:
        super().__init__(run)
        self.reviewer, self.entries = reviewer, dict[int, Entry]()
        self._on_audio: dict[str, dict[tuple[int, int], list[Check]]] = defaultdict(dict)
        recordings = {(each.file, each.digest): each.id for each in run.headers()}
        for entry in entries:
            own = entry.decision
            if recording_id := recordings.get((entry.file or "", own.digest or "")):
                self._take(entry._replace(decision=own._replace(recording_id=recording_id)))
        self._rows = dict(run.store.detections.by_id(list(self.entries)))
        for key in self.entries.keys() - self._rows.keys():
            self._find_again(self.entries.pop(key))

    def verdict_on(self, key: int) -> str:
        return self.entries[key].decision.value if key in self.entries else ""

    def judged(self, bounds_s: tuple[float, float]) -> Iterator[tuple[int, float]]:
        """The id and the clock time of each detection with a verdict."""
        for key, row in self._rows.items():
            if (
                row.start_utc
                and not row.excluded
                and bounds_s[0] <= (clock_s := row.start_utc.timestamp()) < bounds_s[1]
            ):
                yield key, clock_s

    def verdicts(self, ids: Sequence[int]) -> list[Decision]:
        return [
            e._replace(before=self.verdict_on(e.detection_id or 0)) for e in super().verdicts(ids)
        ]

    def on_audio(self, kind: str, from_s: float, to_s: float) -> Checks:
        if kind != IMPLIED_CHECK:
            return self._on_audio[kind]
        effort = self.run.store.checks.effort(from_s, to_s)  # Verdicts may decide any of it.
        return {(each.recording_id, each.channel): [Check(0, math.inf, None)] for each in effort}

    def withdrawals(self, within: Decision) -> list[Decision]:
        return [
            within._replace(before=check_text(value), value="", start_s=from_s, end_s=to_s)
            for start_s, end_s, value in self._on_audio[within.kind].get(_track(within), ())
            if (from_s := max(start_s, within.start_s)) < (to_s := min(end_s, within.end_s))
        ]

    def verdict_counts(
        self, calendar: Calendar, bounds_s: tuple[float, float]
    ) -> Iterator[tuple[int, str, int]]:
        pairs = ((calendar.index_at(at_s), self.verdict_on(k)) for k, at_s in self.judged(bounds_s))
        return ((*pair, count) for pair, count in Counter(pairs).items())

    def calls_in_other_boxes(self, meanings: Meanings) -> list[Detection]:
        return []

    def has_unreviewed(self, bounds: Bounds) -> bool:
        return bool(self._unjudged(bounds, ()))

    def unseen_probability(self, bounds: Bounds, seen: Sequence[int]) -> float | None:
        return next(iter(self._unjudged(bounds, seen)), 0.0)

    def rejected_unjudged(self, bounds: Bounds) -> list[int]:
        return [
            key
            for key, _ in self.judged(bounds)
            if (self.entries[key].action.kind, self.verdict_on(key)) == (NONE_HERE, REJECTED)
        ]

    def _unjudged(self, bounds: Bounds, seen: Sequence[int]) -> list[float | None]:
        """The highest probabilities of the detections that are neither judged nor in `seen`."""
        known = {*seen, *(key for key, _ in self.judged(bounds))}
        best = self.run.store.periods.best(bounds, len(known) + 1)
        return [probability for key, probability in best if key not in known]

    def _take(self, entry: Entry) -> None:
        own = entry.decision
        if own.detection_id and own.value:
            self.entries[own.detection_id] = entry
        elif own.detection_id:
            self.entries.pop(own.detection_id, None)
        else:
            tracks = self._on_audio[own.kind.removeprefix(BLIND)]
            parts = [
                part
                for each in tracks.get(_track(own), ())
                for part in (
                    each._replace(end_s=min(each.end_s, own.start_s)),
                    each._replace(start_s=max(each.start_s, own.end_s)),
                )
            ]
            parts += [Check(own.start_s, own.end_s, check_value(own.value))] if own.value else []
            tracks[_track(own)] = [each for each in parts if each.start_s < each.end_s]

    def _find_again(self, entry: Entry) -> None:
        """Find an entry's detection again: an analysis replaces any with only second opinions."""
        box, recording_id = entry.decision.box(), entry.decision.recording_id or 0
        near = self.run.store.detections.starting(
            recording_id, box.start_s - box.duration_s, box.end_s
        )
        for key, row in near:
            if key not in self.entries and coincide(box, row):
                self.entries[key], self._rows[key] = entry, row
                return


def opinions(run: Run, *, is_blind: bool) -> list[Opinion]:
    """Each reviewer's opinion, in order of first decision. Settling a dispute does not count."""
    by_reviewer = defaultdict(list)
    for entry in run.store.record.words(run.settings.call_type, is_blind=is_blind):
        if entry.action.kind != SETTLE:
            by_reviewer[entry.action.reviewer.casefold()].append(entry)
    return [Opinion(run, own[0].action.reviewer, own) for own in by_reviewer.values()]


def second_opinion(run: Run, reviewer: str) -> Opinion:
    entries = run.store.record.words(run.settings.call_type, is_blind=True)
    own = (each for each in entries if each.action.reviewer.casefold() == reviewer.casefold())
    return Opinion(run, reviewer, own)


def settlements(run: Run) -> Opinion:
    """What was decided, by anyone, in the knowledge of a disagreement."""
    entries = run.store.record.words(run.settings.call_type, is_blind=False)
    return Opinion(run, "", (each for each in entries if each.action.kind == SETTLE))


def _track(decision: Decision) -> tuple[int, int]:
    return decision.recording_id or 0, decision.channel or 0
