"""Choosing detections in SQL, for views that must answer at once however large the run is.

Every row has a *place* on one axis: its clock time in seconds since 1970. Recordings without clock
time lie end to end, in the order of their names, from TIMELESS_S on.
"""

from dataclasses import dataclass

from whalesift.runs.selection import UNREVIEWED

TIMELESS_S = 36_400 * 364 * 86_400  # Later than any date, and a whole number of any bins.

_TIMELESS_OFFSETS = """
    SELECT id AS recording_id, total(length_s) OVER (ORDER BY file, id) - length_s AS offset_s
    FROM (
        SELECT id, file, json_extract(spans, '$[#-1][1]') * 1.0 / rate_hz AS length_s
        FROM recordings WHERE spans LIKE '%null%'
    )"""


def placed(table: str) -> str:
    """A subquery: the rows of detections, effort or noise, each with its `place_s`."""
    return f"""(
        SELECT {table}.*,
            coalesce(start_utc_ms / 1000.0, {TIMELESS_S} + offset_s + start_s) AS place_s
        FROM {table} LEFT JOIN ({_TIMELESS_OFFSETS}) USING (recording_id)
    )"""


@dataclass(frozen=True, kw_only=True)
class Filter:
    """Which detections to show; by default, all.

    Attributes:
        verdict: A verdict, a label, or "unreviewed".
        file: Part of a recording's name.
        from_s, to_s: Places.
    """

    verdict: str = ""
    file: str = ""
    min_score: float | None = None
    max_score: float | None = None
    min_probability: float | None = None
    max_probability: float | None = None
    from_s: float | None = None
    to_s: float | None = None

    def sql(self) -> tuple[str, list[object]]:
        """A condition on `placed("detections")`, and its parameters."""
        verdict = "" if self.verdict == UNREVIEWED else self.verdict or None
        named = "recording_id IN (SELECT id FROM recordings WHERE instr(lower(file), lower(?)))"
        tests = {
            "verdict = ?": verdict,
            named: self.file or None,
            "score >= ?": self.min_score,
            "score <= ?": self.max_score,
            # As in `Selection`, what was never measured is not held against a detection.
            "coalesce(probability >= ?, 1)": self.min_probability,
            "coalesce(probability <= ?, 1)": self.max_probability,
            "place_s >= ?": self.from_s,
            "place_s < ?": self.to_s,
        }
        given: dict[str, object] = {sql: value for sql, value in tests.items() if value is not None}
        return " AND ".join(given) or "1", list(given.values())
