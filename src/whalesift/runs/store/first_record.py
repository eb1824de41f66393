"""From format 2 to format 3: one action of an unknown reviewer takes over all the decisions."""

import json
from collections.abc import Iterator
from sqlite3 import Connection

from whalesift.runs.store.schema import RECORD_TABLES, run_script

_DAY_S = 86_400
_PLACE = "call_type_id, recording_id, channel, start_s, end_s"
_TAKE_OVER = f"""
CREATE TEMP TABLE taken AS
SELECT 'box' AS kind, box_text(origin, nullif(own.recording_id, found.recording_id),
        found.recording_id, own.start_s, own.end_s, own.low_hz, own.high_hz) AS value,
    call_type_id, coalesce(found.recording_id, own.recording_id) AS recording_id, channel,
    coalesce(found.start_s, own.start_s) AS start_s, coalesce(found.end_s, own.end_s) AS end_s,
    coalesce(found.low_hz, own.low_hz) AS low_hz, coalesce(found.high_hz, own.high_hz) AS high_hz,
    id AS detection_id, NULL AS digest
FROM detections AS own LEFT JOIN found_boxes AS found ON detection_id = id
WHERE verdict != '' AND origin != ''
UNION ALL SELECT 'verdict', verdict, {_PLACE}, low_hz, high_hz, id, NULL
FROM detections WHERE verdict != ''
UNION ALL SELECT 'check', 'checked' || coalesce(' to ' || probability, ''), {_PLACE},
    NULL, NULL, NULL, digest FROM checks
UNION ALL SELECT 'implied check', 'checked', {_PLACE}, NULL, NULL, NULL, digest FROM implied_checks
UNION ALL SELECT 'sample', '[' || population || ', [], []]', call_type_id, NULL, NULL, 0, 0,
    NULL, NULL, NULL, NULL FROM spot_checks
UNION ALL SELECT 'minute', 'all calls marked', {_PLACE}, NULL, NULL, NULL, NULL
FROM dealt_minutes WHERE is_marked;

INSERT INTO actions SELECT 1, 'migration', '', NULL, 'migration', '', NULL FROM taken LIMIT 1;
INSERT INTO decisions
SELECT NULL, 1, kind, '', value, call_type_id, recording_id,
    coalesce(taken.digest, recordings.digest), channel, start_s, end_s, low_hz, high_hz,
    detection_id, NULL, name, file, revision
FROM taken LEFT JOIN recordings ON recordings.id = recording_id
LEFT JOIN call_types ON call_types.id = call_type_id ORDER BY taken.rowid;
DROP TABLE taken;

INSERT INTO labels (name) SELECT min(verdict) FROM detections
WHERE verdict != '' AND verdict NOT IN ('accepted', 'rejected', 'unsure')
GROUP BY casefold(verdict) ORDER BY min(id);
UPDATE labels SET key = rowid WHERE rowid <= 9;

-- Probabilities stay as they are until the next decision, and so do odds that the user gave.
INSERT INTO meta SELECT 'learned ' || id, (SELECT count(*) FROM actions)
FROM call_types WHERE model_id NOT NULL;
INSERT INTO meta SELECT 'odds ' || call_types.id, json_extract(head, '$.prior_odds')
FROM call_types JOIN models ON models.id = model_id
WHERE description LIKE '% odds of %' AND description NOT LIKE '%assuming odds of 1/4';

-- The seal alone now says whether the text tables are current.
INSERT OR IGNORE INTO meta VALUES ('seal', '"unknown"');
DELETE FROM meta WHERE key IN ('seal', 'tables_behind')
AND EXISTS (SELECT 1 FROM meta WHERE key = 'tables_behind');
"""


def add_record(connection: Connection, *, temporary: bool = False) -> None:
    """Add the record's tables. With `temporary`, the file is unchanged and only we see them."""
    if temporary:
        connection.execute("CREATE TEMP TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL)")
        connection.execute("INSERT INTO temp.meta SELECT * FROM main.meta")
    table = "CREATE TEMP TABLE" if temporary else "CREATE TABLE"
    run_script(connection, RECORD_TABLES.replace("CREATE TABLE", table))
    connection.executemany(
        "INSERT INTO implied_checks VALUES (?, ?, ?, ?, ?, ?, NULL)", [*_reviewed_days(connection)]
    )
    connection.create_function("box_text", 7, _box_text)
    run_script(connection, _TAKE_OVER)


def _reviewed_days(connection: Connection) -> Iterator[tuple[object, ...]]:
    """The audio of each day of UTC that has a verdict, which format 2 let its verdicts decide."""
    reviewed = "SELECT call_type_id, start_utc_ms FROM detections WHERE verdict != ''"
    rows = connection.execute(f"{reviewed} AND start_utc_ms NOT NULL")
    days = {(call_type_id, clock_ms // (1000 * _DAY_S)) for call_type_id, clock_ms in rows}
    for key, call_type_id, *track, start_s, end_s, clock_ms in connection.execute(
        "SELECT id, call_type_id, digest, channel, start_s, end_s, start_utc_ms FROM effort "
        "JOIN recordings ON id = recording_id WHERE start_utc_ms NOT NULL AND ?",
        [bool(days)],
    ):
        zero_s = clock_ms / 1000 - start_s
        for day in range(clock_ms // (1000 * _DAY_S), int((zero_s + end_s) // _DAY_S) + 1):
            span = max(start_s, day * _DAY_S - zero_s), min(end_s, (day + 1) * _DAY_S - zero_s)
            if (call_type_id, day) in days and span[0] < span[1]:
                yield key, call_type_id, *track, *span


def _box_text(origin: str, own_id: int | None, found_id: int | None, *edges: float) -> str:
    return json.dumps([origin, found_id and own_id, *edges])
