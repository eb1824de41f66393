"""Running tasks here or on a cluster, a bounded number at a time."""

from collections.abc import Callable, Generator, Iterable
from concurrent import futures
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

from whalesift.errors import InputError
from whalesift.runs.cluster import Cluster
from whalesift.runs.cores import Cores

_TASKS_PER_THREAD = 3
_LOST = (futures.BrokenExecutor, futures.CancelledError)
_FEWEST_THREADS = 4  # So that a cluster with no workers yet sees work, and grows.

Task = TypeVar("Task")
Shared = TypeVar("Shared")
Result = TypeVar("Result")
Finished = Generator[tuple[Task, futures.Future[Result]], None, None]


@dataclass(frozen=True)
class Workers:
    """`jobs` cores of this machine, or the workers of a Dask `client` if there is one."""

    jobs: int
    client: Any = None

    def run(
        self,
        work: Callable[[Task, Shared], Result],
        tasks: Iterable[Task],
        shared: Shared,
        count: int,
    ) -> Finished[Task, Result]:
        """Yield each of about `count` tasks with its future, in the order in which they end."""
        pool = (
            Cluster(work, shared, self.client)
            if self.client
            else Cores(work, shared, self.jobs, count)
        )

        def most_in_flight() -> int:
            if isinstance(pool, Cluster):
                return _TASKS_PER_THREAD * max(pool.thread_count(), _FEWEST_THREADS)
            return _TASKS_PER_THREAD * self.jobs

        try:
            with closing(pool):
                for task, future in as_finished(pool.submit, tasks, most_in_flight):
                    if isinstance(error := future.exception(), _LOST):
                        raise error
                    yield task, future
        except _LOST:
            raise InputError(
                "the workers were lost, perhaps for want of memory. What is done is saved: run "
                "the same command again, with fewer --jobs if it happens again."
            ) from None


def as_finished(
    submit: Callable[[Task], futures.Future[Result]],
    tasks: Iterable[Task],
    most_in_flight: Callable[[], int],
) -> Finished[Task, Result]:
    """Submit tasks as places come free, so that memory does not grow with their number."""
    waiting = iter(tasks)
    running: dict[futures.Future[Result], Task] = {}
    while True:
        for task in islice(waiting, max(most_in_flight() - len(running), 0)):
            running[submit(task)] = task
        if not running:
            return
        # The timeout lets Ctrl-C through on Windows.
        for future in futures.wait(running, 0.5, futures.FIRST_COMPLETED).done:
            yield running.pop(future), future
