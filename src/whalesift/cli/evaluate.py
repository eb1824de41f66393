"""whalesift evaluate"""

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from whalesift.cli import flags
from whalesift.cli.console import progress_bar, say, standard_output
from whalesift.cli.flags import argument, option, switch
from whalesift.cli.score_table import printable, scores_in_columns, scores_in_rows
from whalesift.errors import UsageError
from whalesift.files import PICTURE, TABLE, check_output
from whalesift.words import counted

if TYPE_CHECKING:
    from whalesift.evaluation import Evaluation
    from whalesift.evaluation.tuning.sweep import Sweep

_MOST_FILES_SHOWN = 20
_LONGEST_TITLE = 32


def evaluate(
    sources: list[Path] = argument(
        "RUN|TABLE...",
        "The detections: a run, a table or a folder of tables. Give several to compare.",
    ),
    labels: Path = flags.LABELS,
    call_type: str | None = flags.ONE_CALL_TYPE,
    label: list[str] | None = flags.LABEL,
    label_column: str | None = flags.LABEL_COLUMN,
    column: list[str] | None = flags.COLUMN,
    unlabelled: str | None = flags.UNLABELLED,
    as_json: bool = switch("--json", "Print a line of JSON for each run or table."),
    plot: Path | None = option("FILE", "Draw the curves: .png, .svg or .pdf."),
    mistakes: Path | None = option(
        "FILE", "List misses and false alarms: .csv, or .txt for Raven."
    ),
    sweep: bool = switch("--sweep-threshold", "Run the detector again at many thresholds."),
    min_overlap_s: float | None = option(
        "SECONDS", "A hit shares this much, or half the call. It is 0.3 unless --min-iou is given."
    ),
    min_iou: float = option("SHARE", "A hit has this intersection over union.", default=0.0),
    keep: float = flags.SCREENING_KEEP,
    audio_s: float | None = option("SECONDS", "The audio that was scored; a table does not say."),
    jobs: int | None = flags.JOBS,
) -> None:
    """Score detections against labels."""
    from whalesift.commands import evaluate as library
    from whalesift.evaluation.tuning.sweep import sweep_threshold
    from whalesift.parallel.pool import Workers
    from whalesift.runs import is_run, open_run
    from whalesift.tables import table_files
    from whalesift.views.curves import save_curves

    if plot:
        check_output(plot, PICTURE)
    if mistakes:
        check_output(mistakes, TABLE, [*sources, *table_files(labels)])
    if sweep and (tables := [source for source in sources if not is_run(source)]):
        raise UsageError(f"--sweep-threshold detects again, so it needs a run, not {tables[0]}.")
    evaluations, sweeps = {}, {}
    for source in sources:
        evaluations[str(source)] = evaluation = library.evaluate(
            source,
            labels,
            call_type=call_type,
            label=label or (),
            label_column=label_column,
            columns=flags.by_name(column) or None,
            unlabelled=unlabelled,
            min_overlap_s=min_overlap_s,
            min_iou=min_iou,
            keep_percent=keep,
            audio_s=audio_s,
        )
        if sweep:
            with open_run(source, call_type=call_type) as run, progress_bar("Sweeping") as progress:
                sweeps[str(source)] = sweep_threshold(
                    evaluation, run.deployment(), run.settings, Workers(jobs), progress
                )
    standard_output().write((_json if as_json else _text)(evaluations, sweeps))
    if plot:
        titles = _titles(list(evaluations))
        curves = {titles[name]: (each, sweeps.get(name)) for name, each in evaluations.items()}
        save_curves(plot, curves)
        say(f"Drew the curves in {plot}.")
    if mistakes:
        _save_mistakes(mistakes, evaluations)


def _json(evaluations: dict[str, "Evaluation"], sweeps: dict[str, "Sweep"]) -> str:
    lines = []
    for name, evaluation in evaluations.items():
        swept = {"sweep": sweeps[name].as_dict()} if name in sweeps else {}
        lines.append(json.dumps({"source": name, **evaluation.as_dict(), **swept}) + "\n")
    return "".join(lines)


def _text(evaluations: dict[str, "Evaluation"], sweeps: dict[str, "Sweep"]) -> str:
    criteria = next(iter(evaluations.values())).criteria
    titles = _titles(list(evaluations))
    columns = [(titles[name], evaluation.scores) for name, evaluation in evaluations.items()]
    headlines = "".join(_headline(titles[name], each) for name, each in evaluations.items())
    parts = [headlines, scores_in_columns(columns, 100 * criteria.keep_share)]
    for name, evaluation in evaluations.items():
        if len(evaluation.files) > 1:
            parts.append(_per_file(titles[name], evaluation))
        if name in sweeps:
            rows = [(f"{value:g}", s) for value, s in sweeps[name].scores.items() if s.detections]
            parts.append(scores_in_rows(f"{sweeps[name].setting} of {titles[name]}", rows))
    notes = f"A detection can hit one call, if it {criteria.rule}.\n"
    if not all(scores.audio_s > 0 for _, scores in columns):
        notes += "A table does not say how much audio was searched: give --audio-s for the rest.\n"
    return "\n".join([*parts, notes])


def _headline(title: str, evaluation: "Evaluation") -> str:
    """The result in plain counts, for those who do not know the scores."""
    scores, found = evaluation.scores, evaluation.pairing.found
    text = (
        f"{printable(title)}: found {scores.hits:,} of "
        f"{counted(scores.calls, 'labelled call')}, among "
        f"{counted(scores.detections, 'detection')}.\n"
    )
    if not found or not evaluation.pairing.ranks_by_probability:
        return text
    likely = sum(row.rank >= 0.5 for row in found)
    right = likely - sum(row.rank >= 0.5 for row in evaluation.false_alarms)
    return (
        f"{text}  The {likely:,} with a probability of 0.5 or more hold {counted(right, 'call')}.\n"
    )


def _titles(paths: list[str]) -> dict[str, str]:
    """Short names for the runs, unless two would be alike."""
    short = {path: Path(path).resolve().name[:_LONGEST_TITLE] for path in paths}
    return short if len(set(short.values())) == len(paths) else {path: path for path in paths}


def _per_file(name: str, evaluation: "Evaluation") -> str:
    rows = list(evaluation.files.items())
    if len(rows) <= _MOST_FILES_SHOWN:
        return scores_in_rows(f"Files of {name}", rows)
    rows.sort(key=lambda row: -row[1].missed - row[1].false_alarms)
    table = scores_in_rows(f"Files of {name}", rows[:_MOST_FILES_SHOWN])
    return f"{table}These have the most mistakes; --json gives all {len(rows):,}.\n"


def _save_mistakes(path: Path, evaluations: dict[str, "Evaluation"]) -> None:
    from whalesift.tables import write_table

    lists = {name: evaluation.mistakes() for name, evaluation in evaluations.items()}
    rows = [
        replace(row, extra={**row.extra, "source": source})
        for source, mistakes in lists.items()
        for row in mistakes
    ]
    form = "raven" if path.suffix.lower() == ".txt" else "csv"
    write_table(rows, path, format=form, recordings=next(iter(lists.values())).recordings)
    say(f"Listed {counted(len(rows), 'mistake')} in {path}.")
