"""What a row says beyond its box: that it is no call, or which of several calls it is."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

from whalesift.detections import ACCEPTED, REJECTED, Detection
from whalesift.errors import warn
from whalesift.tables.parsing.cells import is_number, plain_name
from whalesift.tables.parsing.columns import CONFIDENCE_COLUMN, LABEL_COLUMNS
from whalesift.words import counted, some_of

NO_CALL = "no call"

_NOISE = re.compile(
    r"((ambient|background|ship|boat|vessel|self|flow|only) ?)?noise"
    r"( ?\d+| only| ship| boat| vessel)?|background|bkg|ambient|silence|negatives?"
)
_NOT_THE_CALL = re.compile(
    r"absent|absence|false ?(positive|alarm|detection)|not ?(detected|present)"
    r"|(no|non|not|not an?) ?(\w*call|whale|detection|signal|target|event|sound|vocali[sz]ation)s?"
)
# These are spelt as `_words` leaves them, so "0 0" is 0.0.
_NO = frozenset(["0", "0 0", "no", "false", "not available", "fp", "reject", REJECTED])
_NO_AS_LABEL = _NO | {"other", "others", "none", "nothing", "empty", "neg", "bg"}
_NO_AS_ANSWER = _NO | {"n", "f", "incorrect", "wrong"}
_YES = frozenset(["1", "1 0", "yes", "y", "true", "t"])
_YES_OR_NO_COLUMN = re.compile(
    r"(is|call|whale)?(present|presence|detected|valid|correct)|(is|has)(call|whale)|accept(ed)?"
    r"|tp(fp)?|include(d)?|use|truepositive|predict(ed|ion)"
    r"|(n|num|numberof)calls|callcount|detectionresultcode"
)
_NO_CALL_COLUMN = re.compile(
    r"(is)?(false(positive|alarm)|fp|nocall)|isnoise|(delete|remove|exclude|ignore)d?"
    r"|(discard|reject)(ed)?"
)
"""A yes there is a no."""
_JUDGEMENT_COLUMN = re.compile(r"verif|confirm|valid|review|check|status|result|keep")
"""A "no" there may mean "wrong", or only "not looked at yet"."""
_JUDGED_WRONG = frozenset(["fp", "reject", REJECTED, "incorrect", "wrong"])
_SCORE_COLUMN = re.compile(rf"{CONFIDENCE_COLUMN.pattern}|^predict")
_OVER_A_SCORE = frozenset(["n", "u", "no", "false", *_JUDGED_WRONG])  # Noise, and undecided.
_OF_OTHER_THINGS = re.compile(r"absent|absence|not ?(detected|present)|visual|sight")
_MAY_MEAN_NO = re.compile(
    r"[nux]|no|false|fp|fail(ed)?|bad|wrong|incorrect|invalid|skip|drop|un(sure|certain|decided)"
    r"|(delete|remove|exclude|ignore)d?|(discard|reject)(ed)?"
)
_TABLE_OF_CALLS = re.compile(
    r"\b(false negative|(removed|without|minus|excl\w*|no (fp|false|noise))\b)"
)
_TABLE_OF_NO_CALLS = re.compile(
    r"\b(?:(?P<sure>all ?noise|noise only|only noise|negatives?|rejected|rejects|fps?"
    r"|false ?(?:positive|alarm|detection)s?|(?:no|non|not) ?(?:call|whale)s?)|noise|background)\b"
)
_CALL_COLUMN = re.compile(r"[a-z]*call|whale|target")
_NOTES = ("notes", "note", "comments", "comment")
_BINARY = {"0": False, "0.0": False, "0,0": False, "false": False}
_BINARY |= {"1": True, "1.0": True, "1,0": True, "true": True}
_YES_OR_NO = _BINARY | {"no": False, "n": False, "": False, "yes": True, "y": True}
_METADATA_COLUMN = re.compile(
    r"annotator|analyst|observer|user|dataset|site|deployment|station|file|path|folder|dir|date"
    r"|time|madeby|source|origin|comment|note|^from$|^type$|quality|confidence|phase|project"
)
"""Columns that tell of the file, the labeller or the like, and not of which call it is."""
_MOST_KINDS = 12  # A column with more values holds free text.


def plain_label(text: str) -> str:
    """Labels that differ only in case and spaces are one."""
    return " ".join(text.casefold().split())


@lru_cache(maxsize=4096)
def _words(text: str) -> str:
    return re.sub(r"[\W_]+", " ", text.casefold()).strip()


@lru_cache(maxsize=4096)
def says_no_call(text: str) -> bool:
    """Whether this, as a label, can only mean that there is no call."""
    return bool(_NOISE.fullmatch(_words(text)) or _NOT_THE_CALL.fullmatch(_words(text)))


def names_no_call(name: str) -> bool:
    """Whether a class of this name, beside classes of calls, holds what is no call."""
    return says_no_call(name) or _words(name) in _NO_AS_LABEL


_plain_column = lru_cache(maxsize=4096)(plain_name)


def denial(row: Detection, *, is_label_wanted: bool = False) -> str:
    """What in a row says that it is no call, or "". A label that the user asks for is a call."""
    label = row.label or row.verdict
    if label == NO_CALL and not is_label_wanted:  # `with_classes` may have given it this label.
        zeros = [name for name, text in row.extra.items() if _BINARY.get(text.lower()) is False]
        return f"0 under {some_of(zeros)}" if zeros else repr(label)
    if not is_label_wanted and (
        says_no_call(label) or (names_no_call(label) and not _is_note(row))
    ):
        return repr(label)
    if row.verdict != label and (says_no_call(row.verdict) or _words(row.verdict) in _NO):
        return repr(row.verdict)
    for column, text in row.extra.items():
        if text != label and _denies(_plain_column(column), text, label):
            return f"{text!r} under {column}"
    return ""


@lru_cache(maxsize=4096)
def _denies(column: str, text: str, label: str) -> bool:
    """A note of "noise" beside a label tells of the conditions; one of "no call" does not."""
    words, is_about_call = _words(text), bool(label) and column == _plain_column(label)
    if _NO_CALL_COLUMN.fullmatch(column):
        return words in _YES or words == "x"
    if _YES_OR_NO_COLUMN.fullmatch(column) or is_about_call:
        is_absent = text == "-1" or (words == "a" and "presen" in column)
        return is_absent or words in _NO_AS_ANSWER or says_no_call(text)
    if column == "call":  # There, N or F may name a kind of call.
        return words in _NO or says_no_call(text)
    if _JUDGEMENT_COLUMN.search(column):
        return words in _JUDGED_WRONG or says_no_call(text)
    if _SCORE_COLUMN.search(column):
        return words in _OVER_A_SCORE or says_no_call(text)
    if _NOT_THE_CALL.fullmatch(words) and not _OF_OTHER_THINGS.search(f"{column} {words}"):
        return True
    if column in _NOTES:
        first = _words(re.split(r" - |[,;:(]", text)[0])  # As in "not a call - boat".
        return first not in ("absent", "absence") and bool(_NOT_THE_CALL.fullmatch(first))
    is_label = not label or column in LABEL_COLUMNS or column == "whale"
    return is_label and says_no_call(text) and not _METADATA_COLUMN.search(column)


def _is_answer(column: str) -> bool:
    return bool(_YES_OR_NO_COLUMN.fullmatch(column) or _NO_CALL_COLUMN.fullmatch(column))


def _is_note(row: Detection) -> bool:
    """A note of "none" says nothing about the sound."""
    return any(text == row.label and plain_name(name) in _NOTES for name, text in row.extra.items())


def report_denials(denials: Counter[str], source: object) -> None:
    if denials:
        warn(
            f"{source}: left out {counted(denials.total(), 'row')} marked as no call: "
            f"{some_of(denials, 6)}."
        )


def denial_in_name(name: str) -> tuple[str, bool]:
    """The words in a table's name which say that it holds no calls, and whether they are sure."""
    match = not _TABLE_OF_CALLS.search(_words(name)) and _TABLE_OF_NO_CALLS.search(_words(name))
    return (match[0], bool(match["sure"])) if match else ("", False)


