"""whalesift survey"""

from pathlib import Path

from whalesift.cli import flags
from whalesift.cli.console import progress_bar, say, show
from whalesift.cli.flags import argument, option
from whalesift.words import counted


def survey(
    paths: list[str] = argument("FOLDER...", "Folders (recursive) or URLs."),
    output: Path | None = flags.output("SHEET", "A sheet to fill in, as .csv or .xlsx."),
    timezone: str | None = option("ZONE", "Zone of the times in names that state none; else UTC."),
    time_pattern: str | None = option("TEXT", "How names give the time; else recognised."),
    jobs: int | None = flags.JOBS,
) -> None:
    """Say what is on your disks, from the headers alone, and begin a sheet of deployments."""
    from whalesift.commands import survey as library
    from whalesift.projects.survey.describing import in_a_line

    with progress_bar("Reading headers") as progress:
        clock = {"timezone": timezone, "time_pattern": time_pattern}
        table = library.survey(paths, output, **clock, jobs=jobs, progress=progress)
    for row in table:
        recorder = f", recorder {row['recorder']}" if row["recorder"] else ""
        show(f"{row['deployment']}: {row['folder']}{recorder}")
        for line in (in_a_line(row), *row["remarks"].splitlines()):
            show(f"  {line}")
    count = counted(sum(bool(row["rate_hz"] and not row["copy_of"]) for row in table), "deployment")
    if output:
        say(f"Wrote {count} to {output}. Fill in what you know, at least the preset. Then:")
        say(f"  whalesift detect --deployments {output} -o project")
    else:
        say(f"Found {count}. With -o sheet.csv you get a sheet to fill in.")
