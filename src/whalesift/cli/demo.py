"""whalesift demo"""

from pathlib import Path

import typer

from whalesift.cli import flags
from whalesift.cli.console import say
from whalesift.cli.detect import give_first_answer
from whalesift.cli.flags import option


def demo(
    output: Path = flags.output("DIR", "The folder to fill.", Path("whalesift-demo")),
    method: str | None = option("subband|sno|bled", "The detector; else subband."),
) -> None:
    """Go from two simulated weeks of three species to a first answer and a figure."""
    from whalesift.views.demo import DAY_COUNT, LABELS, PICTURE, WHALES, made_demo
    from whalesift.views.summary.command import summary

    say(f"Simulating {DAY_COUNT} days, with two minutes of audio each, and searching them.")
    with made_demo(output, method) as made:
        for name, scores in made.scores():
            typer.echo(
                f"{name}: Found {scores.hits} of {scores.calls} simulated calls, "
                f"which lie on {len(WHALES[name].days)} days."
            )
        give_first_answer(made.run)
    figure = output / "days.png"
    summary(output, "day", output=output / "days.csv", plot=figure)
    say(f"\nFigure:     {figure}, with its table in days.csv")
    say(f"Picture:    {output / PICTURE}, of the first recording")
    say(f"Detections: {output / 'detections.csv'}, with the true calls in {LABELS}")
    say(f"Next, confirm the days:  whalesift review {output} --by day --min-calls 3")
    say(f"Then draw them again:    whalesift summary {output} --by day --plot {figure}")
    say("Or try your own audio:   whalesift detect FOLDER --preset NAME --plot")
