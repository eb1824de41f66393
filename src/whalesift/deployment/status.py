"""What became of a recording, in words. Audio that was not analysed never comes out as done."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

from whalesift.audio.clock import clock_remark
from whalesift.audio.containers.base import Clock
from whalesift.audio.dating import ASSUMED, timestamp_of
from whalesift.audio.reading import check_channel
from whalesift.deployment.header import RecordingHeader
from whalesift.deployment.streams import Deployment
from whalesift.detections import Recording, Status
from whalesift.detectors.band import fit_band, nyquist_warning
from whalesift.errors import InputError
from whalesift.settings import DeploymentSettings, Settings
from whalesift.words import sentences, some_of

OwnStatus = Status | Literal["unfit"]
"""For one call type. "unfit" is readable but not analysed, as when the rate is too low."""

_MOST_REMARKS = 25
_REMARKED_LOSS_PERCENT = 1  # Less of a recording than this is left out without a remark.
_NOTHING_TRIGGERED = (
    "nothing triggered the recorder for long enough, so it has no audio to analyse."
)


class Outcome(NamedTuple):
    """What became of a recording for one call type."""

    status: OwnStatus
    message: str
    analysed_s: float = 0.0


def why_unfit(header: RecordingHeader, settings: Settings) -> str:
    """Why these settings cannot be tried on a recording at all, or "" if they can."""
    if not header.spans:
        return header.problem
    try:
        fit_band(settings, header.rate_hz)
        check_channel(settings.channels_of(header.channels)[0], header.channels)
    except InputError as error:
        return str(error)
    return ""


def why_not_analysed(
    duration_s: float, analysed_s: float, settings: Settings, *, continues: bool = False
) -> str:
    """Why finding nothing in a recording would say nothing about whales, or "" if it would.

    `continues` says that other files adjoin it.
    """
    if duration_s <= settings.shortest_audio_s and not continues:
        return (
            f"it lasts {duration_s:.3g} s, too short to analyse: these settings need more than "
            f"{settings.shortest_audio_s:g} s."
        )
    if duration_s <= settings.skip_s:
        return f"it lasts {duration_s:.3g} s, so `skip_s` {settings.skip_s:g} leaves nothing."
    if analysed_s <= (0 if continues else settings.shortest_audio_s):
        amount = f"only {analysed_s:.3g} s of" if analysed_s > 0 else "no"
        return (
            f"it holds {amount} data: samples are constant or not numbers, in all of it or too "
            "often for a call to fit between. Check the hydrophone."
        )
    return ""


def final_status(
    deployment: Deployment,
    file: str,
    settings: Settings,
    effort_s: Mapping[int, float],
    problem: str,
) -> Outcome:
    """What became of a recording that has no chunk left to do.

    Args:
        effort_s: The seconds analysed, by channel.
        problem: The first that its chunks met.
    """
    header, segments = deployment.headers[file], deployment.segments[file]
    if unfit := why_unfit(header, settings):
        return Outcome("unfit" if header.spans else "failed", unfit)
    problem = header.problem or problem
    duration_s = header.spans[-1].end_s
    analysed_s = sum(effort_s.values()) / max(len(effort_s), 1)  # Per channel that has data.
    continues = any(segment.before or segment.after for segment in segments)
    if reason := why_not_analysed(duration_s, analysed_s, settings, continues=continues):
        if header.is_triggered and not problem:
            return Outcome("done", _NOTHING_TRIGGERED)
        return Outcome("failed" if problem else "unfit", problem or reason)
    remarks = [problem, header.remark, nyquist_warning(settings, header.rate_hz)]
    if header.channels > 1 and settings.channel == 1:
        remarks.append(
            f"only channel 1 of {header.channels} was analysed; `channel` chooses others."
        )
    remarks += remarks_on_clock(header, settings)
    is_local = deployment.series.get(file) in deployment.logged_in_local_time
    if is_local and header.clock_source.endswith(ASSUMED):
        remarks.append(
            "it has no log, and other logs show that its name is not UTC. Give `timezone`."
        )
    held_s = sum(span.duration_s for span in header.spans)
    lost_s = held_s - settings.skip_s - analysed_s
    if not problem and lost_s >= held_s * _REMARKED_LOSS_PERCENT / 100:
        kind = "dropouts" if len(segments) == 1 else "dropouts, or of pieces too short for a call,"
        remarks.append(f"{lost_s:.4g} s of {kind} were left out.")
    if dead := [str(n) for n in settings.channels_of(header.channels) if n not in effort_s]:
        remarks.append(f"channel {', '.join(dead)} holds no data and was not analysed.")
    for other in filter(None, (segment.overlaps for segment in segments)):
        remarks.append(
            f"it overlaps {other} in clock time. Check for copies, and the clock."
            if header.clock_source
            else f"it holds the same audio as {other}, so its calls count twice. Check for copies."
        )
    return Outcome("partial" if problem else "done", sentences(*remarks), analysed_s)


def remarks_on_clock(header: RecordingHeader, settings: DeploymentSettings) -> list[str]:
    clock, pattern = Clock(header.spans, header.clock_source), settings.time_pattern
    remarks = [
        clock_remark(clock, header.whole_name, header.header_times, settings.timezone, pattern)
    ]
    if pattern and not header.clock_source and not timestamp_of(header.whole_name, pattern):
        remarks.append(f"its name does not fit `time_pattern` {pattern}; it has no clock time.")
    elif remarks[0] and not header.clock_source:
        remarks.append("it has no clock time.")
    return remarks


def recording_of(
    header: RecordingHeader, settings: Settings, outcomes: Mapping[str, Outcome], detections: int
) -> Recording:
    """One row for a recording, out of what became of it for each call type."""
    statuses = {outcome.status for outcome in outcomes.values()}
    analysed = [name for name, each in outcomes.items() if each.status in ("done", "partial")]
    status: Status = "failed"
    if "pending" in statuses:
        status = "pending"
    elif analysed:
        status = "partial" if statuses & {"partial", "failed"} else "done"
    groups: dict[str, list[str]] = defaultdict(list)
    for name, outcome in outcomes.items():
        is_left_out = bool(analysed) and outcome.status in ("failed", "unfit")
        message = f"not analysed, as {outcome.message}" if is_left_out else outcome.message
        groups[message].append(name)
    remarks = (
        message if len(groups) == 1 or not message else f"for {', '.join(names)}: {message}"
        for message, names in groups.items()
    )
    return header.recording(
        settings,
        status=status,
        message=sentences(*remarks),
        seconds_analysed=round(max((each.analysed_s for each in outcomes.values()), default=0), 6),
        detections=detections,
        call_types=tuple(filter(None, analysed)),
    )


def remarks_on(recordings: Iterable[Recording]) -> list[str]:
    """A line for each recording with a message, those not done first. Others may share a line."""
    groups: dict[tuple[bool, str, str], list[str]] = defaultdict(list)
    for each in recordings:
        if each.message:
            is_fine = each.status == "done"
            groups[is_fine, each.message, "" if is_fine else each.file].append(each.file)
    lines = [
        f"{some_of(files, 1)}: {message}"
        for (_, message, _), files in sorted(groups.items(), key=lambda group: group[0][0])
    ]
    if (more := len(lines) - _MOST_REMARKS) > 0:
        lines[_MOST_REMARKS:] = [f"{more:,} more remarks: see recordings.csv."]
    return lines
