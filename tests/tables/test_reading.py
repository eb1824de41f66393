import csv
import re
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from whalesift.errors import InputError, UsageError, WhalesiftWarning
from whalesift.tables import read_table
from whalesift.tables.parsing import text
from whalesift.tables.parsing.cells import Numbers

RAVEN = [
    "Selection|View|Channel|Begin Time (s)|End Time (s)|Low Freq (Hz)|High Freq (Hz)|Species",
    "1|Waveform 1|1|12.250000|13.500000|80.5|250.0|upcall",
    "1|Spectrogram 1|1|12.250000|13.500000|80.5|250.0|upcall",
    "2|Spectrogram 1|1|1234.125000|1235.750000|60.0|1250.5|gémissement, long",
]
AUDACITY = [
    "12.250000|13.500000|upcall",
    "\\|80.500000|250.000000",
    "1234.125000|1235.750000|gémissement, long",
    "\\|60.000000|1250.500000",
]
CSV = [
    "file|start_s|end_s|low_hz|high_hz|label",
    "baía.wav|12.25|13.5|80.5|250|upcall",
    "baía.wav|1234.125|1235.75|60|1250.5|gémissement, long",
]
CALLS = [
    (12.25, 13.5, 80.5, 250.0, "upcall"),
    (1234.125, 1235.75, 60.0, 1250.5, "gémissement, long"),
]
WAYS = {
    "clean": {},
    "bom": {"encoding": "utf-8-sig"},
    "utf-16": {"encoding": "utf-16"},
    "code page": {"encoding": "cp1252"},
    "semicolons": {"delimiter": ";"},
    "decimal commas": {"decimal": ","},
    "upper case": {"case": str.upper},
    "lower case": {"case": str.lower},
    "blank rows": {"blanks": True},
    "title": {"title": "2024 survey of the bay"},
    "crlf": {"lineterminator": "\r\n"},
    "cr": {"lineterminator": "\r"},
    "all quoted": {"quoting": csv.QUOTE_ALL},
    "German Excel": {
        "encoding": "cp1252",
        "delimiter": ";",
        "decimal": ",",
        "title": "sep=",
        "blanks": True,
        "lineterminator": "\r\n",
    },
}


def save(path, lines, *, encoding="utf-8", decimal=".", case=str, blanks=False, title="", **style):
    rows = [line.split("|") for line in lines]
    rows = [[re.sub(r"(?<=\d)\.(?=\d)", decimal, cell) for cell in row] for row in rows]
    if lines is not AUDACITY:
        rows[0] = map(case, rows[0])
    with path.open("w", encoding=encoding, newline="") as out:
        writer = csv.writer(out, **{"lineterminator": "\n", **style})
        writer.writerows([[title, ""]] * bool(title))
        for row in rows:
            writer.writerows([[], ["", "", ""], row] if blanks else [row])
    return path


@pytest.fixture
def read(tmp_path):
    def read_content(content, **options):
        path = tmp_path / "table.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read_content


def spans(rows):
    return [(row.file, row.start_s, row.end_s) for row in rows]


@pytest.mark.filterwarnings("ignore:.*it is not UTF-8")
@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("lines", "delimiter", "file"),
    [(RAVEN, "\t", ""), (AUDACITY, "\t", ""), (CSV, ",", "baía.wav")],
    ids=["raven", "audacity", "csv"],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, lines, delimiter, file, way):
    rows = read_table(save(tmp_path / "t", lines, **{"delimiter": delimiter, **WAYS[way]}))
    assert [(r.start_s, r.end_s, r.low_hz, r.high_hz, r.label) for r in rows] == CALLS
    assert {row.file for row in rows} == {file}


SELECTIONS = {
    "tables/0605.DAT": 92,
    "tables/20230422": 631,
    "tables/67674121": 773,
    "tables/7817": 5,
    "tables/79002CH1": 63,
    "tables/EmptyExample": 0,
    "tables/F00002": 38,
    "tables/LBH": 3,
    "tables/MSD": 10,
    "tables/NOPP6": 135,
    "tables/SAMOSAS": 215,
    "tables/ZOOM2": 202,
    "tables/raven_with": 1,
    "tables/spinetail": 18,
    "humpback/Samana_PU194_20090111_025000": 97,
    "humpback/Samana_PU194_20090111_101000": 68,
    "humpback/Samana_PU194_20090225_231000": 155,
}


@pytest.mark.parametrize(("name", "count"), SELECTIONS.items())
def test_real_tables(data, name, count):
    (path,) = data.glob(f"{name}*.txt")
    assert len(read_table(path)) == count
    # Counted another way: the distinct first cells that are numbers.
    assert len(set(re.findall(r"^([\d.]+)\t", path.read_text("utf-8"), re.MULTILINE))) == count


