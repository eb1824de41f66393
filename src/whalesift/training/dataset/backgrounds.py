"""Plain stretches of the sea, which show a network what no call at all looks like."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from whalesift.detections import Detection, Recording
from whalesift.evaluation.scoring.matching import touching
from whalesift.evaluation.scoring.pairing import spans_of
from whalesift.settings import Settings
from whalesift.training.dataset.examples import Example


def backgrounds(
    recordings: Sequence[Recording],
    channels: Collection[int],
    avoided: Sequence[Detection],
    settings: Settings,
    count: int,
) -> list[Example]:
    """Of about `count` evenly spread stretches a channel, those well clear of the `avoided`."""
    length_s = settings.max_duration_s / 2
    step_s = max(sum(each.duration_s for each in recordings) / count, length_s)
    stretches = [
        (each.location, Detection(file=each.file, channel=channel, start_s=at, end_s=at + length_s))
        for each, channel in product(recordings, channels)
        if channel <= each.channels
        for at in np.arange(settings.skip_s, each.duration_s - length_s, step_s).tolist()
    ]
    wide = [
        replace(box, start_s=box.start_s - length_s, end_s=box.end_s + length_s)
        for _, box in stretches
    ]
    pairs = product((each.file for each in recordings), channels)
    tracks = {track: number for number, track in enumerate(pairs)}
    near = set(touching(spans_of(wide, tracks), spans_of(avoided, tracks)).found.tolist())
    return [
        Example(location, box, is_call=False, is_candidate=False)
        for index, (location, box) in enumerate(stretches)
        if index not in near
    ]
