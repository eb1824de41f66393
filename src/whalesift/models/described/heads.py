"""The head for a description: a shipped one, or else one that is made on the spot."""

import hashlib
import json
import logging
from dataclasses import asdict, replace
from functools import lru_cache
from pathlib import Path

from whalesift.features.layout import PictureLayout
from whalesift.features.rows import FEATURES_VERSION
from whalesift.features.sources import network_digest
from whalesift.models.head import PRIOR_ODDS, Head
from whalesift.models.rivals import Rivals
from whalesift.settings import Settings
from whalesift.settings.description import Call, Description, KnownSound

SHIPPED = Path(__file__).with_name("shipped")

_SCORE_WEIGHT, _USUAL_SCORE = 1.0, 10.0  # Of the sub-band detector's score; see `Head`.

_log = logging.getLogger(__name__)


def head_for(call: Call, settings: Settings) -> Head:
    """The head that names this call among the detections of these settings.

    That of a preset is shipped. Any other takes some seconds, and is the same every time. Of the
    settings, only the band, the durations and the method matter.

    Raises:
        UsageError: These settings cannot find such a call.
    """
    call.check_band(settings.band)
    if isinstance(call, KnownSound):
        return Head(rivals=Rivals(call.sounds_like), prior_odds=PRIOR_ODDS)
    return _with_scores(_head(call.without_citations(), PictureLayout.of(settings)), settings)


def without_verdicts(head: Head, settings: Settings) -> Head | None:
    """What `head_for` once gave, if this head was learned from that."""
    if not (head.sound or head.rivals):
        return None
    start = Head(
        sound=head.sound, surroundings=head.surroundings, rivals=head.rivals, prior_odds=PRIOR_ODDS
    )
    return _with_scores(start, settings) if head.sound else start


def _with_scores(head: Head, settings: Settings) -> Head:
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
    """The path of a shipped head, named after all its inputs so a stale one is never found."""
    shapes = description.without_citations().as_tables()
    made_from = [shapes, asdict(layout), FEATURES_VERSION, network_digest()]
    digest = hashlib.sha256(json.dumps(made_from).encode()).hexdigest()
    return SHIPPED / f"head-{digest[:12]}.json"
