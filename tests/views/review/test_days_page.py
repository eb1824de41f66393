"""What a check of a day or an hour claims, the spot check and local time, in a real browser."""

import re
import shutil

import pytest

import whalesift
from whalesift.errors import WhalesiftWarning

from support.browsing import (
    calendar,
    click,
    double_click,
    expect,
    expect_day,
    is_whole,
    line_s,
    press,
    reload,
    serving,
    shown_ids,
    visit,
    wait_until_idle,
)
from support.reviewed import box, exported, keep_probabilities, run_with, verdicts_in, write_noise

PAGE = 20


def name(day, hour=12):
    return f"bay_202405{day:02}T{hour:02}0000Z.wav"


def ranked_run(audio, boxes):
    folder = run_with(audio, boxes)
    with whalesift.open_run(folder) as run:
        keep_probabilities(run)
    return folder


@pytest.fixture(scope="module")
def model_run(tmp_path_factory):
    """Day 1 has ids 1 to 156, the likeliest first, and day 2 five more.

    Day 3 has five hours, of which the first two have a detection each.
    """
    audio = tmp_path_factory.mktemp("days") / "audio"
    for seed, file in enumerate([name(1), name(2), *(name(3, hour) for hour in range(10, 15))]):
        write_noise(audio / file, 20, seed=seed)
    boxes = [box(name(1), 17 - n / 10, probability=0.99 - n / 200) for n in range(156)]
    boxes += [box(name(2), 2 + 3 * n, probability=0.99 - n / 200) for n in range(5)]
    boxes += [box(name(3, hour), 5, probability=0.3) for hour in (10, 11)]
    return ranked_run(audio, boxes)


@pytest.fixture
def run(model_run, tmp_path):
    return shutil.copytree(model_run, tmp_path / "run")


def choose_day(page, day):
    page.locator("#calendar i").nth(day - 1).click()
    wait_until_idle(page)


def expect_heading(page, text):
    expect(page.locator("#task h2")).to_contain_text(text)


def test_a_day_is_checked_only_as_far_as_its_hours_were(page, run):
    def day_3():
        return exported(run, "review", "seconds_checked")[2]

    with serving(run, by="day") as server:
        visit(page, server)
        choose_day(page, 3)
        click(page, "Hours")
        expect_heading(page, "3 May 2024, 10:00")
        cell = page.locator("#calendar [aria-current]")
        expect(cell).to_be_in_viewport(ratio=1)
        assert min(cell.bounding_box()[side] for side in ("width", "height")) >= 16
        press(page, "x")
        expect_heading(page, "unlikely hours")
        press(page, "d", "x")
        click(page, "Days")
        assert (calendar(page)[2], day_3()) == ("open", ("begun", "40.000"))
        expect(page.locator("#task")).to_contain_text("60 s of it not yet checked")

        click(page, "Hours")
        expect_heading(page, "3 May 2024, 12:00")
        press(page, *"xx")
        assert day_3() == ("checked", "100.000")


def test_a_refusal_to_reopen_a_confirmed_day_leaves_its_checked_hour(page, run):
    def hours():
        return exported(run, "review", "seconds_checked", by="hour")

    with serving(run, by="day") as server:
        visit(page, server)
        choose_day(page, 3)
        click(page, "Hours")
        press(page, "x", "a")
        before = hours()
        assert ("checked", "20.000") in before
        click(page, "Days")
        click(page, "Reopen")
        expect(page.get_by_role("alert")).to_contain_text("This day is confirmed")
        assert (hours(), verdicts_in(run)) == (before, {162: "rejected", 163: "accepted"})


def test_an_unexplained_label_makes_no_absence_and_the_page_asks_what_it_means(page, run):
    def day_2():
        return exported(run, "presence")[1][0], calendar(page)[1]

    with serving(run, by="day", min_calls=3) as server:
        visit(page, server)
        choose_day(page, 2)
        page.keyboard.type("lupcall\n")
        expect(page.locator("#notices")).to_contain_text("What does “upcall” mean?")
        press(page, "1", "1", "x")  # The question leaves the keys to the tiles.
        assert list(verdicts_in(run).values()) == ["upcall"] * 3 + ["rejected"] * 2
        with pytest.warns(WhalesiftWarning, match="marked upcall count as possible"):
            assert day_2() == ("POSSIBLY_DETECTED", "possible")

        page.locator("#notices").get_by_role("button", name="another sound").click()
        wait_until_idle(page)
        assert day_2() == ("NOT_DETECTED", "empty")
        press(page, "z")
        expect(page.locator("#notices")).to_contain_text("Undone: the meaning of “upcall”")
        page.locator("#notices").get_by_role("button", name="custom").click()
        wait_until_idle(page)
        assert day_2() == ("DETECTED", "confirmed")
        expect(page.locator("#notices")).not_to_contain_text("What does")

        page.keyboard.type("lknock")
        page.select_option("#labelling select", label="another sound")
        click(page, "Give this label")
        expect(page.locator("#labels button").last).to_have_attribute(
            "title", "knock: another sound"
        )
        expect(page.locator("#notices")).not_to_contain_text("What does")


