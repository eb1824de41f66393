"""whalesift tune"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from whalesift.cli import flags
from whalesift.cli.console import progress_bar, say, standard_output
from whalesift.cli.flags import argument, option, switch
from whalesift.cli.score_table import aligned, scores_in_columns
from whalesift.cli.settings_flags import with_settings_flags
from whalesift.files import SETTINGS, check_output

if TYPE_CHECKING:
    from whalesift.evaluation import Tuning


@with_settings_flags()
def tune(
    paths: list[str] = argument("PATH...", "Recordings: files, folders or URLs."),
    labels: Path = flags.LABELS,
    output: Path = flags.output("FILE", "The settings file to write.", ...),
    label: list[str] | None = flags.LABEL,
    label_column: str | None = flags.LABEL_COLUMN,
    column: list[str] | None = flags.COLUMN,
    unlabelled: str | None = flags.UNLABELLED,
    objective: str = option(
        "fuzzy-f1|event-f1|recall",
        "What to maximise; recall is that within --keep of the audio.",
        default="fuzzy-f1",
    ),
    keep: float = flags.SCREENING_KEEP,
    train_fraction: float = option(
        "SHARE", "The part to tune on. The rest is the check.", default=0.5
    ),
    split: str | None = option(
        "time|file", "Tune on the start of each recording, or on whole ones (the default from ten)."
    ),
    trials: int | None = option("N", "Settings to try; else 600, or 150 for subband."),
    seed: int = option("N", "One seed gives one result.", default=0),
    hold: list[str] | None = option("SETTING", "Leave this setting as it is. Repeatable."),
    as_json: bool = switch("--json", "Print the result as JSON."),
    jobs: int | None = flags.JOBS,
    *,
    options: dict[str, Any],
) -> None:
    """Find the settings that best fit your labels, for `detect --config`."""
    from whalesift.evaluation.tuning import command as library

    inputs = [labels, options["config"]] if "config" in options else [labels]
    check_output(output, SETTINGS, inputs)
    with progress_bar("Tuning") as progress:
        result = library.tune(
            paths,
            labels,
            objective=objective,
            keep_percent=keep,
            train_fraction=train_fraction,
            split=split,
            trials=trials,
            seed=seed,
            hold=hold or (),
            label=label or (),
            label_column=label_column,
            columns=flags.by_name(column) or None,
            unlabelled=unlabelled,
            jobs=jobs,
            progress=progress,
            **options,
        )
    standard_output().write(json.dumps(result.as_dict()) + "\n" if as_json else _text(result, keep))
    result.save(output)
    say(f"Wrote {output}. Use it with: whalesift detect PATH --config {output}")
    if result.unreadable:
        raise typer.Exit(1)


def _text(result: "Tuning", keep: float) -> str:
    before, after = result.start.as_dict(), result.settings.as_dict()
    changes = [
        [name, f"{before[name]}", f"{new}"] for name, new in after.items() if new != before[name]
    ]
    columns = [
        ("Unseen: start", result.unseen.start),
        ("tuned", result.unseen.tuned),
        ("Tuned on: start", result.seen.start),
        ("tuned", result.seen.tuned),
    ]
    settings = aligned([["Setting", "start", "tuned"], *changes])
    parts = [settings if changes else "Nothing beat the starting settings.\n"]
    return "\n".join([*parts, scores_in_columns(columns, keep), f"{result.summary()}\n"])
