"""Flags that the commands on a run share."""

from pathlib import Path
from typing import Annotated

import typer

RunFolder = Annotated[Path, typer.Argument(metavar="RUN", help="A run folder made by detect.")]
Audio = Annotated[
    str | None,
    typer.Option("--audio", metavar="FOLDER", help="Where the recordings are, if they have moved."),
]
Jobs = Annotated[
    int | None, typer.Option("--jobs", "-j", metavar="N", help="Cores to use; else all.")
]
MinScore = Annotated[
    float | None, typer.Option("--min-score", metavar="N", help="Only from this score up.")
]
MinProbability = Annotated[
    float | None,
    typer.Option("--min-probability", metavar="P", help="Only from this probability up (0 to 1)."),
]
Verdicts = Annotated[
    list[str] | None,
    typer.Option(
        "--verdict",
        metavar="WORD",
        help="Only accepted, rejected, unsure, unreviewed, or a label. May be repeated.",
    ),
]
Keep = Annotated[
    float | None,
    typer.Option(
        "--keep", metavar="PERCENT", help="Only the best, lasting this share of the audio together."
    ),
]
