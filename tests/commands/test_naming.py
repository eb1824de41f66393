"""Probabilities from descriptions and from verdicts, through the commands."""

import json
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import onnx
import pytest
import soundfile

import whalesift
from whalesift import Detector, detect, load_verifier, open_run, train, verify
from whalesift.errors import InputError, UsageError
from whalesift.runs.store import features
from whalesift.simulation import Recipe, make_scene

from support.killing import killed_after
from support.recordings import as_int16, run_command, write_series
from support.reviewed import save_verdicts
from support.verifiers import label_of, upsweep_verifier

UPCALL, RATE = "right-whale-upcall", 2000
PLAIN = {"band": (60, 300), "max_duration_s": 2.5}  # The same sounds, with no description.
KINDS = (UPCALL, "downsweep", "moan")
SCENE = make_scene(
    Recipe(duration_s=400, rate=RATE, band=(60, 300), calls=KINDS, snr_db=6), file="a.wav"
)
PCM = as_int16(SCENE.samples)


@pytest.fixture
def audio(tmp_path):
    (tmp_path / "audio").mkdir()
    soundfile.write(tmp_path / "audio/a.wav", PCM, RATE)
    return tmp_path / "audio"


@pytest.fixture
def run(audio, tmp_path):
    detect(audio, preset=UPCALL, output=tmp_path / "run")
    return tmp_path / "run"


def probabilities(found):
    return [one.probability for one in found]


def stored(run):
    with open_run(run) as opened:
        return probabilities(opened.detections())


def share_right(found, kind=UPCALL):
    """Of the pairs of one such call and one other sound, those that are in the right order."""
    is_call = np.array([label_of(one, SCENE.labels) == kind for one in found])
    values = np.array(probabilities(found))
    return np.mean(values[is_call][:, None] > values[~is_call])


def review(run, kind, accepted, rejected, word="accepted"):
    with open_run(run) as opened:
        rows = list(opened.store.detections.stream())
        own = [key for key, one in rows if label_of(one, SCENE.labels) == kind]
        others = [key for key, _ in rows if key not in own]
        save_verdicts(
            opened,
            dict.fromkeys(own[:accepted], word) | dict.fromkeys(others[:rejected], "rejected"),
        )


def test_files_samples_and_a_stream_get_the_same_probabilities(audio):
    found = detect(audio, preset=UPCALL)
    assert share_right(found) > 0.95
    assert probabilities(detect(PCM, rate=RATE, preset=UPCALL)) == probabilities(found)
    detector = Detector(RATE, UPCALL)
    streamed = [one for block in np.split(PCM, 40) for one in detector.feed(block)]
    assert probabilities(streamed + detector.flush()) == probabilities(found)
    assert {type(one) for one in [*found, *streamed]} == {whalesift.Detection}


def test_listen_names_from_what_it_has_heard(audio):
    def heard(*flags):
        done = run_command(
            "listen", "--rate", RATE, "--preset", UPCALL, *flags, input=PCM.tobytes()
        )
        return [json.loads(line)["probability"] for line in done.stdout.splitlines()]

    assert heard() == probabilities(detect(audio, preset=UPCALL, causal=True))
    assert set(heard("--no-model")) == {None}


def test_short_files_that_come_late_are_named_as_if_they_had_come_at_once(tmp_path):
    write_series(tmp_path / "all", SCENE.samples, range(40, 400, 40), rate=RATE)
    files = sorted((tmp_path / "all").iterdir())
    detect(files[:5], preset=UPCALL, output=tmp_path / "run")
    late = detect(tmp_path / "all", preset=UPCALL, output=tmp_path / "run")
    assert late == detect(tmp_path / "all", preset=UPCALL)


def test_no_model_leaves_them_empty_until_they_are_wanted(audio, run, cli, tmp_path):
    command = ("detect", audio, "--preset", UPCALL, "-o", tmp_path / "bare")
    assert "probability" not in cli(*command, "--no-model").err
    assert set(stored(tmp_path / "bare")) == {None}
    assert "which assumes that 1 in 5 is the call" in cli(*command).err
    assert stored(tmp_path / "bare") == stored(run)
    assert cli(*command, "--no-model").status == 0
    assert stored(tmp_path / "bare") == stored(run)
    assert "contradict" in cli(*command, "--no-model", "--model", "a.onnx").err


