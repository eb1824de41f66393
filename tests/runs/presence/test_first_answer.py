"""The probability, the noise and the chorus of each period, from audio to the tables."""

import io
import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import soundfile

import whalesift
from whalesift.errors import UsageError
from whalesift.runs import open_run
from whalesift.runs.decisions.checks import ChorusVerdict, Shown, check_periods, reopen_period
from whalesift.runs.decisions.undoing import reverse
from whalesift.runs.presence.periods import Periods
from whalesift.simulation import Recipe, make_scene
from whalesift.simulation.sounds import coloured_noise, tone

from support.choruses import with_chorus
from support.reviewed import ann, exported, save_verdicts, write_noise

FIN, RATE, MAY_1 = "fin-20hz", 250, 19_844
QUIET, CALLS, CHORUS, NOISY, STRUM, DEAD = range(6)
MACHINE = "probability", "noise_db", "chorus_db", "chorus", "noise_mark"


def name(day, hour=12):
    return f"bay_202405{day + 1:02}T{hour:02}0000Z.wav"


def noise(seed):
    samples = coloured_noise("pink", 600 * RATE, (4, 120), RATE, np.random.default_rng(seed))
    return 0.003 * samples / samples.std()


@pytest.fixture(scope="module")
def model_run(tmp_path_factory):
    """Ten minutes at noon on each day. That of the chorus has a quiet hour too."""
    audio = tmp_path_factory.mktemp("first") / "audio"
    audio.mkdir()
    recipe = Recipe(duration_s=600, rate=RATE, band=(15, 30), calls=FIN, calls_per_minute=1)
    chorus = with_chorus(noise(2), RATE, FIN, (15, 30), 6, np.random.default_rng(2))
    days = {
        name(QUIET): noise(0),
        name(CALLS): make_scene(recipe, noise=noise(1)).samples,
        name(CHORUS): chorus,
        name(CHORUS, 18): noise(6),
        name(NOISY): 8 * noise(3),
        name(STRUM): noise(4) + 0.004 * tone(np.full(600 * RATE, 20.3), RATE, [1, 0.4]),
        name(DEAD): noise(5) / 30,
    }
    for file, samples in days.items():
        soundfile.write(audio / file, samples, RATE, "FLOAT")
    whalesift.detect(audio, preset=[FIN, "sei"], output=audio.parent / "run", jobs=1)
    return audio.parent / "run"


@pytest.fixture
def run(model_run, tmp_path):
    return shutil.copytree(model_run, tmp_path / "run")


def fin(run, *columns, **options):
    return exported(run, *columns, call_type=FIN, **options)


def sql(run, statement):
    with closing(sqlite3.connect(run / "run.sqlite")) as connection, connection:
        return connection.execute(statement).fetchall()


def test_each_day_has_its_probability_its_noise_and_its_chorus(model_run):
    probabilities, noise_db, chorus_db = np.array(fin(model_run, *MACHINE[:3]), float).T
    assert (probabilities >= 0.5).tolist() == [day in (CALLS, CHORUS) for day in range(6)]
    assert noise_db[[NOISY, DEAD]] - noise_db[QUIET] == pytest.approx([18.1, -29.5], abs=0.5)
    assert 4 < chorus_db[CHORUS] < 9
    assert np.abs(chorus_db[[QUIET, NOISY, STRUM]]).max() < 2
    assert fin(model_run, "noise_mark") == [("",), ("",), ("",), ("noisy",), ("",), ("too quiet",)]
    assert "DETECTED" not in {presence for (presence,) in fin(model_run, "presence")}
    assert set(exported(model_run, "chorus_db", "chorus", call_type="sei")) == {("", "")}


def test_an_hour_has_its_own_and_one_without_audio_has_none(model_run):
    hours = {start: rest for start, *rest in fin(model_run, "start_utc", *MACHINE, by="hour")}
    assert hours["2024-05-03T13:00:00Z"] == [""] * 5
    assert float(hours["2024-05-03T12:00:00Z"][0]) >= 0.5 > float(hours["2024-05-03T18:00:00Z"][0])
    assert hours["2024-05-04T12:00:00Z"][4] == "noisy"


def test_detect_ends_with_the_first_answer(model_run, run, cli):
    said = cli("detect", model_run.parent / "audio", "-o", run).err
    assert said.partition("It is the machine's view, not a reviewer's:\n")[2].splitlines()[:4] == [
        "  fin-20hz: 2 days likely, 0 unsure, 4 unlikely.",
        "    Likely: 2024-05-02 to 2024-05-03.",
        "    A chorus shows on 1 day.",
        "    Unusual noise may hide calls on 2 unlikely days.",
    ]
    assert "checked on simulated seas" in said


