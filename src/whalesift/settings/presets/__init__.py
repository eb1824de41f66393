"""The presets that ship with whalesift: settings files with an [about] section."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path

from whalesift.errors import UsageError
from whalesift.settings.base import Settings
from whalesift.settings.description import Call
from whalesift.settings.toml import SettingsFile, read_settings_file
from whalesift.words import composed, suggestion

DEFAULT_PRESET = "baleen"
GROUPS = {
    "north-atlantic": (
        "right-whale-upcall",
        "humpback",
        "fin-20hz",
        "sei",
        "minke-pulse-train",
        "blue-atlantic",
        "blue-d",
    ),
    "north-pacific": (
        "right-whale-upcall",
        "humpback",
        "fin-20hz",
        "fin-40hz",
        "blue-pacific-a",
        "blue-pacific-b",
        "blue-d",
        "gray",
        "minke-boing",
        "orca",
    ),
    "antarctic": ("blue-antarctic", "blue-d", "fin-20hz", "fin-40hz", "humpback", "southern-right"),
}
"""Names for the presets that people in one sea usually want together."""

_FOLDER = Path(__file__).parent


def preset_names() -> list[str]:
    """The presets. `preset` also accepts the groups that `whalesift presets` lists.

    Returns:
        Their names, in alphabetical order.

    Examples:
        >>> "fin-20hz" in whalesift.preset_names()
        True
    """
    return list(_names())


@cache
def _names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in _FOLDER.glob("*.toml")))


def expanded(names: Iterable[str]) -> list[str]:
    """The presets that these names of presets and groups stand for, each once."""
    presets: list[str] = []
    for name in names:
        plain = plain_name(name)
        if plain not in (known := [*preset_names(), *GROUPS]):
            raise UsageError(
                f"there is no preset {name!r}. {suggestion(plain, known)} "
                "`whalesift presets` describes them."
            )
        presets += GROUPS.get(plain, [plain])
    return list(dict.fromkeys(presets))


def plain_name(name: str) -> str:
    return composed(str(name)).strip().lower().replace("_", "-")


@cache
def read_preset(name: str) -> SettingsFile:
    return read_settings_file(_FOLDER / f"{name}.toml")


def preset_description(preset: str, band: tuple[float, float]) -> Call | None:
    """The call that a preset describes, less any shape that a changed `band` leaves out."""
    call = read_preset(preset).call if preset in preset_names() else None
    return call and call.within(band)


def own_description(settings: Settings) -> Call | None:
    """The description, if the user wrote it."""
    is_from_preset = settings.call == preset_description(settings.preset, settings.band)
    return None if is_from_preset else settings.call
