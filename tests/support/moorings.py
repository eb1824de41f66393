"""A lab's disks with three simulated moorings, the sheet as it would fill it in, and the truth."""

import csv
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from whalesift.settings.clock import read_zone
from whalesift.simulation import Recipe, make_scene

from support.recordings import rows, write
from support.season import SPECIES

FIRST_DAY = datetime(2024, 2, 28, tzinfo=UTC)  # A Wednesday, so the first week is not whole.
DECK_DAYS, FILE_S, RATE = 2, 40, 1000
FOR_NOAA = {
    "deployment_organization_code": "NEFSC",
    "project_name": "Three moorings",
    "deployment_platform_type_code": "BOTTOM_MOUNTED_MOORING",
    "deployment_water_depth_m": "80",
    "recording_device_code": "ST-1",
    "points_of_contact": "The lab <lab@example.org>",
    "project_funding": "None given, yet",
    "analysis_protocol_reference": "Reviewed by day; one call confirms it",
}


class Mooring(NamedTuple):
    """It records a file every `every_h`. Its names are in `timezone`, by its own clock."""

    site: str
    latitude: float
    every_h: int
    timezone: str = "UTC"
    day_zone: str = "UTC"
    offset_s: float = 0
    drift_s: float = 0
    excluded_days: tuple[int, int] = (0, 0)
    calibration_db: str = ""


MOORINGS = {
    "BAY": Mooring("Bay", 42.3, 12, excluded_days=(12, 19), calibration_db="172.8"),
    "BANK": Mooring("Bank", 41.1, 24, timezone="UTC-5", day_zone="UTC-5"),
    "LEDGE": Mooring("Ledge", 44.6, 12, day_zone="America/Halifax", offset_s=95, drift_s=-240),
}


class Truth(NamedTuple):
    """Both by deployment: the calls by call type and file, and each file's true clock by second."""

    calls: dict
    clocks: dict
    days: int


def in_the_water(days):
    return FIRST_DAY + timedelta(days=DECK_DAYS), FIRST_DAY + timedelta(days=days - DECK_DAYS)


def write_disks(folder, days, seed=0):
    """Whales come and go with the season. On deck and when excluded, every file has calls."""
    truth = Truth(defaultdict(lambda: defaultdict(list)), defaultdict(dict), days)
    start, end = in_the_water(days)
    for turn, (name, own) in enumerate(MOORINGS.items()):
        random, gain = (
            np.random.default_rng([seed, turn]),
            own.drift_s / (end - start).total_seconds(),
        )
        for number, hour in enumerate(range(2, 24 * days, own.every_h)):
            shown = FIRST_DAY + timedelta(hours=hour)
            true = start + (shown - start - timedelta(seconds=own.offset_s)) / (1 + gain)
            file = f"{name.lower()}_{shown.astimezone(read_zone(own.timezone)):%Y%m%d_%H%M%S}.wav"
            truth.clocks[name][file] = true
            samples = random.normal(0, 0.01, FILE_S * RATE)
            for later, (call_type, band) in enumerate(SPECIES.items()):
                peak = days * (0.2 + 0.3 * ((turn + later) % 3))
                chance = 0.8 * np.exp(-(((hour / 24 - peak) / (0.25 * days)) ** 2))
                if random.random() < chance or not is_effort(own, true, days):
                    recipe = Recipe(
                        duration_s=FILE_S, rate=RATE, band=band, calls=call_type, snr_db=14,
                        calls_per_minute=6, seed=seed + turn,
                    )  # fmt: skip
                    scene = make_scene(
                        recipe, number=2 * number + later, noise=samples.astype(float)
                    )
                    samples, truth.calls[name][call_type, file] = scene.samples, scene.labels
            write(folder / f"disk{1 + turn // 2}" / name / file, samples, RATE)
    return truth


def is_effort(mooring, moment, days):
    (start, end), day = in_the_water(days), (moment - FIRST_DAY).days
    return start <= moment < end and day not in range(*mooring.excluded_days)


def fill_in(sheet, days):
    """The sheet that `survey` wrote."""
    start, end = (f"{each:%Y-%m-%d %H:%M}" for each in in_the_water(days))
    filled = []
    for row in rows(sheet):
        own = MOORINGS[row["deployment"]]
        spans = (f"{FIRST_DAY + timedelta(days=day):%Y-%m-%d}" for day in own.excluded_days)
        cells = {
            "site": own.site,
            "preset": "; ".join(SPECIES),
            "latitude": own.latitude,
            "longitude": -68.5,
            "depth_m": 77.5,
            "start": start,
            "end": end,
            "exclude": "/".join(spans) * any(own.excluded_days),
            "timezone": own.timezone,
            "day_zone": own.day_zone,
            "clock_offset_s": own.offset_s or "",
            "clock_drift_s": own.drift_s or "",
            "calibration_db": own.calibration_db,
        }
        filled.append(row | FOR_NOAA | cells)
    return write_sheet(sheet, filled)


def write_sheet(path, sheet_rows):
    with path.open("w", encoding="utf-8", newline="") as out:
        writer = csv.DictWriter(out, dict.fromkeys(name for row in sheet_rows for name in row))
        writer.writeheader()
        writer.writerows(sheet_rows)
    return path


def true_weeks(truth):
    """By deployment, call type and Monday: the days recorded, and those with the call."""
    recorded, detected = defaultdict(set), defaultdict(set)
    for name, own in MOORINGS.items():
        for file, start in truth.clocks[name].items():
            day = start.astimezone(read_zone(own.day_zone)).date()
            for call_type in SPECIES if is_effort(own, start, truth.days) else ():
                key = name, call_type, str(day - timedelta(days=day.weekday()))
                recorded[key].add(day)
                detected[key] |= {day} if truth.calls[name][call_type, file] else set()
    return {key: (len(days), len(detected[key])) for key, days in recorded.items()}


def weeks_in(table):
    """As `true_weeks`, from a summary's file in which every recorded day must be reviewed."""
    assert all(row["days_reviewed"] == row["days_recorded"] for row in rows(table))
    return {
        (row["deployment"], row["call_type"], row["start"]): (days, int(row["days_detected"]))
        for row in rows(table)
        if (days := int(row["days_recorded"]))
    }


def clock_errors_s(project, truth):
    return [
        abs(
            (datetime.fromisoformat(row["start_utc"]) - clocks[row["file"]]).total_seconds()
            - float(row["start_s"])
        )
        for name, clocks in truth.clocks.items()
        for row in rows(project / name / "detections.csv")
    ]
