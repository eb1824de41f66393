"""Features of detections in audio that passes by once, in bounded memory.

A box's features depend only on the audio within `margin_s`, however that is cut into blocks. All
the call types of a channel share the low band, in which the sources are told apart.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from whalesift.detections import Detection
from whalesift.detectors.band import fit_band
from whalesift.dsp.arrays import Floats, Indices, Samples
from whalesift.dsp.ladder import Ladder, Reader, union
from whalesift.dsp.resample import work_rate_for
from whalesift.features.context import MARGIN_COLUMNS, context_of
from whalesift.features.history import CausalHistory, History
from whalesift.features.layout import (
    LOOKAHEAD_S,
    LOW_BAND,
    Measured,
    Needs,
    PictureLayout,
    lookahead_s,
    reach_s,
)
from whalesift.features.rows import (
    FEATURE_BYTES,
    FIRST_LOOK,
    SOURCES,
    Features,
    groups_of,
    has_audio,
    packed,
    views_in,
)
from whalesift.features.sources import may_be_any, source_bytes
from whalesift.features.spectrogram import Grid
from whalesift.sample_range import SampleRange
from whalesift.settings import Settings, sources

LOW_BAND_REACH_S = (MARGIN_COLUMNS + 16) * LOW_BAND.column_s + LOW_BAND.floor_reach_s

_LOW_BAND_RATES_HZ = (250, 500, 1000, 2000)  # All give the same bins, as far as they reach.
_LOW_BAND_DROPOUT_HZ = 50
_MOST_BOXES = 1024  # At a time, which bounds the memory.
_READ_SAMPLES = 1 << 21
_LONGEST_LADDER_DELAY_S = 3


def margin_s(settings: Settings, measured: Measured) -> float:
    """How much audio before a detection's start and after its end its features may depend on."""
    return max(reach_s(settings), LOW_BAND_REACH_S * (measured == Measured.SOURCES))


class Queue:
    """The boxes of one call type that wait for the audio after them.

    A box is a row that begins with its start and end in seconds, and its two frequencies.

    Args:
        recorded: The samples, at the recording's `rate_hz`, that hold their `margin_s`.

    Attributes:
        settled_s: No box that is still to be added starts before this.
        done: The boxes that were measured, with their features, in the order in which they came.
    """

    def __init__(
        self, settings: Settings, needs: Needs, rate_hz: int, recorded: Mapping[Measured, range]
    ) -> None:
        self.needs, self.causal, self.recorded = needs, settings.causal, recorded
        self.history: History | CausalHistory | None = None
        if needs.sound_of != ():
            low_hz, high_hz = fit_band(settings, rate_hz).heard_band
            grid = Grid(PictureLayout.of(settings), work_rate_for(high_hz))
            own = grid, grid.layout.margin_columns, recorded[Measured.SOUND], rate_hz, low_hz
            self.history = (
                CausalHistory(*own, lookahead_s(settings)) if self.causal else History(*own)
            )
        self.settled_s, self._waiting = -math.inf, list[Floats]()
        self.done: list[tuple[Floats, Features]] = []

    def add(self, boxes: Floats) -> None:
        if len(boxes):
            self._waiting.append(boxes)

    def ending_before(self, end_s: float) -> Floats:
        """Take the boxes that end before `end_s` from the front of the queue."""
        boxes = np.concatenate(self._waiting) if self._waiting else np.empty((0, 4))
        count = np.searchsorted(np.maximum.accumulate(boxes[:, 1]), end_s, "right")
        self._waiting = [boxes[count:]] if count < len(boxes) else []
        return boxes[:count]

    @property
    def earliest_s(self) -> float:
        return min([self.settled_s, *(boxes[:, 0].min() for boxes in self._waiting)])


class FeatureStream:
    """Measures the boxes of some queues. Its `readers` must be given to the channel's `Ladder`.

    Attributes:
        wait_s: The most audio that must follow the end of a box.
    """

    def __init__(self, queues: Sequence[Queue], rate_hz: int) -> None:
        self._queues = queues
        self._low_bands: dict[History | CausalHistory | None, list[Queue]] = {
            None: [each for each in queues if each.needs.measured < Measured.SOURCES]
        }
        for causal in (False, True):
            own = [q for q in queues if q.needs.measured == Measured.SOURCES and q.causal == causal]
            if own:
                self._low_bands[_low_band(own, rate_hz)] = own
        histories = [*self._low_bands, *(each.history for each in queues)]
        self._histories = [each for each in histories if each]
        self.wait_s = max((each.wait_s for each in self._histories), default=0.0)

    @property
    def readers(self) -> list[Reader]:
        return [each.reader for each in self._histories]

    def measure(self, *, last: bool = False) -> None:
        """Move the boxes that are ready to `Queue.done`. `last` follows the ladder's flush."""
        for history in self._histories if last else ():
            history.flush()
        for low_band, queues in self._low_bands.items():
            ready = []
            for queue in queues:
                ready_s = min(each.ready_s for each in (low_band, queue.history) if each)
                ready.append(queue.ending_before(math.inf if last else ready_s))
            if ends := np.cumsum([len(boxes) for boxes in ready]).tolist():
                rows = _first_look(low_band, np.concatenate([boxes[:, :4] for boxes in ready]))
                for queue, boxes, features in zip(
                    queues, ready, np.split(rows, ends), strict=False
                ):
                    if len(boxes):
                        queue.done.append((boxes, _with_sound(queue, boxes, features)))
                    if queue.history:
                        queue.history.forget_before(queue.earliest_s)
            if low_band:
                low_band.forget_before(min(each.earliest_s for each in queues))


