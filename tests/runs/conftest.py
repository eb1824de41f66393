import pytest

import whalesift
from whalesift.runs import cores

from support.recordings import sea, write_series


@pytest.fixture(autouse=True)
def threads_only(monkeypatch):
    """Patches made by a test would not reach a process that a slow machine made worthwhile."""
    monkeypatch.setattr(cores, "WORTH_PROCESSES_S", float("inf"))


@pytest.fixture(scope="session")
def deployment(tmp_path_factory):
    """Sixty contiguous files, and the detections.csv of an undisturbed run on one thread."""
    folder = tmp_path_factory.mktemp("deployment")
    write_series(folder / "in", sea(1200, [2.9 * k for k in range(1, 410)]), range(20, 1200, 20))
    whalesift.detect(folder / "in", preset="paper", output=folder / "run", jobs=1)
    return folder / "in", (folder / "run/detections.csv").read_bytes()
