"""A run's tables are those of the plain writers, and are left alone while they are current."""

import io
import os

import numpy as np
import pytest

import whalesift
from whalesift import files
from whalesift.runs.store import detections
from whalesift.runs.tables import write_tables

from support.plain_writers import write_csv, write_raven
from support.recordings import sea, write, write_series
from support.reviewed import save_verdicts

ODD_TEXTS = ["", "accepted", "=1+1", 'a "b", c', "tab\there", "two\r\nlines", " é "]


@pytest.fixture
def detect(tmp_path):
    write_series(tmp_path / "in", sea(60, [10, 30, 50]), [20, 40])
    write(tmp_path / "in/-odd, name.wav", sea(20.3, [7], seed=1))
    options = {"preset": ["paper", "southern-right"], "output": tmp_path / "run"}
    whalesift.detect(tmp_path / "in", **options)
    return lambda: whalesift.detect(tmp_path / "in", **options)


@pytest.fixture
def written(monkeypatch):
    folders, write_run_tables = [], files.write_run_tables

    def noting(folder, writers):
        folders.append(folder)
        write_run_tables(folder, writers)

    monkeypatch.setattr(files, "write_run_tables", noting)
    return folders


@pytest.mark.parametrize("page_rows", [7, 700, 5000])
def test_they_equal_those_of_the_plain_writers(detect, tmp_path, monkeypatch, page_rows):
    random, rows = np.random.default_rng(0), []
    for _ in range(600):
        start_s = int(random.integers(40_000_000)) / 2e6  # Half of them lie between microseconds.
        maybe = [random.normal() * 10.0 ** random.integers(-9, 9) for _ in range(3)]
        maybe.append(int(random.integers(-(10**12), 4 * 10**12)))
        rows.append(
            [*map(int, random.integers(1, [5, 3, 3])), start_s, start_s + random.random()]
            + [value if random.random() < 0.8 else None for value in maybe]
            + [str(random.choice(ODD_TEXTS)), str(random.choice(["", "drawn"]))]
        )
    with whalesift.open_run(tmp_path / "run") as run:
        run.store.database.for_each(
            "INSERT INTO detections (recording_id, call_type_id, channel, start_s, end_s, score, "
            "snr_db, probability, start_utc_ms, verdict, origin, low_hz, high_hz) "
            "VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, 80.0625, 200)",
            rows,
        )
        found, plain = run.detections(), (io.StringIO(), io.StringIO())
        assert found == sorted(found, key=lambda one: (one.file, one.start_s))
        write_csv(found, plain[0])
        write_raven(found, plain[1])
        monkeypatch.setattr(detections, "_PAGE_ROWS", page_rows)
        write_tables(run)
    for name, text in zip(files.RUN_TABLES[1:], plain, strict=True):
        assert (tmp_path / "run" / name).read_bytes().decode() == text.getvalue()


def test_the_same_command_again_writes_nothing(detect, tmp_path, written):
    before = (tmp_path / "run/run.sqlite").read_bytes()
    detect()
    assert (written, (tmp_path / "run/run.sqlite").read_bytes()) == ([], before)


@pytest.mark.parametrize("name", files.RUN_TABLES)
@pytest.mark.parametrize("mishap", [os.remove, lambda path: os.truncate(path, 90)])
def test_a_table_that_was_deleted_or_changed_comes_back(detect, tmp_path, name, mishap):
    before = (tmp_path / "run" / name).read_bytes()
    mishap(tmp_path / "run" / name)
    detect()
    assert (tmp_path / "run" / name).read_bytes() == before


def test_a_change_while_they_are_written_is_caught_up_with(detect, tmp_path, monkeypatch):
    table, write_run_tables = tmp_path / "run/detections.csv", files.write_run_tables

    def overtaken(folder, writers):
        write_run_tables(folder, writers)
        with whalesift.open_run(folder) as other:
            save_verdicts(other, [(1, "late")])

    table.unlink()
    with monkeypatch.context() as patch:
        patch.setattr(files, "write_run_tables", overtaken)
        detect()
    assert b"late" not in table.read_bytes()
    detect()
    assert b"late" in table.read_bytes()
