"""A simulated deployment with two species and song, and a reviewer who knows the truth."""

import re
from collections import Counter, defaultdict
from datetime import UTC, datetime, timedelta

import numpy as np

from whalesift.simulation import Recipe, make_scene

from support.browsing import press, wait_for_pictures
from support.recordings import write

SPECIES = {"right-whale-upcall": (60, 300), "fin-20hz": (15, 30)}
FIRST_DAY = datetime(2024, 5, 1, tzinfo=UTC)

_SONG = ("moan", "upsweep", "moan", "downsweep", "pulses")
_MOST_KEYS = 1000
_SCREEN = """() => [task.dataset.state, view.elements.call_type.value, task.dataset.period,
    grid.querySelector(".tile")?.dataset.id]"""
_TILES = """tiles => tiles.map(tile => ({ ...tile.row, verdict: tile.dataset.verdict,
    isCurrent: tile.ariaSelected === "true", top: tile.getBoundingClientRect().top,
    left: tile.getBoundingClientRect().left, period: tile.parentElement.dataset.period }))"""


def write_season(folder, days=30, *, files_a_day=1, file_s=60, snr_db=10, seed=0, more_song=False):
    """Each species calls on a third of the days. Half of those without upcalls have song.

    With `more_song`, so have all those with upcalls.

    Returns the true calls by species and file, and the dates on which each species called.
    """
    random = np.random.default_rng(seed)
    orders = {name: random.permutation(days).tolist() for name in SPECIES}
    calling = {name: order[: days // 3] for name, order in orders.items()}
    singing = orders["right-whale-upcall"][0 if more_song else days // 3 : 2 * days // 3]
    calls = defaultdict(list)
    for day, part in np.ndindex(days, files_a_day):
        file = f"bay_{FIRST_DAY + timedelta(days=day + part / files_a_day):%Y%m%dT%H%M%SZ}.wav"
        shared = {"duration_s": file_s, "rate": 1000, "seed": seed}
        number = 3 * (day * files_a_day + part)
        song = Recipe(
            **shared, band=(90, 450), calls=_SONG, snr_db=14, calls_per_minute=20 * (day in singing)
        )
        samples = make_scene(song, number=number).samples
        for later, (name, band) in enumerate(SPECIES.items(), 1):
            if day in calling[name] and part == day % files_a_day:
                recipe = Recipe(
                    **shared, band=band, calls=name, snr_db=snr_db, calls_per_minute=360 / file_s
                )
                samples, _, calls[name, file] = make_scene(
                    recipe, number=number + later, noise=samples.astype(float)
                )
        write(folder / file, samples, 1000)
    dates = {
        name: {f"{FIRST_DAY + timedelta(days=day):%Y-%m-%d}" for day in own}
        for name, own in calling.items()
    }
    return calls, dates


def review_from_truth(page, calls, pages=1, screens=None):
    """Decide every period by keyboard, knowing only of the tiles shown. Returns keys by species.

    It looks at up to so many `pages` of a period before it says "none here". A Counter `screens`
    is told of each kind of screen that comes up.
    """
    keys, shown = Counter(), None
    while True:
        wait_for_pictures(page)
        state, *place = page.evaluate(_SCREEN)
        if state not in ("open", "likely", "unlikely"):
            return keys
        if screens is not None and shown != (shown := (state, *place)):
            screens[state] += 1
        keys[place[0]] += 1
        assert keys[place[0]] < _MOST_KEYS, f"stuck at {place}"
        press(page, next_key(page, calls, pages))


def next_key(page, calls, pages=1):
    wait_for_pictures(page)
    tiles = page.locator("#grid .tile").evaluate_all(_TILES)
    state = page.get_attribute("#task", "data-state")
    open_tiles = [tile for tile in tiles if not tile["verdict"]]
    if state == "likely":
        wrong = [tile for tile in open_tiles if not call_in(tile, calls)]
        if not wrong:
            return "Shift+A"
        row = [tile for tile in tiles if tile["period"] == wrong[0]["period"]]
        return _key_for(tiles, wrong[0], "r" if any(call_in(t, calls) for t in row) else "x")
    found = {call_in(tile, calls) for tile in tiles if tile["verdict"] == "accepted"}
    if wanted := [tile for tile in open_tiles if call_in(tile, calls) not in {None, *found}]:
        return _key_for(tiles, wanted[0], "a")
    return "n" if state == "open" and _has_more_to_see(page, pages * len(tiles)) else "x"


def _key_for(tiles, wanted, key):
    """That key if the cursor is on the tile, or else an arrow towards it."""
    [current] = [tile for tile in tiles if tile["isCurrent"]]
    if wanted["top"] > current["top"] + 1:
        return "ArrowDown"
    steps = tiles.index(wanted) - tiles.index(current)
    return key if not steps else "ArrowRight" if steps > 0 else "ArrowLeft"


def _has_more_to_see(page, most):
    numbers = [*map(int, re.findall(r"\d+", page.inner_text("#position").replace(",", "")))]
    return bool(numbers) and numbers[1] < min(numbers[2], most)


def call_in(tile, calls):
    """The true call that a tile shows, if any. A chorus stands under its date, not a file."""
    if tile.get("id", 0) < 0:
        return calls.get((tile["call_type"], tile["start_utc"][:10]))
    for call in calls[tile["call_type"], tile["file"]]:
        if min(call.end_s, tile["end_s"]) - max(call.start_s, tile["start_s"]) >= 0.3:
            return call
    return None
