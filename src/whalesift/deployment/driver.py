"""Running detectors over chunks: the work of a worker, which never sees a database."""

import math
from collections import defaultdict
from collections.abc import Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, field

from whalesift._version import __version__
from whalesift.channel.found import Found
from whalesift.channel.one_pass import OnePass
from whalesift.deployment.channel_run import (
    ChannelRow,
    ChannelRun,
    SpectrumRun,
    earliest_s,
)
from whalesift.deployment.chunks import AnyChunk, Chunk, SpectrumChunk, Task
from whalesift.deployment.reader import AudioRange, AudioReader, Fault, FileSlice
from whalesift.detectors.method import Observer
from whalesift.dsp.levels import PackedMinutes
from whalesift.errors import UsageError, WhalesiftError
from whalesift.features.layout import Needs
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

    found: Found = field(default_factory=Found)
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
    of_spectrum = [each for each in task if isinstance(each, SpectrumChunk) and each.audio.slices]
    numbers = of_spectrum[0].channels if of_spectrum else ()  # They are those of the whole grid.
    spectra = [SpectrumRun(of_spectrum, number) for number in numbers]
    for channel in run_detectors(list(results), faults, spectra=spectra):
        for chunk, found in channel.found.items():
            results[chunk].found = Found.joined([results[chunk].found, found])
            results[chunk].effort += channel.effort(chunk)
    _settle_border(results, faults)
    for chunk, result in results.items():
        result.found = result.found[result.found.starts_s > earliest_s(chunk.samples.start_s)]
    every: dict[AnyChunk, ChunkResult] = defaultdict(ChunkResult, results.items())
    for each in spectra:
        for own, minutes in each.minutes().items():
            every[own].spectra[each.channel] = minutes
    for any_chunk in task if faults else ():
        _note_faults(any_chunk, every[any_chunk], faults)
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
    ranges = [chunk.audio for chunk in task] + [c.audio for each in spectra for c in each.chunks]
    if not channels and not spectra:
        return []
    with AudioReader(_union(ranges), may_grow=True) as reader:
        passes = {
            number: OnePass(
                [each.search for each in channels if each.channel == number],
                reader.rate_hz,
                reader.audio.extent.start,
                [each.spectrum.reader for each in spectra if each.channel == number],
            )
            for number in {each.channel for each in channels} | {each.channel for each in spectra}
        }
        for block in reader.blocks(reader.audio.extent):
            give_up_if_unwanted()
            for number, one_pass in passes.items():
                one_pass.push(block[:, number - 1])
    for one_pass in passes.values():
        one_pass.flush()
    for channel in channels:
        channel.collect()
    faults += reader.faults
    return channels


def _unbroken(task: Sequence[Chunk]) -> list[list[Chunk]]:
    """The chunks in series that one pass of one detector can serve."""
    series: list[list[Chunk]] = []
    ending_at: dict[tuple[Settings, Needs, int], list[Chunk]] = {}
    for chunk in task:
        if chunk.audio.slices:  # Else it was all skipped.
            own = chunk.on_grid
            if not (chunks := ending_at.pop((chunk.settings, chunk.needs, own.start), [])):
                series.append(chunks)
            chunks.append(chunk)
            ending_at[chunk.settings, chunk.needs, own.stop] = chunks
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
        result.found = _mostly_after_border(chunk, result.found)
        if _has_one_near_border(chunk, result.found):
            for tail, offset in chunk.tails:
                tails[chunk.audio.grid_offset + offset][tail] = result, offset
    for owners in tails.values():
        for channel in run_detectors(list(owners), faults):
            for tail, found in channel.found.items():
                result, offset = owners[tail]
                result.found = result.found.without_sounds_of(
                    found.shifted(offset / tail.samples.rate_hz)
                )
    for chunk, result in at_border.items():  # What is left is this file's, so it starts here.
        starts_s = result.found.starts_s
        starts_s.clip(round(chunk.samples.start_s, 6), None, out=starts_s)


def _mostly_after_border(chunk: Chunk, found: Found) -> Found:
    border_s = chunk.samples.start_s
    # Within a grid, a call that begins earlier is the earlier file's.
    from_s = earliest_s(border_s) if chunk.audio.grid_offset else -math.inf
    return found[((found.starts_s + found.ends_s) / 2 > border_s) & (found.starts_s > from_s)]


def _has_one_near_border(chunk: Chunk, found: Found) -> bool:
    """Whether one starts so early that another grid could have it start before the border."""
    margin_s = max(chunk.settings.min_duration_s, chunk.settings.max_duration_s / 4)
    return bool((found.starts_s < chunk.samples.start_s + margin_s).any())
