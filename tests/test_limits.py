"""Input past a limit, and places that are busy or damaged: a quick answer, and no other loss."""

import os
import re
import shutil
import struct
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import onnx
import pytest
import torch

import whalesift
from whalesift import InputError, UsageError, WhalesiftWarning, files
from whalesift.parallel.local import job_count
from whalesift.runs.tables import tables_are_stale, write_tables
from whalesift.tables.parsing import text
from whalesift.training.networks.trainer import memory_layout

from support.containers import flac_bytes, miniseed, pause
from support.recordings import as_int16, chunk, rows, run_command, sea, wav_bytes, write

PCM = as_int16(sea(20, [10]))
MODEL = Path(__file__).parent / "released" / "model-1.onnx"
ON_LINUX = pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's cap on memory")


def capped(*arguments, megabytes=2000):
    import resource

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (megabytes << 20,) * 2)

    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    return run_command(*arguments, preexec_fn=cap, text=True, env=os.environ | threads)


@ON_LINUX
def test_recordings_past_a_limit_leave_the_others_done(tmp_path):
    (folder := tmp_path / "in").mkdir()
    write(folder / "good.wav", sea(20, [10], seed=1))
    (folder / "rate.wav").write_bytes(wav_bytes(PCM, rate=1_999_993))
    (folder / "length.flac").write_bytes(flac_bytes(PCM[:9000], declared=(1 << 36) - 1))
    wide = bytearray(wav_bytes(PCM))
    struct.pack_into("<HIIH", wide, 22, 20_000, 2000, 80_000_000, 40_000)
    (folder / "wide.wav").write_bytes(wide)
    with (folder / "lists.wav").open("wb") as file:
        whole = wav_bytes(PCM)
        file.write(whole[:36])
        for _ in range(999):
            file.write(chunk(b"LIST", b"", 4 << 20))
            file.seek(4 << 20, os.SEEK_CUR)  # A hole, which takes no room on the disk.
        file.write(whole[36:])
    flags = "--preset", "paper", "--channel", "all", "-j", "1", "-o", tmp_path / "run"
    assert capped("detect", folder, *flags).returncode == 1
    found = {row["file"]: row for row in rows(tmp_path / "run/recordings.csv")}
    assert {name: (row["status"], row["seconds_analysed"]) for name, row in found.items()} == {
        "good.wav": ("done", "20.000"),
        "length.flac": ("done", "4.500"),
        "lists.wav": ("done", "20.000"),
        "rate.wav": ("failed", "0.000"),
        "wide.wav": ("failed", "0.000"),
    }
    assert "multiple of 100" in found["rate.wav"]["message"]
    assert "1,024 at most" in found["wide.wav"]["message"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: flac_bytes(PCM[:9000]) + b"\xff\xf8" * 4_000_000, "only 0.5 s"),
        (lambda: wav_bytes(PCM, before=chunk(b"JUNK", b"") * 10_000), "over 10,000 chunks"),
        (lambda: miniseed(PCM)[0] + b"000001D XXXXXXXXXXXXXX" * 30_000, "over 20,000 places"),
        (lambda: wav_bytes(np.tile([*PCM[:256], *pause(9)], 10_002)), "10,001 pauses"),
        (
            lambda: b"".join(miniseed(PCM[:9], 100 * i)[0] for i in range(10_002)),
            "10,001 pauses",
        ),
    ],
    ids=["false frames", "chunks", "false records", "pauses", "gaps"],
)
def test_a_recording_in_too_many_pieces_says_so(tmp_path, content, message):
    (tmp_path / "1T.wav").write_bytes(content())
    write(tmp_path / "good.wav", sea(20, seed=1))
    with pytest.warns(WhalesiftWarning, match=message):
        found = whalesift.detect(tmp_path, preset="paper", model=False)
    assert [each.status == "done" for each in found.recordings] == [False, True]


@ON_LINUX
def test_tables_that_no_memory_could_hold(tmp_path):
    (tmp_path / "long.csv").write_bytes(b"start,end\n" + b"1,2\n" * 4_900_000)
    assert "free memory" in capped("export", tmp_path / "long.csv", megabytes=1500).stderr
    assert "this is not text" in capped("export", "/dev/zero", megabytes=1500).stderr


