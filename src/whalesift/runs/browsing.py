"""Detections in the order in which someone wants to look at them."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from whalesift.detections import REJECTED, Detection
from whalesift.errors import UsageError
from whalesift.runs.filters import Filter, placed
from whalesift.runs.run import DETECTION_COLUMNS, Run, detection_from
from whalesift.runs.selection import UNREVIEWED

LONGEST_QUEUE = 200_000
ORDERS = {
    "score": "score DESC",
    "lowest-score": "score",
    "likeliest": "probability DESC, score DESC",
    "uncertain": "abs(probability - 0.5) NULLS LAST, score DESC",
    "unlikeliest": "probability NULLS LAST, score",
    "time": "place_s, channel",
    "file": "(SELECT file FROM recordings WHERE recordings.id = recording_id), start_s, channel",
    "verdict": "verdict = '', verdict, score DESC",
}

_DETECTIONS = placed("detections")
_MOST_NEIGHBOURS = 200


class Row(NamedTuple):
    id: int
    detection: Detection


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
    skipped: int
    start: int


def queue_of(
    run: Run, wanted: Filter, order: str, *, at_s: float | None = None, most: int = LONGEST_QUEUE
) -> Queue:
    """`at_s` is a place to begin at, if the order is "time"."""
    if order not in ORDERS:
        raise UsageError(f"the order is {order!r}, but must be one of {', '.join(ORDERS)}.")
    condition, values = wanted.sql()
    needs_places = order == "time" or (wanted.from_s, wanted.to_s) != (None, None)
    source = f"FROM {_DETECTIONS if needs_places else 'detections'} WHERE {condition}"
    before = 0
    if at_s is not None and order == "time":
        before = run.database.value(f"SELECT count(*) {source} AND place_s < ?", [*values, at_s])
    total = run.database.value(f"SELECT count(*) {source}", values)
    skipped = max(min(before - most // 2, total - most), 0)
    window = f"LIMIT {most} OFFSET {skipped}" if total > most else ""  # It sorts slower.
    ordered = f"SELECT id {source} ORDER BY {ORDERS[order]}, id {window}"
    # As one value: a tuple for each row would take longer than the sort.
    ids = json.loads(run.database.value(f"SELECT json_group_array(id) FROM ({ordered})", values))
    return Queue(ids, total, skipped, start=max(min(before - skipped, len(ids) - 1), 0))


def first_not_rejected(run: Run, wanted: Filter, order: str, count: int) -> list[Row]:
    condition, values = wanted.sql()
    ids = run.database.rows(
        f"SELECT id FROM {_DETECTIONS} WHERE {condition} AND verdict != ? "
        f"ORDER BY {ORDERS[order]}, id LIMIT ?",
        [*values, REJECTED, count],
    )
    return rows_of(run, [row[0] for row in ids])


def rows_of(run: Run, ids: Sequence[int]) -> list[Row]:
    """Those of these detections that still exist, in the same order."""
    rows = run.database.rows(
        f"SELECT detections.id, file, {DETECTION_COLUMNS} FROM json_each(?) AS asked "
        "JOIN detections ON detections.id = asked.value "
        "JOIN recordings ON recordings.id = recording_id ORDER BY asked.key",
        [json.dumps(list(ids))],
    )
    return [Row(row[0], detection_from(row[1], row[2:])) for row in rows]


def places_of(run: Run, ids: Sequence[int]) -> dict[int, float]:
    return dict(
        run.database.rows(
            f"SELECT id, place_s FROM {_DETECTIONS} WHERE id IN (SELECT value FROM json_each(?))",
            [json.dumps(list(ids))],
        )
    )


def neighbours(run: Run, row: Row, start_s: float, end_s: float) -> list[Row]:
    """The other detections of the same recording and channel between two times."""
    ids = run.database.rows(
        "SELECT id FROM detections WHERE id != ?1 AND channel = ?2 "
        "AND recording_id = (SELECT recording_id FROM detections WHERE id = ?1) "
        "AND start_s < ?4 AND end_s > ?3 LIMIT ?5",
        [row.id, row.detection.channel, start_s, end_s, _MOST_NEIGHBOURS],
    )
    return rows_of(run, [each[0] for each in ids])


def verdict_counts(run: Run, wanted: Filter | None = None) -> dict[str, int]:
    """The commonest first, and then "unreviewed", which is there even if it is 0."""
    condition, values = wanted.sql() if wanted else ("1", [])
    source = f"FROM {_DETECTIONS} WHERE {condition}" if wanted else "FROM detections WHERE 1"
    counts = dict(
        run.database.rows(
            f"SELECT verdict, count(*) {source} AND verdict != '' GROUP BY 1 ORDER BY 2 DESC, 1",
            values,
        )
    )
    total = run.database.value(f"SELECT count(*) {source}", values)
    return counts | {UNREVIEWED: total - sum(counts.values())}


def has_probabilities(run: Run) -> bool:
    query = "SELECT 1 FROM detections WHERE probability NOT NULL LIMIT 1"
    return bool(run.database.value(query))


def outside_changes(run: Run) -> int:
    """A number that changes whenever another process has written to the run."""
    return int(run.database.value("PRAGMA data_version"))


def audio_signature(run: Run) -> int:
    """A number that changes with the settings, the recordings, or where they are."""
    meta = run.database.rows("SELECT value FROM meta WHERE key IN ('settings', 'root')")
    files = run.database.rows("SELECT id, file, location, revision, spans FROM recordings")
    return hash((*meta, *files))
