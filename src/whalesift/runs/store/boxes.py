"""The verdict and the box of a detection, as subjects of decisions.

A reviewer's own box always has a verdict, and so outlasts any analysis. In the record it is JSON:
its origin, its recording if the detector found it in another, and its edges. The detector's is "".
"""

import json
from collections.abc import Iterable, Mapping, Sequence

from whalesift.detections import DRAWN, Detection
from whalesift.runs.store.database import JSON_LIST, Tables
from whalesift.runs.store.record import BOX, VERDICT, Decision

EDGES = ("start_s", "end_s", "low_hz", "high_hz")

_BOX = ", ".join(("recording_id", *EDGES))


def box_text(origin: str, other_recording_id: int | None, edges: Iterable[float | None]) -> str:
    return json.dumps([origin, other_recording_id, *(float(each or 0) for each in edges)])


def edges_of(box: Detection | Decision) -> list[float | None]:
    return [getattr(box, name) for name in EDGES]


class BoxTable(Tables):
    def verdicts(self, ids: Sequence[int] | None = None) -> list[Decision]:
        """For these detections or all reviewed ones, a decision from their verdict to none."""
        where = "verdict != ''" if ids is None else f"detections.id IN {JSON_LIST}"
        rows = self._database.rows(
            f"SELECT verdict, '', call_type_id, recording_id, digest, channel, {', '.join(EDGES)}, "
            "detections.id FROM detections JOIN recordings ON recordings.id = recording_id "
            f"WHERE {self._scope} AND {where}",
            [] if ids is None else [json.dumps(list(ids))],
        )
        return [Decision(VERDICT, *row) for row in rows]

    def changes(self, verdicts: Mapping[int, str]) -> list[Decision]:
        """The decisions that would give these verdicts, by id, in the same order."""
        now = {each.detection_id: each for each in self.verdicts(list(verdicts))}
        return [now[key]._replace(value=value) for key, value in verdicts.items() if key in now]

    def boxes(self, key: int | None = None) -> list[Decision]:
        """For this detection or all with a reviewer's box, a decision from that box to none.

        Its place is the detector's box, if there is one.
        """
        where = "verdict != '' AND origin != ''" if key is None else f"own.id = {key:d}"
        found = ", ".join(f"coalesce(found.{name}, own.{name})" for name in EDGES)
        rows = self._database.rows(
            f"""SELECT origin, nullif(own.recording_id, recordings.id), own.{", own.".join(EDGES)},
                call_type_id, recordings.id, digest, channel, {found}, own.id
            FROM detections AS own LEFT JOIN found_boxes AS found ON detection_id = own.id
            JOIN recordings ON recordings.id = coalesce(found.recording_id, own.recording_id)
            WHERE {self._scope} AND {where}"""
        )
        return [
            Decision(BOX, row[0] and box_text(row[0], row[1], row[2:6]), "", *row[6:])
            for row in rows
        ]

    def next_id(self) -> int:
        """The id for the next drawn call."""
        query = "SELECT seq FROM sqlite_sequence WHERE name = 'detections'"
        return int(self._database.value(query) or 0) + 1

    def set_verdicts(self, decisions: Iterable[Decision]) -> None:
        rows = ((each.value, each.detection_id) for each in decisions)
        self._database.for_each("UPDATE detections SET verdict = ? WHERE id = ?", rows)

    def insert(self, place: Decision, origin: str) -> None:
        """Insert a detection that no analysis has found. It still lacks its clock time."""
        values = place.detection_id, place.call_type_id, place.channel, origin, place.recording_id
        self._database.write(
            f"INSERT INTO detections (id, call_type_id, channel, origin, {_BOX}) "
            "VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
            [*values, *edges_of(place)],
        )

    def renumber(self, key: int, new_key: int) -> None:
        self._database.write("UPDATE detections SET id = ? WHERE id = ?", [new_key, key])
        for table in ("features", "dealt_detections"):
            query = f"UPDATE OR REPLACE {table} SET detection_id = ? WHERE detection_id = ?"
            self._database.write(query, [new_key, key])

    def set_box(self, decision: Decision) -> None:
        """Set a box, keeping the detector's aside. Removing a drawn call's only box deletes it."""
        key = decision.detection_id
        self._database.write(
            f"INSERT INTO found_boxes SELECT id, {_BOX} FROM detections "
            "WHERE id = ? AND origin = ''",
            [key],
        )
        if decision.value:
            origin, recording_id, *edges = json.loads(decision.value)
            self._reshape(key, origin, [recording_id or decision.recording_id, *edges])
            return
        for box in self._database.rows(
            f"SELECT {_BOX} FROM found_boxes WHERE detection_id = ?", [key]
        ):
            self._reshape(key, "", box)
        self._database.write("DELETE FROM found_boxes WHERE detection_id = ?", [key])
        self._database.write("DELETE FROM detections WHERE id = ? AND origin = ?", [key, DRAWN])

    def set_found(self, key: int, recording_id: int, found: Detection) -> None:
        """Note what the detector now gives for a reviewer's box."""
        self._database.write(
            "INSERT OR REPLACE INTO found_boxes VALUES (?, ?, ?, ?, ?, ?)",
            [key, recording_id, *edges_of(found)],
        )

    def counts(self) -> dict[str, int]:
        """The number of boxes of each origin."""
        where = f"{self._scope} AND verdict != '' AND origin != ''"
        query = f"SELECT origin, count(*) FROM detections WHERE {where} GROUP BY 1"
        return dict(self._database.rows(query))

    def _reshape(self, key: int | None, origin: str, box: Sequence[object]) -> None:
        """Change a detection's box and drop its features. In another recording it has no chunk."""
        self._database.write(
            f"UPDATE detections SET ({_BOX}, origin) = (?1, ?2, ?3, ?4, ?5, ?6), "
            "chunk = CASE recording_id WHEN ?1 THEN chunk END WHERE id = ?7",
            [*box, origin, key],
        )
        self._database.write("DELETE FROM features WHERE detection_id = ?", [key])
