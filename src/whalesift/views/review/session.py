"""What the page asks about a run and its detections, as plain values. Nothing here knows HTTP."""

import base64
import hashlib
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import asdict
from typing import NamedTuple, TypeVar, cast

from whalesift.deployment import Deployment
from whalesift.detections import UNREVIEWED
from whalesift.errors import InputError
from whalesift.features.layout import Measured, Needs
from whalesift.runs import Run
from whalesift.runs.decisions.applying import Author
from whalesift.runs.decisions.reviewer import remember_reviewer, remembered_reviewer, reviewer_name
from whalesift.runs.decisions.text import LONGEST_LABEL
from whalesift.runs.decisions.verdicts import OTHER, give_verdicts
from whalesift.runs.filter import TIMELESS_S, DetectionFilter
from whalesift.runs.meanings import Meanings
from whalesift.runs.query.same_sound import remark_on_two_names
from whalesift.runs.query.similar import queue_by_similarity
from whalesift.runs.query.timeline import timeline_of
from whalesift.runs.store.detections import DetectionRow
from whalesift.runs.store.record import VERDICT
from whalesift.runs.tables import tables_are_stale
from whalesift.settings.flags import with_flags
from whalesift.views.playback import audible_speed, sound_of
from whalesift.views.review.learner import Learner, kept_model
from whalesift.views.review.live_run import Json, LiveRun, described
from whalesift.views.review.spectrum_tiles import SpectrumTile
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
        is_blind: As in `LiveRun`.
        by: The period that the page opens with, or None for the list if that is quick.
    """

    def __init__(
        self, run: Run, *, is_chosen: bool = False, is_blind: bool = False, by: str | None = None
    ) -> None:
        self.live, self._by = LiveRun(run, is_chosen=is_chosen, is_blind=is_blind), by
        self._answers: dict[Hashable, tuple[object, object]] = {}
        self.learner = Learner(self.live.view)

    def close(self) -> None:
        self.learner.close()

    def about(self) -> Json:
        """What the page needs once. `key` tells this run from others in the browser's storage."""
        run, audio = self.live.current()
        # A second opinion that waits in the browser must never arrive as an ordinary verdict.
        identity = f"{run.folder} {run.store.meta('created_utc')}" + " blind" * self.live.is_blind
        has_clock = any(header.clock_source for header in audio.headers.values())
        is_huge = run.store.detections.highest_id() > _MOST_FOR_ONE_LIST
        offset = run.day_zone.utcoffset(None)  # None where it changes with the date.
        return {
            "name": run.folder.name if run.folder else "",
            "key": hashlib.sha256(identity.encode(errors="replace")).hexdigest()[:16],
            "call_types": list(run.call_types),
            "verdicts": []
            if self.live.is_blind
            else [*run.whole().store.queries.reviewed_counts()],
            "is_blind": self.live.is_blind,
            "has_second_opinions": run.store.record.has_second_opinions(),
            "by": self._by or ("day" if is_huge and has_clock else None),
            "has_clock": has_clock,
            "palette": palette().tolist(),
            "timeless_s": TIMELESS_S,
            "longest_label": LONGEST_LABEL,
            "reviewer": self.live.author().reviewer,
            "is_reviewer_known": bool(self.live.reviewer or remembered_reviewer()),
            "zone": str(run.day_zone),
            "zone_offset_s": None if offset is None else offset.total_seconds(),
            **self.labels(),
        }

    def name_reviewer(self, text: str) -> str:
        self.live.reviewer = reviewer_name(text)
        remember_reviewer(self.live.reviewer)
        return self.live.reviewer

    def labels(self) -> Json:
        """The labels in use as of the record's last action. `means` is "" if unexplained."""
        run = self.live.current()[0].whole()
        last = run.store.record.last_id()

        def listed() -> list[Json]:
            meanings, used = Meanings(run), run.store.labels.in_use()
            return [
                {"name": name, "key": key, "means": means or OTHER * bool(meanings.of(name))}
                for name, key, _ in run.store.labels.all()
                if name.casefold() in used and not self.live.is_blind
                for means in [meanings.call_type_of(name, "")]
            ]

        return {"last_action": last, "labels": self._remembered("labels", last, listed)}

    def status(self, call_type: str, since: int | None = None, tab: str = "") -> Json:
        """`has_news` is whether anything was decided outside this tab `since` that action."""
        run, labels = self.live.view(call_type), self.labels()
        self.learner.follow(run)
        name, queries = run.settings.call_type, run.store.queries
        learning, outside = self.learner.state_of(name), run.store.database.outside_changes()
        counts, drawn = self._remembered(
            ("counts", name),
            (outside, labels["last_action"]),
            lambda: (
                ({}, 0)
                if self.live.is_blind
                else (queries.reviewed_counts(), queries.unscored_count())
            ),
        )
        found = self._remembered(
            ("found", name), outside, lambda: queries.count() - queries.unscored_count()
        )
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
            "kept_model": kept_model(run),
            "zone": str(run.day_zone),
            "outside_changes": outside,
            "has_news": since is not None and run.store.record.has_news(since, tab),
            **labels,
        }

    def queue(
        self, call_type: str, wanted: DetectionFilter, order: str, at_s: float | None
    ) -> Json:
        return vars(self.live.view(call_type).store.queries.queue(wanted, order, at_s=at_s))

    def similar(self, call_type: str, wanted: DetectionFilter, key: int) -> Json:
        """A queue that starts with the detections that sound most like this one."""
        run = self.live.view(call_type)
        if run.store.features.missing_count(Needs(Measured.SOUND)):
            self.learner.measure_all(run.settings.call_type)
        return vars(queue_by_similarity(run, wanted, key))

    def timeline(self, call_type: str, wanted: DetectionFilter) -> Json:
        return asdict(timeline_of(self.live.view(call_type), wanted, _TIMELINE_BINS))

    def learn(self, call_type: str) -> None:
        """Learn now, even in place of a network that the user gave."""
        self.learner.ask(self.live.view(call_type).settings.call_type)

    def rows(self, ids: Sequence[int]) -> list[Json]:
        store = self.live.current()[0].store
        places_s, rows = store.queries.places(ids), self.live.as_shown(store.detections.by_id(ids))
        spectra = [SpectrumTile.of(self.live, key).described(self.live) for key in ids if key < 0]
        return spectra + [described(row) | {"place_s": places_s.get(row.id)} for row in rows]

    def save(
        self,
        author: Author,
        verdicts: Mapping[int, str],
        by: str,
        label_means: Mapping[str, str],
        kind: str = VERDICT,
    ) -> Json:
        on_spectra = {key: verdict for key, verdict in verdicts.items() if key < 0}
        saved = give_verdicts(
            self.live.current()[0],
            author,
            {key: verdict for key, verdict in verdicts.items() if key not in on_spectra},
            by=by,
            label_means=label_means,
            choruses=[
                SpectrumTile.of(self.live, key).judged(on_spectra[key]) for key in on_spectra
            ],
            kind=kind,
        )
        self.after_deciding(list(saved))
        return {"saved": [*saved.items(), *on_spectra.items()]}

    def after_deciding(self, ids: Sequence[int]) -> None:
        run, _ = self.live.current()
        for name in {row.detection.call_type for row in run.store.detections.by_id(ids)}:
            self.learner.follow(run.only(name))

    def two_names(self, ids: Sequence[int]) -> str:
        """A remark if one of these detections' sounds confirms two call types; else ""."""
        run, _ = self.live.current()
        near = [] if self.live.is_blind else run.store.detections.by_id(ids)
        return remark_on_two_names(run, near)

    def tiles(self, ids: Sequence[int]) -> list[Json]:
        """A picture of each tile, or the error that says why there is none."""

        def tile(key: int) -> Json:
            try:
                if key < 0:
                    return SpectrumTile.of(self.live, key).picture(_TILE.size[0], 3)
                return _picture(*self._located(key, 1), _TILE)
            except InputError as error:
                return {"error": with_flags(str(error))}

        return [tile(key) for key in ids]

    def large_picture(self, key: int, context: float) -> Json:
        if key < 0:
            return SpectrumTile.of(self.live, key).picture(_LARGE.size[0], 8)
        audio, row, viewport = self._located(key, context)
        near = self.live.view(row.detection.call_type).store.detections.neighbours(
            row, viewport.start_s, viewport.end_s, _MOST_NEIGHBOURS
        )
        boxes = [(viewport.box_of(other), other.verdict) for _, other in self.live.as_shown(near)]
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


def _picture(audio: Deployment, row: DetectionRow, viewport: Viewport, form: _Format) -> Json:
    shades = picture_of(audio, row.detection, viewport, form.size)
    return {
        "size": form.size,
        "shades": base64.b64encode(shades.tobytes()).decode(),
        "box": viewport.box_of(row.detection),
        "time_ticks": viewport.time_ticks(row.detection.start_s, form.time_ticks),
        "frequency_ticks": viewport.frequency_ticks(form.frequency_ticks),
    }
