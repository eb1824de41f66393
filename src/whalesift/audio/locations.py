"""A location is a local path or a URL, as text."""

import errno
import hashlib
import io
import os
import stat
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, TypeVar, cast
from urllib.parse import quote

from whalesift.audio.remote import RemoteFile, describe
from whalesift.audio.urls import Url, is_http, is_url, split_query, with_secrets

_DIGEST_BYTES = 1 << 14
_FIRST_SEARCH_BYTES, _MOST_SEARCH_BYTES = 1 << 14, 1 << 20  # Each read doubles, up to the second.
_MOST_REMEMBERED = 16

Found = TypeVar("Found")


def join(root: str, name: str) -> str:
    if not is_url(root):
        return str(Path(root, name))
    folder, query = split_query(with_secrets(root))
    return Url(f"{folder.rstrip('/')}/{quote(name) if is_http(root) else name}{query}")


def sibling(location: str, name: str) -> str:
    """The file of this name in the same folder."""
    if not is_url(location):
        return os.path.join(os.path.dirname(location), name)  # noqa: PTH118, PTH120 (speed)
    address, query = split_query(with_secrets(location))
    return join(Url(address.rpartition("/")[0] + query), name)


def fingerprint_of(location: str) -> str:
    """What changes when the file does: its size, and its modification time or ETag; else ""."""
    with suppress(OSError):
        return fingerprint(describe(location) if is_url(location) else os.stat(location))  # noqa: PTH116
    return ""


def fingerprint(details: os.stat_result | dict[str, Any]) -> str:
    if isinstance(details, os.stat_result):
        return f"{details.st_size}:{details.st_mtime_ns}"
    keys = ("ETag", "etag", "Last-Modified", "mtime")
    return f"{details.get('size')}:{next(filter(None, map(details.get, keys)), '')}"


def open_binary(location: str) -> BinaryIO:
    if is_url(location):
        return cast(BinaryIO, RemoteFile(location))
    path = Path(location)
    if not stat.S_ISREG(path.stat().st_mode):  # Opening a pipe would wait for ever.
        raise OSError(errno.EINVAL, "not an ordinary file")
    return path.open("rb")


def read_at(file: BinaryIO, position: int, count: int) -> bytes:
    file.seek(position)
    return file.read(count)


def size_of(file: BinaryIO) -> int:
    return file.seek(0, io.SEEK_END)


def content_digest(file: BinaryIO) -> str:
    """A hash of the size and both ends: enough to know a recording again after it was moved."""
    size = size_of(file)
    ends = (read_at(file, at, _DIGEST_BYTES) for at in (0, max(size - _DIGEST_BYTES, 0)))
    return hashlib.sha256(b"".join([b"%d" % size, *ends])).hexdigest()[:16]


def find_all(file: BinaryIO, wanted: bytes, start: int, stop: int) -> Iterator[int]:
    """Where these bytes begin, in order. Little is read if the first answer is enough."""
    length = _FIRST_SEARCH_BYTES
    while start < stop:
        window = read_at(file, start, min(length + len(wanted) - 1, stop - start))
        at = -1
        while (at := window.find(wanted, at + 1)) >= 0:
            yield start + at
        start, length = start + length, min(2 * length, _MOST_SEARCH_BYTES)


def find_all_backwards(file: BinaryIO, wanted: bytes, start: int, stop: int) -> Iterator[int]:
    """As `find_all`, the last first."""
    length, edge = _FIRST_SEARCH_BYTES, stop
    while edge > start:
        first = max(edge - length, start)
        window = read_at(file, first, min(edge + len(wanted) - 1, stop) - first)
        at = len(window)
        while (at := window.rfind(wanted, 0, at + len(wanted) - 1)) >= 0:
            yield first + at
        edge, length = first, min(2 * length, _MOST_SEARCH_BYTES)


def once_per_file(scan: Callable[[BinaryIO], Found]) -> Callable[[BinaryIO, str], Found]:
    """Remember what a pass over a whole file found, since each of its chunks opens it anew."""
    known: dict[object, Found] = {}
    lock = threading.Lock()

    def remembering(file: BinaryIO, location: str) -> Found:
        modified_ns = 0 if is_url(location) else os.fstat(file.fileno()).st_mtime_ns
        key = location, modified_ns, content_digest(file)
        with lock:
            if key in known:
                return known[key]
        found = scan(file)
        with lock:
            known[key] = found
            if len(known) > _MOST_REMEMBERED:
                del known[next(iter(known))]
        return found

    return remembering
