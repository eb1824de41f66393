"""The head for a description: a shipped one, or else one that is made on the spot."""

import hashlib
import json
import logging
from dataclasses import asdict, replace
from functools import lru_cache
from pathlib import Path

from whalesift.features.layout import PictureLayout
from whalesift.features.rows import FEATURES_VERSION
from whalesift.models.head import Head
from whalesift.settings import Settings
from whalesift.settings.description import Description

SHIPPED = Path(__file__).with_name("shipped")

_SCORE_WEIGHT, _USUAL_SCORE = 1.0, 10.0  # Of the sub-band detector's score; see `Head`.

_log = logging.getLogger(__name__)


def head_for(description: Description, settings: Settings) -> Head:
    """The head that names this call among the detections of these settings.

    That of a preset is shipped. Any other takes some seconds, and is the same every time. Of the
    settings, only the band, the durations and the method matter.

    Raises:
        UsageError: These settings cannot find such a call.
    """
    description.check_band(settings.band)
    head = _head(replace(description, source=""), PictureLayout.of(settings))
    if settings.method != "subband":  # The other methods score loudness, not likeness to a call.
        return head
    return replace(head, score_weight=_SCORE_WEIGHT, usual_score=_USUAL_SCORE)


@lru_cache(maxsize=32)
def _head(description: Description, layout: PictureLayout) -> Head:
    path = shipped_path(description, layout)
    if path.exists():
        return Head.from_dict(json.loads(path.read_text(encoding="utf-8")))
    from whalesift.models.described.simulated_head import (
        fit_head,  # The simulator is slow to import.
    )

    _log.info("Learning the call from its description. This takes some seconds.")
    return fit_head(description, layout)


def shipped_path(description: Description, layout: PictureLayout) -> Path:
    """Named after all that the head was made from, so a stale one is never found."""
    made_from = [replace(description, source="").as_dict(), asdict(layout), FEATURES_VERSION]
    digest = hashlib.sha256(json.dumps(made_from).encode()).hexdigest()
    return SHIPPED / f"head-{digest[:12]}.json"
