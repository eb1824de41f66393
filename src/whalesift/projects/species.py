"""Which species each call type belongs to, and NOAA's codes for both."""

from collections.abc import Mapping
from typing import NamedTuple

from whalesift.deployment.facts import DeploymentFacts


class Sound(NamedTuple):
    """The species and the codes of a call type. Unknown fields are empty."""

    species: str = ""
    species_code: str = ""
    call_code: str = ""


_UPCALL = "right-whale-upcall"
_SOUNDS = {
    _UPCALL: Sound("right whale", "RIWH", "RW_UPCALL"),
    "southern-right": Sound("right whale", "SRWH", "RW_MIX"),
    "paper": Sound("right whale", "SRWH", "RW_MIX"),
    "humpback": Sound("humpback whale", "HUWH", "HUWH_MIX"),
    "fin-20hz": Sound("fin whale", "FIWH", "FIWH_20HZ"),
    "fin-40hz": Sound("fin whale", "FIWH", "FIWH_40HZ"),
    "blue-antarctic": Sound("blue whale", "BLWH", "BLWH_SONG"),
    "blue-atlantic": Sound("blue whale", "BLWH", "BLWH_SONG"),
    "pygmy-blue": Sound("blue whale", "BLWH", "BLWH_SONG"),
    "blue-pacific-a": Sound("blue whale", "BLWH", "BLWH_A"),
    "blue-pacific-b": Sound("blue whale", "BLWH", "BLWH_B"),
    "blue-d": Sound("blue whale", "BLWH", "BLWH_D"),
    "sei": Sound("sei whale", "SEWH", "SEWH_DS80HZ"),
    "minke-pulse-train": Sound("minke whale", "MIWH", "MIWH_PT"),
    "minke-boing": Sound("minke whale", "MIWH", "MIWH_BOING"),
    "bowhead": Sound("bowhead whale", "BOWH", "BOWH_MIX"),
    "gray": Sound("gray whale", "GRWH", "GRWH_MIX"),
    "omura": Sound("Omura's whale", "OMWH"),
    "orca": Sound("killer whale", "KIWH", "OD_MIX"),
    "dolphin-whistle": Sound("dolphins", "UNDO", "OD_WHIS"),
    "baleen": Sound("unidentified whales", "UNWH", "UNWH_MIX"),
    "gunshot": Sound(call_code="GUNSHOT"),  # Five species make one.
}
_ONLY_PACIFIC = {"blue-pacific-a", "blue-pacific-b", "gray", "minke-boing"}
_PACIFIC_FROM_DEGREES = 100  # East or west, wherever right whales live north of the equator.


def species_of(call_type: str, preset: str) -> str:
    """The species of a call type, or the call type itself if the species is unknown."""
    return _SOUNDS.get(preset, Sound()).species or call_type


def sounds_of(presets: Mapping[str, str], facts: DeploymentFacts) -> dict[str, Sound]:
    """The `Sound` of each call type, from the presets of all call types in a run."""
    upcall = _SOUNDS[_UPCALL]._replace(species_code=_right_whale(set(presets.values()), facts))
    sounds = _SOUNDS | {_UPCALL: upcall}
    return {name: sounds.get(preset, Sound()) for name, preset in presets.items()}


def _right_whale(presets: set[str], facts: DeploymentFacts) -> str:
    """Which of three species makes the upcall. With no position, other presets tell the sea."""
    latitude, longitude = facts.cells.get("latitude"), facts.cells.get("longitude")
    if latitude is None or longitude is None:
        return "NPRW" if presets & _ONLY_PACIFIC else "RIWH"
    if latitude < 0:
        return "SRWH"
    return "NPRW" if abs(longitude) >= _PACIFIC_FROM_DEGREES else "RIWH"
