"""`import_deployments`: bringing runs up to date with their sheet, without the audio."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

from whalesift.commands.detect.settings import redate
from whalesift.errors import InputError, warn
from whalesift.files import PathName
from whalesift.projects.folders import is_project, name_key, runs_in
from whalesift.projects.sheet.reading import SheetRow, read_sheet, refuse_mistakes
from whalesift.runs import Run, open_run
from whalesift.runs.facts import set_facts
from whalesift.runs.locks import locked_for_analysis
from whalesift.runs.presence.first_answer import keep_first_answers
from whalesift.runs.tables import write_tables
from whalesift.tables.table import Row, Table, cell_text
from whalesift.words import counted, some_of

_STYLES = dict.fromkeys(("deployment", "column", "before", "after"), "")
_NEED_THE_AUDIO = ("channel", "skip_s")

_log = logging.getLogger(__name__)


def import_deployments(run: PathName, sheet: PathName) -> Table:
    """Apply a sheet of deployments to a run or a project. It needs no audio, and loses no decision.

    An empty cell takes back what an earlier sheet gave. A column that the sheet lacks changes
    nothing.

    Args:
        run: A project, whose runs take the rows of their names. Or one run, which takes the row of
            its name or else the only row.
        sheet: A CSV file or a workbook.

    Returns:
        A row for each change, with `deployment`, `column`, `before` and `after`.

    Raises:
        InputError: The sheet has mistakes, or no row for any run. Then nothing is changed.

    Examples:
        >>> _ = open("sheet.csv", "w").write("deployment,site\\nrun,Bay\\n")
        >>> whalesift.import_deployments("run", "sheet.csv")[0]["after"]
        'Bay'
    """
    pairs = _paired(run, read_sheet(sheet), sheet)
    refuse_mistakes(sheet, [each for pair in pairs.items() for each in mistakes_in(*pair)])
    changes = [change for pair in pairs.items() for change in apply_row(*pair)]
    return Table(_STYLES, changes)


def mistakes_in(folder: Path, row: SheetRow) -> list[str]:
    """Those that show only beside what the run has."""
    with open_run(folder) as run:
        mistakes = [*row.facts_after(run.store.facts()).contradictions()]
        mistakes += [
            f"{name} is {given}, but the run was made with {stored}. Only `whalesift detect "
            "--overwrite` can change that."
            for name in _NEED_THE_AUDIO
            if (given := row.cells.get(name)) not in (None, stored := getattr(run.settings, name))
        ]
    return [f"{row.name}: {each}" for each in mistakes]


def apply_row(folder: Path, row: SheetRow) -> list[Row]:
    """Returns the changes."""
    with open_run(folder) as run, locked_for_analysis(run.folder):
        earlier, facts = run.store.facts(), row.facts_after(run.store.facts())
        before = {**earlier.cells, **_clock_settings(run)}
        with run.store.transaction():
            set_facts(run.store, facts)
            _set_clock_settings(run, row, set(earlier.cells))
        run = run.reloaded()
        keep_first_answers(run)
        write_tables(run)
        after = {**facts.cells, **_clock_settings(run)}
        if kept := sorted(facts.cells.keys() - row.cells.keys()):
            _log.info("%s keeps what this sheet has no column for: %s.", run.name, ", ".join(kept))
        warn_if_all_is_excluded(run)
        return [
            {
                "deployment": run.name,
                "column": name,
                "before": before.get(name),
                "after": after.get(name),
            }
            for name in {**row.cells, **after}
            if before.get(name) != after.get(name)
        ]


def change_text(change: Row) -> str:
    before, after = (cell_text(change[name]) or "empty" for name in ("before", "after"))
    return f"{change['deployment']}: {change['column']} was {before}, and is now {after}."


def warn_if_all_is_excluded(run: Run) -> None:
    if run.store.results.audio_s() and not run.store.queries.effort_places():
        warn(
            f"{run.name}: all its audio lies on deck or in an excluded span. Check start, end and "
            "exclude against the recordings' dates."
        )


def _clock_settings(run: Run) -> dict[str, str]:
    """Those that are set, by a sheet or by a flag."""
    settings, day_zone = run.settings, run.store.meta("day_zone", "")
    own = {
        "timezone": settings.timezone,
        "time_pattern": settings.time_pattern,
        "day_zone": day_zone,
    }
    return {name: value for name, value in own.items() if value}


def _set_clock_settings(run: Run, row: SheetRow, from_a_sheet: set[str]) -> None:
    """An empty cell does not undo what a flag gave."""
    given: dict[str, Any] = {
        name: row.cells[name] or ""
        for name in ("timezone", "time_pattern", "day_zone")
        if name in row.cells and (row.cells[name] or name in from_a_sheet)
    }
    if "day_zone" in given:
        run.use_day_zone(given.pop("day_zone") or "UTC", remember=True)
    if (corrected := replace(run.settings, **given)) != run.settings:
        redate(run.store, run.settings, corrected)


def _paired(run: PathName, rows: list[SheetRow], sheet: PathName) -> dict[Path, SheetRow]:
    folders = {}
    for folder in runs_in(run):
        with open_run(folder) as opened:
            folders[name_key(opened.name)] = folder
    if len(rows) == 1 and not is_project(run):
        return dict(zip(folders.values(), rows, strict=True))
    by_name = {name_key(row.name): row for row in rows}
    pairs = {folder: by_name[name] for name, folder in folders.items() if name in by_name}
    left = [folder.resolve().name for folder in folders.values() if folder not in pairs]
    if not pairs:
        raise InputError(
            f"{sheet}: no row is named {some_of(left)}, only {some_of(row.name for row in rows)}. "
            "A run takes the row that has its folder's name."
        )
    if left:
        warn(f"{sheet} has no row for {some_of(left, 10)}, which stayed unchanged.")
    if is_project(run) and (spare := [r.name for key, r in by_name.items() if key not in folders]):
        warn(f"{run} has no run for {counted(len(spare), 'row')}: {some_of(spare, 10)}.")
    return pairs
