"""What the first look passes over is read from the audio as soon as something needs it."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
import soundfile

import whalesift
from whalesift.features.layout import Measured, Needs
from whalesift.features.rows import has_sound
from whalesift.models.head import Head
from whalesift.simulation.sounds import fade, tone

from support.reviewed import save_verdicts

UPCALL, RATE = "right-whale-upcall", 2000
PERIOD_S = 6


@pytest.fixture
def audio(tmp_path):
    """Two kinds of sound in turn, neither of them an upcall: a steep downsweep and an arch."""
    random, progress = np.random.default_rng(0), np.linspace(0, 1, RATE)
    samples = random.normal(0, 0.01, 600 * RATE)
    for number, start_s in enumerate(range(3, 597, PERIOD_S)):
        shape = np.sin(np.pi * progress) if number % 2 else 1 - progress
        pitch_hz = (150 + 120 * shape) * random.uniform(0.95, 1.05)
        samples[start_s * RATE :][:RATE] += 0.03 * tone(pitch_hz, RATE) * fade(progress, 0.1, 0.1)
    (tmp_path / "audio").mkdir()
    soundfile.write(tmp_path / "audio/bay_20240101T000000Z.wav", samples, RATE)
    return tmp_path / "audio"


def is_arch(one):
    return one.start_s // PERIOD_S % 2 == 1 and 2.5 < one.start_s % PERIOD_S < 4


def rows_and_sounds(folder):
    with whalesift.open_run(folder) as run:
        rows = list(run.store.detections.stream())
        return rows, has_sound(run.single().store.features.of([row.id for row in rows]))


def judge(folder, verdicts):
    with whalesift.open_run(folder) as run:
        save_verdicts(run, verdicts)


def teach_arches(folder):
    rows, _ = rows_and_sounds(folder)
    arches, others = ([key for key, one in rows if is_arch(one) == kind] for kind in (True, False))
    judge(folder, dict.fromkeys(arches[:8], "accepted") | dict.fromkeys(others[:20], "rejected"))


@pytest.mark.parametrize(
    "options", [{"preset": UPCALL, "sweep": "any"}, {"preset": "humpback"}], ids=str
)
def test_a_sound_that_was_ruled_out_can_still_be_taught(audio, tmp_path, options):
    whalesift.detect(audio, output=tmp_path / "run", **options)
    assert rows_and_sounds(tmp_path / "run")[1].mean() < 0.5
    teach_arches(tmp_path / "run")
    rest = [one for one in whalesift.verify(tmp_path / "run") if not one.verdict]
    arches, others = (
        [one.probability for one in rest if is_arch(one) == kind] for kind in (True, False)
    )
    assert len(arches) > 30
    assert np.percentile(arches, 10) > max(np.percentile(others, 90), 0.3)
    assert rows_and_sounds(tmp_path / "run")[1].all()


def test_without_the_audio_only_a_loss_is_remarked_on(audio, tmp_path):
    folder = tmp_path / "run"
    before = whalesift.detect(audio, output=folder, preset=UPCALL, sweep="any")
    shutil.move(audio, tmp_path / "elsewhere")
    rows, is_measured = rows_and_sounds(folder)
    passed_over = [row.id for row, known in zip(rows, is_measured, strict=True) if not known]
    judge(folder, dict.fromkeys(passed_over[:10], "rejected"))
    after = whalesift.verify(folder)
    assert all(
        0 < new.probability < old.probability for old, new in zip(before, after, strict=True)
    )

    judge(folder, {passed_over[10]: "accepted"})
    with pytest.warns(whalesift.WhalesiftWarning, match="If the recordings have moved"):
        assert None not in [one.probability for one in whalesift.verify(folder)]
    whalesift.verify(folder, audio=tmp_path / "elsewhere")
    assert rows_and_sounds(folder)[1].sum() == is_measured.sum() + 11


def test_the_store_and_the_head_agree_on_what_is_missing(audio, tmp_path):
    whalesift.detect(audio, output=tmp_path / "run", preset=UPCALL, sweep="any")
    with whalesift.open_run(tmp_path / "run") as whole:
        store = whole.single().store
        head, [page] = store.models.current().ranker.head, store.features.pages()
        wider = replace(head, rivals=replace(head.rivals, alike=("humpback", "recorder", "sei")))
        taught = replace(head, linear=head.linear + 0.01)
        counts = []
        for each in (head, wider, taught, Head()):
            counts.append(store.features.missing_count(each.needs))
            assert counts[-1] == np.count_nonzero(~each.can_judge(page.features))
        assert 0 == counts[0] < counts[1] <= counts[2] == counts[3]
        assert store.features.missing_count(Needs(Measured.SOURCES, ())) == 0
