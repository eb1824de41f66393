"""whalesift import-verdicts"""

from collections import Counter
from pathlib import Path

import typer

from whalesift.cli import flags
from whalesift.cli.console import say
from whalesift.cli.flags import argument, option, switch
from whalesift.detections import UNREVIEWED, Detection
from whalesift.words import counted

_MOST_LINES = 20


def import_verdicts(
    run: Path = flags.RUN,
    table: Path = argument("TABLE", "A CSV or Raven table of the run, or a record.jsonl."),
    label_column: str | None = option(
        "NAME", "The column with your verdicts, if not the usual one."
    ),
    column: list[str] | None = flags.COLUMN,
    label_means: list[str] | None = option(
        "LABEL=NAME", "A label means this call type, or with =other, another sound. Repeatable."
    ),
    reviewer: str | None = flags.REVIEWER,
    blind: bool = flags.BLIND,
    call_type: list[str] | None = flags.CALL_TYPES,
    dry_run: bool = switch("--dry-run", "Only say what would change."),
    list_all: bool = switch("--list-all", "Name every row that changed or could not be placed."),
) -> None:
    """Take verdicts from a table that you edited in Raven or a spreadsheet."""
    from whalesift.commands.importing import command

    def show(lines: list[str]) -> None:
        for line in lines if list_all else lines[:_MOST_LINES]:
            say(f"  {line}")
        if len(lines) > _MOST_LINES and not list_all:
            say(f"  and {len(lines) - _MOST_LINES:,} more, which --list-all names.")

    def change_of(row: Detection, before: str) -> str:
        return f"from {before or UNREVIEWED} to {row.verdict or UNREVIEWED}"

    result = command.import_verdicts(
        run,
        table,
        label_column=label_column,
        columns=flags.by_name(column),
        call_type=call_type,
        dry_run=dry_run,
        reviewer=reviewer,
        blind=blind,
        label_means=flags.by_name(label_means),
    )
    verb = "Would change" if dry_run else "Changed"
    say(f"{verb} {counted(len(result.changed), 'verdict')}{':' if result.changed else '.'}")
    kinds = Counter(change_of(*each) for each in result.changed)
    show([f"{count:,} {kind}" for kind, count in kinds.most_common()])
    # An old table can undo later work on the page, so those rows are always named.
    if named := [each for each in result.changed if each.before or list_all]:
        say("These are:" if list_all else "These had another verdict before:")
        show([f"{command.where(row)}: {change_of(row, before)}" for row, before in named])
    whose = "your earlier second opinion" if blind else "the run"
    say(f"Rows that agree with {whose}: {result.unchanged:,}. Passed over: {result.skipped:,}.")
    if not result.changed and not label_column and table.suffix != ".jsonl":
        say("If your verdicts are in a column of your own, name it with --label-column.")
    if result.copy:
        say(f"The run's tables were written anew. Yours is kept as {result.copy}")
    if result.unplaced:
        say(f"Could not place {counted(len(result.unplaced), 'row')}:")
        show([f"{command.where(row)}: {reason}" for row, reason in result.unplaced])
        raise typer.Exit(1)
