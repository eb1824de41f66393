"""The function `export`, which checks what is asked for and hands it on."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from whalesift.commands.export.pars import export_pars
from whalesift.commands.export.project import export_project
from whalesift.commands.export.request import (
    AGREEMENT,
    BY_PERIOD,
    FOR_NOAA,
    FORMATS,
    OF_THE_RECORD,
    PARS,
    Request,
    Target,
)
from whalesift.commands.export.run import export_run
from whalesift.detections import CallTypes, of_call_types
from whalesift.errors import InputError, UsageError
from whalesift.files import PathName
from whalesift.projects.folders import is_project
from whalesift.projects.noaa.findings import Codes
from whalesift.runs import is_run, open_run
from whalesift.runs.filter import DetectionFilter
from whalesift.runs.presence.calendar import DAY, HOUR
from whalesift.runs.query.selection import select
from whalesift.settings.fields import refuse_given
from whalesift.tables import read_table, write_table
from whalesift.tables.writing import SUFFIXES


def export(
    source: PathName,
    to: Target,
    *,
    format: str = "csv",
    per_recording: bool = False,
    by: str | None = None,
    min_score: float | None = None,
    min_probability: float | None = None,
    verdicts: Iterable[str] = (),
    keep_percent: float | None = None,
    call_type: CallTypes = None,
    audio: PathName | None = None,
    min_calls: int | None = None,
    organization: str | None = None,
    deployment: str | None = None,
    analysis: str | None = None,
    species: Mapping[str, str] | None = None,
    day_zone: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> list[Path]:
    """Write a run, a project or a table in one of the formats, and return the files written.

    Args:
        source: A run folder, a folder of runs, or a Raven, Audacity or CSV table.
        to: A file, an open text stream, or a folder for "pars" or a table per recording. A
            project gives one file, but for Raven and Audacity a folder with the tables of each run.
        columns: For a table, as for `read_table`.
        format: "csv", "raven", "audacity"; "presence" for a row per period; "pars", "makara" or
            "makara-2026" for the same as NOAA takes it; "decisions" for the record of who decided
            what; or "agreement" for how far second opinions agree.
        per_recording: Treat `to` as a folder even if it does not exist yet.
        by: The period: "hour" or "day". By default it is the hour, but for "pars" and
            "agreement" the day.
        min_score, min_probability: Only detections that reach these, and accepted calls.
        verdicts: Only detections with one of these; "unreviewed" for those with none. For
            presence, the verdicts that confirm a call.
        keep_percent: Only the best detections, which together last this share of the audio.
        call_type: Only this call type, or these; by default, all.
        audio: The folder that a run's recordings have moved to.
        min_calls: The accepted calls that confirm a period. By default as in `review`, or else 1.
        organization, deployment, analysis: Your codes at NOAA, in place of the sheet's. The
            deployment's is by default the run folder's name.
        species: NOAA's codes by call type, such as {"upcall": "RIWH:RW_UPCALL"}. Most presets
            bring their own.
        day_zone: Where days begin, such as "UTC-5". By default as the run remembers, or else UTC.

    Returns:
        The files that were written.

    Examples:
        >>> [table] = whalesift.export("run", "presence.csv", format="presence", by="day")
        >>> table.name
        'presence.csv'
    """
    format = format.lower()
    by = (by or (DAY if format in (AGREEMENT, PARS) else HOUR)).lower()
    is_folder = isinstance(to, str | os.PathLike) and Path(to).is_dir()
    per_recording |= is_folder and format in SUFFIXES and not is_project(source)
    if format not in FORMATS:
        raise UsageError(f"`format` is {format!r}, but must be one of {', '.join(FORMATS)}.")
    if format not in (*BY_PERIOD, AGREEMENT):
        refuse_given("goes with `format='presence'` or a format of NOAA's.", min_calls=min_calls)
    if format not in FOR_NOAA:
        given = {"organization": organization, "deployment": deployment, "species": species or None}
        refuse_given("goes with `format='pars'` or `format='makara'`.", **given)
    if format not in FOR_NOAA or format == PARS:
        refuse_given("goes with `format='makara'`.", analysis=analysis)
    wanted = DetectionFilter(
        min_score=min_score, min_probability=min_probability, verdicts=verdicts
    )
    if format in OF_THE_RECORD:
        limits = {"min_score": min_score, "min_probability": min_probability}
        limits |= {"keep_percent": keep_percent}
        refuse_given(
            "does not go with the whole record.", **limits, verdicts=wanted.verdicts or None
        )
    if format not in SUFFIXES and per_recording:
        raise UsageError(f"{format} is one table for the run. Leave out `per_recording`.")
    codes = Codes(organization or "", deployment or "", analysis or "", species or {})
    request = Request(format, by, per_recording, wanted, keep_percent, min_calls, day_zone, codes)
    if is_project(source):
        refuse_given("goes with one run, not with a project.", audio=audio, deployment=deployment)
    elif not is_run(source):
        return _export_table(source, to, request, call_type, columns)
    refuse_given("goes with a table, not with a run.", columns=columns or None)
    if format == PARS:
        return export_pars(source, to, request, call_type)
    if is_project(source):
        return export_project(source, to, request, call_type)
    with open_run(source, audio=audio, call_type=call_type) as run:
        return export_run(run, to, request)


def _export_table(
    path: PathName,
    to: Target,
    request: Request,
    call_type: CallTypes,
    columns: Mapping[str, str] | None,
) -> list[Path]:
    if Path(path).is_dir():
        raise InputError(f"{path}: this folder holds no run. Give a run, a project or a table.")
    if (format := request.format) not in SUFFIXES:
        raise UsageError(f"{format} needs a run folder: a table does not say what was recorded.")
    table = of_call_types(read_table(path, columns=columns), call_type, path)
    rows = list(select(lambda: table, request.wanted, request.keep_percent, None))
    return write_table(rows, to, format=format, per_recording=request.per_recording, inputs=[path])
