"""The figures of docs/accuracy.md: whether each call gets one box.

    python benchmarks/boxes.py song mixtures trains sno   some seconds each
    python benchmarks/boxes.py pairs crossing singles     some seconds each

The last three need no recordings. For the rest, set WHALESIFT_DATA to their folder.
"""

import sys

import numpy as np
from scipy import signal

from whalesift import Detector, load_settings, preset_names
from whalesift.dsp.resample import work_rate_for
from whalesift.simulation.described import draw_call
from whalesift.simulation.sea import any_path
from whalesift.simulation.voices import waveform
from whalesift.tables import read_table

from screening import found_in, noise, row, scored, table
from timing import data_folder

MIXTURES = {
    "humpback-units": "humpback",
    "orca": "orca",
    "bowhead": "bowhead",
    "right-whale-various": "baleen",
}
RATE_HZ, TRIALS, TRIAL_S = 2000, 300, 12
UPCALL = load_settings("right-whale-upcall")


def overlapping(found, call):
    return [one for one in found if one.start_s < call.end_s and call.start_s < one.end_s]


def song():
    folder = data_folder() / "humpback-song"
    figures = scored(sorted(folder.glob("*.wav")), "humpback", folder / "labels.csv")
    table("Boxes", "Units with a box of their own")
    row(figures.detections, f"{figures.recall:.2f}")


def kept_in_mixture(name, preset, **values):
    """How many calls there are, the share that has a detection, and the detections for each."""
    audio = data_folder() / "mixtures" / f"{name}.flac"
    [found], calls = found_in([audio], preset, **values), read_table(audio.with_suffix(".csv"))
    kept = np.mean([bool(overlapping(found, call)) for call in calls])
    return len(calls), f"{kept:.3f}", f"{len(found) / len(calls):.2f}"


def mixtures():
    table("Sounds", "Preset", "Calls", "Kept", "Detections a call")
    for name, preset in MIXTURES.items():
        row(name, f"`{preset}`", *kept_in_mixture(name, preset))


def trains():
    folder = data_folder() / "call-types" / "minke-pulse-train"
    [found] = found_in(sorted(folder.glob("*.wav")), "minke-pulse-train")
    table("Labelled train, s", "Boxes that lie mostly in it, s")
    for train in read_table(folder / "labels.csv"):
        inside = [
            one for one in found if train.start_s < one.start_s + one.duration_s / 2 < train.end_s
        ]
        row(
            *(
                ", ".join(f"{a.start_s:.0f}-{a.end_s:.0f}" for a in each)
                for each in ([train], inside)
            )
        )


def chirp(random, harmonics=1):
    """From 100 to 200 Hz or so, in about a second."""
    seconds, start_hz, end_hz = random.uniform((0.7, 80, 160), (1.3, 120, 240))
    t = np.arange(round(seconds * RATE_HZ)) / RATE_HZ
    phase = 2 * np.pi * np.cumsum(start_hz + (end_hz - start_hz) * (t / seconds) ** 1.5) / RATE_HZ
    partials = (np.sin(number * phase) / number for number in range(1, harmonics + 1))
    return sum(partials) * signal.get_window(("tukey", 0.2), len(t))


def described(random):
    return waveform(draw_call(UPCALL.call, random), RATE_HZ, random)


def through_a_sea(random):
    return any_path(UPCALL.band, RATE_HZ, random).arrival(draw_call(UPCALL.call, random), random)


def at_some_snr(call, random):
    """At 5 to 20 dB over white noise of power 1, in the preset's band and while the call sounds."""
    energy = np.cumsum(call**2)
    first, stop = np.searchsorted(energy, energy[-1] * np.array([0.01, 0.99]))
    noise_power = np.ptp(UPCALL.band) / (RATE_HZ / 2)
    gain = noise_power * 10 ** (random.uniform(5, 20) / 10) * (stop - first) / energy[-1]
    return call[: stop + 1] * np.sqrt(gain)


