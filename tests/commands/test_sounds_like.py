"""One sound, one name: calls among song and airguns, through the commands."""

from collections import Counter

import numpy as np
import pytest
import soundfile

from whalesift import Detector, detect, load_settings, open_run, read_table, train, verify
from whalesift.settings.earlier import as_in_format_2
from whalesift.simulation.sources import earth, song
from whalesift.simulation.sources.mixture import Mixture

import imitators
from real_sea import Audio, sweep, with_calls
from support.recordings import as_int16, rows, write_series
from support.reviewed import save_verdicts

RATE = imitators.RATE_HZ
DOUBLETS_S = (41, 44.5, 133, 136.4, 228, 231.6)


def with_doublets(samples):
    calls = [(start_s, sweep(82, 34, 1.4, 0.7, RATE)) for start_s in DOUBLETS_S]
    return with_calls(Audio("a.wav", samples, RATE), calls, (30, 90), 14)[0].samples


def is_sei(one):
    return any(abs(one.start_s - start_s) < 0.7 for start_s in DOUBLETS_S)


@pytest.fixture(scope="module")
def survey():
    return as_int16(with_doublets(imitators.airguns(10, np.random.default_rng(3))))


@pytest.fixture(scope="module")
def singer():
    sea = Mixture(300, np.random.default_rng(8))
    earth.add_noise(sea)
    song.add_song(sea, 24)
    return as_int16(0.002 * sea.sum())


@pytest.fixture
def run(survey, tmp_path):
    soundfile.write(tmp_path / "a.wav", survey, RATE)
    detect(tmp_path / "a.wav", preset="sei", output=tmp_path / "run")
    return tmp_path / "run"


def names(found):
    return [(one.probability, one.sounds_like) for one in found]


def test_a_single_preset_knows_airguns_and_every_table_says_so(run, cli):
    with open_run(run) as opened:
        found = opened.detections()
    shots = [one for one in found if not is_sei(one)]
    assert sum(one.probability >= 0.5 for one in found if is_sei(one)) >= 4
    assert max(one.probability for one in shots) < 0.5
    assert Counter(one.sounds_like for one in shots)["airgun"] > 0.8 * len(shots) > 10
    assert not any(one.sounds_like for one in found if one.probability >= 0.5)
    wanted = [one.sounds_like for one in found]
    assert [[*row.items()][-1] for row in rows(run / "detections.csv")] == [
        ("sounds_like", each) for each in wanted
    ]
    assert found.to_pandas().iloc[:, -1].tolist() == wanted
    for form in ("csv", "raven"):
        cli("export", run, "--format", form, "-o", run.parent / f"{form}.txt")
        again = read_table(run.parent / f"{form}.txt")
        assert [one.sounds_like for one in again] == wanted
        assert not any(one.label or "sounds" in str(one.extra).lower() for one in again)


def test_song_is_a_humpbacks_and_no_other_whales(singer):
    found = detect(singer, rate=RATE, preset=["humpback", "sei", "right-whale-upcall"])
    units = [one for one in found if one.call_type == "humpback"]
    others = [one for one in found if one.call_type != "humpback"]
    assert sum(one.probability >= 0.5 for one in units) > 20
    assert sum(one.probability >= 0.5 for one in others) <= 0.05 * len(others)
    assert Counter(one.sounds_like for one in others)["humpback"] > len(others) / 3


@pytest.mark.parametrize("causal", [False, True])
def test_names_do_not_depend_on_files_blocks_or_the_other_call_types(survey, tmp_path, causal):
    alone = detect(survey, rate=RATE, preset="sei", causal=causal)
    write_series(tmp_path / "in", survey / 32768, range(50, 300, 50), rate=RATE)
    together = detect(tmp_path / "in", preset=["sei", "humpback", "gray"], causal=causal, jobs=2)
    assert names(one for one in together if one.call_type == "sei") == names(alone)
    assert set(names(one for one in together if one.call_type == "gray")) == {(None, "")}
    detector = Detector(RATE, ["fin-20hz", "sei"], causal=causal)
    streamed = [one for block in np.split(survey, 30) for one in detector.feed(block)]
    assert names(one for one in streamed + detector.flush() if one.call_type == "sei") == names(
        alone
    )


