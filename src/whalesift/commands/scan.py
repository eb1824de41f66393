"""The paper's baseline detector: a network that ranks every window of a recording."""

import math
from contextlib import closing
from dataclasses import replace
from itertools import chain, groupby

from whalesift.audio.reading import check_channel
from whalesift.deployment import Deployment, RecordingHeader
from whalesift.detections import Detection, Detections, Recording
from whalesift.errors import InputError, warn, warn_of_all
from whalesift.files import PathName, Paths
from whalesift.models.loading import as_verifier
from whalesift.models.verifier import Verifier
from whalesift.parallel.pool import Workers
from whalesift.progress import Progress, no_progress
from whalesift.runs.ranking.batches import in_batches, probabilities_of
from whalesift.settings import DeploymentSettings
from whalesift.words import sentences


def scan(
    paths: Paths,
    model: Verifier | PathName,
    *,
    channel: int = 1,
    prior_odds: float | str | None = None,
    jobs: int | None = None,
    progress: Progress = no_progress,
) -> Detections:
    """Cut recordings into windows that do not overlap, and give each a probability.

    No detector runs, and every window that has audio is returned. For ResNet-50 they last 1.2 s.
    A recording that cannot be used is a warning, and is "failed" in the result's `recordings`.

    Args:
        paths: Files, folders or URLs.
        model: A model, or its file.
        prior_odds: Windows with a call per window without; else as in the model's training data.
        jobs: As for `detect`.

    Returns:
        A detection for each window, with its times in seconds and its probability.

    Examples:
        >>> windows = whalesift.scan("recordings", "upcall.onnx")
        >>> all(0 <= window.probability <= 1 for window in windows)
        True
    """
    verifier = as_verifier(model)
    verifier = verifier.with_odds(verifier.card.window_odds if prior_odds is None else prior_odds)
    settings, workers = DeploymentSettings(channel=channel), Workers(jobs)
    deployment, problems = Deployment.read(paths, settings, workers.jobs), set[str]()
    headers = deployment.headers.values()
    unfit = {header.file: _why_unfit(header, channel, verifier) for header in headers}
    windows = [
        each
        for header in headers
        if not unfit[header.file]
        for each in _windows(header, channel, verifier)
    ]
    batches = in_batches(
        probabilities_of, verifier, deployment, enumerate(windows), len(windows), workers, problems
    )
    with closing(batches):
        for done, (index, window) in enumerate(chain.from_iterable(batches), 1):
            windows[index] = window
            progress(done, len(windows))
    warn_of_all(sorted(problems))
    by_file = {file: list(own) for file, own in groupby(windows, lambda window: window.file)}
    recordings = []
    for header in headers:
        own, problem = by_file.get(header.file, []), unfit[header.file] or header.problem
        recordings.append(_with_results(header.recording(settings), own, problem))
    return Detections((each for each in windows if each.probability is not None), recordings)


def _why_unfit(header: RecordingHeader, channel: int, verifier: Verifier) -> str:
    try:
        if not header.spans:
            return header.problem
        check_channel(channel, header.channels)
        verifier.check_fits(header.rate_hz, header.file)
    except InputError as error:
        return str(error).removeprefix(f"{header.file}: ")
    return ""


def _with_results(recording: Recording, windows: list[Detection], problem: str) -> Recording:
    ranked = [window for window in windows if window.probability is not None]
    if not ranked:
        problem = problem or "it holds no data: its samples are constant or not numbers."
    elif lost := len(windows) - len(ranked):
        problem = sentences(problem, f"{lost:,} of {len(windows):,} windows hold no data.")
    if problem:
        warn(f"{recording.file}: {problem}")
    return replace(
        recording,
        status="failed" if not ranked else "partial" if problem else "done",
        seconds_analysed=sum(window.duration_s for window in ranked),
        detections=len(ranked),
        message=problem,
    )


def _windows(header: RecordingHeader, channel: int, verifier: Verifier) -> list[Detection]:
    features, duration_s = verifier.card.features, header.spans[-1].end_s
    return [
        Detection(
            file=header.file,
            channel=channel,
            start_s=round(index * features.scan_s, 9),
            end_s=min(round((index + 1) * features.scan_s, 9), duration_s),
            low_hz=features.low_hz,
            high_hz=features.high_hz,
        )
        for index in range(math.ceil(round(duration_s / features.scan_s, 6)))
    ]
