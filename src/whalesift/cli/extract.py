"""whalesift extract"""

from pathlib import Path

import typer

from whalesift.cli import flags
from whalesift.cli.console import progress_bar, say
from whalesift.cli.flags import option, switch
from whalesift.words import counted


def extract(
    run: Path = flags.RUN,
    output: Path = flags.output("DIR", "The folder to write into.", ...),
    joined: bool = switch("--joined", "One condensed recording, in place of clips."),
    pad_s: float = option("SECONDS", "Audio to keep either side of a detection.", default=1.0),
    min_score: float | None = flags.MIN_SCORE,
    min_probability: float | None = flags.MIN_PROBABILITY,
    verdict: list[str] | None = flags.VERDICT,
    keep: float | None = flags.KEEP,
    overwrite: bool = switch("--overwrite", "Replace what extract wrote there before."),
    call_type: list[str] | None = flags.CALL_TYPES,
    audio: str | None = flags.AUDIO,
) -> None:
    """Copy out the detected audio, as clips sorted by verdict or as one recording."""
    from whalesift.commands.extract import command as library

    with progress_bar("Extracting") as progress:
        result = library.extract(
            run,
            output,
            joined=joined,
            pad_s=pad_s,
            min_score=min_score,
            min_probability=min_probability,
            verdicts=verdict or (),
            keep_percent=keep,
            overwrite=overwrite,
            call_type=call_type,
            audio=audio,
            progress=progress,
        )
    files = counted(len(result.files), "recording" if joined else "clip")
    say(f"Wrote {counted(result.detections, 'detection')} as {files} to {output}")
    say(f"Where each came from: {result.table}")
    if not result.is_whole:
        raise typer.Exit(1)
