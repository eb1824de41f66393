"""Filtering, ordering and counting in SQL, for views that must answer at once on any run.

What lies on deck or in an excluded span is left out.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

from whalesift.detections import UNREVIEWED
from whalesift.errors import UsageError
from whalesift.intervals import Intervals
from whalesift.runs.filter import TIMELESS_S, DetectionFilter
from whalesift.runs.store.database import JSON_LIST, Tables

LONGEST_QUEUE = 200_000
ORDERS = {
    "score": "score DESC",
    "lowest-score": "score ISNULL, score",
    "likeliest": "probability DESC, score DESC",
    "uncertain": "probability ISNULL, abs(probability - 0.5), score DESC",
    "unlikeliest": "probability ISNULL, probability, score",
    "time": "place_s, channel",
    "file": "(SELECT file FROM recordings WHERE recordings.id = recording_id), start_s, channel",
    "verdict": "verdict = '', verdict, score DESC",
}

# The seconds before each recording without clock time, when those are laid end to end.
_TIMELESS_OFFSETS = """
    SELECT id AS recording_id, total(length_s) OVER (ORDER BY file, id) - length_s AS offset_s
    FROM (
        SELECT id, file, 1.0 / rate_hz
            * (SELECT max(json_extract(value, '$[1]')) FROM json_each(spans)) AS length_s
        FROM recordings WHERE spans LIKE '%null%'
    )"""


@dataclass(frozen=True)
class Queue:
    """The ids of detections in order. Giving verdicts does not shift it, as it would a query.

    Attributes:
        total: How many pass the filter, which may be more than `ids` holds.
        skipped: How many of them come before the first of `ids`.
        start: The index in `ids` to begin at.
    """

    ids: list[int]
    total: int
    skipped: int = 0
    start: int = 0


class Queries(Tables):
    def queue(
        self,
        wanted: DetectionFilter,
        order: str,
        *,
        at_s: float | None = None,
        most: int = LONGEST_QUEUE,
    ) -> Queue:
        """If the order is "time", the queue starts at the first detection from the place `at_s`."""
        source, values = filtered(wanted, self._counted, with_places=order == "time")
        before = 0
        if at_s is not None and order == "time":
            before = self._database.value(
                f"SELECT count(*) {source} AND place_s < ?", [*values, at_s]
            )
        total = self._database.value(f"SELECT count(*) {source}", values)
        skipped = max(min(before - most // 2, total - most), 0)
        # A LIMIT slows the sort, so there is none unless it is needed.
        window = f"LIMIT {most} OFFSET {skipped}" if total > most else ""
        ids = self._ids(f"{source} {_order_by(order)} {window}", values)
        return Queue(ids, total, skipped, start=max(min(before - skipped, len(ids) - 1), 0))

    def first_but_for(
        self, verdicts: Sequence[str], wanted: DetectionFilter, order: str, count: int
    ) -> list[int]:
        source, values = filtered(wanted, self._counted)
        rest = f"{source} AND verdict NOT IN {JSON_LIST} {_order_by(order)} LIMIT ?"
        return self._ids(rest, [*values, json.dumps(verdicts), count])

    def places(self, ids: Sequence[int]) -> dict[int, float]:
        query = f"SELECT id, place_s FROM {placed('detections')} WHERE id IN {JSON_LIST}"
        return dict(self._database.rows(query, [json.dumps(list(ids))]))

    def verdict_counts(self, wanted: DetectionFilter) -> dict[str, int]:
        """Counts by verdict, commonest first, and then "unreviewed", even if that is 0."""
        source, values = filtered(wanted, self._counted)
        counts = self.reviewed_counts(wanted)
        total = self._database.value(f"SELECT count(*) {source}", values)
        return counts | {UNREVIEWED: total - sum(counts.values())}

    def reviewed_counts(self, wanted: DetectionFilter | None = None) -> dict[str, int]:
        """As `verdict_counts`, without "unreviewed", which is slow to count."""
        source, values = filtered(wanted or DetectionFilter(), self._counted)
        query = f"SELECT verdict, count(*) {source} AND verdict != '' GROUP BY 1 ORDER BY 2 DESC, 1"
        return dict(self._database.rows(query, values))

    def count(self) -> int:
        query = f"SELECT total((SELECT count(*) {self._of_each_recording})) FROM recordings"
        return int(self._database.value(query)) - self.excluded_count()

    def excluded_count(self) -> int:
        query = f"SELECT count(*) FROM detections WHERE {self._scope}"
        return sum(self._database.value(f"{query} AND {span}") for span in self._excluded_spans)

    def unscored_count(self) -> int:
        """Count the detections that no analysis has found, such as drawn calls."""
        query = "SELECT count(*) FROM detections"
        return int(self._database.value(f"{query} WHERE {self._counted} AND score ISNULL"))

    def unmeasured_counts(self) -> tuple[int, int, int]:
        """Count the detector's boxes: all, those with no score, and those with no probability."""
        [(count, scored, judged)] = self._database.rows(
            f"SELECT count(*), count(score), count(probability) FROM detections "
            f"WHERE {self._scope} AND origin = ''"
        )
        return count, count - scored, count - judged

    def has_probabilities(self) -> bool:
        ranked = f"SELECT 1 {self._of_each_recording} AND probability NOT NULL"
        return bool(
            self._database.value(f"SELECT 1 FROM recordings WHERE EXISTS ({ranked}) LIMIT 1")
        )

    def counts_by_bin(
        self, wanted: DetectionFilter, bin_s: int, shift_s: int
    ) -> list[tuple[str, int, int]]:
        """Rows of a verdict, a bin counted from place 0, and the number of such detections."""
        source, values = filtered(wanted, self._counted, with_places=True)
        query = f"SELECT verdict, {_bin(bin_s, shift_s)}, count(*) {source} AND place_s NOT NULL"
        return self._database.rows(f"{query} GROUP BY 2, 1", values)

    def noise_by_bin(self, bin_s: int, shift_s: int) -> list[tuple[int, int, float, float, float]]:
        """Rows of a channel, a bin, and the floor's mean, lowest and highest level, in order."""
        return self._database.rows(
            f"SELECT channel, {_bin(bin_s, shift_s)}, avg(level_db), min(level_db), max(level_db) "
            f"FROM {placed('noise')} WHERE {self._counted} AND place_s NOT NULL "
            "GROUP BY 1, 2 ORDER BY 1, 2"
        )

    def effort_places(self) -> Intervals:
        """The intervals of the timeline that hold analysed audio."""
        places = self._database.rows(
            f"SELECT place_s, place_s + end_s - start_s FROM {placed('effort')} "
            f"WHERE {self._scope} AND place_s NOT NULL "
            # A detection that is kept only for its verdict needs a bin too.
            f"UNION SELECT place_s, place_s FROM {placed('detections')} "
            f"WHERE {self._counted} AND verdict != '' AND chunk IS NULL AND place_s NOT NULL"
        )
        facts = self._database.facts()
        return Intervals(
            part
            for from_s, to_s in places
            for part in facts.effort_in(from_s, to_s, 0 if from_s < min(to_s, TIMELESS_S) else None)
        )

    @property
    def _of_each_recording(self) -> str:
        """SQL for one recording's detections, written so that an index skips other call types."""
        return f"FROM detections WHERE recording_id = recordings.id AND {self._scope}"

    def _ids(self, rest: str, values: list[object]) -> list[int]:
        # As one value: a tuple for each row would take longer than the sort.
        query = f"SELECT json_group_array(id) FROM (SELECT id {rest})"
        return list(json.loads(self._database.value(query, values)))


