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
from whalesift.runs.decisions.checks import uncheck
from whalesift.settings.base import MOST_CHANNELS
from whalesift.settings.flags import with_flags
from whalesift.views.playback import FASTEST, SLOWEST
from whalesift.views.review import parameters as given
from whalesift.views.review import periods, spot_check
from whalesift.views.review.continuous import LONGEST_SPAN_S, Continuous
from whalesift.views.review.guard import Guard
from whalesift.views.review.live_run import GoneError
from whalesift.views.review.session import ReviewSession

_STATIC = Path(__file__).with_name("static")
# Not by `mimetypes`, which on Windows asks the registry, where .js is often plain text.
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_MOST_CONTEXT = 32
_MOST_PERIODS = 2_900_000  # Days until the year 9999, and hours until long after any recording.


def build_app(session: ReviewSession, token: str) -> ASGIApp:
    def page(request: Request) -> Response:
        text = (_STATIC / "index.html").read_text(encoding="utf-8")
        return HTMLResponse(text.replace("{token}", token))

    subjects = (_detections, _periods, _spot_check, _continuous)
    api = [route for subject in subjects for route in subject(session)]
    routes = [Route("/", page), Mount(f"/{token}", routes=[*api, *_static_files()])]
    return Guard(Starlette(routes=routes, exception_handlers={WhalesiftError: _explain}), token)


def _detections(session: ReviewSession) -> list[Route]:
    def queue(request: Request) -> object:
        order, wanted = given.text(request, "order", "score"), given.detection_filter(request)
        if order == "similar":
            like = given.as_id(given.text(request, "like"))
            return session.similar(_call_type(request), wanted, like)
        return session.queue(_call_type(request), wanted, order, given.number(request, "at_s"))

    def timeline(request: Request) -> object:
        return session.timeline(_call_type(request), given.detection_filter(request))

    def subject(request: Request) -> tuple[int, float]:
        """Which detection, with how much context."""
        context = given.number(request, "context", 1, _MOST_CONTEXT) or 1
        return given.as_id(request.path_params["id"]), context

    def sound(request: Request) -> bytes:
        return session.sound(*subject(request), given.number(request, "speed", SLOWEST, FASTEST))

    return [
        _get("/about", lambda request: session.about()),
        _get("/status", lambda request: session.status(_call_type(request))),
        _get("/timeline", timeline),
        _get("/queue", queue),
        _get("/detections", lambda request: session.rows(given.ids(request))),
        _get("/tiles", lambda request: session.tiles(given.ids(request))),
        _get("/detections/{id}/picture", lambda request: session.large_picture(*subject(request))),
        _get("/detections/{id}/sound", sound),
        _post("/verdicts", lambda request, body: session.save(given.as_verdicts(body))),
        _post("/learn", lambda request, body: session.learn(_call_type(request))),
    ]


def _periods(session: ReviewSession) -> list[Route]:
    def which(request: Request) -> tuple[Run, str, int]:
        index = given.whole(request, "period", -_MOST_PERIODS // 10, _MOST_PERIODS)
        return _run(session, request), given.text(request, "by"), index

    def calendar(request: Request) -> object:
        return periods.calendar(_run(session, request), given.text(request, "by"))

    def check(request: Request, body: object) -> object:
        recorded_s = given.required(request, "recorded_s")
        outcome = periods.check(*which(request), given.as_ids(body), recorded_s)
        if outcome["rejected"]:
            session.note_verdicts(_call_type(request))
        return outcome

    def take_back(request: Request, body: object) -> None:
        uncheck(_run(session, request), given.as_spans(body))

    return [
        _get("/calendar", calendar),
        _get("/period", lambda request: periods.period(*which(request))),
        _get("/period/queue", lambda request: periods.queue(*which(request))),
        _post("/period/check", check),
        _post("/period/uncheck", take_back),
        _post("/period/reopen", lambda request, body: periods.reopen(*which(request))),
    ]


def _spot_check(session: ReviewSession) -> list[Route]:
    def deal(request: Request, body: object) -> None:
        spot_check.begin(_run(session, request), anew=bool(given.text(request, "anew")))

    def mark(request: Request, body: object) -> None:
        _run(session, request).store.spot_checks.set_marked(_turn(request), body is True)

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
        return view(request).at_clock(given.required(request, "clock_s"))

    def contents(request: Request) -> object:
        from_s = given.required(request, "from_s")
        to_s = given.required(request, "to_s", from_s, from_s + 4 * LONGEST_SPAN_S)
        return view(request).contents(channel(request), from_s, to_s)

    def picture(request: Request) -> object:
        return view(request).picture(channel(request), given.viewport(request))

    def sound(request: Request) -> bytes:
        speed = given.required(request, "speed", SLOWEST, FASTEST)
        return view(request).sound(channel(request), given.viewport(request), speed)

    def save_box(request: Request, body: object) -> int:
        key = given.as_id(text) if (text := given.text(request, "id")) else None
        key = view(request).save_box(key, channel(request), given.viewport(request))
        session.note_verdicts(_call_type(request))
        return key

    def withdraw_box(request: Request, body: object) -> None:
        view(request).withdraw_box(given.as_id(given.text(request, "id")))
        session.note_verdicts(_call_type(request))

    return [
        _get("/continuous", opening),
        _get("/continuous/contents", contents),
        _get("/continuous/picture", picture),
        _get("/continuous/sound", sound),
        _post("/continuous/box", save_box),
        _post("/continuous/withdraw", withdraw_box),
    ]


def _static_files() -> list[Route]:
    def route(path: Path) -> Route:
        response = Response(path.read_bytes(), media_type=_MEDIA_TYPES[path.suffix])
        return Route(f"/{path.name}", response, methods=["GET"])

    return [route(path) for path in _STATIC.iterdir() if path.suffix in _MEDIA_TYPES]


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
    return _response({"error": with_flags(str(error))}, status)


def _call_type(request: Request) -> str:
    return given.text(request, "call_type")


def _run(session: ReviewSession, request: Request) -> Run:
    return session.live.view(_call_type(request))


def _turn(request: Request) -> int:
    return given.whole(request, "turn", 0, 1_000_000)
