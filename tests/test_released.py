"""What was released keeps working. Add to tests/released/ at each release; never edit it."""

import sqlite3
import tomllib
from contextlib import closing
from pathlib import Path

import pytest

import whalesift

from support import surface
from support.verifiers import assert_prefers_upsweeps

RELEASED = Path(__file__).with_name("released")


def test_no_name_argument_flag_or_preset_is_gone():
    promised = set(surface.RECORD.read_text(encoding="utf-8").splitlines())
    assert sorted(promised - surface.surface()) == []


def test_every_public_name_is_documented():
    page = (RELEASED.parents[1] / "docs" / "library.md").read_text(encoding="utf-8")
    assert [name for name in whalesift.__all__ if f"`{name}`" not in page] == ["__version__"]


def test_a_run_of_format_1_opens_whole(tmp_path, cli):
    with closing(sqlite3.connect(tmp_path / "run.sqlite")) as database:
        database.executescript((RELEASED / "run-1.sql").read_text(encoding="utf-8"))
    assert cli("export", tmp_path).out == (RELEASED / "run-1.csv").read_text(encoding="utf-8")
    with whalesift.open_run(tmp_path) as run:
        assert (run.settings.band, run.settings.timezone) == ((80, 400), "UTC-5")
        states = [(one.status, one.seconds_analysed) for one in run.recordings()]
    assert states == [("done", 100), ("failed", 0)]
    assert "DETECTED" in cli("export", tmp_path, "--format", "presence").out.split()[1].split(",")


@pytest.mark.parametrize("method", ["subband", "sno", "bled"])
def test_a_settings_file_of_format_1_opens_whole(method):
    path = RELEASED / f"settings-1-{method}.toml"
    written = tomllib.loads(path.read_text(encoding="utf-8"))
    written |= written.pop(method)
    del written["format"]
    written["band"] = tuple(written["band"])
    loaded = whalesift.load_settings(config=path).as_dict()
    assert {name: loaded[name] for name in written} == written


def test_a_model_of_format_1_still_judges():
    """It was trained on synthetic sweeps."""
    assert_prefers_upsweeps(whalesift.load_verifier(RELEASED / "model-1.onnx"))
