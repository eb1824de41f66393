"""The figures of docs/accuracy.md: how well calls are named, and verdicts learned.

    python benchmarks/naming.py                      everything, in about two minutes
    python benchmarks/naming.py sea clips types      or: fainter verdicts units described speed

Set WHALESIFT_DATA to the folder of recordings.
"""

import sys
import time
import warnings
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import soundfile
from scipy import signal, stats

from whalesift import (
    Detection,
    detect,
    import_verdicts,
    load_settings,
    preset_names,
    verify,
    write_table,
)
from whalesift.channel.one_pass import OnePass, Search
from whalesift.errors import InputError, WhalesiftWarning
from whalesift.features.layout import Measured, Needs, PictureLayout
from whalesift.features.rows import FEATURE_BYTES
from whalesift.features.with_features import rows_of
from whalesift.models.described.heads import head_for
from whalesift.models.described.simulated_head import fit_head
from whalesift.models.likeness import similarity
from whalesift.settings import read_preset
from whalesift.settings.description import Description
from whalesift.tables import read_table
from whalesift.training.learning import learn

from material import MIXED_SEA
from screening import row, table
from timing import data_folder

UPCALL = "right-whale-upcall"
UNITS = ("gurgle", "descending-moan", "ascending-shriek", "modulated-moan", "trill")
DRAWS = 20


class Candidates(NamedTuple):
    boxes: list[Detection]
    features: np.ndarray
    audio_s: float
    naming_s: float

    @property
    def scores(self):
        return np.array([box.score for box in self.boxes], float)


def candidates_in(path, settings, noise_rise_db=0):
    """The detections of one file on its own, with their features."""
    audio, rate_hz = soundfile.read(path, dtype="float32", always_2d=True)
    if noise_rise_db:
        audio[:, 0] += (10 ** (noise_rise_db / 10) - 1) ** 0.5 * noise_like(audio[:, 0], rate_hz)
    seconds = []
    for needs in (Needs(), Needs(Measured.SOURCES)):
        began = time.perf_counter()
        search = Search(settings, needs, rate_hz)
        one_pass = OnePass([search], rate_hz)
        one_pass.push(audio[:, 0])
        one_pass.flush()
        boxes = search.take(1).detections(settings.call_type)
        seconds.append(time.perf_counter() - began)
    boxes = [replace(box, file=path.name) for box in boxes]
    return Candidates(boxes, rows_of(boxes), len(audio) / rate_hz, seconds[1] - seconds[0])


def pooled(parts):
    boxes, features, audio_s, naming_s = zip(*parts, strict=True)
    boxes = [box for part in boxes for box in part]
    return Candidates(boxes, np.concatenate(features), sum(audio_s), sum(naming_s))


def audio_in(*folders):
    paths = (path for folder in folders for path in sorted((data_folder() / folder).iterdir()))
    return [path for path in paths if path.suffix in (".wav", ".flac")]


@cache
def mixed_sea(causal=False, **values):
    settings = load_settings(UPCALL, causal=causal, **values)
    return pooled(candidates_in(path, settings) for path in audio_in(*MIXED_SEA))


@cache
def upcalls():
    return list(read_table(data_folder() / "right-whale" / "labels.csv"))


def head_of(preset):
    return head_for(read_preset(preset).call, load_settings(preset))


def holds(box, call):
    shared_s = min(box.end_s, call.end_s) - max(box.start_s, call.start_s)
    return box.file == call.file and shared_s >= min(0.3, call.duration_s / 2)


def calls_held(boxes, calls):
    """For each box the number of the call that it holds, or -1."""
    return np.array(
        [next((i for i, call in enumerate(calls) if holds(box, call)), -1) for box in boxes]
    )


def hits(held, ranks):
    """From the best rank down, whether each box is the first to hold its call."""
    in_order = held[np.argsort(-np.nan_to_num(ranks, nan=-np.inf), kind="stable")]
    is_hit = np.zeros(len(held), bool)
    is_hit[np.unique(in_order, return_index=True)[1]] = True
    return is_hit & (in_order >= 0)


def average_precision(held, ranks, call_count):
    """Calls that no box holds count as missed."""
    is_hit = hits(held, ranks)
    return (np.cumsum(is_hit) / np.arange(1, len(held) + 1))[is_hit].sum() / call_count


