"""One sound, one name: a call competes with the other sources that could have made the sound."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from whalesift.dsp.arrays import Floats, Mask
from whalesift.features.rows import SOURCES, Features
from whalesift.features.sources import log_probabilities
from whalesift.settings import sources

_NAMES = np.array(sources.SOURCES)
_IS_NAMED = np.isin(_NAMES, sources.NAMED_SOURCES)
_PROBABILITY_OF_BYTE = np.exp(log_probabilities(np.arange(256, dtype=np.uint8)))
_WEIGHTS = np.where(np.isin(_NAMES, sources.SONG), 0.75, 1)
"""As rivals. The network learned from seas in which song is commoner than in most."""


@dataclass(frozen=True)
class Rivals:
    """The sources that compete with a call: all named ones except `own` and `alike`.

    Attributes:
        own: The source that is this very call, or "" if none is.
        alike: Others that the call cannot be told from.
    """

    own: str = ""
    alike: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "alike", tuple(self.alike))
        if not {self.own, *self.alike} <= {"", *sources.NAMED_SOURCES}:
            raise ValueError("a source is unknown")

    @cached_property
    def _is_rival(self) -> Mask:
        return _IS_NAMED & ~np.isin(_NAMES, [self.own, *self.alike])

    @cached_property
    def _may_be_call(self) -> Mask:
        return np.asarray(~self._is_rival & (_NAMES != sources.NOISE))

    @cached_property
    def may_be_call(self) -> tuple[str, ...]:
        return tuple(_NAMES[self._may_be_call].tolist())

    def log_odds_against_all(self, features: Features) -> Floats:
        return _log_ratio(features, self._may_be_call, ~self._may_be_call)

    def log_odds_against_rivals(self, features: Features) -> Floats:
        return _log_ratio(features, self._may_be_call, self._is_rival * _WEIGHTS)

    def log_odds_against_the_rest(self, features: Features) -> Floats:
        """The log odds of the `own` source, against noise and the calls that are no rivals."""
        is_own = np.isin(_NAMES, self.own)
        return _log_ratio(features, is_own, ~self._is_rival & ~is_own)

    def better_names(self, features: Features) -> list[str]:
        """For each row the rival that is likelier than the call and than noise, or else ""."""
        shares = _probabilities(features)
        of_call = (shares * self._may_be_call).sum(axis=1)
        shares[:, self._may_be_call] = of_call[:, None]
        best = shares.argmax(axis=1)
        return list(np.where(self._is_rival[best], _NAMES[best], "").tolist())


def _probabilities(features: Features) -> Floats:
    return np.asarray(_PROBABILITY_OF_BYTE[features[:, SOURCES]])


def _log_ratio(features: Features, above: Mask, below: Mask | Floats) -> Floats:
    shares = _probabilities(features)
    return np.asarray(np.log((shares * above).sum(axis=1) / (shares * below).sum(axis=1)))
