"""whalesift extract"""

from pathlib import Path
from typing import Annotated

import typer

from whalesift.cli.console import progress_bar, say
from whalesift.cli.run_flags import Audio, Keep, MinProbability, MinScore, RunFolder, Verdicts
from whalesift.words import counted


def extract(
    run: RunFolder,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write into.")
    ],
    joined: Annotated[
        bool, typer.Option("--joined", help="One condensed recording, in place of clips.")
    ] = False,
    pad_s: Annotated[
        float, typer.Option(metavar="SECONDS", help="Audio to keep either side of a detection.")
    ] = 1.0,
    min_score: MinScore = None,
    min_probability: MinProbability = None,
    verdict: Verdicts = None,
    keep: Keep = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace what extract wrote there before.")
    ] = False,
    audio: Audio = None,
) -> None:
    """Copy out the detected audio, as clips sorted by verdict or as one recording."""
    from whalesift.runs import extracting

    with progress_bar("Extracting") as progress:
        result = extracting.extract(
            run,
            output,
            joined=joined,
            pad_s=pad_s,
            min_score=min_score,
            min_probability=min_probability,
            verdicts=verdict or (),
            keep_percent=keep,
            overwrite=overwrite,
            audio=audio,
            progress=progress,
        )
    files = counted(len(result.files), "recording" if joined else "clip")
    say(f"Wrote {counted(result.detections, 'detection')} as {files} to {output}")
    say(f"Where each came from: {result.table}")
    if not result.is_whole:
        raise typer.Exit(1)