def test_a_preset_that_is_moved_off_its_call_names_nothing(audio):
    assert set(probabilities(detect(audio, preset="fin-20hz", band=(60, 300)))) == {None}


def test_a_description_of_ones_own_names_a_finished_run_without_analysing(
    audio, tmp_path, analysed
):
    config = tmp_path / "mine.toml"
    config.write_text("band = [60, 300]\nmax_duration_s = 2.5\n", encoding="utf-8")
    assert set(probabilities(detect(audio, config=config, output=tmp_path / "run"))) == {None}
    analysed.clear()
    with config.open("a", encoding="utf-8") as file:
        file.write("[call]\nstart_hz = [170, 300]\nend_hz = [60, 140]\nduration_s = [0.5, 1.8]\n")
    found = detect(audio, config=config, output=tmp_path / "run")
    assert share_right(found, "downsweep") > 0.9
    assert not analysed


@pytest.mark.parametrize(("settings", "kind"), [({"preset": UPCALL}, UPCALL), (PLAIN, "downsweep")])
def test_one_accepted_call_teaches_without_the_audio(audio, tmp_path, cli, settings, kind):
    run, model = tmp_path / "run", tmp_path / "mine.onnx"
    detect(audio, output=run, **settings)
    review(run, kind, 1, 0)
    moved = audio.rename(tmp_path / "moved")
    assert "too few to say how good it is" in cli("train", run, "-o", model).out
    assert cli("verify", run, "--model", model).status == 0
    found = detect(moved, model=model, **settings)
    assert share_right(found, kind) > 0.9
    assert stored(run) == probabilities(found)
    assert probabilities(detect(PCM, rate=RATE, model=model, **settings)) == stored(run)


def test_the_model_file_is_valid_onnx_and_the_same_each_time(run, tmp_path):
    review(run, UPCALL, 6, 9)
    model = train(run)
    model.save(tmp_path / "a.onnx")
    onnx.checker.check_model(tmp_path / "a.onnx")
    assert load_verifier(tmp_path / "a.onnx").description == train(run).description
    assert (model.card.calls, model.card.others) == (6, 9)
    assert 1 / 8 < model.card.prior_odds < 1 / 2  # Those of the run, and not of the verdicts.
    assert model.card.validation.average_precision > 0.9
    content = (tmp_path / "a.onnx").read_bytes()
    (tmp_path / "b.onnx").write_bytes(content.replace(b'"linear"', b'"lineal"'))
    with pytest.raises(InputError, match=r"b\.onnx: this model is damaged"):
        load_verifier(tmp_path / "b.onnx")


def test_it_needs_no_pytorch(audio, run, tmp_path, monkeypatch):
    hide = 'import sys; sys.modules["torch"] = sys.modules["onnx"] = None'
    (tmp_path / "sitecustomize.py").write_text(hide, encoding="utf-8")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    review(run, UPCALL, 3, 3)
    assert run_command("train", run, "-o", tmp_path / "a.onnx").returncode == 0
    refused = run_command("train", run, "--network", "compact", "-o", tmp_path / "b.onnx")
    assert b'pip install ".[train]"' in refused.stderr


@pytest.mark.parametrize("kind", [UPCALL, "downsweep"])
def test_labels_start_from_the_description_only_if_it_is_of_their_call(audio, run, kind):
    models = [
        train(source, labels=SCENE.labels, label=kind, **more)
        for source, more in ((run, {}), (audio, {"preset": UPCALL}))
    ]
    assert models[0].card == models[1].card
    assert ("starting from a description" in models[0].description) == (kind == UPCALL)
    scores = models[0].card.validation
    assert scores.average_precision > 0.9 * scores.calls / (scores.calls + scores.missed)


def test_extracted_clips_teach_too(audio, tmp_path):
    detect(audio, output=tmp_path / "run", **PLAIN)
    review(tmp_path / "run", "moan", 5, 10)
    whalesift.extract(tmp_path / "run", tmp_path / "clips")
    assert (
        share_right(detect(audio, model=train(tmp_path / "clips", **PLAIN), **PLAIN), "moan") > 0.9
    )


def test_a_model_for_other_durations_reads_the_audio(audio, run, tmp_path):
    review(run, UPCALL, 3, 3)
    model, longer = train(run), PLAIN | {"max_duration_s": 4}
    assert share_right(detect(audio, model=model, **longer)) > 0.95
    assert max(probabilities(whalesift.scan(audio, model, prior_odds=1))) > 0.5
    with pytest.raises(UsageError, match="a stream takes only a builtin model"):
        Detector(RATE, model=model, **longer)


