"""From a lesson to a verifier: read the examples, train, validate, and write the model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from whalesift._version import __version__
from whalesift.dsp.arrays import Floats, Samples
from whalesift.errors import InputError, warn
from whalesift.progress import Progress, no_progress
from whalesift.verifier.calibration import read_odds
from whalesift.verifier.card import Card
from whalesift.verifier.examples import Example, Lesson, thinned
from whalesift.verifier.features import Features
from whalesift.verifier.listening import listening
from whalesift.verifier.model import Verifier
from whalesift.verifier.plan import Plan
from whalesift.verifier.stages import stage
from whalesift.verifier.validation import split, validate

if TYPE_CHECKING:
    from torch import nn

    from whalesift.verifier.networks.trainer import Trainer


def learn(lesson: Lesson, plan: Plan, progress: Progress = no_progress) -> Verifier:
    """Train a verifier. The same lesson and plan give the same one on the same machine.

    Each member network leaves one fold of the examples out and is scored on it, so the score
    comes from the very networks that are saved. The model averages their evidence.
    """
    lesson.check_enough()
    from whalesift.verifier.networks import TRAINERS, model_file

    random = np.random.default_rng(plan.seed)
    trainer = TRAINERS[plan.network](lesson, plan)
    chosen = thinned(lesson.examples, trainer.most_per_class, random)
    troubled: list[str] = []
    for example, excerpt in _read(chosen, trainer.features, troubled, stage(progress, 0, 0.1)):
        trainer.add(example, excerpt)
    faults = [f"{fault}{lesson.advice_on_faults}" for fault in troubled]
    advice = f"The rest cannot be read. {faults[0]}" if faults else lesson.advice
    replace(lesson, examples=trainer.examples, advice=advice).check_enough()
    for fault in faults:
        warn(f"left out the examples in {fault}")

    members, evidence, held_out = _cross_train(trainer, random, stage(progress, 0.1, 0.98))
    judged = np.flatnonzero(~np.isnan(evidence))
    given = None if plan.prior_odds is None else read_odds(plan.prior_odds)
    learnt = [example.is_call for example in trainer.examples if example.is_clear]
    scored = [trainer.examples[i] for i in judged]
    card = Card(
        features=trainer.features,
        call=lesson.call,
        calls=learnt.count(True),
        others=learnt.count(False),
        troubled_files=lesson.troubled_files + len(troubled),
        prior_odds=given or lesson.prior_odds,
        window_odds=given or lesson.window_odds(trainer.features.scan_s),
        validation=validate(scored, evidence[judged], given or lesson.prior_odds, held_out),
        seed=plan.seed,
        steps=trainer.steps,
        frozen=plan.frozen,
        version=__version__,
    )
    verifier = Verifier(model_file(trainer.to_onnx(members), card))
    progress(1, 1)
    return verifier


def _read(
    examples: Sequence[Example], features: Features, troubled: list[str], progress: Progress
) -> Iterator[tuple[Example, Samples]]:
    """Each example that has audio, with its excerpt. Errors in reading are added to `troubled`."""
    ordered = sorted(examples, key=lambda each: (*_track(each), each.detection.start_s))
    done = silent = 0
    for (location, channel), group in groupby(ordered, _track):
        try:
            with listening(location, channel) as (read, rate_hz):
                for example in group:
                    if (excerpt := features.excerpt(read, rate_hz, example.detection)) is not None:
                        yield example, excerpt
                    else:
                        silent += example.is_call or example.is_candidate
                    progress(done := done + 1, len(ordered))
        except InputError as error:
            troubled.append(str(error))
    if silent:
        warn(f"{silent:,} examples lie where there is no audio, and are left out.")


def _track(example: Example) -> tuple[str, int]:
    return example.location, example.detection.channel


def _cross_train(
    trainer: "Trainer", random: Generator, progress: Progress
) -> tuple[list["nn.Module"], Floats, str]:
    """The members, their evidence for what each left out (else NaN), and what was kept whole."""
    examples = trainer.examples
    is_clear = np.array([example.is_clear for example in examples])
    folds, held_out = split(examples, trainer.folds, random)
    members, evidence = [], np.full(len(examples), np.nan)
    for fold in range(trainer.members):
        report = stage(progress, fold, fold + 1, trainer.members)
        member = trainer.train(np.flatnonzero((folds != fold) & is_clear), random, report)
        left_out = np.flatnonzero(folds == fold)
        evidence[left_out] = trainer.judge(member, left_out)
        members.append(member)
    return members, evidence, held_out
