"""Drawing the sample of a spot check and marking its minutes, for the call type that a run shows.

All is drawn at the start, in random order. However far the reviewer gets, what they have done is
then a random sample, and the model that it tests has learned nothing from it.
"""

from bisect import bisect_right
from itertools import zip_longest

import numpy as np
from numpy.random import Generator

from whalesift.errors import InputError
from whalesift.runs.decisions.applying import Author, apply, refuse_conflicts, unseen_by
from whalesift.runs.run import Run
from whalesift.runs.store.record import MINUTE, SAMPLE, Decision
from whalesift.runs.store.spot_checks import Minute, Population

CLASS_EDGES = (0.02, 0.1, 0.5, 0.9)
"""Between the classes of probability. One more class, the first, is of detections without one."""

CLASS_COUNT = len(CLASS_EDGES) + 2
_MINUTE_S = 60
_MOST_MINUTES, _MOST_PER_CLASS = 1000, 400


def class_of(probability: float | None) -> int:
    return 0 if probability is None else 1 + bisect_right(CLASS_EDGES, probability)


def draw_sample(run: Run, author: Author, seed: int | None = None) -> None:
    """Draw a sample that replaces any earlier spot check. Verdicts and drawn calls stay."""
    table = run.store.spot_checks
    drawn = _drawn(run, seed)  # It takes seconds in a large run, so not within the transaction.
    apply(run.store, author, SAMPLE, lambda: [*table.withdrawal(), drawn])


def mark_minute(run: Run, author: Author, turn: int, is_marked: bool) -> None:
    """Say that every call in the sample's minute at this turn is accepted, or take that back."""
    table = run.store.spot_checks

    def decide() -> list[Decision]:
        minutes = table.minutes()[turn : turn + 1]
        later = [entry for entry in unseen_by(run.store, author) if entry.decision.kind == SAMPLE]
        refuse_conflicts(table.withdrawal() if later else [], later)
        return [table.marking(minute, is_marked) for minute, was in minutes if was != is_marked]

    apply(run.store, author, MINUTE, decide)


def _drawn(run: Run, seed: int | None) -> Decision:
    random, table = np.random.default_rng(seed), run.store.spot_checks
    if not (audio := table.analysed_audio()):
        raise InputError("no audio was analysed for this call type, so there is nothing to check.")
    minutes, minute_count = _some_minutes(audio, random)
    classes = _ids_by_class(run)
    samples = [
        random.choice(ids, min(len(ids), _MOST_PER_CLASS), replace=False).tolist()
        for ids in classes
    ]
    # Each round has one of every class, in an order that does not give the class away.
    rounds = ([key for key in keys if key is not None] for keys in zip_longest(*samples))
    ids = [key for keys in rounds for key in random.permutation(keys).tolist()]
    sizes, highest_id = list(map(len, classes)), run.store.detections.highest_id()
    population = Population(run.store.results.audio_s(), minute_count, sizes, highest_id)
    return table.drawing(population, minutes, ids)


def _some_minutes(audio: list[Minute], random: Generator) -> tuple[list[Minute], int]:
    """Some minutes in random order, and the number of minutes that they were drawn from.

    Each unbroken piece is cut into equal parts of up to a minute.
    """
    lengths_s = np.array([piece.end_s - piece.start_s for piece in audio])
    counts = np.maximum(np.ceil(lengths_s / _MINUTE_S - 1e-6), 1).astype(int)
    stops, minutes = np.cumsum(counts), []
    for number in random.choice(stops[-1], min(stops[-1], _MOST_MINUTES), replace=False):
        index = int(np.searchsorted(stops, number, side="right"))
        piece, part = audio[index], int(number - stops[index] + counts[index])
        edges_s = np.linspace(piece.start_s, piece.end_s, counts[index] + 1).tolist()
        minutes.append(piece._replace(start_s=edges_s[part], end_s=edges_s[part + 1]))
    return minutes, int(stops[-1])


def _ids_by_class(run: Run) -> list[np.typing.NDArray[np.int64]]:
    parts = [[np.empty(0, np.int64)] for _ in range(CLASS_COUNT)]
    for page in filter(None, run.store.spot_checks.probabilities()):
        ids, probabilities = np.array(page, float).T
        classes = np.where(np.isnan(probabilities), 0, 1 + np.digitize(probabilities, CLASS_EDGES))
        for number, own in enumerate(parts):
            own.append(ids[classes == number].astype(np.int64))
    return [np.concatenate(own) for own in parts]
