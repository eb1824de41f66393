"""The report on paper and in a narrow window, in a real browser."""

import pytest

import whalesift

from support.recordings import pulses, sea, write

A4 = {"width": 718, "height": 1047}  # In CSS pixels, within margins of 1 cm.

_MOST_LINES = """(cells) => Math.max(...cells.map((cell) => {
    const text = new Range();
    text.selectNodeContents(cell);
    return new Set([...text.getClientRects()].map(({ bottom }) => Math.round(bottom))).size;
}))"""
_OVERFLOWING = """(parts) => parts
    .filter((part) => part.checkVisibility() && part.getBoundingClientRect().right > innerWidth)
    .map((part) => part.outerHTML.slice(0, 80))"""
# A script cannot see pages, but Chromium breaks columns by the same rules.
_AS_PAGES = """body { columns: 718px; column-fill: auto; height: %dpx; }
    h2.call-type { break-before: column; }"""
_PARTED = """(headings) => headings.filter((heading) => {
    let next = heading.nextElementSibling;
    while (next.matches("p") && next.nextElementSibling) next = next.nextElementSibling;
    const pageOf = (part) => Math.floor(part.getClientRects()[0].left / 718);
    const first = next.querySelector("figure") ?? next;
    return first.checkVisibility() && pageOf(first) !== pageOf(heading);
}).map((heading) => heading.textContent)"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    samples = sea(90, range(5, 85, 6), call_level=0.2) + pulses(90, [30, 50, 70])
    path = write(folder / "bay_20240501T120000Z.wav", samples)
    presets = ["right-whale-upcall", "minke-pulse-train"]  # The longest names.
    whalesift.detect(path, preset=presets, output=folder / "run", jobs=1)
    return whalesift.report(folder / "run").as_uri()


@pytest.mark.parametrize(("media", "width"), [("print", A4["width"]), ("screen", 820)])
def test_names_stay_on_one_line_and_nothing_overflows(page, report, media, width):
    page.set_viewport_size(A4 | {"width": width})
    page.emulate_media(media=media)
    page.goto(report)
    names = page.locator(":is(#presence-totals, #call-types) td:first-child")
    assert names.count() == 4
    assert names.evaluate_all(_MOST_LINES) == 1
    assert page.locator("body *").evaluate_all(_OVERFLOWING) == []


def test_no_heading_is_parted_from_its_pictures_wherever_a_page_ends(page, report):
    page.set_viewport_size(A4)
    page.emulate_media(media="print")
    page.goto(report)
    for height in range(A4["height"], 600, -40):
        page.add_style_tag(content=_AS_PAGES % height)
        assert page.locator("h2, h3").evaluate_all(_PARTED) == [], height
