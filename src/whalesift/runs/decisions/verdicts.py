"""Saving verdicts."""

import unicodedata
from collections.abc import Mapping

from whalesift.detections import ACCEPTED, REJECTED, UNREVIEWED, UNSURE, Detection
from whalesift.errors import UsageError
from whalesift.runs.run import Run

LONGEST_LABEL = 80

_NOT_TEXT = ("Cc", "Cs")  # Unicode's control characters and surrogates.
_WORDS = {ACCEPTED: ACCEPTED, REJECTED: REJECTED, UNSURE: UNSURE, UNREVIEWED: ""}


def clean_verdict(text: str) -> str:
    """A verdict or label as it is stored: on one line, and our own words in one spelling."""
    label = unicodedata.normalize("NFC", " ".join(text.split()))
    if len(label) > LONGEST_LABEL or any(unicodedata.category(c) in _NOT_TEXT for c in label):
        raise UsageError(
            f"the label is {label[:LONGEST_LABEL]!r}, but must be plain text of at most "
            f"{LONGEST_LABEL} characters."
        )
    return _WORDS.get(label.casefold(), label)


def verdict_for(detection: Detection, verdict: str) -> str:
    """A reviewer's own box is never unreviewed, or the next analysis would drop it."""
    return verdict or (UNSURE if detection.origin else "")


def save_verdicts(run: Run, verdicts: Mapping[int, str]) -> dict[int, str]:
    """Store them by detection id. Returns what was stored: none for a detection that is gone."""
    cleaned = {key: clean_verdict(text) for key, text in verdicts.items()}
    with run.store.transaction():
        saved = {
            key: verdict_for(detection, cleaned[key])
            for key, detection in run.store.detections.by_id(list(cleaned))
        }
        run.store.detections.set_verdicts(saved.items())
    return saved
