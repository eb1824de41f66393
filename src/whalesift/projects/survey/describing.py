"""A row for each deployment that a survey finds, and what is doubtful about it."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import timedelta

from whalesift.audio.dating import ASSUMED
from whalesift.deployment import Deployment
from whalesift.deployment.duty_cycle import DutyCycle, duty_cycle_of
from whalesift.deployment.pooling import remark_on_stray_dates
from whalesift.deployment.status import remarks_on_clock
from whalesift.detections import EPOCH
from whalesift.projects.folders import name_key
from whalesift.projects.survey.grouping import Group
from whalesift.settings import DeploymentSettings
from whalesift.tables.table import Row
from whalesift.words import counted, duration, some_of

SURVEY_STYLES = {
    **dict.fromkeys(("deployment", "folder", "recorder", "files", "first_utc", "last_utc"), ""),
    "hours": ".3f",
    **dict.fromkeys(("rate_hz", "channels"), ""),
    **dict.fromkeys(("on_s", "every_s"), ".7g"),
    **dict.fromkeys(("gaps", "copies", "copy_of", "unreadable", "doubtful_clocks", "remarks"), ""),
}

_MOST_NAME_LENGTH = 60
_TELLS_NOTHING = re.compile(
    r"(wav|flac|audio|data|raw|recordings?|sounds?|(sd|card|dis[ck])[-_ ]?\w?\d*)", re.I
)


def names_of(groups: Sequence[Group], root_name: str) -> dict[Group, str]:
    """Name each group by its last informative folder, plus enough to keep the names distinct."""
    candidates = {group: _candidates(group, root_name) for group in groups}
    names, taken = {}, set[str]()
    for group in sorted(groups, key=lambda each: bool(each.copy_of)):
        rivals = {
            name_key(name)
            for other, own in candidates.items()
            if other is not group and not other.copy_of
            for name in own
        }
        own = candidates[group]
        name = first = next((name for name in own if name_key(name) not in rivals), own[0])
        number = 1
        while name_key(name) in taken:
            name = f"{first}_{(number := number + 1)}"
        taken.add(name_key(name))
        names[group] = name
    return names


def _candidates(group: Group, root_name: str) -> list[str]:
    levels = [*filter(None, [root_name, *group.folder.split("/")])]
    telling = [level for level in levels if not _TELLS_NOTHING.fullmatch(level)] or levels
    year = f"{span[0]:%Y}" if (span := group.clock_span()) else ""
    last = telling[-1:]
    forms = last, [*last, group.recorder_name], telling[-2:], [*last, year], levels
    names = (
        re.sub(r"[^\w-]+|[-_]{2,}", "_", "_".join(form))[-_MOST_NAME_LENGTH:] for form in forms
    )
    return [re.sub("_+", "_", name).strip("_-") or "deployment" for name in names]


def described(group: Group, settings: DeploymentSettings) -> tuple[Row, list[str]]:
    """A group's cells for the sheet, and its remarks as whole sentences."""
    readable = [each for each in group.headers if each.spans]
    forms = Counter((each.rate_hz, each.channels) for each in readable)
    [((rate_hz, channels), _)] = forms.most_common(1) or [((0, 0), 0)]
    cycle = duty_cycle_of(group.dated) if group.dated else None
    cycle = cycle if cycle and cycle.is_regular else None
    first, last = group.clock_span() or (None, None)
    doubts = {e.file: " ".join(filter(None, remarks_on_clock(e, settings))) for e in readable}
    deployment = Deployment(readable, settings)
    for header in readable:
        overlapped = [each.overlaps for each in deployment.segments[header.file] if each.overlaps]
        if not header.clock_source:
            doubts[header.file] = doubts[header.file] or "it has no clock time."
        elif overlapped and not _is_copy(deployment, header.file, overlapped[0]):
            doubts[header.file] = (
                doubts[header.file] or f"it overlaps {overlapped[0]} in clock time."
            )
    doubts = {file: doubt for file, doubt in doubts.items() if doubt}
    problems = {each.file: each.problem for each in group.headers if each.problem}
    remarks = [*_on_gaps(cycle), *_on_files(problems, "damaged or unreadable")]
    remarks += [*_on_files(doubts, "with a doubtful clock"), *remark_on_stray_dates(deployment)]
    if len(forms) > 1:
        kinds = (
            f"{count:,} at {hz:,} Hz with {counted(n, 'channel')}"
            for (hz, n), count in forms.items()
        )
        remarks.append(f"The files differ: {some_of(kinds)}.")
    if group.copies and not group.copy_of:
        remarks.append(f"Copies of other files, which would count twice: {group.copies:,}.")
    if group.is_mixed:
        remarks.append("Its files cannot be told from another's by name. Give each its own folder.")
    if any(each.clock_source.endswith(ASSUMED) for each in readable):
        remarks.append("Its times state no zone and were read as UTC. Else fill in timezone.")
    row = {
        "recorder": group.recorder_name,
        "files": len(group.headers),
        "first_utc": first,
        "last_utc": last,
        "hours": sum(span.duration_s for each in readable for span in each.spans) / 3600,
        "rate_hz": rate_hz or None,
        "channels": channels or None,
        "on_s": cycle and cycle.on_s,
        "every_s": cycle and cycle.every_s,
        "gaps": len(cycle.gaps) if cycle else None,
        "copies": group.copies,
        "unreadable": len(group.headers) - len(readable),
        "doubtful_clocks": len(doubts),
    }
    return row, remarks


def in_a_line(row: Row) -> str:
    """What a row of the survey says of the audio."""
    parts = [counted(row["files"], "file")]
    if row["rate_hz"]:
        parts += [
            duration(3600 * row["hours"]),
            f"{row['rate_hz']:,} Hz",
            counted(row["channels"], "channel"),
        ]
    if row["first_utc"]:
        parts.append(f"{row['first_utc']:%Y-%m-%d %H:%M} to {row['last_utc']:%Y-%m-%d %H:%M} UTC")
        parts.append(_schedule(row["on_s"], row["every_s"]))
    return ", ".join(parts) + "."


def _schedule(on_s: float | None, every_s: float | None) -> str:
    if on_s is None or every_s is None:
        return "at irregular times"
    return "continuous" if on_s == every_s else f"{duration(on_s)} on in every {duration(every_s)}"


def _is_copy(deployment: Deployment, file: str, other: str) -> bool:
    return deployment.headers[file].sound_digest == deployment.headers[other].sound_digest != ""


def _on_gaps(cycle: DutyCycle | None) -> Iterator[str]:
    if cycle and cycle.gaps:
        start_s, end_s = max(cycle.gaps, key=lambda gap: gap[1] - gap[0])
        start = EPOCH + timedelta(seconds=start_s)
        longest = "the longest " * (len(cycle.gaps) > 1)
        yield (
            f"{counted(len(cycle.gaps), 'gap')}, {longest}of {duration(end_s - start_s)} from "
            f"{start:%Y-%m-%d %H:%M} UTC."
        )


def _on_files(remarks: dict[str, str], kind: str) -> Iterator[str]:
    for file, remark in list(remarks.items())[:1]:
        example = f"such as {file}" if len(remarks) > 1 else file
        yield f"{counted(len(remarks), 'file')} {kind}, {example}: {remark}"
