"""A label confirms only what it means, in every table, figure and model."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import chirp

import whalesift
from whalesift import WhalesiftWarning
from whalesift.runs.decisions.sample import draw_sample, mark_minute
from whalesift.runs.spot_check.estimates import spot_check_of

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

FILE, MAY_1 = "bay_20240501T120000Z.wav", 19_844


@pytest.fixture
def two_types(tmp_path):
    """One downsweep, which sei boxes first and blue-d second."""
    samples = sea(30)
    samples[20_000:22_800] += 0.05 * chirp(np.arange(2800) / 2000, 82, 1.4, 34)
    path = write(tmp_path / "in" / FILE, samples)
    found = whalesift.detect(path, preset=["sei", "blue-d"], output=tmp_path / "run", jobs=1)
    assert sorted(each.call_type for each in found) == ["blue-d", "sei"]
    return tmp_path / "run"


def label(run, label_means=None, **labels):
    rows = [
        replace(row, verdict=labels.get(row.call_type.replace("-", "_"), ""))
        for row in whalesift.read_table(run / "detections.csv")
    ]
    [table] = whalesift.write_table(rows, run.parent / "mine.csv")
    whalesift.import_verdicts(run, table, label_means=label_means)
    return table


def findings(run, **options):
    rows = exported(run, "call_type", "presence", "review", "confirmed", **options)
    return {name: " ".join(rest) for name, *rest in rows}


def test_a_label_on_two_call_types_confirms_just_the_one_that_it_means(two_types, cli):
    table = label(two_types, sei="sei whale", blue_d="Sei Whale")
    refusal = cli("export", two_types, "--format", "presence", "--verdict", "sei whale")
    assert (refusal.status, "which call type that stands for" in refusal.err) == (2, True)
    with pytest.warns(WhalesiftWarning, match="marked sei whale count as possible"):
        assert set(findings(two_types).values()) == {"POSSIBLY_DETECTED begun 0"}

    assert cli("import-verdicts", two_types, table, "--label-means", "sei whale=SEI").status == 0
    wanted = {"sei": "DETECTED confirmed 1", "blue-d": "NOT_DETECTED checked 0"}
    assert findings(two_types) == findings(two_types, verdicts=["sei whale"]) == wanted
    makara = exported(two_types, "detection_result_code", format="makara", organization="SEA")
    assert makara == [("DETECTED",), ("NOT_DETECTED",)]
    text = whalesift.report(two_types).read_text("utf-8")
    assert text.count("Confirmed on 1 of 1") == text.count("Confirmed on 0 of 1") == 1
    cards = [whalesift.train(two_types, call_type=name).card for name in ("sei", "blue-d")]
    assert [(card.calls, card.others) for card in cards] == [(1, 0), (0, 1)]
    assert (
        cli(
            "export",
            two_types,
            "--format",
            "presence",
            "--call-type",
            "blue-d",
            "--verdict",
            "sei whale",
        ).status
        == 2
    )


def test_a_label_on_the_other_types_box_alone_confirms_what_it_means(two_types):
    label(two_types, blue_d="sei whale")
    with pytest.raises(whalesift.UsageError, match="which call type"):
        findings(two_types, verdicts=["sei whale"])
    label(two_types, {"sei whale": "sei"}, blue_d="sei whale")
    assert findings(two_types) == {
        "sei": "DETECTED confirmed 1",
        "blue-d": "NOT_DETECTED checked 0",
    }
    label(two_types, sei="accepted")  # One call counts once.
    assert findings(two_types)["sei"] == "DETECTED confirmed 1"


def test_a_label_that_only_one_call_type_has_can_be_named_as_before(two_types):
    label(two_types, sei="downsweep")
    assert findings(two_types, verdicts=["downsweep"]) == {
        "sei": "DETECTED confirmed 1",
        "blue-d": "POSSIBLY_DETECTED unreviewed 0",
    }


@pytest.mark.parametrize("text", ["moan=humpback", "moan", "accepted=sei", "=sei"])
def test_a_meaning_that_cannot_be_is_refused(two_types, cli, text):
    table = label(two_types, sei="moan")
    assert cli("import-verdicts", two_types, table, "--label-means", text).status == 2


def test_one_sound_accepted_as_two_call_types_is_told_to_the_reviewer_and_to_readers(
    two_types, cli
):
    remark = "is accepted as blue-d and as sei"
    with pytest.warns(WhalesiftWarning, match=remark):
        label(two_types, sei="accepted", blue_d="accepted")
    for flags in ((), ("--format", "presence"), ("--format", "makara", "--call-type", "sei")):
        assert remark in cli("export", two_types, *flags).err
    assert remark in cli("report", two_types).err
    assert remark in (two_types / "report.html").read_text("utf-8")
    label(two_types, blue_d="rejected")
    assert remark not in cli("export", two_types).err


@pytest.fixture
def three(tmp_path):
    audio = write_noise(tmp_path / "audio" / FILE).parent
    return run_with(audio, [box(FILE, 3 * n, probability=0.1) for n in (1, 2, 3)])


@pytest.mark.parametrize(
    ("text", "means", "finding", "spot_check"),
    [
        ("upcall", None, "POSSIBLY_DETECTED checked 0", (0, 0)),
        ("upcall", "custom", "DETECTED confirmed 3", (3, 3)),
        ("upcall", "other", "NOT_DETECTED checked 0", (0, 3)),
        ("Ship noise", None, "NOT_DETECTED checked 0", (0, 3)),
    ],
)
def test_none_here_makes_no_absence_of_an_unexplained_label(
    three, cli, text, means, finding, spot_check
):
    with whalesift.open_run(three) as run:
        view = run.single()
        save_verdicts(view, dict.fromkeys([1, 2, 3], text), label_means=means and {text: means})
        check_period(view, ann(), "day", MAY_1, [1, 2, 3], 20)
        draw_sample(view, ann())
        mark_minute(view, ann(), 0, True)
        assert (spot_check_of(view).calls, spot_check_of(view).judged) == spot_check
    is_unexplained = finding.startswith("POSSIBLY")
    outcome = cli("export", three, "--format", "presence", "--by", "day")
    assert (finding.split()[0] in outcome.out.split(","), "count as possible" in outcome.err) == (
        True,
        is_unexplained,
    )
    assert (
        "Nothing says what is meant" in whalesift.report(three).read_text("utf-8")
    ) == is_unexplained
    likely = exported(three, "verdict", format="csv", min_probability=0.5)
    assert len(likely) == 3 * (means == "custom")


def test_a_label_keeps_its_key_while_it_is_in_use(three):
    def keys(**verdicts):
        with whalesift.open_run(three) as run:
            save_verdicts(run, {int(key[1]): text for key, text in verdicts.items()})
            return {name: key for name, key, _ in run.store.labels.all() if key}

    assert keys(d1="slip", d2="moan") == keys(d1="") == {"slip": 1, "moan": 2}
    assert keys(d1="ship", d3="MOAN") == {"ship": 1, "moan": 2}
    assert verdicts_in(three)[3] == "moan"


@pytest.mark.parametrize(
    ("cells", "verdicts"),
    [
        ("A,D", "A,D"),
        ("1,2,3", "1,2,3"),
        ("U,rejected,downsweep", "U,rejected,downsweep"),
        ("n,?,B call", "n,unsure,B call"),
        ("A,R,u", "accepted,rejected,unsure"),
        ("1.0,no,", "accepted,rejected"),
    ],
)
@pytest.mark.parametrize("column", ["verdict", "Annotation"])
def test_letters_are_verdicts_only_among_verdicts(three, cli, column, cells, verdicts):
    lines = [
        f"{FILE},{3 * n},{3 * n + 1},{cell or 'NA'}" for n, cell in enumerate(cells.split(","), 1)
    ]
    (table := three.parent / "mine.csv").write_text(
        "\n".join([f"file,start_s,end_s,{column}", *lines]), "utf-8"
    )
    outcome = cli("import-verdicts", three, table)
    assert ",".join(verdicts_in(three).values()) == verdicts
    assert ("taken for a label too" in outcome.err) == ("accepted" not in verdicts)


def test_a_letter_that_is_explained_is_a_label_even_alone(three):
    (table := three.parent / "mine.csv").write_text(
        f"file,start_s,end_s,verdict\n{FILE},3,4,A", "utf-8"
    )
    whalesift.import_verdicts(three, table, label_means={"A": "other"})
    assert verdicts_in(three) == {1: "A"}
