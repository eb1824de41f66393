"""The demonstration: a synthetic recording, detected, scored and drawn."""

from dataclasses import dataclass
from pathlib import Path

from whalesift.audio.writing import new_wav
from whalesift.commands.detect.one_run import Request, detected
from whalesift.commands.detect.start import Restart
from whalesift.commands.evaluate import evaluate
from whalesift.errors import UsageError
from whalesift.evaluation import Scores
from whalesift.files import RUN_DATABASE, RUN_TABLES
from whalesift.parallel.pool import Workers
from whalesift.settings import load_settings
from whalesift.simulation import Recipe, make_scene
from whalesift.tables import write_table
from whalesift.views.run_plots import plot_recordings

_RECORDING = "demo_20240501T060000Z.wav"
_REPLACED = ("labels.csv", RUN_DATABASE, *RUN_TABLES)
_RECIPE = Recipe(
    duration_s=120, snr_db=8, calls=("upsweep", "moan", "upsweep", "downsweep"), calls_per_minute=6
)


@dataclass(frozen=True)
class Demo:
    recording: Path
    labels: Path
    picture: Path
    scores: Scores


def make_demo(folder: Path, method: str | None = None) -> Demo:
    """Fill `folder` with the recording and its labels, and make it the run folder too."""
    settings = load_settings("southern-right", method=method)
    recording, labels = folder / _RECORDING, folder / "labels.csv"
    picture = folder / "demo.png"
    scene = make_scene(_RECIPE, file=_RECORDING)
    _refuse_users_files(folder, recording)
    with new_wav(recording, scene.rate, "PCM_16", len(scene.samples)) as wav:
        wav.write(scene.samples)
    write_table(scene.labels, labels)
    request = Request(
        [settings], output=folder, restart=Restart(overwrite=True, keep_verdicts=True)
    )
    with detected([recording], request, Workers(1)) as run:
        [drawn] = plot_recordings(run, folder, true_calls=scene.labels)
        drawn.replace(picture)
        kinds = {call.label for call in scene.labels}
        scores = evaluate(run.detections(), scene.labels, label=kinds).scores
        return Demo(recording, labels, picture, scores)


def _refuse_users_files(folder: Path, recording: Path) -> None:
    if not recording.exists() and any((folder / name).exists() for name in _REPLACED):
        raise UsageError(
            f"{folder} holds a run or labels that are not the demo's. Choose another with `output`."
        )
