"""Examples from labelled recordings: the detections, told apart by the labels."""

from collections.abc import Iterator
from dataclasses import replace

from whalesift.deployment import Deployment
from whalesift.detectors.band import fit_band
from whalesift.errors import warn
from whalesift.evaluation.scoring import Pairing
from whalesift.evaluation.scoring.matching import HitRule, largest_first, touching
from whalesift.models.score_term import first_stage_of
from whalesift.settings import Settings
from whalesift.training.dataset.backgrounds import backgrounds
from whalesift.training.dataset.examples import Example, TrainingSet, segments_in
from whalesift.words import some_of

_FEWEST_BACKGROUNDS = 200


def examples_from_labels(
    pairing: Pairing, deployment: Deployment, settings: Settings
) -> TrainingSet:
    """Detections that match a label are calls, and so are the labels that none matches.

    The other detections are not, and neither is some plain background.
    """
    examples = list(_judged(pairing))
    count = max(_FEWEST_BACKGROUNDS, len(pairing.found) // 4)
    avoided = [*pairing.calls, *pairing.doubts]
    examples += backgrounds(pairing.recordings, pairing.channels, avoided, settings, count)
    _remark_on_misses(examples)
    rate_hz = min(each.rate_hz for each in pairing.recordings)
    return TrainingSet(
        examples=examples,
        segments=segments_in([deployment]),
        call=some_of(sorted({call.label for call in pairing.calls} - {""})) or "call",
        band=fit_band(settings, rate_hz).band,
        longest_s=settings.max_duration_s,
        rate_hz=rate_hz,
        call_durations_s=[call.duration_s for call in pairing.calls],
        annotated_s=sum(pairing.audio_s.values()),
        first_stage=first_stage_of(settings),
        scores=[row.score or 0.0 for row in pairing.found],
        troubled_files=len(pairing.troubled),
        advice="Label more calls, or add recordings that also hold other sounds.",
    )


def _judged(pairing: Pairing) -> Iterator[Example]:
    recordings = {each.file: each for each in pairing.recordings}
    found, calls = pairing.spans(pairing.found), pairing.spans(pairing.calls)
    pairs = touching(found, calls)
    matches = largest_first(pairs.take(HitRule().enough_overlap(pairs, calls)))
    hits, claimed = set(matches.found.tolist()), set(matches.call.tolist())
    pieces = pairs.found[pairs.shared_s > found.duration_s[pairs.found] / 2]
    unclear = {
        *pieces.tolist(),
        *touching(found, pairing.spans(pairing.doubts)).found.tolist(),
    } - hits
    for i, row in enumerate(pairing.found):
        yield Example(recordings[row.file].location, row, i in hits, is_clear=i not in unclear)
    for i, call in enumerate(pairing.calls):
        if i not in claimed:
            box = replace(call, score=None)  # A table's own score is not the detector's.
            yield Example(recordings[call.file].location, box, True, is_candidate=False)


def _remark_on_misses(examples: list[Example]) -> None:
    found = [example.is_candidate for example in examples if example.is_call]
    if found.count(False) > found.count(True):
        warn(
            f"the detector found only {found.count(True)} of {len(found)} labelled calls, and "
            "a model cannot bring back the rest. Check `preset`, or run `whalesift tune`."
        )
