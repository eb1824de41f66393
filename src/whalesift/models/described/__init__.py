"""Heads that are learned from a description of the call, on simulated sounds alone."""
