"""Keeping probabilities and tables in step with the decisions, in a thread beside the page."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from whalesift.errors import WhalesiftError
from whalesift.models.ranker import needs_of
from whalesift.parallel.local import job_count
from whalesift.parallel.pool import Workers
from whalesift.runs import Run
from whalesift.runs.ranking.learning import (
    can_learn,
    has_more_to_learn,
    learn,
    measure_for_learning,
    starting_ranker,
    use_learned,
)
from whalesift.runs.ranking.probabilities import add_missing_features, rank, update
from whalesift.runs.tables import tables_are_stale, write_tables
from whalesift.settings.flags import with_flags

_PAUSE_S = 0.2  # Verdicts come in bursts.
_IDLE_S, _LONGEST_REST_S = 0.5, 10
_PATIENCE_S = 3  # Reading that takes no longer is waited for.
_MOST_REMARKS = 5
LARGE_RUN = 30_000
"""With more detections, mere shifts of the probabilities, and the tables, wait until the end."""

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Learning:
    """The state of learning for one call type.

    Attributes:
        rankings: How often the probabilities have changed.
        share: Of the audio that is read for features which the run lacks.
    """

    rankings: int = 0
    state: Literal["idle", "reading", "running", "done", "failed"] = "idle"
    share: float = 0.0
    error: str = ""
    warnings: tuple[str, ...] = ()


def kept_model(run: Run) -> str:
    """A network's probabilities may have taken hours, so verdicts do not replace them unasked."""
    given = run.store.models.given()
    return given.description if given and not given.ranker else ""


class _ClosingError(Exception):
    """Ends the reading of audio, which can take hours."""


