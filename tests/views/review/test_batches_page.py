"""Many days on one screen, choruses, the long-term spectrum and second opinions, in a browser."""

import re
import shutil

import httpx
import numpy as np
import pytest
import soundfile

import whalesift
from whalesift.runs.presence.first_answer import keep_first_answers

from support.browsing import (
    click,
    drag,
    expect,
    expect_cursor,
    expect_day,
    holding_back,
    press,
    reload,
    serving,
    shown_ids,
    visit,
    wait_until_idle,
)
from support.choruses import with_chorus
from support.reviewed import box, exported, keep_probabilities, run_with, verdicts_in, write_noise

LIKELY, UNSURE, UNLIKELY = range(1, 13), 13, range(14, 22)


def name(day):
    return f"bay_202405{day:02}T120000Z.wav"


@pytest.fixture(scope="module")
def model_run(tmp_path_factory):
    """Day d has the ids 4d - 3 to 4d, the likeliest first. The last has none, and is noisy.

    The likely have three likely calls, but day 2 has four.
    """
    audio, boxes = tmp_path_factory.mktemp("batches") / "audio", []
    for day in range(1, 22):
        loud = np.random.default_rng(day).normal(0, 0.2 * (day == 21), 40_000)
        write_noise(audio / name(day), seed=day, plus=loud)
        own = (
            (0.95, 0.93, 0.85, 0.6 if day == 2 else 0.1)
            if day in LIKELY
            else (0.3, 0.15, 0.1, 0.05)
        )
        own = (0.75, *own[1:]) if day == UNSURE else (0.3, 0.25, *own[2:]) if day == 14 else own
        boxes += [box(name(day), 2 + 4 * n, probability=each) for n, each in enumerate(own)]
    folder = run_with(audio, boxes[:-4])
    with whalesift.open_run(folder) as run:
        keep_probabilities(run)
        keep_first_answers(run)
        run.store.set_meta(created_utc="2024")  # It fixes the sample for a second opinion.
    return folder


@pytest.fixture
def run(model_run, tmp_path):
    return shutil.copytree(model_run, tmp_path / "run")


def expect_heading(page, text):
    expect(page.locator("#task h2")).to_contain_text(text)


def test_likely_days_come_by_the_screen_then_the_unsure_and_then_the_unlikely(page, run):
    with serving(run, by="day", min_calls=3) as server:
        visit(page, server)
        marks = page.locator("#calendar i").evaluate_all(
            "all => all.map(i => i.dataset.likelihood)"
        )
        assert marks[:22] == ["likely"] * 12 + ["unsure"] + ["unlikely"] * 8 + [""]
        expect_heading(page, "10 likely days")
        assert shown_ids(page) == [4 * day - n for day in range(1, 11) for n in (3, 2, 1)]
        press(page, "ArrowDown", "r", "Shift+A")
        expect_heading(page, "2 likely days")
        press(page, "Shift+A")
        expect_heading(page, "3 May")  # One of its three was rejected.
        press(page, "x")
        expect_day(page, UNSURE)
        expect(page.locator("#task")).to_contain_text("machine: unsure")
        press(page, "x")
        expect_heading(page, "8 unlikely days")
        assert shown_ids(page) == [53, 54, *range(57, 81, 4)]
        expect(page.locator("#grid .blank")).to_contain_text("nothing detectednoisy")
        press(page, "Shift+A")
        expect(page.locator("#notices")).to_contain_text("These days are unlikely")
        press(page, "ArrowRight", "ArrowRight", "u", "x")
        expect_day(page, 15)
        press(page, "x")
        expect(page.locator("#notices")).to_contain_text("Every day is decided")
    rows = exported(run, "presence", "reviewed", "checked_to_probability", "noise_mark")
    assert rows[0] == ("DETECTED", "3", "", "")
    assert [rows[day - 1] for day in (3, 14, 15, 16, 21)] == [
        ("POSSIBLY_DETECTED", "4", "0", ""),
        ("NOT_DETECTED", "2", "0.1", ""),
        ("POSSIBLY_DETECTED", "4", "0", ""),
        ("NOT_DETECTED", "1", "0.15", ""),
        ("NOT_DETECTED", "0", "0", "noisy"),
    ]


def test_one_undo_takes_back_a_screen_and_any_day_opens_in_full(page, run):
    with serving(run, by="day") as server:
        visit(page, server)
        press(page, "j", "j", "j", "x")
        expect_heading(page, "10 likely days")
        assert len(verdicts_in(run)) == 8
        press(page, "z")
        expect_heading(page, "8 unlikely days")
        assert (verdicts_in(run), set(exported(run, "review"))) == ({}, {("unreviewed",)})
        reload(page)
        press(page, "ArrowRight", "ArrowRight", "d")
        assert shown_ids(page) == [57, 58, 59, 60]
        press(page, "Escape")
        page.get_by_role("button", name="16 May").click()
        expect_day(page, 16)
        wait_until_idle(page)
        press(page, "a")
        expect_heading(page, "7 unlikely days")
        press(page, "x")
    assert [each for (each,) in exported(run, "review")[13:17]] == [
        "checked",
        "checked",
        "confirmed",
        "checked",
    ]


def test_none_in_a_likely_row_leaves_no_likely_call_unseen(page, run):
    with serving(run, by="day") as server:
        visit(page, server)
        press(page, "x")
        expect_cursor(page, 5)
        expect(page.locator("#notices .warning")).to_contain_text("1 May: rejected 2 with p ≥ 0.9")
        press(page, "x")
        assert shown_ids(page) == [5, 6, 7, 8]
        press(page, "d", "Shift+A")
    assert exported(run, "presence", "reviewed")[:2] == [("NOT_DETECTED", "3"), ("DETECTED", "3")]


