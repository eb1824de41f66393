"""The figures in docs/accuracy.md.

    python benchmarks/presence.py keys             about 6 minutes; needs Chromium
    python benchmarks/presence.py intervals        about 2 minutes
    python benchmarks/presence.py saving [FOLDER]  about 5 minutes; needs 2 GB free
    python benchmarks/presence.py year [FOLDER]    about 20 minutes; needs Chromium and 15 GB free

A FOLDER keeps the year's run for the next time.
"""

import csv
import io
import json
import os
import random
import shutil
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from contextlib import contextmanager, suppress
from dataclasses import asdict
from datetime import timedelta
from itertools import product
from pathlib import Path

import httpx
import numpy as np
import psutil
import soundfile
from year import CALL_TYPES, NEW_YEAR

import whalesift
from whalesift.runs import is_run
from whalesift.runs.decisions.applying import Author
from whalesift.runs.decisions.verdicts import give_verdicts
from whalesift.runs.presence.first_answer import keep_first_answers
from whalesift.simulation.presets import described_presets
from whalesift.simulation.sources import earth, fish, machines, song, whales
from whalesift.simulation.sources.mixture import RATE_HZ, Mixture

from review import show
from timing import WHALESIFT, apart, command

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.browsing import (
    LAPTOP,
    chromium,
    press,
    review_process,
    wait_for_pictures,
    wait_until_idle,
)
from support.season import SPECIES, call_in, review_from_truth, write_season
from support.spot_checks import (
    Sea,
    coverage,
    dealt_estimates,
    judged_run,
    missed_coverage,
    precision_coverage,
)

DAYS, HOURS, DETECTIONS = 30, 365 * 24, 10_000_000
PRESET = "right-whale-upcall"
TRIALS = 2000

# From a key to the first frame that is painted after every picture of the next period is drawn.
NEXT_PERIOD = """async (key) => {
    const [grid, began] = [document.getElementById("grid"), performance.now()];
    const first = grid.firstChild;
    const shiftKey = key !== key.toLowerCase();
    document.body.dispatchEvent(new KeyboardEvent("keydown", { key, shiftKey, bubbles: true }));
    do await new Promise(requestAnimationFrame);
    while (grid.firstChild === first || grid.ariaBusy === "true");
    await new Promise(requestAnimationFrame);
    if (grid.querySelector(".tile:not(:has(canvas))")) throw Error("a picture is missing");
    return (performance.now() - began) / 1000;
}"""


def keys():
    apart_from_song = [(1, 10, False, 1), (2, 5, False, 1), (3, 0, False, 1)]
    for seed, snr_db, more_song, pages in (*apart_from_song, (4, 5, True, 1), (4, 5, True, 4)):
        with tempfile.TemporaryDirectory() as scratch, chromium() as browser:
            audio, run = Path(scratch) / "audio", Path(scratch) / "run"
            calls, dates = write_season(
                audio,
                DAYS,
                files_a_day=4,
                file_s=300,
                snr_db=snr_db,
                seed=seed,
                more_song=more_song,
            )
            found = whalesift.detect(audio, preset=list(SPECIES), output=run, jobs=1)
            with review_process(run, "--by", "day", "--min-calls", 3) as server:
                pressed = review_from_truth(first_page(browser, server.url)[0], calls, pages)
            whalesift.export(run, table := io.StringIO(), format="presence", by="day")
        rows = list(csv.DictReader(io.StringIO(table.getvalue())))
        where = "under song" if more_song else "apart from song"
        print(f"Calls at {snr_db} dB {where}, {len(found):,} detections, pages looked at: {pages}")
        for name in SPECIES:
            truth = [call for (own, _), some in calls.items() if own == name for call in some]
            boxed = {call_in(asdict(each), calls) for each in found if each.call_type == name}
            days = Counter(
                ("calls" if row["start_utc"][:10] in dates[name] else "none", row["presence"])
                for row in rows
                if row["call_type"] == name
            )
            print(
                f"  {name}: {len(boxed - {None})} of {len(truth)} calls have a box; "
                f"{pressed[name]} keys, {pressed[name] / DAYS:.2f} a day; {dict(days)}",
                flush=True,
            )


