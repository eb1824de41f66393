"""A real browser, and real review servers for it to visit."""

import os
import shutil
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from whalesift.commands.importing.command import import_verdicts
from whalesift.runs import open_run
from whalesift.tables import write_table
from whalesift.views.review import ReviewServer

_QUIET_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
LAPTOP = {"width": 1366, "height": 768}
_MAY_1 = 19_844
_PLACE = """([seconds, hz]) => {
    const line = [...document.getElementById("screen").children].find(({ to }) => to > seconds);
    const { left, width } = line.getBoundingClientRect();
    const [a, b] = [...line.querySelectorAll(".frequency")].map((tick) => {
        const { top, bottom } = tick.getBoundingClientRect();
        return { hz: Number(tick.textContent), y: (top + bottom) / 2 };
    });
    const x = left + (width * (seconds - line.from)) / (line.to - line.from);
    return [x, a.y + ((b.y - a.y) * (hz - a.hz)) / (b.hz - a.hz)];
}"""


class NoBrowserError(Exception):
    pass


@contextmanager
def chromium():
    """The one that WHALESIFT_CHROMIUM names, else the system's, else Playwright's own."""
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        raise NoBrowserError("needs Playwright: install the dev extra") from None
    with sync_playwright() as playwright:
        on_path = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
        path = os.environ.get("WHALESIFT_CHROMIUM") or next(filter(None, on_path), None)
        if not path and not Path(playwright.chromium.executable_path).exists():
            raise NoBrowserError("needs Chromium: put it on PATH, or set WHALESIFT_CHROMIUM")
        browser = playwright.chromium.launch(executable_path=path, args=_QUIET_FLAGS)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def review_process(run, *flags, port=0):
    """`whalesift review` as a process, with the address that it printed as `url`."""
    arguments = ["review", run, "--no-browser", "--port", port, *flags]
    with subprocess.Popen(
        [sys.executable, "-m", "whalesift", *map(str, arguments)],
        stdout=subprocess.PIPE,
        encoding="utf-8",
    ) as process:
        try:
            process.url = process.stdout.readline().strip()
            assert process.url.startswith("http://127.0.0.1:")
            yield process
        finally:
            process.terminate()


@contextmanager
def serving(run, port=0, **options):
    """The same server in a thread, which starts sooner."""
    with ReviewServer(run, port=port, **options) as server:
        thread = threading.Thread(target=server.serve)
        thread.start()
        try:
            yield server
        finally:
            server.stop()
            thread.join()


def wait_for_pictures(page):
    page.locator('#grid[aria-busy="false"]').wait_for()


def visit(page, server):
    page.goto(server.url)
    wait_for_pictures(page)


def press(page, *keys):
    """Returns when the page has done all that the keys ask, and shows it."""
    for key in keys:
        page.keyboard.press(key)
        wait_until_idle(page)


def wait_until_idle(page):
    page.locator("body:not([data-busy])").wait_for()


def expect(subject):
    """Playwright's, with patience for a slow machine. Importing this module does not need it."""
    from playwright.sync_api import expect as expecting

    expecting.set_options(timeout=30_000)
    return expecting(subject)


def click(page, name):
    page.get_by_role("button", name=name).click()
    wait_until_idle(page)


def reload(page):
    page.reload()
    page.locator("#saving:not(:empty)").wait_for()
    wait_until_idle(page)


def visit_without_polling(page, server):
    """The tab then learns nothing by itself, as in the second between two polls."""
    page.add_init_script('Object.defineProperty(document, "hidden", { value: true })')
    visit(page, server)


@contextmanager
def holding_back(page, requests):
    """Those that fit this pattern are answered only after the block."""
    held = []
    page.route(requests, lambda route: held.append(route))
    yield
    while held:
        held.pop().continue_()
    page.unroute(requests)


def double_click(page, button, gap_ms):
    """The second click comes when the first has had its effect, but is dated `gap_ms` after it."""
    area, mouse = button.bounding_box(), page.context.new_cdp_session(page)
    place = {"x": area["x"] + area["width"] / 2, "y": area["y"] + area["height"] / 2}
    first_s = time.time()
    for clock_s in (first_s, first_s + gap_ms / 1000):
        for kind in ("mousePressed", "mouseReleased"):
            event = {"type": kind, "button": "left", "clickCount": 1, "timestamp": clock_s}
            mouse.send("Input.dispatchMouseEvent", event | place)
        wait_until_idle(page)


def is_whole(locator):
    """Whether all its text can be read: in the window, not clipped, and under nothing else."""
    return locator.evaluate("""part => {
        const text = new Range();
        text.selectNodeContents(part);
        return [...text.getClientRects()].every(({ left, right, top, bottom }) =>
            [left + 2, right - 2].every((x) =>
                part.contains(document.elementFromPoint(x, (top + bottom) / 2))));
    }""")


def tile(page, key):
    return page.locator(f'#grid .tile[data-id="{key}"]')


def expect_cursor(page, key):
    expect(tile(page, key)).to_have_attribute("aria-selected", "true")


def expect_saved(page, *, cursor):
    expect_cursor(page, cursor)
    expect(page.locator("#saving")).to_have_text("All saved")


def shown_ids(page):
    return page.locator("#grid .tile").evaluate_all("tiles => tiles.map(t => Number(t.dataset.id))")


def drag(page, start, end):
    """Between two places in the window."""
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()
    wait_until_idle(page)


def at(page, seconds, hz):
    """The place in the window, as one reads it off the axes."""
    page.locator("#screen .frequency").first.wait_for()
    return page.evaluate(_PLACE, [seconds, hz])


def line_s(page):
    page.evaluate("new Promise(requestAnimationFrame)")
    return page.locator("#screen > *").first.evaluate("line => [line.from, line.to]")


def calendar(page):
    """The states of its first four cells."""
    return page.locator("#calendar i").evaluate_all("all => all.map(i => i.className)")[:4]


def expect_day(page, day):
    """Of May 2024."""
    expect(page.locator("#task")).to_have_attribute("data-period", str(_MAY_1 + day - 1))


def import_accepts(run, ids):
    """As from a table that Ann has edited in a spreadsheet."""
    with open_run(run) as opened:
        edited = [replace(row, verdict="accepted") for _, row in opened.store.detections.by_id(ids)]
    write_table(edited, path := run.parent / "edited.csv")
    import_verdicts(run, path, reviewer="Ann")
