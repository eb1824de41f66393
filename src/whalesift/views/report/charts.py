"""The report's charts, as data URLs. Grey always means that no audio was analysed."""

import io
import math
from collections.abc import Mapping, Sequence
from datetime import date, tzinfo

import numpy as np
from matplotlib import colormaps, dates, ticker
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap, NoNorm, Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from numpy.typing import ArrayLike

from whalesift.detections import ACCEPTED, REJECTED, UNREVIEWED, UNSURE
from whalesift.dsp.arrays import Floats
from whalesift.runs.filter import TIMELESS_S
from whalesift.runs.presence.calendar import DAY, Calendar
from whalesift.runs.presence.periods import CONFIRMED, EMPTY, OPEN, POSSIBLE, Period
from whalesift.runs.query.timeline import KINDS, LABELLED, Level, Stretch, Timeline
from whalesift.views.report.diel import STATES, Diel, states_by_local_hour
from whalesift.views.report.words import data_url, period

COLOURS = {
    ACCEPTED: "#00875f",
    LABELLED: "#8a63d2",
    UNSURE: "#e69f00",
    UNREVIEWED: "#5b8cc9",
    REJECTED: "#f0c4b4",
}
STATE_COLOURS = {CONFIRMED: COLOURS[ACCEPTED], POSSIBLE: "#f3bd4a", EMPTY: "white", OPEN: "#9dbfea"}
NOT_RECORDED = "#cfd3d9"

_WIDTH_IN, _DOTS_PER_INCH = 11.0, 190
_INK = "#1f5fae"
_MOST_CHANNELS_NAMED, _MOST_DATES_NAMED = 10, 8
_LEAST_NOISE_RANGE_DB = 10  # Or a steady sea would look stormy.
_LEAST_PANEL_SHARE = 0.16  # Of the width, so that a short stretch can still be read.
_NOISE_STEP_S = 60
_GAP_LAYER = 2.2  # Over lines, which know only whole minutes, and under the axes.
_TICK_FORMATS = ["%Y", "%b", "%d", "%H:%M", "%H:%M", "%H:%M:%S"]
_ROUND_TICK_FORMATS = ["", "%Y", "%b", "%b %d", "%H:%M", "%H:%M:%S"]


def detections_chart(timeline: Timeline, zone: tzinfo) -> str:
    figure, (top, bottom) = panels_of(timeline, zone, heights_in=(2.3, 0.45))
    for stretch, bars, effort in zip(timeline.stretches, top, bottom, strict=True):
        edges, base = edges_of(stretch, timeline.bin_s), np.zeros(len(stretch.recorded_s))
        for kind in KINDS:
            tops = base + stretch.counts[kind]
            bars.stairs(
                tops,
                edges,
                baseline=base,
                fill=True,
                color=COLOURS[kind],
                linewidth=0,
                zorder=_GAP_LAYER + 0.1,
            )
            base = tops
        shares = 100 * np.array(stretch.recorded_s) / timeline.bin_s
        effort.stairs(shares, edges, fill=True, color=_INK, linewidth=0)
    top[0].set_ylabel(f"Detections per {period(timeline.bin_s)}")
    top[0].set_ylim(0, max(top[0].get_ylim()[1], 1))
    top[0].yaxis.set_major_locator(ticker.MaxNLocator(5, integer=True))
    most = max(100 * max(each.recorded_s) / timeline.bin_s for each in timeline.stretches) or 100
    bottom[0].set(ylabel="Analysed", ylim=(0, most))
    bottom[0].set_yticks([0, most], ["0", f"{most:.3g}%"])
    return as_url(figure)


def noise_chart(
    timeline: Timeline, levels: Mapping[int, Sequence[Level]], zone: tzinfo, unit: str
) -> str:
    figure, (panels,) = panels_of(timeline, zone, heights_in=(2.0,))
    for stretch, axes in zip(timeline.stretches, panels, strict=True):
        for index, (channel, own) in enumerate(levels.items()):
            earliest_s = stretch.start_s - _NOISE_STEP_S
            inside = [each for each in own if earliest_s < each.start_s < stretch.end_s]
            places_s, means, lows, highs = _steps(inside, timeline.bin_s)
            colour = _INK if len(levels) == 1 else f"C{index}"
            x = _x(stretch, places_s)
            axes.fill_between(x, lows, highs, color=colour, alpha=0.2, linewidth=0)
            axes.plot(x, means, color=colour, linewidth=1.3, label=f"channel {channel}")
    panels[0].set_ylabel(unit)
    low_db, high_db = panels[0].get_ylim()
    spare_db = max(_LEAST_NOISE_RANGE_DB - (high_db - low_db), 0) / 2
    panels[0].set_ylim(low_db - spare_db, high_db + spare_db)
    if 1 < len(levels) <= _MOST_CHANNELS_NAMED:
        figure.legend(handles=panels[0].lines, loc="outside upper right", ncols=5, frameon=False)
    return as_url(figure)


def diel_chart(diel: Diel, zone: tzinfo) -> str:
    shades = colormaps["YlGnBu"](np.linspace(0.12, 1, 256))
    colours = ListedColormap(shades).with_extremes(bad=NOT_RECORDED, under="white")
    found = diel.rates[diel.rates > 0]
    norm = PowerNorm(0.6, 0, np.percentile(found, 99) if len(found) else 1)
    cells = np.where(diel.rates == 0, -1, diel.rates)  # Under the scale, and so white.
    figure, image = _hours_by_date(cells, diel.days, zone, colours, norm)
    figure.colorbar(image, label="Detections per hour analysed", pad=0.015, aspect=18)
    return as_url(figure)


