"""Doing what is left of a run. This process is the database's only writer of results."""

import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future
from contextlib import closing
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from whalesift.errors import InputError, WhalesiftError
from whalesift.progress import Progress
from whalesift.runs import ledger
from whalesift.runs.analysis import Outcome
from whalesift.runs.entries import Entry, load_entries
from whalesift.runs.pieces import Piece, cut
from whalesift.runs.run import Run
from whalesift.runs.streams import Link, link_streams
from whalesift.runs.workers import Workers, as_finished

if TYPE_CHECKING:
    from whalesift.verifier import Verifier

_SAVE_EVERY_S = 0.5  # Each commit waits for the disk; this is also the most that a kill loses.


@dataclass(frozen=True, slots=True)
class _Task:
    link: Link
    piece: Piece
    plan: str


class Schedule:
    """The pieces that are missing, out of date, or worth another try.

    Args:
        listed: The names of the inputs. Other finished recordings of the run are left alone.
    """

    def __init__(self, run: Run, listed: set[str], verifier: "Verifier | None") -> None:
        self._run, self._model = run, verifier.fingerprint if verifier else ""
        entries = [_fitted(entry, verifier) for entry in load_entries(run.database, run.root)]
        self._links = link_streams(entries, run.settings.time_pattern)
        pending = set(run.database.rows("SELECT id FROM recordings WHERE status = 'pending'"))
        self._left: Counter[str] = Counter()
        self._entries: list[Entry] = []
        self.frames_left = 0
        with run.database.transaction():
            for entry in entries:
                if entry.file in listed or (entry.id,) in pending:
                    self._enrol(entry)

    def _enrol(self, entry: Entry) -> None:
        if tasks := self._tasks(entry):
            self._entries.append(entry)
            self._left[entry.file] = len(tasks)
            self.frames_left += sum(task.piece.stop - task.piece.start for task in tasks)
            ledger.set_state(self._run.database, entry, "pending")
        else:
            self._conclude(entry)

    def _tasks(self, entry: Entry) -> list[_Task]:
        rows = self._run.database.rows(
            "SELECT piece, plan FROM pieces WHERE recording_id = ?1 AND ?2 IN ('', model)",
            [entry.id, self._model],
        )
        done = set(rows)
        return [
            _Task(link, piece, plan)
            for link in self._links[entry.file]
            for piece in cut(link, self._run.settings, for_verifier=bool(self._model))
            if (piece.start, plan := piece.plan()) not in done
        ]

    def _all_tasks(self) -> Iterator[_Task]:
        # Cut again rather than kept, so that memory does not grow with the deployment.
        return (task for entry in self._entries for task in self._tasks(entry))

    def work(self, workers: Workers, progress: Progress) -> None:
        unsaved: list[tuple[_Task, Outcome]] = []
        frames_done, saved_at = 0, time.monotonic()
        finished = as_finished(
            lambda task: workers.submit(task.piece), self._all_tasks(), workers.most_in_flight
        )
        try:
            with closing(finished):
                for task, future in finished:
                    unsaved.append((task, _outcome(future)))
                    frames_done += task.piece.stop - task.piece.start
                    progress(frames_done, self.frames_left)
                    if time.monotonic() - saved_at > _SAVE_EVERY_S:
                        self._save(unsaved)
                        saved_at = time.monotonic()
        finally:
            self._save(unsaved)

    def _save(self, unsaved: list[tuple[_Task, Outcome]]) -> None:
        batch, unsaved[:] = unsaved[:], []
        database = self._run.database
        with database.transaction():
            for task, outcome in batch:
                link, start = task.link, task.piece.start
                ledger.record(database, link, start, outcome, plan=task.plan, model=self._model)
                self._left[link.entry.file] -= 1
                if not self._left[link.entry.file]:
                    self._conclude(link.entry)

    def _conclude(self, entry: Entry) -> None:
        ledger.conclude(self._run.database, entry, self._links[entry.file], self._run.settings)


def _fitted(entry: Entry, verifier: "Verifier | None") -> Entry:
    """A recording that the model cannot hear is not analysed, and says why."""
    try:
        if verifier and entry.spans:
            verifier.check_fits(entry.rate_hz, entry.file)
    except InputError as error:
        return replace(entry, spans=(), problem=str(error).removeprefix(f"{entry.file}: "))
    return entry


def _outcome(future: Future[Outcome]) -> Outcome:
    """One piece that fails in an unforeseen way must not end a run of months."""
    try:
        return future.result()
    except WhalesiftError:
        raise
    except CancelledError:
        raise InputError("the cluster dropped the work. Run the same command again.") from None
    except Exception as error:
        problem = f"its analysis failed ({type(error).__name__}: {error}). Run again to retry."
        return Outcome(problem=problem, may_improve=True)
