"""What is measured of a box in the whole low band."""

import numpy as np
import pytest

from whalesift.features.context import LAG_EDGES, LOW_BAND_GRID, MARGIN_COLUMNS, context_of
from whalesift.simulation.sounds import fade, tone

BOX = np.array([[150.0, 151.0, 100, 200]])
STEP_S = 0.256


def sea(*calls):
    samples = np.random.default_rng(0).standard_normal(300 * 2000)
    progress = np.linspace(0, 1, 2000)
    for start_s, start_hz, end_hz in [(150, 100, 200), *calls]:
        call = tone(start_hz + (end_hz - start_hz) * progress, 2000) * fade(progress, 0.1, 0.1)
        samples[round(2000 * start_s) :][:2000] += 2 * call
    return samples.astype(np.float32)


def spectrogram_of(samples, first_sample=0):
    columns = range(1100 - MARGIN_COLUMNS, 1300 + MARGIN_COLUMNS)
    return LOW_BAND_GRID.spectrogram(samples[first_sample:], first_sample, columns)


def at(curve, lag_s):
    place = np.searchsorted(LAG_EDGES, lag_s / STEP_S, "right") - 1
    return curve[place - 1 : place + 2].max()


def test_a_repeat_shows_at_its_lag_and_another_sound_does_not():
    [(before, after)] = context_of(
        spectrogram_of(sea((120, 100, 200), (162, 200, 100))), BOX
    ).curves
    assert at(before[0], 30) > 0.8
    assert max(at(after[0], 12), at(after[0], 30)) < 0.6
    assert min(at(before[4], 30), at(after[4], 12)) > 0.4  # Both are as loud as the box.


@pytest.mark.parametrize(("partner_s", "is_phrase"), [(173, True), (177, False)])
def test_a_partner_repeats_with_the_box_only_in_a_phrase(partner_s, is_phrase):
    samples = sea((153, 500, 450), (170, 100, 200), (partner_s, 500, 450))
    [(_, after)] = context_of(spectrogram_of(samples), BOX).curves
    assert at(after[0], 20) > 0.8
    assert (at(after[3], 20) > 0.7) == is_phrase


def test_the_likeness_of_the_box_equals_a_plain_cosine():
    spectrogram = spectrogram_of(sea((120, 110, 190), (190.3, 100, 200)))
    context = context_of(spectrogram, BOX)
    low, high, start, stop = context.box[0].astype(int)
    cells = spectrogram.cells[low - 1 : high + 2].astype(float)
    sounds = np.maximum((cells[:, ::2] + cells[:, 1::2]) / 2 - 0.35, 0)
    length = (stop - start + 2) // 2
    centre = round(LOW_BAND_GRID.columns_at(BOX[0, 0])) - spectrogram.first_column - start
    first = (centre - length + 1) // 2
    patch = sounds[:, first : first + length]
    template = patch * (patch > patch.max() / 4)
    assert np.count_nonzero(template) <= 64

    def cosine(lag):
        other = sounds[:, first + lag : first + lag + length]
        return np.vdot(template, other) / np.sqrt(np.sum(other**2) + 0.3 + 0.02 * np.sum(patch**2))

    lags = np.arange(LAG_EDGES[-1])
    for side, sign in enumerate((-1, 1)):
        plain = np.array([cosine(sign * lag) for lag in lags]) / (cosine(0) + 0.3)
        wanted = np.maximum.reduceat(plain, LAG_EDGES[:-1])
        assert context.curves[0, side, 0] == pytest.approx(wanted, abs=1e-4)


def test_audio_that_is_missing_is_not_taken_for_silence():
    [(before, after)] = context_of(spectrogram_of(sea(), 130 * 2000), BOX).curves
    assert (at(before[7], 10), at(before[7], 40), at(after[7], 40)) == (1, 0, 1)
