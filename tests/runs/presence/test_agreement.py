"""Second opinions: kept beside the others', compared with them, and replacing none."""

import io
import shutil
from dataclasses import replace

import pytest

import whalesift
from whalesift.errors import UsageError, WhalesiftWarning
from whalesift.runs import open_run
from whalesift.runs.decisions.applying import Author
from whalesift.runs.decisions.checks import reopen_period
from whalesift.runs.decisions.undoing import reverse
from whalesift.runs.decisions.verdicts import give_verdicts
from whalesift.runs.presence.agreement import sample_of
from whalesift.runs.presence.periods import Periods
from whalesift.views.review.disputes import disputes

from support.recordings import sea, write
from support.reviewed import ann, box, check_period, exported, run_with, verdicts_in, write_noise

MAY_1 = 19_844
COLUMNS = "reviewer_a", "reviewer_b", "unit", "n", "agreed", "kappa"


def name(day):
    return f"bay_202405{day + 1:02}T120000Z.wav"


def bob():
    return Author("Bob", is_blind=True)


@pytest.fixture(scope="module")
def model_run(tmp_path_factory):
    """Day d has the ids 2d + 1 and 2d + 2. Ann accepted the first on five days, and no other."""
    audio = tmp_path_factory.mktemp("agreement") / "audio"
    for day in range(25):
        write_noise(audio / name(day), 10, seed=day)
    verdicts = [
        "accepted" if day < 5 and not n else "rejected" for day in range(25) for n in (0, 1)
    ]
    boxes = [box(name(n // 2), 2 + 4 * (n % 2), verdict=each) for n, each in enumerate(verdicts)]
    return run_with(audio, boxes)


@pytest.fixture
def run(model_run, tmp_path):
    return shutil.copytree(model_run, tmp_path / "run")


def agreement(run, **options):
    return exported(run, *COLUMNS, format="agreement", **options)


def blind_import(run, verdicts, reviewer="Bob", **options):
    with open_run(run) as opened:
        rows = [
            replace(row, verdict=verdicts[key])
            for key, row in opened.store.detections.by_id([*verdicts])
        ]
    whalesift.write_table(rows, path := run.parent / "second.csv")
    return whalesift.import_verdicts(run, path, reviewer=reviewer, blind=True, **options)


def test_an_imported_second_opinion_changes_no_table_and_gives_cohens_kappa(run, cli):
    before = [cli("export", run, "--format", each).out for each in ("csv", "presence")]
    accepted = {1, 3, 5, 7, 11, 12}  # Four of Ann's five, and two on her sixth day.
    result = blind_import(
        run, {n: "accepted" if n in accepted else "rejected" for n in range(1, 21)}
    )
    assert (len(result.changed), result.unchanged) == (20, 0)
    assert [cli("export", run, "--format", each).out for each in ("csv", "presence")] == before
    # Of 20, chance gives (5 * 6 + 15 * 14) / 20 = 12 alike; of 10 days, 5.
    assert cli("export", run, "--format", "agreement").out.splitlines() == [
        "call_type,reviewer_a,reviewer_b,unit,n,agreed,kappa",
        "custom,Ann,Bob,detection,20,17,0.625",
        "custom,Ann,Bob,day,10,8,0.600",
    ]
    assert agreement(run, by="hour")[1][2:5] == ("hour", "10", "8")
    assert "Bob agreed on 8 of 10 days (Cohen's kappa 0.60)" in whalesift.report(run).read_text(
        encoding="utf-8"
    ).replace("&#39;", "'")
    assert exported(run, "reviewer", "subject", format="decisions")[-1] == ("Bob", "blind verdict")


def test_a_later_word_replaces_ones_own_and_each_pair_has_its_rows(run):
    blind_import(run, {1: "rejected"})
    assert blind_import(run, {1: "accepted", 3: "accepted"}, "bob").changed[0].before == "rejected"
    assert blind_import(run, {1: "accepted"}).unchanged == 1
    blind_import(run, {1: "unsure"}, "=Cy")
    assert [row for row in agreement(run) if row[2] == "detection"] == [
        ("Ann", "Bob", "detection", "2", "2", ""),
        ("Ann", "'=Cy", "detection", "1", "0", "0.000"),
        ("Bob", "'=Cy", "detection", "1", "0", "0.000"),
    ]


def test_without_a_second_opinion_the_table_is_empty_and_says_why(run):
    with open_run(run) as opened:
        give_verdicts(opened, Author("Cy"), {1: "rejected"})
    with pytest.warns(WhalesiftWarning, match="no second opinion"):
        whalesift.export(run, text := io.StringIO(), format="agreement")
    assert text.getvalue().count("\n") == 1


def test_a_label_counts_as_what_it_means_and_the_others_labels_stay(run):
    blind_import(run, {1: "up", 2: "ship", 4: "odd"}, label_means={"up": "custom", "ship": "other"})
    assert agreement(run)[0][3:5] == ("3", "2")
    with open_run(run) as opened:
        give_verdicts(opened, ann(), {9: "up"})
    with pytest.raises(UsageError, match="other reviewers use the label 'up'"):
        blind_import(run, {3: "up"}, label_means={"up": "other"})


def test_a_blind_check_decides_a_day_for_its_reviewer_alone_and_is_undone_apart(run):
    with open_run(run) as opened:
        view, record = opened.single(), opened.store.record
        before = verdicts_in(run)
        give_verdicts(opened, Author("Bob"), {50: "unsure"})
        for day in (0, 7):
            check_period(view, bob(), "day", MAY_1 + day, [2 * day + 2], 10)
        assert agreement(run)[1] == ("Ann", "Bob", "day", "2", "1", "0.000")
        reopen_period(view, bob(), "day", MAY_1)
        assert [row[3] for row in agreement(run)] == ["1", "1"]
        for _ in range(3):
            reverse(opened.store, bob(), record.next_to("undo", "Bob", is_blind=True))
        assert not record.next_to("undo", "Bob", is_blind=True)
        assert verdicts_in(run) == before | {50: "unsure"}
        assert {each for (each,) in exported(run, "seconds_checked")} == {"0.000"}
        reverse(opened.store, bob(), record.next_to("redo", "Bob", is_blind=True))
    assert agreement(run)[1][3:5] == ("1", "0")


def test_settling_decides_the_run_and_flatters_no_agreement(run):
    with open_run(run) as opened:
        view = opened.single()
        check_period(view, bob(), "day", MAY_1, [2], 10)  # He never saw her call.
        give_verdicts(opened, bob(), {11: "accepted", 13: "rejected"})
        before, listed = agreement(run), disputes(view)
        assert (listed["ids"], listed["settled"]) == ([1, 11], [])
        assert dict(listed["said"])[1] == [("Ann", "accepted"), ("Bob", "")]
        give_verdicts(opened, ann(), {1: "rejected"}, kind="settle")
        assert (disputes(view)["ids"], disputes(view)["settled"]) == ([11, 1], [1])
    assert (agreement(run), exported(run, "presence")[0]) == (before, ("NOT_DETECTED",))


def test_the_sample_has_a_tenth_of_the_days_with_calls_and_of_those_without(run):
    with open_run(run) as opened:
        samples = [sample_of(Periods(opened.single(), "day"), tenths) for tenths in (1, 3, 10)]
    assert [(sum(n < MAY_1 + 5 for n in each), len(each)) for each in samples] == [
        (1, 3),
        (2, 8),
        (5, 25),
    ]
    assert samples[0] < samples[1]


def test_a_second_opinion_outlasts_a_new_analysis_of_its_detection(tmp_path):
    audio, run = write(tmp_path / "audio" / name(0), sea(30, [5, 15])).parent, tmp_path / "run"
    whalesift.detect(audio, preset="paper", output=run)
    with open_run(run) as opened:
        give_verdicts(opened, bob(), {1: "accepted", 2: "accepted"})
    whalesift.detect(audio, preset="paper", output=run, overwrite=True)
    with open_run(run) as opened:
        [(key, _), _] = opened.store.detections.stream()
        give_verdicts(opened, ann(), {key: "rejected"})
    assert key > 2
    assert agreement(run) == [("Ann", "Bob", "detection", "1", "0", "0.000")]
