"""People's words as the record holds them."""

import unicodedata

from whalesift.detections import OWN_VERDICTS, UNREVIEWED
from whalesift.errors import UsageError

LONGEST_LABEL = 80

_NOT_TEXT = ("Cc", "Cs")  # Unicode's control characters and surrogates.
_WORDS = {word: word for word in OWN_VERDICTS} | {UNREVIEWED: ""}


def one_line(text: str, subject: str) -> str:
    line = unicodedata.normalize("NFC", " ".join(text.split()))
    if len(line) > LONGEST_LABEL or any(unicodedata.category(c) in _NOT_TEXT for c in line):
        raise UsageError(
            f"{subject} is {line[:LONGEST_LABEL]!r}, but must be plain text of at most "
            f"{LONGEST_LABEL} characters."
        )
    return line


def clean_verdict(text: str) -> str:
    """A verdict or label, with our own words in one spelling."""
    label = one_line(text, "the label")
    return _WORDS.get(label.casefold(), label)
