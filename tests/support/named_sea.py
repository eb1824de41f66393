"""Fixtures of a simulated sea with its features."""

from typing import NamedTuple

import numpy as np
import pytest

from whalesift import Detections, load_settings
from whalesift.features.layout import Measured, Needs
from whalesift.features.stream import read_features
from whalesift.simulation import Recipe, make_scene

from support.verifiers import reader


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
    features = read_features(reader(samples, rate), rate, labels, upcall, Needs(Measured.SOURCES))
    return Sea(samples, rate, labels, features)
