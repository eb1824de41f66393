"""The paper's experiments on our data: every figure of docs/accuracy.md.

    python benchmarks/accuracy.py --resnet FOLDER --plot docs/images/accuracy.png

That takes about four minutes of one core, if FOLDER holds the windows that
`resnet.py scenes --save FOLDER` leaves. Without `--resnet` that is run first, for 15 more.
Name parts to run only those. Needs the `train` and `bench` extras, and WHALESIFT_DATA.
"""

import argparse
import tempfile
import time
import warnings
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import torch
from matplotlib.figure import Figure
from scipy import stats

from whalesift import detect, load_settings
from whalesift.detectors.sno import Sno, band_pass_for
from whalesift.simulation import degrade
from whalesift.tables import read_table

import contestants
import resnet
from contestants import Part, Task
from plain_scores import plain_scores
from screening import row, table
from timing import data_folder

SCENES = data_folder() / "southern-right-scenes"
SNRS_DB = (20, 10, 0)
METHODS = {"SNO": "sno", "Band-limited": "bled", "Sub-band": "subband"}
TWO_STAGES, MAAD, PERFECT = "Sub-band and verifier", "scikit-maad", "Perfect 1.2 s windows"
COLOURS = {
    "SNO": "#0072B2",
    "Band-limited": "#D55E00",
    "Sub-band": "#009E73",
    TWO_STAGES: "#000000",
    MAAD: "#E69F00",
    "ResNet-50, frozen": "#CC79A7",
    "ResNet-50, unfrozen": "#56B4E9",
    PERFECT: "#999999",
}
"""The contestants, in the order of the table."""

SNO_VARIANTS = {
    "Variance threshold on, effective N": {"variance_test": True},
    "Variance threshold on, literal N": {"variance_test": True, "sample_count": "literal"},
    "Variance threshold off": {"variance_test": False},
}
SEEDS = range(5)
LAST_FILE_SEED = 2  # With it, `tune` draws the last of four files.


