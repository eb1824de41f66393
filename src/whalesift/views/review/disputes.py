"""The list of the sounds and choruses on which reviewers disagree."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from whalesift.runs import Run
from whalesift.runs.presence.agreement import Comparison, comparisons
from whalesift.runs.presence.calendar import DAY, HOUR
from whalesift.runs.presence.decided import settlements
from whalesift.runs.presence.periods import Periods
from whalesift.runs.store.queries import Queue
from whalesift.views.review.live_run import Json
from whalesift.views.review.spectrum_tiles import SpectrumTile


def disputes(run: Run) -> Json:
    """A queue, with what each reviewer has `said` of each tile, and the ids `settled`."""
    said: dict[int, dict[tuple[str, str], None]] = defaultdict(dict)
    settling = settlements(run)
    settled = set(settling.entries)
    for days, hours in zip(comparisons(run, DAY), comparisons(run, HOUR), strict=True):
        names = [each.reviewer for each in days.opinions]
        for key in days.disputed_detections() | hours.disputed_detections():
            verdicts = (each.verdict_on(key) for each in days.opinions)
            said[key] |= dict.fromkeys(zip(names, verdicts, strict=True))
        for tile, choruses in _choruses(run, days, hours):
            said[tile.id] |= dict.fromkeys(zip(names, choruses, strict=True))
            only = range(tile.period, tile.period + 1)
            if Periods(run, tile.by, only=only, decided=settling).touched():
                settled.add(tile.id)
    places_s = run.store.queries.places(list(said))
    ids = sorted(said, key=lambda key: (key in settled, places_s.get(key, 0), abs(key)))
    return vars(Queue(ids, len(ids))) | {
        "said": [(key, list(own)) for key, own in said.items()],
        "settled": list(settled & said.keys()),
    }


def _choruses(
    run: Run, days: Comparison, hours: Comparison
) -> Iterator[tuple[SpectrumTile, Sequence[str]]]:
    """Hours stand on their own only where the two have not both decided the day."""
    for index in days.disputed_choruses():
        yield SpectrumTile(run, DAY, index), days.choruses(index)
    for index in hours.disputed_choruses():
        start_s = hours.periods[0].calendar.start_s(index)
        if days.periods[0].calendar.index_at(start_s) not in days.states:
            yield SpectrumTile(run, HOUR, index), hours.choruses(index)
