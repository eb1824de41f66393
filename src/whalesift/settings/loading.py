"""From defaults, presets, a file and single values to the settings of each call type."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from whalesift.errors import UsageError, warn
from whalesift.settings.base import UNNAMED, DeploymentSettings, Settings
from whalesift.settings.description import Call
from whalesift.settings.fields import kinds
from whalesift.settings.methods import DEFAULT_METHOD, METHOD, METHODS, methods_with
from whalesift.settings.presets import (
    DEFAULT_PRESET,
    expanded,
    own_description,
    plain_name,
    preset_description,
    preset_names,
    read_preset,
)
from whalesift.settings.toml import SettingsFile, read_settings_dict, read_settings_file

Config = str | PathLike[str] | Mapping[str, Any] | Settings
Presets = str | Iterable[str]


def load_settings(
    preset: Presets | None = None,
    *,
    config: Config | None = None,
    method: str | None = None,
    **values: Any,
) -> Settings:
    """Combine defaults, a preset, a settings file and single values, the later winning.

    Args:
        preset: A name from `whalesift presets`. "baleen" is used if no band is given anywhere.
        config: A settings file, a dict with the same keys and sections, or settings made earlier.
        method: "subband", "sno" or "bled".
        **values: Settings by name, such as `band=(60, 300)`. None means "not given".

    Returns:
        The checked settings, to pass on as `config`.

    Raises:
        UsageError: A setting is unknown, out of range, or belongs to another method; or
            the preset or the file names several call types.

    Examples:
        >>> load_settings("paper", n_std=4).n_std
        4.0
    """
    first, *others = load_call_types(preset, config=config, method=method, **values)
    if others:
        names = ", ".join(each.call_type for each in (first, *others))
        raise UsageError(
            f"this takes one call type, but {len(others) + 1} are named: {names}. Choose one."
        )
    return first


def load_call_types(
    preset: Presets | None = None,
    *,
    config: Config | Sequence[Settings] | None = None,
    method: str | None = None,
    **values: Any,
) -> list[Settings]:
    """As `load_settings`, for each of several presets and for each call type in the file.

    The rest of the file, `method` and `values` apply to all of them.
    """
    values = {name: value for name, value in values.items() if value is not None}
    presets = expanded([preset] if isinstance(preset, str) else preset or ())
    has_shared_band = "band" in values
    if isinstance(config, Settings | list | tuple):
        earlier = [config] if isinstance(config, Settings) else config
        loaded = [
            _changed(each, name, method, values) for each in earlier for name in presets or [""]
        ]
    else:
        file = _read(config)
        loaded = [
            _combined(name, layers, method, values) for name, layers in _layers(presets, file)
        ]
        has_shared_band |= "band" in file.shared
        if method is None and not file.call_types:
            place = "`config`" if isinstance(config, Mapping) else config
            _warn_of_unused_sections(file, place, {each.method for each in loaded})
    _check_together(loaded, has_shared_band)
    return loaded


def _read(config: Any) -> SettingsFile:
    if config is None:
        return SettingsFile(None, {}, {})
    is_dict = isinstance(config, Mapping)
    return read_settings_dict(config) if is_dict else read_settings_file(Path(config))


def _layers(presets: list[str], file: SettingsFile) -> list[tuple[str, list[SettingsFile]]]:
    """For each call type: its preset or "", and the parts of the file that apply, later winning."""
    own = {plain_name(section.name): section for section in file.call_types}
    if len(own) < len(file.call_types):
        raise UsageError("two call types of the settings file have the same name. Rename one.")
    presets = presets or expanded(filter(None, [file.preset]))
    layers = [(name, [file]) for name in presets if name not in own]
    for name, section in own.items():
        is_preset = name in presets or (name in preset_names() and "band" not in section.shared)
        starts = expanded([section.preset]) if section.preset else [name if is_preset else ""]
        if not any(starts) and "band" not in section.shared:
            raise UsageError(f"[call_types.{section.name}] has neither band nor preset. Add one.")
        layers += [(start, [file, section]) for start in starts]
    return layers or [("", [file])]


def _combined(
    preset: str, layers: list[SettingsFile], method: str | None, values: dict[str, Any]
) -> Settings:
    """`layers` and `values` are the user's own; the preset and the defaults fill in the rest."""
    asked = method or next((layer.method for layer in reversed(layers) if layer.method), None)
    preset_method = read_preset(preset).method if preset else None
    chosen = METHOD.read("method", asked or preset_method or DEFAULT_METHOD)
    given: dict[str, Any] = {}
    for layer in layers:
        given |= layer.values_for(chosen)
    given |= values
    start = preset or ("" if "band" in given else DEFAULT_PRESET)
    merged = (read_preset(start).values_for(chosen) if start else {}) | given

    settings_class = METHODS[chosen]
    declared = kinds(settings_class)
    if foreign := sorted(merged.keys() - declared.keys()):
        owners = methods_with(foreign[0])
        raise UsageError(
            f"`{foreign[0]}` is a setting of {' and '.join(owners)}, but the method is {chosen}. "
            f"Leave it out, or add `method={owners[0]!r}`."
        )
    merged = {name: declared[name].read(name, value) for name, value in merged.items()}
    settings = settings_class(**settings_class.defaults_for(merged) | merged)
    own = given.keys() | ({"method"} if asked else set())
    return replace(
        settings,
        call_type=layers[-1].name or start or UNNAMED,
        preset=preset,
        call=_description(preset, layers, settings),
        implied=frozenset(item for item in settings.as_dict().items() if item[0] not in own),
    )


def _description(preset: str, layers: list[SettingsFile], settings: Settings) -> Call | None:
    if own := next((layer.call for layer in reversed(layers) if layer.call), None):
        own.check_band(settings.band)
        return own
    return preset_description(preset, settings.band)


def _changed(
    settings: Settings, preset: str, method: str | None, values: dict[str, Any]
) -> Settings:
    """Settings that were made earlier, with further choices on top."""
    own = {name: getattr(settings, name) for name in kinds(settings)}
    shared = {name: own.pop(name) for name in kinds(Settings)}
    layer = SettingsFile(
        settings.method, shared, {settings.method: own}, call=own_description(settings)
    )
    changed = _combined(preset, [layer], method, values)
    return replace(
        changed,
        call=changed.call or (settings.call and preset_description(settings.preset, changed.band)),
        call_type=preset or settings.call_type,
        preset=preset or settings.preset,
        implied=frozenset(item for item in settings.implied if item[0] not in values),
    )


def _check_together(loaded: list[Settings], has_shared_band: bool) -> None:
    if not loaded:
        raise UsageError("`config` is empty. Give the settings of at least one call type.")
    [(name, count)] = Counter(plain_name(each.call_type) for each in loaded).most_common(1)
    if count > 1:
        raise UsageError(
            f"{count} call types would be named {name!r}. Give each its own section "
            "[call_types.NAME] in a settings file."
        )
    if len(loaded) > 1 and has_shared_band:
        raise UsageError(
            "one band would make the call types alike. Give each its band in a section "
            "[call_types.NAME] of a settings file."
        )
    for name in kinds(DeploymentSettings):
        if len({getattr(each, name) for each in loaded}) > 1:
            raise UsageError(f"the call types differ in `{name}`, but must all have the same.")


def _warn_of_unused_sections(file: SettingsFile, place: object, methods: set[str]) -> None:
    filled = [method for method, section in file.sections.items() if section]
    if filled and methods.isdisjoint(filled) and file.method is None:
        warn(
            f"{place}: its [{filled[0]}] section is not used, as the method is {min(methods)}. "
            f'Add method = "{filled[0]}" at its top.'
        )