class Experiments:
    """The methods named in `PARTS` print a table each."""

    PARTS = ("curves", "noisier", "odds", "variance", "gaussian", "shipped", "upcalls")

    def __init__(self, scratch, resnet_folder, plot):
        self._scratch, self._resnet_folder, self._plot = scratch, resnet_folder, plot
        self._scene, self._settings = cache(self._scene), cache(self._settings)

    def curves(self):
        outcomes = {snr_db: self._contest(snr_db) for snr_db in SNRS_DB}
        task = self._scene(SNRS_DB[0])
        print(f"{len(task.seen.calls)} calls seen, {len(task.unseen.calls)} unseen.\n")
        table("Fuzzy F1 (best on the curve)", *(f"{snr_db} dB" for snr_db in SNRS_DB))
        for name in COLOURS:
            cells = (f1_cell(own[name]) if name in own else "Not run" for own in outcomes.values())
            row(name, *cells)
        print()
        for snr_db in SNRS_DB:
            sno = self._settings(snr_db, "sno")
            print(f"SNO at {snr_db} dB: K {sno.superblock_frames}, variance {sno.variance_test}")
        if self._plot:
            draw(outcomes).savefig(self._plot, dpi=110)

    def noisier(self):
        """As in the paper: tuned at 20 dB, and Gaussian noise is added to the test audio."""
        clean, band = self._scene(20).unseen, load_settings("paper").band
        folder = self._scratch / "noisier"
        calls = degrade(clean.files, clean.calls, folder, band=band, snr_db=10)
        parts = {
            "20 dB": clean,
            "With Gaussian noise to 10 dB": Part(list(folder.glob("*.wav")), list(calls)),
            "The 10 dB scene": self._scene(10).unseen,
        }
        table("SNO, tuned at 20 dB", "Fuzzy F1 (best on the curve)", "Precision at 80 % recall")
        for name, part in parts.items():
            outcome = contestants.first_stage(part, self._settings(20, "sno"))
            enough = [each.fuzzy_precision for each in outcome.curve if each.fuzzy_recall >= 0.8]
            row(name, f1_cell(outcome), f"{max(enough):.2f}" if enough else "Not reached")

    def odds(self):
        table(
            "ResNet-50, raw to recalibrated",
            "Fuzzy precision",
            "Fuzzy recall",
            "Hits",
            "False alarms",
        )
        for variant, snr_db in product(resnet.VARIANTS, SNRS_DB):
            tables = [self._windows(snr_db, variant, kind) for kind in ("raw", "recalibrated")]
            if all(tables):
                both = [self._by_windows(snr_db, windows).chosen for windows in tables]
                row(
                    f"{variant.capitalize()}, {snr_db} dB",
                    " to ".join(f"{scores.fuzzy_precision:.2f}" for scores in both),
                    " to ".join(f"{scores.fuzzy_recall:.2f}" for scores in both),
                    " to ".join(str(scores.hits) for scores in both),
                    " to ".join(str(scores.false_alarms) for scores in both),
                )

    def variance(self):
        """K is held, or the search could switch the threshold off by superblocks of one frame."""
        options = {"hold": ("superblock_frames", "variance_test"), "trials": 150}
        table("Fuzzy F1: median (range)", *(f"{snr_db} dB" for snr_db in SNRS_DB))
        for name, settings in SNO_VARIANTS.items():
            cells = []
            for task in map(self._scene, SNRS_DB):
                runs = [task.tuned(**options, **settings, seed=seed) for seed in SEEDS]
                figures = [run.unseen.tuned.fuzzy_f1 for run in runs]
                cells.append(f"{np.median(figures):.2f} ({min(figures):.2f}-{max(figures):.2f})")
            row(name, *cells)

    def gaussian(self):
        print(f"Nominal, for each threshold: {stats.norm.sf(load_settings('paper').n_std):.2%}\n")
        table("K", "N", "Mean", "Variance", "Either", "Either, floor estimated")
        for frames in (1, 2, 8):
            for count in ("literal", "effective"):
                shares = false_alarm_shares(superblock_frames=frames, sample_count=count)
                row(frames, count.capitalize(), *(f"{100 * share:.2f}" for share in shares))

    def shipped(self):
        table("SNR", "Detections", "Recall", "Average precision", "Fuzzy F1")
        for snr_db in SNRS_DB:
            audio = SCENES / f"snr{snr_db}.flac"
            found = detect(audio, preset="paper", jobs=1)
            got = plain_scores(found, read_table(audio.with_suffix(".csv")), found.seconds_analysed)
            shares = got.recall, got.average_precision, got.fuzzy_f1
            row(f"{snr_db} dB", len(found), *(f"{share:.3f}" for share in shares))

    def upcalls(self):
        task = upcall_task()
        settings = {name: task.tuned(method=method).settings for name, method in METHODS.items()}
        scores = {
            name: task.unseen.scores(detect(task.unseen.files, config=own, model=False, jobs=1))
            for name, own in settings.items()
        }
        scores[TWO_STAGES] = task.unseen.scores(contestants.verified(task, settings["Sub-band"]))
        scores[MAAD] = contestants.scikit_maad(task).chosen
        print(f"{len(task.seen.calls)} calls seen, {len(task.unseen.calls)} unseen.\n")
        table("Upcalls", "Recall keeping 10 %", "Average precision")
        for name, each in scores.items():
            row(name, f"{each.screening_recall:.2f}", f"{each.average_precision:.2f}")

    def _contest(self, snr_db):
        task = self._scene(snr_db)
        outcomes = {
            name: contestants.first_stage(task.unseen, self._settings(snr_db, method))
            for name, method in METHODS.items()
        }
        candidates = contestants.verified(task, self._settings(snr_db, "subband"))
        outcomes[TWO_STAGES] = contestants.by_probability(task.unseen, candidates)
        outcomes[MAAD] = contestants.scikit_maad(task)
        for variant in resnet.VARIANTS:
            if windows := self._windows(snr_db, variant, "recalibrated"):
                outcomes[f"ResNet-50, {variant}"] = self._by_windows(snr_db, windows)
                perfect = contestants.perfectly_judged(windows, task.unseen.calls)
                outcomes[PERFECT] = self._by_windows(snr_db, perfect)
        return outcomes

    def _scene(self, snr_db):
        audio, folder = SCENES / f"snr{snr_db}.flac", self._scratch / f"snr{snr_db}"
        folder.mkdir()
        *parts, _ = resnet.cut_scene(audio.stem, folder)
        tuning = {"paths": audio, "labels": audio.with_suffix(".csv"), "preset": "paper"}
        tuning |= {"objective": "fuzzy-f1", "train_fraction": resnet.TRAINING_SHARE}
        return Task(*(Part([file], calls) for file, calls in parts), tuning)

    def _settings(self, snr_db, method):
        return self._scene(snr_db).tuned(method=method).settings

    def _windows(self, snr_db, variant, kind):
        """They are saved in the whole scene's time, and begin where the unseen part does."""
        if not self._resnet_folder:
            self._resnet_folder = self._scratch
            for each in resnet.VARIANTS:
                resnet.scenes(each, self._scratch)
        path = self._resnet_folder / f"snr{snr_db}-{variant}-{kind}.csv"
        if not path.exists():
            return []
        windows, [file] = read_table(path), self._scene(snr_db).unseen.files
        return [resnet.moved(window, -windows[0].start_s, file.name) for window in windows]

    def _by_windows(self, snr_db, windows):
        return contestants.by_probability(self._scene(snr_db).unseen, windows, join=True)


