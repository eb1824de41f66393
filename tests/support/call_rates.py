"""Made-up seasons whose calls are known, reviewed by day and then spot-checked."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import expit

import whalesift
from whalesift.runs.decisions.boxes import draw_call
from whalesift.runs.decisions.sample import CLASS_EDGES, draw_sample, mark_minute
from whalesift.runs.presence.periods import remember_min_calls
from whalesift.runs.spot_check.call_counts import Evidence, call_counts
from whalesift.runs.spot_check.confidence import effective_size

from support.reviewed import ann, box, check_period, run_with, save_verdicts, write_noise

_PAGE, _MIN_CALLS = 20, 3
_MONDAY = np.datetime64("2024-01-01")


class Season(NamedTuple):
    """`song` is the share of the weeks that it fills. `per_class` detections are spot-checked."""

    weeks: int = 13
    calls_per_hour: float = 30
    song: float = 0.0
    minutes: int = 100
    per_class: int = 20
    minutes_a_day: int = 120


class Sounds(NamedTuple):
    """The calls and the false detections. A call without a box has no probability."""

    minutes: np.ndarray
    probabilities: np.ndarray
    is_call: np.ndarray
    song_weeks: np.ndarray


def sounds_of(season, random):
    """Calls come in bouts, and are clearer on some days. Song hides them, and passes for them."""
    song_weeks = random.permutation(season.weeks) < round(season.song * season.weeks)
    song_shifts, hours, parts = (
        random.normal(-2.5, 0.5, season.weeks),
        season.minutes_a_day / 60,
        [],
    )
    peak = random.uniform(0, 7 * season.weeks)
    for day in range(7 * season.weeks):
        has_song, first = song_weeks[day // 7], day * season.minutes_a_day
        is_present = random.random() < 0.3 + 0.6 * np.exp(-(((day - peak) / 2 / season.weeks) ** 2))
        bouts = is_present * random.poisson(
            season.calls_per_hour * hours / 3 * random.lognormal(0, 0.6)
        )
        sizes = 1 + random.poisson(2, bouts)
        levels = random.normal(2 - 1.5 * has_song, 0.8) + np.repeat(
            random.normal(0, 1, bouts), sizes
        )
        log_odds = levels + random.normal(0, 1.2, sizes.sum())
        log_odds[log_odds + random.normal(0, 1, sizes.sum()) < -1.5] = np.nan
        parts.append(
            (
                first + np.repeat(random.integers(0, season.minutes_a_day, bouts), sizes),
                log_odds,
                True,
            )
        )
        for per_hour, middle in ((40, -4), (400 * has_song, song_shifts[day // 7])):
            count = random.poisson(per_hour * hours * random.lognormal(0, 0.5))
            minutes = first + random.integers(0, season.minutes_a_day, count)
            parts.append((minutes, random.normal(middle, 1.7, count), False))
    minutes, log_odds = (np.concatenate([part[n] for part in parts]) for n in (0, 1))
    is_call = np.concatenate([np.full(len(own), flag) for own, _, flag in parts])
    return Sounds(minutes, expit(log_odds), is_call, song_weeks)


def reviewed_by_day(season, sounds):
    """Which sounds get a verdict, and which days are checked, after one page of each day."""
    is_judged, is_checked = np.zeros(len(sounds.minutes), bool), np.zeros(7 * season.weeks, bool)
    edges = np.searchsorted(sounds.minutes // season.minutes_a_day, np.arange(len(is_checked) + 1))
    for day, (first, stop) in enumerate(pairwise(edges)):
        page = first + np.argsort(-sounds.probabilities[first:stop])[:_PAGE]
        calls = page[sounds.is_call[page] & ~np.isnan(sounds.probabilities[page])]
        is_checked[day] = len(calls) < _MIN_CALLS
        is_judged[page if is_checked[day] else calls[:_MIN_CALLS]] = True
    return is_judged & ~np.isnan(sounds.probabilities), is_checked


def weekly_counts(season, seed):
    """The true calls, their estimate with its two ends, and the song, by week. None if unknown."""
    sounds = sounds_of(season, random := np.random.default_rng(seed))
    (minutes, probabilities, is_call, song_weeks), days = (
        sounds,
        sounds.minutes // season.minutes_a_day,
    )
    is_judged, is_checked = reviewed_by_day(season, sounds)
    classes = np.where(np.isnan(probabilities), -1, np.digitize(probabilities, CLASS_EDGES))
    is_sampled, is_open = np.zeros(len(minutes), bool), ~is_checked[days]
    for number in range(len(CLASS_EDGES) + 1):
        is_sampled[random.permutation(np.flatnonzero(classes == number))[: season.per_class]] = True
    dealt = random.choice(len(is_checked) * season.minutes_a_day, season.minutes, replace=False)
    is_marked, is_likely = np.isin(minutes, dealt) & is_call, classes >= 3
    if not is_marked.any():
        return None
    is_judged |= is_sampled | is_marked

    def by_week(is_counted):
        return np.bincount(days[is_counted] // 7, minlength=season.weeks).astype(float)

    def by_class(is_counted):
        return np.array([by_week(is_counted & is_open & (classes == n)) for n in (3, 4)])

    evidence = Evidence(
        recorded_h=np.full(season.weeks, 7 * season.minutes_a_day / 60),
        calls=by_week(is_judged & is_call),
        settled=by_week(is_judged & is_call & is_likely & ~is_open),
        likely=by_class(is_likely),
        accepted=by_class(is_judged & is_call),
        rejected=by_class(is_judged & ~is_call),
        sampled=by_class(is_sampled),
        hits=by_class(is_sampled & is_call),
        near_misses=by_week(classes == 2),
        others=by_week((classes >= 0) & ~is_likely),
        marked=by_week(is_marked),
        found=by_week(is_marked & is_likely),
    )
    every, found = (np.bincount(minutes[is_marked], w) for w in (None, is_likely[is_marked]))
    design_effect = every.sum() / effective_size(found, every.astype(float))
    return np.array([by_week(is_call), *call_counts(evidence, design_effect), song_weeks])


def figures(counts):
    """Of the weeks with calls: the share within the interval, and the medians of the estimate and
    of the interval's width, both over the truth."""
    truth, middle, low, high, _ = counts[:, counts[0] > 0]
    is_held = (low <= truth * (1 + 1e-5)) & (truth <= high * (1 + 1e-5))
    return is_held.mean(), np.median(middle / truth), np.median((high - low) / truth)


