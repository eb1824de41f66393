"""All that the page can ask of a run, as plain values. Nothing here knows about HTTP."""

import base64
import hashlib
import threading
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from whalesift.detections import utc_stamp
from whalesift.errors import InputError
from whalesift.runs import Run, browsing
from whalesift.runs.browsing import Row
from whalesift.runs.filters import TIMELESS_S, Filter
from whalesift.runs.run_audio import RunAudio
from whalesift.runs.timeline import timeline_of
from whalesift.runs.verdicts import LONGEST_LABEL, save_verdicts, tables_are_behind
from whalesift.views.playback import audible_speed, sound_of
from whalesift.views.review.background import Learner, Publisher
from whalesift.views.spectrogram import Frame, frame_of, palette, picture_of

Json = dict[str, Any]

_TIMELINE_BINS = 300


class _Format(NamedTuple):
    size: tuple[int, int]
    time_ticks: int
    frequency_ticks: int


_TILE, _LARGE = _Format((120, 80), 5, 5), _Format((720, 280), 14, 8)


class GoneError(InputError):
    """No detection has this id, or not any longer."""


class Desk:
    """One run under review. Threads may share it, and other processes may change the run."""

    def __init__(self, run: Run) -> None:
        self._run, self._lock = run, threading.Lock()
        self._changes, self._signature = (
            browsing.outside_changes(run),
            browsing.audio_signature(run),
        )
        self._audio = RunAudio(run)
        self.publisher, self.learner = Publisher(run), Learner(run)

    def close(self) -> None:
        try:
            self.learner.close()
        finally:
            self.publisher.close()

    def about(self) -> Json:
        """What the page needs once. `key` tells this run from others in the browser's storage."""
        run, _ = self._current()
        identity = f"{run.folder} {run.database.meta('created_utc')}".encode(errors="replace")
        return {
            "name": run.folder.name if run.folder else "",
            "key": hashlib.sha256(identity).hexdigest()[:16],
            "palette": palette().tolist(),
            "timeless_s": TIMELESS_S,
            "longest_label": LONGEST_LABEL,
        }

    def status(self) -> Json:
        return {
            "counts": [*browsing.verdict_counts(self._run).items()],
            "has_probabilities": browsing.has_probabilities(self._run),
            "tables_behind": tables_are_behind(self._run),
            "tables_problem": self.publisher.problem,
            "learning": asdict(self.learner.learning),
        }

    def queue(self, wanted: Filter, order: str, at_s: float | None) -> Json:
        return vars(browsing.queue_of(self._run, wanted, order, at_s=at_s))

    def timeline(self, wanted: Filter) -> Json:
        return asdict(timeline_of(self._run, wanted, _TIMELINE_BINS))

    def rows(self, ids: Sequence[int]) -> list[Json]:
        places_s = browsing.places_of(self._run, ids)
        return [_described(row, places_s.get(row.id)) for row in browsing.rows_of(self._run, ids)]

    def save(self, verdicts: Mapping[int, str]) -> Json:
        return {"saved": [*save_verdicts(self._run, verdicts).items()]}

    def tiles(self, ids: Sequence[int]) -> list[Json]:
        """A picture of each, or the error that says why there is none."""

        def tile(key: int) -> Json:
            try:
                return _picture(*self._framed(key, 1), _TILE)
            except InputError as error:
                return {"error": str(error)}

        return [tile(key) for key in ids]

    def large_picture(self, key: int, context: float) -> Json:
        audio, row, frame = self._framed(key, context)
        near = browsing.neighbours(self._run, row, frame.start_s, frame.end_s)
        boxes = [(frame.box_of(other), other.verdict) for _, other in near]
        return _picture(audio, row, frame, _LARGE) | {"neighbours": boxes}

    def sound(self, key: int, context: float, speed: float | None) -> bytes:
        audio, (_, detection), frame = self._framed(key, context)
        return sound_of(audio, detection, frame, speed or audible_speed(detection))

    def _framed(self, key: int, context: float) -> tuple[RunAudio, Row, Frame]:
        run, audio = self._current()
        for row in browsing.rows_of(run, [key]):
            rate_hz = audio.link_of(row.detection).entry.rate_hz
            return audio, row, frame_of(row.detection, run.settings, rate_hz, context)
        raise GoneError("this detection is no longer in the run. Reload the page.")

    def _current(self) -> tuple[Run, RunAudio]:
        """The run with its settings and recordings as they are now."""
        with self._lock:
            if (changes := browsing.outside_changes(self._run)) != self._changes:
                if (signature := browsing.audio_signature(self._run)) != self._signature:
                    self._run = Run(self._run.folder, self._run.database)
                    self._audio = RunAudio(self._run)
                self._changes, self._signature = changes, signature
            return self._run, self._audio


def _picture(audio: RunAudio, row: Row, frame: Frame, form: _Format) -> Json:
    shades = picture_of(audio, row.detection, frame, form.size)
    return {
        "size": form.size,
        "shades": base64.b64encode(shades.tobytes()).decode(),
        "box": frame.box_of(row.detection),
        "time_ticks": frame.time_ticks(row.detection.start_s, form.time_ticks),
        "frequency_ticks": frame.frequency_ticks(form.frequency_ticks),
    }


def _described(row: Row, place_s: float | None) -> Json:
    detection = row.detection
    names = ("file", "channel", "start_s", "end_s", "low_hz", "high_hz", "score", "snr_db")
    return {name: getattr(detection, name) for name in (*names, "probability", "verdict")} | {
        "id": row.id,
        "start_utc": detection.start_utc and utc_stamp(detection.start_utc),
        "place_s": place_s,
        "speed": audible_speed(detection),
    }
