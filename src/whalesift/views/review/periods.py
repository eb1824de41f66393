"""What the page asks about the hours or the days of one call type."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from whalesift.detections import ACCEPTED, UNREVIEWED
from whalesift.runs.decisions.applying import Author
from whalesift.runs.decisions.checks import Shown, check_periods
from whalesift.runs.presence.agreement import sample_of
from whalesift.runs.presence.calendar import Calendar
from whalesift.runs.presence.evidence import LEAST_PROBABILITY
from whalesift.runs.presence.first_answer import CLASSES, LIKELY
from whalesift.runs.presence.periods import NOT_RECORDED, OPEN, Period, Periods
from whalesift.runs.store.queries import Queue
from whalesift.runs.store.record import CHECK, VERDICT
from whalesift.views.review.live_run import Json, LiveRun
from whalesift.views.review.spectrum_tiles import SpectrumTile

_LEAST_IN_A_ROW = 3


class PeriodReview:
    """A blind reviewer is told only of their own decisions, and nothing of the first answer."""

    def __init__(self, live: LiveRun, call_type: str, by: str) -> None:
        self.run, self._by, self._is_blind = live.view(call_type), by, live.is_blind
        self._decided, self._queries = live.decided(self.run), self.run.store.periods

    def calendar(self, tenths: int) -> Json:
        """The periods that were recorded; for a blind reviewer, so many `tenths` of the decided."""
        periods = Periods(self.run, self._by, decided=self._decided)
        indices, is_whole = periods.indices(), True
        if self._is_blind:
            others = Periods(self.run, self._by)
            indices = sorted(sample_of(others, tenths).union(periods.touched()))
            is_whole = sample_of(others, 10).issubset(indices)
        usual_db = periods.first_answers.usual_noise_db
        return {
            "min_calls": periods.min_calls,
            "row_length": max(periods.min_calls, _LEAST_IN_A_ROW),
            "is_whole": is_whole,
            "periods": [
                self._described(each) | {"noise_mark": each.first_answer.noise_mark(usual_db)}
                for each in map(periods.outline_of, indices)
                if each.state != NOT_RECORDED
            ],
        }

    def period(self, index: int) -> Json:
        return self._described(self._only(index).outline_of(index))

    def queue(self, index: int) -> Json:
        periods = self._only(index)
        period, bounds = periods.outline_of(index), periods.calendar.bounds_s(index)
        if self._is_blind:
            ids = [key for key, _ in self._queries.best(bounds)]
            accepted = {e.detection_id for e in self._decided.verdicts(ids) if e.before == ACCEPTED}
            own = Queue(sorted(ids, key=lambda key: key not in accepted), len(ids))
        else:
            own = self._queries.queue(bounds, is_open=period.state == OPEN)
        ids = [*(spectrum := self._spectrum_of(period)), *own.ids]
        return vars(Queue(ids, own.total + len(spectrum))) | {
            "period": self._described(period),
            "likely": self.unseen(index),
        }

    def rows(self, indices: Sequence[int]) -> list[Json]:
        """For a page of many periods, the few tiles by which each can be decided."""
        rows = []
        for index in indices:
            period = (periods := self._only(index)).outline_of(index)
            is_likely, spectrum = (
                period.first_answer.likelihood == LIKELY,
                self._spectrum_of(period),
            )
            needed = 0 if spectrum else periods.min_calls if is_likely else 1
            most = max(periods.min_calls, _LEAST_IN_A_ROW) if is_likely else 2
            best = self._queries.best(periods.calendar.bounds_s(index), most - len(spectrum))
            least = CLASSES[LIKELY] if is_likely else LEAST_PROBABILITY
            ids = [key for turn, (key, p) in enumerate(best) if turn < needed or (p or 0) >= least]
            rows.append({"ids": [*spectrum, *ids], "period": self._described(period)})
        return rows

    def check(self, author: Author, shown: Mapping[int, tuple[Sequence[int], float]]) -> Json:
        """`shown` has, for each period, the ids of the tiles that were seen and its audio then."""
        every = [
            Shown(index, [key for key in ids if key > 0], recorded_s, min(ids, default=0) < 0)
            for index, (ids, recorded_s) in shown.items()
        ]
        by_kind = defaultdict(list)
        for each in check_periods(self.run, author, self._by, every):
            by_kind[each.kind].append(each)
        self._decided = author.knows(self.run)
        return {
            "rejected": [each.detection_id for each in by_kind[VERDICT]],
            "spans": [(e.recording_id, e.channel, e.start_s, e.end_s) for e in by_kind[CHECK]],
            "periods": list(map(self.period, shown)),
        }

    def unseen(self, index: int) -> int:
        """How many of a period's likely detections have no verdict."""
        bounds = Calendar.of(self.run, self._by).bounds_s(index)
        return 0 if self._is_blind else self._queries.likely_count(bounds)

    def _only(self, index: int) -> Periods:
        return Periods(self.run, self._by, only=range(index, index + 1), decided=self._decided)

    def _spectrum_of(self, period: Period) -> list[int]:
        is_shown = period.chorus or period.first_answer.may_have_chorus
        return [SpectrumTile(self.run, self._by.lower(), period.index).id] if is_shown else []

    def _described(self, period: Period) -> Json:
        answer = period.first_answer
        machine = {
            "probability": answer.probability,
            "likelihood": answer.likelihood,
            "likely_detections": answer.likely_detections,
        }
        return {
            "index": period.index,
            "start_s": period.start.timestamp(),
            "start_local": period.start.isoformat(),
            "state": period.state,
            "is_unreviewed": period.review == UNREVIEWED,
            "confirmed": period.confirmed,
            "chorus": period.chorus,
            "recorded_s": period.coverage.recorded_s,
            "checked_s": period.coverage.checked_s,
        } | ({} if self._is_blind else machine)
