"""The compact verifier's figures in docs/accuracy.md.

    python benchmarks/verifier.py held-out   about 4 minutes: average precision and calibration
    python benchmarks/verifier.py labels     about 6 minutes: 10, 25 and 50 labelled calls
    python benchmarks/verifier.py verdicts   about 2 minutes: a few verdicts on the best detections
    python benchmarks/verifier.py clips      about 2 minutes: trained on the clips alone
    python benchmarks/verifier.py speed      about 1 minute: the commands, by the wall clock

Needs the `train` extra and WHALESIFT_DATA. A second argument sets the seed. No file is ever
scored by a model that was trained on it.
"""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

from whalesift.commands.detect.command import detect
from whalesift.commands.train import train
from whalesift.detections import ACCEPTED, REJECTED
from whalesift.models.calibration import recalibrate
from whalesift.runs import open_run
from whalesift.runs.decisions.applying import Author
from whalesift.runs.decisions.verdicts import give_verdicts
from whalesift.tables import read_table

from material import reader_of
from plain_scores import hits, plain_scores

DATA = Path(os.environ.get("WHALESIFT_DATA") or sys.exit("Set WHALESIFT_DATA.")).resolve()
FOLDER = DATA / "right-whale"
FILES = sorted(FOLDER.glob("*.wav"))
CALLS = sorted(read_table(FOLDER / "labels.csv"), key=lambda call: (call.file, call.start_s))
PRESET = "right-whale-upcall"
SECONDS = 3600


def best_first(rows):
    return sorted(rows, key=lambda row: -row.rank)


def calls_in(files):
    return [call for call in CALLS if call.file in {file.name for file in files}]


def scored(found, files=FILES):
    figures = plain_scores(found, calls_in(files), 900 * len(files))
    return (
        f"average precision {figures.average_precision:.3f}, recall at 20 false alarms an hour "
        f"{figures.recall_at_20_false_an_hour:.3f}"
    )


def each_file_held_out(model_from):
    """For each file, a model from the three that follow it in a ring, and what that finds."""
    for index, file in enumerate(FILES):
        with tempfile.TemporaryDirectory() as folder:
            model = model_from(FILES[index + 1 :] + FILES[:index], Path(folder))
        yield file, model, detect(file, preset=PRESET, model=model)


def pooled(model_from):
    return [row for _, _, found in each_file_held_out(model_from) for row in found]


def held_out(seed):
    def model_from(files, _folder):
        return train(files, labels=calls_in(files), preset=PRESET, network="compact", seed=seed)

    first = [row for file in FILES for row in detect(file, preset=PRESET, model=False)]
    recall = round(plain_scores(first, CALLS, SECONDS).recall, 3)
    print(f"first stage alone: {scored(first)}; {len(first)} candidates hold {recall} of the calls")
    everything, by_sound, is_hit, probability, raw = [], [], [], [], []
    for file, model, found in each_file_held_out(model_from):
        print(f"  {file.name}: {scored(found, [file])}")
        rows = best_first(found)
        everything += rows
        with reader_of(file) as audio:
            read, rate_hz = partial(audio.samples, 1), audio.rate_hz
            alone = model.probabilities(read, rate_hz, [replace(row, score=None) for row in rows])
        by_sound += [replace(row, probability=p) for row, p in zip(rows, alone, strict=True)]
        is_hit += hits(rows, CALLS).tolist()
        probability += (own := [row.probability for row in rows])
        raw += recalibrate(own, 1, training_odds=model.card.prior_odds).tolist()
    print(f"pooled: {scored(everything)}")
    print(f"pooled, without the first stage's score: {scored(by_sound)}")
    for name, values in (("raw", np.array(raw)), ("recalibrated", np.array(probability))):
        likely = values >= 0.5
        print(
            f"{name}: Brier score {np.mean((values - is_hit) ** 2):.4f}; at 0.5, precision "
            f"{np.mean(is_hit, where=likely):.3f}, recall {sum(likely & is_hit) / len(CALLS):.3f}"
        )


