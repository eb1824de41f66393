"""The columns of the sheet, and what each one's cells may hold."""

import difflib
import re
from collections.abc import Iterable
from datetime import UTC, datetime, tzinfo
from typing import Any

from whalesift.detections import utc_stamp
from whalesift.settings import DeploymentSettings
from whalesift.settings.clock import compile_time_pattern, fixed_zone, read_zone
from whalesift.settings.fields import Kind, Number, kinds
from whalesift.settings.presets import expanded
from whalesift.tables.parsing.cells import CellError, Numbers, is_number, plain_name
from whalesift.tables.parsing.times import Dates, from_spreadsheet_days

OWN_COLUMNS = (
    *("deployment", "site", "folder", "preset", "latitude", "longitude", "depth_m"),
    *("start", "end", "exclude", "timezone", "day_zone"),
    *("clock_offset_s", "clock_drift_s", "calibration_db"),
)
NEEDED_BY_NOAA = (
    "deployment_organization_code",
    "project_name",
    "deployment_platform_type_code",
    "deployment_water_depth_m",
    "recording_device_code",
    "recording_device_type_code",
    "points_of_contact",
    "project_funding",
    "analysis_protocol_reference",
)
MOST_EXCLUDED_SPANS = 500

_FURTHER_OF_NOAA = (
    *("deployment_code", "site_code", "deployment_platform_id", "deployment_url"),
    *("monitoring_start_datetime", "monitoring_end_datetime", "dynamic_management_platform"),
    *("recording_device_depth_m", "recording_duration_secs", "recording_interval_secs"),
    *("recording_sample_rate_khz", "recording_bit_depth", "recording_n_channels"),
    *("recording_timezone", "analysis_organization_code", "analysis_citations"),
    *("analysis_detector_code", "analysis_detector_version"),
)
_SETTINGS = kinds(DeploymentSettings)
_COLUMNS = {
    plain_name(name): name
    for name in (*OWN_COLUMNS, *_SETTINGS, *NEEDED_BY_NOAA, *_FURTHER_OF_NOAA)
} | {"deploymentlatitude": "latitude", "deploymentlongitude": "longitude"}
_TIMES = ("start", "end", "monitoring_start_datetime", "monitoring_end_datetime")
_DEPTH, _SECONDS = Number(low=0, high=11_000, unit="m"), Number(low=0.001, high=1e8, unit="s")
_NUMBERS: dict[str, Kind] = {
    "latitude": Number(low=-90, high=90, unit="degrees, south being negative"),
    "longitude": Number(low=-180, high=180, unit="degrees, west being negative"),
    "depth_m": _DEPTH,
    "clock_offset_s": Number(low=-2e9, high=2e9, unit="s"),
    "clock_drift_s": Number(low=-1e6, high=1e6, unit="s"),
    "calibration_db": Number(
        low=0, high=300, unit="dB: the level at full scale, not a sensitivity"
    ),
    "skip_s": _SETTINGS["skip_s"],
    "deployment_water_depth_m": _DEPTH,
    "recording_device_depth_m": _DEPTH,
    "recording_duration_secs": _SECONDS,
    "recording_interval_secs": _SECONDS,
    "recording_sample_rate_khz": Number(low=0.001, high=2000, unit="kHz"),
    "recording_bit_depth": Number(low=1, high=64, whole=True),
    "recording_n_channels": Number(low=1, high=1024, whole=True),
}
_NOT_A_FOLDER_NAME = re.compile(
    r"""[\x00-\x1f<>:"/\\|?*]|^\.|\.$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)|.{101}""", re.I
)
_WITHOUT_SECONDS = re.compile(r"(?<=[T ])(\d\d?:\d\d)(?![:\d])", re.I)
_SPREADSHEET_DAYS = range(15_000, 70_000)  # The years 1941 to 2091.


def column_named(heading: str) -> str:
    """The column that a heading stands for, or ""."""
    return _COLUMNS.get(plain_name(heading), "")


