"""A run's settings and versions, when a later command or a later whalesift has others."""

import re
from dataclasses import replace
from pathlib import Path

import pytest

import whalesift
from whalesift.files import RUN_TABLES
from whalesift.runs.store import results
from whalesift.settings import loading

from support.recordings import as_int16, chunk, sea, wav_bytes, write
from support.reviewed import save_verdicts


@pytest.fixture
def detect(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    samples = sea(60, [10, 29.5])
    write(Path("in/bay_20240501_235930.wav"), samples[:60_000])
    write(Path("in/bay_20240502_000000.wav"), samples[60_000:])
    write(Path("in/own_20240501T060000Z.wav"), sea(20, [5]))
    return lambda *flags, output="run": cli(
        "detect", "in", "--preset", "paper", "-o", output, *flags
    )


def outputs(cli, folder):
    presence = cli("export", folder, "--format", "presence").out
    with whalesift.open_run(folder) as run:
        noise = run.store.queries.noise_by_bin(60, 0)
    return presence, noise, *((Path(folder) / name).read_bytes() for name in RUN_TABLES)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ((), ("--timezone", "UTC-5")),
        (("--timezone", "Asia/Kolkata"), ("--timezone", "")),
        (("--time-pattern", "%Y-%m-%d"), ("--time-pattern", "%Y-%j")),
    ],
)
def test_a_corrected_clock_dates_the_run_without_analysing_it(detect, cli, analysed, first, second):
    detect(*first)
    analysed.clear()
    outcome = detect(*second)
    assert (outcome.status, analysed, "Dated the run again" in outcome.err) == (0, [], True)
    detect(*second, output="fresh")
    assert outputs(cli, "run") == outputs(cli, "fresh")


def test_a_pattern_gives_and_takes_the_time_as_in_a_fresh_run(detect, cli):
    comment = b"Recorded at 12:00:00 01/01/2020 (UTC) by AudioMoth\0"
    header = chunk(b"LIST", b"INFO" + chunk(b"ICMT", comment))
    Path("in/moth_01-03-2021.wav").write_bytes(wav_bytes(as_int16(sea(20, [5])), before=header))
    detect()
    for pattern in ("%d-%m-%Y", ""):
        detect("--time-pattern", pattern)
        detect("--time-pattern", pattern, "--overwrite", output="fresh")
        assert outputs(cli, "run") == outputs(cli, "fresh")


def test_recordings_that_are_gone_are_dated_again_with_their_verdicts(detect):
    detect()
    with whalesift.open_run("run") as run:
        save_verdicts(run, [(next(run.store.detections.stream()).id, "accepted")])
    Path("in/bay_20240501_235930.wav").unlink()
    first = whalesift.detect("in", timezone="UTC-5", output="run")[0]
    assert (first.verdict, f"{first.start_utc:%d %H:%M}") == ("accepted", "02 04:59")


def test_another_channel_or_skip_is_refused(detect):
    detect()
    outcome = detect("--skip-s", 2, "--timezone", "EST")
    assert (outcome.status, "--skip-s: was 0.0, now 2.0" in outcome.err) == (2, True)


@pytest.mark.parametrize("change", [{"n_std": 900.0}, {"band": (500.0, 900.0)}])
def test_the_old_command_goes_on_as_it_began_when_a_preset_has_changed(detect, monkeypatch, change):
    detect()
    paper = loading.read_preset("paper")
    changed = replace(paper, sections={"sno": paper.sections["sno"] | change})
    monkeypatch.setattr(loading, "read_preset", lambda name: changed)
    write(Path("in/later.wav"), sea(20, [5]))
    outcome = detect()
    assert (outcome.status, "4 detections" in outcome.err) == (0, True)
    assert "paper goes on with the settings that the run stored: --" in outcome.err
    with pytest.warns(whalesift.WhalesiftWarning, match="goes on with the settings"):
        assert (
            len(whalesift.detect("in", config=whalesift.load_settings("paper"), output="run")) == 4
        )


def test_the_methods_paragraph_names_each_version_for_what_it_analysed(detect, monkeypatch):
    def named():
        return re.search(
            r"with whalesift (.*?), using", whalesift.report("run").read_text("utf-8")
        )[1]

    with monkeypatch.context() as patch:
        patch.setattr(results, "__version__", "0.0.1")
        detect()
    assert "What whalesift 0.0.1 analysed stays" in detect().err
    assert named() == "0.0.1"
    write(Path("in/later.wav"), sea(20))
    detect()
    assert named() == f"0.0.1 (3 recordings) and {whalesift.__version__} (1 recording)"
