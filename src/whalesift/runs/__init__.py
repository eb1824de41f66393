"""The run folder: its store, and what reads and writes it."""

from whalesift.runs.opening import is_run, open_run
from whalesift.runs.run import Run
