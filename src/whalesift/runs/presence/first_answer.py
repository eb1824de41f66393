"""The first answer: what the machine makes of each day and hour, before and apart from any review.

The run keeps it for each day and its hours. The database drops a day whose detections or spectra
change, so what is kept is always current, and what is not kept is worked out on need.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from whalesift.dsp.arrays import Floats, Indices, Mask
from whalesift.dsp.levels import bands_over, level_between
from whalesift.runs.presence.calendar import DAY, HOUR, HOUR_S, Calendar
from whalesift.runs.presence.chorus import CHORUS_BANDS, CHORUSES, chorus_db, chorus_probability
from whalesift.runs.presence.evidence import LEAST_PROBABILITY, probability_from
from whalesift.runs.run import Run
from whalesift.runs.store.periods import Bounds
from whalesift.runs.store.spectra import Minutes

LIKELY, UNSURE, UNLIKELY = "likely", "unsure", "unlikely"
CLASSES = {LIKELY: 0.5, UNSURE: 0.1, UNLIKELY: 0.0}
"""With the least probability of each."""

NOISY, TOO_QUIET = "noisy", "too quiet"
NOISY_DB, TOO_QUIET_DB = 10, -20  # Against the site's usual level. So quiet a sea is a fault.

_DAYS_SAVED_TOGETHER = 8


class FirstAnswer(NamedTuple):
    """The estimate of presence in one period before review. Unknown values are None.

    Attributes:
        probability: That it holds the call, by its detections or by a chorus.
        noise_db: The median level of its minutes in the call's band, in the run's unit.
        chorus_db: For a day, that of its best hour, or of the whole if that is more convincing.
        likely_detections: Those with a probability of 0.5 or more, or with none.
    """

    probability: float | None = None
    noise_db: float | None = None
    chorus_db: float | None = None
    chorus_probability: float = 0.0
    likely_detections: int = 0

    @property
    def likelihood(self) -> str:
        """One of CLASSES, or "" without a probability."""
        known = self.probability
        return "" if known is None else next(k for k, least in CLASSES.items() if known >= least)

    @property
    def has_chorus(self) -> bool:
        return self.chorus_probability >= CLASSES[LIKELY]

    @property
    def may_have_chorus(self) -> bool:
        return self.chorus_probability >= CLASSES[UNSURE]

    def noise_mark(self, usual_db: float | None) -> str:
        """NOISY, TOO_QUIET or "". The level of a chorus is no noise."""
        if self.noise_db is None or usual_db is None or self.has_chorus:
            return ""
        excess_db = self.noise_db - usual_db
        return NOISY if excess_db >= NOISY_DB else TOO_QUIET if excess_db <= TOO_QUIET_DB else ""


class FirstAnswers:
    """The first answers of one call type. Those stored between two times are read at once."""

    def __init__(self, run: Run, from_s: float = -math.inf, to_s: float = math.inf) -> None:
        self._span_s = from_s - 25 * HOUR_S, to_s  # With the day on which it begins.
        self._run, self._table = run, run.store.first_answers
        self._days, self._hours = Calendar.of(run, DAY), Calendar.of(run, HOUR)
        self._calibration_db = run.store.facts().calibration_db
        self._loaded: dict[int, Floats] = {}  # By day: a row for it, and one for each hour.

    def at(self, unit: str, index: int) -> FirstAnswer:
        day = index if unit == DAY else self._days.index_at(self._hours.start_s(index))
        row = self._rows_of(day)[0 if unit == DAY else 1 + index - self.hours_of(day).start]
        probability, noise_db, excess_db, of_chorus, count = row.tolist()
        # Without a model, a period that has no detection must not look better known than the rest.
        is_known = self._has_model and not math.isnan(probability)
        if is_known or of_chorus >= CLASSES[LIKELY]:
            probability = round(max(probability if is_known else 0, of_chorus), 3)
        else:
            probability = None
        noise_db += self._calibration_db
        return FirstAnswer(
            probability, _tenths(noise_db), _tenths(excess_db), of_chorus, int(count)
        )

    def hours_of(self, day: int) -> range:
        start_s, end_s = self._days.bounds_s(day)
        return range(self._hours.index_at(start_s), self._hours.index_at(end_s - 1) + 1)

    def chorus_hours(self, unit: str, index: int) -> list[int]:
        """The hours of a period that hold its chorus: all of them, if none does on its own."""
        hours = self.hours_of(index) if unit == DAY else [index]
        return [hour for hour in hours if self.at(HOUR, hour).has_chorus] or list(hours)

    def likely_detections(self) -> tuple[Floats, Floats]:
        """The middle of each hour on the days of the span, and its count of likely detections."""
        middles_s, counts = [np.empty(0)], [np.empty(0)]
        for day in self._recorded_days():
            counts.append(self._rows_of(day)[1:, -1])
            middles_s.append(self._days.start_s(day) + HOUR_S * (np.arange(len(counts[-1])) + 0.5))
        return np.concatenate(middles_s), np.concatenate(counts)

    @cached_property
    def usual_noise_db(self) -> float | None:
        """The median noise level of the days in the span."""
        levels = (self.at(DAY, day).noise_db for day in self._recorded_days())
        known = sorted(each for each in levels if each is not None)
        return known[(len(known) - 1) // 2] if known else None

    def keep(self) -> None:
        """Store the first answers that the run lacks."""
        kept, database = self._kept, self._run.store.database
        days = [day for day in self._recorded_days() if self._days.bounds_s(day) not in kept]
        for first in range(0, len(days), _DAYS_SAVED_TOGETHER):
            with database.transaction():  # So that nothing changes between reading and writing.
                for day in days[first : first + _DAYS_SAVED_TOGETHER]:
                    self._table.save(self._days.bounds_s(day), self._worked_out(day))
            database.pause_for_page()

    @cached_property
    def _has_model(self) -> bool:
        return self._run.store.models.has_current()

    @cached_property
    def _kept(self) -> dict[Bounds, Floats]:
        return self._table.between(*self._span_s)

    def _recorded_days(self) -> list[int]:
        return list(
            self._days.indices_with(self._run.store.periods.first_effort_from, *self._span_s)
        )

    def _rows_of(self, day: int) -> Floats:
        if day not in self._loaded:
            kept = self._kept.get(self._days.bounds_s(day))
            rows = self._worked_out(day) if kept is None else kept
            self._loaded[day] = rows.reshape(-1, len(FirstAnswer._fields))
        return self._loaded[day]

    def _worked_out(self, day: int) -> Floats:
        bounds = [self._days.bounds_s(day), *map(self._hours.bounds_s, self.hours_of(day))]
        by_detections, counts = self._by_detections(bounds)
        choruses = self._choruses(bounds)
        choruses[0] = max(choruses, key=lambda each: (each[1], np.nan_to_num(each[0], nan=-1e3)))
        return np.column_stack([by_detections, self._noise_db(bounds), choruses, counts])

    def _by_detections(self, bounds: list[Bounds]) -> tuple[list[float], list[int]]:
        """For each period its probability, and its likely detections."""
        times_s, probabilities = self._run.store.periods.probabilities(bounds[0], LEAST_PROBABILITY)
        answers, counts = [], []
        for start_s, end_s in bounds:
            is_own = (times_s >= start_s) & (times_s < end_s)
            own = probabilities[is_own]
            answer = probability_from(times_s[is_own] - start_s, own, self._run.settings.call)
            answers.append(math.nan if answer < CLASSES[LIKELY] and np.isnan(own).any() else answer)
            counts.append(len(own) - int(np.count_nonzero(own < CLASSES[LIKELY])))
        return answers, counts

    def _noise_db(self, bounds: list[Bounds]) -> list[float]:
        band = self._run.settings.band
        minutes = self._run.store.spectra.between(*bounds[0], bands_over(*band))
        levels_db = level_between(minutes.levels_db, *band)
        is_known = ~np.isnan(levels_db)
        return [
            float(np.median(levels_db[rows])) if len(rows) else math.nan
            for rows in _rows_within(minutes, bounds, is_known)
        ]

    def _choruses(self, bounds: list[Bounds]) -> list[tuple[float, float]]:
        """For each period the excess and its probability, in the channel that shows it best."""
        choruses = [(math.nan, 0.0)] * len(bounds)
        if chorus := CHORUSES.get(self._run.settings.preset):
            minutes = self._run.store.spectra.between(*bounds[0], CHORUS_BANDS)
            excesses_db = chorus.excesses_db(minutes.levels_db)
            for channel in np.unique(minutes.channels):
                for turn, rows in enumerate(
                    _rows_within(minutes, bounds, minutes.channels == channel)
                ):
                    if len(rows) and not math.isnan(excess_db := chorus_db(excesses_db[rows])):
                        probability = chorus_probability(excess_db, minutes.seconds[rows].sum())
                        if probability >= choruses[turn][1]:
                            choruses[turn] = excess_db, probability
        return choruses


def _tenths(level_db: float) -> float | None:
    return None if math.isnan(level_db) else round(level_db, 1) + 0.0  # No negative zero.


def _rows_within(minutes: Minutes, bounds: list[Bounds], is_wanted: Mask) -> Iterator[Indices]:
    """The minutes of each period, without the short remainders at the ends of files."""
    for start_s, end_s in bounds:
        rows = np.flatnonzero(
            is_wanted & (minutes.places_s >= start_s) & (minutes.places_s < end_s)
        )
        seconds = minutes.seconds[rows]
        yield rows[2 * seconds >= seconds.max(initial=0)]


def keep_first_answers(run: Run) -> None:
    """Store the first answers after the probabilities, the spectra or the days have changed."""
    for view in run.each() if run.folder else ():
        FirstAnswers(view).keep()
