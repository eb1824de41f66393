"""A project as one table, or as a folder with the tables of each run."""

import csv
import os
import tempfile
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TextIO

from whalesift.commands.export.request import FOR_NOAA, Request, Target, write_to
from whalesift.commands.export.run import export_run
from whalesift.detections import CallTypes
from whalesift.errors import UsageError
from whalesift.files import PathName
from whalesift.projects.folders import opened_runs
from whalesift.tables.table import cell_text
from whalesift.tables.writing import SUFFIXES


def export_project(
    project: PathName, to: Target, request: Request, call_type: CallTypes
) -> list[Path]:
    if request.per_recording or request.format in SUFFIXES.keys() - {"csv"}:
        return _export_apart(project, to, request, call_type)
    with ExitStack() as stack:
        parts: list[tuple[TextIO, dict[str, str]]] = []
        for run in opened_runs(project, call_type):
            table = stack.enter_context(tempfile.TemporaryFile("w+", encoding="utf-8", newline=""))
            export_run(run, table, request.in_project(run))
            table.seek(0)
            whose = {"site": cell_text(run.site), "deployment": cell_text(run.name)}
            parts.append((table, {} if request.format in FOR_NOAA else whose))
        return write_to(to, partial(_write_joined, parts))


def _write_joined(parts: list[tuple[TextIO, dict[str, str]]], out: TextIO) -> None:
    """Each part is a table, and the cells that say whose it is. Some may have further columns."""
    tables = [(csv.DictReader(table), whose) for table, whose in parts]
    columns = dict.fromkeys(name for table, _ in tables for name in table.fieldnames or ())
    writer = csv.DictWriter(out, [*columns, *parts[0][1]], lineterminator="\n")
    writer.writeheader()
    writer.writerows(row | whose for table, whose in tables for row in table)


def _export_apart(
    project: PathName, to: Target, request: Request, call_type: CallTypes
) -> list[Path]:
    if not isinstance(to, str | os.PathLike) or Path(to).is_file():
        raise UsageError(
            "each run of a project gets its own tables. Give `output` a folder for them."
        )
    written, has_one_table = [], request.format == "raven" and not request.per_recording
    for run in opened_runs(project, call_type):
        own = replace(request.in_project(run), per_recording=not has_one_table)
        written += export_run(run, Path(to, run.name + SUFFIXES["raven"] * has_one_table), own)
    return written
