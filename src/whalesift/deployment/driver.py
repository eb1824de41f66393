"""Running detectors over chunks: the work of a worker, which never sees a database."""

import math
from collections import defaultdict
from collections.abc import Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace

from whalesift._version import __version__
from whalesift.deployment.channel_run import (
    ChannelRow,
    ChannelRun,
    SpectrumRun,
    earliest_s,
    shifted,
)
from whalesift.deployment.chunks import AnyChunk, Chunk, SpectrumChunk, Task
from whalesift.deployment.reader import AudioRange, AudioReader, Fault, FileSlice
from whalesift.detections import Detection
from whalesift.detectors.method import Observer
from whalesift.dsp.levels import PackedMinutes
from whalesift.errors import UsageError, WhalesiftError
from whalesift.features.layout import Measured
from whalesift.features.low_band import LowBand
from whalesift.parallel.local import give_up_if_unwanted
from whalesift.parallel.pool import Workers
from whalesift.sample_range import SampleRange
from whalesift.settings import Settings


@dataclass
class ChunkResult:
    """What was found in a chunk.

    Attributes:
        effort: Channel, start and end in seconds of each stretch that was analysed.
        spectra: By channel, if it is a `SpectrumChunk`.
        problem: Why some of the chunk could not be read.
        retryable: Whether another try could give another result.
    """

    detections: list[Detection] = field(default_factory=list)
    effort: list[ChannelRow] = field(default_factory=list)
    spectra: dict[int, PackedMinutes] = field(default_factory=dict)
    problem: str = ""
    retryable: bool = False


def analyse_all(
    tasks: Iterable[Task], count: int, workers: Workers
) -> Generator[list[tuple[AnyChunk, ChunkResult]], None, None]:
    """The results of about `count` tasks, as they end. Close it to stop the workers."""
    with closing(workers.run(analyse, tasks, __version__, count)) as finished:
        for task, future in finished:
            if (error := future.exception()) is None or isinstance(error, WhalesiftError):
                yield list(zip(task, future.result(), strict=True))
            else:  # One task that fails in an unforeseen way must not end a run of months.
                problem = (
                    f"its analysis failed ({type(error).__name__}: {error}). Run again to retry."
                )
                yield [(chunk, ChunkResult(problem=problem, retryable=True)) for chunk in task]


def analyse(task: Task, version: str) -> list[ChunkResult]:
    """One task, on a worker. `version` is that of the main process."""
    if version != __version__:
        raise UsageError(
            f"a worker has whalesift {__version__}, but this is {version}. "
            "Install the same version on every machine."
        )
    faults: list[Fault] = []
    results = {chunk: ChunkResult() for chunk in task if isinstance(chunk, Chunk)}
    spectra = [
        SpectrumRun(chunk, channel)
        for chunk in task
        if isinstance(chunk, SpectrumChunk)
        for channel in chunk.channels
    ]
    for channel in run_detectors(list(results), faults, spectra=spectra):
        for chunk, detections in channel.detections.items():
            results[chunk].detections += detections
            results[chunk].effort += channel.effort(chunk)
    _settle_border(results, faults)
    for chunk, result in results.items():
        edge_s = earliest_s(chunk.samples.start_s)
        result.detections = [one for one in result.detections if one.start_s > edge_s]
    every: dict[AnyChunk, ChunkResult] = defaultdict(ChunkResult, results.items())
    for each in spectra:
        every[each.chunk].spectra[each.channel] = each.minutes
    for own in task if faults else ():
        _note_faults(own, every[own], faults)
    return [every[chunk] for chunk in task]


def _note_faults(chunk: AnyChunk, result: ChunkResult, faults: list[Fault]) -> None:
    """A fault is the `problem` of its own file, but any chunk that read that file is retried."""
    own = (fault.cause for fault in faults if fault.location == chunk.audio.header.location)
    tails = chunk.tails if isinstance(chunk, Chunk) else ()
    ranges = (chunk.audio, *(tail.audio for tail, _ in tails))
    read = {part.header.location for audio in ranges for part in audio.slices}
    result.problem = next(own, "")
    result.retryable = any(fault.retryable and fault.location in read for fault in faults)


