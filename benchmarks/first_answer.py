"""The figures in docs/accuracy.md.

    python benchmarks/first_answer.py          all but `review`, in about 20 minutes
    python benchmarks/first_answer.py PART...  days reliability choruses levels cost review

`review` needs Chromium. Set WHALESIFT_DATA to the folder of recordings.
"""

import csv
import io
import sys
import time
import warnings
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal
from year import CALL_TYPES, write_year

import whalesift
from whalesift.channel.spectrum import band_count, spectrum_of
from whalesift.dsp.levels import bands_over, level_between, levels_db
from whalesift.runs.presence.chorus import CHORUS_BANDS, CHORUSES, chorus_db, chorus_probability
from whalesift.runs.presence.evidence import probability_from
from whalesift.settings.sources import SOUTHERN_RIGHT, UPCALL
from whalesift.simulation.presets import described_presets
from whalesift.simulation.sounds import coloured_noise, tone
from whalesift.simulation.sources import earth, machines
from whalesift.simulation.sources.mixture import RATE_HZ, Mixture
from whalesift.simulation.sources.seas import any_sea

import imitators
from naming import upcalls
from real_sea import SEED, Audio, recordings, song_recordings
from screening import row, table
from timing import run_parts

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.browsing import LAPTOP, chromium, serving, visit
from support.choruses import with_chorus
from support.season import review_from_truth

SPEEDS = (0.85, 0.9, 0.95, 1, 1.05, 1.1, 1.15)
EDGES = (0.1, 0.3, 0.5, 0.7, 0.9)


def heard(audio, presets=CALL_TYPES):
    """A piece of a day: its seconds, and by call type the times and the probabilities."""
    found = whalesift.detect(audio.samples, rate=audio.rate_hz, preset=presets, jobs=1)
    pairs = defaultdict(list)
    for each in found:
        pairs[each.call_type].append((each.start_s, each.probability))
    return 3600 * audio.hours, {name: np.reshape(pairs[name], (-1, 2)) for name in presets}


def at_speeds(audios):
    played = (one._replace(rate_hz=round(one.rate_hz * s)) for one in audios for s in SPEEDS)
    return list(map(heard, played))


def day_of(pieces, hours, random):
    """The pieces in random order, each once before any comes again."""
    day = []
    while sum(seconds for seconds, _ in day) < 3600 * hours:
        day += [pieces[turn] for turn in random.permutation(len(pieces))]
    return day[: 1 + np.searchsorted(np.cumsum([seconds for seconds, _ in day]), 3600 * hours)]


def probability_of(day, name):
    starts_s = np.cumsum([0, *(seconds for seconds, _ in day)])
    pairs = [own[name] + (start_s, 0) for start_s, (_, own) in zip(starts_s, day, strict=False)]
    return probability_from(*np.concatenate(pairs).T, described_presets().get(name))


def with_pieces(day, pieces, shares):
    day = day.copy()
    for piece, share in zip(pieces, shares, strict=True):
        day.insert(int(share * len(day)), piece)
    return day


def upcall_pieces():
    """Cuts of five minutes with three or four labelled upcalls, and of two with one clear one."""
    bouts, lone = [], []
    for audio in recordings("right-whale"):
        calls = [each for each in upcalls() if each.file == audio.name]
        starts_s = np.array([each.start_s for each in calls])
        boxes = whalesift.detect(audio.samples, rate=audio.rate_hz, preset=UPCALL)
        for length_s, counts, pieces in ((300, (3, 4), bouts), (120, (1,), lone)):
            for start_s in range(0, 901 - length_s, 30):
                is_own = (starts_s >= start_s) & (starts_s < start_s + length_s - 2)
                is_clear = any(
                    box.snr_db >= 10 and abs(box.start_s - at_s) < 1
                    for at_s in starts_s[is_own]
                    for box in boxes
                )
                if is_own.sum() in counts and (pieces is bouts or is_clear):
                    cut = audio.samples[start_s * audio.rate_hz :][: length_s * audio.rate_hz]
                    pieces.append(heard(audio._replace(samples=cut), [UPCALL]))
    return bouts, lone


