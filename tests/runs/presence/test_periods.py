"""How periods stand, and what does and does not undo a reviewer's "none here"."""

import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st

import whalesift
from whalesift.runs.decisions.checks import reopen_period
from whalesift.runs.filter import DetectionFilter
from whalesift.runs.presence.coverage import uncovered
from whalesift.runs.presence.periods import Periods
from whalesift.runs.store.checks import Check, Effort
from whalesift.settings.clock import read_zone
from whalesift.views.report.answer import answer_of
from whalesift.views.report.diel import states_by_local_hour
from whalesift.views.review import ReviewServer

from support.recordings import sea, write
from support.reviewed import (
    ann,
    box,
    check_period,
    exported,
    run_with,
    save_verdicts,
    verdicts_in,
    write_noise,
)

pytestmark = pytest.mark.filterwarnings("ignore:file names were read as UTC")

MAY_1 = 19_844
PRESET = "right-whale-upcall"


def name(day, time="120000"):
    return f"bay_202405{day:02}T{time}.wav"


def say_none_here(folder, day, seen=()):
    with whalesift.open_run(folder) as run:
        view, index = run.single(), MAY_1 + day - 1
        recorded_s = Periods(view, "day").coverage_of(index).recorded_s
        decisions = check_period(view, ann(), "day", index, seen, recorded_s)
    return [each.detection_id for each in decisions if each.detection_id]


def reviews(folder, **options):
    return [review for (review,) in exported(folder, "review", **options)]


@pytest.fixture(scope="module")
def nine_days(tmp_path_factory):
    """Day 8 has no file. Days 1 and 7 get a "none here"."""
    audio = tmp_path_factory.mktemp("days") / "audio"
    verdicts = {
        1: ["", "", "ship noise"],
        2: ["accepted", "accepted", ""],
        3: ["", ""],
        4: [],
        5: ["rejected", ""],
        6: ["rejected", "rejected"],
        7: ["accepted", "", ""],
        9: ["accepted", ""],
    }
    boxes = []
    for day, own in verdicts.items():
        write_noise(audio / name(day), seed=day)
        boxes += [
            box(name(day), 3 * n, verdict=verdict, probability=0.8 - 0.3 * n)
            for n, verdict in enumerate(own)
        ]
    folder = run_with(audio, boxes, preset=PRESET, method=None, band=None, model=False)
    assert say_none_here(folder, 1, seen=[1, 3]) == [1]
    say_none_here(folder, 7)
    return folder


def test_presence_tells_looked_and_found_none_from_nobody_looked(nine_days):
    assert exported(nine_days, "presence", "review", "detections", "reviewed", min_calls=2) == [
        ("NOT_DETECTED", "checked", "0", "2"),
        ("DETECTED", "confirmed", "3", "2"),
        ("POSSIBLY_DETECTED", "unreviewed", "2", "0"),
        ("NOT_DETECTED", "unreviewed", "0", "0"),
        ("POSSIBLY_DETECTED", "begun", "1", "1"),
        ("NOT_DETECTED", "checked", "0", "2"),
        ("POSSIBLY_DETECTED", "checked", "1", "1"),
        ("NOT_AVAILABLE", "not recorded", "0", "0"),
        ("POSSIBLY_DETECTED", "begun", "2", "1"),
    ]
    depths = exported(nine_days, "seconds_checked", "checked_to_probability")
    assert depths[:2] == [("20.000", "0.5"), ("0.000", "")]


def test_a_limit_never_makes_an_unseen_period_checked(nine_days):
    assert exported(nine_days, "presence", "review", min_probability=0.9)[2:5] == [
        ("NOT_DETECTED", "unreviewed"),
        ("NOT_DETECTED", "unreviewed"),
        ("NOT_DETECTED", "checked"),
    ]


