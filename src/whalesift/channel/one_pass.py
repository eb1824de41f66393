"""All the detectors of one channel, and the measuring of their features, on one ladder."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from whalesift.channel.found import Found
from whalesift.detectors.method import Observer
from whalesift.detectors.pipeline import Boxes, Pipeline
from whalesift.dsp.arrays import Pcm
from whalesift.dsp.dropouts import GapObserver
from whalesift.dsp.ladder import ENDLESS, Ladder, Reader
from whalesift.features.layout import Measured, Needs
from whalesift.features.stream import FeatureStream, Queue
from whalesift.settings import Settings

_ROUND_SAMPLES = 1 << 21  # At the highest rate. Each round of measuring repeats its margins.
_LONGEST_ROUND_S = 1200
_ALL_AUDIO = dict.fromkeys(Measured, ENDLESS)


class Search:
    """One call type in one channel.

    Args:
        recorded: The samples on which its boxes can depend, with so much measured of them.
        between_s: Boxes that lie wholly outside these times are dropped before they are measured.
        observer, on_gaps: As for `Pipeline`.
    """

    def __init__(
        self,
        settings: Settings,
        needs: Needs,
        rate_hz: int,
        recorded: Mapping[Measured, range] = _ALL_AUDIO,
        *,
        between_s: tuple[float, float] = (-math.inf, math.inf),
        observer: Observer | None = None,
        on_gaps: GapObserver | None = None,
    ) -> None:
        self.pipeline = Pipeline(
            settings,
            rate_hz,
            recorded[Measured.NOTHING],
            observer=observer,
            on_gaps=on_gaps,
        )
        self.queue = Queue(settings, needs, rate_hz, recorded) if needs.measured else None
        self._between_s, self._plain = between_s, list[Boxes]()

    def pass_on(self) -> None:
        """Take the detector's new boxes, and queue them if they are to be measured."""
        boxes, (from_s, to_s) = self.pipeline.take(), self._between_s
        boxes = boxes[(boxes[:, 0] < to_s) & (boxes[:, 1] > from_s)]
        if self.queue:
            self.queue.add(boxes)
            self.queue.settled_s = self.pipeline.settled_s
        elif len(boxes):
            self._plain.append(boxes)

    def take(self, channel: int) -> Found:
        """The boxes that have become final, with their features if they need any."""
        done = [*((boxes, None) for boxes in self._plain), *(self.queue.done if self.queue else ())]
        self._plain.clear()
        if self.queue:
            self.queue.done.clear()
        return Found.joined(Found(np.insert(boxes, 0, channel, 1), rows) for boxes, rows in done)


class OnePass:
    """Takes one channel's samples as they were recorded, from `start` on, for all its searches.

    Args:
        others: Further readers of the channel.
        live: Measure each box as soon as possible, and not in rounds.

    Attributes:
        delay_s: The most audio that must follow the end of a lone call.
    """

    def __init__(
        self,
        searches: Sequence[Search],
        rate_hz: int,
        start: int = 0,
        others: Sequence[Reader] = (),
        *,
        live: bool = False,
    ) -> None:
        self.searches = searches
        self._stream = FeatureStream([each.queue for each in searches if each.queue], rate_hz)
        readers = [*(each.pipeline.reader for each in searches), *self._stream.readers, *others]
        self._ladder = Ladder(rate_hz, readers, start, live=live)
        self.delay_s = max([self._stream.wait_s, *(each.pipeline.delay_s for each in searches)])
        highest_hz = max(each.at_lowest_rate(rate_hz).rate_hz for each in readers)
        round_s = min(_ROUND_SAMPLES / highest_hz, _LONGEST_ROUND_S)
        self._round_samples, self._live, self._unmeasured = math.ceil(round_s * rate_hz), live, 0

    def push(self, pcm: Pcm) -> None:
        for first in range(0, len(pcm), self._round_samples):
            self._ladder.push(block := pcm[first : first + self._round_samples])
            self._unmeasured += len(block)
            if self._unmeasured >= self._round_samples:
                self._measure()
        if self._live and self._unmeasured:
            self._measure()

    def flush(self) -> None:
        self._ladder.flush()
        for search in self.searches:
            search.pipeline.flush()
        self._measure(last=True)
        del self._ladder, self._stream  # Let go of their buffers.

    def _measure(self, *, last: bool = False) -> None:
        for search in self.searches:
            search.pass_on()
        self._stream.measure(last=last)
        self._unmeasured = 0
