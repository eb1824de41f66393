"""The run folder: its database, scheduling, presence and extraction."""

from whalesift.runs.run import Run, is_run, open_run

__all__ = ["Run", "is_run", "open_run"]
