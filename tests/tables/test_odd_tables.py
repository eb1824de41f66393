"""Tables of cuts, marks that mean "no call", odd headers, and lines that a spreadsheet wrapped."""

import io
import warnings
import zipfile

import openpyxl
import pytest

import whalesift
from whalesift import InputError, Recording, UsageError, read_table
from whalesift.tables import load_labels

STEM = "bay_20240601_120000"
RAVEN = "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tLow Freq (Hz)\tHigh Freq (Hz)"


@pytest.fixture
def save(tmp_path):
    def saved(text, name="table.csv"):
        (tmp_path / name).parent.mkdir(exist_ok=True, parents=True)
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return saved


def loaded(source, stems=(STEM, "other"), **options):
    """The starts of the calls, and all the warnings."""
    recordings = [Recording(file=f"{stem}.wav", duration_s=90) for stem in stems]
    with warnings.catch_warnings(record=True, action="always") as said:
        calls = load_labels(source, recordings, unlabelled="skip", **options).calls
    return [call.start_s for call in calls], " ".join(str(each.message) for each in said)


def boxes(path, **options):
    return [(e.file, e.start_s, e.end_s, e.label) for e in read_table(path, **options)]


@pytest.mark.parametrize(
    "added",
    [
        "_60s-90s",
        "_003",
        ".wav_60-90",
        "-part2_checked",
        "_offset60s",
        ".sel.04",
        " 2",
        "_labels_60-90",
        "_s60_e90",
        "_checked_003",
        "_2of3",
        "_hour2",
        "_t60",
        "_partB",
    ],
)
def test_labels_on_a_cut_are_not_placed_in_the_whole(save, tmp_path, added):
    table = save("10\t11\tupcall\n", f"{STEM}{added}.txt")
    with pytest.raises(InputError, match="for a cut or a part"):
        loaded(table, [STEM])
    save("20\t21\tupcall\n", "other.txt")
    starts_s, said = loaded(tmp_path)
    assert (starts_s, f"left out {table}" in said) == ([20], True)


@pytest.mark.parametrize(
    ("stem", "name"),
    [
        ("bay_1", "bay_1_checked"),
        (STEM, f"{STEM}.Table.2.selections"),
        (STEM, f"{STEM}_2024-07-15_v2"),
        (STEM, f"{STEM}_annotator_2 (1)"),
        (STEM, f"{STEM}_50-250Hz"),
        (STEM, f"03_{STEM}_ch2"),
        ("OS_7_05_2019_08_24_00_", "OS_7_05_2019_08_24_00_labels"),
        ("noise_site_1", "noise_site_1"),
        *(
            ("bay", f"bay_{each}")
            for each in ("240615", "2024", "15_June", "false_negatives", "FPs_removed")
        ),
    ],
)
def test_other_additions_still_find_the_recording(save, tmp_path, stem, name):
    save("10\t11\tupcall\n", f"{name}.txt")
    assert loaded(tmp_path, [stem, "other"]) == ([10], "")


def marked(column, *marks):
    lines = (
        f"{n}\tSpectrogram 1\t1\t{10 * n}\t{10 * n + 3}\t50\t900\t{e}"
        for n, e in enumerate(marks, 1)
    )
    return "\n".join([f"{RAVEN}\t{column}", *lines])


@pytest.mark.parametrize(
    ("column", "marks", "starts_s"),
    [
        ("Prediction/Comments", ["n", "0.93", "u", "c"], [20, 40]),
        ("Confidence", ["noise", "high"], [20]),
        ("Anything", ["false positive", ""], [20]),
        ("Anything", ["x", ""], [10, 20]),
        ("false_positive", ["1", "0"], [20]),
        ("rejected", ["TRUE", "FALSE"], [20]),
        ("include", ["0", "1"], [20]),
        ("valid", ["-1", "1"], [20]),
        ("presence", ["A", "P"], [20]),
        ("QC", ["fail", "pass"], [10, 20]),
        ("noise", ["1", "0"], [10, 20]),
        ("Quality", ["good", "bad"], [10, 20]),
        ("Keep it", ["delete", "yes"], [10, 20]),
    ],
)
def test_a_mark_in_any_column_is_left_out_or_named(save, column, marks, starts_s):
    found, said = loaded(save(marked(column, *marks), f"{STEM}.txt"))
    assert (found, f"under {column}" in said) == (starts_s, True)


