"""The shipped network, which turns a picture into numbers. scripts/rebuild_naming.py trains it."""

import hashlib
from functools import cache
from pathlib import Path

import numpy as np

from whalesift.dsp.arrays import Samples
from whalesift.features.onnx import session

EMBEDDING_COUNT = 104
ENCODER_PATH = Path(__file__).with_name("encoder.onnx")

_BATCH = 16  # Small enough for the processor's cache.


def embed(pictures: Samples) -> Samples:
    """EMBEDDING_COUNT numbers for each picture, each with a spread of about 1."""
    embeddings = np.empty((len(pictures), EMBEDDING_COUNT), np.float32)
    for first in range(0, len(pictures), _BATCH):
        batch = pictures[first : first + _BATCH]
        # A lone picture would take another path in ONNX Runtime, which rounds differently.
        given = batch if len(batch) > 1 else np.repeat(batch, 2, axis=0)
        [found] = session(encoder_graph()).run(None, {"pictures": given})
        embeddings[first : first + _BATCH] = found[: len(batch)]
    return embeddings


@cache
def encoder_graph() -> bytes:
    return ENCODER_PATH.read_bytes()


def weights_digest() -> str:
    return hashlib.sha256(encoder_graph()).hexdigest()[:12]
