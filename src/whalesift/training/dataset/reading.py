"""Reading the audio of examples, with each recording opened once for each channel."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from typing import TypeVar

from whalesift.audio.reading import check_channel
from whalesift.deployment import AudioReader
from whalesift.detections import Detection
from whalesift.errors import InputError, warn
from whalesift.training.dataset.examples import Example, TrainingSet
from whalesift.words import counted

Value = TypeVar("Value")


def read_examples(
    examples: Iterable[Example],
    training_set: TrainingSet,
    read: Callable[[AudioReader, int, Sequence[Detection]], Iterable[Value]],
    faults: list[str],
) -> Iterator[tuple[Example, Value]]:
    """Each example, with what `read` makes of it.

    Args:
        read: From an open reader, a channel and some boxes, gives a value for each box.
        faults: Gains a message for each recording that cannot be read.
    """
    for (location, channel), group in groupby(sorted(examples, key=_track), _track):
        own = list(group)
        try:
            for segment in training_set.segments[location]:
                check_channel(channel, segment.header.channels)
                start_s, end_s = segment.span.start_s, segment.span.end_s
                inside = [each for each in own if start_s <= each.detection.start_s < end_s]
                with segment.reader() as reader:
                    values = read(reader, channel, [each.detection for each in inside])
                    yield from zip(inside, values, strict=True)
        except InputError as error:
            faults.append(f"{location}: {str(error).removeprefix(f'{location}: ')}")


def remark_on_silent(examples: Iterable[Example]) -> None:
    """Warn of examples that had no audio. Plain background is not missed, so it is not counted."""
    if count := sum(each.is_call or each.is_candidate for each in examples):
        warn(f"left out {counted(count, 'example')} where there is no audio.")


def _track(example: Example) -> tuple[str, int]:
    return example.location, example.detection.channel
