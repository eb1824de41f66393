"""The long-term spectral average, and the calls along it, for the page and the report."""

import math
from typing import NamedTuple

import numpy as np

from whalesift.detections import ACCEPTED
from whalesift.dsp.arrays import Floats, Indices, Mask
from whalesift.dsp.levels import EDGES_HZ, MINUTE_S, WIDTHS_DB
from whalesift.dsp.running import runs
from whalesift.runs import Run
from whalesift.runs.meanings import Meanings
from whalesift.runs.presence.calendar import HOUR_S
from whalesift.runs.presence.first_answer import CLASSES, LIKELY, FirstAnswers

_LONGEST_COUNTED_S = 48 * HOUR_S  # Beyond this, the run's counts by hour are fine enough.
_LEAST_RANGE_DB = 20  # Or a steady sea would look stormy.
_MANY_PAUSES = 30  # Stripes then hide the picture.
_TICKS_HZ = [each * 10**power for power in range(6) for each in (1, 2, 5)]


class Along(NamedTuple):
    """Counts in equal steps of time.

    Attributes:
        likely: The detections with a probability of 0.5 or more, or with none.
    """

    likely: Indices
    accepted: Indices


def average_db(run: Run, channel: int, from_s: float, to_s: float, most_columns: int) -> Floats:
    """The density in each band between two places, as the mean of the minutes' decibels.

    It has a row for each band, the lowest first, and is NaN where there is no spectrum. No column
    is shorter than a minute.
    """
    bands, columns = run.store.spectra.most_bands(), _steps(to_s - from_s, MINUTE_S, most_columns)
    sums, counts = np.zeros((2, columns, bands))
    for minutes in run.store.spectra.pages(from_s, to_s, slice(0, bands), channel):
        if len(at := ((minutes.places_s - from_s) * columns / (to_s - from_s)).astype(np.int64)):
            firsts = np.flatnonzero(np.diff(at, prepend=-1))
            own = np.add.reduceat(minutes.levels_db, firsts)
            np.add.at(sums, at[firsts], np.nan_to_num(own))
            np.add.at(
                counts, at[firsts], np.diff(firsts, append=len(at))[:, None] * np.isfinite(own)
            )
    density_db = sums / np.where(counts, counts, np.nan) - WIDTHS_DB[:bands]
    return np.asarray(density_db[_without_duty_cycle(counts.sum(axis=1) > 0)].T)


def _without_duty_cycle(has_audio: Mask) -> Indices:
    """For each column, the one to show. Where pauses are many, the audio is drawn over them."""
    shown, (starts, stops) = np.arange(len(has_audio)), runs(has_audio)
    if len(pauses := starts[1:] - stops[:-1]) >= _MANY_PAUSES:
        for turn, pause in enumerate(np.minimum(pauses, int(np.median(pauses)) + 1)):
            start, stop = starts[turn], stops[turn]
            shown[start : stop + pause] = np.linspace(start, stop, stop + pause - start, False)
    return shown


def without_slope(density_db: Floats) -> Floats:
    """Less the curve that the sea's noise follows, which would take up all the colours."""
    is_known = np.isfinite(density_db).any(axis=1)
    if np.count_nonzero(is_known) < 4:
        return density_db
    octaves = np.log2(EDGES_HZ[: len(density_db)] + 0.5)
    usual_db = np.nanmedian(density_db[is_known], axis=1)
    curve = np.polynomial.Polynomial.fit(octaves[is_known], usual_db, 2)
    return np.asarray(density_db - curve(octaves)[:, None])


def colour_range_db(density_db: Floats) -> tuple[float, float]:
    known = density_db[np.isfinite(density_db)]
    low_db, high_db = np.percentile(known, [1, 99]).tolist() if len(known) else (0, 0)
    return math.floor(low_db), math.ceil(max(high_db, low_db + _LEAST_RANGE_DB))


def shades_of(density_db: Floats, range_db: tuple[float, float]) -> bytes:
    """As the page draws them: the highest band first, and 0 for no audio."""
    shades = np.interp(density_db[::-1], range_db, (1, 255))
    return np.nan_to_num(shades).astype(np.uint8).tobytes()


def on_log_axis(density_db: Floats, rows: int) -> tuple[Floats, list[tuple[float, str]]]:
    """With rows that are equal steps in pitch, and ticks as shares from the top."""
    low, high = np.log(EDGES_HZ[[0, len(density_db)]])
    centres_hz = np.exp(low + (high - low) * (np.arange(rows) + 0.5) / rows)
    shares = {hz: (high - math.log(hz)) / (high - low) for hz in _TICKS_HZ}
    ticks = [(share, f"{hz:,}") for hz, share in shares.items() if -1e-9 <= share <= 1]
    return density_db[np.searchsorted(EDGES_HZ, centres_hz) - 1], ticks


def calls_along(run: Run, from_s: float, to_s: float, most_steps: int) -> Along:
    """Between two clock times, for the one call type that the run shows."""
    bounds, queries = (math.floor(from_s), math.ceil(to_s)), run.store.periods
    if to_s - from_s > _LONGEST_COUNTED_S:
        steps = _steps(to_s - from_s, HOUR_S, most_steps)
        times_s, counts = FirstAnswers(run, from_s, to_s).likely_detections()
    else:
        steps, (times_s, _) = most_steps, queries.probabilities(bounds, CLASSES[LIKELY])
        counts = np.ones(len(times_s))
    words = Meanings(run).labels_of(run.settings.call_type) | {ACCEPTED}
    likely, _ = np.histogram(times_s, steps, (from_s, to_s), weights=counts)
    accepted, _ = np.histogram(queries.calls(bounds, words), steps, (from_s, to_s))
    return Along(likely.astype(np.int64), accepted)


def _steps(span_s: float, shortest_s: float, most: int) -> int:
    return max(min(int(span_s // shortest_s), most), 1)
