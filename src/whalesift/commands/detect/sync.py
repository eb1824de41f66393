"""Bringing a run's list of recordings up to date with the inputs: new, changed, moved, gone."""

import logging
import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from itertools import islice
from pathlib import Path

from whalesift.audio import AudioInput, Inputs
from whalesift.audio.beside import may_have_news
from whalesift.audio.containers.unreadable import UNREADABLE_SUFFIXES
from whalesift.audio.listing import common_folder, name_under, printable
from whalesift.audio.locations import join
from whalesift.audio.spellings import Spellings
from whalesift.audio.urls import is_url
from whalesift.deployment.copies import compared_closely, remark_on_redated
from whalesift.deployment.header import RecordingHeader, read_headers
from whalesift.runs.audio_root import is_copy, set_root
from whalesift.runs.run import Run

ONLY_VERDICTS = "it is kept for its verdicts, but was not among the inputs. Name it to analyse it."

_SAVED_TOGETHER = 500
_MOST_COMPARED = 100  # Files that are opened to see whether the audio has moved.

_log = logging.getLogger(__name__)


def sync_recordings(run: Run, inputs: Inputs, jobs: int) -> set[str]:
    """Read the headers of what is new or changed. Returns the names of the inputs in the run."""
    inputs = _as_known(run, inputs)
    listed = {file.location for file in inputs.files}
    run.urls = {location: location for location in listed if is_url(location)}
    with run.store.transaction():
        _follow_move(run, inputs)
        _drop_unlisted_failures(run, listed)
        _widen_root(run, inputs.root)
    files = [_named_under(run.root, file) for file in inputs.files]
    known = {header.location: header for header in run.headers()}
    stale = [file for file in files if _needs_reading(file, known.get(file.location))]
    if len(stale) > _SAVED_TOGETHER:
        _log.info("Reading the headers of %s files.", f"{len(stale):,}")
    _read_and_save(run, stale, known, listed, jobs)
    if known:
        count = sum(_is_changed(file, known.get(file.location)) for file in stale)
        _log.info("Going on with the run: %s new or changed of %s files.", count, len(files))
    if stale:
        _look_for_copies(run, jobs)
    return {file.name for file in files}


def _read_and_save(
    run: Run,
    stale: list[AudioInput],
    known: dict[str, RecordingHeader],
    listed: set[str],
    jobs: int,
) -> None:
    """`known` are the run's headers by location, and `listed` the locations of all the inputs."""
    displaced = [known[file.location] for file in stale if file.location in known]
    displaced += [
        old for old in known.values() if old.location not in listed and not _is_there(old)
    ]
    # What is gone or changed may turn up under another name, so then all are matched at once.
    batch_size = None if displaced else _SAVED_TOGETHER
    fresh = read_headers(stale, run.settings, jobs)
    while batch := list(islice(fresh, batch_size)):
        with run.store.transaction():
            pairs = list(_paired(batch, displaced))
            for header, old in pairs:
                _update(run, header, old)
            continued = {old.id for _, old in pairs if old}
            for old in displaced:
                if old.location in listed and old.id not in continued:
                    _set_aside(run, old)


def _look_for_copies(run: Run, jobs: int) -> None:
    """Warn of copies with different clock times. The others get a remark in their status."""
    headers = run.headers()
    compared = compared_closely(headers, jobs)
    with run.store.transaction():
        for header in compared:
            run.store.recordings.save(header, run.root)
    if remark := remark_on_redated(headers):
        _log.warning(remark)


def _as_known(run: Run, inputs: Inputs) -> Inputs:
    """The inputs as the run spells them, where a link or another letter case leads to the same."""
    known = {header.location for header in run.headers() if not is_url(header.location)}
    if is_url(inputs.root) or not known or known >= {file.location for file in inputs.files}:
        return inputs
    spellings = Spellings(filter(None, (*known, run.root)))

    @cache
    def respelt(path: Path) -> Path:
        if str(path) in known or path.parent == path:
            return path
        return Path(spellings.get(str(path)) or respelt(path.parent) / path.name)

    files = [
        file
        if is_url(file.location) or file.problem
        else replace(file, location=str(respelt(Path(file.location))))
        for file in inputs.files
    ]
    if files == inputs.files:
        return inputs
    root = common_folder(
        [run.root, *(str(Path(file.location).parent) for file in files if not file.problem)]
    )
    return Inputs(root, [_named_under(root, file) for file in files])


