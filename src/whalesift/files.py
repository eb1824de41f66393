"""Writing a file so that a reader sees the old one or the new one, never half of either."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from whalesift.errors import InputError, UsageError

PathName = str | os.PathLike[str]

_PRECIOUS = (
    b"RIFF",
    b"RF64",
    b"riff.",
    b"fLaC",
    b"FORM",
    b"OggS",
    b".snd",
    b"ID3",
    b"SQLite format",
)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which takes its place if the block succeeds."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Give the name of a file to write.")
    if path.exists() and not path.is_file():  # A device or a pipe cannot be replaced.
        yield path
        return
    scratch = path.with_name(f".{secrets.token_hex(4)}.partial{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        scratch.replace(path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot write it ({error.strerror or error}). Check that the disk has room, "
            "that you may write there, and that no other program has the file open."
        ) from error
    finally:
        if scratch.is_file():
            scratch.unlink()


@contextmanager
def replacing_text(path: Path) -> Iterator[TextIO]:
    """`replacing`, opened as UTF-8 with line endings left as written."""
    _refuse_precious(path)
    with (
        replacing(path) as scratch,
        scratch.open("w", encoding="utf-8", errors="backslashreplace", newline="") as text,
    ):
        yield text


def _refuse_precious(path: Path) -> None:
    """One slip of tab completion must not turn a recording into a table."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                if file.read(16).startswith(_PRECIOUS):
                    raise UsageError(f"{path}: this is a recording or a run. Choose another name.")
