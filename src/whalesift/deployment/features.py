"""The features of boxes, read later from the audio, just as `detect` would have measured them."""

from collections.abc import Sequence

from whalesift.deployment.channel_run import shifted
from whalesift.deployment.reader import AudioReader
from whalesift.detections import Detection
from whalesift.features.layout import Needs
from whalesift.features.rows import Features
from whalesift.features.stream import read_features
from whalesift.settings import Settings


def features_from(
    reader: AudioReader,
    channel: int,
    boxes: Sequence[Detection],
    settings: Settings,
    needs: Needs,
) -> Features:
    offset_s = reader.audio.grid_offset / reader.rate_hz
    return read_features(
        lambda start_s, end_s: reader.samples(channel, start_s - offset_s, end_s - offset_s),
        reader.rate_hz,
        [shifted(box, reader.audio.grid_offset_s) for box in boxes],
        settings,
        needs,
    )
