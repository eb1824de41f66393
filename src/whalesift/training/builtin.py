"""From a training set to a model without PyTorch: a head on each example's features."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np
from numpy.random import Generator

from whalesift._version import __version__
from whalesift.deployment.features import features_from
from whalesift.detections import ACCEPTED
from whalesift.dsp.arrays import Floats, Mask
from whalesift.errors import InputError, warn
from whalesift.features.inputs import BuiltinFeatures
from whalesift.features.layout import Measured, Needs
from whalesift.features.rows import Features, has_audio, has_sound
from whalesift.features.with_features import WithFeatures, rows_of
from whalesift.models.builtin_model import BuiltinVerifier
from whalesift.models.calibration import posterior
from whalesift.models.card import ModelCard, Validation
from whalesift.models.head import PRIOR_ODDS, Head
from whalesift.models.score_term import ScoreTerm, first_stage_of
from whalesift.settings import Settings
from whalesift.training.dataset.examples import FEWEST_PER_CLASS, Example, TrainingSet
from whalesift.training.dataset.reading import read_examples, remark_on_silent
from whalesift.training.learning import learn
from whalesift.training.options import TrainingOptions
from whalesift.training.validation import split, validate

_MOST_PER_CLASS = 5000
_FOLDS = 3
_FEWEST_OF_ONE_KIND = 3
_NOT_VALIDATED = Validation(
    held_out="nothing", calls=0, others=0, missed=0,
    average_precision=math.nan, chance=math.nan, brier=math.nan, brier_raw=math.nan,
)  # fmt: skip


def fit_builtin(
    training_set: TrainingSet,
    settings: Settings,
    start: Head | None,
    options: TrainingOptions,
    *,
    validated: bool = True,
) -> BuiltinVerifier:
    """Learn on from `start`, which is usually the description's head.

    Examples that lack features are read from the audio. Unlike a network's, the held-out scores
    are of heads that each lacked a fold of what the saved one has learned.
    """
    random, faults = np.random.default_rng(options.seed), list[str]()
    examples = _measured(_chosen(training_set, random), training_set, settings, start, faults)
    is_call = np.array([example.is_call for example in examples], bool)
    if not is_call.any() and not (start and examples):
        raise InputError(
            f"there is too little to learn from: no example of {training_set.call!r}. "
            + (f"The audio cannot be read. {faults[0]}" if faults else training_set.advice)
        )
    for fault in faults:
        warn(f"left out the examples in {fault}")
    is_other_call = start and training_set.call != ACCEPTED and not _is_described(examples, start)
    can_start_anew = has_sound(_inputs(examples)[0][is_call]).any()
    if can_start_anew and (
        is_other_call or (start and _is_one_kind(examples, training_set, start))
    ):
        start = None
    features = BuiltinFeatures.for_settings(settings)
    odds = start_odds = options.given_odds or training_set.prior_odds
    if training_set.run_odds:
        training_set = replace(training_set, run_odds=odds)
    head = _head(examples, training_set, start)
    if start and training_set.run_odds and not options.given_odds:
        head = _with_learned_odds(head, start.with_odds(odds), examples)
        odds = head.prior_odds
    validation = _NOT_VALIDATED
    if validated and min(is_call.sum(), (~is_call).sum()) >= FEWEST_PER_CLASS:
        validation = _cross_validated(examples, training_set, start, start_odds, random)
    learnt = [example.is_call for example in examples if example.is_clear]
    card = ModelCard(
        features=features,
        score_term=ScoreTerm(first_stage=first_stage_of(settings)),
        call=training_set.call,
        calls=learnt.count(True),
        others=learnt.count(False),
        troubled_files=training_set.troubled_files + len(faults),
        prior_odds=odds,
        window_odds=options.given_odds or training_set.window_odds(features.scan_s),
        validation=validation,
        seed=options.seed,
        steps=0,
        frozen=False,
        version=__version__,
    )
    return BuiltinVerifier.of(card, head)


def _chosen(training_set: TrainingSet, random: Generator) -> list[Example]:
    """Detections are what a model will be asked about. The rest only make up for too few."""
    chosen = []
    for is_call in (True, False):
        members = [each for each in training_set.examples if each.is_call == is_call]
        if sum(each.is_candidate and each.is_clear for each in members) >= FEWEST_PER_CLASS:
            members = [each for each in members if each.is_candidate]
        drawn = np.sort(random.permutation(len(members))[:_MOST_PER_CLASS])
        chosen += [replace(members[index], weight=len(members) / len(drawn)) for index in drawn]
    return chosen


def _measured(
    examples: Sequence[Example],
    training_set: TrainingSet,
    settings: Settings,
    start: Head | None,
    faults: list[str],
) -> list[Example]:
    """Those that have audio, with their features. Errors in reading are added to `faults`."""
    is_done = (start.can_judge if start else has_sound)(
        rows_of(each.detection for each in examples)
    )
    done, rest = list(compress(examples, is_done)), list(compress(examples, ~is_done))
    needs = Needs(start.needs.measured if start else Measured.SOUND)
    measure = partial(features_from, settings=settings, needs=needs)
    for example, row in read_examples(rest, training_set, measure, faults):
        done.append(replace(example, detection=WithFeatures.of(example.detection, row)))
    is_heard = has_audio(rows_of(example.detection for example in done))
    remark_on_silent(compress(done, ~is_heard))
    return list(compress(done, is_heard))


def _inputs(examples: Sequence[Example]) -> tuple[Features, Floats, Mask]:
    boxes = [example.detection for example in examples]
    is_call = np.array([example.is_call for example in examples], bool)
    return rows_of(boxes), np.array([box.score for box in boxes], float), is_call


def _is_described(examples: Sequence[Example], start: Head) -> bool:
    """A label may name another call than the preset's, and then the description would mislead."""
    features, scores, is_call = _inputs(examples)
    evidence = start.evidence(features, scores)
    usual = np.percentile(evidence[~is_call], 75) if not is_call.all() else 0
    return not is_call.any() or bool(np.median(evidence[is_call]) > min(usual, 0))


