"""Clock time and speed by what a name adds to its stamp, and by what lies in or beside a file."""

import numpy as np
import pytest

import whalesift
from whalesift.audio import open_audio
from whalesift.deployment import Deployment
from whalesift.deployment.status import remarks_on_clock
from whalesift.settings import DeploymentSettings

from support.containers import audiomoth, guano, pause
from support.recordings import RATE, as_int16, chunk, rows, sea, wav_bytes, write

STAMP = "bay_20240601_235920"


@pytest.fixture
def dated(tmp_path):
    """Each file's start and the remark on it. Each lasts 30 s."""

    def of(*names, before=b"", **settings):
        for seed, name in enumerate(names):
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(wav_bytes(as_int16(sea(30, seed=seed)), before=before))
        own = DeploymentSettings(**settings)
        headers = Deployment.read(tmp_path, own, 1).headers
        return [
            (start and f"{start:%m-%d %H:%M:%S}", "".join(remarks_on_clock(headers[name], own)))
            for name in names
            for start in [headers[name].spans[0].start_utc]
        ]

    return of


@pytest.mark.parametrize(
    "added",
    [
        *("_3600s-3630s", "_3600.0s_3630.0s", "_3600-3630", "_start3600_end3630", "_offset3600s"),
        *("_3600000_3630000", "_7200000-7260000", "_60min-61min", "_03600.000s", "_ch2_3600-3630s"),
    ],
)
def test_a_cut_begins_at_its_offset(dated, added):
    [(start, remark)] = dated(f"{STAMP}{added}.wav")
    assert (start, "dated as a cut" in remark) == ("06-02 00:59:20", True)
    assert dated(f"{STAMP}{added}.wav", time_pattern="%Y%m%d_%H%M%S") == [("06-01 23:59:20", "")]


@pytest.mark.parametrize("header", ["2024-06-01T23:59:20-05:00", "2024-06-02T00:59:20-05:00"])
def test_a_cut_with_the_header_of_the_whole_or_its_own(dated, header):
    [(start, remark)] = dated(f"{STAMP}_3600s-3630s.wav", before=guano(header))
    assert (start, "disagree" in remark) == ("06-02 05:59:20", False)


@pytest.mark.parametrize(
    "added",
    [
        "_600s",
        "_10min",
        "_1h30m",
        "_start_60",
        "_part3",
        "_clip1",
        "_partB",
        "_t600",
        "_00-10-00",
        "_hour2",
    ],
)
def test_what_may_be_a_cut_stands_as_a_doubt(dated, added):
    [(start, remark)] = dated(f"{STAMP}{added}.wav")
    assert (start, "may be that of a cut" in remark) == ("06-01 23:59:20", True)


@pytest.mark.parametrize(
    "added", ["_30s", "_2_30s", "_366", "_5801", "_ch2", "_50-250Hz", "_10m", "_part1", "_0s-30s"]
)
def test_other_numbers_are_no_offset(dated, added):
    assert dated(f"{STAMP}{added}.wav") == [("06-01 23:59:20", "")]


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize(
    "form", ["_{:03}", ".{:03}", "-{:04}", "_part{}", " seg-{:02} mono", "_{}of3"]
)
def test_numbered_parts_follow_one_another(dated, form, first):
    found = dated(*(f"{STAMP}{form.format(first + n)}.wav" for n in range(3)))
    assert [start for start, _ in found] == ["06-01 23:59:20", "06-01 23:59:50", "06-02 00:00:20"]
    assert ["numbered part" in remark for _, remark in found] == [False, True, True]


def test_parts_that_cannot_be_dated(dated):
    _, (start, remark) = dated(f"a/{STAMP}_001.wav", f"a/{STAMP}_003.wav")
    assert (start, "an earlier part is missing" in remark) == (None, True)
    _, (start, remark) = dated(f"b/{STAMP}_1.wav", f"b/{STAMP}_2.wav")  # They may be channels.
    assert (start, "may be that of a cut" in remark) == ("06-01 23:59:20", True)


def test_parts_make_one_stream_and_can_be_dated_anew(tmp_path, cli):
    for part, samples in enumerate(np.split(sea(90, [10, 59.5, 70]), 3), 1):
        write(tmp_path / "in" / f"{STAMP}_part{part}.wav", samples)
    command = "detect", tmp_path / "in", "--preset", "paper", "-o", (run := tmp_path / "run")
    for flags, hour in ((), 0), (("--timezone", "UTC-2"), 2):
        assert "overlaps" not in cli(*command, *flags).err
        times = [row["start_utc"][11:18] for row in rows(run / "detections.csv")]
        assert times[1:] == [f"0{hour}:00:1", f"0{hour}:00:{times[2][-1]}"]
        assert (len(times), times[2][-1] in "23") == (3, True)
    assert sum(row["seconds_recorded"] for row in whalesift.presence(run)) == pytest.approx(
        90, 0.01
    )


