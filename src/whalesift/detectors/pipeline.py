"""Front end and method joined for one channel, and the one place where samples become seconds."""

from fractions import Fraction

import numpy as np

from whalesift.detections import Detection
from whalesift.detectors.front_end import FrontEnd, joined
from whalesift.detectors.method import Events, Observer, no_events
from whalesift.detectors.registry import fit_band, make_method
from whalesift.dsp.arrays import Pcm, Samples
from whalesift.dsp.dropouts import GapObserver
from whalesift.settings import Settings

_BLOCK_SAMPLES = 1 << 18  # Bounds the memory that one huge block can take.
_BATCH_SAMPLES = 1 << 18  # At the work rate: enough that a method's cost per call vanishes.


class Pipeline:
    """Samples as recorded in, events out.

    Unless `live`, samples are gathered into large batches: events come later, but are the same.
    """

    def __init__(
        self,
        settings: Settings,
        rate_hz: int,
        *,
        live: bool = False,
        observer: Observer | None = None,
        on_gaps: GapObserver | None = None,
    ) -> None:
        self.settings = fit_band(settings, rate_hz)
        self._front_end = FrontEnd(rate_hz, self.settings.band, on_gaps)
        self._method = make_method(self.settings, self._front_end.work_rate_hz, observer)
        self._live = live
        self._batch: list[Samples] = []

        self.work_rate_hz = self._front_end.work_rate_hz
        self.level_name = self._method.level_name
        self.delay_s = self._method.delay_s + self._front_end.delay_s
        self.context_s = self._method.context_s + self._front_end.delay_s
        # The shortest whole number of the recording's frames that is a whole number of grids.
        self.grid_frames = Fraction(self._method.grid * rate_hz, self.work_rate_hz).numerator

    def push(self, pcm: Pcm) -> Events:
        found = []
        for start in range(0, len(pcm), _BLOCK_SAMPLES):
            self._batch += self._front_end.push_parts(pcm[start : start + _BLOCK_SAMPLES])
            if self._live or sum(map(len, self._batch)) >= _BATCH_SAMPLES:
                found.append(self._run_batch())
        return np.concatenate(found) if found else no_events()

    def flush(self) -> Events:
        self._batch.append(self._front_end.flush())
        return np.concatenate([self._run_batch(), self._method.flush()])

    def _run_batch(self) -> Events:
        samples, self._batch = joined(self._batch), []
        return self._method.push(samples)

    def detections(
        self, events: Events, *, first_sample: int = 0, file: str = "", channel: int = 1
    ) -> list[Detection]:
        """Events in seconds, the stream having begun at `first_sample` (at the work rate).

        Values are rounded here, once, so that memory, database and tables agree exactly.
        """
        return [
            Detection(
                file=file,
                channel=channel,
                start_s=round((first_sample + start) / self.work_rate_hz, 6),
                end_s=round((first_sample + stop) / self.work_rate_hz, 6),
                low_hz=round(low_hz, 2),
                high_hz=round(high_hz, 2),
                score=round(score, 3),
                snr_db=round(snr_db, 2),
            )
            for start, stop, low_hz, high_hz, score, snr_db in events.tolist()
        ]
