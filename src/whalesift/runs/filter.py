"""Which detections are wanted.

Every detection has a *place* on one axis: its clock time in seconds since 1970. Recordings without
clock time lie end to end, in the order of their names, from TIMELESS_S on.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from whalesift.detections import ACCEPTED, UNREVIEWED, Detection
from whalesift.settings.fields import Number

TIMELESS_S = 36_400 * 364 * 86_400  # Later than any date, and a multiple of every bin width.


@dataclass(frozen=True, kw_only=True)
class DetectionFilter:
    """Limits on detections; by default, all pass. A missing measurement fails no limit.

    Attributes:
        verdicts: Verdicts or labels, in any letter case; "unreviewed" for those with none.
        calls: The verdicts, in lower case, that no lower limit holds against a detection.
        file: Part of a recording's name.
        from_s, to_s: The first place that passes, and the first that no longer does.
    """

    verdicts: Iterable[str] = ()
    calls: frozenset[str] = field(default=frozenset([ACCEPTED]), compare=False)
    file: str = ""
    min_score: float | None = None
    max_score: float | None = None
    min_probability: float | None = None
    max_probability: float | None = None
    from_s: float | None = None
    to_s: float | None = None

    def __post_init__(self) -> None:
        words = [self.verdicts] if isinstance(self.verdicts, str) else self.verdicts
        object.__setattr__(self, "verdicts", frozenset(word.casefold() for word in words if word))
        Number(low=-math.inf, high=math.inf).read("min_score", self.min_score or 0)
        Number(low=0, high=1).read("min_probability", self.min_probability or 0)

    def is_call(self, row: Detection) -> bool:
        return row.verdict.casefold() in self.calls

    def admits(self, row: Detection) -> bool:
        """Whether a row passes the limits that flags can set. The store applies all in SQL."""
        for value, least in (row.score, self.min_score), (row.probability, self.min_probability):
            if value is not None and least is not None and value < least and not self.is_call(row):
                return False
        return not self.verdicts or (row.verdict or UNREVIEWED).casefold() in self.verdicts
