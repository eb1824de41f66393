"""The field's usual figure: a panel for each call or species, with a row of bars for each site.

A bar is a period's days, from the bottom: detected, possible, not yet reviewed, and checked without
a call. What is left of it was not recorded, and shows the hatched grey behind.
"""

import io
import math
import warnings
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from whalesift.dsp.arrays import Floats, Indices
from whalesift.files import PICTURE, replacing
from whalesift.projects.summary import counted_rows, grouped
from whalesift.runs.condensed import CondensedCallType, CondensedRun
from whalesift.runs.presence.calendar import DAY
from whalesift.runs.presence.rows import HOUR_OF_DAY, MONTH, WEEK, every_key
from whalesift.tables.table import Row, Table
from whalesift.views.summary.time_axis import edges_of, set_time_axis

_COLOURS = {  # Apart in grey print too, and for the colour-blind.
    "Detected": "#0b2545",
    "Possible": "#e69f00",
    "Likely, not reviewed": "#56a0d3",
    "Not reviewed": "#d3e6f5",
    "Not detected": "white",
}
_NOT_RECORDED: dict[str, Any] = {
    "facecolor": "#d9d9d9",
    "edgecolor": "#b0b0b0",
    "hatch": "//////",
    "linewidth": 0,
}
_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.linewidth": 0.5,
    "hatch.linewidth": 0.4,
    "pdf.fonttype": 42,  # Journals refuse the default, Type 3.
    "svg.fonttype": "none",
    "text.parse_math": False,
    "xtick.major.width": 0.5,
    "ytick.major.width": 0.5,
}
_WIDTH_IN, _TALLEST_IN = 7.1, 9.0  # A journal's page.
_SITE_IN, _THINNEST_SITE_IN, _RATES_IN, _TITLE_IN = 0.42, 0.13, 0.9, 0.3
_BAR = 0.86  # Of a site's row.
_DOTS_PER_INCH = 300


_Sites = dict[str, list[CondensedCallType]]


@matplotlib.rc_context(_STYLE)
def season_figure(
    runs: Sequence[CondensedRun], table: Table, by: str, *, as_species: bool
) -> Figure:
    """Plot the runs' season. The call rates come from `table`, which is their summary."""
    panels, sites = _panels(runs, as_species), _north_to_south(runs)
    dates = np.concatenate([e.days["date"] for r in runs for e in r.call_types.values()])
    keys = every_key(by, dates)
    rates = defaultdict(list)
    for row in table:
        rates[row["call_type"]].append(row)
    rated = {
        name for name, own in rates.items() if any(e["calls_per_hour"] is not None for e in own)
    }
    figure, places = _layout(list(panels), len(sites), rated)
    is_wide = figure.axes[0].get_position().width > 0.5
    for name, (bars, lines) in places.items():
        counts = {site: list(counted_rows(own, by, keys)) for site, own in panels[name].items()}
        _draw_bars(bars, sites, counts, by, keys)
        bars.set_title(
            name[:1].upper() + name[1:] if as_species else name,
            loc="left",
            weight="bold",
            size=9,
            pad=3,
        )
        if lines:
            _draw_rates(lines, sites, rates[name], by)
            bars.tick_params(labelbottom=False)
        for axes in filter(None, (bars, lines)):
            set_time_axis(axes, by, keys, dates, 13 if is_wide else 7)
    shown = {patch.get_label() for bars, _ in places.values() for patch in bars.patches}
    handles = [
        Patch(facecolor=colour, edgecolor="0.5", linewidth=0.4, label=name)
        for name, colour in _COLOURS.items()
        if name in shown
    ]
    handles.append(Patch(**_NOT_RECORDED, label="Not recorded"))
    figure.legend(
        handles=handles,
        loc="outside upper center",
        ncols=6,
        frameon=False,
        columnspacing=1.2,
        handlelength=1.4,
    )
    zones = ", ".join(sorted({each.day_zone for each in runs}))
    figure.supxlabel(f"{'Hour of the day' if by == HOUR_OF_DAY else 'Date'} ({zones})", size=8)
    return figure


def save_figure(figure: Figure, path: Path) -> None:
    with replacing(path, PICTURE) as scratch:
        scratch.write_bytes(figure_bytes(figure, path.suffix[1:].lower()))


@matplotlib.rc_context(_STYLE)
def figure_bytes(figure: Figure, format: str) -> bytes:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # A name in a script that the font lacks.
        figure.savefig(content := io.BytesIO(), format=format, dpi=_DOTS_PER_INCH)
    return content.getvalue()


def _panels(runs: Sequence[CondensedRun], as_species: bool) -> dict[str, _Sites]:
    panels: dict[str, _Sites] = defaultdict(lambda: defaultdict(list))
    for run in runs:
        for name, own in grouped(run, as_species=as_species).items():
            panels[name][run.site] += own
    return panels


def _north_to_south(runs: Sequence[CondensedRun]) -> list[str]:
    ordered = sorted(runs, key=lambda run: (-run.facts.cells.get("latitude", -math.inf), run.site))
    return list(dict.fromkeys(run.site for run in ordered))


