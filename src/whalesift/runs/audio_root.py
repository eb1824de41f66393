"""Where a run's audio is, also after the run folder, the audio or both have moved."""

import os
from contextlib import suppress
from pathlib import Path, PurePosixPath

from whalesift.audio.containers import AUDIO_SUFFIXES
from whalesift.audio.locations import content_digest, join, open_binary
from whalesift.audio.urls import Url, is_url, split_query
from whalesift.deployment import RecordingHeader
from whalesift.errors import InputError
from whalesift.files import PathName
from whalesift.runs.store import Store

_FILES_TRIED = 20


def stored_root(store: Store, folder: Path | None) -> str:
    """The saved audio root, or else the same place relative to the run folder."""
    root: str = store.meta("root", "")
    relative: str | None = store.meta("root_from_run")
    if folder and relative:
        beside = os.path.normpath(folder / relative)
        if beside != root and not holds_audio(store, root) and holds_audio(store, beside):
            return beside
    return root


def set_root(store: Store, folder: Path | None, root: str, *, moved: bool = False) -> None:
    relative = None
    if folder and root and not is_url(root):
        with suppress(ValueError):  # It is on another drive.
            relative = Path(os.path.relpath(root, folder)).as_posix()
    with store.transaction():
        store.set_meta(root=root, root_from_run=relative)
        if moved:
            store.recordings.mark_moved()


def holds_audio(store: Store, root: str) -> bool:
    """Whether some of the run's recordings lie under `root`."""
    headers = [header for header in store.recordings.headers(root) if header.rate_hz]
    tried = headers[:: max(len(headers) // _FILES_TRIED, 1)]
    return any(is_copy(join(root, header.file), header) for header in tried)


def is_copy(location: str, header: RecordingHeader) -> bool:
    """Whether a file holds this recording. Twin recorders share names and sizes, so it is read."""
    with suppress(OSError), open_binary(location) as audio:
        return content_digest(audio) == header.digest
    return False


def checked_root(store: Store, audio: PathName) -> str:
    """The root that the argument `audio` names."""
    root = os.fspath(audio)
    if is_url(root):
        folder, query = split_query(root)
        if PurePosixPath(folder.lower()).suffix in AUDIO_SUFFIXES:
            folder = folder.rpartition("/")[0]
        root = Url(folder.rstrip("/") + query)
    else:
        path = Path(root).expanduser().resolve()
        root = str(path.parent if path.is_file() else path)
    if not holds_audio(store, root):
        headers = store.recordings.headers(root)
        example = min(headers, key=lambda header: not header.rate_hz).file  # A readable one.
        raise InputError(
            f"{root}: this run's recordings are not here. `audio` must name the folder that "
            f"holds {example}, as it was analysed."
        )
    return root
