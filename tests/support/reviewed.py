"""Small runs with detections placed by hand, over audio that is really analysed."""

import csv
import io

import numpy as np
import soundfile

from whalesift.channel.found import COLUMNS
from whalesift.commands.detect.command import detect
from whalesift.commands.export.command import export
from whalesift.detections import Detection
from whalesift.models.ranker import Name
from whalesift.runs import open_run
from whalesift.runs.decisions.applying import Author
from whalesift.runs.decisions.checks import Shown, check_periods
from whalesift.runs.decisions.verdicts import give_verdicts
from whalesift.runs.store.detections import NewRow
from whalesift.runs.tables import write_tables

RATE = 2000


def write_noise(path, seconds=20, *, rate=RATE, channels=1, subtype="PCM_16", seed=0, plus=0):
    path.parent.mkdir(parents=True, exist_ok=True)
    noise = np.random.default_rng(seed).normal(0, 0.03, (round(seconds * rate), channels))
    soundfile.write(path, noise + np.reshape(plus, (-1, 1)), rate, subtype)
    return path


def box(file, start_s, end_s=None, **more):
    values = {"low_hz": 100, "high_hz": 200, "score": 10, "snr_db": 5} | more
    return Detection(file=file, start_s=start_s, end_s=end_s or start_s + 1, **values)


def run_with(audio, boxes, **settings):
    """The folder of a run beside `audio`, whose detections are just these, with ids from 1."""
    folder = audio.parent / "run"
    detect(audio, output=folder, **({"method": "sno", "band": (60, 300), "jobs": 1} | settings))
    with open_run(folder) as run:
        deployment = run.deployment()
        run.store.database.write("DELETE FROM detections")
        run.store.database.write("DELETE FROM sqlite_sequence WHERE name = 'detections'")
        for each in boxes:
            segment = deployment.segment_of(each)
            box = [getattr(each, name) for name in COLUMNS]
            name = Name(each.probability, each.sounds_like)
            row = NewRow(box, name, segment.span.clock_at(each.start_s))
            run.single().store.detections.add(segment.header.id, 0, [row])
        save_verdicts(run, {key: each.verdict for key, each in enumerate(boxes, 1) if each.verdict})
        write_tables(run)
    return folder


def ann():
    """The author of one action."""
    return Author("Ann")


def save_verdicts(run, verdicts, **options):
    return give_verdicts(run, ann(), dict(verdicts), **options)


def check_period(run, author, by, index, seen, recorded_s):
    return check_periods(run, author, by, [Shown(index, seen, recorded_s)])


def verdicts_in(folder):
    """By id, straight from the database."""
    with open_run(folder) as run:
        return {key: each.verdict for key, each in run.store.detections.stream() if each.verdict}


def exported(folder, *columns, format="presence", by="day", **options):
    """These columns of each row."""
    export(folder, text := io.StringIO(), format=format, by=by, **options)
    rows = csv.DictReader(io.StringIO(text.getvalue()))
    return [tuple(row[column] for column in columns) for row in rows]


def keep_probabilities(run):
    """The page then takes them for a whole network's, and does not learn."""
    models = run.single().store.models
    models.use(key := models.add("0", "network"), given=key)


def set_probabilities(run, probabilities):
    """From pairs of an id and a probability."""
    run.store.detections.set_names((key, Name(each)) for key, each in probabilities)
