"""The second stage: features, networks, training, calibration and inference."""
