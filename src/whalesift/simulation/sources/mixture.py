"""A stretch of sea in which each source keeps a track of its own."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import fft

from whalesift.dsp.arrays import Floats, Samples
from whalesift.settings.sources import LOW_BAND_HZ
from whalesift.simulation import sea
from whalesift.simulation.chance import stretched
from whalesift.simulation.others import Scale
from whalesift.simulation.soundscapes import just_visible_energy
from whalesift.simulation.voices import Sound, waveform

RATE_HZ, WINDOW_S = 2000, 0.256
LOW_BAND = Scale(
    rate_hz=RATE_HZ, band=(30, 600), heard=LOW_BAND_HZ, window_s=WINDOW_S, picture_s=6, longest_s=8
)


class Arrival(NamedTuple):
    """When a source's sound reaches the hydrophone, without its echoes."""

    source: str
    start_s: float
    end_s: float


class Mixture:
    """A mix of sources. 0 dB is the level just visible in white noise of unit variance."""

    def __init__(self, duration_s: float, random: Generator) -> None:
        self.duration_s, self.random = duration_s, random
        self.count = math.ceil(duration_s * RATE_HZ)
        self.tracks: dict[str, Samples] = {}
        self.arrivals: list[Arrival] = []

    def path_for(self, pitch_hz: float) -> sea.SeaPath:
        return sea.any_path((pitch_hz / 1.8, pitch_hz * 1.5), RATE_HZ, self.random)

    def add(
        self,
        source: str,
        sound: Sound,
        start_s: float,
        level_db: float,
        path: sea.SeaPath | None = None,
    ) -> None:
        """Add a sound. Without a `path`, it comes from a place of its own."""
        if -sound.duration_s < start_s < self.duration_s:
            path = path or self.path_for(float(sound.loudest_hz.mean()))
            samples = at_level(path.arrival(sound, self.random), sound.cells(WINDOW_S), level_db)
            self.add_samples(source, samples, start_s, sound.duration_s)

    def add_samples(
        self, source: str, samples: Floats, start_s: float = 0.0, duration_s: float = 0.0
    ) -> None:
        """Add samples. With a `duration_s`, they count as one arrival."""
        start = round(start_s * RATE_HZ)
        first, stop = max(start, 0), min(start + len(samples), self.count)
        if first < stop:
            if source not in self.tracks:
                self.tracks[source] = np.zeros(self.count, np.float32)
            self.tracks[source][first:stop] += samples[first - start : stop - start]
            if duration_s:
                self.arrivals.append(Arrival(source, start_s, start_s + duration_s))

    def sum(self) -> Samples:
        return sum(self.tracks.values(), np.zeros(self.count, np.float32))

    def span_s(self, whole_chance: float) -> tuple[float, float]:
        """When a source is active: throughout, or else from or until some moment."""
        if self.random.random() < whole_chance:
            return -30.0, self.duration_s
        moment_s = self.random.uniform(0.2, 0.8) * self.duration_s
        return (-30.0, moment_s) if self.random.random() < 0.5 else (moment_s, self.duration_s)

    def times_s(
        self, interval_s: float, unevenness: float, whole_chance: float = 0.8
    ) -> Iterator[float]:
        """The starts of a series. `unevenness` is the spread of its intervals' logarithms."""
        now_s, end_s = self.span_s(whole_chance)
        now_s += self.random.uniform(0, interval_s)
        while now_s < end_s:
            yield now_s
            now_s += interval_s * math.exp(unevenness * self.random.standard_normal())

    def drift(self, turn_s: float, count: int | None = None) -> Floats:
        """A random curve of about unit size over the whole stretch, which turns about so often."""
        knots = self.random.standard_normal(int(self.duration_s / turn_s) + 2)
        return stretched(knots, count or self.count)

    def noise(self, low_hz: float, high_hz: float, count: int | None = None) -> Samples:
        """Noise with the sea's spectral density between two frequencies, fading beyond them."""
        count = count or self.count
        length = fft.next_fast_len(count, real=True)
        white = self.random.standard_normal((length // 2 + 1, 2), np.float32).view(np.complex64)
        gain = band_gain(fft.rfftfreq(length, 1 / RATE_HZ), low_hz, high_hz, self.random)
        spectrum = white[:, 0] * (gain * math.sqrt(length / 2)).astype(np.float32)
        return np.asarray(fft.irfft(spectrum, length)[:count])


def band_gain(frequency_hz: Floats, low_hz: float, high_hz: float, random: Generator) -> Floats:
    """An uneven passband, whose edges may be gentle or steep."""
    knots_hz = np.geomspace(2, RATE_HZ / 2, 60)
    below, above = random.uniform(3, 12), random.uniform(2.5, 10)
    gain = ((1 + (low_hz / knots_hz) ** below) * (1 + (knots_hz / high_hz) ** above)) ** -0.5
    gain *= np.exp(random.uniform(0, 0.45) * random.standard_normal(len(gain)))
    return np.asarray(np.interp(frequency_hz, knots_hz, gain))


def without_echo(sound: Sound, level_db: float, random: Generator) -> Floats:
    """The samples of a sound that is made at the hydrophone itself."""
    return at_level(waveform(sound, RATE_HZ, random), sound.cells(WINDOW_S), level_db)


def at_level(samples: Floats, cells: float, level_db: float) -> Floats:
    """Scale a sound that fills this many `cells` of a spectrogram to `level_db`."""
    energy = just_visible_energy(cells) * 10 ** (level_db / 10)
    return samples * math.sqrt(energy / (np.dot(samples, samples) + 1e-30))
