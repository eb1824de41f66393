"""The detector and the measuring of features, joined for one channel."""

from collections.abc import Callable, Sequence

from whalesift.detections import Detection
from whalesift.detectors.method import Events, Observer
from whalesift.detectors.pipeline import Pipeline
from whalesift.dsp.arrays import Pcm
from whalesift.dsp.dropouts import GapObserver
from whalesift.features.stream import FeatureStream
from whalesift.settings import Settings


class ChannelDetector:
    """Takes one channel's samples as they were recorded, and gives its detections.

    Args:
        with_features: Give `WithFeatures` detections, which must wait for the audio after them.
        is_wanted: Other detections are dropped before any work is spent on them.
        live, start, observer, on_gaps: As for `Pipeline`.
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
        if with_features:
            lag_s = pipeline.context_s + pipeline.delay_s + settings.max_duration_s
            self._stream = FeatureStream(
                settings, rate_hz, pipeline.work_rate_hz, pipeline.first_sample,
                lag_s=lag_s, live=live,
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
