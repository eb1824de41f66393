import hashlib
import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import onnx
import pytest

from whalesift.detections import Detection
from whalesift.errors import InputError
from whalesift.models.calibration import recalibrate
from whalesift.models.loading import load_verifier

from support.verifiers import assert_prefers_upsweeps, reader, sweeps, upsweep_verifier

SCENE = sweeps(50)
READ = reader(SCENE.samples, SCENE.rate)


def judged(verifier, detections=SCENE.labels):
    return verifier.probabilities(READ, SCENE.rate, detections).tolist()


@pytest.fixture
def saved(tmp_path):
    upsweep_verifier().save(tmp_path / "up.onnx")
    return tmp_path / "up.onnx"


def edit_card(path, change):
    model = onnx.load(path)
    card = json.loads(model.metadata_props[0].value)
    change(card)
    model.metadata_props[0].value = json.dumps(card)
    onnx.save(model, path)


@pytest.mark.parametrize("rate", [1000, 2000, 11_025])
def test_it_works_at_any_sample_rate(rate):
    assert_prefers_upsweeps(upsweep_verifier(), rate=rate)


def test_the_file_is_valid_onnx_and_holds_the_whole_model(saved):
    onnx.checker.check_model(saved, full_check=True)
    loaded = load_verifier(saved)
    assert loaded.card == upsweep_verifier().card
    assert loaded.fingerprint == hashlib.sha256(saved.read_bytes()).hexdigest()
    assert judged(loaded) == judged(upsweep_verifier())
    assert "80-400 Hz" in loaded.description
    assert "'upsweep'" in loaded.description


def test_order_company_threads_and_pickling_change_no_bit():
    verifier = upsweep_verifier()
    wanted = judged(verifier)
    assert len(set(wanted)) == len(wanted)
    assert judged(verifier, SCENE.labels[::-1]) == wanted[::-1]
    assert judged(pickle.loads(pickle.dumps(verifier))) == wanted
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda call: judged(verifier, [call])[0], SCENE.labels)) == wanted


def test_other_odds_move_the_output_as_appendix_c_says():
    verifier = upsweep_verifier()
    moved = verifier.with_odds("1/19")
    wanted = recalibrate(judged(verifier), 1 / 19, training_odds=verifier.card.prior_odds)
    assert judged(moved) == pytest.approx(wanted)
    assert moved.fingerprint != verifier.fingerprint


def test_no_audio_gives_no_probability():
    assert np.isnan(judged(upsweep_verifier(), [Detection(start_s=500, end_s=501)])).all()
    assert judged(upsweep_verifier(), []) == []


def test_a_call_counts_for_its_own_detection_wherever_it_lies_in_it():
    call = next(call for call in SCENE.labels if call.label == "upsweep")
    long = replace(call, end_s=call.end_s + 3)
    next_door = replace(call, start_s=call.end_s + 0.6, end_s=call.end_s + 1)
    own, within, beside = judged(upsweep_verifier(), [call, long, next_door])
    assert min(own, within) > 2 * beside


def test_a_band_above_the_recordings_limit(saved):
    load_verifier(saved).check_fits(800, "low.wav")
    with pytest.raises(InputError, match=r"low.wav: up.onnx listens to 80-400 Hz.*limit of 250 Hz"):
        load_verifier(saved).check_fits(500, "low.wav")


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_files_that_are_no_model(saved, tmp_path, capfd):
    whole, foreign = saved.read_bytes(), onnx.load(saved)
    del foreign.metadata_props[:]
    trap = pickle.dumps(Trap(tmp_path / "ran"))
    for content in (b"", b"file,start_s\n", trap, whole[:5000], foreign.SerializeToString()):
        saved.write_bytes(content)
        with pytest.raises(InputError, match=r"up.onnx: this is not a whalesift model"):
            load_verifier(saved)
    assert not (tmp_path / "ran").exists()
    assert capfd.readouterr() == ("", "")
    for path in (tmp_path, tmp_path / "absent.onnx"):
        with pytest.raises(InputError, match="cannot read this model"):
            load_verifier(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda card: card.update(format=4), "has format 4.*Upgrade"),
        (lambda card: card.pop("validation"), "damaged"),
        (lambda card: card.update(network="lstm"), "damaged"),
        (lambda card: card.update(prior_odds=0), "damaged"),
        (lambda card: card.update(calls="many"), "damaged"),
        (lambda card: card["features"].update(window_s=1e9), "damaged"),
        (lambda card: card["features"].update(high_hz=5000), "damaged"),
        (lambda card: card.update(network="resnet50"), "not a whalesift model"),
    ],
)
def test_bad_settings_inside(saved, change, message):
    edit_card(saved, change)
    with pytest.raises(InputError, match=message):
        load_verifier(saved)
