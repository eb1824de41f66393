"""Matching, scores, curves, tuning and simulation."""
