"""Learning from a run's verdicts and stored features, without PyTorch."""

from collections.abc import Callable
from typing import NamedTuple

from whalesift.detections import ACCEPTED
from whalesift.errors import warn
from whalesift.models.builtin_model import BuiltinVerifier
from whalesift.models.choosing import choose_ranker, described_ranker, description_of
from whalesift.models.described.heads import without_verdicts
from whalesift.models.ranker import Ranker, needs_of
from whalesift.parallel.pool import Workers
from whalesift.progress import Progress
from whalesift.runs.meanings import Meanings
from whalesift.runs.ranking.examples import UNREVIEWED_COUNT, examples_from_verdicts
from whalesift.runs.ranking.probabilities import add_missing_features, rank, use_ranker
from whalesift.runs.run import Run
from whalesift.training.builtin import fit_builtin
from whalesift.training.options import TrainingOptions


class Learned(NamedTuple):
    """The result of learning from all that a run knows of one call type.

    Attributes:
        ranker: None if nothing says what the call sounds like.
        verifier: The same as a model file, if any verdict went into it.
        given: The id of the user's model that it builds on.
        up_to: The last action of the record that it knows.
    """

    ranker: Ranker | None
    verifier: BuiltinVerifier | None
    given: int | None
    up_to: int


def can_learn(run: Run) -> bool:
    """Whether anything says what the call sounds like. It is quick, and needs no features."""
    given = run.store.models.given()
    is_known = (given and given.ranker) or description_of(run.settings)
    meanings, name = Meanings(run), run.settings.call_type
    verdicts = run.store.queries.reviewed_counts()
    return bool(is_known) or any(meanings.as_verdict(each, name) == ACCEPTED for each in verdicts)


def has_more_to_learn(run: Run) -> bool:
    """Whether anything was decided that the call type's model does not know of."""
    return run.store.record.teaches_after(run.store.models.learned_up_to())


def described(run: Run) -> Ranker | None:
    """The description's ranker as the run has had it, even if an earlier version made that."""
    models, call = run.store.models, description_of(run.settings)
    current = None if models.given() else models.current()
    head = current and current.ranker and without_verdicts(current.ranker.head, run.settings)
    if call and head:
        return described_ranker(call, head, models.odds())
    return choose_ranker(run.settings, odds=models.odds())


def starting_ranker(run: Run) -> Ranker | None:
    """What verdicts build on: the user's model or else the description, at the run's odds."""
    given = run.store.models.given()
    return (
        given.ranker.at_odds(run.store.models.odds()) if given and given.ranker else described(run)
    )


def measure_for_learning(run: Run, workers: Workers, progress: Progress) -> set[str]:
    """Read from the audio what `learn` will look at. Returns why some of it could not be.

    That includes the sound of reviewed detections which the first look passed over. If it passes
    over all, as for song, a sample of the others must stand beside them.
    """
    needs = needs_of(starting_ranker(run))
    problems = add_missing_features(run, needs, workers, progress)
    if needs.sound_of is None or not (reviewed := run.store.detections.reviewed()):
        return problems
    ids = [row.id for row in reviewed]
    if not needs.sound_of:
        ids += run.store.features.unreviewed_sample(UNREVIEWED_COUNT)
    whole = needs._replace(sound_of=None)
    unread = add_missing_features(run, whole, workers, progress, among=ids)
    meanings, name = Meanings(run), run.settings.call_type
    lacking = run.store.detections.by_id(ids, lacking=whole) if unread else ()
    # Rejecting what the first look had ruled out teaches nothing new.
    is_loss = any(meanings.as_verdict(one.verdict, name) == ACCEPTED for _, one in lacking)
    return problems | unread if is_loss else problems


def learn(run: Run, remark: Callable[[str], None] = warn) -> Learned:
    """Learn from the verdicts, on top of the `starting_ranker`."""
    given, odds = run.store.models.given(), run.store.models.odds()
    up_to, base = run.store.record.last_id(), starting_ranker(run)
    given_id = given.id if given and given.ranker else None
    verdicts = examples_from_verdicts([run], (), remark, base=base, is_call_named=True)
    if not (verdicts.examples if base else any(each.is_call for each in verdicts.examples)):
        return Learned(base, None, given_id, up_to)
    options, start = TrainingOptions(prior_odds=odds), base.head if base else None
    verifier = fit_builtin(verdicts, run.settings, start, options, validated=False)
    return Learned(verifier.ranker, verifier, given_id, up_to)


def use_learned(run: Run, learned: Learned) -> None:
    """Use the learned model. A network's probabilities stay if nothing was learned."""
    if learned.ranker or not run.store.models.given():
        use_ranker(run, learned.ranker, learned.given)
        rank(run)
    run.store.models.set_learned_up_to(learned.up_to)
