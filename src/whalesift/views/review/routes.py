"""The server's routes, which are private to the page. None takes the name of a file."""

import json
from collections.abc import Callable
from http import HTTPStatus
from pathlib import Path

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Mount, Route
from starlette.types import ASGIApp

from whalesift.errors import UsageError, WhalesiftError
from whalesift.runs import Run
from whalesift.runs.decisions.applying import Author, ConflictError
from whalesift.runs.decisions.boxes import withdraw_box
from whalesift.runs.decisions.checks import reopen_period, uncheck
from whalesift.runs.decisions.sample import mark_minute
from whalesift.runs.presence.calendar import DAY
from whalesift.runs.store.record import REDO, SETTLE, UNDO, VERDICT
from whalesift.settings.base import MOST_CHANNELS
from whalesift.settings.flags import with_flags
from whalesift.views.playback import FASTEST, SLOWEST
from whalesift.views.review import long_term, spot_check, undoing
from whalesift.views.review import parameters as given
from whalesift.views.review.continuous import LONGEST_SPAN_S, Continuous
from whalesift.views.review.disputes import disputes
from whalesift.views.review.guard import Guard
from whalesift.views.review.live_run import GoneError
from whalesift.views.review.periods import PeriodReview
from whalesift.views.review.session import ReviewSession

_STATIC = Path(__file__).with_name("static")
# Not by `mimetypes`, which on Windows asks the registry, where .js is often plain text.
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_MOST_CONTEXT = 32
_MOST_COLUMNS, _EARLIEST_S, _LATEST_S = 4000, -3e10, 1e11
_NOT_BLIND = (
    *("/timeline", "/queue", "/learn", "/disputes", "/long-term", "/period/rows"),
    *("/period/uncheck", "/spot-check", "/continuous/box", "/continuous/withdraw"),
)
"""Routes that begin so would show or change what other reviewers have decided."""


def build_app(session: ReviewSession, token: str) -> ASGIApp:
    def page(request: Request) -> Response:
        text = (_STATIC / "index.html").read_text(encoding="utf-8")
        return HTMLResponse(text.replace("{token}", token))

    subjects = (_detections, _decisions, _periods, _spot_check, _continuous, _long_term)
    api = [route for subject in subjects for route in subject(session)]
    if session.live.is_blind:
        api = [_refusing(each) if each.path.startswith(_NOT_BLIND) else each for each in api]
    routes = [Route("/", page), Mount(f"/{token}", routes=[*api, *_static_files()])]
    return Guard(Starlette(routes=routes, exception_handlers={WhalesiftError: _explain}), token)


def _detections(session: ReviewSession) -> list[Route]:
    def queue(request: Request) -> object:
        order, wanted = given.text(request, "order", "score"), given.detection_filter(request)
        if order == "similar":
            like = given.as_id(given.text(request, "like"))
            return session.similar(_call_type(request), wanted, like)
        return session.queue(_call_type(request), wanted, order, given.number(request, "at_s"))

    def status(request: Request) -> object:
        since, tab = given.optional_id(request, "since"), given.text(request, "tab")
        return session.status(_call_type(request), since, tab)

    def timeline(request: Request) -> object:
        return session.timeline(_call_type(request), given.detection_filter(request))

    def subject(request: Request) -> tuple[int, float]:
        """The detection that a request is about, and how much context it asks for."""
        context = given.number(request, "context", 1, _MOST_CONTEXT) or 1
        return given.as_tile_id(request.path_params["id"]), context

    def sound(request: Request) -> bytes:
        return session.sound(*subject(request), given.number(request, "speed", SLOWEST, FASTEST))

    return [
        _get("/about", lambda request: session.about()),
        _get("/status", status),
        _get("/timeline", timeline),
        _get("/queue", queue),
        _get("/detections", lambda request: session.rows(given.ids(request))),
        _get("/two-names", lambda request: session.two_names(given.ids(request))),
        _get("/tiles", lambda request: session.tiles(given.ids(request))),
        _get("/detections/{id}/picture", lambda request: session.large_picture(*subject(request))),
        _get("/detections/{id}/sound", sound),
        _post("/learn", lambda request, body: session.learn(_call_type(request))),
    ]