def _layout(
    names: list[str], site_count: int, rated: set[str]
) -> tuple[Figure, dict[str, tuple[Axes, Axes | None]]]:
    """Lay out the panels in one column if that fits a page, and else in two."""
    around_in = [_TITLE_IN + 0.2 + _RATES_IN * (name in rated) for name in names]
    columns = 1 + (len(names) > 1 and sum(around_in) + len(names) * site_count * 0.2 > _TALLEST_IN)
    rows_in = [max(around_in[at : at + columns]) for at in range(0, len(names), columns)]
    site_in = (_TALLEST_IN - sum(rows_in)) / len(rows_in) / site_count
    bars_in = site_count * min(max(site_in, _THINNEST_SITE_IN), _SITE_IN * (1 + (site_count == 1)))
    heights_in = [bars_in + each for each in rows_in]
    figure = Figure(figsize=(_WIDTH_IN, sum(heights_in) + 0.35), layout="constrained")
    grid = figure.add_gridspec(
        len(rows_in), columns, height_ratios=[h - _TITLE_IN - 0.2 for h in heights_in]
    )
    places: dict[str, tuple[Axes, Axes | None]] = {}
    for turn, name in enumerate(names):
        if name in rated:
            pair = grid[turn].subgridspec(2, 1, height_ratios=(bars_in, _RATES_IN))
            places[name] = figure.add_subplot(pair[0]), figure.add_subplot(pair[1])
        else:
            places[name] = figure.add_subplot(grid[turn]), None
    return figure, places


def _draw_bars(
    axes: Axes, sites: list[str], counts: dict[str, list[Row]], by: str, keys: Indices
) -> None:
    edges, most_days = (
        edges_of(by, keys),
        max(e["days_recorded"] for own in counts.values() for e in own),
    )
    whole_days = max(most_days, 1) if by == HOUR_OF_DAY else np.diff(edges)
    for base, site in enumerate(reversed(sites)):
        axes.fill_between(edges[[0, -1]], base, base + _BAR, **_NOT_RECORDED)
        bottom = np.full(len(keys), float(base))
        for name, days in zip(_COLOURS, _layers(counts.get(site, [])), strict=True):
            if days.any():
                top = bottom + _BAR * days / whole_days
                axes.stairs(
                    top,
                    edges,
                    baseline=bottom,
                    fill=True,
                    color=_COLOURS[name],
                    linewidth=0,
                    label=name,
                    antialiased=False,
                )
                bottom = top
        axes.plot(
            edges[[0, -1, -1, 0, 0]],
            base + _BAR * np.array([0, 0, 1, 1, 0]),
            color="0.35",
            linewidth=0.5,
            clip_on=False,
        )
    axes.set_yticks(np.arange(len(sites)) + _BAR / 2, sites[::-1])
    axes.tick_params(axis="y", length=0)
    axes.set_ylim(0, len(sites) - 1 + _BAR)
    axes.spines[:].set_visible(False)
    if by != DAY:
        scale = {
            WEEK: "0 to 7 days",
            MONTH: "share of its days",
            HOUR_OF_DAY: f"0 to {whole_days} days",
        }
        axes.set_title(
            f"Each {by.partition('-')[0]}: {scale[by]}", loc="right", size=7, color="0.35", pad=3
        )


def _layers(rows: list[Row]) -> Floats:
    """The days of each kind in _COLOURS."""
    names = "recorded", "reviewed", "detected", "possible", "likely"
    recorded, reviewed, detected, possible, likely = (
        np.array([e[f"days_{n}"] for e in rows]) for n in names
    )
    return np.array(
        [detected, possible, likely, recorded - reviewed - likely, reviewed - detected - possible]
    )


def _draw_rates(axes: Axes, sites: list[str], rows: list[Row], by: str) -> None:
    by_deployment = defaultdict(list)
    for row in rows:
        by_deployment[row["site"], row["deployment"]].append(row)
    lines, highest = {}, 0.0
    for (site, _), own in by_deployment.items():
        rate, low, high = (
            np.array([e[f"calls_per_hour{end}"] for e in own], float)
            for end in ("", "_low", "_high")
        )
        if not np.isnan(rate).all():
            keys = (
                np.arange(24) if by == HOUR_OF_DAY else np.array([e["start"] for e in own], "M8[D]")
            )
            edges, colour = edges_of(by, keys.astype(np.int64)), f"C{sites.index(site)}"
            axes.stairs(high, edges, baseline=low, fill=True, color=colour, alpha=0.2, linewidth=0)
            lines[site] = axes.stairs(rate, edges, baseline=None, color=colour, linewidth=1)
            highest = max(highest, min(np.nanmax(high), 2 * np.nanmax(rate) or math.inf))
    axes.set(ylabel="Calls per hour\n(95% interval)", ylim=(0, 1.15 * highest or 1))
    axes.locator_params(axis="y", nbins=4)
    axes.spines[["top", "right"]].set_visible(False)
    if len(sites) > 1:
        axes.legend(
            lines.values(), lines, loc="upper left", ncols=6, frameon=False, fontsize=7, borderpad=0
        )
