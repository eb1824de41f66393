"""How the library's arguments are spelled at the command line.

A message of the library names an argument in backticks, as `keep_percent` or `split='time'`.
The command, its tables and its pages show the same message with the flag in its place.
"""

import re

_ARGUMENT = re.compile(r"(?<![^\s(])`(?P<name>[a-z][a-z_]*)(?:=(?P<value>'[\w-]+'|True|False))?`")
_OTHER_NAMES = {
    "calls": "--call",
    "columns": "--column",
    "folder": "-o",
    "keep_percent": "--keep",
    "output": "-o",
    "verdicts": "--verdict",
}
_OPPOSITES = {"keep_verdicts": "--discard-verdicts"}


def flag(name: str) -> str:
    """The flag that gives an argument or a setting."""
    return _OTHER_NAMES.get(name, "--" + name.replace("_", "-"))


def opposite_flag(name: str) -> str:
    """The flag that turns a switch off."""
    return _OPPOSITES.get(name, flag(f"no_{name}"))


def with_flags(message: str) -> str:
    """The message for someone at the command line."""
    return _ARGUMENT.sub(_as_flag, message)


def with_keys(message: str) -> str:
    """The message for someone who edits a settings file, where no flag is at fault."""
    return _ARGUMENT.sub(lambda match: match[0].strip("`"), message)


def _as_flag(match: re.Match[str]) -> str:
    name, value = match["name"], match["value"]
    if value in (None, "True"):
        return flag(name)
    return opposite_flag(name) if value == "False" else f"{flag(name)} {value[1:-1]}"
