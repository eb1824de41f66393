import os
import random

import crowsetta
import numpy as np
import pytest

import whalesift
from whalesift import InputError, WhalesiftWarning
from whalesift.deployment import driver

from support.recordings import RATE, as_int16, rows, sea, starts, wav_bytes, write

PAPER = ("--preset", "paper")


def test_the_run_folder(cli, tmp_path):
    write(tmp_path / "in/bay_20240501T060000Z.wav", sea(60, [10, 30]))
    write(tmp_path / "in/deep/quiet.flac", sea(30, rate=8000), 8000)
    outcome = cli("detect", tmp_path / "in", *PAPER, "-o", tmp_path / "run")
    assert (outcome.status, outcome.out) == (0, "")
    assert "(90 s) in 2 recordings: 2 detections, covering 2.3% of the audio" in outcome.err

    first, _ = rows(tmp_path / "run/detections.csv")
    assert ",".join(first) == (
        "file,channel,start_s,end_s,low_hz,high_hz,score,snr_db,start_utc,probability,verdict,"
        "call_type,sounds_like"
    )
    assert (first["file"], first["probability"]) == ("bay_20240501T060000Z.wav", "")
    assert first["start_utc"] == f"2024-05-01T06:00:{float(first['start_s']):06.3f}Z"
    assert [list(row.values()) for row in rows(tmp_path / "run/recordings.csv")] == [
        ["bay_20240501T060000Z.wav", "done", "60.000", "2", ""],
        ["deep/quiet.flac", "done", "30.000", "0", ""],
    ]


def test_crowsetta_loads_the_raven_table(tmp_path):
    write(tmp_path / "in/a.wav", sea(30, [10]))
    write(tmp_path / "in/b.wav", sea(30, [20]))
    found = whalesift.detect(tmp_path / "in", preset="paper", output=tmp_path / "run")
    table = crowsetta.formats.bbox.Raven.from_file(tmp_path / "run/detections.selections.txt")
    boxes = table.to_bbox()
    assert [box.onset for box in boxes] == pytest.approx([found[0].start_s, 30 + found[1].start_s])
    assert (boxes[0].low_freq, boxes[0].high_freq) == (100, 700)


