import html
import re
from datetime import UTC, date

import numpy as np
import pytest

from whalesift import detect
from whalesift.detections import DRAWN
from whalesift.errors import WhalesiftWarning
from whalesift.runs import open_run
from whalesift.runs.decisions.boxes import draw_call
from whalesift.runs.filter import DetectionFilter
from whalesift.settings.clock import read_zone
from whalesift.views.report import report
from whalesift.views.report.diel import diel_of
from whalesift.views.report.gallery import galleries_of

from support.recordings import sea, write
from support.reviewed import (
    ann,
    box,
    exported,
    run_with,
    save_verdicts,
    set_probabilities,
    write_noise,
)

FIRST, SECOND, THIRD = (f"bay_202401{at}0000Z.wav" for at in ("01T02", "01T05", "03T05"))


def words_of(path):
    body = path.read_text(encoding="utf-8").partition("<body>")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


@pytest.fixture
def run(tmp_path):
    for seed, name in enumerate((FIRST, SECOND, THIRD)):
        write_noise(tmp_path / "audio" / name, seed=seed)
    (tmp_path / "audio" / "R&D {{7}}.wav").write_bytes(b"not audio")
    boxes = [
        box(FIRST, 3, score=20, verdict="accepted"),
        box(FIRST, 6, score=30, verdict="rejected"),
        box(FIRST, 9, score=6),
        box(THIRD, 9, score=9, verdict="<script>alert(1)</script>"),
    ]
    with pytest.warns(WhalesiftWarning, match="R&D"):
        return run_with(tmp_path / "audio", boxes)


def test_it_tells_the_whole_story_and_needs_nothing_else(cli, run, tmp_path):
    assert cli("report", run).status == 0
    text, words = (run / "report.html").read_text(encoding="utf-8"), words_of(run / "report.html")
    for expected in (
        "60 s analysed 4 detections 1 accepted 1 unreviewed 3 of 4 recordings fully analysed",
        "R&D {{7}}.wav Not analysed this is not audio",
        "<script>alert(1)</script> 1 25.0%",
        "3 recordings (sampled at 2,000 Hz, channel 1) with whalesift",
        "It searched 60-300 Hz",
        "with a verdict on 3: 1 accepted, 1 rejected, 1 given another label.",
    ):
        assert expected in words
    assert (text.count('class="chart"'), text.count("<figure>"), text.count("<audio")) == (4, 3, 3)
    assert all(re.match("data:|#", link) for link in re.findall(r'(?:src|href)="([^"]*)', text))
    assert "<script" not in text
    assert str(tmp_path) not in text


def test_unrecorded_hours_differ_from_quiet_ones_in_any_zone(run):
    with open_run(run) as opened:
        utc, west = (
            diel_of(opened, DetectionFilter(), zone) for zone in (UTC, read_zone("UTC-03:30"))
        )
    assert utc.days == [date(2024, 1, day) for day in (1, 2, 3)]
    assert utc.rates[[2, 5, 5], [0, 0, 2]] == pytest.approx([360, 0, 180], rel=0.01)
    assert np.isnan(utc.rates).sum() == 3 * 24 - 3
    assert (west.days[0], west.rates[22, 0]) == (date(2023, 12, 31), utc.rates[2, 0])


def test_galleries_follow_the_probability_once_there_is_one(run):
    def starts(opened):
        both = galleries_of(opened, DetectionFilter())
        return [[card.detection.score for card in cards] for cards in (both.best, both.borderline)]

    with open_run(run) as opened:
        assert starts(opened) == [[20, 9], [6]]
        set_probabilities(opened, [(1, 0.5), (2, 1.0), (3, 0.99), (4, 0.8)])
        assert starts(opened) == [[6, 9], [20]]


def test_limits_apply_and_are_stated(run):
    words = words_of(report(run, min_score=10, timezone="UTC-5"))
    assert "a score of at least 10, were counted. This gave 2 detections" in words
    assert "2023-12-31 21:00:03" in words


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("boxes", [[], [box("a.wav", 1)]])
def test_one_short_file_without_clock_time(tmp_path, boxes):
    write_noise(tmp_path / "audio" / "a.wav", 5)
    words = words_of(report(run_with(tmp_path / "audio", boxes)))
    assert f"5 s analysed {len(boxes)} detection" in words
    assert "This needs clock time" in words
    assert not re.search(r"None|\bnan\b|1970|Times are in", words)


