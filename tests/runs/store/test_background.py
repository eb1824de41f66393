from concurrent.futures import ThreadPoolExecutor

import pytest

from whalesift.runs.store import database
from whalesift.runs.store.database import Database


class Clock:
    """Sleeping moves it on, and lets another thread use the database until `busy_until_s`."""

    def __init__(self, use, busy_until_s):
        self.now_s, self._use, self._busy_until_s = 100.0, use, 100 + busy_until_s

    def monotonic(self):
        return self.now_s

    def sleep(self, seconds):
        self.now_s += seconds
        if self.now_s <= self._busy_until_s:
            with ThreadPoolExecutor(1) as other:
                other.submit(self._use).result()


@pytest.mark.parametrize(
    ("is_background", "busy_s", "least_s", "most_s"),
    [(True, 0, 0, 0.01), (True, 1, 1, 1.2), (True, 99, 1.9, 2.1), (False, 99, 0, 0.01)],
)
def test_background_work_waits_for_others_but_not_for_ever(
    monkeypatch, is_background, busy_s, least_s, most_s
):
    opened = Database(None)
    monkeypatch.setattr(database, "time", clock := Clock(lambda: opened.value("SELECT 1"), busy_s))
    opened.value("SELECT 1")
    clock.now_s += 0.2 * (not busy_s)
    began_s = clock.now_s
    if is_background:
        opened.work_in_background()
    opened.pause_for_page()
    opened.close()
    assert least_s <= clock.now_s - began_s <= most_s
