"""Examples to learn from, out of the verdicts of runs that each show one call type."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from whalesift.detections import ACCEPTED, REJECTED, Detection
from whalesift.detectors.band import fit_band
from whalesift.errors import warn
from whalesift.features.layout import PictureLayout
from whalesift.features.rows import has_audio
from whalesift.features.with_features import WithFeatures
from whalesift.models.head import PRIOR_ODDS
from whalesift.models.ranker import Ranker
from whalesift.models.score_term import first_stage_of
from whalesift.runs.meanings import Meanings
from whalesift.runs.run import Run
from whalesift.runs.store.detections import DetectionRow
from whalesift.training.dataset.backgrounds import backgrounds
from whalesift.training.dataset.examples import (
    Example,
    TrainingSet,
    plain_class,
    segments_in,
    sort_classes,
)
from whalesift.words import counted, some_of

UNREVIEWED_COUNT = 3000
"""The size of the sample that stands for all unreviewed detections."""
_BACKGROUNDS = 200


def examples_from_verdicts(
    runs: Sequence[Run],
    label: str | Collection[str],
    remark: Callable[[str], None] = warn,
    *,
    base: Ranker | None = None,
    is_call_named: bool = False,
) -> TrainingSet:
    """The reviewed detections, and a sample of the rest, with the features that the runs have.

    Args:
        base: What learning will start from, if that is not the description.
        is_call_named: The call is the call type's own, so no lone label may take its place.
    """
    settings, reviewed = runs[0].settings, [_reviewed(run, remark) for run in runs]
    asked = {plain_class(each) for each in ([label] if isinstance(label, str) else label)}
    meant = [_classes_meant(run, rows, asked) for run, rows in zip(runs, reviewed, strict=True)]
    names = {name for own in meant for name in own.values()} | (
        {ACCEPTED} if is_call_named else set()
    )
    place = some_of(run.folder.name if run.folder else "the run" for run in runs)
    call, classes = sort_classes(names, label, place, remark, is_other=REJECTED.__eq__)
    deployments, examples, unreviewed = [run.deployment() for run in runs], [], []
    for run, rows, deployment, own in zip(runs, reviewed, deployments, meant, strict=True):
        boxes = [row.detection for row in rows]
        if PictureLayout.of(run.settings) == PictureLayout.of(settings):
            boxes = with_features(run, rows)
            sample = run.store.features.unreviewed_sample(UNREVIEWED_COUNT // len(runs))
            unreviewed += with_features(run, run.store.detections.by_id(sample))
        examples += [
            Example(deployment.headers[box.file].location, box, classes[own[box.verdict]])
            for box in boxes
            if own[box.verdict] in classes
        ]
    return TrainingSet(
        examples=examples,
        segments=segments_in(deployments),
        call=call,
        band=settings.band,
        longest_s=settings.max_duration_s,
        rate_hz=0,
        unreviewed=unreviewed,
        run_odds=base.head.prior_odds if base else runs[0].store.models.odds() or PRIOR_ODDS,
        advice="Accept and reject more detections with `whalesift review`.",
    )


def _reviewed(run: Run, remark: Callable[[str], None]) -> list[DetectionRow]:
    if stale := set(run.store.record.judged_on_other_audio()):
        remark(f"left out {counted(len(stale), 'verdict')} on audio that has changed since.")
    return [row for row in run.store.detections.reviewed() if row.id not in stale]


def _classes_meant(run: Run, rows: Sequence[DetectionRow], asked: set[str]) -> dict[str, str]:
    """For each verdict, what it says of the call type; but a label that is asked for stays."""
    meanings, name = Meanings(run), run.settings.call_type
    return {
        verdict: verdict if plain_class(verdict) in asked else meanings.as_verdict(verdict, name)
        for verdict in {row.detection.verdict for row in rows}
    }


def for_a_network(verdicts: TrainingSet, runs: Sequence[Run]) -> TrainingSet:
    """Examples for a network, plus background from reviewed recordings, clear of detections."""
    verdicts.check_enough()  # Background is no substitute for rejected sounds.
    settings, examples, scores, rates_hz = runs[0].settings, [*verdicts.examples], [], []
    for run in runs:
        table = run.store.detections
        found = [row.detection for row in table.stream(table.reviewed_recordings())]
        files, channels = {one.file for one in found}, {one.channel for one in found}
        recordings = [each for each in run.recordings() if each.file in files]
        examples += backgrounds(recordings, channels, found, settings, _BACKGROUNDS)
        scores += [one.score or 0.0 for one in found]
        rates_hz += [each.rate_hz for each in recordings if each.rate_hz]
    rate_hz = min(rates_hz, default=round(2 * settings.band[1] + 1))
    return replace(
        verdicts,
        examples=examples,
        band=fit_band(settings, rate_hz).band,
        rate_hz=rate_hz,
        first_stage=first_stage_of(settings),
        scores=scores,
        run_odds=None,
    )


def with_features(run: Run, rows: Sequence[DetectionRow]) -> list[Detection]:
    """The detections, with their features where the run has them."""
    features = run.store.features.of([row.id for row in rows])
    return [
        WithFeatures.of(row.detection, own) if is_kept else row.detection
        for row, own, is_kept in zip(rows, features, has_audio(features), strict=True)
    ]
