"""Figures of detections: one on its own, or a stretch of audio with what the detector saw."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from whalesift.deployment import Deployment, Segment
from whalesift.deployment.chunks import chunk_of
from whalesift.deployment.driver import run_detectors
from whalesift.detections import Detection
from whalesift.detectors.method import Trace
from whalesift.detectors.pipeline import Pipeline
from whalesift.dsp.arrays import Floats
from whalesift.files import PICTURE, replacing
from whalesift.sample_range import SampleRange
from whalesift.settings import Settings
from whalesift.views.spectrogram import Viewport, palette, picture_of, viewport_of, whitened_db

_FOUND, _TRUE, _LEVEL, _VARIANCE, _NO_DATA = "#D55E00", "#009E73", "#0072B2", "#CC79A7", "#F0E442"
_COLUMNS_AND_ROWS = (3000, 120)
_RANGE_DB = 22


class NotebookFigure(Figure):
    """A notebook draws it although pyplot, which would keep every figure, does not know it."""

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue()


def detection_figure(audio: Deployment, settings: Settings, detection: Detection) -> Figure:
    view = viewport_of(detection, settings, audio.segment_of(detection).span.rate_hz)
    axes = (figure := NotebookFigure(figsize=(6, 4), layout="constrained")).subplots()
    axes.imshow(
        picture_of(audio, detection, view, (480, 320)),
        cmap=ListedColormap(palette() / 255),
        vmin=0,
        vmax=255,
        extent=(view.start_s, view.end_s, view.low_hz, view.high_hz),
        aspect="auto",
    )
    axes.add_patch(_box_around(detection)).set(edgecolor="white", linewidth=0.8)
    axes.set(xlabel="Time in the file (s)", ylabel="Frequency (Hz)")
    axes.set_title(f"{detection.file}: {settings.call_type}", loc="left", parse_math=False)
    return figure


def _box_around(found: Detection) -> Rectangle:
    low_hz, high_hz = found.low_hz or 0, found.high_hz or 0
    return Rectangle((found.start_s, low_hz), found.duration_s, high_hz - low_hz, fill=False)


def save_detection_plot(
    path: Path,
    segment: Segment,
    settings: Settings,
    samples: SampleRange,
    detections: Sequence[Detection],
    true_calls: Sequence[Detection] = (),
) -> None:
    """Run the detector over these samples again, on the one channel of `settings`, and draw it."""
    traces: list[Trace] = []
    [run] = run_detectors([chunk_of(segment, samples, settings)], [], traces.append)
    settings = run.pipeline.settings
    figure = Figure(figsize=(14, 6.5), layout="constrained")
    above, below = figure.subplots(2, 1, sharex=True, height_ratios=(2, 1))
    _draw_spectrogram(above, segment, settings, samples)
    _draw_level(below, traces, run.pipeline, samples)
    for index, found in enumerate(detections):
        above.add_patch(_box_around(found)).set(edgecolor=_FOUND, linewidth=1.1)
        name = None if index else "detections"
        below.axvspan(found.start_s, found.end_s, color=_FOUND, alpha=0.18, lw=0, label=name)
    for index, call in enumerate(true_calls):
        name = None if index else "true calls"
        below.axvspan(call.start_s, call.end_s, ymax=0.05, color=_TRUE, lw=0, label=name)
    below.set_xlim(samples.start_s, samples.end_s)
    below.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, frameon=False, borderpad=0)
    low_hz, high_hz = settings.band
    above.set_title(
        f"{segment.header.file}, channel {settings.channel}: {settings.call_type}, "
        f"{settings.method}, {low_hz:g}-{high_hz:g} Hz",
        loc="left",
        parse_math=False,
    )
    with replacing(path, PICTURE) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # A name in a script that the font lacks.
        figure.savefig(scratch, dpi=110)


def _draw_spectrogram(
    axes: Axes, segment: Segment, settings: Settings, samples: SampleRange
) -> None:
    low_hz, high_hz = settings.band
    margin_hz = 0.25 * (high_hz - low_hz)
    top_hz = min(high_hz + margin_hz, samples.rate_hz / 2)
    viewport = Viewport(samples.start_s, samples.end_s, max(low_hz - margin_hz, 0), top_hz)
    start_s, end_s = samples.start_s - viewport.span_s / 20, samples.end_s + viewport.span_s / 20
    with segment.reader() as reader:
        clip = reader.band(int(settings.channel), start_s, end_s, top_hz)
    axes.set_facecolor(_NO_DATA)
    axes.imshow(
        whitened_db(clip, start_s, viewport, _COLUMNS_AND_ROWS),
        extent=(viewport.start_s, viewport.end_s, viewport.low_hz, viewport.high_hz),
        aspect="auto",
        cmap="gray_r",
        vmin=0,
        vmax=_RANGE_DB,
    )
    for edge_hz in (low_hz, high_hz):
        axes.axhline(edge_hz, color=_LEVEL, linewidth=0.7, linestyle=":")
    axes.set_ylabel("Frequency (Hz); dark is above the usual level")


def _draw_level(axes: Axes, traces: list[Trace], pipeline: Pipeline, samples: SampleRange) -> None:
    times_s = np.concatenate([trace.centres for trace in traces]) / pipeline.work_rate_hz
    inside = (times_s >= samples.start_s) & (times_s <= samples.end_s)

    def joined(name: str) -> Floats:
        return np.asarray(np.concatenate([getattr(trace, name) for trace in traces])[inside])

    axes.plot(times_s[inside], joined("level"), color=_LEVEL, linewidth=0.7, label="level")
    axes.plot(times_s[inside], joined("threshold"), color="black", linewidth=1, label="threshold")
    if traces[0].variance_level is not None:  # Below the threshold it would only hide the level.
        over = joined("variance_level") > joined("threshold")
        marks = times_s[inside][over], joined("variance_level")[over]
        axes.plot(*marks, ".", color=_VARIANCE, markersize=3, label="variance over its threshold")
    axes.set(xlabel="Time in the file (s)", ylabel=pipeline.level_name)
    axes.yaxis.label.set(wrap=True, fontsize="small")
