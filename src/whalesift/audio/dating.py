"""When a recording began, by its name and its header. Where they disagree, it says so."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, tzinfo
from datetime import timezone as FixedZone  # noqa: N812 (`timezone` is a setting here)
from functools import lru_cache
from pathlib import PurePosixPath
from typing import NamedTuple

from whalesift.audio.header_times import (
    AUDIOMOTH,
    CLIP,
    CUT,
    DTAG_LOG,
    FOLDER,
    PART,
    PLACES,
    SOUNDTRAP_LOG,
    UNSURE_CUT,
    HeaderTime,
)
from whalesift.audio.timestamps import Timestamp, impossible_stamp, read_timestamp
from whalesift.settings.clock import read_zone
from whalesift.words import sentences

NAME = "file name"

_SAME_S = 2.0  # A name may give the scheduled start, and the header the true one.
_FIRST_YEAR = 1940
_RESET_DAYS = ((1980, 1, 1), (2000, 1, 1), (2001, 1, 1))
_ZONE_IN_SOURCE = re.compile(r", (\S+) (?:as|assumed)[^,]*$")

# Where a zone came from. These end a `Dating.source`, which runs store.
_STATED, _GIVEN, ASSUMED = "as it states", "as given", "assumed"

_AS_IT_STANDS = "`time_pattern` takes the time in the name as it stands."
_REMARKS_ON_PLACE = {
    CUT: "its name gives an offset, so it was dated as a cut from a recording that began at the "
    f"time in its name. {_AS_IT_STANDS}",
    PART: "it was dated as a numbered part, which begins where the one before it ends. "
    + _AS_IT_STANDS,
    UNSURE_CUT: "its name may be that of a cut or a numbered part. If so, its time is the start "
    f"of the whole recording, and too early: rename it by its own start. {_AS_IT_STANDS}",
}
_LOST_PART = "it is a numbered part, and an earlier part is missing, so its start is unknown."
_BY_FOLDER = (
    "its date was taken from its folder. A `time_pattern` such as %Y%m%d/%H%M%S confirms that."
)


class Dating(NamedTuple):
    """`source` says where time and zone came from; "" if nowhere."""

    start_utc: datetime | None
    source: str = ""
    remark: str = ""


@dataclass(frozen=True)
class _Claim:
    """A time as one source gives it. `how` says where the zone came from."""

    source: str
    wall_clock: datetime
    zone: tzinfo
    how: str

    @property
    def states_zone(self) -> bool:
        return self.how == _STATED

    @property
    def utc(self) -> datetime:
        return self.wall_clock.replace(tzinfo=self.zone).astimezone(UTC)

    def in_zone_of(self, other: "_Claim") -> "_Claim":
        return replace(self, zone=other.zone, how=f"as its {other.source} states")

    def later_by(self, seconds: float) -> "_Claim":
        moment = (self.utc + timedelta(seconds=seconds)).astimezone(self.zone)
        return replace(self, wall_clock=moment.replace(tzinfo=None))

    def __str__(self) -> str:
        zone = f" {self.zone}" if self.states_zone else ""
        return f"its {self.source} gives {self.wall_clock:%Y-%m-%d %H:%M:%S}{zone}"


def date_recording(
    name: str, in_header: Sequence[HeaderTime] = (), timezone: str = "", pattern: str = ""
) -> Dating:
    """Choose among the times in the name and the header. A `pattern` makes the name win.

    `name` may have folders. `timezone` is for the times that state no zone.
    """
    remarks: list[str] = []
    written: list[_Claim] = []
    if stamp := timestamp_of(name, pattern):
        source = f"{NAME} by {pattern}" if pattern else NAME
        written.append(_claim(source, stamp.wall_clock, stamp.zone, timezone))
    elif not pattern and (text := impossible_stamp(PurePosixPath(name).name)):
        remarks.append(f"its name has {text}, but there is no such time.")
    place = next((each for each in in_header if each.source in PLACES and not pattern), None)
    for each in (each for each in in_header if each.source not in PLACES):
        if moment := each.moment():
            written.append(
                _claim(each.source, moment.replace(tzinfo=None), moment.tzinfo, timezone)
            )
        else:
            remarks.append(f"its {each.source} gives {each.text!r}, which is not a time.")
    claims = []
    for claim in written:
        if reason := why_untrue(claim.wall_clock):
            remarks.append(f"its {claim.source} {reason}, so that time was not used.")
        else:
            claims.append(claim)
    if stamp and not stamp.zone:
        claims = [_in_zone_of_name(each, stamp.wall_clock) for each in claims]
    if clip := next((claim for claim in claims if claim.source == CLIP), None):
        return Dating(clip.utc, CLIP)
    if place and claims and claims[0].source == NAME:
        if place == (PART, ""):
            return Dating(None, "", _LOST_PART)
        claims, remark = _placed(claims, place)
        remarks.append(remark)
    if not claims or (pattern and not claims[0].source.startswith(NAME)):
        return Dating(None, "", sentences(*remarks))

    chosen, remark = _chosen(claims, timezone, is_name_preferred=bool(pattern))
    remarks += [remark, _remark_on_moment(chosen), _BY_FOLDER * (chosen.source == FOLDER)]
    if stamp and stamp.doubt and chosen.how == ASSUMED:
        remarks.append(f"{stamp.doubt} in its name was not taken for a zone. Give `timezone`.")
    is_plain = (chosen.source, chosen.zone) == (AUDIOMOTH, UTC)
    source = chosen.source if is_plain else f"{chosen.source}, {chosen.zone} {chosen.how}"
    return Dating(chosen.utc, source, sentences(*remarks))


def timestamp_of(name: str, pattern: str) -> Timestamp | None:
    """The folders in `name` count only for a pattern that has folders too."""
    return _timestamp(name if "/" in pattern else name.rpartition("/")[2], pattern)


_timestamp = lru_cache(maxsize=1 << 17)(read_timestamp)  # Each name is read many times.


@lru_cache(maxsize=64)
def zone_in(source: str) -> tzinfo:
    """The zone in which the times of a `Dating.source` were read."""
    match = _ZONE_IN_SOURCE.search(source)
    return read_zone(match[1]) if match else UTC


def why_untrue(moment: datetime) -> str:
    """Why no recording can have begun then, or ""."""
    if moment.year == 1970 or moment.year < _FIRST_YEAR or moment.timetuple()[:3] == (1969, 12, 31):
        return f"gives the year {moment.year}, like a clock that was reset or never set"
    if moment.replace(tzinfo=UTC) > datetime.now(UTC) + timedelta(days=2):
        return f"gives a date in {moment.year} that is still to come, by this computer's clock"
    return ""


def _claim(source: str, wall_clock: datetime, zone: tzinfo | None, timezone: str) -> _Claim:
    if zone:
        return _Claim(source, wall_clock, zone, _STATED)
    if timezone:
        return _Claim(source, wall_clock, read_zone(timezone), _GIVEN)
    return _Claim(source, wall_clock, UTC, ASSUMED)


def _in_zone_of_name(claim: _Claim, named: datetime) -> _Claim:
    """A SoundTrap's log is in UTC, so it tells the zone of the name, which labels may use too."""
    apart_s = (named - claim.wall_clock).total_seconds()
    offset_s = 900 * round(apart_s / 900)
    if (
        claim.source != SOUNDTRAP_LOG
        or abs(apart_s - offset_s) > 60
        or not 0 < abs(offset_s) <= 14 * 3600
    ):
        return claim
    offset = timedelta(seconds=offset_s)
    return replace(claim, wall_clock=claim.wall_clock + offset, zone=FixedZone(offset))


