"""Doing what is left of a run. This process is the database's only writer of results."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing

from whalesift.channel.spectrum import band_count
from whalesift.commands.detect.saving import save_result, set_final_status
from whalesift.deployment import Segment
from whalesift.deployment.chunks import AnyChunk, SpectrumChunk, chunk_of, cuts, gathered
from whalesift.deployment.driver import ChunkResult, analyse_all
from whalesift.deployment.status import why_unfit
from whalesift.features.layout import NO_FEATURES, Measured, Needs
from whalesift.intervals import Intervals
from whalesift.models.ranker import needs_of
from whalesift.parallel.pool import Workers
from whalesift.progress import Progress
from whalesift.runs.run import Run
from whalesift.sample_range import SampleRange
from whalesift.settings import Settings

_SAVE_EVERY_S = 0.5  # Each commit waits for the disk; this is also the most that a kill loses.

Wanted = tuple[SampleRange, Settings | None]
"""Samples that a call type lacks, or with None, that the long-term spectrum does."""


class Schedule:
    """The chunks that are missing, out of date, or worth another try.

    Args:
        run: It shows the call types to work on.
        listed: The names of the inputs. Other finished recordings of the run are left alone.
        with_features: Measure the new detections, and name them by each call type's model.

    Attributes:
        has_detecting: Whether any of what is left is for a detector, not only for the spectrum.
    """

    def __init__(self, run: Run, listed: set[str], *, with_features: bool) -> None:
        self._store, self._deployment = run.store, run.deployment()
        self._views = {view.settings.call_type: view for view in run.each()}
        self._models = {
            name: view.store.models.current() for name, view in self._views.items() if with_features
        }
        self._needs = dict.fromkeys(self._views, NO_FEATURES)
        for name, model in self._models.items():
            self._needs[name] = needs_of(model.ranker if model else None)
        self._reviewed = {
            name: set(view.store.detections.reviewed_recordings())
            for name, view in self._views.items()
        }
        self._settings, self._keeps_spectra = run.settings, run.folder is not None
        self._highest_hz = max(each.band[1] for each in run.whole().call_types.values())
        self._missing: dict[Segment, list[Wanted]] = {}
        self._chunks_left: Counter[tuple[str, str]] = Counter()  # By file and call type.
        self._piece_counts: Counter[Segment] = Counter()
        self.samples_left, self.has_detecting = 0, False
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
        unsaved: list[tuple[AnyChunk, ChunkResult]] = []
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

    def _chunk(self, segment: Segment, samples: SampleRange, settings: Settings | None) -> AnyChunk:
        if settings:
            needs = self._needs[settings.call_type]
            if segment.header.id in self._reviewed[settings.call_type]:  # To know its calls again.
                needs = needs._replace(sound_of=None)
            return chunk_of(segment, samples, settings, needs)
        channels = self._settings.channels_of(segment.header.channels)
        return SpectrumChunk(samples, segment.audio(samples), channels, self._bands(segment))

    def _bands(self, segment: Segment) -> int:
        return band_count(segment.span.rate_hz, self._highest_hz)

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
            missing: list[Wanted] = [
                (gap, view.settings)
                for view in views
                for gap in _gaps(segment.span, _detected(view, segment))
            ]
            if views and self._keeps_spectra and (bands := self._bands(segment)):
                done = self._store.spectra.chunks(header.id, bands)
                missing += [(gap, None) for gap in _gaps(segment.span, done)]
            if missing:
                self._missing[segment] = missing
                self._count(segment)
        for name in names:
            if self._chunks_left[file, name]:
                self._views[name].store.recordings.set_status(header.id, "pending")
            else:
                set_final_status(self._views[name], self._deployment, file)

    def _count(self, segment: Segment) -> None:
        for piece in self._pieces(segment):
            self._piece_counts[segment] += 1
            for samples, settings in piece:
                self.samples_left += len(samples)
                if settings:
                    self._chunks_left[segment.header.file, settings.call_type] += 1
                    self.has_detecting = True

    def _pieces(self, segment: Segment) -> Iterator[list[Wanted]]:
        """All that lack the same stretch of audio share a task, and so its reading."""
        missing = self._missing[segment]
        detectors = [(each, self._needs[each.call_type].measured) for _, each in missing if each]
        for samples in cuts(segment, detectors):
            if piece := [(own, settings) for gap, settings in missing if (own := gap & samples)]:
                yield piece

    def _save(self, unsaved: list[tuple[AnyChunk, ChunkResult]]) -> None:
        """Empties `unsaved` first, so that a failed save is not tried again on the way out."""
        batch = unsaved.copy()
        unsaved.clear()
        with self._store.transaction():
            for chunk, result in batch:
                file = chunk.audio.header.file
                segment = self._deployment.segment_at(file, chunk.samples.start_s)
                if isinstance(chunk, SpectrumChunk):
                    if not result.retryable:
                        self._store.spectra.save(chunk, result.spectra, segment.span)
                    continue
                name = chunk.settings.call_type
                save_result(self._views[name].store, segment, chunk, result, self._models.get(name))
                self._chunks_left[file, name] -= 1
                if not self._chunks_left[file, name]:
                    set_final_status(self._views[name], self._deployment, file)


def _detected(view: Run, segment: Segment) -> Iterator[tuple[int, int]]:
    """The first sample and the end of each stored chunk whose hash still fits the audio."""
    for start, stop, input_hash in view.store.results.chunks(segment.header.id):
        samples = segment.span.between(start, stop)
        if samples == segment.span & samples and any(
            chunk_of(
                segment, samples, view.settings, Needs(measured), as_released=is_old
            ).input_hash()
            == input_hash
            for is_old in (False, True)
            for measured in reversed(Measured)
        ):
            yield start, stop


def _gaps(span: SampleRange, done: Iterable[tuple[int, int]]) -> Iterator[SampleRange]:
    for start, stop in Intervals([(span.start, span.stop)]) - Intervals(done):
        yield span.between(int(start), int(stop))
