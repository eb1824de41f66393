from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from whalesift.audio import open_audio
from whalesift.audio.beside import start_times
from whalesift.audio.clock import read_clock, series_of
from whalesift.audio.timestamps import read_timestamp

from support.recordings import RATE, as_int16, chunk, harp_chunk, sea, wav_bytes

PCM = as_int16(sea(3))


def clock_of(tmp_path, name, before=b"", **options):
    (tmp_path / "audio").write_bytes(wav_bytes(PCM, before=before))
    with open_audio(tmp_path / "audio") as audio:
        return read_clock(
            audio, name, start_times(audio, str(tmp_path / "audio"), name, {}), **options
        )


def start_of(*arguments, **options):
    start = clock_of(*arguments, **options).spans[0].start_utc
    return start and start.isoformat(" ").removesuffix("+00:00")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("67416073.210610033655.wav", "2021-06-10 03:36:55"),
        ("1677738025.180912065628.d24.d8.wav", "2018-09-12 06:56:28"),
        ("20190101.201101011230.wav", "2020-11-01 01:12:30"),
        ("20200406_040000.WAV", "2020-04-06 04:00:00"),
        ("AMAR668.9.20210823T231318Z.wav", "2021-08-23 23:13:18"),
        ("S4U14965_20230815_210000.wav", "2023-08-15 21:00:00"),
        ("SM3_0+1_20230815$210000.wav", "2023-08-15 21:00:00"),
        ("SoCal01_FR05_050730_223017.x.wav", "2005-07-30 22:30:17"),
        ("NOPP6_EST_20090329_121500.wav", "2009-03-29 17:15:00"),
        ("Site04_002K_M06_multi_UTCm5_20170528_110000.aif", "2017-05-28 16:00:00"),
        ("Site04_UTCp10_20170528_110000.aif", "2017-05-28 01:00:00"),
        ("139635MD01_197K_A6M_RH428_20231012_000654Z.flac", "2023-10-12 00:06:54"),
        ("ICLISTENHF1266_20230111T122000.045Z.flac", "2023-01-11 12:20:00.045000"),
        ("MARS_20220901_235016.wav", "2022-09-01 23:50:16"),
        ("PAM_20200918_123234_366.wav", "2020-09-18 12:32:34.366000"),
        ("SanctSound_MB01_01_671399971_20181115T000002Z.flac", "2018-11-15 00:00:02"),
        ("NRS11_20191023_222260.flac", "2019-10-23 22:23:00"),
        ("NRS08-140523-001620.wav", "2014-05-23 00:16:20"),
        ("2014-02-18T21-00-00_000.wav", "2014-02-18 21:00:00"),
        ("A_20230111T122000.000Z_20230111T122500.000Z.wav", "2023-01-11 12:20:00"),
        ("bay_20240501T060000+0200.wav", "2024-05-01 04:00:00"),
        ("bay_20240501T060000-0500.wav", "2024-05-01 11:00:00"),
        ("bay_20240501_060000_192k.wav", "2024-05-01 06:00:00"),
        ("20200101_000000/20240501_060000.wav", "2024-05-01 06:00:00"),
        ("987654_210610_033655.wav", "2021-06-10 03:36:55"),
        ("bay_20240501_060000-0500.wav", "2024-05-01 11:00:00"),
        ("bay_20240501_060000(+0200).wav", "2024-05-01 04:00:00"),
        ("bay_20240501_060000-070000.wav", "2024-05-01 06:00:00"),
        ("bay_20230111T122000.5Z.wav", "2023-01-11 12:20:00.500000"),
        ("bay 2021-06-10 03.36.55 PM.wav", "2021-06-10 15:36:55"),
        ("20210610_123655AMAR.wav", "2021-06-10 12:36:55"),
        ("bay_03.wav", None),
        ("79002012.wav", None),
        ("bay_20241301_060000.wav", None),
        ("bay_201101011230.wav", None),
        ("100101_210610_033655.wav", None),
    ],
)
def test_names(tmp_path, name, expected):
    assert start_of(tmp_path, name) == expected


