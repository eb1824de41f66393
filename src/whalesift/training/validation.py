"""Keeping examples apart from training, and scoring what a network then says of them.

Sounds that are close in time share their noise and often their whale, so a random split would
flatter. Whole files are held out where that leaves every fold its share of calls, other
candidates and background, and otherwise the longest stretches that do.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from whalesift.dsp.arrays import Floats, Indices
from whalesift.evaluation.scoring.scores import precision_sum
from whalesift.models.calibration import posterior
from whalesift.models.card import Validation
from whalesift.training.dataset.examples import FEWEST_PER_CLASS, Example

_STRETCHES_S = (math.inf, 300.0, 60.0, 15.0)
_CALL, _BACKGROUND, _OTHER_CANDIDATE = range(3)
_LEAST_SHARE = 0.5  # Of a fold's fair part of each class.


def split(examples: Sequence[Example], count: int, random: Generator) -> tuple[Indices, str]:
    """Each example's fold, and the name of the unit that is kept whole."""
    kinds = np.array([_kind(example) for example in examples])
    tallies = np.eye(3)[kinds] * np.array([each.is_clear for each in examples])[:, None]
    totals = tallies.sum(axis=0)
    shares, can_spread = tallies / np.maximum(totals, 1), totals >= count
    for stretch_s in _STRETCHES_S:
        groups = defaultdict(list)
        for index, example in enumerate(examples):
            groups[example.location, max(example.detection.start_s, 0) // stretch_s].append(index)
        folds, loads = _deal(list(groups.values()), shares, count, random)
        is_spread = all(len(set(folds[own])) > 1 for own in (kinds == _CALL, kinds != _CALL))
        if is_spread and loads[:, can_spread].min(initial=1) >= _LEAST_SHARE / count:
            return folds, "files" if stretch_s == math.inf else f"{stretch_s:g} s stretches"
    return _deal([[i] for i in range(len(examples))], shares, count, random)[0], "single sounds"


def _kind(example: Example) -> int:
    if example.is_call:
        return _CALL
    return _OTHER_CANDIDATE if example.is_candidate else _BACKGROUND


def _deal(
    groups: list[list[int]], shares: Floats, count: int, random: Generator
) -> tuple[Indices, Floats]:
    """Give each group, largest first, to the fold that most lacks what it holds."""
    folds, loads = np.zeros(len(shares), np.int64), np.zeros((count, shares.shape[1]))
    shuffled = [groups[i] for i in random.permutation(len(groups))]
    for group in sorted(shuffled, key=lambda group: -shares[group].sum()):
        share = shares[group].sum(axis=0)
        folds[group] = fold = np.argmin(loads @ share)
        loads[fold] += share
    return folds, loads


def validate(
    examples: Sequence[Example], evidence: Floats, prior_odds: float, held_out: str
) -> Validation:
    """Score the log likelihood ratios of held-out examples."""
    is_call = np.array([example.is_call for example in examples])
    is_scored = np.array([example.is_candidate for example in examples])
    weights = np.array([example.weight for example in examples])
    if (is_scored & ~is_call).sum() < FEWEST_PER_CLASS:  # Background must stand in for detections.
        is_scored |= ~is_call
    missed, all_calls = is_call & ~is_scored, weights[is_call].sum()
    is_call, weights, evidence = is_call[is_scored], weights[is_scored], evidence[is_scored]
    recall = weights[is_call].sum() / all_calls

    def brier(odds: float) -> float:
        return float(np.average((posterior(evidence, odds) - is_call) ** 2, weights=weights))

    return Validation(
        held_out=held_out,
        calls=int(is_call.sum()),
        others=int((~is_call).sum()),
        missed=int(missed.sum()),
        average_precision=float(precision_sum(evidence, is_call, weights) / all_calls),
        chance=float(recall * np.average(is_call, weights=weights)),
        brier=brier(prior_odds),
        brier_raw=brier(1.0),
    )
