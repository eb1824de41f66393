"""Choruses of simulated whales."""

import math
from dataclasses import replace

import numpy as np

from whalesift.simulation.described import draw_call
from whalesift.simulation.presets import described_presets
from whalesift.simulation.sounds import in_band
from whalesift.simulation.voices import varied, waveform

_TODAY = {"blue-pacific-b": {"start_hz": (14, 14.8), "end_hz": (13.4, 14.2)}}
"""Where a description spans the pitches of several decades."""


def with_chorus(samples, rate_hz, preset, band, lift_db, random):
    """Sixty whales of one population, who together lift the level of a band by so much."""
    call = replace(described_presets()[preset].shapes[0], **_TODAY.get(preset, {}))
    chorus = np.zeros(len(samples) + 40 * rate_hz)
    for _ in range(60):
        sound = waveform(varied(draw_call(call, random), random, 1), rate_hz, random)
        sound *= random.uniform(0.5, 1) / sound.std()
        count = math.ceil(len(samples) / rate_hz / np.mean(call.interval_s))
        for start in random.integers(len(samples), size=count):
            chorus[start : start + len(sound)] += sound
    chorus = chorus[: len(samples)]
    powers = [in_band(each, band, rate_hz).var() for each in (samples, chorus)]
    return samples + chorus * math.sqrt((10 ** (lift_db / 10) - 1) * powers[0] / powers[1])
