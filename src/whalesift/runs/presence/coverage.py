"""How much of each period was analysed, and how much of that a reviewer has checked.

A check belongs to audio, not to a date or a model. So audio that arrives later is unchecked, and
in another time zone a period is checked only if all the audio that it now holds was.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from whalesift.detections import ACCEPTED, REJECTED, UNSURE
from whalesift.intervals import Intervals
from whalesift.runs.presence.calendar import Calendar
from whalesift.runs.presence.decided import Decided
from whalesift.runs.store.checks import Checks, Effort
from whalesift.runs.store.record import CHECK, CHORUS, IMPLIED_CHECK

_ROUNDING_S = 0.002  # Clock times are stored to the millisecond.


class Coverage(NamedTuple):
    """A period's recorded and checked time. Overlaps count once, as unchecked if any copy is.

    Attributes:
        unimplied_s: Of the unchecked audio, what came after the period's latest verdict, or lay
            outside the hour that was under review. No verdict can decide that.
        probability: How far down the checks went: they left no likelier detection unseen.
        chorus_verdict: The most favourable that any of its audio has, or "".
        chorus_judged_s: The audio that has any.
    """

    recorded_s: float = 0.0
    unchecked_s: float = 0.0
    unimplied_s: float = 0.0
    probability: float | None = None
    chorus_verdict: str = ""
    chorus_judged_s: float = 0.0

    @property
    def checked_s(self) -> float:
        return round(self.recorded_s - self.unchecked_s, 3)


def coverage_of(
    decided: Decided, calendar: Calendar, from_s: float, to_s: float
) -> dict[int, Coverage]:
    """The coverage of each period between two edges that has analysed audio."""
    effort = decided.run.store.checks.effort(from_s, to_s)
    checks, implied, choruses = (
        decided.on_audio(kind, from_s, to_s) for kind in (CHECK, IMPLIED_CHECK, CHORUS)
    )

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
    unjudged_s = seconds_outside(choruses) if choruses else recorded_s
    unseen, verdicts = (_values(effort, each, calendar) for each in (checks, choruses))
    return {
        index: Coverage(
            seconds,
            unchecked_s.get(index, 0.0),
            unimplied_s.get(index, 0.0),
            max(unseen[index], default=None),
            next((word for word in (ACCEPTED, UNSURE, REJECTED) if word in verdicts[index]), ""),
            round(seconds - unjudged_s.get(index, 0.0), 3),
        )
        for index, seconds in recorded_s.items()
    }


def uncovered(effort: Effort, *tables: Checks) -> Iterable[tuple[float, float]]:
    """The starts and ends of the effort that no check covers, in its recording's seconds."""
    whole, track = [(effort.start_s, effort.end_s)], (effort.recording_id, effort.channel)
    own = [check[:2] for table in tables for check in table.get(track, ())]
    return Intervals(whole) - Intervals(own) if own else whole


def _values(
    effort: Iterable[Effort], checks: Checks, calendar: Calendar
) -> defaultdict[int, list[Any]]:
    """By period, the `value` of each check that lies in it and has one."""
    spans = defaultdict(list)
    for each in effort if checks else ():
        for start_s, end_s, value in checks.get((each.recording_id, each.channel), ()):
            from_s = each.zero_s + max(start_s, each.start_s) + _ROUNDING_S
            to_s = each.zero_s + min(end_s, each.end_s) - _ROUNDING_S
            if value is not None and from_s < to_s:
                spans[value].append((from_s, to_s))
    values = defaultdict(list)
    for value, own in spans.items():
        for index in calendar.indices_over(Intervals(own)):
            values[index].append(value)
    return values
