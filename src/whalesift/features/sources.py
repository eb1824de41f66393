"""The shipped network that says which source made a sound. scripts/rebuild_naming.py trains it."""

import hashlib
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from whalesift.dsp.arrays import Floats
from whalesift.features.context import Context
from whalesift.features.onnx import outputs_of

NETWORK_PATH = Path(__file__).with_name("sources.onnx")

_BYTES_PER_LOG = 16


def source_bytes(context: Context) -> NDArray[np.uint8]:
    """For each box, the probability of each of SOURCES, from 255 for 1 to 0 for 1 in 8 million."""
    logs = outputs_of(_graph(), **context._asdict())
    return np.asarray(np.rint(255 + _BYTES_PER_LOG * logs).clip(0, 255), np.uint8)


def log_probabilities(stored: NDArray[np.uint8]) -> Floats:
    """Of what `source_bytes` gave."""
    return (stored - 255.0) / _BYTES_PER_LOG


@cache
def _graph() -> bytes:
    return NETWORK_PATH.read_bytes()


@cache
def network_digest() -> str:
    return hashlib.sha256(_graph()).hexdigest()[:12]
