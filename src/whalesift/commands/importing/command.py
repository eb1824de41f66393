"""Reading the whole table first, and then changing the run in one step or not at all."""

import logging
import shutil
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

from whalesift.commands.importing.cells import UnclearError, VerdictCells
from whalesift.commands.importing.placing import Placer, UnplacedError
from whalesift.commands.importing.record import import_record
from whalesift.commands.importing.result import Change, ImportedVerdicts, Unplaced
from whalesift.detections import OWN_VERDICTS, CallTypes, Detection
from whalesift.errors import InputError, UsageError, warn
from whalesift.files import RUN_TABLES, PathName, file_identity
from whalesift.runs import open_run
from whalesift.runs.decisions.applying import Author
from whalesift.runs.decisions.reviewer import remember_reviewer, reviewer_name
from whalesift.runs.decisions.text import clean_verdict
from whalesift.runs.decisions.verdicts import (
    explanations,
    give_verdicts,
    verdict_for,
    verdicts_known_to,
)
from whalesift.runs.meanings import Meanings
from whalesift.runs.query.same_sound import remark_on_two_names
from whalesift.runs.record_copy import is_record
from whalesift.runs.run import Run
from whalesift.runs.store.detections import DetectionRow
from whalesift.runs.store.record import IMPORT
from whalesift.runs.tables import tables_are_stale, write_tables
from whalesift.tables import read_table
from whalesift.tables.parsing.cells import plain_name
from whalesift.words import counted, some_of

_MOST_NAMED = 10

_log = logging.getLogger(__name__)


def import_verdicts(
    run: PathName,
    table: PathName,
    *,
    label_column: str | None = None,
    columns: Mapping[str, str] | None = None,
    call_type: CallTypes = None,
    dry_run: bool = False,
    reviewer: str | None = None,
    label_means: Mapping[str, str] | None = None,
    blind: bool = False,
) -> ImportedVerdicts:
    """Take verdicts from a CSV or Raven table of the run that was edited elsewhere.

    The table may hold only some rows, in any order. An empty cell leaves a verdict as it is, and
    "unreviewed" takes it back. It may also be the record.jsonl of a run whose database was lost.

    Args:
        label_column: The one with the verdicts. By default that is `verdict`, and where
            that is empty, Raven's Annotation.
        columns: As for `read_table`.
        call_type: Only this call type, or these; by default, all.
        dry_run: Change nothing, and only say what would change.
        reviewer: Whose verdicts they are. By default, the name used last on this computer.
        label_means: What labels of your own mean from now on: a call type of the run, or else
            "other", as in {"sei whale": "sei", "ship": "other"}.
        blind: They are a second opinion, given without seeing the others'. It is kept beside
            those and replaces none.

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
    if is_record(path := Path(table)):
        if label_column or columns or call_type or label_means or blind:
            raise UsageError(f"{path}: a record is restored whole. Give only `dry_run` with it.")
        with open_run(run) as opened:
            return import_record(opened, path, dry_run=dry_run)
    if (
        not (rows := read_table(table, label_column=label_column, columns=columns))
        and not label_means
    ):
        raise InputError(f"{path}: it has no rows, so it gives no verdict. Check the file.")
    author, label_means = Author(reviewer_name(reviewer), is_blind=blind), label_means or {}
    with open_run(run, call_type=call_type) as opened:
        is_explaining = bool(explanations(opened, label_means))
        result, verdicts = _read(opened, author, path, rows, label_column, label_means)
        if dry_run:
            return result
        if reviewer:
            remember_reviewer(author.reviewer)
        # Even with nothing to change, an import that was cut short may have left the tables stale.
        if verdicts or is_explaining or tables_are_stale(opened):
            result = replace(result, copy=_copy_if_own(opened, path))
            give_verdicts(opened, author, verdicts, label_means=label_means, kind=IMPORT)
            write_tables(opened)
        _remark_on(opened, author, result.changed)
    return result


def _remark_on(run: Run, author: Author, changed: Sequence[Change]) -> None:
    if changed:
        kind = "as a second opinion " * author.is_blind
        _log.info("The verdicts are recorded %sunder the name %s.", kind, author.reviewer)
    meanings, verdicts = Meanings(run), {each.detection.verdict for each in changed}
    if labels := [each for each in verdicts - {"", *OWN_VERDICTS} if not meanings.of(each)]:
        _log.info(
            "Nothing says yet what is meant by %s, so no call is confirmed or ruled out by it. "
            "Import again with `label_means`, such as %s=%s or %s=other.",
            some_of(map(repr, sorted(labels)), 8),
            *(repr(min(labels)), run.settings.call_type, repr(min(labels))),
        )
    if remark := remark_on_two_names(run):
        warn(remark)


def where(row: Detection) -> str:
    """A row's place, for a message."""
    return f"{row.file or 'the row'} at {row.start_s:.3f} s"


def _read(
    run: Run,
    author: Author,
    path: Path,
    rows: Sequence[Detection],
    label_column: str | None,
    explained: Iterable[str],
) -> tuple[ImportedVerdicts, dict[int, str]]:
    """What the table would do, and the verdicts to store for that, by detection id."""
    whole, placer = run.reloaded(), Placer(run, path)
    rows = _with_call_types(rows, whole.call_types)
    known = [*map(clean_verdict, explained), *whole.store.queries.reviewed_counts()]
    cells = VerdictCells(known, whole.call_types, rows, has_column=label_column is not None)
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
    if cells.codes:
        warn(
            f"{path}: {some_of(sorted(map(str.upper, cells.codes)), 8)} stands among labels of "
            "your own, so it is taken for a label too. For verdicts, write accepted or rejected."
        )
    if rows and not (given or unplaced or left_out):
        raise InputError(f"{path}: no row gives a verdict. {_column_advice(rows)}")
    known_to = verdicts_known_to(author, run, dict(found for found, _ in given.values()))
    changes = {
        key: Change(replace(old, verdict=verdict), known_to[key].before)
        for (key, old), verdict in given.values()
        if verdict != known_to[key].before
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
        name
        for name in filled
        if plain_name(name) not in ("calltype", "origin", "soundslike", "beginpath")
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
