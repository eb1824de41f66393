"""Pictures as the quantised networks take them: in bytes, and in blocks of four by four cells.

A convolution of bytes is quick only if it has many channels, so each block's cells become its
channels. scripts/quantising.py rearranges the first layers to match.
"""

import numpy as np
from numpy.typing import NDArray

from whalesift.dsp.arrays import Bytes, Indices, Samples
from whalesift.dsp.jit import inlined, kernel

BYTES_PER_UNIT, BYTE_OF_ZERO = 24, 12
SIDE = 4

Words = NDArray[np.uint32]


def cell_bytes(cells: Samples) -> Bytes:
    """Of contiguous cells. Those over 48 dB above the noise all get the highest byte."""
    result = np.empty(cells.shape, np.uint8)
    _round(cells.reshape(-1), result.reshape(-1))
    return result


def in_blocks(
    pictures: Bytes, boxes: Indices, margin: int, step: int, cell: tuple[int, int] = (1, 1)
) -> Bytes:
    """Shaped (pictures, rows, columns, 32): the 16 cells of a block, then the box's share of each.

    Args:
        boxes: For each picture, the first row of its box, one past the last, and those columns.
        margin: Cells of plain noise before the first row and the first column.
        step: From one block's first column to the next one's.
        cell: The rows and columns, as `boxes` counts them, that make up one of the pictures'.
    """
    count, height, width = pictures.shape
    shape = height // SIDE + 1, -(-width // step) + 1
    framed = np.full((2, SIDE * shape[0], step * shape[1] + SIDE), BYTE_OF_ZERO, np.uint8)
    # The four bytes from every `step`th column on, as one number.
    words = np.ndarray(
        (2, framed.shape[1], shape[1]), np.uint32, framed, 0, (*framed.strides[:2], step)
    )
    blocks = np.empty((count, *shape, 2 * SIDE), np.uint32)
    _gather(pictures, boxes, margin, cell, framed, words, blocks)
    return blocks.view(np.uint8)


@kernel
def _round(cells: Samples, result: Bytes) -> None:
    for i in range(len(cells)):
        value = cells[i] * np.float32(BYTES_PER_UNIT) + np.float32(BYTE_OF_ZERO + 0.5)
        result[i] = np.int32(min(max(value, np.float32(0)), np.float32(255)))


@kernel
def _gather(
    pictures: Bytes,
    boxes: Indices,
    margin: int,
    cell: tuple[int, int],
    framed: Bytes,
    words: Words,
    blocks: Words,
) -> None:
    """`words` views `framed`, which is scratch space for one picture, and one row of its box."""
    height, width = pictures.shape[1:]
    whole = BYTES_PER_UNIT // (cell[0] * cell[1])
    for number in range(len(blocks)):
        low, high, start, stop = (
            boxes[number, 0],
            boxes[number, 1],
            boxes[number, 2],
            boxes[number, 3],
        )
        for row in range(height):
            source, target = pictures[number, row], framed[0, margin + row, margin:]
            for column in range(width):
                target[column] = source[column]
        for column in range(framed.shape[2]):
            framed[1, 0, column] = whole * _within(start, stop, column - margin, width, cell[1])
        for row in range(framed.shape[1]):
            share, line = (
                _within(low, high, row - margin, height, cell[0]),
                blocks[number, row // SIDE],
            )
            own, place = words[0, row], np.uint64(row % SIDE)
            for column in range(len(line)):
                line[column, place] = own[column]
                line[column, place + np.uint64(SIDE)] = words[1, 1, 0] + share * words[1, 0, column]


@inlined
def _within(first: int, stop: int, index: int, count: int, size: int) -> int:
    """How much of a cell of this size lies between two edges."""
    inside = min(stop, (index + 1) * size) - max(first, index * size)
    return max(inside, 0) * (0 <= index < count)
