"""Audio held at the work rate, so that each trial repeats only what its settings change."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from whalesift.deployment import AudioReader, Segment
from whalesift.deployment.chunks import context_samples
from whalesift.detectors.band import fit_band
from whalesift.detectors.bled import BledDecision, SlicePower, window_and_hop
from whalesift.detectors.method import Events
from whalesift.detectors.pipeline import Pipeline, boxes_in
from whalesift.detectors.sno import SnoDecision, band_pass_for, frame_length_for
from whalesift.dsp.arrays import Floats, Samples
from whalesift.dsp.band_power import BandPower
from whalesift.dsp.ladder import on_grid, read_whole
from whalesift.evaluation.scoring.matching import Spans
from whalesift.sample_range import SampleRange
from whalesift.settings import BledSettings, Settings, SnoSettings

_BATCH_SAMPLES = 1 << 18
_FINE_FRAMES = 4  # In a frame of the starting settings.


def fine_frame_s(settings: SnoSettings, rate_hz: int) -> float:
    """The frame at which the cache filters for SNO. Longer frames are means of several."""
    length = frame_length_for(settings, rate_hz) // _FINE_FRAMES
    return max(length, math.ceil(rate_hz / settings.band[1])) / rate_hz


class CachedAudio:
    """The first samples of one channel of a segment, with the context that `detect` would read.

    Where they end inside the segment, nothing later is read: that part must stay unseen.
    """

    def __init__(self, segment: Segment, channel: int, own: SampleRange, start: Settings) -> None:
        self._start, self._offset_s = start, segment.grid_offset / own.rate_hz
        wanted = own.widened(context_samples(start, own.rate_hz))
        audio = segment.audio(
            wanted if own.stop == segment.span.stop else own.between(wanted.start, own.stop)
        )
        # From here on, all counts from the start of the grid.
        offset = audio.grid_offset
        self._own = own = own.shifted(offset)
        extent = audio.extent.shifted(offset)
        first_s = math.floor(extent.start_s)  # Both rates have a sample at a whole second.
        recorded, parts = range(first_s * own.rate_hz, extent.stop), [np.empty(0, np.float32)]
        wish = Pipeline(start, own.rate_hz).reader.at_lowest_rate(own.rate_hz)
        samples = on_grid(recorded, own.rate_hz, wish.rate_hz)
        wish = replace(wish, take=parts.append, window=0, samples=samples)
        with AudioReader(audio) as reader:
            blocks = reader.blocks(own.between(recorded.start, recorded.stop).shifted(-offset))
            read_whole((each[:, channel - 1] for each in blocks), own.rate_hz, wish, recorded.start)
        self._samples, self._rate_hz, self._first = (
            np.concatenate(parts),
            wish.rate_hz,
            samples.start,
        )
        self._computed: dict[object, Floats] = {}
        inside = SampleRange.of_seconds(own.start_s, own.end_s, self._rate_hz).shifted(-self._first)
        own_samples = self._samples[max(inside.start, 0) : max(inside.stop, 0)]
        self.audio_s = np.count_nonzero(~np.isnan(own_samples)) / self._rate_hz

    def detect(self, settings: Settings, track: int) -> tuple[Spans, Floats]:
        """The detections, as on the track with this number, and their scores."""
        starts_s, ends_s, scores = self._found(fit_band(settings, self._own.rate_hz))
        ours = (starts_s >= self._own.start_s) & (starts_s < self._own.end_s)
        spans = Spans(
            np.full(len(scores), track), starts_s - self._offset_s, ends_s - self._offset_s
        )
        return spans.take(ours), scores[ours]

    def _found(self, settings: Settings) -> tuple[Floats, Floats, Floats]:
        """The starts and ends in seconds, and the scores."""
        if isinstance(settings, SnoSettings) and isinstance(self._start, SnoSettings):
            events, first = self._sno_events(settings, fine_frame_s(self._start, self._rate_hz))
        elif isinstance(settings, BledSettings):
            events, first = self._bled_events(settings)
        else:
            boxes = boxes_in(self._samples, self._rate_hz, settings, self._first)
            return boxes[:, 0], boxes[:, 1], boxes[:, 4]
        starts_s, ends_s = ((first + events[edge]) / self._rate_hz for edge in ("start", "stop"))
        return starts_s, ends_s, events["score"]

    def _sno_events(self, settings: SnoSettings, fine_s: float) -> tuple[Events, int]:
        rate_hz = self._rate_hz
        length, fine = frame_length_for(settings, rate_hz), round(fine_s * rate_hz)
        if length % fine:
            fine = length
        power = self._once(
            fine, fine, lambda: BandPower(band_pass_for(settings.band, rate_hz), fine).push
        )
        count, lead = length // fine, self._first % (length * settings.superblock_frames)
        power = _padded(power, lead // fine)
        frames = power[: len(power) // count * count].reshape(-1, count).mean(axis=1)
        return SnoDecision(settings, rate_hz).push(frames, last=True), self._first - lead

    def _bled_events(self, settings: BledSettings) -> tuple[Events, int]:
        rate_hz = self._rate_hz
        decision = BledDecision(settings, rate_hz)
        window, hop = window_and_hop(settings, rate_hz)
        power = self._once((window, hop), hop, lambda: SlicePower(settings, rate_hz).push)
        lead = self._first % decision.grid
        return decision.push(_padded(power, lead // hop), last=True), self._first - lead

    def _once(
        self, key: object, step: int, make_stage: Callable[[], Callable[[Samples], Floats]]
    ) -> Floats:
        """A stage's output for all the samples, computed only the first time for each `key`."""
        if key not in self._computed:
            self._computed[key] = np.concatenate([*map(make_stage(), self._batches(step))], axis=-1)
        return self._computed[key]

    def _batches(self, step: int) -> list[Samples]:
        """The samples, with "no data" before them back to a multiple of `step`."""
        first, *rest = np.split(
            self._samples, range(_BATCH_SAMPLES, len(self._samples), _BATCH_SAMPLES)
        )
        return [np.pad(first, (self._first % step, 0), constant_values=np.nan), *rest]


def _padded(values: Floats, count: int) -> Floats:
    return np.concatenate([np.full((*values.shape[:-1], count), np.nan), values], axis=-1)
