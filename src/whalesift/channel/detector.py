"""The public streaming object."""

import numbers
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from whalesift.audio.reading import HIGHEST_RATE_HZ
from whalesift.channel.one_pass import OnePass, Search
from whalesift.detections import Detection
from whalesift.detectors.band import fit_band, nyquist_warning
from whalesift.dsp.arrays import Indices, Pcm
from whalesift.errors import InputError, UsageError, warn_of_all
from whalesift.features.layout import NO_FEATURES
from whalesift.models.choosing import assigned, choose_ranker, suited_to
from whalesift.models.loading import Model, verifier_for
from whalesift.models.ranker import Ranker
from whalesift.models.verifier import Verifier
from whalesift.sample_range import to_sample
from whalesift.settings import Config, Presets, Settings, load_call_types
from whalesift.settings.base import MOST_CHANNELS
from whalesift.words import counted


class Detector:
    """Give it blocks of audio, get finished detections, and flush at the end.

    Memory stays bounded however long the stream, and block size never changes the detections.

    Args:
        rate: The sample rate, a whole number of Hz.
        preset, config, method, settings: As for `detect`.
        model: As for `detect`, but not a compact or ResNet-50 network.

    Attributes:
        call_types: The settings in use, by name, with bands clipped to what `rate` can hold.
            One that it cannot hold at all is left out, with a warning.
        settings: The first of them.
        delay_s: The most audio that must follow the end of a lone call before `feed` returns
            it. Naming a call waits about three minutes for its surroundings. `causal=True` shortens
            that to seconds, and so does `model=False`.

    Examples:
        >>> detector = Detector(8000, preset="paper")
        >>> noise = np.random.default_rng(0).normal(size=(10, 8000))
        >>> [call for block in noise for call in detector.feed(block)] + detector.flush()
        []
    """

    def __init__(
        self,
        rate: float,
        preset: Presets | None = None,
        *,
        config: Config | Sequence[Settings] | None = None,
        method: str | None = None,
        model: Model = None,
        **settings: Any,
    ) -> None:
        self._rate_hz = whole_rate(rate)
        verifier = verifier_for(model)
        wanted = load_call_types(preset, config=config, method=method, **settings)
        wanted = suited_to(verifier, wanted)
        self._unclipped = _fitting(wanted, self._rate_hz)
        self.call_types = {
            each.call_type: fit_band(each, self._rate_hz) for each in self._unclipped
        }
        self._rankers = {} if model is False else _rankers(wanted, verifier)
        self.settings: Settings = next(iter(self.call_types.values()))
        self._missing_samples = dict.fromkeys(self.call_types, 0)
        self._first_channel = self.settings.channels_of(1)[0]
        self._channels = {self._first_channel: self._new_channel()}
        self.delay_s = self._channels[self._first_channel].delay_s
        self._channel_count = self._length = 0
        self._flushed = False

    def feed(self, block: ArrayLike) -> list[Detection]:
        """Take the next samples and return the detections that are now final.

        Args:
            block: Integers or floats at any scale, shaped (frames,) or (frames, channels).
                NaN and runs of a constant count as "no data".
        """
        if self._flushed:
            raise UsageError("this Detector was flushed. Make a new one for another stream.")
        frames = as_frames(block)
        if not len(frames):
            return []
        self._fit_channels(frames.shape[1])
        to_skip = max(to_sample(self.settings.skip_s, self._rate_hz) - self._length, 0)
        self._length += len(frames)
        if not to_skip:
            return self._push(frames)
        skipped = np.broadcast_to(np.float32(np.nan), frames[:to_skip].shape)
        return self._push(skipped) + self._push(frames[to_skip:])

    def flush(self) -> list[Detection]:
        """End the stream and return the remaining detections."""
        if self._flushed:
            return []
        self._flushed = True
        for each in self._channels.values():
            each.flush()
        return self._detections()

    @property
    def seconds_analysed(self) -> float:
        """Audio fed so far, per channel, without dropouts and skipped seconds."""
        missing = min(self._missing_samples.values()) / len(self._channels)
        return (self._length - missing) / self._rate_hz

    def _new_channel(self) -> OnePass:
        needs = {name: ranker.head.needs for name, ranker in self._rankers.items()}
        searches = [
            Search(
                each, needs.get(each.call_type, NO_FEATURES), self._rate_hz,
                on_gaps=partial(self._count_missing, each.call_type),
            )
            for each in self._unclipped
        ]  # fmt: skip
        return OnePass(searches, self._rate_hz, live=True)

    def _count_missing(self, call_type: str, starts: Indices, stops: Indices) -> None:
        self._missing_samples[call_type] += int((stops - starts).sum())

    def _fit_channels(self, channel_count: int) -> None:
        """The first block says how many channels there are, and later ones must agree."""
        if not self._channel_count:
            if self._first_channel > channel_count:
                raise UsageError(
                    f"`channel` is {self.settings.channel}, but the audio has only "
                    f"{counted(channel_count, 'channel')}. Choose another."
                )
            self._channel_count = channel_count
            if self.settings.channel == "all":
                self._channels |= {n: self._new_channel() for n in range(2, channel_count + 1)}
        elif channel_count != self._channel_count:
            raise UsageError(
                f"this block has {channel_count} channels, but earlier ones had "
                f"{self._channel_count}. Shape blocks as (frames, channels)."
            )

    def _push(self, frames: Pcm) -> list[Detection]:
        for number, each in self._channels.items():
            each.push(frames[:, number - 1])
        return self._detections()

    def _detections(self) -> list[Detection]:
        found: list[Detection] = []
        for number, each in self._channels.items():
            for name, search in zip(self.call_types, each.searches, strict=True):
                own, ranker = search.take(number).detections(name), self._rankers.get(name)
                found += ranker.ranked(own) if ranker and own else own
        return sorted(found, key=lambda box: (box.start_s, box.channel))


