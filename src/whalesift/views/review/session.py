"""What the page asks about a run and its detections, as plain values. Nothing here knows HTTP."""

import base64
import hashlib
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import asdict
from typing import NamedTuple, TypeVar, cast

from whalesift.deployment import Deployment
from whalesift.detections import DRAWN, UNREVIEWED
from whalesift.errors import InputError
from whalesift.runs import Run
from whalesift.runs.decisions.verdicts import LONGEST_LABEL, save_verdicts
from whalesift.runs.filter import TIMELESS_S, DetectionFilter
from whalesift.runs.query.similar import queue_by_similarity
from whalesift.runs.query.timeline import timeline_of
from whalesift.runs.store.detections import DetectionRow
from whalesift.runs.tables import tables_are_stale
from whalesift.settings.flags import with_flags
from whalesift.views.playback import audible_speed, sound_of
from whalesift.views.review.learner import Learner
from whalesift.views.review.live_run import Json, LiveRun, described
from whalesift.views.spectrogram import Viewport, palette, picture_of, viewport_of

Value = TypeVar("Value")

_MOST_FOR_ONE_LIST = 1_000_000  # More take seconds to sort, so the page opens on the days.
_TIMELINE_BINS = 300
_MOST_NEIGHBOURS = 200


class _Format(NamedTuple):
    size: tuple[int, int]
    time_ticks: int
    frequency_ticks: int


_TILE, _LARGE = _Format((120, 80), 5, 5), _Format((720, 280), 14, 8)


