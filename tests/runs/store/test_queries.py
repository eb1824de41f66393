import pytest

from whalesift import files
from whalesift.errors import UsageError
from whalesift.runs import open_run
from whalesift.runs.decisions.text import clean_verdict
from whalesift.runs.filter import TIMELESS_S, DetectionFilter
from whalesift.runs.tables import tables_are_stale, write_tables
from whalesift.tables import read_table

from support.reviewed import box, run_with, save_verdicts, write_noise

LATE, EARLY, TIMELESS = "a_20240102T000000Z.wav", "b_20240101T000000Z.wav", "50%_off.wav"
NEW_YEAR_S = 1_704_067_200


@pytest.fixture
def run(tmp_path):
    for seed, name in enumerate((LATE, EARLY, TIMELESS, "zero.wav")):
        write_noise(tmp_path / "audio" / name, seed=seed)
    boxes = [
        box(LATE, 5, score=9, probability=0.1, verdict="rejected"),
        box(EARLY, 7, score=6, probability=0.95),
        box(EARLY, 2, score=8, probability=0.4, verdict="moan"),
        box("zero.wav", 3, score=7),
    ]
    with open_run(run_with(tmp_path / "audio", boxes)) as opened:
        yield opened


def test_orders(run):
    orders = {
        "score": [1, 3, 4, 2],
        "lowest-score": [2, 4, 3, 1],
        "likeliest": [2, 3, 1, 4],
        "uncertain": [3, 1, 2, 4],
        "unlikeliest": [1, 3, 2, 4],
        "time": [3, 2, 1, 4],
        "file": [1, 3, 2, 4],
        "verdict": [3, 1, 4, 2],
    }
    assert {
        order: run.store.queries.queue(DetectionFilter(), order).ids for order in orders
    } == orders
    with pytest.raises(UsageError, match="must be one of"):
        run.store.queries.queue(DetectionFilter(), "id; DROP TABLE detections")


def test_filters(run):
    filters = {
        DetectionFilter(verdicts="unreviewed"): {2, 4},
        DetectionFilter(verdicts="moan"): {3},
        DetectionFilter(file="B_2024"): {2, 3},
        DetectionFilter(file="%"): set(),
        DetectionFilter(min_score=7, max_score=8): {3, 4},
        DetectionFilter(min_probability=0.2, max_probability=0.5): {3, 4},
        DetectionFilter(from_s=NEW_YEAR_S + 5, to_s=NEW_YEAR_S + 3600): {2},
    }
    assert {each: set(run.store.queries.queue(each, "score").ids) for each in filters} == filters
    assert run.store.queries.verdict_counts(DetectionFilter(min_score=7)) == {
        "moan": 1,
        "rejected": 1,
        "unreviewed": 1,
    }


def test_recordings_without_clock_time_lie_end_to_end(run):
    assert run.store.queries.places([2, 4]) == {2: NEW_YEAR_S + 7, 4: TIMELESS_S + 20 + 3}


@pytest.mark.parametrize("most", [1, 2, 3, 100])
def test_a_jump_lands_on_the_next_detection_however_short_the_queue(run, most):
    for at_s, key in ((0, 3), (NEW_YEAR_S + 100, 1), (2 * TIMELESS_S, 4)):
        queue = run.store.queries.queue(DetectionFilter(), "time", at_s=at_s, most=most)
        assert (queue.ids[queue.start], queue.total, len(queue.ids)) == (key, 4, min(most, 4))
        assert queue.skipped + queue.start == [3, 2, 1, 4].index(key)


def test_rows_keep_their_order_and_leave_out_what_is_gone(run):
    assert [row.id for row in run.store.detections.by_id([4, 99, 1])] == [4, 1]


def test_verdicts_are_cleaned():
    cleaned = map(clean_verdict, [" Accepted ", "UNREVIEWED", "up\n call", "<b>"])
    assert list(cleaned) == ["accepted", "", "up call", "<b>"]
    for text in ("x" * 81, "a\0b", "\ud800"):
        with pytest.raises(UsageError, match="plain text"):
            clean_verdict(text)


def test_a_verdict_saved_while_the_tables_are_written_is_not_forgotten(run, monkeypatch):
    assert save_verdicts(run, {2: "accepted", 99: "accepted"}) == {2: "accepted"}
    write = files.write_run_tables

    def overtaken(*arguments):
        write(*arguments)
        save_verdicts(run, {4: "unsure"})

    with monkeypatch.context() as patch:
        patch.setattr(files, "write_run_tables", overtaken)
        write_tables(run)
    assert tables_are_stale(run)
    write_tables(run)
    assert not tables_are_stale(run)
    table = read_table(run.folder / "detections.csv")
    assert [row.verdict for row in table] == ["rejected", "moan", "accepted", "unsure"]


@pytest.mark.parametrize("verdicts", [(), "MOAN", ("unreviewed", "Rejected")])
@pytest.mark.parametrize("limits", [{}, {"min_score": 7}, {"min_probability": 0.4}])
def test_sql_and_python_filter_alike(run, verdicts, limits):
    wanted = DetectionFilter(verdicts=verdicts, **limits)
    admitted = {key for key, row in run.store.detections.stream() if wanted.admits(row)}
    assert set(run.store.queries.queue(wanted, "score").ids) == admitted != set()
