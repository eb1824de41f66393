"""whalesift report"""

from pathlib import Path

from whalesift.cli import flags
from whalesift.cli.console import say
from whalesift.cli.flags import option


def report(
    run: Path = flags.RUN_OR_PROJECT,
    output: Path | None = flags.output("FILE", "The file to write; else RUN/report.html."),
    min_score: float | None = flags.MIN_SCORE,
    min_probability: float | None = flags.MIN_PROBABILITY,
    by: str = option("day|hour", "With hour, show presence by hour as well.", default="day"),
    min_calls: int | None = flags.MIN_CALLS,
    day_zone: str | None = flags.DAY_ZONE,
    timezone: str | None = option("ZONE", "For the times shown, such as UTC-5; else the run's."),
    call_type: list[str] | None = flags.CALL_TYPES,
    audio: str | None = flags.AUDIO,
) -> None:
    """Sum up a run or a project in one HTML file, to send to a colleague."""
    from whalesift.views import report as reporting

    path = reporting.report(
        run,
        output,
        min_score=min_score,
        min_probability=min_probability,
        by=by,
        min_calls=min_calls,
        timezone=timezone,
        call_type=call_type,
        audio=audio,
        day_zone=day_zone,
    )
    say(f"Report: {path}")
