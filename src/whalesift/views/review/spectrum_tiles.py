"""A period's long-term spectrum as a tile among its detections, on which a chorus is judged.

The page knows tiles by their ids. Those of detections are positive, and these are negative.
"""

import base64
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from whalesift.detections import EPOCH, utc_stamp
from whalesift.dsp.levels import WIDTHS_DB, bands_over
from whalesift.errors import InputError
from whalesift.runs import Run
from whalesift.runs.decisions.checks import ChorusVerdict
from whalesift.runs.presence.calendar import DAY, HOUR, Calendar
from whalesift.runs.presence.chorus import CHORUSES
from whalesift.runs.presence.periods import POSSIBLE, Periods
from whalesift.views.long_term import shades_of, without_slope
from whalesift.views.review.live_run import GoneError, Json, LiveRun

PERIODS = range(-290_000, 2_900_000)
"""Days until the year 9999, and hours until long after any recording."""

_CALL_TYPES = 1 << 20
_SHOWN_HZ, _RANGE_DB = (8, 50), (-5, 10)


class SpectrumTile(NamedTuple):
    """A tile with the long-term spectrum of a period. `run` shows one call type."""

    run: Run
    by: str
    period: int

    @property
    def id(self) -> int:
        place = 2 * (self.period - PERIODS.start) + (self.by == HOUR)
        return -(place * _CALL_TYPES + self.run.store.call_types.id_of(self.run.settings.call_type))

    @staticmethod
    def of(live: LiveRun, key: int) -> "SpectrumTile":
        place, call_type_id = divmod(-key, _CALL_TYPES)
        run, period = live.current()[0], place // 2 + PERIODS.start
        name = run.store.call_types.name_of(call_type_id)
        has_chorus = name in run.call_types and run.call_types[name].preset in CHORUSES
        if not has_chorus or period not in PERIODS:
            raise GoneError("this spectrum is no longer in the run. Reload the page.")
        return SpectrumTile(run.only(name), HOUR if place % 2 else DAY, period)

    def judged(self, verdict: str) -> ChorusVerdict:
        return ChorusVerdict(self.run.settings.call_type, self.by, self.period, verdict)

    def described(self, live: LiveRun) -> Json:
        """The tile as the page gets it, with the detection fields that every tile needs."""
        only = range(self.period, self.period + 1)
        periods = Periods(self.run, self.by, only=only, decided=live.decided(self.run))
        [hour, *_] = periods.first_answers.chorus_hours(self.by, self.period)
        start_s, verdict = Calendar.of(self.run, HOUR).start_s(hour), periods.chorus_in(self.period)
        return {
            "id": self.id,
            "call_type": self.run.settings.call_type,
            "verdict": "" if verdict == POSSIBLE else verdict,
            "start_utc": utc_stamp(EPOCH + timedelta(seconds=start_s)),
            "chorus_db": periods.first_answer(self.period).chorus_db,
        }

    def picture(self, most_columns: int, time_ticks: int) -> Json:
        """Draw the minutes end to end, so that a duty cycle leaves no stripes."""
        calendar, bands = Calendar.of(self.run, self.by), bands_over(*_SHOWN_HZ)
        minutes = self.run.store.spectra.between(
            *calendar.bounds_s(self.period), slice(0, bands.stop)
        )
        if not len(order := np.lexsort((minutes.places_s, minutes.channels))):
            raise InputError("this period has no long-term spectrum. Run detect again.")
        parts = np.array_split(order, min(len(order), most_columns))
        levels_db = np.array([minutes.levels_db[part].mean(axis=0) for part in parts])
        density_db = without_slope((levels_db - WIDTHS_DB[: bands.stop]).T)[bands]
        low_hz, high_hz = CHORUSES[self.run.settings.preset].band_hz
        shares = (np.arange(time_ticks) + 0.5) / time_ticks
        moments = map(calendar.local, minutes.places_s[order[(shares * len(order)).astype(int)]])
        return {
            "size": density_db.shape[::-1],
            "shades": base64.b64encode(shades_of(density_db, _RANGE_DB)).decode(),
            "box": (0, _from_top(high_hz), 1, _from_top(low_hz) - _from_top(high_hz)),
            "time_ticks": [(at, f"{one:%H:%M}") for at, one in zip(shares, moments, strict=True)],
            "frequency_ticks": [(_from_top(hz), str(hz)) for hz in range(10, _SHOWN_HZ[1], 10)],
        }


def _from_top(hz: float) -> float:
    return (_SHOWN_HZ[1] - hz) / (_SHOWN_HZ[1] - _SHOWN_HZ[0])
