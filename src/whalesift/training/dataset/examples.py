"""What a model learns from, wherever it came from."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from numpy.random import Generator

from whalesift.deployment import Deployment, Segment
from whalesift.detections import ACCEPTED, UNREVIEWED, UNSURE, Detection
from whalesift.errors import InputError, UsageError, warn
from whalesift.tables.meanings import names_no_call
from whalesift.words import some_of

FEWEST_PER_CLASS = 3

_UNKNOWN_NAMES = frozenset([UNSURE, UNREVIEWED, ""])


@dataclass(frozen=True, slots=True)
class Example:
    """A stretch of a recording that is the wanted call, or is not.

    Attributes:
        location: The recording's path or URL.
        is_candidate: A model would be asked about it, so it counts in the odds and scores.
            That is not so of a call that the detector missed, or of plain background.
        is_clear: It is fit to train on. A second piece of a labelled call is not.
        weight: How many examples it stands for, once they are thinned.
    """

    location: str
    detection: Detection
    is_call: bool
    is_candidate: bool = True
    is_clear: bool = True
    weight: float = 1.0


@dataclass(frozen=True, kw_only=True)
class TrainingSet:
    """Examples, and what is known about the call.

    Attributes:
        segments: Where the examples' audio is, by their `location`.
        call: Its name.
        band, longest_s: Where it lies, and how long it may last.
        rate_hz: The lowest sample rate among the recordings.
        call_durations_s, annotated_s: All the calls in that much audio, if every one is labelled.
        first_stage, scores: What found the detections, and its scores for all of them.
        unreviewed: A sample of the run's other detections, with their features.
        run_odds: For verdicts, the odds that their run's probabilities assume. A reviewer sees
            mostly the likeliest detections, so the verdicts do not say how common the call is.
        troubled_files: How many inputs could not be read, or not wholly.
        advice: How to get more examples.
    """

    examples: Sequence[Example]
    segments: Mapping[str, list[Segment]] = field(default_factory=dict, repr=False)
    call: str
    band: tuple[float, float]
    longest_s: float
    rate_hz: int
    call_durations_s: Sequence[float] = field(default=(), repr=False)
    annotated_s: float = 0.0
    first_stage: str = ""
    scores: Sequence[float] = field(default=(), repr=False)
    unreviewed: Sequence[Detection] = field(default=(), repr=False)
    run_odds: float | None = None
    troubled_files: int = 0
    advice: str

    @property
    def prior_odds(self) -> float:
        """Calls per other sound among the candidates; a class without any counts as one."""
        if self.run_odds:
            return self.run_odds
        candidates = [example.is_call for example in self.examples if example.is_candidate]
        return max(candidates.count(True), 1) / max(candidates.count(False), 1)

    def window_odds(self, window_s: float) -> float:
        """The same among windows that tile the audio, where the labels tell."""
        if not self.annotated_s:
            return self.prior_odds
        calls_s = sum(max(duration_s, window_s) for duration_s in self.call_durations_s)
        return calls_s / max(self.annotated_s - calls_s, window_s)

    def check_enough(self) -> None:
        clear = [example.is_call for example in self.examples if example.is_clear]
        calls, others = clear.count(True), clear.count(False)
        if min(calls, others) < FEWEST_PER_CLASS:
            raise InputError(
                f"there is too little to learn from: {calls} of {self.call!r} and {others} of "
                f"other sounds, where training needs at least {FEWEST_PER_CLASS} of each, and "
                f"does better with 25. {self.advice}"
            )


def segments_in(deployments: Iterable[Deployment]) -> dict[str, list[Segment]]:
    return {
        header.location: each.segments[file]
        for each in deployments
        for file, header in each.headers.items()
    }


def thinned(examples: Sequence[Example], most: int, random: Generator) -> list[Example]:
    """At most `most` of each class, in their order.

    Half are those that the detector scored highest, which are rare and hard. The rest are
    drawn at random, and weighted to stand for those that are left out.
    """
    weights: dict[int, float] = {}
    for is_call in (True, False):
        members = [i for i, example in enumerate(examples) if example.is_call == is_call]
        scored = [i for i in members if examples[i].detection.score is not None]
        best = sorted(scored, key=lambda i: -(examples[i].detection.score or 0))[: most // 2]
        rest = sorted(set(members).difference(best))
        drawn = random.permutation(rest)[: most - len(best)].tolist()
        weights |= dict.fromkeys(best, 1.0) | {i: len(rest) / len(drawn) for i in drawn}
    return [replace(examples[i], weight=weights[i]) for i in sorted(weights)]


def sort_classes(
    names: Iterable[str],
    label: str | Collection[str],
    place: str,
    remark: Callable[[str], None] = warn,
    *,
    is_other: Callable[[str], bool] = names_no_call,
) -> tuple[str, dict[str, bool]]:
    """The call's name, and for each verdict or folder that can be used, whether it is the call.

    With `label`, those names are the call and other labels are not. Without it the call is
    "accepted", or else the only label there is. What could be either is left out with a warning.
    A name for which `is_other` holds is never taken for the call unasked.
    """
    plain = {name: plain_class(name) for name in sorted(set(names))}
    plain = {name: text for name, text in plain.items() if text not in _UNKNOWN_NAMES}
    labels = [name for name, text in plain.items() if not is_other(text)]
    asked = [label] if isinstance(label, str) else list(label)
    for name in asked:
        if plain_class(name) not in plain.values():
            present = f"There is {some_of(map(repr, plain), 12)}." if plain else "There are none."
            raise UsageError(f"{place}: nothing has the label {name!r}. {present}")
    wanted = set(map(plain_class, asked)) or {plain[name] for name in labels}
    doubtful = [name for name in labels if plain[name] == ACCEPTED and ACCEPTED not in wanted]
    if not asked and ACCEPTED in wanted:
        wanted, doubtful = {ACCEPTED}, [name for name in labels if plain[name] != ACCEPTED]
    elif not asked and len(wanted) > 1:
        raise UsageError(
            f"{place}: the wanted call could be any of {some_of(map(repr, labels), 12)}. "
            "Name it with `label`."
        )
    if doubtful:
        remark(
            f"{place}: {some_of(map(repr, doubtful), 12)} may or may not be the wanted call, and "
            "is left out. Say what it means in `whalesift review`, or train with `label` for each "
            "name that is the call."
        )
    classes = {name: text in wanted for name, text in plain.items() if name not in doubtful}
    return " or ".join(sorted(wanted)) or ACCEPTED, classes


def plain_class(name: str) -> str:
    """Spaces and underscores read as hyphens, since a label may have become a folder's name."""
    return "-".join(name.casefold().replace("_", " ").split())
