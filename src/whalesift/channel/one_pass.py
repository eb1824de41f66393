"""Detectors and the measuring of features, joined for one channel."""

from collections.abc import Callable, Sequence
from functools import partial

from whalesift.detections import Detection
from whalesift.detectors.method import Events, Observer
from whalesift.detectors.pipeline import Pipeline
from whalesift.dsp.arrays import Indices, Pcm
from whalesift.dsp.dropouts import GapObserver
from whalesift.features.layout import Measured
from whalesift.features.low_band import LowBand
from whalesift.features.stream import FeatureStream
from whalesift.settings import Settings


class ChannelDetector:
    """Takes one channel's samples as they were recorded, and gives its detections.

    Args:
        with_features: Give `WithFeatures` detections, which must wait for the audio after them.
        is_wanted: Other detections are dropped before any work is spent on them.
        live, start, observer, on_gaps: As for `Pipeline`.

    Attributes:
        lag_s: How long after its start a box may be found.
    """

    def __init__(
        self,
        settings: Settings,
        rate_hz: int,
        channel: int,
        *,
        with_features: bool,
        is_wanted: Callable[[Detection], bool] | None = None,
        live: bool = False,
        start: int = 0,
        observer: Observer | None = None,
        on_gaps: GapObserver | None = None,
    ) -> None:
        self.channel, self._is_wanted = channel, is_wanted
        self.pipeline = pipeline = Pipeline(
            settings, rate_hz, live=live, start=start, observer=observer, on_gaps=on_gaps
        )
        self.delay_s, self._stream = pipeline.delay_s, None
        self.lag_s = pipeline.context_s + pipeline.delay_s + settings.max_duration_s
        if with_features:
            self._stream = FeatureStream(
                settings, rate_hz, pipeline.work_rate_hz, pipeline.first_sample,
                lag_s=self.lag_s, live=live,
            )  # fmt: skip
            pipeline.on_samples = self._stream.push
            self.delay_s = max(self.delay_s, self._stream.wait_s + pipeline.front_end_delay_s)

    def push(self, pcm: Pcm) -> Sequence[Detection]:
        return self._ready(self.pipeline.push(pcm))

    def flush(self) -> Sequence[Detection]:
        found = self._ready(self.pipeline.flush(), last=True)
        self._stream = self._is_wanted = None  # Let go of what they hold.
        return found

    def _ready(self, events: Events, *, last: bool = False) -> Sequence[Detection]:
        found = self.pipeline.detections(events, channel=self.channel) if len(events) else []
        found = list(filter(self._is_wanted, found))
        return self._stream.take(found, last=last) if self._stream else found


class LiveChannel:
    """All the call types of one channel, whose detections come as soon as they are measured.

    Args:
        on_gaps: As for `Pipeline`, but told the call type first.

    Attributes:
        delay_s: The most audio that must follow the end of a lone call.
    """

    def __init__(
        self,
        call_types: Sequence[tuple[Settings, Measured]],
        rate_hz: int,
        channel: int = 1,
        on_gaps: Callable[[str, Indices, Indices], None] | None = None,
    ) -> None:
        self.channel = channel
        # Those that need sources share a low band: one for the causal, and one for the others.
        self._detectors: dict[bool | None, list[ChannelDetector]] = {}
        for settings, measured in call_types:
            key = settings.causal if measured == Measured.SOURCES else None
            detector = ChannelDetector(
                settings, rate_hz, channel, with_features=bool(measured), live=True,
                on_gaps=on_gaps and partial(on_gaps, settings.call_type),
            )  # fmt: skip
            self._detectors.setdefault(key, []).append(detector)
        self._low_bands: dict[bool | None, LowBand] = {
            key: LowBand(rate_hz, causal=key, lag_s=max(each.lag_s + each.delay_s for each in own))
            for key, own in self._detectors.items()
            if key is not None
        }
        delays_s = [each.delay_s for own in self._detectors.values() for each in own]
        self.delay_s = max(delays_s + [each.delay_s for each in self._low_bands.values()])

    def push(self, pcm: Pcm) -> list[Detection]:
        for low_band in self._low_bands.values():
            low_band.push(pcm)
        return self._ready(lambda detector: detector.push(pcm))

    def flush(self) -> list[Detection]:
        return self._ready(ChannelDetector.flush, last=True)

    def _ready(
        self, step: Callable[[ChannelDetector], Sequence[Detection]], *, last: bool = False
    ) -> list[Detection]:
        ready: list[Detection] = []
        for key, detectors in self._detectors.items():
            found = [box for detector in detectors for box in step(detector)]
            ready += found if key is None else self._low_bands[key].take(found, last=last)
        return ready
