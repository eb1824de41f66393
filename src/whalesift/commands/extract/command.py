"""`extract` itself: choosing the detections, clearing the way, and saying what was lost."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from whalesift.commands.extract.clips import (
    CLIPS_TABLE,
    OWN_FOLDERS,
    clips_under,
    earlier_clips,
    write_clips,
)
from whalesift.commands.extract.excerpts import Excerpt, excerpts_of
from whalesift.commands.extract.joined import JOINED_TABLE, earlier_joined, in_order, write_joined
from whalesift.detections import CallTypes, Detection
from whalesift.errors import InputError, UsageError, warn, warn_of_all
from whalesift.files import WAV, PathName, check_output, file_identity, scratch_of
from whalesift.progress import Progress, no_progress
from whalesift.runs import open_run
from whalesift.runs.filter import DetectionFilter
from whalesift.runs.query.doubts import doubts_about_detections
from whalesift.runs.query.selection import select_from_run
from whalesift.runs.run import Run, warn_of_unanalysed
from whalesift.settings.fields import Number

_PAD = Number(low=0, high=60, unit="s")


@dataclass(frozen=True)
class Extraction:
    """What `extract` wrote.

    Attributes:
        files: The audio files.
        table: The CSV file that leads from them back to the recordings.
        detections: How many they hold.
        is_whole: False if the audio of any chosen detection could not be read.
    """

    files: list[Path]
    table: Path
    detections: int
    is_whole: bool


def extract(
    run: PathName,
    output: PathName,
    *,
    joined: bool = False,
    pad_s: float = 1.0,
    min_score: float | None = None,
    min_probability: float | None = None,
    verdicts: Iterable[str] = (),
    keep_percent: float | None = None,
    call_type: CallTypes = None,
    overwrite: bool = False,
    audio: PathName | None = None,
    progress: Progress = no_progress,
) -> Extraction:
    """Copy the audio of a run's detections into the folder `output`, with samples unchanged.

    Args:
        joined: Write one condensed recording. Else a clip each, in a folder for each verdict,
            and those in a folder for each call type if there are several.
        pad_s: The audio to keep before and after each detection, up to 60 s.
        min_score, min_probability, verdicts, keep_percent, call_type: As for `export`.
        overwrite: Remove what an earlier `extract` wrote there, and nothing else.
        audio: The folder that the recordings have moved to.

    Returns:
        The files that were written, and whether all the audio could be read.

    Raises:
        InputError: The audio of not one detection can be read. Less loss than that is a warning.

    Examples:
        >>> whalesift.extract("run", "clips", min_probability=0.5, pad_s=2).is_whole
        True
    """
    folder, pad_s = Path(output), _PAD.read("pad_s", pad_s)
    wanted = DetectionFilter(
        min_score=min_score, min_probability=min_probability, verdicts=verdicts
    )
    with open_run(run, audio=audio, call_type=call_type) as opened:
        earlier = _earlier_output(folder, joined=joined, overwrite=overwrite)
        recordings = {file_identity(each.location) for each in opened.recordings()}
        if inputs := [path for path in earlier if file_identity(path) in recordings]:
            check_output(inputs[0], WAV, inputs)  # It refuses: a recording would be removed.
        ranked = opened if call_type or min_probability is None else _with_probabilities(opened)
        stale = opened.store.detections.by_id(opened.store.record.judged_on_other_audio())
        left_out = {_place(row.detection) for row in stale}
        chosen = select_from_run(ranked, wanted, keep_percent)
        work = _Work(opened, [e for e in chosen if _place(e) not in left_out], pad_s, progress)
        work.check_audio()
        _remove(earlier, folder)
        files = work.join(folder) if joined else work.clip(folder)
        _remark_on(opened, work)
    table = folder / (JOINED_TABLE if joined else CLIPS_TABLE)
    return Extraction(files, table, work.done, not work.problems)


def _place(box: Detection) -> object:
    return box.file, box.call_type, box.channel, box.start_s, box.end_s, box.verdict


def _with_probabilities(run: Run) -> Run:
    """Without the call types that have none, all of whose detections would pass any limit."""
    counts = {
        view.settings.call_type: view.store.queries.unmeasured_counts() for view in run.each()
    }
    bare = [name for name, (count, _, unranked) in counts.items() if count and unranked == count]
    if not bare or len(bare) == len(counts):
        return run
    warn(f"left out {', '.join(bare)}, for lack of probabilities. To have them, give `call_type`.")
    return run.only(*(name for name in counts if name not in bare))


class _Work:
    """Writes the chosen detections' audio, and notes how many were `done` and what went wrong."""

    def __init__(
        self, run: Run, chosen: Sequence[Detection], pad_s: float, progress: Progress
    ) -> None:
        self.chosen, self.done = chosen, 0
        self._by_call_type = len(run.call_types) > 1
        self.problems: dict[str, None] = {}  # A set that keeps its order.
        self._audio, self._pad_s, self._progress = run.deployment(), pad_s, progress

    def check_audio(self) -> None:
        """Fail before any earlier output is removed, if no audio at all can be read."""
        if self.chosen and not any(excerpts_of(self._audio, self.chosen, 0, self._complain)):
            raise InputError(next(iter(self.problems)))

    def clip(self, folder: Path) -> list[Path]:
        return write_clips(
            self._excerpts(self.chosen),
            folder,
            self._complain,
            by_call_type=self._by_call_type,
            with_origin=any(each.origin for each in self.chosen),
        )

    def join(self, folder: Path) -> list[Path]:
        ordered = in_order(self._audio, self.chosen, self._complain)
        most_s = sum(detection.duration_s + 2 * self._pad_s for detection in ordered)
        return write_joined(self._excerpts(ordered), folder, most_s, self._complain)

    def _excerpts(self, detections: Sequence[Detection]) -> Iterator[Excerpt]:
        for excerpt in excerpts_of(self._audio, detections, self._pad_s, self._complain):
            yield excerpt
            self.done += 1
            self._progress(self.done, len(detections))

    def _complain(self, problem: str) -> None:
        self.problems[problem] = None


