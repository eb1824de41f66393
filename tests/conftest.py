import os
import shutil
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

import whalesift
from whalesift.cli import main
from whalesift.deployment import driver
from whalesift.parallel import local

from support.recordings import sea, write_series

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI, a skipped test is a failed one."""
    report = yield
    if report.skipped and os.environ.get("WHALESIFT_NO_SKIPS"):
        report.outcome = "failed"
    return report


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings and tables."""
    folder = os.environ.get("WHALESIFT_DATA")
    if not folder:
        pytest.skip("needs real recordings: set WHALESIFT_DATA to their folder")
    return Path(folder).resolve()


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run the command in this process: `cli("presets", "paper").out`."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(autouse=True)
def no_reviewer_remembered(monkeypatch, tmp_path_factory):
    """No test reads or replaces the name that this computer's user has given."""
    folder = tmp_path_factory.getbasetemp() / "config"
    shutil.rmtree(folder, ignore_errors=True)
    for variable in ("XDG_CONFIG_HOME", "WIN_PD_OVERRIDE_LOCAL_APPDATA"):
        monkeypatch.setenv(variable, str(folder))


@pytest.fixture(autouse=True)
def threads_only(monkeypatch):
    """Patches made by a test would not reach a process that a slow machine made worthwhile."""
    monkeypatch.setattr(local, "WORTH_PROCESSES_S", float("inf"))


@pytest.fixture(scope="session")
def deployment(tmp_path_factory):
    """Sixty streams of two files, and the detections.csv of an undisturbed run on one thread."""
    folder = tmp_path_factory.mktemp("deployment")
    for number in range(60):
        samples = sea(20, [1 + 2.9 * k for k in range(7)], seed=number)
        write_series(folder / "in", samples, [10], prefix=f"bay{number}")
    whalesift.detect(folder / "in", preset="paper", output=folder / "run", jobs=1)
    return folder / "in", (folder / "run/detections.csv").read_bytes()


@pytest.fixture
def analysed(monkeypatch):
    """The names of the files in each task that workers are given, in a list to look at or clear."""
    names, analyse = [], driver.analyse

    def noting(task, version):
        names.extend(dict.fromkeys(chunk.audio.header.file for chunk in task))
        return analyse(task, version)

    monkeypatch.setattr(driver, "analyse", noting)
    return names
