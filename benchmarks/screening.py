"""The figures of docs/accuracy.md: what the sub-band presets find, and how little else.

    python benchmarks/screening.py upcalls scenes song sea   some seconds each
    python benchmarks/screening.py clips                     about half a minute
    python benchmarks/screening.py gaussian                  about three minutes
    python benchmarks/screening.py steps calibration         about half a minute each

The last three need no recordings. For the rest, set WHALESIFT_DATA to their folder.
"""

import sys

import numpy as np
from scipy import signal, stats

from whalesift import Detector, detect, load_settings, preset_names
from whalesift.detectors.pipeline import boxes_in
from whalesift.detectors.subband import calibration
from whalesift.dsp.resample import work_rate_for
from whalesift.tables import read_table

from plain_scores import plain_scores
from timing import data_folder

PRESETS = [name for name in preset_names() if load_settings(name).method == "subband"]
NOISES = {
    "White": (False, None),
    "Red": (True, None),
    "White, 2 min": (False, 120),
    "Red, 5 min": (True, 300),
    "White, 10 min": (False, 600),
}
"""Whether it is red, and the period with which it swings by 20 dB."""

STEPS_DB = (3, 6, 10, 20, 40, -3, -6, -10, -20, -40)
PIECE_S = 1200


def table(*headings):
    row(*headings)
    print("|" + "---|" * len(headings))


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def found_in(paths, preset, **values):
    return [detect(path, config=load_settings(preset, **values), model=False) for path in paths]


def scored(paths, preset, labels, **values):
    results, names = found_in(paths, preset, **values), {path.name for path in paths}
    return plain_scores(
        [one for result in results for one in result],
        [call for call in read_table(labels) if call.file in names],
        sum(result.recordings[0].duration_s for result in results),
    )


def upcalls():
    folder = data_folder() / "right-whale"
    table("Files", "Detections", "Audio kept", "Recall", "Keeping 10 %", "Average precision")
    for title, pattern, values in (
        ("All", "*", {}),
        ("28 March", "*0328*", {}),
        ("31 March", "*0331*", {}),
        ("All, `--causal`", "*", {"causal": True}),
        ("All, `--sweep any`", "*", {"sweep": "any"}),
    ):
        paths = sorted(folder.glob(f"{pattern}.wav"))
        got = scored(paths, "right-whale-upcall", folder / "labels.csv", **values)
        shares = got.audio_kept, got.recall, got.recall_keeping_a_tenth, got.average_precision
        row(title, got.detections, *(f"{share:.3f}" for share in shares))


def clips():
    """The last 500 of each kind, by number, had no part in any choice."""
    table("Clips", "Upcall clips with a find", "Other clips with a find", "Area under ROC")
    for title, first in (("All", 0), ("The last 500", -500)):
        best = []
        for kind in ("upcall", "noise"):
            folder = data_folder() / "right-whale-clips" / kind
            paths = sorted(folder.glob("*.wav"), key=lambda path: int(path.stem))[first:]
            results = found_in(paths, "right-whale-upcall")
            best.append([max((one.score for one in found), default=-np.inf) for found in results])
        area = stats.mannwhitneyu(*best).statistic / len(best[0]) / len(best[1])
        shares = (f"{np.isfinite(scores).mean():.3f} of {len(scores)}" for scores in best)
        row(title, *shares, f"{area:.3f}")


def scenes():
    table("SNR", "Detections", "Recall", "Fuzzy F1")
    for snr_db in (20, 10, 0):
        audio = data_folder() / "southern-right-scenes" / f"snr{snr_db}.flac"
        figures = scored([audio], "southern-right", audio.with_suffix(".csv"))
        row(f"{snr_db} dB", figures.detections, f"{figures.recall:.3f}", f"{figures.fuzzy_f1:.3f}")


def song():
    table("File", "Windows", "Holding a detection", "Detections", "Audio kept")
    for audio in sorted((data_folder() / "humpback").glob("*.wav")):
        [labels] = audio.parent.glob(f"{audio.stem}*.txt")
        [found], windows = found_in([audio], "humpback"), read_table(labels)
        held = [any(a.start_s < b.end_s and b.start_s < a.end_s for a in found) for b in windows]
        kept = sum(one.duration_s for one in found) / found.seconds_analysed
        title = f"{audio.stem[-15:]}, {labels.stem.rpartition('_all')[2]}"
        row(title, len(windows), f"{np.mean(held):.3f}", len(found), f"{kept:.2f}")


