"""Boxes in simulated seas, each with its context and the source that made it."""

from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import numpy as np
from scipy import fft

from whalesift import load_settings
from whalesift.features.context import context_in
from whalesift.models.described.examples import boxes_found
from whalesift.settings.sources import BLUE_SONGS, NOISE, NOT_WHALES, SONG, SOURCES
from whalesift.simulation.chance import log_uniform
from whalesift.simulation.sources.mixture import RATE_HZ
from whalesift.simulation.sources.seas import any_sea, hard_sea

SEA_S = 320
MIXED_SEAS = 4000  # Those with higher numbers are hard ones.
PRESET_CHANCES = {
    **dict.fromkeys(("sei", "fin-20hz", "fin-40hz", "blue-d", "minke-pulse-train"), 0.85),
    **dict.fromkeys(BLUE_SONGS, 0.4),
    **dict.fromkeys(("gunshot", "omura", "pygmy-blue", "baleen", "bowhead"), 0.06),
    "right-whale-upcall": 0.8,
    "humpback": 0.5,
    "southern-right": 0.45,
}
"""That a preset's detector is run on a sea. Were that tied to its whale, boxes would betray it."""

WINDOW = 512
STEADY = {"ship", "earthquake", "ice"}


def simulate_examples(seas, seed):
    """The arrays of a `Context`, and each source's share."""
    with ProcessPoolExecutor() as pool:
        parts = list(pool.map(partial(examples_of_sea, seed), range(seas), chunksize=20))
    parts = [part for own in parts for part in own]
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


def examples_of_sea(seed, number):
    random = np.random.default_rng([seed, number])
    sea = (any_sea if number < MIXED_SEAS else hard_sea)(SEA_S, random)
    samples = sea.sum()
    limit_hz = random.choice([50, 125, 125, 250, 300, 500]) if random.random() < 0.12 else np.inf
    presets = [name for name, chance in PRESET_CHANCES.items() if random.random() < chance]
    found = [detected(samples, name, random) for name in presets]
    boxes = np.concatenate([*found, long_boxes(4 if sea.tracks.keys() & STEADY else 1, random)])
    boxes[:, 3] = np.minimum(boxes[:, 3], limit_hz)
    boxes = boxes[boxes[:, 2] < 0.9 * limit_hz]
    if not len(boxes):
        return []
    shares = source_shares(sea, samples, boxes)
    chosen = some_of_each(shares.argmax(axis=1), random)
    boxes, shares = boxes[chosen], shares[chosen]
    parts = [(*context_in(samples, 0, boxes, limit_hz), shares)]
    for middle in random.integers(len(boxes), size=10):  # As in short files, and live.
        start_s, end_s = boxes[middle, :2]
        if random.random() < 0.15:
            span_s = start_s - 130, end_s + random.uniform(0.5, 3)
        else:
            length_s = log_uniform(random, 1, 80)
            span_s = np.array([start_s, end_s]) + length_s * (
                random.uniform(0.1, 0.9) - np.r_[1, 0]
            )
        first, stop = (max(round(each * RATE_HZ), 0) for each in span_s)
        inside = np.flatnonzero((boxes[:, 0] >= span_s[0]) & (boxes[:, 1] <= span_s[1]))
        inside = np.union1d([middle], random.permutation(inside)[:2])
        context = context_in(samples[first:stop], first, boxes[inside], limit_hz)
        parts.append((*context, shares[inside]))
    return [[np.concatenate(column) for column in zip(*parts, strict=True)]]


@cache
def settings_of(preset, lower):
    settings = load_settings(preset)
    return load_settings(preset, threshold=max(min(settings.threshold, 7) - lower, 5))


def detected(samples, preset, random):
    return boxes_found(samples, RATE_HZ, settings_of(preset, int(random.integers(2))))


def long_boxes(count, random):
    """In a real sea, whatever comes and goes can make a long box."""
    starts_s, lengths_s = random.uniform(0, SEA_S - 80, count), random.uniform(8, 80, count)
    edges_hz = random.uniform((50, 170), (150, 400), (count, 2))
    return np.column_stack([starts_s, starts_s + lengths_s, edges_hz])


def source_shares(sea, samples, boxes):
    """Which source stands out in each box. A box that holds a call among song is the call's."""
    floor = np.median(power_of(samples)[::4], axis=0)
    frames = np.rint(boxes[:, :2] * RATE_HZ / (WINDOW // 2) + [-1, 0]).clip(0).astype(int)
    bins = np.rint(boxes[:, 2:] * WINDOW / RATE_HZ + [0, 1]).astype(int)
    weights = np.zeros((len(boxes), len(SOURCES)))
    weights[:, 0] = 2
    for source, track in sea.tracks.items():
        power = power_of(track)
        if steady := {"noise": 5, "ship": 2}.get(source):  # What is always there explains no box.
            power = np.maximum(power - steady * np.median(power[::4], axis=0), 0)
        power /= floor
        energies = [power[slice(*f), slice(*b)].sum() for f, b in zip(frames, bins, strict=True)]
        weight = 1 if source in (NOISE, SONG, *NOT_WHALES) else 1.5
        weights[:, SOURCES.index(source)] += np.multiply(energies, weight)
    weights **= 2
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def power_of(samples):
    frames = np.lib.stride_tricks.sliding_window_view(samples, WINDOW)[:: WINDOW // 2]
    return np.abs(fft.rfft(frames * np.hanning(WINDOW).astype(np.float32))) ** 2


def some_of_each(sources, random):
    """Fewer of a common source, but still more than of a rare one."""
    chosen = []
    for source in np.unique(sources):
        own = random.permutation(np.flatnonzero(sources == source))
        chosen += list(own[: int((2 if source == 0 else 4.5) * len(own) ** 0.5)])
    return np.array(chosen)
