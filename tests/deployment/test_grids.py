"""The short files of one hour are analysed in one pass, and give what one long file would."""

from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import whalesift
from whalesift.deployment import chunks, reader
from whalesift.deployment.features import features_from

from support.recordings import RATE, sea, write

ONE_O_CLOCK = datetime(2024, 5, 1, 1, tzinfo=UTC)
OPTIONS = {"preset": "southern-right", "jobs": 1}


def write_around_the_hour(folder, samples, edges_s, hour_s, rate=RATE, zone="Z"):
    """Files that begin at these seconds of the samples, of which `hour_s` is one o'clock."""
    starts = [ONE_O_CLOCK + timedelta(seconds=edge_s - hour_s) for edge_s in edges_s]
    parts = np.split(samples, [round(edge_s * rate) for edge_s in edges_s[1:]])
    return [
        write(folder / f"bay_{start:%Y%m%dT%H%M%S}{zone}.wav", part, rate)
        for start, part in zip(starts, parts, strict=True)
    ]


def clock_s(found):
    return [(one.start_utc - ONE_O_CLOCK).total_seconds() for one in found]


@pytest.mark.filterwarnings("ignore:.*of dropouts were left out")
@pytest.mark.parametrize("method", ["subband", "sno", "bled"])
@pytest.mark.parametrize("longest_s", [60, 1800])
def test_short_files_give_what_one_long_file_does(tmp_path, monkeypatch, method, longest_s):
    samples = sea(300, np.arange(2, 297, 3.3))
    samples[98 * RATE : 103 * RATE] = 0
    write_around_the_hour(tmp_path / "long", samples, [0], 0)
    write_around_the_hour(tmp_path / "short", samples, range(0, 300, 20), 0)
    long = whalesift.detect(tmp_path / "long", method=method, **OPTIONS)
    monkeypatch.setattr(chunks, "LONGEST_CHUNK_S", longest_s)
    monkeypatch.setattr(chunks, "_CONTEXTS_PER_CHUNK", 0.1)
    short = whalesift.detect(tmp_path / "short", method=method, **OPTIONS)

    def unplaced(one):
        return replace(one, file="", start_s=0, end_s=round(one.duration_s, 5))

    assert [*map(unplaced, short)] == [*map(unplaced, long)]
    assert len(short) > 50
    assert all(0 <= one.start_s < 20 for one in short)
    assert [each.seconds_analysed for each in short.recordings] == [20] * 4 + [18, 17] + [20] * 9


def test_each_file_is_opened_once_for_all_call_types(tmp_path, monkeypatch):
    write_around_the_hour(tmp_path, sea(300, [50]), range(0, 300, 10), 0)
    opened, open_audio = Counter(), reader.open_audio

    def counting(location, **options):
        opened[location] += 1
        return open_audio(location, **options)

    monkeypatch.setattr(reader, "open_audio", counting)
    whalesift.detect(tmp_path, preset=["paper", "southern-right"], model=False)
    assert list(opened.values()) == [1] * 30


@pytest.mark.parametrize("preset", ["paper", "southern-right"])
@pytest.mark.parametrize("edges_s", [[0, 11, 22, 33], [0, 11, 21, 22, 23, 24]])
def test_no_call_is_lost_or_doubled_between_two_hours(tmp_path, preset, edges_s):
    for number, call_s in enumerate(22 + np.linspace(-0.15, 0.1, 12)):
        write_around_the_hour(tmp_path / f"{number}", sea(40, [call_s]), edges_s, 22)
        found = whalesift.detect(tmp_path / f"{number}", preset=preset, model=False, jobs=1)
        assert clock_s(found) == pytest.approx([call_s - 22], abs=0.15)
        assert found[0].start_s >= 0


def test_a_file_at_the_front_changes_only_its_hour_and_the_start_of_the_next(tmp_path, analysed):
    samples = sea(400, np.arange(2, 397, 7.1))
    paths = write_around_the_hour(tmp_path / "in", samples, range(0, 400, 25), 200)
    options = {"preset": "paper", "model": False}
    paths[0].rename(tmp_path / "later")
    whalesift.detect(tmp_path / "in", output=tmp_path / "run", **options)
    (tmp_path / "later").rename(paths[0])
    analysed.clear()
    found = whalesift.detect(tmp_path / "in", output=tmp_path / "run", **options)
    assert sorted(analysed) == [path.name for path in paths[:9]]
    assert found == whalesift.detect(tmp_path / "in", **options)


def test_a_zone_of_a_half_hour_moves_no_grid(tmp_path, analysed):
    write_around_the_hour(tmp_path / "in", sea(80, [30, 50]), [0, 20, 40, 60], 40, zone="")
    options = {"preset": "paper", "output": tmp_path / "run"}
    whalesift.detect(tmp_path / "in", timezone="UTC", **options)
    analysed.clear()
    assert len(whalesift.detect(tmp_path / "in", timezone="UTC+05:30", **options)) == 2
    assert analysed == []


def test_features_that_are_read_later_are_those_of_the_run(tmp_path):
    samples = sea(60, [5, 25, 39.5, 50], rate=4410)
    write_around_the_hour(tmp_path / "in", samples, [0, 20.0003, 40.0007], 0, 4410)
    whalesift.detect(tmp_path / "in", output=tmp_path / "run", **OPTIONS)
    with whalesift.open_run(tmp_path / "run") as whole:
        run = whole.single()
        rows, needs = (
            list(run.store.detections.stream()),
            run.store.models.current().ranker.head.needs,
        )
        for key, one in rows:
            with run.deployment().segment_of(one).reader() as audio:
                later = features_from(audio, 1, [one], run.settings, needs)
            np.testing.assert_array_equal(later, run.store.features.of([key]))
    assert len(rows) == 4


def test_a_file_that_cannot_be_opened_troubles_only_those_that_hear_it(tmp_path, monkeypatch):
    paths = write_around_the_hour(tmp_path / "in", sea(300, [10]), range(0, 300, 30), 0)
    open_audio, options = reader.open_audio, {"preset": "paper", "output": tmp_path / "run"}
    with monkeypatch.context() as patch:
        patch.setattr(
            reader,
            "open_audio",
            lambda location, **more: open_audio(location.replace(paths[5].name, "gone"), **more),
        )
        with pytest.warns(whalesift.WhalesiftWarning, match="cannot be read"):
            found = whalesift.detect(tmp_path / "in", model=False, **options)
    assert [each.seconds_analysed for each in found.recordings] == [30] * 5 + [0] + [30] * 4
    with whalesift.open_run(tmp_path / "run") as run:
        retried = [not run.store.results.chunks(each.id)[0][2] for each in run.headers()]
    assert retried == [False] * 4 + [True] * 3 + [False] * 3
    assert whalesift.detect(tmp_path / "in", model=False, **options).seconds_analysed == 300
