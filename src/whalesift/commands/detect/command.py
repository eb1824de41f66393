"""`detect`: from recordings, a sheet of deployments or samples in memory, to detections."""

import io
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from whalesift.commands.detect.one_run import Request, detected
from whalesift.commands.detect.project import PlannedRun, planned_runs
from whalesift.commands.detect.samples import detect_in_samples
from whalesift.commands.detect.start import Restart
from whalesift.deployment.status import remarks_on
from whalesift.detections import CallTypes, Detection, Detections, Recording, chosen_call_types
from whalesift.errors import InputError, UsageError, WhalesiftError, warn, warn_of_all
from whalesift.files import PathName
from whalesift.models.loading import Model
from whalesift.parallel.local import job_count
from whalesift.parallel.pool import Workers, open_workers
from whalesift.progress import Progress, no_progress, stage
from whalesift.runs.run import Run
from whalesift.settings import Config, Presets, Settings, load_call_types
from whalesift.settings.fields import refuse_given


def detect(
    source: PathName | Iterable[PathName] | ArrayLike | None = None,
    *,
    deployments: PathName | None = None,
    rate: float | None = None,
    preset: Presets | None = None,
    config: Config | Sequence[Settings] | None = None,
    method: str | None = None,
    call_type: CallTypes = None,
    model: Model = None,
    output: PathName | None = None,
    overwrite: bool = False,
    keep_verdicts: bool | None = None,
    day_zone: str | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: Progress = no_progress,
    **settings: Any,
) -> Detections:
    """Find calls in recordings or in samples.

    Args:
        source: A file, folder or URL, or several; or samples shaped (frames,) or
            (frames, channels), with their `rate` in Hz.
        deployments: In place of `source`, a sheet. Each row becomes a run within `output`, and its
            filled cells beat the other arguments.
        preset: A preset or a group, or a list of them. Each preset is a call type, and the audio
            is read once for them all.
        config: A settings file or a dict like one, which may hold several call types; or settings
            made earlier, or a list of those.
        method, settings: As for `load_settings`. They apply to every call type.
        call_type: Work on only these, of those named or else of those in the run.
        model: A model or its file, to give the probabilities in place of the description of
            the call. False leaves them empty, which is fastest.
        output: A run folder to keep the results in. If it exists, only what is left is done,
            further call types are added, and a corrected `timezone` dates it again.
        overwrite: Start that run again; with `call_type`, only that part of it.
        keep_verdicts: Whether its reviewed detections then stay. Needed if there are any.
        day_zone: Where that run's days begin, such as "America/Halifax". It remembers this.
        jobs: Files, or parts of one, to analyse at once. By default, one per core.
        scheduler: A Dask Client, or a scheduler's address, to analyse on in place of `jobs`.
        progress: Called with the work done and the work in all.

    Returns:
        The detections of these call types, by file and time. Their `recordings` say what became
        of each input; one that failed or is damaged also gives a WhalesiftWarning. With
        `deployments`, each file's name begins with its deployment's and a slash.

    Raises:
        UsageError: The settings are impossible, or are not those of the run in `output`.
        InputError: Not one recording could be analysed.

    Examples:
        >>> found = whalesift.detect("recordings", preset="right-whale-upcall")
        >>> [recording.status for recording in found.recordings]
        ['done', 'done', 'done']
        >>> table = found.to_pandas()
    """
    options = {"preset": preset, "config": config, "method": method, **settings}
    requested, restart = load_call_types(**options), Restart(overwrite, keep_verdicts)
    request = Request(requested, call_type, model, output, restart, day_zone)
    if (source is None) == (deployments is None):
        raise UsageError("give either the recordings or `deployments`, a sheet that names them.")
    if deployments is not None:
        refuse_given("goes with samples, not with `deployments`.", rate=rate)
        planned = planned_runs(deployments, request, options)
        with open_workers(jobs, scheduler) as workers:
            return _detect_in_project(planned, workers, progress)
    if output is None and (overwrite or keep_verdicts is not None or day_zone):
        warn("`overwrite`, `keep_verdicts` and `day_zone` have no effect without `output`.")
    if (paths := _as_paths(source)) is None:
        if rate is None or output is not None or scheduler is not None:
            raise UsageError("samples need a `rate` in Hz, and take no `output` or `scheduler`.")
        job_count(jobs)  # Samples need no workers, but a bad value is still refused.
        names = chosen_call_types(call_type, (each.call_type for each in requested), "the request")
        chosen = [each for each in requested if each.call_type in names]
        return detect_in_samples(cast(ArrayLike, source), rate, chosen, model, progress)
    if rate is not None:
        raise UsageError(f"`rate` is {rate!r}, but files state their own. Leave it out.")
    with (
        open_workers(jobs, scheduler) as workers,
        detected(paths, request, workers, progress) as run,
    ):
        return _found_in(run)


def _found_in(run: Run, place: str = "") -> Detections:
    found = run.detections()
    remarks = remarks_on(found.recordings)
    if all(recording.status == "failed" for recording in found.recordings):
        raise InputError("\n".join(remarks))
    for remark in remarks:
        warn(place + remark)
    return found


def _detect_in_project(
    planned: list[PlannedRun], workers: Workers, progress: Progress
) -> Detections:
    rows, recordings, failures = list[Detection](), list[Recording](), []
    for turn, each in enumerate(planned):
        name = each.row.name
        try:
            with each.detected(workers, stage(progress, turn, turn + 1, len(planned))) as run:
                found = _found_in(run, f"{name}/")
        except WhalesiftError as error:
            failures.append(f"{name} was not analysed: {error}")
            recordings.append(Recording(file=f"{name}/", status="failed", message=str(error)))
            continue
        own = {"deployment": name}
        rows += (replace(one, file=f"{name}/{one.file}", extra=own) for one in found)
        recordings += (replace(one, file=f"{name}/{one.file}") for one in found.recordings)
    if len(failures) == len(planned):
        raise InputError("\n".join(failures))
    warn_of_all(failures)
    return Detections(rows, recordings)


def _as_paths(source: object) -> list[PathName] | None:
    """None if `source` is samples."""
    if isinstance(source, str | os.PathLike):
        return [source]
    if isinstance(source, io.IOBase):
        raise UsageError("give a recording's path, not an open file.")
    if isinstance(source, Iterator):
        source = list(source)
        if not all(isinstance(path, str | os.PathLike) for path in source):
            raise UsageError("give paths, or one array. For blocks of samples, use a Detector.")
    if isinstance(source, Iterable) and isinstance(next(iter(source), ""), str | os.PathLike):
        return None if isinstance(source, np.ndarray) and not source.size else list(source)
    return None
