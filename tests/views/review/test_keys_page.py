"""Where keys and clicks go, and that none decides what was not seen, in a real browser."""

import re

from support.browsing import (
    double_click,
    expect,
    expect_cursor,
    expect_saved,
    holding_back,
    is_whole,
    press,
    serving,
    tile,
    visit,
    wait_until_idle,
)
from support.reviewed import verdicts_in

PAGE = 24


def test_a_key_goes_to_a_menu_or_to_the_tiles_whichever_is_outlined(page, run):
    show, order = page.locator("[name=verdict]"), page.locator("[name=order]")
    with serving(run) as server:
        visit(page, server)
        show.click()
        press(page, "Escape")
        expect(tile(page, 1)).to_have_css("outline-style", "solid")
        press(page, "a", "r")
        expect_saved(page, cursor=3)
        expect(show).to_have_value("unreviewed")

        order.focus()
        expect(tile(page, 3)).to_have_css("outline-style", "none")
        press(page, *"lowest sar")  # The menu goes to the first entry that begins so.
        expect(order).to_have_value("lowest-score")
        press(page, "Enter", "u")
        expect_saved(page, cursor=59)

        order.click()
        press(page, "h", "Enter")
        expect_cursor(page, 3)
        wait_until_idle(page)
        press(page, "u")
        expect_saved(page, cursor=4)
    assert verdicts_in(run) == {1: "accepted", 2: "rejected", 3: "unsure", 60: "unsure"}


def test_a_double_click_judges_nothing_that_its_first_click_brought_up(page, run):
    with serving(run) as server:
        visit(page, server)
        double_click(page, page.locator("footer [data-do=accept]"), 300)
        expect_saved(page, cursor=2)
        double_click(page, page.get_by_role("button", name="Reject rest"), 300)
        expect_saved(page, cursor=PAGE + 1)
        tile(page, 2 * PAGE).hover()
        double_click(page, tile(page, 2 * PAGE).get_by_label("Accept this"), 300)
        expect_saved(page, cursor=2 * PAGE + 1)
        press(page, "p", "p")
        tile(page, PAGE).hover()
        tile(page, PAGE).get_by_label("Unsure of this").dblclick()
        expect_saved(page, cursor=PAGE + 1)
    rest = dict.fromkeys(range(2, PAGE), "rejected")
    assert verdicts_in(run) == rest | {1: "accepted", PAGE: "unsure", 2 * PAGE: "accepted"}


def test_a_key_struck_before_the_pictures_have_come_judges_nothing(page, run):
    with serving(run) as server:
        with holding_back(page, re.compile(r"/tiles\?")):
            page.goto(server.url)
            expect_cursor(page, 1)
            page.keyboard.type("aR")
            page.keyboard.press("Shift+R")
        wait_until_idle(page)
        press(page, "u")
        expect_saved(page, cursor=2)
    assert verdicts_in(run) == {1: "unsure"}


def test_five_labels_and_the_question_about_them_can_be_read_on_a_laptop(page, run):
    labels = ["gunshot", "humpback song", "ship noise", "upcall, faint", "mooring knock"]
    page.set_viewport_size({"width": 1280, "height": 720})
    with serving(run) as server:
        visit(page, server)
        count = page.locator("#grid .tile").count()
        press(page, "ArrowRight")
        page.keyboard.type("lnever")
        page.get_by_role("button", name="Cancel").click()
        page.keyboard.type(f"l{labels[0]}")
        page.get_by_role("button", name="Give this label").click()
        page.keyboard.type("".join(f"l{label}\n" for label in labels[1:]))
        expect_saved(page, cursor=7)
        buttons = page.locator("#labels button")
        expect(buttons).to_have_text([f"{key} {name}" for key, name in enumerate(labels, 1)])
        expect(page.locator("#notices")).to_contain_text("What does “gunshot” mean?")
        expect(page.locator("#grid .tile")).to_have_count(count)
        expect(page.locator("#counts")).to_contain_text("5 labelled")
        for width in (1280, 1024):
            page.set_viewport_size({"width": width, "height": 720})
            page.evaluate("new Promise(requestAnimationFrame)")
            wait_until_idle(page)
            parts = page.locator(":is(#labels, footer, #notices) button:visible, #counts b")
            assert [part.inner_text() for part in parts.all() if not is_whole(part)] == []
            grid, notices = (page.locator(part).bounding_box() for part in ("#grid", "#notices"))
            assert grid["y"] + grid["height"] <= notices["y"]
        double_click(page, page.locator("#notices").get_by_role("button", name="another"), 300)
        expect(page.locator("#notices")).to_contain_text("What does “humpback song” mean?")
        buttons.last.click()
        expect_saved(page, cursor=8)
    assert verdicts_in(run) == dict(enumerate([*labels, labels[-1]], 2))
