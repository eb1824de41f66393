"""Writing mono WAV files."""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import soundfile

from whalesift.audio.metadata import OWN_CLIP
from whalesift.files import WAV, PathName, replacing

_LONGEST_WAV_SAMPLES = 1_000_000_000  # At four bytes each, they near WAV's limit of 4 GB.


@contextmanager
def new_wav(
    path: Path,
    rate_hz: int,
    subtype: str,
    most_samples: int,
    inputs: Iterable[PathName] = (),
    *,
    start_utc: datetime | None = None,
) -> Iterator[Any]:
    """An open `soundfile.SoundFile`. One that may outgrow WAV gets the RF64 header.

    Args:
        start_utc: Of a clip, whose name holds the time of the recording that it was cut from.
    """
    container = "RF64" if most_samples > _LONGEST_WAV_SAMPLES else "WAV"
    with replacing(path, WAV, inputs) as scratch:
        scratch.touch()  # For an error that gives the cause, which libsndfile's does not.
        try:
            with soundfile.SoundFile(scratch, "w", rate_hz, 1, subtype, format=container) as wav:
                yield wav
        except soundfile.SoundFileError as error:
            raise OSError(str(error).rpartition(": ")[2].rstrip(".")) from error
        if start_utc and container == "WAV":
            _add_guano(scratch, f"Timestamp: {start_utc.isoformat()}\n{OWN_CLIP}: true\n")


def _add_guano(path: Path, fields: str) -> None:
    body = f"GUANO|Version: 1.0\n{fields}".encode()
    body += b" " * (len(body) % 2)
    with path.open("r+b") as file:
        file.write(bytes(file.seek(0, io.SEEK_END) % 2))
        file.write(b"guan" + len(body).to_bytes(4, "little") + body)
        riff_bytes = file.tell() - 8
        file.seek(4)
        file.write(riff_bytes.to_bytes(4, "little"))
