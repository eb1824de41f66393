"""A run in a few numbers."""

from dataclasses import dataclass

from whalesift.runs.run import Run


@dataclass(frozen=True)
class Totals:
    """`clock_sources` counts the recordings by where their clock time came from."""

    detections: int
    share_kept: float
    clock_sources: dict[str, int]


def totals_of(run: Run) -> Totals:
    [(count, kept_s)] = run.database.rows("SELECT count(*), total(end_s - start_s) FROM detections")
    audio_s = run.database.value("SELECT total(end_s - start_s) FROM effort")
    sources = run.database.rows(
        "SELECT clock_source, count(*) FROM recordings WHERE clock_source != '' GROUP BY 1"
    )
    return Totals(count, kept_s / audio_s if audio_s else 0.0, dict(sources))
