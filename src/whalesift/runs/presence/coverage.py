"""How much of each period was analysed, and how much of that a reviewer has checked.

A check belongs to audio, not to a date or a model. So audio that arrives later is unchecked, and
in another time zone a period is checked only if all the audio that it now holds was.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from whalesift.intervals import Intervals
from whalesift.runs.presence.calendar import Calendar
from whalesift.runs.run import Run
from whalesift.runs.store.checks import Checks, Effort

_ROUNDING_S = 0.002  # Clock times are stored to the millisecond.


class Coverage(NamedTuple):
    """Time that several files or channels cover counts once, and is unchecked if any of them is.

    Attributes:
        unimplied_s: Of the unchecked audio, what came after the period's latest verdict, or lay
            outside the hour that was under review. No verdict can decide that.
        probability: How far down the checks went: they left no likelier detection unseen.
    """

    recorded_s: float = 0.0
    unchecked_s: float = 0.0
    unimplied_s: float = 0.0
    probability: float | None = None

    @property
    def checked_s(self) -> float:
        return round(self.recorded_s - self.unchecked_s, 3)


def coverage_of(run: Run, calendar: Calendar, from_s: float, to_s: float) -> dict[int, Coverage]:
    """For each period between two edges that has analysed audio. The run shows one call type."""
    effort = run.store.checks.effort(from_s, to_s)
    checks, implied = (t.around(from_s, to_s) for t in (run.store.checks, run.store.implied_checks))

    def seconds_outside(*tables: Checks) -> dict[int, float]:
        return calendar.seconds_in(
            Intervals(
                (max(each.zero_s + start_s, from_s), min(each.zero_s + end_s, to_s))
                for each in effort
                for start_s, end_s in uncovered(each, *tables)
                if each.zero_s + start_s < to_s and each.zero_s + end_s > from_s
            )
        )

    recorded_s = seconds_outside()
    unchecked_s = seconds_outside(checks) if checks else recorded_s
    unimplied_s = seconds_outside(checks, implied) if implied else unchecked_s
    unseen = _unseen_probabilities(effort, checks, calendar)
    return {
        index: Coverage(
            seconds,
            unchecked_s.get(index, 0.0),
            unimplied_s.get(index, 0.0),
            max(unseen[index], default=None),
        )
        for index, seconds in recorded_s.items()
    }


def uncovered(effort: Effort, *tables: Checks) -> Iterable[tuple[float, float]]:
    """The starts and ends of its parts that no check covers, in its recording's seconds."""
    whole, track = [(effort.start_s, effort.end_s)], (effort.recording_id, effort.channel)
    own = [check[:2] for table in tables for check in table.get(track, ())]
    return Intervals(whole) - Intervals(own) if own else whole


def _unseen_probabilities(
    effort: Iterable[Effort], checks: Checks, calendar: Calendar
) -> defaultdict[int, list[float]]:
    """By period, the `probability` of each check that lies in it."""
    spans = defaultdict(list)
    for each in effort:
        for start_s, end_s, probability in checks.get((each.recording_id, each.channel), ()):
            from_s = each.zero_s + max(start_s, each.start_s) + _ROUNDING_S
            to_s = each.zero_s + min(end_s, each.end_s) - _ROUNDING_S
            if probability is not None and from_s < to_s:
                spans[probability].append((from_s, to_s))
    probabilities = defaultdict(list)
    for probability, own in spans.items():
        for index in calendar.indices_over(Intervals(own)):
            probabilities[index].append(probability)
    return probabilities
