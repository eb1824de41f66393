"""Examples from folders of clips, one folder to a class."""

import statistics
from collections.abc import Collection, Sequence
from pathlib import PurePosixPath

from whalesift.audio import AudioInput, open_audio
from whalesift.detections import Detection
from whalesift.detectors.registry import clipping_remark, fit_band
from whalesift.errors import InputError, UsageError, warn
from whalesift.settings import Settings
from whalesift.verifier.examples import Example, Lesson, sort_classes

_LONGEST_CLIP_WINDOWS = 10
_LAYOUT = "a folder of clips for each class, such as upcall/ and noise/"


def lesson_from_clips(
    inputs: Sequence[AudioInput], settings: Settings, label: str | Collection[str], place: str
) -> Lesson:
    """Each clip is one example, with its sound near the middle, of the class its folder names."""
    folders = _class_folders(inputs, place)
    try:
        call, classes = sort_classes(folders, label, place)
    except UsageError as error:
        raise UsageError(f"{error} If these are whole recordings, add --labels TABLE.") from None
    examples, rates_hz, troubled = [], set(), 0
    for file, folder in zip(inputs, folders, strict=True):
        if folder in classes:
            try:
                clip, rate_hz = _whole_clip(file, settings)
            except InputError as error:
                warn(f"left out {error}")
                troubled += 1
            else:
                examples.append(Example(file.location, clip, classes[folder]))
                rates_hz.add(rate_hz)
    rate_hz = min(rates_hz, default=round(2 * settings.band[1] + 1))
    try:
        band = fit_band(settings, rate_hz).band
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    if remark := clipping_remark(settings, rate_hz):
        warn(f"{place}: {remark}")
    return Lesson(
        examples=examples,
        call=call,
        band=band,
        longest_s=_window_s(examples, settings, place),
        rate_hz=rate_hz,
        troubled_files=troubled,
        advice=f"Give {_LAYOUT}; for whole recordings, add --labels.",
    )


def _class_folders(inputs: Sequence[AudioInput], place: str) -> list[str]:
    """The top folder of each clip, below any that all of them share."""
    paths = [PurePosixPath(file.name).parent.parts for file in inputs]
    while all(len(path) > 1 and path[0] == paths[0][0] for path in paths):
        paths = [path[1:] for path in paths]
    if not any(paths):
        raise UsageError(
            f"{place}: nothing says which sounds are calls. Add --labels for recordings, or give "
            f"a reviewed run, or {_LAYOUT}."
        )
    if loose := paths.count(()):
        warn(f"{place}: {loose:,} files are in no class's folder, and are left out.")
    return [path[0] if path else "" for path in paths]


def _whole_clip(file: AudioInput, settings: Settings) -> tuple[Detection, int]:
    if file.problem:
        raise InputError(f"{file.name}: {file.problem}")
    with open_audio(file.location) as audio:
        # Clips that were cut from one channel of a recording have only that.
        channel = 1 if settings.channel == "all" or audio.channels == 1 else settings.channel
        end_s = audio.frames / audio.rate_hz
        return Detection(file=file.name, channel=channel, start_s=0, end_s=end_s), audio.rate_hz


def _window_s(examples: list[Example], settings: Settings, place: str) -> float:
    """The network should see no more of a recording than it saw of the clips."""
    if not examples:
        return settings.max_duration_s
    typical_s = statistics.median(example.detection.duration_s for example in examples)
    if typical_s > _LONGEST_CLIP_WINDOWS * settings.max_duration_s:
        raise UsageError(
            f"{place}: these files last about {typical_s:.0f} s, too long to be clips of calls of "
            f"up to {settings.max_duration_s:g} s. For whole recordings add --labels; for longer "
            "calls raise --max-duration-s."
        )
    return min(typical_s, settings.max_duration_s)
