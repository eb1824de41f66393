import pytest

from whalesift.detections import Recording
from whalesift.errors import InputError, UsageError, WhalesiftWarning
from whalesift.tables import load_labels
from whalesift.tables.names import NameIndex

NO_CALLS = "Selection\tBegin Time (s)\tEnd Time (s)\n"


@pytest.fixture
def table(tmp_path):
    def write(content, name="labels.csv"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(content, "utf-8")
        return tmp_path / name

    return write


def places(rows):
    return [(row.file, row.start_s) for row in rows]


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("BAY_1.WAV", ["bay_1.flac"]),
        ("E:\\data\\bay_1.wav", ["bay_1.flac"]),
        ("bay_1", ["bay_1.flac"]),
        ("bai\u0301a.wav", ["ba\u00eda.wav"]),
        ("D:/sea/south/a.wav", ["south/a.wav"]),
        ("a.wav", ["north/a.wav", "south/a.wav"]),
        ("bay_11.wav", []),
    ],
)
def test_names_in_cells(written, meant):
    index = NameIndex(["bay_1.flac", "ba\u00eda.wav", "north/a.wav", "south/a.wav"])
    assert index.named(written) == meant


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("bay_1.Table.1.selections.txt", ["bay_1.wav"]),
        ("bay_10_annot_2022.txt", ["bay_10.wav"]),
        ("checked-BAY_1.wav.txt", ["bay_1.wav"]),
        ("6741.2106.Table.1.selections.txt", ["6741.2106.x.wav"]),
        ("bay_11.Table.1.selections.txt", []),
    ],
)
def test_names_of_tables(name, meant):
    assert NameIndex(["bay_1.wav", "bay_10.wav", "1.wav", "6741.2106.x.wav"]).within(name) == meant


def test_a_folder_tells_no_calls_from_not_annotated(tmp_path, table):
    table("5\t6\n1\t2\n", "a.txt")
    table(NO_CALLS, "deep/b.Table.1.selections.txt")
    table("\0\5", "._a.txt")
    files = ["a.wav", "b.wav", "c.wav"]
    with pytest.warns(WhalesiftWarning, match=r"1 of 3 .* not annotated: c\.wav"):
        labels = load_labels(tmp_path, files)
    assert places(labels.calls) == [("a.wav", 1), ("a.wav", 5)]
    assert labels.files == load_labels(tmp_path, files, unlabelled="skip").files
    assert labels.files == ("a.wav", "b.wav")
    assert load_labels(tmp_path, files, unlabelled="no-calls").files == tuple(files)


def test_a_folder_may_hold_notes_but_no_bad_table(tmp_path, table):
    table("1\t2\n", "a.txt")
    table("Labelled in May.\n", "README.txt")
    with pytest.warns(WhalesiftWarning, match=r"skipped .*README\.txt"):
        assert len(load_labels(tmp_path, ["a.wav"]).calls) == 1
    table("2\t1\n", "README.txt")
    with pytest.raises(InputError, match="line 1"):
        load_labels(tmp_path, ["a.wav"])


def test_detections_in_the_folder_are_not_taken_for_labels_in_silence(tmp_path, table):
    table("1\t2\n", "a.txt")
    table("file,start,end\na.wav,5,6\n", "run/detections.csv")
    with pytest.warns(WhalesiftWarning, match="several tables for 1 recording,"):
        assert len(load_labels(tmp_path, ["a.wav"]).calls) == 2
    table("", "run/run.sqlite")
    assert len(load_labels(tmp_path, ["a.wav"]).calls) == 1


def test_unreviewed_rows_are_reported(table):
    with pytest.warns(WhalesiftWarning, match="1 row with no verdict yet"):
        load_labels(table("start,end,verdict\n1,2,accepted\n3,4,\n"), ["a.wav"])


def test_one_table_belongs_to_the_one_recording(table):
    assert places(load_labels(table("1\t2\n"), ["a.wav"]).calls) == [("a.wav", 1)]
    with pytest.warns(WhalesiftWarning, match="named after another sound"):
        load_labels(table("1\t2\n", "b.Table.1.selections.txt"), ["a.wav"])


@pytest.mark.parametrize(
    ("rows", "remark"),
    [
        ("b.wav,1,2\nb.wav,3,4", r"2 labels matching no recording.* b\.wav"),
        ("a.wav,70,71,", "1 label starting after the recording ends"),
        ("A.WAV,1,2,accepted", "1 label repeating another"),
        ("a.wav,5,6,rejected", "1 row with the verdict rejected"),
    ],
)
def test_what_is_left_out_is_reported(table, rows, remark):
    path = table(f"file,start,end,verdict\na.wav,1,2,accepted\n{rows}")
    with pytest.warns(WhalesiftWarning, match=remark):
        labels = load_labels(path, [Recording(file="a.wav", duration_s=60)])
    assert places(labels.calls) == [("a.wav", 1)]


def test_selecting_a_label_keeps_the_recording_annotated(table):
    path = table("file,start,end,label\na,1,2,Up call\na,3,4,moan\nb,5,6,fish\n")
    labels = load_labels(path, ["a.wav", "b.wav"], label="up  CALL")
    assert places(labels.calls) == [("a.wav", 1)]
    assert (labels.files, len(labels.others)) == (("a.wav", "b.wav"), 2)
    assert len(load_labels(path, ["a.wav", "b.wav"], label=["moan", "fish"]).calls) == 2
    with pytest.raises(UsageError, match=r"no row has the label 'upcal'. It has 'Up call' \(1\)"):
        load_labels(path, ["a.wav", "b.wav"], label="upcal")


def test_ravens_path_tells_recordings_of_one_name_apart(table):
    path = table("Begin Path\tstart\tend\nE:\\south\\a.wav\t1\t2\n")
    labels = load_labels(path, ["north/a.wav", "south/a.wav"], unlabelled="skip")
    assert labels.files == ("south/a.wav",)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("file,start,end\nc.wav,1,2\n", r"no label matches a recording.* c\.wav"),
        ("1\t2\n", "no label matches a recording.*Name each table after"),
        ("file,start,end\na.wav,1,2\n", "fits 2 recordings"),
        ("file,start,end\nnorth/a.wav,1,2\n,3,4\n", "row at 3 s names no recording"),
        ("file,start,end\n", "`unlabelled='no-calls'`"),
    ],
)
def test_labels_that_cannot_be_placed(table, content, message):
    with pytest.raises(InputError, match=message):
        load_labels(table(content), ["north/a.wav", "south/a.wav"])


def test_real_folder(data):
    files = sorted(path.name for path in data.glob("humpback/*.wav"))
    with pytest.warns(WhalesiftWarning) as said:
        calls = load_labels(data / "humpback", files).calls
    assert "allnoise.txt: its name says 'allnoise'" in str(said[0].message)
    assert [sum(call.file == file for call in calls) for file in files] == [0, 66, 155]


@pytest.mark.filterwarnings("ignore:.*pooled")
@pytest.mark.parametrize("column", ["Recording", "Sound"])
def test_a_users_column_of_recordings_is_read_beside_verdicts(table, column):
    path = table(f"start,end,{column},verdict\n1,2,a.wav,accepted\n3,4,b.wav,accepted\n")
    with pytest.warns(WhalesiftWarning, match=r"matching no recording, for b\.wav"):
        assert places(load_labels(path, ["a.wav"]).calls) == [("a.wav", 1)]
