"""Seeded spot checks of made-up deployments, whose true figures are known."""

from typing import NamedTuple

import numpy as np

import whalesift
from whalesift.runs.decisions.boxes import draw_call
from whalesift.runs.decisions.sample import CLASS_EDGES, draw_sample, mark_minute
from whalesift.runs.spot_check.confidence import Stratum, clustered_share, stratified_share
from whalesift.runs.spot_check.estimates import spot_check_of

from support.reviewed import ann, box, run_with, save_verdicts, write_noise

MINUTES = 43_200


class Sea(NamedTuple):
    """`bouts` is the share of minutes with calls. `evenness` is low if whole bouts are missed."""

    bouts: float
    calls_in_a_bout: float
    missed: float
    evenness: float


def missed_coverage(sea, minutes, trials, seed=0):
    """How often the interval holds the true share missed, of the trials that met a call."""
    random = np.random.default_rng(seed)
    calls = (1 + random.poisson(random.exponential(sea.calls_in_a_bout - 1, MINUTES))) * (
        random.random(MINUTES) < sea.bouts
    )
    chances = random.beta(sea.missed * sea.evenness, (1 - sea.missed) * sea.evenness, MINUTES)
    missed = random.binomial(calls, chances)
    hands = (random.choice(MINUTES, minutes, replace=False) for _ in range(trials))
    estimates = (clustered_share(missed[hand], calls[hand], MINUTES) for hand in hands)
    return coverage(estimates, missed.sum() / calls.sum())


def precision_coverage(prevalence, least, per_class, trials, seed=0):
    """The same for the precision from a probability up, which is only roughly calibrated."""
    random = np.random.default_rng(seed)
    is_call = random.random(400_000) < prevalence
    log_odds = random.normal(np.where(is_call, 1.5, -3.5), 1.8)
    classes = np.digitize(1 / (1 + np.exp(-log_odds)), CLASS_EDGES)
    counted = range(np.digitize(least, CLASS_EDGES), len(CLASS_EDGES) + 1)
    tallies = [(int((own := classes == n).sum()), int(is_call[own].sum())) for n in counted]
    estimates = (
        stratified_share(
            [
                Stratum(size, per_class, random.hypergeometric(hits, size - hits, per_class))
                for size, hits in tallies
            ]
        )
        for _ in range(trials)
    )
    return coverage(estimates, is_call[classes >= counted[0]].mean())


def coverage(estimates, truth):
    return np.mean([each.low <= truth <= each.high for each in estimates if each])


def judged_run(audio, seed=0):
    """Four hours with a true verdict on all, and drawn calls. Returns the true figures too."""
    random = np.random.default_rng(seed)
    write_noise(audio / "a.wav", 14_400, rate=100)
    probabilities = random.beta(0.4, 1, 1500)
    is_call = random.random(1500) < probabilities
    boxes = [
        box("a.wav", start_s, probability=probability, verdict="accepted" if call else "rejected")
        for start_s, probability, call in zip(
            random.uniform(1, 14_398, 1500), probabilities, is_call, strict=True
        )
    ]
    folder = run_with(audio, boxes, band=(15, 30))
    with whalesift.open_run(folder) as run, run.store.transaction():
        view, deployment = run.single(), run.deployment()
        for start_s in random.uniform(1, 14_398, 100):  # Below the detector's boxes, so new calls.
            missed = box("a.wav", start_s, low_hz=15, high_hz=30)
            draw_call(view, ann(), deployment, missed)
    calls, is_likely = is_call.sum() + 100, probabilities >= 0.5
    likely = 1 - (is_call & is_likely).sum() / calls, is_call[is_likely].mean()
    return folder, (100 / calls, is_call.mean(), *likely)


def carry_out(run, seed, minutes, detections):
    draw_sample(run, ann(), seed)
    table = run.store.spot_checks
    for turn in range(minutes):
        mark_minute(run, ann(), turn, True)
    stop = table.detections()[detections]
    save_verdicts(run, [(stop.id, "")])
    found = spot_check_of(run)
    save_verdicts(run, [(stop.id, stop.verdict)])
    return found


def dealt_estimates(folder, minutes, detections, seeds):
    """For each of the true figures of `judged_run`, its estimate in a spot check for each seed."""
    with whalesift.open_run(folder) as run, run.store.transaction():
        checks = [carry_out(run.single(), seed, minutes, detections) for seed in seeds]
    assert {(each.minutes, each.judged) for each in checks} == {(minutes, detections)}
    return zip(*[(*each.figures[0][2:], *each.figures[2][2:]) for each in checks], strict=True)
