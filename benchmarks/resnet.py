"""The paper's ResNet-50, really trained: on right whale recordings, and on the paper's experiment.

    python benchmarks/resnet.py right-whale             # About 20 minutes of one core.
    python benchmarks/resnet.py scenes --save FOLDER    # About 15 minutes of one core.

Needs the `train` extra and WHALESIFT_DATA. `--only frozen` takes a quarter of the time.
Times are CPU seconds with one thread, so they hardly depend on what else the machine is doing.
"""

import argparse
import os
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import soundfile
import torch

from whalesift import detect, evaluate
from whalesift.commands.scan import scan
from whalesift.commands.train import train
from whalesift.detections import Detections
from whalesift.models.calibration import recalibrate
from whalesift.settings import load_settings
from whalesift.tables import read_table, write_table

from material import reader_of

DATA = Path(os.environ["WHALESIFT_DATA"])
VARIANTS = ("frozen", "unfrozen")
TRAINING_SHARE = 0.2
SCENE_STEPS = 60  # 480 windows from the 100 that there are; the paper made 2.25 of each.


def timed(work, *arguments, **options):
    start = time.process_time()
    return work(*arguments, **options), time.process_time() - start


def with_probabilities(detections, probabilities):
    pairs = zip(detections, probabilities.tolist(), strict=True)
    return Detections([replace(row, probability=p) for row, p in pairs], detections.recordings)


def right_whale(variant, save):
    """Trains on the three files of one night, and is scored on the file of another."""
    *seen, unseen = sorted((DATA / "right-whale").glob("*.wav"))
    labels = read_table(DATA / "right-whale" / "labels.csv")
    truth = [call for call in labels if call.file == unseen.name]
    model, training_s = timed(
        train,
        seen,
        labels=[call for call in labels if call.file != unseen.name],
        preset="right-whale-upcall",
        network="resnet50",
        frozen=variant == "frozen",
    )
    if save:
        model.save(save / f"right-whale-{variant}.onnx")
    candidates = detect(unseen, config=load_settings("right-whale-upcall"))
    with reader_of(unseen) as audio:
        read, rate_hz = partial(audio.samples, 1), audio.rate_hz
        probabilities, verifying_s = timed(model.probabilities, read, rate_hz, candidates)
    windows, scanning_s = timed(scan, unseen, model)

    hours = candidates.seconds_analysed / 3600
    first, verified, scanned = (
        evaluate(found, truth).scores.average_precision
        for found in (candidates, with_probabilities(candidates, probabilities), windows)
    )
    print(f"{variant}: {model.description}")
    print(f"  trained for {model.card.steps} steps in {training_s:.0f} s")
    print(f"  first stage alone: average precision {first:.3f} on {len(truth)} calls")
    print(f"  verifying candidates: {verified:.3f}, {verifying_s / hours:.0f} s per hour of audio")
    print(f"  scanning windows: {scanned:.3f}, {scanning_s / hours:.0f} s per hour of audio")


def scenes(variant, save):
    """Trains on the first fifth of a scene and scans the rest, as the paper did."""
    for name in ("snr20", "snr10"):
        with tempfile.TemporaryDirectory() as folder:
            (head, head_calls), (tail, tail_calls), cut_s = cut_scene(name, Path(folder))
            model, training_s = timed(
                train,
                head,
                labels=head_calls,
                preset="paper",
                network="resnet50",
                frozen=variant == "frozen",
                steps=SCENE_STEPS,
            )
            windows, scanning_s = timed(scan, tail, model)
        odds = model.card.window_odds
        as_trained = recalibrate([row.probability for row in windows], 1, training_odds=odds)
        print(
            f"{name}, {variant}: {len(head_calls)} calls to train on ({training_s:.0f} s), "
            f"{len(tail_calls)} to find; odds 1/{1 / odds:.1f}; scanned at "
            f"{scanning_s * 3600 / windows.seconds_analysed:.0f} s per hour of audio"
        )
        for kind, found in (
            ("raw", with_probabilities(windows, as_trained)),
            ("recalibrated", windows),
        ):
            print(f"  {kind}: {fuzzy_figures(found, tail_calls)}")
            if save:
                rows = [moved(row, cut_s, f"{name}.flac") for row in found]
                write_table(rows, save / f"{name}-{variant}-{kind}.csv")


def cut_scene(name, folder):
    """The file and the calls of each part, and the time of the cut."""
    scene = DATA / "southern-right-scenes" / f"{name}.flac"
    samples, rate_hz = soundfile.read(scene, dtype="int16")
    cut = round(TRAINING_SHARE * len(samples))
    cut_s, calls = cut / rate_hz, read_table(scene.with_suffix(".csv"))
    soundfile.write(folder / "head.wav", samples[:cut], rate_hz)
    soundfile.write(folder / "tail.wav", samples[cut:], rate_hz)
    head = [moved(call, 0, "head.wav") for call in calls if call.start_s < cut_s]
    tail = [moved(call, -cut_s, "tail.wav") for call in calls if call.start_s >= cut_s]
    return (folder / "head.wav", head), (folder / "tail.wav", tail), cut_s


def moved(row, by_s, file):
    return replace(row, file=file, start_s=row.start_s + by_s, end_s=row.end_s + by_s)


def fuzzy_figures(windows, calls):
    """At a probability of one half, and at the threshold that is best for these very calls."""
    above_half = Detections([row for row in windows if row.probability >= 0.5], windows.recordings)
    half = evaluate(above_half, calls).scores
    curve = evaluate(windows, calls).fuzzy_curve()
    best = max(2 * p.precision * p.recall / (p.precision + p.recall or 1) for p in curve)
    return (
        f"at 0.5, fuzzy precision {half.fuzzy_precision:.3f}, recall {half.fuzzy_recall:.3f}, "
        f"F1 {half.fuzzy_f1:.3f}, {half.hits} calls hit; best F1 {best:.3f}"
    )


def main():
    parts = {"right-whale": right_whale, "scenes": scenes}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=parts)
    parser.add_argument("--only", choices=VARIANTS)
    parser.add_argument("--save", type=Path, help="a folder for the models, or the scanned windows")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    for variant in [arguments.only] if arguments.only else VARIANTS:
        parts[arguments.part](variant, arguments.save)


if __name__ == "__main__":
    main()
