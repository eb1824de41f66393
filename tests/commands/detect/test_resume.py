import random
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import pytest

import whalesift
from whalesift.commands.detect import schedule
from whalesift.files import RUN_TABLES
from whalesift.runs.locks import locked

from support.recordings import rows, sea, write, write_series
from support.reviewed import save_verdicts


@pytest.fixture
def detect(cli, tmp_path):
    """`detect` from in/, which holds a.wav and b.wav, to run/."""
    write(tmp_path / "in/a.wav", sea(30, [10, 20]))
    write(tmp_path / "in/b.wav", sea(30, [15], seed=1))

    def run(*flags, source="in", output="run"):
        return cli(
            "detect", tmp_path / source, "--preset", "paper", "-o", tmp_path / output, *flags
        )

    return run


def accept_first(folder):
    with whalesift.open_run(folder) as run:
        save_verdicts(run, [(next(run.store.detections.stream())[0], "accepted")])


def verdicts(folder):
    return [(row["file"], row["verdict"]) for row in rows(folder / "detections.csv")]


def test_only_new_and_changed_files_are_done_again(detect, tmp_path, analysed):
    detect()
    analysed.clear()
    assert detect().status == 0
    assert analysed == []
    write(tmp_path / "in/b.wav", sea(30, [5, 25]))
    write(tmp_path / "in/c.wav", sea(30, [7]))
    detect()
    assert sorted(analysed) == ["b.wav", "c.wav"]
    detect(output="fresh")
    for name in RUN_TABLES:
        assert (tmp_path / "run" / name).read_bytes() == (tmp_path / "fresh" / name).read_bytes()


def test_a_new_neighbour_completes_a_call_and_its_verdict_survives(tmp_path, analysed):
    *_, last = write_series(tmp_path / "in", sea(180, [119.5]), [60, 120])
    options = {"preset": "paper", "output": tmp_path / "run", "model": False}
    last.rename(tmp_path / "later")
    [half] = whalesift.detect(tmp_path / "in", **options)
    accept_first(tmp_path / "run")
    (tmp_path / "later").rename(last)
    analysed.clear()
    [whole] = whalesift.detect(tmp_path / "in", **options)
    assert (whole.verdict, whole.end_s - half.end_s) == ("accepted", pytest.approx(0.5, abs=0.15))
    assert len(analysed) == 2


def test_a_verdict_outlives_even_its_audio(detect, tmp_path):
    detect()
    accept_first(tmp_path / "run")
    (tmp_path / "in/a.wav").write_bytes(b"")
    assert detect().status == 1
    assert verdicts(tmp_path / "run") == [("a.wav", "accepted"), ("b.wav", "")]


def test_a_failure_is_retried_and_a_deleted_one_forgotten(detect, tmp_path):
    for name in ("c.wav", "d.wav"):
        (tmp_path / "in" / name).write_bytes(b"")
    assert detect().status == 1
    write(tmp_path / "in/c.wav", sea(20))
    (tmp_path / "in/d.wav").unlink()
    (tmp_path / "in/a.wav").unlink()
    assert detect().status == 0
    assert [row["file"] for row in rows(tmp_path / "run/recordings.csv")] == [
        "a.wav",
        "b.wav",
        "c.wav",
    ]


def test_other_settings_are_refused_and_verdicts_need_a_word(detect, tmp_path):
    detect()
    refusal = detect("--n-std", 5)
    assert (refusal.status, "--n-std: was 3.0, now 5.0" in refusal.err) == (2, True)
    assert detect("--n-std", 5, "--overwrite").status == 0
    accept_first(tmp_path / "run")
    refusal = detect("--overwrite")
    assert (refusal.status, "--discard-verdicts" in refusal.err) == (2, True)
    assert detect("--n-std", 5).status == 0
    assert ("a.wav", "accepted") in verdicts(tmp_path / "run")
    assert detect("--overwrite", "--discard-verdicts").status == 0
    assert ("a.wav", "accepted") not in verdicts(tmp_path / "run")


@pytest.mark.filterwarnings("ignore:.*without being found again")
@pytest.mark.parametrize(("n_std", "count"), [(4, 2), (1000, 1)])
def test_a_forgotten_zone_is_mended_without_losing_verdicts(tmp_path, n_std, count):
    path = write(tmp_path / "bay_20240501_060000.wav", sea(30, [10, 20]))
    options = {"preset": "paper", "output": tmp_path / "run"}
    whalesift.detect(path, **options)
    accept_first(tmp_path / "run")
    again = {"overwrite": True, "keep_verdicts": True, "timezone": "UTC-5", "n_std": n_std}
    found = whalesift.detect(path, **options, **again)
    assert (len(found), found[0].verdict, found[0].start_utc.hour) == (count, "accepted", 11)


def test_a_users_own_table_is_not_replaced(detect, tmp_path):
    (tmp_path / "run").mkdir()
    (tmp_path / "run/detections.csv").write_text("mine", encoding="utf-8")
    assert detect().status == 2
    assert (tmp_path / "run/detections.csv").read_text(encoding="utf-8") == "mine"


