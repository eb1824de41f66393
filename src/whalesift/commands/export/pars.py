"""A whole submission to NOAA, from a run or a project."""

import logging
import os
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from whalesift.commands.export.request import Request, Target, write_to
from whalesift.detections import CallTypes
from whalesift.errors import InputError, UsageError
from whalesift.files import TABLE, PathName, check_output
from whalesift.projects.folders import opened_runs
from whalesift.projects.noaa import pars
from whalesift.tables.table import Row, write_table_rows

_log = logging.getLogger(__name__)


def export_pars(source: PathName, to: Target, request: Request, call_type: CallTypes) -> list[Path]:
    """Nothing is written unless all is there."""
    if not isinstance(to, str | os.PathLike) or Path(to).is_file():
        raise UsageError("a submission has several tables. Give `output` a folder for them.")
    folder, submissions = Path(to), {}
    for name in (pars.METADATA, pars.DETECTIONS):
        check_output(folder / name, TABLE)
    has_tracks = (folder / pars.TRACKS).is_file()
    for run in opened_runs(source, call_type):
        run.use_day_zone(request.day_zone)
        codes = request.in_project(run).codes
        submissions[run.name] = pars.submission_of(run, request.by, codes, has_tracks=has_tracks)
    _refuse_problems(submissions)

    def detection_rows() -> Iterator[Row]:
        for run in opened_runs(source, call_type):
            own = request.in_project(run)
            yield from pars.detection_rows(
                run, own.periods(run), submissions[run.name], own.codes.place
            )

    tables = {
        pars.DETECTIONS: (pars.DETECTION_COLUMNS, detection_rows()),
        pars.METADATA: (pars.METADATA_COLUMNS, (each.cells for each in submissions.values())),
    }
    for name, (columns, rows) in tables.items():
        write_to(folder / name, partial(write_table_rows, dict.fromkeys(columns, ""), rows))
    listed = sorted({code for each in submissions.values() for code in each.listed_codes()})
    _log.info(
        "NOAA takes only the codes on its own lists, and refuses any unknown one. Ask it whether "
        "it has these: %s.", ", ".join(listed),
    )  # fmt: skip
    return [folder / name for name in reversed(tables)]


def _refuse_problems(submissions: dict[str, pars.Submission]) -> None:
    whose: dict[str, list[str]] = {}
    uses = Counter(each.cells.get("deployment_code") for each in submissions.values())
    for name, own in submissions.items():
        code = own.cells.get("deployment_code")
        twice = [f"deployment_code is {code!r}, but each needs its own."] * bool(
            code and uses[code] > 1
        )
        for problem in own.problems + twice:
            whose.setdefault(problem, []).append(name)
    if whose:
        lines = "".join(f"\n  {', '.join(names)}: {problem}" for problem, names in whose.items())
        raise InputError(
            f"NOAA would refuse this submission, so nothing was written.{lines}\nOnce the sheet "
            "has what is missing, apply it with `whalesift import-deployments`."
        )
