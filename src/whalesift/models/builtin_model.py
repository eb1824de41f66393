"""A model that is a head on the shipped encoder.

Its file is the encoder's own ONNX graph, with the head in its card. So it holds every weight
that it needs, whichever encoder a later whalesift ships.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from whalesift.detections import Detection
from whalesift.detectors.band import fit_band
from whalesift.dsp.arrays import Floats
from whalesift.errors import InputError
from whalesift.features.encoder import encoder_graph
from whalesift.features.inputs import BuiltinFeatures, Read
from whalesift.features.layout import PictureLayout
from whalesift.features.onnx import with_metadata
from whalesift.features.stream import read_features
from whalesift.models.card import METADATA_KEY, ModelCard
from whalesift.models.head import Head
from whalesift.models.ranker import Ranker
from whalesift.models.verifier import Verifier
from whalesift.settings import Settings


class BuiltinVerifier(Verifier):
    def __init__(self, content: bytes, card: ModelCard, place: str, head: Head) -> None:
        super().__init__(content, card, place)
        self._head, self._settings = head, cast(BuiltinFeatures, card.features).settings

    @classmethod
    def of(cls, card: ModelCard, head: Head) -> "BuiltinVerifier":
        content = with_metadata(encoder_graph(), METADATA_KEY, card.to_json(head))
        return cls(content, card, "the model", head)

    @property
    def ranker(self) -> Ranker:
        head = self._head.with_odds(self.card.prior_odds)
        if not self.card.score_term.first_stage:  # `for_settings` found scores of another kind.
            head = replace(head, score_weight=0)
        return Ranker(head, self.description)

    @property
    def _method(self) -> str:
        start = (
            ", starting from a description of the call"
            if self._head.sound or self._head.rivals
            else ""
        )
        band = "{:g}-{:g} Hz".format(*self._settings.band)
        return f"classifier of {band} on features learned from simulated sounds{start}"

    def ranker_for(self, settings: Settings) -> Ranker | None:
        return (
            self.ranker if PictureLayout.of(settings) == PictureLayout.of(self._settings) else None
        )

    def check_fits(self, rate_hz: int, place: str) -> None:
        try:
            fit_band(self._settings, rate_hz)  # As for `detect`, a part of the band will do.
        except InputError:
            super().check_fits(rate_hz, place)

    def probabilities(self, read: Read, rate_hz: int, detections: Sequence[Detection]) -> Floats:
        self.check_fits(rate_hz, "the audio")
        features = read_features(read, rate_hz, detections, self._settings, self._head.needs)
        scores = np.array([each.score for each in detections], float)
        return np.array(self.ranker.probabilities(features, scores), float)
