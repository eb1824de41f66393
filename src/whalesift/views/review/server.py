"""Serving the review page on this computer alone."""

import gc
import os
import secrets
import signal
import socket
import sys
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Self

import uvicorn

from whalesift.detections import CallTypes
from whalesift.errors import InputError, UsageError, warn
from whalesift.files import PathName
from whalesift.runs import Run, open_run
from whalesift.runs.decisions.reviewer import reviewer_name
from whalesift.runs.presence.calendar import DAY, Calendar
from whalesift.runs.presence.counting import clock_starts_s
from whalesift.runs.presence.first_answer import keep_first_answers
from whalesift.runs.presence.periods import remember_min_calls
from whalesift.views.review.routes import build_app
from whalesift.views.review.session import ReviewSession

HOST = "127.0.0.1"
USUAL_PORT = 8642
"""A browser keeps preferences and unsent verdicts by port, so the same one is tried each time."""

_GRACE_S = 60  # For requests under way. In a huge run, a verdict can wait behind a slow count.


class ReviewServer:
    """The review page of a run, as a context manager. `url` can be opened before `serve` begins.

    Leaving the block brings the run's tables up to date.

    Args:
        port: By default the usual one, or any other if that is taken.
        browser: Open the page in the user's browser.
        call_type: Only these; by default the page has a menu of all.
        audio: The folder that the recordings have moved to.
        by: Open on the calendar of each "day" or "hour", to review for presence.
        min_calls: The accepted calls that confirm a period. The run remembers it.
        reviewer: Who decides. By default the name used last on this computer; else the page asks.
        blind: Give a second opinion on a random tenth of the decided periods. The page shows
            nothing of the others', and it replaces none.
        day_zone: Where days begin, such as "America/Halifax". The run remembers it.
    """

    def __init__(
        self,
        run: PathName,
        *,
        port: int | None = None,
        browser: bool = False,
        call_type: CallTypes = None,
        audio: PathName | None = None,
        by: str | None = None,
        min_calls: int | None = None,
        reviewer: str | None = None,
        day_zone: str | None = None,
        blind: bool = False,
    ) -> None:
        by = (DAY if blind else None) if by is None else by.lower()
        token, reviewer_given = (
            secrets.token_hex(16),
            reviewer is not None and reviewer_name(reviewer),
        )
        with ExitStack() as stack:
            self._socket = stack.enter_context(_listening(port))
            self.url = f"http://{HOST}:{self._socket.getsockname()[1]}/?token={token}"
            opened = stack.enter_context(open_run(run, audio=audio, call_type=call_type))
            _prepare_for_presence(opened, by, min_calls, day_zone)
            if browser:  # The browser starts up while the server does.
                _open_in_browser(self.url)
            self._database = opened.store.database
            self._session = ReviewSession(opened, is_chosen=bool(call_type), is_blind=blind, by=by)
            stack.callback(self._session.close)
            if reviewer_given:
                self._session.name_reviewer(reviewer_given)
            # Load the compiled code before the first page needs it, and say if audio is missing.
            for tile in self._session.tiles([row.id for row in opened.store.detections.first()]):
                if "error" in tile:
                    warn(tile["error"])
            self._closing = stack.pop_all()
        config = uvicorn.Config(
            build_app(self._session, token),
            ws="none",
            lifespan="off",
            proxy_headers=False,
            log_config=None,
            log_level="error",
            timeout_graceful_shutdown=_GRACE_S,
        )
        self._server = uvicorn.Server(config)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self._closing.close()
        self._database.check_in_place()
        if problem := self._session.learner.tables_problem:
            raise InputError(
                f"{problem} The verdicts are saved; the next review will update the tables."
            )

    def serve(self) -> None:
        """Serve the page until Ctrl-C, a request to terminate, or `stop`."""
        with suppress(KeyboardInterrupt), _terminating_as_interrupt(), _quick_turns():
            self._server.run([self._socket])

    def stop(self) -> None:
        self._server.should_exit = True


def _prepare_for_presence(
    run: Run, by: str | None, min_calls: int | None, day_zone: str | None
) -> None:
    """Refuse at once what the page could not show, and remember `min_calls` and `day_zone`."""
    if by is not None:
        Calendar.of(run, by)
        clock_starts_s(run)
    earlier_zone = run.day_zone
    run.use_day_zone(day_zone)  # Refused before anything is stored.
    remember_min_calls(run, min_calls)
    run.use_day_zone(day_zone, remember=True)
    if run.day_zone != earlier_zone:
        keep_first_answers(run.whole())


def _open_in_browser(url: str) -> None:
    """Open the page, unless there is no display: a text browser would take over the terminal."""
    if sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"} & {*os.environ}:
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()


def _listening(port: int | None) -> socket.socket:
    if port is None:
        with suppress(UsageError):
            return _listening(USUAL_PORT)
        return _listening(0)
    if not 0 <= port <= 65_535:
        raise UsageError(f"`port` is {port}, but must be from 0 to 65535.")
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        raise UsageError(
            f"`port` is {port}, which cannot be used ({os.strerror(error.errno or 0)}). "
            "Choose another, or leave it out."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Else 40 ms for each answer.
    return listener


@contextmanager
def _quick_turns() -> Iterator[None]:
    """Switch threads sooner, or learning may hold up a request for 5 ms after each query.

    A full garbage collection holds it for 200 ms, so those are made a hundred times as rare.
    """
    usual_s, thresholds = sys.getswitchinterval(), gc.get_threshold()
    sys.setswitchinterval(0.00005)
    gc.set_threshold(*thresholds[:2], 1000)
    try:
        yield
    finally:
        sys.setswitchinterval(usual_s)
        gc.set_threshold(*thresholds)


@contextmanager
def _terminating_as_interrupt() -> Iterator[None]:
    """uvicorn raises a signal again once it has stopped, which would skip the last tables."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, before)
        yield
