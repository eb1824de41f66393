"""Running ONNX graphs, and adding text to them without the `onnx` package."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from whalesift.dsp.arrays import Samples

_BATCH = 32  # Small enough for the processor's cache.
_METADATA_FIELD = 14  # Of ModelProto. Each entry has its key as field 1 and its value as field 2.
_EXTERNAL_FOLDER = "session.model_external_initializers_file_folder_path"


@lru_cache(maxsize=6)
def session(content: bytes) -> Any:
    """An ONNX session, cached outside the model so that each worker builds it only once."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1  # Callers run in parallel.
    options.log_severity_level = 4  # Fatal only. Callers report errors in their own words.
    options.add_session_config_entry("session.load_model_format", "ONNX")
    # Weights in another file would escape the model's fingerprint. So they are sought in a
    # "folder" that is really this file, where none can be found.
    options.add_session_config_entry(_EXTERNAL_FOLDER, __file__)
    return onnxruntime.InferenceSession(
        content, options, providers=["CPUExecutionProvider"], enable_fallback=False
    )


def outputs_of(
    graph: bytes, arrays: Sequence[NDArray[Any]], inputs_of: Callable[..., Mapping[str, Any]]
) -> Samples:
    """Run the graph on one or more rows, giving an independent output row for each.

    `inputs_of` makes the graph's inputs from a few rows of each.
    """
    count, parts = len(arrays[0]), []
    for first in range(0, count, _BATCH):
        stop = min(first + _BATCH, count)
        # A lone row would take another path in ONNX Runtime, which rounds differently.
        rows = slice(first, stop) if stop - first > 1 else [first, first]
        [found] = session(graph).run(None, inputs_of(*(each[rows] for each in arrays)))
        parts.append(found[: stop - first])
    return np.concatenate(parts)


def with_metadata(graph: bytes, key: str, value: str) -> bytes:
    """Append metadata to a graph. Protocol buffers read a trailing field as part of a message."""
    return graph + _field(_METADATA_FIELD, _field(1, key.encode()) + _field(2, value.encode()))


def _field(number: int, content: bytes) -> bytes:
    """A field of the wire type 2: its tag, its length in groups of seven bits, and its content."""
    length, digits = len(content), [number << 3 | 2]
    while length > 0x7F:
        digits.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes([*digits, length]) + content