@pytest.mark.parametrize(
    ("name", "pattern", "start"),
    [
        ("OS_7_05_2019_08_24_00_", "%m_%d_%Y_%H_%M_%S", "07-05 08:24:00"),
        ("OS_7_5_2019_8_24_0", "%-m_%#d_%Y_%H_%M_%S", "07-05 08:24:00"),
        ("2019/7/5/8h24", "%Y/%m/%d/%Hh%M", "07-05 08:24:00"),
        ("a_7052019_0824", "%m%d%Y_%H%M", "07-05 08:24:00"),
        ("a_2019_36", "%Y_%j", "02-05 00:00:00"),
        ("a_1122019_0824", "%m%d%Y_%H%M", None),
        ("bay_2024-6-1_9-05-00", "", "06-01 09:05:00"),
        ("bay 2024.6.1 9.05.00 PM", "", "06-01 21:05:00"),
        ("bay_2024-6-1_090500", "", "06-01 09:05:00"),
        ("bay_2024_06_01_1_12_30_00", "", None),
        ("bay_202461_90500", "", None),
        ("2024-06-01/bay_090500", "", "06-01 09:05:00"),
        ("2024/6/1/9-05-00", "", "06-01 09:05:00"),
        ("bay_20240601/audio/090500", "", "06-01 09:05:00"),
        ("20240601/090500_100500", "", None),
        ("20240601/bay_5", "", None),
        ("20240601/15Jun2024_090500", "", None),
        ("bay_2024-06-01_01-05-00_PM", "", "06-01 13:05:00"),
        ("bay_2024-6-1 1.05.00 p.m.", "", "06-01 13:05:00"),
        ("bay_20240601_010500_PM", "", "06-01 01:05:00"),
    ],
)
def test_dates_without_zeros_and_in_folders(dated, name, pattern, start):
    [(found, remark)] = dated(f"{name}.wav", time_pattern=pattern)
    assert found == start
    assert ("from its folder" in remark) == bool(start and not pattern and "/" in name)


def test_numbered_files_in_a_dated_folder_have_no_time(dated):
    assert dated("20240601/000001.wav", "20240601/000002.wav") == [(None, "")] * 2


SOUNDTRAP = """<ST><CFG ID="4" FTYPE="wav"><SUFFIX> wav </SUFFIX></CFG>
<CFG ID="9" FTYPE="wav"><SUFFIX> dwv </SUFFIX></CFG>
<PROC_EVENT ID="9">\n<WavFileHandler SamplingStartTimeUTC="2024-06-01T02:07:00"/></PROC_EVENT>
<PROC_EVENT ID="4"><WavFileHandler SamplingStartTimeLocal="2024-06-01T12:00:00"/></PROC_EVENT>
<PROC_EVENT ID="4"><WavFileHandler SamplingStartTimeUTC="2024-06-01T02:00:00"/></PROC_EV"""
DTAG = """<DTAG><EVENT TIME="2024,6,1,12,0,0"><START STATE="NEW" /></EVENT>
<CFG TIME="2024,6,1,12,0,0" ID="3" FTYPE="wav"><SUFFIX> swv </SUFFIX></CFG>
<CFG TIME="2024,6,1,12,3,6" ID="6" FTYPE="wav"><SUFFIX> wav </SUFFIX></CFG>"""
CUE = '<CUE TIME="2024,6,1,12,3,9" ID="6" SUFFIX="wav"> 0.25 </CUE>'


@pytest.mark.parametrize(
    ("log", "text", "settings", "start", "remark"),
    [
        ("7001.240601120000.log.xml", SOUNDTRAP, {}, "02:00:00", ""),
        ("7001.240601120000.log.xml", SOUNDTRAP, {"timezone": "UTC+2"}, "02:00:00", "beats"),
        ("7001.240601120000.log.xml", SOUNDTRAP, {"timezone": "UTC+10"}, "02:00:00", ""),
        (
            "7001.240601120000.log.xml",
            SOUNDTRAP.replace("-06-01T02", " 2"),
            {},
            "12:00:00",
            "not a time",
        ),
        ("r11_240601120000.xml", DTAG, {}, "12:03:06", "DTAG log, which was used"),
        ("dmon001.xml", DTAG + CUE, {"timezone": "UTC+1"}, "11:03:09", ""),
        ("7001.240601120000.xml", "<notes/>", {}, "12:00:00", ""),
    ],
    ids=range(7),
)
def test_a_recorders_log(dated, tmp_path, log, text, settings, start, remark):
    (tmp_path / log).write_text(text, "utf-8")
    [(found, said)] = dated(log.replace(".log", "").replace(".xml", ".wav"), **settings)
    assert (found, remark in said, bool(said)) == (f"06-01 {start}", True, bool(remark))


