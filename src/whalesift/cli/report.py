"""whalesift report"""

from pathlib import Path
from typing import Annotated

import typer

from whalesift.cli.console import say
from whalesift.cli.run_flags import Audio, MinProbability, MinScore, RunFolder


def report(
    run: RunFolder,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="The file to write; else RUN/report.html."
        ),
    ] = None,
    min_score: MinScore = None,
    min_probability: MinProbability = None,
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="For the times shown, such as UTC-5; else the run's."),
    ] = None,
    audio: Audio = None,
) -> None:
    """Sum up a run in one HTML file, to send to a colleague."""
    from whalesift.views import report as reporting

    path = reporting.report(
        run,
        output,
        min_score=min_score,
        min_probability=min_probability,
        timezone=timezone,
        audio=audio,
    )
    say(f"Report: {path}")
