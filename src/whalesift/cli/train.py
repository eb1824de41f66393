"""whalesift train"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from whalesift.cli import flags
from whalesift.cli.console import progress_bar, say, standard_output
from whalesift.cli.flags import argument, option, switch
from whalesift.cli.settings_flags import with_settings_flags
from whalesift.files import MODEL, check_output
from whalesift.words import counted, one_in

if TYPE_CHECKING:
    from whalesift.models.card import ModelCard

_FEW_CALLS = 20


@with_settings_flags()
def train(
    paths: list[str] = argument(
        "PATH...", "Recordings, with --labels; a reviewed run; or a folder of clips for each class."
    ),
    output: Path = flags.output("FILE", "The model to write: NAME.onnx.", ...),
    labels: Path | None = flags.OPTIONAL_LABELS,
    label: list[str] | None = option(
        "TEXT", "The label, verdict or folder of the call. Repeatable."
    ),
    label_column: str | None = flags.LABEL_COLUMN,
    column: list[str] | None = flags.COLUMN,
    unlabelled: str | None = flags.UNLABELLED,
    network: str | None = option(
        "builtin|compact|resnet50", "builtin, the default, takes seconds. The others need PyTorch."
    ),
    frozen: bool = switch("--frozen", "resnet50: train only the output layer."),
    prior_odds: str | None = flags.PRIOR_ODDS,
    steps: int | None = option("N", "Batches per PyTorch network; else set by the examples."),
    seed: int = option("N", "The same seed gives the same model.", default=0),
    device: str = option("auto|cpu|cuda|mps", "auto takes a GPU if there is one.", default="auto"),
    call_type: str | None = flags.ONE_CALL_TYPE,
    audio: str | None = flags.AUDIO,
    jobs: int | None = flags.JOBS,
    *,
    options: dict[str, Any],
) -> None:
    """Learn from a few labels which detections are the wanted call."""
    check_output(output, MODEL)
    from whalesift.commands import train as library

    with progress_bar("Training") as progress:
        verifier = library.train(
            paths,
            labels=labels,
            label=label or (),
            label_column=label_column,
            columns=flags.by_name(column) or None,
            unlabelled=unlabelled,
            network=network,
            frozen=frozen,
            steps=steps,
            prior_odds=prior_odds,
            seed=seed,
            device=device,
            call_type=call_type,
            audio=audio,
            jobs=jobs,
            progress=progress,
            **options,
        )
    verifier.save(output)
    standard_output().write(_summary(verifier.card))
    say(f"Model: {output}. Use it with: whalesift verify RUN --model {output}")
    if troubled := verifier.card.troubled_files:
        say(f"{counted(troubled, 'file')} could not be used, or not wholly: see the warnings.")
        raise typer.Exit(1)


def _summary(card: "ModelCard") -> str:
    scores = card.validation
    lines = [
        f"Learnt from {counted(card.calls, 'example')} of {card.call!r} and "
        f"{counted(card.others, 'other sound')}.",
        f"Its probabilities assume that 1 detection in {one_in(card.prior_odds)} is the call; "
        "--prior-odds changes that.",
    ]
    if not scores.calls:
        lines.append(
            "That is too few to say how good it is, which takes 3 of each. Expect little from it "
            "before about 25 of each."
        )
        return "\n".join(lines) + "\n"
    lines += [
        f"Validation on held-out {scores.held_out}, with {counted(scores.calls, 'call')} and "
        f"{counted(scores.others, 'other sound')}:",
        f"  average precision {scores.average_precision:.3f} (by chance {scores.chance:.3f})",
        f"  Brier score, the mean squared error of the probabilities, {scores.brier:.4f} "
        f"({scores.brier_raw:.4f} at even odds)",
    ]
    if scores.missed:
        lines.append(
            f"The detector missed {counted(scores.missed, 'more call')}, counted as errors."
        )
    if scores.calls < _FEW_CALLS:
        lines.append("With so few calls these scores are rough. Label more and train again.")
    return "\n".join(lines) + "\n"
