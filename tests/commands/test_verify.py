import numpy as np
import pytest
import soundfile
from distributed import Client, LocalCluster

from whalesift import WhalesiftWarning, report
from whalesift.commands.detect.command import detect
from whalesift.commands.verify import verify
from whalesift.runs import open_run
from whalesift.runs.ranking import batches
from whalesift.tables import read_table

from support.recordings import sea, write
from support.reviewed import save_verdicts
from support.verifiers import SETTINGS, sweeps, upsweep_verifier


@pytest.fixture
def bay(tmp_path):
    """Two channels, in files of 10 s that follow each other, so most excerpts cross a border."""
    both = np.stack([sweeps(seed, duration_s=50).samples for seed in (21, 22)], axis=1)
    (tmp_path / "bay").mkdir()
    for index, part in enumerate(np.split(both, 5)):
        soundfile.write(tmp_path / "bay" / f"bay_20240101_0000{index}0.flac", part, 2000)
    detect(tmp_path / "bay", output=tmp_path / "run", channel="all", **SETTINGS)
    return tmp_path / "bay"


def test_verify_and_detect_agree_on_threads_and_on_a_cluster(bay, tmp_path):
    model = upsweep_verifier()
    wanted = detect(bay, model=model, channel="all", **SETTINGS)
    assert {row.channel for row in wanted if row.probability > 0.5} == {1, 2}
    assert verify(tmp_path / "run", model, jobs=3) == wanted

    verify(tmp_path / "run", model, prior_odds=100)
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": False}
    with LocalCluster(n_workers=1, **local) as cluster, Client(cluster) as client:
        assert verify(tmp_path / "run", model, scheduler=cluster.scheduler_address) == wanted
        assert detect(bay, model=model, scheduler=client, channel="all", **SETTINGS) == wanted


def test_an_interrupted_run_goes_on_where_it_stopped(bay, tmp_path):
    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        verify(tmp_path / "run", upsweep_verifier(), jobs=1, progress=interrupt)
    left = [row.probability for row in read_table(tmp_path / "run" / "detections.csv")]
    assert 0 < left.count(None) < len(left)

    reports = []
    found = verify(tmp_path / "run", upsweep_verifier(), progress=lambda *r: reports.append(r))
    assert reports[-1] == (left.count(None), left.count(None))
    assert found == detect(bay, model=upsweep_verifier(), channel="all", **SETTINGS)


def test_verdicts_stay_and_batch_size_does_not_matter(bay, tmp_path, monkeypatch):
    monkeypatch.setitem(batches._BATCH_SIZES, "compact", 1)
    with open_run(tmp_path / "run") as run:
        save_verdicts(run, [(next(run.store.detections.stream())[0], "accepted")])
    found = verify(tmp_path / "run", upsweep_verifier())
    wanted = detect(bay, model=upsweep_verifier(), channel="all", **SETTINGS)
    assert found[0].verdict == "accepted"
    assert [row.probability for row in found] == [row.probability for row in wanted]


def ids_and_probabilities(folder):
    with open_run(folder) as run:
        return [(key, row.probability) for key, row in run.store.detections.stream()]


def test_detect_with_a_model_keeps_the_detections_that_it_has(bay, tmp_path):
    options = {"output": tmp_path / "run", "channel": "all", **SETTINGS}
    verify(tmp_path / "run", upsweep_verifier())
    before = ids_and_probabilities(tmp_path / "run")
    detect(bay, model=upsweep_verifier(), **options)
    assert ids_and_probabilities(tmp_path / "run") == before

    rarer = upsweep_verifier().with_odds(0.001)
    found = detect(min(bay.iterdir()), model=rarer, **options)
    assert found == detect(bay, model=rarer, channel="all", **SETTINGS)
    assert [key for key, _ in ids_and_probabilities(tmp_path / "run")] == [key for key, _ in before]


@pytest.mark.filterwarnings("ignore:.*so only 80-300 Hz was searched")
def test_a_recording_below_the_models_band_is_done_without_probabilities(tmp_path):
    path = write(tmp_path / "slow.wav", sea(30, [10], rate=600), 600)
    with pytest.warns(
        WhalesiftWarning, match="above this recording's limit of 300 Hz.*Use a model"
    ):
        found = detect(path, model=upsweep_verifier(), **SETTINGS)
    assert ([row.probability for row in found], found.recordings[0].status) == ([None], "done")


def test_another_model_clears_nothing_that_it_cannot_judge(bay, tmp_path):
    before = verify(tmp_path / "run", upsweep_verifier())
    min(bay.iterdir()).unlink()
    with pytest.warns(WhalesiftWarning, match="keep an older probability|give `audio`"):
        after = verify(tmp_path / "run", upsweep_verifier(), prior_odds=0.001)
    assert after[0] == before[0]
    assert after[-1].probability < before[-1].probability
    with pytest.warns(WhalesiftWarning, match="the probabilities are mixed"):
        text = report(tmp_path / "run", min_score=1000).read_text("utf-8")
    assert (text.count("The probabilities of"), "probabilities are mixed" in text) == (2, True)