def shares(probabilities):
    likely, unlikely = (
        np.mean(test(probabilities)) for test in (lambda p: p >= 0.5, lambda p: p < 0.1)
    )
    return f"{likely:.0%}, {1 - likely - unlikely:.0%}"


def days(_):
    random, (bouts, lone) = np.random.default_rng(SEED), upcall_pieces()
    seas = {
        "Great South Channel": at_speeds(recordings("no-upcalls", prefix="GSC")),
        "Caribbean song": at_speeds([each for each in song_recordings() if "Samana" in each.name]),
        "ocean-noise": at_speeds(recordings("ocean-noise")),
    }
    print(f"{len(bouts)} cuts with a bout, {len(lone)} with a clear call. Cells: likely, unsure.")
    table("Sea", "Hours", "No upcall", "Five minutes with three", "Three clear, hours apart")
    for (title, pieces), hours in ((each, hours) for each in seas.items() for hours in (4, 24)):
        empty = [day_of(pieces, hours, random) for _ in range(2 * len(bouts))]
        with_bout = [
            with_pieces(day, [bout], [random.random()])
            for day, bout in zip(empty, 2 * bouts, strict=True)
        ]
        with_three = [
            with_pieces(day, [lone[n] for n in random.choice(len(lone), 3, False)], (0.1, 0.5, 0.9))
            for day in empty
        ]
        kinds = empty, with_bout, with_three
        row(
            title, hours, *(shares(np.array([probability_of(d, UPCALL) for d in k])) for k in kinds)
        )
    steady_sources(seas, random)


def airgun_pieces(make, number):
    """One survey: the same source in an hour of other noise."""
    shots = make(np.random.default_rng([SEED, number]))
    noises = (np.random.default_rng([SEED, number, turn]) for turn in range(12))
    pink = (coloured_noise("pink", len(shots), (10, 900), RATE_HZ, each) for each in noises)
    return [heard(Audio("", shots + 0.001 * each, RATE_HZ)) for each in pink]


def simulated_airguns(random):
    sea = Mixture(300, random)
    earth.add_noise(sea)
    machines.add_airguns(sea, random.uniform(10, 30))
    return 0.001 * sea.sum()


def steady_sources(seas, random):
    plain = [
        lambda random, snr_db=snr_db: imitators.airguns(snr_db, random) for snr_db in (6, 14, 22)
    ]
    song = seas["Caribbean song"]
    sources = {
        "One recording of song": [
            song[n : n + len(SPEEDS)] for n in range(0, len(song), len(SPEEDS))
        ],
        "Simulated airguns": [
            airgun_pieces(make, n) for n, make in enumerate([*plain, *[simulated_airguns] * 3])
        ],
        "One clip of real airguns": [
            at_speeds([each._replace(samples=np.tile(each.samples, 4))])
            for each in recordings("not-whales", prefix="airgun")
        ],
        "Great South Channel": [seas["Great South Channel"]],
        "ocean-noise": [seas["ocean-noise"]],
    }
    table("24 hours of", "Days", *CALL_TYPES)
    for title, every in sources.items():
        whole = [day_of(pieces, 24, random) for pieces in every]
        found = ([probability_of(day, name) for day in whole] for name in CALL_TYPES)
        row(
            title,
            len(whole),
            *(f"{np.sum(np.array(own) >= 0.5)} ({max(own):.2f})" for own in found),
        )


def simulated_day(number):
    """Its probability of each call type, and whether that call was made in it."""
    random = np.random.default_rng([SEED, number])
    sea = any_sea(60 * random.choice([5, 5, 5, 10, 10, 10, 20, 60]), random)
    day = [heard(Audio("", 0.001 * sea.sum(), RATE_HZ))]
    made = {each.source for each in sea.arrivals}
    return [
        (probability_of(day, name), name in made)
        for name in CALL_TYPES
        if name in made or name != UPCALL or SOUTHERN_RIGHT not in made  # Its upcall is the same.
    ]