def sea():
    table(
        "Mixed sea",
        "Detections",
        "Average precision",
        "Found at 1 false alarm an hour",
        "Calls with 0.5 or more",
        "Others with 0.5 or more",
    )
    head = head_of(UPCALL)
    for title, found in (
        ("The screen's score", mixed_sea()),
        ("Named", mixed_sea()),
        ("Named, `--threshold 6`", mixed_sea(threshold=6)),
        ("Named from the past alone, as `listen` does", mixed_sea(causal=True)),
    ):
        is_named = title.startswith("Named")
        ranks = head.probabilities(found.features, found.scores) if is_named else found.scores
        held = calls_held(found.boxes, upcalls())
        is_hit = hits(held, ranks)
        early = is_hit[np.cumsum(~is_hit) <= found.audio_s / 3600].sum() / len(upcalls())
        likely = is_hit[: np.sum(ranks >= 0.5)]
        counts = (f"{likely.sum()} of {len(upcalls())}", (~likely).sum()) if is_named else ("", "")
        precision = average_precision(held, ranks, len(upcalls()))
        row(title, len(held), f"{precision:.3f}", f"{early:.2f}", *counts)


def fainter():
    """The mixed sea, with noise of each file's own spectrum added to make its calls fainter."""
    table("Noise raised by", "Threshold", "Detections", "Calls found", "Average precision")
    for rise_db, threshold in product((3, 6), (6, 5)):
        settings = load_settings(UPCALL, threshold=threshold)
        found = pooled(candidates_in(path, settings, rise_db) for path in audio_in(*MIXED_SEA))
        held = calls_held(found.boxes, upcalls())
        ranks = head_of(UPCALL).probabilities(found.features, found.scores)
        precision = average_precision(held, ranks, len(upcalls()))
        row(f"{rise_db} dB", threshold, len(held), len(set(held) - {-1}), f"{precision:.3f}")


def noise_like(samples, rate_hz):
    """Gaussian, with the median spectrum of these samples."""
    hz, power = signal.welch(samples, rate_hz, nperseg=1024, average="median")
    white = np.fft.rfft(np.random.default_rng(0).normal(size=len(samples)))
    gains = np.interp(np.fft.rfftfreq(len(samples), 1 / rate_hz), hz, power * rate_hz / 2) ** 0.5
    return np.fft.irfft(white * gains, len(samples))


def best_probability(path, preset, **values):
    """-1 without a detection."""
    found = candidates_in(path, load_settings(preset, **values))
    probabilities = head_of(preset).probabilities(found.features, found.scores)
    return np.nanmax(probabilities, initial=-1)


def clips():
    table(
        "Clips", "Upcall clips with 0.5 or more", "Other clips with 0.5 or more", "Area under ROC"
    )
    for title, values in (("As the preset is", {}), ("`--threshold 6`", {"threshold": 6})):
        best = [
            np.array([best_probability(path, UPCALL, **values) for path in audio_in(folder)])
            for folder in ("right-whale-clips/upcall", "right-whale-clips/noise")
        ]
        area = stats.mannwhitneyu(*best).statistic / len(best[0]) / len(best[1])
        row(title, *(f"{np.mean(each >= 0.5):.3f}" for each in best), f"{area:.3f}")


def types():
    """Files in which some detection has 0.5 or more. A preset's own folder is bold."""
    presets = [name for name in preset_names() if load_settings(name).call]
    folders = sorted(path for path in (data_folder() / "call-types").iterdir() if path.is_dir())
    table("Folder", "Files", *presets)
    for folder in [*folders, data_folder() / "ocean-noise" / "ships"]:
        paths = audio_in(folder)
        counts = [_files_named(paths, preset) for preset in presets]
        marked = (
            f"**{n}**" if name == folder.name else n
            for name, n in zip(presets, counts, strict=True)
        )
        row(folder.name, len(paths), *marked)


def _files_named(paths, preset):
    count = 0
    for path in paths:
        try:
            count += best_probability(path, preset) >= 0.5
        except InputError:  # The band lies above this file's limit.
            continue
    return count


def after_verdicts(start, found, held, reviewed):
    """Average precision on the unreviewed rest, from `start` alone and after learning."""
    rest = ~np.isin(held, held[reviewed][held[reviewed] >= 0])
    rest[reviewed] = False
    features, scores = found.features, found.scores
    head = learn(
        start,
        features[reviewed],
        scores[reviewed],
        held[reviewed] >= 0,
        features[rest],
        scores[rest],
    )
    left = len(upcalls()) - len(set(held[reviewed]) - {-1})
    return [
        average_precision(held[rest], each.evidence(features[rest], scores[rest]), left)
        for each in (start, head)
    ]


def verdicts():
    _verdicts_from(head_of(UPCALL))
    print("\nFrom a description that is too low and too slow\n")
    poor = Description(start_hz=(60, 100), end_hz=(110, 170), duration_s=(1, 2))
    _verdicts_from(head_for(poor, load_settings(UPCALL)))


