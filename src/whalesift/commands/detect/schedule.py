"""Doing what is left of a run. This process is the database's only writer of results."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import closing

from whalesift.commands.detect.saving import save_result, set_final_status
from whalesift.deployment import Segment
from whalesift.deployment.chunks import Chunk, chunk_of, cuts, gathered
from whalesift.deployment.driver import ChunkResult, analyse_all
from whalesift.deployment.status import why_unfit
from whalesift.features.layout import Measured
from whalesift.models.ranker import needs_of
from whalesift.parallel.pool import Workers
from whalesift.progress import Progress
from whalesift.runs.run import Run
from whalesift.sample_range import SampleRange
from whalesift.settings import Settings

_SAVE_EVERY_S = 0.5  # Each commit waits for the disk; this is also the most that a kill loses.


class Schedule:
    """The chunks that are missing, out of date, or worth another try.

    Args:
        run: It shows the call types to work on.
        listed: The names of the inputs. Other finished recordings of the run are left alone.
        with_features: Measure the new detections, and name them by each call type's model.
    """

    def __init__(self, run: Run, listed: set[str], *, with_features: bool) -> None:
        self._store, self._deployment = run.store, run.deployment()
        self._views = {view.settings.call_type: view for view in run.each()}
        self._models = {
            name: view.store.models.current() for name, view in self._views.items() if with_features
        }
        self._measured = dict.fromkeys(self._views, Measured.NOTHING)
        for name, model in self._models.items():
            self._measured[name] = needs_of(model.ranker if model else None)
        self._missing: dict[Segment, list[tuple[Settings, SampleRange]]] = {}
        self._chunks_left: Counter[tuple[str, str]] = Counter()  # By file and call type.
        self._piece_counts: Counter[Segment] = Counter()
        self.samples_left = 0
        outcomes = run.store.recordings.outcomes()
        with run.store.transaction():
            for file, header in self._deployment.headers.items():
                begun = [
                    name for name, each in outcomes[header.id].items() if each.status == "pending"
                ]
                self._queue(file, list(self._views) if file in listed else begun)

    def work(self, workers: Workers, progress: Progress) -> None:
        # Made as they are needed, so that memory does not grow with the deployment.
        segments = sorted(self._missing, key=lambda each: each.place)
        tasks = gathered(
            (segment, [self._chunk(segment, *each) for each in piece])
            for segment in segments
            for piece in self._pieces(segment)
        )
        unsaved: list[tuple[Chunk, ChunkResult]] = []
        samples_done, saved_at = 0, time.monotonic()
        try:
            with closing(analyse_all(tasks, self._task_count(), workers)) as finished:
                for pairs in finished:
                    unsaved += pairs
                    samples_done += sum(len(chunk.samples) for chunk, _ in pairs)
                    progress(samples_done, self.samples_left)
                    if time.monotonic() - saved_at > _SAVE_EVERY_S:
                        self._save(unsaved)
                        saved_at = time.monotonic()
        finally:
            self._save(unsaved)

    def _chunk(self, segment: Segment, samples: SampleRange, settings: Settings) -> Chunk:
        return chunk_of(segment, samples, settings, self._measured[settings.call_type])

    def _task_count(self) -> int:
        """Roughly: the short files of one grid count as one."""
        counts = {segment.grid: count for segment, count in self._piece_counts.items()}
        return sum(counts.values())

    def _queue(self, file: str, names: list[str]) -> None:
        """Note what a recording lacks for these call types, and store its status."""
        header = self._deployment.headers[file]
        views = [
            self._views[name] for name in names if not why_unfit(header, self._views[name].settings)
        ]
        for segment in self._deployment.segments[file]:
            if missing := [(view.settings, gap) for view in views for gap in _gaps(view, segment)]:
                self._missing[segment] = missing
                for piece in self._pieces(segment):
                    self._piece_counts[segment] += 1
                    for samples, settings in piece:
                        self._chunks_left[file, settings.call_type] += 1
                        self.samples_left += len(samples)
        for name in names:
            if self._chunks_left[file, name]:
                self._views[name].store.recordings.set_status(header.id, "pending")
            else:
                set_final_status(self._views[name], self._deployment, file)

    def _pieces(self, segment: Segment) -> Iterator[list[tuple[SampleRange, Settings]]]:
        """The call types that lack the same stretch of audio share a task, and so its reading."""
        missing = self._missing[segment]
        detectors = [(each, self._measured[each.call_type]) for each, _ in missing]
        for samples in cuts(segment, detectors):
            if piece := [(own, settings) for settings, gap in missing if (own := gap & samples)]:
                yield piece

    def _save(self, unsaved: list[tuple[Chunk, ChunkResult]]) -> None:
        """Empties `unsaved` first, so that a failed save is not tried again on the way out."""
        batch = unsaved.copy()
        unsaved.clear()
        with self._store.transaction():
            for chunk, result in batch:
                file, name = chunk.audio.header.file, chunk.settings.call_type
                segment = self._deployment.segment_at(file, chunk.samples.start_s)
                save_result(self._views[name].store, segment, chunk, result, self._models.get(name))
                self._chunks_left[file, name] -= 1
                if not self._chunks_left[file, name]:
                    set_final_status(self._views[name], self._deployment, file)


def _gaps(view: Run, segment: Segment) -> Iterator[SampleRange]:
    """The parts of a segment that no stored chunk covers whose hash still fits the audio."""
    span, position = segment.span, segment.span.start
    for start, stop, input_hash in view.store.results.chunks(segment.header.id):
        samples = span.between(start, stop)
        if samples == span & samples and any(
            chunk_of(segment, samples, view.settings, measured).input_hash() == input_hash
            for measured in reversed(Measured)
        ):
            if start > position:
                yield span.between(position, start)
            position = stop
    if position < span.stop:
        yield span.between(position, span.stop)
