import csv
import io
import shutil

import pytest

import whalesift
from whalesift.tables import read_table

from support.recordings import pulses, sea, write
from support.reviewed import box, run_with, verdicts_in, write_noise

HEADER = "file,start_s,end_s,verdict"


@pytest.fixture(scope="module")
def model_run(tmp_path_factory):
    """Ids 3 and 4 differ only in frequency, and two recordings share a name."""
    audio = tmp_path_factory.mktemp("import") / "audio"
    for seed, file in enumerate(("a.wav", "north/b.wav", "south/b.wav")):
        write_noise(audio / file, seed=seed)
    boxes = [
        box("a.wav", 3.123456, 4.254321),
        box("a.wav", 6.5, verdict="accepted"),
        box("a.wav", 9),
        box("a.wav", 9, low_hz=220, high_hz=280),
        box("north/b.wav", 2.000123),
        box("south/b.wav", 2.000123),
    ]
    return run_with(audio, boxes)


@pytest.fixture
def run(model_run, tmp_path):
    return shutil.copytree(model_run, tmp_path / "run")


def table(run, *lines):
    (path := run.parent / "edited.csv").write_text("\n".join(lines), encoding="utf-8")
    return path


def edited(path, delimiter, column, values):
    rows = list(csv.DictReader(io.StringIO(path.read_text("utf-8")), delimiter=delimiter))
    return [row | {column: value} for row, value in zip(rows, values, strict=True)]


def save(path, rows, delimiter, encoding="utf-8"):
    with path.open("w", encoding=encoding, newline="") as out:
        writer = csv.DictWriter(out, rows[0], delimiter=delimiter)
        writer.writeheader()
        writer.writerows(rows)
    return path


@pytest.mark.filterwarnings("ignore:.*it is not UTF-8")
def test_a_spreadsheets_table_sorted_cut_and_rounded(run, cli):
    rows = edited(run / "detections.csv", ",", "verdict", ["Yes", "no", "", "Möwe ", "", "?"])
    for row in rows:
        for name in ("start_s", "end_s", "low_hz", "high_hz", "score", "snr_db"):
            row[name] = f"{float(row[name]):.2f}".replace(".", ",")
        row["Notes"] = "faint"
    path = save(run.parent / "excel.csv", [*rows[:4], rows[5]][::-1], ";", "cp1252")
    assert "Would change 4" in cli("import-verdicts", run, path, "--dry-run").err
    assert verdicts_in(run) == {2: "accepted"}
    outcome = cli("import-verdicts", run, path)
    assert (outcome.status, "1 from accepted to rejected" in outcome.err) == (0, True)
    assert "a.wav at 6.500 s: from accepted to rejected" in outcome.err
    assert verdicts_in(run) == {1: "accepted", 2: "rejected", 4: "Möwe", 6: "unsure"}
    assert read_table(run / "detections.csv")[0].verdict == "accepted"
    again = whalesift.import_verdicts(run, path)
    assert (again.changed, again.unchanged, again.skipped) == ([], 4, 1)


def test_ravens_table_saved_in_place_with_two_views_and_a_new_selection(run, cli):
    path = run / "detections.selections.txt"
    rows = edited(
        path, "\t", "Annotation", ["rejected", "custom", "custom", "moan", "accept", "custom"]
    )
    for row in rows:
        for name in ("Begin Time (s)", "End Time (s)", "File Offset (s)"):
            row[name] = f"{float(row[name]):.4f}"
    times = {"Begin Time (s)": 15, "End Time (s)": 16, "File Offset (s)": 15}
    rows.append(rows[0] | times | {"Selection": 7, "Annotation": "accepted", "Recording": ""})
    save(path, [each for row in rows for each in (row | {"View": "Waveform 1"}, row)], "\t")
    before, outcome = path.read_bytes(), cli("import-verdicts", run, path)
    assert verdicts_in(run) == {1: "rejected", 2: "accepted", 4: "moan", 5: "accepted"}
    assert (outcome.status, "a.wav at 15.000 s: no detection has" in outcome.err) == (1, True)
    assert (run / "imported-1-detections.selections.txt").read_bytes() == before


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["a.wav,9,10,accepted"], "fits 2 detections"),
        (["b.wav,2.000123,3.000123,accepted"], "fits 2 detections"),
        (["a.wav,6.5,7.5,accepted", "A.WAV,6.5,7.5,rejected"], "another 'rejected'"),
        ([f"a.wav,6.5,7.5,{'x' * 81}"], "at most 80"),
        (["a.wav,6.5,7.5,#REF!"], "a spreadsheet's error"),
    ],
)
def test_one_ambiguous_row_changes_nothing(run, lines, cause):
    before = (run / "run.sqlite").read_bytes()
    with pytest.raises(whalesift.InputError, match=cause):
        whalesift.import_verdicts(run, table(run, HEADER, "a.wav,3.123456,4.254321,y", *lines))
    assert (run / "run.sqlite").read_bytes() == before