def test_a_sequence_is_placed_by_file_and_offset(read):
    rows = read(
        "Selection\tBegin Time (s)\tEnd Time (s)\tBegin Path\tFile Offset (s)\n"
        "1\t5.123456\t6.123456\tE:\\bay\\a.wav\t5.1235\n"
        "2\t607.5\t609.0\tE:\\bay\\b.wav\t7.5\n"
    )
    assert spans(rows) == [("a.wav", 5.123456, 6.123456), ("b.wav", 7.5, 9.0)]


def test_an_offset_and_a_duration_are_enough(read):
    rows = read("Selection\tBegin File\tFile Offset (s)\tDelta Time (s)\n1\ta.wav\t7.5\t1.25\n")
    assert spans(rows) == [("a.wav", 7.5, 8.75)]


def test_views_merge_but_channels_and_pasted_tables_do_not(read):
    header = "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tPower\n"
    rows = read(
        f"{header}1\tWaveform 1\t1\t1\t2\t\n1\tSpectrogram 1\t1\t1\t2\t-37\n"
        f"1\tSpectrogram 1\t2\t1\t2\t-40\n{header}1\tSpectrogram 1\t1\t8\t9\t-20\n"
    )
    found = [(row.channel, row.start_s, row.extra["Power"]) for row in rows]
    assert found == [(1, 1, "-37"), (2, 1, "-40"), (1, 8, "-20")]


def test_stray_quotes_between_tabs_swallow_no_rows(read):
    rows = read('1\t2\t"moan\n3\t4\tcall\n5\t6\t12"\n')
    assert [row.label for row in rows] == ['"moan', "call", '12"']


@pytest.mark.parametrize("name", ["filename", "sound_file"])
def test_ketos(read, name):
    (row,) = read(f"{name},start,end,label\nbay\\a.wav,1.5,2.5,1\n")
    assert (row.file, row.start_s, row.end_s, row.label) == ("bay/a.wav", 1.5, 2.5, "1")


def test_biodcase_is_placed_by_the_time_in_the_name(read):
    (row,) = read(
        "dataset,filename,annotation,low_frequency,high_frequency,start_datetime,end_datetime\n"
        "k,2014-02-18T21-00-00_000.wav,bma,24,29,2014-02-18T21:32:03.5+00:00,2014-02-18T21:32:13Z"
    )
    assert (row.start_s, row.end_s, row.low_hz, row.label) == (1923.5, 1933.0, 24, "bma")
    assert row.extra == {"dataset": "k"}


def test_aplose_clip_labels_are_not_calls(read):
    with pytest.warns(WhalesiftWarning, match="1 row with is_box = 0"):
        rows = read(
            "filename,start_time,end_time,start_frequency,end_frequency,annotation,is_box\n"
            "a.wav,0,600,0,125,fin,0\na.wav,4,5,15,30,fin,1\n"
        )
    assert spans(rows) == [("a.wav", 4, 5)]


def test_audacity_points_and_unknown_bounds(read):
    (row,) = read("2.5\t2.5\n\\\t-1.000000\t300\n")
    assert (row.duration_s, row.low_hz, row.high_hz) == (0, None, 300)
    assert read("") == []


def test_channels_from_zero(read):
    with pytest.warns(WhalesiftWarning, match="count from 0"):
        assert [row.channel for row in read("channel,start,end\n0,1,2\n1,1,2\n")] == [1, 2]


def test_the_label_column_can_be_chosen(read):
    table = "start,end,Species,Call kind\n1,2,right,upcall\n"
    assert read(table)[0].label == "right"
    assert read(table, label_column="call KIND")[0].label == "upcall"
    with pytest.raises(UsageError, match="Choose from: start, end, Species, Call kind"):
        read(table, label_column="type")


def test_a_score_in_words_stays_a_column_of_its_own(read):
    (row,) = read("start,end,Score\n1,2,good\n")
    assert (row.score, row.extra) == (None, {"Score": "good"})


