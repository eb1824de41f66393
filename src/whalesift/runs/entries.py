"""What a run knows about each recording from its header, and how that is stored."""

import json
from dataclasses import dataclass, replace

from whalesift.audio import AudioInput, open_audio
from whalesift.audio.clock import Span, read_clock
from whalesift.audio.listing import name_under
from whalesift.audio.locations import content_digest, join
from whalesift.audio.reading import UnreadableAudioError, cannot_read, check_channel
from whalesift.detectors.registry import clipping_remark, fit_band
from whalesift.errors import InputError
from whalesift.runs.database import Database, from_ms, to_ms
from whalesift.settings import Settings

_PLAIN_COLUMNS = (
    "id",
    "file",
    "stamp",
    "digest",
    "revision",
    "rate_hz",
    "channels",
    "clock_source",
    "problem",
    "remark",
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Entry:
    """A row of the recordings table.

    Attributes:
        stamp: `AudioInput.stamp`, cut to its size when the audio has moved.
        digest: Of the content, by which a moved file is known again.
        revision: Changes only when the content may have.
        spans: Empty if the recording cannot be analysed at all.
        problem: Why some or all of it cannot be.
    """

    id: int | None = None
    file: str
    location: str
    stamp: str = ""
    digest: str = ""
    revision: str = ""
    rate_hz: int = 0
    channels: int = 0
    spans: tuple[Span, ...] = ()
    clock_source: str = ""
    problem: str = ""
    remark: str = ""

    @property
    def whole_name(self) -> str:
        """With the folders above the root too, which a time pattern may want."""
        return name_under("", self.location)

    @property
    def frames(self) -> int:
        return self.spans[-1].stop if self.spans else 0


def probe(audio_input: AudioInput, settings: Settings) -> Entry:
    """Read a recording's header and check it against the settings. Never raises for bad audio."""
    entry = Entry(file=audio_input.name, location=audio_input.location, stamp=audio_input.stamp)
    try:
        if audio_input.problem:
            raise InputError(audio_input.problem)
        return _probe(entry, settings)
    except UnreadableAudioError as error:
        return replace(entry, problem=error.cause)
    except InputError as error:
        return replace(entry, problem=str(error))
    except OSError as error:
        return replace(entry, problem=cannot_read(error))


def _probe(entry: Entry, settings: Settings) -> Entry:
    pattern = settings.time_pattern
    with open_audio(entry.location) as audio:
        fit_band(settings, audio.rate_hz)
        if settings.channel != "all":
            check_channel(settings.channel, audio.channels)
        clock = read_clock(audio, entry.whole_name, timezone=settings.timezone, pattern=pattern)
        remarks = [audio.remark, clipping_remark(settings, audio.rate_hz)]
        if audio.channels > 1 and settings.channel == 1:
            remarks.append(f"only channel 1 of {audio.channels} was analysed; see --channel.")
        if pattern and not clock.source:
            remarks.append(f"its name does not fit --time-pattern {pattern}; it has no clock time.")
        digest = content_digest(audio.file)
        return replace(
            entry,
            digest=digest,
            revision=f"{digest}:{entry.stamp}",
            rate_hz=audio.rate_hz,
            channels=audio.channels,
            spans=clock.spans,
            clock_source=clock.source,
            problem=audio.damage,
            remark=sentences(*remarks),
        )


def sentences(*remarks: str) -> str:
    """Remarks as one message. Each begins in lower case, to follow a file's name."""
    first, *others = [*filter(None, dict.fromkeys(remarks))] or [""]
    return " ".join([first, *(remark[0].upper() + remark[1:] for remark in others)])


def load_entries(database: Database, root: str) -> list[Entry]:
    """Every recording, in the order of their names."""
    columns = ", ".join(_PLAIN_COLUMNS)
    entries = []
    for location, spans, *values in database.rows(
        f"SELECT location, spans, {columns} FROM recordings ORDER BY file, id"
    ):
        plain = dict(zip(_PLAIN_COLUMNS, values, strict=True))
        entries.append(
            Entry(
                location=json.loads(location) if location else join(root, plain["file"]),
                spans=tuple(Span(a, b, from_ms(ms)) for a, b, ms in json.loads(spans)),
                **plain,
            )
        )
    return entries


def save_entry(database: Database, root: str, entry: Entry) -> None:
    """Add a recording as pending, or update the one with its id."""
    is_under_root = entry.location == join(root, entry.file)
    values = {name: getattr(entry, name) for name in _PLAIN_COLUMNS} | {
        "location": None if is_under_root else json.dumps(entry.location),
        "spans": json.dumps([(s.start, s.stop, to_ms(s.start_utc)) for s in entry.spans]),
    }
    database.rows(
        f"INSERT INTO recordings (status, message, {', '.join(values)}) "
        f"VALUES ('pending', ''{', ?' * len(values)}) ON CONFLICT (id) DO UPDATE SET "
        + ", ".join(f"{name} = excluded.{name}" for name in values if name != "id"),
        list(values.values()),
    )
