"""The figures of docs/speed.md, each a ratio within one run where it can be.

    python benchmarks/speed.py [day detectors steps flac files fast start month long]

Needs the `bench` extra, WHALESIFT_DATA, two cores, 3 GB of scratch space, and Linux or macOS.
`month` and `long` run only if they are named. The others take about ten minutes; leave the machine
alone meanwhile. If WHALESIFT_EARLIER is the Python of another installation, whole commands are
timed beside its whalesift.
"""

import os
import shutil
import statistics
import time
import warnings
from functools import partial
from pathlib import Path

from steps import time_steps

import rivals
from material import write_long, write_many, write_sea_hours
from timing import WHALESIFT, apart, command, function_medians, medians, print_table, run_parts

OURS = {
    "sno (`paper`)": {"preset": "paper"},
    "subband (`southern-right`)": {"preset": "southern-right"},
    "bled": {"preset": "southern-right", "method": "bled"},
}
SNO, SUBBAND, _ = OURS
SCRIPT, CHAIN = "SciPy script", "soundfile, soxr and the SciPy script"
PEERS = {
    "scikit-maad `find_rois_cwt`": rivals.scikit_maad,
    "vocalpy `ava`": rivals.vocalpy_ava,
    "auditok behind a band-pass": rivals.auditok_behind_a_band_pass,
}
NOW, EARLIER = "this version", "the earlier version"
VERSIONS = {NOW: WHALESIFT}
if python := os.environ.get("WHALESIFT_EARLIER"):
    VERSIONS[EARLIER] = [python, "-m", "whalesift"]
SEVEN = ("--preset", "north-atlantic")


def ours(options, source):
    import whalesift

    warnings.simplefilter("ignore", whalesift.WhalesiftWarning)
    more = {"jobs": 1} if isinstance(source, Path) else {"rate": 8000}
    return len(whalesift.detect(source, model=False, **options, **more))


def our_functions():
    return {name: partial(ours, options) for name, options in OURS.items()}


def detect(source, run, *flags, version=NOW, jobs=1, **options):
    """The whole command, into a new folder. One job gets one core, where the system can do that."""
    shutil.rmtree(run, ignore_errors=True)
    one_core = ["taskset", "-c", 0] if jobs == 1 and shutil.which("taskset") else []
    arguments = ("detect", source, "-o", run, "--jobs", jobs, *flags)
    return command(*one_core, *VERSIONS[version], *arguments, **options)


def flags_of(options):
    return [
        "--no-model",
        *(word for name, value in options.items() for word in (f"--{name}", value)),
    ]


def ratio(measures, slower, faster):
    print(f"{slower} over {faster}: {measures[slower].seconds / measures[faster].seconds:.2f}")


def compare_versions(title, source, audio_s, folder, *flags, **options):
    runs = {name: folder / name for name in VERSIONS}
    contestants = {
        name: partial(detect, source, run, *flags, version=name, **options)
        for name, run in runs.items()
    }
    print_table(title, measures := medians(contestants, rounds=3), audio_s)
    for name, run in runs.items():
        print(f"{name}: {sizes_of(run)}")
    if EARLIER in measures:
        ratio(measures, EARLIER, NOW)


def sizes_of(run):
    rows = len((run / "detections.csv").read_bytes().splitlines()) - 1
    return f"{rows:,} detections, {sum(each.stat().st_size for each in run.iterdir()) / 1e6:.2f} MB"


def day(folder):
    apart(write_sea_hours, hours := folder / "hours", 24)
    for jobs in (1, 2):
        title = f"A day of `north-atlantic` at 2 kHz, {jobs} job(s)"
        compare_versions(title, hours, 86_400, folder, *SEVEN, jobs=jobs, with_workers=True)


def month(folder):
    apart(write_sea_hours, hours := folder / "hours", 30 * 24)
    detect(min(hours.iterdir()), run := folder / "run", *SEVEN)
    whole = detect(hours, run, *SEVEN, jobs=2, with_workers=True)
    print(f"A month, two jobs: {whole.seconds:.0f} s, {whole.peak_mb:.0f} MB, {sizes_of(run)}")
    print(
        f"The same command again: {command(*WHALESIFT, 'detect', hours, '-o', run).seconds:.1f} s"
    )


