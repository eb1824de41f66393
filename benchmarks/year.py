"""A simulated year of the seven call types of `north-atlantic`, on short days."""

import math
import sys
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

from whalesift.settings.presets import GROUPS
from whalesift.simulation.presets import described_presets
from whalesift.simulation.sources import earth, fish, machines, song, whales
from whalesift.simulation.sources.mixture import RATE_HZ, Mixture

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.choruses import with_chorus

NEW_YEAR = datetime(2023, 1, 1, tzinfo=UTC)
CALL_TYPES = GROUPS["north-atlantic"]
SEASONS = dict(
    zip(
        CALL_TYPES,
        ((70, 0.7), (110, 0.8), (340, 0.9), (150, 0.5), (270, 0.6), (20, 0.4), (220, 0.3)),
        strict=True,
    )
)
"""For each call type, the day of its peak and the chance that it is heard then."""

OTHERS = (
    (machines.add_ship, 0.25),
    (machines.add_airguns, 0.08),
    (fish.add_fish, 0.15),
    (earth.add_mooring, 0.25),
    (earth.add_earthquakes, 0.04),
)


def write_day(folder, day_s, seed, day):
    """Returns the true calls by call type and file, and any chorus by call type and date."""
    random, start = np.random.default_rng([seed, day]), NEW_YEAR + timedelta(days=day, hours=12)
    sea, file = Mixture(day_s, random), f"bay_{start:%Y%m%dT%H%M%SZ}.wav"
    earth.add_noise(sea)
    for add, chance in OTHERS:
        if random.random() < chance:
            add(sea, random.uniform(8, 24))
    chances = {
        name: most * math.exp(2.5 * (math.cos(2 * math.pi * (day - peak) / 365) - 1))
        for name, (peak, most) in SEASONS.items()
    }
    has_chorus = random.random() < chances["fin-20hz"] - 0.5
    for name in (name for name in CALL_TYPES if random.random() < chances[name]):
        if name == "humpback":
            song.add_song(sea, random.uniform(16, 30))
        elif not (name == "fin-20hz" and has_chorus):
            whales.add_whales(sea, name, described_presets()[name], random.uniform(14, 28))
    samples, calls = sea.sum(), defaultdict(list)
    for each in sea.arrivals:
        if each.source in CALL_TYPES and each.start_s >= 0 and each.end_s <= day_s:
            calls[each.source, file].append(each)
    if has_chorus:
        samples = with_chorus(samples, RATE_HZ, "fin-20hz", (15, 30), random.uniform(8, 16), random)
        calls["fin-20hz", f"{start:%Y-%m-%d}"] = "chorus"
        calls["fin-20hz", file] = []
    soundfile.write(folder / file, 0.001 * samples, RATE_HZ, "FLOAT")
    return calls


def write_year(folder, pool, days=365, day_s=300, seed=2027):
    folder.mkdir(parents=True)
    calls = defaultdict(list)
    for own in pool.map(partial(write_day, folder, day_s, seed), range(days)):
        calls.update(own)
    return calls
