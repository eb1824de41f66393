"""Finds whale calls in months of hydrophone audio."""
