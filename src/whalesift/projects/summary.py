"""The table for a paper: days with each call, effort, noise and call rates, by deployment."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from whalesift.dsp.arrays import Floats, Indices
from whalesift.projects.species import species_of
from whalesift.runs.condensed import CondensedCallType, CondensedRun
from whalesift.runs.presence import rows as periods
from whalesift.runs.presence.calendar import HOUR_S
from whalesift.runs.presence.rows import HOUR_OF_DAY, Recorded, every_key, row_keys, start_of
from whalesift.tables.table import Row

_RATES = ("calls_per_hour", "calls_per_hour_low", "calls_per_hour_high")
_DAYS = {
    "days_reviewed": (periods.CALL, periods.POSSIBLE_CALL, periods.NO_CALL),
    "days_detected": (periods.CALL,),
    "days_possible": (periods.POSSIBLE_CALL,),
    "days_likely": (periods.LIKELY_CALL,),
}
SUMMARY_STYLES = {
    **dict.fromkeys(("site", "deployment", "call_type", "start", "days_recorded", *_DAYS), ""),
    "noise_db": ".1f",
    **dict.fromkeys(_RATES, ".6g"),
    "hours_recorded": ".3f",
    "days_noisy": "",
    "noise_unit": "",
}


def summary_rows(runs: Sequence[CondensedRun], by: str, *, as_species: bool) -> Iterator[Row]:
    """Every row from a deployment's first recorded day to its last, for each call type."""
    for run in runs:
        dates = np.concatenate([each.days["date"] for each in run.call_types.values()])
        keys = every_key(by, dates)
        for name, own in grouped(run, as_species=as_species).items():
            whose = {"site": run.site, "deployment": run.name, "call_type": name}
            rates = _rates(own, by)
            for key, row in zip(keys.tolist(), counted_rows(own, by, keys), strict=True):
                unit = "" if row["noise_db"] is None else run.facts.level_unit
                yield whose | row | rates.get(key, {}) | {"noise_unit": unit}


def grouped(run: CondensedRun, *, as_species: bool) -> dict[str, list[CondensedCallType]]:
    """The call types that each name of the column `call_type` stands for."""
    groups = defaultdict(list)
    for name, own in run.call_types.items():
        groups[species_of(name, run.presets[name]) if as_species else name].append(own)
    return groups


def counted_rows(parts: Sequence[CondensedCallType], by: str, keys: Indices) -> Iterator[Row]:
    """A row for each key. The parts are call types of one species, or deployments of one site."""
    joined = _joined([each.hours if by == HOUR_OF_DAY else each.days for each in parts], by)
    places = np.searchsorted(keys, row_keys(by, joined["date"], joined["hour"]))

    def total(weights: ArrayLike | None = None) -> list[float]:
        return list(np.bincount(places, weights, len(keys)).tolist())

    columns: dict[str, Sequence[object]] = {
        "start": [start_of(by, key) for key in keys.tolist()],
        "days_recorded": total(),
        "noise_db": _medians(joined["noise_db"], places, len(keys)),
        "hours_recorded": total(joined["recorded_s"] / HOUR_S),
        "days_noisy": [*map(int, total(joined["has_noise_mark"]))],
    }
    for name, standings in _DAYS.items():
        columns[name] = [*map(int, total(np.isin(joined["standing"], standings)))]
    return (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))


def _joined(parts: Sequence[Recorded], by: str) -> Recorded:
    """One entry for each date, or each hour of a date. The noise is that of the first part."""
    every = np.concatenate(parts)
    labels = 24 * every["date"].astype(np.int64) + every["hour"] * (by == HOUR_OF_DAY)
    _, firsts, places = np.unique(labels, return_index=True, return_inverse=True)
    joined = every[firsts]
    for name in ("standing", "has_noise_mark"):
        np.maximum.at(joined[name], places, every[name])
    ends = np.cumsum(list(map(len, parts)))[:-1]
    seconds = zip(np.split(places, ends), np.split(every["recorded_s"], ends), strict=True)
    # An hour may come twice when clocks go back, whereas the parts cover the same time.
    joined["recorded_s"] = np.max([np.bincount(*each, len(joined)) for each in seconds], axis=0)
    return joined


def _medians(values: Floats, places: Indices, count: int) -> list[float | None]:
    is_known = ~np.isnan(values)
    values, places = values[is_known].astype(float), places[is_known]
    ordered, sizes = values[np.lexsort((values, places))].tolist(), np.bincount(places, None, count)
    return [
        (ordered[first + (size - 1) // 2] + ordered[first + size // 2]) / 2 if size else None
        for first, size in zip((sizes.cumsum() - sizes).tolist(), sizes.tolist(), strict=True)
    ]


def _rates(parts: Sequence[CondensedCallType], by: str) -> dict[int, Row]:
    """The summed rates by key, where every part has one. Their errors add in quadrature."""
    each = [{int(key): rest for key, *rest in part.rates.rows.get(by, ())} for part in parts]
    rates = {}
    for key in set(each[0]).intersection(*each):
        own = [table[key] for table in each]
        rate = sum(middle for middle, _, _ in own)
        below = math.hypot(*(middle - low for middle, low, _ in own))
        above = math.hypot(*(high - middle for middle, _, high in own))
        rates[key] = dict(zip(_RATES, (rate, max(rate - below, 0), rate + above), strict=True))
    return rates
