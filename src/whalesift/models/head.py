"""From a detection's features to the probability that it is the wanted call."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from whalesift.dsp.arrays import Floats, Mask, Samples
from whalesift.errors import InputError, UsageError
from whalesift.features.encoder import EMBEDDING_COUNT
from whalesift.features.layout import Measured, Needs
from whalesift.features.rows import (
    FEATURE_BYTES,
    FEATURES_VERSION,
    SOUND,
    SOURCES,
    SURROUNDINGS,
    Features,
    has_sound,
    has_sources,
    in_blocks,
)
from whalesift.features.sources import may_be_any, network_digest
from whalesift.models.calibration import posterior
from whalesift.models.fitting import Network
from whalesift.models.likeness import Exemplars
from whalesift.models.rivals import Rivals

PRIOR_ODDS = 0.25
"""Unless the user says otherwise, a call is taken to be one detection in five."""

_EVIDENCE_KNEE = 3.0
"""Beyond this, the evidence of a sound grows ever more slowly. A song can hold a perfect copy of a
call, so no sound may be so convincing that its surroundings cannot overrule it."""

_SOURCE_SHARE = 0.25
"""Of a call that is one of the sources, both networks know the shape. Their views are averaged."""

_DOUBT_WITHOUT_SHAPE = 2.0
"""Taken from the evidence where the network of sources stands alone. Real noise has more kinds than
simulated noise."""

_DOUBT_OF_FIRST_LOOK = 0.5
"""On average, the sound lowers the evidence of those that it rules out by so much more."""

_MOST_SCORE_RATIO = 4.0  # The loudest sounds are seldom the likeliest calls.
_NETWORKS = {"sound": SOUND, "surroundings": SURROUNDINGS}
_NUMBERS = ("trust", "bias", "score_weight", "usual_score", "prior_odds")


@dataclass(frozen=True, eq=False, kw_only=True)
class Head:
    """Adds up the evidence for a call, as a log likelihood ratio, and applies the prior odds.

    Attributes:
        sound, surroundings: What a description says of each, if there is one.
        rivals: The sources that compete with the described call, if it lies in the low band.
        exemplars: Reviewed sounds, where no description gives a shape.
        linear, bias: What verdicts have added: a weight for each feature, and a constant.
        trust: The factor by which verdicts have changed the weight of the description.
        score_weight: Of the logarithm of the detector's score over `usual_score`.
        usual_score: Stands in for a score that is missing.
        prior_odds: Calls per other detection that the probability assumes.
    """

    sound: Network | None = None
    surroundings: Network | None = None
    rivals: Rivals | None = None
    exemplars: Exemplars | None = None
    linear: Samples = field(default_factory=lambda: np.zeros(FEATURE_BYTES, np.float32))
    bias: float = 0.0
    trust: float = 1.0
    score_weight: float = 0.0
    usual_score: float = 1.0
    prior_odds: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "linear", _weights(self.linear, FEATURE_BYTES))
        for name, inputs in _NETWORKS.items():
            if (network := getattr(self, name)) is not None:
                object.__setattr__(self, name, _checked(Network(*network), inputs))
        if self.exemplars is not None:
            object.__setattr__(self, "exemplars", _checked_exemplars(Exemplars(*self.exemplars)))
        for name in _NUMBERS:
            object.__setattr__(self, name, float(getattr(self, name)))
        if not 0 < self.prior_odds < math.inf:
            raise UsageError(
                f"the odds are {self.prior_odds!r}, but must be a number above 0: calls per other "
                "sound, such as 0.05."
            )
        total = self.bias + self.trust + self.score_weight + math.log(self.usual_score)
        if not math.isfinite(total):
            raise ValueError("a weight is not finite")

    def probabilities(self, features: Features, scores: ArrayLike | None = None) -> Floats:
        """The probability of each row at `prior_odds`; NaN for a row that cannot be judged."""
        return posterior(self.evidence(features, scores), self.prior_odds)

    @property
    def needs(self) -> Needs:
        """What must be measured. Once verdicts change the order, every box needs its sound."""
        if not self.rivals:
            return Needs(Measured.SOUND)
        if self.exemplars or self.linear.any():
            return Needs(Measured.SOURCES)
        return Needs(Measured.SOURCES, self.rivals.may_be_call if self.sound else ())

    def can_judge(self, features: Features) -> Mask:
        """Which rows hold all the features that the head `needs`."""
        measured, sound_of = self.needs
        is_enough = has_sound(features)
        if sound_of is not None:
            is_enough |= ~may_be_any(features[:, SOURCES], sound_of)
        return is_enough & has_sources(features) if measured == Measured.SOURCES else is_enough

    def evidence(self, features: Features, scores: ArrayLike | None = None) -> Floats:
        """The log likelihood ratio of each row. A score may be NaN."""
        if self.rivals:
            evidence = self.trust * self._among_rivals(self.rivals, features) + self.bias
            if self.needs.sound_of is None:
                evidence += in_blocks(self._learned_evidence, features)
        else:
            evidence = in_blocks(self._own_evidence, features) + self.bias
        if self.score_weight and scores is not None:
            ratios = np.asarray(scores, np.float64) / self.usual_score
            ratios = np.clip(ratios, 1 / _MOST_SCORE_RATIO, _MOST_SCORE_RATIO)
            evidence += self.score_weight * np.nan_to_num(np.log(ratios))
        return np.where(self.can_judge(features), evidence, np.nan)

    def _among_rivals(self, rivals: Rivals, features: Features) -> Floats:
        """A box may be wrong because it has another shape or another source. The odds add up."""
        usual = math.log(PRIOR_ODDS)
        against_rivals = rivals.log_odds_against_rivals(features) - usual
        own_shape = rivals.log_odds_against_the_rest(features) - usual if rivals.own else 0.0
        if not self.sound:
            return -np.logaddexp(-own_shape, -against_rivals) - _DOUBT_WITHOUT_SHAPE
        is_open, shape = (
            may_be_any(features[:, SOURCES], rivals.may_be_call),
            np.zeros(len(features)),
        )
        shape[is_open] = in_blocks(self._shape_evidence, features[is_open])
        if rivals.own:
            shape = (1 - _SOURCE_SHARE) * shape + _SOURCE_SHARE * own_shape
        first_look = rivals.log_odds_against_all(features) - usual - _DOUBT_OF_FIRST_LOOK
        return np.where(is_open, -np.logaddexp(-shape, -against_rivals), first_look)

    def _shape_evidence(self, singles: Samples) -> Samples:
        # In single precision, a row's result would depend on how many are judged with it.
        numbers = cast(Samples, singles.astype(np.float64))
        evidence = np.zeros(len(numbers), np.float32)
        if self.sound:
            log_odds = self.sound.log_odds(numbers[:, SOUND])
            evidence += _EVIDENCE_KNEE * np.arcsinh(log_odds / _EVIDENCE_KNEE)
        if self.surroundings:
            evidence += self.surroundings.log_odds(numbers[:, SURROUNDINGS])
        return evidence

    def _learned_evidence(self, singles: Samples) -> Samples:
        numbers = cast(Samples, singles.astype(np.float64))
        evidence = numbers @ self.linear
        if self.exemplars:
            likeness = self.exemplars.likeness(numbers) @ self.exemplars.weights
            evidence += self.trust * likeness.astype(np.float32)
        return np.asarray(evidence)

    def _own_evidence(self, singles: Samples) -> Samples:
        return self.trust * self._shape_evidence(singles) + self._learned_evidence(singles)

    def with_odds(self, prior_odds: float) -> "Head":
        return replace(self, prior_odds=prior_odds)

    def has_order_of(self, other: "Head") -> bool:
        """Whether its log odds are only shifted and scaled from the other's."""
        own, theirs = (np.append(h.linear, h.score_weight) / h.trust for h in (self, other))
        numbers = {name: getattr(other, name) for name in ("linear", *_NUMBERS)}
        return np.allclose(own, theirs, rtol=1e-4) and replace(self, **numbers) == other

    def as_dict(self) -> dict[str, Any]:
        """The head as a dict for JSON. `from_dict` gives back exactly this head."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        for name in (*_NETWORKS, "exemplars"):
            values[name] = values[name] and [_listed(part) for part in values[name]]
        del values["rivals"]
        if not self.rivals:  # As in format 2.
            linear = _listed(self.linear[: SOURCES.start])
            return {"features_version": FEATURES_VERSION, **values, "linear": linear}
        values |= {"rivals": asdict(self.rivals), "linear": _listed(self.linear)}
        return {"features_version": _version_with_sources(), **values}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Head":
        """Read `as_dict`'s values. Raises InputError if damaged or made for other features."""
        try:
            version, rivals = values["features_version"], values.get("rivals")
            if version == (_version_with_sources() if rivals else FEATURES_VERSION):
                linear = values["linear"] + [0] * (0 if rivals else FEATURE_BYTES - SOURCES.start)
                values = {**values, "linear": linear, "rivals": rivals and Rivals(**rivals)}
                return cls(**{each.name: values[each.name] for each in fields(cls)})
        except (KeyError, TypeError, ValueError, OverflowError):
            raise InputError("this model is damaged. Train it again.") from None
        raise InputError(
            f"this model is for features of version {version}, but this whalesift makes version "
            f"{_version_with_sources()}. Train it again."
        )

    @cached_property
    def fingerprint(self) -> str:
        """A hash that is equal for heads giving the same probabilities from the same features."""
        return hashlib.sha256(json.dumps(self.as_dict()).encode()).hexdigest()[:16]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Head) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        return f"<Head {self.fingerprint} at odds of {self.prior_odds:g}>"


def _version_with_sources() -> str:
    return f"{FEATURES_VERSION}-{network_digest()}"


def _checked(network: Network, inputs: slice) -> Network:
    units = len(network.output)
    shapes = (inputs.stop - inputs.start, units), (units,), (units,), (1,)
    return Network(*(_weights(part, *shape) for part, shape in zip(network, shapes, strict=True)))


def _checked_exemplars(exemplars: Exemplars) -> Exemplars:
    centre, directions, weights = exemplars
    return Exemplars(
        _weights(centre, EMBEDDING_COUNT),
        _weights(directions, EMBEDDING_COUNT, len(weights)),
        _weights(weights, len(weights)),
    )


def _weights(values: ArrayLike, *shape: int) -> Samples:
    weights = np.array(values, np.float32).reshape(shape)
    if not np.isfinite(weights).all():
        raise ValueError("a weight is not finite")
    weights.flags.writeable = False
    return weights


def _listed(weights: Samples) -> list[float]:
    """The weights as a list, with the fewest digits that keep their single-precision values."""
    return [float(str(weight)) for weight in weights.flat]
