"""NOAA's tables, and the checker that judges them."""

import shutil

import pytest

import whalesift
from whalesift.deployment.facts import DeploymentFacts
from whalesift.projects.species import sounds_of

from support import pars
from support.moorings import FOR_NOAA, write_sheet
from support.recordings import rows, sea, write
from support.reviewed import ann, check_period, exported

WHOLE = {"site": "Bay", "latitude": 42, "longitude": -70, "depth_m": 30, **FOR_NOAA}
OCTOBER_27 = 20_023

pytestmark = pytest.mark.filterwarnings("ignore:.*no finished review")


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """Two hours on each of three days."""
    folder = tmp_path_factory.mktemp("noaa")
    for day in (26, 27, 28):
        for hour in (10, 14):
            write(
                folder / f"in/202410{day}T{hour}0000Z.wav",
                sea(30, seed=day + hour),
                subtype="PCM_24",
            )
    presets = ["right-whale-upcall", "fin-20hz", "fin-40hz"]
    whalesift.detect(folder / "in", preset=presets, output=folder / "bay 1")
    return folder / "bay 1"


@pytest.fixture
def run(made, tmp_path):
    return shutil.copytree(made, tmp_path / "project" / made.name)


@pytest.fixture
def submit(run, tmp_path, data):
    """With these cells in the sheet. Returns the tables, which must pass."""

    def tables_with(cells=WHOLE, **options):
        whalesift.import_deployments(
            run, write_sheet(tmp_path / "s.csv", [{"deployment": "x", **cells}])
        )
        whalesift.export(run, tmp_path / "noaa", format="pars", **options)
        tables = pars.read_submission(tmp_path / "noaa")
        assert pars.verdict(tables, pars.code_tables(data)) == ("pass", [])
        return tables

    return tables_with


def check(run, call_type, by, index, recorded_s):
    with whalesift.open_run(run) as opened:
        check_period(opened.only(call_type), ann(), by, index, [], recorded_s)


def test_the_checker_gives_the_verdicts_of_noaas_own_code(data):
    examples, codes = data / "noaa" / "examples", pars.code_tables(data)
    changes = [row for row in rows(examples / "verdicts.csv") if row["example"] == "pars"]
    tables = pars.read_submission(examples / "pars")
    assert len(changes) == 28
    verdicts = [pars.verdict(pars.changed(tables, each), codes)[0] for each in changes]
    assert verdicts == [each["verdict"] for each in changes]


@pytest.mark.parametrize("position", [(42, -70), (57, -164), (-34, 18)])
def test_every_presets_codes_are_a_pair_that_noaa_lists(data, position):
    facts = DeploymentFacts(dict(zip(("latitude", "longitude"), position, strict=True)))
    sounds = sounds_of({name: name for name in whalesift.preset_names()}, facts)
    pairs = {name: f"{each.call_code}:{each.species_code}" for name, each in sounds.items()}
    listed = pars.code_tables(data)["call_types_sound_sources"]
    assert {name for name, pair in pairs.items() if pair not in listed} == {"gunshot", "omura"}
    assert (
        sounds["right-whale-upcall"].species_code
        == {42: "RIWH", 57: "NPRW", -34: "SRWH"}[position[0]]
    )


def test_without_a_position_the_presets_tell_the_north_pacific(tmp_path):
    write(tmp_path / "in/20240501T000000Z.wav", sea(30))
    whalesift.detect(
        tmp_path / "in", preset=["right-whale-upcall", "gray"], output=tmp_path / "run"
    )
    options = {"format": "makara", "organization": "A", "call_type": "right-whale-upcall"}
    assert exported(tmp_path / "run", "detection_sound_source_code", **options) == [("NPRW",)]


def test_all_that_is_missing_is_named_at_once(run, tmp_path, cli):
    shutil.copytree(run, run.with_name("bay 2"))
    cells = WHOLE | {"deployment_platform_type_code": "mooring", "project_funding": "N/A"}
    sheet = write_sheet(tmp_path / "s.csv", [{"deployment": "x", **cells}])
    whalesift.import_deployments(run, sheet)
    outcome = cli("export", run.parent, "--format", "pars", "-o", tmp_path / "noaa")
    assert (outcome.status, (tmp_path / "noaa").exists()) == (1, False)
    assert "bay 1: the sheet must give project_funding." in outcome.err
    assert "bay 1: deployment_platform_type_code is 'MOORING', but must be one of" in outcome.err
    [lacking] = [line for line in outcome.err.splitlines() if "bay 2" in line]
    assert [name for name in WHOLE if name not in lacking] == []