def intervals():
    held = []
    print("Share missed: bouts, calls in a bout, share missed, evenness; at 60 and 200 minutes")
    for seed, sea in enumerate(product((0.1, 0.5), (2, 6), (0.05, 0.2, 0.5), (1, 50))):
        held += (own := [missed_coverage(Sea(*sea), n, TRIALS, seed) for n in (60, 200)])
        print(" ", sea, *(f"{share:.1%}" for share in own))
    summary(held)
    held = []
    print("Precision: share of calls among detections, least probability; at 20 and 60 a class")
    for seed, case in enumerate(product((0.005, 0.05, 0.3), (0, 0.1, 0.5, 0.9))):
        held += (own := [precision_coverage(*case, n, TRIALS, seed) for n in (20, 60)])
        print(" ", case, *(f"{share:.1%}" for share in own))
    summary(held)
    print("As the page deals them: missed and precision, of all and from probability 0.5")
    with tempfile.TemporaryDirectory() as scratch:
        folder, truths = judged_run(Path(scratch) / "audio", seed=1)
        estimates = dealt_estimates(folder, 60, 100, range(1000, 2000))
    for own, truth in zip(estimates, truths, strict=True):
        print(f"  true {truth:.1%}, held in {coverage(own, truth):.1%}")


def summary(held):
    print(
        f"  mean {np.mean(held):.1%}, from {min(held):.1%} to {max(held):.1%} in {len(held)} cases"
    )


def two_hours(folder):
    """One with song and the calls of three whales, and one with fish and ships alone."""
    paths = [folder / name_of(hour) for hour in (0, 1)]
    for turn, path in enumerate(paths):
        sea = Mixture(3600, np.random.default_rng(turn))
        earth.add_noise(sea)
        for add in (fish.add_fish, machines.add_ship) if turn else (song.add_song,):
            add(sea, 18)
        for name in () if turn else (PRESET, "fin-20hz", "sei"):
            whales.add_whales(sea, name, described_presets()[name], 24)
        soundfile.write(path, 0.001 * sea.sum(), RATE_HZ)
    return paths


def name_of(hour):
    return f"bay_{NEW_YEAR + timedelta(hours=hour):%Y%m%dT%H%M%SZ}.wav"


