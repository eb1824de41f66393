"""The page in a real browser, against a real server."""

import os
import re
import sqlite3
from contextlib import closing
from urllib.parse import urlsplit

import whalesift
from whalesift.runs import open_run
from whalesift.tables import read_table
from whalesift.views.report import report

from support.browsing import (
    expect,
    expect_cursor,
    expect_saved,
    press,
    review_process,
    serving,
    shown_ids,
    tile,
    visit,
    wait_for_pictures,
    wait_until_idle,
)
from support.recordings import pulses, sea, write
from support.reviewed import box, run_with, verdicts_in, write_noise
from support.verifiers import upsweep_verifier

PAGE = 24


def test_review_by_keyboard_and_reload(page, run):
    with serving(run) as server:
        visit(page, server)
        expect(page.locator("#grid canvas")).to_have_count(PAGE)
        page.keyboard.type("arulrare  moan\n")
        page.keyboard.type("1aaz")
        expect_saved(page, cursor=7)
        given = {
            1: "accepted",
            2: "rejected",
            3: "unsure",
            4: "rare moan",
            5: "rare moan",
            6: "accepted",
        }
        assert verdicts_in(run) == given

        page.reload()
        wait_for_pictures(page)
        expect_cursor(page, 7)
        expect(tile(page, 4).locator(".badge")).to_have_text("rare moan")

        press(page, "Shift+R", "a")
        expect_saved(page, cursor=PAGE + 2)
        rest = dict.fromkeys(range(7, PAGE + 1), "rejected")
        assert verdicts_in(run) == given | rest | {PAGE + 1: "accepted"}
        page.keyboard.type("zz")
        expect_saved(page, cursor=7)
        assert verdicts_in(run) == given

        for key in ("Shift+Z", "ArrowUp", "Delete", "ArrowRight"):
            page.keyboard.press(key)
        expect_saved(page, cursor=2)
        tile(page, 9).hover()
        tile(page, 9).get_by_label("Accept this").click()
        expect_saved(page, cursor=10)
        assert verdicts_in(run) == {k: v for k, v in (given | rest).items() if k > 1} | {
            9: "accepted"
        }


def test_larger_view_playback_filters_and_timeline(page, run):
    with serving(run) as server:
        visit(page, server)
        page.keyboard.press("Enter")
        expect(page.locator("#large canvas")).to_be_visible()
        with page.expect_response(re.compile(r"detections/1/sound")):
            page.keyboard.press("Space")
        expect(page.locator("#large .playhead")).to_be_attached()
        page.keyboard.press("a")
        expect(page.locator("#large .tile")).to_have_attribute("data-id", "2")
        page.keyboard.press("Escape")

        page.locator("[name=order]").select_option("lowest-score")
        expect_cursor(page, 60)
        expect(page.locator("#position")).to_have_text("1–24 of 59")  # noqa: RUF001
        page.locator("[name=min_score]").fill("91")
        page.locator("[name=file]").fill("T000000")
        page.keyboard.press("Enter")
        expect(page.locator("#grid .tile")).to_have_count(9)
        page.locator("[name=verdict]").select_option("rejected")
        expect(page.locator("#empty")).to_be_visible()

        page.goto("about:blank")
        visit(page, server)
        page.locator("#timeline canvas").hover(position={"x": 1000, "y": 20})
        page.wait_for_timeout(300)
        page.mouse.move(1010, 90)
        expect(page.locator(".tip")).to_contain_text("2024-01-01 00:02")
        page.mouse.down()
        page.mouse.up()
        expect(page.locator("#details")).to_contain_text(re.compile(r"00:0(2:5|3:0)\d UTC"))
        page.mouse.down()
        page.mouse.move(1350, 90)
        page.mouse.up()
        expect(page.locator("#period")).to_contain_text("00:04")
        expect(page.locator("#position")).to_have_text(re.compile(r"of 1\d$"))


def test_no_verdict_is_lost_when_the_server_is_killed(page, run):
    with review_process(run) as server:
        visit(page, server)
        page.keyboard.type("ar")
        expect_saved(page, cursor=3)
        server.kill()
        server.wait()
    assert verdicts_in(run) == {1: "accepted", 2: "rejected"}
    page.keyboard.press("u")
    expect(page.locator("#saving")).to_have_text("1 verdict NOT saved")
    expect(tile(page, 3).locator(".badge")).to_have_text("NOT SAVED: unsure")

    with review_process(run, port=urlsplit(server.url).port) as server:
        expect(page.get_by_role("alert")).to_contain_text("started again")
        fresh = page.context.new_page()
        visit(fresh, server)
        expect_saved(fresh, cursor=4)
    assert verdicts_in(run) == {1: "accepted", 2: "rejected", 3: "unsure"}
    if os.name == "posix":  # Windows cannot ask a process to stop, only end it.
        assert server.returncode == 0
        table = read_table(run / "detections.csv")
        assert sorted(row.verdict for row in table if row.verdict) == [
            "accepted",
            "rejected",
            "unsure",
        ]