@pytest.mark.filterwarnings("ignore:.*the same audio")
def test_new_recordings_get_the_model_that_the_run_has(audio, run):
    review(run, UPCALL, 5, 5)
    before = probabilities(verify(run, train(run)))
    soundfile.write(audio / "b.wav", PCM, RATE)
    assert probabilities(detect(audio, preset=UPCALL, output=run)) == before * 2


@pytest.mark.filterwarnings("ignore:.*the same audio")
def test_a_networks_probabilities_are_not_mixed_with_the_descriptions(audio, run):
    before = probabilities(verify(run, upsweep_verifier()))
    soundfile.write(audio / "b.wav", PCM, RATE)
    with pytest.warns(whalesift.WhalesiftWarning, match="no probability yet"):
        found = detect(audio, preset=UPCALL, output=run)
    assert probabilities(found) == before + [None] * len(before)


def test_verify_alone_uses_the_description_and_the_verdicts(run, audio, tmp_path):
    described = stored(run)
    rare = whalesift.recalibrate(described, prior_odds=0.01, training_odds=0.25)
    assert probabilities(verify(run, prior_odds="1/100")) == pytest.approx(rare, abs=1e-4)
    assert probabilities(verify(run)) == pytest.approx(rare, abs=1e-4)  # The run remembers them.
    verify(run, prior_odds="1/4")
    review(run, "downsweep", 5, 0, word="gunshot")
    with pytest.warns(whalesift.WhalesiftWarning, match="'gunshot' may or may not be"):
        assert probabilities(verify(run)) == described
    review(run, "downsweep", 0, 20)
    with pytest.warns(whalesift.WhalesiftWarning, match="gunshot"):
        assert sum(probabilities(verify(run))) < sum(described)
    detect(audio, output=tmp_path / "plain", **PLAIN)
    with pytest.raises(UsageError, match="nothing says what custom sounds like"):
        verify(tmp_path / "plain")


def test_features_of_another_version_are_read_again_and_none_is_left_behind(run, audio):
    described = stored(run)
    with closing(sqlite3.connect(run / "run.sqlite")) as database:
        [(largest,)] = database.execute("SELECT max(length(bytes)) FROM features")
        database.executescript(
            "UPDATE features SET bytes = randomblob(10); "
            "UPDATE call_types SET features_version = '0'; UPDATE detections SET model_id = NULL"
        )
        assert largest <= 170
        assert probabilities(verify(run)) == described
        detect(audio, preset=UPCALL, output=run, overwrite=True, model=False)
        assert database.execute("SELECT count(*) FROM features").fetchone() == (0,)


def test_missing_audio_leaves_no_features_that_look_like_silence(audio, run, tmp_path):
    detect(audio, preset=UPCALL, output=tmp_path / "bare", model=False)
    shutil.move(audio, tmp_path / "away")
    with pytest.raises(InputError, match="`audio`"):
        verify(tmp_path / "bare")
    assert probabilities(verify(tmp_path / "bare", audio=tmp_path / "away")) == stored(run)


def test_readers_are_told_of_mixed_probabilities_until_a_killed_verify_is_repeated(
    run, cli, monkeypatch
):
    monkeypatch.setattr(features, "_PAGE_ROWS", 20)
    wanted = probabilities(verify(shutil.copytree(run, run.parent / "copy"), prior_odds="1/50"))
    with killed_after(3) as was_killed:
        verify(run, prior_odds="1/50")
    assert was_killed
    assert 0 < sum(map(float.__eq__, stored(run), wanted)) < len(wanted)
    for command in ("export", "report"):
        assert "the probabilities are mixed" in cli(command, run).err
    assert probabilities(verify(run)) == wanted
    assert cli("export", run).err == ""


def test_what_is_learned_follows_from_the_verdicts_as_they_stand(audio, tmp_path):
    detect(audio, output=tmp_path / "run", **PLAIN)
    review(tmp_path / "run", "moan", 1, 0)
    assert None not in probabilities(verify(tmp_path / "run"))
    review(tmp_path / "run", "moan", 1, 0, word="")
    with pytest.raises(UsageError, match="nothing says"):
        verify(tmp_path / "run")
    assert set(stored(tmp_path / "run")) == {None}
