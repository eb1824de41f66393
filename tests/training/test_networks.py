"""PyTorch is the oracle for what ONNX Runtime computes."""

import numpy as np
import pytest
import torch

from whalesift import evaluate
from whalesift.audio import read_clip
from whalesift.commands.scan import scan
from whalesift.deployment import Deployment
from whalesift.errors import InputError
from whalesift.evaluation.scoring import detect_annotated
from whalesift.models.calibration import log_likelihood_ratio
from whalesift.parallel.pool import Workers
from whalesift.settings import load_settings
from whalesift.training.dataset.from_labels import examples_from_labels
from whalesift.training.fit import fit
from whalesift.training.networks import TRAINERS, augmentation, resnet
from whalesift.training.options import TrainingOptions

from support.verifiers import SETTINGS, reader, write_sweeps

FIRST_LAYER = "embedder.embedder.convolution.weight"


@pytest.fixture(scope="module")
def training_set(tmp_path_factory):
    folder, settings = tmp_path_factory.mktemp("sweeps"), load_settings(**SETTINGS)
    labels = write_sweeps(folder, [1], duration_s=60)
    deployment = Deployment.read(folder, settings, 1)
    options = {"unlabelled": None, "label": ["upsweep", "downsweep"]}
    pairing = detect_annotated(deployment, labels, options, settings, Workers(1))
    return examples_from_labels(pairing, deployment, settings)


@pytest.fixture(scope="module")
def imagenet():
    return resnet.ResNet50().body.state_dict()


def learn_and_watch(training_set, options, monkeypatch):
    """The verifier, with the trainer and the PyTorch networks that it was made from."""
    kind, seen = TRAINERS[options.network], []
    to_onnx = kind.to_onnx
    monkeypatch.setattr(kind, "to_onnx", lambda *both: seen.extend(both) or to_onnx(*both))
    return fit(training_set, options), *seen


def assert_runtimes_agree(verifier, trainer, members):
    indices = np.flatnonzero([each.is_candidate for each in trainer.examples])
    indices = [i for i in indices if trainer.examples[i].detection.duration_s < 1.5][:6]
    samples, rate_hz = read_clip(trainer.examples[0].location)
    read = reader(samples, rate_hz)
    found = verifier.probabilities(read, rate_hz, [trainer.examples[i].detection for i in indices])
    wanted = np.mean([trainer.judge(member, indices) for member in members], axis=0)
    wanted += verifier.card.score_term.evidence([trainer.examples[i].detection for i in indices])
    assert np.ptp(wanted) > 0.01
    assert log_likelihood_ratio(found, verifier.card.prior_odds) == pytest.approx(wanted, abs=1e-4)


def test_compact_under_onnx_runtime(training_set, monkeypatch):
    assert_runtimes_agree(
        *learn_and_watch(training_set, TrainingOptions(network="compact", steps=15), monkeypatch)
    )


def test_the_seed_alone_decides_the_model(training_set):
    state, threads = torch.get_rng_state(), torch.get_num_threads()
    first, again, other = (
        fit(training_set, TrainingOptions(network="compact", steps=2, seed=s, device="cpu"))
        for s in (7, 7, 8)
    )
    assert first.fingerprint == again.fingerprint
    assert first.card.validation.brier != other.card.validation.brier
    assert torch.equal(torch.get_rng_state(), state)
    assert torch.get_num_threads() == threads


def test_no_network_is_scored_on_what_it_trained_on(training_set, monkeypatch):
    kind, trained, scored = TRAINERS["compact"], [], []
    train, judge = kind.train, kind.judge
    monkeypatch.setattr(kind, "train", lambda s, i, *r: trained.append({*i}) or train(s, i, *r))
    monkeypatch.setattr(kind, "judge", lambda s, n, i: scored.append({*i}) or judge(s, n, i))
    fit(training_set, TrainingOptions(network="compact", steps=1))
    assert len(trained) == 3
    assert all(a.isdisjoint(b) for a, b in zip(trained, scored, strict=True))
    assert set.union(*scored) == set(range(len(training_set.examples)))


def test_resnet_learns_from_the_real_weights_and_scans(
    training_set, imagenet, monkeypatch, tmp_path
):
    options = TrainingOptions(network="resnet50", steps=2)
    verifier, trainer, [network] = learn_and_watch(training_set, options, monkeypatch)
    change = network.body.state_dict()[FIRST_LAYER] - imagenet[FIRST_LAYER]
    assert 0 < change.abs().max() < 0.01 * imagenet[FIRST_LAYER].abs().max()
    assert_runtimes_agree(verifier, trainer, [network])

    verifier.save(tmp_path / "resnet.onnx")
    assert b"modeling_resnet.py" not in (tmp_path / "resnet.onnx").read_bytes()
    labels = write_sweeps(tmp_path / "new", [2], duration_s=6, rate=8000)
    windows = scan(tmp_path / "new", verifier)
    assert [row.start_s for row in windows] == [0, 1.2, 2.4, 3.6, 4.8]
    assert evaluate(windows, labels).scores.recall == 1


def test_frozen_resnet_keeps_the_weights_and_still_learns(training_set, imagenet):
    trainer = TRAINERS["resnet50"](
        training_set, TrainingOptions(network="resnet50", frozen=True, steps=3)
    )
    examples = training_set.examples[:5] + training_set.examples[-15:]
    samples, rate_hz = read_clip(examples[0].location)
    read = reader(samples, rate_hz)
    for each in examples:
        trainer.add(each, trainer.features.excerpt(read, rate_hz, each.detection))
    network = trainer.train(np.arange(2, 18), np.random.default_rng(0), lambda done, total: None)

    kept = network.body.state_dict()
    assert all(torch.equal(kept[name].cpu(), imagenet[name]) for name in imagenet)
    evidence = trainer.judge(network, np.array([0, 1, 18, 19]))
    assert evidence[:2].min() > 0 > evidence[2:].max()


def test_weights_that_cannot_be_had(monkeypatch, tmp_path):
    monkeypatch.setattr(resnet, "WEIGHTS", str(tmp_path))
    with pytest.raises(InputError, match="go online once, or use `network='compact'`"):
        resnet.ResNet50()


def test_mixing_leaves_noise_as_it_was_and_a_call_still_there():
    random = np.random.default_rng(0)
    power, noise = torch.from_numpy(random.exponential(size=(2, 64, 48, 48)).astype(np.float32))
    power[:, 20:28, 20:28] = 100
    strength = augmentation.strengths(power, torch.ones(48, 48))
    mixed = augmentation.mixed(power, strength, noise, torch.ones(48, 1), random)
    assert (mixed[:, :16].mean(), mixed[:, :16].std()) == pytest.approx((1, 1), abs=0.03)
    calls = mixed[:, 20:28, 20:28].mean(dim=(1, 2))
    assert 2 < calls.min() < 8
    assert calls.max() == 100


def test_bending_tells_where_the_sound_went():
    power = torch.zeros(32, 48, 96)
    power[:, 20:28, 42:54] = 1
    warp, centres, stretches = augmentation.warp(power, 48, np.random.default_rng(0))
    along = warp.amax(dim=1).numpy()
    assert along @ (np.arange(48) - 23.5) / along.sum(axis=1) == pytest.approx(centres, abs=0.3)
    assert along.sum(axis=1) == pytest.approx(12 * stretches, abs=0.3)
