"""Learning from a run's verdicts and stored features, with no audio and no PyTorch."""

from collections.abc import Callable, Collection, Sequence

from whalesift.detections import ACCEPTED, Detection
from whalesift.errors import warn
from whalesift.naming import Layout, has_audio
from whalesift.naming.head import PRIOR_ODDS
from whalesift.naming.measured import Measured
from whalesift.naming.model import NamingModel, described_model, description_of
from whalesift.runs.ranking import choose_naming
from whalesift.runs.run import Run
from whalesift.runs.store.detections import Row
from whalesift.verifier.builtin_model import BuiltinVerifier
from whalesift.verifier.dataset.examples import Example, TrainingSet, segments_in, sort_classes
from whalesift.verifier.training.builtin import fit_builtin
from whalesift.verifier.training.options import TrainingOptions
from whalesift.words import odds_text, some_of

_UNREVIEWED_COUNT = 3000  # The size of the sample that stands for all unreviewed detections.


def can_learn(run: Run) -> bool:
    """Whether anything says what the call sounds like. It is quick, and needs no features."""
    settings, given = run.settings, run.store.models.given()
    if (given and given.naming) or description_of(settings):
        return True
    verdicts = run.store.queries.reviewed_counts()
    _, is_call = sort_classes(verdicts, (), "the run", lambda remark: None)
    return any(is_call.values())


def learn(
    run: Run, prior_odds: float | None = None, remark: Callable[[str], None] = warn
) -> BuiltinVerifier | None:
    """Choose the model that follows from all that the run knows of one call type.

    That is the model that the user gave, or else the description, and the verdicts on top.
    Returns the verifier, if any verdict went into it.
    """
    stored = run.store.models.given()
    given = stored.naming if stored else None
    start = given or described_model(run.settings, prior_odds)
    verifier = None
    # Where the call is known, a lone label such as "gunshot" must not take its place.
    verdicts = measured_verdicts([run], (), remark, is_call_known=bool(start))
    if start and not verdicts.examples:
        model = start
        if given and prior_odds:
            description = f"{given.description}, moved to odds of {odds_text(prior_odds)}"
            model = NamingModel(given.head.with_odds(prior_odds), description)
    else:
        options, head = TrainingOptions(prior_odds=prior_odds), start.head if start else None
        verifier = fit_builtin(verdicts, run.settings, head, options, validated=False)
        model = verifier.naming
    choose_naming(run, model, is_given=None if given else False)
    return verifier


def measured_verdicts(
    runs: Sequence[Run],
    label: str | Collection[str],
    remark: Callable[[str], None] = warn,
    *,
    is_call_known: bool = False,
) -> TrainingSet:
    """The reviewed detections of runs that each show one call type, and a sample of the rest."""
    settings, reviewed = runs[0].settings, [run.store.detections.reviewed() for run in runs]
    names = {row.detection.verdict for rows in reviewed for row in rows}
    if is_call_known:
        names.add(ACCEPTED)
    call, classes = sort_classes(names, label, names_of(runs), remark)
    given = runs[0].store.models.given()
    deployments, examples, unreviewed = [run.deployment() for run in runs], [], []
    for run, rows, deployment in zip(runs, reviewed, deployments, strict=True):
        boxes = [row.detection for row in rows]
        if Layout.of(run.settings) == Layout.of(settings):
            boxes = with_features(run, rows)
            sample = run.store.features.unreviewed_sample(_UNREVIEWED_COUNT // len(runs))
            unreviewed += with_features(run, run.store.detections.by_id(sample))
        examples += [
            Example(deployment.headers[box.file].location, box, classes[box.verdict])
            for box in boxes
            if box.verdict in classes
        ]
    return TrainingSet(
        examples=examples,
        segments=segments_in(deployments),
        call=call,
        band=settings.band,
        longest_s=settings.max_duration_s,
        rate_hz=0,
        unreviewed=unreviewed,
        run_odds=given.naming.head.prior_odds if given and given.naming else PRIOR_ODDS,
        advice="Accept a call with `whalesift review`.",
    )


def names_of(runs: Sequence[Run]) -> str:
    """For a message."""
    return some_of(run.folder.name if run.folder else "the run" for run in runs)


def with_features(run: Run, rows: Sequence[Row]) -> list[Detection]:
    """The detections, `Measured` where the run has their features."""
    features = run.store.features.of([row.id for row in rows])
    return [
        Measured.of(row.detection, own) if is_kept else row.detection
        for row, own, is_kept in zip(rows, features, has_audio(features), strict=True)
    ]