@pytest.mark.parametrize(
    ("name", "starts_s"),
    [
        (f"{STEM}_annot_allnoise.txt", [20]),
        (f"false_positives/{STEM}.txt", [20]),
        (f"{STEM}-noise.txt", [20]),
        (f"{STEM}_annot_allcalls.txt", [10, 20]),
    ],
)
def test_a_tables_name_may_say_no_call(save, tmp_path, name, starts_s):
    table = save(marked("Prediction/Comments", "0.7", "c"), name)
    found, said = loaded(tmp_path)
    assert (found, str(table) in said) == (starts_s, len(starts_s) == 1)


def test_rows_that_cannot_be_a_call(save):
    starts_s, said = loaded(save("0\t0\n10\t11\n20\t21\n0.1\t90\n", f"{STEM}.txt"))
    assert starts_s == [0.1, 10, 20]
    assert ("a point at 0 s" in said, "as long as the whole recording" in said) == (True, True)


@pytest.mark.parametrize(
    ("column", "form"),
    [("Original audio", "D:\\bay 2024\\{}.wav"), ("x", "/mnt/{}.wav"), ("Recording ID", "{}")],
)
def test_recordings_are_not_merged_whatever_their_column_is_called(save, tmp_path, column, form):
    table = save(f"{column},start,end\n{form.format('a')},10,11\n{form.format('b')},20,21\n")
    with pytest.raises(UsageError, match="there are several"):
        whalesift.export(table, io.StringIO(), format="audacity")
    written = whalesift.export(table, tmp_path, format="raven", per_recording=True)
    assert written == [tmp_path / f"{name}.Table.1.selections.txt" for name in "ab"]


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        (
            "Soundfile,LowFreqHz,HighFreqHz,FileEndSec,UTC,FileBeginSec,ClassSpecies\n"
            "a.wav,90,200,11,2024-06-01 00:00:10,10,HW",
            {"file": "a.wav", "low_hz": 90, "label": "HW"},
        ),
        ("start,end,kHz_low,kHz_high\n10,11,0.1,0.2", {"high_hz": 200}),
        ("filename,window_start,window_end,logits\na.wav,10,11,\u22122.1", {"score": -2.1}),
        (
            "Call start (s),Call end (s),Lower freq (kHz),Upper freq (kHz)\n10,11,0.09,0.2",
            {"high_hz": 200},
        ),
        (
            f"Selection\t{RAVEN}\n1\t1\tWaveform 1\t1\t10\t11\t90\t200\n"
            "2\t1\tSpectrogram 1\t1\t10\t11\t90\t200",
            {"high_hz": 200},
        ),
        (
            "fieldkey:\tSoundfile\tChannel\tSampling freq (Hz)\tStart date and time (UTC)\t"
            "Left time (sec)\tRight time (sec)\tTop freq (Hz)\tBottom freq (Hz)\tSpecies\t\n"
            "an:\tb.wav\t1\t2000.0\t2023-03-04 05:00:00.000\t10\t11\t200\t90\tBH\tHelp\t\tTC\t\t",
            {"file": "b.wav", "channel": 2, "low_hz": 90, "high_hz": 200, "label": "BH"},
        ),
        ("10.0\t11.0\tEubalaena_Right whale\t0.8123", {"score": 0.8123}),
    ],
    ids=["DCLDE", "kHz", "perch", "words", "acodet", "PAMlab", "BirdNET's Audacity"],
)
def test_other_programs_headers(save, text, wanted):
    [row] = read_table(save(text))
    assert (row.start_s, row.end_s) == (10, 11)
    assert {name: getattr(row, name) for name in wanted} == wanted


@pytest.mark.parametrize(
    "header",
    [
        "start_ms,end_ms",
        "call_start,call_end,window_start,window_end",
        "From,To",
        "file_start,file_end",
        "clip_start,duration",
    ],
)
def test_a_header_with_no_sure_reading_is_refused(save, cli, header):
    assert "with --column" in cli("export", save(f"{header}\n10,11")).err