def test_one_gesture_decides_one_day_and_reopening_brings_its_likeliest_back(page, run):
    with serving(run, by="day") as server:
        visit(page, server)
        double_click(page, page.locator("#finish"), 300)
        expect_day(page, 2)
        assert calendar(page)[:2] == ["empty", "open"]
        assert verdicts_in(run) == dict.fromkeys(range(1, PAGE + 1), "rejected")

        page.set_viewport_size({"width": 1024, "height": 768})
        expect(page.locator("#notices .warning")).to_contain_text("not seen. Z undoes it")
        assert is_whole(page.locator("#notices .warning"))

        press(page, "u")
        expect(page.locator("#notices .warning")).to_contain_text("go back and press O")
        press(page, "Shift+ArrowLeft", "o")
        assert (shown_ids(page)[:5], verdicts_in(run)) == ([1, 2, 3, 4, 5], {157: "unsure"})
        assert calendar(page)[0] == "open"
        expect(page.locator("#notices .warning")).to_be_hidden()


def test_undo_takes_back_the_last_decision_and_says_what_that_was(page, run):
    notices = page.locator("#notices")
    with serving(run, by="day", min_calls=3) as server:
        visit(page, server)
        press(page, "x", "v", "a", "Escape")
        assert verdicts_in(run)[157] == "accepted"
        press(page, "z")
        expect(notices).to_contain_text("Undone: 1 accepted.")
        assert (calendar(page)[:2], len(verdicts_in(run))) == (["empty", "open"], PAGE)

        press(page, "x", "Shift+ArrowLeft", "o")
        assert calendar(page)[:2] == ["empty", "open"]
        press(page, "z")
        expect(notices).to_contain_text("Undone: opening a period again")
        assert calendar(page)[:2] == ["empty", "empty"]
        press(page, "z")
        expect(notices).to_contain_text("Undone: “none here” (5 rejected).")
        expect_day(page, 2)
        assert calendar(page)[:2] == ["empty", "open"]


def test_the_spot_check_hides_probabilities_and_keeps_to_its_minute(page, run):
    def assert_blind():
        titles = page.locator("[title]").evaluate_all("all => all.map((each) => each.title)")
        words = [*page.locator("main, #details").all_inner_texts(), *titles]
        assert not re.search(r"probability|score|\b0\.\d\d\b", " ".join(words))
        expect(page.locator(".likely")).to_have_count(0)

    with serving(run) as server:
        visit(page, server)
        click(page, "Spot check")
        minute = line_s(page)
        press(page, "n", "n", "Escape")
        assert line_s(page) == minute
        press(page, "x")
        reload(page)
        expect_heading(page, "Random minute 2")
        press(page, "z")
        expect_heading(page, "Random minute 1")
        assert line_s(page) == minute

        page.locator("#spot-check").get_by_role("button", name="Detections").click()
        wait_until_idle(page)
        for key in ("ArrowRight", "Enter", "v"):
            press(page, key)
            assert_blind()
        expect(page.locator("#screen .chosen")).to_be_visible()


def test_the_page_and_the_report_round_and_colour_alike(page, tmp_path):
    def lightness(selector):
        colour = page.locator(selector).first.evaluate("i => getComputedStyle(i).backgroundColor")
        channels = [int(each) for each in re.findall(r"\d+", colour)]
        assert max(channels) - min(channels) < 25  # It has no hue.
        return min(channels)

    audio = write_noise(tmp_path / "audio" / name(1), 30).parent
    run = ranked_run(audio, [box(name(1), 2 + 3 * n, probability=0.7) for n in range(8)])
    with serving(run) as server:
        visit(page, server)
        click(page, "Spot check")
        page.locator("#spot-check").get_by_role("button", name="Detections").click()
        wait_until_idle(page)
        press(page, "a", "Shift+R")
        expect(page.locator("#spot-check .figure b").nth(1)).to_have_text("12%")
        assert lightness("#legend .empty") > 230 > lightness("#legend .unrecorded")
    page.goto(whalesift.report(run).as_uri())
    expect(page.locator("#spot-check b").first).to_have_text("12%")
    assert lightness(".swatch.empty") > 230 > lightness("[class='swatch day']")


