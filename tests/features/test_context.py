"""What is measured of a box in the whole low band."""

import numpy as np
import pytest

from whalesift.features.blocks import BYTE_OF_ZERO, BYTES_PER_UNIT
from whalesift.features.context import LOW_BAND_GRID, MARGIN_COLUMNS, context_in, context_of
from whalesift.features.curves import CURVE_BYTES_PER_UNIT, LAG_EDGES
from whalesift.features.onnx import session
from whalesift.features.sources import NETWORK_PATH, log_probabilities, source_bytes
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


def curves_of(context):
    """Shaped (boxes, sides, curves, lags), as the network was trained on them."""
    return context.curves.swapaxes(2, 3) / np.float32(CURVE_BYTES_PER_UNIT)


def at(curve, lag_s):
    place = np.searchsorted(LAG_EDGES, lag_s / STEP_S, "right") - 1
    return curve[place - 1 : place + 2].max()


def test_a_repeat_shows_at_its_lag_and_another_sound_does_not():
    [(before, after)] = curves_of(
        context_of(spectrogram_of(sea((120, 100, 200), (162, 200, 100))), BOX)
    )
    assert at(before[0], 30) > 0.8
    assert max(at(after[0], 12), at(after[0], 30)) < 0.6
    assert min(at(before[4], 30), at(after[4], 12)) > 0.4  # Both are as loud as the box.


@pytest.mark.parametrize(("partner_s", "is_phrase"), [(173, True), (177, False)])
def test_a_partner_repeats_with_the_box_only_in_a_phrase(partner_s, is_phrase):
    samples = sea((153, 500, 450), (170, 100, 200), (partner_s, 500, 450))
    [(_, after)] = curves_of(context_of(spectrogram_of(samples), BOX))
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
        assert curves_of(context)[0, side, 0] == pytest.approx(wanted, abs=0.003)


def test_audio_that_is_missing_is_not_taken_for_silence():
    [(before, after)] = curves_of(context_of(spectrogram_of(sea(), 130 * 2000), BOX))
    assert (at(before[7], 10), at(before[7], 40), at(after[7], 40)) == (1, 0, 1)


def test_the_pictures_are_plain_cuts_of_the_spectrogram():
    spectrogram = spectrogram_of(sea((120, 110, 190), (160, 300, 700)))
    context, cells = context_of(spectrogram, BOX), spectrogram.cells
    centre = (
        round(LOW_BAND_GRID.columns_at(BOX[0, 0]) - context.box[0, 2]) - spectrogram.first_column
    )
    steps = cells.reshape(32, 2, -1, 2).mean(axis=3).max(axis=1)[:, centre // 2 - 96 :][:, :192]
    plain = cells[:, centre - 24 : centre + 24], steps.reshape(32, 64, 3).mean(axis=2)
    for [found], wanted in zip(context[:2], plain, strict=True):
        np.testing.assert_allclose(found, BYTE_OF_ZERO + BYTES_PER_UNIT * wanted, atol=0.501)


def test_the_quantised_network_follows_the_trained_one():
    random = np.random.default_rng(0)
    calls = [(at_s, *random.uniform(30, 600, 2)) for at_s in np.arange(10, 290, 3.7)]
    boxes = np.array([(at_s, at_s + random.uniform(0.3, 9), *sorted(hz)) for at_s, *hz in calls])
    context = context_in(sea(*calls), 0, boxes)
    near, far = ((each - np.float32(BYTE_OF_ZERO)) / BYTES_PER_UNIT for each in context[:2])
    inputs = {"near": near, "far": far, "curves": curves_of(context), "box": context.box}
    [trained] = session(NETWORK_PATH.read_bytes()).run(None, inputs)
    errors = np.exp(log_probabilities(source_bytes(context))) - np.exp(trained)
    assert np.abs(errors).max() < 0.1
    assert np.abs(errors).max(axis=1).mean() < 0.03


def test_an_edge_half_way_between_two_columns_falls_the_same_way_in_any_spectrogram():
    box, grid = np.array([[1030.176, 1031.84, 100, 200]]), LOW_BAND_GRID
    nothing = np.empty(0, np.float32)
    near, wide = (
        context_of(grid.spectrogram(nothing, 0, range(at, 9100)), box) for at in (7000, -968)
    )
    assert np.array_equal(near.box, wide.box)