def test_a_second_process_is_turned_away(detect, tmp_path):
    detect()
    with locked(tmp_path / "run/.detect.lock"):
        outcome = detect("--overwrite")
    assert (outcome.status, "another whalesift is working" in outcome.err) == (1, True)
    assert len(verdicts(tmp_path / "run")) == 3


@pytest.mark.parametrize(
    "move", [shutil.move, lambda a, b: shutil.copytree(a, b, copy_function=shutil.copy)]
)
def test_moved_or_copied_audio_is_known_again(detect, tmp_path, analysed, move):
    detect()
    accept_first(tmp_path / "run")
    move(tmp_path / "in", tmp_path / "disk2")
    analysed.clear()
    assert detect(source="disk2").status == 0
    assert (analysed, verdicts(tmp_path / "run")[0]) == ([], ("a.wav", "accepted"))
    assert "disk2" in (tmp_path / "run/detections.selections.txt").read_text(encoding="utf-8")


def test_a_twin_recorder_with_equal_names_and_sizes_is_added_not_confused(detect, tmp_path):
    detect()
    write(tmp_path / "twin/a.wav", sea(30, [3], seed=9))
    detect(source="twin")
    assert [file for file, _ in verdicts(tmp_path / "run")] == [
        "in/a.wav", "in/a.wav", "in/b.wav", "twin/a.wav",
    ]  # fmt: skip


def test_a_renamed_file_is_not_counted_twice(detect, tmp_path):
    detect()
    accept_first(tmp_path / "run")
    (tmp_path / "in/a.wav").rename(tmp_path / "in/z.wav")
    detect()
    assert verdicts(tmp_path / "run") == [("b.wav", ""), ("z.wav", "accepted"), ("z.wav", "")]


def test_verdicts_follow_the_content_when_names_shift(detect, tmp_path):
    detect()
    accept_first(tmp_path / "run")
    (tmp_path / "in/b.wav").rename(tmp_path / "in/c.wav")
    (tmp_path / "in/a.wav").rename(tmp_path / "in/b.wav")
    detect()
    assert verdicts(tmp_path / "run") == [("b.wav", "accepted"), ("b.wav", ""), ("c.wav", "")]


def test_a_recording_written_over_by_another_keeps_its_results_apart(detect, tmp_path):
    detect()
    (tmp_path / "in/a.wav").replace(tmp_path / "in/b.wav")
    assert detect().status == 0
    assert [file[:15] for file, _ in verdicts(tmp_path / "run")] == ["b.wav"] * 2 + [
        "b.wav (replaced"
    ]


def test_a_converted_file_takes_its_originals_place(detect, tmp_path):
    detect()
    accept_first(tmp_path / "run")
    (tmp_path / "in/a.wav").unlink()
    write(tmp_path / "in/a.flac", sea(30, [10, 20]))
    detect()
    assert verdicts(tmp_path / "run") == [("a.flac", "accepted"), ("a.flac", ""), ("b.wav", "")]


def test_one_copied_file_is_no_move_of_the_whole(detect, tmp_path):
    detect()
    shutil.copytree(tmp_path / "in", tmp_path / "some", ignore=shutil.ignore_patterns("b.wav"))
    detect(source="some")
    with whalesift.open_run(tmp_path / "run") as run:
        assert str(tmp_path / "in/b.wav") in [one.location for one in run.recordings()]


def test_a_border_call_is_not_doubled_when_old_files_are_deleted(tmp_path):
    first, _, last = write_series(tmp_path / "in", sea(90, [29.5]), [30, 60])
    last.rename(tmp_path / "later")
    whalesift.detect(tmp_path / "in", preset="paper", output=tmp_path / "run")
    first.unlink()
    (tmp_path / "later").rename(last)
    assert len(whalesift.detect(tmp_path / "in", preset="paper", output=tmp_path / "run")) == 1


def test_a_run_that_analysed_nothing_takes_other_settings(detect):
    assert detect("--band", 2000, 3000).status == 1
    assert detect().status == 0


def test_a_run_finds_audio_that_moved_with_it_or_is_told_where(detect, tmp_path):
    def location(folder, **options):
        with whalesift.open_run(folder, **options) as run:
            return run.recordings()[0].location

    detect()
    (tmp_path / "both").mkdir()
    for name in ("in", "run"):
        shutil.move(tmp_path / name, tmp_path / "both")
    assert location(tmp_path / "both/run") == str(tmp_path / "both/in/a.wav")
    shutil.move(tmp_path / "both/in", tmp_path / "far")
    with pytest.raises(whalesift.InputError, match=r"folder that holds a\.wav"):
        location(tmp_path / "both/run", audio=tmp_path)
    assert location(tmp_path / "both/run", audio=tmp_path / "far") == str(tmp_path / "far/a.wav")
    assert location(tmp_path / "both/run") == str(tmp_path / "far/a.wav")


