"""Reading the whole table first, and then changing the run in one step or not at all."""

import shutil
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import NamedTuple

from whalesift.commands.importing.cells import UnclearError, VerdictCells
from whalesift.commands.importing.placing import Placer, UnplacedError
from whalesift.detections import CallTypes, Detection
from whalesift.errors import InputError
from whalesift.files import RUN_TABLES, PathName, file_identity
from whalesift.runs import open_run
from whalesift.runs.decisions.verdicts import save_verdicts, verdict_for
from whalesift.runs.run import Run
from whalesift.runs.store.detections import DetectionRow
from whalesift.runs.tables import write_tables
from whalesift.tables import read_table
from whalesift.tables.parsing.cells import plain_name
from whalesift.words import counted, some_of

_MOST_NAMED = 10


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


def import_verdicts(
    run: PathName,
    table: PathName,
    *,
    label_column: str | None = None,
    call_type: CallTypes = None,
    dry_run: bool = False,
) -> ImportedVerdicts:
    """Take verdicts from a CSV or Raven table of the run that was edited elsewhere.

    The table may hold only some rows, in any order. An empty cell leaves a verdict as it is, and
    "unreviewed" takes it back.

    Args:
        label_column: The one with the verdicts. By default that is `verdict`, and where
            that is empty, Raven's Annotation.
        call_type: Only this call type, or these; by default, all.
        dry_run: Change nothing, and only say what would change.

    Returns:
        What became of the table's rows.

    Raises:
        InputError: The table is bad, or some row is ambiguous. Nothing was changed.

    Examples:
        >>> from dataclasses import replace
        >>> first = whalesift.read_table("run/detections.csv")[0]
        >>> [table] = whalesift.write_table([replace(first, verdict="yes")], "edited.csv")
        >>> result = whalesift.import_verdicts("run", table, dry_run=True)
        >>> [each.detection.verdict for each in result.changed], result.unplaced
        (['accepted'], [])
    """
    path, rows = Path(table), read_table(table, label_column=label_column)
    with open_run(run, call_type=call_type) as opened:
        result, verdicts = _read(opened, path, rows, label_column)
        if dry_run or not verdicts:
            return result
        copy = _copy_if_own(opened, path)
        save_verdicts(opened, verdicts)
        write_tables(opened)
    return replace(result, copy=copy)


def where(row: Detection) -> str:
    """A row's place, for a message."""
    return f"{row.file or 'the row'} at {row.start_s:.3f} s"


def _read(
    run: Run, path: Path, rows: Sequence[Detection], label_column: str | None
) -> tuple[ImportedVerdicts, dict[int, str]]:
    """What the table would do, and the verdicts to store for that, by detection id."""
    whole, placer = run.reloaded(), Placer(run, path)
    rows = _with_call_types(rows, whole.call_types)
    cells = VerdictCells(
        whole.store.queries.reviewed_counts(), rows, has_column=label_column is not None
    )
    left_out = {name.casefold() for name in whole.call_types.keys() - run.call_types.keys()}
    given: dict[int, tuple[DetectionRow, str]] = {}
    unplaced, unclear, placed = [], [], 0
    for row in filter(cells.says_anything, rows):
        try:
            if row.call_type.casefold() not in left_out:
                placed += _take(row, placer, cells, given)
        except UnplacedError as reason:
            if row.verdict or row.label not in whole.call_types:
                unplaced.append(Unplaced(row, str(reason)))
        except UnclearError as reason:
            unclear.append(f"{where(row)}: {reason}")
    if unclear:
        raise InputError(_refusal(path, unclear))
    if rows and not (given or unplaced or left_out):
        raise InputError(f"{path}: no row gives a verdict. {_column_advice(rows)}")
    changes = {
        key: Change(replace(old, verdict=verdict), old.verdict)
        for (key, old), verdict in given.values()
        if verdict != old.verdict
    }
    skipped = len(rows) - placed - len(unplaced)
    result = ImportedVerdicts(list(changes.values()), unplaced, placed - len(changes), skipped)
    return result, {key: change.detection.verdict for key, change in changes.items()}


def _with_call_types(rows: Sequence[Detection], known: Collection[str]) -> Sequence[Detection]:
    """Fill in `call_type`, which the reader leaves in `extra` if our other columns are gone."""
    columns = [name for row in rows[:1] for name in row.extra if plain_name(name) == "calltype"]
    if not columns:
        return rows
    return [
        replace(row, call_type=name) if (name := row.extra.get(columns[0], "")) in known else row
        for row in rows
    ]


def _take(
    row: Detection, placer: Placer, cells: VerdictCells, given: dict[int, tuple[DetectionRow, str]]
) -> bool:
    """Add the row's verdict to `given`, and return whether it has one."""
    found = placer.detection_of(row)
    if (verdict := cells.verdict_of(row, found.detection.call_type)) is None:
        return False
    verdict = verdict_for(found.detection, verdict)
    _, other = given.setdefault(found.id, (found, verdict))
    if other != verdict:
        raise UnclearError(f"one row says {other!r} of this detection, and another {verdict!r}.")
    return True


def _refusal(path: Path, unclear: list[str]) -> str:
    more = [f"and {len(unclear) - _MOST_NAMED:,} more."] if unclear[_MOST_NAMED:] else []
    lines = "".join(f"  {line}\n" for line in (*unclear[:_MOST_NAMED], *more))
    return (
        f"{path}: nothing was changed, because of {counted(len(unclear), 'ambiguous row')}:\n"
        f"{lines}Correct or delete those. Keep the exported columns with all their decimals; "
        "`call_type` and `label_column` can narrow the choice."
    )


def _column_advice(rows: Iterable[Detection]) -> str:
    filled = {name: None for row in rows for name, text in row.extra.items() if text}
    others = [
        name for name in filled if plain_name(name) not in ("calltype", "origin", "beginpath")
    ]
    choice = f", or name your own with `label_column`: {some_of(others, 8)}" if others else ""
    return f"Fill in the column 'verdict'{choice}."


def _copy_if_own(run: Run, path: Path) -> Path | None:
    """The run's tables are about to be replaced, and this one may hold notes or unplaced rows."""
    assert run.folder
    for own in (run.folder / name for name in RUN_TABLES):
        if file_identity(own) == file_identity(path):
            names = (own.with_name(f"imported-{number}-{own.name}") for number in count(1))
            return Path(shutil.copyfile(own, next(name for name in names if not name.exists())))
    return None
