"""A clip for each detection, in a folder for each verdict, with a table of them all."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from whalesift.audio.writing import new_wav
from whalesift.commands.extract.excerpts import Complain, Excerpt
from whalesift.detections import ACCEPTED, REJECTED, UNREVIEWED, UNSURE, Detection
from whalesift.files import replacing_text, scratch_of
from whalesift.tables.formats.pages import Columns, pages_of, write_csv
from whalesift.tables.names import base_name, without_audio_suffix
from whalesift.tables.parsing.cells import unguard

CLIPS_TABLE = "clips.csv"
OWN_FOLDERS = (ACCEPTED, REJECTED, UNSURE, UNREVIEWED)

_CLIP_COLUMNS = ("clip", "clip_start_s", "clip_end_s")
_UNSAFE = re.compile(r"[^\w .,+()'-]+")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\.|$)", re.IGNORECASE)
_OWN_NAME = re.compile(r"_\d{5,}\.\d{3}s(_ch\d+)?( \(\d+\))?\.wav$|^\..*\.partial\.wav$")
_LONGEST_NAME_BYTES = 100


def write_clips(
    excerpts: Iterable[Excerpt],
    folder: Path,
    complain: Complain,
    *,
    by_call_type: bool,
    with_origin: bool,
) -> list[Path]:
    """Returns the clips. If the work is cut short, the table lists those that were written."""
    written: list[Path] = []
    failures: list[BaseException] = []

    def rows() -> Iterator[Detection]:
        names = _Names()
        try:
            for excerpt in excerpts:
                name = names.of(excerpt.detection, by_call_type)
                yield _write_clip(excerpt, folder, name, complain)
                written.append(folder / name)
        except (Exception, KeyboardInterrupt) as failure:  # Raised once the table is in place.
            failures.append(failure)

    with replacing_text(folder / CLIPS_TABLE) as out:
        columns = Columns(extra=_CLIP_COLUMNS, call_type=True, origin=with_origin)
        write_csv(pages_of(rows()), out, columns)
    if failures:
        raise failures[0]
    return written


def earlier_clips(folder: Path) -> list[Path]:
    """The clips that the folder's table lists. Even an edited table cannot name other files."""
    try:
        with (folder / CLIPS_TABLE).open(
            encoding="utf-8-sig", errors="replace", newline=""
        ) as text:
            names = [unguard(row.get("clip") or "") for row in csv.DictReader(text)]
    except FileNotFoundError:
        was_killed = any(scratch_of(folder / CLIPS_TABLE))  # Then its table was never finished.
        return [path for path in clips_under(folder) if was_killed and _OWN_NAME.search(path.name)]
    except csv.Error:
        return []
    present = {path.relative_to(folder).as_posix(): path for path in clips_under(folder)}
    return [present[name] for name in dict.fromkeys(names) if name in present]


def clips_under(folder: Path) -> list[Path]:
    return [*folder.glob("*/*.wav"), *folder.glob("*/*/*.wav")]


def safe_name(text: str) -> str:
    """A name that every system allows, that is not hidden, and that cannot leave its folder."""
    name = _UNSAFE.sub("_", text).encode()[:_LONGEST_NAME_BYTES].decode(errors="ignore").strip(". ")
    return f"_{name}" if not name or _WINDOWS_DEVICE.match(name) else name


def _write_clip(excerpt: Excerpt, folder: Path, name: str, complain: Complain) -> Detection:
    samples = excerpt.samples
    start_utc = excerpt.segment.span.clock_at(samples.start_s)
    with new_wav(
        folder / name, samples.rate_hz, excerpt.subtype, len(samples), start_utc=start_utc
    ) as wav:
        excerpt.copy_to(wav, samples, complain)
    times = f"{samples.start_s:.6f}", f"{samples.end_s:.6f}"
    return replace(excerpt.detection, extra=dict(zip(_CLIP_COLUMNS, (name, *times), strict=True)))


class _Names:
    """Names that differ even where letter case does not count. No label gets another's folder."""

    def __init__(self) -> None:
        self._folders = {name: name for name in OWN_FOLDERS}
        self._taken = set(OWN_FOLDERS)

    def of(self, detection: Detection, by_call_type: bool) -> str:
        verdict = detection.verdict or UNREVIEWED
        if verdict.casefold() not in self._folders:
            self._folders[verdict.casefold()] = self._free(safe_name(verdict))
        stem = safe_name(without_audio_suffix(base_name(detection.file)))
        channel = f"_ch{detection.channel}" if detection.channel > 1 else ""
        clip = f"{stem}_{detection.start_s:09.3f}s{channel}"
        above = f"{safe_name(detection.call_type)}/" if by_call_type else ""
        return self._free(f"{above}{self._folders[verdict.casefold()]}/{clip}") + ".wav"

    def _free(self, name: str) -> str:
        free, copy = name, 1
        while free.casefold() in self._taken:
            copy += 1
            free = f"{name} ({copy})"
        self._taken.add(free.casefold())
        return free
