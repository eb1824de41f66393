"""What the columns of a table with a header mean, whichever program named them."""

import re
from collections.abc import Mapping, Sequence
from types import MappingProxyType

from whalesift.errors import UsageError
from whalesift.tables.parsing.cells import distinct_names, plain_name

_KINDS_OF_CALL = (
    "label, Annotation, Class Name, Species, Class, Call Type, Sound Type, Call, Type, Tags, Tag, "
    "Common Name, MANUAL ID, AUTO ID, TOP1MATCH, Species Code, Scientific name, ClassSpecies, "
    "detection_sound_source_code, detection_call_type_code"
)
_SPELLINGS = {
    "file": "file, Begin File, filename, sound_file, sound.files, audio_file, wav_file, "
    "Input file, IN FILE",
    "path": "Begin Path, file_path, audio_path, path",
    "channel": "channel",
    "start": "start_s, Begin Time (s), start, start_time, start_time_s, Begin Time, begin, "
    "start_sec, start_seconds, onset_s, onset, begin_s, min_t",
    "end": "end_s, End Time (s), end, end_time, end_sec, end_seconds, stop, stop_s, offset_s, "
    "stop_time, max_t",
    "offset": "File Offset (s)",
    "duration": "Delta Time (s), duration_s, duration",
    "start_moment": "start_datetime, UTC, detection_start_datetime, begin_datetime, "
    "start_time_utc, datetime",
    "end_moment": "end_datetime, detection_end_datetime, end_utc, end_time_utc",
    "date": "date, start_date, begin_date",
    "milliseconds": "UTCMilliseconds",
    "start_sample": "startSample",
    "channel_bitmap": "ChannelBitmap, channelMap",
    "low_hz": "low_hz, Low Freq (Hz), low_frequency, low_freq, start_frequency, min_frequency, "
    "freq_min, min_freq, low_f, min_f, Low Frequency (Hz), EXTENT START, "
    "bottom.freq, Low Freq (kHz), low_khz",
    "high_hz": "high_hz, High Freq (Hz), high_frequency, high_freq, end_frequency, max_frequency, "
    "freq_max, max_freq, high_f, max_f, High Frequency (Hz), EXTENT END, top.freq, "
    "High Freq (kHz), high_khz",
    "score": "score",
    "snr_db": "snr_db",
    "start_utc": "start_utc",
    "probability": "probability",
    "verdict": "verdict",
    "selection": "Selection",
    "view": "View",
    "label": f"{_KINDS_OF_CALL}, Notes, Comments",
}
# Names that are too plain to trust, except beside those that only one program uses.
_PROGRAMS_SPELLINGS = {
    ("onset",): {"end": "offset"},
    ("IN FILE", "OFFSET"): {"start": "OFFSET", "low_hz": "Fmin", "high_hz": "Fmax"},  # Kaleidoscope
    ("TIME", "VALUE", "DURATION"): {"start": "TIME"},  # Sonic Visualiser
    ("UTC",): {"low_hz": "f1", "high_hz": "f2"},  # PAMGuard
    ("offset", "duration"): {"start": "offset"},
}
# Names that say a role among other words. No word may be another unit, such as ms or samples.
# Without a unit, file_start is as likely to be that of the file itself.
_OF_TIME = (
    "(?:(?:file|clip)(?=.*(?:sec|offset|s$))|window|call|event|segment|detection|selection|signal"
    "|sound|annotation|label|box|time|t|seconds?|secs?|s|in|of|rel|relative|offset|position){0,4}"
)
_OF_BAND = "(?:call|signal|box|band|bound|limit|f|freq|frequency|in|k?hz){0,4}"
_IN_WORDS = {
    "start": re.compile(f"{_OF_TIME}(?:start|begin|onset|lefttime){_OF_TIME}"),
    "end": re.compile(f"{_OF_TIME}(?:end|stop|righttime){_OF_TIME}"),
    "low_hz": re.compile(
        f"(?=.*(?:freq|hz)){_OF_BAND}(?:low(?:er|est)?|min(?:imum)?|bottom){_OF_BAND}"
    ),
    "high_hz": re.compile(
        f"(?=.*(?:freq|hz)){_OF_BAND}(?:high(?:er|est)?|max(?:imum)?|top|upper){_OF_BAND}"
    ),
}
_OTHER_UNIT = re.compile(
    r"(?<![a-z:])(ms|msec|millis\w*|mins?|minutes|h|hours|samples?|frames?)\W*$", re.I
)
_NAMEABLE = {
    **{role: role for role in ("file", "channel", "low_hz", "high_hz", "score", "label")},
    "start_s": "start",
    "end_s": "end",
    "duration_s": "duration",
}
_RIVALS = {"start_s": "offset", "duration_s": "end", "file": "path"}
"""The role that would be read in place of a column that the user has named."""
_IN_KHZ = ("bottomfreq", "topfreq")  # These are warbleR's.
_TIME_UNIT = re.compile(r"(h*m+ss|minsec|secs?|seconds|local)$")
_CALL_TYPE = plain_name("call_type")
_NAMES = {role: list(map(plain_name, names.split(","))) for role, names in _SPELLINGS.items()}
CONFIDENCE_COLUMN = re.compile(r"confidence|^conf$|prob(?!le)|score|likelihood|logit")
LABEL_COLUMNS = frozenset(map(plain_name, _KINDS_OF_CALL.split(",")))