def test_a_label_leaves_a_period_open_until_it_is_known_not_to_mean_the_call(tmp_path):
    write_noise(tmp_path / "audio" / name(1))
    write_noise(tmp_path / "audio" / name(2), seed=1)
    boxes = [box(name(1), 3, verdict="ship"), box(name(2), 3, verdict="upcall")]
    folder = run_with(tmp_path / "audio", boxes, preset=PRESET, method=None, band=None, model=False)

    def results(**options):
        rows = exported(folder, "detection_result_code", format="makara", **options)
        return [result for (result,) in rows]

    with pytest.warns(whalesift.WhalesiftWarning):
        assert (reviews(folder), results()) == (["begun"] * 2, ["NOT_AVAILABLE"] * 2)
    assert results(verdicts=["upcall"], organization="SEA") == ["NOT_DETECTED", "DETECTED"]
    say_none_here(folder, 1)
    with pytest.warns(whalesift.WhalesiftWarning, match="marked ship, upcall count as possible"):
        assert exported(folder, "presence", "checked_to_probability")[0] == (
            "POSSIBLY_DETECTED",
            "0",
        )


def test_a_day_is_checked_once_each_of_its_hours_is_in_either_way(tmp_path):
    files = [name(1, f"{hour}0000") for hour in (10, 11, 12)]
    for seed, file in enumerate(files):
        write_noise(tmp_path / "audio" / file, seed=seed)
    boxes = [box(files[0], 3, verdict="rejected"), box(files[1], 3)]
    folder = run_with(tmp_path / "audio", boxes)
    for hour, expected in ((11, "open"), (12, "empty")):
        with whalesift.open_run(folder) as run:
            check_period(run.single(), ann(), "hour", 24 * MAY_1 + hour, [], 20)
            alone = Periods(run.single(), "day", only=range(MAY_1, MAY_1 + 1))
            assert alone.state_of(MAY_1) == expected
    assert exported(folder, "presence", "review") == [("NOT_DETECTED", "checked")]


def test_counting_in_sql_equals_counting_row_by_row(nine_days):
    for options in ({}, {"min_probability": 0.4}, {"by": "hour"}):
        columns = "start_utc", "detections", "presence", "review"
        assert exported(nine_days, *columns, **options) == exported(
            nine_days, *columns, keep_percent=100, **options
        )


def test_the_calendar_agrees_with_the_table(nine_days):
    with whalesift.open_run(nine_days) as run:
        periods = Periods(run.single(), "day", 2)
        assert [periods.state_of(MAY_1 + later) for later in range(9)] == [
            *("empty", "confirmed", "open", "open", "open"),
            *("empty", "possible", "not recorded", "open"),
        ]


def test_makara_holds_no_finding_that_nobody_made(nine_days):
    columns = "result_code", "effort_secs", "n_validated"
    with pytest.warns(whalesift.WhalesiftWarning, match="3 rows with audio but no finished"):
        rows = exported(
            nine_days,
            *(f"detection_{column}" for column in columns),
            format="makara",
            organization="SEA",
            min_calls=2,
        )
    assert rows == [
        ("NOT_DETECTED", "20", "0"),
        ("DETECTED", "20", "2"),
        *[("NOT_AVAILABLE", "0", "")] * 3,
        ("NOT_DETECTED", "20", "0"),
        ("POSSIBLY_DETECTED", "20", "1"),
        ("NOT_AVAILABLE", "0", ""),
        ("POSSIBLY_DETECTED", "20", "1"),
    ]


def test_makaras_codes(nine_days, cli):
    def first_row(*flags):
        outcome = cli("export", nine_days, "--format", "makara", "--by", "day", *flags)
        return outcome.out.splitlines()[1].split(",")[:9], outcome.err

    times = ["2024-05-01T00:00:00Z", "2024-05-02T00:00:00Z", "20"]
    row, messages = first_row()
    assert row == ["", "RUN", "", "WHALESIFT", *times, "RIWH", "RW_UPCALL"]
    assert "Give --organization" in messages
    codes = "--organization", "SEA", "--deployment", "=BAY", "--analysis", "DAILY"
    row, _ = first_row(*codes, "--species", f"{PRESET}=SRWH:RW_MIX")
    assert row == ["SEA", "'=BAY", "SEA", "DAILY", *times, "SRWH", "RW_MIX"]
    for flags in (("--species", "RIWH"), ("--species", "sei=A:B"), ("--min-calls", 0)):
        assert cli("export", nine_days, "--format", "makara", *flags).status == 2
    assert "goes with" in cli("export", nine_days, "--organization", "SEA").err


