"""What would mislead in a table of presence, which pools all the recordings of a run."""

from collections import defaultdict
from collections.abc import Container, Iterator
from datetime import datetime, timedelta
from itertools import pairwise

from whalesift.audio.dating import timestamp_of
from whalesift.deployment.streams import JITTER_S, Deployment, Segment
from whalesift.words import some_of

_SAME_TIME = timedelta(seconds=JITTER_S)
_LONGEST_PAUSE = timedelta(days=5 * 365)


def pooling_remarks(deployment: Deployment) -> Iterator[str]:
    """Copies, several recorders, and dates that lie years from the rest."""
    segments = _dated(deployment)
    if copies := sorted({s.header.file for s in segments if s.overlaps}):
        yield (
            f"presence counts calls twice where recordings overlap, as with {some_of(copies)}. "
            "Leave any copies out."
        )
    if len(recorders := recorders_in(deployment)) > 1:
        yield (
            f"the run seems to hold {len(recorders):,} recorders, and presence pools them. Their "
            f"first files are {some_of(recorders)}. If they lay at different sites, make a run "
            "for each."
        )
    yield from remark_on_stray_dates(deployment)


def remark_on_stray_dates(deployment: Deployment) -> Iterator[str]:
    segments = sorted(_dated(deployment), key=_start)
    for count, (early, late) in enumerate(pairwise(segments), 1):
        if (pause := _start(late) - _start(early)) > _LONGEST_PAUSE:
            odd = early if 2 * count <= len(segments) else late  # On the side with fewer.
            yield (
                f"{odd.header.file} is dated {_start(odd):%Y-%m-%d}, {pause.days // 365} years "
                "from the other recordings. Check its clock, and how its name was read."
            )
            break


def recorders_in(deployment: Deployment) -> list[str]:
    """The first file of each. They ran at the same time, or their files name different ones."""
    segments = [each for each in _dated(deployment) if not each.overlaps]
    by_series: dict[str, list[Segment]] = defaultdict(list)
    for segment in sorted(segments, key=_start):
        by_series[deployment.series[segment.header.file]].append(segment)
    series = list(by_series.values())
    if any(_start(later[0]) < _end(own[-1]) - _SAME_TIME for own, later in pairwise(series)):
        return [own[0].header.file for own in series]
    firsts: dict[str, str] = {}
    for header in (own[0].header for own in series):
        if header.recorder or timestamp_of(header.whole_name, deployment.time_pattern):
            name = header.recorder or deployment.series[header.file].rpartition("/")[2]
            firsts.setdefault(name, header.file)
    firsts = {name: file for name, file in firsts.items() if not _adds_a_suffix(name, firsts)}
    # If most names differ, they hold a running number and not a recorder's.
    is_numbered = len(firsts) > max(3, len(segments) / 2)
    return [] if is_numbered else list(firsts.values())


def _dated(deployment: Deployment) -> list[Segment]:
    return [each for own in deployment.segments.values() for each in own if each.span.start_utc]


def _adds_a_suffix(name: str, names: Container[str]) -> bool:
    """A suffix that only some files have, such as _CH10, is no other recorder."""
    return any(name[:at] in names for at in range(1, len(name)) if name[at] == "_")


def _start(segment: Segment) -> datetime:
    assert segment.span.start_utc
    return segment.span.start_utc


def _end(segment: Segment) -> datetime:
    return _start(segment) + timedelta(seconds=segment.span.duration_s)
