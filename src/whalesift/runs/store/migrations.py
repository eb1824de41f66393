"""Bringing an older run.sqlite up to date. Each step is between two fixed formats."""

import json
import re
from sqlite3 import Connection

from whalesift.audio.urls import Url, is_url, without_secrets
from whalesift.runs.store.first_record import add_record
from whalesift.runs.store.schema import (
    FORMAT,
    INDICES_OF_3,
    MACHINE_TABLES_OF_3,
    RECORD_GUARDS,
    TRIGGERS_OF_3,
    run_script,
)


def format_of(connection: Connection) -> int:
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


def migrate(connection: Connection) -> None:
    """Upgrade the format. Call this in a transaction, so that a kill leaves the old one whole."""
    if format_of(connection) == 1:
        _to_format_2(connection)
    if format_of(connection) < FORMAT:
        add_record(connection)
        run_script(connection, RECORD_GUARDS + MACHINE_TABLES_OF_3 + TRIGGERS_OF_3 + INDICES_OF_3)
        connection.execute("ALTER TABLE detections ADD sounds_like TEXT NOT NULL DEFAULT ''")
        connection.execute("ALTER TABLE recordings ADD bits INTEGER")
        connection.execute("ALTER TABLE recordings ADD is_triggered INTEGER NOT NULL DEFAULT 0")
        connection.execute(f"PRAGMA user_version = {FORMAT}")


def show_as_format_3(connection: Connection) -> None:
    """Show a read-only file of format 2 as format 3, to this connection alone."""
    add_record(connection, temporary=True)
    run_script(connection, MACHINE_TABLES_OF_3.replace("CREATE TABLE", "CREATE TEMP TABLE"))
    connection.execute(
        "CREATE TEMP VIEW detections AS SELECT *, '' AS sounds_like FROM main.detections"
    )
    connection.execute(
        "CREATE TEMP VIEW recordings AS "
        "SELECT *, NULL AS bits, 0 AS is_triggered FROM main.recordings"
    )


