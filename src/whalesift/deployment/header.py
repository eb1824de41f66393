"""What is known of a recording before its audio is read."""

import hashlib
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from typing import Any, Self

from whalesift.audio import AudioFile, AudioInput, open_audio
from whalesift.audio.beside import PartEnds, start_times
from whalesift.audio.clock import OWN_CLOCKS, read_clock
from whalesift.audio.containers.base import ClockSpan
from whalesift.audio.dating import NAME, date_recording, zone_in
from whalesift.audio.header_times import HeaderTime, recorder_of
from whalesift.audio.listing import name_under
from whalesift.audio.locations import content_digest
from whalesift.audio.reading import UnreadableAudioError, cannot_read
from whalesift.detections import Recording
from whalesift.dsp.pcm import to_samples
from whalesift.errors import InputError
from whalesift.parallel.pool import as_finished
from whalesift.settings import DeploymentSettings

DIGEST_DIGITS = 16
_QUICK_DIGEST_SAMPLES = 512
_PATIENCE_S = 0.05
_BITS = {
    "PCM_U8": 8, "PCM_S8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32, "FLOAT": 32, "DOUBLE": 64
}  # fmt: skip


@dataclass(frozen=True, slots=True, kw_only=True)
class RecordingHeader:
    """A recording's name, shape and clock.

    Attributes:
        id: In a run's database.
        fingerprint: As in `AudioInput`, or cut to the size alone when the audio has moved.
        digest: Of the content, by which a moved file is known again.
        revision: Changes only when the content may have.
        sound_digest: Of the samples, by which a copy in any lossless format is known.
        header_times: What it and its neighbours say of its start, so that it can be dated anew.
        recorder: What made it, if the file says.
        bits: Of a sample. It is 0 in a lossy file, and None in a run of format 1 or 2.
        is_triggered: It pauses where nothing was loud enough.
        spans: Empty if the recording cannot be read at all.
        problem: Why some or all of it cannot be.
    """

    id: int = 0
    file: str
    location: str
    fingerprint: str = ""
    digest: str = ""
    revision: str = ""
    rate_hz: int = 0
    channels: int = 0
    spans: tuple[ClockSpan, ...] = ()
    clock_source: str = ""
    problem: str = ""
    remark: str = ""
    sound_digest: str = ""
    header_times: tuple[HeaderTime, ...] = ()
    recorder: str = ""
    bits: int | None = 0
    is_triggered: bool = False

    @property
    def whole_name(self) -> str:
        """With the folders above the root too, which a time pattern may want."""
        return name_under("", self.location)

    @property
    def length(self) -> int:
        return self.spans[-1].stop if self.spans else 0

    def redated(self, old: DeploymentSettings, new: DeploymentSettings) -> Self:
        """As it would be read with another zone or pattern."""
        is_by_name = self.clock_source.startswith(NAME) and "%x" not in self.clock_source
        may_change = is_by_name or self.header_times or not self.clock_source
        if not self.spans or self.clock_source in OWN_CLOCKS or not may_change:
            return self
        before, after = (
            date_recording(self.whole_name, self.header_times, each.timezone, each.time_pattern)
            for each in (old, new)
        )

        def start_of(span: ClockSpan) -> datetime | None:
            if span.start == 0 or after.start_utc is None:
                return after.start_utc
            if span.start_utc is None or before.start_utc is None:
                return None
            return after.start_utc + (span.start_utc - before.start_utc)  # The pauses stay.

        spans = tuple(replace(span, start_utc=start_of(span)) for span in self.spans)
        return replace(self, spans=spans, clock_source=after.source)

    def recording(self, settings: DeploymentSettings, **results: Any) -> Recording:
        """The public view. `results` are the fields of `Recording` that analysis gives."""
        return Recording(
            file=self.file,
            location=self.location,
            rate_hz=self.rate_hz,
            channels=self.channels,
            duration_s=self.spans[-1].end_s if self.spans else 0.0,
            start_utc=self.spans[0].true_start_utc if self.spans else None,
            channels_searched=settings.channels_of(self.channels),
            clock_spans=tuple(
                (span.start_s, span.end_s, span.start_utc.astimezone(zone_in(self.clock_source)))
                for span in self.spans
                if span.start_utc
            ),
            **results,
        )


def read_headers(
    files: Iterable[AudioInput], settings: DeploymentSettings, jobs: int
) -> Iterator[RecordingHeader]:
    """In any order. Bad audio raises nothing, but is the header's `problem`."""
    # Threads halve the speed of a quick disk, so they start once waiting outweighs the work.
    files, waited_s, worked_s = iter(files), 0.0, _PATIENCE_S
    read = partial(_read, settings=settings, ends_s={})
    for file in files:
        began_s, began_work_s = time.perf_counter(), time.thread_time()
        header = read(file)
        worked_s += (work_s := time.thread_time() - began_work_s)
        waited_s += time.perf_counter() - began_s - work_s
        yield header
        if waited_s > worked_s:
            break
    with ThreadPoolExecutor(jobs) as pool:
        futures = as_finished(lambda file: pool.submit(read, file), files, lambda: 8 * jobs)
        yield from (future.result() for _, future in futures)


def _read(file: AudioInput, settings: DeploymentSettings, ends_s: PartEnds) -> RecordingHeader:
    header = RecordingHeader(file=file.name, location=file.location, fingerprint=file.fingerprint)
    if file.problem:
        return replace(header, problem=file.problem)
    try:
        with open_audio(file.location) as audio:
            times = start_times(audio, file.location, name := header.whole_name, ends_s)
            clock = read_clock(
                audio, name, times, timezone=settings.timezone, pattern=settings.time_pattern
            )
            sound_digest, digest = _quick_digest(audio), content_digest(audio.file)
    except UnreadableAudioError as error:
        return replace(header, problem=error.cause)
    except InputError as error:
        return replace(header, problem=str(error))
    except OSError as error:
        return replace(header, problem=cannot_read(error))
    except (MemoryError, OverflowError, ValueError) as error:  # One file must not end the run.
        return replace(header, problem=f"its header is damaged ({type(error).__name__}: {error}).")
    return replace(
        header,
        digest=digest,
        revision=f"{digest}:{file.fingerprint}",
        rate_hz=audio.rate_hz,
        channels=audio.channels,
        spans=clock.spans,
        clock_source=clock.source,
        problem=audio.damage,
        remark=audio.remark,
        sound_digest=sound_digest,
        header_times=times,
        is_triggered=clock.is_triggered,
        recorder=recorder_of(audio),
        bits=_BITS.get(audio.subtype, 0),
    )


def _quick_digest(audio: AudioFile) -> str:
    """A digest of the shape and the first samples that vary; "" if they cannot be read."""
    try:
        for start in (0, audio.length // 2):
            samples = to_samples(next(audio.blocks(start, start + _QUICK_DIGEST_SAMPLES)))
            if (samples != samples[0]).any():
                shape = b"%d %d %d" % (audio.rate_hz, audio.channels, audio.length)
                return hashlib.sha256(shape + samples.tobytes()).hexdigest()[:DIGEST_DIGITS]
    except InputError:
        pass
    return ""