def test_which_cell_counts(run):
    def imported(header, cells, **options):
        path = table(run, f"{HEADER},{header}", f"a.wav,6.5,7.5,{cells}")
        result = whalesift.import_verdicts(run, path, dry_run=True, **options)
        return [(each.before, each.detection.verdict) for each in result.changed]

    assert imported("Annotation", "unreviewed,") == [("accepted", "")]
    assert imported("Annotation", "unsure,very faint") == [("accepted", "unsure")]
    assert imported("Ann's call", "accepted,0", label_column="ann's call") == [
        ("accepted", "rejected")
    ]
    with pytest.raises(whalesift.InputError, match="no row gives a verdict"):
        imported("Annotation", "unsure,custom", label_column="Annotation")  # Its call type.
    with pytest.raises(whalesift.InputError, match="but its annotation 'no'"):
        imported("Annotation", "accepted,no")
    with pytest.raises(whalesift.InputError, match="`label_column`: Notes"):
        imported("Notes", "NA,no")


def test_an_annotation_counts_even_where_another_cell_says_the_same(run):
    lines = "a.wav,3.123456,4.254321,1,1", "a.wav,6.5,7.5,0,1"
    whalesift.import_verdicts(run, table(run, "file,start_s,end_s,Annotation,Quality", *lines))
    assert verdicts_in(run) == {1: "accepted", 2: "rejected"}


def test_rows_that_fit_nothing_are_listed_and_the_rest_taken(run):
    lines = "c.wav,1,2,y", "a.wav,3.2,4.254321,y", "a.wav,14,15,", "a.wav,6.5,7.5,n"
    result = whalesift.import_verdicts(run, table(run, HEADER, *lines))
    assert [(each.row.file, each.reason[:16]) for each in result.unplaced] == [
        ("c.wav", "the run has no s"),
        ("a.wav", "no detection has"),
    ]
    assert (verdicts_in(run), result.skipped) == ({2: "rejected"}, 1)


def test_a_long_list_is_cut_unless_all_is_asked_for(run, cli):
    path = table(run, HEADER, "a.wav,3.123456,4.254321,y", *(f"{n}.wav,1,2,y" for n in range(25)))
    assert "and 5 more" in cli("import-verdicts", run, path, "--dry-run").err
    messages = cli("import-verdicts", run, path, "--list-all").err
    assert "a.wav at 3.123 s: from unreviewed to accepted" in messages
    assert messages.count("no such recording") == 25


def test_the_condensed_recording_can_be_reviewed_in_raven(run):
    whalesift.extract(run, run.parent / "joined", joined=True)
    path = run.parent / "joined" / "joined.selections.txt"
    rows = edited(path, "\t", "Verdict", "yynunn")
    sources = dict.fromkeys(("Source File", "Source Channel", "Source Offset (s)"), "")
    save(path, [*rows, rows[0] | sources | {"Selection": 7}], "\t")
    [unplaced] = whalesift.import_verdicts(run, path).unplaced
    assert "so it is new" in unplaced.reason
    assert [verdict[0] for verdict in verdicts_in(run).values()] == list("aarurr")


def test_call_types_stay_apart(tmp_path):
    path = write(tmp_path / "a.wav", sea(60, [20]) + pulses(60, [40]))
    found = whalesift.detect(path, preset=["paper", "fin-20hz"], output=tmp_path / "run")
    rows = edited(tmp_path / "run/detections.csv", ",", "verdict", "y" * len(found))
    few = [{name: row[name] for name in (*HEADER.split(","), "call_type")} for row in rows]
    for own in (rows, few):
        path = save(tmp_path / "t.csv", own, ",")
        result = whalesift.import_verdicts(
            tmp_path / "run", path, call_type="fin-20hz", dry_run=True
        )
        assert {each.detection.call_type for each in result.changed} == {"fin-20hz"}
        assert (result.unplaced, result.skipped > 0) == ([], True)
