"""whalesift detect"""

import textwrap
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from whalesift.cli import flags
from whalesift.cli.console import resumable, say
from whalesift.cli.flags import option, switch
from whalesift.cli.settings_flags import with_settings_flags
from whalesift.errors import UsageError, WhalesiftError
from whalesift.progress import Progress
from whalesift.settings import load_call_types
from whalesift.words import counted, one_in

if TYPE_CHECKING:
    from whalesift.runs import Run
    from whalesift.runs.store.detections import Tally


@with_settings_flags()
def detect(
    paths: list[str] | None = typer.Argument(
        None, metavar="PATH...", help="Files, folders (recursive) or URLs.", show_default=False
    ),
    deployments: Path | None = option("SHEET", "In place of PATH: make a run in -o for each row."),
    output: Path = flags.output(
        "RUN",
        "The run folder. One that exists is resumed.",
        Path("whalesift-run"),
    ),
    call_type: list[str] | None = flags.CALL_TYPES,
    model: Path | None = flags.MODEL_FILE,
    no_model: bool = flags.NO_MODEL,
    day_zone: str | None = flags.DAY_ZONE,
    plot: bool = switch("--plot", "Draw what the detector saw in the first files, as PNG."),
    plot_span: tuple[float, float] | None = option(
        "START END", "The seconds to draw; else the busiest stretch."
    ),
    jobs: int | None = flags.JOBS,
    scheduler: str | None = flags.SCHEDULER,
    overwrite: bool = switch("--overwrite", "Start the run again; with --call-type, only that."),
    keep_verdicts: Annotated[
        bool | None,
        typer.Option(
            "--keep-verdicts/--discard-verdicts",
            help="What --overwrite does with reviewed detections. One is needed if there are any.",
            show_default=False,
        ),
    ] = None,
    *,
    options: dict[str, Any],
) -> None:
    """Find calls in recordings, and write a run folder with tables for Raven."""
    requested = load_call_types(**options)
    if plot_span and not 0 <= plot_span[0] < plot_span[1]:
        raise UsageError("--plot-span must be two times in seconds from 0 up, the earlier first.")
    if bool(paths) == bool(deployments):
        raise UsageError("give either the recordings or --deployments, a sheet that names them.")
    from whalesift.commands.detect.one_run import Request, detected
    from whalesift.commands.detect.project import planned_runs
    from whalesift.commands.detect.start import Restart
    from whalesift.parallel.pool import open_workers

    restart = Restart(overwrite, keep_verdicts)
    chosen_model = flags.chosen_model(model, no_model)
    request = Request(requested, call_type, chosen_model, output, restart, day_zone)
    planned = planned_runs(deployments, request, options) if deployments else []

    carry_out = partial(_carry_out, is_plotted=plot or bool(plot_span), plot_span=plot_span)
    with open_workers(jobs, scheduler) as workers:
        outcomes = [carry_out(partial(detected, paths, request, workers), output)] if paths else []
        for each in planned:
            say(f"\n== {each.row.name} ==")
            try:
                outcomes.append(carry_out(partial(each.detected, workers), each.folder))
            except WhalesiftError as error:
                say(f"error: {error}")
                outcomes.append(_Outcome())
    if any(each.has_first_answer for each in outcomes):
        _say_what_follows(output / "DEPLOYMENT" if planned else output)
    if planned:
        _sum_up([each.row.name for each in planned], outcomes, output)
    if not all(each.is_whole for each in outcomes):
        raise typer.Exit(1)


class _Outcome(NamedTuple):
    is_whole: bool = False
    has_first_answer: bool = False


def _carry_out(
    work: "Callable[[Progress], AbstractContextManager[Run]]",
    folder: Path,
    *,
    is_plotted: bool,
    plot_span: tuple[float, float] | None,
) -> _Outcome:
    with ExitStack() as stack:
        with resumable("Detecting") as progress:
            run = stack.enter_context(work(progress))
        is_whole = _summarise(run, folder)
        if is_plotted:
            from whalesift.views.run_plots import plot_recordings

            for view in run.each():
                for picture in plot_recordings(view, folder / "plots", plot_span):
                    say(f"Picture: {picture}")
        return _Outcome(is_whole, give_first_answer(run))


