"""What a call sounds like, as the [call] section of a settings file says it.

[call]
shape = "slow-fast"
start_hz = [75, 130]
end_hz = [150, 260]
duration_s = [0.6, 1.5]

A call type of several shapes has a section [[call]] for each.
"""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, replace
from functools import cached_property
from typing import Any

from whalesift.errors import UsageError
from whalesift.settings.fields import Choice, Kind, Number, Text, kinds, setting
from whalesift.settings.flags import with_keys
from whalesift.settings.sources import LOW_BAND_HZ, NAMED_SOURCES
from whalesift.words import suggestion

ValueRange = tuple[float, float]

SHAPES = ("straight", "slow-fast", "fast-slow", "step", "arch", "dip", "pulses")
HARMONICS = ("none", "weak", "strong")

MOST_SHAPES = 20

_WIDEST_SWEEP, _FAR_FROM_BAND = 12, 4  # As factors of frequency.
_REQUIRED = ("start_hz", "duration_s")
_NEEDED_BY_SHAPE = {  # Any other shape needs end_hz.
    "straight": "start_hz",
    "arch": "middle_hz",
    "dip": "middle_hz",
    "pulses": "pulses_per_s",
}


@dataclass(frozen=True, kw_only=True)
class Range(Number):
    """The least and the greatest usual value. One number stands for both."""

    def _convert(self, value: object) -> Any:
        pair = value if isinstance(value, list | tuple) else (value, value)
        least, greatest = (Number._convert(self, each) for each in pair)
        if least > greatest:
            raise ValueError
        return least, greatest

    def _describe(self) -> str:
        return f"{super()._describe()}, or two such as [least, greatest]"


_SOURCE = Text(help="Where these figures come from.")


def _pitch(help: str) -> Range:
    return Range(help=help, low=1, high=500_000, unit="Hz")


@dataclass(frozen=True, kw_only=True)
class Description:
    """A call type. Each range holds about nine calls in ten; see docs/probabilities.md.

    Attributes:
        also: The call type's other shapes, if it has several.

    >>> Description(start_hz=(21, 28), end_hz=17, duration_s=1).end_hz
    (17.0, 17.0)
    """

    shape: str = setting("straight", Choice(help="How the pitch moves.", options=SHAPES))
    start_hz: tuple[float, float] = setting(
        MISSING, _pitch("The pitch of the fundamental at the start.")
    )
    middle_hz: tuple[float, float] | None = setting(
        None, _pitch("The pitch at which an arch or a dip turns.")
    )
    end_hz: tuple[float, float] | None = setting(
        None, _pitch("The pitch at the end, if it differs.")
    )
    duration_s: tuple[float, float] = setting(
        MISSING, Range(help="The length of one call.", low=0.005, high=600, unit="s")
    )
    harmonics: str = setting("weak", Choice(help="How loud the overtones are.", options=HARMONICS))
    loudest_harmonic: int = setting(
        1, Number(help="The fundamental is 1.", low=1, high=20, whole=True)
    )
    pulses_per_s: tuple[float, float] | None = setting(
        None, Range(help="The pulse rate within a call.", low=0.1, high=500)
    )
    interval_s: tuple[float, float] | None = setting(
        None, Range(help="From one call's start to the next.", low=0.01, high=3600, unit="s")
    )
    calls_in_series: tuple[float, float] | None = setting(
        None, Range(help="How many calls keep that interval.", low=1, high=10_000, whole=True)
    )
    source: str = setting("", _SOURCE)
    also: tuple["Description", ...] = ()

    def __post_init__(self) -> None:
        for name, kind in kinds(self).items():
            value = getattr(self, name)
            is_optional = isinstance(kind, Range) and name not in _REQUIRED
            if value is not None or not is_optional:
                object.__setattr__(self, name, _read(name, kind, value))
        self._check_shape()
        self._check_rhythm()

    def _check_shape(self) -> None:
        name = _NEEDED_BY_SHAPE.get(self.shape, "end_hz")
        if getattr(self, name) is None:
            raise UsageError(f"[call] shape is {self.shape!r}, which needs {name}. Add it.")
        if self.middle_hz is None:
            return
        if name != "middle_hz":
            raise UsageError(
                f"[call] has middle_hz, but its shape {self.shape!r} does not turn. "
                "Remove it, or choose 'arch' or 'dip'."
            )
        sign, side = (1, "above") if self.shape == "arch" else (-1, "below")
        ends = self.start_hz, self.end_hz or self.start_hz
        if any(sign * (sum(self.middle_hz) - sum(end)) <= 0 for end in ends):
            raise UsageError(
                f"[call] middle_hz is {list(self.middle_hz)}, but for the shape {self.shape!r} it "
                f"must lie {side} start_hz and end_hz. Change it, or the shape."
            )

    def _check_rhythm(self) -> None:
        if self.calls_in_series and not self.interval_s:
            raise UsageError("[call] has calls_in_series, which needs interval_s. Add it.")
        if self.interval_s and self.interval_s[0] < self.duration_s[0]:
            raise UsageError(
                f"[call] interval_s is {list(self.interval_s)}, but must be at least duration_s, "
                "as it runs from one call's start to the next one's start. Raise it."
            )

    @cached_property
    def shapes(self) -> tuple["Description", ...]:
        """A description of each shape on its own."""
        return (replace(self, also=()), *self.also) if self.also else (self,)

    @property
    def loudest_hz(self) -> ValueRange:
        """The frequencies between which the loudest harmonic of the first shape stays."""
        pitches = (*self.start_hz, *(self.middle_hz or ()), *(self.end_hz or ()))
        return self.loudest_harmonic * min(pitches), self.loudest_harmonic * max(pitches)

    def within(self, band: ValueRange) -> "Description | None":
        """The shapes that a detector could find in this band, if there are any."""
        found = [shape for shape in self.shapes if _overlap(shape.loudest_hz, band)]
        return replace(found[0], also=tuple(found[1:])) if found else None

    def without_citations(self) -> "Description":
        return replace(self, source="", also=tuple(replace(each, source="") for each in self.also))

    def check_band(self, band: ValueRange) -> None:
        """Refuse a band in which a detector could not find every shape."""
        for shape in self.shapes:
            _check_band(shape.loudest_hz, band)
            shape._check_for_a_slip(band)

    def _check_for_a_slip(self, band: ValueRange) -> None:
        """A digit too many or too few puts one pitch far from the others, and from the band."""
        (low_hz, high_hz), number = self.loudest_hz, self.loudest_harmonic
        near = band[0] / _FAR_FROM_BAND, band[1] * _FAR_FROM_BAND
        for name in ("start_hz", "middle_hz", "end_hz") if high_hz > _WIDEST_SWEEP * low_hz else ():
            pitch_hz = getattr(self, name)
            if pitch_hz and not _overlap((number * pitch_hz[0], number * pitch_hz[1]), near):
                raise UsageError(
                    f"[call] {name} is {list(pitch_hz)}, but that is far from the other pitches "
                    f"and from the band {band[0]:g}-{band[1]:g} Hz. Correct it, or the band."
                )

    def as_dict(self) -> dict[str, Any]:
        """The keys of the first shape that are given, fit for JSON and TOML."""
        values = {name: getattr(self, name) for name in kinds(self)}
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in values.items()
            if value is not None
        }

    def as_tables(self) -> list[dict[str, Any]]:
        """One for each shape. `read_description` is the inverse."""
        return [shape.as_dict() for shape in self.shapes]


