"""A database that is damaged, emptied or replaced costs no decision."""

import errno
import shutil
import sqlite3
from contextlib import closing

import filelock
import pytest

import whalesift
from whalesift.runs.decisions.applying import Author
from whalesift.runs.decisions.boxes import correct_box, draw_call
from whalesift.runs.decisions.sample import draw_sample
from whalesift.runs.decisions.undoing import reverse
from whalesift.runs.decisions.verdicts import give_verdicts
from whalesift.runs.presence.periods import Periods
from whalesift.runs.store.faults import fault_of
from whalesift.runs.tables import write_tables

from support.recordings import RATE, sea, write, write_series
from support.reviewed import ann, box, check_period, exported, save_verdicts, verdicts_in

COLUMNS = "time_utc", "reviewer", "action", "subject", "file", "start_s", "value", "reverses"


@pytest.fixture
def detect(tmp_path, cli):
    write_series(tmp_path / "in", sea(80, [5, 15, 25, 35, 50, 60]), [40])
    write(tmp_path / "in" / "bay_20240503T000000Z.wav", sea(20, [9], seed=1))

    def into(name, *flags):
        flags += ("--preset", "paper", "-j", 1)  # With one job, the ids follow the time.
        return cli("detect", tmp_path / "in", "-o", tmp_path / name, *flags)

    return into


@pytest.fixture
def run(detect, tmp_path):
    """Reviewed with every kind of decision."""
    detect("run")
    with whalesift.open_run(tmp_path / "run") as whole:
        own, audio = whole.single(), whole.deployment()
        first, *_ = audio.headers
        save_verdicts(own, {1: "accepted", 2: "ship", 3: "unsure"}, label_means={"ship": "other"})
        save_verdicts(own, {3: "rejected"})
        reverse(own.store, ann(), own.store.record.action(number=2))
        draw_call(own, Author("Bo"), audio, box(first, 10))
        correct_box(own, ann(), audio, 5, box(first, 39.5, 40.5))  # It was in the second file.
        give_verdicts(own, Author("Cy", is_blind=True), {1: "rejected", 6: "accepted"})
        check_period(own, ann(), "day", Periods(own, "day").indices()[-1], [7], 20)
        write_tables(whole)
    return tmp_path / "run"


def findings(folder):
    return (
        exported(folder, *COLUMNS, format="decisions", by=None),
        exported(folder, "file", "start_s", "verdict", "origin", format="csv", by=None),
        exported(folder, "date", "presence", "review"),
    )


def page_of(run, table):
    with closing(sqlite3.connect(run / "run.sqlite")) as database:
        [(page,)] = database.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", [table])
    return 4096 * page


@pytest.mark.filterwarnings("ignore::whalesift.errors.WhalesiftWarning")
@pytest.mark.parametrize(
    "harm",
    [
        "emptied",
        "one byte",
        "cut",
        "first page",
        "recordings",
        "call_types",
        "detections",
        "deleted",
    ],
)
def test_the_damage_is_named_and_every_decision_comes_back(run, detect, cli, tmp_path, harm):
    wanted, content = findings(run), bytearray((path := run / "run.sqlite").read_bytes())
    if harm in (kept := {"emptied": 0, "one byte": 1, "cut": 20_000}):
        del content[kept[harm] :]
    elif harm != "deleted":
        stop = 512 if harm == "first page" else page_of(run, harm)
        content[stop - 512 : stop] = bytes(512)
    path.unlink() if harm == "deleted" else path.write_bytes(content)
    before = {each: each.read_bytes() for each in run.iterdir()}
    tries = [detect("run"), cli("export", run), cli("report", run), cli("verify", run)]
    for outcome in [*tries, *([] if harm == "deleted" else [detect("run", "--overwrite")])]:
        assert (outcome.status, "this database is" in outcome.err) == (1, True)
        assert f'import-verdicts RUN "{run / "record.jsonl"}"' in outcome.err
    assert {each: each.read_bytes() for each in before} == before

    detect("new")
    assert (
        "Would change 6"
        in cli("import-verdicts", tmp_path / "new", run / "record.jsonl", "--dry-run").err
    )
    assert verdicts_in(tmp_path / "new") == {}
    for _ in range(2):
        assert cli("import-verdicts", tmp_path / "new", run / "record.jsonl").status == 0
        assert findings(tmp_path / "new") == wanted


