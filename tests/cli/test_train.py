import sys

import pytest
import soundfile

from whalesift.audio import read_clip
from whalesift.models.loading import load_verifier

from support.verifiers import FLAGS, assert_prefers_upsweeps, write_sweeps


@pytest.fixture
def bay(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_sweeps(tmp_path / "bay", [1, 2], duration_s=60)


@pytest.fixture
def train(cli):
    def run(*arguments, steps=1):
        return cli("train", "-o", "m.onnx", "--steps", steps, *arguments)

    return run


def cut_clips(bay, folder, names):
    for number, call in enumerate(bay):
        path = folder / names[call.label] / f"{number}.wav"
        path.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(path, *read_clip(f"bay/{call.file}", call.start_s - 0.4, call.end_s + 0.4))


def test_from_labels(train, bay):
    arguments = ("bay", "--labels", "bay/labels.csv", "--label", "upsweep", *FLAGS)
    outcome = train(*arguments, "--prior-odds", "1/19")
    card = load_verifier("m.onnx").card
    assert outcome.status == 0
    assert "Learnt from 10 examples of 'upsweep'" in outcome.out
    assert f"average precision {card.validation.average_precision:.3f}" in outcome.out
    assert "1 detection in 20 is the call" in outcome.out
    assert card.prior_odds == card.window_odds == 1 / 19


def test_recordings_that_hold_nothing_but_calls_are_enough(train, bay):
    assert train("bay", "--labels", "bay/labels.csv", *FLAGS, "--threshold", 6).status == 0
    assert load_verifier("m.onnx").card.validation.others > 20


def test_from_clips(train, bay, tmp_path):
    cut_clips(bay, tmp_path / "clips", {"upsweep": "accepted", "downsweep": "rejected/day 1"})
    cut_clips(bay, tmp_path / "clips", {"upsweep": "unsure", "downsweep": "unreviewed"})
    outcome = train("clips", *FLAGS, steps=50)
    verifier = load_verifier("m.onnx")
    assert (outcome.status, verifier.card.calls, verifier.card.others) == (0, 10, 10)
    assert verifier.card.features.window_s < 2
    assert_prefers_upsweeps(verifier)


def test_a_bad_file_is_named_and_the_rest_is_used(train, bay, tmp_path):
    cut_clips(bay, tmp_path / "clips", {"upsweep": "up", "downsweep": "noise"})
    (tmp_path / "clips" / "up" / "torn.wav").write_bytes(b"RIFF")
    (tmp_path / "bay" / "bay2.wav").write_bytes(b"RIFF")
    for arguments, name in (
        (("clips/up", "clips/noise"), "torn.wav"),
        (("bay", "--labels", "bay/labels.csv"), "bay2.wav"),
    ):
        outcome = train(*arguments, *FLAGS)
        assert outcome.status == 1
        assert name in outcome.err
        assert "1 file could not be used" in outcome.err
        assert load_verifier("m.onnx").card.calls == 10


def test_one_class_only(train, bay, tmp_path):
    cut_clips(bay, tmp_path / "clips", {"upsweep": "calls/a", "downsweep": "unsure"})
    outcome = train("clips", *FLAGS)
    assert outcome.status == 1
    assert "10 of 'calls' and 0 of other sounds" in outcome.err
    assert not (tmp_path / "m.onnx").exists()


def test_too_few_labels(train, bay, tmp_path):
    lines = (tmp_path / "bay" / "labels.csv").read_text(encoding="utf-8").splitlines()
    (tmp_path / "few.csv").write_text("\n".join(lines[:3]), encoding="utf-8")
    outcome = train("bay/bay1.wav", "--labels", "few.csv", *FLAGS)
    assert outcome.status == 1
    assert "too little to learn from: 2 of" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["bay"], "Add --labels for recordings"),
        ([".", *FLAGS], "For whole recordings add --labels"),
        (["bay", "--network", "vgg"], "must be 'builtin' or 'compact' or 'resnet50'"),
        (["bay", "--frozen"], "only --network resnet50"),
        (["bay", "--prior-odds", "0"], "such as 0.05 or 1/19"),
        (["bay", "--seed", "-1"], "--seed is -1"),
        (["bay", "--steps", "0"], "--steps is 0"),
        (["bay", "--audio", "bay"], "no run is given"),
        (["bay", "--label-column", "Notes"], "there are none"),
        (["bay", "-o", "bay"], "this is a folder"),
        (["bay", "-o", "bay/labels.csv"], "would overwrite"),
        (["bay", "-o", "bay/labels.csv/m.onnx"], "not a folder that you may write in"),
    ],
)
def test_wrong_usage(train, bay, arguments, message):
    outcome = train(*arguments)
    assert outcome.status == 2
    assert message.lower() in outcome.err.lower()


def test_without_the_extra_it_prints_the_install_line(train, bay, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    outcome = train("bay", "--labels", "bay/labels.csv")
    assert outcome.status == 2
    assert 'pip install ".[train]"' in outcome.err
