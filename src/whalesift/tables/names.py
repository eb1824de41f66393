"""Recognising a recording by its name, as another computer or program wrote it."""

import math
import re
from collections.abc import Iterable
from datetime import datetime
from functools import lru_cache
from itertools import takewhile

from whalesift.words import composed

_AUDIO_SUFFIX = re.compile(
    r"(\.x)?\.(wav|wave|w64|rf64|flac|aif|aiff|aifc|au|snd|caf|ogg|opus|mp3|sud|mseed|miniseed)$",
    re.IGNORECASE,
)
_TABLE_SUFFIX = re.compile(r"(\.table\.\d+)?(\.selections|\.labels)?\.\w+$", re.IGNORECASE)
_BETWEEN_WORDS = "-_. "
_NO_PLACE = re.compile(  # A date, a band, and Raven's count of tables.
    r"(19|20)\d\d[-_.]?\d\d[-_.]?\d\d([-_t ]\d\d[-_.:]?\d\d([-_.:]?\d\d)?)?(?!\d)"
    r"|\d\d[-_.]\d\d[-_.](19|20)\d\d|[\d.]+([-_][\d.]+)?[-_ ]?k?hz|table\.\d+"
    r"|(?<!\d)((19|20)\d\d|\d\d(0[1-9]|1[0-2])[0-3]\d)(?![-_]?\d|s)"
    r"|\d\d?[-_ ]?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
)


def base_name(path: str) -> str:
    """The last part of a path from any system."""
    return path.rpartition("/")[2].rpartition("\\")[2]


def without_audio_suffix(name: str) -> str:
    return _AUDIO_SUFFIX.sub("", name)


@lru_cache(maxsize=1024)
def stamp_of(file: str) -> datetime | None:
    """The time in a recording's name, with a zone only if the name states one."""
    from whalesift.audio.timestamps import read_timestamp

    stamp = read_timestamp(base_name(file))
    return stamp.wall_clock.replace(tzinfo=stamp.zone) if stamp else None


def table_stem(name: str) -> str:
    """A table's name without the ending that marks it as a table."""
    return _TABLE_SUFFIX.sub("", name)


def added_to(file: str, table: str) -> tuple[str, str]:
    """What a table's name has before and after a recording's, in lower case; or all of it."""
    name, own = table_stem(_plain(base_name(table))), _stem(file).strip(_BETWEEN_WORDS)
    before, _, after = name.partition(own) if own else (name, "", "")
    return before, re.sub(f"^_?{_AUDIO_SUFFIX.pattern.removesuffix('$')}", "", after)


def cut_named(file: str, duration_s: float, table: str) -> str:
    """The offset, span or part's number that a table's name adds to a recording's, or ""."""
    from whalesift.audio.cuts import cut_in, part_in, span_in

    before, after = (_NO_PLACE.sub("#", each) for each in added_to(file, table))
    if number := re.match(r"[-_. ]+(\d{1,6}(?![\da-z])[-_\d.]*)", after):
        return number[1].strip(_BETWEEN_WORDS)
    if (part := part_in(f"{before}#{after}")) and part.has_word:
        return part.text
    if cut := cut_in(f"{before}#{after}", duration_s):
        return cut.text
    padded = re.search(r"(?<=[-_. ])0\d{2,5}(?![\da-z])", after)
    return padded[0] if padded else span_in(after, duration_s or math.inf)


class NameIndex:
    """Finds recordings whatever the folder, letter case or audio suffix.

    A search gives all that fit equally well: none, one, or several if the name is ambiguous.
    """

    def __init__(self, files: Iterable[str]) -> None:
        self._by_stem: dict[str, list[str]] = {}
        self._by_words: dict[str, list[str]] = {}
        self._files = dict.fromkeys(files)
        for file in self._files:
            self._by_stem.setdefault(_stem(file), []).append(file)
            self._by_words.setdefault(_stem(file).strip(_BETWEEN_WORDS), []).append(file)

    def __contains__(self, file: str) -> bool:
        return file in self._files

    def named(self, path: str) -> list[str]:
        """The recordings that a table's cell may mean."""
        if path in self._files:
            return [path]
        return _closest(path, self._by_stem.get(_stem(path), []))

    def within(self, table: str) -> list[str]:
        """The recordings whose name is the longest to stand as whole words in a table's name."""
        name = table_stem(_plain(base_name(table)))
        starts = [i for i in range(len(name)) if i == 0 or not name[i - 1].isalnum()]
        ends = [j for j in range(1, len(name) + 1) if not name[j : j + 1].isalnum()]
        stems = [name[i:j] for i in starts for j in ends if name[i:j] in self._by_words and j > i]
        if not stems:
            return []
        files = self._by_words[max(stems, key=len)]
        with_suffix = [file for file in files if _plain(base_name(file)) in name]
        return _closest(table, with_suffix or files)


def _plain(text: str) -> str:
    return composed(text).casefold().strip()


def _stem(path: str) -> str:
    return without_audio_suffix(_plain(base_name(path)))


def _closest(path: str, files: list[str]) -> list[str]:
    """Those that share the most folders with `path`, and then its suffix."""
    if len(files) < 2:
        return files
    *folders, name = re.split(r"[/\\]", _plain(path))

    def likeness(file: str) -> tuple[int, bool]:
        *own_folders, own_name = _plain(file).split("/")
        same = [a == b for a, b in zip(folders[::-1], own_folders[::-1], strict=False)]
        shared_folders = sum(takewhile(bool, same))
        return shared_folders, own_name == name

    best = max(map(likeness, files))
    return [file for file in files if likeness(file) == best]
