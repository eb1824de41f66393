"""A detection's samples and picture, and settings as a dict."""

import copy
import tomllib

import numpy as np
import pytest

import whalesift

from support.recordings import RATE, sea, write_series

SAMPLES = sea(20, [9.5])


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Its one call runs on into the second file."""
    folder = tmp_path_factory.mktemp("notebook")
    write_series(folder / "in", SAMPLES, [10])
    whalesift.detect(
        folder / "in", config={"band": (100, 300), "threshold": 10}, output=folder / "run"
    )
    with whalesift.open_run(folder / "run") as opened:
        yield opened


def test_a_clip_holds_the_detections_own_samples(run):
    [found], frame = run.detections(), run.detections().to_pandas()
    samples, rate_hz = run.clip(found)
    first = round(found.start_s * RATE)
    assert (rate_hz, len(samples)) == (RATE, round(found.end_s * RATE) - first)
    np.testing.assert_allclose(samples, SAMPLES[first:][: len(samples)], atol=1 / 32768)
    for row in (frame.iloc[0], next(frame.itertuples())):
        np.testing.assert_array_equal(run.clip(row).samples, samples)
    assert np.isfinite(run.clip(found, margin_s=15).samples).sum() == len(SAMPLES)


def test_a_figure_shows_the_box(run):
    [found] = run.detections()
    [axes] = (figure := run.show(found)).axes
    assert axes.patches[0].get_xy() == (found.start_s, found.low_hz)
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_dict_is_read_as_a_settings_file_is(tmp_path):
    text = '[call_types.moan]\nband = [80, 300]\n[call_types.moan.call]\nshape = "straight"\n'
    text += "start_hz = [90, 120]\nend_hz = [180, 250]\nduration_s = [0.5, 1.5]\n"
    (tmp_path / "own.toml").write_text(text, encoding="utf-8")
    values = tomllib.loads(text)
    values["call_types"]["moan"]["call"]["start_hz"] = (90, 120)
    kept = copy.deepcopy(values)
    own, from_file = (
        whalesift.load_settings(config=each) for each in (values, tmp_path / "own.toml")
    )
    assert (own, own.call, own.call_type, values) == (from_file, from_file.call, "moan", kept)
    with pytest.raises(whalesift.UsageError, match=r"in `config`, .*treshold"):
        whalesift.load_settings(config={"treshold": 3})