def test_a_run_in_which_nothing_could_be_analysed(cli, tmp_path):
    (tmp_path / "a.wav").write_bytes(b"")
    cli("detect", tmp_path / "a.wav", "--band", 60, 300, "-o", tmp_path / "run")
    assert "0 of 1 recordings fully analysed" in words_of(report(tmp_path / "run"))


def test_without_the_audio_it_lacks_only_pictures(cli, run, tmp_path):
    moved = (tmp_path / "audio").rename(tmp_path / "moved")
    assert "--audio" in cli("report", run).err
    assert words_of(run / "report.html").count("was not at hand") == 3
    assert "was not at hand" not in words_of(report(run, audio=moved))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["-o", "run.sqlite"], "must end in .html"),
        (["--min-probability", 0.5], "Run verify first"),
        (["--min-probability", 50], "from 0 to 1"),
        (["--timezone", "Atlantis"], "UTC-5"),
    ],
)
def test_wrong_usage(cli, run, flags, message):
    status, _, err = cli("report", run, *flags)
    assert (status, message in err) == (2, True)


def test_an_hour_with_too_little_audio_to_analyse_is_not_shown_as_quiet(tmp_path):
    write_noise(tmp_path / "audio" / "bay_20240101T015959Z.wav")
    settings = {"method": "subband", "min_duration_s": 0.5, "window_s": 0.6, "model": False}
    folder = run_with(tmp_path / "audio", [], **settings)
    assert exported(folder, "presence", by="hour") == [("NOT_AVAILABLE",), ("NOT_DETECTED",)]
    with open_run(folder) as opened:
        rates = diel_of(opened, DetectionFilter(), UTC).rates
    assert np.array_equal(rates[1:3, 0], [np.nan, 0], equal_nan=True)


def test_detections_that_pass_a_limit_untested_are_a_warning(tmp_path):
    write_noise(tmp_path / "audio" / FIRST)
    folder = run_with(tmp_path / "audio", [box(FIRST, 3, probability=0.9), box(FIRST, 6)])
    with pytest.warns(WhalesiftWarning, match="pass `min_probability` untested"):
        report(folder, min_probability=0.5)


def test_a_recordings_remark_names_a_flag_like_the_rest_of_the_report(tmp_path):
    write_noise(tmp_path / "audio" / FIRST, channels=2)
    with pytest.warns(WhalesiftWarning, match="only channel 1"):
        folder = run_with(tmp_path / "audio", [])
    assert "--channel chooses others" in words_of(report(folder))


def test_the_methods_count_as_missed_only_accepted_calls_that_no_analysis_found(tmp_path):
    write_noise(tmp_path / "audio" / FIRST)
    run = run_with(tmp_path / "audio", [box(FIRST, 1, probability=0.9)])
    with open_run(run) as opened:
        view, audio = opened.single(), opened.deployment()
        kept, rejected, found = (draw_call(view, ann(), audio, box(FIRST, at)) for at in (5, 9, 13))
        save_verdicts(view, {rejected: "rejected"})
        set_probabilities(view, [(kept, 0.1), (rejected, 0.1)])
        view.store.database.write(
            "UPDATE detections SET score = 7, snr_db = 3 WHERE id = ?", [found]
        )
    words = words_of(report(run, min_probability=0.5))
    assert exported(run, "origin", format="csv", min_probability=0.5).count((DRAWN,)) == 2
    assert "This gave 3 detections" in words
    assert "drew 1 that the detector had missed and drew 1 that were detected later" in words


def test_a_limit_that_a_call_type_cannot_be_held_to_is_not_claimed(tmp_path):
    path = write(tmp_path / FIRST, sea(30, [10]))
    detect(path, preset=["right-whale-upcall", "paper"], output=tmp_path / "run")
    with pytest.warns(WhalesiftWarning, match="have no probability"):
        words = words_of(report(tmp_path / "run", min_probability=0.5))
    upcall, paper = words.split("We analysed")[1:]
    assert "other detections with a probability of at least 0.5, were counted. This" in upcall
    assert "No detection had a probability, so none was left out" in paper
    assert "at least 0.5" not in paper


def test_presence_says_that_it_leaves_out_a_file_without_clock_time(tmp_path):
    write_noise(tmp_path / "audio" / FIRST)
    write_noise(tmp_path / "audio" / "undated.wav", seed=1)
    words = words_of(report(run_with(tmp_path / "audio", [])))
    assert "leaves out 1 recording without clock time, such as undated.wav" in words
