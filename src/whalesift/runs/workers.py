"""Running tasks on threads or on a Dask cluster, a bounded number at a time."""

import os
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent import futures
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, TypeVar

from whalesift.errors import InputError, UsageError, missing_extra
from whalesift.runs.analysis import Job, Outcome, analyse
from whalesift.runs.pieces import Piece

MOST_JOBS = 1024
_TASKS_PER_THREAD = 3
_CONNECT_TIMEOUT_S = 15

Task = TypeVar("Task")
Result = TypeVar("Result")


def job_count(jobs: int | None) -> int:
    """`jobs`, checked; by default, the cores that this process may use."""
    if jobs is None:
        allowed = getattr(os, "sched_getaffinity", None)
        return len(allowed(0)) if allowed else os.cpu_count() or 1
    if not isinstance(jobs, int) or not 1 <= jobs <= MOST_JOBS:
        raise UsageError(f"--jobs is {jobs!r}, but must be a whole number from 1 to {MOST_JOBS}.")
    return jobs


def as_finished(
    submit: Callable[[Task], futures.Future[Result]],
    tasks: Iterable[Task],
    most_in_flight: Callable[[], int],
) -> Generator[tuple[Task, futures.Future[Result]], None, None]:
    """Submit tasks as places come free, so that memory does not grow with their number."""
    waiting = iter(tasks)
    running: dict[futures.Future[Result], Task] = {}
    try:
        while True:
            for task in islice(waiting, max(most_in_flight() - len(running), 0)):
                running[submit(task)] = task
            if not running:
                return
            # The timeout lets Ctrl-C through on Windows.
            for future in futures.wait(running, 0.5, futures.FIRST_COMPLETED).done:
                yield running.pop(future), future
    finally:
        for future in running:
            future.cancel()


@dataclass(frozen=True)
class Workers:
    submit: Callable[[Piece], futures.Future[Outcome]]
    most_in_flight: Callable[[], int]


@contextmanager
def threads(job: Job, jobs: int) -> Iterator[Workers]:
    """Kernels and decoders release the GIL, and threads need no start-up or `__main__` guard."""
    stop = threading.Event()
    job = replace(job, stop=stop)
    with futures.ThreadPoolExecutor(jobs) as pool:
        try:
            yield Workers(
                lambda piece: pool.submit(analyse, piece, job), lambda: _TASKS_PER_THREAD * jobs
            )
        finally:
            stop.set()


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A Dask client for an address; a client, or None, as it is."""
    with ExitStack() as closing:
        if isinstance(scheduler, str):
            try:
                from distributed import Client
            except ImportError:
                raise missing_extra("--scheduler", "cluster") from None
            try:
                client = Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
            except (OSError, ValueError) as error:
                raise InputError(
                    f"no Dask scheduler answers at {scheduler} ({error}). "
                    "Check the address, such as tcp://10.0.0.5:8786."
                ) from None
            scheduler = closing.enter_context(client)
        elif scheduler is not None and not hasattr(scheduler, "get_executor"):
            raise UsageError(
                f"scheduler is {scheduler!r}, but must be an address or a Dask Client."
            )
        yield scheduler


@contextmanager
def cluster(job: Job, client: Any) -> Iterator[Workers]:
    # A task, not scattered data: the scheduler can make it again when a worker dies.
    shared_job = client.submit(_identity, job, pure=False)
    executor = client.get_executor(pure=False)

    def most_in_flight() -> int:
        try:
            return _TASKS_PER_THREAD * max(
                sum(client.nthreads().values()), 4
            )  # Workers come and go.
        except Exception as error:
            raise InputError(
                f"the Dask scheduler is gone ({error}). Run the same command again to go on."
            ) from None

    try:
        yield Workers(lambda piece: executor.submit(analyse, piece, shared_job), most_in_flight)
    finally:
        shared_job.release()


def _identity(value: Task) -> Task:
    return value
