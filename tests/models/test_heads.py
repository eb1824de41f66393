import json
import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from whalesift import detect, load_settings
from whalesift.errors import InputError, UsageError
from whalesift.features.encoder import ENCODER_PATH
from whalesift.features.layout import PictureLayout
from whalesift.features.rows import SOURCES
from whalesift.features.sources import NETWORK_PATH
from whalesift.models import fitting
from whalesift.models.described import heads as described
from whalesift.models.described import simulated_head
from whalesift.models.described.heads import SHIPPED, head_for
from whalesift.models.described.simulated_rivals import find_rivals
from whalesift.models.head import Head
from whalesift.models.likeness import similarity
from whalesift.settings.description import Description
from whalesift.settings.sources import WHALE_CALLS
from whalesift.simulation.presets import described_presets
from whalesift.training.learning import learn

UPCALL = "right-whale-upcall"


@pytest.fixture(scope="module")
def head(upcall):
    return head_for(described_presets()[UPCALL], upcall)


def kind_of(sea, kind):
    return np.array([label.label == kind for label in sea.labels])


def area_under_roc(values, is_call):
    pairs = is_call.sum() * (~is_call).sum()
    return stats.mannwhitneyu(values[is_call], values[~is_call]).statistic / pairs


def test_each_described_preset_has_its_head_and_no_other_is_shipped():
    wanted = {
        described.shipped_path(call, PictureLayout.of(load_settings(name)))
        for name, call in described_presets().items()
    }
    assert set(SHIPPED.iterdir()) == set(wanted), "run scripts/rebuild_naming.py heads"
    assert sum(path.stat().st_size for path in (*wanted, ENCODER_PATH, NETWORK_PATH)) <= 8_000_000


@pytest.mark.parametrize("preset", described_presets())
def test_shipped_heads_know_what_the_simulator_makes_now(preset):
    call, settings = described_presets()[preset], load_settings(preset)
    random = np.random.default_rng(99)
    layout = PictureLayout.of(settings)
    scenes = 24 if layout.shows_excerpts else 8  # A scene holds only one or two long calls.
    features, is_call = simulated_head.simulated_sounds(call, layout, scenes, random)
    sound_alone = replace(head_for(call, settings), surroundings=None, rivals=None)
    assert area_under_roc(sound_alone.evidence(features), is_call > 0) > 0.85


def test_upcalls_are_named_among_other_sounds(sea, head):
    probabilities, is_call = head.probabilities(sea.features), kind_of(sea, UPCALL)
    assert np.median(probabilities[is_call]) > 0.5
    assert probabilities[~is_call].max() < 0.5


def test_a_fin_pulse_counts_for_more_in_a_rhythm():
    seconds = np.arange(125) / 125
    pulse = 4 * np.hanning(125) * np.sin(2 * np.pi * (24 * seconds - 3.5 * seconds**2))

    def probability(starts_s):
        samples = np.random.default_rng(0).standard_normal(125 * 200)
        for start_s in starts_s:
            samples[125 * start_s :][:125] += pulse
        found = detect(samples, rate=125, preset="fin-20hz")
        return min(found, key=lambda one: abs(one.start_s - 100)).probability

    assert probability(range(4, 197, 12)) > max(probability([100]), 0.8)


def test_a_users_description_names_its_own_call(sea, upcall):
    falling = Description(
        shape="fast-slow", start_hz=(160, 280), end_hz=(65, 95), duration_s=(0.8, 1.25)
    )
    first, again = (
        simulated_head.fit_head(falling, PictureLayout.of(upcall), effort=0.15) for _ in range(2)
    )
    assert first == again
    assert area_under_roc(first.evidence(sea.features), kind_of(sea, "downsweep")) > 0.97


@pytest.mark.parametrize("preset", WHALE_CALLS)
def test_the_head_of_a_preset_knows_which_source_it_is(preset):
    settings = load_settings(preset)
    assert head_for(settings.call, settings).rivals.own == preset


