"""The paper's kind of curve: the detector runs again at each threshold, so its segments change."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from whalesift.evaluation.evaluating import Criteria
from whalesift.evaluation.pairing import Pairing
from whalesift.evaluation.replay import Found, Track, detect_with_each
from whalesift.evaluation.scores import Ledger, Scores
from whalesift.evaluation.spaces import sweep_values
from whalesift.progress import Progress, no_progress
from whalesift.settings import Settings


@dataclass(frozen=True)
class Sweep:
    """The pooled scores at each value of the setting that is a method's threshold."""

    setting: str
    scores: dict[float, Scores]

    def as_dict(self) -> dict[str, Any]:
        points = [{"value": value, **scores.as_dict()} for value, scores in self.scores.items()]
        return {"setting": self.setting, "points": points}


def sweep_threshold(
    pairing: Pairing, settings: Settings, criteria: Criteria, progress: Progress = no_progress
) -> Sweep:
    """Read the annotated recordings once more, and detect at every threshold."""
    name, values = sweep_values(settings)
    changes: list[dict[str, Any]] = [{name: value} for value in values]
    candidates = [replace(settings, **change) for change in changes]
    tracks = [Track(*each) for each in product(pairing.recordings, pairing.channels)]
    by_track = []
    for number, track in enumerate(tracks):
        progress(number, len(tracks))
        if track.channel <= track.recording.channels:
            by_track.append(detect_with_each(candidates, track, number)[0])
    calls, audio_s = pairing.spans(pairing.calls), criteria.effort_s(pairing)
    scores = [
        Ledger(*Found.joined(parts), calls, criteria.rule).pooled(audio_s, criteria.keep)
        for parts in zip(*by_track, strict=True)
    ]
    return Sweep(name, dict(zip(values, scores, strict=True)))
