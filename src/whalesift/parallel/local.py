"""Using this machine's cores: two threads at once, and processes when the job is worth them.

Threads start for free and share the libraries' memory. They also share the interpreter for
everything outside the kernels, so more than two gain little, and so do two on small tasks. A
process takes about a second to start, during which the threads go on.
"""

import gc
import numbers
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from whalesift.errors import UsageError

MOST_JOBS = 1024
WORTH_PROCESSES_S = 3.0  # Processes start if the threads would need longer than this to finish.
_TRIAL_S = 0.3  # The threads are timed for at least so long first.
_MOST_THREADS = 2
_SMALL_TASK_S = 0.04  # Between two results. Such tasks are mostly setting up.
_MOST_JOBS_WITH_MAIN = 4  # With more, the main process has enough to do in saving the results.
_IDLE_EXIT_S = 120
_MOST_PROCESSES_ON_WINDOWS = 60  # Windows can wait on only about so many handles at once.

_this_worker = threading.local()


def job_count(jobs: int | None) -> int:
    """`jobs`, checked; by default, the cores that this process may use, within any quota."""
    if jobs is None:
        from loky import cpu_count

        return int(cpu_count())
    if not isinstance(jobs, numbers.Integral) or not 1 <= jobs <= MOST_JOBS:
        raise UsageError(f"`jobs` is {jobs!r}, but must be a whole number from 1 to {MOST_JOBS}.")
    return int(jobs)


def give_up_if_unwanted() -> None:
    """Raise if the pool was closed. Long tasks call this, as a thread cannot be killed."""
    if (unwanted := getattr(_this_worker, "unwanted", None)) and unwanted.is_set():
        raise InterruptedError


class LocalPool:
    """Runs `work(task, shared)` for each of about `count` tasks.

    Tasks go to threads until processes are ready. With few jobs, the main process then goes on
    working, in place of one process.
    """

    def __init__(self, work: Callable[[Any, Any], Any], shared: Any, jobs: int, count: int) -> None:
        self._work, self._shared, self._jobs = work, shared, jobs
        self._tasks_left = count
        self._unwanted = threading.Event()
        self._threads = ThreadPoolExecutor(
            min(jobs, _MOST_THREADS),
            initializer=setattr,
            initargs=(_this_worker, "unwanted", self._unwanted),
        )
        self._one_at_a_time = threading.Lock()
        self._has_main_job = jobs <= _MOST_JOBS_WITH_MAIN
        self._process_count = jobs - 1 if self._has_main_job else jobs
        self._processes: Any = None
        self._processes_ready: Future[Any] = Future()
        self._finish_times: list[float] = []
        self._on_threads: list[Future[Any]] = []
        self._on_processes: list[Future[Any]] = []

    def submit(self, task: Any) -> Future[Any]:
        if self._processes is None and self._is_worth_processes():
            self._processes = self._start_processes(self._process_count)
            self._processes_ready = self._processes.submit(os.getpid)
        self._tasks_left -= 1
        self._on_threads = [each for each in self._on_threads if not each.done()]
        self._on_processes = [each for each in self._on_processes if not each.done()]
        is_main_least_busy = len(self._on_threads) * self._process_count < len(self._on_processes)
        if not self._processes_ready.done():
            future = self._threads.submit(self._work, task, self._shared)
            self._on_threads.append(future)
            if self._jobs > 1:  # A single job is never timed, and so never starts a process.
                future.add_done_callback(lambda _: self._finish_times.append(time.monotonic()))
        elif self._has_main_job and is_main_least_busy:
            future = self._threads.submit(self._work_alone, task)
            self._on_threads.append(future)
        else:
            future = self._processes.submit(_work_in_process, task)
            self._on_processes.append(future)
        return future

    def close(self) -> None:
        self._unwanted.set()
        if self._processes is not None:
            self._processes.shutdown(kill_workers=True)
        self._threads.shutdown(cancel_futures=True)

    def _work_alone(self, task: Any) -> Any:
        with self._one_at_a_time:
            return self._work(task, self._shared)

    def _is_worth_processes(self) -> bool:
        """Timed from the first result on: by then the kernels are compiled, and cached for all."""
        times = self._finish_times
        if len(times) <= _MOST_THREADS or times[-1] - times[0] < _TRIAL_S:
            return False
        task_s = (times[-1] - times[0]) / (len(times) - 1)
        would_help = self._jobs > _MOST_THREADS or task_s < _SMALL_TASK_S
        return would_help and self._tasks_left * task_s > WORTH_PROCESSES_S

    def _start_processes(self, count: int) -> Any:
        # Unlike the standard pool, loky's needs neither fork nor a `__main__` guard in scripts.
        from loky import ProcessPoolExecutor

        return ProcessPoolExecutor(
            min(count, _MOST_PROCESSES_ON_WINDOWS) if sys.platform == "win32" else count,
            timeout=_IDLE_EXIT_S,
            initializer=_start_process,
            initargs=(self._work, self._shared, os.getpid()),
            env=dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"),
        )


def _start_process(work: Callable[[Any, Any], Any], shared: Any, parent_id: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent answers Ctrl-C.
    _this_worker.job = work, shared
    gc.freeze()  # What was imported lasts, and need not be searched for garbage.
    if sys.platform != "win32":  # There an orphan ends when it has been idle.
        threading.Thread(target=_exit_with_parent, args=[parent_id], daemon=True).start()


def _exit_with_parent(parent_id: int) -> None:
    while os.getppid() == parent_id:
        time.sleep(0.5)
    os._exit(1)


def _work_in_process(task: Any) -> Any:
    work, shared = _this_worker.job
    return work(task, shared)
