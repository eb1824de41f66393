"""whalesift summary"""

from pathlib import Path

from whalesift.cli import flags
from whalesift.cli.console import say, show
from whalesift.cli.flags import argument, option, switch
from whalesift.words import counted


def summary(
    runs: list[Path] = argument("RUN...", "Run folders, or folders of runs."),
    by: str = option("day|week|month|hour-of-day", "Weeks begin on Monday.", default="week"),
    species: bool = switch("--species", "Join the call types of each species."),
    output: Path | None = flags.output("FILE", "The table to write, as CSV."),
    plot: Path | None = option("FILE", "The figure to draw, as PDF, SVG or PNG."),
    call_type: list[str] | None = flags.CALL_TYPES,
    min_calls: int | None = flags.MIN_CALLS,
) -> None:
    """Give the table and the figure for a paper: days with calls, effort, noise and call rates."""
    from whalesift.views.summary import command, screenful

    table = command.summary(
        runs,
        by,
        species=species,
        output=output,
        plot=plot,
        call_type=call_type,
        min_calls=min_calls,
    )
    for line in screenful.lines_of(table, by):
        show(line)
    if output:
        say(f"Wrote {counted(len(table), 'row')} to {output}")
    else:
        say("With -o FILE you get every row and column, and with --plot FILE the figure.")
    if plot:
        say(f"Figure: {plot}")