def detectors(folder):
    hour = apart(write_long, folder / "hour.wav", 3600)
    runs = [apart(in_one_process, hour) for _ in range(3)]
    print("\nAn hour of 8 kHz int16 in memory\n\n| | Milliseconds in three runs |\n|---|--:|")
    for name in runs[0]:
        print(f"| {name} | {', '.join(f'{1000 * run[name]:.1f}' for run in runs)} |")
    print("The script over SNO:", *(f"{run[SCRIPT] / run[SNO]:.1f}" for run in runs))
    ratios = (min(run[name] for name in PEERS) / run[SUBBAND] for run in runs)
    print("The fastest peer over subband:", *(f"{each:.1f}" for each in ratios))


def in_one_process(path, rounds=7):
    """All take turns, so the peers too get the allocator as whalesift has set it."""
    import soundfile

    samples = soundfile.read(path, dtype="int16")[0]
    functions = our_functions() | {SCRIPT: rivals.scipy_script} | PEERS
    seconds = {name: [] for name in functions}
    for _ in range(1 + rounds):
        for name, function in functions.items():
            began = time.perf_counter()
            function(samples)
            seconds[name].append(time.perf_counter() - began)
    return {name: statistics.median(own[1:]) for name, own in seconds.items()}


def steps(folder):
    print(*apart(time_steps, apart(write_sea_hours, folder / "hours", 11)), sep="\n")


def flac(folder):
    path = apart(write_long, folder / "long.flac", 3600, 48_000)
    for title, flags in (("`subband` alone", flags_of(OURS[SUBBAND])), ("`north-atlantic`", SEVEN)):
        compare_versions(f"An hour of 48 kHz FLAC, {title}", path, 3600, folder, *flags)
    contestants = {"soundfile.read": rivals.soundfile_read, "detect": our_functions()[SUBBAND]}
    measures = function_medians(contestants, Path, path, rounds=3)
    print_table("The same without start-up", measures, 3600)
    ratio(measures, *contestants)


def files(folder):
    sources = {
        "6 files of an hour": (6, 3600),
        "360 contiguous minutes": (360, 60),
        "360 minutes, one in ten": (360, 60, 600),
    }
    for number, (name, series) in enumerate(sources.items()):
        source = apart(write_many, folder / str(number), *series)
        for title, flags in (
            ("`subband` alone", flags_of(OURS[SUBBAND])),
            ("`north-atlantic`", SEVEN),
        ):
            compare_versions(f"{name} at 8 kHz, {title}", source, 6 * 3600, folder, *flags)


def long(folder):
    for hours in (1, 11, 22):
        path = apart(write_long, folder / "long.wav", 3600 * hours)
        contestants = {"`north-atlantic`": partial(detect, path, folder / "run", *SEVEN)}
        print_table(f"One file of {hours} h at 8 kHz", medians(contestants, rounds=1), 3600 * hours)


def fast(folder):
    path = apart(write_long, folder / "fast.wav", 1800, 96_000, "PCM_24")
    others = {
        CHAIN: rivals.scipy_script_on_file,
        "plain read": rivals.plain_read,
    }
    measures = function_medians(our_functions() | others, Path, path, rounds=3)
    print_table("Half an hour of 96 kHz 24-bit WAV", measures, 1800)
    for name in OURS:
        ratio(measures, CHAIN, name)


def start(folder):
    minute = apart(write_many, folder / "minute", 1, 60)
    contestants = {"--help": partial(command, *WHALESIFT, "--help")}
    contestants |= {
        name: partial(detect, minute, folder / "run", *flags_of(OURS[name])) for name in OURS
    }
    print("\nStart-up: --help, and a one-minute file\n")
    for name, measure in medians(contestants, rounds=3).items():
        print(f"{name}: {measure.seconds:.2f} s")
    firsts = {name: flags_of(options) for name, options in OURS.items()} | {"north-atlantic": SEVEN}
    for index, (name, flags) in enumerate(firsts.items()):
        empty_cache = os.environ | {"NUMBA_CACHE_DIR": str(folder / f"cache{index}")}
        first = detect(minute, folder / "run", *flags, environment=empty_cache)
        print(f"{name}, first run: {first.seconds:.1f} s")


if __name__ == "__main__":
    run_parts(day, detectors, steps, flac, files, fast, start, only_by_name=[month, long])