def test_the_report_shows_it_as_the_machines_view(run):
    text = whalesift.report(run).read_text(encoding="utf-8")
    assert all(
        part in text for part in ("first answer", "2024-05-02 to 2024-05-03", 'id="long-term"')
    )
    assert text.count('class="day open" style="--effort: 0.69%" data-likelihood="likely"') == 1


def test_what_is_kept_follows_the_model_the_clock_the_zone_and_new_audio(model_run, run, tmp_path):
    def standing():
        """It is also what would be worked out afresh."""
        assert sql(run, "SELECT count(*) FROM first_answers") > [(10,)]
        fresh = shutil.copytree(run, tmp_path / "fresh", dirs_exist_ok=True)
        sql(fresh, "DELETE FROM first_answers")
        assert exported(run, "start_utc", *MACHINE, by="hour") == exported(
            fresh, "start_utc", *MACHINE, by="hour"
        )
        return exported(run, "start_utc", *MACHINE, by="hour")

    audio = shutil.copytree(model_run.parent / "audio", tmp_path / "audio")
    for path in list(audio.iterdir()):  # A zone in the name could not be corrected.
        path.rename(path.with_name(path.name.replace("Z", "")))
    whalesift.detect(audio, preset=[FIN, "sei"], output=run, overwrite=True, timezone="UTC")
    seen = [standing()]
    for change in (
        lambda: whalesift.verify(run, prior_odds=0.002),
        lambda: whalesift.detect(audio, output=run, timezone="UTC+12:30", day_zone="UTC+5:45"),
        lambda: soundfile.write(audio / "bay_20240501T130000.wav", 4 * noise(7), RATE),
        lambda: soundfile.write(audio / "bay_20240501T130000.wav", noise(8)[:-9], RATE),
    ):
        change()
        whalesift.detect(audio, output=run, jobs=1)
        assert standing() not in seen
        seen.append(standing())


def test_verdicts_change_no_probability_and_no_probability_is_a_finding(run):
    before = fin(run, "probability")
    with open_run(run, call_type=FIN) as opened:
        save_verdicts(opened, {key: "rejected" for key, _ in opened.store.detections.stream()})
    assert fin(run, "probability") == before
    assert fin(run, "presence", "review")[CALLS] == ("NOT_DETECTED", "checked")
    assert fin(run, "presence", "review")[CHORUS] == ("POSSIBLY_DETECTED", "begun")


def test_without_a_model_only_a_chorus_has_a_probability(model_run, tmp_path, cli):
    said = cli(
        "detect", model_run.parent / "audio", "--preset", FIN, "--no-model", "-o", tmp_path
    ).err
    assert [bool(each) for (each,) in fin(tmp_path, "probability")] == [
        n == CHORUS for n in range(6)
    ]
    assert "1 day likely, 0 unsure, 0 unlikely, 5 without a probability" in said


def judge_chorus(run, verdict, by="day", period=MAY_1 + CHORUS):
    with open_run(run) as opened:
        save_verdicts(opened, {}, choruses=[ChorusVerdict(FIN, by, period, verdict)])


def none_here(run, *, has_spectrum):
    with open_run(run, call_type=FIN) as opened:
        recorded_s = Periods(opened, "day").coverage_of(MAY_1 + CHORUS).recorded_s
        check_periods(opened, ann(), "day", [Shown(MAY_1 + CHORUS, [], recorded_s, has_spectrum)])


def chorus_day(run):
    return fin(run, "presence", "review", "chorus")[CHORUS]


def test_a_confirmed_chorus_confirms_its_day_and_only_the_hours_that_show_it(run):
    assert chorus_day(run) == ("POSSIBLY_DETECTED", "unreviewed", "possible")
    judge_chorus(run, "accepted")
    assert fin(run, "presence", "confirmed", min_calls=3)[CHORUS] == ("DETECTED", "0")
    for zone, detected in (("UTC", "2024-05-03T12:00"), ("UTC+14", "2024-05-04T02:00")):
        hours = fin(run, "start_local", "presence", by="hour", day_zone=zone)
        assert [start[:16] for start, presence in hours if presence == "DETECTED"] == [detected]
    with pytest.warns(whalesift.WhalesiftWarning, match="no finished review"):
        whalesift.export(run, text := io.StringIO(), format="makara", by="day", organization="LAB")
    assert "DETECTED,0 detections reviewed. A chorus was confirmed" in text.getvalue()


def test_none_here_rules_out_a_chorus_only_if_its_spectrum_was_shown(run):
    none_here(run, has_spectrum=False)
    assert chorus_day(run) == ("POSSIBLY_DETECTED", "begun", "possible")
    none_here(run, has_spectrum=True)
    assert chorus_day(run) == ("NOT_DETECTED", "checked", "rejected")
    with open_run(run, call_type=FIN) as opened:
        reopen_period(opened, ann(), "day", MAY_1 + CHORUS)
    assert chorus_day(run) == ("POSSIBLY_DETECTED", "unreviewed", "possible")


