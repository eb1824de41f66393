"""Settings files: TOML with a format version, shared keys, and a section per method.

A file describes one call type, or several in sections of their own, which take the same keys:

    format = 3
    timezone = "UTC-5"

    [call_types.moan]
    band = [100, 700]

Format 2 added `name`, `preset`, `call` and `call_types`, and format 3 [[call]] and `sounds_like`.
So all are read the same way.
"""

import io
import json
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from whalesift.errors import UsageError
from whalesift.files import as_utf8
from whalesift.settings.base import UNNAMED, DeploymentSettings, Settings
from whalesift.settings.description import Call, read_description
from whalesift.settings.fields import Kind, Text, kinds
from whalesift.settings.flags import with_keys
from whalesift.settings.methods import METHOD, METHODS, methods_with
from whalesift.words import composed

FORMAT = 3
LARGEST_FILE_BYTES = 1 << 20
LONGEST_LINE = 2000
MOST_CALL_TYPES = 50
_DEEP_KEY = re.compile(r"(?:[^.=,#]*\.){21}")
_NAME = re.compile(r"\w([\w .+-]{0,38}\w)?")  # Fit for a folder, a cell and a flag.


@dataclass(frozen=True)
class SettingsFile:
    """What a file, or one call type's section of it, says. Each key is checked on its own.

    Attributes:
        shared: The settings outside any method's section.
        sections: Each method's own settings, by the method's name.
        about: A preset's description of itself.
    """

    method: str | None
    shared: dict[str, Any]
    sections: dict[str, dict[str, Any]]
    about: dict[str, Any] = field(default_factory=dict)
    name: str = ""
    preset: str = ""
    call: Call | None = None
    call_types: tuple["SettingsFile", ...] = ()

    def values_for(self, method: str) -> dict[str, Any]:
        return self.shared | self.sections.get(method, {})


