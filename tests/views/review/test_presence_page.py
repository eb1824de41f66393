"""Reviewing by day and by hour, in a real browser."""

import shutil

import pytest

import whalesift
from whalesift.runs.presence.periods import Periods

from support.browsing import (
    calendar,
    expect,
    expect_day,
    press,
    serving,
    visit,
    wait_for_pictures,
    wait_until_idle,
)
from support.reviewed import (
    ann,
    box,
    check_period,
    exported,
    keep_probabilities,
    run_with,
    verdicts_in,
    write_noise,
)
from support.season import SPECIES, review_from_truth, write_season

PAGE = 20


def test_a_review_that_is_taken_up_again_passes_over_a_call_type_that_is_done(page, tmp_path):
    write_season(tmp_path / "audio", days=2)
    whalesift.detect(tmp_path / "audio", preset=list(SPECIES), output=tmp_path / "run", jobs=1)
    with whalesift.open_run(tmp_path / "run") as run:
        done, left = run.each()
        for index in (periods := Periods(done, "day")).indices():
            check_period(done, ann(), "day", index, [], periods.coverage_of(index).recorded_s)
    with serving(tmp_path / "run", by="day") as server:
        visit(page, server)
        expect(page.locator("[name=call_type]")).to_have_value(left.settings.call_type)


def test_a_month_of_two_species_reviewed_by_keyboard_gives_the_true_presence(page, tmp_path):
    calls, dates = write_season(tmp_path / "audio", days=30)
    run = tmp_path / "run"
    whalesift.detect(tmp_path / "audio", preset=list(SPECIES), output=run, jobs=1)
    with serving(run, by="day", min_calls=3) as server:
        visit(page, server)
        keys = review_from_truth(page, calls)
        expect(page.locator("#notices")).to_contain_text("Every day is decided")
    rows = exported(run, "start_utc", "call_type", "presence", "review")
    assert len(rows) == 60
    for start, name, *finding in rows:
        is_there = start[:10] in dates[name]
        assert finding == (["DETECTED", "confirmed"] if is_there else ["NOT_DETECTED", "checked"])
    assert keys.keys() == SPECIES.keys()
    assert max(keys.values()) <= 5 * 30


def name(day, hour=12):
    return f"bay_202405{day:02}T{hour:02}0000Z.wav"


@pytest.fixture(scope="module")
def model_run(tmp_path_factory):
    """Day 1 has ids 1 to 30, the likeliest first; day 2 none; day 3 no audio; day 4 two hours."""
    audio = tmp_path_factory.mktemp("days") / "audio"
    for seed, file in enumerate((name(1), name(2), name(4), name(4, 15))):
        write_noise(audio / file, 40, seed=seed)
    boxes = [box(name(1), 35 - n, probability=(95 - 3 * n) / 100) for n in range(30)]
    boxes += [box(name(4, hour), 5, probability=0.3) for hour in (12, 15)]
    folder = run_with(audio, boxes)
    with whalesift.open_run(folder) as run:  # The page then keeps these probabilities.
        keep_probabilities(run)
    return folder


@pytest.fixture
def run(model_run, tmp_path):
    return shutil.copytree(model_run, tmp_path / "run")


def test_the_calendar_follows_the_keys_and_undo_takes_each_back(page, run):
    with serving(run, by="day", min_calls=2) as server:
        visit(page, server)
        assert calendar(page) == ["open", "open", "unrecorded", "open"]
        expect(page.locator("#task")).to_contain_text("16 with p ≥ 0.5")
        press(page, "a", "r")
        expect(page.locator("#task")).to_contain_text("1 of 2 calls")
        press(page, "a")
        expect_day(page, 2)
        expect(page.locator("#empty")).to_contain_text("Nothing was detected in this day")
        press(page, "x", "a", "x")
        assert calendar(page) == ["confirmed", "empty", "unrecorded", "possible"]
        expect(page.locator("#notices")).to_contain_text("Every day is decided")
        assert exported(run, "presence", "review") == [
            ("DETECTED", "confirmed"),
            ("NOT_DETECTED", "checked"),
            ("NOT_AVAILABLE", "not recorded"),
            ("POSSIBLY_DETECTED", "checked"),
        ]

        press(page, *"zzzz")
        expect_day(page, 1)
        assert calendar(page) == ["open", "open", "unrecorded", "open"]
        assert verdicts_in(run) == {1: "accepted", 2: "rejected"}
        assert exported(run, "review")[:2] == [("begun",), ("unreviewed",)]