def labels(seed):
    """As if someone had labelled from the start, and stopped at that many calls."""
    for count in (10, 25, 50):

        def model_from(files, folder, count=count):
            calls = [call for file in files for call in calls_in([file])][:count]
            for file in files:
                samples, rate_hz = soundfile.read(file, dtype="int16")
                if file.name == calls[-1].file:
                    end = round((calls[-1].end_s + 1) * rate_hz)
                    soundfile.write(folder / file.name, samples[:end], rate_hz)
                    break
                soundfile.write(folder / file.name, samples, rate_hz)
            return train(folder, labels=calls, preset=PRESET, network="compact", seed=seed)

        print(f"{count} labelled calls: {scored(pooled(model_from))}")


def verdicts(seed):
    """As if a reviewer had gone down from the best score until there were that many of each."""
    for count in (3, 10, 25):
        seconds = []

        def model_from(files, folder, count=count, seconds=seconds):
            detect(files, preset=PRESET, model=False, output=folder / "run")
            with open_run(folder / "run") as run:
                ids, rows = zip(
                    *sorted(run.store.detections.stream(), key=lambda n: -n[1].rank), strict=True
                )
                is_hit = hits(rows, CALLS)
                for verdict, chosen in ((ACCEPTED, is_hit), (REJECTED, ~is_hit)):
                    give_verdicts(
                        run,
                        Author("benchmark"),
                        {ids[i]: verdict for i in np.flatnonzero(chosen)[:count]},
                    )
                start = time.process_time()
                model = train(run.folder, network="compact", seed=seed)
                seconds.append(time.process_time() - start)
            return model

        figures = scored(pooled(model_from))
        print(f"{count} accepted, {count} rejected: {figures}; {np.median(seconds):.0f} s to learn")


def clips(seed):
    start = time.process_time()
    model = train(DATA / "right-whale-clips", preset=PRESET, network="compact", seed=seed)
    print(f"{model.description}; {time.process_time() - start:.0f} s")
    print(f"on the recordings: {scored(detect(FOLDER, preset=PRESET, model=model))}")


def speed(seed):
    def timed(*arguments):
        start = time.perf_counter()
        command = [sys.executable, "-m", "whalesift", *map(str, arguments)]
        subprocess.run(command, check=True, capture_output=True)
        return time.perf_counter() - start

    with tempfile.TemporaryDirectory() as folder:
        model, common = Path(folder, "m.onnx"), (FOLDER, "--preset", PRESET)
        seconds = timed(
            "train",
            *common,
            "--labels",
            FOLDER / "labels.csv",
            "--network",
            "compact",
            "--seed",
            seed,
            "-o",
            model,
        )
        print(f"train: {seconds:.0f} s; the model takes {model.stat().st_size / 1000:.0f} kB")
        detecting = ("detect", *common, "-o", Path(folder, "run"), "--overwrite")
        for name, more in (
            ("detect --no-model", ("--no-model",)),
            ("detect --model", ("--model", model)),
        ):
            seconds = min(timed(*detecting, *more) for _ in range(3))
            print(
                f"{name}, start-up included: {seconds:.2f} s, {SECONDS / seconds:,.0f} x real time"
            )
        for name, used in (("without", False), ("with", model)):
            detect(FOLDER, preset=PRESET, model=used, jobs=1)
            start = time.process_time()
            found = detect(FOLDER, preset=PRESET, model=used, jobs=1)
            seconds = time.process_time() - start
            print(f"one warm core {name} a model: {seconds:.2f} s for {len(found)} candidates")


if __name__ == "__main__":
    parts = {p.__name__.replace("_", "-"): p for p in (held_out, labels, verdicts, clips, speed)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](int(sys.argv[2]) if sys.argv[2:] else 0)