def _decisions(session: ReviewSession) -> list[Route]:
    def verdicts(request: Request, body: object) -> object:
        label, means = given.text(request, "label"), given.text(request, "means")
        author, label_means = _author(session, request), {label: means} if means else {}
        kind = SETTLE if given.text(request, "settles") and not author.is_blind else VERDICT
        return session.save(author, given.as_verdicts(body), _by(request), label_means, kind)

    def next_to(request: Request) -> object:
        step = REDO if given.text(request, "step") == REDO else UNDO
        author, below = _author(session, request), given.optional_id(request, "below")
        return undoing.next_to(session.live.current()[0], step, author, below, _by(request))

    def reverse(request: Request, body: object) -> None:
        run, author = session.live.current()[0], _author(session, request)
        session.after_deciding(undoing.take_back(run, author, given.as_id(body)))

    return [
        _post("/verdicts", verdicts),
        _get("/labels", lambda request: session.labels()),
        _post("/reviewer", lambda request, body: session.name_reviewer(str(body or ""))),
        _get("/disputes", lambda request: disputes(_run(session, request))),
        _get("/undo", next_to),
        _post("/undo", reverse),
    ]


def _periods(session: ReviewSession) -> list[Route]:
    def review(request: Request) -> PeriodReview:
        own = PeriodReview(session.live, _call_type(request), given.text(request, "by"))
        if (zone := given.text(request, "zone")) not in ("", str(own.run.day_zone)):
            raise ConflictError(f"the run's days are no longer those of {zone}. Reload the page.")
        return own

    def index(request: Request) -> int:
        return given.as_period(given.text(request, "period"))

    def calendar(request: Request) -> object:
        return review(request).calendar(int(given.number(request, "tenths", 1, 10) or 1))

    def states(request: Request) -> object:
        return list(map(review(request).period, given.periods(request)))

    def check(request: Request, body: object) -> object:
        shown = {index(request): (given.as_ids(body), given.required(request, "recorded_s"))}
        outcome = (own := review(request)).check(_author(session, request), shown)
        session.learner.follow(own.run)
        return outcome | {"period": outcome["periods"][0], "unseen": own.unseen(index(request))}

    def check_all(request: Request, body: object) -> object:
        outcome = (own := review(request)).check(_author(session, request), given.as_shown(body))
        session.learner.follow(own.run)
        return outcome

    def take_back(request: Request, body: object) -> None:
        uncheck(_run(session, request), _author(session, request), given.as_spans(body))

    def reopen(request: Request, body: object) -> None:
        run = review(request).run
        reopen_period(run, _author(session, request), given.text(request, "by"), index(request))
        session.learner.follow(run)

    return [
        _get("/calendar", calendar),
        _get("/period", lambda request: review(request).period(index(request))),
        _get("/period/queue", lambda request: review(request).queue(index(request))),
        _get("/period/rows", lambda request: review(request).rows(given.periods(request))),
        _get("/periods", states),
        _post("/period/check", check),
        _post("/periods/check", check_all),
        _post("/period/uncheck", take_back),
        _post("/period/reopen", reopen),
    ]


def _long_term(session: ReviewSession) -> list[Route]:
    def picture(request: Request) -> object:
        from_s = given.required(request, "from_s", _EARLIEST_S, _LATEST_S)
        return long_term.picture(
            session.live.current()[0],
            given.whole(request, "channel", 1, MOST_CHANNELS),
            (from_s, given.required(request, "to_s", from_s + 1, _LATEST_S)),
            given.whole(request, "columns", 1, _MOST_COLUMNS),
            is_level=bool(given.text(request, "level")),
        )

    return [
        _get("/long-term", lambda request: long_term.extent(session.live.current()[0])),
        _get("/long-term/picture", picture),
    ]


def _spot_check(session: ReviewSession) -> list[Route]:
    def deal(request: Request, body: object) -> None:
        anew = bool(given.text(request, "anew"))
        spot_check.begin(_run(session, request), _author(session, request), anew=anew)

    def mark(request: Request, body: object) -> None:
        mark_minute(_run(session, request), _author(session, request), _turn(request), body is True)

    return [
        _get("/spot-check", lambda request: spot_check.progress(_run(session, request))),
        _get("/spot-check/queue", lambda request: spot_check.queue(_run(session, request))),
        _post("/spot-check/deal", deal),
        _post("/spot-check/minute", mark),
    ]


