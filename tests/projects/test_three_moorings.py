"""From a lab's disks to a paper's table and NOAA's files, by the five commands."""

import re
import shutil

import pytest

import whalesift

from support import moorings, pars
from support.browsing import LAPTOP, chromium, serving, visit
from support.recordings import rows, run_command
from support.season import review_from_truth

DAYS = 26

pytestmark = pytest.mark.filterwarnings("ignore::whalesift.errors.WhalesiftWarning")


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Its folder after the review, and the truth."""
    folder = tmp_path_factory.mktemp("lab")
    truth = moorings.write_disks(folder / "disks", DAYS)
    assert run_command("survey", "disks", "-o", "sheet.csv", cwd=folder).returncode == 0
    moorings.fill_in(folder / "sheet.csv", DAYS)
    done = run_command("detect", "--deployments", "sheet.csv", "-o", "project", cwd=folder)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count(b"First answer") == 3
    with chromium() as browser:
        for name in moorings.MOORINGS:
            with serving(folder / "project" / name, by="day", reviewer="Ann") as server:
                visit(page := browser.new_page(viewport=LAPTOP), server)
                review_from_truth(page, truth.calls[name])
                page.close()
    return folder, truth


def test_the_weekly_table_is_the_truth(lab, cli, tmp_path):
    folder, truth = lab
    files = "-o", tmp_path / "weeks.csv", "--plot", tmp_path / "weeks.svg"
    outcome = cli("summary", folder / "project", "--by", "week", *files)
    assert (outcome.status, "warning" in outcome.err) == (0, False)
    assert moorings.weeks_in(tmp_path / "weeks.csv") == moorings.true_weeks(truth)
    [excluded] = {row["start"] for row in rows(tmp_path / "weeks.csv") if not row["noise_db"]}
    assert excluded == "2024-03-11"
    assert re.search(r"BAY +fin-20hz +2024-03-11 +0 +- +- +-", outcome.out)
    texts = re.findall(r">([^<>]+)</text>", (tmp_path / "weeks.svg").read_text("utf-8"))
    assert [each for each in texts if each in ("Bay", "Bank", "Ledge")][:3] == [
        "Bank",
        "Bay",
        "Ledge",
    ]
    assert {"Not recorded", "Detected", "fin-20hz"} <= set(texts)


def test_clock_times_are_true(lab):
    folder, truth = lab
    errors_s = moorings.clock_errors_s(folder / "project", truth)
    assert len(errors_s) > 100
    assert max(errors_s) < 0.02


def test_noaa_takes_the_submission_and_shows_the_truth(lab, cli, data, tmp_path):
    folder, truth = lab
    assert cli("export", folder / "project", "--format", "pars", "-o", tmp_path).status == 0
    tables = pars.read_submission(tmp_path)
    assert pars.verdict(tables, pars.code_tables(data)) == ("pass", [])
    shown = pars.published(tables)
    for code, call_type in (("RIWH", "right-whale-upcall"), ("FIWH", "fin-20hz")):
        weeks = [own for key, own in moorings.true_weeks(truth).items() if key[1] == call_type]
        results = [result for key, result in shown.items() if key[1] == code]
        assert results.count("DETECTED") == sum(detected for _, detected in weeks)
        assert results.count("NOT_DETECTED") == sum(days - detected for days, detected in weeks)
    assert {shown["BAY", "RIWH", f"2024-03-{day}"] for day in range(11, 18)} == {"NOT_AVAILABLE"}
    names = "duration_secs", "interval_secs", "sample_rate_khz", "bit_depth", "timezone"
    assert [[row[f"recording_{name}"] for name in names] for row in tables["metadata"]] == [
        ["40", "86400", "1", "16", "UTC-5"],
        *[["40", "43200", "1", "16", "UTC"]] * 2,
    ]


def test_the_report_of_a_project_opens_with_the_figure(lab, tmp_path):
    text = whalesift.report(lab[0] / "project", tmp_path / "r.html").read_text("utf-8")
    assert text.index("data:image/png") < text.index("<table")
    assert "dB re 1 uPa" in text
    assert "clock_drift_s: -240" in text


def test_corrections_can_be_taken_back_and_given_again_without_the_audio(lab, tmp_path):
    project = shutil.copytree(lab[0] / "project", tmp_path / "project")

    def results():
        whalesift.export(project, tmp_path / "decisions.csv", format="decisions")
        tables = [(project / name / "detections.csv").read_bytes() for name in moorings.MOORINGS]
        return [*whalesift.summary(project, "day")], tables, rows(tmp_path / "decisions.csv")

    before, away = results(), (lab[0] / "disks").rename(lab[0] / "away")
    try:
        columns = "start", "end", "exclude", "clock_offset_s", "clock_drift_s", "calibration_db"
        blank = [{"deployment": name, **dict.fromkeys(columns, "")} for name in moorings.MOORINGS]
        whalesift.import_deployments(project, moorings.write_sheet(tmp_path / "blank.csv", blank))
        days, _, decisions = results()
        assert decisions == before[2]
        assert {row["noise_unit"] for row in days} == {"dB re full scale (relative)"}
        bay = [row for row in days if (row["site"], row["call_type"]) == ("Bay", "fin-20hz")]
        unseen = [row["days_recorded"] - row["days_reviewed"] for row in bay]
        assert (len(bay), sum(unseen)) == (DAYS, 2 * moorings.DECK_DAYS + 7)
        whalesift.import_deployments(project, lab[0] / "sheet.csv")
        assert results() == before
    finally:
        away.rename(lab[0] / "disks")
