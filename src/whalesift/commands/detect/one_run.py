"""Making one run, or bringing it up to date."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from whalesift._version import __version__
from whalesift.audio import find_recordings
from whalesift.commands.detect.schedule import Schedule
from whalesift.commands.detect.start import Restart, started_run
from whalesift.commands.detect.sync import sync_recordings
from whalesift.deployment.facts import DeploymentFacts
from whalesift.detections import CallTypes
from whalesift.errors import WhalesiftError, warn
from whalesift.files import PathName
from whalesift.models.choosing import assigned, description_of, suited_to
from whalesift.models.loading import Model, verifier_for
from whalesift.models.verifier import Verifier
from whalesift.parallel.pool import Workers
from whalesift.progress import Progress, no_progress, stage
from whalesift.runs.facts import set_facts
from whalesift.runs.presence.first_answer import keep_first_answers
from whalesift.runs.ranking.probabilities import remark_on_update, update, use_model
from whalesift.runs.run import Run
from whalesift.runs.tables import write_tables
from whalesift.settings import Settings
from whalesift.settings.clock import read_zone

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Request:
    """What `detect` is asked to do with files."""

    call_types: list[Settings]
    chosen: CallTypes = None
    model: Model = None
    output: PathName | None = None
    restart: Restart = field(default_factory=Restart)
    day_zone: str | None = None
    facts: DeploymentFacts | None = None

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
            if request.facts:
                set_facts(whole.store, request.facts)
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
                write_tables(run, is_in_haste=True)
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