def _rankers(call_types: list[Settings], verifier: Verifier | None) -> dict[str, Ranker]:
    by_name = {each.call_type: each for each in call_types}
    given = assigned(verifier, by_name)
    rankers = {name: choose_ranker(each, given.get(name)) for name, each in by_name.items()}
    if not all(rankers[name] for name in given):
        raise UsageError(
            "a stream takes only a builtin model that was trained with the same band and "
            "durations. Train one, or record the audio and use detect."
        )
    return {name: ranker for name, ranker in rankers.items() if ranker}


def _fitting(call_types: list[Settings], rate_hz: int) -> list[Settings]:
    """The call types whose band this rate can hold. Others warn, or raise if none fits."""
    fitting, remarks = [], []
    for settings in call_types:
        name = f"{settings.call_type}: " if len(call_types) > 1 else ""
        try:
            fit_band(settings, rate_hz)
        except InputError as error:
            remarks.append(f"{name}not analysed, as {error}" if name else str(error))
        else:
            fitting.append(settings)
            if remark := nyquist_warning(settings, rate_hz):
                remarks.append(name + remark)
    if not fitting:
        raise InputError("\n".join(remarks))
    warn_of_all(remarks)
    return fitting


def whole_rate(rate: object) -> int:
    if isinstance(rate, numbers.Real) and 1 <= float(rate) <= HIGHEST_RATE_HZ and rate % 1 == 0:
        return int(float(rate))
    raise UsageError(
        f"`rate` is {rate!r}, but must be a whole number from 1 to {HIGHEST_RATE_HZ} Hz."
    )


def as_frames(block: ArrayLike) -> Pcm:
    """A user's samples, shaped (frames, channels)."""
    try:
        frames = np.asarray(block)
    except ValueError:
        raise UsageError("samples must be one array of numbers, without their rate.") from None
    if frames.dtype.kind not in "iuf":
        raise UsageError(f"samples must be integers or floats, but these are {frames.dtype}.")
    if frames.ndim not in (1, 2) or (frames.ndim == 2 and frames.shape[1] > MOST_CHANNELS):
        raise UsageError(
            f"samples are shaped {frames.shape}, but must be (frames,) or (frames, channels). "
            "Transpose an array that has its channels first."
        )
    return frames[:, None] if frames.ndim == 1 else frames