def test_each_channel_has_its_own_sources(survey, singer):
    both = detect(np.column_stack([singer, survey]), rate=RATE, preset="sei", channel="all")
    assert names(one for one in both if one.channel == 2) == names(
        detect(survey, rate=RATE, preset="sei")
    )


def test_odds_and_verdicts_that_make_a_sound_the_call_take_its_other_name_away(run):
    described = names(verify(run))
    assert {one.sounds_like for one in verify(run, prior_odds=1e9)} == {""}
    assert names(verify(run, prior_odds="1/4")) == described
    with open_run(run) as opened:
        shots = [key for key, one in opened.store.detections.stream() if one.sounds_like]
        save_verdicts(opened, dict.fromkeys(shots[:3], "rejected"))
    learned = verify(run, train(run))
    assert [one.sounds_like for one in learned].count("airgun") > 10


def test_a_call_type_can_be_any_known_source(survey, tmp_path):
    text = 'name = "survey"\nband = [30, 300]\n[call]\nsounds_like = "airgun"\n'
    (tmp_path / "mine.toml").write_text(text, encoding="utf-8")
    found = detect(survey, rate=RATE, config=tmp_path / "mine.toml")
    assert np.median([one.probability for one in found if not is_sei(one)]) > 0.5
    assert np.median([one.probability for one in found if is_sei(one)]) < 0.5


def test_a_model_of_an_earlier_band_goes_on_with_that_band(survey, tmp_path):
    earlier = as_in_format_2(load_settings("sei"))
    assert (earlier.band, earlier.given()) == ((30, 90), {})
    soundfile.write(tmp_path / "a.wav", survey, RATE)
    plain = {"band": earlier.band, "min_duration_s": 0.6, "max_duration_s": 2.5}
    boxes = detect(tmp_path / "a.wav", **plain)
    model = train(tmp_path / "a.wav", labels=[one for one in boxes if is_sei(one)], **plain)
    wanted = names(detect(survey, rate=RATE, model=model, **plain))
    detector = Detector(RATE, "sei", model=model)
    assert names(detector.feed(survey) + detector.flush()) == wanted
    both = {"preset": ["blue-d", "sei"], "output": tmp_path / "run"}
    assert (
        names(
            one for one in detect(tmp_path / "a.wav", model=model, **both) if one.call_type == "sei"
        )
        == wanted
    )
    detect(tmp_path / "a.wav", overwrite=True, **both)
    assert {
        one.sounds_like for one in verify(tmp_path / "run", model) if one.call_type == "sei"
    } == {""}


@pytest.mark.parametrize("is_one_kind", [False, True])
def test_verdicts_on_song_keep_its_description_unless_they_pick_one_kind_of_unit(
    singer, survey, tmp_path, is_one_kind
):
    for name, samples in (("song", singer), ("survey", survey)):
        soundfile.write(tmp_path / f"{name}.wav", samples, RATE)
    run = tmp_path / "run"
    detect([tmp_path / "song.wav", tmp_path / "survey.wav"], preset="humpback", output=run)
    with open_run(run) as opened:
        every = list(opened.store.detections.stream())
        units = sorted((-one.low_hz, key) for key, one in every if one.probability >= 0.5)
        shots = [(0, key) for key, one in every if one.file == "survey.wav"]
        verdicts = {key: "rejected" for _, key in (units if is_one_kind else shots)[:10]}
        save_verdicts(opened, verdicts | {key: "accepted" for _, key in units[-5:]})
    assert ("starting from a description" in train(run).description) != is_one_kind
    assert any(one.sounds_like for one in verify(run)) != is_one_kind