_TABLES_OF_2 = """
CREATE TABLE call_types (
    id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT NOT NULL UNIQUE, preset TEXT NOT NULL,
    settings TEXT NOT NULL, is_retired INTEGER NOT NULL, call TEXT, features_version TEXT,
    model_id INTEGER REFERENCES models, given_model_id INTEGER REFERENCES models,
    min_calls INTEGER
);
CREATE TABLE models (
    id INTEGER PRIMARY KEY, fingerprint TEXT NOT NULL UNIQUE, description TEXT NOT NULL, head TEXT
);
CREATE TABLE features (
    detection_id INTEGER PRIMARY KEY REFERENCES detections, bytes BLOB NOT NULL
);
CREATE TABLE statuses (
    recording_id INTEGER NOT NULL REFERENCES recordings,
    call_type_id INTEGER NOT NULL REFERENCES call_types, status TEXT NOT NULL,
    message TEXT NOT NULL, PRIMARY KEY (recording_id, call_type_id)
);
INSERT INTO statuses SELECT id, 1, status, public_text(message) FROM recordings;

-- A chunk ends where the next one or its span does. If the next is missing, this one's hash will
-- not fit, and it is done again.
CREATE TABLE chunks (
    recording_id INTEGER NOT NULL REFERENCES recordings,
    call_type_id INTEGER NOT NULL REFERENCES call_types, chunk INTEGER NOT NULL,
    stop INTEGER NOT NULL, input_hash TEXT NOT NULL, problem TEXT NOT NULL, version TEXT NOT NULL,
    PRIMARY KEY (recording_id, call_type_id, chunk)
);
INSERT INTO chunks
SELECT recording_id, 1, piece,
    min(
        lead(piece, 1, span_stop(spans, piece)) OVER (PARTITION BY recording_id ORDER BY piece),
        span_stop(spans, piece)
    ),
    plan, public_text(pieces.problem),
    (SELECT json_extract(value, '$') FROM meta WHERE key = 'version')
FROM pieces JOIN recordings ON recordings.id = recording_id;
DROP TABLE pieces;

CREATE TABLE recordings_2 (
    id INTEGER PRIMARY KEY AUTOINCREMENT, file TEXT NOT NULL, location TEXT,
    fingerprint TEXT NOT NULL, digest TEXT NOT NULL, revision TEXT NOT NULL,
    rate_hz INTEGER NOT NULL, channels INTEGER NOT NULL, spans TEXT NOT NULL,
    clock_source TEXT NOT NULL, problem TEXT NOT NULL, remark TEXT NOT NULL,
    sound_digest TEXT NOT NULL, header_times TEXT NOT NULL, recorder TEXT NOT NULL
);
INSERT INTO recordings_2
SELECT id, public_text(file), public_location(location), stamp, digest, revision, rate_hz,
    channels, spans, clock_source, public_text(problem), header_remark(remark), '', '[]', ''
FROM recordings;
DROP TABLE recordings;
ALTER TABLE recordings_2 RENAME TO recordings;
UPDATE meta SET value = public_location(value) WHERE key = 'root';
"""
_RESULTS_OF_2 = """
DROP INDEX {table}_by_piece;
ALTER TABLE {table} RENAME COLUMN piece TO chunk;
ALTER TABLE {table} ADD COLUMN call_type_id INTEGER NOT NULL DEFAULT 1 REFERENCES call_types;
CREATE INDEX {table}_by_chunk ON {table} (recording_id, call_type_id, chunk);
"""
_MODEL_OF_2 = """
INSERT INTO models
SELECT 1, json_extract(value, '$.fingerprint'), json_extract(value, '$.description'), NULL
FROM meta WHERE key = 'model';
DELETE FROM meta WHERE key IN ('settings', 'preset', 'version', 'model');
"""
_DETECTIONS_OF_2 = """
CREATE TABLE detections_2 (
    id INTEGER PRIMARY KEY AUTOINCREMENT, recording_id INTEGER NOT NULL REFERENCES recordings,
    chunk INTEGER, channel INTEGER NOT NULL, start_s REAL NOT NULL, end_s REAL NOT NULL,
    low_hz REAL NOT NULL, high_hz REAL NOT NULL, score REAL, snr_db REAL, start_utc_ms INTEGER,
    probability REAL, verdict TEXT NOT NULL DEFAULT '',
    call_type_id INTEGER NOT NULL REFERENCES call_types, model_id INTEGER REFERENCES models,
    origin TEXT NOT NULL DEFAULT ''
);
-- No id may be given again, even that of a detection that has gone.
UPDATE sqlite_sequence SET name = 'detections_2' WHERE name = 'detections';
INSERT INTO detections_2
SELECT id, recording_id, piece, channel, start_s, end_s, low_hz, high_hz, score, snr_db,
    start_utc_ms, probability, verdict, 1,
    (SELECT id FROM models WHERE probability NOT NULL), ''
FROM detections;
DROP TABLE detections;
ALTER TABLE detections_2 RENAME TO detections;
CREATE INDEX detections_in_order ON detections (recording_id, start_s, channel, low_hz);
CREATE INDEX detections_by_chunk ON detections (recording_id, call_type_id, chunk);
CREATE INDEX detections_by_time ON detections (start_utc_ms, call_type_id);
CREATE INDEX reviewed_detections ON detections (call_type_id, start_utc_ms, verdict)
WHERE verdict != '';
CREATE TRIGGER features_go_with_detections AFTER DELETE ON detections
BEGIN DELETE FROM features WHERE detection_id = old.id; END;
"""
_REVIEW_OF_2 = """
CREATE TABLE found_boxes (
    detection_id INTEGER PRIMARY KEY REFERENCES detections,
    recording_id INTEGER NOT NULL REFERENCES recordings, start_s REAL NOT NULL,
    end_s REAL NOT NULL, low_hz REAL NOT NULL, high_hz REAL NOT NULL
);
CREATE TABLE checks (
    recording_id INTEGER NOT NULL REFERENCES recordings,
    call_type_id INTEGER NOT NULL REFERENCES call_types, digest TEXT NOT NULL,
    channel INTEGER NOT NULL, start_s REAL NOT NULL, end_s REAL NOT NULL, probability REAL
);
CREATE INDEX checks_by_recording ON checks (recording_id, call_type_id);
CREATE TABLE spot_checks (
    call_type_id INTEGER PRIMARY KEY REFERENCES call_types, population TEXT NOT NULL
);
CREATE TABLE dealt_minutes (
    call_type_id INTEGER NOT NULL REFERENCES call_types, turn INTEGER NOT NULL,
    recording_id INTEGER NOT NULL REFERENCES recordings, channel INTEGER NOT NULL,
    start_s REAL NOT NULL, end_s REAL NOT NULL, is_marked INTEGER NOT NULL,
    PRIMARY KEY (call_type_id, turn)
);
CREATE TABLE dealt_detections (
    detection_id INTEGER PRIMARY KEY REFERENCES detections,
    call_type_id INTEGER NOT NULL REFERENCES call_types, turn INTEGER, probability REAL
);
"""
# Format 1 kept these with the header, though they follow from the settings.
_SETTINGS_REMARK = re.compile(
    r"(the band \S+ Hz lies|only channel 1 of|its name does not fit).*", re.I
)


def _to_format_2(connection: Connection) -> None:
    """The one set of settings becomes the first call type, and URLs lose their secrets."""
    connection.execute("PRAGMA secure_delete = ON")
    connection.create_function("public_text", 1, without_secrets)
    connection.create_function("public_location", 1, _public_location)
    connection.create_function(
        "header_remark", 1, lambda text: _SETTINGS_REMARK.sub("", text).strip()
    )
    connection.create_function("span_stop", 2, _span_stop)
    connection.execute("INSERT INTO meta VALUES ('grid_per_file', 'true')")  # Its results stay.
    meta = {key: json.loads(text) for key, text in connection.execute("SELECT * FROM meta")}
    run_script(connection, _TABLES_OF_2)
    for table in ("effort", "noise"):
        run_script(connection, _RESULTS_OF_2.format(table=table))
    run_script(connection, _MODEL_OF_2 + _DETECTIONS_OF_2 + _REVIEW_OF_2)

    settings, preset = meta["settings"], (meta["preset"] or "").strip().lower().replace("_", "-")
    deployment = {
        key: settings.pop(key) for key in ("channel", "skip_s", "timezone", "time_pattern")
    }
    connection.execute("INSERT INTO meta VALUES ('deployment', ?)", [json.dumps(deployment)])
    connection.execute(
        "INSERT INTO call_types "
        "SELECT 1, ?1, ?1, ?2, 0, NULL, NULL, max(id), max(id), NULL FROM models",
        [preset, json.dumps(settings)],
    )


def _public_location(stored: str | None) -> str | None:
    return (
        json.dumps(Url(location)) if stored and is_url(location := json.loads(stored)) else stored
    )


def _span_stop(spans: str, sample: int) -> int:
    return int(next((stop for _, stop, _ in json.loads(spans) if stop > sample), sample + 1))
