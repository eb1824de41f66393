"""Settings of the sub-band detector."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

from whalesift.errors import UsageError
from whalesift.settings.base import Settings
from whalesift.settings.fields import Choice, Number, Switch, setting

SNAP_WIDTH_BINS = 40
"""The default `snap_width_hz`, in bins: eight times the width of a ridge."""

_FEWEST_WINDOWS_PER_FLOOR = 10
_MOST_CYCLES_PER_WINDOW = 20_000
_MOST_CELLS_HELD = 50_000_000


@dataclass(frozen=True, kw_only=True)
class SubbandSettings(Settings):
    """docs/settings.md explains each of these."""

    method: ClassVar[str] = "subband"

    threshold: float = setting(
        6.5,
        Number(
            help="How far a ridge must stand out, in standard deviations of the noise. In any "
            "band, Gaussian noise reaches 6 about once an hour.",
            low=4,
            high=100,
        ),
    )
    window_s: float = setting(
        0.256,
        Number(
            help="Length of a spectrogram window; rounded to a power of two in samples.",
            low=0.0001,
            high=60,
            unit="s",
        ),
    )
    sweep: str = setting(
        "any",
        Choice(
            help="Which way the calls' pitch moves. Other sounds must be louder, and score less.",
            options=("any", "up", "down"),
        ),
    )
    snap_width_hz: float | None = setting(
        160.0,
        Number(
            help="Sound that fills this width at once is noise, such as a snap or a knock. "
            "With 'off', every rise in level is a detection.",
            low=0.1,
            high=1_000_000,
            unit="Hz",
            words={"off": None},
        ),
    )
    broadband: bool = setting(
        False,
        Switch(help="Keep broadband sounds that outlast a snap, such as grunts and pulsed calls."),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        low_hz, high_hz = self.band
        longest_s = _MOST_CYCLES_PER_WINDOW / high_hz
        if self.window_s > longest_s:
            raise UsageError(
                f"`window_s` is {self.window_s:g}, but must be at most {longest_s:.3g} s for a "
                f"band that reaches {high_hz:g} Hz. Shorten it."
            )
        if self.window_s > self.max_duration_s:
            raise UsageError(
                f"`window_s` is {self.window_s:g}, but must be at most `max_duration_s`, which is "
                f"{self.max_duration_s:g}. Change one of them."
            )
        if self.floor_window_s < _FEWEST_WINDOWS_PER_FLOOR * self.window_s:
            raise UsageError(
                f"`floor_window_s` is {self.floor_window_s:g}, but must be at least "
                f"{_FEWEST_WINDOWS_PER_FLOOR * self.window_s:g} s, {_FEWEST_WINDOWS_PER_FLOOR} "
                "times `window_s`, to measure the noise. Raise it, or shorten the window."
            )
        if self.floor_window_s < self.max_duration_s / 2:
            raise UsageError(
                f"`floor_window_s` is {self.floor_window_s:g}, but must be at least half of "
                f"`max_duration_s`, which is {self.max_duration_s:g}, or calls become the floor."
            )
        held_s = self.floor_window_s / 2 + 2 * (self.max_duration_s + self.max_gap_s)
        cells_per_s = 4 * (high_hz - low_hz)  # Whatever the window, as it has four hops.
        if held_s * cells_per_s > _MOST_CELLS_HELD:
            raise UsageError(
                f"a band {high_hz - low_hz:g} Hz wide with `floor_window_s` "
                f"{self.floor_window_s:g} and `max_duration_s` {self.max_duration_s:g} would take "
                "too much memory. Narrow the band, or shorten those."
            )

    @property
    def shortest_audio_s(self) -> float:
        return max(self.min_duration_s, 2 * self.window_s)  # With less, there is no floor.

    @classmethod
    def defaults_for(cls, given: dict[str, Any]) -> dict[str, Any]:
        defaults = super().defaults_for(given)
        values = defaults | given
        longest_s = values["max_duration_s"]
        window_s = given.get("window_s") or _window_for(values)
        return defaults | {
            "window_s": window_s,
            "snap_width_hz": float(f"{SNAP_WIDTH_BINS / window_s:.3g}"),
            "floor_window_s": round(min(max(15.0, 2 * longest_s, 40 * window_s), 1800), 1),
        }


def _window_for(values: dict[str, Any]) -> float:
    """A sweep is sharpest in a window of about 1 / sqrt(its rate), and must fill a few windows."""
    low_hz, high_hz = values["band"]
    longest_s = values["max_duration_s"]
    typical_s = math.sqrt(max(values["min_duration_s"], longest_s / 100) * longest_s)
    window_s = min(
        5 * math.sqrt(typical_s / (high_hz - low_hz)),
        min(typical_s, longest_s) / 2.5,
        _MOST_CYCLES_PER_WINDOW / 2 / high_hz,
        values.get("floor_window_s", math.inf) / (2 * _FEWEST_WINDOWS_PER_FLOOR),
        30,
    )
    return rounded_window_s(window_s)


def rounded_window_s(window_s: float) -> float:
    """The nearest power of two milliseconds."""
    return math.ldexp(0.001, round(math.log2(1000 * window_s)))
