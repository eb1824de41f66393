"""Bringing detections and labels to the same recordings and channels before they are scored."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from whalesift.detections import DRAWN, UNSURE, Detection, Detections, Recording, of_call_types
from whalesift.dsp.arrays import Floats, Indices
from whalesift.errors import InputError, UsageError, warn
from whalesift.evaluation.scoring.detector_tables import (
    only_calls,
    read_detections,
    remark_on_ranks,
)
from whalesift.evaluation.scoring.matching import Spans
from whalesift.tables import Labels, Table, load_labels
from whalesift.tables.matching import NoMatchError
from whalesift.tables.names import NameIndex, table_stem
from whalesift.tables.parsing.columns import ColumnNames
from whalesift.tables.reading import parse_table
from whalesift.words import counted, some_of


@dataclass(frozen=True)
class Pairing:
    """Detections and calls in the recordings that were both analysed and annotated.

    Attributes:
        audio_s: By file, summed over the channels that are scored; NaN if unknown.
        recordings: Those of `audio_s` in the same order; none if the detections are a table's.
        doubts: The rows that a labeller was unsure about.
        troubled: The annotated recordings that were not analysed, or not wholly.
    """

    found: Sequence[Detection]
    calls: Sequence[Detection]
    audio_s: dict[str, float]
    channels: tuple[int, ...]
    recordings: Sequence[Recording]
    doubts: Sequence[Detection]
    troubled: tuple[str, ...]

    def spans(self, rows: Sequence[Detection]) -> Spans:
        tracks = product(self.audio_s, self.channels)
        return spans_of(rows, {track: number for number, track in enumerate(tracks)})

    def with_found(self, found: Iterable[Detection]) -> "Pairing":
        """The same calls, against another detector's results in the same recordings."""
        return replace(self, found=[row for row in found if row.channel in self.channels])

    @property
    def ranks_by_probability(self) -> bool:
        return all(row.probability is not None for row in self.found)

    def ranks(self) -> Floats:
        """Probabilities if all have one, else scores: the two are on different scales."""
        by_probability = self.ranks_by_probability
        values = [row.probability if by_probability else row.score for row in self.found]
        return np.nan_to_num(np.array(values, np.float64))

    def file_of_track(self) -> Indices:
        return np.repeat(np.arange(len(self.audio_s)), len(self.channels))


def spans_of(rows: Sequence[Detection], tracks: Mapping[tuple[str, int], int]) -> Spans:
    """`tracks` numbers each pair of a file and a channel."""
    return Spans(
        np.array([tracks[row.file, row.channel] for row in rows], np.int64),
        np.array([row.start_s for row in rows], np.float64),
        np.array([row.end_s for row in rows], np.float64),
    )


def pair_up(
    detections: Table, labels: Table, call_type: str | None = None, **label_options: Any
) -> Pairing:
    """Read both sides as needed, and `pair` them. `label_options` are those of `load_labels`."""
    found, truth = _read(detections, labels, call_type, label_options)
    unlabelled = label_options.get("unlabelled")
    if not isinstance(detections, str | PathLike):
        return pair(found, truth, unlabelled)
    # Not before `_read`, since a row that says "no call" shows that its recording was searched.
    found = only_calls(found, label_options.get("label", ()), detections)
    pairing = pair(found, truth, unlabelled)
    remark_on_ranks(pairing.found, detections)
    return pairing


def pair(found: Detections, truth: Labels, unlabelled: str | None) -> Pairing:
    """Keep of both sides what lies in the recordings and channels that can be scored."""
    recordings = {recording.file: recording for recording in found.recordings}
    files = dict.fromkeys(_analysed(truth, recordings))
    # A call that a reviewer drew was missed, unless a later analysis gave it a score.
    rows = [row for row in found if row.origin != DRAWN or row.score is not None]
    rows = [row for row in rows if row.file in files]
    calls = [call for call in truth.calls if call.file in files]
    searched = {channel for each in found.recordings for channel in each.channels_searched}
    searched = searched or {row.channel for row in found}
    calls, channels = _in_channels(calls, searched, unlabelled)
    audio_s = {file: _audio_s(recordings.get(file), channels) for file in files}
    rows = [row for row in rows if row.channel in channels]
    doubts = [
        row
        for row in truth.others
        if row.verdict == UNSURE and row.file in files and row.channel in channels
    ]
    troubled = tuple(
        file for file in truth.files if recordings and recordings[file].status != "done"
    )
    return Pairing(
        found=rows,
        calls=calls,
        audio_s=audio_s,
        channels=channels,
        recordings=[recordings[file] for file in files] if recordings else [],
        doubts=doubts,
        troubled=troubled,
    )


