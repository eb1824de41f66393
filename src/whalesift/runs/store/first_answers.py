"""The first answers that a run keeps for one call type. Triggers delete those that are outdated."""

import numpy as np

from whalesift._version import __version__
from whalesift.dsp.arrays import Floats
from whalesift.runs.store.database import Tables
from whalesift.runs.store.periods import Bounds


class FirstAnswerTable(Tables):
    def get(self, day: Bounds) -> Floats | None:
        query = (
            "SELECT answers FROM first_answers "
            "WHERE (start_ms, end_ms, call_type_id, version) = (1000 * ?, 1000 * ?, ?, ?)"
        )
        kept = self._database.value(query, [*day, self._call_type_id, __version__])
        return None if kept is None else np.frombuffer(kept, "<f8")

    def bounds(self) -> set[Bounds]:
        query = f"SELECT start_ms / 1000, end_ms / 1000 FROM first_answers WHERE {self._scope}"
        return set(self._database.rows(f"{query} AND version = ?", [__version__]))

    def save(self, day: Bounds, answers: Floats) -> None:
        self._database.write(
            "INSERT OR REPLACE INTO first_answers VALUES (1000 * ?1, ?3, 1000 * ?2, ?4, ?5)",
            [*day, self._call_type_id, __version__, answers.astype("<f8").tobytes()],
        )
