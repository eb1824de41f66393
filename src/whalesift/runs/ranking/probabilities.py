"""Choosing a call type's model, and bringing its probabilities up to date with that.

Each detection names the model that gave its probability, so an interrupted update resumes. Each
function takes a run that shows one call type.
"""

import time
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from typing import TypeVar

from whalesift.channel.found import Found
from whalesift.errors import InputError, warn, warn_of_all
from whalesift.features.layout import Needs
from whalesift.models.choosing import choose_ranker
from whalesift.models.ranker import Name, Ranker
from whalesift.models.verifier import Verifier
from whalesift.parallel.pool import Workers
from whalesift.progress import Progress
from whalesift.runs.presence.first_answer import keep_first_answers
from whalesift.runs.ranking.batches import Numbered, features_of, in_batches, probabilities_of
from whalesift.runs.run import Run
from whalesift.runs.store.models import StoredModel
from whalesift.words import counted

Value = TypeVar("Value")

_SAVE_EVERY_S = 5


def use_model(run: Run, verifier: Verifier | None, odds: float | None = None) -> None:
    """Choose the user's model, which brings its own odds, or else the description of the call."""
    models = run.store.models
    ranker = choose_ranker(run.settings, verifier, models.odds())
    with run.store.transaction():
        if verifier:
            key = _add(run, ranker) or models.add(verifier.fingerprint, verifier.description)
            models.use(key, given=key)
            models.set_odds(odds)
            models.set_learned_up_to(run.store.record.last_id())
        else:
            use_ranker(run, ranker, given=None)


def use_ranker(run: Run, ranker: Ranker | None, given: int | None) -> None:
    with run.store.transaction():
        run.store.models.use(_add(run, ranker), given)


def first_names(model: StoredModel | None, found: Found) -> list[Name]:
    """The `Name` of each new detection that comes with features, to be stored with it."""
    if not (model and model.ranker) or found.features is None:
        return [Name()] * len(found)
    return model.ranker.names(found.features, found.scores)


def update(
    run: Run, workers: Workers, progress: Progress, verifier: Verifier | None = None
) -> set[str]:
    """Apply the chosen model where it has not been. Returns why some audio could not be read.

    A whole network is not stored in the run, so it works only if it is given as `verifier`.
    """
    model, problems = run.store.models.current(), set[str]()
    if model and model.ranker:
        problems = add_missing_features(run, model.ranker.head.needs, workers, progress)
        rank(run)
    elif model and verifier:
        table, key = run.store.detections, model.id
        tally = table.tally(key)
        rows, count = table.stream(not_by_model=key), tally.detections - tally.ranked

        def save(ranked: list[Numbered]) -> None:
            table.set_names(((row_id, Name(one.probability)) for row_id, one in ranked), key)

        audio = run.deployment()
        batches = in_batches(probabilities_of, verifier, audio, rows, count, workers, problems)
        _save_as_they_come(batches, save, count, progress)
        keep_first_answers(run)
    return problems


def add_missing_features(
    run: Run, needs: Needs, workers: Workers, progress: Progress, among: Sequence[int] | None = None
) -> set[str]:
    """Measure missing features, of all detections or `among` these ids. Returns any problems."""
    problems, table = set[str](), run.store.detections
    rows: Iterable[Numbered]
    if among is None:
        count, rows = run.store.features.missing_count(needs), table.stream(lacking=needs)
    else:
        rows = sorted(
            table.by_id(among, lacking=needs), key=lambda row: (row[1].file, row[1].start_s)
        )
        count = len(rows)
    if count:
        wanted = run.settings, needs
        batches = in_batches(features_of, wanted, run.deployment(), rows, count, workers, problems)
        _save_as_they_come(batches, run.store.features.save, count, progress)
    return problems


def rank(run: Run) -> None:
    """`update` from the stored features alone. Without a model, no probability is left."""
    if not (model := run.store.models.current()):
        run.store.detections.clear_probabilities()
    elif model.ranker:
        for page in run.store.features.pages(not_by_model=model.id):
            names = model.ranker.names(page.features, page.scores)
            run.store.detections.set_names(zip(page.ids, names, strict=True), model.id)
    run.store.models.delete_unused()
    keep_first_answers(run)


def remark_on_update(run: Run, problems: set[str], *, must_succeed: bool) -> None:
    """Say why the call type's model could not rank some of its detections."""
    model = run.store.models.current()
    if problems and must_succeed and not (model and run.store.detections.tally(model.id).ranked):
        raise InputError(min(problems))
    warn_of_all(sorted(problems))
    if older := run.store.models.outdated_count():
        warn(f"{counted(older, 'detection')} could not be ranked, and keep an older probability.")


def _add(run: Run, ranker: Ranker | None) -> int | None:
    if not ranker:
        return None
    return run.store.models.add(ranker.head.fingerprint, ranker.description, ranker.head)


def _save_as_they_come(
    batches: Generator[list[Value], None, None],
    save: Callable[[list[Value]], None],
    count: int,
    progress: Progress,
) -> None:
    unsaved, saved_at, done = list[Value](), time.monotonic(), 0
    try:
        with closing(batches):
            for batch in batches:
                unsaved += batch
                done += len(batch)
                progress(done, count)
                if time.monotonic() - saved_at > _SAVE_EVERY_S:
                    save(unsaved)
                    unsaved, saved_at = [], time.monotonic()
    finally:
        save(unsaved)
