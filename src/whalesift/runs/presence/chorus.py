"""A chorus: so many far whales that their calls merge into a raised band of the spectrum.

A detector takes that for the noise, so it is found by comparing the band with its neighbours.
Ships and cables make lines in the same place. A chorus is wider than a line, lasts through most
minutes, and has no harmonic of its own width.
"""

import math
from dataclasses import dataclass

import numpy as np

from whalesift.dsp.arrays import Floats, Samples
from whalesift.dsp.levels import EDGES_HZ, WIDTHS_DB, bands_over
from whalesift.models.calibration import logistic

CHORUS_BANDS = bands_over(0, 70)
"""Those in which it is measured."""

_LIKELY_DB, _LOG_ODDS_PER_DB, _MOST_PROBABILITY = 3.5, 4, 0.95
_ENOUGH_S = 590  # Ten minutes, less their ends. Less audio must show more.
_SIDE_BANDS = 3
_CENTRES_HZ = (EDGES_HZ[:-1] + EDGES_HZ[1:]) / 2


@dataclass(frozen=True)
class Chorus:
    """A chorus that raises `width` adjacent bands of 1 Hz, somewhere within `band_hz`.

    Attributes:
        spared: How many of them may be low.
        gap: The bands between those and the neighbours on either side.
        slope_db: How far the higher neighbour may lie above the line between the two.
    """

    band_hz: tuple[int, int]
    width: int = 3
    spared: int = 0
    gap: int = 2
    slope_db: float = 1

    def excesses_db(self, levels_db: Samples) -> Floats:
        """The excess level at each possible pitch and at its harmonic, for each minute."""
        density_db = levels_db - WIDTHS_DB[CHORUS_BANDS]
        pairs = []
        for low_hz in range(self.band_hz[0], self.band_hz[1] - self.width + 1):
            harmonic_hz = 2 * low_hz + self.width // 2
            harmonic_db = self._excess_db(density_db, harmonic_hz, self.gap + 1)
            pairs.append(
                [self._excess_db(density_db, low_hz, self.gap), np.nan_to_num(harmonic_db)]
            )
        return np.transpose(pairs, (2, 0, 1))

    def _excess_db(self, density_db: Samples, low_hz: int, gap: int) -> Floats:
        first = bands_over(low_hz, low_hz + 1).start
        stop = first + self.width
        if stop + gap + _SIDE_BANDS > density_db.shape[1]:
            return np.full(len(density_db), np.nan)
        sides = first - gap - _SIDE_BANDS, stop + gap
        below_db, above_db = (np.sort(density_db[:, at : at + _SIDE_BANDS])[:, 1] for at in sides)
        share = np.interp(
            np.log(_CENTRES_HZ[first:stop].mean()), np.log(_CENTRES_HZ[np.add(sides, 1)]), (0, 1)
        )
        line_db = below_db + share * (above_db - below_db)
        noise_db = np.maximum(line_db, np.maximum(below_db, above_db) - self.slope_db)
        return np.asarray(np.sort(density_db[:, first:stop])[:, self.spared] - noise_db)


CHORUSES = {
    "fin-20hz": Chorus((16, 26), width=5, spared=1, gap=4, slope_db=3),
    "blue-atlantic": Chorus((14, 19), slope_db=2),
    "blue-antarctic": Chorus((23, 29)),
    "blue-pacific-b": Chorus((40, 47), gap=4),
}
"""By preset."""


def chorus_db(excesses_db: Floats) -> float:
    """The excess that three in four of these minutes reach, at the best pitch.

    It is NaN if the recordings do not reach the neighbouring bands.
    """
    own_db, harmonic_db = np.sort(excesses_db, axis=0)[(len(excesses_db) - 1) // 4].T
    return float(np.fmax.reduce(own_db - np.maximum(harmonic_db, 0)))


def chorus_probability(excess_db: float, audio_s: float) -> float:
    weighed_db = excess_db * math.sqrt(min(audio_s / _ENOUGH_S, 1))
    log_odds = _LOG_ODDS_PER_DB * (np.nan_to_num(weighed_db) - _LIKELY_DB)
    return min(float(logistic(log_odds)), _MOST_PROBABILITY)
