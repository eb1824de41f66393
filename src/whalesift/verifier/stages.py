"""Work that goes through several stages reports them on one scale."""

from whalesift.progress import Progress


def stage(progress: Progress, start: float, stop: float, whole: float = 1.0) -> Progress:
    """A callback for the stage that takes the work from `start` to `stop` out of `whole`."""
    return lambda done, total: progress(start + (stop - start) * done / (total or 1), whole)
