"""What naming and learning cost in whole commands, on a week of the mixed sea.

    python benchmarks/learning.py [FOLDER]     about 4 minutes; a FOLDER keeps audio and runs

Set WHALESIFT_DATA to the folder of recordings.
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

from whalesift import open_run
from whalesift.runs.decisions.applying import Author
from whalesift.runs.decisions.verdicts import give_verdicts
from whalesift.views.review.session import ReviewSession

from material import write_sea_hours
from naming import UPCALL
from timing import WHALESIFT, command

HOURS = 7 * 24
PAGE_DETECTIONS = 400_000


def some_verdicts(run, first, count, is_call=lambda one: one.probability > 0.5):
    rows = run.store.detections.by_id(range(first, first + count))
    return {key: "accepted" if is_call(one) else "rejected" for key, one in rows}


def detect(audio, run, *flags):
    arguments = (
        "detect",
        audio,
        "--preset",
        UPCALL,
        "-o",
        run,
        "--overwrite",
        "--discard-verdicts",
    )
    return command(*WHALESIFT, *arguments, *flags).seconds


def week(folder):
    audio, run, model = folder / "week", folder / "run", folder / "mine.onnx"
    if not audio.exists():
        write_sea_hours(audio, HOURS)
    bare_s, named_s = (detect(audio, run, "--jobs", 1, *more) for more in (["--no-model"], []))
    both_cores_s = detect(audio, run)
    with open_run(run) as opened:
        count = opened.store.detections.tally().detections
        first = next(opened.store.detections.stream()).id
        give_verdicts(opened, Author("benchmark"), some_verdicts(opened, first + 1000, 800))
    print(f"A week has {count:,} candidates. detect takes {both_cores_s:.1f} s on every core.")
    print(f"On one core it takes {named_s:.1f} s, and {bare_s:.1f} s with --no-model.")
    print(f"Naming adds {1000 * (named_s - bare_s) / count:.3f} ms a candidate.")
    train_s = command(*WHALESIFT, "train", run, "-o", model).seconds
    verify_s = command(*WHALESIFT, "verify", run, "--model", model).seconds
    ratio = (train_s + verify_s) / both_cores_s
    print(f"train takes {train_s:.1f} s and verify {verify_s:.1f} s: {ratio:.2f} of detect.")
    return run


def page(week_run, folder):
    """From a verdict to the new order. The week's rows are repeated to make up the number."""
    shutil.rmtree(folder / "large", ignore_errors=True)
    with open_run(shutil.copytree(week_run, folder / "large")) as run:
        database, count = run.store.database, run.store.detections.tally().detections
        columns = ", ".join(row[1] for row in database.rows("PRAGMA table_info(detections)")[1:])
        for shift in range(count, PAGE_DETECTIONS, count):
            last = database.value("SELECT max(id) FROM detections")
            first = database.value("SELECT min(id) FROM detections")
            wanted = f"< {first + min(count, PAGE_DETECTIONS - shift)}"
            database.write(
                f"INSERT INTO detections (id, {columns}) SELECT id - {first - 1 - last}, {columns} "
                f"FROM detections WHERE id {wanted}"
            )
            database.write(
                f"INSERT INTO features SELECT detection_id - {first - 1 - last}, bytes "
                f"FROM features WHERE detection_id {wanted}"
            )
        session = ReviewSession(run)
        for turn in range(1, 3):
            began = time.perf_counter()
            # These go against the description. A mere shift would wait until the end.
            lesson = some_verdicts(run, first + 2000 * turn, 800, lambda one: one.low_hz > 150)
            session.save(Author("benchmark"), lesson, "day", {})
            while session.learner.state_of(UPCALL).rankings < turn:
                assert not session.learner.state_of(UPCALL).error
                time.sleep(0.02)
            seconds, total = time.perf_counter() - began, run.store.detections.tally().ranked
            print(f"The page learns and ranks {total:,} detections in {seconds:.1f} s.")
            time.sleep(seconds + 1)  # It rests for as long as it has worked.
        session.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        place = Path(next(iter(sys.argv[1:]), scratch))
        page(week(place), place)
