"""What is peculiar to Raven's selection tables."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from whalesift.detections import Detection

RECORDING = "Recording"
"""Our column for `Detection.file`, since Raven's Begin File has no folders."""

NO_LABEL = "detection"
"""The annotation of a row that has none. Other programs refuse an empty one."""

SEQUENCE_TIME = "Sequence Time (s)"
"""Where a table's own begin time is kept when it counts along several files."""

BEGIN_PATH = "Begin Path"
HEADER = (
    *("Selection", "View", "Channel", "Begin Time (s)", "End Time (s)"),
    *("Low Freq (Hz)", "High Freq (Hz)", "Begin File", BEGIN_PATH, "File Offset (s)", RECORDING),
    *("Score", "SNR (dB)", "Start UTC", "Probability", "Verdict", "Annotation"),
)


def merge_views(selections: Iterable[tuple[str, Detection]]) -> Iterator[Detection]:
    """One detection per numbered selection, which Raven repeats for each view of the sound."""
    merged: dict[object, Detection] = {}
    for number, row in selections:
        key = (number, row.channel, row.file, row.start_s, row.end_s) if number else len(merged)
        if first := merged.get(key):
            extra = {name: text or row.extra.get(name, "") for name, text in first.extra.items()}
            with_band = row if first.high_hz is None else first
            row = replace(with_band, label=first.label or row.label, extra=extra)
        merged[key] = row
    return iter(merged.values())