class Learner:
    """Ranks each call type again after its verdicts have changed, one round at a time.

    It takes no lock on the run, so `detect` and `verify` can still be started beside the page.

    Args:
        view: Gives the run as it is now, showing one call type.

    Attributes:
        tables_problem: Why they could not be written, such as that a spreadsheet holds one; or "".
    """

    def __init__(self, view: Callable[[str], Run]) -> None:
        self._view, self._states = view, dict[str, Learning]()
        self._wanted: dict[str, bool] = {}  # Whether to learn, or only to measure.
        self._to_measure = set[str]()  # Call types whose detections all need their sound.
        self._followed: dict[str, int] = {}  # The record's last action at that time.
        self._shifted, self.tables_problem = set[str](), ""
        self._has_written = False
        self._changed, self._closing = threading.Condition(), threading.Event()
        self._thread = threading.Thread(target=self._follow, daemon=True)
        self._thread.start()

    def state_of(self, call_type: str) -> Learning:
        return self._states.get(call_type, Learning())

    def follow(self, run: Run) -> None:
        """Learn from what anyone has decided about the run's call type since the last call."""
        name, last = run.settings.call_type, run.store.record.last_id()
        if self._followed.get(name) != last:
            self._followed[name] = last
            if has_more_to_learn(run) and not kept_model(run):
                self.ask(name)

    def ask(self, call_type: str, *, to_learn: bool = True) -> None:
        with self._changed:
            self._wanted[call_type] = to_learn or self._wanted.get(call_type, False)
            if self.state_of(call_type).state != "reading":
                self._note(call_type, state="running")
            self._changed.notify_all()

    def measure_all(self, call_type: str) -> None:
        """Measure the sound of detections that the first look skipped. The wait has a limit."""
        with self._changed:
            self._to_measure.add(call_type)
            self.ask(call_type, to_learn=False)
            self._changed.wait_for(lambda: call_type not in self._to_measure, _PATIENCE_S)

    def close(self) -> None:
        """Wait until all is up to date, except for learning that would need the audio."""
        with self._changed:
            self._closing.set()
            self._changed.notify_all()
        self._thread.join()
        for name in [*self._shifted]:
            self._round(name, to_learn=True)
        self._write_tables()

    def _write_tables(self) -> None:
        try:
            run = self._view("")
            is_last = self._closing.is_set()
            if not tables_are_stale(run) and not (is_last and self._has_written):
                self.tables_problem = ""
            elif not self._may_wait(run):
                write_tables(run, is_in_haste=not is_last)
                self.tables_problem, self._has_written = "", True
        except (WhalesiftError, OSError) as error:
            self.tables_problem = str(error)

    def _may_wait(self, run: Run) -> bool:
        return not self._closing.is_set() and run.store.detections.highest_id() > LARGE_RUN

    def _follow(self) -> None:
        while not self._closing.is_set() or self._wanted:
            with self._changed:
                self._changed.wait_for(lambda: self._wanted or self._closing.is_set(), _IDLE_S)
            self._closing.wait(_PAUSE_S)
            if not self._wanted:
                self._write_tables()
                continue
            with self._changed:
                name = next(iter(self._wanted))
                to_learn = self._wanted.pop(name)
            began = time.monotonic()
            ended = self._round(name, to_learn)
            with self._changed:
                self._states[name] = (
                    replace(ended, state="running") if name in self._wanted else ended
                )
            # A large run must not keep a core and its database busy all day.
            self._closing.wait(min(time.monotonic() - began, _LONGEST_REST_S))

    def _round(self, name: str, to_learn: bool) -> Learning:
        def show_reading(done: float, total: float) -> None:
            if self._closing.is_set() and time.monotonic() - began > _PATIENCE_S:
                raise _ClosingError
            self._note(name, state="reading", share=done / total)

        rankings, remarks, began = self.state_of(name).rankings, list[str](), time.monotonic()
        workers = Workers(max(job_count(None) - 1, 1))  # One core is left for the page.
        try:
            run = self._view(name)
            run.store.database.work_in_background()
            if name in self._to_measure:
                needs = needs_of(starting_ranker(run))._replace(sound_of=None)
                remarks += sorted(add_missing_features(run, needs, workers, show_reading))
                with self._changed:
                    self._to_measure.discard(name)
                    self._changed.notify_all()
            is_useful = not to_learn or can_learn(run)
            if to_learn and is_useful:
                remarks += sorted(measure_for_learning(run, workers, show_reading))
            self._note(name, state="running")
            if to_learn and self._learn(run, remarks.append):
                self._note(name, rankings=(rankings := rankings + 1))
                if run.store.models.outdated_count():  # A new order needs the sound of them all.
                    remarks += sorted(update(run, workers, show_reading))
                    rankings += 1
            warnings = tuple(map(with_flags, remarks[:_MOST_REMARKS]))
            return Learning(rankings, "done" if is_useful else "idle", warnings=warnings)
        except _ClosingError:
            return Learning(rankings)
        except Exception as error:  # The page must not wait for ever on a thread that has died.
            if not isinstance(error, WhalesiftError):
                _log.exception("Learning failed.")
            return Learning(rankings, "failed", error=with_flags(str(error)))

    def _learn(self, run: Run, remark: Callable[[str], None]) -> bool:
        """Learn from the verdicts, and return whether the probabilities have changed."""
        name, learned, old = run.settings.call_type, learn(run, remark), run.store.models.current()
        before, after = old.ranker if old else None, learned.ranker
        if before and after and self._may_wait(run) and after.head.has_order_of(before.head):
            self._shifted.add(name)
            rank(run)  # A drawn call needs its first probability.
            return False
        self._shifted.discard(name)
        use_learned(run, learned)
        assert run.folder
        path = run.folder / f"review-verifier{f'-{name}' * run.has_several_call_types}.onnx"
        if learned.verifier:
            learned.verifier.save(path)
        else:
            path.unlink(missing_ok=True)
        return bool(old or after)

    def _note(self, name: str, **changes: object) -> None:
        with self._changed:
            self._states[name] = replace(self.state_of(name), **changes)  # type: ignore[arg-type]
