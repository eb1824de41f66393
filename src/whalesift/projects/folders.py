"""A project is a folder of runs, each named for its deployment."""

import os
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from whalesift.detections import CallTypes, chosen_call_types
from whalesift.errors import InputError
from whalesift.files import PathName, Paths
from whalesift.runs import Run, is_run, open_run
from whalesift.runs.opening import runs_below


def is_project(path: PathName) -> bool:
    return not is_run(path) and bool(runs_below(path))


def runs_in(paths: Paths) -> list[Path]:
    """The run folders that these runs and projects stand for, each once."""
    runs: dict[str, Path] = {}
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        if not (own := [Path(path)] if is_run(path) else runs_below(path)):
            raise InputError(
                f"{path}: this is no run folder, and holds none. Make one with: whalesift detect "
                "AUDIO -o RUN"
            )
        runs |= {os.path.normcase(each.expanduser().resolve()): each for each in own}
    if not runs:
        raise InputError("no run was named. Give a run folder or a project.")
    return list(runs.values())


def opened_runs(paths: Paths, call_type: CallTypes) -> Iterator[Run]:
    """Open each run in turn, closing the one before. Runs without these call types are skipped."""
    asked = [call_type] if isinstance(call_type, str) else list(call_type or ())
    wanted, present = {name.strip().casefold() for name in asked}, dict[str, None]()
    for folder in runs_in(paths):
        with open_run(folder) as run:
            present |= dict.fromkeys(run.call_types)
            if own := [name for name in run.call_types if name.casefold() in wanted or not wanted]:
                yield run.only(*own)
    chosen_call_types(asked, present, paths if isinstance(paths, str | os.PathLike) else "the runs")


def name_key(name: str) -> str:
    """A key that is equal for names which Windows or macOS takes for the same folder."""
    return unicodedata.normalize("NFC", name).casefold()