def _is_one_kind(examples: Sequence[Example], training_set: TrainingSet, start: Head) -> bool:
    """Whether only one kind of a source's sounds is wanted, such as one unit of a song.

    Then most verdicts reject, and the source does not explain which: it misses many that were
    accepted, or it says nothing of the difference although they are not simply the likeliest.
    """
    if start.sound or start.exemplars or not start.rivals:
        return False
    features, scores, is_call = _inputs(examples)
    if not _FEWEST_OF_ONE_KIND <= is_call.sum() <= len(examples) / 2:
        return False
    evidence = start.evidence(features, scores)
    calls = evidence[is_call]
    in_order = np.mean(np.searchsorted(np.sort(evidence[~is_call]), calls)) / (~is_call).sum()
    if np.mean(posterior(calls, PRIOR_ODDS) < 0.5) >= 1 / 3:
        return bool(in_order < 0.95)
    every = np.append(evidence, start.evidence(rows_of(training_set.unreviewed)))
    return bool(in_order < 0.7 and np.median(calls) < np.nanpercentile(every, 90))


def _head(examples: Sequence[Example], training_set: TrainingSet, start: Head | None) -> Head:
    """Learning starts from the odds of the examples, so that its evidence is free of them."""
    features, scores, is_call = _inputs([example for example in examples if example.is_clear])
    unreviewed = training_set.unreviewed
    unreviewed_scores = np.array([box.score for box in unreviewed], float)
    odds = training_set.run_odds or max(is_call.sum(), 1) / max((~is_call).sum(), 1)
    start = start and start.with_odds(odds)
    return learn(start, features, scores, is_call, rows_of(unreviewed), unreviewed_scores)


def _with_learned_odds(head: Head, start: Head, examples: Sequence[Example]) -> Head:
    """The same probabilities, with their common shift stated as odds and not as evidence.

    Odds that the user gives later then replace what the verdicts showed of how rare the call is.
    """
    features, scores, _ = _inputs(examples)
    shift = np.median(head.evidence(features, scores) - start.evidence(features, scores))
    return replace(head, bias=head.bias - shift, prior_odds=head.prior_odds * math.exp(shift))


def _cross_validated(
    examples: Sequence[Example],
    training_set: TrainingSet,
    start: Head | None,
    odds: float,
    random: Generator,
) -> Validation:
    folds, held_out = split(examples, _FOLDS, random)
    features, scores, _ = _inputs(examples)
    evidence = np.empty(len(examples))
    for own in (folds == fold for fold in np.unique(folds)):
        head = _head(list(compress(examples, ~own)), training_set, start)
        evidence[own] = head.evidence(features[own], scores[own])
    missed = [each for each in training_set.examples if each.is_call and not each.is_candidate]
    if any(each.is_call and not each.is_candidate for each in examples):
        missed = []  # They are among the examples already.
    return validate([*examples, *missed], np.pad(evidence, (0, len(missed))), odds, held_out)
