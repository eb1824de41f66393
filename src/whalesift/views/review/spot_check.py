"""What the page asks about the spot check. Each function takes a run that shows one call type."""

from dataclasses import asdict

from whalesift.runs import Run
from whalesift.runs.decisions.sample import deal
from whalesift.runs.spot_check.estimates import spot_check_of
from whalesift.runs.store.queries import Queue
from whalesift.views.review.live_run import Json


def begin(run: Run, *, anew: bool) -> None:
    if anew or not run.store.spot_checks.population():
        deal(run)


def progress(run: Run) -> Json:
    """`minutes` is also the turn of the next minute to mark, until it reaches `minutes_dealt`."""
    if not (found := spot_check_of(run)):
        return {}
    table = run.store.spot_checks
    return asdict(found) | {
        "figures": [each._asdict() for each in found.figures],
        "minutes_dealt": len(table.minutes()),
        "detections_dealt": len(table.detections()),
    }


def queue(run: Run) -> Json:
    ids = [each.id for each in run.store.spot_checks.detections() if not each.verdict]
    return vars(Queue(ids, len(ids)))
