import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from whalesift.models.calibration import recalibrate
from whalesift.tables import read_table

from support.verifiers import FLAGS, label_of, sweeps, upsweep_verifier, write_sweeps

WITHOUT_THE_EXTRA = """
import sys
sys.modules.update(dict.fromkeys(["torch", "onnx", "onnxscript", "transformers"]))
from whalesift.cli import main
for command in sys.argv[1:]:
    try:
        main(command.split())
    except SystemExit as stop:
        assert not stop.code, command
"""


@pytest.fixture
def bay(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    upsweep_verifier().save("m.onnx")
    return write_sweeps(tmp_path / "bay", [11, 12], duration_s=60)


def table(run):
    return Path(run, "detections.csv").read_text(encoding="utf-8")


def probabilities(run):
    return [row.probability for row in read_table(f"{run}/detections.csv")]


def test_it_drops_nothing_and_export_filters(cli, bay):
    cli("detect", "bay", "-o", "run", *FLAGS)
    before = read_table("run/detections.csv")
    outcome = cli("verify", "run", "--model", "m.onnx")
    after = read_table("run/detections.csv")
    assert outcome.status == 0
    assert f"Gave {len(before)} detections a probability" in outcome.err
    assert [(row.start_s, row.score) for row in after] == [(r.start_s, r.score) for r in before]

    cli("export", "run", "--format", "csv", "--min-probability", 0.5, "-o", "likely.csv")
    assert [label_of(row, bay) for row in read_table("likely.csv")] == ["upsweep"] * 10


def test_without_pytorch_and_for_any_jobs_the_tables_are_the_same(cli, bay):
    detect = f"detect bay {' '.join(map(str, FLAGS))}"
    commands = (
        f"{detect} -o one --model m.onnx --jobs 1",
        f"{detect} -o two --model m.onnx --jobs 3",
        f"{detect} -o later",
        "verify later --model m.onnx --jobs 2",
    )
    subprocess.run([sys.executable, "-c", WITHOUT_THE_EXTRA, *commands], check=True)
    assert table("one") == table("two") == table("later")
    assert None not in probabilities("one")


def test_prior_odds(cli, bay):
    cli("detect", "bay", "-o", "run", "--model", "m.onnx", *FLAGS)
    wanted = recalibrate(probabilities("run"), 0.01, upsweep_verifier().card.prior_odds)
    assert "at odds 1/100:" in cli("verify", "run", "--model", "m.onnx", "--prior-odds", 0.01).err
    assert probabilities("run") == pytest.approx(wanted, rel=1e-4)


def test_a_recording_that_the_model_cannot_hear(cli, bay):
    soundfile.write("bay/low.wav", sweeps(13, rate=1000).samples, 750)
    cli("detect", "bay", "-o", "run", *FLAGS)
    outcome = cli("verify", "run", "--model", "m.onnx")
    assert outcome.status == 1
    assert "low.wav: m.onnx listens to 80-400 Hz" in outcome.err
    unjudged = {row.file for row in read_table("run/detections.csv") if row.probability is None}
    assert unjudged == {"low.wav"}


def test_moved_audio_loses_nothing(cli, bay):
    cli("detect", "bay", "-o", "run", "--model", "m.onnx", *FLAGS)
    before = table("run")
    Path("bay").rename("moved")
    again = ("verify", "run", "--model", "m.onnx", "--prior-odds", 0.01)
    outcome = cli(*again)
    assert outcome.status == 1
    assert "--audio" in outcome.err
    assert table("run") == before
    assert cli(*again, "--audio", "moved").status == 0
    assert table("run") != before


def test_a_scan_writes_a_table_for_evaluate(cli, bay):
    assert cli("verify", "bay", "--scan", "--model", "m.onnx", "-o", "windows.csv").status == 0
    windows = read_table("windows.csv")
    assert sum(row.duration_s for row in windows) == pytest.approx(120)
    scoring = ("evaluate", "windows.csv", "--labels", "bay/labels.csv", "--label", "upsweep")
    assert json.loads(cli(*scoring, "--json").out)["average_precision"] > 0.6


def test_a_scan_never_passes_off_a_dropout_as_silence(cli, bay):
    samples, rate_hz, _ = sweeps(13, duration_s=20)
    samples[10 * rate_hz :] = 0
    soundfile.write("cut.wav", samples, rate_hz)
    soundfile.write("dead.wav", np.zeros(8000), rate_hz)
    outcome = cli("verify", "cut.wav", "dead.wav", "--scan", "--model", "m.onnx")
    assert outcome.status == 1
    assert "cut.wav: 10 of 21 windows hold no data" in outcome.err
    assert "dead.wav: it holds no data" in outcome.err
    assert len(outcome.out.splitlines()) == 1 + 11


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("bay --model m.onnx", 1, "no run folder"),
        ("bay --model bay/bay11.wav", 1, "not a whalesift model"),
        ("bay bay --model m.onnx", 2, "one run folder"),
        ("bay --model m.onnx -o x.csv", 2, "-o goes with --scan"),
        ("bay --model m.onnx --scan --audio bay", 2, "--audio is for a run"),
        ("bay --model m.onnx --scan -o bay/bay11.wav", 2, "must end in .csv"),
        ("bay --model m.onnx --scan --channel 2", 1, "no channel 2"),
    ],
)
def test_mistakes(cli, bay, arguments, status, message):
    outcome = cli("verify", *arguments.split())
    assert outcome.status == status
    assert message in outcome.err
