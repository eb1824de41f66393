"""The same audio twice, and several recorders in one run."""

import pytest
from scipy.signal import resample_poly

import whalesift
from whalesift import WhalesiftWarning

from support.containers import audiomoth
from support.recordings import RATE, as_int16, rows, sea, wav_bytes, write

PCM = as_int16(sea(20, [10]))
NAME = "7001.240101000000"


def detect(folder, **options):
    return whalesift.detect(folder, preset="paper", model=False, **options)


def test_copies_in_sibling_folders_and_their_original(tmp_path, cli):
    write(tmp_path / f"in/wav/{NAME}.wav", PCM)
    write(tmp_path / f"in/flac/{NAME}.flac", PCM)
    (tmp_path / "in/sud").mkdir()
    (tmp_path / f"in/sud/{NAME}.sud").write_bytes(b"compressed")
    detected = cli("detect", tmp_path / "in", "--preset", "paper", "-o", tmp_path / "run")
    assert detected.status == 0
    assert f"wav/{NAME}.wav: it overlaps flac/{NAME}.flac" in detected.err
    assert [row["status"] for row in rows(tmp_path / "run/recordings.csv")] == ["done", "done"]
    assert "counts calls twice" in cli("export", tmp_path / "run", "--format", "presence").err


@pytest.mark.parametrize(
    ("original", "copy", "subtype"),
    [
        ("a.wav", "backup/a.wav", "PCM_16"),
        ("a.wav", "z - Copy.flac", "PCM_24"),
        (f"{NAME}.wav", "renamed/bay_20240101_000000.aiff", "PCM_16"),
        (f"{NAME}.wav", f"small/{NAME}.ogg", "VORBIS"),
        (f"{NAME}.wav", "small/bay_20240101_000000.ogg", "VORBIS"),
        ("big/a.wav", "small/a.ogg", "VORBIS"),
        ("big/a.wav", "small/a.au", "ULAW"),
    ],
)
def test_a_copy_is_reported_whatever_its_name_and_format(tmp_path, original, copy, subtype):
    write(tmp_path / original, PCM)
    write(tmp_path / copy, PCM, subtype=subtype)
    with pytest.warns(WhalesiftWarning, match=f"{copy}: it .* {original}.*Check for copies"):
        detect(tmp_path)


def test_a_resampled_copy_is_told_from_a_namesake(tmp_path):
    write(tmp_path / "north/a.wav", PCM)
    write(tmp_path / "south/a.flac", sea(20, [10], seed=1))
    write(tmp_path / "twice the rate/a.wav", resample_poly(PCM / 32768, 2, 1), 2 * RATE)
    with pytest.warns(WhalesiftWarning, match="twice the rate/a.wav: .* same audio as north/a.wav"):
        found = detect(tmp_path)
    assert [bool(each.message) for each in found.recordings] == [False, False, True]


def test_a_copy_that_comes_later_is_reported_too(tmp_path):
    write(tmp_path / "in/a.wav", PCM)
    detect(tmp_path / "in", output=tmp_path / "run")
    for copy in ("b.flac", "c.wav"):
        write(tmp_path / "in" / copy, PCM)
        with pytest.warns(WhalesiftWarning, match="same audio as a.wav"):
            found = detect(tmp_path / "in", output=tmp_path / "run")
        assert "same audio" in found.recordings[-1].message


def test_recordings_that_only_begin_alike_are_no_copies(tmp_path):
    write(tmp_path / "a.wav", sea(20, [10]))
    write(tmp_path / "b.wav", sea(20, [12]))
    assert [each.message for each in detect(tmp_path).recordings] == ["", ""]


@pytest.mark.parametrize("name", ["bay_20240101_050000", "best"])
@pytest.mark.parametrize("call_s", [10, 12])
def test_a_copy_under_another_time_is_reported(tmp_path, cli, name, call_s):
    write(tmp_path / "in/bay_20240101_000000.wav", PCM)
    write(tmp_path / f"in/{name}.wav", as_int16(sea(20, [call_s])))
    said = cli("detect", tmp_path / "in", "--preset", "paper", "-o", tmp_path / "run").err
    assert (f"warning: {name}.wav holds the same audio" in said) == (call_s == 10)


@pytest.mark.parametrize(
    ("names", "remark"),
    [
        (["7001.240101000000", "7002.240101000005"], "2 recorders"),
        (["7001.240101000000", "7002.240301000000"], "2 recorders"),
        (["north/20240101_000000", "south/20240101_000000"], "2 recorders"),
        (
            ["7001.100101000000", "7001.240101000000", "7001.240101010000"],
            "7001.100101000000.wav is",
        ),
        (["card1/20240101_000000", "card2/20240102_000000"], None),
        (["bay_20240101_000000", "bay_20240102_000000_CH10"], None),
        (["bay_20240101_000000_CH1", "bay_20240102_000000_CH10"], "2 recorders"),
        ([f"bay_{n}_20240101_0{n}0000" for n in range(4)], None),
    ],
)
def test_what_presence_would_pool_is_reported_first(tmp_path, cli, names, remark):
    for seed, name in enumerate(names):
        write(tmp_path / f"in/{name}.wav", sea(5, seed=seed))
    detected = cli(
        "detect", tmp_path / "in", "--preset", "paper", "-o", tmp_path / "run", "--timezone", "UTC"
    )
    exported = cli("export", tmp_path / "run", "--format", "presence", "--by", "day")
    for said in (detected.err, exported.err):
        assert remark in said if remark else "warning" not in said


def test_the_report_repeats_the_doubts_about_presence(tmp_path, cli):
    for seed, name in enumerate(["7001.240101000000", "7002.240102000000"]):
        write(tmp_path / f"in/{name}.wav", sea(5, seed=seed))
    cli("detect", tmp_path / "in", "--preset", "paper", "-o", tmp_path / "run")
    cli("report", tmp_path / "run")
    text = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert "2 recorders" in text
    assert "Detect with --timezone, to confirm or correct that." in text
    exported = cli("export", tmp_path / "run", "--format", "presence")
    assert "Nobody has decided 2 of the 2 rows with audio" in exported.err


def test_two_audiomoths_in_one_folder(tmp_path, cli):
    for hour, serial in enumerate(["24" * 8, "25" * 8]):
        note = audiomoth(f"0{hour}:00:00 01/01/2024", serial=serial)
        (tmp_path / f"20240101_0{hour}0000.WAV").write_bytes(
            wav_bytes(as_int16(sea(5, seed=hour)), before=note)
        )
    assert "2 recorders" in cli("detect", tmp_path, "-o", tmp_path / "run").err
