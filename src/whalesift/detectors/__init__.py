"""The detectors: three methods behind one streaming interface."""
