"""The summary's rows and its figure."""

import shutil

import numpy as np
import pytest

import whalesift
from whalesift.runs import condensed
from whalesift.runs.presence.periods import remember_min_calls
from whalesift.runs.tables import write_tables
from whalesift.views.summary.command import condensed_runs
from whalesift.views.summary.figure import season_figure

from support import call_rates
from support.call_rates import Season
from support.moorings import write_sheet
from support.recordings import pulses, rows, sea, write
from support.reviewed import ann, check_period, save_verdicts

DAYS = "days_recorded", "days_reviewed", "days_detected", "days_possible", "days_likely"
OCTOBER_31 = 20_027


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """Four days in Halifax, the last with the hour that comes twice. The first two have pulses."""
    folder = tmp_path_factory.mktemp("summary")
    for seed, stamp in enumerate(
        ("1031T12", "1101T12", "1102T12", "1103T04", "1103T05", "1112T12")
    ):
        samples = sea(60, seed=seed) + pulses(60, range(5, 55, 12) if seed < 2 else ())
        write(folder / f"in/bay_2024{stamp}0000Z.wav", samples)
    options = {"preset": ["fin-20hz", "fin-40hz"], "day_zone": "America/Halifax"}
    whalesift.detect(folder / "in", output=folder / "run", **options)
    with whalesift.open_run(folder / "run") as run:
        low, high = run.each()
        [(first, _), *_] = low.store.detections.stream()
        save_verdicts(run, {first: "accepted"})
        for view, day in ((low, 2), (high, 1), (high, 2), (low, 12)):
            check_period(view, ann(), "day", OCTOBER_31 + day, [], 60)
        write_tables(run)
    return folder / "run"


@pytest.fixture
def run(made, tmp_path):
    return shutil.copytree(made, tmp_path / "run")


def counts(*arguments, **options):
    table = whalesift.summary(*arguments, **options)
    return [(str(row["start"]), *(row[name] for name in DAYS)) for row in table]


def test_weeks_begin_on_monday_and_an_unrecorded_one_has_its_row(run):
    assert counts(run, call_type="fin-20hz") == [
        ("2024-10-28", 4, 2, 1, 0, 1),
        ("2024-11-04", 0, 0, 0, 0, 0),
        ("2024-11-11", 1, 1, 0, 0, 0),
    ]
    assert counts(run, "month", call_type="fin-20hz") == [
        ("2024-10-01", 1, 1, 1, 0, 0),
        ("2024-11-01", 4, 2, 0, 0, 1),
    ]
    assert counts(run, "month", call_type="fin-20hz", min_calls=2)[0] == (
        "2024-10-01",
        1,
        0,
        0,
        0,
        1,
    )


def test_a_species_is_absent_only_when_all_its_call_types_were_checked(run):
    days = [day[1:] for day in counts(run, "day", species=True)]
    assert days[:3] == [(1, 1, 1, 0, 0), (1, 0, 0, 0, 1), (1, 1, 0, 0, 0)]
    assert days[-1] == (1, 0, 0, 0, 0)
    [first, *_] = whalesift.summary(run, species=True)
    assert (first["call_type"], first["hours_recorded"]) == ("fin whale", 0.083)


def test_the_hour_that_comes_twice_is_one_day_with_both_hours_of_audio(run):
    table = whalesift.summary(run, "hour-of-day", call_type="fin-20hz")
    recorded = {
        r["start"]: (r["days_recorded"], r["hours_recorded"]) for r in table if r["noise_db"]
    }
    assert len(table) == 24
    assert recorded == {"01:00": (1, 0.033), "08:00": (1, 0.017), "09:00": (3, 0.05)}


def test_the_days_and_their_noise_are_those_of_the_presence_table(run, cli, tmp_path):
    presence = whalesift.presence(run).to_pandas().sort_values("call_type", kind="stable")
    frame = whalesift.summary(run, "day").to_pandas()
    assert frame.start.tolist() == presence.date.tolist()
    assert frame.days_detected.tolist() == (presence.presence == "DETECTED").tolist()
    np.testing.assert_array_equal(frame.noise_db, presence.noise_db)
    assert frame.calls_per_hour.isna().all()
    outcome = cli("summary", run, "--by", "day", "-o", tmp_path / "days.csv")
    assert [row["noise_db"] for row in rows(tmp_path / "days.csv")] == [
        "" if np.isnan(each) else f"{each:.1f}" for each in frame.noise_db
    ]
    assert ",".join(frame.columns).startswith(
        "site,deployment,call_type,start,days_recorded,days_reviewed,days_detected,days_possible,"
        "days_likely,noise_db,calls_per_hour,calls_per_hour_low,calls_per_hour_high"
    )
    assert "dB re full scale (relative)" in outcome.out


def test_what_the_run_keeps_is_used_until_anything_changes(run, monkeypatch):
    before = counts(run)
    with monkeypatch.context() as patch:
        patch.delattr(condensed, "recorded_of")
        assert counts(run) == before
    with whalesift.open_run(run) as opened:
        check_period(opened.only("fin-40hz"), ann(), "day", OCTOBER_31 + 12, [], 60)
    assert counts(run) == [*before[:-1], ("2024-11-11", 1, 1, 0, 0, 0)] != before


