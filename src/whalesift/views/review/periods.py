"""What the page asks about hours and days. Each function takes a run that shows one call type."""

from collections.abc import Sequence

from whalesift.runs import Run
from whalesift.runs.decisions.checks import check_period, reopen_period
from whalesift.runs.presence.periods import NOT_RECORDED, OPEN, Period, Periods, period_length_s
from whalesift.views.review.live_run import Json


def calendar(run: Run, by: str) -> Json:
    """It leaves out the periods that were not recorded."""
    periods = Periods(run, by)
    recorded = (
        each for each in map(periods.glance, periods.indices()) if each.state != NOT_RECORDED
    )
    return {"min_calls": periods.min_calls, "periods": list(map(_described, recorded))}


def period(run: Run, by: str, index: int) -> Json:
    return _described(Periods(run, by, only=range(index, index + 1)).glance(index))


def queue(run: Run, by: str, index: int) -> Json:
    state, length_s = period(run, by, index), period_length_s(by)
    own = run.store.periods.queue(index, length_s, is_open=state["state"] == OPEN)
    return vars(own) | {"period": state, "likely": run.store.periods.likely_count(index, length_s)}


def check(run: Run, by: str, index: int, seen: Sequence[int], recorded_s: float) -> Json:
    length_s = period_length_s(by)
    return {
        **check_period(run, index, length_s, seen, recorded_s)._asdict(),
        "unseen": run.store.periods.likely_count(index, length_s),
        "period": period(run, by, index),
    }


def reopen(run: Run, by: str, index: int) -> None:
    reopen_period(run, index, period_length_s(by))


def _described(period: Period) -> Json:
    return {
        "index": period.index,
        "state": period.state,
        "confirmed": period.confirmed,
        "recorded_s": period.coverage.recorded_s,
        "checked_s": period.coverage.checked_s,
    }