def test_a_verdict_shows_as_saved_only_once_it_is(page, run):
    with serving(run) as server, closing(sqlite3.connect(run / "run.sqlite")) as other:
        visit(page, server)
        other.execute("BEGIN IMMEDIATE")
        page.keyboard.press("a")
        expect(tile(page, 1)).to_have_attribute("data-state", "saving")
        page.wait_for_timeout(300)
        expect(page.locator("#saving")).to_have_text("Saving…")
        other.execute("DELETE FROM detections WHERE id = 2")
        other.commit()
        expect_saved(page, cursor=2)
        page.keyboard.press("a")
        expect(page.get_by_role("alert")).to_contain_text("1 verdict NOT saved")
        expect(tile(page, 2)).to_have_attribute("data-verdict", "")
        page.reload()
        expect_cursor(page, 3)
        assert shown_ids(page)[:3] == [1, 3, 4]
    assert verdicts_in(run) == {1: "accepted"}


def test_it_learns_by_itself_and_reorders_only_what_is_still_to_come(page, learning_run):
    run = learning_run
    with serving(run) as server:
        visit(page, server)
        first_page = shown_ids(page)
        page.keyboard.type("ar" * 4)
        expect(page.locator("[name=order]")).to_have_value("likeliest")
        expect(page.locator("#learning")).to_have_text("Learned from your verdicts")
        expect_saved(page, cursor=9)
        assert shown_ids(page) == first_page
        page.keyboard.press("n")
        expect(page.locator("#position")).to_contain_text("48 of 60")
        assert sum(key % 2 for key in shown_ids(page)[:18]) >= 17  # Odd ids are upsweeps.
        page.keyboard.press("m")
        expect(page.locator("#position")).to_contain_text("24 of 52")
        uncertain = shown_ids(page)
    with open_run(run) as opened:
        doubt = {key: abs(each.probability - 0.5) for key, each in opened.store.detections.stream()}
    assert [doubt[key] for key in uncertain] == sorted(doubt[key] for key in range(9, 61))[:PAGE]
    assert whalesift.load_verifier(run / "review-verifier.onnx").card.calls == 4
    assert None not in [row.probability for row in read_table(run / "detections.csv")]


def test_more_like_this_one(page, run):
    with serving(run) as server:
        visit(page, server)
        page.keyboard.press("ArrowRight")
        page.keyboard.press("f")  # These boxes were placed by hand, so they lack features.
        expect(page.locator("#grid .tile").first).to_have_attribute("data-id", "2")
        assert sum(key % 2 for key in shown_ids(page)) <= 1
    assert {row.probability for row in read_table(run / "detections.csv")} == {None}


def test_a_networks_probabilities_stay_until_the_reviewer_asks(page, run):
    whalesift.verify(run, upsweep_verifier())
    before = [row.probability for row in read_table(run / "detections.csv")]
    with serving(run) as server:
        visit(page, server)
        expect(page.locator("[name=order]")).to_have_value("likeliest")
        page.keyboard.type("ar")
        expect(page.locator("#counts")).to_contain_text("1 rejected")
    assert [row.probability for row in read_table(run / "detections.csv")] == before
    with serving(run) as server:
        visit(page, server)
        page.get_by_text("Learn from my verdicts instead").click()
        expect(page.locator("#learning")).to_have_text("Learned from your verdicts")
        expect(page.locator("#learn")).to_be_hidden()
    assert [row.probability for row in read_table(run / "detections.csv")] != before


def test_hostile_names_stay_text_and_missing_audio_is_explained(page, tmp_path):
    markup = "<img src=x onerror=alert(1)>\"'&amp;"
    name = f"{markup if os.name == 'posix' else '&lt;b&gt;'}.wav"
    write_noise(tmp_path / "audio" / name)
    run = run_with(tmp_path / "audio", [box(name, 3, verdict=markup)])
    page.goto(report(run).as_uri())
    expect(page.locator(".file")).to_have_text(name)
    expect(page.locator("#verdicts")).to_contain_text(markup)
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 4
    with serving(run) as server:
        (tmp_path / "audio").rename(tmp_path / "moved")
        visit(page, server)
        for part in ("#details", ".caption", ".fault"):
            expect(page.locator(part)).to_contain_text(name)
        for part in (".badge", "#labels", "[name=verdict]"):
            expect(page.locator(part)).to_contain_text(markup)
        expect(page.locator(".fault")).to_contain_text("--audio")
        expect(page.locator("img")).to_have_count(1)  # The icon.
        page.keyboard.press("Delete")
        page.keyboard.press("Shift+R")  # It spares what could not be seen.
        expect(page.locator("#notices")).to_contain_text("the last")
        expect_saved(page, cursor=1)
        assert not verdicts_in(run)

        assert page.goto(server.url.partition("?")[0]).status == 403
        expect(page.locator("body")).to_contain_text("token")


def test_the_page_works_on_one_call_type_at_a_time(page, tmp_path):
    path = write(tmp_path / "a.wav", sea(90, [20, 40]) + pulses(90, [30, 50, 70]))
    whalesift.detect(path, preset=["paper", "fin-20hz"], output=tmp_path / "run")
    with serving(tmp_path / "run") as server:
        visit(page, server)
        expect(page.locator("#position")).to_have_text("1\u20132 of 2")
        page.select_option("[name=call_type]", "fin-20hz")
        expect(page.locator("#position")).to_have_text("1\u20133 of 3")
        wait_until_idle(page)
        page.keyboard.type("a")
        expect(page.locator("#counts")).to_contain_text("1 accepted")
        page.reload()
        expect(page.locator("#details")).to_contain_text("fin-20hz")
    table = whalesift.read_table(tmp_path / "run/detections.csv")
    assert [row.call_type for row in table if row.verdict] == ["fin-20hz"]
