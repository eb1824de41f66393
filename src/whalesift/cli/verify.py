"""whalesift verify"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from whalesift.cli import flags
from whalesift.cli.console import progress_bar, resumable, say, standard_output
from whalesift.cli.flags import argument, option, switch
from whalesift.errors import UsageError
from whalesift.files import FileKind, check_output
from whalesift.settings.fields import refuse_given
from whalesift.words import counted, odds_text

if TYPE_CHECKING:
    from whalesift.runs import Run


def verify(
    paths: list[str] = argument("RUN", "A run folder; with --scan, recordings instead."),
    model: Path | None = option("FILE", "A model made by train; else description and verdicts."),
    prior_odds: str | None = flags.PRIOR_ODDS,
    call_type: str | None = flags.ONE_CALL_TYPE,
    audio: str | None = flags.AUDIO,
    jobs: int | None = flags.JOBS,
    scheduler: str | None = flags.SCHEDULER,
    scan: bool = switch("--scan", "Rank every window of recordings, as the paper's ResNet did."),
    output: Path | None = flags.output("FILE", "--scan: the CSV table; else standard output."),
    channel: int | None = option("N", "--scan: the channel; else 1."),
) -> None:
    """Give each detection the probability that it is the wanted call. None is dropped."""
    from whalesift.commands.verify import verify_run
    from whalesift.models.loading import as_verifier
    from whalesift.runs import open_run

    if scan:
        refuse_given(
            "is for a run, not for --scan.", audio=audio, scheduler=scheduler, call_type=call_type
        )
        if model is None:
            raise UsageError("--scan needs a --model. Make one with `whalesift train`.")
        channel = 1 if channel is None else channel
        _scan(paths, model, output, channel=channel, prior_odds=prior_odds, jobs=jobs)
        return
    refuse_given("goes with --scan; a run is changed in place.", output=output, channel=channel)
    if len(paths) > 1:
        raise UsageError("give one run folder, or add --scan to rank whole recordings.")
    verifier = as_verifier(model, prior_odds) if model else None
    with open_run(paths[0], audio=audio, call_type=call_type) as run:
        with resumable("Verifying") as progress:
            views = verify_run(
                run, verifier, prior_odds, jobs=jobs, scheduler=scheduler, progress=progress
            )
        left = sum(_summarise(view, verifier.card.prior_odds if verifier else 1) for view in views)
    say(f"For the likely ones alone: whalesift export {paths[0]} --min-probability 0.5")
    if left:
        say(f"{counted(left, 'detection')} got no probability, for lack of usable audio.")
        raise typer.Exit(1)


def _summarise(run: "Run", odds: float) -> int:
    """Print the totals. Returns how many detections the model could not rank."""
    model = run.store.models.current()
    tally = run.store.detections.tally(model.id if model else None)
    name = f"{run.settings.call_type}: " if run.has_several_call_types else ""
    odds = model.ranker.head.prior_odds if model and model.ranker else odds
    say(
        f"{name}Gave {counted(tally.ranked, 'detection')} a probability, at odds "
        f"{odds_text(odds)}: {tally.likely:,} with a probability of 0.5 or more."
    )
    return tally.detections - tally.ranked


def _scan(paths: list[str], model: Path, output: Path | None, **options: Any) -> None:
    from whalesift.commands.scan import scan
    from whalesift.tables import write_table

    if output:
        check_output(output, FileKind("table", (".csv",)))
    with progress_bar("Scanning") as progress:
        windows = scan(paths, model, progress=progress, **options)
    if windows:
        write_table(windows, output or standard_output())
    likely = sum(window.rank >= 0.5 for window in windows)
    say(
        f"Scanned {windows.seconds_analysed:,.0f} s in {counted(len(windows), 'window')}: "
        f"{likely:,} with a probability of 0.5 or more."
    )
    if any(recording.status != "done" for recording in windows.recordings):
        raise typer.Exit(1)
