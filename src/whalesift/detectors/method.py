"""What a detection method must do to stand behind `Detector`.

A method sees one channel at the work rate, a fixed rate that follows from the band, so it never
knows the recorder's rate or sample format. NaN marks "no data", and so does everything before
the stream's start and after its end. It must not count in the floor, nor give events at its edges.

A method keeps three promises, which tests/detectors/test_contract.py holds it to:

- How the stream is cut into blocks never changes the events, to the last bit.
- Its memory is finite. Started at any multiple of `grid`, it finds the same events among those
  that start `context_s` or more from either end. That lets workers share one long file.
- Gain and DC offset do not change the events.

Events come in order of their starts, and may overlap.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from whalesift.dsp.arrays import Floats, Indices, Samples
from whalesift.dsp.spectra import Output

EVENT = np.dtype(
    [
        ("start", np.int64),  # The first sample, counted from the stream's start.
        ("stop", np.int64),  # One past the last.
        ("low_hz", np.float64),
        ("high_hz", np.float64),
        ("score", np.float64),
        ("snr_db", np.float64),
    ]
)
Events = NDArray[np.void]

LOWEST_SNR = 0.01
"""As a ratio. A faint sound can measure below the noise, but `snr_db` must stay a number."""

ROUNDING = 1e-9
"""Allowed for when seconds become whole frames, since 0.3 / 0.1 is a little under 3."""


def no_events() -> Events:
    return np.empty(0, EVENT)


@dataclass(frozen=True)
class Trace:
    """What a method measured in some consecutive frames, for plots.

    Attributes:
        centres: The sample at the middle of each frame.
        level, threshold: The test statistic and what it must exceed, in `Method.level_name`.
        noise_power: The floor: the mean square of the noise within the band, full scale being 1.
        variance_level: A second statistic, if there is one, scaled to the same threshold.

    All are NaN where there is no data.
    """

    centres: Indices
    level: Floats
    threshold: Floats
    noise_power: Floats
    variance_level: Floats | None = None


Observer = Callable[[Trace], None]


class Method(ABC):
    """A streaming detector, made as `cls(settings, rate_hz, observer)`.

    The band of `settings` is already clipped to what the recording holds. `observer` may be None.

    Attributes:
        level_name: The axis label of `Trace.level`.
        window, tiles: If it has a window, such `Spectra` are written to `tiles`, and `push` is
            given the new ones in place of samples.
        grid: The step, in samples, at which the method may be started anew.
        context_s: The audio on either side of an event's start that can affect it.
        delay_s: The most audio that must follow the end of a lone call before it is reported.
    """

    level_name: ClassVar[str]
    window = 0
    tiles: Output | None = None
    grid: int
    context_s: float
    delay_s: float

    @abstractmethod
    def push(self, samples: Samples, /) -> Events:
        """Take the next samples, which may be few or none, and which the caller may reuse.

        Returns the events that are now final, ordered by start across all calls.
        """

    def push_unhurried(self, samples: Samples) -> Events:
        """As `push`, but the method may leave work, and so events, for the next `push`."""
        return self.push(samples)

    @abstractmethod
    def flush(self) -> Events:
        """End the stream and return the remaining events."""
