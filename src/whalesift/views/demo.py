"""The demonstration: two simulated weeks of three species, from recordings to a figure."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

from whalesift.audio.writing import new_wav
from whalesift.commands.detect.one_run import Request, detected
from whalesift.commands.detect.start import Restart
from whalesift.commands.evaluate import evaluate
from whalesift.detections import Detection
from whalesift.errors import UsageError
from whalesift.evaluation import Scores
from whalesift.files import RUN_DATABASE, RUN_TABLES
from whalesift.parallel.pool import Workers
from whalesift.runs import Run
from whalesift.settings import load_call_types
from whalesift.simulation import Recipe, make_scene
from whalesift.tables import write_table
from whalesift.views.run_plots import plot_recordings

LABELS, PICTURE = "labels.csv", "demo.png"
DAY_COUNT = 14
_FIRST_DAY = date(2024, 5, 1)
_RATE_HZ = 2000


class _Whale(NamedTuple):
    band: tuple[float, float]
    days: range


WHALES = {
    "right-whale-upcall": _Whale((60, 300), range(6)),
    "fin-20hz": _Whale((15, 30), range(3, 12)),
    "sei": _Whale((25, 90), range(10, 14)),
}


class Demo(NamedTuple):
    """The run, and the calls that were laid into its recordings."""

    run: Run
    calls: list[Detection]

    def scores(self) -> Iterator[tuple[str, Scores]]:
        for view in self.run.each():
            name = view.settings.call_type
            yield name, evaluate(view.detections(), self.calls, label=name).scores


@contextmanager
def made_demo(folder: Path, method: str | None = None) -> Iterator[Demo]:
    """Fill `folder` with the recordings and their annotations, and make it the run folder too."""
    settings = load_call_types(list(WHALES), method=method)
    days = [_FIRST_DAY + timedelta(days=day) for day in range(DAY_COUNT)]
    recordings = [folder / f"demo_{day:%Y%m%d}T060000Z.wav" for day in days]
    _refuse_users_files(folder, recordings[0])
    calls = [call for day, path in enumerate(recordings) for call in _record(day, path)]
    write_table(calls, folder / LABELS)
    restart = Restart(overwrite=True, keep_verdicts=True)
    request = Request(settings, output=folder, restart=restart)
    with detected(recordings, request, Workers(1)) as run:
        of_first_day = [call for call in calls if call.file == recordings[0].name]
        drawn = next(plot_recordings(next(iter(run.each())), folder, true_calls=of_first_day))
        drawn.replace(folder / PICTURE)
        yield Demo(run, calls)


def _record(day: int, path: Path) -> list[Detection]:
    """Write two minutes of that day, and return the calls in them."""
    quiet = Recipe(rate=_RATE_HZ, band=(10, 900), calls_per_minute=0)
    samples = make_scene(quiet, number=day).samples
    calls: list[Detection] = []
    for seed, (name, whale) in enumerate(WHALES.items()):
        if day in whale.days:
            recipe = Recipe(
                rate=_RATE_HZ, band=whale.band, calls=[name], calls_per_minute=3, seed=seed
            )
            samples, _, labels = make_scene(
                recipe, file=path.name, number=day, noise=samples.astype(float)
            )
            calls += labels
    with new_wav(path, _RATE_HZ, "PCM_16", len(samples)) as wav:
        wav.write(samples)
    return calls


def _refuse_users_files(folder: Path, recording: Path) -> None:
    replaced = (LABELS, RUN_DATABASE, *RUN_TABLES)
    if not recording.exists() and any((folder / name).exists() for name in replaced):
        raise UsageError(
            f"{folder} holds a run or labels that are not the demo's. Choose another with `output`."
        )
