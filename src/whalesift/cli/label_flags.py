"""The options of every command that reads labels. They are the arguments of `load_labels`."""

from pathlib import Path
from typing import Annotated

import typer

_LABELS = typer.Option(
    "--labels",
    metavar="PATH",
    help="A Raven, Audacity or CSV table of the true calls, or a folder of such tables.",
)
LabelsPath = Annotated[Path, _LABELS]
OptionalLabelsPath = Annotated[Path | None, _LABELS]

Label = Annotated[
    list[str] | None,
    typer.Option("--label", metavar="TEXT", help="Count only rows with this label. Repeatable."),
]
LabelColumn = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The column with the labels, if it has no usual name."),
]
Unlabelled = Annotated[
    str | None,
    typer.Option(
        metavar="skip|no-calls",
        help="A recording without labels was not annotated (skip, the default) or has no calls.",
    ),
]
