import shutil
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest
import soundfile

from whalesift.runs import open_run
from whalesift.simulation import Recipe, make_scene

from support.browsing import LAPTOP, NoBrowserError, chromium
from support.reviewed import box, keep_probabilities, run_with


@pytest.fixture(scope="module")
def browser():
    with ExitStack() as stack:
        try:
            started = stack.enter_context(chromium())
        except NoBrowserError as reason:
            pytest.skip(str(reason))
        yield started


@pytest.fixture
def page(browser):
    """It fails the test if a script does, or if anything is asked of another host."""
    faults, hosts = [], set()
    # No run has this zone, so a time that is shown in the browser's own would be noticed.
    with browser.new_context(viewport=LAPTOP, timezone_id="Pacific/Auckland") as context:
        context.on("weberror", lambda error: faults.append(error.error))
        context.on("request", lambda request: hosts.add(urlsplit(request.url).hostname))
        yield context.new_page()
    assert not faults
    assert hosts <= {"127.0.0.1", None}


@pytest.fixture(scope="session")
def model_list(tmp_path_factory):
    """Upsweeps and downsweeps in turn. Scores fall with time, so id 1, an upsweep, comes first."""
    audio, boxes = tmp_path_factory.mktemp("review") / "audio", []
    audio.mkdir()
    recipe = Recipe(rate=2000, band=(80, 250), calls=("upsweep", "downsweep"), calls_per_minute=16)
    for number, file in enumerate(f"bay_20240101T000{minute}00Z.wav" for minute in (0, 2)):
        scene = make_scene(recipe, number=number)
        soundfile.write(audio / file, scene.samples, scene.rate)
        kinds = [[c for c in scene.labels if c.label == kind][:15] for kind in recipe.calls]
        for call in (call for pair in zip(*kinds, strict=True) for call in pair):
            boxes.append(box(file, call.start_s, call.end_s, score=100 - len(boxes)))
    return run_with(audio, boxes)


@pytest.fixture
def learning_run(model_list, tmp_path):
    return shutil.copytree(model_list, tmp_path / "run")


@pytest.fixture
def run(learning_run):
    """The page takes it to be ranked by a network, and so keeps its order."""
    with open_run(learning_run) as opened:
        keep_probabilities(opened)
    return learning_run