def test_the_report_opens_with_presence(nine_days, tmp_path):
    text = whalesift.report(nine_days, tmp_path / "r.html", min_calls=2).read_text("utf-8")
    assert text.index("Presence by day") < text.index("Detections over time")
    assert "Confirmed on 1 of 8 recorded days, by at least 2 accepted calls: 2024-05-02." in text
    assert "1 confirmed, 1 checked with too few or doubtful calls, 2 checked without" in text
    assert 'title="2024-05-04: not decided' in text


def test_the_report_can_show_each_hour_on_the_sites_clock(nine_days, tmp_path):
    options = {"min_calls": 2, "by": "hour", "timezone": "UTC-13"}
    text = whalesift.report(nine_days, tmp_path / "r.html", **options).read_text("utf-8")
    assert "Confirmed in 1 of 8 recorded hours" in text
    assert "Of 8 recorded hours, that left 1 confirmed" in text
    with whalesift.open_run(nine_days) as run:
        hours = answer_of(run.single(), DetectionFilter(), "hour", 2).hours
    days, states = states_by_local_hour(hours, read_zone("UTC-13"))
    assert (str(days[0]), len(days)) == ("2024-04-30", 9)
    assert states[23][:3] == ["empty", "confirmed", "open"]
    assert set(states[12]) == {states[23][7]} == {"not recorded"}


def test_export_takes_min_calls_from_the_review(nine_days, tmp_path, cli):
    folder = shutil.copytree(nine_days, tmp_path / "run")
    assert reviews(folder).count("confirmed") == 3
    with ReviewServer(folder, port=0, by="day", min_calls=2):
        assert reviews(folder).count("confirmed") == 1
    assert "Using --min-calls 2" in cli("export", folder, "--format", "presence").err
    assert reviews(folder, min_calls=1).count("confirmed") == 3


@pytest.fixture
def checked(tmp_path):
    """Days 1 and 2 are checked, and share a file. Day 3 has a call at 02:00."""
    write(tmp_path / "in" / name(1, "235940"), sea(40, [5, 30]))
    write(tmp_path / "in" / name(3, "020000"), sea(20, [5], seed=1))
    detect(tmp_path)
    for day in (1, 2):
        say_none_here(tmp_path / "run", day)
    assert reviews(tmp_path / "run") == ["checked", "checked", "unreviewed"]
    return tmp_path / "run"


def detect(folder, **options):
    return whalesift.detect(folder / "in", preset=PRESET, output=folder / "run", jobs=1, **options)


def test_a_checked_day_has_checked_hours_and_one_can_be_opened_again(checked):
    assert reviews(checked, by="hour")[:3] == ["checked", "checked", "not recorded"]
    with whalesift.open_run(checked) as run:
        reopen_period(run.single(), ann(), "day", MAY_1)
    assert reviews(checked) == ["unreviewed", "checked", "unreviewed"]


@pytest.mark.filterwarnings("ignore::whalesift.errors.WhalesiftWarning")
@pytest.mark.parametrize("late", [name(2, "100000"), "twin_20240502T000000.wav"])
def test_audio_that_arrives_later_opens_its_day_again(checked, late):
    write(checked.parent / "in" / late, sea(15, seed=2))
    with whalesift.open_run(checked) as run:
        before_s = Periods(run.single(), "day").coverage_of(MAY_1 + 1).recorded_s
    detect(checked.parent)
    assert reviews(checked) == ["checked", "begun", "unreviewed"]
    if late.startswith("bay"):
        with whalesift.open_run(checked) as run, pytest.raises(whalesift.InputError):
            check_period(run.single(), ann(), "day", MAY_1 + 1, [], before_s)
    say_none_here(checked, 2)
    assert reviews(checked) == ["checked", "checked", "unreviewed"]