def test_rejecting_another_hour_leaves_the_days_chorus_possible(run):
    judge_chorus(run, "rejected", "hour", 24 * (MAY_1 + CHORUS) + 18)
    assert chorus_day(run)[2] == "possible"
    judge_chorus(run, "rejected", "hour", 24 * (MAY_1 + CHORUS) + 12)
    assert chorus_day(run)[2] == "rejected"


def test_each_verdict_on_a_chorus_is_undone_in_turn_and_it_takes_no_label(run):
    states = []
    for verdict in ("rejected", "accepted", "unsure", ""):
        states.append(chorus_day(run))
        judge_chorus(run, verdict)
        assert chorus_day(run)[2] == (verdict or "possible")
    with pytest.raises(UsageError, match="a chorus takes no label"):
        judge_chorus(run, "ship")
    for state in reversed(states):
        with open_run(run) as opened:
            reverse(opened.store, ann(), opened.store.record.next_to("undo", "Ann"))
        assert chorus_day(run) == state


@pytest.mark.parametrize(("keep", "after"), [(True, "accepted"), (False, "possible")])
def test_a_new_start_asks_what_becomes_of_a_confirmed_chorus(model_run, run, keep, after):
    judge_chorus(run, "accepted")
    again = {"preset": FIN, "output": run, "overwrite": True, "jobs": 1}
    with pytest.raises(UsageError, match="holds verdicts"):
        whalesift.detect(model_run.parent / "audio", **again)
    whalesift.detect(model_run.parent / "audio", **again, keep_verdicts=keep)
    assert chorus_day(run)[2] == after


def test_the_spectrum_is_read_with_the_detections_and_again_only_for_a_higher_call(
    tmp_path, analysed
):
    audio, run = write_noise(tmp_path / "audio" / name(0), 70, rate=8000).parent, tmp_path / "run"
    whalesift.detect(audio, preset="sei", output=run, jobs=1)
    assert (analysed, sql(run, "SELECT bands FROM spectra")) == ([name(0)], [(98,)])
    whalesift.detect(audio, output=run, jobs=1)
    whalesift.detect(audio, preset="minke-boing", output=run, jobs=1)
    assert (analysed, sql(run, "SELECT bands FROM spectra")) == ([name(0)] * 2, [(108,)])
    white_db = [10 * np.log10(0.03**2 * width_hz / 4000) for width_hz in (65, 600)]
    assert np.array(exported(run, "noise_db"), float).ravel() == pytest.approx(white_db, abs=0.3)


def test_skipped_seconds_and_a_dead_channel_are_no_part_of_the_level(tmp_path):
    samples = np.random.default_rng(0).normal(0, 0.03, (100 * 500, 2))
    samples[:, 1], samples[: 70 * 500] = 0, 10 * samples[: 70 * 500]
    soundfile.write(tmp_path / name(0), samples * [1, 0], 500, "FLOAT")
    with pytest.warns(whalesift.WhalesiftWarning, match="channel 2 holds no data"):
        whalesift.detect(tmp_path, preset="sei", output=tmp_path / "run", channel="all", skip_s=70)
    [(level_db,)] = exported(tmp_path / "run", "noise_db")
    assert float(level_db) == pytest.approx(10 * np.log10(0.03**2 * 65 / 250), abs=0.5)


def test_real_recordings_without_fin_whales_have_no_likely_day(data, tmp_path):
    audio = tmp_path / "audio"
    audio.mkdir()
    paths = [*(data / "no-upcalls").glob("*.wav"), *(data / "ocean-noise/ships").iterdir()]
    for day, path in enumerate(sorted(paths)):
        shutil.copy(path, audio / name(day).replace(".wav", path.suffix))
    for turn, path in enumerate(sorted((data / "ocean-noise").glob("*.flac"))):
        shutil.copy(path, audio / f"bay_20240520T120{5 * turn}00Z.flac")
    whalesift.detect(audio, preset=[FIN, "blue-atlantic"], output=tmp_path / "run")
    assert max(float(each or 0) for (each,) in exported(tmp_path / "run", "probability")) < 0.5


def test_short_files_on_one_grid_keep_their_own_levels(tmp_path):
    for turn in range(4):
        samples = np.random.default_rng(turn).normal(0, 0.001 * 3**turn, 40 * RATE)
        start = datetime(2024, 5, 1, 23, 58, 40, tzinfo=UTC) + timedelta(seconds=40 * turn)
        soundfile.write(tmp_path / f"bay_{start:%Y%m%dT%H%M%S}Z.wav", samples, RATE, "FLOAT")
    whalesift.detect(tmp_path, preset=FIN, output=tmp_path / "run", jobs=1)
    levels_db = np.array(exported(tmp_path / "run", "noise_db"), float).ravel()
    first_db = 10 * np.log10(0.001**2 * 15 / 125)
    assert levels_db - first_db == pytest.approx([4.8, 23.9], abs=0.6)