def test_the_user_names_the_columns(save, cli):
    table = save(f"Tape;From;Length;What;start\n{STEM};10;1,5;up;7", "labels.csv")
    names = {"file": "tape", "start_s": "From", "duration_s": "Length", "label": "What"}
    assert boxes(table, columns=names) == [(STEM, 10, 11.5, "up")]
    flags = [f"--column={ours}={theirs}" for ours, theirs in names.items()]
    assert f"{STEM},1,10.000000,11.500000" in cli("export", table, *flags).out
    found = save(f"file,start_s,end_s\n{STEM}.wav,10,11.5")
    assert cli("evaluate", found, "--labels", table, *flags).status == 0
    assert "no column 'Typo'" in cli("export", table, *flags, "--column", "score=Typo").err
    assert "must hold seconds" in cli("export", table, "--column", "start_s=Start (min)").err
    assert "takes only file" in cli("export", table, "--column", "begin=From").err


def test_a_log_is_read_in_a_folder_and_other_files_are_named(save, tmp_path):
    save("fieldkey:\tLeft time (sec)\tRight time (sec)\nan:\t20\t21", f"{STEM}.wav annotations.log")
    for name in ("other.TextGrid", "other.log.xml", "other.wav", "notes.docx"):
        save("", name)
    starts_s, said = loaded(tmp_path)
    assert (starts_s, "did not read other.TextGrid, though" in said) == ([20], True)


@pytest.mark.parametrize(
    "text",
    [
        '"file,start,end,label"\n"a.wav,10,11,""up, faint"""',
        'file,start,end,label\n"a.wav,10,11,""up, faint"""',
        'file,start,end,label;;\na.wav,10,11,"up, faint";;',
        '"file,start,end,label";\r\n"a.wav,10,11,""up, faint""";\r\n;',
        '"file\tstart\tend\tlabel",,\n"a.wav\t10\t11\tup, faint",,',
        "file;start;end;label,\na.wav;10;11;up, faint",
    ],
    ids=range(6),
)
def test_lines_that_a_spreadsheet_wrapped(save, text):
    assert boxes(save(text)) == [("a.wav", 10, 11, "up, faint")]


def test_a_strict_workbook_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["start", "end"])
    book.save(usual := io.BytesIO())
    with zipfile.ZipFile(usual) as source, zipfile.ZipFile(tmp_path / "a.xlsx", "w") as strict:
        for name in source.namelist():
            content = source.read(name).replace(
                b"schemas.openxmlformats.org/officeDocument/2006",
                b"purl.oclc.org/ooxml/officeDocument",
            )
            strict.writestr(name, content)
    with pytest.raises(InputError, match="Strict Open XML"):
        read_table(tmp_path / "a.xlsx")


@pytest.mark.parametrize("rate_hz", [2000, 44_100, 48_000, 384_000])
@pytest.mark.parametrize("hours", [0.01, 14, 30, 200])
def test_pamguards_count_of_samples_wraps(save, rate_hz, hours):
    start_s = 3600 * hours + 0.128
    count = (round(start_s * rate_hz) + 2**31) % 2**32 - 2**31
    text = "file,UTC,startSample,startSeconds,duration\n"
    text += f"{STEM}.wav,2024-06-01 12:00:10,{count},{start_s},{rate_hz}"
    assert boxes(save(text)) == [(f"{STEM}.wav", 10, 11, "")]


@pytest.mark.parametrize(
    "ending", [".selections.txt", "_annot_Humpback_20221130.txt", ".BirdNET.selection.table.txt"]
)
@pytest.mark.parametrize("as_folder", [False, True])
def test_a_folder_of_a_detectors_tables_is_scored(save, tmp_path, ending, as_folder):
    stems = "7001.240601120000", "7001.240601130000"
    save(marked("Score", 0.9, 0.5), f"found/{stems[0]}{ending}")
    save(marked("Score", 0.8), f"found/{stems[1]}{ending}")
    labels = save(f"file,start,end\n{stems[0]}.wav,20,23\n{stems[1]}.wav,50,53")
    for stem, row in zip(stems, ("20\t23", "50\t53"), strict=True):
        save(row, f"labels/{stem}.txt")
    scored = whalesift.evaluate(tmp_path / "found", tmp_path / "labels" if as_folder else labels)
    assert repr(scored).startswith("<1 of 2 calls found, 2 false alarms")