def presence_chart(hours: Sequence[Period], zone: tzinfo) -> str:
    days, states = states_by_local_hour(hours, zone)
    cells = np.array([list(map(STATES.index, row)) for row in states])
    colours = ListedColormap([STATE_COLOURS.get(state, NOT_RECORDED) for state in STATES])
    return as_url(_hours_by_date(cells, days, zone, colours, NoNorm())[0])


def _hours_by_date(
    cells: ArrayLike, days: Sequence[date], zone: tzinfo, colours: Colormap, norm: Normalize
) -> tuple[Figure, AxesImage]:
    figure = Figure(figsize=(_WIDTH_IN, 3.2), layout="constrained")
    axes = figure.subplots()
    image = axes.imshow(
        cells,
        cmap=colours,
        norm=norm,
        aspect="auto",
        origin="lower",
        interpolation="nearest",
        extent=(-0.5, len(days) - 0.5, 0, 24),
    )
    columns = range(0, len(days), math.ceil(len(days) / _MOST_DATES_NAMED))
    axes.set_xticks(columns, [days[column].isoformat() for column in columns])
    axes.set(ylabel=f"Hour of day ({zone})", yticks=range(0, 25, 6))
    return figure, image


def panels_of(
    timeline: Timeline, zone: tzinfo, heights_in: Sequence[float]
) -> tuple[Figure, list[list[Axes]]]:
    """A row of axes for each height, with one for each stretch, and unrecorded time in grey."""
    lengths = np.array([len(stretch.recorded_s) for stretch in timeline.stretches])
    widths = np.maximum(lengths / lengths.sum(), _LEAST_PANEL_SHARE)
    figure = Figure(figsize=(_WIDTH_IN, sum(heights_in) + 0.6), layout="constrained")
    grid = figure.add_gridspec(
        len(heights_in), len(widths), width_ratios=widths, height_ratios=heights_in
    )
    rows = grid.subplots(sharex="col", sharey="row", squeeze=False)
    for stretch, width, column in zip(
        timeline.stretches, widths / widths.sum(), rows.T, strict=True
    ):
        edges, is_missing = edges_of(stretch, timeline.bin_s), np.equal(stretch.recorded_s, 0)
        for axes in column:
            gaps = [(edges[i], edges[i + 1] - edges[i]) for i in np.flatnonzero(is_missing)]
            across = axes.get_xaxis_transform()
            axes.broken_barh(
                gaps, (0, 1), transform=across, color=NOT_RECORDED, linewidth=0, antialiased=False
            ).set_zorder(_GAP_LAYER)
            axes.set_xlim(edges[0], edges[-1])
            axes.spines[["top", "right"]].set_visible(False)
        _label_time(column[-1], stretch, zone, most_ticks=max(round(11 * width), 2))
    return figure, rows.tolist()


def _label_time(axes: Axes, stretch: Stretch, zone: tzinfo, most_ticks: int) -> None:
    if not stretch.has_clock:
        axes.set_xlabel(f"{_unit(stretch)[0]} of audio\n(no clock time)")
        axes.xaxis.set_major_locator(ticker.MaxNLocator(most_ticks, steps=[1, 2, 5, 10]))
        return
    locator = dates.AutoDateLocator(zone, minticks=3, maxticks=12)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    left, right = axes.get_xlim()
    ticks = [x for x in axes.get_xticks() if left <= x <= right]
    axes.set_xticks(ticks[:: len(ticks) // (most_ticks + 1) + 1] if most_ticks > 2 else ticks[:1])
    formatter = dates.ConciseDateFormatter(  # type: ignore[no-untyped-call]
        locator, zone, _TICK_FORMATS, zero_formats=_ROUND_TICK_FORMATS, show_offset=False
    )
    axes.xaxis.set_major_formatter(formatter)
    first, last = (
        Calendar(DAY, zone).local(s).date() for s in (stretch.start_s, stretch.end_s - 1)
    )
    days = f"{first} to {last}" if last > first and most_ticks > 3 else f"{first}"
    axes.set_xlabel(f"{days} ({zone})" if most_ticks > 2 else days)


def _unit(stretch: Stretch) -> tuple[str, int]:
    span_s = stretch.end_s - stretch.start_s
    if span_s <= 10 * 60:
        return "Seconds", 1
    if span_s <= 5 * 3600:
        return "Minutes", 60
    return "Hours", 3600


def _x(stretch: Stretch, places_s: Floats) -> Floats:
    if stretch.has_clock:
        return np.asarray(places_s / 86_400 + dates.date2num(np.datetime64("1970-01-01")))  # type: ignore[no-untyped-call]
    return (places_s - TIMELESS_S) / _unit(stretch)[1]


def edges_of(stretch: Stretch, bin_s: int) -> Floats:
    return _x(stretch, np.arange(stretch.start_s, stretch.end_s + 1.0, bin_s))


def _steps(levels: Sequence[Level], bin_s: int) -> Floats:
    """Rows of places, means, lows and highs that draw each level flat, with NaN across any gap."""
    points: list[tuple[float, ...]] = []
    following_s = [*(level.start_s for level in levels[1:]), np.inf]
    for (start_s, *decibels), next_s in zip(levels, following_s, strict=False):
        end_s = min(start_s + max(bin_s, _NOISE_STEP_S), next_s)
        points += [(start_s, *decibels), (end_s, *decibels)]
        if end_s < next_s:
            points.append((end_s, np.nan, np.nan, np.nan))
    return np.array(points).reshape(-1, 4).T


def as_url(figure: Figure) -> str:
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=_DOTS_PER_INCH)
    return data_url("image/png", content.getvalue())
