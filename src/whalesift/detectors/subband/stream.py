"""The stages of the sub-band detector, joined into one stream."""

import math

import numpy as np

from whalesift.detectors.method import Events, Method, Observer, Trace, no_events
from whalesift.detectors.subband.boxes import BoxMaker
from whalesift.detectors.subband.bursts import burst_frames
from whalesift.detectors.subband.calibration import shift_and_quiet
from whalesift.detectors.subband.cells import Excerpt
from whalesift.detectors.subband.contrast import SWELL_TILES, Contrast, row_width
from whalesift.detectors.subband.layout import Layout
from whalesift.detectors.subband.ridges import ARM, SLOPES, Ridges
from whalesift.detectors.subband.stretches import Stretches
from whalesift.dsp.arrays import Samples
from whalesift.dsp.bin_floor import HELD_STEPS, BinFloor
from whalesift.dsp.spectra import HOPS_PER_WINDOW, TILE_FRAMES, Output, tile_tape
from whalesift.dsp.tape import Tape
from whalesift.settings.subband import SubbandSettings

_MARGIN_FRAMES = 2  # A faint ridge is longer than the run of frames in which it is strong.


class Subband(Method):
    level_name = "Strongest ridge (standard deviations)"

    def __init__(self, settings: SubbandSettings, rate_hz: int, observer: Observer | None) -> None:
        self._layout = layout = Layout.of(settings, rate_hz)
        self._threshold, self._observer = settings.threshold, observer
        shift, quiet = shift_and_quiet(len(layout.band), settings.sweep, layout.frames_in(3600))
        quiet = min(quiet, settings.threshold - 0.5)

        # Telling a burst from a snap takes one more step on either side. If snaps are kept, so
        # are bursts, and none need be told.
        self._burst_steps = int(settings.broadband and layout.snap_groups > 0)
        self._tiles = tile_tape(layout.heard)
        self.window, self.tiles = layout.length, Output(self._tiles, layout.heard)
        self._floor = BinFloor(
            len(layout.heard),
            layout.frames_in(settings.floor_window_s),
            causal=settings.causal,
            between_pulses=settings.broadband,
        )
        is_long = layout.frames_in(settings.min_duration_s) >= 2 * TILE_FRAMES
        self._contrast = Contrast(layout, long_calls=is_long)
        self._ridges = Ridges.of(layout, SLOPES[settings.sweep], shift)
        max_gap = math.floor(layout.frames_in(settings.max_gap_s))
        self._stretches = Stretches(
            quiet=quiet,
            threshold=settings.threshold,
            max_gap=max_gap if max_gap > ARM // 2 else 0,  # Ridges bridge a short gap anyway.
            max_length=math.ceil(layout.frames_in(settings.max_duration_s)),
            margin=_MARGIN_FRAMES,
        )
        self._boxes = BoxMaker(settings, layout, self._ridges, quiet)

        self._contrast_rows = Tape((row_width(layout),), lead_in=ARM, blank=0, dtype=np.int16)
        self._noise_power = Tape()  # Per frame, and NaN where there is no data.
        self._frame_count = self._judged_frames = 0
        self._step_frames = self._floor.step_tiles * TILE_FRAMES
        self._set_reach()

    def _set_reach(self) -> None:
        """Add up, in frames, how far each stage looks."""
        floor, step, hop = self._floor, self._step_frames, self._layout.hop
        ahead = (floor.after + 1 + self._burst_steps) * step + ARM + HOPS_PER_WINDOW
        behind = (
            (floor.before + HELD_STEPS + 1 + self._burst_steps) * step
            + SWELL_TILES * TILE_FRAMES
            + ARM
        )
        context = max(ahead, behind) + self._stretches.reach
        # Ridges through a loud call stay strong for an arm's length after it.
        self._delay_frames = ahead + ARM + self._stretches.delay
        self.grid = step * hop
        self.context_s = context * hop / self._layout.rate_hz
        self.delay_s = self._delay_frames * hop / self._layout.rate_hz

    def push(self, tiles: Samples) -> Events:
        self._frame_count += len(tiles) * TILE_FRAMES
        return self._run()

    def flush(self) -> Events:
        self._tiles.extend(math.ceil(self._delay_frames / TILE_FRAMES))[:] = np.nan
        return self._run()

    def _run(self) -> Events:
        self._floor.update(self._tiles)
        if self._ready_steps * self._step_frames <= self._contrast_rows.stop:
            return no_events()
        self._add_contrast()
        stretches, events = np.maximum(self._stretches.push(self._new_levels()), 0), no_events()
        if len(stretches):
            excerpt = self._excerpt(int(stretches[0, 0]), int(stretches[-1, 1]))
            events = self._boxes.within(excerpt, stretches - excerpt.first_frame)
        self._forget_before(self._stretches.settled)
        return events

    @property
    def _ready_steps(self) -> int:
        return self._floor.steps.stop - self._burst_steps

    def _add_contrast(self) -> None:
        first, stop = self._contrast_rows.stop // self._step_frames, self._ready_steps
        tiles, floors = self._steps(first, stop)
        rows = self._contrast_rows.extend(len(tiles) * TILE_FRAMES)
        self._contrast.write(tiles, floors, self._bursts(first, stop), rows)
        noise_power = floors[:, self._layout.searched].sum(axis=1, keepdims=True)
        has_data = np.isfinite(tiles[:, 0]).reshape(len(floors), -1)
        self._noise_power.append(np.where(has_data, noise_power, np.nan).ravel())

    def _bursts(self, first: int, stop: int) -> Samples:
        if not self._burst_steps:
            return np.empty(0, np.float32)
        before = min(first, 1)
        bursts = burst_frames(self._layout, *self._steps(first - before, stop + 1))
        return bursts[before * self._step_frames : -self._step_frames]

    def _new_levels(self) -> Samples:
        first, self._judged_frames = self._judged_frames, self._contrast_rows.stop - ARM
        levels = self._ridges.levels(self._contrast_rows[first - ARM :])
        noise_power = self._noise_power[first : self._judged_frames]
        levels[np.isnan(noise_power)] = np.nan
        if self._observer:
            self._report(self._observer, first, levels, noise_power)
        return levels

    def _report(self, observer: Observer, first: int, levels: Samples, noise: Samples) -> None:
        centres = self._layout.centre_of(first) + np.arange(len(levels)) * self._layout.hop
        in_stream = slice(max(self._frame_count - first, 0))
        level, noise_power = levels[in_stream].astype(float), noise[in_stream].astype(float)
        threshold = np.where(np.isnan(level), np.nan, self._threshold)
        observer(Trace(centres[in_stream], level, threshold, noise_power))

    def _excerpt(self, first: int, stop: int) -> Excerpt:
        first -= first % self._step_frames
        steps = self._steps(first // self._step_frames, -(-stop // self._step_frames))
        contrast = self._contrast_rows[first - ARM : stop + ARM]
        return Excerpt(*steps, contrast, first, self._layout.searched.start)

    def _steps(self, first: int, stop: int) -> tuple[Samples, Samples]:
        """The tiles and floors of some steps."""
        count = self._floor.step_tiles
        return self._tiles[first * count : stop * count], self._floor.steps[first:stop]

    def _forget_before(self, frame: int) -> None:
        step = frame // self._step_frames - self._burst_steps
        self._tiles.forget_before(step * self._floor.step_tiles)
        self._floor.steps.forget_before(step)
        self._contrast_rows.forget_before(step * self._step_frames - ARM)
        self._noise_power.forget_before(frame)