def _paired(
    headers: list[RecordingHeader], olds: list[RecordingHeader]
) -> Iterator[tuple[RecordingHeader, RecordingHeader | None]]:
    """Each header with the old one that it takes the place of. Verdicts must follow the content."""
    likenesses: tuple[Callable[[RecordingHeader], object], ...] = (
        lambda header: header.digest and (header.digest, header.location),  # Touched or moved.
        lambda header: header.digest,  # Renamed.
        lambda header: header.location,  # Changed.
        lambda header: header.length and (header.length, _stem(header)),  # Converted.
    )
    for likeness in likenesses:
        by_likeness = {key: old for old in olds if (key := likeness(old))}
        pairs = [(header, by_likeness.pop(likeness(header), None)) for header in headers]
        yield from (pair for pair in pairs if pair[1])
        taken = {old.id for _, old in pairs if old}
        headers = [header for header, old in pairs if not old]
        olds = [old for old in olds if old.id not in taken]
    yield from ((header, None) for header in headers)


def _stem(header: RecordingHeader) -> str:
    return header.file.rpartition(".")[0]


def _set_aside(run: Run, old: RecordingHeader) -> None:
    """Another of the run's recordings took its name. It keeps its results, as any that is gone."""
    name = f"{old.file} (replaced {old.id})"
    run.store.recordings.save(replace(old, file=name, location=join(run.root, name)), run.root)


def _follow_move(run: Run, inputs: Inputs) -> None:
    """Take the inputs' root as the run's, if its recordings have moved there."""
    if inputs.root != run.root:
        known = {header.file: header for header in run.headers()}
        namesakes = [(file, known[file.name]) for file in inputs.files if file.name in known]
        left_behind = known.keys() - {file.name for file in inputs.files}
        is_whole = not any(known[name].spans and _is_there(known[name]) for name in left_behind)
        compared = namesakes[:_MOST_COMPARED]
        if is_whole and any(is_copy(file.location, header) for file, header in compared):
            run.root = inputs.root
    if run.root != run.store.meta("root", ""):
        set_root(run.store, run.folder, run.root, moved=True)


def _drop_unlisted_failures(run: Run, listed: set[str]) -> None:
    """Forget what gave nothing and is gone, such as a broken file since deleted or converted."""
    decided = run.store.recordings.decided()
    for header, recording in zip(run.headers(), run.recordings(), strict=True):
        if header.problem == ONLY_VERDICTS:
            is_useless = header.id not in decided
        else:
            gave_nothing = not recording.seconds_analysed and not recording.detections
            is_useless = gave_nothing and header.location not in listed and not _is_there(header)
        if is_useless and header.location not in listed:
            run.store.results.forget(header.id)
            run.store.recordings.delete(header.id)


def _widen_root(run: Run, root: str) -> None:
    """Make the run's root hold the inputs too, and name its recordings from there."""
    headers = run.headers()
    if headers:
        root = common_folder([run.root, root]) if run.root and root else ""
    if root != run.root:
        for header in headers:
            name = (
                printable(name_under(root, header.location)) if header.fingerprint else header.file
            )
            run.store.recordings.save(replace(header, file=name), root)
    run.root = root
    set_root(run.store, run.folder, root)


def _named_under(root: str, file: AudioInput) -> AudioInput:
    if file.name == printable(file.location):  # It was not found, and keeps the name as typed.
        return file
    return replace(file, name=printable(name_under(root, file.location)))


def _needs_reading(file: AudioInput, header: RecordingHeader | None) -> bool:
    """The headers in a run of format 1 or 2 were read less well."""
    if header is None or _is_changed(file, header):
        return True
    is_outdated = header.bits is None or may_have_news(file.location, header.header_times)
    return is_outdated and not file.problem


def _is_changed(file: AudioInput, header: RecordingHeader | None) -> bool:
    if header is None or not header.spans:
        return True
    return not file.problem and file.fingerprint != header.fingerprint


def _is_there(header: RecordingHeader) -> bool:
    """Whether a recording that this command does not list may still exist."""
    if not header.fingerprint or header.location.lower().endswith(tuple(UNREADABLE_SUFFIXES)):
        return False
    return is_url(header.location) or os.path.exists(header.location)  # noqa: PTH110 (never raises)


def _update(run: Run, header: RecordingHeader, old: RecordingHeader | None) -> None:
    if old is not None:
        header = replace(header, id=old.id)
        # After `mark_unread`, a fingerprint is only a size and a colon.
        has_same_size = header.fingerprint == old.fingerprint or (
            old.fingerprint.endswith(":") and header.fingerprint.startswith(old.fingerprint)
        )
        shape, old_shape = (
            (each.digest, each.rate_hz, [*map(len, each.spans)]) for each in (header, old)
        )
        if has_same_size and shape == old_shape:  # It has only moved, or is dated anew.
            header = replace(header, revision=old.revision)
        else:
            run.store.results.forget(old.id)
            run.store.spectra.forget(old.id)
        if header.spans and header.spans != old.spans:  # Also what is kept for its verdict.
            run.store.results.redate(old.id, header.spans)
    run.store.recordings.save(header, run.root)