ColumnNames = Mapping[str, str]
"""A table's own names for columns, by those in our CSV."""

NO_NAMES: ColumnNames = MappingProxyType({})


def checked_names(columns: ColumnNames | None) -> ColumnNames:
    if unknown := [name for name in columns or () if name not in _NAMEABLE]:
        raise UsageError(f"`columns` has {unknown[0]!r}, but takes only {', '.join(_NAMEABLE)}.")
    for ours, theirs in (columns or {}).items():
        if ours.endswith("_s") and _OTHER_UNIT.search(theirs):
            raise UsageError(
                f"`columns` gives {theirs!r} for {ours}, but that must hold seconds. Convert it, "
                "or rename it if it does."
            )
    return columns or NO_NAMES


class Columns:
    """A header row.

    Attributes:
        names: Every column's name, made distinct.
        roles: The position of the column that plays each role. The earlier spelling wins.
        in_khz: The roles whose frequencies are not in Hz.
        twins: Positions of a column with a role and of another of the same name.
        missing: Those of the `named` columns that it lacks.
    """

    def __init__(self, header: Sequence[str], named: ColumnNames = NO_NAMES) -> None:
        self.names = distinct_names(name or f"column {i}" for i, name in enumerate(header, 1))
        self._plain = [plain_name(name) for name in header]
        self.roles: dict[str, int] = {}
        self._find_usual_roles()
        self._find_roles_of_one_program()
        self._find_own_roles()
        self.missing = [name for name in named.values() if self.position(name) is None]
        self._take_named_roles(named)
        self._find_roles_in_words()
        # Kaleidoscope gives kHz only in its mode for bats, which also measures Fc.
        in_khz = (*_IN_KHZ, "fmin", "fmax") if self.has_named("Fc") else _IN_KHZ
        self.in_khz = {
            role
            for role, at in self.roles.items()
            if self._plain[at].endswith(in_khz) or "khz" in self._plain[at]
        }
        self.twins = [
            (position, other)
            for role, position in self.roles.items()
            for other, name in enumerate(self._plain)
            if role not in ("label", "date") and other > position and name == self._plain[position]
        ]

    def _find_usual_roles(self) -> None:
        for role, spellings in _NAMES.items():
            if found := [name for name in spellings if name in self._plain]:
                self.roles[role] = self._plain.index(found[0])
        without_units = [_TIME_UNIT.sub("", name) for name in self._plain]  # `Start (mm:ss)`
        for role in ("start", "end", "duration"):
            if found := [name for name in _NAMES[role] if name in without_units]:
                self.roles.setdefault(role, without_units.index(found[0]))

    def _find_roles_of_one_program(self) -> None:
        for signs, spellings_by_role in _PROGRAMS_SPELLINGS.items():
            if self.has_named(*signs):
                for role, name in spellings_by_role.items():
                    if (position := self.position(name)) is not None:
                        self.roles.setdefault(role, position)
        if self.has("date") and "time" in self._plain and not self.has("offset"):  # A field log.
            self.roles.setdefault("start", self._plain.index("time"))

    def _find_own_roles(self) -> None:
        """In our own tables, the call type says which detector found a sound, not what it is."""
        if self.has("verdict", "probability", "snr_db") and _CALL_TYPE in self._plain:
            self.roles["call_type"] = self._plain.index(_CALL_TYPE)
            if self.roles["label"] == self.roles["call_type"]:
                del self.roles["label"]
            for role in ("origin", "sounds_like"):
                if (position := self.position(role)) is not None:
                    self.roles[role] = position

    def _take_named_roles(self, named: ColumnNames) -> None:
        for ours, theirs in named.items():
            if (position := self.position(theirs)) is not None:
                self.roles = {
                    role: at
                    for role, at in self.roles.items()
                    if at != position and role != _RIVALS.get(ours)
                } | {_NAMEABLE[ours]: position}

    def _find_roles_in_words(self) -> None:
        """Only where one column fits. Times are looked for only if the table has no others."""
        for role in ("low_hz", "high_hz") if self.give_times else _IN_WORDS:
            fitting = [at for at, name in enumerate(self._plain) if _IN_WORDS[role].fullmatch(name)]
            if len(fitting) == 1 and fitting[0] not in self.roles.values():
                self.roles.setdefault(role, fitting[0])

    def position(self, name: str) -> int | None:
        return self._plain.index(plain_name(name)) if plain_name(name) in self._plain else None

    def has(self, *roles: str) -> bool:
        return all(role in self.roles for role in roles)

    def has_named(self, *names: str) -> bool:
        return all(plain_name(name) in self._plain for name in names)

    @property
    def give_seconds(self) -> bool:
        """Whether there are columns that may hold a call's seconds within its recording."""
        if self.has_named("UTC", "startSample"):  # PAMGuard's seconds count from its own start.
            return False
        return self.has("start", "end") or (
            self.has("duration") and (self.has("start") or self.has("offset"))
        )

    @property
    def give_times(self) -> bool:
        """Whether this is the header of a table of calls, by seconds or by the clock."""
        has_start = self.has("start_moment") or self.has("start_utc")
        has_end = any(map(self.has, ("end_moment", "end", "duration")))
        has_end = has_end or self.has_named("UTC", "species")  # PAMscapes needs none.
        is_presence_table = self.has_named("seconds_recorded")  # Its rows are hours or days.
        return self.give_seconds or (has_start and has_end and not is_presence_table)