def test_none_here_rejects_just_what_was_shown_and_can_be_taken_back(page, run):
    with serving(run, by="day") as server:
        visit(page, server)
        press(page, "x")
        expect(page.locator("#notices .warning")).to_contain_text("rejected 2 with p ≥ 0.9")
        assert verdicts_in(run) == dict.fromkeys(range(1, PAGE + 1), "rejected")
        columns = "presence", "reviewed", "seconds_checked", "checked_to_probability"
        assert exported(run, *columns)[0] == ("NOT_DETECTED", "20", "40.000", "0.35")

        page.reload()
        expect_day(page, 2)
        page.locator("#calendar i").first.click()
        expect_day(page, 1)
        press(page, "o")
        assert calendar(page)[0] == "open"
        expect(page.locator("#grid .tile").first).to_have_attribute("data-id", "1")
        assert not verdicts_in(run)


def test_it_warns_of_likely_detections_left_unseen_and_counts_each_page_shown(page, run):
    page.set_viewport_size({"width": 1000, "height": 600})
    with serving(run, by="day") as server:
        visit(page, server)
        size = page.locator("#grid .tile").count()
        press(page, "x")
        expect(page.locator("#notices .warning")).to_contain_text(
            f"{16 - size} with p ≥ 0.5 not seen"
        )
        press(page, "z")
        wait_for_pictures(page)
        press(page, "n", "x")
        assert verdicts_in(run) == dict.fromkeys(range(1, 2 * size + 1), "rejected")


def test_a_key_struck_before_a_period_is_shown_does_not_decide_it(page, run):
    with serving(run, by="day") as server:
        visit(page, server)
        strike = 'document.body.dispatchEvent(new KeyboardEvent("keydown", {key, bubbles: true}))'
        page.evaluate(f'() => [..."xxx"].forEach((key) => {strike})')
        wait_until_idle(page)
        assert calendar(page) == ["empty", "open", "unrecorded", "open"]


@pytest.mark.filterwarnings("ignore::whalesift.errors.WhalesiftWarning")
def test_a_day_whose_audio_cannot_be_shown_stays_open(page, tmp_path):
    path = write_noise(tmp_path / "audio" / name(1))
    run = run_with(path.parent, [box(name(1), 5)])
    path.unlink()
    with serving(run, by="day") as server:
        visit(page, server)
        press(page, "x")
        expect(page.locator("#notices")).to_contain_text("This day stays open")
    assert exported(run, "review") == [("unreviewed",)]


def test_hours_add_up_to_their_day(page, run):
    with serving(run, by="hour") as server:
        visit(page, server)
        expect(page.locator("#task h2")).to_contain_text("1 May 2024, 12:00")
        press(page, "j", "j", "r")
        expect(page.locator("#task h2")).to_contain_text("4 May 2024, 15:00")
        press(page, "x")
        page.get_by_role("button", name="Days").click()
        wait_until_idle(page)
        assert calendar(page) == ["open", "open", "unrecorded", "empty"]
        page.get_by_role("button", name="Detections").click()
        wait_until_idle(page)
        wait_for_pictures(page)
        expect(page.locator("#position")).to_contain_text("24 of 30")
        assert page.input_value("[name=order]") == "likeliest"


def test_undoing_a_days_check_leaves_its_hours_that_were_checked_before(page, run):
    with serving(run, by="hour") as server:
        visit(page, server)
        press(page, "j", "j", "x")
        page.get_by_role("button", name="Days").click()
        expect_day(page, 4)
        wait_until_idle(page)
        press(page, "x")
        assert exported(run, "seconds_checked")[3] == ("80.000",)
        press(page, "z")
        assert exported(run, "seconds_checked")[3] == ("40.000",)


def test_a_review_by_period_needs_clock_time_and_sound_flags(run, tmp_path, cli):
    timeless = run_with(write_noise(tmp_path / "timeless/audio/a.wav").parent, [])
    assert "needs clock time" in cli("review", timeless, "--by", "day", "--port", 0).err
    for flags in (("--by", "week"), ("--min-calls", 0)):
        assert cli("review", run, *flags, "--port", 0).status == 2