def _sum_up(names: list[str], outcomes: list[_Outcome], project: Path) -> None:
    troubled = [name for name, own in zip(names, outcomes, strict=True) if not own.is_whole]
    say(f"\nAnalysed {len(names) - len(troubled)} of {counted(len(names), 'deployment')} in full.")
    if troubled:
        say(f"Not in full: {', '.join(troubled)}. Once the cause is mended, run this again.")
    if len(troubled) < len(names):
        say(f"For the table by week: whalesift summary {project}")


def _summarise(run: "Run", output: Path) -> bool:
    """Print the remarks and the totals. Returns whether no input failed, wholly or in part."""
    from whalesift.deployment.pooling import pooling_remarks
    from whalesift.deployment.status import remarks_on

    recordings = run.recordings()
    for remark in (*remarks_on(recordings), *pooling_remarks(run.deployment())):
        say(f"warning: {remark}")
    for view in run.each():
        tally = view.store.detections.tally()
        say(_totals(view, tally))
        if tally.ranked:
            say(f"  {tally.likely:,} with a probability of 0.5 or more{_odds_assumed(view)}.")
        elif tally.detections and not view.settings.call:
            say("  No probabilities until you accept a call in review: this one is not described.")
    statuses: list[str] = [recording.status for recording in recordings]
    for status, words in (("failed", "not analysed"), ("partial", "only partly analysed")):
        if count := statuses.count(status):
            say(f"{counted(count, 'recording')} {words}: see {output / 'recordings.csv'}")
    whole = run.reloaded()  # With the call types that this command did not ask for.
    has_other_call_types = len(whole.call_types) > len(run.call_types)
    if has_other_call_types and (
        count := sum(each.status == "pending" for each in whole.recordings())
    ):
        say(f"{counted(count, 'recording')} left for other call types: detect without --preset.")
    if count := run.store.queries.excluded_count():
        say(f"On deck or excluded, and so not counted: {counted(count, 'detection')}.")
    for source, count in run.store.recordings.clock_sources().items():
        say(f"Clock time of {counted(count, 'recording')}: {source}.")
    if timeless := sum(one.start_utc is None for one in recordings if one.rate_hz):
        say(f"No clock time for {counted(timeless, 'recording')}; --time-pattern can give it.")
    say(f"Results: {output / 'detections.csv'}; for Raven, {output / 'detections.selections.txt'}")
    return not {"failed", "partial"} & set(statuses)


def give_first_answer(run: "Run") -> bool:
    """Returns whether there is one."""
    from whalesift.runs.presence.overview import overview_of

    overviews = {view.settings.call_type: overview_of(view) for view in run.each()}
    if not any(each.is_known for each in overviews.values()):
        return False
    say(f"\nFirst answer, by day ({run.day_zone}). It is the machine's view, not a reviewer's:")
    for name, own in overviews.items():
        say(f"  {name or 'the call'}: {own.tally() if own.is_known else 'not known'}.")
        if own.likely_dates:
            say(f"    Likely: {own.when()}.")
        if own.by_chorus:
            say(f"    A chorus shows on {counted(own.by_chorus, 'day')}.")
        if own.hard_to_hear:
            say(f"    Unusual noise may hide calls on {counted(own.hard_to_hear, 'unlikely day')}.")
    return True


def _say_what_follows(run: Path) -> None:
    from whalesift.runs.presence.overview import CHECKED_ON

    say(textwrap.fill(CHECKED_ON, 80))
    say(f"To confirm the days: whalesift review {run} --by day")


def _odds_assumed(run: "Run") -> str:
    if not (model := run.store.models.current()) or not model.ranker:
        return ""
    return f", which assumes that 1 in {one_in(model.ranker.head.prior_odds)} is the call"


def _totals(run: "Run", tally: "Tally") -> str:
    name = f"{run.settings.call_type}: " if run.has_several_call_types else ""
    recordings = [each for each in run.recordings() if each.seconds_analysed]
    if name and not recordings:
        return f"{name}NOT ANALYSED in any recording. Presence will show it as not available."
    seconds = sum(recording.seconds_analysed for recording in recordings)
    brief = f" ({seconds:,.0f} s)" if seconds < 3600 else ""
    count = counted(tally.detections, "detection")
    return (
        f"{name}Analysed {seconds / 3600:,.2f} hours{brief} in "
        f"{counted(len(recordings), 'recording')}: {count}, "
        f"covering {run.share_kept(tally):.1%} of the audio."
    )