def season_run(folder, season, seed):
    """A real run with a file a day that holds these sounds, reviewed by day. Returns the sounds."""
    sounds = sounds_of(season, random := np.random.default_rng(seed))
    days, minutes = np.divmod(sounds.minutes, season.minutes_a_day)
    files = [
        f"bay_{str(_MONDAY + day).replace('-', '')}T010000Z.wav" for day in range(7 * season.weeks)
    ]
    for day, file in enumerate(files):
        write_noise(folder / "audio" / file, 60 * season.minutes_a_day, rate=100, seed=day)
    starts_s = 60 * minutes + random.uniform(0, 58.9, len(minutes))
    is_judged, is_checked = reviewed_by_day(season, sounds)
    verdicts = np.where(sounds.is_call, "accepted", "rejected")
    boxes = [
        box(
            files[days[n]],
            starts_s[n],
            probability=sounds.probabilities[n],
            verdict=verdicts[n] * is_judged[n].item(),
        )
        for n in np.flatnonzero(~np.isnan(sounds.probabilities))
    ]
    run = run_with(folder / "audio", boxes, band=(15, 30))
    with whalesift.open_run(run) as opened, opened.store.transaction():
        remember_min_calls(opened, _MIN_CALLS)
        for day in np.flatnonzero(is_checked):
            index = int((_MONDAY + day).astype(int))
            check_period(opened.single(), ann(), "day", index, [], 60 * season.minutes_a_day)
    return run, (sounds, starts_s, files)


def spot_check(folder, season, truth, seed):
    """Deal a spot check in a run of `season_run`, and carry it out."""
    (sounds, starts_s, files), days = truth, truth[0].minutes // season.minutes_a_day
    has_box = ~np.isnan(sounds.probabilities)
    ids, is_call = np.cumsum(has_box), sounds.is_call[has_box]
    with whalesift.open_run(folder) as whole, whole.store.transaction():
        run, audio = whole.single(), whole.deployment()
        draw_sample(run, ann(), seed)
        table, day_of = run.store.spot_checks, {audio.headers[f].id: n for n, f in enumerate(files)}
        sample = [each.id for each in table.detections()[: 5 * season.per_class]]
        save_verdicts(run, {key: "accepted" if is_call[key - 1] else "rejected" for key in sample})
        for turn, (minute, _) in enumerate(table.minutes()[: season.minutes]):
            day = day_of[minute.recording_id]
            is_own = (
                sounds.is_call
                & (days == day)
                & (starts_s >= minute.start_s)
                & (starts_s < minute.end_s)
            )
            save_verdicts(run, dict.fromkeys(ids[is_own & has_box].tolist(), "accepted"))
            for start_s in starts_s[is_own & ~has_box]:  # Below the detector's boxes, and brief.
                draw_call(
                    run,
                    ann(),
                    audio,
                    box(files[day], start_s, start_s + 0.01, low_hz=15, high_hz=30),
                )
            mark_minute(run, ann(), turn, True)


def weekly_counts_in(folder, season, truth):
    """As `weekly_counts`, from the run's own summary."""
    sounds, rows = truth[0], whalesift.summary(folder)
    weeks = sounds.minutes[sounds.is_call] // season.minutes_a_day // 7
    ends = [
        [row[f"calls_per_hour{end}"] * 7 * season.minutes_a_day / 60 for row in rows]
        for end in ("", "_low", "_high")
    ]
    return np.array([np.bincount(weeks, minlength=season.weeks), *ends, sounds.song_weeks])
