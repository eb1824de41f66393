"""Timing contestants side by side, each in a process of its own and on one thread."""

import os
import statistics
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import psutil

WHALESIFT = [sys.executable, "-m", "whalesift"]

for _library in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"


class Measure(NamedTuple):
    seconds: float
    peak_mb: float
    result: object = ""


def data_folder():
    return Path(os.environ.get("WHALESIFT_DATA") or sys.exit("Set WHALESIFT_DATA.")).resolve()


def apart(function, *arguments):
    """Call in another process. This one stays small, since children start from its peak memory."""
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def command(*arguments, environment=None):
    """Run a whole command, start-up included."""
    began = time.perf_counter()
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "env": environment}
    with subprocess.Popen([*map(str, arguments)], **options) as process:
        messages = process.stderr.read().decode()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{arguments} failed:\n{messages}")
    return Measure(time.perf_counter() - began, _megabytes(usage.ru_maxrss), messages)


def _megabytes(max_rss):
    return max_rss / (1e6 if psutil.MACOS else 1e6 / 1024)


def medians(contestants, rounds):
    """Call each in turn, round after round, so that a slow spell of the machine hits all alike."""
    for contestant in contestants.values():  # Fills the caches.
        contestant()
    turns = [{name: one() for name, one in contestants.items()} for _ in range(rounds)]
    return {
        name: Measure(
            statistics.median(turn[name].seconds for turn in turns),
            max(turn[name].peak_mb for turn in turns),
            turns[-1][name].result,
        )
        for name in contestants
    }


def function_medians(functions, load, path, rounds, *, again=False):
    """`medians` of function(load(path)), without the time to import and to load.

    With `again`, each turn calls twice and times the second call.
    """
    processes = {name: ProcessPoolExecutor(1, get_context("spawn")) for name in functions}
    try:
        return medians(
            {
                name: lambda name=name: (
                    processes[name].submit(_timed, functions[name], load, path, again).result()
                )
                for name in functions
            },
            rounds,
        )
    finally:
        for process in processes.values():
            process.shutdown()


def _timed(function, load, path, again):
    import resource

    argument = load(path)
    if again:  # After the others' turns, this process has left the caches and perhaps the memory.
        function(argument)
    began = time.perf_counter()
    result = function(argument)
    seconds = time.perf_counter() - began
    return Measure(seconds, _megabytes(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss), result)


def print_table(title, measures, audio_s):
    print(f"\n{title}\n\n| | Seconds | Times real time | Peak MB |\n|---|--:|--:|--:|")
    for name, (seconds, peak_mb, _) in measures.items():
        print(f"| {name} | {seconds:.3f} | {audio_s / seconds:,.0f} | {peak_mb:.0f} |")
    print(flush=True)
