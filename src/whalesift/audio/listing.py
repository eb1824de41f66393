"""From the paths and URLs that a user names to a sorted list of recordings."""

import logging
import os
import posixpath
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import takewhile
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import unquote, urlsplit

from whalesift.audio.containers import AUDIO_SUFFIXES
from whalesift.audio.kinds import Kind, converted_originals, is_hidden, kind_of_file, kind_of_name
from whalesift.audio.locations import fingerprint
from whalesift.audio.remote import describe
from whalesift.audio.remote_listing import list_folder
from whalesift.audio.spellings import Spellings, date_digits
from whalesift.audio.timestamps import read_timestamp
from whalesift.audio.urls import Url, is_http, is_url, split_query, with_secrets
from whalesift.audio.wildcards import expand
from whalesift.errors import InputError, warn
from whalesift.files import Paths
from whalesift.words import counted, some_of

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class AudioInput:
    """A recording to read, or something that the user named but that could not be listed.

    Attributes:
        name: Relative to the root, with forward slashes.
        fingerprint: Changes when the file does: its size, and its modification time or ETag.
        problem: Why it could not be listed.
        is_doubtful: It may be a recording, or something else. It gets only a warning.
    """

    location: str
    name: str = ""
    fingerprint: str = ""
    problem: str = ""
    is_doubtful: bool = False


@dataclass(frozen=True)
class Inputs:
    """`root` is the deepest folder that holds all that was named, or "" if there is none."""

    root: str
    files: list[AudioInput]


def find_recordings(paths: Paths) -> Inputs:
    """Expand files, folders (recursively), wildcards and URLs.

    A named file is always taken. In a folder, files are chosen by their ending or else their
    content; hidden folders and macOS `._` companions are passed over. A file is listed once,
    however it is spelt.

    Raises:
        InputError: There is not one recording.
    """
    folders: list[str] = []
    found: dict[str, AudioInput] = {}
    spellings, doubtful = Spellings(), set[str]()
    for given in [paths] if isinstance(paths, str | os.PathLike) else paths:
        path = Url(text) if is_url(text := os.fspath(given)) else text
        try:
            folder, files = _list_url(path) if is_url(path) else _list_local(path)
            doubtful |= {file.location for file in files if file.is_doubtful}
            if not (files := [file for file in files if not file.is_doubtful]):
                raise OSError("there is no audio file in it (WAV, FLAC, AIFF and others)")
        except OSError as error:
            found[path] = AudioInput(path, path, problem=_cannot_list(error))
        else:
            if _add_new(found, spellings, files):
                folders.append(folder)
    _leave_out(found, doubtful)
    if not folders:
        problems = "\n".join(f"{file.name}: {file.problem}" for file in found.values())
        raise InputError(problems or "no recording was named. Give a file, a folder or a URL.")
    root = common_folder(folders)
    files = [
        replace(file, name=printable(file.name or name_under(root, file.location)))
        for file in found.values()
    ]
    return Inputs(root, sorted(files, key=lambda file: file.name))


def _leave_out(found: dict[str, AudioInput], doubtful: Iterable[str]) -> None:
    """Drop originals whose converted copy is listed, and warn of other doubtful files."""
    doubtful = [location for location in doubtful if location not in found]
    originals = converted_originals([*found, *doubtful])
    for location in originals:
        found.pop(location, None)
    if originals:
        _log.info("Passed over %s whose converted audio is here.", counted(len(originals), "file"))
    if names := sorted(printable(each) for each in doubtful if each not in originals):
        warn(
            f"passed over {counted(len(names), 'file')} that may hold audio: {some_of(names)}. "
            "Unpack or convert any that do, or name them to have them tried."
        )


def _add_new(found: dict[str, AudioInput], spellings: Spellings, files: list[AudioInput]) -> bool:
    """Add the files that `found` lacks in any spelling. Returns whether there were any."""
    count, real_folder = len(found), cache(os.path.realpath)
    for file in sorted(files, key=lambda file: _preference(file.location, real_folder)):
        first = found.setdefault(spellings.first(file.location), file)
        if is_url(file.location) and first.fingerprint != file.fingerprint:
            raise InputError(
                f"{file.location}: several recordings differ only in their URL's query, which "
                "may be secret and is not stored. Download them, or give each a run of its own."
            )
    return len(found) > count


def _preference(location: str, real_folder: Callable[[str], str]) -> tuple[bool, bool, str]:
    """Of several spellings, one with a date comes first, and then one without a link."""
    folder = os.path.dirname(location)  # noqa: PTH120 (speed)
    is_linked = not is_url(location) and (real_folder(folder) != folder or os.path.islink(location))  # noqa: PTH114
    return not date_digits(location), is_linked, location


def name_under(root: str, location: str) -> str:
    """A recording's name in a run: its location below `root`, with forward slashes."""
    if not is_url(location):
        prefix = root + os.sep if root else ""
        if location.startswith(prefix):  # As `relative_to`, in a tenth of the time.
            return location.removeprefix(prefix).replace(os.sep, "/")
        return Path(location).relative_to(root).as_posix()
    address = split_query(location)[0]
    name = address if PurePosixPath(address.lower()).suffix in AUDIO_SUFFIXES else location
    name = name.removeprefix(f"{root}/" if root else "")
    return unquote(name) if is_http(location) else name