def test_what_is_no_run_of_ours_is_explained(detect, tmp_path):
    detect()
    with closing(sqlite3.connect(tmp_path / "run/run.sqlite")) as connection:
        connection.execute("PRAGMA user_version = 99")
    assert "newer whalesift" in detect().err
    (tmp_path / "run/run.sqlite").write_bytes(b"not a database" * 99)
    assert "this database is damaged" in detect().err
    for table in RUN_TABLES:
        (tmp_path / "run" / table).unlink()
    assert "not a whalesift run" in detect().err


def test_a_full_disk_stops_cleanly_and_resumes(deployment, cli, tmp_path, monkeypatch, analysed):
    folder, expected = deployment
    command = ("detect", folder, "--preset", "paper", "-o", tmp_path)
    connect = sqlite3.connect

    def on_a_small_disk(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.execute("PRAGMA max_page_count = 75")
        return connection

    with monkeypatch.context() as patch:
        patch.setattr(sqlite3, "connect", on_a_small_disk)
        patch.setattr(schedule, "_SAVE_EVERY_S", 0)
        outcome = cli(*command)
    assert (outcome.status, "Make room on the disk" in outcome.err) == (1, True)
    assert {row["status"] for row in rows(tmp_path / "recordings.csv")} == {"done", "pending"}
    analysed.clear()
    assert cli(*command).status == 0
    assert 0 < len(analysed) < 120
    assert (tmp_path / "detections.csv").read_bytes() == expected


# The command, slowed so that a signal finds it at work.
SLOW_COMMAND = """
import signal, sys, time
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job starts deaf to it.
from whalesift.cli import main
from whalesift.deployment import driver
from whalesift.parallel import local
from whalesift.commands.detect import schedule
schedule._SAVE_EVERY_S = 0
def slow(task, version, analyse=driver.analyse):
    outcome = analyse(task, version)
    print(flush=True)
    time.sleep(0.03)
    return outcome
local.WORTH_PROCESSES_S = 1e9
driver.analyse = slow
main(sys.argv[1:])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_killed_at_random_points_and_resumed_equals_undisturbed(deployment, cli, tmp_path):
    folder, expected = deployment
    arguments = ["detect", str(folder), "--preset", "paper", "-o", str(tmp_path), "--jobs", "2"]
    chance, progress = random.Random(0), []
    for sign in (signal.SIGKILL, signal.SIGINT, signal.SIGKILL, signal.SIGKILL):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen([sys.executable, "-c", SLOW_COMMAND, *arguments], **pipes) as process:
            for _ in range(chance.randint(4, 6)):
                process.stdout.readline()
            time.sleep(chance.uniform(0, 0.04))
            process.send_signal(sign)
            message = process.communicate()[1]
        if sign == signal.SIGINT:
            assert (process.returncode, "the same command goes on" in message) == (130, True)
        with whalesift.open_run(tmp_path) as run:
            progress.append(sum(recording.status == "done" for recording in run.recordings()))
    assert progress == sorted(progress)
    assert 0 < progress[-1] < 120
    assert cli(*arguments).status == 0
    assert (tmp_path / "detections.csv").read_bytes() == expected


@pytest.mark.parametrize("source", ["alias", "alias/b.wav", "shortcuts", "."])
def test_a_recording_is_one_row_through_any_link(detect, tmp_path, analysed, source):
    detect()
    before = (tmp_path / "run/detections.csv").read_bytes()
    (tmp_path / "alias").symlink_to(tmp_path / "in", target_is_directory=True)
    (tmp_path / "shortcuts").mkdir()
    (tmp_path / "shortcuts/first.wav").symlink_to(tmp_path / "in/a.wav")
    (tmp_path / "shortcuts/A.WAV").hardlink_to(tmp_path / "in/a.wav")  # As another letter case is.
    analysed.clear()
    assert detect(source=source).status == 0
    assert analysed == []
    assert (tmp_path / "run/detections.csv").read_bytes().replace(b"in/", b"") == before


def test_a_new_file_joins_the_run_through_a_link(detect, tmp_path):
    detect()
    (tmp_path / "alias").symlink_to(tmp_path / "in", target_is_directory=True)
    write(tmp_path / "in/c.wav", sea(20, seed=2))
    detect(source="alias/c.wav")
    assert [row["file"] for row in rows(tmp_path / "run/recordings.csv")] == [
        "a.wav",
        "b.wav",
        "c.wav",
    ]


def test_links_with_different_dates_are_different_recordings(tmp_path):
    first = write(tmp_path / "in/bay_20240501T000000Z.wav", sea(20, [5]))
    (tmp_path / "in/a-latest.wav").hardlink_to(first)
    options = {"preset": "paper", "output": tmp_path / "run"}
    assert [row.file for row in whalesift.detect(tmp_path / "in", **options)] == [first.name]
    (tmp_path / "in/bay_20240502T000000Z.wav").hardlink_to(first)
    assert [row.start_utc.day for row in whalesift.detect(tmp_path / "in", **options)] == [1, 2]
