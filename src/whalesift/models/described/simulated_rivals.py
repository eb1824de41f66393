"""Which sources compete with a described call: all but those that it is taken for itself."""

import numpy as np
from numpy.random import Generator

from whalesift.dsp.arrays import Floats
from whalesift.features.context import context_in
from whalesift.features.layout import PictureLayout
from whalesift.features.sources import log_probabilities, source_bytes
from whalesift.models.described.examples import boxes_found, detector_settings
from whalesift.models.rivals import Rivals
from whalesift.settings import sources
from whalesift.settings.description import Description
from whalesift.simulation.described import ALIKE, usual_mismatch
from whalesift.simulation.presets import described_presets
from whalesift.simulation.sources import earth, whales
from whalesift.simulation.sources.mixture import RATE_HZ, Mixture

_SEAS, _SEA_S, _LEVEL_DB = 16, 200, 18
_HIGHEST_HZ = 800
_ALIKE_SHARE = 0.15  # A source that gets this much of the calls' probability is no rival.


def find_rivals(call: Description, layout: PictureLayout, random: Generator) -> Rivals | None:
    """The call's rivals; None if it lies above the low band, where sources are not told apart."""
    if layout.band[0] > _HIGHEST_HZ or not (low := call.within((0, _HIGHEST_HZ))):
        return None
    if own := _same_preset(call):
        return Rivals(own, tuple(each for each in sources.with_lookalikes(own) if each != own))
    seas = [_shares_in_a_sea(low, layout, random) for _ in range(_SEAS)]
    if not (heard := [each.mean(axis=0) for each in seas if len(each)]):
        return None
    shares = dict(zip(sources.SOURCES, np.mean(heard, axis=0), strict=True))
    taken_for = [name for name in sources.NAMED_SOURCES if shares[name] >= _ALIKE_SHARE]
    return Rivals(
        alike=tuple(sorted({each for name in taken_for for each in sources.with_lookalikes(name)}))
    )


def _same_preset(call: Description) -> str:
    """The source whose calls fit this description, and which these calls fit; or ""."""
    distances = {
        name: max(usual_mismatch(call, preset), usual_mismatch(preset, call))
        for name, preset in described_presets().items()
    }
    nearest = min(distances, key=distances.__getitem__)
    return nearest if distances[nearest] < ALIKE and nearest in sources.WHALE_CALLS else ""


def _shares_in_a_sea(call: Description, layout: PictureLayout, random: Generator) -> Floats:
    """For each box that holds a clear call, the probability of each source."""
    sea = Mixture(_SEA_S, random)
    whales.add_whales(sea, sources.ANY_CALL, call, _LEVEL_DB)
    spans_s = [(each.start_s, each.end_s) for each in sea.arrivals]
    earth.add_noise(sea)
    samples = sea.sum()
    boxes = [
        box
        for box in boxes_found(samples, RATE_HZ, detector_settings(layout, "any"))
        if any(start_s < (box[0] + box[1]) / 2 < end_s for start_s, end_s in spans_s)
    ]
    if not boxes:
        return np.empty((0, len(sources.SOURCES)))
    return np.exp(log_probabilities(source_bytes(context_in(samples, 0, np.array(boxes)))))
