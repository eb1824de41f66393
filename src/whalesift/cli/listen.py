"""whalesift listen"""

import json
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from itertools import chain, islice
from pathlib import Path
from typing import Any, cast

from whalesift.cli import flags
from whalesift.cli.console import say, standard_output
from whalesift.cli.flags import option
from whalesift.cli.settings_flags import with_settings_flags
from whalesift.detections import Detection, utc_stamp
from whalesift.errors import InputError, UsageError
from whalesift.words import counted

_FIELDS = ("channel", "start_s", "end_s", "low_hz", "high_hz", "score", "snr_db")
_READ_BYTES = 1 << 16


@with_settings_flags(without=("causal", "timezone", "time_pattern"))
def listen(
    rate: int = option("HZ", "The sample rate of the input.", default=...),
    format: str = option("s16le|s24le|s32le|f32le|f64le|u8", "Its sample format.", default="s16le"),
    channels: int = option("N", "Its number of channels.", default=1),
    start: str | None = option("TIME", "Clock time of the first sample: 'now', or ISO 8601."),
    model: Path | None = flags.MODEL_FILE,
    no_model: bool = flags.NO_MODEL,
    *,
    options: dict[str, Any],
) -> None:
    """Read PCM from standard input, and print a JSON line per detection as it happens."""
    from whalesift.audio.pipe import PipeFormat, pipe_blocks
    from whalesift.channel.detector import Detector
    from whalesift.channel.live import detect_live, warm_up

    start_utc, form = _clock(start), PipeFormat(rate, channels, format.lower())
    detector = Detector(rate, **options, model=flags.chosen_model(model, no_model), causal=True)
    if sys.stdin.isatty():
        raise UsageError(
            "listen reads audio from a pipe. For example:\n"
            f"  ffmpeg -i SOURCE -f s16le -ac 1 -ar {rate} - | whalesift listen --rate {rate}"
        )
    with _until_interrupted() as read:
        for settings in detector.call_types.values():
            warm_up(settings, rate)
        say(f"Listening. A lone call is reported within {detector.delay_s:.2f} s of its end.")
        blocks = pipe_blocks(read, form)
        first = list(islice(blocks, 1))
        if start == "now":  # A source can take seconds to begin.
            start_utc = datetime.now(UTC) - timedelta(seconds=sum(map(len, first)) / rate)
        count = _print(detect_live(chain(first, blocks), detector, rate), start_utc)
    say(f"Analysed {detector.seconds_analysed:,.1f} s: {counted(count, 'detection')}.")
    if detector.seconds_analysed <= detector.settings.shortest_audio_s:
        raise InputError(
            "no audio came in, or too little, or only silence. Check its source, and --format."
        )


def _clock(start: str | None) -> datetime | None:
    if start is None or start == "now":
        return None
    try:
        if (moment := datetime.fromisoformat(start)).tzinfo:
            return moment
    except ValueError:
        pass
    raise UsageError(f"--start is {start!r}, but must be 'now' or like 2024-05-01T06:00:00Z.")


def _print(detections: Iterable[Detection], start_utc: datetime | None) -> int:
    """Returns how many were printed."""
    out, count = standard_output(), 0
    for found in detections:
        stamp = start_utc and utc_stamp(start_utc + timedelta(seconds=found.start_s))
        fields = {name: getattr(found, name) for name in _FIELDS}
        fields.update(start_utc=stamp, call_type=found.call_type, probability=found.probability)
        fields.update(sounds_like=found.sounds_like)
        out.write(json.dumps(fields) + "\n")
        out.flush()
        count += 1
    return count


@contextmanager
def _until_interrupted() -> Iterator[Callable[[], bytes]]:
    """A reader for which Ctrl-C is the end of the input, so the detector is never cut mid-step."""
    is_waiting = is_stopped = False

    def stop(*details: object) -> None:
        nonlocal is_stopped, is_waiting
        is_stopped = True
        if is_waiting:  # Else the next read finds out.
            is_waiting = False
            raise KeyboardInterrupt

    def read() -> bytes:
        nonlocal is_waiting
        try:
            is_waiting = True
            content = b"" if is_stopped else cast(Any, sys.stdin.buffer).read1(_READ_BYTES)
            is_waiting = False
        except KeyboardInterrupt:
            return b""
        return content

    previous = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield read
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