@dataclass(frozen=True, kw_only=True)
class KnownSound:
    """A sound that has no one shape, such as song, but that naming knows as a source."""

    sounds_like: str = setting(
        MISSING, Choice(help="The source that makes the sound.", options=NAMED_SOURCES)
    )
    source: str = setting("", _SOURCE)

    def __post_init__(self) -> None:
        for name, kind in kinds(self).items():
            object.__setattr__(self, name, _read(name, kind, getattr(self, name)))

    def within(self, band: ValueRange) -> "KnownSound | None":
        return self if _overlap(LOW_BAND_HZ, band) else None

    def check_band(self, band: ValueRange) -> None:
        _check_band(LOW_BAND_HZ, band)

    def as_tables(self) -> list[dict[str, Any]]:
        return [{name: getattr(self, name) for name in kinds(self)}]


Call = Description | KnownSound
"""What the [call] sections of one call type say."""


def read_description(tables: object) -> Call:
    """Check a [call] section, a list of [[call]] sections, or what `as_tables` gave."""
    listed: list[Any] = tables if isinstance(tables, list) else [tables]
    if not listed or not all(isinstance(table, Mapping) for table in listed):
        raise UsageError("call must be a section, written [call], or several written [[call]].")
    if len(listed) > MOST_SHAPES:
        raise UsageError(
            f"there are {len(listed)} sections [[call]], but {MOST_SHAPES} at most are taken. "
            "Join some by widening their ranges."
        )
    if any("sounds_like" in table for table in listed):
        if len(listed) > 1 or listed[0].keys() - kinds(KnownSound).keys():
            raise UsageError(
                "[call] has sounds_like, which takes the place of any shape. Remove one or the "
                "other."
            )
        return KnownSound(**listed[0])
    shapes = []
    for number, table in enumerate(listed, 1):
        try:
            shapes.append(_read_shape(table))
        except UsageError as error:
            raise UsageError(f"in shape {number}, {error}") if len(listed) > 1 else error from None
    return replace(shapes[0], also=tuple(shapes[1:]))


def _read_shape(table: Mapping[str, Any]) -> Description:
    known = kinds(Description)
    if unknown := sorted(table.keys() - known.keys()):
        hint = suggestion(unknown[0], known | kinds(KnownSound))
        raise UsageError(f"[call] has no key {unknown[0]!r}. {hint}")
    for name in _REQUIRED:
        if name not in table:
            raise UsageError(f"[call] lacks {name}. Add it: {known[name].allowed()}.")
    return Description(**table)


def _overlap(span_hz: ValueRange, band: ValueRange) -> bool:
    return span_hz[1] >= band[0] and span_hz[0] <= band[1]


def _check_band(span_hz: ValueRange, band: ValueRange) -> None:
    if not _overlap(span_hz, band):
        raise UsageError(
            f"[call] describes a call at {span_hz[0]:g}-{span_hz[1]:g} Hz, but that lies outside "
            f"the band {band[0]:g}-{band[1]:g} Hz. Change the band or the description."
        )


def _read(name: str, kind: Kind, value: object) -> Any:
    try:
        return kind.read(name, value)
    except UsageError as error:
        raise UsageError(f"[call] {with_keys(str(error))}") from None
