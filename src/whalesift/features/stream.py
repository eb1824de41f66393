"""Features of detections in audio that passes by once, in bounded memory.

They equal what `features_of` gives for the whole of the audio, however it is cut into blocks.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import pairwise

import numpy as np

from whalesift.detections import Detection
from whalesift.detectors.band import fit_band
from whalesift.detectors.front_end import FrontEnd, joined
from whalesift.dsp.arrays import Samples
from whalesift.features.layout import Measured, lookahead_s, reach_s
from whalesift.features.low_band import REACH_S, LowBand
from whalesift.features.rows import FEATURE_BYTES, Features, features_of
from whalesift.features.with_features import WithFeatures, rows_of
from whalesift.sample_range import SampleRange
from whalesift.settings import Settings

_BATCH_SAMPLES = 1 << 21  # Each batch repeats the spectrogram of its margins.
_READ_SAMPLES = 1 << 21
_MOST_MARGINS_IN_STRETCH = 50  # Bounds the memory that its low band takes.


def margin_s(settings: Settings, measured: Measured) -> float:
    """How much audio before a detection's start and after its end its features may depend on."""
    return max(reach_s(settings), REACH_S * (measured == Measured.SOURCES))


class FeatureStream:
    """Holds each box until the audio after it has come.

    Args:
        rate_hz: Of the recording. The samples come at `work_rate_hz`, from `first_sample` on.
        lag_s: How long after its start a box may be added.
        live: Give each box as soon as possible, and not in batches.

    Attributes:
        wait_s: The audio that must follow the end of a box.
    """

    def __init__(
        self,
        settings: Settings,
        rate_hz: int,
        work_rate_hz: int,
        first_sample: int,
        *,
        lag_s: float = 0,
        live: bool = False,
    ) -> None:
        self._settings, self._limit_hz, self._lag_s = settings, rate_hz / 2, lag_s
        self._reach_s = reach_s(settings)
        self.wait_s = lookahead_s(settings) if settings.causal else self._reach_s
        self._held = SampleRange(first_sample, first_sample, work_rate_hz)
        self._batch_samples = 0 if live else _BATCH_SAMPLES
        self._last_batch = first_sample  # Where the audio ended when boxes were last measured.
        self._parts: deque[Samples] = deque()
        self._waiting: deque[Detection] = deque()

    def push(self, samples: Samples) -> None:
        if len(samples):
            self._parts.append(samples.copy())  # The front end may reuse its array.
            self._held = self._held.between(self._held.start, self._held.stop + len(samples))

    def take(self, boxes: Iterable[Detection], *, last: bool = False) -> list[WithFeatures]:
        """Add these boxes, and return those that are ready, in the order in which they came."""
        self._waiting += boxes
        if not last and self._held.stop - self._last_batch < self._batch_samples:
            return []
        self._last_batch, ready = self._held.stop, []
        while self._waiting and (last or self._waiting[0].end_s + self.wait_s <= self._held.end_s):
            ready.append(self._waiting.popleft())
        measured = list(map(WithFeatures.of, ready, self._features(ready))) if ready else []
        self._forget_the_past()
        return measured

    def _features(self, boxes: list[Detection]) -> Features:
        samples, held, settings = joined([*self._parts]), self._held, self._settings
        return features_of(
            samples, held.start, held.rate_hz, boxes, settings,
            causal=settings.causal, limit_hz=self._limit_hz,
        )  # fmt: skip

    def _forget_the_past(self) -> None:
        earliest_s = min([self._held.end_s - self._lag_s, *(box.start_s for box in self._waiting)])
        needed = (earliest_s - self._reach_s) * self._held.rate_hz - 1
        while self._parts and (first := self._held.start + len(self._parts[0])) <= needed:
            self._parts.popleft()
            self._held = self._held.between(first, self._held.stop)


def read_features(
    read: Callable[[float, float], Samples],
    rate_hz: int,
    boxes: Sequence[Detection],
    settings: Settings,
    measured: Measured = Measured.SOUND,
) -> Features:
    """The features of boxes that were found earlier, from only the audio around them.

    Args:
        read: Gives one channel's samples between two times, and NaN where there are none.
    """
    features = np.zeros((len(boxes), FEATURE_BYTES), np.uint8)
    band = fit_band(settings, rate_hz).heard_band
    around_s = margin_s(settings, measured) + FrontEnd(rate_hz, band).delay_s
    for indices, span in _stretches(boxes, around_s, rate_hz):
        front_end = FrontEnd(rate_hz, band)
        ratio = Fraction(front_end.work_rate_hz, rate_hz)
        start = span.start - span.start % ratio.denominator  # Where both rates have a sample.
        stream = FeatureStream(settings, rate_hz, front_end.work_rate_hz, int(start * ratio))
        low_band = None
        if measured == Measured.SOURCES:
            low_band = LowBand(rate_hz, start, causal=settings.causal)
        done = stream.take(boxes[index] for index in indices)
        for first, stop in pairwise([*range(start, span.stop, _READ_SAMPLES), span.stop]):
            samples = read(first / rate_hz, stop / rate_hz)
            stream.push(front_end.push(samples))
            done += stream.take(())
            if low_band:
                low_band.push(samples)
        stream.push(front_end.flush())
        done += stream.take((), last=True)
        features[indices] = rows_of(low_band.take(done, last=True) if low_band else done)
    return features


def _stretches(
    boxes: Sequence[Detection], margin_s: float, rate_hz: int
) -> Iterator[tuple[list[int], SampleRange]]:
    """The indices of boxes whose margins touch, in order, with the samples that they need."""
    indices: list[int] = []
    span = SampleRange(0, 0, rate_hz)
    for index, box in sorted(enumerate(boxes), key=lambda pair: pair[1].start_s):
        own = SampleRange.of_seconds(box.start_s - margin_s, box.end_s + margin_s, rate_hz)
        is_full = span.duration_s > _MOST_MARGINS_IN_STRETCH * margin_s
        if indices and (own.start > span.stop or is_full):
            yield indices, span
            indices = []
        span = span | own if indices else own
        indices.append(index)
    if indices:
        yield indices, span
