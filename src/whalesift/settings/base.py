"""The settings that every method has."""

from dataclasses import MISSING, dataclass, field
from typing import Any, ClassVar, Literal

from whalesift.errors import UsageError
from whalesift.settings.clock import compile_time_pattern, read_zone
from whalesift.settings.description import Call
from whalesift.settings.fields import Band, Number, Switch, Text, kinds, setting

UNNAMED = "custom"
MOST_CHANNELS = 1024

_LONGEST_CALL_CYCLES = 900  # At the top of the band.
_LEAST_TIME_BANDWIDTH = 6  # The shortest call's duration times the width of the band.


@dataclass(frozen=True, kw_only=True)
class CallTypeSettings:
    """Which sounds to look for. Each call type of a run has its own."""

    band: tuple[float, float] = setting(MISSING, Band(help="Where the calls lie, in Hz."))
    min_duration_s: float = setting(
        0.3, Number(help="Shorter sounds are dropped.", low=0, high=600, unit="s")
    )
    max_duration_s: float = setting(
        5.0, Number(help="The longest single detection.", low=0.01, high=600, unit="s")
    )
    max_gap_s: float = setting(
        0.1, Number(help="Sounds this close together are one.", low=0, high=60, unit="s")
    )
    floor_window_s: float = setting(
        15.0,
        Number(help="The stretch over which the noise is measured.", low=0.1, high=1800, unit="s"),
    )
    causal: bool = setting(
        False, Switch(help="Measure the noise from the past alone, as `whalesift listen` does.")
    )


@dataclass(frozen=True, kw_only=True)
class DeploymentSettings:
    """How to read and date the recordings. All the call types of a run share these."""

    channel: int | Literal["all"] = setting(
        1,
        Number(
            help="The channel, counted from 1, or 'all'.",
            low=1,
            high=MOST_CHANNELS,
            whole=True,
            words={"all": "all"},
        ),
    )
    skip_s: float = setting(
        0.0,
        Number(
            help="Leave out the first seconds of each file, such as calibration tones.",
            low=0,
            high=86_400,
            unit="s",
        ),
    )
    timezone: str = setting(
        "",
        Text(help="Zone of the times in file names that state none, such as UTC-5. Else UTC."),
    )
    time_pattern: str = setting(
        "", Text(help="How file names give the time, such as %d-%m-%Y_%H%M. Else recognised.")
    )

    def channels_of(self, count: int) -> tuple[int, ...]:
        """The channels to search in a recording that has `count` of them."""
        return tuple(range(1, count + 1)) if self.channel == "all" else (self.channel,)


@dataclass(frozen=True, kw_only=True)
class Settings(DeploymentSettings, CallTypeSettings):
    """A complete, checked set of settings for one call type. Make one with `load_settings`.

    Each method adds its own fields to these; `method` names it.

    Attributes:
        call_type: The preset's name, or the one that a settings file gives; else "custom".
        preset: The preset that they started from, or "".
        call: What the call sounds like, if the preset or the file says. It gives probabilities.
        implied: The names and values that came from a preset or a default, not from the user.
    """

    method: ClassVar[str]

    call_type: str = field(default=UNNAMED, compare=False)
    preset: str = field(default="", compare=False, repr=False)
    call: Call | None = field(default=None, compare=False, repr=False)
    implied: frozenset[tuple[str, object]] = field(default=frozenset(), compare=False, repr=False)

    def __post_init__(self) -> None:
        for name, kind in kinds(self).items():
            object.__setattr__(self, name, kind.read(name, getattr(self, name)))
        if self.min_duration_s >= self.max_duration_s:
            raise UsageError(
                f"`min_duration_s` is {self.min_duration_s:g}, but must be less than "
                f"`max_duration_s`, which is {self.max_duration_s:g}. Change one of them."
            )
        if self.timezone:
            read_zone(self.timezone)
        if self.time_pattern:
            compile_time_pattern(self.time_pattern)

    @property
    def heard_band(self) -> tuple[float, float]:
        """All that the method listens to, which may be more than it searches."""
        return self.band

    @property
    def shortest_audio_s(self) -> float:
        """In audio no longer than this, the method can find nothing."""
        return self.min_duration_s

    @classmethod
    def defaults_for(cls, given: dict[str, Any]) -> dict[str, Any]:
        """Defaults that follow from the `given` settings, which are checked and hold the band.

        A narrow band cannot carry a short sound, and low calls are long.
        """
        low_hz, high_hz = given["band"]
        usual_longest_s = min(max(5.0, _LONGEST_CALL_CYCLES / high_hz), 30.0)
        longest_s = given.get("max_duration_s", usual_longest_s)
        # Whichever limit is given, the other's default keeps a factor of four from it.
        shortest_s = min(max(0.3, _LEAST_TIME_BANDWIDTH / (high_hz - low_hz)), longest_s / 4)
        longest_s = max(longest_s, min(4 * given.get("min_duration_s", 0), 600))
        return {"min_duration_s": round(shortest_s, 3), "max_duration_s": round(longest_s, 2)}

    def as_dict(self) -> dict[str, Any]:
        """The method and every setting, as a user would write them."""
        values = {name: kind.show(getattr(self, name)) for name, kind in kinds(self).items()}
        return {"method": self.method, **values}

    def given(self) -> dict[str, Any]:
        """The part of `as_dict` that the user chose. Only that must agree with a run."""
        return dict(item for item in self.as_dict().items() if item not in self.implied)
