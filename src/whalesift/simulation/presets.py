"""The calls that presets describe."""

from functools import cache

from whalesift.settings import preset_names, read_preset
from whalesift.settings.description import Description


@cache
def described_presets() -> dict[str, Description]:
    """The description of each preset that has a shape, by the preset's name."""
    calls = {name: read_preset(name).call for name in preset_names()}
    return {name: call for name, call in calls.items() if isinstance(call, Description)}
