"""Finding a detector's settings from labelled recordings, and checking them on unseen audio."""

from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from whalesift.deployment import Deployment, detect_in
from whalesift.detectors.band import fit_band
from whalesift.dsp.arrays import Floats
from whalesift.dsp.resample import work_rate_for
from whalesift.errors import UsageError, warn
from whalesift.evaluation.scoring import Pairing, detect_annotated
from whalesift.evaluation.scoring.matching import HitRule, Spans
from whalesift.evaluation.scoring.scores import MatchTable, Scores, share_to_keep
from whalesift.evaluation.tuning import splitting
from whalesift.evaluation.tuning.cache import CachedAudio
from whalesift.evaluation.tuning.search import search
from whalesift.evaluation.tuning.spaces import Space, search_space, usual_trials
from whalesift.files import SETTINGS, PathName, Paths, replacing_text
from whalesift.parallel.pool import Workers
from whalesift.progress import Progress, no_progress
from whalesift.sample_range import SampleRange
from whalesift.settings import Config, Settings, load_settings, settings_text
from whalesift.settings.fields import Choice, Number, kinds
from whalesift.tables import Table
from whalesift.words import suggestion

JSON_FORMAT = 1
MOST_HELD_SAMPLES = 250_000_000
_FEW_CALLS = 10
_TIE_BREAK_WEIGHT = 0.01


class Objective(NamedTuple):
    """`tie_break` chooses among equal scores, which are common with few calls."""

    title: str
    score: Callable[[Scores], float]
    tie_break: Callable[[Scores], float]


OBJECTIVES = {
    "fuzzy-f1": Objective("fuzzy F1", lambda s: s.fuzzy_f1, lambda s: 0.0),
    "event-f1": Objective("event F1", lambda s: s.f1, lambda s: s.fuzzy_f1),
    "recall": Objective(
        "screening recall", lambda s: s.screening_recall, lambda s: s.average_precision
    ),
}


class Comparison(NamedTuple):
    """The scores of both settings on the same audio."""

    start: Scores
    tuned: Scores


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """The result of `tune`.

    Attributes:
        settings: The best that were found. Give them to `detect` as `config`.
        start: Those that the search began with.
        seen: On the part that was tuned on, which flatters.
        unseen: On the rest: the figures to report.
        objective, split: As they were used.
        unreadable: The annotated recordings that could not be opened, or only in part.
    """

    settings: Settings
    start: Settings
    seen: Comparison
    unseen: Comparison
    objective: str
    split: str
    unreadable: tuple[str, ...] = ()

    def summary(self) -> str:
        """The outcome in a few sentences."""
        title, score, _ = OBJECTIVES[self.objective]
        before, after = map(score, self.unseen)
        lines = [
            f"Tuned for {title} on {self.seen.tuned.calls} calls, split by {self.split}.",
            f"On {self.unseen.tuned.calls} unseen calls: {after:.3f}, against {before:.3f} for the "
            "starting settings.",
        ]
        if after < before:
            lines.append(
                "Tuning made it worse there: keep the starting settings, or label more calls."
            )
        return "\n".join(lines)

    def save(self, path: PathName) -> None:
        """Write a settings file for `--config`."""
        with replacing_text(Path(path), SETTINGS) as out:
            out.write(settings_text(self.settings, self.summary()))

    def as_dict(self) -> dict[str, Any]:
        """What `tune --json` prints."""
        parts = {
            name: {"start": part.start.as_dict(), "tuned": part.tuned.as_dict()}
            for name, part in (("unseen", self.unseen), ("seen", self.seen))
        }
        choices = {"objective": self.objective, "split": self.split}
        return {"format": JSON_FORMAT, **choices, **parts, "settings": self.settings.as_dict()}


