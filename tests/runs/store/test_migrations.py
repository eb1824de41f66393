"""A run of an older format: read as it is, and migrated only by writing to it."""

import json
import sqlite3
import subprocess
import sys
from collections import Counter
from contextlib import closing
from pathlib import Path

import pytest

import whalesift
from whalesift.audio import find_recordings
from whalesift.audio.locations import content_digest
from whalesift.runs.ranking.learning import has_more_to_learn
from whalesift.runs.store import Database
from whalesift.views.review import ReviewServer

from support.recordings import sea, write
from support.reviewed import exported, save_verdicts

RELEASED = Path(__file__).parents[2] / "released"
OLD_COMMAND = ("--band", 80, 400, "--max-duration-s", 2, "--timezone", "UTC-5")
NAME = "bay_20240501_060000.wav"
EACH_SAMPLE = pytest.mark.parametrize(
    "old", ["run-1.sql", "run-2.sql", "run-2-days.sql"], indirect=True
)


def sql(folder, statement, *values):
    with closing(sqlite3.connect(folder / "run.sqlite")) as connection, connection:
        return connection.execute(statement, values).fetchall()


@pytest.fixture
def old(tmp_path, request):
    sample = RELEASED / getattr(request, "param", "run-1.sql")
    (tmp_path / "run").mkdir()
    with closing(sqlite3.connect(tmp_path / "run/run.sqlite")) as connection:
        connection.executescript(sample.read_text(encoding="utf-8"))
    return tmp_path / "run"


@pytest.fixture
def audio(old, tmp_path):
    """Audio that the sample takes for its own. The stored hash of its chunk stays as released."""
    path = write(tmp_path / "audio" / NAME, sea(100))
    [listed] = find_recordings(path).files
    with path.open("rb") as file:
        digest = content_digest(file)
    sql(old, "UPDATE recordings SET stamp = ?, digest = ? WHERE id = 2", listed.fingerprint, digest)
    return path.parent


def contents(folder):
    with whalesift.open_run(folder) as run:
        rows = [
            (key, row.start_s, row.probability, row.verdict)
            for key, row in run.store.detections.stream()
        ]
        return rows, run.settings, run.store.models.counts(), run.store.results.versions()


def give_a_verdict(folder):
    with whalesift.open_run(folder) as run:
        [(key, first), *_] = run.store.detections.reviewed()
        save_verdicts(run, {key: first.verdict})  # The same again, so that no table changes.


def test_reading_changes_no_byte(old, audio, cli, tmp_path):
    before = (old / "run.sqlite").read_bytes()
    for command in (
        ("export", "--format", "presence"),
        ("report",),
        ("extract", "-o", tmp_path / "o"),
    ):
        assert cli(command[0], old, *command[1:]).status == 0
    assert cli("detect", audio, *OLD_COMMAND, "--threshold", 9, "-o", old).status == 2
    assert (old / "run.sqlite").read_bytes() == before
    report = (old / "report.html").read_text(encoding="utf-8")
    assert "with whalesift 0.1.0" in report
    assert "Probabilities come from a compact" in report


def make_read_only(monkeypatch):
    """Permissions would not stop an administrator."""
    connect = sqlite3.connect

    def read_only(place, *more, **options):
        return connect(place and f"{Path(place).as_uri()}?mode=ro", *more, uri=True, **options)

    monkeypatch.setattr(sqlite3, "connect", read_only)


def test_it_opens_on_a_read_only_disk(old, audio, cli, tmp_path, monkeypatch):
    moved = audio.rename(tmp_path / "moved")
    make_read_only(monkeypatch)
    assert cli("export", old).out == (RELEASED / "run-1.csv").read_text(encoding="utf-8")
    assert "17 clips" in cli("extract", old, "-o", tmp_path / "clips", "--audio", moved).err
    with pytest.raises(whalesift.InputError, match="Copy the run folder"):
        give_a_verdict(old)


@EACH_SAMPLE
def test_writing_migrates_it_to_the_layout_of_a_new_run(old, tmp_path):
    def layout(folder):
        names = sql(folder, "SELECT type, name FROM sqlite_master ORDER BY 2")
        query = 'SELECT name, type, "notnull", pk FROM pragma_table_info(?)'
        return [(each, sql(folder, query, each[1])) for each in names], sql(
            folder, "PRAGMA user_version"
        )

    before = contents(old)
    with whalesift.open_run(old) as watcher:
        give_a_verdict(old)
        assert contents(old) == before
        sql(old, "UPDATE detections SET verdict = 'unsure'")
        assert {row.verdict for row in watcher.detections()} == {"unsure"}
    with closing(Database(tmp_path / "run.sqlite")) as fresh:
        fresh.create_tables()
    assert layout(old) == layout(tmp_path)


@pytest.mark.filterwarnings("ignore:1 recording not fully analysed")
@pytest.mark.filterwarnings("ignore:detections marked moan")
def test_the_old_command_adds_only_the_spectrum_and_a_preset_can_join(old, audio, cli, analysed):
    before = contents(old)
    assert exported(old, "noise_db") == [("",)]
    for _ in range(2):
        assert cli("detect", audio, *OLD_COMMAND, "-o", old).status == 0
        assert (analysed, contents(old)) == ([NAME], before)
    assert exported(old, "noise_db") != [("",)]
    analysed.clear()
    assert cli("detect", audio, "--preset", "sei", "-o", old).status == 0
    with whalesift.open_run(old) as run:
        assert (list(run.call_types), analysed) == (["custom", "sei"], [NAME])
        assert run.call_types["sei"].timezone == "UTC-5"