def test_many_rows_are_summed_up_on_the_screen(run, tmp_path, cli):
    other = shutil.copytree(run, tmp_path / "other")
    lines = cli("summary", run, other, run, "--by", "day").out.splitlines()
    assert [line.split()[:5] for line in lines[1:3]] == [
        ["run", "fin-20hz", "5", "3", "1"],
        ["run", "fin-40hz", "5", "2", "0"],
    ]
    assert len(lines) == 8


@pytest.mark.parametrize(
    ("by", "name", "head"),
    [("day", "a.png", b"\x89PNG"), ("month", "a.pdf", b"%PDF"), ("hour-of-day", "a.svg", b"<?xml")],
)
def test_the_figure_takes_any_name_of_a_site(run, tmp_path, by, name, head):
    sheet = write_sheet(tmp_path / "s.csv", [{"deployment": "run", "site": r"$\x$ <湾>"}])
    whalesift.import_deployments(run, sheet)
    whalesift.summary(run, by, species=True, plot=tmp_path / name)
    content = (tmp_path / name).read_bytes()
    assert content.startswith(head)
    assert b"/Type3" not in content


@pytest.mark.parametrize("by", ["day", "week", "month"])
def test_the_figure_cuts_out_the_years_between_two_deployments(run, tmp_path, by):
    write(tmp_path / "in/old_20001031T120000Z.wav", sea(30))
    whalesift.detect(tmp_path / "in", preset="fin-20hz", output=tmp_path / "old")
    runs = [run, tmp_path / "old"]
    table, every = whalesift.summary(runs, by), condensed_runs(runs, None, None)
    axes = season_figure(every, table, by, as_species=False).axes[0]
    in_2002, in_2022 = (axes.transData.transform((365 * year, 0))[0] for year in (32, 52))
    assert 0 < in_2022 - in_2002 < 0.05 * axes.bbox.width
    years = {label.get_text().partition("\n")[2] for label in axes.get_xticklabels()}
    assert years - {""} == {"2000", "2024"}


def test_runs_that_confirm_a_day_differently_draw_a_warning(run, tmp_path, cli):
    other = shutil.copytree(run, tmp_path / "other")
    with whalesift.open_run(other, call_type="fin-20hz") as opened:
        remember_min_calls(opened, 3)
    assert "a day of fin-20hz differ: 1 in run, 3 in other" in cli("summary", run, other).err
    assert "differ" not in cli("summary", run, other, "--min-calls", 2).err


def test_a_command_for_one_run_names_those_of_a_project(run, cli):
    assert f"Name one: {run}" in cli("review", run.parent, "--no-browser").err


def test_wrong_requests_are_refused_before_anything_is_written(run, tmp_path, cli):
    assert cli("summary", run, "--by", "year").status == 2
    assert cli("summary", run, "-o", tmp_path / "t.csv", "--plot", tmp_path / "a.jpg").status == 2
    assert not (tmp_path / "t.csv").exists()
    assert "no run folder, and holds none" in cli("summary", tmp_path / "nothing").err


@pytest.mark.parametrize("song", [0, 0.25])
def test_the_interval_of_a_weeks_calls_mostly_holds_them(song):
    season = Season(song=song, minutes_a_day=60)
    weeks = np.hstack([call_rates.weekly_counts(season, seed) for seed in range(5000, 5040)])
    held, estimate, _ = call_rates.figures(weeks)
    assert 0.92 <= held <= 0.985
    assert estimate == pytest.approx(1, abs=0.1)


def test_call_rates_from_a_runs_own_spot_check(tmp_path, cli):
    season = Season(
        weeks=4, calls_per_hour=60, song=0.25, minutes=80, per_class=40, minutes_a_day=20
    )
    run, truth = call_rates.season_run(tmp_path, season, seed=1)
    call_rates.spot_check(run, season._replace(minutes=0), truth, seed=0)
    with pytest.warns(
        whalesift.WhalesiftWarning, match="marked minutes of its spot check hold no call"
    ):
        assert whalesift.summary(run)[0]["calls_per_hour"] is None
    call_rates.spot_check(run, season, truth, seed=0)
    true, middle, low, high, _ = weeks = call_rates.weekly_counts_in(run, season, truth)
    assert ((low <= true) & (true <= high)).all()
    assert middle.sum() == pytest.approx(true.sum(), rel=0.15)

    with whalesift.open_run(run) as opened:  # What the model learns later changes no class.
        opened.store.database.write(
            "UPDATE detections SET probability = 0.99 WHERE probability > 0.1"
        )
    np.testing.assert_allclose(call_rates.weekly_counts_in(run, season, truth), weeks, rtol=1e-6)

    sheet = write_sheet(
        tmp_path / "s.csv", [{"deployment": "x", "exclude": "2024-01-08/2024-01-15"}]
    )
    whalesift.import_deployments(run, sheet)
    outcome = cli("summary", run, "--plot", tmp_path / "rates.svg")
    assert [bool(row["calls_per_hour"]) for row in whalesift.summary(run)] == [
        True,
        False,
        True,
        True,
    ]
    assert "interval assumes" in " ".join(outcome.out.split())
    assert "Calls per hour" in (tmp_path / "rates.svg").read_text("utf-8")
