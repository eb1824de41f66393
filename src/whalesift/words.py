"""Small helpers for messages."""

import difflib
import unicodedata
from collections.abc import Iterable


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some_of(names: Iterable[str], most: int = 3) -> str:
    """The first few, for a message."""
    every = list(names)
    more = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(every[:most]) + more


def sentences(*remarks: str) -> str:
    """Remarks as one message, without repeats. The first stays in lower case, to follow a name."""
    distinct = [remark for remark in dict.fromkeys(remarks) if remark]
    first, *others = distinct or [""]
    return " ".join([first, *(remark[0].upper() + remark[1:] for remark in others)])


def odds_text(odds: float) -> str:
    """As a ratio with 1 on its smaller side: 0.25 is "1/4"."""
    return f"1/{1 / odds:.3g}" if odds < 1 else f"{odds:.3g}/1"


def one_in(odds: float) -> str:
    """Among how many detections one is the call: odds of 0.25 give "5"."""
    return f"{1 + 1 / odds:.3g}"


def suggestion(word: str, known: Iterable[str]) -> str:
    names = sorted(known)
    if close := difflib.get_close_matches(word, names, n=1):
        return f"Did you mean {close[0]!r}?"
    return f"Choose from: {', '.join(names)}."


def share_text(value: float) -> str:
    """In percent, with a decimal only where a whole number would say too little."""
    return f"{value:.1%}" if 0 < min(value, 1 - value) < 0.095 else f"{value:.0%}"


def duration(seconds: float) -> str:
    """In hours however long it is, as effort is usually stated."""
    if seconds < 120:
        return f"{seconds:.3g} s"
    if seconds < 3600:
        return f"{seconds / 60:.3g} min"
    return f"{seconds / 3600:,.{2 if seconds < 36_000 else 1}f} h"


def composed(text: str) -> str:
    """With each accent and its letter as one character. macOS gives them as two."""
    return unicodedata.normalize("NFC", text)
