"""What the page asks about the spot check. Each function takes a run that shows one call type."""

from dataclasses import asdict

from whalesift.runs import Run
from whalesift.runs.decisions.applying import Author
from whalesift.runs.decisions.sample import draw_sample
from whalesift.runs.spot_check.estimates import Figures, spot_check_of
from whalesift.runs.store.queries import Queue
from whalesift.views.review.live_run import Json
from whalesift.words import share_text


def begin(run: Run, author: Author, *, anew: bool) -> None:
    if anew or not run.store.spot_checks.population():
        draw_sample(run, author)


def progress(run: Run) -> Json:
    """The spot check's progress. `minutes` is also the next turn, up to `minutes_dealt`."""
    if not (found := spot_check_of(run)):
        return {}
    table = run.store.spot_checks
    return asdict(found) | {
        "figures": [each._asdict() | _texts(each) for each in found.figures],
        "minutes_dealt": len(table.minutes()),
        "detections_dealt": len(table.detections()),
    }


def queue(run: Run) -> Json:
    ids = [each.id for each in run.store.spot_checks.detections() if not each.verdict]
    return vars(Queue(ids, len(ids)))


def _texts(figures: Figures) -> Json:
    """The figures as text, rounded as in the report."""
    estimates = {"missed_text": figures.missed, "precision_text": figures.precision}
    return {name: list(map(share_text, estimate or ())) for name, estimate in estimates.items()}
