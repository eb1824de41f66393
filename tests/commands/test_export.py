import csv
import io

import pytest

import whalesift
from whalesift.runs.store import detections

from support.recordings import RATE, sea, write
from support.reviewed import save_verdicts, set_probabilities


@pytest.fixture
def run(tmp_path):
    """Hours 0 and 1 share a file, hour 2 is broken, 3 is quiet, 4 has no file, 5 has calls."""
    folder = tmp_path / "in"
    loud_at_50 = sea(60, [10, 50])
    loud_at_50[50 * RATE : 51 * RATE] *= 3
    write(folder / "bay_20240501T005930Z.wav", loud_at_50)
    (folder / "bay_20240501T020000Z.wav").write_bytes(b"")
    write(folder / "bay_20240501T030000Z.wav", sea(20))
    write(folder / "bay_20240501T050000Z.wav", sea(20, [5, 15], call_level=0.1))
    with pytest.warns(whalesift.WhalesiftWarning, match="empty"):
        whalesift.detect(folder, preset="paper", output=tmp_path / "run")
    return tmp_path / "run"


def table(outcome, *columns):
    assert outcome.status == 0, outcome.err
    return [
        tuple(row[name] for name in columns) for row in csv.DictReader(io.StringIO(outcome.out))
    ]


def seconds(outcome):
    return [round(float(start_s)) for (start_s,) in table(outcome, "start_s")]


def judge(folder, *verdicts, probabilities=()):
    with whalesift.open_run(folder) as run:
        numbers = [number for number, _ in run.store.detections.stream()]
        save_verdicts(run, zip(numbers, verdicts, strict=False))
        set_probabilities(run, zip(numbers, probabilities, strict=False))


def test_csv_on_standard_output_is_the_runs_own_table_whatever_the_page(run, cli, monkeypatch):
    monkeypatch.setattr(detections, "_PAGE_ROWS", 1)
    outcome = cli("export", run, "--format", "csv")
    assert outcome.out == (run / "detections.csv").read_text(encoding="utf-8")
    assert "not fully analysed" in outcome.err


def test_keep_takes_the_best_that_fit_in_time_order(run, cli):
    assert seconds(cli("export", run, "--keep", 100)) == [10, 50, 5, 15]
    assert seconds(cli("export", run, "--keep", 3.5)) == [50, 5, 15]
    assert seconds(cli("export", run, "--keep", 1.5)) == [50]
    judge(run, probabilities=[0.9, 0.1, 0.2, 0.8])
    assert seconds(cli("export", run, "--keep", 2.5)) == [10, 15]


def test_filters(run, cli):
    assert "Run verify first" in cli("export", run, "--min-probability", 0.5).err
    judge(run, "accepted", "rejected", "Ship", probabilities=[0.9, 0.1, 0.2, None])
    assert seconds(cli("export", run, "--verdict", "ship", "--verdict", "unreviewed")) == [5, 15]
    outcome = cli("export", run, "--min-probability", 0.5)
    assert (seconds(outcome), "pass --min-probability untested" in outcome.err) == ([10, 15], True)
    assert cli("export", run, "--min-probability", 50).status == 2
    assert seconds(cli("export", run, "--min-score", 1000)) == [10]  # The accepted one.


def test_presence_tells_unrecorded_from_absent_and_unreviewed_from_confirmed(run, cli):
    judge(run, "rejected", "", "accepted", "unsure")
    columns = ("start_utc", "seconds_recorded", "detections", "confirmed", "presence")
    assert table(cli("export", run, "--format", "presence"), *columns) == [
        ("2024-05-01T00:00:00Z", "30.000", "0", "0", "NOT_DETECTED"),
        ("2024-05-01T01:00:00Z", "30.000", "1", "0", "POSSIBLY_DETECTED"),
        ("2024-05-01T02:00:00Z", "0.000", "0", "0", "NOT_AVAILABLE"),
        ("2024-05-01T03:00:00Z", "20.000", "0", "0", "NOT_DETECTED"),
        ("2024-05-01T04:00:00Z", "0.000", "0", "0", "NOT_AVAILABLE"),
        ("2024-05-01T05:00:00Z", "20.000", "2", "1", "DETECTED"),
    ]
    assert table(cli("export", run, "--format", "presence", "--by", "day"), *columns) == [
        ("2024-05-01T00:00:00Z", "100.000", "3", "1", "DETECTED")
    ]


def test_presence_with_filters_and_labels(run, cli):
    def states(*flags):
        found = table(cli("export", run, "--format", "presence", *flags), "presence")
        return [found[hour][0] for hour in (0, 1, 5)]

    judge(run, "upcall", "", "ship", "ship")
    assert states() == ["POSSIBLY_DETECTED"] * 3
    assert states("--verdict", "upcall") == ["DETECTED", "POSSIBLY_DETECTED", "NOT_DETECTED"]
    assert states("--verdict", "upcall", "--min-score", 1000) == ["DETECTED", *["NOT_DETECTED"] * 2]


def test_no_choice_of_verdict_makes_reviewed_calls_look_absent(run, cli):
    judge(run, "upcall", "rejected", "accepted", "accepted")
    outcome = cli("export", run, "--format", "presence", "--verdict", "upcal")
    assert (outcome.status, outcome.out) == (2, "")
    assert "Did you mean 'upcall'?" in outcome.err
    outcome = cli("export", run, "--format", "presence", "--verdict", "Upcall")
    assert table(outcome, "presence")[::5] == [("DETECTED",), ("POSSIBLY_DETECTED",)]
    assert "marked accepted count as possible calls" in outcome.err


def test_presence_needs_clock_time(cli, tmp_path):
    whalesift.detect(write(tmp_path / "bay.wav", sea(9)), preset="paper", output=tmp_path / "run")
    outcome = cli("export", tmp_path / "run", "--format", "presence")
    assert (outcome.status, outcome.out, "--time-pattern" in outcome.err) == (1, "", True)


def test_a_table_per_recording_leaves_out_what_was_not_analysed(run, cli, tmp_path):
    cli("export", run, "--format", "audacity", "--per-recording", "-o", tmp_path / "labels")
    lengths = {
        path.name[13:17]: len(path.read_bytes()) > 0 for path in (tmp_path / "labels").iterdir()
    }
    assert lengths == {"0059": True, "0300": False, "0500": True}


def test_a_table_converts_there_and_back(run, cli, tmp_path):
    cli("export", run, "--format", "raven", "-o", tmp_path / "raven.txt")
    columns = ("file", "start_s", "end_s", "score", "start_utc")
    assert table(cli("export", tmp_path / "raven.txt"), *columns) == table(
        cli("export", run), *columns
    )
    for flags in (("--keep", 5), ("--format", "presence")):
        assert "needs a run folder" in cli("export", tmp_path / "raven.txt", *flags).err


def test_an_original_is_never_written_over(run, cli):
    for name in ("run.sqlite", "detections.csv", "../in/bay_20240501T030000Z.wav"):
        before = (run / name).read_bytes()
        assert cli("export", run, "--keep", 1, "-o", run / name).status == 2
        assert (run / name).read_bytes() == before
