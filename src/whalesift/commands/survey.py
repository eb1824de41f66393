"""`survey`: what is on the disks, and a sheet to fill in."""

import os
from contextlib import suppress
from operator import attrgetter
from pathlib import Path

from whalesift.audio import find_recordings
from whalesift.audio.locations import join
from whalesift.audio.urls import is_url
from whalesift.deployment.header import read_headers
from whalesift.errors import InputError
from whalesift.files import PathName, Paths
from whalesift.parallel.local import job_count
from whalesift.progress import Progress, no_progress
from whalesift.projects.sheet.reading import NOTES
from whalesift.projects.sheet.writing import check_new_sheet, write_sheet
from whalesift.projects.survey.describing import SURVEY_STYLES, described, in_a_line, names_of
from whalesift.projects.survey.grouping import groups_of
from whalesift.settings import load_settings
from whalesift.settings.flags import with_keys
from whalesift.tables.table import Table


def survey(
    source: Paths,
    output: PathName | None = None,
    *,
    timezone: str | None = None,
    time_pattern: str | None = None,
    jobs: int | None = None,
    progress: Progress = no_progress,
) -> Table:
    """Say which deployments some folders hold, from the names and headers of their files.

    Args:
        source: A folder or a URL, or several.
        output: A sheet to write, as .csv or .xlsx, with a row for each deployment. It leaves out
            those that are only a copy, and never replaces a file.
        timezone, time_pattern: How to date the files, as for `detect`. The sheet gets them too.
        jobs: Headers to read at once. By default, one per core.
        progress: Called with the files done and the files in all.

    Returns:
        A row for each deployment: its files, dates, sample rate, duty cycle, gaps, copies and
        doubtful clocks. `remarks` puts the doubts in words.

    Examples:
        >>> [row] = whalesift.survey("recordings")
        >>> row["files"], row["on_s"], row["every_s"]
        (3, 120.0, 3600.0)
    """
    settings = load_settings(timezone=timezone, time_pattern=time_pattern)
    if sheet := (None if output is None else Path(output).expanduser()):
        check_new_sheet(sheet)
    inputs, headers = find_recordings(source), []
    for header in read_headers(inputs.files, settings, job_count(jobs)):
        headers.append(header)
        progress(len(headers), len(inputs.files))
    groups = groups_of(sorted(headers, key=attrgetter("file")), settings)
    names, rows = names_of(groups, inputs.root.replace(os.sep, "/").rpartition("/")[2]), []
    for group in groups:
        row, remarks = described(group, settings)
        original = names[group.copy_of] if group.copy_of else ""
        places = (join(inputs.root, each) if each else inputs.root for each in group.patterns)
        rows.append(
            row
            | {
                "deployment": names[group],
                "folder": "; ".join(
                    _from(sheet.parent if sheet else None, each) for each in places
                ),
                "copy_of": original,
                "remarks": "\n".join([f"It is a copy of {original}."] if original else remarks),
            }
        )
    table = Table(SURVEY_STYLES, rows)
    if sheet:
        given = {"timezone": timezone, "time_pattern": time_pattern}
        _write(sheet, table, {name: value for name, value in given.items() if value})
    return table


def _write(sheet: Path, table: Table, settings: dict[str, str]) -> None:
    rows = [
        {
            "deployment": row["deployment"],
            "folder": row["folder"],
            **settings,
            NOTES: with_keys(" ".join([in_a_line(row), *row["remarks"].splitlines()])),
        }
        for row in table
        if row["rate_hz"] and not row["copy_of"]
    ]
    if not rows:
        raise InputError(
            f"no recording can be read, so {sheet} was not written. {table[0]['remarks']}"
        )
    write_sheet(sheet, rows)


def _from(folder: Path | None, place: str) -> str:
    """Relative to the sheet's folder if it lies below that, so that the two can move together."""
    if is_url(place):
        return place
    path = Path(place)
    with suppress(ValueError):
        path = path.relative_to(os.path.abspath(folder)) if folder else path  # noqa: PTH100 (keeps links)
    return path.as_posix().replace(";", "?")  # A semicolon would part the cell.
