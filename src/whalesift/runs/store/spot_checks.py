"""A call type's spot check: what was sampled, in order, and what the reviewer made of it."""

import json
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from whalesift.runs.store.database import Tables
from whalesift.runs.store.record import MINUTE, SAMPLE, Decision

MARKED = "all calls marked"
LEAST_LIKELY = 0.5

_TABLES = ("spot_checks", "dealt_minutes", "dealt_detections")
_IS_MINUTE = "call_type_id = ? AND recording_id = ? AND channel = ? AND start_s = ?"
_IN_MINUTE = """detections.recording_id = minute.recording_id
    AND detections.call_type_id = minute.call_type_id AND detections.channel = minute.channel
    AND detections.start_s >= minute.start_s AND detections.start_s < minute.end_s"""


class Population(NamedTuple):
    """What the sample was drawn from: seconds, minutes, and the detections in each class.

    Attributes:
        highest_id: The highest detection id at the time. It is 0 in a sample of format 2.
    """

    audio_s: float
    minutes: int
    class_sizes: list[int]
    highest_id: int = 0


class Minute(NamedTuple):
    """Unbroken analysed audio: up to a minute of it, once it has been cut for sampling."""

    recording_id: int
    channel: int
    start_s: float
    end_s: float


class Sampled(NamedTuple):
    """A sampled detection, with the probability that it had when the sample was drawn."""

    id: int
    probability: float | None
    verdict: str
    clock_s: float | None


class Call(NamedTuple):
    """A reviewed detection in a marked minute. `is_found` if the detector has a box for it."""

    turn: int
    is_found: bool
    probability: float | None
    verdict: str
    clock_s: float | None


class Counted(NamedTuple):
    """A count of detections by class, verdict and quarter hour. `clock_s` is the first one's."""

    clock_s: float
    number: int
    verdict: str
    total: int


