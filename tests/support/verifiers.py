"""Scenes with upsweeps and downsweeps, and one small verifier that tells them apart."""

import functools
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from whalesift.commands.train import train
from whalesift.simulation import Recipe, make_scene
from whalesift.tables import write_table

SETTINGS = {"band": (80, 400), "max_duration_s": 2}
FLAGS = ("--band", 80, 400, "--max-duration-s", 2)


def sweeps(seed, file="", *, rate=2000, duration_s=100):
    recipe = Recipe(
        duration_s=duration_s,
        rate=rate,
        calls=("upsweep", "downsweep"),
        calls_per_minute=10,
        snr_db=6,
        seed=seed,
    )
    return make_scene(recipe, file=file)


def write_sweeps(folder, seeds, **options):
    """A recording for each seed, and labels.csv. Returns the labels."""
    folder.mkdir(parents=True, exist_ok=True)
    labels = []
    for seed in seeds:
        scene = sweeps(seed, f"bay{seed}.wav", **options)
        soundfile.write(folder / f"bay{seed}.wav", scene.samples, scene.rate)
        labels += scene.labels
    write_table(labels, folder / "labels.csv")
    return labels


@functools.cache
def upsweep_verifier():
    with tempfile.TemporaryDirectory() as folder:
        labels = write_sweeps(Path(folder), [1, 2, 3, 4])
        return train(folder, labels=labels, label="upsweep", steps=50, **SETTINGS)


def reader(samples, rate_hz):
    def read(start_s, end_s):
        places = np.arange(round(start_s * rate_hz), round(end_s * rate_hz))
        inside = (places >= 0) & (places < len(samples))
        return np.where(inside, samples.take(places, mode="clip"), np.nan).astype(np.float32)

    return read


def label_of(detection, labels):
    """The label of the call that holds the middle of a detection, or ""."""
    middle_s = (detection.start_s + detection.end_s) / 2
    here = (c for c in labels if c.file == detection.file and c.start_s < middle_s < c.end_s)
    return next((call.label for call in here), "")


def assert_prefers_upsweeps(verifier, *, rate=2000):
    """On a scene that no test trains on, every upsweep outranks every downsweep."""
    scene = sweeps(99, rate=rate)
    found = verifier.probabilities(reader(scene.samples, rate), rate, scene.labels)
    is_up = np.array([call.label == "upsweep" for call in scene.labels])
    assert found[is_up].min() > found[~is_up].max()
