"""The `whalesift` command, and the one place where errors become exit statuses."""

import atexit
import gc
import importlib
import os
import sys
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from whalesift._version import __version__
from whalesift.cli.console import messages_to_stderr, say
from whalesift.errors import UsageError, WhalesiftError

# Each is a function in the module of the same name. --help lists them in this order of work.
COMMANDS = (
    "demo",
    "presets",
    "survey",
    "detect",
    "review",
    "import-verdicts",
    "import-deployments",
    "summary",
    "export",
    "report",
    "extract",
    "train",
    "verify",
    "evaluate",
    "tune",
    "simulate",
    "listen",
)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"whalesift {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", help="Print the version.", callback=_print_version),
    ] = False,
) -> None:
    """Find whale calls in hydrophone audio. New here? Try: whalesift demo"""


def build_app() -> typer.Typer:
    app = typer.Typer(
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,  # Rich's help would double the start-up time.
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for name in COMMANDS:
        function = name.replace("-", "_")
        app.command(name)(getattr(importlib.import_module(f"whalesift.cli.{function}"), function))
    return app


def _collect_garbage_less() -> None:
    """Numba loads a great many lasting objects. Searching them for garbage slows a short run."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Exit with 0 if done, 1 if an input failed or was only partly read, 2 for wrong usage."""
    _collect_garbage_less()
    try:
        with messages_to_stderr():
            build_app()(args=arguments, prog_name="whalesift")
    except WhalesiftError as error:
        say(f"error: {error}")
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        say(f"error: {place}{error.strerror or error}.")
        sys.exit(1)
    sys.exit(0)