def year_run(folder, presets=CALL_TYPES, detections=DETECTIONS):
    """Two hours are truly detected. Their audio and rows fill the year, a day of each in turn."""
    if is_run(folder / "run"):
        return folder / "run"
    (folder / "audio").mkdir(parents=True)
    paths = two_hours(folder / "audio")
    count = len(whalesift.detect(folder / "audio", preset=presets, output=folder / "run"))
    with whalesift.open_run(folder / "run") as run, run.store.transaction():
        database, wanted = run.store.database, -(-2 * detections // HOURS) + 10
        assert count >= wanted, (count, wanted)
        database.rows("PRAGMA cache_size = -2000000")
        least = "SELECT id FROM detections ORDER BY probability LIMIT ?"
        database.write(f"DELETE FROM detections WHERE id IN ({least})", [count - wanted])
        for hour in range(2, HOURS):
            turn, start_ms = hour // 24 % 2, round(1000 * (NEW_YEAR.timestamp() + 3600 * hour))
            os.link(paths[turn], paths[turn].with_name(name_of(hour)))
            own, shift = f"recording_id = {turn + 1}", hour * count
            header = {"file": name_of(hour), "spans": json.dumps([[0, 3600 * RATE_HZ, start_ms]])}
            texts = {name: f"'{text}'" for name, text in header.items()}
            copy(run, "recordings", f"id = {turn + 1}", id=hour + 1, **texts)
            later = {
                "recording_id": hour + 1,
                "start_utc_ms": f"start_utc_ms + {3_600_000 * (hour - turn)}",
            }
            for table in ("statuses", "chunks", "effort", "spectra"):
                copy(run, table, own, **later)
            copy(run, "detections", own, id=f"id + {shift}", **later)
            of_own = f"detection_id IN (SELECT id FROM detections WHERE {own})"
            copy(run, "features", of_own, detection_id=f"detection_id + {shift}")
    with whalesift.open_run(folder / "run") as run:
        began = time.perf_counter()
        keep_first_answers(run)
        print(f"The first answers take {time.perf_counter() - began:.0f} s")
        pages = "SELECT total(pgsize) FROM dbstat WHERE name LIKE 'spectra%'"
        print(f"The spectra take {run.store.database.value(pages) / 1e6:.0f} MB", flush=True)
    return folder / "run"


def copy(run, table, where, **changes):
    names = run.store.database.rows("SELECT name FROM pragma_table_info(?)", [table])
    values = ", ".join(str(changes.get(name, name)) for (name,) in names)
    run.store.database.write(f"INSERT INTO {table} SELECT {values} FROM {table} WHERE {where}")


def first_page(browser, url):
    page = browser.new_page(viewport=LAPTOP)
    began = time.perf_counter()
    page.goto(url)
    wait_for_pictures(page)
    return page, time.perf_counter() - began


@contextmanager
def watched_review(run, by):
    """It notes its `peak_mb` with that of its children, and is killed at the end with them."""
    with review_process(run, "--by", by, "--min-calls", 3) as server:
        own, server.peak_mb, is_over = psutil.Process(server.pid), 0, threading.Event()
        server.cpu_s = lambda: sum(own.cpu_times()[:2])

        def watch():
            while not is_over.wait(0.25):
                with suppress(psutil.Error):
                    used = sum(each.memory_info().rss for each in (own, *own.children(True)))
                    server.peak_mb = max(server.peak_mb, used / 1e6)

        (watcher := threading.Thread(target=watch)).start()
        try:
            yield server
        finally:
            is_over.set()
            watcher.join()
            for each in (own, *own.children(True)) if server.poll() is None else ():
                each.kill()


def next_periods(title, page, server, count, pause_s, *keys):
    seconds, before_s = [], server.cpu_s()
    for _ in range(count):
        press(page, *keys[:-1])
        page.wait_for_timeout(1000 * pause_s)
        seconds.append(page.evaluate(NEXT_PERIOD, keys[-1]))
        wait_until_idle(page)
    show(title, seconds)
    print(f"    the server's CPU time for each: {(server.cpu_s() - before_s) / count:.2f} s")


def time_the_page(run, by):
    starts, firsts, cpu = [], [], []
    with chromium() as browser:
        for _ in range(3):
            began = time.perf_counter()
            with watched_review(run, by) as server:
                starts.append(time.perf_counter() - began)
                before_s = server.cpu_s()
                page, seconds = first_page(browser, server.url)
                firsts.append(seconds)
                cpu.append(server.cpu_s() - before_s)
                page.close()
        show(f"by {by}: command to printed address", starts)
        show("  address to first page, new server and empty cache", firsts)
        show("  the server's CPU time in that", cpu)
        with watched_review(run, by) as server:
            page, _ = first_page(browser, server.url)
            next_periods("  next likely by J, at once", page, server, 4, 0, "j")
            next_periods("  by 'accept rest', after 3 s of looking", page, server, 10, 3, "A")
            next_periods("  a period in full, and back", page, server, 10, 1, "d")
            page.select_option("[name=call_type]", "blue-d")
            wait_until_idle(page)
            next_periods("  next unlikely by 'none', after 3 s", page, server, 6, 3, "x")
            next_periods("  the next call type", page, server, 7, 1, "t")
            print(f"  peak memory, learning meanwhile: {server.peak_mb:.0f} MB", flush=True)


def time_the_spectrum(run):
    with chromium() as browser, watched_review(run, "day") as server:
        page, _ = first_page(browser, server.url)
        page.wait_for_timeout(5000)
        for name in ("Long term", "Month", "Week", "Day", "Hour", "All"):
            button, began = page.get_by_role("button", name=name, exact=True), time.perf_counter()
            button.click()
            wait_until_idle(page)
            print(f"the long-term spectrum, {name}: {time.perf_counter() - began:.2f} s")


def time_the_other_tabs(run):
    with chromium() as browser, watched_review(run, "day") as server:
        page, _ = first_page(browser, server.url)
        page.set_default_timeout(300_000)
        for tab in ("Spot check", "Detections"):
            began, before_s = time.perf_counter(), server.cpu_s()
            page.locator("#tabs").get_by_role("button", name=tab).click()
            wait_until_idle(page)
            seconds, cpu_s = time.perf_counter() - began, server.cpu_s() - before_s
            print(f"the tab {tab}: {seconds:.1f} s, {cpu_s:.1f} s of CPU, {server.peak_mb:.0f} MB")
        press(page, "r")
        page.close()
        began = time.perf_counter()
        server.terminate()
        server.wait()
        seconds = time.perf_counter() - began
        print(f"stopping, with the last learning and the tables: {seconds:.0f} s", end=", ")
        print(f"{server.peak_mb:.0f} MB", flush=True)


def time_a_command(run, name, *flags):
    before_s = sum(os.times()[2:4])
    seconds, peak_mb, _ = command(*WHALESIFT, name, run, *flags)
    cpu_s = sum(os.times()[2:4]) - before_s
    print(name, *flags, f": {seconds:.1f} s, {cpu_s:.1f} s of CPU, {peak_mb:.0f} MB", flush=True)


def year(folder):
    with tempfile.TemporaryDirectory() as scratch:
        run = shutil.copytree(apart(year_run, Path(folder or scratch)), Path(scratch) / "copy")
        with whalesift.open_run(run) as opened:
            count = opened.store.queries.count()
        print(f"{count:,} detections in {HOURS:,} recordings; load {os.getloadavg()[0]:.1f}")
        for by in ("day", "hour"):
            time_the_page(run, by)
        time_the_spectrum(run)
        time_the_other_tabs(run)
        for flags in (("day",), ("hour",), ("hour", "--min-probability", 0.5)):
            time_a_command(run, "export", "--format", "presence", "--by", *flags)
        time_a_command(run, "report")


def saving(folder):
    """Verdicts over HTTP, as the page sends them, while the server learns from those before."""
    with tempfile.TemporaryDirectory() as scratch:
        made = apart(year_run, Path(folder or scratch), PRESET, 1_500_000)
        run = shutil.copytree(made, Path(scratch) / "copy")
        with whalesift.open_run(run) as opened:
            count = opened.store.queries.count()
            hour = sorted(opened.store.detections.starting(1, 0, 3600), key=lambda row: row[1].rank)
            ids = [key for (key,) in opened.store.database.rows("SELECT id FROM detections")]
            earlier, later = dict.fromkeys(ids[len(hour) :: 30], "unsure"), ids[len(hour) + 1 :: 30]
            give_verdicts(opened, Author("benchmark"), earlier)
        print(f"{count:,} detections, {len(earlier):,} verdicts; load {os.getloadavg()[0]:.1f}")
        chance = random.Random(0)
        with watched_review(run, "day") as server, page_client(server) as client:
            for title, likeliest in (("shifted", "accepted"), ("reordered", "rejected")):
                unlikeliest = "rejected" if likeliest == "accepted" else "accepted"
                lesson = {row.id: unlikeliest for row in hour[:30]}
                client.post("verdicts", json=lesson | {row.id: likeliest for row in hour[-30:]})
                seconds, learning = defaultdict(list), 0
                for number in range(200):
                    time.sleep(chance.uniform(0.2, 1))
                    key = chance.choice(later)
                    with timed(seconds["status"]):
                        status = client.get("status").json()
                    query = {"action_key": f"{title}:{number}", "since": status["last_action"]}
                    with timed(seconds["verdict saved"]):
                        client.post(
                            "verdicts", params=query, json={key: unlikeliest}
                        ).raise_for_status()
                    with timed(seconds["a picture"]):
                        client.get("tiles", params={"ids": key}).raise_for_status()
                    learning += status["learning"]["state"] == "running"
                rankings = status["learning"]["rankings"]
                print(f"Probabilities {title}: learning at {learning} of 200, {rankings} rankings")
                for name, own in seconds.items():
                    median, most, worst = 1000 * np.percentile(own[1:], [50, 95, 100])
                    print(
                        f"  {name:14} median {median:4.0f} ms, 95 % {most:4.0f}, worst {worst:4.0f}"
                    )


def page_client(server):
    return httpx.Client(base_url=server.url.replace("?token=", ""), trust_env=False, timeout=60)


@contextmanager
def timed(seconds):
    began = time.perf_counter()
    yield
    seconds.append(time.perf_counter() - began)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["keys"]:
            keys()
        case ["intervals"]:
            intervals()
        case ["saving", *folder]:
            saving(next(iter(folder), None))
        case ["year", *folder]:
            year(next(iter(folder), None))
        case _:
            sys.exit(__doc__)
