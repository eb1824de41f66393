"""A run for each row of a sheet. Everything that can be checked is, before any audio is read."""

import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from whalesift.audio.urls import is_url
from whalesift.audio.wildcards import expand
from whalesift.commands.detect.one_run import Request, detected
from whalesift.commands.import_deployments import (
    apply_row,
    change_text,
    mistakes_in,
    warn_if_all_is_excluded,
)
from whalesift.deployment.facts import DeploymentFacts
from whalesift.errors import InputError, UsageError, warn_of_all
from whalesift.files import PathName
from whalesift.models.loading import verifier_for
from whalesift.parallel.pool import Workers
from whalesift.progress import Progress
from whalesift.projects.folders import is_project, name_key, runs_in
from whalesift.projects.sheet.reading import SheetRow, read_sheet, refuse_mistakes
from whalesift.runs import Run, is_run, open_run
from whalesift.settings import load_call_types

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PlannedRun:
    row: SheetRow
    folder: Path
    request: Request

    @contextmanager
    def detected(self, workers: Workers, progress: Progress) -> Iterator[Run]:
        """A run that exists takes its row first, so it is corrected even if its disk is away."""
        facts = self.row.facts_after(DeploymentFacts())
        if is_known := _opens(self.folder):
            for change in apply_row(self.folder, self.row):
                _log.info("%s", change_text(change))
            with open_run(self.folder) as run:
                facts = run.store.facts()
        request = replace(self.request, facts=facts)
        with detected(self.row.paths, request, workers, progress) as run:
            if not is_known:
                warn_if_all_is_excluded(run)
            yield run


def planned_runs(sheet: PathName, request: Request, options: Mapping[str, Any]) -> list[PlannedRun]:
    """`request` and its `options` are the command's. A row's filled cells beat them."""
    if request.output is None:
        raise UsageError("`deployments` needs `output`, the folder for the project's runs.")
    project = Path(request.output).expanduser()
    if is_run(project) or project.is_file():
        raise UsageError(
            f"{project}: this is a run or a file. Give `output` a folder for several runs."
        )
    verifier_for(request.model)
    known = {name_key(each.name): each for each in runs_in(project)} if is_project(project) else {}
    planned, mistakes = [], []
    for row in read_sheet(sheet):
        folder = known.get(name_key(row.name), project / row.name)
        try:
            call_types = load_call_types(**{**options, **row.options})
        except UsageError as error:
            mistakes.append(f"{row.name}: {error}")
            continue
        if not request.restart.overwrite:
            with suppress(InputError):  # No run yet, or a damaged one, which stops only itself.
                mistakes += mistakes_in(folder, row)
        day_zone = row.cells.get("day_zone") or request.day_zone
        own = replace(request, call_types=call_types, output=folder, day_zone=day_zone)
        planned.append(PlannedRun(row, folder, own))
    refuse_mistakes(sheet, mistakes)
    warn_of_all(
        [
            f"{each.row.name}: there is no {path}. Check the column folder, and the disk."
            for each in planned
            for path in each.row.paths
            if not is_url(path) and not os.path.lexists(path) and not any(expand(Path(path)))
        ]
    )
    return planned


def _opens(folder: Path) -> bool:
    """A kill may have left a database that is still blank."""
    with suppress(InputError), open_run(folder):
        return True
    return False