def test_every_good_file_is_done_and_every_bad_one_explained(cli, tmp_path):
    folder, good = tmp_path / "in", sea(40, [10])
    write(folder / "a/1.wav", good)
    write(folder / "b/1.wav", sea(40, [25], rate=5000), 5000, "PCM_24")
    write(folder / ".hidden.wav", good)
    write(folder / "slow.wav", sea(40, rate=100), 100)
    write(folder / "dead.wav", 0 * good)
    write(folder / "blip.wav", good[:100])
    flac = write(folder / "cut.flac", good).read_bytes()
    for name, content in {
        "cut.flac": flac[: len(flac) // 2],
        "cut.wav": wav_bytes(as_int16(good))[: 44 + 2 * 20 * RATE],
        "stale.wav": wav_bytes(as_int16(good), declared=0),
        "empty.wav": b"",
        "corrupt.wav": random.Random(0).randbytes(9000).replace(b"\xff", b"\0"),
        "._1.wav": b"\0\5\26\7",
        "packed.sud": b"\x5a\xa5" * 99,
    }.items():
        (folder / name).write_bytes(content)
    (folder / "unreadable.wav").symlink_to(folder / "nowhere")

    outcome = cli("detect", folder, *PAPER, "-o", tmp_path / "run")
    table = {row["file"]: row for row in rows(tmp_path / "run/recordings.csv")}
    assert outcome.status == 1
    assert {file: (row["status"], int(row["detections"])) for file, row in table.items()} == {
        **dict.fromkeys(["a/1.wav", "b/1.wav", ".hidden.wav", "stale.wav"], ("done", 1)),
        **dict.fromkeys(["cut.flac", "cut.wav"], ("partial", 1)),
        **dict.fromkeys(["slow.wav", "dead.wav", "blip.wav", "empty.wav"], ("failed", 0)),
        **dict.fromkeys(["corrupt.wav", "packed.sud", "unreadable.wav"], ("failed", 0)),
    }
    for file, row in table.items():
        if row["status"] != "done" or file == "stale.wav":
            assert f"{file}: {row['message']}" in outcome.err
            assert len(row["message"]) > 15
        assert (float(row["seconds_analysed"]) == 0) == (row["status"] == "failed")
    assert float(table["cut.wav"]["seconds_analysed"]) == 20
    assert 17 < float(table["cut.flac"]["seconds_analysed"]) <= 20


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs POSIX file names and pipes")
def test_odd_names_and_a_pipe(cli, tmp_path):
    content = wav_bytes(as_int16(sea(20, [10])))
    for name in (os.fsdecode(b"c\xf4te.wav"), "=cmd|x.wav", 'a,"b"\t\x1b[2J.wav'):
        (tmp_path / name).write_bytes(content + b"\0" * 9000)
    os.mkfifo(tmp_path / "pipe.wav")
    for _ in range(2):
        outcome = cli("detect", tmp_path, *PAPER, "-o", tmp_path / "run")
        assert "3 recordings: 3 detections" in outcome.err
        assert "pipe.wav: it cannot be read (not an ordinary file)" in outcome.err
        assert "\x1b" not in outcome.err


def test_the_library_warns_of_some_failures_and_raises_if_all_fail(tmp_path):
    (tmp_path / "notes.wav").write_text("not audio at all", encoding="utf-8")
    with pytest.raises(InputError, match=r"notes\.wav: this is not audio"):
        whalesift.detect(tmp_path, preset="paper")
    write(tmp_path / "good.wav", sea(20, [10]))
    with pytest.warns(WhalesiftWarning, match=r"notes\.wav"):
        found = whalesift.detect(tmp_path, preset="paper")
    assert [recording.status for recording in found.recordings] == ["done", "failed"]


def test_impossible_settings_are_refused_before_any_work(cli, tmp_path):
    write(tmp_path / "a.wav", sea(5))
    for flags in (("--band", 300, 60), ("--jobs", 0), ("--n-std", 3), ("--plot-span", 5, 1)):
        outcome = cli("detect", tmp_path, *flags, "-o", tmp_path / "run")
        assert (outcome.status, flags[0] in outcome.err) == (2, True)
    assert not (tmp_path / "run").exists()


def test_all_channels(tmp_path):
    write(tmp_path / "a.wav", np.column_stack([sea(30, [20]), np.zeros(30 * RATE), sea(30, [5])]))
    with pytest.warns(WhalesiftWarning, match="channel 2 holds no data"):
        found = whalesift.detect(tmp_path, preset="paper", channel="all")
    assert [(call.channel, round(call.start_s)) for call in found] == [(3, 5), (1, 20)]
    with pytest.warns(WhalesiftWarning, match="only channel 1 of 3"):
        whalesift.detect(tmp_path, preset="paper")
    with pytest.raises(InputError, match="no channel 4, only 1 to 3"):
        whalesift.detect(tmp_path, preset="paper", channel=4)


def test_one_chunk_failing_unforeseen_spares_the_rest_and_is_retried(tmp_path, monkeypatch):
    def failing(task, version, analyse=driver.analyse):
        if task[0].audio.header.file == "a.wav":
            raise MemoryError
        return analyse(task, version)

    paths = [write(tmp_path / f"{name}.wav", sea(20, [10], seed=ord(name))) for name in "ab"]
    with monkeypatch.context() as patch, pytest.warns(WhalesiftWarning, match="MemoryError"):  # noqa: PT031
        patch.setattr(driver, "analyse", failing)
        assert len(whalesift.detect(paths, preset="paper", output=tmp_path / "run")) == 1
    assert starts(
        whalesift.detect(paths, preset="paper", output=tmp_path / "run")
    ) == pytest.approx([10, 10], abs=0.1)


def test_no_argument_is_ignored_for_samples():
    samples, reports = sea(20, [10]), []
    whalesift.detect(samples, rate=RATE, preset="paper", progress=lambda *r: reports.append(r))
    assert reports == [(len(samples), len(samples))]
    with pytest.raises(whalesift.UsageError, match="-5"):
        whalesift.detect(samples, rate=RATE, jobs=-5)
    with pytest.warns(WhalesiftWarning, match="no effect without `output`"):
        whalesift.detect(samples, rate=RATE, preset="paper", overwrite=True)


def test_a_recording_that_cannot_be_read_yet_has_a_row(tmp_path):
    write(tmp_path / "a.wav", sea(20))
    (tmp_path / "b.mseed").write_bytes(b"000001D " + bytes(504))
    with pytest.warns(WhalesiftWarning, match="convert it"):
        found = whalesift.detect(tmp_path, preset="paper")
    assert [each.status for each in found.recordings] == ["done", "failed"]
