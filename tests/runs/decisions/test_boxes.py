"""Calls that a reviewer drew, and boxes that they corrected."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import chirp

import whalesift
from whalesift.detections import CORRECTED, DRAWN, Detection
from whalesift.features.rows import has_audio
from whalesift.runs.decisions.boxes import correct_box, draw_call, withdraw_box
from whalesift.runs.decisions.carrying import Reviewed, closest_pairs
from whalesift.runs.tables import write_tables

from support.recordings import rows, sea, write, write_series
from support.reviewed import ann, save_verdicts

FILE = "bay_20240501T000000Z.wav"
MODEL = Path(__file__).parents[2] / "released" / "model-2.onnx"
MISSED = Detection(file=FILE, start_s=40, end_s=41, low_hz=140, high_hz=260)
TIGHTER = replace(MISSED, start_s=10.1, end_s=10.9)


def detect(folder, **options):
    options = {"preset": "right-whale-upcall", "threshold": 30, "jobs": 1} | options
    return whalesift.detect(folder.parent / "in", output=folder, **options)


def own_boxes(folder):
    with whalesift.open_run(folder) as run:
        return [
            (each.origin, each.start_s, each.end_s, each.verdict)
            for each in run.detections()
            if each.origin
        ]


@pytest.fixture
def run(tmp_path):
    """Of three calls, the one at 10 s is corrected, and the faint one at 40 s is drawn."""
    samples = sea(60, [10, 25], call_level=0.2) + sea(60, [40], call_level=0.007) - sea(60)
    write_series(tmp_path / "in", samples, [50])
    assert [round(each.start_s) for each in detect(tmp_path / "run")] == [10, 25]
    with whalesift.open_run(tmp_path / "run") as opened:
        view, audio = opened.single(), opened.deployment()
        correct_box(view, ann(), audio, 1, TIGHTER)
        assert draw_call(view, ann(), audio, MISSED) == 3
        write_tables(opened)
    return tmp_path / "run"


BOTH = [(CORRECTED, 10.1, 10.9, "accepted"), (DRAWN, 40, 41, "accepted")]


def test_they_are_marked_in_every_table_and_count_for_presence(run, cli):
    table = rows(run / "detections.csv")
    assert [row["origin"] for row in table] == [CORRECTED, "", DRAWN]
    assert (table[2]["score"], table[2]["start_utc"]) == ("", "2024-05-01T00:00:40.000Z")
    assert cli("export", run).out == (run / "detections.csv").read_text("utf-8")
    assert cli("export", run, "--format", "raven").out.splitlines()[3].endswith(DRAWN + "\t")
    assert ",2,DETECTED," in cli("export", run, "--format", "presence", "--min-calls", 2).out
    for limit in (("--min-score", 1e6), ("--min-probability", 1), ("--keep", 2)):
        outcome = cli("export", run, *limit)
        assert (DRAWN in outcome.out, outcome.err) == (True, "")
    clips = whalesift.extract(run, run.parent / "clips").table
    assert [row["origin"] for row in rows(clips)] == [CORRECTED, "", DRAWN]
    assert "drew 1 that the detector had missed" in whalesift.report(run).read_text("utf-8")


def test_they_outlast_a_new_analysis_and_take_the_place_of_what_it_finds(run):
    found = detect(run, overwrite=True, keep_verdicts=True)
    assert (own_boxes(run), len(found), found[2].score) == (BOTH, 3, None)
    assert not any(each.message for each in found.recordings)
    found = detect(run, overwrite=True, keep_verdicts=True, threshold=5)
    assert own_boxes(run) == BOTH
    assert [each.score > 5 for each in found if abs(each.start_s - 40) < 1] == [True]


def test_they_teach_the_verifier(run):
    assert whalesift.train(run, jobs=1).card.calls == 2
    assert None not in [each.probability for each in whalesift.verify(run, jobs=1)]
    with whalesift.open_run(run) as opened:
        assert has_audio(opened.single().store.features.of([1, 3])).all()


def test_a_drawn_call_does_not_flatter_the_detector(run):
    truth = [replace(MISSED, start_s=start_s, end_s=start_s + 1) for start_s in (10, 25, 40)]
    for found in (run, run / "detections.csv", run / "detections.selections.txt"):
        assert "2 of 3 calls found" in repr(whalesift.evaluate(found, truth, unlabelled="no-calls"))


def test_they_can_be_withdrawn_but_not_left_without_a_verdict(run):
    with whalesift.open_run(run) as opened:
        view, audio = opened.single(), opened.deployment()
        assert save_verdicts(view, {2: "", 3: ""}) == {2: "", 3: "unsure"}
        [found] = view.store.boxes.boxes(1)
        correct_box(
            view, ann(), audio, 1, replace(TIGHTER, file="bay_20240501T000050Z.wav", start_s=1)
        )
        for key in (1, 3):
            withdraw_box(view, ann(), key)
        first, _ = opened.detections()
    assert (first.file, first.start_s, first.origin, first.verdict) == (FILE, found.start_s, "", "")


@pytest.mark.parametrize(
    "fault",
    [{"start_s": -1}, {"end_s": 40}, {"end_s": 999}, {"channel": 2}, {"low_hz": 15, "high_hz": 30}],
)
def test_an_impossible_box_is_refused(run, fault):
    with whalesift.open_run(run) as opened, pytest.raises(whalesift.UsageError):
        draw_call(opened.single(), ann(), opened.deployment(), replace(MISSED, **fault))
    assert own_boxes(run) == BOTH


def test_a_verdict_does_not_move_to_an_overlapping_neighbour():
    lost, kept = (replace(MISSED, start_s=start_s, end_s=start_s + 1) for start_s in (9.8, 10))
    reviewed = {1: Reviewed(lost, None, False), 2: Reviewed(kept, None, False)}
    assert closest_pairs(reviewed, [kept], 60) == {2: kept}


@pytest.mark.parametrize("other_hz", [(250, 150), (245, 345)], ids=["downsweep", "next band"])
@pytest.mark.parametrize("model", [MODEL, False], ids=["features", "no features"])
@pytest.mark.parametrize("anew", [{}, {"overwrite": True, "keep_verdicts": True}])
def test_a_verdict_does_not_move_to_what_replaced_its_sound(tmp_path, other_hz, model, anew):
    def detected(start_hz, end_hz, **options):
        samples = sea(30)
        samples[20_000:22_000] += 0.05 * chirp(np.arange(2000) / 2000, start_hz, 1, end_hz)
        write(tmp_path / "in" / FILE, samples)
        return detect(
            tmp_path / "run",
            preset=None,
            band=(80, 400),
            max_duration_s=2,
            model=model,
            threshold=20,
            **options,
        )

    assert len(detected(150, 250)) == 1
    with whalesift.open_run(tmp_path / "run") as opened:
        save_verdicts(opened, {1: "accepted"})
    with pytest.warns(whalesift.WhalesiftWarning, match="stayed without being found again"):
        assert sorted(each.verdict for each in detected(*other_hz, **anew)) == ["", "accepted"]


def test_a_box_that_was_moved_into_the_next_file_is_there_once(tmp_path):
    write_series(tmp_path / "in", sea(60, [29.8], call_level=0.2), [30])
    [found] = detect(tmp_path / "run")
    later = replace(MISSED, file="bay_20240501T000030Z.wav", start_s=0.05, end_s=0.8)
    with whalesift.open_run(tmp_path / "run") as opened:
        correct_box(opened.single(), ann(), opened.deployment(), 1, later)
    [again] = detect(tmp_path / "run", overwrite=True, keep_verdicts=True)
    assert (found.file, again.file, again.verdict) == (FILE, later.file, "accepted")


def test_a_box_drawn_around_one_of_its_own_type_corrects_it(run):
    with whalesift.open_run(run) as opened:
        view, audio = opened.single(), opened.deployment()
        save_verdicts(view, {2: "accepted"})
        wide = replace(MISSED, start_s=23, end_s=28, low_hz=60, high_hz=400)
        assert draw_call(view, ann(), audio, wide) == 2
        with pytest.raises(whalesift.UsageError, match="holds 2 accepted calls"):
            draw_call(view, ann(), audio, replace(wide, start_s=9))
        withdraw_box(view, ann(), 2)
        assert [(each.origin, each.verdict) for each in opened.detections()][1] == ("", "accepted")


def test_deleting_a_drawn_call_that_was_found_later_leaves_the_detectors_box(run):
    detect(run, overwrite=True, keep_verdicts=True, threshold=5)
    with whalesift.open_run(run) as opened:
        withdraw_box(opened, ann(), 3)
        [(_, found)] = opened.store.detections.by_id([3])
    assert (found.origin, found.verdict, found.score > 5, found.start_s != 40) == (
        "",
        "",
        True,
        True,
    )


@pytest.mark.parametrize("model", [None, False], ids=["features", "no features"])
def test_it_stays_with_its_sound_in_a_file_that_has_grown(tmp_path, model):
    write(tmp_path / "in" / FILE, sea(120, [10], call_level=0.2)[: 90 * 2000])
    detect(tmp_path / "run", model=model)
    with whalesift.open_run(tmp_path / "run") as opened:
        save_verdicts(opened, {1: "accepted"})
    write(tmp_path / "in" / FILE, sea(120, [10], call_level=0.2))
    assert [each.verdict for each in detect(tmp_path / "run", model=model)] == ["accepted"]
