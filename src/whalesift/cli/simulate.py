"""whalesift simulate"""

from pathlib import Path
from typing import Any

from whalesift.cli import flags
from whalesift.cli.console import progress_bar, say
from whalesift.cli.flags import option
from whalesift.errors import UsageError
from whalesift.settings.fields import refuse_given
from whalesift.words import counted


def simulate(
    output: Path = flags.output("DIR", "The folder to write to.", ...),
    snr_db: float = option("DB", "Call power over noise power, in the band.", default=10.0),
    band: tuple[float, float] | None = option(
        "LOW HIGH", "Where the calls lie; else 80 to 400 Hz."
    ),
    files: int | None = option("N", "How many recordings; else 1."),
    duration_s: float | None = option("SECONDS", "Of each; else 120."),
    rate: int | None = option("HZ", "Their sample rate; else 8000."),
    call: list[str] | None = option(
        "KIND", "upsweep (the default), downsweep, moan, pulses or a described preset. Repeatable."
    ),
    call_s: float | None = option("SECONDS", "A typical call; else 1."),
    calls_per_minute: float | None = option("N", "Else 5."),
    clips: list[str] | None = option("PATH", "Your own calls, one per file. Repeatable."),
    colour: str | None = option("white|pink|brown", "Of the noise; else pink."),
    drift_db: float | None = option("DB", "How far its level wanders; else 2."),
    ship_tones: int | None = option("N", "Steady lines in the band; else 0."),
    snaps_per_minute: float | None = option("N", "Broadband cracks; else 10."),
    noise: list[str] | None = option("PATH", "Your own recordings without calls. Repeatable."),
    degrade: list[str] | None = option(
        "PATH", "Instead, add Gaussian noise to these recordings, with --labels, --band."
    ),
    labels: Path | None = flags.OPTIONAL_LABELS,
    label: list[str] | None = flags.LABEL,
    label_column: str | None = flags.LABEL_COLUMN,
    column: list[str] | None = flags.COLUMN,
    seed: int = option("N", "One seed gives one result.", default=0),
) -> None:
    """Make labelled test recordings at a chosen signal-to-noise ratio."""
    from whalesift.simulation import degrading, recordings

    of_calls = _given(call=call, call_s=call_s)
    of_noise = _given(
        colour=colour, drift_db=drift_db, ship_tones=ship_tones, snaps_per_minute=snaps_per_minute
    )
    of_scene = _given(files=files, duration_s=duration_s, rate=rate, clips=clips, noise=noise)
    of_scene |= _given(calls_per_minute=calls_per_minute) | of_calls | of_noise
    of_labels = _given(
        labels=labels, label=label, label_column=label_column, columns=flags.by_name(column) or None
    )
    for applies, case, unused in (
        (clips, "with --clips", of_calls),
        (noise, "with --noise", of_noise),
        (degrade, "with --degrade", of_scene),
        (not degrade, "without --degrade", of_labels),
    ):
        if applies:
            refuse_given(f"has no effect {case}. Leave it out.", **unused)
    shared = _given(band=band, snr_db=snr_db, seed=seed)
    with progress_bar("Simulating") as progress:
        if not degrade:
            recipe = {"calls" if name == "call" else name: of_scene[name] for name in of_scene}
            made = recordings.simulate(output, progress=progress, **recipe, **shared)
        elif labels and band:
            made = degrading.degrade(
                degrade, folder=output, progress=progress, **of_labels, **shared
            )
        else:
            raise UsageError("--degrade needs --labels and --band, to measure the present SNR.")
    say(
        f"Wrote {counted(len(made.recordings), 'recording')} with {counted(len(made), 'call')} at "
        f"{snr_db:g} dB, and their labels: {output / recordings.LABELS_NAME}"
    )


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}
