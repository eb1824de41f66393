"""Training a model from whatever the user has: labels, verdicts, or folders of clips."""

import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from whalesift.audio.urls import without_secrets
from whalesift.deployment import Deployment
from whalesift.detections import Detections
from whalesift.errors import UsageError
from whalesift.evaluation.scoring import detect_annotated, pair_up
from whalesift.files import PathName, Paths
from whalesift.models.choosing import choose_ranker
from whalesift.models.ranker import needs_of
from whalesift.models.score_term import first_stage_of
from whalesift.models.verifier import Verifier
from whalesift.parallel.pool import Workers
from whalesift.progress import Progress, no_progress, stage
from whalesift.runs import is_run, open_run
from whalesift.runs.ranking.examples import examples_from_verdicts, for_a_network, with_features
from whalesift.runs.ranking.learning import described
from whalesift.runs.ranking.probabilities import add_missing_features
from whalesift.runs.run import Run
from whalesift.runs.store import ReadOnlyRunError
from whalesift.settings import Config, load_settings
from whalesift.settings.fields import refuse_given
from whalesift.tables import Table
from whalesift.training.builtin import fit_builtin
from whalesift.training.dataset.examples import TrainingSet
from whalesift.training.dataset.from_clips import examples_from_clips, with_detected_boxes
from whalesift.training.dataset.from_labels import examples_from_labels
from whalesift.training.fit import fit
from whalesift.training.options import TrainingOptions
from whalesift.words import some_of

_FIRST_STAGE_SHARE = 0.1  # Of the progress bar.


def train(
    source: Paths,
    *,
    labels: Table | None = None,
    label: str | Collection[str] = (),
    label_column: str | None = None,
    columns: Mapping[str, str] | None = None,
    unlabelled: str | None = None,
    preset: str | None = None,
    config: Config | None = None,
    network: str | None = None,
    frozen: bool = False,
    steps: int | None = None,
    prior_odds: float | str | None = None,
    seed: int = 0,
    device: str = "auto",
    call_type: str | None = None,
    audio: PathName | None = None,
    jobs: int | None = None,
    progress: Progress = no_progress,
    **settings: Any,
) -> Verifier:
    """Learn which detections are the wanted call.

    Args:
        source: Recordings, with `labels`; or run folders, whose verdicts are used unless there
            are `labels`; or a folder with a folder of clips for each class.
        labels: The true calls, or the path of a table or of a folder of tables.
        label: Which labels, verdicts or folders are the wanted call.
        label_column, columns, unlabelled: As for `evaluate`.
        preset, config, settings: The detector, as for `detect`. Its band and longest
            duration are also the model's. A run brings its own.
        network: "builtin", the default, learns in seconds, and builds on any description of the
            call. "compact" and "resnet50" train a whole network, and need the `train` extra.
            Giving `steps` or `device` alone chooses "compact".
        frozen: Keep ResNet-50's ImageNet weights, and train only its output.
        steps: Batches per network; else chosen by the number of examples.
        prior_odds: Calls per other detection where the model will be used, such as "1/19".
            By default, those of the training data; for verdicts, those that the run has.
        device: "cpu", "cuda" or "mps"; "auto" takes a GPU if there is one.
        call_type: The one to learn, if a run has several.
        audio: The folder that a run's recordings have moved to.
        jobs: The cores for the detector; by default, all.

    Returns:
        The model. `.save(path)` writes it, and `.card.validation` holds its held-out scores.

    Examples:
        >>> model = whalesift.train("recordings", labels="labels.csv", preset="right-whale-upcall")
        >>> _ = model.save("mine.onnx")
    """
    network = network or ("builtin" if (steps, device) == (None, "auto") else "compact")
    options = TrainingOptions(
        network=network, frozen=frozen, steps=steps, prior_odds=prior_odds, seed=seed, device=device
    )
    reading: dict[str, Any] = {
        "label_column": label_column,
        "columns": columns,
        "unlabelled": unlabelled,
    }
    if labels is None:
        refuse_given("says how to read `labels`, but there are none.", **reading)
    reading["label"] = label
    workers = Workers(jobs)
    paths = [source] if isinstance(source, str | os.PathLike) else list(source)
    first_stage = {"preset": preset, "config": config, **settings}
    is_builtin = options.network == "builtin"
    start = None
    detecting = stage(progress, 0, _FIRST_STAGE_SHARE)
    if any(map(is_run, paths)):
        with _opened(paths, labels, first_stage, audio, call_type) as runs:
            chosen = runs[0].settings
            if is_builtin:
                start = described(runs[0])
                needs = needs_of(start)._replace(sound_of=None)
                for run in runs:
                    with suppress(ReadOnlyRunError):  # Then only the examples' audio is read.
                        add_missing_features(run, needs, workers, detecting)
            examples = _from_runs(runs, labels, reading, is_builtin)
    else:
        refuse_given("says where a run's recordings are, but no run is given.", audio=audio)
        refuse_given("chooses within a run, but no run is given.", call_type=call_type)
        chosen = load_settings(**first_stage)
        start = choose_ranker(chosen) if is_builtin else None
        deployment = Deployment.read(paths, chosen, workers.jobs)
        if labels is None:
            place = without_secrets(some_of(map(str, paths)))
            examples = examples_from_clips(list(deployment.headers.values()), chosen, label, place)
            if is_builtin:
                examples = with_detected_boxes(
                    examples, chosen, needs_of(start)._replace(sound_of=None)
                )
        else:
            pairing = detect_annotated(deployment, labels, reading, chosen, workers, detecting)
            examples = examples_from_labels(pairing, deployment, chosen)
    if not is_builtin:
        return fit(examples, options, stage(progress, _FIRST_STAGE_SHARE, 1))
    verifier = fit_builtin(examples, chosen, start.head if start else None, options)
    progress(1, 1)
    return verifier


@contextmanager
def _opened(
    paths: Sequence[PathName],
    labels: Table | None,
    first_stage: dict[str, Any],
    audio: PathName | None,
    call_type: str | None,
) -> Iterator[list[Run]]:
    if others := [path for path in paths if not is_run(path)]:
        raise UsageError(
            f"{others[0]}: this is no run folder. Train from runs or from audio, not both."
        )
    refuse_given("is given, but a run brings its own settings. Leave it out.", **first_stage)
    if labels is not None and len(paths) > 1:
        raise UsageError("`labels` can go with one run only. Give the recordings instead.")
    with ExitStack() as closing:
        runs = [
            closing.enter_context(open_run(path, audio=audio, call_type=call_type)).single()
            for path in paths
        ]
        expected = first_stage_of(runs[0].settings)
        for run in runs[1:]:
            if (found := first_stage_of(run.settings)) != expected:
                raise UsageError(
                    f"{run.folder} was made with {found}, but {runs[0].folder} with {expected}. "
                    "Train from runs of the same preset."
                )
        yield runs


def _from_runs(
    runs: Sequence[Run], labels: Table | None, reading: dict[str, Any], is_builtin: bool
) -> TrainingSet:
    first, label = runs[0], reading["label"]
    if labels is not None:
        rows = list(first.store.detections.stream())
        boxes = with_features(first, rows) if is_builtin else [row.detection for row in rows]
        pairing = pair_up(Detections(boxes, first.recordings()), labels, **reading)
        return examples_from_labels(pairing, first.deployment(), first.settings)
    verdicts = examples_from_verdicts(runs, label)
    return verdicts if is_builtin else for_a_network(verdicts, runs)
