"""`summary`: the table and the figure for a paper."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from whalesift.detections import CallTypes
from whalesift.errors import InputError, UsageError, warn_of_all
from whalesift.files import PICTURE, TABLE, PathName, Paths, check_output, replacing_text
from whalesift.projects.folders import opened_runs
from whalesift.projects.summary import SUMMARY_STYLES, summary_rows
from whalesift.runs.condensed import CondensedRun, condensed
from whalesift.runs.presence.rows import GROUPINGS, WEEK
from whalesift.tables.table import Table, write_table_rows
from whalesift.words import some_of


def summary(
    runs: Paths,
    by: str = WEEK,
    *,
    species: bool = False,
    output: PathName | None = None,
    plot: PathName | None = None,
    call_type: CallTypes = None,
    min_calls: int | None = None,
) -> Table:
    """Count the days with each call, and give the effort, the noise and the call rate.

    Args:
        runs: A run folder or a project, or several.
        by: "day", "week", "month" or "hour-of-day". Weeks begin on Monday.
        species: Join the call types of each species. The column `call_type` then names it.
        output: A CSV file to write the table to.
        plot: A PDF, SVG or PNG file to draw it in, as sites against time.
        call_type: Only this call type, or these; by default, all.
        min_calls: The accepted calls that confirm a day. By default as in `review`, or else 1.

    Returns:
        A row for each deployment, call type and period, from its first recorded day to its last.
        A call rate needs a spot check, and is None without one.

    Raises:
        InputError: No run has analysed audio with clock time.

    Examples:
        >>> [week] = whalesift.summary("run", by="week")
        >>> str(week["start"]), week["days_recorded"], week["days_reviewed"]
        ('2024-04-29', 1, 0)
    """
    if (by := by.lower().replace("_", "-")) not in GROUPINGS:
        raise UsageError(f"`by` is {by!r}, but must be one of {', '.join(GROUPINGS)}.")
    for path, kind in ((output, TABLE), (plot, PICTURE)):
        if path is not None:
            check_output(Path(path), kind)
    every = condensed_runs(runs, call_type, min_calls)
    warn_of_all(doubts_about(every))
    table = Table(SUMMARY_STYLES, summary_rows(every, by, as_species=species))
    if output is not None:
        with replacing_text(Path(output)) as out:
            write_table_rows(SUMMARY_STYLES, table, out)
    if plot is not None:
        from whalesift.views.summary.figure import save_figure, season_figure

        save_figure(season_figure(every, table, by, as_species=species), Path(plot))
    return table


def condensed_runs(
    runs: Paths, call_type: CallTypes, min_calls: int | None, day_zone: str | None = None
) -> list[CondensedRun]:
    every = []
    for run in opened_runs(runs, call_type):
        run.use_day_zone(day_zone)
        every.append(condensed(run, min_calls))
    if not any(each.has_days for each in every):
        doubts = "".join(f"\n  {doubt}" for doubt in doubts_about(every))
        raise InputError(
            f"a summary needs analysed audio with clock time, but there is none.{doubts}"
        )
    return every


def doubts_about(runs: list[CondensedRun]) -> list[str]:
    """Each doubt about the runs once, with the deployments that it holds for."""
    whose: dict[str, list[str]] = {}
    names = Counter(run.name for run in runs)
    for run in runs:
        doubts = [*run.doubts]
        doubts += ["it has no analysed audio with clock time in the water."] * (not run.has_days)
        doubts += ["several runs have this name. Rename their folders."] * (names[run.name] > 1)
        for doubt in doubts:
            whose.setdefault(doubt, []).append(run.name)
    doubts = [f"{some_of(dict.fromkeys(own))}: {doubt}" for doubt, own in whose.items()]
    return [*doubts, *_doubts_about_min_calls(runs)]


def _doubts_about_min_calls(runs: list[CondensedRun]) -> Iterator[str]:
    """Sites do not compare if their days were confirmed by different numbers of calls."""
    for call_type in dict.fromkeys(name for run in runs for name in run.min_calls):
        whose = {run.min_calls[call_type]: run.name for run in runs if call_type in run.min_calls}
        if len(whose) > 1:
            examples = ", ".join(f"{count} in {name}" for count, name in whose.items())
            yield (
                f"the calls that confirm a day of {call_type or 'the call'} differ: {examples}. "
                "Give `min_calls` to use one number."
            )