def sea():
    folder = data_folder() / "ocean-noise"
    table("Preset", "Sea: an hour", "Audio kept", "Ships: detections")
    for preset in PRESETS:
        if load_settings(preset).band[1] <= 4000:
            results = found_in(sorted(folder.glob("*.flac")), preset)
            seconds = sum(found.seconds_analysed for found in results)
            lengths_s = [one.duration_s for found in results for one in found]
            ships = sum(map(len, found_in(sorted(folder.glob("ships/*.wav")), preset)))
            hourly = len(lengths_s) * 3600 / seconds
            row(f"`{preset}`", f"{hourly:.0f}", f"{sum(lengths_s) / seconds:.3f}", ships)


def noise(seed, count, *, red=False):
    white = np.random.default_rng(seed).standard_normal(count, np.float32)
    return signal.lfilter([1], [1, -0.999], white).astype(np.float32) if red else white


def count_in(samples, rate_hz, preset, **options):
    detector = Detector(rate_hz, preset, model=False, **options)
    return len(detector.feed(samples) + detector.flush())


def gaussian():
    table("Preset", "Hours of each", *NOISES, "`causal`, white", "`causal`, red, 5 min")
    columns = [(*kind, False) for kind in NOISES.values()]
    columns += [(*NOISES[name], True) for name in ("White", "Red, 5 min")]
    for preset in PRESETS:
        rate_hz = work_rate_for(load_settings(preset).band[1])
        hours = 1 if rate_hz > 4000 else 4 if rate_hz > 500 else 12
        rates = [
            hourly_rate(preset, rate_hz, hours, seed, *column)
            for seed, column in enumerate(columns)
        ]
        row(f"`{preset}`", hours, *(f"{rate:.1f}" for rate in rates))


def hourly_rate(preset, rate_hz, hours, seed, red, period_s, causal):
    """In pieces, each a recording of its own."""
    count, gain = PIECE_S * rate_hz, 1
    if period_s:
        swing = np.sin(2 * np.pi * np.arange(period_s * rate_hz) / (period_s * rate_hz))
        gain = np.resize((10 ** (swing / 2)).astype(np.float32), count)
    pieces = (noise((seed, i), count, red=red) * gain for i in range(hours * 3600 // PIECE_S))
    return sum(count_in(piece, rate_hz, preset, causal=causal) for piece in pieces) / hours


def steps():
    table("Preset", "Steps", "No detection", "One", "More")
    for preset in PRESETS:
        settings, counts = load_settings(preset), []
        rate_hz = work_rate_for(settings.band[1])
        for seed, step_db in enumerate(STEPS_DB * 4):
            at = round((1.5 + seed / 100) * settings.floor_window_s * rate_hz)
            samples = noise(seed, 2 * at, red=seed % 3 == 0)
            samples[at:] *= 10 ** (step_db / 20)
            counts.append(min(count_in(samples, rate_hz, preset), 2))
        row(f"`{preset}`", len(counts), *np.bincount(counts, minlength=3))


def calibrate():
    """Prints the constants of detectors/subband/calibration.py."""
    rate_hz, window_s, first_bin = 2000, 0.256, 26
    samples = noise(1, 6 * 3600 * rate_hz)
    spans = np.array([225, 900, calibration.REFERENCE_FRAMES, 14_000, 56_000])
    table("Sweep", "Bins", "Peak once in REFERENCE_FRAMES", "Its square per log of frames")
    for sweep in ("any", "up"):
        for bins in calibration.BINS:
            band = first_bin / window_s, (first_bin + bins - 1) / window_s
            settings = load_settings(band=band, window_s=window_s, max_duration_s=3, sweep=sweep)
            traces = []
            boxes_in(samples, rate_hz, settings, observer=traces.append)
            shift, _ = calibration.shift_and_quiet(bins, sweep, 3600 * 4 / window_s)
            levels = np.concatenate([trace.level for trace in traces]) - shift
            levels = levels[~np.isnan(levels)]
            peaks = np.sort(levels[signal.find_peaks(levels, distance=13)[0]])[::-1]
            reached = peaks[len(levels) // spans]
            growth = np.polyfit(np.log(spans), reached**2, 1)[0]
            row(sweep, bins, f"{reached[2]:.2f}", f"{growth:.1f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (upcalls, clips, scenes, song, sea, gaussian, steps)}
    parts["calibration"] = calibrate
    if not set(sys.argv[1:]) <= parts.keys():
        sys.exit(__doc__)
    for name in sys.argv[1:] or parts:
        parts[name]()
        print()