def summed(first, second, lag_s):
    lag = round(lag_s * RATE_HZ)
    both = np.zeros(max(len(first), lag + len(second)))
    both[: len(first)] += first
    both[lag : lag + len(second)] += second
    return both


def share_with(boxes, make_sound, **values):
    """The share of trials in which the sound gets so many boxes."""
    random = np.random.default_rng(13)
    samples = random.standard_normal(TRIALS * TRIAL_S * RATE_HZ)
    for trial in samples.reshape(TRIALS, -1):
        sound, start = make_sound(random), round(random.uniform(3, 4) * RATE_HZ)
        trial[start : start + len(sound)] += sound
    detector = Detector(RATE_HZ, "right-whale-upcall", model=False, **values)
    trials = [int(one.start_s // TRIAL_S) for one in detector.feed(samples) + detector.flush()]
    return f"{np.mean(np.bincount(trials, minlength=TRIALS) == boxes):.2f}"


def pairs():
    table("Two calls", "0.5 s from end to start", "From start to start: 1 s", "0.5 s")
    for title, make in (
        ("Sweeps", chirp),
        ("Described", described),
        ("Through a sea", through_a_sea),
    ):

        def pair(random, lag_s, make=make):
            first, second = (at_some_snr(make(random), random) for _ in range(2))
            return summed(first, second, lag_s or len(first) / RATE_HZ + 0.5)

        row(title, *(share_with(2, lambda r, s=lag_s: pair(r, s)) for lag_s in (None, 1, 0.5)))


def crossing():
    def pair(random):
        rising, falling = (at_some_snr(chirp(random), random) for _ in range(2))
        return summed(rising, falling[::-1], random.uniform(0, 0.3))

    table("Two calls", "Two boxes")
    row("A rising and a falling sweep that cross", share_with(2, pair, sweep="any"))


def singles():
    def with_echo(make):
        def sound(random):
            call = make(random)
            echo = call * 10 ** (-random.uniform(3, 12) / 20)
            return summed(call, echo, random.uniform(0.05, 0.35))

        return sound

    table("One call", "One box")
    for title, make in (
        ("Sweep with three harmonics", lambda random: chirp(random, 3)),
        ("Sweep with an echo", with_echo(chirp)),
        ("Described, with its harmonics", described),
        ("Described, with an echo", with_echo(described)),
        ("Through a sea", through_a_sea),
    ):
        row(title, share_with(1, lambda random, make=make: at_some_snr(make(random), random)))


def sno():
    table("Preset", "Gaussian noise kept", "Sea noise kept")
    sea = sorted((data_folder() / "ocean-noise").glob("*.flac"))
    for preset in preset_names():
        top_hz = load_settings(preset).band[1]
        rate_hz = work_rate_for(top_hz)
        samples = noise(1, rate_hz * (300 if rate_hz > 4000 else 7200))
        detector = Detector(rate_hz, preset, method="sno", model=False)
        kept_s = sum(one.duration_s for one in detector.feed(samples) + detector.flush())
        in_sea = ""
        if top_hz <= 4000:
            results = found_in(sea, preset, method="sno")
            lengths_s = [one.duration_s for found in results for one in found]
            in_sea = f"{sum(lengths_s) / sum(found.seconds_analysed for found in results):.3f}"
        row(f"`{preset}`", f"{kept_s * rate_hz / len(samples):.3f}", in_sea)
    print()
    table("Humpback units", "Kept", "Detections a call")
    row(*kept_in_mixture("humpback-units", "humpback", method="sno"))


if __name__ == "__main__":
    parts = {
        part.__name__: part for part in (song, mixtures, trains, pairs, crossing, singles, sno)
    }
    if not set(sys.argv[1:]) <= parts.keys():
        sys.exit(__doc__)
    for name in sys.argv[1:] or parts:
        parts[name]()
        print()
