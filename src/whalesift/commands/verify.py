"""`verify`: giving the detections of a finished run their probabilities."""

from typing import Any

from whalesift.detections import Detections
from whalesift.errors import UsageError, warn
from whalesift.files import PathName
from whalesift.models.calibration import read_odds
from whalesift.models.choosing import assigned
from whalesift.models.loading import as_verifier
from whalesift.models.verifier import Verifier
from whalesift.parallel.pool import Workers, open_workers
from whalesift.progress import Progress, no_progress, stage
from whalesift.runs import open_run
from whalesift.runs.locks import locked_for_analysis
from whalesift.runs.ranking.learning import can_learn, learn, measure_for_learning, use_learned
from whalesift.runs.ranking.probabilities import (
    remark_on_update,
    update,
    use_model,
)
from whalesift.runs.run import Run
from whalesift.runs.tables import write_tables


def verify(
    run: PathName,
    model: Verifier | PathName | None = None,
    *,
    prior_odds: float | str | None = None,
    call_type: str | None = None,
    audio: PathName | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: Progress = no_progress,
) -> Detections:
    """Fill in the probability of each detection in a run folder.

    None is dropped. Those that this model has ranked at these odds are not ranked again. A
    recording that cannot be read is a warning, and its detections stay as they are.

    Args:
        model: A model, or its file. Without one, each call type is named from its description
            and the run's verdicts.
        prior_odds: Calls per other detection in this run, which remembers them. By default they
            are those of `model`, or without one, those that were given last.
        call_type: The one that the model is for, if the run has several and its band does not tell.
        audio: The folder that the recordings have moved to.
        jobs, scheduler: As for `detect`.

    Returns:
        The run's detections, with their new probabilities.

    Examples:
        >>> found = whalesift.verify("run", "upcall.onnx")
        >>> best = max(found, key=lambda detection: detection.probability)
    """
    verifier = None if model is None else as_verifier(model)
    with open_run(run, audio=audio, call_type=call_type) as opened:
        verify_run(opened, verifier, prior_odds, jobs=jobs, scheduler=scheduler, progress=progress)
        return opened.detections()


def verify_run(
    run: Run,
    verifier: Verifier | None,
    prior_odds: float | str | None = None,
    *,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: Progress = no_progress,
) -> list[Run]:
    """`verify` for an open run. Its tables are rewritten, also after an interruption.

    Returns a view of each call type that was ranked.

    Raises:
        InputError: Not one detection could be ranked. Earlier probabilities are then kept.
    """
    odds = None if prior_odds is None else read_odds(prior_odds)
    with locked_for_analysis(run.folder), open_workers(jobs, scheduler) as workers:
        try:
            if verifier is None:
                return _learn_each(run, odds, workers, progress)
            [(name, own)] = assigned(as_verifier(verifier, odds), run.call_types).items()
            use_model(view := run.only(name), own, odds)
            remark_on_update(view, update(view, workers, progress, own), must_succeed=True)
            return [view]
        finally:
            write_tables(run)


def _learn_each(run: Run, odds: float | None, workers: Workers, progress: Progress) -> list[Run]:
    known, unknown = [], []
    for index, view in enumerate(run.each()):
        problems, own = set[str](), stage(progress, index, index + 1, len(run.call_types))
        if can_learn(view):
            known.append(view)
            problems = measure_for_learning(view, workers, stage(own, 0, 1, 2))
        else:
            unknown.append(view.settings.call_type)
        if odds:
            view.store.models.set_odds(odds)
        use_learned(view, learn(view))
        problems |= update(view, workers, stage(own, 1, 2, 2))  # What was learned may need more.
        remark_on_update(view, problems, must_succeed=True)
    if unknown:
        remark = (
            f"nothing says what {' or '.join(sorted(unknown)) or 'the call'} sounds like. Accept a "
            "call in `whalesift review`, describe it in a settings file, or give `model`."
        )
        if not known:
            raise UsageError(remark)
        warn(remark)
    return known
