"""whalesift export"""

from pathlib import Path

from whalesift.cli import flags
from whalesift.cli.console import say, standard_output
from whalesift.cli.flags import argument, option, switch
from whalesift.words import counted


def export(
    source: Path = argument("RUN|PROJECT|TABLE", "A run folder, a folder of runs, or a table."),
    format: str = option(
        "NAME",
        "csv, raven, audacity, presence, pars, makara, makara-2026, decisions or agreement.",
        default="csv",
    ),
    output: Path | None = flags.output(
        "PATH", "A file; or a folder, for pars or a table per recording. Else standard output."
    ),
    per_recording: bool = switch(
        "--per-recording", "Write a table per recording into the folder -o."
    ),
    by: str | None = option(
        "hour|day", "The period; else the hour, or for pars and agreement the day."
    ),
    day_zone: str | None = flags.DAY_ZONE,
    min_calls: int | None = flags.MIN_CALLS,
    min_score: float | None = flags.MIN_SCORE,
    min_probability: float | None = flags.MIN_PROBABILITY,
    verdict: list[str] | None = flags.VERDICT,
    keep: float | None = flags.KEEP,
    call_type: list[str] | None = flags.CALL_TYPES,
    audio: str | None = flags.AUDIO,
    column: list[str] | None = flags.COLUMN,
    organization: str | None = option("CODE", "NOAA: your organization; else the sheet's."),
    deployment: str | None = option("CODE", "NOAA: the deployment; else the run folder's name."),
    analysis: str | None = option("CODE", "makara: the analysis; else WHALESIFT."),
    species: list[str] | None = option(
        "NAME=SPECIES:CALL", "NOAA: a call type's codes; else its preset's. Repeatable."
    ),
) -> None:
    """Convert and filter a run or a table, sum up presence, or list who decided what."""
    from whalesift.commands.export import command as library

    written = library.export(
        source,
        output or standard_output(),
        format=format,
        per_recording=per_recording,
        by=by,
        min_score=min_score,
        min_probability=min_probability,
        verdicts=verdict or (),
        keep_percent=keep,
        call_type=call_type,
        audio=audio,
        min_calls=min_calls,
        organization=organization,
        deployment=deployment,
        analysis=analysis,
        species=flags.by_name(species),
        day_zone=day_zone,
        columns=flags.by_name(column),
    )
    if output:
        say(f"Wrote {counted(len(written), 'table')} to {output}")
