"""A submission in PARS, the form in which NOAA's cetacean map takes outsiders' results."""

import logging
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from whalesift.audio.dating import zone_in
from whalesift.deployment.duty_cycle import duty_cycle_of
from whalesift.projects.noaa.findings import (
    Codes,
    clock_effort,
    findings,
    remarks_on_days,
    sounds_for,
)
from whalesift.projects.species import Sound
from whalesift.runs.presence.periods import Period
from whalesift.runs.run import Run
from whalesift.settings.clock import read_zone
from whalesift.tables.table import Row

METADATA, DETECTIONS, TRACKS = "metadata.csv", "detectiondata.csv", "gpsdata.csv"
METADATA_COLUMNS = (
    *("deployment_organization_code", "deployment_code", "project_name", "site_code"),
    *("monitoring_start_datetime", "monitoring_end_datetime"),
    *("deployment_latitude", "deployment_longitude"),
    *("deployment_platform_type_code", "deployment_platform_id", "deployment_water_depth_m"),
    *("recording_device_depth_m", "recording_device_code", "recording_device_type_code"),
    *("recording_duration_secs", "recording_interval_secs", "recording_sample_rate_khz"),
    *("recording_bit_depth", "recording_n_channels", "recording_timezone"),
    *("dynamic_management_platform", "deployment_url", "points_of_contact", "project_funding"),
)
DETECTION_COLUMNS = (
    *("analysis_organization_code", "deployment_code", "analysis_sound_source_codes"),
    *("analysis_start_datetime", "analysis_end_datetime", "analysis_sample_rate_khz"),
    *("analysis_min_frequency_khz", "analysis_max_frequency_khz", "analysis_processing_code"),
    *("analysis_protocol_reference", "analysis_citations"),
    *("analysis_detector_code", "analysis_detector_version"),
    *("detection_start_datetime", "detection_end_datetime", "detection_effort_secs"),
    *("detection_sound_source_code", "detection_call_type_code", "detection_n_validated"),
    "detection_result_code",
    # NOAA's loader needs these, though they stay empty.
    *("localization_method_code", "localization_latitude", "localization_longitude"),
    "localization_distance_m",
)

_MOORED = ("BOTTOM_MOUNTED_MOORING", "MOORED_SURFACE_BUOY")
_MOBILE = ("DRIFTING_BUOY", "ELECTRIC_GLIDER", "WAVE_GLIDER", "TOWED_ARRAY")
_OPTIONAL = ("deployment_platform_id", "deployment_url")
_IN_THE_SHEET = {
    "deployment_latitude": "latitude",
    "deployment_longitude": "longitude",
    "recording_device_depth_m": "depth_m",
}
_FROM_LONG_LISTS = (
    "deployment_organization_code",
    "analysis_organization_code",
    "recording_device_type_code",
    "analysis_detector_code",
)
_FROM_LISTS = (*_FROM_LONG_LISTS, "deployment_platform_type_code", "dynamic_management_platform")
_LEAST_RATE_KHZ = 0.1

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Submission:
    """One run's submission to PARS.

    Attributes:
        cells: By column, all that is the same throughout the deployment.
        problems: Why NOAA would refuse it.
    """

    cells: Row
    sounds: dict[str, Sound]
    problems: list[str]

    def listed_codes(self) -> set[str]:
        """The codes that only NOAA's own lists can confirm."""
        return {self.cells[name] for name in _FROM_LONG_LISTS} - {"OTHER", "RECORDING_DEVICE"}


def submission_of(run: Run, by: str, codes: Codes, *, has_tracks: bool) -> Submission:
    sounds = sounds_for(run, codes)
    if not (effort := clock_effort(run)):
        return Submission({}, sounds, ["it has no analysed audio with clock time in the water."])
    sheet, (owner, analyst) = run.store.facts().cells, codes.organizations(run)
    cells = {
        "deployment_code": run.name,
        "site_code": sheet.get("site"),
        **{name: sheet.get(own) for name, own in _IN_THE_SHEET.items()},
        # Beside a depth of the device, a plain one can only be the water's.
        "deployment_water_depth_m": sheet.get("depth_m")
        if "recording_device_depth_m" in sheet
        else None,
        "recording_device_type_code": "RECORDING_DEVICE",
        "dynamic_management_platform": "FALSE",
        "analysis_detector_code": "OTHER",
        "analysis_detector_version": f"whalesift {', '.join(run.store.results.versions())}",
        "analysis_processing_code": "POST_PROCESSED",
        **_of_the_audio(run, effort[0][0], effort[-1][1]),
        **sheet,
        "deployment_organization_code": owner,
        "analysis_organization_code": analyst,
    }
    cells["deployment_code"] = codes.deployment or cells["deployment_code"]
    cells |= {name: re.sub(r"\s+", "_", str(cells.get(name) or "")).upper() for name in _FROM_LISTS}
    for name in ("monitoring_start_datetime", "monitoring_end_datetime"):
        cells[name] = datetime.fromisoformat(cells[name])
    zone = read_zone(cells["recording_timezone"])
    cells["recording_timezone"] = _offset_text(cells["monitoring_start_datetime"].astimezone(zone))
    cells["analysis_sample_rate_khz"] = cells["recording_sample_rate_khz"]
    lost_day, shift = remarks_on_days(run, by)
    if shift:
        _log.warning("%s%s", codes.place, shift)
    problems = [*_problems(cells, sounds, has_tracks=has_tracks), *filter(None, [lost_day])]
    return Submission(cells, sounds, problems)