def run_detectors(
    task: Sequence[Chunk],
    faults: list[Fault],
    observer: Observer | None = None,
    spectra: Sequence[SpectrumRun] = (),
) -> list[ChannelRun]:
    """The one loop that takes audio from files to detectors. It adds to `faults`."""
    channels = [
        ChannelRun(chunks, number, observer)
        for chunks in _unbroken(task)
        for number in chunks[0].settings.channels_of(chunks[0].audio.header.channels)
    ]
    ranges = [chunk.audio for chunk in task] + [each.chunk.audio for each in spectra]
    with AudioReader(_union(ranges), may_grow=True) as reader:
        position = reader.audio.extent.start
        low_bands = {
            key: LowBand(reader.rate_hz, position, causal=key[1])
            for key in {channel.low_band_key for channel in channels}
            if key
        }
        for block in reader.blocks(reader.audio.extent):
            give_up_if_unwanted()
            for channel in channels:
                channel.push(block, position)
            for spectrum in spectra:
                spectrum.push(block, position)
            for (number, _), low_band in low_bands.items():
                low_band.push(block[:, number - 1])
            position += len(block)
    for channel in channels:
        channel.flush(low_bands[channel.low_band_key] if channel.low_band_key else None)
    faults += reader.faults
    return channels


def _unbroken(task: Sequence[Chunk]) -> list[list[Chunk]]:
    """The chunks in series that one pass of one detector can serve."""
    series: list[list[Chunk]] = []
    ending_at: dict[tuple[Settings, Measured, int], list[Chunk]] = {}
    for chunk in task:
        if chunk.audio.slices:  # Else it was all skipped.
            own = chunk.on_grid
            if not (chunks := ending_at.pop((chunk.settings, chunk.measured, own.start), [])):
                series.append(chunks)
            chunks.append(chunk)
            ending_at[chunk.settings, chunk.measured, own.stop] = chunks
    return series


def _union(ranges: list[AudioRange]) -> AudioRange:
    """All the audio of these ranges, counted from the start of the grid that they share."""
    header = ranges[0].header
    # By the sample of the grid at which a file begins: the file, and what is wanted of it.
    known: dict[int, FileSlice] = {}
    starts, stops = dict[int, int](), dict[int, int]()
    for audio in ranges:
        for part in audio.slices:
            offset = part.offset + audio.grid_offset
            known[offset] = part
            start, stop = part.samples.start - part.offset, part.samples.stop - part.offset
            starts[offset] = min(starts.get(offset, start), start)
            stops[offset] = max(stops.get(offset, stop), stop)
    slices = (
        FileSlice(part.header, at, SampleRange(at + starts[at], at + stops[at], header.rate_hz))
        for at, part in known.items()
    )
    return AudioRange(header, tuple(sorted(slices, key=lambda part: part.samples.start)))


def _settle_border(results: dict[Chunk, ChunkResult], faults: list[Fault]) -> None:
    """Give a call across the border between two grids to the first file, once.

    Two grids may disagree on which side a call begins, so the later file looks at the border
    through the earlier one's grid too, and takes only what that did not.
    """
    at_border = {chunk: result for chunk, result in results.items() if chunk.tails}
    tails: dict[int, dict[Chunk, tuple[ChunkResult, int]]] = defaultdict(dict)  # File by file.
    for chunk, result in at_border.items():
        result.detections = _mostly_after_border(chunk, result.detections)
        if _has_one_near_border(chunk, result.detections):
            for tail, offset in chunk.tails:
                tails[chunk.audio.grid_offset + offset][tail] = result, offset
    for owners in tails.values():
        for channel in run_detectors(list(owners), faults):
            for tail, detections in channel.detections.items():
                result, offset = owners[tail]
                taken = [shifted(one, offset / tail.samples.rate_hz) for one in detections]
                result.detections = [
                    one
                    for one in result.detections
                    if not any(is_same_sound(one, other) for other in taken)
                ]
    for chunk, result in at_border.items():  # What is left is this file's, so it starts here.
        border_s = round(chunk.samples.start_s, 6)
        result.detections = [
            replace(one, start_s=border_s) if one.start_s < border_s else one
            for one in result.detections
        ]


def _mostly_after_border(chunk: Chunk, detections: list[Detection]) -> list[Detection]:
    border_s = chunk.samples.start_s
    # Within a grid, a call that begins earlier is the earlier file's.
    from_s = earliest_s(border_s) if chunk.audio.grid_offset else -math.inf
    return [
        one
        for one in detections
        if (one.start_s + one.end_s) / 2 > border_s and one.start_s > from_s
    ]


def _has_one_near_border(chunk: Chunk, detections: list[Detection]) -> bool:
    """Whether one starts so early that another grid could have it start before the border."""
    margin_s = max(chunk.settings.min_duration_s, chunk.settings.max_duration_s / 4)
    return any(one.start_s < chunk.samples.start_s + margin_s for one in detections)


def is_same_sound(a: Detection, b: Detection) -> bool:
    """Whether two views of the audio mean the same call: half of the shorter box is shared."""
    shared_s = min(a.end_s, b.end_s) - max(a.start_s, b.start_s)
    shared_hz = min(a.high_hz or 0, b.high_hz or 0) - max(a.low_hz or 0, b.low_hz or 0)
    is_half = shared_s >= min(a.duration_s, b.duration_s) / 2
    return a.channel == b.channel and is_half and shared_hz >= 0
