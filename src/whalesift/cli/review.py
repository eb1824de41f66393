"""whalesift review"""

from pathlib import Path

import typer

from whalesift.cli import flags
from whalesift.cli.console import say
from whalesift.cli.flags import option, switch


def review(
    run: Path = flags.RUN,
    by: str | None = option("hour|day", "Review for presence, period by period."),
    min_calls: int | None = option(
        "N", "The accepted calls that confirm a period; else as before, or 1."
    ),
    reviewer: str | None = flags.REVIEWER,
    blind: bool = flags.BLIND,
    day_zone: str | None = flags.DAY_ZONE,
    port: int | None = option("N", "The port on 127.0.0.1; else 8642 or a free one."),
    no_browser: bool = switch("--no-browser", "Only print the page's address."),
    call_type: list[str] | None = flags.CALL_TYPES,
    audio: str | None = flags.AUDIO,
) -> None:
    """Look at, listen to and decide on a run's detections, in your browser."""
    from whalesift.views.review import ReviewServer

    with ReviewServer(
        run,
        port=port,
        browser=not no_browser,
        call_type=call_type,
        audio=audio,
        by=by,
        min_calls=min_calls,
        reviewer=reviewer,
        blind=blind,
        day_zone=day_zone,
    ) as server:
        say("Review at this address. Each verdict is saved as you give it. Stop with Ctrl-C.")
        typer.echo(server.url)
        server.serve()
        say("Stopping. Updating the tables of a large run takes minutes.")
    say("The run's tables hold every verdict that the page showed as saved.")
