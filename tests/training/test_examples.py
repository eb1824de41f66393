import numpy as np
import pytest

from whalesift.deployment import Deployment
from whalesift.detections import Detection, Detections, Recording
from whalesift.errors import UsageError, WhalesiftWarning
from whalesift.evaluation.scoring import pair_up
from whalesift.runs import open_run
from whalesift.runs.ranking.examples import examples_from_verdicts, for_a_network
from whalesift.settings import load_settings
from whalesift.training.dataset.examples import Example, sort_classes, thinned
from whalesift.training.dataset.from_labels import examples_from_labels

from support.reviewed import box, run_with, write_noise
from support.timelines import drawn

SETTINGS = load_settings(band=(80, 400), max_duration_s=2)
NO_AUDIO = Deployment([], SETTINGS)
BAY = Recording(
    file="bay.wav", location="bay.wav", rate_hz=600, channels=1, duration_s=40, seconds_analysed=40
)


def training_set(calls, candidates, unsure=""):
    rows = drawn(calls, file=BAY.file, verdict="accepted")
    rows += drawn(unsure, file=BAY.file, verdict="unsure")
    found = Detections(drawn(candidates, file=BAY.file), [BAY])
    return examples_from_labels(pair_up(found, rows), NO_AUDIO, SETTINGS)


def picture(examples):
    """C: a call, M: a missed one, x: another sound, ?: not trained on, -: background."""
    line = ["."] * 24
    for each in examples:
        kinds = {(True, True): "C", (True, False): "M", (False, True): "x", (False, False): "-"}
        for second in range(int(each.detection.start_s), min(int(each.detection.end_s), 24)):
            if line[second] == ".":
                line[second] = kinds[each.is_call, each.is_candidate] if each.is_clear else "?"
    return "".join(line)


def test_labels_sort_the_candidates():
    found = training_set(
        "..##....####....##......",
        "..11..2.3334.........55.",
    )
    assert picture(found.examples) == "-.CC.-x.CCC?.--.MM.--xx-"
    assert found.prior_odds == 2 / 3
    assert found.window_odds(1) == 8 / 32
    assert found.window_odds(3) == 10 / 30
    assert found.band == (80, 300)


def test_what_a_labeller_was_unsure_of_teaches_nothing():
    with pytest.warns(WhalesiftWarning, match="unsure"):
        found = training_set("..##....", "..11..22", unsure="......##")
    assert picture(found.examples).startswith("-.CC..??.-")


def test_a_first_stage_that_misses_most_calls_is_remarked_on():
    with pytest.warns(WhalesiftWarning, match="found only 1 of 3 labelled calls"):
        training_set("#..#..#", "1......")


def test_unreviewed_detections_are_no_examples_and_no_background(tmp_path):
    rows = [
        *drawn("#.#.#", file=BAY.file, verdict="accepted"),
        *drawn("......#.#.#", file=BAY.file, verdict="rejected"),
        *drawn("..............#", file=BAY.file, verdict="unsure"),
        *drawn("...................#", file=BAY.file),
    ]
    boxes = [box(row.file, row.start_s, row.end_s, verdict=row.verdict) for row in rows]
    audio = write_noise(tmp_path / "audio" / BAY.file, 40).parent
    with open_run(run_with(audio, boxes, max_duration_s=2)) as run:
        found = for_a_network(examples_from_verdicts([run.single()], ()), [run.single()])
    assert picture(found.examples) == "C.C.C.x.x.x.-...--...---"


@pytest.mark.parametrize(
    ("names", "label", "calls", "others"),
    [
        ("accepted rejected unsure unreviewed", (), "accepted", "rejected"),
        ("Upcall Noise", (), "Upcall", "Noise"),
        ("upcall rejected", (), "upcall", "rejected"),
        ("1 0", (), "1", "0"),
        ("up_call gunshot noise", "Up call", "up_call", "gunshot noise"),
        ("accepted upcall ship", ["accepted", "upcall"], "accepted upcall", "ship"),
        ("noise whale", "noise", "noise", "whale"),
    ],
)
def test_which_names_are_the_call(names, label, calls, others):
    _, classes = sort_classes(names.split(), label, "here")
    assert classes == dict.fromkeys(calls.split(), True) | dict.fromkeys(others.split(), False)


@pytest.mark.parametrize(("label", "left_out"), [((), "upcall"), ("upcall", "accepted")])
def test_a_name_that_could_be_either_is_left_out(label, left_out):
    with pytest.warns(WhalesiftWarning, match=f"'{left_out}' may or may not be"):
        _, classes = sort_classes(["accepted", "upcall", "rejected"], label, "here")
    assert len(classes) == 2
    assert left_out not in classes


def test_the_call_is_never_guessed():
    with pytest.raises(UsageError, match=r"any of 'gunshot', 'upcall'. Name it with `label`"):
        sort_classes(["upcall", "gunshot", "noise"], (), "here")
    with pytest.raises(UsageError, match=r"nothing has the label 'upcal'. There is 'noise', 'up"):
        sort_classes(["upcall", "noise"], "upcal", "here")


def test_thinning_keeps_the_hardest_and_the_totals():
    examples = [
        Example("bay.wav", Detection(start_s=i, end_s=i + 1, score=i), is_call=i < 5)
        for i in range(1000)
    ]
    kept = thinned(examples, 20, np.random.default_rng(0))
    others = [each for each in kept if not each.is_call]
    assert kept[:5] == examples[:5]
    assert others[10:] == examples[-10:]
    assert sum(each.weight for each in others) == pytest.approx(995)