def test_it_keeps_a_grid_for_each_file_until_it_is_started_again(old, audio, cli):
    write(audio / "bay_20240501_060140.wav", sea(20, seed=1))
    for flags, offset_s in (((), 0), (("--overwrite", "--discard-verdicts"), 100)):
        assert cli("detect", audio, *OLD_COMMAND, "--no-model", *flags, "-o", old).status == 0
        with whalesift.open_run(old) as run:
            [later] = run.deployment().segments["bay_20240501_060140.wav"]
        assert later.before
        assert later.grid_offset / later.span.rate_hz == offset_s


def test_it_gets_its_features_on_first_need(old, audio, cli, tmp_path):
    assert sql(old, "SELECT count(*) FROM sqlite_master WHERE name = 'features'") == [(0,)]
    sql(old, "UPDATE detections SET verdict = 'accepted' WHERE id = 1")
    assert cli("train", old, "--audio", audio, "-o", tmp_path / "mine.onnx").status == 0
    assert sql(old, "SELECT count(*) FROM features") == sql(old, "SELECT count(*) FROM detections")
    audio.rename(tmp_path / "away")
    assert cli("verify", old, "--model", tmp_path / "mine.onnx").status == 0


def test_its_preset_names_the_call_type(old, audio, cli):
    sql(old, "UPDATE meta SET value = '\"Southern_Right\"' WHERE key = 'preset'")
    assert cli("export", old).out.splitlines()[1].endswith(",accepted,southern-right,")
    outcome = cli("detect", audio, "--preset", "Southern_Right", "-o", old)
    assert "southern-right goes on with the settings that the run stored" in outcome.err


def test_secrets_do_not_survive(old):
    url = "https://ann:hush@sea.example/a.wav?sig=hush"
    sql(old, "UPDATE recordings SET location = ?, message = ?", json.dumps(url), f"no {url}.")
    sql(old, "UPDATE meta SET value = '\"https://ann:hush@sea.example\"' WHERE key = 'root'")
    give_a_verdict(old)
    assert b"hush" not in (old / "run.sqlite").read_bytes()


# Dies at the given statement of a write, with its changes so far spilled into the file.
KILLED = """
import itertools, os, sys
from pathlib import Path
from whalesift.runs.store.database import Database
database, count = Database(Path(sys.argv[1])), itertools.count()
database._file.execute("PRAGMA cache_size = 1")
database._file.set_trace_callback(lambda sql: next(count) == int(sys.argv[2]) and os._exit(9))
database.set_meta(touched=True)
"""


@pytest.mark.parametrize(
    ("old", "statement"),
    [("run-1.sql", 8), ("run-1.sql", 32), ("run-1.sql", 75), ("run-2.sql", 9), ("run-2.sql", 24)],
    indirect=["old"],
)
def test_a_kill_half_way_leaves_the_old_format_whole(old, statement):
    before, dump = contents(old), sql(old, "SELECT * FROM sqlite_master")
    command = [sys.executable, "-c", KILLED, old / "run.sqlite", str(statement)]
    assert subprocess.run(command, check=False).returncode == 9
    assert (old / "run.sqlite-journal").exists()
    assert (contents(old), sql(old, "SELECT * FROM sqlite_master")) == (before, dump)
    give_a_verdict(old)
    assert (contents(old), sql(old, "PRAGMA user_version")) == (before, [(3,)])


@EACH_SAMPLE
def test_every_export_is_the_same_from_a_read_only_disk_and_after_the_migration(
    old, cli, monkeypatch
):
    def exports():
        formats = [
            ("csv",),
            ("decisions",),
            ("presence",),
            ("presence", "--by", "day"),
            ("makara",),
        ]
        outcomes = [cli("export", old, "--format", *flags) for flags in formats]
        assert {each.status for each in outcomes} == {0}
        return [each.out for each in outcomes]

    stored = (old / "run.sqlite").read_bytes()
    with monkeypatch.context() as patch:
        make_read_only(patch)
        before = exports()
        with pytest.warns(whalesift.WhalesiftWarning, match="audio"), ReviewServer(old, port=0):
            pass
    assert (old / "run.sqlite").read_bytes() == stored
    with whalesift.open_run(old) as run:
        run.store.set_meta(touched=True)
    assert (exports(), sql(old, "PRAGMA user_version")) == (before, [(3,)])


@pytest.mark.parametrize("old", ["run-2.sql"], indirect=True)
def test_one_action_of_an_unknown_reviewer_takes_over_all_that_was_decided(old):
    rows = exported(old, "action", "reviewer", "time_utc", "subject", format="decisions")
    assert {row[:3] for row in rows} == {("migration", "", "")}
    subjects = Counter(row[3] for row in rows)
    assert subjects == {"verdict": 15, "box": 2, "check": 1, "sample": 1, "minute": 3}
    with whalesift.open_run(old) as run:
        assert run.store.labels.all() == [("café noise", 1, "")]
        boxes = [each.decision for each in run.store.record.stream() if each.decision.kind == "box"]
        assert [each.reversed() for each in boxes] == run.store.boxes.boxes()
        assert not has_more_to_learn(run.only("upcall"))


@pytest.mark.parametrize("old", ["run-2.sql"], indirect=True)
def test_odds_that_the_user_gave_are_remembered(old):
    sql(
        old,
        "UPDATE models SET description = replace(description, '1/4', '1/50'), "
        "head = json_set(head, '$.prior_odds', 0.02) "
        "WHERE id = (SELECT model_id FROM call_types WHERE name = 'downsweep')",
    )
    with whalesift.open_run(old) as run:
        assert [view.store.models.odds() for view in run.each()] == [None, 0.02, None]