class SpotCheckTable(Tables):
    """One call type's spot check. A *turn* is a place in the random order of the sample.

    Excluded audio is not sampled. Audio that was excluded afterwards has no `clock_s` here.
    """

    def analysed_audio(self) -> list[Minute]:
        rows = self._database.rows(
            "SELECT recording_id, channel, start_s, end_s, start_utc_ms / 1000.0 - start_s "
            f"FROM effort WHERE {self._scope} ORDER BY 1, 2, 3"
        )
        facts = self._database.facts()
        return [
            Minute(key, channel, *part)
            for key, channel, *seconds in rows
            for part in facts.effort_in(*seconds)
        ]

    def probabilities(self) -> Iterator[list[tuple[int, float | None]]]:
        """Pages of the id and the probability of every detection that the detector found."""
        for page in self._id_pages():
            yield self._database.rows(
                f"SELECT id, probability FROM detections WHERE {self._counted} AND {page} "
                "AND score NOT NULL"
            )

    def withdrawal(self) -> list[Decision]:
        """The decision that would take back the sample, if there is one."""
        if not (population := self.population()):
            return []
        minutes, ids = (
            [minute for minute, _ in self.minutes()],
            [one.id for one in self.detections()],
        )
        text = json.dumps([population, minutes, ids])
        return [Decision(SAMPLE, text, "", self._call_type_id)]

    def drawing(self, population: Population, minutes: list[Minute], ids: list[int]) -> Decision:
        return Decision(SAMPLE, "", json.dumps([population, minutes, ids]), self._call_type_id)

    def marking(self, minute: Minute, is_marked: bool) -> Decision:
        marked = Decision(MINUTE, "", MARKED, self._call_type_id, minute[0], None, *minute[1:])
        return marked if is_marked else marked.reversed()

    def set_sample(self, decision: Decision) -> None:
        """Replace the sample, and note the probabilities of sampled and likely detections."""
        call_type_id, database = decision.call_type_id, self._database
        for table in _TABLES:
            database.write(f"DELETE FROM {table} WHERE call_type_id = ?", [call_type_id])
        if decision.value:
            population, minutes, ids = json.loads(decision.value)
            database.write(
                "INSERT INTO spot_checks VALUES (?, ?)", [call_type_id, json.dumps(population)]
            )
            database.for_each(
                "INSERT INTO dealt_minutes VALUES (?, ?, ?, ?, ?, ?, 0)",
                [(call_type_id, turn, *minute) for turn, minute in enumerate(minutes)],
            )
            database.for_each(
                "INSERT INTO dealt_detections SELECT id, call_type_id, ?, probability "
                "FROM detections WHERE id = ?",
                enumerate(ids),
            )
            database.write(
                "INSERT OR IGNORE INTO dealt_detections SELECT id, ?1, NULL, probability "
                f"FROM dealt_minutes AS minute CROSS JOIN detections ON {_IN_MINUTE} "
                "WHERE minute.call_type_id = ?1",
                [call_type_id],
            )
            database.write(
                "INSERT OR IGNORE INTO dealt_detections SELECT id, ?1, NULL, probability "
                "FROM detections WHERE call_type_id = ?1 AND coalesce(probability >= ?2, 1)",
                [call_type_id, LEAST_LIKELY],
            )

    def population(self) -> Population | None:
        """What the sample was drawn from; None if there is no sample."""
        text = self._database.value(f"SELECT population FROM spot_checks WHERE {self._scope}")
        return text and Population(*json.loads(text))

    def minutes(self) -> list[tuple[Minute, bool]]:
        """The sampled minutes in turn, each with whether it is marked."""
        rows = self._database.rows(
            "SELECT recording_id, channel, start_s, end_s, is_marked FROM dealt_minutes "
            f"WHERE {self._scope} ORDER BY turn"
        )
        return [(Minute(*minute), bool(is_marked)) for *minute, is_marked in rows]

    def mark_of(self, decision: Decision) -> str | None:
        """MARKED or "" for the decision's minute; None if it is not in the sample."""
        query = f"SELECT is_marked FROM dealt_minutes WHERE {_IS_MINUTE}"
        is_marked = self._database.value(query, _minute_of(decision))
        return None if is_marked is None else MARKED * is_marked

    def set_mark(self, decision: Decision) -> None:
        query = f"UPDATE dealt_minutes SET is_marked = ? WHERE {_IS_MINUTE}"
        self._database.write(query, [bool(decision.value), *_minute_of(decision)])

    def calls(self) -> list[Call]:
        rows = self._database.rows(
            f"""SELECT minute.turn, score NOT NULL,
                CASE WHEN detection_id ISNULL THEN detections.probability
                    ELSE dealt.probability END, verdict, {self._clock_s}
            FROM dealt_minutes AS minute CROSS JOIN detections ON {_IN_MINUTE}
            LEFT JOIN dealt_detections AS dealt ON detection_id = id
            WHERE minute.call_type_id = ? AND is_marked AND verdict != ''""",
            [self._call_type_id],
        )
        return list(map(Call._make, rows))

    def detections(self) -> list[Sampled]:
        """The sampled detections in turn, without those that have left the run."""
        rows = self._database.rows(
            f"SELECT id, dealt.probability, verdict, {self._clock_s} "
            "FROM dealt_detections AS dealt CROSS JOIN detections ON id = detection_id "
            "WHERE dealt.call_type_id = ? AND turn NOT NULL ORDER BY turn",
            [self._call_type_id],
        )
        return list(map(Sampled._make, rows))

    def counts(self, class_edges: Sequence[float], highest_id: int) -> Iterator[Counted]:
        """Count the detector's boxes by the class that each had when the sample was drawn.

        A box with no noted probability was not likely then. A newer box has its present class.
        """
        probability = f"""CASE WHEN detection_id NOT NULL THEN dealt.probability
            WHEN id > {highest_id:d} THEN detections.probability
            ELSE min(coalesce(detections.probability, 0), {LEAST_LIKELY} - 1e-9) END"""
        number = " + ".join(["1", *(f"(p >= {edge})" for edge in class_edges)])
        for page in self._id_pages():
            yield from map(Counted._make, self._database.rows(
                f"""SELECT min(start_utc_ms) / 1000.0, coalesce({number}, 0), verdict, count(*)
                FROM (
                    SELECT start_utc_ms, verdict, {probability} AS p FROM detections
                    LEFT JOIN (SELECT detection_id, probability FROM dealt_detections) AS dealt
                        ON detection_id = id
                    WHERE {self._counted} AND {page} AND score NOT NULL AND start_utc_ms NOT NULL
                ) GROUP BY start_utc_ms / 900000, 2, 3"""
            ))  # fmt: skip

    @property
    def _clock_s(self) -> str:
        return f"CASE WHEN NOT {self._is_excluded} THEN start_utc_ms / 1000.0 END"


def _minute_of(decision: Decision) -> list[object]:
    return [decision.call_type_id, decision.recording_id, decision.channel, decision.start_s]