def is_marked_a_call(row: Detection) -> bool:
    """Where a reviewer writes over a score, as in acodet's tables."""
    marks = (text for name, text in row.extra.items() if _SCORE_COLUMN.search(_plain_column(name)))
    return row.verdict == ACCEPTED or any(_words(each) in ("c", "call") for each in marks)


def doubtful_marks(calls: Sequence[Detection]) -> Iterator[tuple[str, str]]:
    """The columns in which some rows are set apart by what may mean "no call", with those marks."""
    for column in dict.fromkeys(name for row in calls for name in row.extra):
        texts = Counter(
            row.extra.get(column, "") for row in calls if row.extra.get(column) != row.label
        )
        # A flag of noise may tell of the conditions, or of the sound.
        is_mark = _says_yes if says_no_call(column) else _may_mean_no
        marks = Counter({text: count for text, count in texts.items() if is_mark(text)})
        if 0 < marks.total() < len(calls) and not _is_answer(_plain_column(column)):
            yield column, _listed(marks)


def _says_yes(text: str) -> bool:
    return _words(text) in _YES


def _may_mean_no(text: str) -> bool:
    return bool(_MAY_MEAN_NO.fullmatch(_words(text))) or says_no_call(text)


def with_classes(rows: list[Detection], *, is_raven: bool = False) -> list[Detection]:
    """A table of clips, as OpenSoundscape's, has no label but a column of 1 or 0 for each class.

    Beside columns of another kind, such a column may as well be a flag, like `faint`. It then
    counts only if one is named for a call.
    """
    if not rows:
        return rows
    columns = [name for name in rows[0].extra if name != "column 1"]  # pandas' unnamed index.
    classes = [name for name in columns if _is_class(name, rows)]
    others = (plain_name(name) for name in columns if name not in classes)
    is_of_clips = not is_raven and all(map(_METADATA_COLUMN.search, others))
    if not any(is_of_clips or _CALL_COLUMN.fullmatch(name.lower()) for name in classes):
        return rows
    labelled = []
    for row in rows:
        labels = [name for name in classes if _YES_OR_NO[row.extra.get(name, "").lower()]]
        labelled += [replace(row, label=label) for label in labels or [NO_CALL]]
    return labelled


