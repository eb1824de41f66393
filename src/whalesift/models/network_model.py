"""A model whose whole network was trained by PyTorch, run by ONNX Runtime.

Its file is an ONNX graph from one picture to one log likelihood ratio.
"""

from collections.abc import Sequence
from typing import cast

import numpy as np

from whalesift.detections import Detection
from whalesift.dsp.arrays import Floats
from whalesift.features.inputs import NetworkFeatures, Read, Spectrogram, cached_reader
from whalesift.features.onnx import session
from whalesift.models.calibration import posterior
from whalesift.models.card import ModelCard
from whalesift.models.verifier import Verifier

INPUT, OUTPUT = "picture", "log_likelihood_ratio"


class NetworkVerifier(Verifier):
    def __init__(self, content: bytes, card: ModelCard, place: str) -> None:
        super().__init__(content, card, place)
        self._features = cast(NetworkFeatures, card.features)
        self._evidence(np.zeros(self._features.shape, np.float32))  # The graph must fit the card.

    @property
    def _method(self) -> str:
        card, features = self.card, self.card.features
        network = "compact convolutional network"
        if features.network == "resnet50":
            network = f"ResNet-50 ({'frozen' if card.frozen else 'fine-tuned'} ImageNet weights)"
        scored = " and the detector's score" if card.score_term.slope else ""
        band = f"{features.low_hz:g}-{features.high_hz:g} Hz"
        return f"{network} on {features.window_s:.3g} s of {band}{scored}"

    def probabilities(self, read: Read, rate_hz: int, detections: Sequence[Detection]) -> Floats:
        self.check_fits(rate_hz, "the audio")
        features, evidence = self._features, np.full(len(detections), np.nan)
        read = cached_reader(read, rate_hz)
        for index, detection in enumerate(detections):
            for part in features.parts(detection):
                if (excerpt := features.excerpt(read, rate_hz, part)) is not None:
                    found = self._evidence(features.picture(excerpt, part.duration_s))
                    evidence[index] = np.fmax(evidence[index], found)
        return posterior(evidence + self.card.score_term.evidence(detections), self.card.prior_odds)

    def _evidence(self, picture: Spectrogram) -> float:
        return float(session(self._content).run([OUTPUT], {INPUT: picture[None]})[0].item())
