"""Detecting in memory, for training and tuning. It finds what `detect` puts in a run."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace

from whalesift.channel.found import Found
from whalesift.deployment.chunks import Chunk, Task, chunk_of, cuts, gathered
from whalesift.deployment.driver import ChunkResult, analyse_all
from whalesift.deployment.status import final_status, recording_of, why_unfit
from whalesift.deployment.streams import Deployment, Segment
from whalesift.detections import Detection, Detections, Recording
from whalesift.features.layout import Measured
from whalesift.parallel.pool import Workers
from whalesift.progress import Progress, no_progress
from whalesift.settings import Settings


def detect_in(
    deployment: Deployment,
    files: Sequence[str],
    detectors: Sequence[Settings],
    workers: Workers,
    progress: Progress = no_progress,
) -> list[Detections]:
    """What each of the detectors finds in some of a deployment's files, which are read once."""
    segments = (segment for file in files for segment in deployment.segments[file])
    tasks = list(gathered(_tasks(segments, detectors)))
    results: dict[tuple[Settings, str], dict[int, ChunkResult]] = defaultdict(dict)
    with closing(analyse_all(tasks, len(tasks), workers)) as finished:
        for done, pairs in enumerate(finished, 1):
            for chunk, result in pairs:
                assert isinstance(chunk, Chunk)
                results[chunk.settings, chunk.audio.header.file][chunk.samples.start] = result
            progress(done, len(tasks))
    found = []
    for settings in detectors:
        parts = [_of_file(deployment, file, settings, results[settings, file]) for file in files]
        detections = (row for _, rows in parts for row in rows)
        found.append(Detections(detections, (recording for recording, _ in parts)))
    return found


def _tasks(
    segments: Iterable[Segment], detectors: Sequence[Settings]
) -> Iterator[tuple[Segment, Task]]:
    for segment in sorted(segments, key=lambda each: each.place):
        if fitting := [each for each in detectors if not why_unfit(segment.header, each)]:
            for samples in cuts(segment, [(each, Measured.NOTHING) for each in fitting]):
                yield segment, [chunk_of(segment, samples, settings) for settings in fitting]


def _of_file(
    deployment: Deployment, file: str, settings: Settings, by_start: dict[int, ChunkResult]
) -> tuple[Recording, list[Detection]]:
    results = [by_start[start] for start in sorted(by_start)]
    effort_s: dict[int, float] = defaultdict(float)
    for channel, start_s, end_s in (row for result in results for row in result.effort):
        effort_s[channel] += end_s - start_s
    problem = next((result.problem for result in results if result.problem), "")
    outcomes = {settings.call_type: final_status(deployment, file, settings, effort_s, problem)}
    found = Found.joined(result.found for result in results)
    rows = [replace(row, file=file) for row in found.detections(settings.call_type)]
    recording = recording_of(deployment.headers[file], settings, outcomes, len(rows))
    return recording, sorted(rows, key=lambda row: (row.start_s, row.channel, row.low_hz))
