"""Several call types in one run."""

import csv
import io
import re
from pathlib import Path

import pytest

import whalesift
from whalesift import UsageError, WhalesiftWarning
from whalesift.audio.containers.wav import WavFile
from whalesift.deployment import chunks

from support.recordings import RATE, pulses, rows, sea, write, write_series
from support.reviewed import save_verdicts

UPCALL, FIN, BLUE = "right-whale-upcall", "fin-20hz", "blue-antarctic"
BOTH = ("--preset", UPCALL, "--preset", FIN)
SAMPLES = sea(300, [20, 99.6, 250]) + pulses(300, [40, 60, 199.5, 280])
MODEL = Path(__file__).parents[1] / "released" / "model-1.onnx"


@pytest.fixture(autouse=True)
def audio(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_series(Path("in"), SAMPLES, [100, 200])


@pytest.fixture
def run():
    whalesift.detect("in", preset=[UPCALL, FIN], output="run")
    return Path("run")


def table(outcome, *columns):
    assert outcome.status == 0, outcome.err
    return [
        tuple(row[name] for name in columns) for row in csv.DictReader(io.StringIO(outcome.out))
    ]


def numbered(folder, **options):
    with whalesift.open_run(folder, **options) as run:
        return list(run.store.detections.stream())


def accept_first(folder, call_type):
    with whalesift.open_run(folder, call_type=call_type) as run:
        save_verdicts(run, [(next(run.store.detections.stream()).id, "accepted")])


@pytest.mark.parametrize("method", ["subband", "sno", "bled"])
def test_together_they_give_exactly_the_rows_of_separate_runs(cli, monkeypatch, method):
    monkeypatch.setattr(chunks, "LONGEST_CHUNK_S", 60)
    monkeypatch.setattr(chunks, "_CONTEXTS_PER_CHUNK", 1)  # So that each is cut elsewhere.
    write(Path("in/long_20240502T000000Z.wav"), SAMPLES)
    whalesift.detect("in", preset=[UPCALL, FIN, BLUE], method=method, output="all")
    for name in (UPCALL, FIN, BLUE):
        whalesift.detect("in", preset=name, method=method, output=name)
        for flags in ((), ("--format", "presence"), ("--format", "raven"), ("--keep", 0.5)):
            chosen = cli("export", "all", "--call-type", name, *flags)
            assert chosen.out == cli("export", name, *flags).out != ""
    assert {UPCALL, FIN} <= {row["call_type"] for row in rows(Path("all/detections.csv"))}


def test_each_sample_is_read_once(monkeypatch):
    counts, read = [], WavFile._read_some
    monkeypatch.setattr(WavFile, "_read_some", lambda *a: counts.append(a[-1]) or read(*a))
    whalesift.detect(write(Path("one.wav"), SAMPLES), preset="north-atlantic")
    assert sum(counts) == len(SAMPLES) + 512  # By which a copy is known.


def test_samples_and_a_stream_give_the_same():
    found = whalesift.detect(SAMPLES, rate=RATE, preset=[UPCALL, FIN])
    alone = [whalesift.detect(SAMPLES, rate=RATE, preset=name) for name in (UPCALL, FIN)]
    assert found == sorted([*alone[0], *alone[1]], key=lambda row: row.start_s)
    assert found.to_pandas().query("score > 6")["call_type"].value_counts().to_dict() == {
        FIN: 4,
        UPCALL: 3,
    }
    with pytest.warns(WhalesiftWarning, match="orca: not analysed"):
        detector = whalesift.Detector(1000, ["orca", FIN])
    assert list(detector.call_types) == [FIN]


def test_a_further_preset_is_all_that_is_analysed(cli):
    cli("detect", "in", "--preset", UPCALL, "--timezone", "EST", "--skip-s", 1, "-o", "run")
    accept_first("run", UPCALL)
    before = numbered("run")
    outcome = cli("detect", "in", "--preset", FIN, "-o", "run")
    assert (outcome.status, "Going on with the run's own --skip-s 1" in outcome.err) == (0, True)
    assert numbered("run", call_type=UPCALL) == before
    whalesift.detect("in", preset=[FIN, UPCALL], skip_s=1, output="fresh")
    accept_first("fresh", UPCALL)
    assert cli("export", "run").out == cli("export", "fresh").out


def test_a_file_that_one_call_type_has_not_seen_is_not_done(cli, run, analysed):
    write(Path("in/bay_20240501T020000Z.wav"), sea(30))
    assert (
        "1 recording left for other call types"
        in cli("detect", "in", "--preset", FIN, "-o", run).err
    )
    last = rows(run / "recordings.csv")[-1]
    assert (last["status"], UPCALL in last["message"]) == ("pending", True)
    presence = table(cli("export", run, "--format", "presence"), "call_type", "presence")
    assert presence[-2:] == [(UPCALL, "NOT_AVAILABLE"), (FIN, "NOT_DETECTED")]
    analysed.clear()
    assert cli("detect", "in", "-o", run).status == 0
    assert (analysed, rows(run / "recordings.csv")[-1]["status"]) == ([last["file"]], "done")


def test_a_band_that_a_recording_cannot_hold_is_not_available_there(cli):
    write(Path("in/slow_20240501T010000Z.wav"), sea(60, rate=100, call_level=0), 100)
    assert cli("detect", "in", *BOTH, "-o", "run").status == 0
    slow = rows(Path("run/recordings.csv"))[-1]
    assert (slow["status"], slow["seconds_analysed"]) == ("done", "60.000")
    assert f"for {UPCALL}: not analysed, as the band 60-300 Hz lies above" in slow["message"]
    columns = "call_type", "seconds_recorded", "presence"
    assert table(cli("export", "run", "--format", "presence"), *columns)[2:] == [
        (UPCALL, "0.000", "NOT_AVAILABLE"),
        (FIN, "60.000", "NOT_DETECTED"),
    ]
    with whalesift.open_run("run") as run, whalesift.open_run("run", call_type=UPCALL) as one:
        assert (run.recordings()[-1].call_types, one.recordings()[-1].status) == ((FIN,), "failed")


def test_a_call_type_that_no_recording_can_hold_is_said_to_be_so(cli):
    Path("high.toml").write_text("[call_types.whistle]\nband = [5000, 9000]", encoding="utf-8")
    outcome = cli("detect", "in", "--preset", FIN, "--config", "high.toml", "-o", "run")
    assert "whistle: NOT ANALYSED in any recording" in outcome.err
    assert "not known whether the call was there" in whalesift.report("run").read_text("utf-8")


def test_presence_and_verdicts_stay_with_their_call_type(cli, run):
    accept_first(run, FIN)
    outcome = cli("export", run, "--format", "presence", "--by", "day", "--min-score", 6)
    assert outcome.out.startswith(
        "start_utc,end_utc,seconds_recorded,detections,confirmed,presence,call_type,review,"
    )
    assert table(outcome, "call_type", "detections", "presence") == [
        (UPCALL, "3", "POSSIBLY_DETECTED"),
        (FIN, "4", "DETECTED"),
    ]


def test_the_raven_table_names_the_call_type_and_reads_back(cli, run):
    raven = run / "detections.selections.txt"
    with raven.open(encoding="utf-8", newline="") as text:
        selections = list(csv.DictReader(text, delimiter="\t"))
    annotations = [row["Annotation"] for row in selections if float(row["Score"]) > 6]
    assert annotations == [UPCALL, FIN, FIN, UPCALL, FIN, UPCALL, FIN]
    for source in (raven, run / "detections.csv"):
        assert (
            cli("export", source, "--call-type", FIN).out
            == cli("export", run, "--call-type", FIN).out
        )
        assert whalesift.evaluate(run, source, call_type=FIN, label=FIN).scores.f1 == 1


def test_clips_lie_in_a_folder_for_each_call_type(run):
    for _ in range(2):
        result = whalesift.extract(run, "clips", overwrite=True)
    assert {clip.parent.as_posix() for clip in result.files} == {
        f"clips/{name}/unreviewed" for name in (UPCALL, FIN)
    }
    whalesift.extract(run, "clips", overwrite=True, call_type=FIN)
    assert sorted(path.name for path in Path("clips").iterdir()) == ["clips.csv", "unreviewed"]
    assert [row["call_type"] for row in rows(Path("clips/clips.csv"))] == [FIN] * 4


def test_the_report_has_a_section_for_each(run):
    def bands(**options):
        return re.findall(
            r"It searched (\S+) Hz", whalesift.report(run, **options).read_text("utf-8")
        )

    assert (bands(), bands(call_type=FIN.upper())) == (["60-300", "15-30"], ["15-30"])


@pytest.mark.parametrize(
    "command",
    [
        "export run",
        "report run",
        "review run",
        "extract run -o clips",
        "train run -o m.onnx",
        "evaluate run --labels run/detections.csv",
        f"verify run --model {MODEL}",
        "detect in -o run",
    ],
)
def test_a_mistyped_call_type_is_refused(cli, run, command):
    outcome = cli(*command.split(), "--call-type", "fin")
    assert (outcome.status, f"no call type 'fin'. It has {UPCALL}, {FIN}." in outcome.err) == (
        2,
        True,
    )


def test_what_takes_one_call_type_asks_which(run):
    for work in (
        lambda: whalesift.train(run),
        lambda: whalesift.evaluate(run, []),
        lambda: whalesift.evaluate(run / "detections.csv", []),
        lambda: whalesift.verify(run, MODEL),
    ):
        with pytest.raises(UsageError, match="Choose one with `call_type`"):
            work()


def test_a_model_judges_its_own_call_type_alone():
    Path("two.toml").write_text("[call_types.sweep]\nband = [80, 400]", encoding="utf-8")
    options = {"config": "two.toml", "model": MODEL}
    for source, rate in (("in", None), (SAMPLES, RATE)):
        found = whalesift.detect(source, rate=rate, preset="gray", **options)
        assert {row.call_type for row in found if row.probability is not None} == {"sweep"}


def test_one_call_type_starts_again_and_the_others_stay(cli, run):
    accept_first(run, UPCALL)
    before, stricter = numbered(run, call_type=UPCALL), ("--preset", FIN, "--threshold", 99)
    refusal = cli("detect", "in", *stricter, "-o", run)
    assert (refusal.status, "--threshold: was 6.5, now 99" in refusal.err) == (2, True)
    assert cli("detect", "in", *stricter, "-o", run, "--overwrite", "--call-type", FIN).status == 0
    assert numbered(run) == before


def test_kept_verdicts_never_pass_to_another_species(cli, run):
    accept_first(run, UPCALL)
    assert (
        cli(
            "detect", "in", "--preset", "humpback", "-o", run, "--overwrite", "--keep-verdicts"
        ).status
        == 0
    )
    assert table(cli("export", run, "--verdict", "accepted"), "call_type") == [(UPCALL,)]
    assert {row["status"] for row in rows(run / "recordings.csv")} == {"done"}
    cli("detect", "in", "--preset", UPCALL, "-o", run)
    assert table(cli("export", run, "--call-type", UPCALL, "--min-score", 6), "verdict") == [
        ("accepted",),
        ("",),
        ("",),
    ]


def test_bare_settings_are_not_added_to_named_ones(cli, run):
    outcome = cli("detect", "in", "--band", 80, 400, "-o", run)
    assert (outcome.status, "name no call type" in outcome.err) == (2, True)