def test_checks_follow_their_audio_to_a_corrected_time_zone(checked):
    detect(checked.parent, timezone="UTC+5")
    assert exported(checked, "review", "seconds_checked") == [
        ("checked", "40.000"),
        ("unreviewed", "0.000"),
    ]
    detect(checked.parent, timezone="UTC-13")
    assert reviews(checked) == ["checked", "unreviewed"]
    detect(checked.parent, timezone="UTC")
    assert reviews(checked) == ["checked", "checked", "unreviewed"]


def test_other_audio_under_the_same_name_is_not_checked(checked):
    write(checked.parent / "in" / name(1, "235940"), sea(40, [5, 30], seed=3))
    detect(checked.parent)
    assert reviews(checked) == ["unreviewed"] * 3


def test_a_new_start_keeps_checks_only_as_it_keeps_verdicts(checked):
    with pytest.raises(whalesift.UsageError, match="`keep_verdicts=True`"):
        detect(checked.parent, overwrite=True)
    detect(checked.parent, overwrite=True, keep_verdicts=True, threshold=5)
    assert reviews(checked) == ["checked", "checked", "unreviewed"]
    detect(checked.parent, overwrite=True, keep_verdicts=False)
    assert reviews(checked) == ["unreviewed"] * 3


def test_a_call_accepted_after_none_here_counts(checked):
    with whalesift.open_run(checked) as run:
        save_verdicts(run, {next(run.store.detections.stream()).id: "accepted"})
    assert exported(checked, "presence", "review")[0] == ("DETECTED", "confirmed")


@given(st.lists(st.integers(-5, 25), unique=True).map(sorted))
def test_unchecked_audio_is_what_no_check_covers(edges):
    pairs = zip(edges[::2], edges[1::2], strict=False)
    checks = [Check(a, b, None) for a, b in pairs if a < 20 and b > 0]
    left = {
        s
        for a, b in uncovered(Effort(1, 1, "", 1, 0, 20, 0), {(1, 1): checks})
        for s in range(a, b)
    }
    assert left == set(range(20)) - {s for a, b, _ in checks for s in range(a, b)}


@pytest.mark.parametrize("by", ["day", "hour"])
def test_a_detection_in_a_periods_only_moment_of_audio_can_be_reviewed(tmp_path, by):
    write_noise(tmp_path / "audio" / name(1, "235959"))
    boxes = [box(name(1, "235959"), 0.5, 3)]
    folder = run_with(tmp_path / "audio", boxes, min_duration_s=2, max_duration_s=5)
    assert exported(folder, "presence", "review", by=by)[0] == ("POSSIBLY_DETECTED", "unreviewed")
    with whalesift.open_run(folder) as run:
        periods = Periods(run.single(), by)
        assert [periods.state_of(index) for index in periods.indices()] == ["open", "open"]


@pytest.fixture
def five_hours(tmp_path):
    """Of one day. The hours from 10:00 and 11:00 have a detection each."""
    files = [name(1, f"{hour}0000") for hour in range(10, 15)]
    for seed, file in enumerate(files):
        write_noise(tmp_path / "audio" / file, seed=seed)
    boxes = [box(file, 3) for file in files[:2]]
    return run_with(tmp_path / "audio", boxes, preset=PRESET, method=None, band=None, model=False)


@pytest.mark.parametrize("how", ["none here", "rejected"])
def test_deciding_the_hours_with_detections_does_not_check_the_quiet_ones(five_hours, how):
    with whalesift.open_run(five_hours) as run:
        for key, hour in ((1, 10), (2, 11)):
            if how == "rejected":
                save_verdicts(run, {key: how}, by="hour")
            else:
                check_period(run.single(), ann(), "hour", 24 * MAY_1 + hour, [key], 20)
    assert reviews(five_hours, by="hour") == ["checked"] * 2 + ["unreviewed"] * 3
    assert reviews(five_hours) == ["begun"]
    with pytest.warns(whalesift.WhalesiftWarning, match="no finished review"):
        effort = exported(five_hours, "detection_effort_secs", format="makara", organization="SEA")
    assert effort == [("0",)]


