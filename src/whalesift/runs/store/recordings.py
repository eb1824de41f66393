"""The recordings table: each input's header, and its status for each call type."""

import json
from collections import Counter, defaultdict
from dataclasses import fields
from itertools import starmap
from typing import Any

from whalesift.audio.containers.base import ClockOffset, ClockSpan
from whalesift.audio.header_times import HeaderTime
from whalesift.audio.locations import join
from whalesift.audio.urls import with_secrets
from whalesift.deployment import RecordingHeader
from whalesift.deployment.status import Outcome, OwnStatus
from whalesift.runs.store.database import Tables, from_ms, to_ms

_AS_JSON = ("location", "spans", "header_times")
_FIELDS = [each.name for each in fields(RecordingHeader) if each.name not in _AS_JSON]
_COLUMNS = ", ".join([*_FIELDS, *_AS_JSON])


class RecordingTable(Tables):
    def headers(self, root: str) -> list[RecordingHeader]:
        """Every recording, in the order of their names."""
        rows = self._database.rows(f"SELECT {_COLUMNS} FROM recordings ORDER BY file, id")
        # One command asks a dozen times, and parsing costs far more than reading.
        source, headers = self._database.parsed.get("recordings", (None, []))
        offset = self._database.facts().clock_offset
        if source != (with_secrets(root), offset, rows):
            headers = [_header(root, offset, *row) for row in rows]
            self._database.parsed["recordings"] = (with_secrets(root), offset, rows), headers
        return list(headers)

    def header(self, recording_id: int | None) -> RecordingHeader | None:
        """The header of one recording, without its location. It is quick on any run."""
        rows = self._database.rows(
            f"SELECT {_COLUMNS} FROM recordings WHERE id = ?", [recording_id]
        )
        return _header("", self._database.facts().clock_offset, *rows[0]) if rows else None

    def save(self, header: RecordingHeader, root: str) -> None:
        """Add a recording, or update the one with its id."""
        values = [header.id or None, *(getattr(header, name) for name in _FIELDS[1:])]
        values.append(
            None if header.location == join(root, header.file) else json.dumps(header.location)
        )
        values.append(json.dumps([(s.start, s.stop, to_ms(s.start_utc)) for s in header.spans]))
        values.append(json.dumps(header.header_times))
        places = ", ".join(f"?{number}" for number in range(1, len(values) + 1))
        self._database.write(
            f"INSERT INTO recordings ({_COLUMNS}) VALUES ({places}) "
            f"ON CONFLICT (id) DO UPDATE SET ({_COLUMNS}) = ({places})",
            values,
        )

    def delete(self, recording_id: int) -> None:
        self._database.write("DELETE FROM recordings WHERE id = ?", [recording_id])
        for table in ("implied_checks", "spectra"):
            self._database.write(f"DELETE FROM {table} WHERE recording_id = ?", [recording_id])

    def mark_moved(self) -> None:
        """Note that the recordings now lie under the run's root, perhaps with new file times."""
        self._database.write("UPDATE recordings SET location = NULL WHERE fingerprint != ''")
        self.mark_unread()

    def mark_unread(self) -> None:
        """Have every header read again. A recording's results stay if its content is the same.

        A fingerprint begins with the file's size and a colon. Only that part is kept.
        """
        self._database.write(
            "UPDATE recordings SET fingerprint = substr(fingerprint, 1, instr(fingerprint, ':'))"
        )

    def set_status(self, recording_id: int, status: OwnStatus, message: str = "") -> None:
        self._database.write(
            "INSERT INTO statuses VALUES (?1, ?2, ?3, ?4) ON CONFLICT (recording_id, call_type_id) "
            "DO UPDATE SET status = ?3, message = ?4 WHERE (status, message) != (?3, ?4)",
            [recording_id, self._call_type_id, status, message],
        )

    def outcomes(self) -> dict[int, dict[str, Outcome]]:
        """The outcome by recording and call type; none where analysis never began."""
        own = "recording_id = statuses.recording_id AND call_type_id = statuses.call_type_id"
        outcomes: dict[int, dict[str, Outcome]] = defaultdict(dict)
        for recording_id, name, *outcome in self._database.rows(
            f"""SELECT recording_id, name, status, message, (
                SELECT total(end_s - start_s) / max(count(DISTINCT channel), 1) FROM effort
                WHERE {own}
            ) FROM statuses JOIN call_types ON id = call_type_id WHERE {self._scope}"""
        ):
            outcomes[recording_id][name] = Outcome(*outcome)
        return outcomes

    def detection_counts(self) -> Counter[int]:
        """The number of detections in each recording."""
        query = f"SELECT recording_id, count(*) FROM detections WHERE {self._scope} GROUP BY 1"
        return Counter(dict(self._database.rows(query)))

    def decided(self) -> set[int]:
        """The ids of the recordings that have a verdict, a corrected box or a check."""
        query = (
            "SELECT recording_id FROM detections WHERE verdict != '' "
            "UNION SELECT recording_id FROM found_boxes UNION SELECT recording_id FROM checks "
            "UNION SELECT recording_id FROM chorus_verdicts"
        )
        return {key for (key,) in self._database.rows(query)}

    def clock_sources(self) -> dict[str, int]:
        """How many recordings have their clock time from each source."""
        query = "SELECT clock_source, count(*) FROM recordings WHERE clock_source != '' GROUP BY 1"
        return dict(self._database.rows(query))


def _header(root: str, offset: ClockOffset, *row: Any) -> RecordingHeader:
    *values, location, spans, times = row
    plain = dict(zip(_FIELDS, values, strict=True))
    return RecordingHeader(
        location=json.loads(location) if location else join(root, plain["file"]),
        spans=tuple(
            ClockSpan(start, stop, plain["rate_hz"], from_ms(start_utc_ms), offset)
            for start, stop, start_utc_ms in json.loads(spans)
        ),
        header_times=tuple(starmap(HeaderTime, json.loads(times))),
        **plain,
    )
