"""`detect`: from recordings, or from samples in memory, to detections."""

import io
import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from whalesift._version import __version__
from whalesift.audio import find_recordings
from whalesift.commands.detect.samples import detect_in_samples
from whalesift.commands.detect.schedule import Schedule
from whalesift.commands.detect.start import Restart, started_run
from whalesift.commands.detect.sync import sync_recordings
from whalesift.deployment.status import remarks_on
from whalesift.detections import CallTypes, Detections, chosen_call_types
from whalesift.errors import InputError, UsageError, WhalesiftError, warn
from whalesift.files import PathName
from whalesift.models.choosing import assigned, description_of, suited_to
from whalesift.models.loading import Model, verifier_for
from whalesift.models.verifier import Verifier
from whalesift.parallel.local import job_count
from whalesift.parallel.pool import Workers, open_workers
from whalesift.progress import Progress, no_progress, stage
from whalesift.runs.presence.first_answer import keep_first_answers
from whalesift.runs.ranking.probabilities import remark_on_update, update, use_model
from whalesift.runs.run import Run
from whalesift.runs.tables import write_tables
from whalesift.settings import Config, Presets, Settings, load_call_types
from whalesift.settings.clock import read_zone

_log = logging.getLogger(__name__)


def detect(
    source: PathName | Iterable[PathName] | ArrayLike,
    *,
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
        preset: A preset or a group, or a list of them. Each preset is a call type, and the audio
            is read once for them all.
        config: A settings file, which may hold several call types; or settings made earlier, or
            a list of those.
        method, settings: As for `load_settings`. They apply to every call type.
        call_type: Work on only these, of those named or else of those in the run.
        model: A verifier or its file, to give the probabilities in place of the description of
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
        of each input; one that failed or is damaged also gives a WhalesiftWarning.

    Raises:
        UsageError: The settings are impossible, or are not those of the run in `output`.
        InputError: Not one recording could be analysed.

    Examples:
        >>> found = whalesift.detect("recordings", preset="right-whale-upcall")
        >>> [recording.status for recording in found.recordings]
        ['done', 'done', 'done']
        >>> table = found.to_pandas()
    """
    requested = load_call_types(preset, config=config, method=method, **settings)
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
    restart = Restart(overwrite, keep_verdicts)
    request = Request(requested, call_type, model, output, restart, day_zone)
    with (
        open_workers(jobs, scheduler) as workers,
        detected(paths, request, workers, progress) as run,
    ):
        found = run.detections()
    remarks = remarks_on(found.recordings)
    if all(recording.status == "failed" for recording in found.recordings):
        raise InputError("\n".join(remarks))
    for remark in remarks:
        warn(remark)
    return found


@dataclass(frozen=True)
class Request:
    """What `detect` is asked to do with files."""

    call_types: list[Settings]
    chosen: CallTypes = None
    model: Model = None
    output: PathName | None = None
    restart: Restart = field(default_factory=Restart)
    day_zone: str | None = None

    def __post_init__(self) -> None:
        if self.day_zone is not None:  # Refused before any run is started again.
            read_zone(self.day_zone, "day_zone")


@contextmanager
def detected(
    paths: Sequence[PathName], request: Request, workers: Workers, progress: Progress = no_progress
) -> Iterator[Run]:
    """Do the work and yield the open run, which shows the call types that were asked for."""
    verifier, inputs = verifier_for(request.model), find_recordings(paths)
    call_types = suited_to(verifier, request.call_types)
    with started_run(request.output, call_types, request.chosen, request.restart) as run:
        run.use_day_zone(request.day_zone, remember=True)
        given = assigned(verifier, run.call_types)
        is_naming = request.model is not False
        try:
            whole = run.reloaded()  # The recordings belong to all the call types.
            listed = sync_recordings(whole, inputs, workers.jobs)
            run = whole.only(*run.call_types)
            _remark_on_versions(run)
            has_network = is_naming and _choose_models(run, given)
            schedule = Schedule(run, listed, with_features=is_naming)
            # Of the progress bar. A network reads the audio again, and gets the other half.
            share = (0.5 if has_network else 1) if schedule.samples_left else 0
            schedule.work(workers, stage(progress, 0, share) if has_network else progress)
            rest = stage(progress, share, 1) if share < 1 else no_progress
            for index, view in enumerate(run.each() if is_naming else ()):
                own = stage(rest, index, index + 1, len(run.call_types))
                problems = update(view, workers, own, given.get(view.settings.call_type))
                remark_on_update(view, problems, must_succeed=False)
            keep_first_answers(run.whole())
        except (KeyboardInterrupt, WhalesiftError):
            with suppress(WhalesiftError):  # The first fault is the one to report.
                write_tables(run)
            raise
        write_tables(run)
        if schedule.has_detecting and not verifier and any(map(_is_partly_ranked, run.each())):
            warn("the new detections have no probability yet. Run verify again.")
        yield run


def _choose_models(run: Run, given: dict[str, Verifier]) -> bool:
    """Unless one is given, a call type keeps its model, so that all its probabilities compare.

    Returns whether one that was given must read the audio again.
    """
    for view in run.each():
        name, has_model = view.settings.call_type, view.store.models.current()
        if name in given or (view.settings.call and not has_model):
            use_model(view, given.get(name))
        elif not has_model and description_of(view.settings):
            # A run of format 1 has no features, so naming it would read all the audio again.
            _log.info("`whalesift verify` can now name the calls of %s.", name)
    return any(not own.ranker_for(run.call_types[name]) for name, own in given.items())


def _is_partly_ranked(run: Run) -> bool:
    tally = run.store.detections.tally()
    return 0 < tally.ranked < tally.detections


def _remark_on_versions(run: Run) -> None:
    if older := [version for version in run.store.results.versions() if version != __version__]:
        _log.info(
            "What whalesift %s analysed stays as it is; this is %s. The report names each.",
            " and ".join(older), __version__,
        )  # fmt: skip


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
