"""The model card: all that a model file says about itself, as JSON in its ONNX metadata."""

import json
import math
from dataclasses import asdict, dataclass, fields
from typing import Any

from whalesift.errors import InputError, UsageError
from whalesift.features.inputs import FEATURES, FeatureSettings
from whalesift.models.head import Head
from whalesift.models.score_term import ScoreTerm

FORMAT = 3
"""Format 2 added the network "builtin" with its head, and format 3 a head's rivals. A model is
written in the lowest format that holds it."""

METADATA_KEY = "whalesift"

_HIGHEST_RATE_HZ = 2_048_000
_LONGEST_EXCERPT_SAMPLES = 500_000_000


@dataclass(frozen=True, kw_only=True)
class Validation:
    """Scores on examples that the network which judged them had not been trained on.

    Attributes:
        held_out: What was kept apart, such as "files" or "60 s stretches".
        calls, others: How many examples were judged.
        missed: Labelled calls there without a detection. They lower the average precision.
        average_precision: From 0 to 1.
        chance: The average precision of a random order.
        brier, brier_raw: Mean squared error of the probabilities at the true odds, and as trained.

    The scores are NaN, and `held_out` is "nothing", if there were too few examples to hold any out.
    """

    held_out: str
    calls: int
    others: int
    missed: int
    average_precision: float
    chance: float
    brier: float
    brier_raw: float


@dataclass(frozen=True, kw_only=True)
class ModelCard:
    """What a model is, besides its weights.

    Attributes:
        features: How it sees sound.
        score_term: What the detector's score adds to the network's evidence.
        call: The name of the wanted call.
        calls, others: The numbers of examples that it learnt from.
        troubled_files: How many of its inputs could not be read, or not wholly.
        prior_odds: Calls per other sound among the detections.
        window_odds: The same among the windows of a scan.
        seed, steps, frozen, version: How it was trained, and by which whalesift.
    """

    features: FeatureSettings
    score_term: ScoreTerm
    call: str
    calls: int
    others: int
    troubled_files: int
    prior_odds: float
    window_odds: float
    validation: Validation
    seed: int
    steps: int
    frozen: bool
    version: str

    def to_json(self, head: Head | None = None) -> str:
        values = {"format": 1, "network": self.features.network, **asdict(self)}
        if head:
            values |= {"format": 3 if head.rivals else 2, "head": head.as_dict()}
        return json.dumps(values)


def read_card(text: str, place: str) -> ModelCard:
    try:
        values = json.loads(text)
        if values["format"] > FORMAT:
            raise InputError(
                f"{place}: this model has format {values['format']}, and this whalesift reads "
                f"formats up to {FORMAT}. Upgrade whalesift, or train the model again."
            )
        card = _build(
            ModelCard,
            values,
            features=_build(FEATURES[values["network"]], values["features"]),
            score_term=_build(ScoreTerm, values["score_term"]),
            validation=_build(Validation, values["validation"]),
        )
        _check_ranges(card)
    except (ArithmeticError, KeyError, RecursionError, TypeError, UsageError, ValueError) as error:
        raise InputError(
            f"{place}: the settings inside this model are damaged ({error}). "
            "Copy the file again, or train the model again."
        ) from None
    return card  # type: ignore[no-any-return]


def _build(kind: Any, values: dict[str, Any], **parts: object) -> Any:
    """A dataclass from JSON, each plain field checked against its declared type."""
    for field in fields(kind):
        if field.name not in parts:
            value = parts[field.name] = values[field.name]
            if not isinstance(value, (int, float) if field.type is float else field.type):  # type: ignore[arg-type]
                raise TypeError(f"{field.name} is {value!r}")
    return kind(**parts)


def _check_ranges(card: ModelCard) -> None:
    features = card.features
    if not 0 <= features.low_hz < features.high_hz < features.rate_hz / 2 <= _HIGHEST_RATE_HZ:
        raise ValueError("the band does not fit the rate")
    if not (
        features.window_s > 0 and features.excerpt_s * features.rate_hz <= _LONGEST_EXCERPT_SAMPLES
    ):
        raise ValueError(f"window_s is {features.window_s!r}")
    if not (0 < card.prior_odds < math.inf and 0 < card.window_odds < math.inf):
        raise ValueError("the odds are not above 0")
