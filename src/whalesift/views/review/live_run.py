"""The run under review as it is now. Threads may share it, and other processes may change it."""

import threading
from dataclasses import replace
from typing import Any

from whalesift.deployment import Deployment
from whalesift.detections import chosen_call_types, utc_stamp
from whalesift.errors import InputError
from whalesift.runs import Run
from whalesift.runs.decisions.applying import Author
from whalesift.runs.decisions.reviewer import reviewer_name
from whalesift.runs.decisions.verdicts import verdicts_known_to
from whalesift.runs.presence.decided import Decided
from whalesift.runs.store.detections import DetectionRow
from whalesift.views.playback import audible_speed
from whalesift.views.sequence import AudioSequence

Json = dict[str, Any]

_PLAIN_FIELDS = (
    *("file", "channel", "start_s", "end_s", "low_hz", "high_hz"),
    *("score", "snr_db", "probability", "verdict", "call_type", "origin", "sounds_like"),
)


class GoneError(InputError):
    """No detection has this id, or not any longer."""


class LiveRun:
    """The run under review. With `is_chosen`, call types that are added later stay hidden.

    Attributes:
        is_blind: The page is for a second opinion, and must learn nothing of the others'.
        reviewer: As it was given to the command or the page.
    """

    def __init__(self, run: Run, *, is_chosen: bool = False, is_blind: bool = False) -> None:
        self.is_blind, self.reviewer = is_blind, ""
        self._run, self._lock = run, threading.RLock()
        self._chosen = list(run.call_types) if is_chosen else []
        self._changes, self._audio = run.store.database.outside_changes(), run.deployment()
        self._sequence: AudioSequence | None = None

    def current(self) -> tuple[Run, Deployment]:
        with self._lock:
            if (changes := self._run.store.database.outside_changes()) != self._changes:
                run = self._run.reloaded()
                remaining = [name for name in self._chosen if name in run.call_types]
                self._run = run.only(*(remaining or run.call_types))
                self._changes, self._audio, self._sequence = changes, self._run.deployment(), None
            return self._run, self._audio

    def view(self, call_type: str) -> Run:
        """A view of one call type, by default the first. The page works on one at a time."""
        run, _ = self.current()
        return run.only(chosen_call_types(call_type or None, run.call_types, "the run")[0])

    def sequence(self) -> AudioSequence:
        with self._lock:
            _, audio = self.current()
            self._sequence = self._sequence or AudioSequence(audio)
            return self._sequence

    def author(self) -> Author:
        return Author(self.reviewer or reviewer_name(), is_blind=self.is_blind)

    def decided(self, view: Run) -> Decided:
        return self.author().knows(view) if self.is_blind else Decided(view)

    def as_shown(self, rows: list[DetectionRow]) -> list[DetectionRow]:
        """A blind reviewer sees their own verdicts, and no call that another has drawn."""
        if not self.is_blind:
            return rows
        found = {key: row for key, row in rows if row.score is not None}
        own = verdicts_known_to(self.author(), self.current()[0].whole(), found)
        return [
            DetectionRow(key, replace(row, verdict=own[key].before, origin=""))
            for key, row in found.items()
        ]

    def row(self, key: int) -> DetectionRow:
        for row in self.current()[0].store.detections.by_id([key]):
            return row
        raise GoneError("this detection is no longer in the run. Reload the page.")


def described(row: DetectionRow) -> Json:
    """A detection as the page gets it."""
    detection = row.detection
    return {
        **{name: getattr(detection, name) for name in _PLAIN_FIELDS},
        "id": row.id,
        "start_utc": detection.start_utc and utc_stamp(detection.start_utc),
        "speed": audible_speed(detection),
    }
