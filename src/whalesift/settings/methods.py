"""The methods by name, and the settings that each one knows."""

from whalesift.errors import UsageError
from whalesift.settings.base import Settings
from whalesift.settings.bled import BledSettings
from whalesift.settings.fields import Choice, kinds
from whalesift.settings.sno import SnoSettings
from whalesift.settings.subband import SubbandSettings
from whalesift.words import suggestion

METHODS: dict[str, type[Settings]] = {
    cls.method: cls for cls in (SubbandSettings, SnoSettings, BledSettings)
}
DEFAULT_METHOD = "subband"
METHOD = Choice(help="The detector.", options=tuple(METHODS))


def methods_with(name: str) -> list[str]:
    """The methods that have a setting; an error if none does."""
    if methods := [method for method, cls in METHODS.items() if name in kinds(cls)]:
        return methods
    known = {name for cls in METHODS.values() for name in kinds(cls)}
    raise UsageError(f"there is no setting {name!r}. {suggestion(name, known)}")