def _placed(claims: list[_Claim], place: HeaderTime) -> tuple[list[_Claim], str]:
    """Move the name's claim, which is the first, to the start of a cut; and those it inherited."""
    if not place.text:
        return claims, _REMARKS_ON_PLACE[place.source]
    named, *others = claims
    if place.source == PART:  # Its number was no fraction of a second.
        named = replace(named, wall_clock=named.wall_clock.replace(microsecond=0))
    named = named.later_by(offset_s := float(place.text))
    others = [each if _agree(named, each) else each.later_by(offset_s) for each in others]
    return [named, *others], _REMARKS_ON_PLACE[place.source]


def _chosen(claims: list[_Claim], timezone: str, *, is_name_preferred: bool) -> tuple[_Claim, str]:
    """The claim to go by, and a remark if another contradicts it. The name's is first, if any."""
    named = claims[0] if claims[0].source.startswith(NAME) else None
    if not (others := claims[1:] if named else claims):
        return claims[0], ""
    header = next((claim for claim in others if claim.states_zone), others[0])
    if named and not _agree(named, header):
        return _settled(named, header, is_name_preferred=is_name_preferred)
    remark = ""
    if rival := next((claim for claim in others if not _agree(claim, header)), None):
        remark = f"{header}, which was used, but {rival}."
    if named and (named.states_zone or not header.states_zone or is_name_preferred):
        if named.how == ASSUMED and _apart_s(named, header) > _SAME_S:
            named = named.in_zone_of(header)
        is_finer = header.wall_clock.microsecond and _apart_s(named, header) <= _SAME_S
        return (header if is_finer and not is_name_preferred else named), remark
    if named and named.wall_clock.microsecond and not header.wall_clock.microsecond:
        header = replace(
            header, wall_clock=header.wall_clock.replace(microsecond=named.wall_clock.microsecond)
        )
    return header, remark or _remark_on_zone(header, timezone)


