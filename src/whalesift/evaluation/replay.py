"""Running a detector over the same audio with many settings, without repeating the work.

Each recording stands alone here: unlike in a run, it does not continue the one before it.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from whalesift.audio import open_audio
from whalesift.audio.reading import blocks_around_damage, check_channel
from whalesift.detections import Recording
from whalesift.detectors.bled import BledDecision, SlicePower
from whalesift.detectors.front_end import FrontEnd, joined
from whalesift.detectors.method import Events
from whalesift.detectors.registry import fit_band, make_method
from whalesift.detectors.sno import SnoDecision, band_pass_for, frame_length_for
from whalesift.dsp.arrays import Floats, Samples
from whalesift.dsp.band_power import BandPower
from whalesift.dsp.resample import work_rate_for
from whalesift.errors import InputError
from whalesift.evaluation.matching import Spans
from whalesift.settings import BledSettings, Settings, SnoSettings

_BATCH_SAMPLES = 1 << 18
_FINE_FRAMES = 4


class Track(NamedTuple):
    """One channel of one recording."""

    recording: Recording
    channel: int

    @property
    def key(self) -> tuple[str, int]:
        return self.recording.file, self.channel


class Found(NamedTuple):
    """Detections as arrays."""

    spans: Spans
    rank: Floats

    @staticmethod
    def of(events: Events, rate_hz: int, track: int) -> "Found":
        tracks = np.full(len(events), track)
        spans = Spans(tracks, events["start"] / rate_hz, events["stop"] / rate_hz)
        return Found(spans, events["score"])

    @staticmethod
    def joined(parts: Sequence["Found"]) -> "Found":
        spans, ranks = zip(*parts, strict=True)
        return Found(Spans.joined(spans), np.concatenate(ranks))


def rate_for(settings: Settings, recording: Recording) -> int:
    """The work rate."""
    return work_rate_for(_fitted(settings, recording).heard_band[1])


def work_samples(track: Track, settings: Settings, stop_s: float = math.inf) -> Iterator[Samples]:
    """What a method would see of the track, in batches."""
    recording, batch = track.recording, []
    front_end = FrontEnd(recording.rate_hz, _fitted(settings, recording).heard_band)
    with open_audio(recording.location) as audio:
        try:
            check_channel(track.channel, audio.channels)
        except InputError as error:
            raise InputError(f"{recording.file}: {error}") from None
        stop = round(min(stop_s * audio.rate_hz, audio.frames))
        skipped = min(round(settings.skip_s * audio.rate_hz), stop)
        for first in range(0, skipped, _BATCH_SAMPLES):
            yield front_end.push(np.full(min(skipped - first, _BATCH_SAMPLES), np.nan, np.float32))
        for block in blocks_around_damage(audio, skipped, stop, lambda damage: None):
            batch.append(front_end.push(block[:, track.channel - 1]))
            if sum(map(len, batch)) >= _BATCH_SAMPLES:
                yield joined(batch)
                batch = []
    yield joined([*batch, front_end.flush()])


def detect_with_each(
    candidates: Sequence[Settings], track: Track, number: int, from_s: float = 0.0
) -> tuple[list[Found], float]:
    """Read a track once, in bounded memory, for settings that share a band.

    Returns what each found, on the track `number`, and the seconds of data after `from_s`.
    """
    rate_hz = rate_for(candidates[0], track.recording)
    methods = [make_method(_fitted(each, track.recording), rate_hz) for each in candidates]
    events: list[list[Events]] = [[] for _ in methods]
    before, with_data = round(from_s * rate_hz), 0
    for samples in work_samples(track, candidates[0]):
        with_data += int(np.count_nonzero(~np.isnan(samples[before:])))
        before = max(before - len(samples), 0)
        for method, own in zip(methods, events, strict=True):
            own.append(method.push(samples))
    found = [
        Found.of(np.concatenate([*own, method.flush()]), rate_hz, number)
        for method, own in zip(methods, events, strict=True)
    ]
    return found, with_data / rate_hz


def fine_frame_s(settings: SnoSettings, rate_hz: int) -> float:
    """The frame at which `Excerpt` filters for SNO. Longer frames are means of several."""
    length = frame_length_for(settings, rate_hz) // _FINE_FRAMES
    return max(length, math.ceil(rate_hz / settings.band[1])) / rate_hz


class Excerpt:
    """The start of a track, held in memory, and whatever was already computed from it."""

    def __init__(self, track: Track, number: int, stop_s: float, start: Settings) -> None:
        self._recording, self._number, self._start = track.recording, number, start
        self._rate_hz = rate_for(start, track.recording)
        self._samples = joined(list(work_samples(track, start, stop_s)))
        self._computed: dict[object, Floats] = {}
        self.audio_s = int(np.count_nonzero(~np.isnan(self._samples))) / self._rate_hz

    def detect(self, settings: Settings) -> Found:
        settings, rate_hz = _fitted(settings, self._recording), self._rate_hz
        if isinstance(settings, SnoSettings):
            events = SnoDecision(settings, rate_hz).push(self._frame_power(settings), last=True)
        elif isinstance(settings, BledSettings):
            events = BledDecision(settings, rate_hz).push(self._slice_power(settings), last=True)
        else:
            method = make_method(settings, rate_hz)
            events = np.concatenate([*map(method.push, self._batches()), method.flush()])
        return Found.of(events, rate_hz, self._number)

    def _frame_power(self, settings: SnoSettings) -> Floats:
        assert isinstance(self._start, SnoSettings)
        length = frame_length_for(settings, self._rate_hz)
        fine = round(fine_frame_s(self._start, self._rate_hz) * self._rate_hz)
        fine = length if length % fine else fine
        band_pass = band_pass_for(settings.band, self._rate_hz)
        power = self._once(fine, lambda: BandPower(band_pass, fine).push)
        count = length // fine
        return np.asarray(power[: len(power) // count * count].reshape(-1, count).mean(axis=1))

    def _slice_power(self, settings: BledSettings) -> Floats:
        key = settings.window_s, settings.overlap
        return self._once(key, lambda: SlicePower(settings, self._rate_hz).push)

    def _once(self, key: object, make_stage: Callable[[], Callable[[Samples], Floats]]) -> Floats:
        if key not in self._computed:
            self._computed[key] = np.concatenate([*map(make_stage(), self._batches())], axis=-1)
        return self._computed[key]

    def _batches(self) -> list[Samples]:
        return np.split(self._samples, range(_BATCH_SAMPLES, len(self._samples), _BATCH_SAMPLES))


def _fitted(settings: Settings, recording: Recording) -> Settings:
    try:
        return fit_band(settings, recording.rate_hz)
    except InputError as error:
        raise InputError(f"{recording.file}: {error}") from None
