"""Presence as NOAA takes it: a whole submission in PARS, or the detections table of Makara."""
