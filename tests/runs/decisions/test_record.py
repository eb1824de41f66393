"""Who decided what: the record, its table, and what it refuses."""

import getpass
import sqlite3
from contextlib import closing
from datetime import UTC, datetime

import pytest

import whalesift
from whalesift.runs.decisions.applying import Author, ConflictError
from whalesift.runs.decisions.undoing import reverse
from whalesift.runs.decisions.verdicts import give_verdicts

from support.killing import killed_after
from support.reviewed import box, check_period, exported, run_with, verdicts_in, write_noise

FILE, MAY_1 = "bay_20240501T120000Z.wav", 19_844


@pytest.fixture
def run(tmp_path):
    audio = write_noise(tmp_path / "audio" / FILE).parent
    return run_with(audio, [box(FILE, 3 * n, probability=0.9 / n) for n in (1, 2, 3)])


def give(folder, author, verdicts):
    with whalesift.open_run(folder) as run:
        give_verdicts(run, Author(author) if isinstance(author, str) else author, verdicts)


def go(folder, reviewer, step="undo", below=None):
    with whalesift.open_run(folder) as run:
        action = run.store.record.next_to(step, reviewer, below)
        return action and (reverse(run.store, Author(reviewer), action) or action)


def record(folder, *columns, **options):
    return exported(folder, *columns, format="decisions", **options)


def table(run, *verdicts):
    lines = [f"{FILE},{3 * n},{3 * n + 1},{text}" for n, text in enumerate(verdicts, 1)]
    (path := run.parent / "mine.csv").write_text(
        "\n".join(["file,start_s,end_s,verdict", *lines]), "utf-8"
    )
    return path


def test_the_table_of_decisions_says_who_decided_what_and_when(run, cli):
    began = datetime.now(UTC).replace(microsecond=0)
    give(run, "Zoë", {1: "accepted"})
    assert (
        cli("import-verdicts", run, table(run, "rejected", "=ship"), "--reviewer", "=Bo").status
        == 0
    )
    go(run, "=Bo")
    with whalesift.open_run(run) as opened:
        check_period(opened.single(), Author("Zoë"), "day", MAY_1, [2], 20)
    header = cli("export", run, "--format", "decisions").out.partition("\n")[0]
    assert header.startswith("time_utc,reviewer,action,call_type,file,start_s,value,")
    assert record(run, "reviewer", "action", "start_s", "before", "value", "reverses") == [
        ("Zoë", "verdict", "3.000000", "", "accepted", ""),
        ("'=Bo", "import", "3.000000", "accepted", "rejected", ""),
        ("'=Bo", "import", "6.000000", "", "'=ship", ""),
        ("'=Bo", "undo", "6.000000", "'=ship", "", "2"),
        ("'=Bo", "undo", "3.000000", "rejected", "accepted", "2"),
        ("Zoë", "none here", "6.000000", "", "rejected", ""),
        ("Zoë", "none here", "0.000000", "", "checked to 0.3", ""),
    ]
    assert set(record(run, "call_type", "file")) == {("custom", FILE)}
    times = [datetime.fromisoformat(text) for (text,) in record(run, "time_utc")]
    assert [began, *times] == sorted([began, *times])
    assert cli("export", run, "--format", "decisions", "--min-score", 3).status == 2
    assert cli("export", run / "detections.csv", "--format", "decisions").status == 2


def test_the_name_is_the_one_used_last_on_this_computer(run, cli):
    for verdict, flags in (("a", ()), ("r", ("--reviewer", " Ann  Lee ")), ("u", ())):
        cli("import-verdicts", run, table(run, verdict), *flags)
        cli("import-verdicts", run, table(run, verdict), "--dry-run", "--reviewer", "Nobody")
    assert record(run, "reviewer") == [(getpass.getuser(),), ("Ann Lee",), ("Ann Lee",)]
    assert cli("import-verdicts", run, table(run, "a"), "--reviewer", " ").status == 2


@pytest.mark.parametrize(
    "sql",
    [
        "DELETE FROM decisions",
        "UPDATE decisions SET value = ''",
        "DELETE FROM actions",
        "UPDATE actions SET reviewer = ''",
    ],
)
def test_the_database_itself_refuses_to_change_the_record(run, sql):
    give(run, "Ann", {1: "accepted"})
    with (
        closing(sqlite3.connect(run / "run.sqlite")) as database,
        pytest.raises(sqlite3.IntegrityError),
    ):
        database.execute(sql)


def test_a_stale_tab_is_refused_whole_and_told_who_decided(run):
    give(run, Author("Ann", "left:1", 0), {1: "accepted"})
    with pytest.raises(ConflictError, match="Ann has decided since: 1 accepted"):
        give(run, Author("Ann", "right:1", 0), {1: "rejected", 2: "rejected"})
    assert verdicts_in(run) == {1: "accepted"}
    give(run, Author("Ann", "left:2", 0), {1: "unsure"})  # A tab knows what it did itself.
    give(run, Author("Ann", "right:2", 2), {1: "rejected"})
    give(run, Author("Ann", "left:2", 0), {1: "unsure"})  # Sent again, it does nothing.
    assert (verdicts_in(run), len(record(run))) == ({1: "rejected"}, 3)


def test_an_old_decision_replaces_no_newer_one_even_if_that_was_to_clear(run):
    give(run, "Bob", {1: "accepted"})
    give(run, "Bob", {1: ""})
    with pytest.raises(ConflictError):
        give(run, Author("Ann", "late:1", 0), {1: "rejected"})


def test_undo_takes_only_ones_own_and_not_what_another_has_decided_since(run):
    give(run, "Ann", {2: "unsure"})
    give(run, "Ann", {1: "accepted"})
    give(run, "Bob", {1: "accepted"})
    with pytest.raises(ConflictError, match="Bob has decided since"):
        go(run, "ann")
    go(run, "Ann", below=2)
    assert verdicts_in(run) == {1: "accepted"}
    assert (go(run, "Bob").id, go(run, "Ann").id, go(run, "Ann"), verdicts_in(run)) == (
        3,
        2,
        None,
        {},
    )
    go(run, "Ann", "redo")
    give(run, "Ann", {3: "rejected"})
    assert (go(run, "Ann", "redo"), verdicts_in(run)) == (None, {1: "accepted", 3: "rejected"})


def test_discarded_verdicts_stay_in_the_record_with_their_names(run, tmp_path):
    give(run, "Ann", {1: "accepted"})
    other = write_noise(tmp_path / "other" / "b.wav", seed=1)
    found = whalesift.detect(other, preset="sei", output=run, overwrite=True, keep_verdicts=False)
    assert [(each.file, each.call_types) for each in found.recordings] == [("b.wav", ("sei",))]
    assert record(run, "action", "call_type", "file", "value") == [
        ("verdict", "custom", FILE, "accepted"),
        ("discard", "custom", FILE, ""),
    ]
    assert go(run, "Ann") is None


def test_repeating_an_import_that_was_killed_brings_the_tables_up_to_date(run):
    for commits, verdict in enumerate(("accepted", "rejected", "unsure")):
        with killed_after(commits) as was_killed:
            whalesift.import_verdicts(run, table(run, verdict))
        assert was_killed
        whalesift.import_verdicts(run, table(run, verdict))
        assert whalesift.read_table(run / "detections.csv")[0].verdict == verdict
    assert record(run, "value") == [("accepted",), ("rejected",), ("unsure",)]
