"""The reviewer's own boxes. Each has a verdict, and so outlasts any analysis."""

from whalesift.detections import ACCEPTED, CORRECTED, DRAWN, Detection
from whalesift.runs.store.database import Tables, to_ms

_BOX = "recording_id, start_s, end_s, low_hz, high_hz"


class BoxTable(Tables):
    def draw(self, recording_id: int, box: Detection) -> int:
        """Returns the id of the new, accepted detection."""
        with self._database.transaction():
            self._database.write(
                f"INSERT INTO detections ({_BOX}, start_utc_ms, channel, call_type_id, verdict, "
                "origin) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                [recording_id, *_values(box), box.channel, self._call_type_id, ACCEPTED, DRAWN],
            )
            return int(self._database.value("SELECT max(id) FROM detections"))

    def correct(self, key: int, recording_id: int, box: Detection) -> None:
        """The detector's box is kept aside. A detection without a verdict is accepted."""
        with self._database.transaction():
            self._database.write(
                f"INSERT INTO found_boxes SELECT id, {_BOX} FROM detections "
                "WHERE id = ? AND origin = ''",
                [key],
            )
            self._database.write(
                "UPDATE detections SET origin = coalesce(nullif(origin, ''), ?), "
                "verdict = coalesce(nullif(verdict, ''), ?) WHERE id = ?",
                [CORRECTED, ACCEPTED, key],
            )
            self._reshape(key, recording_id, box)

    def found_box(self, key: int) -> Detection | None:
        """What the detector gave, if the reviewer has corrected that."""
        for file, channel, *edges in self._database.rows(
            "SELECT file, channel, found.start_s, found.end_s, found.low_hz, found.high_hz "
            "FROM found_boxes AS found JOIN recordings ON recordings.id = found.recording_id "
            "JOIN detections ON detections.id = detection_id WHERE detection_id = ?",
            [key],
        ):
            box = dict(zip(("start_s", "end_s", "low_hz", "high_hz"), edges, strict=True))
            return Detection(file=file, channel=channel, origin=CORRECTED, **box)
        return None

    def restore(self, key: int, recording_id: int, found: Detection) -> None:
        with self._database.transaction():
            self._database.write("DELETE FROM found_boxes WHERE detection_id = ?", [key])
            self._database.write("UPDATE detections SET origin = '' WHERE id = ?", [key])
            self._reshape(key, recording_id, found)

    def delete(self, key: int) -> None:
        self._database.write("DELETE FROM detections WHERE id = ? AND origin = ?", [key, DRAWN])

    def counts(self) -> dict[str, int]:
        """By origin."""
        where = f"{self._scope} AND verdict != '' AND origin != ''"
        query = f"SELECT origin, count(*) FROM detections WHERE {where} GROUP BY 1"
        return dict(self._database.rows(query))

    def _reshape(self, key: int, recording_id: int, box: Detection) -> None:
        """Store a new box. In another recording it has no chunk, and its old features go."""
        self._database.write(
            f"UPDATE detections SET ({_BOX}, start_utc_ms) = (?1, ?2, ?3, ?4, ?5, ?6), "
            "chunk = iif(recording_id = ?1, chunk, NULL) WHERE id = ?7",
            [recording_id, *_values(box), key],
        )
        self._database.write("DELETE FROM features WHERE detection_id = ?", [key])


def _values(box: Detection) -> list[object]:
    return [box.start_s, box.end_s, box.low_hz, box.high_hz, to_ms(box.start_utc)]
