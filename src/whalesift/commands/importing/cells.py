"""What the cells of a row say that the reviewer decided."""

import re
from collections.abc import Collection, Sequence

from whalesift.detections import ACCEPTED, OWN_VERDICTS, REJECTED, UNREVIEWED, UNSURE, Detection
from whalesift.errors import UsageError
from whalesift.runs.decisions.text import clean_verdict
from whalesift.tables.formats.raven import NO_LABEL
from whalesift.tables.parsing.cells import is_missing

_SPELLINGS = {
    ACCEPTED: "accepted accept a yes y true 1",
    REJECTED: "rejected reject r no n false 0",
    UNSURE: "unsure u maybe ?",
    "": UNREVIEWED,
}
_SPREADSHEET_ERROR = re.compile(r"#[\w/]+[!?]")
_VERDICTS = {word: verdict for verdict, words in _SPELLINGS.items() for word in words.split()}


class UnclearError(ValueError):
    """A row could mean more than one thing. Whoever knows the table adds its name."""


class VerdictCells:
    """Reads the verdict column, and Raven's Annotation where that is empty.

    Args:
        known: The run's own verdicts and labels, which keep their meaning and spelling.
        rows: All of the table.
        has_column: The user named a column, which is then each row's `label` and alone counts.

    Attributes:
        codes: Letters and digits that were kept as labels, though they can stand for verdicts.
    """

    def __init__(
        self,
        known: Collection[str],
        call_types: Collection[str],
        rows: Sequence[Detection],
        *,
        has_column: bool,
    ) -> None:
        self._meanings = _VERDICTS | {label.casefold(): label for label in known}
        self._has_column, self._has_annotation = has_column, _has_annotation(rows)
        # Each is also some lab's code for a call, so it is a verdict only among verdicts.
        cells = {_plain(cell) for row in rows for cell in self._deciding_cell(row, call_types)}
        own_labels = {label.casefold() for label in known} - {*OWN_VERDICTS}
        self.codes = set[str]()
        if cells - _VERDICTS.keys() or cells & own_labels:
            self.codes = {cell for cell in cells & _VERDICTS.keys() if len(cell) == 1} - {
                "?",
                *own_labels,
            }
        for code in self.codes:
            del self._meanings[code]

    def says_anything(self, row: Detection) -> bool:
        """Most rows of an exported table have only their call type, and need not be placed."""
        verdict, annotation = self._cells(row)
        return bool(verdict) or annotation.casefold() not in ("", row.call_type.casefold())

    def verdict_of(self, row: Detection, call_type: str) -> str | None:
        """None if it gives none, and "" if it takes one back. `call_type` is its detection's."""
        verdict, annotation = self._cells(row)
        if annotation.casefold() == call_type.casefold():  # As it was exported.
            annotation = ""
        are_both_verdicts = verdict and annotation.casefold() in _VERDICTS
        if are_both_verdicts and self._meaning(annotation) != self._meaning(verdict):
            raise UnclearError(f"its verdict is {verdict!r}, but its annotation {annotation!r}.")
        return self._meaning(verdict or annotation) if verdict or annotation else None

    def _deciding_cell(self, row: Detection, call_types: Collection[str]) -> list[str]:
        """A list of the one that counts, or an empty list. An exported Annotation says nothing."""
        verdict, annotation = self._cells(row)
        exported = [row.call_type] if row.call_type else call_types
        is_exported = annotation.casefold() in map(str.casefold, exported)
        return [verdict or annotation] if verdict or (annotation and not is_exported) else []

    def _cells(self, row: Detection) -> tuple[str, str]:
        if self._has_column:
            return "", _filled(row.label)
        is_annotation = self._has_annotation and row.label != NO_LABEL
        return _filled(row.verdict), _filled(row.label) if is_annotation else ""

    def _meaning(self, text: str) -> str:
        if _SPREADSHEET_ERROR.fullmatch(text):
            raise UnclearError(f"its verdict is {text!r}, which is a spreadsheet's error.")
        try:
            label = clean_verdict(text)
        except UsageError as error:
            raise UnclearError(str(error)) from None
        return self._meanings.setdefault(_plain(label), label)


def _plain(cell: str) -> str:
    word = cell.strip().casefold()
    return {"1.0": "1", "0.0": "0"}.get(word, word)  # As pandas writes them.


def _has_annotation(rows: Sequence[Detection]) -> bool:
    """Whether the rows' labels come from a real Annotation column.

    Without one, the reader takes them from a column such as Notes, which it also keeps in `extra`.
    """
    labelled = [row for row in rows if row.label]
    names = labelled[0].extra if labelled else ()
    return not any(all(row.extra.get(name) == row.label for row in labelled) for name in names)


def _filled(text: str) -> str:
    """R writes NA in an empty cell. But "none" is a word that a reviewer may mean."""
    return "" if is_missing(text) and text.lower() != "none" else text