def filtered(
    wanted: DetectionFilter, scope: str, *, with_places: bool = False, join: str = ""
) -> tuple[str, list[object]]:
    """FROM and WHERE for the detections that pass a filter, and their parameters."""
    verdict = f"CASE verdict WHEN '' THEN '{UNREVIEWED}' ELSE casefold(verdict) END"
    named = "recording_id IN (SELECT id FROM recordings WHERE instr(lower(file), lower(?)))"
    # A detection that lacks a score or a probability passes the limits on it.
    calls = json.dumps([*wanted.calls])
    is_call = f"(verdict != '' AND casefold(verdict) IN {JSON_LIST})"
    tests: dict[str, list[object]] = {
        f"{verdict} IN {JSON_LIST}": [json.dumps([*wanted.verdicts]) if wanted.verdicts else None],
        named: [wanted.file or None],
        f"(coalesce(score >= ?, 1) OR {is_call})": [wanted.min_score, calls],
        "coalesce(score <= ?, 1)": [wanted.max_score],
        f"(coalesce(probability >= ?, 1) OR {is_call})": [wanted.min_probability, calls],
        "coalesce(probability <= ?, 1)": [wanted.max_probability],
        "place_s >= ?": [wanted.from_s],
        "place_s < ?": [wanted.to_s],
    }
    given = {sql: values for sql, values in tests.items() if values[0] is not None}
    with_places |= (wanted.from_s, wanted.to_s) != (None, None)
    table = placed("detections") if with_places else "detections"
    where = " AND ".join([scope, *given])
    return f"FROM {table} {join} WHERE {where}", [*chain.from_iterable(given.values())]


def placed(table: str) -> str:
    """A subquery: the rows of a table that has clock times, each with its `place_s`."""
    return f"""(
        SELECT {table}.*,
            coalesce(start_utc_ms / 1000.0, {TIMELESS_S} + offset_s + start_s) AS place_s
        FROM {table} LEFT JOIN ({_TIMELESS_OFFSETS}) USING (recording_id)
    )"""


def _order_by(order: str) -> str:
    if order not in ORDERS:
        raise UsageError(f"the order is {order!r}, but must be one of {', '.join(ORDERS)}.")
    return f"ORDER BY {ORDERS[order]}, id"


def _bin(bin_s: int, shift_s: int) -> str:
    """SQL for floor(place_s / bin_s). CAST rounds towards zero, which is upwards before 1970."""
    local_s = f"place_s + (start_utc_ms NOT NULL) * {shift_s}"
    return f"CAST({local_s} + {TIMELESS_S} AS INTEGER) / {bin_s} - {TIMELESS_S // bin_s}"
