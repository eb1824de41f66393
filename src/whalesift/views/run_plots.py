"""`detect --plot`: which recordings and which stretch of each to draw."""

import logging
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from whalesift.detections import Detection
from whalesift.errors import warn
from whalesift.runs import Run
from whalesift.runs.inspection import detections_in, inspect
from whalesift.runs.run_audio import RunAudio
from whalesift.views.detection_plot import save_detection_plot

MOST_PICTURES = 12
_CALLS_ACROSS = 40  # A picture is this many longest calls wide, so that one can still be made out.

_log = logging.getLogger(__name__)


def plot_recordings(
    run: Run,
    folder: Path,
    span_s: tuple[float, float] | None = None,
    true_calls: Sequence[Detection] = (),
) -> Iterator[Path]:
    """Draw the first recordings, and yield each picture's path. By default, the busiest stretch."""
    audio, chosen = RunAudio(run), run.settings.channel
    views = [
        (recording, channel)
        for recording in run.recordings()
        if recording.seconds_analysed
        for channel in (range(1, recording.channels + 1) if chosen == "all" else [chosen])
    ]
    for recording, channel in views[:MOST_PICTURES]:
        found = detections_in(run, audio.link_at(recording.file, 0), channel)
        width_s = _CALLS_ACROSS * run.settings.max_duration_s
        start_s, end_s = span_s or _busiest(found, width_s, recording.duration_s)
        link = audio.link_at(recording.file, start_s)
        end_s = min(end_s, link.span.stop / recording.rate_hz)
        if start_s >= end_s:
            warn(f"{recording.file}: it ends at {end_s:g} s, before --plot-span begins.")
            continue
        name = re.sub(r'[\\/:*?"<>|\x00-\x1f]', "_", recording.file)[-150:]
        path = folder / f"{name}{f'.channel{channel}' * (chosen == 'all')}.png"
        seen = inspect(link, run.settings, channel, (start_s, end_s))
        inside = [one for one in found if one.end_s > start_s and one.start_s < end_s]
        save_detection_plot(path, seen, inside, true_calls)
        yield path
    if len(views) > MOST_PICTURES:
        _log.info(
            "Drew the first %d of %d. Name fewer files to see others.", MOST_PICTURES, len(views)
        )


def _busiest(found: Sequence[Detection], width_s: float, duration_s: float) -> tuple[float, float]:
    if duration_s <= 1.5 * width_s:
        return 0.0, duration_s
    starts_s = np.array([one.start_s for one in found] or [0.0])
    counts = np.searchsorted(starts_s, starts_s + 0.9 * width_s) - np.arange(len(starts_s))
    start_s = float(np.clip(starts_s[counts.argmax()] - 0.03 * width_s, 0, duration_s - width_s))
    return start_s, start_s + width_s
