"""The time axis of the season's figure. Years in which no site recorded are cut out of it."""

from collections.abc import Callable
from datetime import date, timedelta
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from whalesift.detections import EPOCH
from whalesift.dsp.arrays import Floats, Indices
from whalesift.runs.presence.calendar import DAY
from whalesift.runs.presence.rows import HOUR_OF_DAY, MONTH, WEEK

_LONGEST_GAP_DAYS = 365
_CUT_WIDTH = 0.04  # As a share of the time that is shown.


def _begins_months(count: int, day: date) -> bool:
    return day.day == 1 and (12 * day.year + day.month - 1) % count == 0


_TICK_RULES: list[tuple[Callable[[date], bool], str]] = [
    (lambda day: True, "%d %b"),
    (lambda day: day.weekday() == 0, "%d %b"),
    (lambda day: day.toordinal() % 14 == 1, "%d %b"),
    *((partial(_begins_months, count), "%b") for count in (1, 2, 3, 6)),
    *((partial(_begins_months, 12 * count), "%Y") for count in (1, 2, 5, 10, 50)),
]


def edges_of(by: str, keys: Indices) -> Floats:
    """The bin edges in hours, or in Matplotlib's days, which count from 1970 as the keys do."""
    if by == MONTH:
        last = (np.datetime64(int(keys[-1]), "D").astype("M8[M]") + 1).astype("M8[D]")
        return np.append(keys, last.astype(np.int64)).astype(float)
    return np.append(keys, keys[-1] + (7 if by == WEEK else 1)).astype(float)


def set_time_axis(axes: Axes, by: str, keys: Indices, dates: Indices, most_ticks: int) -> None:
    """`dates` are the recorded days."""
    edges = edges_of(by, keys).astype(np.int64)
    if by == HOUR_OF_DAY:
        axes.set_xlim(edges[0], edges[-1])
        axes.set_xticks(range(0, 25, 3))
        return
    spans = _recorded_spans(edges, dates)
    if len(spans) > 1:
        _cut_gaps(axes, spans)
    axes.set_xlim(edges[0], edges[-1])
    # The end of a span gets no tick if the next one's first lies just beside it.
    days = [day for first, last in spans for day in range(first, last)] + [int(edges[-1])]
    every = {day: (EPOCH + timedelta(days=day)).date() for day in days}
    ticks, form = next(
        (ticks, form)
        for is_tick, form in _TICK_RULES[{DAY: 0, WEEK: 1}.get(by, 3) :]
        if len(ticks := {day: own for day, own in every.items() if is_tick(own)}) <= most_ticks
    )
    for first, last in spans:
        if len(spans) > 1 and not any(first <= day < last for day in ticks):
            ticks[first] = every[first]
    ticks = dict(sorted(ticks.items()))
    years = [None, *(own.year for own in ticks.values())]
    labels = [
        f"{own:{form}}".lstrip("0") + f"\n{own.year}" * (own.year != before and form != "%Y")
        for before, own in zip(years, ticks.values(), strict=False)
    ]
    axes.set_xticks(list(ticks), labels)


def _recorded_spans(edges: Indices, dates: Indices) -> list[list[int]]:
    """The first and the last edge of each stretch without a long gap."""
    bins = np.unique(np.searchsorted(edges, dates, side="right") - 1)
    starts, ends = edges[bins], edges[bins + 1]
    cuts = np.flatnonzero(starts[1:] - ends[:-1] > _LONGEST_GAP_DAYS)
    return list(np.column_stack([starts[np.r_[0, cuts + 1]], ends[np.r_[cuts, -1]]]).tolist())


def _cut_gaps(axes: Axes, spans: list[list[int]]) -> None:
    """Shrink each gap between the spans to a white strip."""
    days = np.ravel(spans).astype(float)
    widths = np.diff(days)
    widths[1::2] = _CUT_WIDTH * widths[::2].sum()
    places = np.r_[0, np.cumsum(widths)]
    to_place = partial(np.interp, xp=days, fp=places)
    to_day = partial(np.interp, xp=places, fp=days)
    axes.set_xscale("function", functions=(to_place, to_day))
    for first, last in days[1:-1].reshape(-1, 2):
        axes.axvspan(first, last, -0.02, 1.02, color="white", linewidth=0, zorder=3, clip_on=False)
