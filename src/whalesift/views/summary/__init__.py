"""The summary of runs and projects, and its figure."""
