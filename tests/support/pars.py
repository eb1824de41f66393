"""A checker of PARS submissions, after NOAA's rules. It shares no code with the export."""

import json
import math
import re
from collections import Counter, defaultdict
from datetime import UTC, datetime, timedelta

from support.recordings import rows

_REQUIRED = {
    "metadata": """deployment_organization_code deployment_code project_name site_code
        monitoring_start_datetime monitoring_end_datetime deployment_latitude deployment_longitude
        deployment_platform_type_code deployment_water_depth_m recording_device_depth_m
        recording_device_code recording_device_type_code recording_duration_secs
        recording_interval_secs recording_sample_rate_khz recording_bit_depth recording_n_channels
        recording_timezone points_of_contact project_funding""",
    "detectiondata": """deployment_code analysis_organization_code analysis_sound_source_codes
        analysis_start_datetime analysis_end_datetime analysis_sample_rate_khz
        analysis_min_frequency_khz analysis_max_frequency_khz analysis_processing_code
        analysis_protocol_reference analysis_detector_code analysis_detector_version
        detection_start_datetime detection_end_datetime detection_effort_secs
        detection_result_code""",
    "gpsdata": "deployment_code datetime latitude longitude",
}
_OF_A_CALL = "detection_sound_source_code detection_call_type_code detection_n_validated"
_LOADED = {
    "metadata": {"dynamic_management_platform", "deployment_url"},
    "detectiondata": {"analysis_citations", "localization_latitude", "localization_longitude"},
}
_CODE_TABLES = {
    "deployment_organization_code": "organizations",
    "analysis_organization_code": "organizations",
    "deployment_platform_type_code": "platform_types",
    "recording_device_type_code": "device_types",
    "analysis_sound_source_codes": "sound_sources",
    "detection_sound_source_code": "sound_sources",
    "detection_call_type_code": "call_types",
    "analysis_detector_code": "detectors",
    "analysis_processing_code": "analysis_processing_types",
    "detection_result_code": "detection_result_types",
}
_STAMP = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(Z|[-+]\d\d:?\d\d)")
_INTEGERS = ("recording_bit_depth", "recording_n_channels", "detection_n_validated")
_RANGES = {"latitude": (-90, 90), "longitude": (-180, 180), "sample_rate_khz": (0.1, 2000)}
_ORDERED = (
    ("monitoring_start_datetime", "monitoring_end_datetime"),
    (
        "analysis_start_datetime",
        "detection_start_datetime",
        "detection_end_datetime",
        "analysis_end_datetime",
    ),
)
_STRENGTH = ("NOT_AVAILABLE", "NOT_DETECTED", "POSSIBLY_DETECTED", "DETECTED")


def code_tables(data):
    folder = data / "noaa" / "pars"
    tables = json.loads((folder / "reference_codes_makara.json").read_text("utf-8"))["tables"]
    for row in rows(folder / "reference_codes_supplement.csv"):
        tables[row["table"]].append(row["code"])
    return tables


def read_submission(folder):
    paths = (folder / f"{name}.csv" for name in _REQUIRED)
    return {path.stem: rows(path) for path in paths if path.exists()}


def verdict(tables, codes):
    """ "pass", "fail" or "fail on loading", and the reasons."""
    errors = [
        f"{name}: {each}"
        for name, own in tables.items()
        for row in own
        for each in _of_a_row(name, row, codes)
    ]
    if errors := errors or [*_across_tables(tables)]:
        return "fail", errors
    errors = [*_on_loading(tables)]
    return "fail on loading" if errors else "pass", errors