def tune(
    paths: Paths,
    labels: Table,
    *,
    preset: str | None = None,
    config: Config | None = None,
    objective: str = "fuzzy-f1",
    keep_percent: float = 10.0,
    train_fraction: float = 0.5,
    split: str | None = None,
    trials: int | None = None,
    seed: int = 0,
    hold: Collection[str] = (),
    label: str | Collection[str] = (),
    label_column: str | None = None,
    columns: Mapping[str, str] | None = None,
    unlabelled: str | None = None,
    jobs: int | None = None,
    progress: Progress = no_progress,
    **settings: Any,
) -> Tuning:
    """Search for the settings that best find the labelled calls. The band is not changed.

    Args:
        paths: Recordings: files, folders or URLs.
        labels: The true calls; see `evaluate`, also for `label`, `label_column`, `columns` and
            `unlabelled`.
        preset, config, settings: Where the search starts; see `load_settings`.
        objective: "fuzzy-f1", "event-f1", or "recall" within `keep_percent` of the audio.
        train_fraction: The part that is tuned on. The rest only checks the result.
        split: "time" tunes on the start of every recording, and "file" on some whole ones.
            If not given, it is "file" from ten recordings on.
        trials: How many settings to try; else 600, or 150 for subband.
        seed: The same seed gives the same result.
        hold: Names of settings to leave as they are.
        jobs: The cores to use; by default, all.

    Returns:
        The best settings, and their scores on the part that was tuned on and on the rest.

    Examples:
        >>> tuning = whalesift.tune("recordings", "labels.csv", preset="paper", trials=10)
        >>> found = whalesift.detect("recordings", config=tuning.settings)
    """
    start = load_settings(preset, config=config, **settings)
    trials = usual_trials(start) if trials is None else trials
    objective, trials, seed = _checked(objective, trials, seed, train_fraction)
    keep_share = share_to_keep(keep_percent)
    label_options = {
        "label": label,
        "label_column": label_column,
        "columns": columns,
        "unlabelled": unlabelled,
    }
    workers = Workers(jobs)
    deployment = Deployment.read(paths, start, workers.jobs)
    pairing = detect_annotated(deployment, labels, label_options, start, workers)
    tracks = [splitting.Track(*each) for each in product(pairing.recordings, pairing.channels)]
    calls = pairing.spans(pairing.calls)
    split = splitting.choose_split(split, tracks)
    cuts_s = splitting.cuts_s(split, tracks, calls, train_fraction, seed)
    seen_calls = splitting.before(calls, cuts_s)
    _check_counts(len(seen_calls.track), len(calls.track) - len(seen_calls.track))
    rate_hz = max(
        work_rate_for(fit_band(start, each.rate_hz).heard_band[1]) for each in pairing.recordings
    )
    space = _without(hold, search_space(start, rate_hz, seen_calls.duration_s), start)
    cached = _cached(deployment, tracks, cuts_s, start, rate_hz)
    seen_s = sum(audio.audio_s for audio, _ in cached)

    def merit(candidate: Settings) -> float:
        spans, ranks = zip(
            *pool.map(lambda each: each[0].detect(candidate, each[1]), cached), strict=True
        )
        matches = MatchTable(Spans.joined(spans), np.concatenate(ranks), seen_calls, HitRule())
        scores, wanted = matches.pooled(seen_s, keep_share), OBJECTIVES[objective]
        return wanted.score(scores) + _TIE_BREAK_WEIGHT * wanted.tie_break(scores)

    with ThreadPoolExecutor(workers.jobs) as pool:
        best = search(start, space, merit, trials=trials, seed=seed, progress=progress)
    [found] = detect_in(deployment, list(pairing.audio_s), [best], workers)
    seen_start, unseen_start = _both_parts(pairing, cuts_s, seen_s, keep_share)
    seen_tuned, unseen_tuned = _both_parts(pairing.with_found(found), cuts_s, seen_s, keep_share)
    return Tuning(
        settings=best,
        start=start,
        seen=Comparison(seen_start, seen_tuned),
        unseen=Comparison(unseen_start, unseen_tuned),
        objective=objective,
        split=split,
        unreadable=pairing.troubled,
    )


def _checked(objective: str, trials: int, seed: int, train_fraction: float) -> tuple[str, int, int]:
    if not 0 < train_fraction < 1:
        raise UsageError(
            f"`train_fraction` is {train_fraction:g}, but must lie between 0 and 1, such as 0.5."
        )
    return (
        Choice(options=tuple(OBJECTIVES)).read("objective", objective),
        Number(low=1, high=5000, whole=True).read("trials", trials),
        Number(low=0, high=2**32 - 1, whole=True).read("seed", seed),
    )


def _check_counts(seen: int, unseen: int) -> None:
    counts = f"the split leaves {seen} labelled calls to tune on and {unseen} to check with"
    if not seen or not unseen:
        raise UsageError(f"{counts}. Change `train_fraction` or `split`, or label more calls.")
    if min(seen, unseen) < _FEW_CALLS:
        warn(f"{counts}. With so few, the result is rough.")


def _without(hold: Collection[str], space: Space, start: Settings) -> Space:
    names = {
        name.lstrip("-").replace("-", "_") for name in ([hold] if isinstance(hold, str) else hold)
    }
    if name := min(names - kinds(start).keys(), default=""):
        raise UsageError(f"`hold` is {name!r}, which is no setting. {suggestion(name, space)}")
    if names >= space.keys():
        raise UsageError("`hold` leaves no setting to tune. Hold fewer.")
    return {name: values for name, values in space.items() if name not in names}


def _cached(
    deployment: Deployment,
    tracks: Sequence[splitting.Track],
    cuts_s: Floats,
    start: Settings,
    rate_hz: int,
) -> list[tuple[CachedAudio, int]]:
    """The part to tune on, each stretch with the number of its track."""
    if cuts_s.sum() * rate_hz > MOST_HELD_SAMPLES:
        raise UsageError(
            f"tuning holds its audio in memory, at most {MOST_HELD_SAMPLES / rate_hz / 3600:.1f} "
            f"hours for this band, but the part to tune on has {cuts_s.sum() / 3600:.1f}. "
            "Lower `train_fraction`."
        )
    return [
        (CachedAudio(segment, channel, own, start), number)
        for number, (recording, channel) in enumerate(tracks)
        for segment in deployment.segments[recording.file]
        if (own := segment.span & SampleRange.of_seconds(0, cuts_s[number], recording.rate_hz))
        if channel <= recording.channels
    ]


def _both_parts(pairing: Pairing, cuts_s: Floats, seen_s: float, keep_share: float) -> list[Scores]:
    """The scores before the cuts and after them, of what `detect` finds in whole recordings."""
    found, calls = pairing.spans(pairing.found), pairing.spans(pairing.calls)
    ranks = pairing.ranks()
    lengths_s = np.repeat([each.duration_s for each in pairing.recordings], len(pairing.channels))
    # By its middle, since a cut may lie at a call's start, and its detection begin just before.
    middles_s = (found.start_s + np.minimum(found.end_s, lengths_s[found.track])) / 2
    is_seen = middles_s < cuts_s[found.track]
    parts = (
        (is_seen, splitting.before(calls, cuts_s), seen_s),
        (~is_seen, splitting.after(calls, cuts_s), sum(pairing.audio_s.values()) - seen_s),
    )
    return [
        MatchTable(found.take(own), ranks[own], own_calls, HitRule()).pooled(audio_s, keep_share)
        for own, own_calls, audio_s in parts
    ]
