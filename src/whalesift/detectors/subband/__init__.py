"""The sub-band detector: faint calls as ridges in a whitened spectrogram. See docs/methods.md.

samples -> spectra -> floor per bin -> contrast -> ridges -> stretches -> boxes

Within a stretch, `spans` finds the sounds that follow one another. `overlaps` and `repeats` part
those that do not.
"""

from whalesift.detectors.subband.stream import Subband