def _earlier_output(folder: Path, *, joined: bool, overwrite: bool) -> list[Path]:
    """What must go first. A clip left under a verdict that has since changed would mislead."""
    if folder.exists() and not folder.is_dir():
        raise UsageError(f"{folder}: this is a file, but `output` must name a folder.")
    earlier = earlier_joined(folder) if joined else earlier_clips(folder)
    if not joined:
        present = {path for path in clips_under(folder) if path.parent.name in OWN_FOLDERS}
        if unlisted := present.difference(earlier):
            raise UsageError(
                f"{min(unlisted)} is not listed in {CLIPS_TABLE}, and the new clips would mix "
                "with it. Move it away, or choose another folder with `output`."
            )
        earlier += [*folder.glob(CLIPS_TABLE), *scratch_of(folder / CLIPS_TABLE)]
    if earlier and not overwrite:
        raise UsageError(
            f"{folder} already holds extracted audio. Choose another folder with `output`, or "
            "replace it with `overwrite=True`."
        )
    return earlier


def _remove(paths: list[Path], folder: Path) -> None:
    for path in paths:
        path.unlink()
    parents = {parent for path in paths for parent in path.parents if folder in parent.parents}
    for parent in sorted(parents, reverse=True):
        with suppress(OSError):  # It holds something else too.
            parent.rmdir()


def _remark_on(run: Run, work: _Work) -> None:
    warn_of_all(list(work.problems))
    if lost := len(work.chosen) - work.done:
        warn(f"{lost:,} of {len(work.chosen):,} detections are left out for lack of their audio.")
    if not work.chosen:
        warn("there is no audio to extract: the run has no detections, or none passes the filters.")
    warn_of_unanalysed(run.recordings())
    warn_of_all(doubts_about_detections(run))
