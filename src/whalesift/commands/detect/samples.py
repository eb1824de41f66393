"""Detecting in an array, which has no file, no neighbours and no run."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from whalesift.audio.containers.base import ClockSpan
from whalesift.channel.detector import Detector, as_frames, whole_rate
from whalesift.deployment import RecordingHeader
from whalesift.deployment.status import Outcome, recording_of, why_not_analysed
from whalesift.detections import Detections
from whalesift.dsp.arrays import Pcm, Samples
from whalesift.dsp.pcm import as_pcm, to_samples
from whalesift.errors import warn
from whalesift.models.choosing import assigned, choose_ranker, suited_to
from whalesift.models.loading import Model, verifier_for
from whalesift.progress import Progress
from whalesift.sample_range import SampleRange
from whalesift.settings import Settings

_BLOCK_SAMPLES = 1 << 22


def detect_in_samples(
    source: ArrayLike,
    rate: float,
    call_types: list[Settings],
    model: Model,
    progress: Progress,
) -> Detections:
    audio, rate_hz = as_frames(source), whole_rate(rate)
    verifier = verifier_for(model)
    call_types = suited_to(verifier, call_types)
    by_name = {each.call_type: each for each in call_types}
    given = assigned(verifier, by_name)
    networks = {name: own for name, own in given.items() if not choose_ranker(by_name[name], own)}
    if given:
        model = None if networks else next(iter(given.values()))
    detector = Detector(rate, config=call_types, model=model)
    found = []
    for start in range(0, len(audio), _BLOCK_SAMPLES):
        found += detector.feed(audio[start : start + _BLOCK_SAMPLES])
        progress(min(start + _BLOCK_SAMPLES, len(audio)), len(audio))
    found = sorted(
        found + detector.flush(),
        key=lambda one: (one.start_s, one.channel, one.low_hz, one.call_type),
    )
    for name, network in networks.items():
        own = [one for one in found if one.call_type == name]
        ranked = iter(network.ranked(own, partial(_read, audio, rate_hz), rate_hz))
        found = [next(ranked) if one.call_type == name else one for one in found]
    span = ClockSpan(0, len(audio), rate_hz, None)
    header = RecordingHeader(
        file="", location="", rate_hz=rate_hz, channels=audio.shape[1], spans=(span,)
    )
    outcomes = _outcomes(detector, call_types, span)
    return Detections(found, [recording_of(header, call_types[0], outcomes, len(found))])


def _read(audio: Pcm, rate_hz: int, channel: int, start_s: float, end_s: float) -> Samples:
    """NaN stands for what lies beyond either end."""
    wanted = SampleRange.of_seconds(start_s, end_s, rate_hz)
    samples = np.full(len(wanted), np.nan, np.float32)
    if inside := wanted & SampleRange(0, len(audio), rate_hz):
        stored = as_pcm(audio[inside.start : inside.stop, channel - 1])
        samples[inside.start - wanted.start : inside.stop - wanted.start] = to_samples(stored)
    return samples


def _outcomes(
    detector: Detector, call_types: list[Settings], span: ClockSpan
) -> dict[str, Outcome]:
    """What became of the samples, for each call type."""
    outcomes = {}
    for settings in call_types:
        name = settings.call_type
        reason = why_not_analysed(span.duration_s, detector.seconds_analysed, settings)
        if name not in detector.call_types:  # The detector has warned of this already.
            reason = f"a sample rate of {span.rate_hz} Hz cannot hold its band."
        elif reason:
            place = f"the audio, for {name}" if len(call_types) > 1 else "the audio"
            warn(f"{place}: {reason}")
        done = Outcome("done", "", detector.seconds_analysed)
        outcomes[name] = Outcome("unfit", reason) if reason else done
    return outcomes
