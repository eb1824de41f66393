"""Declaring a flag, and the flags that several commands share."""

from pathlib import Path
from typing import Any, Literal

import typer

from whalesift.errors import UsageError


def option(metavar: str, explanation: str, *names: str, default: Any = None) -> Any:
    """A flag with a value, as a parameter's default. It is named after the parameter by default."""
    return typer.Option(default, *names, metavar=metavar, help=explanation)


def output(metavar: str, explanation: str, default: Any = None) -> Any:
    return option(metavar, explanation, "--output", "-o", default=default)


def switch(name: str, explanation: str) -> Any:
    return typer.Option(False, name, help=explanation)


def argument(metavar: str, explanation: str) -> Any:
    return typer.Argument(..., metavar=metavar, help=explanation)


RUN = argument("RUN", "A run folder made by detect.")
RUN_OR_PROJECT = argument("RUN|PROJECT", "A run folder, or a folder of runs.")
AUDIO = option("FOLDER", "Where the recordings are, if they have moved.")
CALL_TYPES = option("NAME", "Only this call type; else all. Repeatable.")
ONE_CALL_TYPE = option("NAME", "The call type, if the run has several.")
JOBS = option("N", "Cores to use; else all.", "--jobs", "-j")
SCHEDULER = option("ADDRESS", "Work on this Dask scheduler's workers.")
MIN_SCORE = option("N", "Only from this score up.")
MIN_PROBABILITY = option("P", "Only from this probability up (0 to 1).")
VERDICT = option("WORD", "Only accepted, rejected, unsure, unreviewed, or a label. Repeatable.")
KEEP = option("PERCENT", "Only the best, lasting this share of the audio together.")
MIN_CALLS = option("N", "The accepted calls that confirm a period; else as in review, or 1.")
DAY_ZONE = option("ZONE", "Where days begin, such as America/Halifax; else as before, or UTC.")
REVIEWER = option("NAME", "Who decides; else the name used last on this computer.")
BLIND = switch("--blind", "Give a second opinion, without seeing or replacing the others'.")
SCREENING_KEEP = option(
    "PERCENT", "The share of the audio that the best detections may cover.", default=10.0
)
PRIOR_ODDS = option("ODDS", "Calls per other sound, such as 1/19; else the run's or the model's.")

_LABELS = "A Raven, Audacity or CSV table of the true calls, or a folder of such tables."
LABELS, OPTIONAL_LABELS = option("PATH", _LABELS, default=...), option("PATH", _LABELS)
LABEL = option("TEXT", "Count only rows with this label. Repeatable.")
LABEL_COLUMN = option("NAME", "The column with the labels, if it has no usual name.")
COLUMN = option(
    "OURS=THEIRS",
    "A table's own name for file, start_s, end_s, duration_s, low_hz, high_hz, channel, score or "
    "label, as in start_s=From. Repeatable.",
)
UNLABELLED = option(
    "skip|no-calls",
    "A recording without labels was not annotated (skip, the default) or has no calls.",
)
MODEL_FILE = option("FILE", "A model made by train, in place of the description of the call.")
NO_MODEL = switch("--no-model", "Leave the probabilities empty, which is fastest.")


def by_name(texts: list[str] | None) -> dict[str, str]:
    """From texts of the form NAME=VALUE. A name may hold "=". The library checks the values."""
    parts = (text.rpartition("=") if "=" in text else (text, "", "") for text in texts or ())
    return {name: value for name, _, value in parts}


def chosen_model(model: Path | None, no_model: bool) -> Path | Literal[False] | None:
    if model and no_model:
        raise UsageError("--model and --no-model contradict each other. Leave one out.")
    return False if no_model else model
