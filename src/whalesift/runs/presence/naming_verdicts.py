"""Which call type each verdict confirms, when the user names some for one table."""

import logging
import re

from whalesift.detections import ACCEPTED, OWN_VERDICTS, REJECTED, UNREVIEWED, UNSURE
from whalesift.errors import UsageError, warn
from whalesift.runs.meanings import Meanings
from whalesift.runs.presence.periods import NamedVerdicts
from whalesift.runs.run import Run
from whalesift.words import some_of, suggestion

EXPLAINING = "Say what it means in `whalesift review`, or with `label_means` on import-verdicts."

_log = logging.getLogger(__name__)


def named_verdicts(run: Run, words: frozenset[str]) -> dict[str, NamedVerdicts]:
    """The `NamedVerdicts` of each call type, with a remark on any verdict left in doubt."""
    if words & {UNREVIEWED, UNSURE, REJECTED}:
        raise UsageError(
            "for presence, `verdicts` names what confirms a call: accepted, or a label."
        )
    meanings = Meanings(run)
    given = {
        view.settings.call_type: set(map(str.casefold, view.store.queries.reviewed_counts()))
        for view in run.each()
    }
    stands_for = {word: _call_type_of(word, given, meanings) for word in sorted(words - {ACCEPTED})}
    is_accepted_unclear = bool(words) and ACCEPTED not in words
    named, doubtful = {}, set[str]()
    for name, own in given.items():
        confirming = frozenset(word for word in words if stands_for.get(word, name) == name)
        named[name] = NamedVerdicts(confirming, is_accepted_unclear)
        unexplained = {word for word in own - {*OWN_VERDICTS, *words} if not meanings.of(word)}
        if confirming and unexplained:
            _log.info("Taking %s for other sounds than %s.", some_of(sorted(unexplained), 8), name)
        doubtful |= (set() if confirming else unexplained) | (
            own & {ACCEPTED} if is_accepted_unclear else set()
        )
    if doubtful - {ACCEPTED}:
        marks = some_of(sorted(doubtful - {ACCEPTED}), 8)
        warn(f"detections marked {marks} count as possible calls. {EXPLAINING}")
    if ACCEPTED in doubtful:
        warn(
            "detections marked accepted count as possible calls, as `verdicts` does not name that."
        )
    return named


def _call_type_of(label: str, given: dict[str, set[str]], meanings: Meanings) -> str:
    """The call type that a label means or, if unexplained, the only one that it could mean."""
    holders = [name for name, own in given.items() if label in own]
    if meaning := meanings.of(label):
        for name in (name for name in given if label in meanings.labels_of(name)):
            return name
        raise UsageError(
            f"`verdicts` is {label!r}, but in this run that means {meaning}, so it confirms none "
            f"of {', '.join(given)}. Leave it out."
        )
    if not holders:
        known = {ACCEPTED}.union(*given.values()) - {REJECTED, UNSURE}
        raise UsageError(
            f"`verdicts` is {label!r}, but no detection has that verdict, so the call would "
            f"seem absent. {suggestion(label, known)}"
        )
    likest = max(given, key=lambda name: (len(_words(name) & _words(label)), name in holders))
    if holders != [likest]:
        raise UsageError(
            f"`verdicts` is {label!r}, but nothing says which call type that stands for: "
            f"{', '.join(sorted({likest, *holders}))}. {EXPLAINING} Or choose one with `call_type`."
        )
    return likest


def _words(name: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", name.casefold())) - {"whale", "call"}
