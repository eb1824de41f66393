import subprocess
import sys

import matplotlib.image
import pytest

import whalesift
from whalesift import load_settings, preset_names
from whalesift.cli.app import COMMANDS

from support.recordings import rows, sea, write
from support.reviewed import save_verdicts


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(cli, command):
    outcome = cli(command, "--help")
    assert (outcome.status, f"whalesift {command}" in outcome.out) == (0, True)


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "whalesift", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    modules = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    assert "typer" in modules
    assert not modules & {
        "numpy",
        "numba",
        "scipy",
        "matplotlib",
        "pandas",
        "torch",
        "rich.console",
    }


def test_wrong_usage_is_status_2(cli):
    assert cli("detect").status == cli("detect", "x", "--bnad").status == cli("sift").status == 2


def test_presets_lists_all_and_prints_one_that_loads(cli, tmp_path):
    listing = cli("presets").out
    assert all(name in listing for name in preset_names())
    assert "from the literature alone" in listing
    (tmp_path / "mine.toml").write_text(cli("presets", "paper").out, encoding="utf-8")
    assert load_settings(config=tmp_path / "mine.toml") == load_settings("paper")


def test_demo_finds_its_calls_and_can_run_again(cli, tmp_path):
    for _ in range(2):
        outcome = cli("demo", "-o", tmp_path)
        assert (outcome.status, "fin-20hz: Found 54 of 54" in outcome.out) == (0, True)
    assert "right-whale-upcall: 6 days likely, 0 unsure, 8 unlikely" in outcome.err
    called = {(row["label"], row["file"][5:13]) for row in rows(tmp_path / "labels.csv")}
    days = [row for row in rows(tmp_path / "days.csv") if row["days_likely"] == "1"]
    assert len(days) >= 15
    assert {(row["call_type"], row["start"].replace("-", "")) for row in days} <= called
    for picture in ("demo.png", "days.png"):
        assert matplotlib.image.imread(tmp_path / picture).std() > 0.05


@pytest.mark.parametrize("method", ["sno", "bled"])
def test_the_demo_takes_another_detector(cli, tmp_path, method):
    outcome = cli("demo", "-o", tmp_path, "--method", method)
    assert (outcome.status, outcome.out.count("Found")) == (0, 3)


def test_demo_spares_a_users_run(cli, tmp_path):
    cli("detect", write(tmp_path / "a.wav", sea(9)), "--preset", "paper", "-o", tmp_path)
    assert cli("demo", "-o", tmp_path).status == 2
    assert rows(tmp_path / "recordings.csv")[0]["file"] == "a.wav"


@pytest.mark.parametrize("method", ["subband", "sno", "bled"])
def test_plot_draws_each_analysed_file(cli, tmp_path, method):
    samples = sea(300, [200, 210])
    samples[410_000:412_000] = 0
    write(tmp_path / "in/deep/$x^$ 鯨.wav", samples)
    (tmp_path / "in/empty.wav").touch()
    command = ("detect", tmp_path / "in", "--band", 60, 300, "--method", method, "-o", tmp_path)
    assert "Picture:" in cli(*command, "--plot").err
    assert [path.name for path in (tmp_path / "plots").iterdir()] == ["deep_$x^$ 鯨.wav.png"]
    assert "no analysed audio within --plot-span" in cli(*command, "--plot-span", 400, 500).err


def test_the_demo_runs_again_and_keeps_its_verdicts(cli, tmp_path):
    cli("demo", "-o", tmp_path)
    with whalesift.open_run(tmp_path) as run:
        save_verdicts(run, [(next(run.store.detections.stream())[0], "accepted")])
    assert cli("demo", "-o", tmp_path).status == 0
    assert whalesift.read_table(tmp_path / "detections.csv")[0].verdict == "accepted"
