from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from whalesift import evaluate
from whalesift.detections import Detection
from whalesift.training.dataset.examples import Example
from whalesift.training.validation import split, validate


def example(file, start_s, is_call, **more):
    return Example(file, Detection(start_s=start_s, end_s=start_s + 1), is_call, **more)


@pytest.mark.parametrize(
    ("files", "length_s", "unit", "unit_s"),
    [(6, 900, "files", 900), (1, 1800, "300 s stretches", 300), (2, 120, "60 s stretches", 60)],
)
def test_the_largest_unit_that_works_is_kept_whole(files, length_s, unit, unit_s):
    examples = [
        example(f"{file}.wav", at, at % 20 == 0)
        for file in range(files)
        for at in range(0, length_s, 5)
    ]
    folds, held_out = split(examples, 4, np.random.default_rng(0))
    units = [(each.location, each.detection.start_s // unit_s) for each in examples]
    assert held_out == unit
    assert len(set(zip(units, folds, strict=True))) == len(set(units))


@given(
    st.lists(st.tuples(st.sampled_from("ab"), st.integers(0, 400)), min_size=3, max_size=12),
    st.lists(st.tuples(st.sampled_from("abc"), st.integers(0, 400), st.booleans()), min_size=3),
    st.integers(3, 5),
)
def test_every_network_has_both_classes_to_learn_from(calls, others, count):
    examples = [example(*call, True) for call in calls]
    examples += [example(file, at, False, is_candidate=found) for file, at, found in others]
    folds, _ = split(examples, count, np.random.default_rng(0))
    assert len(set(folds[: len(calls)])) > 1
    assert len(set(folds[len(calls) :])) > 1
    assert 0 in folds[: len(calls)]  # ResNet-50 is scored on that fold alone.


def test_average_precision_is_that_of_evaluate_and_counts_missed_calls():
    random = np.random.default_rng(0)
    examples = [example("", 2 * i, i % 4 == 0, is_candidate=i % 12 != 0) for i in range(60)]
    evidence = random.normal([1.0 * each.is_call for each in examples])
    pairs = zip(examples, evidence.tolist(), strict=True)
    found = [replace(each.detection, score=z) for each, z in pairs if each.is_candidate]
    wanted = evaluate(found, [each.detection for each in examples if each.is_call]).scores

    scores = validate(examples, evidence, 0.25, "files")
    assert (scores.calls, scores.others, scores.missed) == (10, 45, 5)
    assert scores.average_precision == pytest.approx(wanted.average_precision)


def test_weights_stand_for_thinned_examples():
    examples = [example("", 0, True), *(example("", i, False, weight=3) for i in (1, 2, 3))]
    scores = validate(examples, np.zeros(4), 1 / 9, "files")
    assert scores.average_precision == scores.chance == pytest.approx(0.1)
    assert (scores.brier, scores.brier_raw) == pytest.approx((0.09, 0.25))
