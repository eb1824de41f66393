"""`detect --deployments` and `import-deployments`, with the features that they meet."""

import io

import pytest

import whalesift
from whalesift.runs.decisions.sample import draw_sample
from whalesift.runs.filter import DetectionFilter

from support.moorings import write_sheet
from support.recordings import rows, sea, write
from support.reviewed import ann, check_period, exported, save_verdicts

PRESET = "right-whale-upcall"
MAY_1 = 19_844


@pytest.fixture
def sheet(tmp_path):
    """Writes one from rows. Beside it, A has a minute across each of two midnights, with calls."""
    for day in (1, 2):
        write(tmp_path / f"A/a_2024050{day}T235930Z.wav", sea(60, [10, 40], seed=day))
    write(tmp_path / "B/b_20240501_120000.wav", sea(20, [5]))
    return lambda *own: write_sheet(tmp_path / "sheet.csv", own)


@pytest.fixture
def run(sheet, tmp_path):
    whalesift.detect(tmp_path / "A", preset=PRESET, output=tmp_path / "run", jobs=1)
    return tmp_path / "run"


@pytest.fixture
def apply(run, sheet):
    return lambda **cells: whalesift.import_deployments(run, sheet({"deployment": "any", **cells}))


def days(run):
    return exported(run, "seconds_recorded", "confirmed", "review")


def accept_the_calls(run):
    with whalesift.open_run(run) as opened:
        rows = opened.store.detections.stream()
        save_verdicts(opened, {key: "accepted" for key, row in rows if row.score > 10})


def test_one_bad_deployment_stops_no_other_and_the_rest_resumes(sheet, tmp_path, cli):
    own = [{"deployment": name} for name in ("A", "GONE")]
    own.append({"deployment": "C", "folder": "B", "preset": "sei", "timezone": "UTC-5"})
    command = "detect", "--deployments", sheet(*own), "--preset", PRESET, "-o", tmp_path / "p"
    outcome = cli(*command)
    assert outcome.status == 1
    assert outcome.err.index("GONE: there is no") < outcome.err.index("Analysed")
    assert "Analysed 2 of 3 deployments in full.\nNot in full: GONE." in outcome.err
    [row] = whalesift.presence(tmp_path / "p/C", "hour")
    assert (row["call_type"], row["start_utc"].hour) == ("sei", 17)
    before = (tmp_path / "p/A/detections.csv").stat().st_mtime_ns
    write(tmp_path / "GONE/20240501_000000.wav", sea(20))
    assert cli(*command).status == 0
    assert (tmp_path / "p/A/detections.csv").stat().st_mtime_ns == before


def test_a_mistake_in_the_sheet_comes_before_any_audio(sheet, tmp_path, cli):
    path = sheet({"deployment": "A"}, {"deployment": "B", "day_zone": "Mars"})
    outcome = cli("detect", "--deployments", path, "-o", tmp_path / "p")
    assert (outcome.status, (tmp_path / "p").exists()) == (1, False)
    assert "line 3 (B): day_zone is 'Mars'" in outcome.err
    assert cli("detect", tmp_path / "A", "--deployments", path).status == cli("detect").status == 2


def test_a_project_is_the_same_on_a_cluster_and_in_python(sheet, tmp_path):
    from distributed import Client

    path = sheet({"deployment": "A", "clock_offset_s": 7}, {"deployment": "B"}, {"deployment": "X"})
    with (
        Client(processes=False, n_workers=1, dashboard_address=None) as client,
        pytest.warns(whalesift.WhalesiftWarning) as remarks,
    ):
        found = whalesift.detect(
            deployments=path, preset=PRESET, output=tmp_path / "p", scheduler=client
        )
    assert any("X was not analysed" in str(each.message) for each in remarks)
    assert [each.status for each in found.recordings] == ["done", "done", "done", "failed"]
    alone = whalesift.detect(tmp_path / "A", preset=PRESET).to_pandas()
    own = found.to_pandas().query("deployment == 'A'")
    assert own.score.tolist() == alone.score.tolist()
    assert set((alone.start_utc - own.start_utc).dt.total_seconds()) == {7}


def test_excluded_time_is_no_effort_and_its_calls_confirm_nothing(run, apply):
    accept_the_calls(run)
    whole = [
        ("30.000", "1", "confirmed"),
        ("60.000", "2", "confirmed"),
        ("30.000", "1", "confirmed"),
    ]
    assert days(run) == whole
    apply(start="2024-05-01 23:59:50", exclude="2024-05-02 00:00:05/2024-05-03")
    assert [day[:2] for day in days(run)] == [("10.000", "0"), ("5.000", "0"), ("30.000", "1")]
    table = [row for row in rows(run / "detections.csv") if row["verdict"]]
    assert [row["excluded"] for row in table] == ["yes", "yes", "yes", ""]
    assert exported(run, "start_s", format="csv", verdicts=["accepted"]) == [(table[3]["start_s"],)]
    with whalesift.open_run(run) as opened:
        queries = opened.single().store.queries
        assert queries.verdict_counts(DetectionFilter())["accepted"] == 1
        assert queries.count() == sum(not each.excluded for each in opened.detections())
        draw_sample(opened.single(), ann(), 0)
        minutes = opened.single().store.spot_checks.minutes()
        assert sum(each.end_s - each.start_s for each, _ in minutes) == pytest.approx(45)
    assert "which left 45 s" in whalesift.report(run).read_text("utf-8")
    assert not whalesift.import_verdicts(run, run / "detections.csv").changed
    apply(start="", exclude="")
    assert days(run) == whole