@pytest.mark.parametrize("number", ["1,234.5", "1.234,5", "1 234,5", "1'234.5", "1.2345E+03"])
def test_thousands_are_read_where_they_are_plain(read, number):
    assert read(f"start\tend\n{number}\t2000\n")[0].start_s == 1234.5


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("start,end\n1,2\n\n4,3\n", "line 4: this row ends at 3 s, before its start"),
        ("start,end\n-1,2\n", "line 2: .* seconds from the start"),
        ("start,end\n1700000000,1700000001\n", "line 2: .* seconds from the start"),
        ("start,end\n1,\n", "line 2: end is empty"),
        ("start,end\n1,nan\n", "line 2: end is 'nan'"),
        ("start,end\n1:30,1:75\n", "line 2: .*Give times as seconds"),
        ("n/a\t2.0\tupcall\n3.0\t4.0\tupcall\n", "line 1: the start is 'n/a'"),
        ("1.0\t2.0\tupcall\nn/a\t4.0\tupcall\n", "line 2: the start is 'n/a'"),
        ("start,end\n1,5,2,5\n", "line 2: this row has 4 cells"),
        ("start\tend\n1,200\t1,203\n", "line 2: '1,200' could mean 1.200 or 1200"),
        ("start;end\n1,5;2,5\n1.200;1.203\n", "line 3: .*one decimal mark"),
        ("start;end\n3.175.879;3.187.816\n", "line 2: .*lost the decimal mark"),
        ('start,end,label\n1,2,"a\n3,4,b\n', "line 2: .*quote"),
        ('start,end,label\n1,2,"a\n3,4,b"\n', "line 2: .*quote"),
        ("start,end,start\n1,2,1.5\n", "line 2: two columns are named 'start'"),
        ("start,end,score\n1,2,3\n3,4,#REF!\n", "line 3: score is '#REF!'"),
        ("channel,start,end\nleft,1,2\n", "line 2: the channel is 'left'"),
        ("file,start,end\na,1,2\nTotal,1,2\n", "line 3: .*sums up"),
        ("a,1,2\nfile,start,end\na,3,4\n", "line 1: this row lies above the header"),
        ("from (ms),to (ms)\n100,200\n", r"line 1: .*only 'from \(ms\)', 'to \(ms\)'"),
        ("1\t3.8\t7.7\t1000\n", "line 1: found no columns"),
        ("1 2 call\n3\t4\tcall\n", "found no columns"),
        ("1\tsoon\tcall\n", "line 1: the end is 'soon'"),
        ("Selection,Begin File,start,end\n1,a,5,6\n2,b,605,606\n", "no column 'File Offset"),
        ("filename,start_datetime,end_datetime\na.wav,2014-02-18,2014-02-18\n", "no clock time"),
        ("filename,start_datetime,end_datetime\na.wav,01/02/2014,01/02/2014\n", "date and time"),
        (b"PK\x03\x04", "workbook"),
        (b"RIFF\x24\0\1\0WAVEfmt ", "not text"),
    ],
)
def test_a_bad_table_names_the_place_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=rf"table\.txt.*{message}"):
        read(content)


@pytest.mark.parametrize(("label", "page"), [("cœur “été”", "cp1252"), ("ザトウクジラ", "cp932")])
def test_a_code_page_is_taken_for_the_western_one_with_a_warning(read, label, page):
    with pytest.warns(WhalesiftWarning, match="table.txt: it is not UTF-8"):
        [row] = read(f"1\t2\t{label}".encode(page))
    assert (row.end_s, row.label == label) == (2, page == "cp1252")


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32"])
def test_rare_encodings_are_refused_by_name(read, encoding):
    with pytest.raises(InputError, match="saved as UTF-8"):
        read("1\t2\tupcall".encode(encoding))


@given(st.lists(st.from_regex(r"-?[0-9]{0,4}[.,;]?[0-9]{0,4}", fullmatch=True), min_size=1))
def test_a_column_read_at_once_equals_its_cells_read_alone(cells):
    for first in ("1", "1.5", "1,5", "1,500"):
        numbers = Numbers()
        numbers.read(first, "")
        if at_once := numbers.read_usual(cells):
            assert at_once == [numbers.read(cell, "") for cell in cells]


@pytest.mark.parametrize("bad", ["1,5", "x", "9999.5"])
def test_a_mistake_far_down_has_its_own_line(read, bad):
    rows = [f"{i}.5\t{i}.75\n" for i in range(2500)]
    assert [row.start_s for row in read("start\tend\n" + "".join(rows))[-2:]] == [2498.5, 2499.5]
    rows[2100] = f"{bad}\t2100.75\n"
    with pytest.raises(InputError, match="line 2102: "):
        read("start\tend\n" + "".join(rows))


def test_missing_and_huge_files(tmp_path, read, monkeypatch):
    with pytest.raises(InputError, match="cannot read this table"):
        read_table(tmp_path / "absent.csv")
    monkeypatch.setattr(text, "LARGEST_TABLE_BYTES", 5)
    with pytest.raises(InputError, match="MB at most"):
        read("start,end\n")


@pytest.mark.filterwarnings("ignore::whalesift.errors.WhalesiftWarning")
@given(
    st.sampled_from(["", "start,end,label\n", "1\t2\n", "Selection\tstart\tend\tscore\n"]),
    st.lists(st.sampled_from([*'\t\n\r,;"\\.-e \0é', "1", "25", "1e999", "nan"]), max_size=30),
)
def test_any_text_gives_sound_rows_or_our_error(tmp_path_factory, head, pieces):
    path = tmp_path_factory.getbasetemp() / "any.txt"
    path.write_bytes((head + "".join(pieces)).encode())
    with suppress(InputError):
        assert all(0 <= row.start_s <= row.end_s < 1e10 for row in read_table(path))
