"""Examples from folders of clips, one folder to a class."""

import statistics
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import PurePosixPath

from whalesift.deployment import RecordingHeader, Segment
from whalesift.deployment.chunks import chunk_of
from whalesift.deployment.driver import run_detectors
from whalesift.deployment.status import why_unfit
from whalesift.detections import Detection
from whalesift.detectors.band import fit_band, nyquist_warning
from whalesift.errors import InputError, UsageError, warn
from whalesift.features.layout import Needs
from whalesift.settings import Settings
from whalesift.training.dataset.examples import Example, TrainingSet, sort_classes
from whalesift.words import counted

_LONGEST_CLIP_IN_CALLS = 10
_LAYOUT = "a folder of clips for each class, such as upcall/ and noise/"


def examples_from_clips(
    headers: Sequence[RecordingHeader], settings: Settings, label: str | Collection[str], place: str
) -> TrainingSet:
    """Each clip is one example, with its sound near the middle, of the class its folder names."""
    folders = _class_folders(headers, place)
    try:
        call, classes = sort_classes(folders, label, place)
    except UsageError as error:
        raise UsageError(f"{error} If these are whole recordings, add `labels`.") from None
    examples, segments, troubled = [], {}, 0
    for header, folder in zip(headers, folders, strict=True):
        if folder not in classes:
            continue
        if not header.spans:
            warn(f"left out {header.file}: {header.problem}")
            troubled += 1
        else:
            # A clip that was cut from one channel has only that, and it continues no other.
            channel = 1 if settings.channel == "all" or header.channels == 1 else settings.channel
            clip = Detection(
                file=header.file, channel=channel, start_s=0, end_s=header.spans[0].end_s
            )
            examples.append(Example(header.location, clip, classes[folder]))
            segments[header.location] = [Segment(header, header.spans[0])]
    rates_hz = [segment.span.rate_hz for [segment] in segments.values()]
    rate_hz = min(rates_hz, default=round(2 * settings.band[1] + 1))
    try:
        band = fit_band(settings, rate_hz).band
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    if remark := nyquist_warning(settings, rate_hz):
        warn(f"{place}: {remark}")
    return TrainingSet(
        examples=examples,
        segments=segments,
        call=call,
        band=band,
        longest_s=_window_s(examples, settings, place),
        rate_hz=rate_hz,
        troubled_files=troubled,
        advice=f"Give {_LAYOUT}; for whole recordings, add `labels`.",
    )


def _class_folders(headers: Sequence[RecordingHeader], place: str) -> list[str]:
    """The top folder of each clip, below any that all of them share."""
    paths = [PurePosixPath(header.file).parent.parts for header in headers]
    while all(len(path) > 1 and path[0] == paths[0][0] for path in paths):
        paths = [path[1:] for path in paths]
    if not any(paths):
        raise UsageError(
            f"{place}: nothing says which sounds are calls. Add `labels` for recordings, or give "
            f"a reviewed run, or {_LAYOUT}."
        )
    if loose := paths.count(()):
        warn(f"{place}: left out {counted(loose, 'file')} in no class's folder.")
    return [path[0] if path else "" for path in paths]


def _window_s(examples: list[Example], settings: Settings, place: str) -> float:
    """The network should see no more of a recording than it saw of the clips."""
    if not examples:
        return settings.max_duration_s
    typical_s = statistics.median(example.detection.duration_s for example in examples)
    if typical_s > _LONGEST_CLIP_IN_CALLS * settings.max_duration_s:
        raise UsageError(
            f"{place}: these files last about {typical_s:.0f} s, too long to be clips of calls of "
            f"up to {settings.max_duration_s:g} s. For whole recordings add `labels`; for longer "
            "calls raise `max_duration_s`."
        )
    return min(typical_s, settings.max_duration_s)


def with_detected_boxes(training_set: TrainingSet, settings: Settings, needs: Needs) -> TrainingSet:
    """Each clip's box becomes the detector's own, where it has one, as it will be in a run."""

    def detected(example: Example) -> Example:
        [segment], clip = training_set.segments[example.location], example.detection
        own = replace(settings, channel=clip.channel)
        if why_unfit(segment.header, own):
            return example
        chunk = chunk_of(segment, segment.span, own, needs)
        [channel] = run_detectors([chunk], [])
        central = [
            box
            for box in channel.found[chunk].detections(own.call_type)
            if box.start_s < 0.75 * clip.end_s and box.end_s > 0.25 * clip.end_s
        ]
        return replace(example, detection=max(central, key=lambda box: box.rank, default=clip))

    return replace(training_set, examples=list(map(detected, training_set.examples)))