def test_no_key_decides_a_day_whose_picture_was_not_shown(page, model_run, run, tmp_path):
    audio = shutil.copytree(model_run.parent / "audio", tmp_path / "audio")
    (audio / name(16)).unlink()
    with serving(run, by="day", audio=audio) as server:
        with holding_back(page, "**/tiles?*"):
            page.goto(server.url)
            expect_heading(page, "10 likely days")
            page.keyboard.press("Shift+A")
        wait_until_idle(page)
        press(page, "j", "j", "j", "x")
        expect(page.locator("#notices")).to_contain_text("1 day left open")
    assert [each for (each,) in exported(run, "review")[12:17]] == [
        "unreviewed",
        "checked",
        "checked",
        "unreviewed",
        "checked",
    ]
    assert "accepted" not in verdicts_in(run).values()


def test_the_long_term_spectrum_zooms_and_a_click_opens_the_spectrogram_there(page, run):
    with serving(run) as server:
        visit(page, server)
        press(page, "a")
        click(page, "Long term")
        expect(page.locator("#task")).to_contain_text("2024-05-01 12:00 to 2024-05-21 12:00")
        shades = page.locator("#average canvas").evaluate(
            """c => [0, 30, c.width - 1].map(x =>
                c.getContext("2d").getImageData(x, 99, 1, 1).data[1])"""
        )
        assert shades[0] < 128 < shades[2]
        assert shades[1] == 0x4A  # The grey of no audio.
        area = page.locator("#average").bounding_box()
        place = [[area["x"] + share * area["width"], area["y"] + 50] for share in (0.44, 0.66, 0.9)]
        drag(page, *place[:2])
        expect(page.locator("#task")).to_contain_text("2024-05-10 0")
        page.mouse.click(*place[2])
        expect(page.locator("#whereabouts")).to_contain_text("2024-05-14 12:00")
        press(page, "Escape")
        page.get_by_role("button", name="Hour", exact=True).click()
        expect(page.locator("#average .time").first).to_have_text(re.compile(r"\d\d:\d[05]"))


def test_a_second_reviewer_sees_nothing_of_the_first_and_the_page_lists_their_disputes(page, run):
    with serving(run, by="day", reviewer="Ann") as server:
        visit(page, server)
        press(page, "Shift+A", "Shift+A", "x", "x")
        expect(page.locator("#disputes-tab")).to_be_hidden()
    before = exported(run, "presence", "review", "reviewed")
    with serving(run, blind=True, reviewer="Bob") as server:
        visit(page, server)
        expect(page.locator("#progress")).to_contain_text("3 open")
        assert page.locator("#grid .tile.unreviewed").count() == 4
        assert not any(
            word in page.inner_text("body") for word in ("p 0.", "machine", "Detections")
        )
        first = shown_ids(page)[0]
        with httpx.Client(base_url=server.url.replace("?token=", ""), trust_env=False) as client:
            answers = [client.get(path) for path in (f"detections?ids={first}", "about", "status")]
            answers.append(client.get(f"detections/{first}/picture?context=8"))
            answers.append(client.get("continuous/contents?channel=1&from_s=0&to_s=400"))
            assert not any('"accepted"' in each.raise_for_status().text for each in answers)
            assert {client.get(path).status_code for path in ("queue", "disputes")} == {400}
        press(page, "x", "z", "x", "a", "x")
        expect(page.locator("#notices")).to_contain_text("decided every day of the sample")
        page.locator("#notices").get_by_role("button", name="More days").click()
        expect(page.locator("#progress")).to_contain_text("2 open")
    assert exported(run, "presence", "review", "reviewed") == before
    figures = exported(run, "unit", "n", "agreed", format="agreement")
    assert figures[1] == ("day", "3", "2")
    with serving(run, reviewer="Ann") as server:
        visit(page, server)
        click(page, "Disagreements")
        expect_heading(page, "3 disagreements")
        expect(page.locator("#grid .tile").first).to_contain_text("Ann: accepted · Bob: rejected")
        press(page, *"rrr")
        expect(page.locator("#task")).to_contain_text("3 settled")
    assert exported(run, "presence")[first // 4] != ("DETECTED",)
    assert exported(run, "unit", "n", "agreed", format="agreement") == figures


def test_a_chorus_is_confirmed_from_its_spectrum_and_can_be_disputed(page, tmp_path):
    random = np.random.default_rng(0)
    samples = with_chorus(random.normal(0, 0.003, 150_000), 250, "fin-20hz", (15, 30), 9, random)
    soundfile.write(tmp_path / name(1), samples, 250)
    whalesift.detect(tmp_path, preset="fin-20hz", output=(run := tmp_path / "run"))
    with serving(run, by="day", min_calls=3, reviewer="Ann") as server:
        visit(page, server)
        expect(page.locator("#grid .tile").first).to_contain_text("chorus?")
        press(page, "Enter")
        expect(page.locator("#large canvas")).to_be_visible()
        press(page, "v", "Escape", "a")
        assert exported(run, "presence", "chorus") == [("DETECTED", "accepted")]
    with serving(run, blind=True, reviewer="Bob") as server:
        visit(page, server)
        expect(page.locator("#grid .tile").first).to_have_attribute("data-verdict", "")
        press(page, "x")
    with serving(run, reviewer="Ann") as server:
        visit(page, server)
        click(page, "Disagreements")
        expect(page.locator("#grid .tile")).to_contain_text("Ann: accepted · Bob: rejected")
        press(page, "u")
        expect(page.locator("#task")).to_contain_text("1 settled")
    assert exported(run, "presence", "chorus") == [("POSSIBLY_DETECTED", "unsure")]
