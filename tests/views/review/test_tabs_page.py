"""Several tabs, sittings and commands at work on one run, in a real browser."""

from urllib.parse import urlsplit

import pytest

import whalesift

from support.browsing import (
    expect,
    expect_saved,
    import_accepts,
    press,
    reload,
    review_process,
    serving,
    tile,
    visit,
    visit_without_polling,
    wait_until_idle,
)
from support.reviewed import exported, verdicts_in

FIVE = [1, 2, 3, 4, 5]
ACCEPTED = dict.fromkeys(FIVE, "accepted")


@pytest.mark.parametrize("source", ["tab", "import"])
def test_a_tab_never_overwrites_verdicts_that_it_has_not_shown(page, run, source):
    with serving(run, reviewer="Ann") as server:
        visit_without_polling(page, server)
        if source == "import":
            import_accepts(run, FIVE)
        else:
            visit(other := page.context.new_page(), server)
            press(other, *"aaaaa")
            expect_saved(other, cursor=6)
        press(page, "Shift+R")
        expect(page.locator("#saving")).to_have_text("24 verdicts NOT saved")
        expect(page.get_by_role("alert")).to_contain_text("Ann has decided since")
        assert verdicts_in(run) == ACCEPTED

        expect(tile(page, 5)).to_have_attribute("data-verdict", "accepted")
        wait_until_idle(page)
        press(page, "Shift+R")
        page.get_by_role("button", name="Close").click()
        expect_saved(page, cursor=25)
        assert verdicts_in(run) == ACCEPTED | dict.fromkeys(range(6, 25), "rejected")
        press(page, "z")
        assert verdicts_in(run) == ACCEPTED


def test_a_tab_shows_what_another_decides_and_asks_before_undoing_that(page, run):
    with serving(run) as server:
        visit(page, server)
        visit(other := page.context.new_page(), server)
        press(other, "a", "u")
        expect(tile(page, 2)).to_have_attribute("data-verdict", "unsure")
        press(page, "z")
        expect(page.get_by_role("alert")).to_contain_text("outside this tab: 1 unsure")
        assert verdicts_in(run) == {1: "accepted", 2: "unsure"}
        press(page, "z")
        expect(page.locator("#notices")).to_contain_text("Undone: 1 unsure.")
        expect(tile(other, 2)).to_have_attribute("data-verdict", "")

        reload(page)
        press(page, "z")
        expect(page.locator("#notices")).to_contain_text("Undone: 1 accepted.")
        assert not verdicts_in(run)


def test_verdicts_left_at_another_port_are_announced_and_never_replace_newer_ones(page, run):
    with serving(run) as first:
        visit(page, first)
        port = urlsplit(first.url).port
    press(page, "r")
    expect(page.locator("#saving")).to_have_text("1 verdict NOT saved")
    page.route("**/verdicts?*", lambda route: None)  # The next try is still under way at the end.
    press(page, *"rr")
    expect(page.locator("#saving")).to_have_text("3 verdicts NOT saved")
    context = page.context
    page.close()

    with serving(run) as second:
        visit(page := context.new_page(), second)
        expect(page.locator("#saving")).to_have_text("3 verdicts NOT saved")
        expect(page.get_by_role("alert")).to_contain_text(f"again with --port {port}")
        press(page, "a")
        expect(page.locator("#counts")).to_contain_text("1 accepted")
        page.close()

    with serving(run, port=port) as third:
        visit(page := context.new_page(), third)
        expect(page.locator("#saving")).to_have_text("1 verdict NOT saved")
        expect(page.get_by_role("alert")).to_contain_text("has decided since: 1 accepted")
        assert verdicts_in(run) == {1: "accepted", 2: "rejected", 3: "rejected"}
        assert not context.cookies()


def test_the_bar_does_not_say_saved_when_a_new_analysis_has_refused_verdicts(page, run, model_list):
    audio = model_list.parent / "audio"
    with serving(run) as server:
        visit(page, server)
        anew = {"overwrite": True, "keep_verdicts": True, "jobs": 1}
        whalesift.detect(audio, output=run, method="sno", band=(60, 300), **anew)
        expect(page.locator("#notices")).to_contain_text("no longer in the run")
        press(page, *"aaa")
        expect(page.locator("#saving")).to_have_text("3 verdicts NOT saved")
        press(page, "ArrowRight")
        expect(page.locator("#saving")).to_have_text("3 verdicts NOT saved")
        assert not verdicts_in(run)

        reload(page)
        press(page, "a")
        expect(page.locator("#counts")).to_contain_text("1 accepted")
        expect(page.locator("#saving")).to_have_text("All saved")


def test_labels_keep_their_keys_at_another_port(page, run):
    with serving(run) as server:
        visit(page, server)
        page.keyboard.type("lmoan\nlclick\n")
        expect_saved(page, cursor=3)
    with serving(run) as server:
        visit(page, server)
        expect(page.locator("#labels button")).to_have_text(["1 moan", "2 click"])
        press(page, "2", "1")
        expect_saved(page, cursor=5)
    assert verdicts_in(run) == {1: "moan", 2: "click", 3: "click", 4: "moan"}


def test_the_page_asks_once_who_is_reviewing_and_each_decision_bears_the_name(page, run):
    name = page.locator("#reviewer")
    with serving(run) as server:
        visit(page, server)
        expect(name).to_have_value("")
        expect(name).not_to_be_focused()
        name.click()
        page.keyboard.type(" Ruth  Aura \n")  # Its letters are also keys that judge.
        expect(name).to_have_value("Ruth Aura")
        press(page, "a")
        expect_saved(page, cursor=2)
    with serving(run) as server:
        visit(page, server)
        expect(name).to_have_value("Ruth Aura")
        press(page, "r")
        expect_saved(page, cursor=3)
    with review_process(run, "--reviewer", "Bo") as server:
        visit(page, server)
        expect(name).to_have_value("Bo")
        press(page, "z")
        expect(page.get_by_role("alert")).to_contain_text("Bo has nothing to undo")
        press(page, "u")
        expect_saved(page, cursor=4)
    rows = exported(run, "subject", "reviewer", "value", format="decisions")
    assert [row[1:] for row in rows if row[0] == "verdict"] == [
        ("Ruth Aura", "accepted"),
        ("Ruth Aura", "rejected"),
        ("Bo", "unsure"),
    ]
