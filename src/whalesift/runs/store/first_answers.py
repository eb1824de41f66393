"""The first answers that a run keeps for one call type. Triggers delete those that are outdated."""

import numpy as np

from whalesift._version import __version__
from whalesift.dsp.arrays import Floats
from whalesift.runs.store.database import Tables
from whalesift.runs.store.periods import Bounds


class FirstAnswerTable(Tables):
    def between(self, from_s: float, to_s: float) -> dict[Bounds, Floats]:
        """The stored first answers of each day that begins between two clock times."""
        rows = self._database.rows(
            "SELECT start_ms / 1000, end_ms / 1000, answers FROM first_answers "
            f"WHERE start_ms >= 1000 * ? AND start_ms < 1000 * ? AND {self._scope} AND version = ?",
            [from_s, to_s, __version__],
        )
        return {(start_s, end_s): np.frombuffer(kept, "<f8") for start_s, end_s, kept in rows}

    def forget(self) -> None:
        self._database.write(f"DELETE FROM first_answers WHERE {self._scope}")

    def save(self, day: Bounds, answers: Floats) -> None:
        self._database.write(
            "INSERT OR REPLACE INTO first_answers VALUES (1000 * ?1, ?3, 1000 * ?2, ?4, ?5)",
            [*day, self._call_type_id, __version__, answers.astype("<f8").tobytes()],
        )