def test_a_species_has_one_analysis_and_is_absent_only_once_all_its_calls_are_checked(run, submit):
    check(run, "fin-20hz", "day", OCTOBER_27, 60)
    tables = submit()
    assert set(pars.published(tables).values()) == {"NOT_AVAILABLE"}
    assert tables["metadata"][0]["recording_bit_depth"] == "24"
    makara = exported(run, "detection_result_code", "detection_comments", format="makara")
    assert {result for result, _ in makara} == {"NOT_AVAILABLE"}
    assert "Other audio or calls of this species and date are not reviewed" in makara[4][1]
    check(run, "fin-40hz", "day", OCTOBER_27, 60)
    absent = [key for key, result in pars.published(submit()).items() if result == "NOT_DETECTED"]
    assert absent == [("bay 1", "FIWH", "2024-10-27")]


def test_one_checked_hour_does_not_make_its_day_an_absence(run, submit):
    for hour, result in ((10, "NOT_AVAILABLE"), (14, "NOT_DETECTED")):
        check(run, "right-whale-upcall", "hour", 24 * OCTOBER_27 + hour, 30)
        assert pars.published(submit(by="hour"))["bay 1", "RIWH", "2024-10-27"] == result


def test_days_that_the_map_would_misplace(submit, caplog):
    with pytest.raises(whalesift.InputError, match="would show a day as an absence"):
        submit(day_zone="Europe/London")
    assert len(submit(day_zone="UTC+9:30")["detectiondata"]) == 9
    assert "will show a day early" in caplog.text


def test_the_sheet_beats_what_the_audio_says(submit):
    own = {
        "deployment_code": "B1",
        "recording_interval_secs": "14400",
        "recording_timezone": "+05:30",
    }
    own |= {"recording_device_type_code": "soundtrap", "recording_device_depth_m": "25"}
    [row] = submit(WHOLE | own | {"deployment_water_depth_m": ""})["metadata"]
    assert [row[name] for name in own] == ["B1", "14400", "UTC+05:30", "SOUNDTRAP", "25"]
    assert row["deployment_water_depth_m"] == "30"


def test_a_glider_needs_its_track(submit, tmp_path):
    glider = WHOLE | {"deployment_platform_type_code": "ELECTRIC_GLIDER"}
    with pytest.raises(whalesift.InputError, match="needs its track"):
        submit(glider)
    (tmp_path / "noaa").mkdir()
    fix = {
        "deployment_code": "bay 1",
        "datetime": "2024-10-26T10:00:00Z",
        "latitude": 42,
        "longitude": -70,
    }
    write_sheet(tmp_path / "noaa/gpsdata.csv", [fix])
    assert len(submit(glider)) == 3


@pytest.mark.parametrize(("form", "example"), [("makara", "makara-2025"), ("makara-2026",) * 2])
def test_makara_has_noaas_columns_in_either_form(run, submit, data, cli, form, example):
    submit(WHOLE | {"analysis_organization_code": "DFO"})
    header, first, *_ = cli("export", run.parent, "--format", form).out.splitlines()
    assert header.split(",") == list(rows(data / "noaa/examples" / example / "detections.csv")[0])
    assert first.startswith("NEFSC,BAY_1,DFO," if form == "makara" else "DFO,NEFSC:BAY_1,")


def test_a_duty_cycle_that_is_only_a_median_draws_a_warning(tmp_path, cli):
    for stamp in ("26T01", "26T03", "26T11", "27T15"):
        write(tmp_path / f"in/202410{stamp}0000Z.wav", sea(30))
    whalesift.detect(tmp_path / "in", preset="fin-20hz", output=tmp_path / "bay")
    cycle = {"recording_duration_secs": 30, "recording_interval_secs": 3600}
    for cells, is_warned in ((WHOLE, True), (WHOLE | cycle, False)):
        sheet = write_sheet(tmp_path / "s.csv", [{"deployment": "bay", **cells}])
        whalesift.import_deployments(tmp_path / "bay", sheet)
        outcome = cli("export", tmp_path / "bay", "--format", "pars", "-o", tmp_path / "noaa")
        assert (outcome.status, "irregular times" in outcome.err) == (0, is_warned)
