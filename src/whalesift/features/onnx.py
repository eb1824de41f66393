"""Running ONNX graphs, and adding text to them without the `onnx` package."""

from functools import lru_cache
from typing import Any

_METADATA_FIELD = 14  # Of ModelProto. Each entry has its key as field 1 and its value as field 2.
_EXTERNAL_FOLDER = "session.model_external_initializers_file_folder_path"


@lru_cache(maxsize=3)
def session(content: bytes) -> Any:
    """Kept outside any model, so that a worker builds it once however often it is sent one."""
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


def with_metadata(graph: bytes, key: str, value: str) -> bytes:
    """Protocol buffers read a field that follows a message as a part of it."""
    return graph + _field(_METADATA_FIELD, _field(1, key.encode()) + _field(2, value.encode()))


def _field(number: int, content: bytes) -> bytes:
    """A field of the wire type 2: its tag, its length in groups of seven bits, and its content."""
    length, digits = len(content), [number << 3 | 2]
    while length > 0x7F:
        digits.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes([*digits, length]) + content