def test_a_check_does_not_cover_audio_that_was_excluded_when_it_was_made(run, apply):
    apply(exclude="2024-05-02 23:00/2024-05-03")
    with whalesift.open_run(run) as opened:
        check_period(opened.single(), ann(), "day", MAY_1 + 1, [], 30)
    assert days(run)[1] == ("30.000", "0", "checked")
    apply(exclude="")
    assert days(run)[1] == ("60.000", "0", "begun")


def test_a_corrected_clock_moves_calls_between_days_and_analyses_nothing_again(
    run, apply, tmp_path, cli
):
    accept_the_calls(run)
    apply(clock_offset_s=15)
    corrected = days(run)
    assert [day[:2] for day in corrected] == [("45.000", "2"), ("60.000", "2"), ("15.000", "0")]
    with whalesift.open_run(run) as opened:
        assert f"{opened.recordings()[0].start_utc:%H:%M:%S}" == "23:59:15"
        ids = [key for key, _ in opened.store.detections.stream()]
    write(tmp_path / "A/a_20240505T000005Z.wav", sea(10))
    whalesift.detect(tmp_path / "A", output=run)
    assert days(run)[:4] == [*corrected, ("10.000", "0", "unreviewed")]
    with whalesift.open_run(run) as opened:
        assert [key for key, _ in opened.store.detections.stream()][: len(ids)] == ids
    assert (
        cli(
            "detect",
            tmp_path / "A",
            "--preset",
            PRESET,
            "-o",
            run,
            "--overwrite",
            "--keep-verdicts",
        ).status
        == 0
    )
    assert days(run)[:3] == corrected


def test_a_calibration_gives_levels_in_micropascals(run, apply):
    [_, (relative_db, unit), _] = exported(run, "noise_db", "noise_unit")
    assert unit == "dB re full scale (relative)"
    assert [dict(each) for each in apply(calibration_db=170)] == [
        {"deployment": "run", "column": "calibration_db", "before": None, "after": 170}
    ]
    assert exported(run, "noise_db", "noise_unit")[1] == (
        f"{float(relative_db) + 170:.1f}",
        "dB re 1 uPa",
    )
    assert "not calibrated" not in whalesift.report(run).read_text("utf-8")
    assert not apply(calibration_db=170)
    apply(site="Bay")
    assert whalesift.summary(run, "day")[1]["noise_unit"] == "dB re 1 uPa"


@pytest.mark.filterwarnings("ignore:file names were read as UTC")
def test_an_empty_zone_takes_back_a_sheets_but_not_a_flags(sheet, tmp_path):
    run = tmp_path / "run"
    whalesift.detect(tmp_path / "B", preset=PRESET, output=run, timezone="UTC-5", day_zone="UTC+1")
    starts = []
    for zone in ("", "UTC-3", ""):
        whalesift.import_deployments(
            run, sheet({"deployment": "x", "timezone": zone, "day_zone": zone})
        )
        starts += exported(run, "start_local", by="hour")
    assert [start[11:] for (start,) in starts] == [
        "18:00:00+01:00",
        "12:00:00-03:00",
        "12:00:00+00:00",
    ]


def test_what_a_sheet_cannot_do_to_a_run(run, apply, sheet):
    apply(start="2024-05-01", end="2024-06-01", clock_drift_s=3)
    with pytest.raises(whalesift.InputError, match="needs a start and an end"):
        apply(end="")
    with pytest.raises(whalesift.InputError, match=r"skip_s is 5.0, but the run was made with 0"):
        apply(skip_s=5)
    with pytest.raises(whalesift.InputError, match="no row is named run, only A, B"):
        whalesift.import_deployments(run, sheet({"deployment": "A"}, {"deployment": "B"}))
    with pytest.warns(whalesift.WhalesiftWarning, match="all its audio lies on deck"):
        apply(start="2023-05-01", end="2023-06-01")
    assert {day[2] for day in days(run)} == {"not recorded"}
    assert whalesift.report(run).exists()
    with pytest.raises(
        whalesift.InputError, match="no analysed audio with clock time in the water"
    ):
        whalesift.summary(run)


def test_a_project_exports_as_one_table_or_as_a_folder(sheet, tmp_path):
    path = sheet({"deployment": "A", "site": "=Bay"}, {"deployment": "B", "timezone": "UTC"})
    whalesift.detect(deployments=path, preset=PRESET, output=(project := tmp_path / "p"))
    whalesift.export(project, text := io.StringIO(), format="presence", by="day")
    frame = whalesift.presence(project).to_pandas()
    assert text.getvalue().splitlines()[0] == ",".join(frame.columns)
    assert exported(project, "site", "deployment") == [*[("'=Bay", "A")] * 3, ("B", "B")]
    assert frame.seconds_recorded.tolist() == [30, 60, 30, 20]
    assert {name for (name,) in exported(project, "deployment", format="csv")} == {"A", "B"}
    written = whalesift.export(project, tmp_path / "out", format="audacity")
    assert [each.parent.name for each in written] == ["A", "A", "B"]
    with pytest.raises(whalesift.UsageError, match="no call type 'sei'"):
        whalesift.export(project, tmp_path / "none.csv", call_type="sei")
