"""The whole low band of one channel as it passes by, in which every call type's boxes are seen.

What it gives for a box depends only on the audio within REACH_S, however that is cut into blocks.
"""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np

from whalesift.detections import Detection
from whalesift.detectors.front_end import FrontEnd
from whalesift.dsp.arrays import Floats, Pcm
from whalesift.dsp.tape import Tape
from whalesift.features.context import MARGIN_COLUMNS, context_of
from whalesift.features.layout import LOOKAHEAD_S, LOW_BAND, ROWS
from whalesift.features.rows import SOURCES, Features, groups_of, has_audio
from whalesift.features.sources import source_bytes
from whalesift.features.spectrogram import Grid, Spectrogram
from whalesift.features.with_features import WithFeatures, rows_of
from whalesift.settings import sources

REACH_S = (MARGIN_COLUMNS + 16) * LOW_BAND.column_s + LOW_BAND.floor_reach_s

_RATES_HZ = (250, 500, 1000, 2000)  # All give the same bins, as far as they reach.
_CLEAN_HZ = 850  # To keep aliases out of the few rows above would double the filter's length.
_BATCH_SAMPLES = 1 << 21  # Each batch repeats the spectra from which its floors are made.


class LowBand:
    """Holds each box until the audio after it has come, and then says what source made it.

    Args:
        rate_hz: Of the recording, whose samples it takes from `start` on.
        causal: Use no more than LOOKAHEAD_S of the audio after a box.
        lag_s: How long after its start a box may be added. Older audio is forgotten.

    Attributes:
        delay_s: The audio that must follow the end of a box.
    """

    def __init__(
        self, rate_hz: int, start: int = 0, *, causal: bool, lag_s: float = math.inf
    ) -> None:
        work_rate_hz = next((each for each in _RATES_HZ if each >= rate_hz), _RATES_HZ[-1])
        self._front_end = FrontEnd(rate_hz, (50, _CLEAN_HZ), work_rate_hz=work_rate_hz)
        self._grid, self._limit_hz = Grid(LOW_BAND, work_rate_hz), rate_hz / 2
        self._causal, self._lag_s, self._is_whole = causal, lag_s, False
        self._wait_s = LOOKAHEAD_S if causal else REACH_S
        self.delay_s = self._wait_s + self._front_end.delay_s
        self._floor_samples = math.ceil(LOW_BAND.floor_reach_s * work_rate_hz)
        ratio = Fraction(work_rate_hz, rate_hz)
        early = start % ratio.denominator  # Back to where both rates have a sample.
        self._samples = Tape(first=int((start - early) * ratio))
        self._cells = Tape((ROWS,), first=self._even_column(self._samples.stop))
        self._waiting: list[Detection] = []
        self.push(np.full(early, np.nan, np.float32))

    def push(self, pcm: Pcm) -> None:
        step = math.ceil(_BATCH_SAMPLES * min(2 * self._limit_hz / self._grid.rate_hz, 1))
        for first in range(0, len(pcm), step):
            self._samples.append(self._front_end.push(pcm[first : first + step]))
            if self._samples.stop - self._samples.start > _BATCH_SAMPLES:
                self._make_cells()

    def take(self, boxes: Iterable[Detection], *, last: bool = False) -> list[WithFeatures]:
        """Add these boxes, and return those that are ready, with their sources filled in.

        `last` ends the audio.
        """
        if last and not self._is_whole:
            self._samples.append(self._front_end.flush())
            self._is_whole = True
        end_s = self._samples.stop / self._grid.rate_hz
        until_s = math.inf if self._is_whole else end_s - self._wait_s
        self._waiting += boxes
        ready = [box for box in self._waiting if box.end_s <= until_s]
        self._waiting = [box for box in self._waiting if box.end_s > until_s]
        measured = list(map(WithFeatures.of, ready, self._features(ready))) if ready else []
        earliest_s = min([end_s - self._lag_s, *(box.start_s for box in self._waiting)])
        needed = int(max(earliest_s - REACH_S, 0) * self._grid.rate_hz)
        self._cells.forget_before(self._even_column(needed))
        if self._causal:
            self._samples.forget_before(needed)
        return measured

    def _even_column(self, sample: int) -> int:
        return sample // (2 * self._grid.column_samples) * 2

    def _make_cells(self) -> None:
        """Those that later audio cannot change. Causal boxes each need cells of their own."""
        known = self._samples.stop - self._floor_samples * (not self._is_whole)
        if not self._causal and (columns := range(self._cells.stop, self._even_column(known))):
            self._cells.append(self._from_samples(columns, self._samples.stop).cells.T)
            done = self._cells.stop * self._grid.column_samples
            self._samples.forget_before(done - self._floor_samples)

    def _from_samples(self, columns: range, stop: int) -> Spectrogram:
        start = self._samples.start
        samples = self._samples[: min(max(stop, start), self._samples.stop)]
        return self._grid.spectrogram(samples, start, columns, self._limit_hz)

    def _from_cells(self, columns: range) -> Spectrogram:
        cells = np.zeros((ROWS, len(columns)), np.float32)
        first, stop = max(columns.start, self._cells.start), min(columns.stop, self._cells.stop)
        if first < stop:
            cells[:, first - columns.start : stop - columns.start] = self._cells[first:stop].T
        return Spectrogram(cells, np.asarray(cells.any(axis=0)), columns.start)

    def _features(self, boxes: Sequence[Detection]) -> Features:
        self._make_cells()
        features = rows_of(boxes).copy()
        edges = np.array(
            [(box.start_s, box.end_s, box.low_hz or 0, box.high_hz or math.inf) for box in boxes]
        )
        is_above = has_audio(features) & (edges[:, 2] >= _RATES_HZ[-1] / 2)
        features[is_above, SOURCES.start + sources.SOURCES.index(sources.ANY_CALL)] = 255
        wanted = np.flatnonzero(has_audio(features) & ~is_above)
        starts, stops = self._grid.columns_at(edges[:, :2]).astype(np.int64).T
        in_order = wanted[np.argsort(starts[wanted])]
        groups = groups_of(in_order, starts, stops, 2 * MARGIN_COLUMNS)
        for group in in_order[:, None] if self._causal else groups:
            around = starts[group].min() - MARGIN_COLUMNS, stops[group].max() + MARGIN_COLUMNS
            columns = range(*(edge // 2 * 2 for edge in around))
            features[group, SOURCES] = self._sources(edges[group], columns)
        return features

    def _sources(self, edges: Floats, columns: range) -> Features:
        if not self._causal:
            return source_bytes(context_of(self._from_cells(columns), edges))
        known = math.floor((edges[0, 1] + LOOKAHEAD_S) * self._grid.rate_hz)
        return source_bytes(context_of(self._from_samples(columns, known), edges))
