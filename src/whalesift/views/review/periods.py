"""What the page asks about hours and days. Each function takes a run that shows one call type."""

from collections.abc import Sequence

from whalesift.runs import Run
from whalesift.runs.decisions.applying import Author
from whalesift.runs.decisions.checks import check_period
from whalesift.runs.presence.calendar import Calendar
from whalesift.runs.presence.periods import NOT_RECORDED, OPEN, Periods
from whalesift.runs.store.record import CHECK, VERDICT
from whalesift.views.review.live_run import Json


def calendar(run: Run, by: str) -> Json:
    """It leaves out the periods that were not recorded."""
    periods = Periods(run, by)
    every = (_described(periods, index) for index in periods.indices())
    recorded = [each for each in every if each["state"] != NOT_RECORDED]
    return {"min_calls": periods.min_calls, "periods": recorded}


def period(run: Run, by: str, index: int) -> Json:
    return _described(Periods(run, by, only=range(index, index + 1)), index)


def queue(run: Run, by: str, index: int) -> Json:
    state, bounds = period(run, by, index), Calendar.of(run, by).bounds_s(index)
    own = run.store.periods.queue(bounds, is_open=state["state"] == OPEN)
    return vars(own) | {"period": state, "likely": run.store.periods.likely_count(bounds)}


def check(
    run: Run, author: Author, by: str, index: int, seen: Sequence[int], recorded_s: float
) -> Json:
    decisions = check_period(run, author, by, index, seen, recorded_s)
    checks = (each for each in decisions if each.kind == CHECK)
    return {
        "rejected": [each.detection_id for each in decisions if each.kind == VERDICT],
        "spans": [(each.recording_id, each.channel, each.start_s, each.end_s) for each in checks],
        "unseen": run.store.periods.likely_count(Calendar.of(run, by).bounds_s(index)),
        "period": period(run, by, index),
    }


def _described(periods: Periods, index: int) -> Json:
    coverage, start = periods.coverage_of(index), periods.calendar.local_start(index)
    return {
        "index": index,
        "start_s": start.timestamp(),
        "start_local": start.isoformat(),
        "state": periods.state_of(index),
        "confirmed": periods.confirmed_in(index),
        "recorded_s": coverage.recorded_s,
        "checked_s": coverage.checked_s,
    }
