"""Judging detectors: scores, curves, tuning and simulated recordings."""

from whalesift.evaluation.degrading import degrade
from whalesift.evaluation.evaluating import Evaluation, evaluate
from whalesift.evaluation.scenes import Recipe, Scene, make_scene
from whalesift.evaluation.scores import Scores
from whalesift.evaluation.simulation import simulate
from whalesift.evaluation.tuning import Tuning, tune

__all__ = [
    "Evaluation",
    "Recipe",
    "Scene",
    "Scores",
    "Tuning",
    "degrade",
    "evaluate",
    "make_scene",
    "simulate",
    "tune",
]
