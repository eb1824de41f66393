"""The name under which decisions are recorded, which this computer remembers."""

import getpass
from contextlib import suppress
from pathlib import Path

import platformdirs

from whalesift.errors import UsageError
from whalesift.runs.decisions.text import one_line


def remembered_reviewer() -> str:
    """The name used last on this computer, or "" if none has been."""
    with suppress(OSError, UnicodeError):
        return _path().read_text(encoding="utf-8").strip()
    return ""


def reviewer_name(given: str | None = None) -> str:
    """The given name; else the one used last; else, until one is given, the user's login."""
    if given is None:
        with suppress(OSError, KeyError, ImportError):  # An account may have no name.
            return remembered_reviewer() or getpass.getuser()
        return "unknown"
    if not (name := one_line(given, "`reviewer`")):
        raise UsageError("`reviewer` is empty, but must be the name of whoever decides.")
    return name


def remember_reviewer(name: str) -> None:
    with suppress(OSError):  # It is only a convenience.
        _path().parent.mkdir(parents=True, exist_ok=True)
        _path().write_text(name, encoding="utf-8")


def _path() -> Path:
    return platformdirs.user_config_path("whalesift", appauthor=False) / "reviewer.txt"
