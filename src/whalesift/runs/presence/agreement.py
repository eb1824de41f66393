"""How far second opinions agree with the other reviewers, and where they do not."""

import csv
import hashlib
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, product
from typing import NamedTuple, TextIO

from whalesift.detections import OWN_VERDICTS, REJECTED, UNSURE
from whalesift.runs.meanings import Meanings
from whalesift.runs.presence.decided import Opinion, opinions
from whalesift.runs.presence.periods import CONFIRMED, EMPTY, NOT_RECORDED, OPEN, POSSIBLE, Periods
from whalesift.runs.run import Run
from whalesift.tables.formats.pages import text_cell
from whalesift.tables.parsing.cells import number_cell

DETECTION = "detection"


class Agreement(NamedTuple):
    """How well two reviewers agree on the `n` detections or periods that both have decided.

    Attributes:
        kappa: Cohen's. It is None where both said the same of all, as chance would have too.
    """

    call_type: str
    reviewer_a: str
    reviewer_b: str
    unit: str
    n: int
    agreed: int
    kappa: float | None


class Comparison:
    """Two reviewers' decisions on one call type. At least the second reviewer was blind.

    Attributes:
        verdicts: By id, for the detections that both have judged, what their verdicts mean.
        states: By index, how each of them has left the periods that both have decided.
    """

    def __init__(self, a: Opinion, b: Opinion, by: str, min_calls: int | None = None) -> None:
        self.opinions, self._meanings = (a, b), Meanings(a.run)
        self.periods = [Periods(a.run, by, min_calls, decided=each) for each in (a, b)]
        self.verdicts = {key: self.meant(key) for key in a.entries if key in b.entries}
        self.states: dict[int, Sequence[str]] = {}
        for index in self.periods[1].touched():
            states = [each.state_of(index) for each in self.periods]
            if OPEN not in states and NOT_RECORDED not in states:
                self.states[index] = states

    def meant(self, key: int) -> Sequence[str]:
        """What each one's verdict on a detection means, or "" for none."""
        name = self.periods[0].call_type
        words = (self._meanings.as_verdict(each.verdict_on(key), name) for each in self.opinions)
        return [word if word in ("", *OWN_VERDICTS) else UNSURE for word in words]

    def agreements(self) -> Iterator[Agreement]:
        names, periods = [each.reviewer for each in self.opinions], self.periods[0]
        for unit, pairs in ((DETECTION, self.verdicts), (periods.calendar.unit, self.states)):
            if pairs:
                figures = _agreed_and_kappa(list(pairs.values()))
                yield Agreement(periods.call_type, names[0], names[1], unit, len(pairs), *figures)

    def disputed_detections(self) -> set[int]:
        """Detections judged differently, and calls in a disputed period that only one has seen."""
        disputed = {key for key, (a, b) in self.verdicts.items() if a != b}
        for index, opinion in product(self._disputed_periods(), self.opinions):
            for key, _ in opinion.judged(self.periods[0].calendar.bounds_s(index)):
                if key not in self.verdicts and REJECTED not in self.meant(key):
                    disputed.add(key)
        return disputed

    def disputed_choruses(self) -> set[int]:
        """The indices of the disputed periods whose chorus they did not judge alike."""
        return {index for index in self._disputed_periods() if len(set(self.choruses(index))) > 1}

    def choruses(self, index: int) -> Sequence[str]:
        return [each.coverage_of(index).chorus_verdict for each in self.periods]

    def _disputed_periods(self) -> list[int]:
        return [index for index, (a, b) in self.states.items() if a != b]


def comparisons(run: Run, by: str, min_calls: int | None = None) -> list[Comparison]:
    """Compare reviewers on the run's one call type, unless they saw each other's decisions."""
    if not (blind := opinions(run, is_blind=True)):
        return []
    pairs = [*product(opinions(run, is_blind=False), blind), *combinations(blind, 2)]
    return [Comparison(a, b, by, min_calls) for a, b in pairs]


def agreements(run: Run, by: str, min_calls: int | None = None) -> list[Agreement]:
    every = (each for view in run.each() for each in comparisons(view, by, min_calls))
    return [row for comparison in every for row in comparison.agreements()]


def write_agreement(rows: Iterable[Agreement], out: TextIO) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(Agreement._fields)
    for row in rows:
        writer.writerow([*map(text_cell, row[:3]), *row[3:6], number_cell(row.kappa, ".3f")])


def sample_of(periods: Periods, tenths: int) -> set[int]:
    """A random sample of `tenths` tenths of the decided periods, both with calls and without.

    The order is fixed for a run, so every second reviewer gets the same ones.
    """
    seed = f"{periods.run.store.meta('created_utc')} {periods.call_type}"
    states = {index: periods.state_of(index) for index in periods.touched()}
    sample = set[int]()
    for wanted in ((CONFIRMED, POSSIBLE), (EMPTY,)):
        own = [index for index, state in states.items() if state in wanted]
        own.sort(key=lambda index: hashlib.sha256(f"{seed} {index}".encode()).digest())
        sample.update(own[: math.ceil(len(own) * tenths / 10)])
    return sample


def _agreed_and_kappa(pairs: Sequence[Sequence[str]]) -> tuple[int, float | None]:
    agreed, count = sum(a == b for a, b in pairs), len(pairs)
    firsts, seconds = (Counter(side) for side in zip(*pairs, strict=True))
    by_chance = sum(firsts[word] * seconds[word] for word in firsts) / count
    return agreed, None if by_chance == count else (agreed - by_chance) / (count - by_chance)
