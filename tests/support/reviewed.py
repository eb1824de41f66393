"""Small runs with detections placed by hand, over audio that is really analysed."""

import numpy as np
import soundfile

from whalesift.detections import Detection
from whalesift.runs import open_run
from whalesift.runs.database import to_ms
from whalesift.runs.detecting import detect
from whalesift.runs.run_audio import RunAudio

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
        links, names = (
            RunAudio(run),
            ["channel", "start_s", "end_s", "low_hz", "high_hz", "score", "snr_db"],
        )
        run.database.rows("DELETE FROM detections")
        for key, each in enumerate(boxes, 1):
            clock = to_ms(links.link_of(each).clock_at(each.start_s))
            measured = [getattr(each, name) for name in names]
            run.database.rows(
                f"INSERT INTO detections VALUES (?, ?, 0{', ?' * 10})",
                [
                    key,
                    links.link_of(each).entry.id,
                    *measured,
                    clock,
                    each.probability,
                    each.verdict,
                ],
            )
        run.write_tables()
    return folder


def verdicts_in(folder):
    """By id, straight from the database."""
    with open_run(folder) as run:
        return {key: each.verdict for key, each in run.numbered() if each.verdict}
