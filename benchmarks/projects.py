"""The figures in docs/accuracy.md.

    python benchmarks/projects.py          all, in about 15 minutes
    python benchmarks/projects.py PART...  three_moorings rates rates_in_a_run survey summary

`three_moorings` needs Chromium. Set WHALESIFT_DATA to the folder of recordings.
"""

import io
import os
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from datetime import timedelta
from functools import partial
from pathlib import Path

import numpy as np
import soundfile
from presence import year_run
from year import NEW_YEAR

import whalesift
from whalesift.runs.condensed import condensed
from whalesift.runs.decisions.sample import draw_sample, mark_minute
from whalesift.runs.presence.periods import Periods
from whalesift.runs.tables import write_tables

from screening import row, table
from timing import WHALESIFT, apart, command, data_folder, run_parts

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support import call_rates, moorings, pars
from support.browsing import LAPTOP, chromium, serving, visit
from support.call_rates import Season
from support.reviewed import ann, check_period, save_verdicts
from support.season import review_from_truth

SEASON_DAYS = 120
FIRST_SEED = 2000  # The model's priors were chosen on the seeds below.
SEASONS = (
    Season(calls_per_hour=6, minutes=300),
    Season(),
    Season(calls_per_hour=150, minutes=60),
    Season(minutes=400, per_class=100),
    Season(minutes_a_day=720),
    Season(weeks=5),
    Season(weeks=40),
)


def three_moorings(folder):
    truth, sheet, project = (
        moorings.write_disks(folder / "disks", SEASON_DAYS),
        folder / "s.csv",
        folder / "p",
    )
    command(*WHALESIFT, "survey", folder / "disks", "-o", sheet)
    command(
        *WHALESIFT, "detect", "--deployments", moorings.fill_in(sheet, SEASON_DAYS), "-o", project
    )
    with chromium() as browser:
        for name in moorings.MOORINGS:
            with serving(project / name, by="day", reviewer="benchmark") as server:
                visit(page := browser.new_page(viewport=LAPTOP), server)
                review_from_truth(page, truth.calls[name])
    command(*WHALESIFT, "summary", project, "--by", "week", "-o", folder / "weeks.csv")
    command(*WHALESIFT, "export", project, "--format", "pars", "-o", folder / "noaa")
    found, true = moorings.weeks_in(folder / "weeks.csv"), moorings.true_weeks(truth)
    same = sum(found.get(key) == days for key, days in true.items())
    print(
        f"{same} of {len(true)} weeks are as the truth, and {len(found.keys() - true.keys())} spare"
    )
    errors_s = moorings.clock_errors_s(project, truth)
    print(f"{len(errors_s):,} clock times, the worst off by {max(errors_s):.3f} s")
    print(pars.verdict(pars.read_submission(folder / "noaa"), pars.code_tables(data_folder())))


def held(counts):
    in_song = counts[:, counts[4] > 0]
    share, estimate, width = call_rates.figures(counts)
    with_song = f"{call_rates.figures(in_song)[0]:.1%}" if in_song.size else ""
    return f"{share:.1%}", with_song, f"{estimate:.2f}", f"{width:.2f}"


def rates(_, weeks=4000):
    columns = "Held", "In the weeks of song", "Estimate", "Width"
    table("Weeks", "Hours a day", "Calls an hour", "Minutes", "Detections", "Song", *columns)
    with ProcessPoolExecutor() as pool:
        for season in (each._replace(song=song) for each in SEASONS for song in (0, 0.25)):
            seeds = range(FIRST_SEED, FIRST_SEED + weeks // season.weeks)
            counts = pool.map(partial(call_rates.weekly_counts, season), seeds, chunksize=10)
            sizes = season.weeks, season.minutes_a_day // 60, season.calls_per_hour, season.minutes
            song = "yes" if season.song else "no"
            row(
                *sizes,
                5 * season.per_class,
                song,
                *held(np.hstack([c for c in counts if c is not None])),
            )


def _counts_in_a_run(folder, season, seed):
    warnings.simplefilter("ignore", whalesift.WhalesiftWarning)
    run, truth = call_rates.season_run(folder / f"{season.song}-{seed}", season, seed)
    call_rates.spot_check(run, season, truth, seed)
    return call_rates.weekly_counts_in(run, season, truth)


def rates_in_a_run(folder, count=60):
    """The same through a run folder, its own spot check and `summary`."""
    with ProcessPoolExecutor() as pool:
        for song in (0, 0.25):
            season = Season(weeks=8, calls_per_hour=90, song=song, minutes=60, minutes_a_day=20)
            seeds = range(FIRST_SEED, FIRST_SEED + count)
            row(
                song,
                *held(np.hstack([*pool.map(partial(_counts_in_a_run, folder, season), seeds)])),
            )


def survey(folder, count=100_000):
    """Five recorders, two of which write FLAC, with a file every ten minutes."""
    random = np.random.default_rng(0)
    for number in range(count):
        recorder, turn = number % 5, number // 5
        kind, start = "flac" if recorder < 2 else "wav", NEW_YEAR + timedelta(minutes=10 * turn)
        soundfile.write(content := io.BytesIO(), random.normal(0, 0.01, 4000), 2000, format=kind)
        (own := folder / f"disk{recorder}" / f"site{recorder}").mkdir(parents=True, exist_ok=True)
        (own / f"{5800 + recorder}.{start:%y%m%d%H%M%S}.{kind}").write_bytes(content.getvalue())
    seconds, peak_mb, said = command(*WHALESIFT, "survey", folder, "-o", folder / "sheet.csv")
    print(f"{count:,} files: {seconds:.1f} s, {peak_mb:.0f} MB. {said.partition(' to ')[0]}")


def _reviewed_year(folder):
    """Every second day is checked, and each call type has a spot check."""
    with whalesift.open_run(run := year_run(folder, detections=500_000)) as whole:
        with whole.store.transaction():
            for view in whole.each():
                for day in Periods(view, "day").indices()[::2]:
                    own = Periods(view, "day", only=range(day, day + 1))
                    check_period(view, ann(), "day", day, [], own.coverage_of(day).recorded_s)
                draw_sample(view, ann(), 0)
                table = view.store.spot_checks
                save_verdicts(view, {each.id: "accepted" for each in table.detections()[:100]})
                for turn, (minute, _) in enumerate(table.minutes()[:100]):
                    rows = view.store.detections.starting(minute.recording_id, *minute[2:])
                    save_verdicts(view, {key: "accepted" for key, _ in rows})
                    mark_minute(view, ann(), turn, True)
        began = time.perf_counter()
        condensed(whole)
        print(f"Condensing a year takes {time.perf_counter() - began:.1f} s", flush=True)
        write_tables(whole)
    return run


def summary(folder, count=20):
    """A year of hourly files and seven call types, under twenty names."""
    run = apart(_reviewed_year, folder)
    for number in range(count):
        (own := folder / "project" / f"site{number:02}").mkdir(parents=True)
        os.link(run / "run.sqlite", own / "run.sqlite")
    time_summaries(folder)


def time_summaries(folder):
    for flags in (
        (),
        ("--by", "day"),
        ("--by", "hour-of-day"),
        ("--species", "--plot", folder / "a.pdf"),
    ):
        seconds, peak_mb, said = command(
            *WHALESIFT, "summary", folder / "project", "-o", folder / "t.csv", *flags
        )
        print(
            *flags[:2],
            f"{seconds:.1f} s, {peak_mb:.0f} MB:",
            said.partition("Wrote ")[2].partition(" to")[0],
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", whalesift.WhalesiftWarning)
    run_parts(three_moorings, rates, rates_in_a_run, survey, summary)
