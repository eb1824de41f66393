"""What an import did."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from whalesift.detections import Detection


class Change(NamedTuple):
    """A detection with its new verdict, and the one that it had."""

    detection: Detection
    before: str


class Unplaced(NamedTuple):
    """A row of the table that gives a verdict, and why no detection took it."""

    row: Detection
    reason: str


@dataclass(frozen=True)
class ImportedVerdicts:
    """What `import_verdicts` did with each row.

    Attributes:
        changed: In the table's order, each with the `detection` and its verdict `before`.
        unplaced: In the same order, each with its `row` and the `reason`.
        unchanged: The rows whose verdict the run already had.
        skipped: The rows that give no verdict, or are of a call type that was not chosen.
        copy: Where the table was kept, if it was one of the run's own and so was written anew.
    """

    changed: list[Change]
    unplaced: list[Unplaced]
    unchanged: int
    skipped: int
    copy: Path | None = None