class ReviewSession:
    """One run under review. Threads may share it, and other processes may change the run.

    Args:
        is_chosen: Keep to the call types that `run` shows, even if others are added.
        by: The period that the page opens with, or None for the list if that is quick.
    """

    def __init__(self, run: Run, *, is_chosen: bool = False, by: str | None = None) -> None:
        self.live, self._by = LiveRun(run, is_chosen=is_chosen), by
        self._answers: dict[Hashable, tuple[object, object]] = {}
        self.learner = Learner(self.live.view)

    def close(self) -> None:
        self.learner.close()

    def about(self) -> Json:
        """What the page needs once. `key` tells this run from others in the browser's storage."""
        run, audio = self.live.current()
        identity = f"{run.folder} {run.store.meta('created_utc')}".encode(errors="replace")
        has_clock = any(header.clock_source for header in audio.headers.values())
        is_huge = run.store.detections.highest_id() > _MOST_FOR_ONE_LIST
        return {
            "name": run.folder.name if run.folder else "",
            "key": hashlib.sha256(identity).hexdigest()[:16],
            "call_types": list(run.call_types),
            "verdicts": [*run.reloaded().store.queries.reviewed_counts()],
            "by": self._by or ("day" if is_huge and has_clock else None),
            "has_clock": has_clock,
            "palette": palette().tolist(),
            "timeless_s": TIMELESS_S,
            "longest_label": LONGEST_LABEL,
        }

    def status(self, call_type: str) -> Json:
        run = self.live.view(call_type)
        name, queries = run.settings.call_type, run.store.queries
        learning, outside = self.learner.state_of(name), run.store.database.outside_changes()
        counts, drawn = queries.reviewed_counts(), _drawn_count(run)
        found = self._remembered(("found", name), outside, lambda: _found_count(run))
        audio_s = self._remembered(("audio", name), outside, run.store.results.audio_s)
        return {
            "call_type": name,
            "counts": [*counts.items(), (UNREVIEWED, found + drawn - sum(counts.values()))],
            "is_analysed": audio_s > 0,
            "has_probabilities": self._remembered(
                ("ranked", name), (outside, learning.rankings), queries.has_probabilities
            ),
            "tables_behind": tables_are_stale(run),
            "tables_problem": self.learner.tables_problem,
            "learning": asdict(learning),
            "kept_model": _kept_model(run),
        }

    def queue(
        self, call_type: str, wanted: DetectionFilter, order: str, at_s: float | None
    ) -> Json:
        return vars(self.live.view(call_type).store.queries.queue(wanted, order, at_s=at_s))

    def similar(self, call_type: str, wanted: DetectionFilter, key: int) -> Json:
        """A queue with those first that sound most like this detection."""
        run = self.live.view(call_type)
        if run.store.features.missing_count():
            self.learner.ask(run.settings.call_type, to_learn=False)
        return vars(queue_by_similarity(run, wanted, key))

    def timeline(self, call_type: str, wanted: DetectionFilter) -> Json:
        return asdict(timeline_of(self.live.view(call_type), wanted, _TIMELINE_BINS))

    def learn(self, call_type: str) -> None:
        """Learn now, even in place of a network that the user gave."""
        self.learner.ask(self.live.view(call_type).settings.call_type)

    def rows(self, ids: Sequence[int]) -> list[Json]:
        store = self.live.current()[0].store
        places_s, rows = store.queries.places(ids), store.detections.by_id(ids)
        return [described(row) | {"place_s": places_s.get(row.id)} for row in rows]

    def save(self, verdicts: Mapping[int, str]) -> Json:
        run, _ = self.live.current()
        saved = save_verdicts(run, verdicts)
        for name in {row.detection.call_type for row in run.store.detections.by_id(list(saved))}:
            self.note_verdicts(name)
        return {"saved": [*saved.items()]}

    def note_verdicts(self, call_type: str) -> None:
        if not _kept_model(run := self.live.view(call_type)):
            self.learner.ask(run.settings.call_type)

    def tiles(self, ids: Sequence[int]) -> list[Json]:
        """A picture of each, or the error that says why there is none."""

        def tile(key: int) -> Json:
            try:
                return _picture(*self._located(key, 1), _TILE)
            except InputError as error:
                return {"error": with_flags(str(error))}

        return [tile(key) for key in ids]

    def large_picture(self, key: int, context: float) -> Json:
        audio, row, viewport = self._located(key, context)
        near = self.live.view(row.detection.call_type).store.detections.neighbours(
            row, viewport.start_s, viewport.end_s, _MOST_NEIGHBOURS
        )
        boxes = [(viewport.box_of(other), other.verdict) for _, other in near]
        return _picture(audio, row, viewport, _LARGE) | {"neighbours": boxes}

    def sound(self, key: int, context: float, speed: float | None) -> bytes:
        audio, (_, detection), viewport = self._located(key, context)
        return sound_of(audio, detection, viewport, speed or audible_speed(detection))

    def _located(self, key: int, context: float) -> tuple[Deployment, DetectionRow, Viewport]:
        (run, audio), row = self.live.current(), self.live.row(key)
        settings = run.call_types[row.detection.call_type]
        rate_hz = audio.segment_of(row.detection).span.rate_hz
        return audio, row, viewport_of(row.detection, settings, rate_hz, context)

    def _remembered(self, question: Hashable, version: object, ask: Callable[[], Value]) -> Value:
        """The answer to a slow question, which is asked again only when `version` has changed."""
        if question not in self._answers or self._answers[question][0] != version:
            self._answers[question] = version, ask()
        return cast(Value, self._answers[question][1])


def _drawn_count(run: Run) -> int:
    return run.store.boxes.counts().get(DRAWN, 0)


def _found_count(run: Run) -> int:
    """The detections that nobody drew, whose number only another process can change."""
    return run.store.queries.count() - _drawn_count(run)


def _kept_model(run: Run) -> str:
    """A network's probabilities may have taken hours, so verdicts do not replace them unasked."""
    given = run.store.models.given()
    return given.description if given and not given.ranker else ""


def _picture(audio: Deployment, row: DetectionRow, viewport: Viewport, form: _Format) -> Json:
    shades = picture_of(audio, row.detection, viewport, form.size)
    return {
        "size": form.size,
        "shades": base64.b64encode(shades.tobytes()).decode(),
        "box": viewport.box_of(row.detection),
        "time_ticks": viewport.time_ticks(row.detection.start_s, form.time_ticks),
        "frequency_ticks": viewport.frequency_ticks(form.frequency_ticks),
    }
