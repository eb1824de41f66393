"""The figures of docs/accuracy.md.

    python benchmarks/scoring.py scale       about half a minute
    python benchmarks/scoring.py agreement   some seconds
    python benchmarks/scoring.py tuning      about three minutes
    python benchmarks/scoring.py methods     about three minutes

All but the first need the real recordings: set WHALESIFT_DATA to their folder.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import psutil

from whalesift import detect, evaluate, read_table
from whalesift.detections import Detection
from whalesift.evaluation import tune
from whalesift.settings import load_settings
from whalesift.tables import write_table

from plain_scores import plain_scores

ROWS = 100_000
METHODS = ("sno", "bled", "subband")
SEEDS = range(10)


def data():
    return Path(os.environ.get("WHALESIFT_DATA") or sys.exit("Set WHALESIFT_DATA.")).resolve()


def scene(snr_db):
    audio = data() / "southern-right-scenes" / f"snr{snr_db}.flac"
    return audio, audio.with_suffix(".csv")


def measured(*arguments):
    """A command's JSON, its wall-clock seconds with start-up, and its peak memory in MB."""
    with tempfile.TemporaryFile() as out:
        began, peak = time.perf_counter(), 0
        command = [sys.executable, "-m", "whalesift", *map(str, arguments), "--json"]
        process = psutil.Popen(command, stdout=out, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.01)
        seconds = time.perf_counter() - began
        out.seek(0)
        return json.load(out), seconds, peak / 1e6


def random_boxes(seed, files, spacing_s):
    random = np.random.default_rng(seed)
    starts_s = random.uniform(0, ROWS / files * spacing_s, ROWS)
    ends_s, scores = starts_s + random.uniform(0.5, 2, ROWS), random.random(ROWS)
    return [
        Detection(
            file=f"{i % files}.wav",
            start_s=starts_s[i],
            end_s=ends_s[i],
            low_hz=60,
            high_hz=300,
            score=scores[i],
        )
        for i in range(ROWS)
    ]


def scale(folder):
    print("| Tables | Hits | Seconds | MB |\n|---|---|---|---|")
    for title, files, spacing_s, form in (
        ("CSV, 1,000 recordings, a box every 3 s", 1000, 3, "csv"),
        ("Raven, one recording, a box every 3 s", 1, 3, "raven"),
        ("CSV, one recording, a chorus with four boxes a second", 1, 0.25, "csv"),
    ):
        for seed, name in enumerate(("found", "labels")):
            write_table(random_boxes(seed, files, spacing_s), folder / name, format=form)
        result, seconds, mb = measured("evaluate", folder / "found", "--labels", folder / "labels")
        print(f"| {title} | {result['hits']:,} | {seconds:.1f} | {mb:.0f} |", flush=True)


def agreement(folder):
    print("| Method | SNR | Fuzzy F1, ours | Plain | Difference |\n|---|---|---|---|---|")
    for method in METHODS:
        for snr_db in (20, 10, 0):
            audio, labels = scene(snr_db)
            found = folder / "found.csv"
            write_table(detect(audio, config=load_settings("paper", method=method)), found)
            ours = evaluate(found, labels).scores.fuzzy_f1
            theirs = plain_scores(read_table(found), read_table(labels), 600).fuzzy_f1
            print(f"| {method} | {snr_db} | {ours:.3f} | {theirs:.3f} | {abs(ours - theirs):.4f} |")


def tuning(folder):
    audio, labels = scene(10)
    result, seconds, mb = measured(
        "tune", audio, "--labels", labels, "--preset", "paper", "-o", folder / "tuned.toml"
    )
    before, after = (result["unseen"][name]["fuzzy_f1"] for name in ("start", "tuned"))
    print(f"tune --preset paper: {before:.3f} to {after:.3f}, {seconds:.1f} s, {mb:.0f} MB\n")

    warnings.filterwarnings("ignore", ".*the result is rough")
    for fraction in (0.5, 0.1):
        runs = [tune(audio, labels, preset="paper", train_fraction=fraction, seed=s) for s in SEEDS]
        low, middle, high = np.quantile([run.unseen.tuned.fuzzy_f1 for run in runs], [0, 0.5, 1])
        print(
            f"--train-fraction {fraction} ({runs[0].seen.tuned.calls} calls): from "
            f"{runs[0].unseen.start.fuzzy_f1:.3f} to {middle:.3f} ({low:.3f}-{high:.3f})"
        )


def methods(folder):
    print(f"| Unseen half | {' | '.join(METHODS)} |\n|---|---|---|---|")
    for snr_db in (20, 10, 0):
        compare(f"Scene at {snr_db} dB, fuzzy F1", "fuzzy_f1", *scene(snr_db), preset="paper")
    upcalls = data() / "right-whale"
    compare(
        "Right whale upcalls, recall keeping 10 %",
        "screening_recall",
        *(upcalls, upcalls / "labels.csv"),
        preset="right-whale-upcall",
        objective="recall",
    )


def compare(title, figure, audio, labels, **options):
    parts = [tune(audio, labels, method=method, **options).unseen for method in METHODS]
    cells = [" to ".join(f"{getattr(scores, figure):.2f}" for scores in part) for part in parts]
    print(f"| {title} ({parts[0].tuned.calls} calls) | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (scale, agreement, tuning, methods)}
    if not set(sys.argv[1:]) <= parts.keys():
        sys.exit(__doc__)
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
        print()