def _is_class(column: str, rows: list[Detection]) -> bool:
    name = plain_name(column)
    is_other = _is_answer(name) or _METADATA_COLUMN.fullmatch(name)
    if is_other or _JUDGEMENT_COLUMN.search(name):
        return False
    answers = _YES_OR_NO if _CALL_COLUMN.fullmatch(column.lower()) else _BINARY
    texts = (row.extra.get(column, "").lower() for row in rows)
    return all(text in answers for text in texts) and any(row.extra.get(column) for row in rows)


def kinds_among(calls: Sequence[Detection], *, in_other_columns: bool) -> Iterator[tuple[str, str]]:
    """Where rows are of several kinds: the column, or "" for the label, and the kinds in words."""
    labels = _tally([row.label or row.call_type for row in calls])
    if len(labels) > 1:
        yield "", _listed(labels)
    if not in_other_columns:
        return
    for column in dict.fromkeys(name for row in calls for name in row.extra):
        name = _plain_column(column)
        if _is_answer(name) or _METADATA_COLUMN.search(name):
            continue
        holds_labels = name in LABEL_COLUMNS or not any(labels)
        if holds_labels or _JUDGEMENT_COLUMN.search(name) or _CALL_COLUMN.search(name):
            kinds = _tally([row.extra.get(column, "") for row in calls])
            words = set(map(_words, kinds)) - {""}
            are_answers = words <= _YES | _NO_AS_ANSWER
            are_kinds = are_answers or (holds_labels and not any(map(is_number, kinds)))
            if 1 < len(kinds) <= _MOST_KINDS and are_kinds:
                yield column, _listed(kinds)


def _tally(texts: list[str]) -> Counter[str]:
    """How often each label occurs, under its first spelling."""
    firsts: dict[str, str] = {}
    tally: Counter[str] = Counter()
    for text, count in Counter(texts).items():
        tally[firsts.setdefault(plain_label(text), text)] += count
    return tally


def _listed(kinds: Counter[str]) -> str:
    return some_of(
        (f"{repr(text[:40]) if text else 'none'} ({n:,})" for text, n in kinds.most_common()), 8
    )
