"""The second stage: features, networks, training, calibration and inference.

Only `whalesift.verifier.networks` imports PyTorch, and only training imports that.
"""

from whalesift.verifier.calibration import log_likelihood_ratio, odds_bias, posterior, recalibrate
from whalesift.verifier.model import Verifier, load_verifier
from whalesift.verifier.scanning import scan

__all__ = [
    "Verifier",
    "load_verifier",
    "log_likelihood_ratio",
    "odds_bias",
    "posterior",
    "recalibrate",
    "scan",
]
