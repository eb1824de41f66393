"""What presets were when runs and models had format 2, as far as those still depend on it."""

from dataclasses import replace
from typing import Any

from whalesift.settings.base import Settings
from whalesift.settings.loading import load_settings

UNDESCRIBED = ("bowhead", "gunshot", "humpback", "pygmy-blue", "southern-right")

_SETTINGS: dict[str, dict[str, Any]] = {
    "blue-antarctic": {"band": (24, 29)},
    "blue-d": {"min_duration_s": 1},
    "blue-pacific-b": {"band": (40, 48)},
    "sei": {"band": (30, 90)},
}


def earlier_band(settings: Settings) -> tuple[float, float] | None:
    """That of its preset, if it has changed since."""
    return _SETTINGS.get(settings.preset, {}).get("band")


def as_in_format_2(settings: Settings) -> Settings:
    """With the band and durations that its preset had. What the user gave stays."""
    if settings.preset not in _SETTINGS:
        return settings
    given = settings.given()
    earlier = load_settings(settings.preset, **_SETTINGS[settings.preset] | given)
    implied = frozenset(item for item in earlier.as_dict().items() if item[0] not in given)
    return replace(earlier, call_type=settings.call_type, call=settings.call, implied=implied)