def column_like(heading: str, others: Iterable[str]) -> str:
    """The column, not among the others, that an unknown heading may be a misspelling of."""
    free = [plain for plain, name in _COLUMNS.items() if name not in others]
    close = difflib.get_close_matches(plain_name(heading), free, 1, cutoff=0.8)
    return _COLUMNS[close[0]] if close else ""


def parts_of(text: str) -> list[str]:
    """Split a cell that holds several folders or spans."""
    return [part.strip() for part in re.split(r"[;\n]", text) if part.strip()]


class CellReader:
    """Reads the cells of one sheet, whose numbers and dates must each keep to one style."""

    def __init__(self, rows: Iterable[dict[str, str]], numbers: Numbers) -> None:
        times = []
        for row in rows:
            times += [row[name] for name in _TIMES if name in row]
            times += [end for span in parts_of(row.get("exclude", "")) for end in _ends_of(span)]
        self._dates, self._numbers = Dates((_in_full(text), None) for text in times), numbers

    def read(self, column: str, text: str) -> Any:
        """Read a cell as a number or as normalised text. Raises CellError or UsageError."""
        if column in _NUMBERS:
            return _NUMBERS[column].read(column, self._numbers.read(text, column))
        if column in _TIMES:
            return _stamp(self._moment(text, column))
        match column:
            case "deployment" if _NOT_A_FOLDER_NAME.search(text):
                raise CellError(
                    f"deployment is {text!r}, but must be fit to name a folder on any system. Use "
                    "up to 100 letters, digits, spaces, - and _."
                )
            case "exclude":
                return self._spans(text)
            case "preset":
                return "; ".join(expanded(re.findall(r"[^;,\s]+", text)))
            case "channel":
                return _SETTINGS[column].read(column, text)
            case "timezone" | "day_zone" | "recording_timezone":
                read_zone(text, column)
            case "time_pattern":
                compile_time_pattern(text)
        return text if column == "folder" else " ".join(text.split())

    def _spans(self, text: str) -> str:
        if len(spans := parts_of(text)) > MOST_EXCLUDED_SPANS:
            raise CellError(
                f"exclude has {len(spans):,} spans, but may have {MOST_EXCLUDED_SPANS} at most. "
                "Join some."
            )
        written = []
        for span in spans:
            if len(ends := _ends_of(span)) != 2:
                raise CellError(
                    f"exclude has {span!r}, but must hold spans like 2024-03-04 12:00/2024-03-11 "
                    "12:00, with a semicolon between them."
                )
            first, last = (self._moment(each, "a time in exclude") for each in ends)
            if first >= last:
                raise CellError(f"exclude has {span!r}, but a span must end after it starts.")
            written.append(f"{_stamp(first)}/{_stamp(last)}")
        return "; ".join(written)

    def _moment(self, text: str, column: str) -> datetime:
        if is_number(text) and int(days := self._numbers.read(text, column)) in _SPREADSHEET_DAYS:
            return from_spreadsheet_days(days).replace(tzinfo=UTC)
        moment = self._dates.read(_in_full(text), column, as_written=text)
        if not 1940 <= moment.year <= 2200:
            raise CellError(f"{column} is {text!r}, but must lie in the years 1940 to 2200.")
        return moment if moment.tzinfo else moment.replace(tzinfo=_zone_in(text) or UTC)


def _ends_of(span: str) -> list[str]:
    """Split a span into its start and end. Each date may have two slashes of its own."""
    parts = span.split("/")
    if len(parts) not in (2, 6):
        return []
    return ["/".join(half).strip() for half in (parts[: len(parts) // 2], parts[len(parts) // 2 :])]


def _zone_in(text: str) -> tzinfo | None:
    rest, _, word = text.rpartition(" ")
    return fixed_zone(word) if rest else None


def _in_full(text: str) -> str:
    """A time with the hours and seconds that a spreadsheet leaves out, and no zone name."""
    if _zone_in(text):
        text = text.rpartition(" ")[0]
    if ":" in text or re.search(r"\dT\d", text):
        return _WITHOUT_SECONDS.sub(r"\1:00", text)
    return f"{text} 00:00:00"


def _stamp(moment: datetime) -> str:
    return utc_stamp(moment).replace(".000Z", "Z")
