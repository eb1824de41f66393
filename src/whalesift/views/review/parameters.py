"""Reading and checking what a request says."""

import json
import math
import sys
from dataclasses import replace
from typing import Any

from starlette.requests import Request

from whalesift.errors import UsageError
from whalesift.runs.decisions.applying import Author
from whalesift.runs.decisions.checks import RecordingSpan
from whalesift.runs.decisions.reviewer import reviewer_name
from whalesift.runs.decisions.text import one_line
from whalesift.runs.filter import DetectionFilter
from whalesift.views.review.continuous import LONGEST_SPAN_S
from whalesift.views.review.spectrum_tiles import PERIODS
from whalesift.views.spectrogram import Viewport

_LARGEST_BODY_BYTES = 4_000_000
_LARGEST_ID = 2**53  # JavaScript's numbers are exact up to here.
_ANY = sys.float_info.max
_LONGEST_S, _HIGHEST_HZ = 1e11, 1e6


def text(request: Request, name: str, default: str = "") -> str:
    return request.query_params.get(name, default)


def number(request: Request, name: str, low: float = -_ANY, high: float = _ANY) -> float | None:
    """A numeric parameter of the request; None if it is not given."""
    return required(request, name, low, high) if text(request, name) else None


def required(
    request: Request, name: str, low: float = -_LONGEST_S, high: float = _LONGEST_S
) -> float:
    given = text(request, name)
    try:
        value = float(given)
    except ValueError:
        value = math.nan
    if not low <= value <= high:
        limits = f" from {low:g} to {high:g}" if high < _ANY else ""
        raise UsageError(f"{name} is {given[:40]!r}, but must be a number{limits}.")
    return value


def whole(request: Request, name: str, low: int, high: int) -> int:
    return int(required(request, name, low, high))


def detection_filter(request: Request) -> DetectionFilter:
    limits = ("min_score", "max_score", "min_probability", "max_probability", "from_s", "to_s")
    numbers: dict[str, Any] = {name: number(request, name) for name in limits}
    verdict, file = text(request, "verdict"), text(request, "file").strip()
    # These limits are for looking through the list, so they hold for accepted calls too.
    return DetectionFilter(verdicts=verdict, file=file, calls=frozenset(), **numbers)


def author(request: Request, usual: Author) -> Author:
    own = replace(usual, reviewer=reviewer_name(text(request, "reviewer") or usual.reviewer))
    key = one_line(text(request, "action_key"), "the action's key") or own.key
    return replace(own, key=key, seen_up_to=optional_id(request, "since"))


def optional_id(request: Request, name: str) -> int | None:
    return as_id(given) if (given := text(request, name)) else None


def viewport(request: Request) -> Viewport:
    from_s, low_hz = required(request, "from_s"), required(request, "low_hz", 0, _HIGHEST_HZ)
    to_s = required(request, "to_s", from_s + 0.001, from_s + LONGEST_SPAN_S + 0.001)
    return Viewport(from_s, to_s, low_hz, required(request, "high_hz", low_hz + 0.1, _HIGHEST_HZ))


def ids(request: Request) -> list[int]:
    return [as_tile_id(each) for each in text(request, "ids").split(",")]


def periods(request: Request) -> list[int]:
    return [as_period(each) for each in text(request, "periods").split(",")]


def as_period(value: object) -> int:
    if (index := as_tile_id(value)) not in PERIODS:
        raise UsageError(f"the period is {index}, but no calendar reaches so far.")
    return index


def as_tile_id(value: object) -> int:
    """A tile's id: a detection's id, or a negative number for a period's spectrum."""
    return -as_id(digits[1:]) if (digits := str(value)).startswith("-") else as_id(digits)


def as_id(value: object) -> int:
    digits = str(value)
    if not (digits.isdecimal() and len(digits) < 20 and int(digits) <= _LARGEST_ID):
        raise UsageError(f"the id is {digits[:40]!r}, but must be a whole number.")
    return int(digits)


async def body(request: Request) -> object:
    """Its JSON, or None if it is not that."""
    content = b""
    async for part in request.stream():
        if len(content := content + part) > _LARGEST_BODY_BYTES:
            raise UsageError(f"a request may hold {_LARGEST_BODY_BYTES:,} bytes at most.")
    try:
        return json.loads(content)
    except (ValueError, RecursionError):
        return None


def as_verdicts(given: object) -> dict[int, str]:
    if not isinstance(given, dict) or not all(isinstance(each, str) for each in given.values()):
        raise UsageError("the body must be a JSON object of verdicts by detection id.")
    return {as_tile_id(key): verdict for key, verdict in given.items()}


def as_ids(given: object) -> list[int]:
    if not isinstance(given, list):
        raise UsageError("the body must be a JSON list of detection ids.")
    return list(map(as_tile_id, given))


def as_shown(given: Any) -> dict[int, tuple[list[int], float]]:
    try:
        return {as_period(index): (as_ids(seen), float(seconds)) for index, seen, seconds in given}
    except (TypeError, ValueError, OverflowError):
        raise UsageError("the body must be a JSON list of what was shown of each period.") from None


def as_spans(given: Any) -> list[RecordingSpan]:
    try:
        return [(as_id(key), as_id(channel), float(a), float(b)) for key, channel, a, b in given]
    except (TypeError, ValueError, OverflowError):
        raise UsageError("the body must be a JSON list of what a check covered.") from None
