"""The report's long-term spectral average, with a lane of calls for each call type."""

from datetime import tzinfo

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from whalesift.detections import ACCEPTED, UNREVIEWED
from whalesift.dsp.levels import EDGES_HZ
from whalesift.runs import Run
from whalesift.runs.query.timeline import Stretch, Timeline
from whalesift.views import long_term
from whalesift.views.report.charts import COLOURS, NOT_RECORDED, as_url, edges_of, panels_of
from whalesift.views.spectrogram import palette

_MOST_COLUMNS, _MOST_STEPS = 1200, 400
_LANE_IN = 0.22


def spectrum_chart(run: Run, channel: int, timeline: Timeline, zone: tzinfo) -> str:
    stretches, names = timeline.stretches, list(run.call_types)
    figure, (tops, bottoms) = panels_of(timeline, zone, (2.8, _LANE_IN * len(names)))
    span_s = sum(each.end_s - each.start_s for each in stretches)
    shares = [(each.end_s - each.start_s) / span_s for each in stretches]
    parts = [
        long_term.average_db(run, channel, each.start_s, each.end_s, round(share * _MOST_COLUMNS))
        for each, share in zip(stretches, shares, strict=True)
    ]
    whole_db = long_term.without_slope(np.hstack(parts))
    parts = np.hsplit(whole_db, np.cumsum([part.shape[1] for part in parts])[:-1])
    low_db, high_db = long_term.colour_range_db(whole_db)
    colours = ListedColormap(palette()[1:] / 255).with_extremes(bad=NOT_RECORDED)
    for stretch, share, part, top, bottom in zip(
        stretches, shares, parts, tops, bottoms, strict=True
    ):
        left, right = edges_of(stretch, timeline.bin_s)[[0, -1]]
        across, up = np.linspace(left, right, part.shape[1] + 1), EDGES_HZ[: len(part) + 1]
        mesh = top.pcolormesh(across, up, part, cmap=colours, vmin=low_db, vmax=high_db, zorder=2.3)
        if stretch.has_clock:
            _draw_lanes(bottom, run, stretch, (left, right), max(round(share * _MOST_STEPS), 1))
    tops[0].set(yscale="log", ylabel="Hz", ylim=EDGES_HZ[[0, len(whole_db)]])
    tops[0].yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    tops[0].yaxis.set_major_formatter("{x:g}")
    tops[0].yaxis.set_minor_formatter("")
    bottoms[0].set_yticks(np.arange(len(names))[::-1] + 0.4, names, fontsize=8, parse_math=False)
    bottoms[0].set_ylim(0, len(names))
    figure.colorbar(mesh, ax=tops, label="dB over the slope", pad=0.015, aspect=18)
    return as_url(figure)


def _draw_lanes(
    axes: Axes, run: Run, stretch: Stretch, ends: tuple[float, float], steps: int
) -> None:
    """Heights go with the logarithm, so that a lone call shows beside a song."""
    for base, view in enumerate(reversed(run.each())):
        along = long_term.calls_along(view, stretch.start_s, stretch.end_s, steps)
        most = np.max(along, initial=10)
        for counts, kind in zip(along, (UNREVIEWED, ACCEPTED), strict=True):
            heights = (counts > 0) * (0.15 + 0.75 * np.log(np.maximum(counts, 1)) / np.log(most))
            edges = np.linspace(*ends, len(counts) + 1)
            axes.stairs(
                base + heights, edges, baseline=base, fill=True, color=COLOURS[kind], zorder=3
            )
        axes.axhline(base, color=NOT_RECORDED, linewidth=0.5)
