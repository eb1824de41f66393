"""The sources of sound that naming tells apart. A whale's call has the name of its preset."""

NOISE, ANY_CALL = "noise", "call"
"""Sounds that have no name: the sea's own, and an animal's that keeps no order."""

SONG, GUNSHOT = "humpback", "gunshot"
UPCALL, SOUTHERN_RIGHT = "right-whale-upcall", "southern-right"
BLUE_SONGS = ("blue-antarctic", "blue-atlantic", "blue-pacific-a", "blue-pacific-b")
WHALE_CALLS = (
    UPCALL,
    SOUTHERN_RIGHT,
    "sei",
    "fin-20hz",
    "fin-40hz",
    "blue-d",
    *BLUE_SONGS,
    "minke-pulse-train",
)
"""Those that are simulated from their preset's description."""

NOT_WHALES = ("airgun", "ship", "sonar", "recorder", "fish", "ice", "earthquake", "mooring")
NAMED_SOURCES = (SONG, GUNSHOT, *NOT_WHALES, *WHALE_CALLS)
SOURCES = (NOISE, ANY_CALL, *NAMED_SOURCES)
"""In the order of the network's outputs, and so of the features that runs keep."""

LOW_BAND_HZ = (8, 950)
"""Where they are listened for."""

_LOOKALIKES = ((UPCALL, SOUTHERN_RIGHT), BLUE_SONGS)


def with_lookalikes(source: str) -> tuple[str, ...]:
    """A source and those that do not compete with it, as only place or pitch tells them apart."""
    return next((group for group in _LOOKALIKES if source in group), (source,))