def test_a_source_that_a_users_call_is_taken_for_is_no_rival():
    """A cod's grunt is a fish's, and a preset's call in other figures is the preset's."""
    layout, random = PictureLayout.of(load_settings(UPCALL)), np.random.default_rng(0)
    grunt = Description(start_hz=(60, 90), duration_s=(0.15, 0.3), harmonics="strong")
    assert "fish" in find_rivals(grunt, layout, random).alike
    upcall = replace(described_presets()[UPCALL], start_hz=(80, 120))
    assert find_rivals(upcall, layout, random).own == UPCALL
    boing = load_settings("minke-boing")
    assert find_rivals(boing.call, PictureLayout.of(boing), random) is None


def test_a_row_without_sources_gets_no_probability_from_a_head_that_needs_them(sea, head):
    rows = sea.features[:2].copy()
    rows[0, SOURCES] = 0
    assert np.isnan(head.probabilities(rows)).tolist() == [True, False]
    assert not np.isnan(replace(head, rivals=None).probabilities(rows)).any()


def test_only_the_band_and_the_durations_choose_the_head(head):
    call = replace(described_presets()[UPCALL], source="mine")
    assert head_for(call, load_settings(UPCALL, threshold=5, causal=True)) == head
    by_power = head_for(call, load_settings(UPCALL, method="sno"))
    assert by_power == replace(head, score_weight=0, usual_score=1)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"start_hz": 900, "duration_s": 1}, "outside the band 60-300 Hz"),
        ({"start_hz": 100, "duration_s": 40}, "sounds of up to 2.5 s"),
    ],
)
def test_a_call_that_the_settings_cannot_find_is_refused(upcall, values, message):
    with pytest.raises(UsageError, match=message):
        head_for(Description(**values), upcall)


def test_scores_odds_and_missing_audio(sea, head):
    rows = np.vstack([np.tile(sea.features[0], (5, 1)), np.zeros_like(sea.features[0])])
    low, usual, high, missing, negative, silent = head.probabilities(
        rows, [6, 10, 30, np.nan, -3, 9]
    )
    assert negative < low < usual < high
    assert missing == pytest.approx(usual)
    assert np.isnan(silent)
    rarer = head.with_odds(head.prior_odds / 10).probabilities(rows[:1])[0]
    assert rarer / (1 - rarer) == pytest.approx(usual / (1 - usual) / 10, rel=1e-4)
    assert head.probabilities(rows[:0], []).shape == (0,)
    with pytest.raises(UsageError, match="must be a number above 0"):
        head.with_odds(0)


def test_many_rows_give_what_few_do(sea, head):
    many = head.evidence(np.tile(sea.features, (60, 1))).reshape(60, -1)
    assert np.abs(many - head.evidence(sea.features)).max() < 1e-4


@pytest.mark.parametrize("is_described", [True, False])
def test_a_head_survives_json_and_pickle(sea, head, is_described):
    start = head if is_described else None
    learned = learn(start, sea.features, None, kind_of(sea, "moan"), sea.features[:0])
    assert learned.fingerprint != head.fingerprint
    for copy in (
        Head.from_dict(json.loads(json.dumps(learned.as_dict()))),
        pickle.loads(pickle.dumps(learned)),
    ):
        assert copy == learned
        assert np.array_equal(copy.evidence(sea.features), learned.evidence(sea.features))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"features_version": "0-old"}, "features of version 0-old"),
        ({"linear": [1, 2]}, "damaged"),
        ({"sound": [[1], [2]]}, "damaged"),
        ({"bias": float("nan")}, "damaged"),
        ({"usual_score": 0}, "damaged"),
        ({"rivals": {"own": "walrus"}}, "damaged"),
        ({"rivals": None}, "features of version"),
    ],
)
def test_a_damaged_or_foreign_head_is_refused(head, change, message):
    with pytest.raises(InputError, match=message):
        Head.from_dict(head.as_dict() | change)


@pytest.mark.parametrize("kind", ["downsweep", "moan", "pulses"])
def test_one_accepted_example_is_enough(sea, kind):
    is_call = kind_of(sea, kind)
    one = sea.features[is_call][:1]
    for unreviewed in (sea.features, sea.features[:0]):
        learned = learn(None, one, None, [True], unreviewed)
        assert area_under_roc(learned.probabilities(sea.features), is_call) > 0.95
    assert area_under_roc(similarity(one[0], sea.features), is_call) > 0.95