def _continuous(session: ReviewSession) -> list[Route]:
    def view(request: Request) -> Continuous:
        return Continuous(session.live, _call_type(request), given.text(request, "key"))

    def channel(request: Request) -> int:
        return given.whole(request, "channel", 1, MOST_CHANNELS)

    def opening(request: Request) -> object:
        if key := given.text(request, "id"):
            return view(request).at_detection(given.as_id(key))
        if given.text(request, "turn"):
            return view(request).at_minute(_turn(request))
        if (position_s := given.number(request, "from_s")) is not None:
            return view(request).at_position(position_s, channel(request))
        own = channel(request) if given.text(request, "channel") else None
        return view(request).at_clock(given.required(request, "clock_s"), own)

    def contents(request: Request) -> object:
        from_s = given.required(request, "from_s")
        to_s = given.required(request, "to_s", from_s, from_s + 4 * LONGEST_SPAN_S)
        return view(request).contents(channel(request), from_s, to_s, given.number(request, "at_s"))

    def day(request: Request) -> object:
        if given.text(request, "clock_s"):
            return view(request).day_at(given.required(request, "clock_s", _EARLIEST_S, _LATEST_S))
        return view(request).day_around(given.required(request, "at_s"))

    def next_box(request: Request) -> object:
        start = given.required(request, "from_s"), given.optional_id(request, "id") or 0
        backwards = bool(given.text(request, "backwards"))
        return view(request).next_box(channel(request), *start, backwards=backwards)

    def picture(request: Request) -> object:
        return view(request).picture(channel(request), given.viewport(request))

    def sound(request: Request) -> bytes:
        speed = given.required(request, "speed", SLOWEST, FASTEST)
        return view(request).sound(channel(request), given.viewport(request), speed)

    def save_box(request: Request, body: object) -> int:
        key, area = given.optional_id(request, "id"), given.viewport(request)
        author = _author(session, request)
        key = view(request).save_box(author, _by(request), key, channel(request), area)
        session.learner.follow(_run(session, request))
        return key

    def withdraw(request: Request, body: object) -> None:
        key = given.as_id(given.text(request, "id"))
        withdraw_box(session.live.current()[0], _author(session, request), key)
        session.learner.follow(_run(session, request))

    return [
        _get("/continuous", opening),
        _get("/continuous/contents", contents),
        _get("/continuous/day", day),
        _get("/continuous/next", next_box),
        _get("/continuous/picture", picture),
        _get("/continuous/sound", sound),
        _post("/continuous/box", save_box),
        _post("/continuous/withdraw", withdraw),
    ]


def _static_files() -> list[Route]:
    def route(path: Path) -> Route:
        response = Response(path.read_bytes(), media_type=_MEDIA_TYPES[path.suffix])
        return Route(f"/{path.name}", response, methods=["GET"])

    return [route(path) for path in _STATIC.iterdir() if path.suffix in _MEDIA_TYPES]


def _refusing(route: Route) -> Route:
    def refuse(request: Request) -> Response:
        raise UsageError("a blind review has only verdicts on the days or hours that it offers.")

    return Route(route.path, refuse, methods=route.methods)


def _get(path: str, answer: Callable[[Request], object]) -> Route:
    return Route(path, lambda request: _response(answer(request)))


def _post(path: str, answer: Callable[[Request, object], object]) -> Route:
    async def respond(request: Request) -> Response:
        return _response(await run_in_threadpool(answer, request, await given.body(request)))

    return Route(path, respond, methods=["POST"])


def _response(value: object, status: int = 200) -> Response:
    """Bytes are a sound. All else is JSON, as ASCII, since a path need not be valid Unicode."""
    if isinstance(value, bytes):
        return Response(value, media_type="audio/wav")
    return Response(json.dumps(value, separators=(",", ":")), status, media_type="application/json")


def _explain(request: Request, error: Exception) -> Response:
    status = HTTPStatus.SERVICE_UNAVAILABLE
    if isinstance(error, UsageError):
        status = HTTPStatus.BAD_REQUEST
    elif isinstance(error, GoneError):
        status = HTTPStatus.NOT_FOUND
    elif isinstance(error, ConflictError):
        status = HTTPStatus.CONFLICT
    return _response({"error": with_flags(str(error))}, status)


def _call_type(request: Request) -> str:
    return given.text(request, "call_type")


def _by(request: Request) -> str:
    """The period under review. Verdicts that are given in the list may decide their day."""
    return given.text(request, "by") or DAY


def _author(session: ReviewSession, request: Request) -> Author:
    return given.author(request, session.live.author())


def _run(session: ReviewSession, request: Request) -> Run:
    return session.live.view(_call_type(request))


def _turn(request: Request) -> int:
    return given.whole(request, "turn", 0, 1_000_000)
