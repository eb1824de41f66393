"""Naming in a real sea: among song, airguns and ships, and for whales of other seas and decades.

    python benchmarks/real_sea.py           everything, in under a minute
    python benchmarks/real_sea.py PART...   southern humpback song others simulated dialects
                                            twice live

Set WHALESIFT_DATA to the folder of recordings. "Named" means a probability of 0.5 or more.
"""

import sys
import warnings
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
import soundfile
from scipy import signal

import whalesift
from whalesift import Detection
from whalesift.detections import coincide
from whalesift.settings.presets import GROUPS
from whalesift.simulation.sounds import fade, in_band, tone
from whalesift.simulation.sources import earth, fish, machines
from whalesift.simulation.sources.mixture import RATE_HZ, Mixture

import imitators
from naming import MIXED_SEA, UPCALL, audio_in, average_precision, calls_held, holds
from screening import row, table
from timing import data_folder

SOUTHERN = "southern-right"
LIKE_SONG = (UPCALL, "sei", "fin-40hz", "blue-d")
NORTH_ATLANTIC = GROUPS["north-atlantic"]
SEED = 2026  # No training uses it.


class Audio(NamedTuple):
    name: str
    samples: np.ndarray
    rate_hz: int

    @property
    def hours(self):
        return len(self.samples) / self.rate_hz / 3600


def read(path):
    samples, rate_hz = soundfile.read(path, dtype="float32", always_2d=True)
    return Audio(path.name, samples[:, 0], rate_hz)


def recordings(*folders, prefix=""):
    return [read(path) for path in audio_in(*folders) if path.name.startswith(prefix)]


def song_recordings():
    return recordings("humpback", "song") + recordings("no-upcalls", prefix="Samana")


def detected(audio, preset, **settings):
    found = whalesift.detect(audio.samples, rate=audio.rate_hz, preset=preset, **settings)
    return [replace(each, file=audio.name) for each in found]


def named(audios, *presets, **settings):
    found = (
        each
        for audio in audios
        for preset in presets
        for each in detected(audio, preset, **settings)
    )
    return [each for each in found if (each.probability or 0) >= 0.5]


def an_hour(audios, *presets, **settings):
    return f"{len(named(audios, *presets, **settings)) / sum(each.hours for each in audios):.1f}"


def share_named(laid, preset):
    """Of the calls that `with_calls` laid into some recordings."""
    hits = [
        any(holds(box, call) for box in boxes)
        for audio, calls in laid
        for boxes in [named([audio], preset)]
        for call in calls
    ]
    return f"{np.mean(hits):.2f} of {len(hits)}"


