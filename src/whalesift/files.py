"""Writing files safely: never half of one, and never over an input or a file of another kind."""

import codecs
import glob
import os
import secrets
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, TextIO

from whalesift.errors import InputError, UsageError, warn

PathName = str | os.PathLike[str]
Paths = PathName | Iterable[PathName]

RUN_DATABASE = "run.sqlite"
RUN_RECORD = "record.jsonl"
RUN_TABLES = ("recordings.csv", "detections.csv", "detections.selections.txt")
UTF_16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_BUSY_PAUSES_S = (0.05, 0.15, 0.3)
_SCRATCH_NAME_LENGTH = 40  # Of the file's own name, so that a long one leaves room for the rest.
_HEAD_BYTES = 4096


class FileKind(NamedTuple):
    """What an output may replace: a file with one of these endings, or that begins with `head`.

    A kind with neither may replace any text file. If a kind has endings but no `head`, the name of
    a new file must have one of them too.
    """

    noun: str
    suffixes: tuple[str, ...] = ()
    head: bytes = b""


TABLE = FileKind("table")
RUN_TABLE = FileKind("table of a run")
WORKBOOK = FileKind("workbook", (".xlsx",))
WAV = FileKind("recording", (".wav",))
PICTURE = FileKind("picture", (".png", ".svg", ".pdf"))
REPORT = FileKind("report", (".html", ".htm"))
SETTINGS = FileKind("settings file", (".toml",), b"# Tuned for ")
MODEL = FileKind("model", (".onnx",), b"\x08")  # The tag of the field that ONNX begins with.


def as_utf8(content: bytes, path: Path) -> bytes:
    """A user's text, without a byte-order mark. PowerShell writes UTF-16, and Excel a code page."""
    encoding = "utf-16" if content.startswith(UTF_16_MARKS) else "utf-8-sig"
    try:
        return content.decode(encoding).encode()
    except UnicodeDecodeError:
        warn(f"{path}: it is not UTF-8, so its accents may be misread. Save it as UTF-8.")
        encoding = encoding if content.startswith((*UTF_16_MARKS, codecs.BOM_UTF8)) else "cp1252"
        return content.decode(encoding, "replace").encode()


def check_output(path: Path, kind: FileKind, inputs: Iterable[PathName] = ()) -> None:
    """Refuse an output that would destroy something.

    `replacing` checks this too. Call it before long work, so that the user learns at once.
    """
    if path.is_dir():
        raise UsageError(f"{path}: this is a folder. Give the name of a file to write.")
    if kind.suffixes and not kind.head and path.suffix.lower() not in kind.suffixes:
        raise UsageError(f"{path}: a {kind.noun}'s name must end in {' or '.join(kind.suffixes)}.")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not path.exists() and not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise UsageError(f"{path}: {folder} is not a folder that you may write in. Choose another.")
    if path.is_file() and (loss := _what_is_lost(path, kind, inputs)):
        raise UsageError(f"{path}: writing there would overwrite {loss}. Choose another name.")


@contextmanager
def replacing(path: Path, kind: FileKind, inputs: Iterable[PathName] = ()) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which takes its place if the block succeeds."""
    check_output(path, kind, inputs)
    if path.exists() and not path.is_file():  # A device or a pipe cannot be replaced.
        yield path
        return
    name = path.name[:_SCRATCH_NAME_LENGTH]
    scratch = path.with_name(f".{name}.{secrets.token_hex(4)}.partial{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        _replace(scratch, path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot write it ({error.strerror or error}). Check that the disk has room, "
            "that you may write there, and that no other program has the file open."
        ) from error
    finally:
        if scratch.is_file():
            scratch.unlink()


def _replace(scratch: Path, path: Path) -> None:
    """Try a few times: on Windows, a virus scanner or a sync client may lock the file briefly."""
    for pause_s in _BUSY_PAUSES_S:
        with suppress(PermissionError):
            scratch.replace(path)
            return
        time.sleep(pause_s)
    scratch.replace(path)


def write_run_tables(folder: Path, writers: Iterable[Callable[[TextIO], None]]) -> None:
    """Replace each of the RUN_TABLES. If a spreadsheet locks one, the others are still written."""
    faults = []
    for name, write in zip(RUN_TABLES, writers, strict=True):
        try:
            remove_scratch(folder / name)
            with replacing_text(folder / name, RUN_TABLE) as out:
                write(out)
        except InputError as error:
            faults.append(error)
    if faults:
        raise InputError(
            "\n".join(map(str, faults)) + " The results are saved in the run, and the next detect, "
            "verify or review brings the table up to date."
        )


@contextmanager
def replacing_text(
    path: Path, kind: FileKind = TABLE, inputs: Iterable[PathName] = ()
) -> Iterator[TextIO]:
    """`replacing`, opened as UTF-8 with line endings left as written."""
    with (
        replacing(path, kind, inputs) as scratch,
        scratch.open("w", encoding="utf-8", errors="backslashreplace", newline="") as text,
    ):
        yield text


def remove_scratch(path: Path) -> None:
    """Delete what killed writers of this one file left behind."""
    for scratch in scratch_of(path):
        with suppress(PermissionError):
            scratch.unlink()


def scratch_of(path: Path) -> Iterator[Path]:
    name = glob.escape(path.name[:_SCRATCH_NAME_LENGTH])
    return path.parent.glob(f".{name}.*.partial{path.suffix}")


def file_identity(path: PathName) -> object:
    """What all spellings of one file or folder share: through links, in any letter case."""
    with suppress(OSError, ValueError):
        status = Path(path).stat()
        if status.st_ino:  # Some network drives give none, and some reuse them.
            return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns
    return os.path.normcase(os.path.realpath(path))


def _what_is_lost(path: Path, kind: FileKind, inputs: Iterable[PathName]) -> str:
    """What writing to this existing file would destroy, in words; "" if it may be replaced."""
    if file_identity(path) in map(file_identity, inputs):
        return "an input"
    real = path.resolve()
    is_in_run = (
        real.name.lower() in (*RUN_TABLES, RUN_RECORD) and real.with_name(RUN_DATABASE).exists()
    )
    if is_in_run and kind is not RUN_TABLE:
        return "a run's own table"
    with suppress(OSError), path.open("rb") as file:
        if (head := file.read(_HEAD_BYTES)) and not _is_of_kind(path, head, kind):
            return f"a file that is no {kind.noun}"
    return ""


def _is_of_kind(path: Path, head: bytes, kind: FileKind) -> bool:
    if kind.suffixes or kind.head:
        is_named_so = path.suffix.lower() in kind.suffixes
        return is_named_so or (bool(kind.head) and head.startswith(kind.head))
    is_text = b"\0" not in head or head.startswith(UTF_16_MARKS)
    return kind is RUN_TABLE or (is_text and path.suffix.lower() != ".toml")
