"""Detections drawn as text, a character per second: "..##.AAB." is three of them."""

import re

from whalesift.detections import Detection


def drawn(timeline, **fields):
    """A run of one character is one detection, and a digit is also its score."""
    return [
        Detection(
            start_s=run.start(),
            end_s=run.end(),
            score=float(run[1]) if run[1].isdigit() else None,
            **fields,
        )
        for run in re.finditer(r"([^.])\1*", timeline)
    ]