def with_calls(audio, calls, band, snr_db):
    """Lay in pairs of a start and samples, each this far over the band's median power a second."""
    rate_hz, samples, truth = audio.rate_hz, audio.samples.copy(), []
    noise = in_band(samples, band, rate_hz)[: len(samples) // rate_hz * rate_hz]
    power = np.median(np.mean(noise.reshape(-1, rate_hz) ** 2, axis=1)) * 10 ** (snr_db / 10)
    for start_s, call in calls:
        if (start := round(start_s * rate_hz)) + len(call) < len(samples):
            energy = np.cumsum(in_band(call, band, rate_hz) ** 2)
            first, last = np.searchsorted(energy, energy[-1] * np.array([0.01, 0.99]))
            samples[start : start + len(call)] += (
                call * (power * (last - first) / energy[-1]) ** 0.5
            )
            times_s = {"start_s": start_s + first / rate_hz, "end_s": start_s + last / rate_hz}
            truth.append(Detection(file=audio.name, **times_s))
    return audio._replace(samples=samples), truth


def sweep(start_hz, end_hz, duration_s, bend, rate_hz):
    """Plainer than the simulator's calls, from which naming has learned."""
    progress = np.linspace(0, 1, round(duration_s * rate_hz))
    pitch_hz = start_hz + (end_hz - start_hz) * progress**bend
    return tone(pitch_hz, rate_hz, (1, 0.1)) * fade(progress, 0.15, 0.15)


def southern():
    scenes = {each.name: each for each in recordings("southern-right-scenes")}
    labels = {
        name: list(
            whalesift.read_table(data_folder() / "southern-right-scenes" / f"{name[:-5]}.csv")
        )
        for name in scenes
    }
    audios = [
        scenes["snr10.flac"],
        scenes["snr0.flac"],
        *recordings("humpback", "song", "ocean-noise"),
    ]
    boxes = [each for audio in audios for each in detected(audio, SOUTHERN)]
    calls, ranks = labels["snr10.flac"] + labels["snr0.flac"], [each.rank for each in boxes]
    table("Southern right whales", "Measured")
    precision = average_precision(calls_held(boxes, calls), np.array(ranks), len(calls))
    row("Average precision among song", f"{precision:.3f}")
    random, laid = np.random.default_rng(SEED), []
    for noise in recordings("ocean-noise"):
        clips = [
            signal.resample_poly(each.samples, noise.rate_hz, each.rate_hz)
            for each in recordings("southern-right-calls")
        ]
        bout = [clips[turn] for turn in random.integers(len(clips), size=45)]
        steps_s = [len(each) / noise.rate_hz + random.uniform(2, 6) - 1 for each in bout]
        laid.append(
            with_calls(noise, zip(np.cumsum([10, *steps_s]), bout, strict=False), (100, 700), 10)
        )
    row("Named in a bout", share_named(laid, SOUTHERN))
    for name in ("snr20.flac", "snr10.flac", "snr0.flac"):
        scores = whalesift.evaluate(named([scenes[name]], SOUTHERN), labels[name]).scores
        row(f"Fuzzy F1 of the named boxes, {name[3:-5]} dB", f"{scores.fuzzy_f1:.3f}")


def humpback():
    table("Recording", "Detections", "Named `humpback`")
    for audio in song_recordings():
        row(audio.name, len(detected(audio, "humpback")), len(named([audio], "humpback")))
    table("Without song", "Named `humpback`, an hour")
    for title, audios in {
        "ocean-noise": recordings("ocean-noise"),
        "not-whales": recordings("not-whales"),
        "GSC": recordings("no-upcalls", prefix="GSC"),
        "southern-right-scenes": recordings("southern-right-scenes"),
    }.items():
        row(title, an_hour(audios, "humpback"))


def song():
    audios, random = song_recordings(), np.random.default_rng(SEED)
    table("In song", "Measured")
    for presets in (*zip(LIKE_SONG), LIKE_SONG):
        row(f"Named {' or '.join(presets)}, an hour", an_hour(audios, *presets))
    upcalls, doublets = [], []
    for audio in audios:
        starts_s = np.cumsum(random.uniform(10, 70, 20)) - 8
        calls = [
            (
                start_s,
                sweep(*random.uniform((80, 170, 0.8, 1.2), (115, 240, 1.3, 2.2)), audio.rate_hz),
            )
            for start_s in starts_s
        ]
        upcalls.append(with_calls(audio, calls, (80, 240), 10))
        calls = [
            (start_s + lag_s, call)
            for start_s in starts_s
            for call in [
                sweep(*random.uniform((75, 30, 1.2, 0.55), (90, 38, 1.6, 0.85)), audio.rate_hz)
            ]
            for lag_s in (0, random.uniform(3.2, 3.9))
        ]
        doublets.append(with_calls(audio, calls, (30, 90), 10))
    row("Upcalls laid in at 10 dB, named", share_named(upcalls, UPCALL))
    row("Calls of sei doublets laid in at 10 dB, named", share_named(doublets, "sei"))


def others():
    table("File of not-whales", "Named under `north-atlantic`")
    for audio in recordings("not-whales"):
        row(
            audio.name,
            ", ".join(sorted({each.call_type for each in named([audio], *NORTH_ATLANTIC)})),
        )


def half_hour(make):
    """Six seas of five minutes, from 4 to 24 dB, each with a source of its own."""
    return [
        Audio(f"{number}", make(4 + 4 * number, np.random.default_rng([SEED, number])), RATE_HZ)
        for number in range(6)
    ]


def as_in_training(add, snr_db, random):
    sea = Mixture(300, random)
    earth.add_noise(sea)
    add(sea, snr_db + 6)
    return 0.001 * sea.sum()


def simulated():
    table("Named under `north-atlantic`, an hour", "Plainly made", "By the simulator")
    rows = {
        "Airguns": (imitators.airguns, machines.add_airguns),
        "Ships": (imitators.ships, machines.add_ship),
        "Haddock": (imitators.haddock, partial(fish.add_fish, kind="haddock")),
        "Ice": (imitators.ice, earth.add_ice),
        "Earthquakes": (imitators.earthquakes, earth.add_earthquakes),
    }
    seas = {
        title: (half_hour(make), half_hour(partial(as_in_training, add)))
        for title, (make, add) in rows.items()
    }
    for title, both in seas.items():
        row(title, *(an_hour(audios, *NORTH_ATLANTIC) for audios in both))
    pulses = [(start_s, sweep(24, 17, 1, 0.7, RATE_HZ)) for start_s in np.arange(5, 295, 13.1)]
    laid = [[with_calls(one, pulses, (15, 30), 10) for one in own] for own in seas["Airguns"]]
    row(
        "Fin whale pulses at 10 dB among the airguns",
        *(share_named(own, "fin-20hz") for own in laid),
    )


def dialects():
    table("Clips", "Speed", "Named")
    clips = recordings("call-types/fin-20hz")
    for speed in (0.85, 1, 1.15):
        played = [each._replace(rate_hz=round(each.rate_hz * speed)) for each in clips]
        row(
            "fin-20hz",
            speed,
            f"{sum(bool(named([each], 'fin-20hz')) for each in played)} of {len(clips)}",
        )
    for preset in ("blue-pacific-b", "blue-atlantic"):
        for audio in recordings(f"call-types/{preset}"):
            row(audio.name, 1, len(named([audio], preset)))


def twice():
    """Sounds that two call types both name."""
    boxes = named(recordings(*MIXED_SEA, "song"), *NORTH_ATLANTIC, "fin-40hz")
    count = sum(
        a.file == b.file and a.call_type != b.call_type and coincide(a, b)
        for a, b in combinations(boxes, 2)
    )
    table("Named under `north-atlantic` and `fin-40hz`", "Pairs that are one sound")
    row(len(boxes), count)


def live():
    table("From the past alone, as `listen` does", "An hour")
    row("Song named as another whale", an_hour(song_recordings(), *LIKE_SONG, causal=True))
    guns = half_hour(imitators.airguns)
    row("Plainly made airguns named", an_hour(guns, *NORTH_ATLANTIC, causal=True))


PARTS = {
    part.__name__: part
    for part in (southern, humpback, song, others, simulated, dialects, twice, live)
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", whalesift.WhalesiftWarning)
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
        print()
