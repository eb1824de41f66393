"""A method as a reader of one channel: from its ladder to boxes in seconds."""

import pkgutil
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from whalesift.detectors.band import fit_band
from whalesift.detectors.method import Events, Method, Observer, Trace
from whalesift.dsp.arrays import Floats, Indices, Pcm, Samples
from whalesift.dsp.dropouts import GapObserver
from whalesift.dsp.ladder import BATCH_SAMPLES, ENDLESS, Reader, on_grid, read_whole
from whalesift.dsp.resample import work_rate_for
from whalesift.dsp.spectra import HOPS_PER_WINDOW, TILE_FRAMES
from whalesift.settings import Settings

Boxes = Floats
"""A row for each: start and end in seconds, lowest and highest frequency, score and SNR."""

_METHODS = {  # Imported on use, as each brings its own kernels.
    "subband": "whalesift.detectors.subband:Subband",
    "sno": "whalesift.detectors.sno:Sno",
    "bled": "whalesift.detectors.bled:Bled",
}


def make_method(settings: Settings, work_rate_hz: int, observer: Observer | None = None) -> Method:
    method: Method = pkgutil.resolve_name(_METHODS[settings.method])(
        settings, work_rate_hz, observer
    )
    return method


class Pipeline:
    """Give its `reader` to a `Ladder`, and `take` the boxes.

    Args:
        recorded: The samples of the recording to search. All positions that come out count from
            the recording's first sample, and the method's grid is anchored there.
        on_gaps: Told of the stretches without data. Each takes in the audio since the one before,
            if that is too short for the method to find a call in.

    Attributes:
        context_s: Audio on either side of a box's start that can affect it.
        delay_s: The most audio that must follow the end of a lone call.
    """

    def __init__(
        self,
        settings: Settings,
        rate_hz: int,
        recorded: range = ENDLESS,
        *,
        observer: Observer | None = None,
        on_gaps: GapObserver | None = None,
    ) -> None:
        self.settings = fit_band(settings, rate_hz)
        self._recorded, self._observer, self._on_gaps = recorded, observer, on_gaps
        self._gap_stop = recorded.start
        self._too_few_samples = self.settings.shortest_audio_s * rate_hz
        low_hz, high_hz = self.settings.heard_band
        self.work_rate_hz = work_rate_for(high_hz)
        method = make_method(self.settings, self.work_rate_hz, observer and self._tell_trace)
        self._method, self.level_name = method, method.level_name
        self.reader = Reader(
            take=self._take_tiles if method.window else self._take_samples,
            rate_hz=self.work_rate_hz,
            samples=on_grid(recorded, rate_hz, self.work_rate_hz, method.grid),
            low_hz=low_hz,
            window=method.window,
            tiles=method.tiles,
            keep_hz=0 if method.window else high_hz,
            on_gaps=on_gaps and self._tell_gaps,
        )
        self.first_sample = self._position = self.reader.samples.start
        self.ladder_delay_s = self.reader.delay_s(rate_hz)
        self.delay_s = method.delay_s + self.ladder_delay_s
        self.context_s = method.context_s + method.grid / self.work_rate_hz + self.ladder_delay_s
        self._batch: list[Samples] = []
        self._events: list[Events] = []
        self._is_behind = False  # Whether the method has yet to decide on some samples.

    @property
    def settled_s(self) -> float:
        """No box that is still to be found starts before this."""
        lag_s = self.context_s + self.delay_s + self.settings.max_duration_s
        return self._position / self.work_rate_hz - lag_s

    def take(self) -> Boxes:
        """Those found since the last time, rounded here once, so that all tables agree."""
        if self._is_behind:
            self._push_batch(self._method.push)
        if not self._events:
            return np.empty((0, 6))
        events, self._events = np.concatenate(self._events), []
        columns = (
            ((self.first_sample + events["start"]) / self.work_rate_hz).round(6),
            ((self.first_sample + events["stop"]) / self.work_rate_hz).round(6),
            events["low_hz"].round(2),
            events["high_hz"].round(2),
            events["score"].round(3),
            events["snr_db"].round(2),
        )
        return np.column_stack(columns)

    def flush(self) -> None:
        """Once the ladder has been flushed."""
        if self._is_behind:
            self._push_batch(self._method.push)
        self._note(self._method.flush())
        # They refer back here, so their buffers would wait for the garbage collector.
        del self._method, self.reader, self._observer, self._on_gaps

    def _take_tiles(self, tiles: Samples) -> None:
        self._position += len(tiles) * TILE_FRAMES * self._method.window // HOPS_PER_WINDOW
        self._note(self._method.push(tiles))

    def _take_samples(self, samples: Samples) -> None:
        self._batch.append(samples)
        if sum(map(len, self._batch)) >= 0.9 * BATCH_SAMPLES:
            self._push_batch(self._method.push_unhurried)
        self._is_behind = True

    def _push_batch(self, push: Callable[[Samples], Events]) -> None:
        batch, self._batch, self._is_behind = self._batch or [np.empty(0, np.float32)], [], False
        samples = batch[0] if len(batch) == 1 else np.concatenate(batch)
        self._position += len(samples)
        self._note(push(samples))

    def _note(self, events: Events) -> None:
        if len(events):  # Structured arrays are slow to join.
            self._events.append(events)

    def _tell_gaps(self, starts: Indices, stops: Indices) -> None:
        is_own = (stops > self._recorded.start) & (starts < self._recorded.stop)
        if self._on_gaps and is_own.any():
            starts, stops = starts[is_own], stops[is_own]
            earlier_stops = np.append(self._gap_stop, stops[:-1])
            is_too_short = starts - earlier_stops <= self._too_few_samples
            self._gap_stop = int(stops[-1])
            self._on_gaps(np.where(is_too_short, earlier_stops, starts), stops)

    def _tell_trace(self, trace: Trace) -> None:
        if self._observer:
            self._observer(replace(trace, centres=trace.centres + self.first_sample))


def boxes_in(
    pcm: Pcm, rate_hz: int, settings: Settings, start: int = 0, observer: Observer | None = None
) -> Boxes:
    """All that one detector finds in these samples of a recording, which begin at `start`."""
    pipeline = Pipeline(settings, rate_hz, range(start, start + len(pcm)), observer=observer)
    read_whole([pcm], rate_hz, pipeline.reader, start)
    pipeline.flush()
    return pipeline.take()
