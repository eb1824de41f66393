import sys
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from whalesift import Detection, WhalesiftWarning, evaluate
from whalesift.commands.detect.command import detect
from whalesift.commands.train import train
from whalesift.errors import InputError, UsageError
from whalesift.runs import open_run
from whalesift.tables import read_table

from support.recordings import write_series
from support.reviewed import save_verdicts
from support.verifiers import SETTINGS, assert_prefers_upsweeps, label_of, write_sweeps


def reviewed(folder, seed, accepted, rejected, **settings):
    labels = write_sweeps(folder / "bay", [seed])
    detect(folder / "bay", output=folder / "run", **SETTINGS | settings)
    with open_run(folder / "run") as run:
        for label, verdict, count in (
            ("upsweep", "accepted", accepted),
            ("downsweep", "rejected", rejected),
        ):
            ids = [
                key for key, row in run.store.detections.stream() if label_of(row, labels) == label
            ]
            save_verdicts(run, ((key, verdict) for key in ids[:count]))
    return folder / "run"


@pytest.mark.parametrize("network", ["builtin", "compact"])
def test_three_verdicts_of_each_kind_are_enough(tmp_path, network):
    shares = []
    run = reviewed(tmp_path, 1, 3, 3)
    verifier = train(run, network=network, progress=lambda done, total: shares.append(done / total))
    assert_prefers_upsweeps(verifier)
    assert (verifier.card.calls, verifier.card.prior_odds) == (
        3,
        1 / 4 if network == "builtin" else 1,
    )
    assert shares == pytest.approx(sorted(shares))
    assert shares[-1] == 1


@pytest.mark.parametrize(("accepted", "rejected"), [(0, 0), (5, 0), (2, 5)])
def test_too_few_verdicts(tmp_path, accepted, rejected):
    message = f"{accepted} of 'accepted' and {rejected} of other sounds.*whalesift review"
    with pytest.raises(InputError, match=message):
        train(reviewed(tmp_path, 1, accepted, rejected), network="compact")


def test_without_a_description_it_takes_an_accepted_call(tmp_path):
    with pytest.raises(InputError, match=r"no example of 'accepted'\. Accept and reject"):
        train(reviewed(tmp_path, 1, 0, 5))


def test_the_verdicts_of_several_runs_add_up(tmp_path):
    runs = [reviewed(tmp_path / "a", 1, 2, 4), reviewed(tmp_path / "b", 2, 2, 4)]
    card = train(runs, steps=1).card
    assert (card.calls, card.prior_odds) == (4, 0.5)

    with pytest.raises(UsageError, match=r"70-400 Hz, but .* 80-400 Hz"):
        train([*runs, reviewed(tmp_path / "c", 3, 2, 2, band=(70, 400))])
    with pytest.raises(UsageError, match="`preset` is given, but a run brings its own"):
        train(runs, preset="paper")
    with pytest.raises(UsageError, match="not both"):
        train([runs[0], tmp_path / "b" / "bay"])


def test_a_run_can_stand_in_for_the_first_stage(tmp_path):
    run, options = reviewed(tmp_path, 1, 0, 0), {"label": "upsweep", "steps": 2, "device": "cpu"}
    from_run = train(run, labels=tmp_path / "bay" / "labels.csv", **options)
    from_audio = train(tmp_path / "bay", labels=tmp_path / "bay", **options, **SETTINGS)
    assert from_run.card == from_audio.card


def test_moved_audio(tmp_path):
    run = reviewed(tmp_path, 1, 3, 3)
    (tmp_path / "bay").rename(tmp_path / "moved")
    with pytest.raises(InputError, match=r"bay1.wav.*`audio`"):
        train(run, network="compact")
    assert train(run, audio=tmp_path / "moved", steps=1).card.calls == 3


def test_real_upcalls_are_learnt_on_one_night_and_ranked_on_another(data):
    *seen, unseen = sorted((data / "right-whale").glob("*.wav"))
    calls = read_table(data / "right-whale" / "labels.csv")
    known = [call for call in calls if call.file != unseen.name]
    verifier = train(seen, labels=known, preset="right-whale-upcall", steps=100)
    found = detect(unseen, preset="right-whale-upcall", model=verifier)
    scores = evaluate(found, [call for call in calls if call.file == unseen.name]).scores
    assert scores.average_precision > 0.6
    assert verifier.card.validation.brier < verifier.card.validation.brier_raw


def test_the_clips_that_extract_writes_can_be_trained_on(cli, tmp_path):
    assert cli("extract", reviewed(tmp_path, 1, 4, 5), "-o", tmp_path / "clips").status == 0
    card = train(tmp_path / "clips", steps=1, **SETTINGS).card
    assert (card.call, card.calls, card.others) == ("accepted", 4, 5)


def test_train_sees_exactly_what_detect_finds_in_one_minute_files(data, tmp_path, monkeypatch):
    paths = sorted((data / "right-whale").glob("*.wav"))[:3]
    samples = np.concatenate([soundfile.read(path, dtype="int16")[0] for path in paths])
    names = [path.name for path in write_series(tmp_path, samples, range(60, 2700, 60))]
    labels = [Detection(file=name, start_s=1, end_s=1.001) for name in names[:-1]]
    options = {"preset": "right-whale-upcall", "skip_s": 0.25}
    monkeypatch.setattr(sys.modules[train.__module__], "fit", lambda examples, *rest: examples)
    with pytest.warns(WhalesiftWarning, match="the detector found only"):
        examples = train(tmp_path, labels=labels, unlabelled="skip", steps=1, **options).examples
    wanted = [replace(row, start_utc=None) for row in detect(tmp_path, model=False, **options)]
    candidates = [each.detection for each in examples if each.is_candidate]
    assert candidates == [row for row in wanted if row.file != names[-1]]
    assert len(candidates) > 300
