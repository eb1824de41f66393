"""Our own presence table."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator

from whalesift.runs.presence.periods import NOT_RECORDED, OPEN, Period
from whalesift.runs.run import Run
from whalesift.tables.table import Row, Styles
from whalesift.words import counted

_STYLES = {
    "start_utc": "",
    "end_utc": "",
    "seconds_recorded": ".3f",
    "detections": "",
    "confirmed": "",
    "presence": "",
    "call_type": "",
    "review": "",
    "reviewed": "",
    "seconds_checked": ".3f",
    "checked_to_probability": ".7g",
    "date": "",
    "start_local": "",
    "checked_to_score": ".7g",
    "probability": ".3f",
    "noise_db": ".1f",
    "chorus_db": ".1f",
    "chorus": "",
    "noise_mark": "",
    "noise_unit": "",
}

_log = logging.getLogger(__name__)


def presence_styles(run: Run) -> Styles:
    """A run of format 1 may have no name for its call type, and then has no such column."""
    has_names = any(run.call_types)
    return {name: style for name, style in _STYLES.items() if has_names or name != "call_type"}


def presence_rows(run: Run, periods: Iterable[Period]) -> Iterator[Row]:
    states, unit = Counter[str](), run.store.facts().level_unit
    for period in periods:
        states[period.state] += 1
        answer = period.first_answer
        yield {
            "start_utc": period.start_utc,
            "end_utc": period.end_utc,
            "seconds_recorded": period.coverage.recorded_s,
            "detections": period.detections,
            "confirmed": period.confirmed,
            "presence": period.presence,
            "call_type": period.call_type,
            "review": period.review,
            "reviewed": period.reviewed,
            "seconds_checked": period.coverage.checked_s,
            "checked_to_probability": period.depth.probability,
            "date": period.start.date(),
            "start_local": period.start.isoformat(),
            "checked_to_score": period.depth.score,
            "probability": answer.probability,
            "noise_db": answer.noise_db,
            "chorus_db": answer.chorus_db,
            "chorus": period.chorus,
            "noise_mark": period.noise_mark,
            "noise_unit": "" if answer.noise_db is None else unit,
        }
    if states[OPEN]:
        _log.info(
            "Nobody has decided %s of the %s with audio, so their presence is no finding. "
            "See the column review.",
            f"{states[OPEN]:,}",
            counted(states.total() - states[NOT_RECORDED], "row"),
        )
