"""The shipped network, which turns a picture into numbers. scripts/rebuild_naming.py trains it."""

import hashlib
from functools import cache
from pathlib import Path

from whalesift.dsp.arrays import Samples
from whalesift.features.onnx import outputs_of

EMBEDDING_COUNT = 104
ENCODER_PATH = Path(__file__).with_name("encoder.onnx")


def embed(pictures: Samples) -> Samples:
    """EMBEDDING_COUNT numbers for each picture, each with a spread of about 1."""
    return outputs_of(encoder_graph(), pictures=pictures)


@cache
def encoder_graph() -> bytes:
    return ENCODER_PATH.read_bytes()


def weights_digest() -> str:
    return hashlib.sha256(encoder_graph()).hexdigest()[:12]