def _remark_on_zone(header: _Claim, timezone: str) -> str:
    """If the header states a local zone that is not the one that the user gave."""
    if not timezone or not header.states_zone or header.zone is UTC:
        return ""
    if header.zone.utcoffset(None) == read_zone(timezone).utcoffset(header.wall_clock):
        return ""
    return f"its {header.source} states {header.zone}, which beats `timezone`."


def _apart_s(a: _Claim, b: _Claim) -> float:
    return abs((a.utc - b.utc).total_seconds())


def _agree(a: _Claim, b: _Claim) -> bool:
    """Whether both can mean one moment, if a time without a zone is read as the other suggests."""
    if a.states_zone == b.states_zone:
        return _apart_s(a, b) <= _SAME_S
    zoned, bare = (a, b) if a.states_zone else (b, a)
    readings = (replace(bare, zone=zone) for zone in (bare.zone, zoned.zone, UTC))
    return any(_apart_s(zoned, reading) <= _SAME_S for reading in readings)


def _settled(named: _Claim, header: _Claim, *, is_name_preferred: bool) -> tuple[_Claim, str]:
    """Choose between a name and a header that disagree.

    Programs that cut a recording copy its header and give each part a new name, so the name wins,
    unless the two differ just as two zones would: by 1 to 14 hours, in whole half hours. A log
    belongs to one name alone, so it wins.
    """
    apart_s = abs((named.wall_clock - header.wall_clock).total_seconds())
    if header.source in (SOUNDTRAP_LOG, DTAG_LOG) and not is_name_preferred:
        if named.states_zone and not header.states_zone:
            header = header.in_zone_of(named)
        return header, (
            f"its name is not the time in its {header.source}, which was used. If the name is in "
            "local time, give `timezone`; `time_pattern` makes the name win."
        )
    is_other_zone = (
        header.source != AUDIOMOTH  # Its names are in the comment's zone.
        and named.states_zone != header.states_zone
        and 3600 - _SAME_S <= apart_s <= 14 * 3600 + _SAME_S
        and (apart_s + _SAME_S) % 1800 <= 2 * _SAME_S
    )
    if is_other_zone and header.states_zone and not is_name_preferred:
        return header, (
            f"its name is {apart_s / 3600:.3g} h from its {header.source}, which was used. If the "
            "name is in local time, give `timezone`; `time_pattern` makes the name win."
        )
    if named.how == ASSUMED and header.states_zone and not is_other_zone:
        named = named.in_zone_of(header)
    if is_name_preferred:
        return named, ""
    return named, (
        f"its name and its header disagree on the time: {header}. The name was used, as a part cut "
        "from a recording keeps the header. `time_pattern` makes the name win without this remark."
    )


def _remark_on_moment(claim: _Claim) -> str:
    if claim.wall_clock.timetuple()[:3] in _RESET_DAYS:
        return f"it is dated {claim.wall_clock:%Y-%m-%d}, as after a reset. Check the clock."
    early, late = (claim.wall_clock.replace(tzinfo=claim.zone, fold=fold) for fold in (0, 1))
    if early.utcoffset() != late.utcoffset():
        return (
            f"its time falls in the hour that {claim.zone} skips or repeats, so it may be an hour "
            "out. If the recorder ignored daylight saving, give `timezone` as an offset."
        )
    return ""
