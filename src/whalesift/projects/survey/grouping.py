"""Which files make one deployment, and how the sheet can name just those."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import takewhile

from whalesift.audio.clock import undated_folder
from whalesift.audio.dating import zone_in
from whalesift.deployment import Deployment, RecordingHeader
from whalesift.deployment.copies import have_same_samples, originals
from whalesift.deployment.duty_cycle import duty_cycle_of
from whalesift.deployment.pooling import recorders_in
from whalesift.settings import DeploymentSettings

_LEAST_SHARE_IN_DATE_FOLDER = 0.9
_CARD_CHANGE = timedelta(minutes=10)  # A recorder goes on to its next card within this.
_COPIES_COMPARED = 5
_NAMED_AS_A_COPY = re.compile(r"back.?up|copy|mirror", re.I)


@dataclass(eq=False)
class Group:
    """One recorder's files, in the order of their names.

    Attributes:
        patterns: Folders or wildcards, from the root, that name them.
        recorder: What its files' names or headers have in common.
        copy_of: The group that holds all its audio too.
        is_mixed: The patterns take in some files of another group.
    """

    headers: list[RecordingHeader]
    folder: str
    patterns: list[str]
    recorder: str = ""
    copies: int = 0
    copy_of: "Group | None" = None
    is_mixed: bool = False

    @property
    def recorder_name(self) -> str:
        """The files' name without the mark that stands for the time; "" if nothing is left."""
        return re.sub(r"[\W_]*#Z?", "", self.recorder).strip("._- ")

    @property
    def dated(self) -> list[RecordingHeader]:
        return [each for each in self.headers if each.spans and each.spans[0].start_utc]

    def clock_span(self) -> tuple[datetime, datetime] | None:
        spans = [span for each in self.headers for span in each.spans]
        times = [
            at for span in spans for s in (span.start_s, span.end_s) if (at := span.clock_at(s))
        ]
        return (min(times), max(times)) if times else None


def groups_of(headers: Sequence[RecordingHeader], settings: DeploymentSettings) -> list[Group]:
    """Group the recordings by recorder. The headers must be in the order of their names."""
    by_folder = _by_folder(headers)
    groups = [
        group for folder, own in by_folder.items() for group in _by_recorder(folder, own, settings)
    ]
    for group in groups:
        prefix = f"{group.folder}/".lstrip("/")
        _name_files(
            group, [e for e in groups if e is not group and f"{e.folder}/".startswith(prefix)]
        )
    _find_copies(groups, headers)
    return _with_cards_joined(groups)


def _by_folder(headers: Sequence[RecordingHeader]) -> dict[str, list[RecordingHeader]]:
    """Group by folder. Folders that only sort files by date count as the folder above."""
    direct = defaultdict(list)
    for header in headers:
        direct[header.file.rpartition("/")[0]].append(header)
    joined: dict[str, list[RecordingHeader]] = defaultdict(list)
    for folder, own in direct.items():
        forms = Counter(
            undated_folder(folder, start.astimezone(zone_in(each.clock_source)).date())
            for each in own
            if each.spans and (start := each.spans[0].start_utc)
        )
        parts = folder.split("/")
        for form, count in forms.most_common(1):
            if count >= _LEAST_SHARE_IN_DATE_FOLDER * forms.total():
                levels = takewhile(lambda level: level == "#", reversed(form.split("/")))
                parts = parts[: len(parts) - len([*levels])]
        joined["/".join(parts)] += own
    return joined


def _by_recorder(
    folder: str, headers: list[RecordingHeader], settings: DeploymentSettings
) -> Iterator[Group]:
    deployment = Deployment(headers, settings)
    names = {file: series.rpartition("/")[2] for file, series in deployment.series.items()}
    parts = defaultdict(list)
    are_several = len(recorders_in(deployment)) > 1
    for header in headers:
        parts[names.get(header.file) if are_several else None].append(header)
    for own in parts.values():
        [(recorder, _)] = Counter(names.get(each.file, "") for each in own).most_common(1)
        yield Group(own, folder, [folder], recorder)


def _name_files(group: Group, below: list[Group]) -> None:
    """A folder is searched with all that is below it. So where others lie there, use wildcards."""
    others = [each.file for other in below for each in other.headers if each.spans]
    if not others:
        return
    prefix, by_depth = f"{group.folder}/".lstrip("/"), defaultdict(list)
    for header in group.headers:
        *folders, name = header.file.removeprefix(prefix).split("/")
        by_depth[len(folders)].append(name)
    group.patterns = []
    for depth, names in by_depth.items():
        start = _shared_start(names)
        end = _shared_start([name[len(start) :][::-1] for name in names])[::-1]
        # The widest that fits comes first, as files that arrive later will have other dates.
        before_time = _shared_start([start, group.recorder.partition("#")[0]])
        for parts in ((before_time, ""), (before_time, end.lstrip("0123456789")), (start, end)):
            pattern = prefix + "*/" * depth + "*".join(parts)
            matches = re.compile("[^/]*".join(map(re.escape, pattern.split("*"))), re.I).fullmatch
            if not (is_mixed := any(map(matches, others))):
                break
        group.patterns.append(pattern)
        group.is_mixed |= is_mixed


def _shared_start(names: list[str]) -> str:
    return os.path.commonprefix(names)  # noqa: RUF071 (letter by letter is meant)


def _find_copies(groups: list[Group], headers: Sequence[RecordingHeader]) -> None:
    """Find groups that are copies. The original is the larger, or else not named as a copy."""
    ranked = sorted(
        groups, key=lambda e: (-len(e.headers), bool(_NAMED_AS_A_COPY.search(e.folder)))
    )
    group_of = {header.file: group for group in ranked for header in group.headers}
    by_name = {header.file: header for header in headers}
    original_of = originals(by_name[file] for file in group_of)
    for group in groups:
        readable = [each for each in group.headers if each.spans]
        pairs = [
            (each, by_name[original_of[each.file]]) for each in readable if each.file in original_of
        ]
        # Their first samples are the same. A few are read, so that no deployment is dropped unduly.
        if all(have_same_samples(*pair) for pair in pairs[:: len(pairs) // _COPIES_COMPARED + 1]):
            group.copies = len(pairs)
            if readable and len(pairs) == len(readable):
                group.copy_of = group_of[pairs[0][1].file]


def _with_cards_joined(groups: list[Group]) -> list[Group]:
    """Join the groups of a recorder that goes on in another folder, such as its next card's."""
    spans = {group: span for group in groups if not group.copy_of and (span := group.clock_span())}
    latest: dict[tuple[str, int], tuple[Group, datetime, timedelta]] = {}
    joined = {}
    for group in sorted(spans, key=spans.__getitem__):
        key, (start, end) = (group.recorder, group.dated[0].rate_hz), spans[group]
        first = group
        if group.recorder_name and key in latest:  # Files named by time alone may be anyone's.
            earlier, earlier_end, pause = latest[key]
            if (
                -_CARD_CHANGE <= start - earlier_end <= pause + _CARD_CHANGE
                and start > spans[earlier][0]
            ):
                first = joined[group] = earlier
                first.headers, first.patterns = (
                    first.headers + group.headers,
                    first.patterns + group.patterns,
                )
                first.copies += group.copies
                first.is_mixed |= group.is_mixed
        cycle = duty_cycle_of(first.dated)
        latest[key] = first, end, timedelta(seconds=cycle.every_s - cycle.on_s)
    for group in groups:
        group.copy_of = group.copy_of and joined.get(group.copy_of, group.copy_of)
    return [group for group in groups if group not in joined]
