import pytest

from whalesift.runs import cores


@pytest.fixture(autouse=True)
def threads_only(monkeypatch):
    """Patches made by a test would not reach a process that a slow machine made worthwhile."""
    monkeypatch.setattr(cores, "WORTH_PROCESSES_S", float("inf"))