@pytest.mark.filterwarnings("ignore::whalesift.errors.WhalesiftWarning")
def test_what_the_new_run_lacks_is_added_or_named(run, detect, cli, tmp_path):
    with whalesift.open_run(run) as whole:
        draw_sample(whole.single(), ann(), 0)
    (tmp_path / "in" / "bay_20240503T000000Z.wav").unlink()
    detect("new", "--min-duration-s", 5, "--max-duration-s", 9)
    outcome = cli("import-verdicts", tmp_path / "new", run / "record.jsonl")
    assert (outcome.status, "its recording is not in the run" in outcome.err) == (1, True)
    assert "spot check needs a new sample" in outcome.err
    assert sorted(verdicts_in(tmp_path / "new").values()) == [*["accepted"] * 3, "ship", "unsure"]


@pytest.mark.filterwarnings("ignore::whalesift.errors.WhalesiftWarning")
def test_what_one_import_could_not_place_the_next_one_does(run, detect, cli, tmp_path):
    second = tmp_path / "in" / "bay_20240501T000040Z.wav"
    with whalesift.open_run(run) as opened:
        save_verdicts(opened, {4: "rejected", 6: "unsure"})  # One action on two recordings.
    wanted, aside = findings(run)[1:], second.rename(tmp_path / "aside.wav")
    detect("new")
    assert cli("import-verdicts", tmp_path / "new", run / "record.jsonl").status == 1
    aside.rename(second)
    detect("new")
    assert cli("import-verdicts", tmp_path / "new", run / "record.jsonl").status == 0
    assert findings(tmp_path / "new")[1:] == wanted


def test_verdicts_on_audio_that_was_trimmed_since_give_no_clips(tmp_path, cli):
    path, run = write(tmp_path / "a.wav", samples := sea(60, [10, 40])), tmp_path / "run"
    whalesift.detect(path, preset="paper", output=run)
    with whalesift.open_run(run) as opened:
        save_verdicts(opened, {1: "accepted", 2: "accepted"})
    write(path, samples[3 * RATE :])
    cli("detect", path, "-o", run)
    outcome = cli("extract", run, "-o", tmp_path / "clips")
    assert "2 verdicts may be of another sound" in outcome.err
    assert [clip.parent.name for clip in tmp_path.glob("clips/*/*")] == ["unreviewed"] * 2
    assert "left out 2 verdicts" in cli("train", run, "-o", tmp_path / "a.onnx").err


def test_a_backup_that_is_put_back_is_brought_up_to_date(run, cli, tmp_path, caplog):
    shutil.copyfile(run / "run.sqlite", tmp_path / "backup")
    with whalesift.open_run(run) as opened:
        save_verdicts(opened, {4: "accepted", 5: "unsure"})
    wanted = verdicts_in(run)
    shutil.copyfile(tmp_path / "backup", run / "run.sqlite")
    with whalesift.open_run(run) as opened:
        save_verdicts(opened, {6: "rejected"})
    assert "record-1.jsonl holds decisions that the run lacks" in caplog.text
    assert cli("import-verdicts", run, run / "record-1.jsonl").status == 0
    assert verdicts_in(run) == wanted | {6: "rejected"}


def test_a_copy_that_a_crash_cut_short_is_made_whole(run, detect, tmp_path):
    (copy := run / "record.jsonl").write_bytes(copy.read_bytes()[:-700])
    detect("new")
    with pytest.warns(whalesift.WhalesiftWarning, match="it is damaged"):
        whalesift.import_verdicts(tmp_path / "new", copy, dry_run=True)
    detect("run")
    whalesift.import_verdicts(tmp_path / "new", copy)
    assert verdicts_in(tmp_path / "new") == verdicts_in(run)


def test_a_database_that_is_replaced_while_in_use_says_what_is_unsaved(run, tmp_path):
    with whalesift.open_run(run) as opened:
        shutil.copyfile(run / "run.sqlite", tmp_path / "other")
        try:
            (tmp_path / "other").replace(run / "run.sqlite")
        except PermissionError:
            pytest.skip("Windows lets nobody replace an open file")
        for act in (lambda: save_verdicts(opened, {4: "accepted"}), lambda: write_tables(opened)):
            with pytest.raises(whalesift.InputError, match="replaced while it was in use, so noth"):
                act()


@pytest.mark.parametrize("error", [OSError(errno.ENOLCK, "No locks"), NotImplementedError()])
def test_a_disk_without_locks_is_named(detect, tmp_path, monkeypatch, error):
    def refuse(*_):
        raise error

    monkeypatch.setattr(filelock.FileLock, "acquire", refuse)
    assert "does not allow locks" in detect("run").err
    (fault := sqlite3.OperationalError("disk I/O error")).sqlite_errorname = "SQLITE_IOERR_LOCK"
    assert "does not allow locks" in str(fault_of(tmp_path, fault))


def test_an_empty_file_is_no_import(run, cli, tmp_path):
    (tmp_path / "empty.csv").touch()
    outcome = cli("import-verdicts", run, tmp_path / "empty.csv")
    assert (outcome.status, "it has no rows" in outcome.err) == (1, True)
