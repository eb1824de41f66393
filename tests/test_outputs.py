"""No output replaces an input, a run's own files, or a file of another kind."""

import shutil
from pathlib import Path

import pytest

import whalesift
from whalesift.files import replacing_text
from whalesift.runs.tables import write_tables

RECORDING = "sea/simulated_20240101T000000Z.wav"
ANNOTATIONS = "labels/simulated_20240101T000000Z.Table.1.selections.txt"
MODEL = Path(__file__).with_name("released") / "model-1.onnx"


@pytest.fixture(autouse=True)
def users_files(tmp_path, monkeypatch):
    """The test may add files, but must leave each of these as it is."""
    monkeypatch.chdir(tmp_path)
    whalesift.simulate("sea", duration_s=30, rate=2000, calls_per_minute=10)
    whalesift.detect("sea", preset="paper", output="run")
    Path("labels").mkdir()
    Path(ANNOTATIONS).write_text("Begin Time (s)\tEnd Time (s)\n3\t4\n", encoding="utf-8")
    Path("mine.toml").write_text("band = [80, 400]", encoding="utf-8")
    Path("packed.sud").write_bytes(b"\x5a\xa5\0\0" * 99)
    Path("alias").symlink_to("labels", target_is_directory=True)
    shutil.copy(MODEL, "model.onnx")
    before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    yield
    assert [path for path in before if path.read_bytes() != before[path]] == []


@pytest.mark.parametrize(
    "command",
    [
        f"evaluate run --labels labels --mistakes {ANNOTATIONS}",
        f"evaluate run --labels alias --mistakes {ANNOTATIONS}",
        "evaluate run --labels labels --mistakes run/detections.csv",
        "evaluate run --labels labels --mistakes run/run.sqlite",
        f"tune sea --labels labels -o {ANNOTATIONS}",
        "tune sea --labels labels --config mine.toml -o mine.toml",
        f"train sea --labels labels -o {RECORDING}",
        "verify sea --scan --model model.onnx -o run/recordings.csv",
        "export run --format raven -o labels",
        "export sea/labels.csv -o sea/labels.csv",
        *(f"export run -o {name}" for name in ("packed.sud", "model.onnx", "mine.toml", RECORDING)),
        "simulate -o sea --noise sea --rate 2000 --duration-s 20",
        "simulate -o sea --degrade sea --labels sea/labels.csv --band 80 400 --snr-db 0",
    ],
)
def test_a_command_refuses(cli, command):
    outcome = cli(*command.split())
    assert (outcome.status, "would overwrite" in outcome.err) == (2, True)


@pytest.mark.parametrize("name", [RECORDING, ANNOTATIONS, "run/run.sqlite", "run/detections.csv"])
def test_a_model_replaces_only_a_model(name):
    model = whalesift.load_verifier(MODEL)
    with pytest.raises(whalesift.UsageError, match="would overwrite"):
        model.save(name)
    for _ in range(2):
        model.save("any.name")
    assert Path("any.name").read_bytes() == MODEL.read_bytes()


def test_an_export_replaces_an_earlier_one(cli):
    Path("tables").mkdir()
    for flags in 2 * ["-o one.csv", "-o tables", "-o tables --format raven"]:
        assert cli("export", "run", *flags.split()).status == 0


def test_extract_spares_the_recording_that_it_extracts_from(cli):
    assert cli("extract", "run", "-o", "short", "--joined").status == 0
    assert cli("detect", "short", "--preset", "paper", "-o", "again").status == 0
    outcome = cli("extract", "again", "-o", "short", "--joined", "--overwrite")
    assert (outcome.status, "would overwrite an input" in outcome.err) == (2, True)


def test_a_run_writes_its_tables_while_another_is_written_beside_them():
    with replacing_text(Path("run/presence.csv")) as out, whalesift.open_run("run") as run:
        out.write("whole")
        write_tables(run)
    assert Path("run/presence.csv").read_text(encoding="utf-8") == "whole"
