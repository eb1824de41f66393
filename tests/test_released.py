"""What was released keeps working. Add to tests/released/ at each release; never edit it."""

import csv
import io
import re
import sqlite3
import tomllib
from contextlib import closing
from pathlib import Path

import pytest

import whalesift
from whalesift.runs.spot_check.estimates import spot_check_of
from whalesift.settings import load_call_types

from support import surface
from support.verifiers import assert_prefers_upsweeps

RELEASED = Path(__file__).with_name("released")


def test_no_name_argument_flag_or_preset_is_gone():
    promised = set(surface.RECORD.read_text(encoding="utf-8").splitlines())
    assert sorted(promised - surface.surface()) == []


def test_every_public_name_is_documented():
    page = (RELEASED.parents[1] / "docs" / "library.md").read_text(encoding="utf-8")
    assert [name for name in whalesift.__all__ if f"`{name}`" not in page] == ["__version__"]


def sample(name):
    return (RELEASED / name).read_text(encoding="utf-8")


def restore_run(name, folder):
    with closing(sqlite3.connect(folder / "run.sqlite")) as database:
        database.executescript(sample(name))


def assert_holds(table, released):
    """Later releases may add columns at the end. Periods without audio are not in the samples."""
    rows, old_rows = (
        [row for row in csv.reader(io.StringIO(text)) if "not recorded" not in row]
        for text in (table, released)
    )
    assert [row[: len(old_rows[0])] for row in rows] == old_rows


def test_a_run_of_format_1_opens_whole(tmp_path, cli):
    restore_run("run-1.sql", tmp_path)
    assert_holds(cli("export", tmp_path).out, sample("run-1.csv"))
    with whalesift.open_run(tmp_path) as run:
        assert (run.settings.band, run.settings.timezone) == ((80, 400), "UTC-5")
        states = [(one.status, one.seconds_analysed) for one in run.recordings()]
    assert states == [("done", 100), ("failed", 0)]
    assert "DETECTED" in cli("export", tmp_path, "--format", "presence").out.split()[1].split(",")


def test_a_run_of_format_2_opens_whole(tmp_path, cli):
    """It is of synthetic sweeps, with verdicts, a reviewer's boxes, a check and a spot check."""
    restore_run("run-2.sql", tmp_path)
    assert_holds(cli("export", tmp_path).out, sample("run-2.csv"))
    presence = cli("export", tmp_path, "--format", "presence", "--by", "day")
    assert_holds(presence.out, sample("run-2-presence.csv"))
    assert "--min-calls 3" in presence.err
    with whalesift.open_run(tmp_path) as run:
        assert list(run.call_types) == ["upcall", "downsweep", "loud"]
        assert run.call_types["downsweep"].call.start_hz == (220, 380)
        assert [one.status for one in run.recordings()] == ["done", "done", "done", "failed"]
    with whalesift.open_run(tmp_path, call_type="upcall") as run:
        spot_check = spot_check_of(run.single())
    assert (spot_check.minutes, spot_check.calls, spot_check.missed) == (3, 6, 1)


EXPORTS_OF_DAYS = dict(
    part.split("\n", 1) for part in sample("run-2-days.txt").split("$ export")[1:]
)


@pytest.mark.parametrize("flags", EXPORTS_OF_DAYS)
def test_the_days_and_hours_of_format_2_stand_as_they_did(tmp_path, cli, flags):
    """It has labels, a checked hour, a day decided by rejections, and one that a limit decides."""
    restore_run("run-2-days.sql", tmp_path)
    table = cli("export", tmp_path, *flags.split()).out
    # The one correction: the tables now say how deep each check went.
    table = table.replace("Checked down to probability 0.2;", "Checked;")
    table = re.sub(r"(,checked,1,0\.000,)0\.[35],", r"\1,", table)
    assert_holds(table, EXPORTS_OF_DAYS[flags])


def test_a_run_of_format_2_takes_another_model_without_its_audio(tmp_path):
    restore_run("run-2.sql", tmp_path)
    with whalesift.open_run(tmp_path, call_type="downsweep") as run:
        were_downsweeps = [one.probability > 0.5 for one in run.detections()]
    upsweep_model = RELEASED / "model-2.onnx"
    found = whalesift.verify(tmp_path, upsweep_model, call_type="downsweep")
    assert 0 < sum(were_downsweeps) < len(found)
    assert [one.probability < 0.5 for one in found] == were_downsweeps