@given(st.text("0123456789_-.TZ$+UCm", max_size=40))
def test_any_name_gives_a_time_or_none(name):
    stamp = read_timestamp(name)
    assert stamp is None or 1900 <= stamp.wall_clock.year <= 2100


def test_a_zone_serves_names_that_state_none(tmp_path):
    halifax = {"timezone": "America/Halifax"}
    assert start_of(tmp_path, "1.210610033655.wav", **halifax) == "2021-06-10 06:36:55"
    assert start_of(tmp_path, "1.210110033655.wav", **halifax) == "2021-01-10 07:36:55"
    assert start_of(tmp_path, "1.210110033655.wav", timezone="UTC+05:30") == "2021-01-09 22:06:55"
    assert start_of(tmp_path, "a_20210110T033655Z.wav", **halifax) == "2021-01-10 03:36:55"
    assert clock_of(tmp_path, "1.210610033655.wav").source == "file name, UTC assumed"


@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        ("bay(2)_31-01-2024_1530.wav", "%d-%m-%Y_%H%M"),
        ("bay_31Jan24_153000.wav", "bay_%d%b%y_%H%M%S.wav"),
        ("2024/031/1530.wav", "%Y/%j/%H%M"),
    ],
)
def test_a_users_pattern(tmp_path, name, pattern):
    assert start_of(tmp_path, name, pattern=pattern) == "2024-01-31 15:30:00"
    assert start_of(tmp_path, "20200406_040000.WAV", pattern=pattern) is None


@pytest.mark.parametrize(("zone", "expected"), [("UTC", "04:00"), ("UTC-3:30", "07:30")])
def test_an_audiomoth_comment_wins_over_name_and_flag(tmp_path, zone, expected):
    note = f"Recorded at 04:00:00 06/04/2020 ({zone}) by AudioMoth 24\0".encode()
    before = chunk(b"LIST", b"INFO" + chunk(b"ICMT", note))
    start = start_of(tmp_path, "20200406_040000.WAV", before, timezone="UTC+9")
    assert start == f"2020-04-06 {expected}:00"


@pytest.mark.parametrize("version", [1, 2])
def test_harp_entries_win_and_show_where_the_recorder_slept(tmp_path, version):
    times = [
        datetime(2010, 2, 28, 2, 21, 15, 250_000, UTC) + timedelta(seconds=s) for s in (0, 1, 300)
    ]
    before = harp_chunk([(time, RATE) for time in times], version=version)
    spans = clock_of(tmp_path, "x_050730_223017.x.wav", before).spans
    assert [(span.start, span.stop, span.start_utc) for span in spans] == [
        (0, 2 * RATE, times[0]),
        (2 * RATE, 3 * RATE, times[2]),
    ]


def test_a_series_is_one_recorder_even_across_date_folders():
    assert series_of("a/2024/05-01/x.wav") != series_of("b/2024/05-01/x.wav")
    assert series_of("a/20240501/7.240501235500.wav") == series_of("a/20240502/7.240502000000.wav")
    assert series_of("a/7.240501235500.wav") != series_of("a/8.240502000000.wav")
    assert series_of("a/20240501_000000.WAV") != series_of("b/20240501_000500.WAV")


def test_eight_digits_are_a_time_only_for_an_audiomoth_or_on_request(tmp_path):
    header = chunk(b"LIST", b"INFO" + chunk(b"ICMT", b"Recorded by AudioMoth 0FE081F80FE081F0\0"))
    assert start_of(tmp_path, "61025001.wav") is None  # A tape of 1961 in the Watkins database.
    assert start_of(tmp_path, "5DB0D594.WAV") is None
    assert start_of(tmp_path, "5DB0D594.WAV", header) == "2019-10-23 22:35:00"
    assert start_of(tmp_path, "5DB0D594.WAV", pattern="%x", timezone="EST") == "2019-10-23 22:35:00"
    assert series_of("5DB0D594.WAV") == series_of("5DB0D5EE.WAV")


def test_day_366_is_a_date_only_in_a_leap_year():
    assert read_timestamp("2024_366.wav", "%Y_%j").wall_clock.isoformat() == "2024-12-31T00:00:00"
    assert read_timestamp("2023_366.wav", "%Y_%j") is None