def test_verdicts_decide_only_the_audio_that_their_day_had(five_hours):
    def detect_again(**options):
        whalesift.detect(
            five_hours.parent / "audio",
            preset=PRESET,
            threshold=7,
            model=False,
            output=five_hours,
            **options,
        )

    with whalesift.open_run(five_hours) as run:
        save_verdicts(run, {1: "rejected", 2: "rejected"})
    assert exported(five_hours, "review", "seconds_checked") == [("checked", "0.000")]
    with pytest.warns(whalesift.WhalesiftWarning, match="stayed without being found"):
        detect_again(overwrite=True, keep_verdicts=True)
    assert reviews(five_hours) == ["checked"]
    write_noise(five_hours.parent / "audio" / name(1, "200000"), seed=9)
    with pytest.warns(whalesift.WhalesiftWarning, match="stayed without being found"):
        detect_again()
    assert reviews(five_hours) == ["begun"]


def test_reopening_a_confirmed_day_is_refused_and_changes_nothing(five_hours):
    with whalesift.open_run(five_hours) as run:
        check_period(run.single(), ann(), "hour", 24 * MAY_1 + 10, [1], 20)
        save_verdicts(run, {2: "accepted"}, by="hour")
        before = (five_hours / "run.sqlite").read_bytes()
        with pytest.raises(whalesift.UsageError, match="confirmed by what was accepted"):
            reopen_period(run.single(), ann(), "day", MAY_1)
    assert (five_hours / "run.sqlite").read_bytes() == before


def test_reopening_takes_back_the_rejections_of_none_here_and_no_others(five_hours):
    with whalesift.open_run(five_hours) as run:
        save_verdicts(run, {1: "rejected"})
        say_none_here(five_hours, 1, seen=[1, 2])
        reopen_period(run.single(), ann(), "day", MAY_1)
    assert (verdicts_in(five_hours), reviews(five_hours)) == ({1: "rejected"}, ["begun"])


@pytest.mark.parametrize(
    ("limit", "depth", "words"),
    [
        ({"min_probability": 0.6}, ("0.6", ""), "probability 0.6"),
        ({"min_score": 12}, ("0.5", "12"), "probability 0.5 and score 12"),
    ],
)
def test_a_day_that_a_limit_decides_says_how_deep_it_was_checked(nine_days, limit, depth, words):
    rows = exported(nine_days, "review", "checked_to_probability", "checked_to_score", **limit)
    assert (rows[4], rows[5]) == (("checked", *depth), ("checked", "", ""))
    with pytest.warns(whalesift.WhalesiftWarning, match="no finished review"):
        comments = exported(
            nine_days, "detection_comments", format="makara", organization="A", **limit
        )
    assert comments[4] == (f"Checked down to {words}; 1 detection reviewed.",)


@pytest.mark.parametrize(
    "limit", [{"min_probability": 0.99}, {"min_score": 99}, {"keep_percent": 0}]
)
def test_no_limit_drops_an_accepted_call_from_any_output(nine_days, tmp_path, limit):
    confirmed = sum(int(count) for (count,) in exported(nine_days, "confirmed", **limit))
    assert exported(nine_days, "verdict", format="csv", **limit) == [("accepted",)] * confirmed
    assert whalesift.extract(nine_days, tmp_path / "clips", **limit).detections == confirmed == 4
    if "keep_percent" not in limit:
        text = whalesift.report(nine_days, tmp_path / "r.html", **limit).read_text("utf-8")
        assert "This gave 4 detections, with a verdict on 4: 4 accepted." in text
        [again] = whalesift.export(nine_days / "detections.csv", tmp_path / "t.csv", **limit)
        assert len(whalesift.read_table(again)) == 4
