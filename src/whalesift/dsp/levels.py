"""The bands of the long-term spectrum, and a minute of it as the bytes that runs keep.

Bands are 1 Hz wide up to 50 Hz, where choruses lie. Above that there are forty to a decade, so
four make a standard decidecade band. A *level* is the power in a band, in dB re full scale.
"""

import numpy as np
from numpy.typing import NDArray

from whalesift.dsp.arrays import Floats, Samples

MINUTE_S = 60
EDGES_HZ = np.append(np.arange(4.0, 50), 10 ** (np.arange(68, 229) / 40))
WIDTHS_DB = (10 * np.log10(np.diff(EDGES_HZ))).astype(np.float32)
"""Taken from a level, it leaves the density, in dB re full scale squared per Hz."""

_STEP_DB = 0.5
_FAINTEST = 1e-30

PackedMinutes = NDArray[np.void]


def bands_over(low_hz: float, high_hz: float) -> slice:
    """Those that reach in between two frequencies."""
    first = max(int(np.searchsorted(EDGES_HZ, low_hz, "right")) - 1, 0)
    return slice(first, min(int(np.searchsorted(EDGES_HZ, high_hz)), len(WIDTHS_DB)))


def bands_below(limit_hz: float) -> int:
    """How many lie wholly below a frequency."""
    return max(int(np.searchsorted(EDGES_HZ, limit_hz, "right")) - 1, 0)


def minute_type(bands: int) -> np.dtype[np.void]:
    """`seconds` have data. A band lies so many `steps` of half a decibel below `top_db`."""
    return np.dtype([("seconds", "u1"), ("top_db", "<i2"), ("steps", "u1", (bands,))])


def packed(seconds: Floats, powers: Floats) -> PackedMinutes:
    """From a row of band powers for each minute."""
    minutes = np.zeros(len(powers), minute_type(powers.shape[1]))
    levels_db = 10 * np.log10(np.maximum(powers, _FAINTEST))
    minutes["seconds"], minutes["top_db"] = np.ceil(seconds), np.ceil(levels_db.max(axis=1))
    minutes["steps"] = np.rint((minutes["top_db"][:, None] - levels_db) / _STEP_DB).clip(0, 255)
    return minutes


def levels_db(minutes: PackedMinutes, bands: slice) -> Samples:
    """A row for each minute. Bands that the recording does not reach are NaN."""
    steps = minutes["steps"][:, bands]
    levels = np.full((len(minutes), bands.stop - bands.start), np.nan, np.float32)
    known = levels[:, : steps.shape[1]]
    np.multiply(steps, np.float32(-_STEP_DB), out=known)
    known += minutes["top_db"][:, None]
    return levels


def level_between(levels: Samples, low_hz: float, high_hz: float) -> Floats:
    """For each row of the `bands_over` these frequencies, the power between them in dB.

    It is that of the part which the recording reaches, and NaN if there is none.
    """
    bands = bands_over(low_hz, high_hz)
    edges_hz = EDGES_HZ[bands.start : bands.stop + 1]
    shares = np.diff(edges_hz.clip(low_hz, high_hz)) / np.diff(edges_hz)
    power = np.nan_to_num(np.exp(levels * np.float32(np.log(10) / 10))) @ shares
    return np.asarray(10 * np.log10(np.where(power > 0, power, np.nan)))
