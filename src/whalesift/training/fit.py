"""From a training set to a model: read the examples, train, validate, and write the model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from whalesift._version import __version__
from whalesift.deployment import AudioReader
from whalesift.detections import Detection
from whalesift.dsp.arrays import Floats, Indices, Samples
from whalesift.errors import warn
from whalesift.features.inputs import NetworkFeatures
from whalesift.models.card import ModelCard
from whalesift.models.loading import verifier_of
from whalesift.models.score_term import ScoreTerm
from whalesift.models.verifier import Verifier
from whalesift.progress import Progress, no_progress, stage
from whalesift.training.dataset.examples import Example, TrainingSet, thinned
from whalesift.training.dataset.reading import read_examples, remark_on_silent
from whalesift.training.options import TrainingOptions
from whalesift.training.score_term import fit_score_term
from whalesift.training.validation import split, validate

if TYPE_CHECKING:
    from torch import nn

    from whalesift.training.networks.trainer import Trainer


def fit(
    training_set: TrainingSet, options: TrainingOptions, progress: Progress = no_progress
) -> Verifier:
    """Train a model. The same examples and options give the same one on the same machine.

    Each member network leaves one fold of the examples out and is scored on it, so the score
    comes from the very networks that are saved. The model averages their evidence.
    """
    training_set.check_enough()
    from whalesift.training.networks import TRAINERS, model_file

    random = np.random.default_rng(options.seed)
    trainer = TRAINERS[options.network](training_set, options)
    chosen = thinned(training_set.examples, trainer.most_per_class, random)
    faults: list[str] = []
    reading = stage(progress, 0, 0.1)
    for example, excerpt in _read(chosen, training_set, trainer.features, faults, reading):
        trainer.add(example, excerpt)
    advice = f"The rest cannot be read. {faults[0]}" if faults else training_set.advice
    replace(training_set, examples=trainer.examples, advice=advice).check_enough()
    for fault in faults:
        warn(f"left out the examples in {fault}")

    folds, held_out = split(trainer.examples, trainer.folds, random)
    members, evidence = _cross_train(trainer, folds, random, stage(progress, 0.1, 0.98))
    card = _card(training_set, trainer, folds, evidence, held_out)
    card = replace(card, troubled_files=training_set.troubled_files + len(faults))
    verifier = verifier_of(model_file(trainer.to_onnx(members), card))
    progress(1, 1)
    return verifier


def _read(
    examples: Sequence[Example],
    training_set: TrainingSet,
    features: NetworkFeatures,
    faults: list[str],
    progress: Progress,
) -> Iterator[tuple[Example, Samples]]:
    """Each example that has audio, with its excerpt. Errors in reading are added to `faults`."""

    def excerpts(
        reader: AudioReader, channel: int, boxes: Sequence[Detection]
    ) -> Iterator[Samples | None]:
        read = partial(reader.samples, channel)
        return (features.excerpt(read, reader.rate_hz, box) for box in boxes)

    ordered = sorted(examples, key=lambda example: example.detection.start_s)
    found, silent = read_examples(ordered, training_set, excerpts, faults), []
    for done, (example, excerpt) in enumerate(found, 1):
        if excerpt is None:
            silent.append(example)
        else:
            yield example, excerpt
        progress(done, len(ordered))
    remark_on_silent(silent)


def _cross_train(
    trainer: "Trainer", folds: Indices, random: Generator, progress: Progress
) -> tuple[list["nn.Module"], Floats]:
    """The members, and their evidence for the examples that each left out (else NaN)."""
    is_clear = np.array([example.is_clear for example in trainer.examples])
    members, evidence = [], np.full(len(folds), np.nan)
    for fold in range(trainer.members):
        report = stage(progress, fold, fold + 1, trainer.members)
        member = trainer.train(np.flatnonzero((folds != fold) & is_clear), random, report)
        left_out = np.flatnonzero(folds == fold)
        evidence[left_out] = trainer.judge(member, left_out)
        members.append(member)
    return members, evidence


def _with_scores(
    training_set: TrainingSet, examples: Sequence[Example], folds: Indices, evidence: Floats
) -> Floats:
    """The evidence with a score term that was fitted to the other folds."""
    total = evidence.copy()
    for own in (folds == fold for fold in np.unique(folds)):
        term = fit_score_term(training_set, list(compress(examples, ~own)), evidence[~own])
        total[own] += term.evidence([each.detection for each in compress(examples, own)])
    return total


def _card(
    training_set: TrainingSet, trainer: "Trainer", folds: Indices, evidence: Floats, held_out: str
) -> ModelCard:
    options, examples, term = trainer.options, trainer.examples, ScoreTerm()
    if trainer.uses_score:
        term = fit_score_term(training_set, examples, evidence)
        evidence = _with_scores(training_set, examples, folds, evidence)
    odds = options.given_odds or training_set.prior_odds
    is_judged = folds < trainer.members  # The other folds were left out by no member.
    learnt = [example.is_call for example in examples if example.is_clear]
    return ModelCard(
        features=trainer.features,
        score_term=term,
        call=training_set.call,
        calls=learnt.count(True),
        others=learnt.count(False),
        troubled_files=training_set.troubled_files,
        prior_odds=odds,
        window_odds=options.given_odds or training_set.window_odds(trainer.features.scan_s),
        validation=validate([*compress(examples, is_judged)], evidence[is_judged], odds, held_out),
        seed=options.seed,
        steps=trainer.steps,
        frozen=options.frozen,
        version=__version__,
    )
