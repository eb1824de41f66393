"""Detecting in a stream that has no end in sight."""

import dataclasses
from collections.abc import Iterable, Iterator

import numpy as np

from whalesift.channel.detector import Detector
from whalesift.channel.one_pass import OnePass, Search
from whalesift.detections import Detection
from whalesift.dsp.arrays import Pcm
from whalesift.errors import warn
from whalesift.features.layout import Measured, Needs
from whalesift.settings import Settings

_SILENCE_WARNING_S = 10
_MOST_WARM_UP_SAMPLES = 1 << 22


def warm_up(settings: Settings, rate_hz: int) -> None:
    """Pass a made-up call through a detector, so that no real one waits for a kernel to load."""
    plain = dataclasses.replace(settings, causal=False)
    detector = OnePass([Search(plain, Needs(Measured.SOURCES), rate_hz)], rate_hz)
    call_s = (settings.min_duration_s + settings.max_duration_s) / 2
    times_s = np.arange(min(round(8 * call_s * rate_hz), _MOST_WARM_UP_SAMPLES)) / rate_hz
    is_call = np.abs(times_s / times_s[-1] - 0.5) < 1 / 16  # The middle eighth.
    centre_hz = sum(settings.band) / 2
    tone = 3000 * is_call * np.sin(2 * np.pi * centre_hz * times_s)
    detector.push(np.random.default_rng(0).normal(tone, 100).astype(np.int16))
    detector.flush()


def detect_live(blocks: Iterable[Pcm], detector: Detector, rate_hz: int) -> Iterator[Detection]:
    """Yield detections as they become final, and warn whenever the input goes dead."""
    heard_s = dead_since_s = 0.0
    is_reported = False
    for block in blocks:
        before_s = detector.seconds_analysed
        yield from detector.feed(block)
        heard_s += len(block) / rate_hz
        if detector.seconds_analysed > before_s + 1e-9 or heard_s <= detector.settings.skip_s:
            dead_since_s, is_reported = heard_s, False
        elif heard_s - dead_since_s >= _SILENCE_WARNING_S and not is_reported:
            is_reported = True
            warn(f"the input has been constant since about {dead_since_s:.0f} s, and not analysed.")
    yield from detector.flush()