@pytest.fixture(scope="module")
def model_of_clock_changes(tmp_path_factory):
    """Around the nights on which New York's clocks change. Each file has a detection at 5 s."""
    audio = tmp_path_factory.mktemp("zones") / "audio"
    stamps = "0310T065950", "0311T033000", "0311T043000"
    stamps += "1103T043000", "1103T053000", "1103T063000", "1104T043000"
    files = [
        write_noise(audio / f"bay_2024{stamp}Z.wav", seed=seed).name
        for seed, stamp in enumerate(stamps)
    ]
    boxes = [box(file, 5, probability=0.9 - n / 10) for n, file in enumerate(files)]
    return ranked_run(audio, boxes)


@pytest.fixture
def zoned_run(model_of_clock_changes, tmp_path):
    return shutil.copytree(model_of_clock_changes, tmp_path / "run")


def expect_tile_times(page, *times):
    expect(page.locator("#grid .caption span")).to_have_text(times)


def axis(page):
    page.locator("#screen .time").first.wait_for()
    return page.locator("#screen .time").all_inner_texts()


def open_list_noting_its_timeline(page):
    """The axis is on a canvas, so its labels are copied to the canvas's `data-written`."""
    page.evaluate("""() => {
        const pens = CanvasRenderingContext2D.prototype, write = pens.fillText;
        pens.fillText = function (text, ...place) {
            this.canvas.dataset.written += `[${text}]`;
            write.call(this, text, ...place);
        };
    }""")
    click(page, "Detections")


def expect_timeline_label(page, label):
    expect(page.locator(f'#timeline [data-written*="[{label}]"]')).to_be_visible()


def test_days_of_23_and_25_hours_are_shown_in_local_time(page, zoned_run):
    with serving(zoned_run, by="day", day_zone="America/New_York") as server:
        visit(page, server)
        expect(page.locator("#calendar i.open")).to_have_text(["10", "11", "3"])
        expect(page.locator("#task h2")).to_have_text("Sun 10 Mar 2024 America/New_York")
        expect_tile_times(page, "01:59:55", "23:30:05")
        press(page, "v")
        expect(page.locator("#whereabouts")).to_contain_text("2024-03-10 01:59:50 America/New_York")
        assert axis(page)[:4] == ["01:59:50", "01:59:55", "03:00:00", "03:00:05"]
        press(page, "Escape", "j", "j")
        expect_heading(page, "Sun 3 Nov 2024")
        expect_tile_times(page, "00:30:05", "01:30:05", "01:30:05", "23:30:05")

        click(page, "Hours")
        november = page.locator("#calendar .month").last
        expect(november.locator("i.open")).to_have_text(["0", "1", "1", "23"])
        expect(november.locator("i")).to_have_count(25)
        press(page, "j")
        expect(page.locator("#task h2")).to_have_text("Sun 3 Nov 2024, 01:00 America/New_York")
        press(page, "j")
        expect_heading(page, "Sun 3 Nov 2024, 01:00 again")
        press(page, "x")
        assert verdicts_in(zoned_run) == {6: "rejected"}

        open_list_noting_its_timeline(page)
        for label in ("2024-03-10 01:59", "2024-11-03 00:30 America/New_York", "01:30"):
            expect_timeline_label(page, label)
        expect(page.locator("#grid .caption span").first).to_have_text("2024-03-10 01:59:55")
    rows = exported(zoned_run, "start_utc", "review", by="hour")
    assert [start[:16] for start, review in rows if review == "checked"] == ["2024-11-03T06:00"]


def test_hours_begin_on_the_local_hour_in_a_zone_half_an_hour_off(page, zoned_run):
    with serving(zoned_run, by="hour", day_zone="Asia/Kolkata") as server:
        visit(page, server)
        expect(page.locator("#task h2")).to_have_text("Sun 10 Mar 2024, 12:00 Asia/Kolkata")
        expect(page.locator("#calendar i.open")).to_have_text(
            ["12", "9", "10", "10", "11", "12", "10"]
        )
        expect_tile_times(page, "12:29:55")
        expect(page.locator("#task")).to_contain_text("20 s analysed")
        press(page, "v")
        assert axis(page)[:4] == ["12:29:50", "12:29:55", "12:30:00", "12:30:05"]
        open_list_noting_its_timeline(page)
        for label in ("2024-11-03 10:00 Asia/Kolkata", "11:00"):
            expect_timeline_label(page, label)
        expect(page.locator("#details")).to_contain_text("2024-03-10 12:29:55 Asia/Kolkata")
