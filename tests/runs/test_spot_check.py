import numpy as np
import pytest

import whalesift
from whalesift.runs.spot_check.confidence import Stratum, clustered_share, stratified_share
from whalesift.runs.spot_check.estimates import spot_check_of

from support.reviewed import set_probabilities
from support.spot_checks import (
    Sea,
    carry_out,
    coverage,
    dealt_estimates,
    judged_run,
    missed_coverage,
    precision_coverage,
)


def test_independent_cases_give_wilsons_interval():
    """81 of 263 is an example in Newcombe 1998, Statistics in Medicine 17."""
    alone = clustered_share([1] * 81 + [0] * 182, [1] * 263, 10**12)
    for estimate in (alone, stratified_share([Stratum(10**12, 263, 81)])):
        assert estimate[1:] == pytest.approx((0.2553, 0.3662), abs=3e-4)


def test_no_sample_gives_no_figure_and_a_census_no_doubt():
    assert clustered_share([0, 0], [0, 0], 100) is None
    assert stratified_share([Stratum(9, 3, 1), Stratum(9, 0, 0)]) is None
    assert stratified_share([Stratum(4, 4, 1), Stratum(0, 0, 0)]) == (0.25, 0.25, 0.25)


@pytest.mark.parametrize("sea", [Sea(0.3, 3, 0.2, 1), Sea(0.5, 6, 0.3, 1), Sea(0.5, 2, 0.4, 50)])
def test_the_share_missed_lies_in_its_interval_95_times_in_100(sea):
    assert 0.93 < missed_coverage(sea, 100, 1000, seed=100) < 0.975


@pytest.mark.parametrize(("prevalence", "least"), [(0.01, 0.1), (0.1, 0), (0.1, 0.5)])
def test_so_does_the_precision(prevalence, least):
    assert 0.93 < precision_coverage(prevalence, least, 30, 1000, seed=100) < 0.98


@pytest.fixture(scope="module")
def judged(tmp_path_factory):
    return judged_run(tmp_path_factory.mktemp("spot") / "audio")


def test_dealt_spot_checks_hold_the_true_figures(judged):
    folder, truths = judged
    for own, truth in zip(dealt_estimates(folder, 40, 100, range(100)), truths, strict=True):
        assert coverage(own, truth) >= 0.89
        assert np.mean([each.share for each in own]) == pytest.approx(truth, abs=0.015)


def test_a_later_model_changes_no_figure_and_the_report_gives_them(judged):
    with whalesift.open_run(judged[0]) as run:
        view = run.single()
        before = carry_out(view, 0, 40, 100).figures
        with run.store.transaction():
            old = [(key, each.probability) for key, each in view.store.detections.stream()]
            set_probabilities(view, [(key, 0.99) for key, _ in old])
            after = spot_check_of(view).figures
            set_probabilities(view, old)
    assert [each.missed for each in after] == [each.missed for each in before]
    text = whalesift.report(judged[0]).read_text("utf-8")
    assert f"the detector had missed {before[0].missed.share:.0%} (95% CI" in text
    assert "from probability 0.5" in text