@pytest.mark.parametrize(
    ("fields", "saved_hz", "rate_hz", "is_doubted"),
    [
        ("TE: 0.1\nSamplerate: 2000", 20_000, 2000, False),
        ("TE: 10", 200, 2000, False),
        ("Samplerate: 2000\nLength: 10", 20_000, 2000, False),
        ("Samplerate: 48000\nLength: 10", 2000, 2000, False),  # It was resampled.
        ("Samplerate: 48000", 2000, 2000, True),
        ("TE: 10\nSamplerate: 2000", 2000, 2000, True),
        ("TE: 1\nSamplerate: nan", 2000, 2000, False),
    ],
)
def test_metadata_that_gives_another_rate(tmp_path, fields, saved_hz, rate_hz, is_doubted):
    metadata = chunk(b"guan", f"GUANO|Version: 1.0\n{fields}\n".encode())
    (tmp_path / "a.wav").write_bytes(wav_bytes(as_int16(sea(10)), rate=saved_hz, after=metadata))
    with open_audio(tmp_path / "a.wav") as audio:
        assert (audio.rate_hz, "true sample rate" in audio.damage) == (rate_hz, is_doubted)
        assert bool(audio.remark) == (rate_hz != saved_hz)


def test_calls_in_audio_that_was_sped_up_are_found_and_extracted(tmp_path, cli):
    metadata = chunk(b"guan", b"GUANO|Version: 1.0\nTE: 0.1\n")
    content = wav_bytes(as_int16(sea(100, [10, 40, 70])), rate=10 * RATE, after=metadata)
    (tmp_path / "a.wav").write_bytes(content)
    assert (
        cli("detect", tmp_path / "a.wav", "--preset", "paper", "-o", tmp_path / "run").status == 0
    )
    assert [round(float(row["start_s"])) for row in rows(tmp_path / "run/detections.csv")] == [
        10,
        40,
        70,
    ]
    assert whalesift.extract(tmp_path / "run", tmp_path / "clips").is_whole


@pytest.mark.parametrize(("before", "after"), [(12, 500), (16_000, 8000), (12, 0), (0, 0)])
def test_a_triggered_file_in_which_nothing_triggered_is_done(tmp_path, cli, before, after):
    samples = [*[0] * before, *pause(112_000), *[0] * after]
    content = wav_bytes(samples, before=audiomoth("01:00:00 01/01/2024"))
    (tmp_path / "20240101_010000T.WAV").write_bytes(content)
    assert cli("detect", tmp_path, "--preset", "paper", "-o", tmp_path / "run").status == 0
    [row] = rows(tmp_path / "run/recordings.csv")
    assert (row["status"], row["seconds_analysed"]) == ("done", "0.000")
    assert "nothing triggered" in row["message"]
    assert {each["presence"] for each in whalesift.presence(tmp_path / "run")} == {"NOT_AVAILABLE"}


def test_labels_in_local_time_follow_the_zone_that_a_log_tells(tmp_path):
    path = write(tmp_path / "7001.240601120000.wav", sea(30, [10]))
    path.with_suffix(".log.xml").write_text(SOUNDTRAP, "utf-8")
    (labels := tmp_path / "a.csv").write_text("datetime,duration\n2024-06-01 12:00:10,1", "utf-8")
    scored = whalesift.evaluate(whalesift.detect(path, preset="paper"), labels)
    assert repr(scored).startswith("<1 of 1 calls found")


def test_numbers_in_other_places(dated):
    doubted = (
        f"a/{STAMP}_0005.wav",
        f"a/{STAMP}_0006.wav",
        f"part2_{STAMP}.wav",
        f"60s-90s_{STAMP}.wav",
    )
    channels = f"b/{STAMP}_CH_001.wav", f"b/{STAMP}_CH_002.wav"
    found = dated(*doubted, *channels)
    assert {start for start, _ in found} == {"06-01 23:59:20"}
    assert ["may be that of a cut" in remark for _, remark in found] == [*[True] * 4, False, False]


def test_a_log_or_a_part_that_comes_later_dates_the_file_anew(tmp_path, cli):
    def times():
        outcome = cli("detect", tmp_path / "in", "--preset", "paper", "-o", tmp_path / "run")
        found = rows(tmp_path / "run/detections.csv")
        return [row["start_utc"][11:16] for row in found], outcome.err

    names = "7001.240601120000", "7001.240601130000_2kHz", f"{STAMP}_001", f"{STAMP}_003"
    for seed, name in enumerate(names):
        write(tmp_path / "in" / f"{name}.wav", sea(30, [10], seed=seed))
    write(tmp_path / "in" / "7001.240601140000.wav", sea(30, [10], seed=7))
    assert times()[0] == ["12:00", "13:00", "14:00", "23:59", ""]
    write(tmp_path / "in" / f"{STAMP}_002.wav", sea(30, seed=9))
    for hour in "23":
        log = tmp_path / "in" / f"7001.2406011{hour}0000.log.xml"
        log.write_text(SOUNDTRAP.replace("T02", f"T0{hour}"), "utf-8")
    found, said = times()
    assert found == ["02:00", "03:00", "14:00", "23:59", "00:00"]
    assert "140000.wav: it has no log" in said
