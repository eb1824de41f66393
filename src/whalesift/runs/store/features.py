"""The features of detections, from which they are ranked without the audio."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from whalesift.dsp.arrays import Floats
from whalesift.features.layout import Measured, Needs
from whalesift.features.rows import FEATURES_VERSION, FIRST_LOOK, SOURCES, Features
from whalesift.features.sources import POSSIBLE_BYTE
from whalesift.features.with_features import as_rows
from whalesift.runs.filter import DetectionFilter
from whalesift.runs.store.database import JSON_LIST, Tables
from whalesift.runs.store.queries import filtered
from whalesift.settings import sources

_PAGE_ROWS = 2500
# Fibonacci hashing: times this factor, modulo this range, consecutive ids spread evenly.
_HASH_FACTOR, _HASH_RANGE = 40_503, 65_536
_JOIN = "LEFT JOIN features ON detection_id = id"


def lacks(needs: Needs) -> str:
    """SQL for whether a detection's features fall short of `needs`. An empty row is "no audio"."""
    short = SOURCES.start * (needs.measured == Measured.SOURCES)
    # As `may_be_any` has it. The sources of a first look are stored from its second byte on.
    ruled_out = [
        f"substr(bytes, {2 + sources.SOURCES.index(name)}, 1) < x'{POSSIBLE_BYTE:02x}'"
        for name in needs.sound_of or ()
    ]
    is_enough = (
        f"CASE WHEN substr(bytes, 1, 1) = x'{FIRST_LOOK:02x}' "
        f"THEN {' AND '.join([f'{needs.sound_of is not None:d}', *ruled_out])} "
        f"ELSE length(bytes) NOT BETWEEN 1 AND {short} END"
    )
    return f"NOT EXISTS (SELECT 1 FROM features WHERE detection_id = detections.id AND {is_enough})"


class FeaturePage(NamedTuple):
    """The features of a page of detections. A detection that lacks them has a row of zeros."""

    ids: list[int]
    scores: Floats
    features: Features


class FeatureTable(Tables):
    """The stored features, for one call type at a time."""

    def save(self, features: Iterable[tuple[int, bytes]]) -> None:
        """Store features by detection id, skipping any detection that has gone meanwhile."""
        with self._database.transaction():
            if not self._are_current():
                self._forget_older()
            self._database.for_many(
                "INSERT OR REPLACE INTO features SELECT id, column2 FROM (VALUES {rows}) "
                "CROSS JOIN detections ON id = column1",
                features,
            )

    def missing_count(self, needs: Needs) -> int:
        """Count detections that lack features. Call this first: it drops outdated features."""
        if not self._are_current(or_absent=True):
            self._forget_older()
        return self._count(f"WHERE {self._scope} AND {lacks(needs)}")

    def of(self, ids: Sequence[int]) -> Features:
        query = f"SELECT detection_id, bytes FROM features WHERE detection_id IN {JSON_LIST}"
        stored = dict(
            row for own in self._id_lists(ids) for row in self._database.rows(query, [own])
        )
        return as_rows(map(stored.get, ids) if self._are_current() else [None] * len(ids))

    def pages(
        self, wanted: DetectionFilter | None = None, *, not_by_model: int | None = None
    ) -> Iterator[FeaturePage]:
        """Pages of features, for detections that pass the filter and lack that model's result."""
        source, values = filtered(wanted or DetectionFilter(), self._scope, join=_JOIN)
        if not_by_model is not None:
            source += f" AND model_id IS NOT {not_by_model:d}"
        for page in self._id_pages(_PAGE_ROWS):
            query = f"SELECT id, score, bytes {source} AND {page} ORDER BY id"
            if rows := self._database.rows(query, values):
                ids, scores, stored = zip(*rows, strict=True)
                yield FeaturePage(list(ids), np.array(scores, float), as_rows(stored))

    def unreviewed_sample(self, count: int) -> list[int]:
        """The ids of about `count` unreviewed detections. A verdict changes no other's chance."""
        limit = _HASH_RANGE * count / (self._count(f"WHERE {self._scope}") or 1)
        drawn = f"id * {_HASH_FACTOR} % {_HASH_RANGE} < ?"
        query = f"SELECT id FROM detections WHERE {self._scope} AND verdict = '' AND {drawn}"
        pages = (self._database.rows(f"{query} AND {page}", [limit]) for page in self._id_pages())
        return sorted(key for rows in pages for (key,) in rows)

    def _count(self, rest: str) -> int:
        query = f"SELECT count(*) FROM detections {rest}"
        return sum(self._database.value(f"{query} AND {page}") for page in self._id_pages())

    def _are_current(self, *, or_absent: bool = False) -> bool:
        query = "SELECT features_version FROM call_types WHERE id = ?"
        version = self._database.value(query, [self._call_type_id])
        return version == FEATURES_VERSION or (or_absent and version is None)

    def _forget_older(self) -> None:
        with self._database.transaction():
            self._database.write(
                "DELETE FROM features "
                f"WHERE detection_id IN (SELECT id FROM detections WHERE {self._scope})"
            )
            self._database.write(
                "UPDATE call_types SET features_version = ? WHERE id = ?",
                [FEATURES_VERSION, self._call_type_id],
            )