def _in_channels(
    calls: Sequence[Detection], searched: set[int], unlabelled: str | None
) -> tuple[list[Detection], tuple[int, ...]]:
    """The calls in the channels that can be scored, and those channels."""
    labelled = {call.channel for call in calls}
    searched = searched or labelled or {1}
    if len(labelled) == len(searched) == 1 and labelled != searched:
        (mine,), (theirs,) = searched, labelled  # Most tables have no channel, which reads as 1.
        warn(f"the labels are for channel {theirs}, but are compared with channel {mine}.")
        return [replace(call, channel=mine) for call in calls], (mine,)
    kept = [call for call in calls if call.channel in searched]
    if len(kept) < len(calls):
        warn(
            f"left out {counted(len(calls) - len(kept), 'label')}, as only channel "
            f"{_listed(searched)} was searched."
        )
    if unlabelled == "no-calls" or not kept:
        return kept, tuple(sorted(searched))
    if unlabelled is None and searched - labelled:
        warn(
            f"channel {_listed(searched - labelled)} has no labels and is skipped as not "
            "annotated. If it has no calls, add `unlabelled='no-calls'`."
        )
    return kept, tuple(sorted(searched & labelled))


def _read(
    detections: Table, labels: Table, call_type: str | None, options: dict[str, Any]
) -> tuple[Detections, Labels]:
    labels = labels if isinstance(labels, str | PathLike) else list(labels)
    if isinstance(detections, str | PathLike):
        found, timeline = read_detections(Path(detections), labels, options.get("columns"))
    else:
        found = detections if isinstance(detections, Detections) else Detections(detections)
        timeline = None
    place = detections if isinstance(detections, str | PathLike) else "the detections"
    found = of_call_types(found, call_type, place)
    if len(present := sorted({row.call_type for row in found} - {""})) > 1:
        raise UsageError(
            f"{place}: there are several call types: {', '.join(present)}. "
            "Choose one with `call_type`."
        )
    if timeline:
        return found, load_labels(labels, [timeline], **options)
    names = list(dict.fromkeys(row.file for row in found))
    if names == [""] and isinstance(detections, str | PathLike):
        name = _recording_named_in(Path(detections), labels, options.get("columns"))
        with suppress(NoMatchError):  # A table without file names may be named after its own.
            truth = load_labels(labels, [name], **options)
            return Detections(replace(row, file=name) for row in found), truth
    known = found.recordings or names
    return found, load_labels(labels, known, keep_unmatched=not found.recordings, **options)


def _recording_named_in(table: Path, labels: Table, columns: ColumnNames | None) -> str:
    if isinstance(labels, str | PathLike):
        labels = parse_table(Path(labels), columns=columns).rows if Path(labels).is_file() else ()
    fitting = NameIndex(row.file for row in labels).within(table.as_posix())
    return fitting[0] if len(fitting) == 1 else table_stem(table.name)


def _analysed(truth: Labels, recordings: dict[str, Recording]) -> list[str]:
    """A call in audio that was never searched is not the detector's miss."""
    lost = {file for file, each in recordings.items() if each.status in ("failed", "pending")}
    lost &= set(truth.files)
    if lost and lost == set(truth.files):
        raise InputError(
            f"none of the annotated recordings was analysed: {some_of(sorted(lost))}. "
            "recordings.csv gives the cause."
        )
    if lost:
        labels = sum(call.file in lost for call in truth.calls)
        warn(
            f"left out {counted(len(lost), 'annotated recording')} as not analysed, with "
            f"{counted(labels, 'label')}: {some_of(sorted(lost))}."
        )
    return [file for file in truth.files if file not in lost]


def _audio_s(recording: Recording | None, channels: tuple[int, ...]) -> float:
    if recording is None:
        return math.nan
    present = sum(channel <= (recording.channels or channel) for channel in channels)
    return recording.seconds_analysed * present


def _listed(channels: set[int]) -> str:
    return ", ".join(map(str, sorted(channels)))
