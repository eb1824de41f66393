"""The list's order and controls while the server learns, in a real browser."""

import numpy as np
import soundfile

import whalesift
from whalesift.runs import open_run
from whalesift.simulation import Recipe, make_scene

import imitators
from support.browsing import (
    expect,
    import_accepts,
    press,
    reload,
    serving,
    shown_ids,
    visit,
    wait_until_idle,
)
from support.recordings import RATE, sea, write
from support.reviewed import verdicts_in

PAGE = 24


def probabilities(run):
    with open_run(run) as opened:
        return {key: each.probability for key, each in opened.store.detections.stream()}


def expect_learned(page):
    expect(page.locator("[name=order]")).to_have_value("likeliest")
    expect(page.locator("#learning")).to_have_text("Learned from your verdicts")
    wait_until_idle(page)


def ids_to_the_end(page):
    ids = shown_ids(page)
    while True:
        press(page, "n")
        if (shown := shown_ids(page)) == ids[-len(shown) :]:
            return ids
        ids += shown


def test_paging_to_the_end_after_learning_and_a_reload_shows_each_unjudged_once(page, learning_run):
    page.set_viewport_size({"width": 1000, "height": 600})  # For more pages.
    with serving(learning_run) as server:
        visit(page, server)
        press(page, "a", "Shift+R")
        expect_learned(page)
        before = shown_ids(page)
        reload(page)
        assert shown_ids(page) == before
        unjudged = set(range(1, 61)) - verdicts_in(learning_run).keys()
        assert sorted(ids_to_the_end(page)) == sorted(unjudged)


def test_learning_spares_what_is_being_typed_and_goes_with_its_verdict(page, learning_run):
    run, field, order = learning_run, page.locator("[name=file]"), page.locator("[name=order]")
    with serving(run) as server:
        visit(page, server)
        press(page, "a")
        field.click()
        page.keyboard.type("T000")
        expect_learned(page)
        page.keyboard.type("200")
        expect(field).to_have_value("T000200")
        assert (run / "review-verifier.onnx").exists()
        press(page, "Enter")
        assert set(shown_ids(page)) <= set(range(31, 61))

        press(page, "z")
        expect(order).to_have_value("score")
        expect(page.locator("[name=min_probability]")).to_be_disabled()
        expect(page.locator("#learning")).to_have_text("")
        expect(page.locator("#grid")).not_to_contain_text("p 0.")
    assert set(probabilities(run).values()) == {None}
    assert not (run / "review-verifier.onnx").exists()


def test_imported_accepts_are_learned_from_when_the_page_opens(page, learning_run):
    import_accepts(learning_run, [1, 3, 5, 7, 9])
    with serving(learning_run) as server:
        visit(page, server)
        expect(page.locator("[name=order]")).to_have_value("likeliest")
        expect(page.locator("[name=min_probability]")).to_be_enabled()
        expect(page.locator("#grid .caption b").first).to_contain_text("p ")
        press(page, "k")
        assert all(key % 2 for key in shown_ids(page)[:10])  # Odd ids are upsweeps.


def test_the_controls_say_what_is_shown(page, learning_run):
    show, field = page.locator("[name=verdict]"), page.locator("[name=file]")
    with serving(learning_run) as server:
        visit(page, server)
        press(page, "End", "Home", "a")
        expect_learned(page)
        likely = probabilities(learning_run)
        later = [likely[key] for key in ids_to_the_end(page)[PAGE:]]
        assert later == sorted((likely[key] for key in range(PAGE + 1, 61)), reverse=True)

        field.fill("T000200 ")
        press(page, "Enter")
        expect(page.locator("#position")).to_contain_text("24 of 30")
        shown = shown_ids(page)
    show.select_option("accepted")
    expect(page.locator("#saving")).to_have_text("No connection")
    expect(show).to_have_value("unreviewed")
    assert shown_ids(page) == shown


def test_a_verdict_keeps_the_odds_that_verify_was_given(page, tmp_path):
    def likely_count():
        return sum(each >= 0.5 for each in probabilities(run).values())

    kinds, run = ("right-whale-upcall", "moan"), tmp_path / "run"
    recipe = Recipe(duration_s=400, rate=1000, band=(60, 300), calls=kinds, snr_db=3)
    path = write(tmp_path / "a.wav", make_scene(recipe).samples, 1000)
    whalesift.detect(path, preset=kinds[0], output=run, jobs=1)
    usual = likely_count()
    whalesift.verify(run, prior_odds=0.01, jobs=1)
    before = likely_count()
    assert 2 <= before < usual / 2
    with serving(run) as server:
        visit(page, server)
        press(page, "a")
        expect_learned(page)
    assert before / 2 <= likely_count() <= 2 * before


def test_the_reviewer_is_told_when_one_sound_is_accepted_as_two_call_types(page, tmp_path):
    samples, t = sea(60), np.arange(round(1.5 * RATE)) / RATE
    downsweep = np.sin(2 * np.pi * (80 * t - 15 * t**2)) * np.sin(np.pi * t / 1.5)
    samples[30 * RATE :][: len(t)] += 0.2 * downsweep
    path, run = write(tmp_path / "a.wav", samples), tmp_path / "run"
    whalesift.detect(path, preset=["sei", "blue-d"], output=run, jobs=1)
    with serving(run) as server:
        visit(page, server)
        press(page, "a", "t")
        expect(page.get_by_role("alert")).to_have_count(0)
        press(page, "a")
        expect(page.get_by_role("alert")).to_contain_text("is accepted as blue-d and as sei")
        press(page, "Home", "r")
        expect(page.get_by_role("alert")).to_have_count(0)
        press(page, "z")
        expect(page.get_by_role("alert")).to_contain_text("confirms both")


def test_a_tile_says_what_else_its_sound_is_like(page, tmp_path):
    soundfile.write(tmp_path / "a.wav", imitators.airguns(10, np.random.default_rng(3)), 2000)
    whalesift.detect(tmp_path / "a.wav", preset="sei", output=tmp_path / "run")
    with serving(tmp_path / "run") as server:
        visit(page, server)
        expect(
            page.locator("#grid .tile").filter(has_text="sounds like airgun").first
        ).to_be_visible()
