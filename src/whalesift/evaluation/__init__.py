"""Judging detectors: scores, curves, tuning and simulated recordings."""

from whalesift.evaluation.evaluating import Evaluation, evaluate
from whalesift.evaluation.scenes import Recipe, Scene, make_scene
from whalesift.evaluation.scores import Scores

__all__ = ["Evaluation", "Recipe", "Scene", "Scores", "evaluate", "make_scene"]
