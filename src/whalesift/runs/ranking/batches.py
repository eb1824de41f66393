"""Work on the audio of detections that were found earlier, a batch to each worker."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from itertools import groupby, islice
from typing import TypeVar

from whalesift.deployment import Deployment, Segment
from whalesift.deployment.features import features_from
from whalesift.deployment.reader import AudioRange, AudioReader
from whalesift.deployment.status import why_unfit
from whalesift.detections import Detection
from whalesift.errors import InputError
from whalesift.features.layout import Needs
from whalesift.features.with_features import as_stored
from whalesift.models.verifier import Verifier
from whalesift.parallel.pool import Workers
from whalesift.settings import Settings

Numbered = tuple[int, Detection]
Batch = tuple[AudioRange, list[Numbered]]
Result = TypeVar("Result")
Shared = TypeVar("Shared", Verifier, tuple[Settings, Needs])

# A batch takes a few seconds at most, so that Ctrl-C stops the work soon.
_BATCH_SIZES = {"builtin": 1000, "compact": 250, "resnet50": 25}


def in_batches(
    work: Callable[[Batch, Shared], tuple[Result, list[str]]],
    shared: Shared,
    deployment: Deployment,
    detections: Iterable[Numbered],
    count: int,
    workers: Workers,
    problems: set[str],
) -> Generator[Result, None, None]:
    """Yield what `work` makes of each batch. Close the generator to stop the work.

    Args:
        work, shared: `probabilities_of` with a model, or `features_of` with what it takes.
        detections: File by file, each with a number by which the caller knows it again.
        count: About how many there are.
        problems: Gains the reasons why the audio of some could not be read.
    """
    size = _BATCH_SIZES[shared.card.features.network if isinstance(shared, Verifier) else "builtin"]
    batches = _batches(deployment, detections, size, problems)
    with closing(workers.run(work, batches, shared, count // size + 1)) as finished:
        for _, future in finished:
            result, faults = future.result()
            problems.update(faults)
            yield result


def _batches(
    deployment: Deployment, detections: Iterable[Numbered], size: int, problems: set[str]
) -> Iterator[Batch]:
    def placed() -> Iterator[tuple[Segment, Numbered]]:
        for key, detection in detections:
            try:
                yield deployment.segment_of(detection), (key, detection)
            except InputError as error:
                problems.add(str(error))

    for segment, pairs in groupby(placed(), key=lambda pair: pair[0]):
        while batch := [numbered for _, numbered in islice(pairs, size)]:
            yield segment.surroundings(), batch


def probabilities_of(batch: Batch, verifier: Verifier) -> tuple[list[Numbered], list[str]]:
    audio, numbered = batch
    keys, detections = zip(*numbered, strict=True)
    try:
        verifier.check_fits(audio.header.rate_hz, audio.header.file)
    except InputError as error:
        return [], [str(error)]
    with AudioReader(audio) as reader:
        ranked = verifier.ranked(detections, reader.samples, reader.rate_hz)
    return list(zip(keys, ranked, strict=True)), _out_of_reach(reader)


def features_of(
    batch: Batch, wanted: tuple[Settings, Needs]
) -> tuple[list[tuple[int, bytes]], list[str]]:
    """Measure a batch's features. A detection whose audio cannot be read gets none."""
    (audio, numbered), (settings, needs) = batch, wanted
    measured: list[tuple[int, bytes]] = []
    if unfit := why_unfit(audio.header, settings):
        return [], [f"{audio.header.file}: {unfit}"]
    with AudioReader(audio) as reader:
        for channel in {box.channel for _, box in numbered}:
            in_channel = [(key, box) for key, box in numbered if box.channel == channel]
            keys, boxes = zip(*in_channel, strict=True)
            rows = features_from(reader, channel, boxes, settings, needs)
            measured += zip(keys, map(as_stored, rows), strict=True)
    # A row of zeros is stored as "no audio" for good, so keep none if reading may yet succeed.
    is_heard = all(
        fault.location != audio.header.location for fault in reader.faults if fault.retryable
    )
    return measured if is_heard else [], _out_of_reach(reader)


def _out_of_reach(reader: AudioReader) -> list[str]:
    return [fault.advice() for fault in reader.faults if fault.retryable]
