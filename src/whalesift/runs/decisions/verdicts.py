"""Giving verdicts, and saying what a label means."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain

from whalesift.detections import OWN_VERDICTS, UNSURE, Detection, chosen_call_types
from whalesift.errors import UsageError
from whalesift.runs.decisions.applying import Author, ConflictError, apply
from whalesift.runs.decisions.checks import ChorusVerdict, implied_by, on_a_chorus
from whalesift.runs.decisions.text import clean_verdict
from whalesift.runs.presence.calendar import DAY
from whalesift.runs.run import Run
from whalesift.runs.store.labels import OTHER_SOUND, meaning_of
from whalesift.runs.store.record import MEANING, VERDICT, Decision

OTHER = "other"
"""What users write for a label that means another sound."""


def verdict_for(detection: Detection, verdict: str) -> str:
    """The verdict to store. A reviewer's box is never unreviewed, or an analysis would drop it."""
    return verdict or (UNSURE if detection.origin else "")


def give_verdicts(
    run: Run,
    author: Author,
    verdicts: Mapping[int, str],
    *,
    by: str = DAY,
    label_means: Mapping[str, str] | None = None,
    choruses: Sequence[ChorusVerdict] = (),
    kind: str = VERDICT,
) -> dict[int, str]:
    """Store verdicts by detection id, in one action. Returns what was stored.

    Args:
        by: The period that is under review, which the verdicts may decide.
        label_means: For some labels, the name of a call type or OTHER.

    Raises:
        ConflictError: The author's tab has not shown all that this would change.
    """
    cleaned = {key: clean_verdict(text) for key, text in verdicts.items()}

    def decide() -> Iterator[Decision]:
        explained = list(explanations(run, label_means or {}))
        in_use = run.store.labels.in_use() if author.is_blind and explained else ()
        for label in (each.label for each in explained if str(each.label).casefold() in in_use):
            raise UsageError(
                f"other reviewers use the label {label!r}, and a second opinion must not change "
                "what it means. Leave it out of `label_means`."
            )
        yield from explained
        rows = dict(run.store.detections.by_id(list(cleaned)))
        if len(rows) < len(cleaned) and author.seen_up_to is not None:
            raise ConflictError("detect has since replaced those detections.")
        spelling = {each.name.casefold(): each.name for each in run.store.labels.all()}
        given = {
            key: verdict_for(rows[key], spelling.setdefault(text.casefold(), text))
            for key, text in cleaned.items()
            if key in rows
        }
        now = verdicts_known_to(author, run, rows)
        yield from (now[key]._replace(value=verdict) for key, verdict in given.items())
        for each in choruses:
            yield from on_a_chorus(run.only(each.call_type), author, each)
        if not author.is_blind:
            yield from implied_by(run, by, (rows[key] for key, verdict in given.items() if verdict))

    decisions = apply(run.store, author, kind if verdicts or choruses else MEANING, decide)
    return {each.detection_id: each.value for each in decisions if each.detection_id}


def verdicts_known_to(
    author: Author, run: Run, rows: Mapping[int, Detection]
) -> dict[int, Decision]:
    """By id, a decision from the verdict that the author starts from to none."""
    ids = defaultdict(list)
    for key, row in rows.items():
        ids[row.call_type].append(key)
    own = (author.knows(run.only(name)).verdicts(keys) for name, keys in ids.items())
    return {each.detection_id or 0: each for each in chain.from_iterable(own)}


def explanations(run: Run, label_means: Mapping[str, str]) -> Iterable[Decision]:
    """The decisions that give labels these meanings, where they have others now."""
    known = {each.name.casefold(): each for each in run.store.labels.all()}
    names, decisions = run.whole().call_types, []
    for text, answer in label_means.items():
        if (label := clean_verdict(text)) in ("", *OWN_VERDICTS):
            raise UsageError(f"`label_means` explains {text!r}, but that is no label of your own.")
        try:
            meaning = meaning_of(chosen_call_types([answer], names, "the run")[0])
        except UsageError:
            if answer.strip().casefold() != OTHER:
                raise UsageError(
                    f"`label_means` says that {label!r} means {answer!r}, but it must name a call "
                    f"type of the run, or else {OTHER}. The run has {', '.join(names)}."
                ) from None
            meaning = OTHER_SOUND
        label, _, before = known.get(label.casefold(), (label, None, ""))
        if meaning != before:
            decisions.append(Decision(MEANING, before, meaning, label=label))
    return decisions
