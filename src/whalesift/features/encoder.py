"""The shipped network, which turns a picture into numbers. scripts/rebuild_naming.py trains it."""

import hashlib
from functools import cache
from pathlib import Path

import numpy as np

from whalesift.dsp.arrays import Bytes, Samples
from whalesift.features.blocks import cell_bytes, in_blocks
from whalesift.features.layout import ROWS
from whalesift.features.onnx import outputs_of

EMBEDDING_COUNT = 104
ENCODER_PATH = Path(__file__).with_name("encoder.onnx")
QUANTISED_PATH = ENCODER_PATH.with_name("encoder-quantised.onnx")


def embed(pictures: Samples, *, quantised: bool = False) -> Samples:
    """EMBEDDING_COUNT numbers for each picture, each with a spread of about 1.

    `quantised` is three times as fast, and off by about a twentieth of that spread.
    """
    if quantised:
        return outputs_of(
            _quantised_graph(), [pictures], lambda part: {"pictures": quantised_input(part)}
        )
    return outputs_of(encoder_graph(), [pictures], lambda part: {"pictures": part})


def quantised_input(pictures: Samples) -> Bytes:
    is_in_box = pictures[:, ROWS] > 0
    boxes = np.full((len(pictures), 4), (0, ROWS, 0, 0))
    boxes[:, 2] = is_in_box.argmax(axis=1)
    boxes[:, 3] = boxes[:, 2] + np.count_nonzero(is_in_box, axis=1)
    return in_blocks(np.ascontiguousarray(cell_bytes(pictures)[:, :ROWS]), boxes, margin=2, step=4)


@cache
def _quantised_graph() -> bytes:
    return QUANTISED_PATH.read_bytes()


@cache
def encoder_graph() -> bytes:
    return ENCODER_PATH.read_bytes()


def weights_digest() -> str:
    return hashlib.sha256(encoder_graph()).hexdigest()[:12]
