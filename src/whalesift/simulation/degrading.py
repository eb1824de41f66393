"""Adding white Gaussian noise to labelled recordings, down to a target SNR, as the paper does.

Within the band, a recording's noise is its mean power outside the labels, and its signal is the
mean power inside them less that noise. One level of noise is added throughout a recording.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from whalesift.audio import AudioFile, find_recordings, open_audio
from whalesift.audio.reading import blocks_around_damage, channel_of, check_channel
from whalesift.audio.writing import new_wav
from whalesift.detections import Detection, Detections
from whalesift.dsp.arrays import Floats
from whalesift.dsp.dropouts import with_dropouts_marked
from whalesift.errors import InputError, UsageError
from whalesift.files import TABLE, WAV, PathName, Paths, check_output
from whalesift.progress import Progress, no_progress
from whalesift.simulation import recordings
from whalesift.simulation.scenes import LIMITS, check_band
from whalesift.simulation.sounds import Band, in_band
from whalesift.tables import Table, load_labels, table_files
from whalesift.tables.writing import free_name

_CHUNK_SAMPLES = 1 << 20


def degrade(
    paths: Paths,
    labels: Table,
    folder: PathName,
    *,
    band: Band,
    snr_db: float,
    seed: int = 0,
    label: str | Collection[str] = (),
    label_column: str | None = None,
    columns: Mapping[str, str] | None = None,
    progress: Progress = no_progress,
) -> Detections:
    """Write a noisier copy of each recording that has labels, and labels.csv, to a folder.

    A copy holds the channel of the recording's labels.

    Args:
        paths: Recordings: files, folders or URLs.
        labels: The true calls; see `evaluate`, also for `label`, `label_column` and `columns`.
        band: Where the calls lie and their SNR is measured, in Hz.
        snr_db: The SNR that the calls have in the copies.
        seed: The same seed gives the same noise.

    Returns:
        The labels, with the copies as their recordings.

    Examples:
        >>> faint = whalesift.degrade("recordings", "labels.csv", "faint", band=(80, 250), snr_db=0)
        >>> len(faint.recordings)
        3
    """
    band, snr_db = LIMITS["band"].read("band", band), LIMITS["snr_db"].read("snr_db", snr_db)
    random, folder = np.random.default_rng(LIMITS["seed"].read("seed", seed)), Path(folder)
    recordings.check_folder(folder)
    inputs = {file.name: file.location for file in find_recordings(paths).files}
    by_file: dict[str, list[Detection]] = {}
    for call in load_labels(
        labels, inputs, label=label, label_column=label_column, columns=columns
    ).calls:
        by_file.setdefault(call.file, []).append(call)
    if not by_file:
        raise InputError(
            "there are no labelled calls, so there is no SNR to lower. Check `labels`."
        )
    taken: set[str] = set()
    names = {file: f"{free_name(file, taken)}_snr{snr_db:g}.wav" for file in by_file}
    check_output(folder / recordings.LABELS_NAME, TABLE, table_files(labels))
    for name in names.values():
        check_output(folder / name, WAV, inputs.values())
    # Measure all first, so that a recording that cannot be degraded stops the work early.
    levels = {file: _level(inputs[file], calls, band, snr_db) for file, calls in by_file.items()}
    written = []
    for done, (file, calls) in enumerate(by_file.items()):
        progress(done, len(by_file))
        # As floats, so that the sum cannot clip. Dropouts stay silent, and so stay "no data".
        with (
            open_audio(inputs[file]) as audio,
            new_wav(folder / names[file], audio.rate_hz, "FLOAT", audio.length) as out,
        ):
            for samples in _chunks(audio, calls[0].channel):
                out.write(np.nan_to_num(samples + random.normal(0, levels[file], len(samples))))
            rate_hz, duration_s = audio.rate_hz, audio.length / audio.rate_hz
        written.append(recordings.written_recording(folder, names[file], rate_hz, duration_s))
    moved = [
        replace(call, file=names[file], channel=1, snr_db=None, extra={})
        for file, calls in by_file.items()
        for call in calls
    ]
    return recordings.save_labels(folder, moved, written)


def _level(location: str, calls: Sequence[Detection], band: Band, snr_db: float) -> float:
    """The standard deviation of the white noise to add."""
    channels = {call.channel for call in calls}
    if len(channels) > 1:
        raise UsageError(f"{location}: its labels lie in several channels. Give those of one.")
    with open_audio(location) as audio:
        check_band(band, audio.rate_hz)
        noise, total = _powers(audio, calls, band)
        share_in_band = (band[1] - band[0]) / (audio.rate_hz / 2)
    if not total > noise > 0:
        raise InputError(
            f"{location}: its labelled calls are no louder than the rest within "
            f"{band[0]:g}-{band[1]:g} Hz. Check `band`, and that the labels are this recording's."
        )
    missing = (total - noise) / 10 ** (snr_db / 10) - noise
    if missing < 0:
        raise UsageError(
            f"{location}: its SNR is {10 * np.log10(total / noise - 1):.1f} dB, and noise can only "
            f"lower that. `snr_db` is {snr_db:g}; choose a lower one."
        )
    return float(np.sqrt(missing / share_in_band))


def _powers(audio: AudioFile, calls: Sequence[Detection], band: Band) -> tuple[float, float]:
    """The mean power in the band outside the calls, and inside them; 0 if there is no such part."""
    spans = (np.array([(call.start_s, call.end_s) for call in calls]) * audio.rate_hz).astype(int)
    energy, counts, first = np.zeros(2), np.zeros(2), 0
    for samples in _chunks(audio, calls[0].channel):
        inside, known = np.zeros(len(samples), np.int64), ~np.isnan(samples)
        for start, stop in np.clip(spans - first, 0, len(samples)).tolist():
            inside[start:stop] = 1
        if known.any():
            filled = np.where(known, samples, samples[known].mean())
            energy += np.bincount(inside, known * in_band(filled, band, audio.rate_hz) ** 2, 2)
            counts += np.bincount(inside, known, 2)
        first += len(samples)
    outside_power, inside_power = (energy / np.maximum(counts, 1)).tolist()
    return outside_power, inside_power


def _chunks(audio: AudioFile, channel: int) -> Iterator[Floats]:
    """The whole channel, with NaN where there is no data."""
    check_channel(channel, audio.channels)
    for start in range(0, audio.length, _CHUNK_SAMPLES):
        stop = min(start + _CHUNK_SAMPLES, audio.length)
        samples = channel_of(blocks_around_damage(audio, start, stop, lambda damage: None), channel)
        yield with_dropouts_marked(samples, audio.rate_hz).astype(np.float64)