def printable(text: str) -> str:
    """Spell out the bytes of a file name that is not valid Unicode, so that it can be stored."""
    return text.encode("utf-8", "backslashreplace").decode("utf-8")


def _cannot_list(error: OSError) -> str:
    cause = error.strerror or str(error)
    return f"{cause[:1].lower()}{cause[1:]}. Check the name, and that you may read it."


def common_folder(folders: list[str]) -> str:
    """The deepest folder that holds them all, or "" if they share no drive or host."""
    if not any(map(is_url, folders)):
        try:
            return os.path.commonpath(folders)
        except ValueError:  # They lie on different drives.
            return ""
    levels = zip(*(folder.split("/") for folder in folders), strict=False)
    shared = [level[0] for level in takewhile(lambda level: len(set(level)) == 1, levels)]
    shares_host = len(shared) > 2  # The first levels are "s3:", "" and the host.
    return "/".join(shared) if shares_host and all(map(is_url, folders)) else ""


def _list_local(text: str) -> tuple[str, list[AudioInput]]:
    """The folder that a file, folder or pattern lies in or names, and its recordings."""
    if not text:
        raise FileNotFoundError("the name is empty")
    path = Path(os.path.abspath(os.path.expanduser(text)))  # noqa: PTH100, PTH111 (keeps links)
    if text.endswith('"') and not os.path.exists(path):  # noqa: PTH110 (never raises)
        return _list_local(text[:-1])  # Windows reads the end of "D:\\data\\" as a quote.
    if os.path.isdir(path):  # noqa: PTH112
        return str(path), list(_walk(path))
    matches, unlistable = ([], []) if os.path.lexists(path) else expand(path)
    matches += unlistable  # Walking them will report why.
    folders = {match for match in matches if os.path.isdir(match)}  # noqa: PTH112
    tops = sorted(each for each in folders if folders.isdisjoint(each.parents))
    inner = [file for folder in tops for file in _walk(folder)]
    named = _local_recordings(each for each in matches if each not in folders)
    if inner or named:
        return os.path.commonpath([match.parent for match in matches]), inner + named
    if set(text) & set("*?") and not os.path.lexists(path):
        raise FileNotFoundError("no such file: no recording matches this pattern")
    path.stat()  # Raises, with the cause, if it is not there.
    return str(path.parent), [_local_file(path)]


def _local_recordings(paths: Iterable[Path]) -> list[AudioInput]:
    return [
        _local_file(path) if kind is Kind.AUDIO else AudioInput(str(path), is_doubtful=True)
        for path in paths
        if (kind := kind_of_file(path)) is not Kind.OTHER
    ]


def _walk(folder: Path, ancestors: frozenset[Path] = frozenset()) -> Iterator[AudioInput]:
    if (real := folder.resolve()) in ancestors:  # A link that leads back up.
        return
    try:
        with os.scandir(folder) as scan:
            is_folder = {entry.name: entry.is_dir() for entry in scan}
    except OSError as error:
        yield AudioInput(str(folder), problem=_cannot_list(error))
        return
    yield from _local_recordings(folder / name for name in is_folder if not is_folder[name])
    for name in filter(is_folder.get, is_folder):
        if is_hidden(name):
            _log.info("Passed over the hidden folder %s; name it to have it read.", folder / name)
        else:
            yield from _walk(folder / name, ancestors | {real})


def _local_file(path: Path) -> AudioInput:
    try:
        status = path.stat()
    except OSError as error:
        return AudioInput(str(path), problem=_cannot_list(error))
    return AudioInput(str(path), fingerprint=fingerprint(status))


def _list_url(url: str) -> tuple[str, list[AudioInput]]:
    plain = split_query(with_secrets(url))[0]
    if "*" not in plain and not plain.endswith("/"):
        details = describe(url)
        is_page = is_http(url) and details.get("mimetype") == "text/html"
        is_index_page = is_page and not PurePosixPath(urlsplit(plain).path).suffix
        if details["type"] == "file" and not is_index_page:
            return Url(posixpath.dirname(plain)).rstrip("/"), [_remote_file(url, details)]
    folder = posixpath.dirname(plain.partition("*")[0]) if "*" in plain else plain.rstrip("/")
    files = []
    for name, listed in list_folder(folder, plain if "*" in plain else "").items():
        if isinstance(listed, OSError):
            files.append(AudioInput(Url(name), problem=_cannot_list(listed)))
        elif (kind := kind_of_name(name.rpartition("/")[2])) is Kind.AUDIO:
            files.append(_remote_file(Url(name), listed))
        elif kind is Kind.DOUBTFUL or (
            kind is Kind.UNKNOWN and read_timestamp(name.rpartition("/")[2])
        ):
            files.append(AudioInput(Url(name), is_doubtful=True))
    return Url(folder).rstrip("/"), files


def _remote_file(url: str, details: dict[str, Any]) -> AudioInput:
    try:
        if details.get("size") is None:  # A web page lists names alone.
            details = describe(url)
    except OSError as error:
        return AudioInput(url, problem=_cannot_list(error))
    return AudioInput(url, fingerprint=fingerprint(details))
