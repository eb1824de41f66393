import csv
import io
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from whalesift.detections import COLUMNS, Detection, Detections, Recording
from whalesift.errors import UsageError, WhalesiftWarning
from whalesift.tables import read_table, write_table
from whalesift.tables.formats.pages import write_recordings
from whalesift.tables.parsing.cells import is_number

RECORDINGS = [
    Recording(file="day 1/a.wav", location="/sea/a.wav", rate_hz=3000, duration_s=1000 / 3000),
    Recording(file="broken.wav", status="failed"),
    Recording(file="quiet.wav", rate_hz=3000, duration_s=2000 / 3000),
    Recording(file="day 2/a.wav", location="/sea/2/a.wav", rate_hz=3000, duration_s=60),
]
FIRST = Detection(file="day 1/a.wav", start_s=0.125, end_s=0.25, low_hz=80.0, high_hz=250.5)
SECOND = Detection(
    file="day 2/a.wav",
    channel=2,
    start_s=7.000125,
    end_s=8.5,
    low_hz=60.0,
    high_hz=300.0,
    score=-3.25,
    snr_db=4.5,
    start_utc=datetime(2024, 1, 31, 15, 30, 7, 250_000, UTC),
    probability=0.875,
    verdict="accepted",
)
FOUND = Detections([FIRST, SECOND], RECORDINGS)


def written(detections, **options):
    out = io.StringIO()
    write_table(detections, out, **options)
    return out.getvalue()


@pytest.mark.parametrize("format", ["csv", "raven"])
def test_round_trip(tmp_path, format):
    assert write_table(FOUND, tmp_path / "t", format=format) == [tmp_path / "t"]
    assert read_table(tmp_path / "t") == FOUND
    assert written(iter(FOUND), format=format, recordings=RECORDINGS) == written(
        FOUND, format=format
    )


def test_csv_has_the_columns_of_a_run():
    assert written([]) == ",".join(COLUMNS) + "\n"


def test_raven_lays_recordings_end_to_end():
    _, row = csv.DictReader(io.StringIO(written(FOUND, format="raven")), delimiter="\t")
    assert (row["Selection"], row["Begin File"], row["Begin Path"]) == (
        "2",
        "a.wav",
        "/sea/2/a.wav",
    )
    times = row["Begin Time (s)"], row["End Time (s)"], row["File Offset (s)"]
    assert times == ("8.000125", "9.500000", "7.000125")


def test_raven_says_when_it_cannot():
    with pytest.warns(WhalesiftWarning, match="lengths of the recordings are unknown"):
        written([FIRST, SECOND], format="raven")


def test_crowsetta_loads_raven(tmp_path):
    from crowsetta.formats.bbox import Raven

    no_band = replace(FIRST, low_hz=None, high_hz=None)
    write_table([no_band, SECOND], tmp_path / "t.txt", format="raven", recordings=RECORDINGS)
    boxes = Raven.from_file(tmp_path / "t.txt").to_bbox()
    assert [(box.onset, box.high_freq) for box in boxes] == [(0.125, 1500), (8.000125, 300)]


def test_audacity(tmp_path):
    rows = [Detection(start_s=1, end_s=2, label="=up"), Detection(start_s=3, end_s=3, low_hz=5)]
    write_table(rows, tmp_path / "t", format="audacity")
    assert read_table(tmp_path / "t") == rows
    for several in (FOUND, iter(FOUND)):
        with pytest.raises(UsageError, match="one table per recording"):
            written(several, format="audacity")


def test_a_users_columns_and_sequence_survive(tmp_path):
    (tmp_path / "0").write_text(
        "Selection\tBegin Time (s)\tEnd Time (s)\tBegin Path\tFile Offset (s)\tSpecies\tPower\n"
        "1\t5\t6\tE:\\a.wav\t5\tright\t-37.5\n2\t607.5\t609\tE:\\b.wav\t7.5\tfin\t\n",
        "utf-8",
    )
    write_table(read_table(tmp_path / "0"), tmp_path / "1", format="csv")
    assert read_table(tmp_path / "1")[0].extra["Begin Path"] == "E:\\a.wav"
    text = written(read_table(tmp_path / "1"), format="raven")
    rows = list(csv.DictReader(io.StringIO(text), delimiter="\t"))
    assert [(r["Begin Time (s)"], r["Begin Path"], r["Species"], r["Power"]) for r in rows] == [
        ("5.000000", "E:\\a.wav", "right", "-37.5"),
        ("607.500000", "E:\\b.wav", "fin", ""),
    ]


@pytest.mark.parametrize(("format", "delimiter"), [("csv", ","), ("raven", "\t")])
@given(text=st.text("=+-@'\",; 1aé", min_size=1, max_size=6).map(str.strip).filter(bool))
def test_text_stays_text_and_comes_back(tmp_path_factory, format, delimiter, text):
    path = tmp_path_factory.getbasetemp() / "text.txt"
    row = Detection(file=text, start_s=1, end_s=2, verdict=text, label=text, extra={"=x": text})
    write_table([row], path, format=format)
    assert read_table(path) == [row]
    for cells in csv.reader(io.StringIO(path.read_text("utf-8")), delimiter=delimiter):
        assert all(is_number(cell) or not cell.startswith(tuple("=+-@")) for cell in cells)


def test_line_breaks_in_text_make_no_rows(tmp_path):
    for format, label in (("csv", "a\tb\nc"), ("raven", "a b c"), ("audacity", "a b c")):
        write_table([replace(FIRST, label="a\tb\rc")], tmp_path / "t", format=format)
        assert [row.label for row in read_table(tmp_path / "t")] == [label]


def test_a_table_per_analysed_recording(tmp_path):
    paths = write_table(FOUND, tmp_path, format="raven", per_recording=True)
    tables = {path.relative_to(tmp_path).as_posix(): read_table(path) for path in paths}
    assert tables == {
        "day 1/a.Table.1.selections.txt": [FIRST],
        "day 2/a.Table.1.selections.txt": [SECOND],
        "quiet.Table.1.selections.txt": [],
    }


def test_tables_stay_in_their_folder_and_apart(tmp_path):
    files = ["../a.wav", "/a.flac", "C:/a.wav", "a.wav"]
    paths = write_table([replace(FIRST, file=file) for file in files], tmp_path, per_recording=True)
    assert sorted(paths) == sorted(tmp_path.rglob("*.csv"))
    assert [read_table(path)[0].file for path in paths] == files


def test_wrong_requests(tmp_path):
    with pytest.raises(UsageError, match="one of csv, raven, audacity"):
        written(FOUND, format="excel")
    with pytest.raises(UsageError, match="needs a folder"):
        written(FOUND, per_recording=True)
    with pytest.raises(UsageError, match="do not come together"):
        write_table(iter([FIRST, SECOND, FIRST]), tmp_path, per_recording=True)


def test_recordings():
    out = io.StringIO()
    write_recordings([Recording(file="=a.wav", status="failed", message="cut, short")], out)
    assert out.getvalue() == (
        'file,status,seconds_analysed,detections,message\n\'=a.wav,failed,0.000,0,"cut, short"\n'
    )
