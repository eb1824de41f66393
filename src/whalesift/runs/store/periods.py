"""The detections of one hour or day, which is given by its first clock time and its end.

Those on deck or in an excluded span are not among them.
"""

import json
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from whalesift.detections import ACCEPTED, REJECTED
from whalesift.dsp.arrays import Floats
from whalesift.runs.filter import DetectionFilter
from whalesift.runs.store.database import JSON_LIST, Tables
from whalesift.runs.store.queries import ORDERS, Queue, filtered

Bounds = tuple[int, int]

_WITHIN = "start_utc_ms >= 1000 * ? AND start_utc_ms < 1000 * ?"
_REVIEWED = "main.detections INDEXED BY reviewed_detections WHERE verdict != ''"
_LONGEST_PERIOD_QUEUE = 5000


class Unseen(NamedTuple):
    """The top probability and score of unreviewed detections. `probability` is None if any is."""

    probability: float | None
    score: float | None


class PeriodQueries(Tables):
    def first_from(self, clock_s: float, *, reviewed: bool) -> float | None:
        """The clock time of the next detection, or of the next one with a verdict."""
        among = f"{self._counted} AND verdict != ''" if reviewed else f"NOT {self._is_excluded}"
        query = f"SELECT min(start_utc_ms) FROM detections WHERE {among} AND start_utc_ms >= ?"
        found_ms = self._database.value(query, [1000 * clock_s])
        return None if found_ms is None else found_ms / 1000

    def first_effort_from(self, clock_s: float) -> float | None:
        """The next clock time that was analysed."""
        found_ms = self._database.value(
            f"SELECT start_utc_ms FROM effort WHERE {self._scope} "
            "AND start_utc_ms > 1000 * (?1 - (SELECT max(end_s - start_s) FROM effort)) "
            "AND start_utc_ms / 1000.0 + end_s - start_s > ?1 ORDER BY 1 LIMIT 1",
            [clock_s],
        )
        return None if found_ms is None else max(found_ms / 1000, clock_s)

    def probabilities(self, bounds: Bounds, least: float) -> tuple[Floats, Floats]:
        """The clock times and the probabilities of what the detector found, from `least` up.

        Those without a probability are among them, with NaN.
        """
        rows = self._database.rows(
            f"SELECT start_utc_ms / 1000.0, probability FROM detections WHERE {self._counted} "
            f"AND {_WITHIN} AND coalesce(probability >= ?, 1) AND score NOT NULL",
            [*bounds, least],
        )
        times_s, probabilities = np.array(rows, float).reshape(-1, 2).T
        return times_s, probabilities

    def calls(self, bounds: Bounds, words: Iterable[str]) -> list[float]:
        """The clock times of the detections with these verdicts, which are in lower case."""
        rows = self._database.rows(
            f"SELECT start_utc_ms / 1000.0 FROM {_REVIEWED} AND {self._counted} AND {_WITHIN} "
            f"AND casefold(verdict) IN {JSON_LIST}",
            [*bounds, json.dumps([*words])],
        )
        return [clock_s for (clock_s,) in rows]

    def verdict_counts(self, bounds: Bounds) -> list[tuple[str, int]]:
        return self._database.rows(
            f"SELECT verdict, count(*) FROM {_REVIEWED} AND {self._counted} AND {_WITHIN} "
            "GROUP BY 1",
            bounds,
        )

    def rejected(self, bounds: Bounds) -> list[int]:
        query = f"SELECT id FROM {_REVIEWED} AND {self._counted} AND verdict = ? AND {_WITHIN}"
        return [key for (key,) in self._database.rows(query, [REJECTED, *bounds])]

    def unreviewed_count(self, wanted: DetectionFilter, bounds: Bounds) -> int:
        source, values = filtered(wanted, self._counted)
        query = f"SELECT count(*) {source} AND verdict = '' AND {_WITHIN}"
        return int(self._database.value(query, [*values, *bounds]))

    def has_unreviewed(self, bounds: Bounds) -> bool:
        query = f"SELECT 1 FROM detections WHERE {self._counted} AND verdict = '' AND {_WITHIN}"
        return bool(self._database.value(f"{query} LIMIT 1", bounds))

    def best(self, bounds: Bounds, count: int = _LONGEST_PERIOD_QUEUE) -> list[tuple[int, Any]]:
        """The id and the probability of the detector's `count` likeliest boxes, judged or not."""
        return self._database.rows(
            f"SELECT id, probability FROM detections WHERE {self._counted} AND {_WITHIN} "
            f"AND score NOT NULL ORDER BY {ORDERS['likeliest']}, id LIMIT ?",
            [*bounds, count],
        )

    def unseen(self, bounds: Bounds, but_for: Sequence[int] = ()) -> Unseen:
        """The top probability and score of the unreviewed detections; probability 0 if none."""
        [row] = self._database.rows(
            "SELECT CASE count(*) WHEN count(probability) THEN coalesce(max(probability), 0.0) "
            f"END, max(score) FROM detections WHERE {self._counted} AND verdict = '' AND {_WITHIN} "
            f"AND id NOT IN {JSON_LIST}",
            [*bounds, json.dumps(list(but_for))],
        )
        return Unseen(*row)

    def likely_count(self, bounds: Bounds) -> int:
        """Count the detections that have no verdict and are more likely calls than not."""
        likely = "probability >= 0.5 AND verdict = ''"
        query = f"SELECT count(*) FROM detections WHERE {self._counted} AND {_WITHIN} AND {likely}"
        return int(self._database.value(query, bounds))

    def queue(self, bounds: Bounds, *, is_open: bool) -> Queue:
        """Accepted detections, then the unreviewed if the period is open, else the reviewed."""
        source = f"FROM detections WHERE {self._counted} AND {_WITHIN}"
        first = f"verdict != '{ACCEPTED}', verdict {'!=' if is_open else '='} ''"
        ids = self._database.value(
            f"SELECT json_group_array(id) FROM (SELECT id {source} "
            f"ORDER BY {first}, {ORDERS['likeliest']}, id LIMIT {_LONGEST_PERIOD_QUEUE})",
            bounds,
        )
        return Queue(json.loads(ids), self._database.value(f"SELECT count(*) {source}", bounds))