def reliability(_, seas=range(600, 1200)):
    """The weights were fitted on the seas from 0 to 599."""
    with ProcessPoolExecutor() as pool:
        pairs = [pair for day in pool.map(simulated_day, seas, chunksize=5) for pair in day]
    probabilities, truths = np.array(pairs, float).T
    table("Probability", "Days and call types", "Their mean", "Share with the call")
    for turn, ends in enumerate(zip((0, *EDGES), (*EDGES, 1), strict=True)):
        own = np.digitize(probabilities, EDGES) == turn
        means = (f"{each[own].mean():.2f}" for each in (probabilities, truths))
        row("{} to {}".format(*ends), own.sum(), *means)


def minutes_of(samples, rate_hz):
    return spectrum_of(samples, rate_hz, band_count(rate_hz, 0))


def is_chorus(samples, rate_hz):
    """For each of CHORUSES, whether it is likely."""
    minutes = minutes_of(samples.astype(np.float32), rate_hz)
    minutes = minutes[2 * minutes["seconds"].astype(int) >= minutes["seconds"].max()]
    excesses_db = (each.excesses_db(levels_db(minutes, CHORUS_BANDS)) for each in CHORUSES.values())
    return [
        chorus_probability(chorus_db(e), minutes["seconds"].sum(dtype=int)) >= 0.5
        for e in excesses_db
    ]


def chorus_sea(preset, random):
    colour = random.choice(["white", "pink", "brown"])
    noise = coloured_noise(colour, 600 * 250, (4, 120), 250, random)
    return with_chorus(noise, 250, preset, whalesift.load_settings(preset).band, 6, random), 250


def sea_with(add, random):
    sea = Mixture(600, random)
    earth.add_noise(sea)
    add(sea, random.uniform(10, 36))
    return 0.001 * sea.sum(), RATE_HZ


def strum(random):
    noise = coloured_noise("pink", 600 * 250, (4, 120), 250, random)
    wander = np.interp(
        np.arange(len(noise)), np.linspace(0, len(noise), 60), random.normal(size=60)
    )
    pitch_hz = random.uniform(4, 45) * (1 + random.choice([0, 0.005, 0.02, 0.06]) * wander)
    line = tone(pitch_hz, 250, [1, 0.5, 0.3, 0.2][: random.integers(1, 5)])
    return noise + noise.std() * 10 ** random.uniform(-1, 0.5) * line, 250


def choruses(_, count=40):
    makers = {f"A chorus of {name}": partial(chorus_sea, name) for name in CHORUSES} | {
        "Ships": partial(sea_with, machines.add_ship),
        "A mooring, with strum and knocks": partial(sea_with, earth.add_mooring),
        "Strum, plainly made": strum,
    }
    table("Ten minutes of", "Seas", *CHORUSES)
    for title, make in makers.items():
        found = [is_chorus(*make(np.random.default_rng([SEED, n]))) for n in range(count)]
        row(title, count, *np.sum(found, axis=0))
    noise = recordings("ocean-noise")
    real = recordings("no-upcalls", "humpback", "not-whales", "ocean-noise/ships")
    real.append(noise[0]._replace(samples=np.concatenate([each.samples for each in noise])))
    for title, audios in (
        ("without fin whales", real),
        ("of `right-whale`", recordings("right-whale")),
    ):
        found = [is_chorus(each.samples, each.rate_hz) for each in audios]
        row(f"Real files {title}", len(audios), *np.sum(found, axis=0))


