"""The audio that was analysed, and what reviewers have said of parts of it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from whalesift.runs.store.database import Database, Tables
from whalesift.runs.store.record import CHECK, CHORUS, IMPLIED_CHECK, Decision

ALL_TIME_S = (-1e12, 1e12)
"""Further from 1970 than any date."""

_TABLES = {
    CHECK: ("checks", "probability"),
    IMPLIED_CHECK: ("implied_checks", "probability"),
    CHORUS: ("chorus_verdicts", "verdict"),
}
_CHECKED = "checked"
_WITHIN = """effort.call_type_id = ?1 AND start_utc_ms < 1000 * ?3
    AND start_utc_ms > 1000 * (?2 - (SELECT max(end_s - start_s) FROM effort))
    AND start_utc_ms / 1000.0 + effort.end_s - effort.start_s > ?2"""
_OVERLAPS = """call_type_id = ?1 AND recording_id = ?2 AND digest = ?3 AND channel = ?4
    AND start_s < ?6 AND end_s > ?5"""
_PLACE = "call_type_id, recording_id, digest, channel"


class Check(NamedTuple):
    """A checked span of a recording, in seconds.

    Attributes:
        value: The probability of the likeliest detection not seen, or the verdict on a chorus.
    """

    start_s: float
    end_s: float
    value: Any


Checks = Mapping[tuple[int, int], Sequence[Check]]
"""By recording and channel."""


class Effort(NamedTuple):
    """Unbroken analysed audio.

    `zero_s` is the clock time, in seconds since 1970, from which its recording's seconds count.
    """

    call_type_id: int
    recording_id: int
    digest: str
    channel: int
    start_s: float
    end_s: float
    zero_s: float


def check_text(value: float | str | None) -> str:
    """A check's value as the record has it."""
    if isinstance(value, str):
        return value
    return _CHECKED if value is None else f"{_CHECKED} to {value!r}"


def check_value(text: str) -> float | str | None:
    word, _, depth = text.partition(" to ")
    return text if word != _CHECKED else float(depth) if depth else None


class CheckTable(Tables):
    """The stored decisions of one `kind` that are about audio."""

    def __init__(self, database: Database, call_type_ids: Sequence[int], kind: str = CHECK) -> None:
        super().__init__(database, call_type_ids)
        self.kind, (self._table, self._value) = kind, _TABLES[kind]

    def effort(self, from_s: float, to_s: float) -> list[Effort]:
        """The effort between two clock times, without time on deck and excluded spans."""
        rows = self._database.rows(
            "SELECT call_type_id, id, digest, channel, start_s, end_s, "
            "start_utc_ms / 1000.0 - start_s "
            f"FROM effort JOIN recordings ON id = recording_id WHERE {_WITHIN}",
            [self._call_type_id, from_s, to_s],
        )
        facts = self._database.facts()
        return [
            Effort(call_type_id, key, digest, channel, *part, zero_s)
            for call_type_id, key, digest, channel, start_s, end_s, zero_s in rows
            for part in facts.effort_in(start_s, end_s, zero_s)
        ]

    def around(self, from_s: float, to_s: float) -> Checks:
        """The checks on recordings with effort between two times. Changed files have none."""
        checks = defaultdict(list)
        for recording_id, channel, *check in self._database.rows(
            f"""SELECT id, channel, start_s, end_s, {self._value}
            FROM recordings JOIN {self._table} AS own ON recording_id = id
            WHERE id IN (SELECT recording_id FROM effort WHERE {_WITHIN})
                AND call_type_id = ?1 AND own.digest = recordings.digest""",
            [self._call_type_id, from_s, to_s],
        ):
            checks[recording_id, channel].append(Check(*check))
        return dict(checks)

    def withdrawals(self, within: Decision | None = None) -> list[Decision]:
        """The decisions that would take back all checks, or their parts inside `within`."""
        spans, where = ("max(start_s, ?5), min(end_s, ?6)", _OVERLAPS)
        if not within:
            spans, where = "start_s, end_s", self._scope
        query = f"SELECT {self._value}, {_PLACE}, {spans} FROM {self._table} WHERE {where}"
        rows = self._database.rows(query, _place(within) if within else [])
        return [Decision(self.kind, check_text(row[0]), "", *row[1:]) for row in rows]

    def set(self, decisions: Iterable[Decision]) -> None:
        """Apply the decisions. Audio on either side of a withdrawal stays checked."""
        table, added = self._table, []
        for each in decisions:
            if each.value:
                added.append((*_place(each), check_value(each.value)))
            if not each.before:
                continue
            for span, sticks_out in (("start_s, ?5", "start_s < ?5"), ("?6, end_s", "end_s > ?6")):
                self._database.write(
                    f"INSERT INTO {table} SELECT ?2, ?1, ?3, ?4, {span}, {self._value} "
                    f"FROM {table} WHERE {_OVERLAPS} AND {sticks_out}",
                    _place(each),
                )
            self._database.write(f"DELETE FROM {table} WHERE {_OVERLAPS}", _place(each))
        self._database.for_each(f"INSERT INTO {table} VALUES (?2, ?1, ?3, ?4, ?5, ?6, ?7)", added)

    def recordings(self) -> frozenset[int]:
        """The ids of the recordings that have checks."""
        query = f"SELECT DISTINCT recording_id FROM {self._table} WHERE {self._scope}"
        return frozenset(key for (key,) in self._database.rows(query))


def _place(decision: Decision) -> Sequence[object]:
    """The fields that locate a decision, from its call type to its end time."""
    return decision[3:9]
