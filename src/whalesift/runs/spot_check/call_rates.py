"""Calls per recorded hour, for the one call type that a run shows."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from whalesift.detections import ACCEPTED, REJECTED
from whalesift.dsp.arrays import Floats, Indices
from whalesift.runs.decisions.sample import CLASS_EDGES, class_of
from whalesift.runs.meanings import Meanings
from whalesift.runs.presence.calendar import HOUR_S
from whalesift.runs.presence.rows import GROUPINGS, POSSIBLE_CALL, Recorded, row_keys
from whalesift.runs.run import Run
from whalesift.runs.spot_check.confidence import effective_size
from whalesift.runs.spot_check.estimates import done_so_far
from whalesift.runs.store.spot_checks import LEAST_LIKELY, Call, Counted

_NEAR_MISS = class_of(LEAST_LIKELY) - 1
_LIKELY_CLASSES = (class_of(None), *range(_NEAR_MISS + 1, class_of(1) + 1))


class CallRates(NamedTuple):
    """By grouping, a list for each row with audio: its key, the rate, and its low and high end."""

    rows: dict[str, list[list[float]]]
    remark: str = ""


def call_rates(run: Run, days: Recorded, hours: Recorded) -> CallRates:
    """Call rates from the spot check, if any. If it is too small for rates, the remark says so."""
    if not (population := run.store.spot_checks.population()) or not len(hours):
        return CallRates({})
    from whalesift.runs.spot_check.call_counts import Evidence, call_counts  # SciPy loads slowly.

    minutes, calls, dealt = done_so_far(run)
    calls = [each for each in calls if each.clock_s is not None]
    sample = [
        Counted(each.clock_s, class_of(each.probability), each.verdict, 1)
        for each in dealt
        if each.clock_s is not None and each.verdict in (ACCEPTED, REJECTED)
    ]
    every = run.store.spot_checks.counts(CLASS_EDGES, population.highest_id)
    by_class, accepted, rejected = _by_hour(run, hours, every)
    sampled, hits, _ = _by_hour(run, hours, sample)
    checked_dates = days["date"][days["standing"] <= POSSIBLE_CALL]
    is_open = (hours["standing"] > POSSIBLE_CALL) & ~np.isin(hours["date"], checked_dates)
    likely = [*_LIKELY_CLASSES]
    in_minutes = (Counted(e.clock_s or 0, 0, ACCEPTED * _is_found(e), 1) for e in calls)
    marked, found, _ = _by_hour(run, hours, in_minutes).sum(axis=1)
    hourly = Evidence(
        recorded_h=hours["recorded_s"] / HOUR_S,
        calls=hours["calls"],
        settled=accepted[likely].sum(axis=0) * ~is_open,
        likely=by_class[likely] * is_open,
        accepted=accepted[likely] * is_open,
        rejected=rejected[likely] * is_open,
        sampled=sampled[likely] * is_open,
        hits=hits[likely] * is_open,
        near_misses=by_class[_NEAR_MISS],
        others=by_class[1 : _NEAR_MISS + 1].sum(axis=0),
        marked=marked,
        found=found,
    )
    name = run.settings.call_type or "the call"
    if not calls:
        lack = f"the {minutes:,} marked minutes of its spot check hold no call. Mark more."
        return CallRates({}, f"{name} has no call rate, as {lack}")
    is_unjudged = (hourly.likely - hourly.accepted - hourly.rejected).any(axis=1)
    if (is_unjudged & ~sampled[likely].any(axis=1)).any():
        lack = "its spot check has too few detections. Judge more, in turn, in its part Detections."
        return CallRates({}, f"{name} has no call rate, as {lack}")
    rows, design_effect = {}, _design_effect(calls)
    for by in GROUPINGS:
        keys, places = np.unique(row_keys(by, hours["date"], hours["hour"]), return_inverse=True)
        evidence = Evidence._make(_summed(each, places, len(keys)) for each in hourly)
        has_audio = evidence.recorded_h > 0
        evidence = Evidence._make(each[..., has_audio] for each in evidence)
        rates = call_counts(evidence, design_effect) / evidence.recorded_h
        rows[by] = np.column_stack([keys[has_audio], *rates]).tolist()
    if population.highest_id:
        return CallRates(rows)
    remark = "is from an earlier whalesift, and its call rates may be off. Draw a new sample."
    return CallRates(rows, f"the spot check of {name} {remark}")


def _is_found(call: Call) -> bool:
    return bool(call.is_found) and class_of(call.probability) in _LIKELY_CLASSES


def _design_effect(calls: list[Call]) -> float:
    turns = [each.turn for each in calls]
    found = np.bincount(turns, list(map(_is_found, calls))).astype(float)
    return len(calls) / effective_size(found, np.bincount(turns).astype(float))


def _by_hour(run: Run, hours: Recorded, counts: Iterable[Counted]) -> Floats:
    """Counts of all, accepted and rejected detections, each by class and hour."""
    meanings, starts_s = Meanings(run), np.ascontiguousarray(hours["start_s"], float)
    totals = np.zeros((3, class_of(1) + 1, len(hours)))
    for clock_s, number, verdict, count in counts:
        hour = int(starts_s.searchsorted(clock_s, "right")) - 1
        if hour >= 0 and clock_s < starts_s[hour] + HOUR_S:
            meant = verdict and meanings.as_verdict(verdict, run.settings.call_type)
            totals[:, number, hour] += (
                count,
                count * (meant == ACCEPTED),
                count * (meant == REJECTED),
            )
    return totals


def _summed(hourly: Floats, places: Indices, count: int) -> Floats:
    sums = np.zeros((*hourly.shape[:-1], count))
    np.add.at(sums.T, places, hourly.T)
    return sums
