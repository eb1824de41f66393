"""What every trained model can do. Nothing here needs PyTorch."""

import copy
import hashlib
import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from whalesift.detections import Detection
from whalesift.dsp.arrays import Floats, Samples
from whalesift.errors import InputError, UsageError
from whalesift.features.inputs import Read
from whalesift.files import MODEL, PathName, replacing
from whalesift.models.calibration import read_odds
from whalesift.models.card import ModelCard
from whalesift.models.ranker import Ranker
from whalesift.models.score_term import ScoreTerm, first_stage_of
from whalesift.settings import Settings
from whalesift.settings.earlier import earlier_band

_log = logging.getLogger(__name__)


class Verifier(ABC):
    """Gives detections the probability that they are the wanted call.

    Get one from `load_verifier` or `train`. Threads may share it, and it can be pickled.

    Attributes:
        card: Its feature settings, odds and validation scores.
        fingerprint: The SHA-256 of its file, and the odds if they are not the file's.
    """

    def __init__(self, content: bytes, card: ModelCard, place: str) -> None:
        self._content, self._place, self.card = content, place, card
        self.fingerprint = hashlib.sha256(content).hexdigest()

    @property
    def description(self) -> str:
        """One line for a methods paragraph."""
        card, precision = self.card, self.card.validation.average_precision
        held_out = "" if math.isnan(precision) else f"held-out average precision {precision:.2f}, "
        return (
            f"{self._method}, trained on {card.calls:,} examples of {card.call!r} and "
            f"{card.others:,} other sounds ({held_out}prior odds {card.prior_odds:.3g}, "
            f"SHA-256 {self.fingerprint[:12]})"
        )

    @property
    @abstractmethod
    def _method(self) -> str: ...

    def __repr__(self) -> str:
        return f"<Verifier: {self.description}>"

    def save(self, path: PathName) -> None:
        with replacing(Path(path), MODEL) as scratch:
            scratch.write_bytes(self._content)

    def with_odds(self, prior_odds: float | str) -> "Verifier":
        """A copy for a place where the call is rarer or commoner. It saves the same file."""
        odds, moved = read_odds(prior_odds), copy.copy(self)
        moved.fingerprint = f"{self.fingerprint.partition('@')[0]}@{odds!r}"
        moved.card = replace(self.card, prior_odds=odds, window_odds=odds)
        return moved

    def for_settings(self, settings: Settings) -> "Verifier":
        """The model for detections made with these settings. It ignores unfamiliar scores."""
        own, theirs = self.card.score_term.first_stage, first_stage_of(settings)
        if own in ("", theirs):
            return self
        _log.info(
            "%s learnt from the detections of %s. These are of %s, so it ranks them by their "
            "sound alone.", self._place, own, theirs,
        )  # fmt: skip
        plain = copy.copy(self)
        plain.card = replace(self.card, score_term=ScoreTerm())
        return plain

    def ranker_for(self, settings: Settings) -> Ranker | None:
        """The model, if it can rank the detections of those settings by their features alone."""
        return None

    def call_type_among(self, call_types: Mapping[str, Settings]) -> str:
        """The model's call type: the only one, or else the one with the band it was trained on."""
        band = self.card.features.low_hz, self.card.features.high_hz
        fitting = [
            name
            for name, each in call_types.items()
            if band in (each.band, earlier_band(each)) or len(call_types) == 1
        ]
        if len(fitting) != 1:
            raise UsageError(
                f"{self._place} could be for any of {', '.join(fitting or call_types)}. "
                "Choose one with `call_type`."
            )
        return fitting[0]

    def check_fits(self, rate_hz: int, place: str) -> None:
        """Raise InputError unless audio at this rate holds the model's band."""
        features = self.card.features
        if features.high_hz > rate_hz / 2:
            raise InputError(
                f"{place}: {self._place} listens to {features.low_hz:g}-{features.high_hz:g} Hz, "
                f"which reaches above this recording's limit of {rate_hz / 2:g} Hz (sample rate "
                f"{rate_hz:g} Hz). Use a model that was trained with a lower `band`."
            )

    @abstractmethod
    def probabilities(self, read: Read, rate_hz: int, detections: Sequence[Detection]) -> Floats:
        """The probability that each detection is the call; NaN for one without audio.

        Args:
            read: Gives samples at `rate_hz` between two times, counted as the detections' are.

        Each is ranked alone, so no result depends on which others are asked for.
        """

    def ranked(
        self,
        detections: Sequence[Detection],
        read: Callable[[int, float, float], Samples],
        rate_hz: int,
    ) -> list[Detection]:
        """The detections with their probabilities. `read` takes the channel first."""
        ranked = list(detections)
        for channel in {one.channel for one in detections}:
            own = [index for index, one in enumerate(detections) if one.channel == channel]
            values = self.probabilities(partial(read, channel), rate_hz, [ranked[i] for i in own])
            for index, value in zip(own, values.tolist(), strict=True):
                ranked[index] = replace(
                    ranked[index], probability=None if math.isnan(value) else value, sounds_like=""
                )
        return ranked
