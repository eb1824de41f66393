"""Tables of labels and of other detectors, through the commands that score and learn from them."""

import json

import pytest

import whalesift
from whalesift import WhalesiftWarning

from support.containers import guano, pause
from support.recordings import RATE, as_int16, sea, wav_bytes, write

NAME = "a_20240101_000000.wav"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The names are in UTC-5. The first recording has a call at 10 s, and the second none."""
    folder = tmp_path_factory.mktemp("two")
    write(folder / NAME, sea(30, [10]))
    write(folder / "a_20240101_010000.wav", sea(30, seed=1))
    whalesift.detect(folder, preset="paper", timezone="UTC-5", output=folder / "run")
    return folder / "run"


@pytest.fixture
def evaluate(cli, tmp_path):
    """The scores, and what was said. Text stands for a table that holds it."""

    def scored(detections, labels, *flags):
        paths = []
        for name, given in (("found.csv", detections), ("labels.csv", labels)):
            if isinstance(given, str):
                text = given.replace("<a>", NAME).replace("<b>", "a_20240101_010000.wav")
                (given := tmp_path / name).write_text(text, "utf-8")
            paths.append(given)
        outcome = cli("evaluate", paths[0], "--labels", paths[1], "--json", *flags)
        return outcome.out and json.loads(outcome.out), outcome.err

    return scored


def counts(scores):
    return scores["calls"], scores["hits"], scores["false_alarms"]


@pytest.mark.parametrize(
    "labels",
    [
        *(
            f"file,start,end,label\n<a>,10,11,upcall\n<b>,5,6,{word}\n"
            for word in ("noise", "No call", "Background", "0", "not_upcall", "false positive")
        ),
        "Selection,Begin Time (s),End Time (s),Common Name,Begin Path,File Offset (s)\n"
        "1,9,12,upcall,/d/<a>,9\n2,30,33,nocall,/d/<b>,0\n",
        "file,start_time,end_time,upcall\n<a>,9,12,1\n<b>,9,12,0\n",
        "file,start_time,end_time,upcall,moan\n<a>,9,12,1.0,0.0\n<b>,9,12,0.0,0.0\n",
        "file,start,end,label,present\n<a>,10,11,upcall,TRUE\n<b>,5,6,upcall,FALSE\n",
        "file,start,end,Species,Call\n<a>,10,11,Eg,upcall\n<b>,5,6,Eg,noise\n",
        "file,start,end,Kind\n<a>,10,11,upcall\n<b>,5,6,noise\n",
        "file,start,end,label\n<a>,10,11,upcall\n<b>,,NA,no calls\n",
        "file,start,end,moan,site\n<a>,9,12,1,bay\n<b>,9,12,0,bay\n",
        "file,start,end,upcall,depth\n<a>,9,12,yes,30\n<b>,9,12,no,40\n",
        "Selection,start,end,file,File Offset (s),upcall\n1,9,12,<a>,9,1\n2,39,42,<b>,9,0\n",
        *(
            f"file,start,end,label,{column}\n<a>,10,11,up,{yes}\n<b>,5,6,up,{no}\n"
            for column, yes, no in [
                ("Up", 1, 0),
                ("Call", "yes", "no"),
                ("n_calls", 2, 0),
                ("Status", "TP", "FP"),
                ("verdict", "yes", "no"),
                ("Notes", "ship noise", "false positive"),
            ]
        ),
    ],
)
def test_a_row_that_says_no_call_is_none_but_its_recording_is_annotated(run, evaluate, labels):
    scores, said = evaluate(run, labels)
    assert (counts(scores), len(scores["files"])) == ((1, 1, 0), 2)
    assert "left out 1 row marked as no call" in said
    assert "pooled" not in said


@pytest.mark.parametrize(("column", "word"), [("label", "non-song"), ("Notes", "none")])
def test_words_that_only_sound_like_it_are_calls(run, evaluate, column, word):
    assert evaluate(run, f"file,start,end,{column}\n<a>,10,11,{word}\n")[0]["hits"] == 1


@pytest.mark.parametrize("label", ["label,", ""])
def test_a_no_that_may_mean_not_yet_is_named(run, evaluate, label):
    up = "up," * bool(label)
    scores, said = evaluate(
        run, f"file,start,end,{label}verified\n<a>,10,11,{up}1\n<b>,5,6,{up}0\n"
    )
    assert (scores["calls"], "--label-column 'verified'" in said) == (2, True)


def test_a_flag_is_no_class(run, evaluate):
    labels = "file,start,end,faint,depth\n<a>,10,11,1,30\n<b>,5,6,0,40\n"
    assert evaluate(run, labels)[0]["calls"] == 2
    assert "0 under faint" in evaluate(run, "file,start,end,faint\n<a>,10,11,0\n")[1]


def test_noise_is_the_call_for_those_who_ask(run, evaluate):
    labels = "file,start,end,label\n<a>,10,11,upcall\n<b>,5,6,noise\n"
    assert counts(evaluate(run, labels, "--label", "noise")[0]) == (1, 0, 1)


@pytest.mark.parametrize(
    ("labels", "flags"),
    [
        ("file,start,end,label\n<a>,10,11,upcall\n<b>,5,6,moan\n", []),
        ("file,start_time,end_time,upcall,moan\n<a>,9,12,1,0\n<b>,9,12,0,1\n", []),
        ("file,start,end,Species,Call\n<a>,10,11,Eg,upcall\n<b>,5,6,Eg,moan\n", ["Call"]),
        ("file,start,end,Kind\n<a>,10,11,upcall\n<b>,5,6,moan\n", ["Kind"]),
    ],
)
def test_several_labels_are_never_pooled_in_silence(run, evaluate, labels, flags):
    scores, said = evaluate(run, labels)
    assert scores["calls"] == 2
    assert all(word in said for word in ("'upcall' (1), 'moan' (1)", "--label", *flags))
    scores, said = evaluate(
        run, labels, "--label", "upcall", *["--label-column"] * len(flags), *flags
    )
    assert (counts(scores), said) == ((1, 1, 0), "")


def test_train_does_not_learn_noise_as_the_call(tmp_path):
    calls_s, others_s = range(10, 130, 20), range(20, 130, 20)
    write(
        tmp_path / "t.wav", sea(140, calls_s) + sea(140, [139 - s for s in others_s], seed=1)[::-1]
    )
    rows = [
        f"t.wav,{s},{s + 1},{'upcall' if s in calls_s else 'noise'}\n" for s in range(10, 130, 10)
    ]
    (tmp_path / "labels.csv").write_text("file,start,end,label\n" + "".join(rows), "utf-8")
    with pytest.warns(WhalesiftWarning) as said:
        card = whalesift.train(tmp_path, labels=tmp_path / "labels.csv", preset="paper").card
    assert (card.call, card.calls) == ("upcall", 6)
    assert "6 rows marked as no call: 'noise'" in str(said[0].message)


@pytest.mark.parametrize("column", ["Input file", "Sound", "recording"])
@pytest.mark.parametrize("names", [("<a>", "other.wav"), (NAME[:-4], "other")])
def test_a_column_of_file_names_is_used_whatever_its_name(run, evaluate, tmp_path, column, names):
    whalesift.detect(run.parent / NAME, preset="paper", output=tmp_path / "one")
    labels = f"{column},Start time,End time,Call\n{names[0]},10,11,up\n{names[1]},20,21,up\n"
    scores, said = evaluate(tmp_path / "one", labels)
    assert (counts(scores), "1 label matching no recording" in said) == ((1, 1, 0), True)


def test_a_column_of_other_files_is_named(run, evaluate):
    assert "column 'Sound' names audio" in evaluate(run, "Sound,start,end\nz.wav,1,2\n")[1]


TRUTH = "file,start_s,end_s\n<a>,10,11\n"


@pytest.mark.parametrize("column", ["Confidence", "Score", "det_prob", "Max Score"])
@pytest.mark.parametrize("file", ["File", "Sound"])
def test_a_detectors_confidence_ranks_its_rows(evaluate, column, file):
    found = f"Start (s),End (s),{file},{column}\n21,24,<a>,0.1\n9,12,<a>,0.9\n"
    assert evaluate(found, TRUTH)[0]["average_precision"] == 1


def test_a_column_that_may_rank_is_named(evaluate):
    assert (
        "If 'margin' ranks them"
        in evaluate("file,start,end,margin\n<a>,21,24,1\n<a>,9,12,3\n", TRUTH)[1]
    )
    worded = "file,start,end,Confidence\n<a>,21,24,low\n<a>,9,12,high\n"
    assert "If 'Confidence' ranks them" in evaluate(worded, TRUTH)[1]
    assert "it has no score" in evaluate("file,start,end\n<a>,21,24\n<a>,9,12\n", TRUTH)[1]


def test_a_detectors_other_classes_and_placeholders(evaluate):
    found = "file,start,end,Common name,Confidence\n"
    found += "<a>,9,12,up,0.9\n<a>,1,4,gull,0.8\n<a>,20,23,nocall,1\n"
    scores, said = evaluate(found, TRUTH)
    assert (counts(scores), "several labels are pooled" in said) == ((1, 1, 1), True)
    labelled = "file,start,end,label\n<a>,10,11,up\n"
    assert counts(evaluate(found, labelled, "--label", "up")[0]) == (1, 1, 0)


@pytest.mark.parametrize("file", ["filename,", ""])
@pytest.mark.parametrize(
    ("time", "remark"),
    [
        ("T05:00:1{}Z", ""),
        ("T00:00:1{}-05:00", ""),
        (" 00:00:1{}", ""),
        ("T00:00:1{}Z", "taken for their local time"),
        (" 05:00:1{}", "taken for UTC"),
    ],
)
def test_labels_in_clock_time_follow_the_runs_clock(run, evaluate, file, time, remark):
    times = ",".join(f"2024-01-01{time.format(second)}" for second in (0, 1))
    labels = f"{file}start_datetime,end_datetime\n{'<a>,' * bool(file)}{times}\n"
    scores, said = evaluate(run, labels, "--unlabelled", "no-calls")
    assert counts(scores) == (1, 1, 0)
    assert remark in said if remark else not said


def test_a_label_in_another_zone_names_the_zone(run, evaluate):
    labels = "filename,start_datetime,duration\n<a>,2024-01-01T03:00:10Z,1\n"
    assert "time zone" in evaluate(run, labels)[1]


def test_they_follow_a_time_inside_the_file_and_its_pauses(tmp_path, evaluate):
    pcm = [*as_int16(sea(16, seed=1)), *pause(3600 * RATE // 256), *as_int16(sea(16, [5]))]
    (tmp_path / "1T.wav").write_bytes(wav_bytes(pcm, after=guano("2024-01-01T12:00:00+11:00")))
    whalesift.detect(tmp_path, preset="paper", output=tmp_path / "run")
    for time in ("02:00:21Z", "13:00:21"):
        scores, said = evaluate(tmp_path / "run", f"start,duration\n2024-01-01T{time},1\n")
        assert (counts(scores), said) == ((1, 1, 0), "")


def test_a_table_of_clock_times_can_be_converted_and_still_be_labels(run, evaluate, tmp_path, cli):
    (tmp_path / "log.csv").write_text("start,duration\n2024-01-01 00:00:10,1\n", "utf-8")
    said = cli("export", tmp_path / "log.csv", "--format", "raven", "-o", tmp_path / "log.txt").err
    assert "seconds count from 2024-01-01T00:00:00" in said
    assert counts(evaluate(run, tmp_path / "log.txt")[0]) == (1, 1, 0)


@pytest.mark.parametrize("labels", [TRUTH, "UTC,duration\n2024-01-01 00:00:10,1\n"])
def test_detections_in_clock_time(evaluate, labels):
    found = "UTC,duration,score\n2024-01-01 00:00:10,1,3\n2024-01-02 00:00:10,1,2\n"
    assert counts(evaluate(found, labels)[0]) == (1, 1, 1)
