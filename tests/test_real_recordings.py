"""The whole command on real recordings."""

import shutil
import warnings
from dataclasses import replace

import pytest

from whalesift import detect, import_verdicts, read_table, recalibrate, train, verify, write_table

from plain_scores import hits, plain_scores
from support.recordings import rows


@pytest.mark.parametrize(("snr_db", "least_f1"), [(20, 0.90), (10, 0.80)])
def test_the_paper_preset_on_the_scenes_that_it_was_chosen_on(
    cli, data, tmp_path, snr_db, least_f1
):
    scene = data / "southern-right-scenes" / f"snr{snr_db}.flac"
    assert cli("detect", scene, "--preset", "paper", "-o", tmp_path).status == 0
    tables = (tmp_path / "detections.csv", scene.with_suffix(".csv"))
    assert plain_scores(*map(read_table, tables), 600).fuzzy_f1 >= least_f1


@pytest.mark.parametrize("method", ["subband", "sno", "bled"])
def test_every_recorders_file_gives_a_result_or_a_cause(cli, data, tmp_path, method):
    flags = ("--band", 20, 300, "--method", method, "-o", tmp_path)
    assert cli("detect", data / "audio-formats", data / "unlabelled", *flags).status == 1
    table = {row["file"].split("/")[1]: row for row in rows(tmp_path / "recordings.csv")}
    failed = {name: row["message"] for name, row in table.items() if row["status"] != "done"}
    assert len(table) == 14
    assert "no audio" in failed.pop("empty_2c.wav")
    assert set(failed) == {"fixture_two_chunk_xwav.x.flac", "xwav_headers_only.x.wav"}
    assert all("too short" in message for message in failed.values())
    assert float(table["Test_data.wav"]["seconds_analysed"]) == pytest.approx(20_000, rel=0.01)
    assert "only 20-25 Hz" in table["Test_data.wav"]["message"]


def test_a_zone_word_in_the_names_reaches_the_presence_table(cli, data, tmp_path):
    assert cli("detect", data / "right-whale", "--band", 60, 300, "-o", tmp_path).status == 0
    cli("export", tmp_path, "--format", "presence", "-o", tmp_path / "presence.csv")
    recorded = [
        row for row in rows(tmp_path / "presence.csv") if row["presence"] != "NOT_AVAILABLE"
    ]
    assert [(row["start_utc"], row["seconds_recorded"]) for row in recorded] == [
        ("2009-03-28T05:00:00Z", "2700.000"),
        ("2009-04-01T03:00:00Z", "900.000"),
    ]


@pytest.fixture(scope="module")
def mixed_sea(data, tmp_path_factory):
    """A run of upcalls among song and other sounds, and the true calls. It shaped the preset."""
    run = tmp_path_factory.mktemp("mixed") / "run"
    folders = [data / name for name in ("right-whale", "no-upcalls", "humpback")]
    with warnings.catch_warnings(action="ignore"):  # Of several recorders in one run.
        detect(folders, preset="right-whale-upcall", output=run)
    return run, read_table(data / "right-whale" / "labels.csv")


def likely_calls(found, calls):
    """The detections of 0.5 or more that hold a call, and the others."""
    is_hit = hits(
        sorted((one for one in found if one.rank >= 0.5), key=lambda one: -one.rank), calls
    )
    return is_hit.sum(), (~is_hit).sum()


def test_the_shipped_head_finds_upcalls_as_well_as_the_readme_says(mixed_sea):
    run, calls = mixed_sea
    found = read_table(run / "detections.csv")
    assert plain_scores(found, calls, 9900).average_precision >= 0.86
    true, false = likely_calls(found, calls)
    assert (true >= 63, false <= 36) == (True, True)


def test_the_shipped_head_names_every_fin_whale_clip(data):
    with warnings.catch_warnings(action="ignore"):
        found = detect(data / "call-types" / "fin-20hz", preset="fin-20hz")
    assert len({one.file for one in found if one.probability >= 0.5}) == len(found.recordings) == 25


def reviewed_copy(mixed_sea, folder, places):
    """With verdicts on the detections at these places, likeliest first. A lone one is accepted."""
    run, calls = shutil.copytree(mixed_sea[0], folder / "run"), mixed_sea[1]
    found = sorted(read_table(run / "detections.csv"), key=lambda one: -one.rank)
    is_call = hits(found, calls) | (len(places) == 1)
    rows = [replace(found[i], verdict="accepted" if is_call[i] else "rejected") for i in places]
    import_verdicts(run, *write_table(rows, folder / "verdicts.csv"))
    return run


@pytest.mark.parametrize("place", [0, 80, 1500])
@pytest.mark.parametrize("odds", [5, 1 / 20, 1 / 100])
def test_one_accepted_call_leaves_about_as_many_likely(mixed_sea, tmp_path, odds, place):
    described = [one.probability for one in read_table(mixed_sea[0] / "detections.csv")]
    before = (recalibrate(described, odds, 1 / 4) >= 0.5).sum()
    run = reviewed_copy(mixed_sea, tmp_path, [place])
    models = train(run), train(run, prior_odds=odds)
    for model, given in ((None, odds), (models[0], odds), (models[1], None), (models[1], odds)):
        after = sum(one.probability >= 0.5 for one in verify(run, model, prior_odds=given))
        assert before / 1.5 <= after <= 1.5 * before


def test_odds_are_applied_once_after_a_review_of_the_likeliest(mixed_sea, tmp_path):
    run = reviewed_copy(mixed_sea, tmp_path, range(100))
    plain, rare = train(run), train(run, prior_odds="1/20")
    unreviewed = shutil.copytree(mixed_sea[0], tmp_path / "unreviewed")
    once = likely_calls(verify(unreviewed, prior_odds="1/20"), mixed_sea[1])[0]
    assert once > 40  # Applied twice, these odds would leave about 10.
    for model, odds in ((None, "1/20"), (rare, None), (plain, "1/20")):
        assert likely_calls(verify(run, model, prior_odds=odds), mixed_sea[1])[0] >= once - 2


def test_song_is_seldom_another_whale_and_southern_right_calls_are_no_song(data):
    like_song = ["right-whale-upcall", "sei", "fin-40hz", "blue-d"]
    songs = [data / "humpback", data / "no-upcalls/Samana_PU194_20090317_142000.wav"]
    scene = data / "southern-right-scenes/snr10.flac"
    with warnings.catch_warnings(action="ignore"):
        in_song = detect(songs, preset=like_song)
    assert sum(one.probability >= 0.5 for one in in_song) <= 4
    assert sum(one.sounds_like == "humpback" for one in in_song) > len(in_song) / 2
    found = detect(scene, preset=["southern-right", "humpback"])
    named = [one for one in found if one.probability >= 0.5]
    assert {one.call_type for one in named} == {"southern-right"}
    assert plain_scores(named, read_table(scene.with_suffix(".csv")), 600).fuzzy_f1 >= 0.94