def detection_rows(
    run: Run, periods: Iterable[Period], own: Submission, place: str
) -> Iterator[Row]:
    """Every period from the first audio in the water to the last, as a hole would mean absence."""
    effort = clock_effort(run)
    kept = [
        each
        for each in periods
        if each.end.timestamp() > effort[0][0] and each.start.timestamp() < effort[-1][1]
    ]
    span = {"analysis_start_datetime": kept[0].start, "analysis_end_datetime": kept[-1].end}
    analyses = {name: own.cells | span | _analysis(run, own.sounds, name) for name in own.sounds}
    for finding in findings(kept, own.sounds, place):
        period = finding.period
        yield analyses[period.call_type] | {
            "detection_start_datetime": period.start,
            "detection_end_datetime": period.end,
            "detection_effort_secs": finding.effort_s,
            "detection_n_validated": period.confirmed if finding.is_made else None,
            "detection_result_code": finding.result,
        }


def _analysis(run: Run, sounds: dict[str, Sound], call_type: str) -> Row:
    """A species has one analysis, so its call types share a band."""
    _, species, call = sounds[call_type]
    bands = [run.call_types[name].band for name in sounds if sounds[name].species_code == species]
    return {
        "analysis_sound_source_codes": species,
        "analysis_min_frequency_khz": min(low_hz for low_hz, _ in bands) / 1000,
        "analysis_max_frequency_khz": max(high_hz for _, high_hz in bands) / 1000,
        "detection_sound_source_code": species,
        "detection_call_type_code": call,
    }


def _of_the_audio(run: Run, first_s: float, last_s: float) -> Row:
    """The cells that describe the audio. Where the recordings differ, the majority decides."""
    headers = [each for each in run.headers() if each.spans and each.clock_source]
    forms = Counter((e.rate_hz, e.channels, e.bits, e.clock_source) for e in headers)
    [((rate_hz, channels, bits, source), _)] = forms.most_common(1)
    duty_cycle = duty_cycle_of(headers)
    if not duty_cycle.is_regular and "recording_interval_secs" not in run.store.facts().cells:
        _log.warning(
            "%s: it recorded at irregular times, so its duty cycle of %g s in %g s is only a "
            "median. Give recording_duration_secs and recording_interval_secs in the sheet.",
            run.name,
            duty_cycle.on_s,
            duty_cycle.every_s,
        )
    return {
        "monitoring_start_datetime": datetime.fromtimestamp(math.floor(first_s), UTC).isoformat(),
        "monitoring_end_datetime": datetime.fromtimestamp(math.ceil(last_s), UTC).isoformat(),
        "recording_duration_secs": duty_cycle.on_s,
        "recording_interval_secs": duty_cycle.every_s,
        "recording_sample_rate_khz": rate_hz / 1000,
        "recording_bit_depth": bits or None,
        "recording_n_channels": channels,
        "recording_timezone": str(zone_in(source)),
    }


def _offset_text(moment: datetime) -> str:
    """The UTC offset as text, such as UTC, UTC-5 or UTC+05:30. NOAA takes no place names."""
    offset = moment.utcoffset() or timedelta()
    hours, minutes = divmod(round(abs(offset).total_seconds() / 60), 60)
    sign = "-" if offset < timedelta() else "+"
    return (
        f"UTC{sign}{hours:02}:{minutes:02}" if minutes else "UTC" + f"{sign}{hours}" * bool(hours)
    )


def _problems(cells: Row, sounds: dict[str, Sound], *, has_tracks: bool) -> Iterator[str]:
    needed = [*(n for n in METADATA_COLUMNS if n not in _OPTIONAL), "analysis_protocol_reference"]
    if lacking := [name for name in needed if cells.get(name) in (None, "")]:
        names = (_IN_THE_SHEET.get(name, name).replace("site_code", "site") for name in lacking)
        yield f"the sheet must give {', '.join(names)}. A cell such as None or NA counts as empty."
    if (platform := cells["deployment_platform_type_code"]) not in ("", *_MOORED, *_MOBILE):
        yield (
            f"deployment_platform_type_code is {platform!r}, but must be one of "
            f"{', '.join(_MOORED + _MOBILE)}."
        )
    if platform in _MOBILE and not has_tracks:
        yield (
            f"a {platform} needs its track. Put a {TRACKS} in the folder first, with the columns "
            "deployment_code, datetime, latitude and longitude."
        )
    if (flag := cells["dynamic_management_platform"]) not in ("TRUE", "FALSE"):
        yield f"dynamic_management_platform is {flag!r}, but must be TRUE or FALSE."
    if cells["monitoring_start_datetime"] >= cells["monitoring_end_datetime"]:
        yield "monitoring_start_datetime must lie before monitoring_end_datetime."
    if (rate_khz := cells["recording_sample_rate_khz"]) < _LEAST_RATE_KHZ:
        yield f"its sample rate is {1000 * rate_khz:g} Hz, but NOAA takes none under 100 Hz."
    for name, sound in sounds.items():
        if not (sound.species_code and sound.call_code):
            yield (
                f"{name or 'its call'} has no codes. Give them with `species` "
                f"({name}=SPECIES:CALL), or choose the other call types with `call_type`."
            )