def test_a_run_of_format_2_keeps_its_features_and_the_naming_that_it_had(tmp_path):
    """Its audio is gone, so any reading for the sources of today's naming would fail."""

    def features():
        with closing(sqlite3.connect(tmp_path / "run.sqlite")) as database:
            return database.execute("SELECT * FROM features").fetchall()

    restore_run("run-2.sql", tmp_path)
    stored = features()
    with whalesift.open_run(tmp_path, call_type="downsweep") as run:
        before = run.detections()
    assert whalesift.verify(tmp_path, call_type="downsweep") == before
    with pytest.warns(whalesift.WhalesiftWarning, match="may or may not be"):
        learned = whalesift.verify(tmp_path, call_type="upcall")
    assert {one.sounds_like for one in learned} == {""}
    assert features() == stored


EXPORTS_OF_3 = dict(part.split("\n", 1) for part in sample("run-3.txt").split("$ export")[1:])


@pytest.mark.parametrize("flags", EXPORTS_OF_3)
def test_a_run_of_format_3_opens_whole(tmp_path, cli, flags):
    """It has a sheet's facts, spectra, a label, an undo, a check and a second opinion."""
    restore_run("run-3.sql", tmp_path)
    assert_holds(cli("export", tmp_path, *flags.split()).out, EXPORTS_OF_3[flags])


def test_a_run_of_format_3_keeps_its_probabilities_without_its_audio(tmp_path):
    restore_run("run-3-unreviewed.sql", tmp_path)
    with whalesift.open_run(tmp_path) as run:
        before = [one.probability for one in run.detections()]
    assert [one.probability for one in whalesift.verify(tmp_path)] == pytest.approx(before)


def test_a_record_of_format_1_brings_its_decisions_back(tmp_path, cli):
    restore_run("run-3-unreviewed.sql", tmp_path)
    assert cli("import-verdicts", tmp_path, RELEASED / "record-1.jsonl").status == 0
    for flags in ("", " --format agreement"):
        restored = csv.DictReader(io.StringIO(cli("export", tmp_path, *flags.split()).out))
        released = csv.DictReader(io.StringIO(EXPORTS_OF_3[flags]))
        decided = [
            [[row.get(name) for name in ("start_s", "verdict", "origin", "agreed")] for row in rows]
            for rows in (restored, released)
        ]
        assert decided[0] == decided[1]


def test_a_settings_file_of_format_3_opens_whole():
    upcall, sweep, survey = load_call_types(config=RELEASED / "settings-3.toml")
    assert (upcall.preset, upcall.timezone) == ("right-whale-upcall", "UTC-5")
    assert [each.shape for each in sweep.call.shapes] == ["fast-slow", "arch"]
    assert survey.call.sounds_like == "airgun"


@pytest.mark.parametrize("method", ["subband", "sno", "bled"])
def test_a_settings_file_of_format_1_opens_whole(method):
    path = RELEASED / f"settings-1-{method}.toml"
    written = tomllib.loads(path.read_text(encoding="utf-8"))
    written |= written.pop(method)
    del written["format"]
    written["band"] = tuple(written["band"])
    loaded = whalesift.load_settings(config=path).as_dict()
    assert {name: loaded[name] for name in written} == written


def test_a_settings_file_of_format_2_opens_whole():
    upcall, downsweep, loud = load_call_types(config=RELEASED / "settings-2.toml")
    assert {(each.timezone, each.skip_s) for each in (upcall, downsweep, loud)} == {("UTC-5", 1)}
    assert (upcall.call_type, upcall.preset, upcall.threshold) == (
        "upcall",
        "right-whale-upcall",
        7,
    )
    assert (downsweep.band, downsweep.sweep, downsweep.broadband) == ((80, 400), "down", True)
    assert (downsweep.call.shape, downsweep.call.end_hz) == ("fast-slow", (90, 150))
    assert (loud.method, loud.band, loud.n_std) == ("sno", (100, 700), 5)


@pytest.mark.parametrize("name", ["model-1.onnx", "model-2.onnx", "model-3.onnx"])
def test_a_model_of_each_format_still_judges(name):
    """They were trained on synthetic sweeps."""
    assert_prefers_upsweeps(whalesift.load_verifier(RELEASED / name))
