"""Finds whale calls in months of hydrophone audio.

    import whalesift

    found = whalesift.detect("bay.flac", preset="southern-right")
    found.to_pandas()

The names below are the public API, and keep working from release to release. The modules behind
them may change. Each loads on first use, so that importing whalesift costs nothing.
"""

import importlib
from typing import TYPE_CHECKING

from whalesift._version import __version__

if TYPE_CHECKING:
    from whalesift.detections import Detection, Detections, Recording
    from whalesift.detectors import Detector
    from whalesift.dsp.moments import RecursiveEstimator, effective_sample_count, power_moments
    from whalesift.errors import InputError, UsageError, WhalesiftError, WhalesiftWarning
    from whalesift.runs import Run, open_run
    from whalesift.runs.detecting import detect
    from whalesift.runs.exporting import export
    from whalesift.settings import Settings, load_settings, preset_names

_HOMES = {
    "detections": ("Detection", "Detections", "Recording"),
    "detectors": ("Detector",),
    "dsp.moments": ("RecursiveEstimator", "effective_sample_count", "power_moments"),
    "errors": ("InputError", "UsageError", "WhalesiftError", "WhalesiftWarning"),
    "runs": ("Run", "open_run"),
    "runs.detecting": ("detect",),
    "runs.exporting": ("export",),
    "settings": ("Settings", "load_settings", "preset_names"),
}

__all__ = [
    "Detection",
    "Detections",
    "Detector",
    "InputError",
    "Recording",
    "RecursiveEstimator",
    "Run",
    "Settings",
    "UsageError",
    "WhalesiftError",
    "WhalesiftWarning",
    "__version__",
    "detect",
    "effective_sample_count",
    "export",
    "load_settings",
    "open_run",
    "power_moments",
    "preset_names",
]

if not TYPE_CHECKING:  # Hidden from type checkers, so that they still catch a misspelt name.

    def __getattr__(name):
        for module, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"whalesift.{module}"), name)
        raise AttributeError(f"module 'whalesift' has no attribute {name!r}")

    def __dir__():
        return __all__
