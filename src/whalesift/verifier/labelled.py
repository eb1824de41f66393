"""Examples from labelled recordings: the first stage's candidates, told apart by the labels."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from whalesift.audio import AudioInput
from whalesift.detections import UNSURE, Detection, Detections, Recording
from whalesift.detectors.registry import fit_band
from whalesift.detectors.scan import scan_file
from whalesift.errors import InputError, warn
from whalesift.evaluation.matching import HitRule, largest_first, touching
from whalesift.evaluation.pairing import Pairing, in_channels
from whalesift.progress import Progress, no_progress
from whalesift.settings import Settings
from whalesift.tables import Labels
from whalesift.tables.names import some_of
from whalesift.verifier.backgrounds import backgrounds
from whalesift.verifier.examples import Example, Lesson
from whalesift.verifier.score_term import first_stage_of

_FEWEST_BACKGROUNDS = 200


def find_candidates(
    inputs: Sequence[AudioInput], settings: Settings, progress: Progress = no_progress
) -> Detections:
    """The first stage on each recording. One that cannot be read is a warning."""
    found: list[Detection] = []
    recordings: list[Recording] = []
    for done, file in enumerate(inputs, 1):
        try:
            if file.problem:
                raise InputError(f"{file.name}: {file.problem}")
            scanned = scan_file(file.location, settings, file.name)
        except InputError as error:
            warn(str(error))
            scanned = Detections([], [Recording(file=file.name, status="failed")])
        found += scanned
        recordings += scanned.recordings
        progress(done, len(inputs))
    return Detections(found, recordings)


def lesson_from_labels(
    found: Detections, labels: Labels, settings: Settings, unlabelled: str | None = None
) -> Lesson:
    """Candidates that match a label are calls, and so are the labels that none matches.

    The other candidates are not, and neither is some plain background.
    """
    annotated = [each for each in found.recordings if each.file in labels.files]
    recordings = {each.file: each for each in annotated if each.status in ("done", "partial")}
    if not recordings:
        raise InputError("none of the labelled recordings could be analysed. Mend those first.")
    pairing = _pair(found, labels, recordings, settings, unlabelled)
    doubts = [row for row in labels.others if row.verdict == UNSURE and row.file in recordings]
    doubts = [row for row in doubts if row.channel in pairing.channels]
    examples = list(_judged(pairing, doubts, recordings))
    count = max(_FEWEST_BACKGROUNDS, len(pairing.found) // 4)
    avoided = [*pairing.calls, *doubts]
    examples += backgrounds(pairing.recordings, pairing.channels, avoided, settings, count)
    _remark_on_misses(examples)
    rate_hz = min(each.rate_hz for each in recordings.values())
    return Lesson(
        examples=examples,
        call=some_of(sorted({call.label for call in pairing.calls} - {""})) or "call",
        band=fit_band(settings, rate_hz).band,
        longest_s=settings.max_duration_s,
        rate_hz=rate_hz,
        call_durations_s=[call.duration_s for call in pairing.calls],
        annotated_s=sum(pairing.audio_s.values()) * len(pairing.channels),
        first_stage=first_stage_of(settings),
        scores=[row.score or 0.0 for row in pairing.found],
        troubled_files=sum(each.status != "done" for each in annotated),
        advice="Label more calls, or add recordings that also hold other sounds.",
    )


def _pair(
    found: Detections,
    labels: Labels,
    recordings: dict[str, Recording],
    settings: Settings,
    unlabelled: str | None,
) -> Pairing:
    most = max(each.channels for each in recordings.values())
    searched = set(range(1, most + 1)) if settings.channel == "all" else {settings.channel}
    calls = [call for call in labels.calls if call.file in recordings]
    calls, channels = in_channels(calls, searched, unlabelled)
    candidates = [row for row in found if row.file in recordings and row.channel in channels]
    audio_s = {file: each.seconds_analysed for file, each in recordings.items()}
    return Pairing(candidates, calls, audio_s, channels, list(recordings.values()))


def _judged(
    pairing: Pairing, doubts: list[Detection], recordings: dict[str, Recording]
) -> Iterator[Example]:
    found, calls = pairing.spans(pairing.found), pairing.spans(pairing.calls)
    pairs = touching(found, calls)
    matches = largest_first(pairs.take(HitRule().enough_overlap(pairs, calls)))
    hits, claimed = set(matches.found.tolist()), set(matches.call.tolist())
    pieces = pairs.found[pairs.shared_s > found.duration_s[pairs.found] / 2]
    unclear = {*pieces.tolist(), *touching(found, pairing.spans(doubts)).found.tolist()} - hits
    for i, row in enumerate(pairing.found):
        yield Example(recordings[row.file].location, row, i in hits, is_clear=i not in unclear)
    for i, call in enumerate(pairing.calls):
        if i not in claimed:
            box = replace(call, score=None)  # A table's own score is not the first stage's.
            yield Example(recordings[call.file].location, box, True, is_candidate=False)


def _remark_on_misses(examples: list[Example]) -> None:
    found = [example.is_candidate for example in examples if example.is_call]
    if found.count(False) > found.count(True):
        warn(
            f"the first stage found only {found.count(True)} of {len(found)} labelled calls, and "
            "a verifier cannot bring back the rest. Check --preset, or run `whalesift tune`."
        )
