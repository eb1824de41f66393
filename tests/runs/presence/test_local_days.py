"""Days and hours in the site's own time."""

from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

import whalesift
from whalesift.intervals import Intervals
from whalesift.runs.presence.calendar import Calendar
from whalesift.runs.presence.periods import Periods
from whalesift.settings.clock import read_zone
from whalesift.views.review import ReviewServer

from support.reviewed import ann, box, check_period, exported, run_with, save_verdicts, write_noise

NEW_YORK = "America/New_York"
# With clocks that change by half an hour, at midnight, and across it.
ZONES = [
    "UTC",
    "UTC-3.5",
    NEW_YORK,
    "Asia/Kathmandu",
    "Australia/Lord_Howe",
    "America/Havana",
    "America/Santiago",
]


@pytest.mark.parametrize("zone", ZONES)
def test_each_moment_of_a_year_lies_in_the_day_and_hour_of_its_local_clock(zone):
    days, hours = (Calendar(unit, read_zone(zone)) for unit in ("day", "hour"))
    start = datetime(2023, 1, 1, tzinfo=UTC)
    for moment in (start + timedelta(minutes=50 * n) for n in range(10_600)):
        day, hour = (each.index_at(moment.timestamp()) for each in (days, hours))
        assert days.date_of(day) == hours.date_of(hour) == moment.astimezone(days.zone).date()
        for calendar, index in ((days, day), (hours, hour)):
            assert calendar.start_s(index) <= moment.timestamp() < calendar.start_s(index + 1)
        assert hours.start_s(hours.index_at(days.start_s(day))) == days.start_s(day)


@given(
    st.lists(st.tuples(st.integers(-30, 30), st.integers(1, 12)), max_size=6),
    st.sampled_from(ZONES[:4]),
)
def test_seconds_by_period_equal_a_count_of_quarter_hours(spans, zone):
    hours, quarters = (
        Calendar("hour", read_zone(zone)),
        {q for a, n in spans for q in range(a, a + n)},
    )
    expected = {}
    for index in (hours.index_at(1.7e9 // 900 * 900 + 900 * quarter) for quarter in quarters):
        expected[index] = expected.get(index, 0) + 900
    zero_s = 1.7e9 // 900 * 900
    assert (
        hours.seconds_in(Intervals((zero_s + 900 * a, zero_s + 900 * (a + n)) for a, n in spans))
        == expected
    )


def hourly_run(folder, first, hours, calls_at=()):
    """Ten seconds at half past each hour of UTC, with a detection in some."""
    names = [
        f"bay_{first + timedelta(hours=n, minutes=30):%Y%m%dT%H%M%SZ}.wav" for n in range(hours)
    ]
    for seed, name in enumerate(names):
        write_noise(folder / "audio" / name, 10, seed=seed)
    return run_with(folder / "audio", [box(names[n], 3) for n in calls_at])


@pytest.mark.parametrize(
    ("first", "hours", "end_utc", "third_hour"),
    [
        (
            datetime(2024, 3, 10, 5, tzinfo=UTC),
            23,
            "2024-03-11T04:00:00Z",
            "2024-03-10T03:00:00-04:00",
        ),
        (
            datetime(2024, 11, 3, 4, tzinfo=UTC),
            25,
            "2024-11-04T05:00:00Z",
            "2024-11-03T01:00:00-05:00",
        ),
    ],
)
def test_days_of_23_and_25_hours(tmp_path, first, hours, end_utc, third_hour):
    run = hourly_run(tmp_path, first, hours + 1, calls_at=[hours - 1])
    with whalesift.open_run(run) as opened:
        save_verdicts(opened, {1: "accepted"})
    day, following = exported(
        run, "date", "end_utc", "seconds_recorded", "presence", day_zone=NEW_YORK
    )
    assert day == (f"{first:%Y-%m-%d}", end_utc, f"{10 * hours}.000", "DETECTED")
    assert following[2:] == ("10.000", "NOT_DETECTED")
    rows = exported(
        run, "date", "start_local", "start_utc", "end_utc", by="hour", day_zone=NEW_YORK
    )
    assert ([date for date, *_ in rows].count(day[0]), rows[2][1]) == (hours, third_hour)
    assert all(one[3] == other[2] for one, other in pairwise(rows))
    text = whalesift.report(run, by="hour", day_zone=NEW_YORK).read_text("utf-8")
    assert f"by at least 1 accepted call: {day[0]}." in text
    assert f"midnight in {NEW_YORK}." in text
    assert f"day ({NEW_YORK}) counted as confirmed" in text


def test_detect_and_review_remember_the_zone_and_export_does_not(tmp_path, cli):
    run = hourly_run(tmp_path, datetime(2024, 5, 1, 18, tzinfo=UTC), 1)

    def start(**options):
        return exported(run, "date", "start_utc", **options)

    assert start(day_zone="UTC+05:30") == [("2024-05-02", "2024-05-01T18:30:00Z")]
    assert start() == [("2024-05-01", "2024-05-01T00:00:00Z")]
    assert cli("detect", tmp_path / "audio", "-o", run, "--day-zone", "Asia/Kolkata").status == 0
    assert start() == start(by="hour") == [("2024-05-02", "2024-05-01T18:30:00Z")]
    makara = {"format": "makara", "organization": "A", "species": {"custom": "B:C"}}
    with pytest.warns(whalesift.WhalesiftWarning, match="no finished review"):
        assert exported(run, "detection_start_datetime", **makara) == [("2024-05-01T18:30:00Z",)]
    whalesift.detect(tmp_path / "audio", preset="sei", output=run, overwrite=True)
    assert "2024-05-02: not decided" in whalesift.report(run).read_text("utf-8")
    with ReviewServer(run, port=0, day_zone="EST"):
        assert start() == [("2024-05-01", "2024-05-01T05:00:00Z")]
    for command in (
        ("detect", tmp_path / "audio", "--overwrite", "-o"),
        ("review",),
        ("export",),
        ("report",),
    ):
        refusal = cli(*command, run, "--day-zone", "Atlantis")
        assert (refusal.status, "--day-zone is 'Atlantis'" in refusal.err) == (2, True)
    assert start() == [("2024-05-01", "2024-05-01T05:00:00Z")]


def test_checks_and_verdicts_stay_with_their_audio_in_another_zone(tmp_path):
    """From 22:30 on 1 May to 05:30 UTC. New York's midnight is at 04:00."""
    run = hourly_run(tmp_path, datetime(2024, 5, 1, 22, tzinfo=UTC), 8, calls_at=[0, 7])
    with whalesift.open_run(run) as opened:
        save_verdicts(opened, {1: "rejected"})

    def reviews(zone=None):
        return [review for (review,) in exported(run, "review", day_zone=zone)]

    assert (reviews(), reviews(NEW_YORK)) == (["checked", "unreviewed"], ["begun", "unreviewed"])
    with whalesift.open_run(run) as opened:
        opened.use_day_zone(NEW_YORK)
        view = opened.single()
        check_period(view, ann(), "day", Periods(view, "day").indices()[0], [], 60)
    assert (reviews(), reviews(NEW_YORK)) == (["checked", "begun"], ["checked", "unreviewed"])
    with whalesift.open_run(run) as opened:
        save_verdicts(opened, {2: "rejected"})
    assert reviews() == reviews(NEW_YORK) == reviews("UTC-02:30") == ["checked", "checked"]
