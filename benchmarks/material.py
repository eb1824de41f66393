"""Long and many recordings for timing, made by repeating real ones."""

from datetime import UTC, datetime, timedelta

from timing import data_folder

SCENE_S = 600
MIXED_SEA = ("right-whale", "no-upcalls", "humpback")


def scene(rate_hz=8000):
    """Southern right whale calls at 10 dB."""
    import soundfile
    import soxr

    samples, own_hz = soundfile.read(data_folder() / "southern-right-scenes" / "snr10.flac")
    samples = samples[: SCENE_S * own_hz]
    return samples if rate_hz == own_hz else soxr.resample(samples, own_hz, rate_hz)


def write_long(path, seconds, rate_hz=8000, subtype="PCM_16", channels=1):
    import numpy as np
    import soundfile

    samples = np.repeat(scene(rate_hz)[:, None], channels, axis=1)
    if rate_hz > 8000:  # Real recordings are not empty above 4 kHz, and FLAC's speed depends on it.
        samples += np.random.default_rng(0).normal(0, 0.1 * samples.std(), samples.shape)
    with soundfile.SoundFile(path, "w", rate_hz, channels, subtype) as file:
        for _ in range(seconds // SCENE_S):
            file.write(samples)
    return path


def write_many(folder, count, seconds, every_s=None):
    """Contiguous files, as a recorder makes them; or one `every_s`, as on a duty cycle."""
    import numpy as np

    parts = np.tile(scene(), 3600 // SCENE_S).reshape(-1, seconds * 8000)
    _write_series(folder, parts, 8000, count, every_s or seconds)
    return folder


def write_sea_hours(folder, count):
    """Contiguous hours at 2 kHz, which go round the 2.75 hours of the mixed sea, song and all."""
    import numpy as np
    import soundfile

    paths = [path for name in MIXED_SEA for path in sorted((data_folder() / name).glob("*.wav"))]
    sea = np.concatenate([soundfile.read(path, dtype="int16")[0] for path in paths])
    return _write_series(folder, np.resize(sea, (11, 3600 * 2000)), 2000, count, 3600)


def _write_series(folder, parts, rate_hz, count, every_s):
    """A part that comes again is a hard link, so that all of the audio stays in memory."""
    import soundfile

    folder.mkdir(parents=True)
    paths = []
    for index in range(count):
        start = datetime(2024, 5, 1, tzinfo=UTC) + timedelta(seconds=index * every_s)
        paths.append(path := folder / f"bay_{start:%Y%m%dT%H%M%S}Z.wav")
        if index < len(parts):
            soundfile.write(path, parts[index], rate_hz)
        else:
            path.hardlink_to(paths[index % len(parts)])
    return paths


def reader_of(path):
    """An open reader of one recording."""
    from whalesift import load_settings
    from whalesift.deployment import Deployment

    [[segment]] = Deployment.read(path, load_settings(), jobs=1).segments.values()
    return segment.reader()