def _verdicts_from(start):
    found = mixed_sea()
    held, random = calls_held(found.boxes, upcalls()), np.random.default_rng(0)
    orders = {
        "The likeliest first": [np.argsort(-start.evidence(found.features, found.scores))],
        "In order of time": [np.arange(len(held))],
        f"At random, mean of {DRAWS}": [random.permutation(len(held)) for _ in range(DRAWS)],
    }
    table(
        "Reviewed",
        "Verdicts of each kind",
        "Description alone",
        "With the verdicts",
        "Worst change",
    )
    for title, each in orders.items():
        for count in (3, 10, 25):
            figures = np.array(
                [
                    after_verdicts(
                        start, found, held, first_of_each(order, held >= 0, count, count)
                    )
                    for order in each
                ]
            )
            row(
                title,
                count,
                *(f"{mean:.3f}" for mean in figures.mean(axis=0)),
                f"{np.diff(figures).min():+.3f}",
            )


def first_of_each(order, is_call, accepted, rejected):
    return np.concatenate([order[is_call[order]][:accepted], order[~is_call[order]][:rejected]])


def units():
    """Through the commands, as the preset's description of song has a say in what is learned."""
    path = data_folder() / "mixtures" / "humpback-units.flac"
    labels = list(read_table(path.with_suffix(".csv")))
    with TemporaryDirectory() as folder:
        figures = [
            _unit_precision(
                path, [each for each in labels if each.label == unit], Path(folder) / unit
            )
            for unit in UNITS
        ]
    table(*UNITS, "Mean")
    row(*(f"{each:.2f}" for each in figures), f"{np.mean(figures):.3f}")


def _unit_precision(path, calls, run):
    """On the rest, with the first five of a kind accepted and the first ten others rejected."""
    found = detect(path, preset="humpback", output=run)
    held = calls_held(found, calls)
    reviewed = first_of_each(np.arange(len(held)), held >= 0, 5, 10)
    rows = [replace(found[i], verdict="accepted" if held[i] >= 0 else "rejected") for i in reviewed]
    import_verdicts(run, *write_table(rows, run.with_suffix(".csv")))
    known = set(held[reviewed]) - {-1}
    rest = ~np.isin(held, list(known))
    rest[reviewed] = False
    ranks = np.array([each.probability for each in verify(run)])
    return average_precision(held[rest], ranks[rest], len(calls) - len(known))


def described():
    """What a user gets who writes the upcall's description into a settings file."""
    found, layout = mixed_sea(), PictureLayout.of(load_settings(UPCALL))
    held = calls_held(found.boxes, upcalls())
    table("Seed", "Seconds to make the head", "Average precision")
    for seed in range(3):
        began = time.perf_counter()
        head = fit_head(read_preset(UPCALL).call, layout, seed=seed)
        seconds = time.perf_counter() - began
        head = replace(head_of(UPCALL), sound=head.sound, rivals=head.rivals)
        ranks = head.evidence(found.features, found.scores)
        precision = average_precision(held, ranks, len(upcalls()))
        row(seed, f"{seconds:.1f}", f"{precision:.3f}")


def speed():
    head, settings, paths = head_of(UPCALL), load_settings(UPCALL), audio_in(*MIXED_SEA)
    rounds = [pooled(candidates_in(path, settings) for path in paths) for _ in range(5)]
    found, count = rounds[0], len(rounds[0].boxes)
    features, scores = (
        np.resize(found.features, (400_000, FEATURE_BYTES)),
        np.resize(found.scores, 400_000),
    )
    is_call = calls_held(found.boxes, upcalls()) >= 0
    table("Step", "Time")
    row(
        "Features, for each candidate of the mixed sea",
        f"{np.median([each.naming_s for each in rounds]) / count * 1000:.3f} ms",
    )
    for title, step in {
        "Probabilities of 400,000": lambda: head.probabilities(features, scores),
        "Similarity of 400,000": lambda: similarity(features[0], features),
        f"Learning from {count:,} verdicts": lambda: learn(
            head, found.features, found.scores, is_call, features, scores
        ),
    }.items():
        began = time.perf_counter()
        step()
        row(title, f"{time.perf_counter() - began:.2f} s")


if __name__ == "__main__":
    # Every preset is tried on every file, however short it is or low its sample rate.
    warnings.simplefilter("ignore", WhalesiftWarning)
    parts = {
        part.__name__: part
        for part in (sea, fainter, clips, types, verdicts, units, described, speed)
    }
    for name in sys.argv[1:] or parts:
        parts[name]()
        print()
