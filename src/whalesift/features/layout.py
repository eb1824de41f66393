"""The size of the picture in which a detection is seen. It follows from the band and durations.

A picture always has the same rows and columns, so one encoder serves every call type.
"""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from whalesift.dsp.resample import work_rate_for
from whalesift.dsp.spectra import HOPS_PER_WINDOW, SHORTEST_WINDOW
from whalesift.settings import Settings
from whalesift.settings.sources import LOW_BAND_HZ
from whalesift.settings.subband import rounded_window_s

ROWS, COLUMNS = 64, 48

_CLEAN_SHARE_OF_RATE = 0.42  # Above this, the front end lets too much through as aliases.
_FEWEST_BINS = 12
_EXCERPT_S = 3.0  # Of a long and wide call, which would lose its pulses if it were shown whole.
_WIDE_CALL_CELLS = 1500  # Seconds times Hz, above which a long call counts as wide.
_SURROUNDINGS_S = 50.0
LOOKAHEAD_S = 1.5


class Measured(IntEnum):
    """How much is measured of a detection. Each step includes those before it."""

    NOTHING = 0
    SOUND = 1  # In the call type's own band.
    SOURCES = 2  # In the whole low band, for minutes around.


class Needs(NamedTuple):
    """What is to be measured of a call type's detections.

    Attributes:
        sound_of: If given, the sources are a first look, and the sound is then measured only where
            one of these may have made it.
    """

    measured: Measured = Measured.NOTHING
    sound_of: tuple[str, ...] | None = None


NO_FEATURES = Needs()


@dataclass(frozen=True)
class PictureLayout:
    """Settings with the same layout give the same features.

    Attributes:
        band: Where calls are sought, in Hz.
        heard: What a picture shows. Harmonics and thumps are known by what lies outside the band.
        window_s: Of the spectrogram: a power of two in milliseconds.
        column_frames: Frames that are averaged into one column.
        longest_s: The longest detection.
    """

    band: tuple[float, float]
    heard: tuple[float, float]
    window_s: float
    column_frames: int
    longest_s: float

    @classmethod
    def of(cls, settings: Settings) -> "PictureLayout":
        low_hz, high_hz = settings.band
        margin_hz = 2.5 * (high_hz - low_hz)
        top_hz = min(
            1.3 * high_hz, high_hz + margin_hz, _CLEAN_SHARE_OF_RATE * work_rate_for(high_hz)
        )
        heard = max(low_hz / 2, low_hz - margin_hz, top_hz / 100), top_hz
        width_hz = heard[1] - heard[0]
        column_s = _picture_s(settings, width_hz) / COLUMNS
        # Halfway, by ratio, between the windows that suit the columns and the rows.
        window_s = math.sqrt(HOPS_PER_WINDOW * column_s * ROWS / width_hz)
        window_s = max(min(window_s, 8 * HOPS_PER_WINDOW * column_s), 1.5 * _FEWEST_BINS / width_hz)
        window_s = rounded_window_s(window_s)
        frames = max(round(column_s * HOPS_PER_WINDOW / window_s), 1)
        return cls(settings.band, heard, window_s, frames, settings.max_duration_s)

    @property
    def column_s(self) -> float:
        return self.column_frames * self.window_s / HOPS_PER_WINDOW

    @property
    def picture_s(self) -> float:
        return COLUMNS * self.column_s

    @property
    def shows_excerpts(self) -> bool:
        """Whether calls are much longer than a picture."""
        return self.longest_s > 3 * self.picture_s

    @property
    def floor_s(self) -> float:
        """The stretch over which the noise is measured. A call must not fill it."""
        return max(5 * self.picture_s, 2 * self.longest_s)

    @property
    def surroundings_columns(self) -> int:
        """How far to either side repeats and song are sought: an even number."""
        pictures = min(max(_SURROUNDINGS_S / self.picture_s, 4), 24)
        return 2 * round(pictures * COLUMNS / 2)

    @property
    def margin_columns(self) -> int:
        """How far beyond either end of a box its spectrogram must reach."""
        return self.surroundings_columns + COLUMNS // 2 + 4

    @property
    def floor_reach_s(self) -> float:
        """A floor looks half its window each way, and is held for a few of its steps."""
        return 0.7 * self.floor_s + 12 * self.window_s

    @property
    def reach_s(self) -> float:
        around_s = self.surroundings_columns * self.column_s + self.picture_s
        return 1.03 * (around_s + self.floor_reach_s)

    def window_length(self, rate_hz: int) -> int:
        return max(int(2 ** round(math.log2(self.window_s * rate_hz))), SHORTEST_WINDOW)


LOW_BAND = PictureLayout(LOW_BAND_HZ, LOW_BAND_HZ, window_s=0.256, column_frames=2, longest_s=30)
"""In which sources are told apart, whatever the call type."""


def _picture_s(settings: Settings, width_hz: float) -> float:
    """About how long a picture should be: a little over a call, unless calls vary very widely."""
    shortest_s, longest_s = settings.min_duration_s, settings.max_duration_s
    if shortest_s >= _EXCERPT_S and shortest_s * width_hz > _WIDE_CALL_CELLS:
        return _EXCERPT_S
    return min(1.2 * longest_s, 4 * math.sqrt(max(shortest_s, longest_s / 25) * longest_s))


def reach_s(settings: Settings) -> float:
    """How much audio before a detection's start and after its end its features may depend on."""
    return PictureLayout.of(settings).reach_s


def lookahead_s(settings: Settings) -> float:
    """How much audio after a detection's end its causal features may depend on."""
    return min(LOOKAHEAD_S, PictureLayout.of(settings).picture_s / 2)
