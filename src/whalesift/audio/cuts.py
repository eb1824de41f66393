"""What a name adds to a recording's own when it is that of a cut, or of a numbered part."""

import re
from typing import NamedTuple

_NUMBER, _UNIT = r"\d{1,9}(?:\.\d+)?", r"(?:ms|s|secs?|seconds|mins?|minutes|h)"
_BEGINS, _ENDS = r"(?<![a-z\d])(?<!\d\.)", r"(?![a-z\d]|\.\d)"
_UNITS_S = {"ms": 0.001, "s": 1, "se": 1, "mi": 60, "h": 3600}
_SPAN = re.compile(  # 60s-90s, 60.0_90.0, start60_end90, 1to2min
    rf"{_BEGINS}(?=(?P<all>(?:(?:start|from|s|t)[-_]?)?(?P<start>{_NUMBER})(?P<own_unit>{_UNIT})?"
    rf"(?:[-_ ]?(?:to|end|e)[-_ ]?|[-_ ]|__)(?P<end>{_NUMBER})(?P<unit>{_UNIT})?){_ENDS})",
    re.I,
)
_OFFSET = re.compile(  # offset60s, start_60, 00059.250s, 1h30m
    rf"{_BEGINS}(?:(?P<word>offset|start|from)[-_=]?|t(?={_NUMBER}{_UNIT}))?(?P<start>{_NUMBER})"
    rf"(?P<unit>{_UNIT}|(?P<mixed>[hm][-_]?\d+[ms](?:\d+s)?))?{_ENDS}",
    re.I,
)
_OF_OLDER_CLIPS = re.compile(r"\d{5,}\.\d{3}s")  # The detection's start, without the padding.
_PART = re.compile(
    r"(?<![a-z])(?:(?P<in_turn>part|pt|seg|segment|chunk|split|piece|slice)"
    r"|cut|clip|sel|selection|excerpt|snippet|hour|min|minute|(?P<of>(?=\d+[-_]?of[-_]?\d)))[-_. ]?"
    r"(?P<number>\d{1,6})(?:[-_]?of[-_]?\d+)?(?!\d)",
    re.I,
)
_UNSURE = re.compile(rf"{_BEGINS}(?:[Pp]art[-_ ]?[A-Za-z]|t\d{{2,}}|00[-_]\d\d[-_]\d\d){_ENDS}")
_CHANNEL = re.compile(r"(?<![a-z])(?:ch|chan|channel|hyd[a-z]*|mic)[-_. ]+\d+$", re.I)
_COUNT = re.compile(r"(?:[-_. ]+|[-_ ]?\()(?P<number>\d{1,6})\)?$")
_SHORTEST_PART_DIGITS = 3  # A shorter number is as often a channel's.


class Cut(NamedTuple):
    """`start_s` counts from the start of the whole recording, and is None if it is not sure."""

    text: str
    start_s: float | None


class Part(NamedTuple):
    """`span` is where its number stands. `is_in_turn` if such parts follow on without a gap."""

    text: str
    span: tuple[int, int]
    is_in_turn: bool
    has_word: bool


def cut_in(text: str, duration_s: float, rate_hz: int = 1) -> Cut | None:
    """The place that `text` gives to audio of this length. A number that is its length is none."""

    def lasts(seconds: float) -> bool:
        return abs(seconds - duration_s) <= 0.02 * duration_s + 0.1

    for span in _SPAN.finditer(text):
        start, end = float(span["start"]), float(span["end"])
        if span["own_unit"] and span["unit"]:
            if (start_s := start * _unit_s(span["own_unit"])) < end * _unit_s(span["unit"]):
                return Cut(span["all"], start_s)
            continue
        for unit_s in [_unit_s(span["unit"])] if span["unit"] else [1, 0.001, 1 / rate_hz]:
            is_own_length = span["unit"] and lasts(end * unit_s)  # As in ch_2_600s.
            if start < end and lasts((end - start) * unit_s) and not is_own_length:
                return Cut(span["all"], start * unit_s)
    for offset in _OFFSET.finditer(text):
        if offset["mixed"] or (offset["word"] and not offset["unit"]):
            return Cut(offset[0], None)
        if offset["unit"]:
            start_s = float(offset["start"]) * _unit_s(offset["unit"])
            if offset["word"] or _OF_OLDER_CLIPS.fullmatch(offset[0]):
                return Cut(offset[0], start_s)
            if start_s and not lasts(start_s):
                return Cut(offset[0], None)
    return Cut(unsure[0], None) if (unsure := _UNSURE.search(text)) else None


def part_in(text: str) -> Part | None:
    """A number that has a word such as "part" before it, or that ends `text`."""
    if part := _PART.search(text):
        return Part(
            part[0], part.span("number"), bool(part["in_turn"]) or part["of"] == "", has_word=True
        )
    if (count := _COUNT.search(text)) and not _CHANNEL.search(text):
        is_in_turn = not count.start() and len(count["number"]) >= _SHORTEST_PART_DIGITS
        return Part(count[0], count.span("number"), is_in_turn, has_word=False)
    return None


def span_in(text: str, longest_s: float) -> str:
    """Two rising numbers that could be seconds within audio of this length, or ""."""
    spans = _SPAN.finditer(text)
    return next(
        (e["all"] for e in spans if float(e["start"]) < float(e["end"]) <= longest_s + 1), ""
    )


def without_cut(text: str) -> str:
    """With "#" for what can only tell the parts of one recording apart."""
    for span in _SPAN.finditer(text):
        if span["own_unit"] and span["unit"]:
            return text.replace(span["all"], "#")
    return _OF_OLDER_CLIPS.sub("#", _PART.sub("#", text))


def _unit_s(unit: str) -> float:
    return _UNITS_S[unit[:2].lower()]