def _of_a_row(table, row, codes):
    needed = _REQUIRED[table].split()
    if row.get("detection_result_code") in _STRENGTH[2:]:
        needed += _OF_A_CALL.split()
    errors = [f"{name} is missing" for name in needed if not row.get(name)]
    # R reads a bare NA in an optional column of codes as nothing at all.
    filled = {
        name: text
        for name, text in row.items()
        if text and (name, text) != ("localization_method_code", "NA")
    }
    errors += [
        f"{name} is {text!r}" for name, text in filled.items() if not _fits(name, text, codes)
    ]
    if errors:
        return errors
    for names in (own for own in _ORDERED if own[0] in row):
        moments = [datetime.fromisoformat(row[name]) for name in names]
        errors += [f"{names} are out of order"] * (
            moments != sorted(moments) or len({*moments}) < 2
        )
    band = [float(row.get(f"analysis_{end}_frequency_khz", 0)) for end in ("min", "max")]
    return errors + ["the band is upside down"] * (band[0] > band[1])


def _fits(name, text, codes):
    if text.strip().upper() in ("NA", "N/A", "NULL", "-"):
        return False
    if name in _CODE_TABLES:
        return all(
            each in codes[_CODE_TABLES[name]]
            for each in (text.split(",") if name.endswith("s") else [text])
        )
    if name.endswith("datetime"):
        return _STAMP.fullmatch(text)
    if name in _INTEGERS:
        return text.isdigit()
    if name == "dynamic_management_platform":
        return text in ("TRUE", "FALSE")
    if name.endswith(("_m", "_secs", "_khz", "latitude", "longitude")):
        low, high = next((own for end, own in _RANGES.items() if name.endswith(end)), (0, math.inf))
        return re.fullmatch(r"-?\d+(\.\d+)?", text) and low <= float(text) <= high
    return True


def _across_tables(tables):
    known = Counter(row["deployment_code"] for row in tables["metadata"])
    yield from (f"{code} comes twice" for code, count in known.items() if count > 1)
    used, tracked = (
        {row["deployment_code"] for row in tables.get(name, ())}
        for name in ("detectiondata", "gpsdata")
    )
    yield from (f"{code} has no metadata" for code in (used | tracked) - known.keys())
    for row in tables["metadata"]:
        if ("MOOR" not in row["deployment_platform_type_code"]) != (
            row["deployment_code"] in tracked
        ):
            yield f"{row['deployment_code']} must have a track if and only if it moves"


def _on_loading(tables):
    for name, columns in _LOADED.items():
        yield from (f"{name} lacks {column}" for column in columns - tables[name][0].keys())
    analyses = defaultdict(set)
    for row in tables["detectiondata"]:
        analyses[_whose(row)].add(
            tuple(text for name, text in row.items() if name.startswith("analysis_"))
        )
    yield from (f"{whose} has several analyses" for whose, own in analyses.items() if len(own) > 1)


def _whose(row):
    return row["deployment_code"], row["detection_sound_source_code"] or row[
        "analysis_sound_source_codes"
    ]


def published(tables):
    """What NOAA's map shows, by deployment, species and date. A date without rows is an absence."""
    results = defaultdict(lambda: defaultdict(list))
    for row in tables["detectiondata"]:
        day = datetime.fromisoformat(row["detection_start_datetime"]).astimezone(UTC).date()
        results[_whose(row)][day].append(row["detection_result_code"])
    return {
        (*whose, str(day)): max(own.get(day, ["NOT_DETECTED"]), key=_STRENGTH.index)
        for whose, own in results.items()
        for day in (min(own) + timedelta(days=n) for n in range((max(own) - min(own)).days + 1))
    }


def changed(tables, change):
    """A copy with one of the changes in NOAA's examples, which apply to the first row."""
    own, column = [dict(row) for row in tables.get(change["table"], ())], change["column"]
    if change["change"] == "set":
        own = [{column: ""} | row for row in own]
        own[0][column] = change["value"]
    elif change["change"] == "repeat row":
        own.append(own[0])
    elif change["change"] == "drop column":
        own = [{name: text for name, text in row.items() if name != column} for row in own]
    return tables | ({change["table"]: own} if own else {})