def read_settings_file(path: Path) -> SettingsFile:
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_FILE_BYTES + 1)
    except OSError as error:
        raise UsageError(f"{path}: cannot read this settings file ({error.strerror}).") from None
    try:
        if len(content) > LARGEST_FILE_BYTES:
            raise UsageError("this is over 1 MB, too large for a settings file. Check the name.")
        text = io.StringIO(as_utf8(content, path).decode(), newline=None).read()
        return _check(tomllib.loads(_within_limits(text)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise UsageError(
            f"{path}: this is not valid TOML: {error}. Text needs straight quotes and numbers a "
            "decimal point; `whalesift presets paper` prints an example."
        ) from None
    except UsageError as error:
        raise UsageError(f"{path}: {with_keys(str(error))}") from None


def read_settings_dict(values: Mapping[str, Any]) -> SettingsFile:
    """With the keys and the sections of a file."""
    try:
        return _check(dict(values))
    except UsageError as error:
        raise UsageError(f"in `config`, {with_keys(str(error))}") from None


def settings_text(settings: Settings, heading: str = "") -> str:
    """A settings file that gives exactly these settings, each with its explanation."""
    values = settings.as_dict()
    declared = kinds(settings)
    lines = [f"# {line}".rstrip() for line in heading.splitlines()]
    lines.append(f"format = {FORMAT}")
    if settings.call_type not in ("", UNNAMED):
        lines.append(f"name = {_literal(settings.call_type)}")
    lines.append(f"method = {_literal(settings.method)}")
    shared = kinds(Settings)
    for name in shared:
        lines += _entry(name, declared[name], values[name])
    lines += ["", f"[{settings.method}]"]
    for name in declared:
        if name not in shared:
            lines += _entry(name, declared[name], values[name])
    if settings.call:
        tables = settings.call.as_tables()
        for table in tables:
            lines += ["", "[[call]]" if len(tables) > 1 else "[call]"]
            for name, value in table.items():
                lines += _entry(name, kinds(settings.call)[name], value)
    return "\n".join(lines) + "\n"


def _entry(name: str, kind: Kind, value: object) -> list[str]:
    return ["", f"# {kind.help}", f"{name} = {_literal(value)}"]


def _literal(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)  # JSON's scalars and lists are valid TOML.


def _within_limits(text: str) -> str:
    """Refuse what `tomllib` handles badly: a huge number raises, and a deep key takes minutes."""
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > LONGEST_LINE and not line.lstrip().startswith("#"):
            raise UsageError(f"line {number} is over {LONGEST_LINE:,} characters long. Correct it.")
        if _DEEP_KEY.match(line):
            raise UsageError(f"line {number} has a name with over 20 dots. Correct it.")
    return text


def _check(document: dict[str, Any]) -> SettingsFile:
    if not document:
        raise UsageError("it holds no settings. `whalesift presets paper` prints an example.")
    document = _plain_keys(document)
    version = document.pop("format", FORMAT)
    if str(version) not in map(str, range(1, FORMAT + 1)):
        raise UsageError(
            f"its format is {version!r}, but this whalesift reads formats up to {FORMAT}. "
            "Install a newer whalesift."
        )
    tables = document.pop("call_types", {})
    if not isinstance(tables, dict) or not all(isinstance(each, dict) for each in tables.values()):
        raise UsageError("each call type must be a section, written [call_types.NAME].")
    if len(tables) > MOST_CALL_TYPES:
        raise UsageError(
            f"it has {len(tables)} call types, but a run takes {MOST_CALL_TYPES} at most. Split it."
        )
    if tables and "call" in document:
        raise UsageError("[call] belongs to no call type. Write [call_types.NAME.call].")
    if tables and (keys := sorted(document.keys() & {"name", "preset", "band"})):
        raise UsageError(f"{keys[0]} stands above the call types, but each has its own. Move it.")
    call_types = tuple(_call_type(name, table) for name, table in tables.items())
    return replace(_layer(document), call_types=call_types)


def _call_type(name: str, table: dict[str, Any]) -> SettingsFile:
    try:
        values = _plain_keys(table)
        if keys := sorted(values.keys() & kinds(DeploymentSettings).keys()):
            raise UsageError(f"{keys[0]} is the same for all call types. Move it to the top.")
        if "name" in values:
            raise UsageError("its heading is its name. Remove the key name.")
        return _layer(values | {"name": name})
    except UsageError as error:
        raise UsageError(f"in [call_types.{name}], {error}") from None


def _layer(document: dict[str, Any]) -> SettingsFile:
    """The top of a file, or one call type's section. Takes the keys out of `document`."""
    call_type = document.pop("name", None)
    call_type = composed(call_type) if isinstance(call_type, str) else call_type
    preset = Text().read("preset", document.pop("preset", ""))
    if call_type is not None and not (isinstance(call_type, str) and _NAME.fullmatch(call_type)):
        raise UsageError(
            f"the name is {call_type!r}, but must be up to 40 letters, digits, spaces and hyphens."
        )
    method = METHOD.read("method", document.pop("method")) if "method" in document else None
    about = document.pop("about", {})
    call = _call(document.pop("call")) if "call" in document else None
    sections = {name: _section(name, document.pop(name, {})) for name in METHODS}
    shared = {}
    for name, value in document.items():
        if name in kinds(Settings):
            shared[name] = kinds(Settings)[name].read(name, value)
        elif method is not None:
            if name in sections[method]:
                raise UsageError(f"{name} is given twice, above [{method}] and in it. Remove one.")
            sections[method] |= _section(method, {name: value})
        else:
            methods_with(name)  # Raises if no method has it.
            shared[name] = value  # The value is checked once the method is known.
    return SettingsFile(method, shared, sections, about, call_type or "", preset, call)


def _call(tables: object) -> Call:
    listed = tables if isinstance(tables, list | tuple) else [tables]
    return read_description([_plain_keys(one) if isinstance(one, dict) else one for one in listed])


def _section(method: str, table: object) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise UsageError(f"{method} must be a section, written [{method}].")
    declared = kinds(METHODS[method])
    values = _plain_keys(table)
    if foreign := sorted(values.keys() - declared.keys()):
        owners = methods_with(foreign[0])
        raise UsageError(
            f"{foreign[0]} is a setting of {' and '.join(owners)}, not of {method}. "
            "Remove it, or move it to that method's section."
        )
    return {name: declared[name].read(name, value) for name, value in values.items()}


def _plain_keys(table: dict[str, Any]) -> dict[str, Any]:
    """Let keys be spelled like flags, and in any letter case."""
    plain = {str(key).lower().replace("-", "_"): value for key, value in table.items()}
    if len(plain) < len(table):
        raise UsageError("a setting is given twice, in two spellings. Remove one.")
    return plain