def upcall_task():
    """One night's file is seen, and the three files of another night are not."""
    folder = data_folder() / "right-whale"
    files, calls = sorted(folder.glob("*.wav")), read_table(folder / "labels.csv")
    seen, unseen = (
        Part(own, [call for call in calls if folder / call.file in own])
        for own in (files[-1:], files[:-1])
    )
    tuning = {"paths": files, "labels": calls, "preset": "right-whale-upcall"}
    split = {"split": "file", "train_fraction": 1 / len(files), "seed": LAST_FILE_SEED}
    return Task(seen, unseen, tuning | split | {"objective": "recall"})


def false_alarm_shares(**options):
    """Of superblocks in two hours of white noise: with its true power, then with the floor."""
    settings, rate_hz, traces = load_settings("paper", floor_db="auto", **options), 2000, []
    noise = np.random.default_rng(0).standard_normal(2 * 3600 * rate_hz, np.float32)
    Sno(settings, rate_hz, traces.append).push(noise)
    [trace] = traces
    true_power = np.sum(np.square(band_pass_for(settings.band, rate_hz).impulse_response))
    exact = trace.threshold + 10 * np.log10(true_power / trace.noise_power)
    larger = np.maximum(trace.level, trace.variance_level)
    passes = trace.level > exact, trace.variance_level > exact, larger > exact
    return np.mean([*passes, larger > trace.threshold], axis=1)


def f1_cell(outcome):
    best = max(scores.fuzzy_f1 for scores in [outcome.chosen, *outcome.curve])
    return f"{outcome.chosen.fuzzy_f1:.2f} ({best:.2f})"


def draw(outcomes):
    figure = Figure(figsize=(12, 4.8), layout="constrained")
    panels = figure.subplots(1, len(outcomes), sharey=True)
    for axes, (snr_db, contest) in zip(panels, outcomes.items(), strict=True):
        for name in filter(contest.__contains__, COLOURS):
            colour, (chosen, curve) = COLOURS[name], contest[name]
            points = np.array([(each.fuzzy_recall, each.fuzzy_precision) for each in curve])
            line, dot = (":", "+") if name in (TWO_STAGES, PERFECT) else ("-", "o")
            axes.plot(*points.T, line, color=colour, label=name)
            axes.plot(chosen.fuzzy_recall, chosen.fuzzy_precision, dot, color=colour, zorder=3)
        axes.set(title=f"{snr_db} dB", xlabel="Fuzzy recall", xlim=(0, 1.02), ylim=(0, 1.02))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    panels[0].set_ylabel("Fuzzy precision")
    keys = panels[0].get_legend_handles_labels()
    figure.legend(*keys, loc="outside lower center", ncols=4, frameon=False)
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(Experiments.PARTS)}")
    parser.add_argument("--resnet", type=Path, metavar="FOLDER", help="ResNet-50's saved windows")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="where to draw the curves")
    arguments = parser.parse_args()
    for name in set(arguments.parts) - set(Experiments.PARTS):
        parser.error(f"there is no part {name!r}")
    if arguments.resnet and not any(arguments.resnet.glob("snr*.csv")):
        parser.error(f"{arguments.resnet} holds no windows from resnet.py")
    torch.set_num_threads(1)
    warnings.filterwarnings("ignore", ".*(the result is rough|count as missed)")
    with tempfile.TemporaryDirectory() as scratch:
        experiments = Experiments(Path(scratch), arguments.resnet, arguments.plot)
        for name in arguments.parts or Experiments.PARTS:
            getattr(experiments, name)()
            print(f"\n{time.process_time():.0f} CPU seconds so far.\n", flush=True)


if __name__ == "__main__":
    main()
