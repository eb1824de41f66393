"""The review page and the report on a large run, and how soon a scripted review finds the calls.

    python benchmarks/review.py large [FOLDER]     about 3 minutes; needs Chromium
    python benchmarks/review.py scripted           about 2 minutes; needs WHALESIFT_DATA

A FOLDER keeps the large run for the next time.
"""

import math
import os
import shutil
import statistics
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import soundfile

from whalesift.commands.detect.command import detect
from whalesift.commands.verify import verify_run
from whalesift.detections import ACCEPTED, REJECTED, UNREVIEWED
from whalesift.runs import is_run, open_run
from whalesift.runs.decisions.applying import Author
from whalesift.runs.decisions.verdicts import give_verdicts
from whalesift.runs.filter import DetectionFilter
from whalesift.runs.tables import tables_are_stale
from whalesift.simulation import Recipe, make_scene
from whalesift.tables import read_table
from whalesift.views.report import report

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.browsing import LAPTOP, chromium, review_process, wait_for_pictures

PRESET = "right-whale-upcall"
PAGE = 24
HOURS = 125 * 24
LEAST_OVERLAP_S = 0.3
SHARES = (0.5, 0.8, 0.9, 0.95)

# From a key to the first frame that is painted after every picture of the new page is drawn.
TURN_THE_PAGE = """async (key) => {
    const [grid, began] = [document.getElementById("grid"), performance.now()];
    const first = grid.firstChild;
    document.body.dispatchEvent(new KeyboardEvent("keydown", { ...key, bubbles: true }));
    do await new Promise(requestAnimationFrame);
    while (grid.firstChild === first || grid.ariaBusy === "true");
    await new Promise(requestAnimationFrame);
    if (grid.querySelectorAll("canvas").length !== grid.children.length) throw Error("no picture");
    return (performance.now() - began) / 1000;
}"""


def large_run(folder):
    """Two minutes of every hour for four months at 8 kHz, with a week lost, truly detected."""
    if is_run(folder / "run"):
        return folder / "run"
    (folder / "audio").mkdir(parents=True)
    for level in range(6):
        recipe = Recipe(band=(80, 250), calls_per_minute=10 + 3 * level, call_s=0.8, seed=level)
        soundfile.write(folder / f"{level}.wav", make_scene(recipe).samples, recipe.rate)
    for hour in (hour for hour in range(HOURS) if not 1000 <= hour < 1168):
        level = round(2.9 + 2 * math.cos(hour * math.tau / 24) * math.sin(math.pi * hour / HOURS))
        start = datetime(2024, 1, 1, tzinfo=UTC) + timedelta(hours=hour)
        os.link(folder / f"{level}.wav", folder / "audio" / f"bay_{start:%Y%m%dT%H%M%SZ}.wav")
    detect(folder / "audio", preset=PRESET, output=folder / "run")
    return folder / "run"


def show(name, seconds):
    print(f"{name:58} median {statistics.median(seconds):6.3f} s, worst {max(seconds):6.3f} s")


def first_page(browser, url):
    page = browser.new_page(viewport=LAPTOP)
    began = time.perf_counter()
    page.goto(url)
    wait_for_pictures(page)
    assert page.locator("#grid canvas").count() == PAGE
    return page, time.perf_counter() - began


def turns(page, pause_s, **key):
    seconds = []
    for _ in range(15):
        page.wait_for_timeout(1000 * pause_s)
        seconds.append(page.evaluate(TURN_THE_PAGE, key))
    return seconds


def time_the_page(run):
    starts, firsts = [], []
    with chromium() as browser:
        for _ in range(5):
            began = time.perf_counter()
            with review_process(run) as server:
                starts.append(time.perf_counter() - began)
                page, seconds = first_page(browser, server.url)
                firsts.append(seconds)
                page.close()
        show("command to printed address", starts)
        show("address to first page, new server and empty cache", firsts)
        with review_process(run) as server:
            page, _ = first_page(browser, server.url)
            show("next page, after 1 s of looking", turns(page, 1, key="n"))
            show("next page, at once", turns(page, 0, key="n"))
            rejecting = turns(page, 1, key="R", shiftKey=True)
            show("reject the rest and next page, while the page learns", rejecting)
            began = time.perf_counter()
        show("stopping, with the tables being written", [time.perf_counter() - began])
    with open_run(run) as opened:
        assert not tables_are_stale(opened)


def large(folder):
    with tempfile.TemporaryDirectory() as scratch:
        run = shutil.copytree(large_run(Path(folder or scratch)), Path(scratch) / "copy")
        with open_run(run) as opened:
            count = opened.store.detections.tally().detections
            print(f"{count:,} detections in {len(opened.recordings()):,} recordings")
        assert count >= 100_000
        time_the_page(run)
        began = time.perf_counter()
        megabytes = report(run).stat().st_size / 1e6
        print(f"report: {megabytes:.2f} MB in {time.perf_counter() - began:.1f} s")


def calls_in(detection, calls):
    return {
        call
        for call in calls
        if call.file == detection.file
        and min(call.end_s, detection.end_s) - max(call.start_s, detection.start_s)
        >= LEAST_OVERLAP_S
    }


def verdicts_needed(run, calls, order, learning=False):
    """For each of SHARES of the calls. It answers from the labels, and may learn between pages."""
    targets = [math.ceil(share * len(calls)) for share in SHARES]
    found, progress = set(), []
    while len(found) < targets[-1]:
        if learning:
            verify_run(run, None, jobs=1)
        page = run.store.detections.by_id(
            run.store.queries.queue(DetectionFilter(verdicts=UNREVIEWED), order, most=PAGE).ids
        )
        if not page:
            break
        for key, detection in page:
            own = calls_in(detection, calls)
            give_verdicts(run, Author("benchmark"), {key: ACCEPTED if own else REJECTED})
            found.update(sorted(own - found, key=lambda call: call.start_s)[:1])  # One at most.
            progress.append(len(found))
    return [progress.index(count) + 1 if count in progress else "never" for count in targets]


def scripted():
    audio = Path(os.environ["WHALESIFT_DATA"]) / "right-whale"
    calls = read_table(audio / "labels.csv")
    ways = {
        "in order of time": ("time",),
        "by score": ("score",),
        "likeliest first, by the description": ("likeliest",),
        "likeliest first, learning after each page": ("likeliest", True),
    }
    with tempfile.TemporaryDirectory() as folder:
        found = detect(audio, preset=PRESET, output=folder)
        held = set().union(*(calls_in(detection, calls) for detection in found))
        print(f"{len(found)} detections hold {len(held)} of the {len(calls)} upcalls")
        print(f"{'verdicts to find':44}", *(f"{share:6.0%}" for share in SHARES))
        for name, orders in ways.items():
            with open_run(folder) as run:
                give_verdicts(
                    run, Author("benchmark"), {key: "" for key, _ in run.store.detections.stream()}
                )
                cells = verdicts_needed(run, calls, *orders)
            print(f"{name:44}", *(f"{cell:>6}" for cell in cells), flush=True)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["large", *folder]:
            large(next(iter(folder), None))
        case ["scripted"]:
            scripted()
        case _:
            sys.exit(__doc__)
