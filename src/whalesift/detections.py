"""The types that every part shares: a detection, a recording, and a set of both."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Literal, overload

from whalesift.errors import UsageError
from whalesift.words import composed, counted

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = (
    "file",
    "channel",
    "start_s",
    "end_s",
    "low_hz",
    "high_hz",
    "score",
    "snr_db",
    "start_utc",
    "probability",
    "verdict",
)

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

ACCEPTED = "accepted"
REJECTED = "rejected"
UNSURE = "unsure"
UNREVIEWED = "unreviewed"
OWN_VERDICTS = (ACCEPTED, REJECTED, UNSURE)
"""Any other verdict is a label of the reviewer's."""

DRAWN = "drawn by reviewer"
CORRECTED = "corrected by reviewer"

CallTypes = str | Iterable[str] | None
"""What an argument `call_type` takes: a name, several, or None for all."""

Status = Literal["done", "partial", "failed", "pending"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Detection:
    """A box in time and frequency, found by a detector or read from a table of labels.

    Attributes:
        file: The recording, relative to the input folder, with forward slashes.
        channel: Counted from 1.
        start_s, end_s: Seconds from the file's first sample. A call that runs on into the
            next file ends after its own file does.
        low_hz, high_hz: Frequency bounds.
        score: Higher is more call-like. Comparable between files of one run.
        snr_db: Power of the sound over that of the noise, within the box.
        start_utc: Clock time of the start.
        probability: That this is the wanted call, by a model.
        verdict: "accepted", "rejected", "unsure", a reviewer's own label, or "" if unreviewed.
        label: The annotation of a row in a user's table.
        extra: That table's other columns, as text.
        call_type: The call type whose detector found it. The sound may be something else.
        origin: "drawn by reviewer" or "corrected by reviewer"; "" if the box is the detector's.
        sounds_like: The other call type or source, such as "airgun", that explains it better.
        excluded: It lies on deck or in an excluded span, and so counts for no presence.

    What is unknown is None, or "" for text.
    """

    file: str = ""
    channel: int = 1
    start_s: float
    end_s: float
    low_hz: float | None = None
    high_hz: float | None = None
    score: float | None = None
    snr_db: float | None = None
    start_utc: datetime | None = None
    probability: float | None = None
    verdict: str = ""
    label: str = ""
    extra: Mapping[str, str] = field(default_factory=dict, hash=False)
    call_type: str = ""
    origin: str = ""
    sounds_like: str = ""
    excluded: bool = False

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s

    @property
    def rank(self) -> float:
        """The probability, else the score. The two are on different scales, so do not mix them."""
        return self.probability if self.probability is not None else self.score or 0.0


def coincide(a: Detection, b: Detection) -> bool:
    """Whether two boxes share half of their union, both in time and in frequency."""
    return a.channel == b.channel and all(
        shared >= (own + other - shared) / 2 for shared, own, other in _overlaps(a, b)
    )


def holds(outer: Detection, inner: Detection) -> bool:
    """Whether `outer` covers half of `inner`'s time, and they share half of the narrower band."""
    (shared_s, _, inner_s), (shared_hz, *widths_hz) = _overlaps(outer, inner)
    is_half = shared_s >= inner_s / 2 and shared_hz >= min(widths_hz) / 2
    return outer.channel == inner.channel and is_half


def _overlaps(a: Detection, b: Detection) -> Iterator[tuple[float, float, float]]:
    """In seconds and then in Hz: what two boxes share, and the extent of each."""
    for low, high in (("start_s", "end_s"), ("low_hz", "high_hz")):
        lows, highs = ([getattr(box, name) or 0.0 for box in (a, b)] for name in (low, high))
        yield min(highs) - max(lows), highs[0] - lows[0], highs[1] - lows[1]


@dataclass(frozen=True, slots=True, kw_only=True)
class Recording:
    """One input and what became of it.

    Attributes:
        file: As in `Detection`.
        status: "done"; "partial" if it is damaged and gave what it holds; "failed" if none of
            it was analysed; "pending" if the run stopped before finishing it.
        seconds_analysed: Per channel, without dropouts and skipped seconds.
        detections: How many were found in it.
        message: The cause of a failure, or any other remark.
        location: The path or URL of the audio.
        rate_hz, channels, duration_s: Of the audio, or 0 if it could not be opened.
        start_utc: Clock time of the first sample, if known.
        channels_searched: The channels that the detector was given, counted from 1.
        call_types: Those that it was analysed for. It is no evidence that another is absent.
        clock_spans: For each stretch without a pause: its start and end in seconds, and its
            time by the recorder's clock, in the zone in which the recording was dated.
    """

    file: str
    status: Status = "done"
    seconds_analysed: float = 0.0
    detections: int = 0
    message: str = ""
    location: str = ""
    rate_hz: int = 0
    channels: int = 0
    duration_s: float = 0.0
    start_utc: datetime | None = None
    channels_searched: tuple[int, ...] = ()
    call_types: tuple[str, ...] = ()
    clock_spans: tuple[tuple[float, float, datetime], ...] = field(
        default=(), repr=False, compare=False
    )


class Detections(Sequence[Detection]):
    """A read-only list of detections that remembers which recordings were searched.

    Attributes:
        recordings: Every input with its status, so that "no calls" and "not analysed" can be
            told apart. Empty for a table, which does not say.
    """

    def __init__(
        self, detections: Iterable[Detection] = (), recordings: Iterable[Recording] = ()
    ) -> None:
        self._detections = tuple(detections)
        self.recordings = tuple(recordings)

    @overload
    def __getitem__(self, index: int) -> Detection: ...
    @overload
    def __getitem__(self, index: slice) -> Detections: ...
    def __getitem__(self, index: int | slice) -> Detection | Detections:
        if isinstance(index, slice):
            return Detections(self._detections[index], self.recordings)
        return self._detections[index]

    def __len__(self) -> int:
        return len(self._detections)

    def __iter__(self) -> Iterator[Detection]:
        return iter(self._detections)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and self._detections == tuple(other)

    def __repr__(self) -> str:
        unfinished = sum(recording.status != "done" for recording in self.recordings)
        where = f" in {self.seconds_analysed:,.0f} s of audio" if self.recordings else ""
        caveat = f"; {counted(unfinished, 'recording')} not fully analysed" if unfinished else ""
        return f"<{counted(len(self), 'detection')}{where}{caveat}>"

    @property
    def seconds_analysed(self) -> float:
        return sum(recording.seconds_analysed for recording in self.recordings)

    def to_pandas(self) -> pd.DataFrame:
        """A row per detection with the columns of detections.csv, then a table's own."""
        import pandas as pd

        names = [*COLUMNS, "label"] if any(row.label for row in self) else COLUMNS
        frame = pd.DataFrame({name: [getattr(row, name) for row in self] for name in names})
        numbers = ("start_s", "end_s", "low_hz", "high_hz", "score", "snr_db", "probability")
        frame = frame.astype({**dict.fromkeys(numbers, "float64"), "channel": "int64"})
        frame["start_utc"] = pd.to_datetime(frame["start_utc"], utc=True)
        extra_names = dict.fromkeys(name for row in self for name in row.extra)
        for name in extra_names:
            if name not in frame:
                frame[name] = [row.extra.get(name, "") for row in self]
        if any(row.call_type for row in self) or any(each.call_types for each in self.recordings):
            frame["call_type"] = [row.call_type for row in self]
        if any(row.origin for row in self):
            frame["origin"] = [row.origin for row in self]
        if "call_type" in frame or any(row.sounds_like for row in self):
            frame["sounds_like"] = [row.sounds_like for row in self]
        if any(row.excluded for row in self):
            frame["excluded"] = [row.excluded for row in self]
        return frame


def chosen_call_types(asked: CallTypes, present: Iterable[str], place: object) -> list[str]:
    """Those of the `present` names that a user asks for, in any letter case; by default, all.

    `place` is the run or table that an error names.
    """
    known = {composed(name).casefold(): name for name in present}
    names = [asked] if isinstance(asked, str) else asked or ()
    wanted = [composed(name).strip().casefold() for name in names]
    if unknown := [name for name in wanted if name not in known]:
        has = f"It has {', '.join(known.values())}." if any(known) else "It names none."
        raise UsageError(f"{place}: it has no call type {unknown[0]!r}. {has}")
    return [name for key, name in known.items() if key in wanted or not wanted]


def of_call_types(rows: Detections, asked: CallTypes, place: object) -> Detections:
    """The detections of the call types that a user asks for; by default, all.

    A recording that was analysed for none of them becomes "failed", so as not to look silent.
    """
    searched = [name for recording in rows.recordings for name in recording.call_types]
    names = chosen_call_types(asked, [*searched, *(row.call_type for row in rows)], place)
    if not asked:
        return rows
    recordings = [
        each
        if not searched or set(names) & set(each.call_types)
        else replace(each, status="failed", seconds_analysed=0.0)
        for each in rows.recordings
    ]
    return Detections((row for row in rows if row.call_type in names), recordings)


def utc_stamp(moment: datetime) -> str:
    """ISO 8601 to the millisecond, ending in Z."""
    return moment.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
