"""Fixtures of a simulated sea with its features."""

from typing import NamedTuple

import numpy as np
import pytest

from whalesift import Detections, load_settings
from whalesift.features.rows import features_of
from whalesift.simulation import Recipe, make_scene


class Sea(NamedTuple):
    samples: np.ndarray
    rate: int
    labels: Detections
    features: np.ndarray


@pytest.fixture(scope="session")
def upcall():
    return load_settings("right-whale-upcall")


@pytest.fixture(scope="session")
def sea(upcall):
    """Ten minutes at the work rate, with upcalls and three other kinds in turn."""
    kinds = ("right-whale-upcall", "downsweep", "moan", "pulses")
    recipe = Recipe(duration_s=600, rate=1000, band=(60, 300), calls=kinds, snr_db=3)
    samples, rate, labels = make_scene(recipe)
    return Sea(samples, rate, labels, features_of(samples, 0, rate, labels, upcall))
