"""whalesift detect"""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from whalesift.cli.console import progress_bar, say
from whalesift.cli.run_flags import Jobs
from whalesift.cli.settings_flags import with_settings_flags
from whalesift.errors import UsageError
from whalesift.settings import load_settings
from whalesift.words import counted

if TYPE_CHECKING:
    from whalesift.runs import Run

INTERRUPTED = 130


@with_settings_flags()
def detect(
    paths: Annotated[
        list[str], typer.Argument(metavar="PATH...", help="Files, folders (recursive) or URLs.")
    ],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="RUN", help="The run folder. One that exists is resumed."
        ),
    ] = Path("whalesift-run"),
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A verifier, to fill in probabilities.")
    ] = None,
    plot: Annotated[
        bool,
        typer.Option("--plot", help="Draw what the detector saw in the first files, as PNG."),
    ] = False,
    plot_span: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="START END", help="The seconds to draw; else the busiest stretch."),
    ] = None,
    jobs: Jobs = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Analyse on this Dask scheduler's workers."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Start the run again.")] = False,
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
    settings = load_settings(**options)
    if plot_span and not 0 <= plot_span[0] < plot_span[1]:
        raise UsageError("--plot-span must be two times in seconds from 0 up, the earlier first.")
    from whalesift.runs.detecting import Request, detected

    preset = options.get("preset")
    request = Request(settings, preset, model, output, overwrite, keep_verdicts, jobs, scheduler)
    with ExitStack() as stack:
        try:
            with progress_bar("Detecting") as progress:
                run = stack.enter_context(detected(paths, request, progress))
        except KeyboardInterrupt:
            say("Stopped. What is done is saved; the same command goes on from there.")
            raise typer.Exit(INTERRUPTED) from None
        is_whole = summarise(run, output)
        if plot or plot_span:
            from whalesift.views.run_plots import plot_recordings

            for picture in plot_recordings(run, output / "plots", plot_span):
                say(f"Picture: {picture}")
    if not is_whole:
        raise typer.Exit(1)


def summarise(run: "Run", output: Path) -> bool:
    """Print the remarks and the totals. Returns whether every recording was analysed whole."""
    from whalesift.runs.detecting import remarks_on
    from whalesift.runs.totals import totals_of

    recordings = run.recordings()
    for remark in remarks_on(recordings):
        say(f"warning: {remark}")
    totals = totals_of(run)
    seconds = sum(recording.seconds_analysed for recording in recordings)
    statuses: list[str] = [recording.status for recording in recordings]
    analysed = counted(len(statuses) - statuses.count("failed"), "recording")
    brief = f" ({seconds:,.0f} s)" if seconds < 3600 else ""
    say(
        f"Analysed {seconds / 3600:,.2f} hours{brief} in {analysed}: "
        f"{counted(totals.detections, 'detection')}, {totals.share_kept:.1%} of the audio kept."
    )
    for status, words in (("failed", "not analysed"), ("partial", "only partly analysed")):
        if count := statuses.count(status):
            say(f"{counted(count, 'recording')} {words}: see {output / 'recordings.csv'}")
    for source, count in totals.clock_sources.items():
        say(f"Clock time of {counted(count, 'recording')}: {source}.")
    if timeless := sum(one.start_utc is None for one in recordings if one.rate_hz):
        say(f"No clock time for {counted(timeless, 'recording')}; --time-pattern can give it.")
    say(f"Results: {output / 'detections.csv'}; for Raven, {output / 'detections.selections.txt'}")
    return all(status == "done" for status in statuses)
