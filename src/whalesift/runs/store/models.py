"""The models that gave a run its probabilities."""

import json
from typing import NamedTuple

from whalesift.errors import InputError
from whalesift.models.head import Head
from whalesift.models.ranker import Ranker
from whalesift.runs.store.database import Tables


class StoredModel(NamedTuple):
    """`ranker` is None for a model that needs the audio, and so its own file."""

    id: int
    description: str
    ranker: Ranker | None


class ModelTable(Tables):
    def add(self, fingerprint: str, description: str, head: Head | None = None) -> int:
        """Store a model, unless it is already stored, and return its id."""
        self._database.write(
            "INSERT OR IGNORE INTO models VALUES (NULL, ?, ?, ?)",
            [fingerprint, description, head and json.dumps(head.as_dict())],
        )
        query = "SELECT id FROM models WHERE fingerprint = ?"
        return int(self._database.value(query, [fingerprint]))

    def use(self, key: int | None, given: int | None) -> None:
        """Set the call type's model, and the user's model that it is or was learned on top of."""
        self._database.write(
            "UPDATE call_types SET (model_id, given_model_id) = (?1, ?2) "
            "WHERE id = ?3 AND (model_id, given_model_id) IS NOT (?1, ?2)",
            [key, given, self._call_type_id],
        )

    def odds(self) -> float | None:
        """The prior odds that the user last gave for the call type."""
        odds: float | None = self._database.meta(f"odds {self._call_type_id}")
        return odds

    def set_odds(self, odds: float | None) -> None:
        self._database.set_meta(**{f"odds {self._call_type_id}": odds})

    def learned_up_to(self) -> int:
        """The last action in the record that the call type's model need not learn from."""
        return int(self._database.meta(f"learned {self._call_type_id}", 0))

    def set_learned_up_to(self, action_id: int) -> None:
        self._database.set_meta(**{f"learned {self._call_type_id}": action_id})

    def current(self) -> StoredModel | None:
        return self._chosen("model_id")

    def has_current(self) -> bool:
        query = "SELECT model_id FROM call_types WHERE id = ?"
        return self._database.value(query, [self._call_type_id]) is not None

    def given(self) -> StoredModel | None:
        return self._chosen("given_model_id")

    def counts(self) -> list[tuple[str, int]]:
        """The description of each model that gave probabilities, and how many it gave."""
        return self._database.rows(
            "SELECT description, count(*) FROM detections JOIN models ON models.id = model_id "
            f"WHERE {self._scope} GROUP BY model_id"
        )

    def outdated_count(self) -> int:
        """Count the detector's boxes whose probability is not from their call type's model."""
        query = (
            "SELECT count(*) FROM detections WHERE model_id NOT NULL AND origin = '' AND model_id "
            "IS NOT (SELECT model_id FROM call_types WHERE call_types.id = call_type_id)"
        )
        pages = self._id_pages()
        return sum(self._database.value(f"{query} AND {self._scope} AND {each}") for each in pages)

    def delete_unused(self) -> None:
        """Delete the models that no call type uses and no detection has a probability from."""
        unchosen = (
            "id NOT IN (SELECT model_id FROM call_types WHERE model_id NOT NULL "
            "UNION SELECT given_model_id FROM call_types WHERE given_model_id NOT NULL)"
        )
        unused = set(self._database.rows(f"SELECT id FROM models WHERE {unchosen}"))
        for page in self._id_pages():
            if not unused:
                break
            query = f"SELECT DISTINCT model_id FROM detections WHERE {page}"
            unused -= set(self._database.rows(query))
        self._database.for_each(f"DELETE FROM models WHERE id = ? AND {unchosen}", unused)

    def _chosen(self, column: str) -> StoredModel | None:
        for key, description, head in self._database.rows(
            "SELECT models.id, description, head FROM call_types "
            f"JOIN models ON models.id = {column} WHERE call_types.id = ?",
            [self._call_type_id],
        ):
            try:
                ranker = head and Ranker(Head.from_dict(json.loads(head)), description)
            except InputError:  # It is for other features. Its probabilities still stand.
                ranker = None
            return StoredModel(key, description, ranker)
        return None
