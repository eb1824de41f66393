"""Printing: results go to standard output, messages and progress to standard error."""

import io
import logging
import re
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from whalesift.errors import WhalesiftWarning
from whalesift.progress import Progress, no_progress
from whalesift.settings.flags import with_flags

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(message: str) -> None:
    """Print a message."""
    sys.stderr.write(_harmless(message) + "\n")
    sys.stderr.flush()


def show(line: str) -> None:
    """Print a result that is for people."""
    standard_output().write(_harmless(line) + "\n")


def _harmless(text: str) -> str:
    """Control characters in a file's name must not steer the terminal."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], with_flags(text))


def standard_output() -> TextIO:
    """Standard output as UTF-8 with line endings left as written, on Windows too."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
    return sys.stdout


@contextmanager
def progress_bar(description: str) -> Iterator[Progress]:
    """A callback that draws a bar while the block runs, if someone is watching."""
    if not sys.stderr.isatty():
        yield no_progress
        return
    from rich import console, progress

    with progress.Progress(console=console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextmanager
def resumable(description: str) -> Iterator[Progress]:
    """`progress_bar`, for work that Ctrl-C may stop without loss."""
    try:
        with progress_bar(description) as progress:
            yield progress
    except KeyboardInterrupt:
        say("Stopped. What is done is saved; the same command goes on from there.")
        sys.exit(128 + signal.SIGINT)  # As shells report it.


class _Say(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        say(prefix + record.getMessage())


@contextmanager
def messages_to_stderr() -> Iterator[None]:
    """Show the library's warnings and notices as plain lines."""
    log, handler = logging.getLogger("whalesift"), _Say()
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", WhalesiftWarning)
            warnings.showwarning = _show_warning
            yield
    finally:
        log.removeHandler(handler)


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    say(f"warning: {message}")
