"""What the page asks of the continuous spectrogram. All times here are positions."""

import base64
import math
from collections.abc import Iterable
from dataclasses import replace

from whalesift.detections import Detection
from whalesift.errors import InputError, UsageError
from whalesift.runs.decisions.applying import Author
from whalesift.runs.decisions.boxes import LONGEST_BOX_S, correct_box, draw_call
from whalesift.runs.presence.calendar import DAY, Calendar
from whalesift.views.playback import LONGEST_PLAY_S, audible_speed
from whalesift.views.review.live_run import GoneError, Json, LiveRun, described
from whalesift.views.sequence import AudioSequence, Part
from whalesift.views.spectrogram import Viewport, balanced_window_s, longest_s, viewport_of

LONGEST_SPAN_S = 600  # Of one picture, sound or box.

_STRIP_SIZE = 600, 240  # Two fill a line.
_TILE_SHAPE = 4, 3
_TILES_PER_LINE = 6
_MOST_BOXES = 3000
_MOMENT_S = 0.001


class Continuous:
    """`key` is that of the page's `AudioSequence`, whose positions mean nothing in another."""

    def __init__(self, live: LiveRun, call_type: str, key: str = "") -> None:
        self._live, self._run, self._audio = live, live.view(call_type), live.current()[1]
        self._sequence: AudioSequence = live.sequence()
        if key not in ("", self._sequence.key):
            raise InputError("the run's recordings have changed. Open the spectrogram again.")

    def at_detection(self, key: int) -> Json:
        found = self._live.row(key).detection
        start_s = self._sequence.position_of(found.file, found.start_s)
        return self._opening(start_s, start_s + found.duration_s, found.channel)

    def at_clock(self, clock_s: float, channel: int | None = None) -> Json:
        position_s = self._sequence.position_at(clock_s)
        return self._opening(
            position_s, position_s, channel or self._run.settings.channels_of(1)[0]
        )

    def at_position(self, position_s: float, channel: int) -> Json:
        return self._opening(position_s, position_s, channel)

    def at_minute(self, turn: int) -> Json:
        """The view at the spot check's sampled minute with this turn."""
        files = {header.id: file for file, header in self._audio.headers.items()}
        for minute, _ in self._run.store.spot_checks.minutes()[turn : turn + 1]:
            start_s = self._sequence.position_of(files.get(minute.recording_id, ""), minute.start_s)
            return self._opening(start_s, start_s + minute.end_s - minute.start_s, minute.channel)
        raise GoneError("this minute is no longer in the spot check. Reload the page.")

    def picture(self, channel: int, viewport: Viewport) -> Json:
        if viewport.span_s > longest_s(viewport.high_hz, self._highest_rate_hz()):
            raise UsageError("this is too much audio for one picture. Zoom in.")
        window_s = balanced_window_s(self._tile_viewport(), _TILE_SHAPE)
        shades = self._sequence.picture(channel, viewport, _STRIP_SIZE, window_s)
        return {"size": _STRIP_SIZE, "shades": base64.b64encode(shades.tobytes()).decode()}

    def sound(self, channel: int, viewport: Viewport, speed: float) -> bytes:
        most_s = min(LONGEST_PLAY_S * speed, longest_s(viewport.high_hz, self._highest_rate_hz()))
        if viewport.span_s > most_s:
            raise UsageError("this is too much audio to play at this speed. Zoom in.")
        return self._sequence.sound(channel, viewport, speed)

    def contents(self, channel: int, from_s: float, to_s: float, at_s: float | None) -> Json:
        """The files, the boxes of every call type, and the extent of the day at a position."""
        table, boxes = self._live.current()[0].store.detections, []
        for segment, start_s, end_s, zero_s in self._sequence.parts(from_s - LONGEST_BOX_S, to_s):
            boxes += [
                described(row) | {"from_s": zero_s + found.start_s, "to_s": zero_s + found.end_s}
                for row in self._live.as_shown(table.starting(segment.header.id, start_s, end_s))
                if (found := row.detection).channel == channel and zero_s + found.end_s > from_s
            ]
        # If there are too many, the reviewed and then the likeliest are shown.
        boxes.sort(key=lambda box: (not box["verdict"], -(box["probability"] or 0)))
        return {
            "boxes": sorted(boxes[:_MOST_BOXES], key=lambda box: box["from_s"]),
            "has_all_boxes": len(boxes) <= _MOST_BOXES,
            "files": list(map(_described_file, self._sequence.parts(from_s, to_s))),
            "day": self.day_around((from_s + to_s) / 2 if at_s is None else at_s),
        }

    def next_box(self, channel: int, from_s: float, key: int, *, backwards: bool) -> int | None:
        """The id of the call type's next box, however far: from this one, or else from there."""
        table, start = self._run.store.detections, None
        for _, box in table.by_id([key]):
            from_s, start = self._sequence.position_of(box.file, box.start_s), (box.start_s, key)
        if backwards:
            parts: Iterable[Part] = reversed([*self._sequence.parts(0, from_s + _MOMENT_S)])
        else:
            parts = self._sequence.parts(from_s, math.inf)
        for part in parts:
            after = start or (part.end_s if backwards else part.start_s, 0)
            recording_id = part.segment.header.id
            while rows := table.following(recording_id, channel, after, backwards=backwards):
                if self._live.as_shown(rows):
                    return rows[0].id
                after = rows[0].detection.start_s, rows[0].id
            start = None
        return None

    def day_around(self, position_s: float) -> tuple[float, float]:
        for part in self._sequence.parts(position_s, max(position_s, 0) + _MOMENT_S):
            if moment := part.segment.span.clock_at(part.start_s + _MOMENT_S):
                start_s, end_s = self.day_at(moment.timestamp())
                if start_s - _MOMENT_S <= max(position_s, 0) <= end_s:
                    return start_s, end_s
        return 0, self._sequence.length_s

    def day_at(self, clock_s: float) -> tuple[float, float]:
        """The positions at which the day of this clock time begins and ends."""
        days = Calendar.of(self._run, DAY)
        start_s, end_s = map(self._sequence.position_at, days.bounds_s(days.index_at(clock_s)))
        return start_s, end_s

    def save_box(
        self, author: Author, by: str, key: int | None, channel: int, area: Viewport
    ) -> int:
        """Draw a call, or correct the one with this id. Returns the id."""
        if not (parts := self._sequence.unbroken(area.start_s, area.end_s)):
            raise UsageError("there is no audio under this box.")
        part = max(parts, key=lambda each: each.end_s - each.start_s)  # No call spans a gap.
        box = Detection(
            file=part.segment.header.file,
            channel=channel,
            start_s=round(part.start_s, 6),
            end_s=round(part.end_s, 6),
            low_hz=area.low_hz,
            high_hz=area.high_hz,
        )
        if key is None:
            return draw_call(self._run, author, self._audio, box, by)
        old = self._live.row(key).detection
        run, box = self._live.view(old.call_type), replace(box, channel=old.channel)
        return correct_box(run, author, self._audio, key, box, by)

    def _opening(self, from_s: float, to_s: float, channel: int) -> Json:
        tile, settings = self._tile_viewport(), self._run.settings
        lowest_hz = min(each.band[0] for each in self._live.current()[0].call_types.values())
        call = Detection(start_s=0, end_s=0, low_hz=settings.band[0], high_hz=settings.band[1])
        return {
            "key": self._sequence.key,
            "length_s": self._sequence.length_s,
            "from_s": from_s,
            "to_s": to_s,
            "channel": channel,
            "line_s": _TILES_PER_LINE * tile.span_s,
            "low_hz": min(tile.low_hz, lowest_hz / 2),  # So that lower call types show too.
            "high_hz": tile.high_hz,
            "highest_hz": self._highest_rate_hz() / 2,
            "speed": audible_speed(call),
        }

    def _tile_viewport(self) -> Viewport:
        return viewport_of(
            Detection(start_s=0, end_s=0), self._run.settings, self._highest_rate_hz()
        )

    def _highest_rate_hz(self) -> int:
        if not (rate_hz := max((each.rate_hz for each in self._audio.headers.values()), default=0)):
            raise InputError("no recording of this run can be read.")
        return rate_hz


def _described_file(part: Part) -> Json:
    span = part.segment.span
    return {
        "file": part.segment.header.file,
        "from_s": part.zero_s + span.start_s,
        "to_s": part.zero_s + span.end_s,
        "zero_s": part.zero_s,
        "clock_s": span.true_start_utc and span.true_start_utc.timestamp(),
        "follows_gap": not part.segment.before and part.zero_s + span.start_s > 0,
    }
