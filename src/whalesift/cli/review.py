"""whalesift review"""

from typing import Annotated

import typer

from whalesift.cli.console import say
from whalesift.cli.run_flags import Audio, RunFolder


def review(
    run: RunFolder,
    port: Annotated[
        int | None,
        typer.Option(metavar="N", help="The port on 127.0.0.1; else 8642 or a free one."),
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the page's address.")
    ] = False,
    audio: Audio = None,
) -> None:
    """Look at, listen to and decide on a run's detections, in your browser."""
    from whalesift.views.review import ReviewServer

    with ReviewServer(run, port=port, browser=not no_browser, audio=audio) as server:
        say("Review at this address. Each verdict is saved as you give it. Stop with Ctrl-C.")
        typer.echo(server.url)
        server.serve()
        say("Stopping.")
    say("The run's tables hold every verdict.")
