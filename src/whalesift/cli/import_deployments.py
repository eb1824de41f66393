"""whalesift import-deployments"""

from pathlib import Path

from whalesift.cli import flags
from whalesift.cli.console import say
from whalesift.cli.flags import argument
from whalesift.words import counted


def import_deployments(
    run: Path = flags.RUN_OR_PROJECT,
    sheet: Path = argument("SHEET", "The sheet of deployments, as CSV or a workbook."),
) -> None:
    """Correct sites, clocks, calibrations and excluded time from a sheet, without the audio."""
    from whalesift.commands import import_deployments as library

    changes = library.import_deployments(run, sheet)
    for change in changes:
        say(library.change_text(change))
    say(f"Changed {counted(len(changes), 'value')}. Every decision stays with its audio.")