def test_a_table_with_too_many_lines_or_too_long_a_one(tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_text("start,end\n1,2," + "x" * (3 << 20), "utf-8")
    with pytest.raises(InputError, match="line of over 1 MB"):
        whalesift.read_table(tmp_path / "a.csv")
    (tmp_path / "a.csv").write_text("start,end" + ",x" * 40_000 + "\n1,2\n", "utf-8")
    with pytest.raises(InputError, match="40,002 columns, but a table may have 20,000"):
        whalesift.read_table(tmp_path / "a.csv")
    monkeypatch.setattr(text, "MOST_LINES", 2)
    (tmp_path / "a.csv").write_text("start,end\n1,2\n3,4\n", "utf-8")
    with pytest.raises(InputError, match="3 lines, but a table may have 2"):
        whalesift.read_table(tmp_path / "a.csv")


@pytest.mark.parametrize(
    "line",
    ["threshold = " + "9" * 5000, "a." * 40_000 + "a = 1", "a." * 900 + "a = 1"],
    ids=range(3),
)
def test_a_settings_file_with_a_monstrous_line(tmp_path, line):
    (tmp_path / "a.toml").write_text(f"band = [100, 700]\n{line}\n", "utf-8")
    with pytest.raises(UsageError, match=r"line 2 .*over (2,000 characters|20 dots)"):
        whalesift.load_settings(config=tmp_path / "a.toml")


def test_reading_a_model_reserves_no_more_than_its_size():
    whalesift.load_verifier(MODEL)
    tracemalloc.start()
    whalesift.load_verifier(MODEL)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 10 * MODEL.stat().st_size


def test_a_model_whose_weights_lie_in_another_file_is_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    onnx.save(onnx.load(MODEL), "split.onnx", save_as_external_data=True, location="weights")
    assert Path("weights").stat().st_size > Path("split.onnx").stat().st_size
    with pytest.raises(InputError, match="not a whalesift model"):
        whalesift.load_verifier("split.onnx")


def test_apples_gpu_never_gets_channels_last():
    layouts = [memory_layout(torch.device(name)) for name in ("mps", "cpu")]
    assert layouts == [torch.contiguous_format, torch.channels_last]


def test_a_busy_table_keeps_no_other_stale_and_is_caught_up_later(tmp_path, monkeypatch, cli):
    write(tmp_path / "in/a.wav", PCM)
    command = ("detect", tmp_path / "in", "--preset", "paper", "-o", tmp_path / "run")
    cli(*command)
    write(tmp_path / "in/b.wav", sea(20, [5], seed=1))
    replace = Path.replace

    def as_windows_does(scratch, path):
        if path.name == "detections.csv":
            raise PermissionError(13, "Access is denied")
        return replace(scratch, path)

    with monkeypatch.context() as excel:
        excel.setattr(Path, "replace", as_windows_does)
        excel.setattr(files, "_BUSY_PAUSES_S", (0,))
        outcome = cli(*command)
    assert (outcome.status, "detections.csv: cannot write it" in outcome.err) == (1, True)
    tables = [tmp_path / "run" / name for name in ("detections.csv", "detections.selections.txt")]
    assert [len(whalesift.read_table(path)) for path in tables] == [1, 2]
    with whalesift.open_run(tmp_path / "run") as run:
        assert tables_are_stale(run)  # Which a review looks for when it starts.
        write_tables(run)
    assert len(whalesift.read_table(tables[0])) == 2


KERNEL = """
from whalesift.dsp.jit import kernel
@kernel
def twice(number):
    return 2 * number
print(twice(21), sum(twice.stats.cache_hits.values()))
"""


def test_a_kernel_is_compiled_again_when_only_what_it_inlines_has_changed(tmp_path):
    package = shutil.copytree(
        Path(whalesift.__file__).parent, tmp_path / "whalesift", ignore=lambda *_: ["__pycache__"]
    )
    (package / "outer.py").write_text(
        "from whalesift.inner import factor\n" + KERNEL.replace("2 *", "factor() *"), "utf-8"
    )

    def result_and_hits(factor):
        inner = f"from whalesift.dsp.jit import inlined\n@inlined\ndef factor(): return {factor}"
        (package / "inner.py").write_text(inner, "utf-8")
        command = [sys.executable, "-B", "-m", "whalesift.outer"]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    assert [*map(result_and_hits, (2, 2, 3))] == [["42", "0"], ["42", "1"], ["63", "0"]]


@ON_LINUX
def test_presence_by_hour_over_83_years(tmp_path):
    for year in (1941, 2024):
        write(tmp_path / "in" / f"bay_{year}0101T000000Z.wav", sea(20, seed=year))
    whalesift.detect(tmp_path / "in", preset="paper", output=tmp_path / "run")
    refused = capped("export", tmp_path / "run", "--format", "presence", megabytes=1500)
    assert (refused.stdout, "span 727,561 hours" in refused.stderr) == ("", True)


def test_the_usual_count_of_jobs_keeps_to_a_quota(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # loky weighs it as it does a container's quota.
    assert job_count(None) == 1


def test_the_sql_suits_sqlite_3_26():
    """That is the version on RHEL 8."""
    newer = re.compile(r"NULLS (LAST|FIRST)|\biif\(|\$\[#|RETURNING|->>|FILTER \(|DROP COLUMN")
    files = list(Path(whalesift.__file__).parent.glob("runs/store/*.py"))
    assert files
    assert [path.name for path in files if newer.search(path.read_text("utf-8"))] == []


def test_every_rule_against_selecting_text_reaches_safari():
    styles = "".join(e.read_text("utf-8") for e in Path(whalesift.__file__).parent.rglob("*.css"))
    assert styles.count("user-select") == 2 * styles.count("-webkit-user-select") > 0


def test_a_damaged_kernel_cache_costs_only_time(tmp_path):
    (tmp_path / "script.py").write_text(KERNEL, "utf-8")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def result_and_hits():
        command = [sys.executable, tmp_path / "script.py"]
        return subprocess.check_output(command, env=environment, text=True).split()

    assert result_and_hits() == ["42", "0"]
    [index], [code] = (tmp_path.rglob(f"*.{ending}") for ending in ("nbi", "nbc"))
    index.write_bytes(b"")
    assert [result_and_hits(), result_and_hits()] == [["42", "0"], ["42", "1"]]
    code.unlink()
    code.mkdir()  # So that no write succeeds.
    assert result_and_hits() == ["42", "0"]