def test_verdicts_that_agree_keep_the_description_and_many_overrule_it(sea, head):
    is_call, scores = kind_of(sea, UPCALL), np.full(len(sea.labels), 12.0)
    agreed = learn(head, sea.features[:8], scores[:8], is_call[:8], sea.features[8:], scores[8:])
    assert agreed != head
    assert np.array_equal(
        *(each.evidence(sea.features, scores).argsort() for each in (head, agreed))
    )
    wanted = kind_of(sea, "moan")
    many = np.tile(sea.features[:25], (8, 1))
    overruled = learn(head, many, None, np.tile(wanted[:25], 8), sea.features[25:])
    assert (
        area_under_roc(overruled.evidence(sea.features[25:]), wanted[25:])
        > 0.75
        > 0.25
        > area_under_roc(head.evidence(sea.features[25:]), wanted[25:])
    )


def test_learning_from_nothing(sea, head):
    silent = np.zeros_like(sea.features[:1])
    assert learn(head, silent, None, [True], sea.features) == head
    assert np.isnan(similarity(silent[0], sea.features)).all()
    with pytest.raises(UsageError, match="Accept at least one call"):
        learn(None, sea.features[:3], None, [False] * 3, sea.features)


def test_the_logistic_fit_finds_the_minimum():
    random = np.random.default_rng(0)
    inputs, (wanted, weights) = 3 * random.normal(size=(40, 4)), random.random((2, 40))
    offsets = 8 * random.normal(size=40)

    def cost(trial):
        log_odds = offsets + inputs @ trial
        return weights @ (np.logaddexp(0, log_odds) - wanted * log_odds) + trial @ trial / 2

    plain = optimize.minimize(cost, np.zeros(4)).x
    assert fitting.fit_logistic(inputs, wanted, weights, offsets) == pytest.approx(plain, abs=1e-3)


def test_leaving_a_row_out_is_nearly_as_good_as_fitting_without_it():
    random = np.random.default_rng(0)
    inputs, wanted = 0.5 * random.normal(size=(40, 12)), random.integers(2, size=40)
    weights, offsets = np.ones(40), random.normal(size=40)
    found = fitting.fit_logistic(inputs, wanted, weights, offsets)
    plain = [
        offsets[row] + inputs[row] @ fitting.fit_logistic(inputs, wanted, 1 - without, offsets)
        for row, without in enumerate(np.eye(40))
    ]
    quick = fitting.left_out_log_odds(inputs, wanted, weights, offsets, found)
    assert np.abs(quick - plain).max() < 0.1 < np.abs(offsets + inputs @ found - plain).mean()


def test_the_networks_gradients_match_differences():
    random = np.random.default_rng(0)
    network = fitting.Network(*(random.normal(size=size) for size in ((3, 4), 4, 4, 1)))
    inputs, wanted = random.normal(size=(9, 3)), random.random(9)

    def cost():
        log_odds = network.log_odds(inputs)
        return np.mean(np.logaddexp(0, log_odds) - wanted * log_odds)

    slopes = fitting.gradients(network, inputs, wanted, np.ones((9, 4)))
    for part, slope in zip(network, slopes, strict=True):
        for index in np.ndindex(part.shape):
            before = cost()
            part[index] += 1e-7
            assert (cost() - before) / 1e-7 == pytest.approx(slope[index], abs=1e-4)


def test_naming_needs_no_pytorch():
    code = """
import sys, numpy as np
from whalesift import Detection, load_settings
from whalesift.features.stream import read_features
from whalesift.models.described.heads import head_for
from whalesift.training.learning import learn
settings, noise = load_settings("sei"), np.random.default_rng(0).standard_normal
head, box = head_for(settings.call, settings), Detection(start_s=4, end_s=5, low_hz=30, high_hz=90)
read = lambda start_s, end_s: noise(round(500 * (end_s - start_s)), np.float32)
features = read_features(read, 500, [box], settings, head.needs)
head = learn(head, features, None, [0], features)
print(head.probabilities(features)[0] < 0.5, "torch" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == [
        "True",
        "False",
    ]