def _low_band(queues: Sequence[Queue], rate_hz: int) -> History | CausalHistory:
    own_hz = next((each for each in _LOW_BAND_RATES_HZ if each >= rate_hz), _LOW_BAND_RATES_HZ[-1])
    recorded = union(each.recorded[Measured.SOURCES] for each in queues)
    own = Grid(LOW_BAND, own_hz), MARGIN_COLUMNS, recorded, rate_hz, _LOW_BAND_DROPOUT_HZ
    return CausalHistory(*own, LOOKAHEAD_S) if queues[0].causal else History(*own)


def _first_look(low_band: History | CausalHistory | None, boxes: Floats) -> Features:
    """Rows with the SOURCES. They are marked as a FIRST_LOOK where the low band has audio."""
    features = np.zeros((len(boxes), FEATURE_BYTES), np.uint8)
    if not low_band or not len(boxes):
        return features
    starts, stops = low_band.grid.columns_at(boxes[:, :2]).astype(np.int64).T
    for wanted, spectrogram_of in low_band.shares(np.arange(len(boxes)), boxes[:, 1]):
        for group in groups_of(wanted, starts, stops, 2 * MARGIN_COLUMNS, _MOST_BOXES):
            around = starts[group].min() - MARGIN_COLUMNS, stops[group].max() + MARGIN_COLUMNS
            spectrogram = spectrogram_of(range(*(edge // 2 * 2 for edge in around)))
            own = (edges[group] - spectrogram.first_column for edges in (starts, stops))
            features[group, 0] = FIRST_LOOK * spectrogram.has_data_near(*own)
            features[group, SOURCES] = source_bytes(context_of(spectrogram, boxes[group]))
    is_above = boxes[:, 2] >= _LOW_BAND_RATES_HZ[-1] / 2
    features[is_above, SOURCES] = [255 * (each == sources.ANY_CALL) for each in sources.SOURCES]
    return features


def _with_sound(queue: Queue, boxes: Floats, features: Features) -> Features:
    """The rows of a first look, with the sound added wherever it is needed."""
    if history := queue.history:
        wanted: Indices = np.arange(len(boxes))
        if queue.needs.sound_of:
            is_open = may_be_any(features[:, SOURCES], queue.needs.sound_of) | ~has_audio(features)
            wanted = wanted[is_open]
        # A head without sources is of a released format, and keeps the very numbers that it had.
        quantised = queue.needs.measured == Measured.SOURCES
        for own, spectrogram_of in history.shares(wanted, boxes[:, 1]):
            for view in views_in(spectrogram_of, history.grid, boxes[:, :2], own):
                rows = packed(view, quantised=quantised)
                features[view.indices, : SOURCES.start] = rows[:, : SOURCES.start]
    features[~has_audio(features)] = 0
    return features


def read_features(
    read: Callable[[float, float], Samples],
    rate_hz: int,
    boxes: Sequence[Detection],
    settings: Settings,
    needs: Needs,
) -> Features:
    """The features of boxes that were found earlier, from only the audio around them.

    Args:
        read: Gives one channel's samples between two times, and NaN where there are none.
    """
    features = np.zeros((len(boxes), FEATURE_BYTES), np.uint8)
    edges = np.array([(b.start_s, b.end_s, b.low_hz or 0, b.high_hz or math.inf) for b in boxes])
    around_s = margin_s(settings, needs.measured) + _LONGEST_LADDER_DELAY_S
    for indices, span in _stretches(boxes, around_s, rate_hz):
        queue = Queue(
            settings, needs, rate_hz, dict.fromkeys(Measured, range(span.start, span.stop))
        )
        queue.add(edges[indices])
        queue.settled_s = math.inf
        stream = FeatureStream([queue], rate_hz)
        ladder = Ladder(rate_hz, stream.readers, span.start)
        for first, stop in pairwise([*range(span.start, span.stop, _READ_SAMPLES), span.stop]):
            ladder.push(read(first / rate_hz, stop / rate_hz))
            if stop < span.stop:
                stream.measure()
        ladder.flush()
        stream.measure(last=True)
        features[indices] = np.concatenate([rows for _, rows in queue.done])
    return features


def _stretches(
    boxes: Sequence[Detection], margin_s: float, rate_hz: int
) -> Iterator[tuple[list[int], SampleRange]]:
    """The indices of boxes whose margins touch, in order, with the samples that they need."""
    indices: list[int] = []
    span = SampleRange(0, 0, rate_hz)
    for index, box in sorted(enumerate(boxes), key=lambda pair: pair[1].start_s):
        own = SampleRange.of_seconds(box.start_s - margin_s, box.end_s + margin_s, rate_hz)
        if indices and own.start > span.stop:
            yield indices, span
            indices = []
        span = span | own if indices else own
        indices.append(index)
    if indices:
        yield indices, span
