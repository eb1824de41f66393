"""Running a run's detector over a stretch again, to see what it measured there."""

from dataclasses import dataclass

import numpy as np

from whalesift.detections import Detection
from whalesift.detectors.method import Trace
from whalesift.detectors.pipeline import Pipeline
from whalesift.dsp.arrays import Floats, Samples
from whalesift.dsp.resample import Resampler
from whalesift.errors import UsageError
from whalesift.runs.passages import PassageReader
from whalesift.runs.pieces import context_frames
from whalesift.runs.run import DETECTION_COLUMNS, Run, detection_from
from whalesift.runs.streams import Link
from whalesift.settings import Settings

_MOST_SAMPLES = 1 << 23


@dataclass(frozen=True)
class Inspection:
    """One channel between two times in a file.

    Attributes:
        samples: At `rate_hz`, true up to `top_hz`, with a margin on either side.
        times_s, level, threshold, variance_level, level_name: The detector's `Trace`.
    """

    name: str
    channel: int
    settings: Settings
    start_s: float
    end_s: float
    samples: Samples
    samples_start_s: float
    rate_hz: int
    top_hz: float
    times_s: Floats
    level: Floats
    threshold: Floats
    variance_level: Floats | None
    level_name: str


def detections_in(run: Run, link: Link, channel: int) -> list[Detection]:
    rows = run.database.rows(
        f"SELECT {DETECTION_COLUMNS} FROM detections WHERE recording_id = ? AND channel = ? "
        "ORDER BY start_s",
        [link.entry.id, channel],
    )
    return [detection_from(link.entry.file, row) for row in rows]


def inspect(
    link: Link, settings: Settings, channel: int, span_s: tuple[float, float]
) -> Inspection:
    rate_hz, traces = link.entry.rate_hz, list[Trace]()
    start, stop = (round(seconds * rate_hz) for seconds in span_s)
    context = context_frames(settings, rate_hz)
    pipeline = Pipeline(settings, rate_hz, first_frame=start - context, observer=traces.append)
    if span_s[1] - span_s[0] > (longest_s := _MOST_SAMPLES / pipeline.work_rate_hz):
        raise UsageError(f"--plot-span may cover at most {longest_s:.0f} s with this band.")
    top_hz = min(0.44 * pipeline.work_rate_hz, rate_hz / 2)
    resampler = Resampler(rate_hz, pipeline.work_rate_hz, top_hz)
    with PassageReader(link.passage(start - context, stop + context, settings.skip_s)) as reader:
        for block in reader.blocks(start - context, stop + context):
            pipeline.push(block[:, channel - 1])
        pipeline.flush()
        margin = min((stop - start) // 20, context)
        heard = reader.blocks(start - margin, stop + margin)
        parts = [resampler.push(block[:, channel - 1]) for block in heard]
    times_s = np.concatenate([trace.centres for trace in traces]) / pipeline.work_rate_hz
    inside = (times_s >= span_s[0]) & (times_s <= span_s[1])
    variances = [trace.variance_level for trace in traces if trace.variance_level is not None]
    return Inspection(
        name=link.entry.file,
        channel=channel,
        settings=pipeline.settings,
        start_s=span_s[0],
        end_s=span_s[1],
        samples=np.concatenate([*parts, resampler.flush()]),
        samples_start_s=(start - margin) / rate_hz,
        rate_hz=pipeline.work_rate_hz,
        top_hz=top_hz,
        times_s=times_s[inside],
        level=np.concatenate([trace.level for trace in traces])[inside],
        threshold=np.concatenate([trace.threshold for trace in traces])[inside],
        variance_level=np.concatenate(variances)[inside] if variances else None,
        level_name=pipeline.level_name,
    )