def levels(_):
    """The oracle's minute, and then every preset's band in real files against SciPy's Welch."""
    [audio, _] = recordings("ocean-noise")
    band = 56.234, 70.795
    minute = levels_db(minutes_of(audio.samples[40_000:520_000], audio.rate_hz), bands_over(*band))
    print(f"The oracle's band: {level_between(minute, *band)[0] + 172.8:.2f} dB, against 113.19")
    errors_db = {}
    for audio in recordings("ocean-noise", "right-whale", "no-upcalls"):
        minutes, rate_hz = minutes_of(audio.samples, audio.rate_hz), audio.rate_hz
        whole = audio.samples[: len(audio.samples) // (60 * rate_hz) * 60 * rate_hz].astype(float)
        hz, density = signal.welch(
            whole.reshape(-1, 60 * rate_hz), rate_hz, nperseg=rate_hz, detrend=False
        )
        for name in CALL_TYPES:
            low_hz, high_hz = whalesift.load_settings(name).band
            shares = np.clip(hz + 0.5, low_hz, high_hz) - np.clip(hz - 0.5, low_hz, high_hz)
            plain_db = 10 * np.log10(density @ shares)
            own_db = level_between(levels_db(minutes, bands_over(low_hz, high_hz)), low_hz, high_hz)
            errors_db[audio.name, name] = abs(
                np.median(own_db[: len(plain_db)]) - np.median(plain_db)
            )
    errors, worst = list(errors_db.values()), max(errors_db, key=errors_db.get)
    print(
        f"{len(errors)} medians: off by {np.mean(errors):.2f} dB, at worst {max(errors):.2f}", worst
    )


def cost(folder):
    """The spectrum's own time and bytes, beside `detect` on one core, on four hours with song."""
    samples = np.concatenate(
        [each.samples for each in recordings("right-whale", "no-upcalls", "humpback")]
    )
    pcm = np.resize(32767 * samples, 4 * 3600 * 2000).astype(np.int16)
    (folder / "audio").mkdir()
    for hour, part in enumerate(np.split(pcm, 4)):
        soundfile.write(folder / "audio" / f"bay_20230101T{hour:02}0000Z.wav", part, 2000)

    def spectrum():
        for part in np.split(pcm, 4):
            minutes_of(part, 2000)

    def detect(preset):
        whalesift.detect(
            folder / "audio", preset=preset, output=folder / preset, overwrite=True, jobs=1
        )

    jobs = {"spectrum": spectrum} | {
        name: partial(detect, name) for name in ("north-atlantic", UPCALL)
    }
    seconds = defaultdict(list)
    for name, job in [*jobs.items()] * 4:
        began = time.process_time()
        job()
        seconds[name].append(time.process_time() - began)
    own_s, *others_s = (np.median(each[1:]) for each in seconds.values())
    print(
        f"The spectrum takes {250 * own_s:.0f} ms an hour:", *(f"{own_s / s:.1%}" for s in others_s)
    )


def review(folder):
    with ProcessPoolExecutor() as pool:
        calls = write_year(folder / "audio", pool)
    whalesift.detect(folder / "audio", preset=CALL_TYPES, output=folder / "run")
    review_year(folder, calls)


def review_year(folder, calls):
    before, screens = presence_rows(folder / "run"), Counter()
    with chromium() as browser, serving(folder / "run", by="day", reviewer="benchmark") as server:
        visit(page := browser.new_page(viewport=LAPTOP), server)
        keys = review_from_truth(page, calls, screens=screens)
    truth = {
        (name, file[4:12]) for (name, file) in calls if file.endswith(".wav") and calls[name, file]
    }
    truth |= {(name, day.replace("-", "")) for name, day in calls if not day.endswith(".wav")}
    outcomes = Counter(
        ((own["call_type"], own["date"].replace("-", "")) in truth, own["presence"], own["review"])
        for own in presence_rows(folder / "run")
    )
    classes = Counter(
        np.digitize([float(own["probability"]) for own in before], (0.1, 0.5)).tolist()
    )
    right = outcomes[True, "DETECTED", "confirmed"] + outcomes[False, "NOT_DETECTED", "checked"]
    print(f"At first {classes[2]} likely, {classes[1]} unsure and {classes[0]} unlikely")
    print(f"{screens.total()} screens {dict(screens)} and {keys.total()} keys {dict(keys)}")
    print(
        f"Right on {right} of {outcomes.total()}, {right / outcomes.total():.2%}: {dict(outcomes)}"
    )


def presence_rows(run):
    whalesift.export(run, text := io.StringIO(), format="presence", by="day")
    return list(csv.DictReader(io.StringIO(text.getvalue())))


if __name__ == "__main__":
    warnings.simplefilter("ignore", whalesift.WhalesiftWarning)
    run_parts(days, reliability, choruses, levels, cost, only_by_name=[review])
