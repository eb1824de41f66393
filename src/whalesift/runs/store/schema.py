"""The layout of run.sqlite. A change needs a new FORMAT and a step in migrations.py.

Times in seconds count from a file's first sample. Clock times are milliseconds since 1970 UTC.
A `chunk` is the first sample of the chunk that a row came from.
"""

import sqlite3

FORMAT = 3
APPLICATION_ID = int.from_bytes(b"whal", "big")

RECORD_TABLES = """
CREATE TABLE actions (  -- One gesture or one import. With its decisions, this is the run's record.
    id INTEGER PRIMARY KEY,
    key TEXT NOT NULL UNIQUE,  -- Made by whoever asks, so that asking twice does nothing.
    reviewer TEXT NOT NULL,  -- Empty, as the time is, for what an older format held.
    time_ms INTEGER,
    kind TEXT NOT NULL,
    step TEXT NOT NULL,  -- Empty, or else "undo" or "redo" of an action of this kind.
    reverses INTEGER UNIQUE REFERENCES actions
);

CREATE TABLE decisions (  -- The ids may be of rows that have gone, so the names are kept too.
    id INTEGER PRIMARY KEY,
    action_id INTEGER NOT NULL REFERENCES actions,
    kind TEXT NOT NULL,
    before TEXT NOT NULL,
    value TEXT NOT NULL,
    call_type_id INTEGER,
    recording_id INTEGER,
    digest TEXT,
    channel INTEGER,
    start_s REAL,
    end_s REAL,
    low_hz REAL,
    high_hz REAL,
    detection_id INTEGER,
    label TEXT,
    call_type TEXT,
    file TEXT,
    revision TEXT  -- Of the recording then.
);
CREATE INDEX decisions_by_action ON decisions (action_id);
CREATE INDEX decisions_by_detection ON decisions (detection_id) WHERE detection_id NOT NULL;

CREATE TABLE implied_checks (  -- Audio that verdicts alone may decide. These may overlap.
    recording_id INTEGER NOT NULL REFERENCES recordings,
    call_type_id INTEGER NOT NULL REFERENCES call_types,
    digest TEXT NOT NULL,
    channel INTEGER NOT NULL,
    start_s REAL NOT NULL,
    end_s REAL NOT NULL,
    probability REAL
);
CREATE INDEX implied_checks_by_recording ON implied_checks (recording_id, call_type_id);

CREATE TABLE chorus_verdicts (  -- Audio whose long-term spectrum was judged. They never overlap.
    recording_id INTEGER NOT NULL REFERENCES recordings,
    call_type_id INTEGER NOT NULL REFERENCES call_types,
    digest TEXT NOT NULL,
    channel INTEGER NOT NULL,
    start_s REAL NOT NULL,
    end_s REAL NOT NULL,
    verdict TEXT NOT NULL
);
CREATE INDEX chorus_verdicts_by_recording ON chorus_verdicts (recording_id, call_type_id);

CREATE TABLE labels (
    name TEXT PRIMARY KEY,
    key INTEGER UNIQUE,  -- Its number key on the review page.
    meaning TEXT NOT NULL DEFAULT ''
);
"""

RECORD_GUARDS = """
CREATE TRIGGER actions_stay BEFORE DELETE ON actions
BEGIN SELECT raise(ABORT, 'the record is only added to'); END;
CREATE TRIGGER actions_stay_as_they_are BEFORE UPDATE ON actions
BEGIN SELECT raise(ABORT, 'the record is only added to'); END;
CREATE TRIGGER decisions_stay BEFORE DELETE ON decisions
BEGIN SELECT raise(ABORT, 'the record is only added to'); END;
CREATE TRIGGER decisions_stay_as_they_are BEFORE UPDATE ON decisions
BEGIN SELECT raise(ABORT, 'the record is only added to'); END;
"""

MACHINE_TABLES_OF_3 = """
CREATE TABLE spectra (  -- The long-term spectrum of a chunk, which all call types share.
    recording_id INTEGER NOT NULL REFERENCES recordings,
    chunk INTEGER NOT NULL,
    stop INTEGER NOT NULL,
    channel INTEGER NOT NULL,
    start_s REAL NOT NULL,
    start_utc_ms INTEGER,
    bands INTEGER NOT NULL,
    minutes BLOB NOT NULL  -- As dsp/levels.py packs them.
);
CREATE INDEX spectra_by_recording ON spectra (recording_id);
CREATE INDEX spectra_by_time ON spectra (start_utc_ms);

CREATE TABLE first_answers (  -- Only to save time: any row can be worked out again.
    start_ms INTEGER NOT NULL,  -- Of a local day.
    call_type_id INTEGER NOT NULL,
    end_ms INTEGER NOT NULL,
    version TEXT NOT NULL,  -- Of the whalesift that worked it out.
    answers BLOB NOT NULL,
    PRIMARY KEY (start_ms, call_type_id)
);
"""

_LONGEST_DAY_MS = 2 * 86_400_000  # A place can move across the date line.


def _outdating(table: str, columns: str, length_ms: str, condition: str) -> str:
    """Triggers that delete the first answers of a row's days whenever the row changes."""

    def forget(row: str) -> str:
        start = f"{row}.start_utc_ms"
        return (
            f"DELETE FROM first_answers WHERE start_ms > {start} - {_LONGEST_DAY_MS} "
            f"AND start_ms <= {start} + {length_ms} AND end_ms > {start} AND {condition};"
        ).replace("ROW.", f"{row}.")

    events = {"INSERT": ["new"], "DELETE": ["old"], f"UPDATE OF {columns}": ["old", "new"]}
    return "".join(
        f"CREATE TRIGGER {table}_{event[:6].lower()}_outdates AFTER {event} ON {table} "
        f"BEGIN {' '.join(map(forget, rows))} END;\n"
        for event, rows in events.items()
    )


TRIGGERS_OF_3 = _outdating(
    "detections", "probability, score, start_utc_ms", "0", "call_type_id = ROW.call_type_id"
) + _outdating("spectra", "start_utc_ms", "60000 * length(ROW.minutes) / ROW.bands", "1")

INDICES_OF_3 = """
DROP INDEX IF EXISTS detections_in_order;
CREATE INDEX detections_in_order ON detections (recording_id, start_s);
CREATE INDEX unscored_detections ON detections (call_type_id) WHERE score ISNULL;
CREATE INDEX effort_by_time ON effort (call_type_id, start_utc_ms);
CREATE INDEX effort_by_length ON effort (end_s - start_s);
CREATE INDEX dealt_in_turn ON dealt_detections (call_type_id, turn) WHERE turn NOT NULL;
"""

_TABLES = """
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);  -- The values are JSON.

CREATE TABLE call_types (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    name TEXT NOT NULL UNIQUE,  -- Empty for a run of format 1 that was made without a preset.
    preset TEXT NOT NULL,
    settings TEXT NOT NULL,  -- JSON. The deployment's are in meta.
    is_retired INTEGER NOT NULL,  -- It is kept only for its verdicts.
    call TEXT,  -- JSON: the description of the call.
    features_version TEXT,
    model_id INTEGER REFERENCES models,  -- The one that last gave it probabilities.
    given_model_id INTEGER REFERENCES models,  -- The one that the user last gave, if any.
    min_calls INTEGER  -- That confirm a period, as last given to the review command.
);

CREATE TABLE models (
    id INTEGER PRIMARY KEY,
    fingerprint TEXT NOT NULL UNIQUE,
    description TEXT NOT NULL,
    head TEXT  -- JSON, for a model that needs only the features.
);

CREATE TABLE recordings (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    file TEXT NOT NULL,
    location TEXT,  -- JSON; NULL where it is the file under the run's root.
    fingerprint TEXT NOT NULL,
    digest TEXT NOT NULL,
    revision TEXT NOT NULL,
    rate_hz INTEGER NOT NULL,
    channels INTEGER NOT NULL,
    spans TEXT NOT NULL,  -- JSON: first sample, end sample and clock time of each unbroken span.
    clock_source TEXT NOT NULL,
    problem TEXT NOT NULL,
    remark TEXT NOT NULL,
    sound_digest TEXT NOT NULL,
    header_times TEXT NOT NULL,  -- JSON: the source and text of each start time in the file.
    recorder TEXT NOT NULL,
    bits INTEGER,
    is_triggered INTEGER NOT NULL DEFAULT 0
);

CREATE TABLE statuses (  -- No row means that this call type was never begun in this recording.
    recording_id INTEGER NOT NULL REFERENCES recordings,
    call_type_id INTEGER NOT NULL REFERENCES call_types,
    status TEXT NOT NULL,
    message TEXT NOT NULL,
    PRIMARY KEY (recording_id, call_type_id)
);

CREATE TABLE chunks (
    recording_id INTEGER NOT NULL REFERENCES recordings,
    call_type_id INTEGER NOT NULL REFERENCES call_types,
    chunk INTEGER NOT NULL,
    stop INTEGER NOT NULL,
    input_hash TEXT NOT NULL,  -- Of the audio that it read; empty if it should be tried again.
    problem TEXT NOT NULL,
    version TEXT NOT NULL,  -- Of the whalesift that analysed it.
    PRIMARY KEY (recording_id, call_type_id, chunk)
);

CREATE TABLE effort (
    recording_id INTEGER NOT NULL REFERENCES recordings,
    chunk INTEGER NOT NULL,
    channel INTEGER NOT NULL,
    start_s REAL NOT NULL,
    end_s REAL NOT NULL,
    start_utc_ms INTEGER,
    call_type_id INTEGER NOT NULL REFERENCES call_types
);
CREATE INDEX effort_by_chunk ON effort (recording_id, call_type_id, chunk);

CREATE TABLE noise (  -- Up to format 2: the floor within the band, by minute, in dB re full scale.
    recording_id INTEGER NOT NULL REFERENCES recordings,
    chunk INTEGER NOT NULL,
    channel INTEGER NOT NULL,
    start_s REAL NOT NULL,
    level_db REAL NOT NULL,
    start_utc_ms INTEGER,
    call_type_id INTEGER NOT NULL REFERENCES call_types
);
CREATE INDEX noise_by_chunk ON noise (recording_id, call_type_id, chunk);

CREATE TABLE detections (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    recording_id INTEGER NOT NULL REFERENCES recordings,
    chunk INTEGER,  -- NULL for one that was drawn, or is kept only for its verdict.
    channel INTEGER NOT NULL,
    start_s REAL NOT NULL,
    end_s REAL NOT NULL,
    low_hz REAL NOT NULL,
    high_hz REAL NOT NULL,
    score REAL,  -- NULL, like the next, for a drawn call that the detector has not found.
    snr_db REAL,
    start_utc_ms INTEGER,
    probability REAL,
    verdict TEXT NOT NULL DEFAULT '',
    call_type_id INTEGER NOT NULL REFERENCES call_types,
    model_id INTEGER REFERENCES models,  -- Whose probability it has.
    origin TEXT NOT NULL DEFAULT '',  -- Empty for a box that is the detector's.
    sounds_like TEXT NOT NULL DEFAULT ''  -- By the same model as the probability.
);
CREATE INDEX detections_by_chunk ON detections (recording_id, call_type_id, chunk);
CREATE INDEX detections_by_time ON detections (start_utc_ms, call_type_id);
CREATE INDEX reviewed_detections ON detections (call_type_id, start_utc_ms, verdict)
WHERE verdict != '';

CREATE TABLE features (  -- What naming knows of a detection, by its call type's features_version.
    detection_id INTEGER PRIMARY KEY REFERENCES detections,
    bytes BLOB NOT NULL
);
CREATE TRIGGER features_go_with_detections AFTER DELETE ON detections
BEGIN DELETE FROM features WHERE detection_id = old.id; END;

CREATE TABLE found_boxes (  -- The detector's box of each detection that has a reviewer's own.
    detection_id INTEGER PRIMARY KEY REFERENCES detections,
    recording_id INTEGER NOT NULL REFERENCES recordings,
    start_s REAL NOT NULL,
    end_s REAL NOT NULL,
    low_hz REAL NOT NULL,
    high_hz REAL NOT NULL
);

CREATE TABLE checks (  -- Audio of which a reviewer said "none here". They never overlap.
    recording_id INTEGER NOT NULL REFERENCES recordings,
    call_type_id INTEGER NOT NULL REFERENCES call_types,
    digest TEXT NOT NULL,  -- Of the recording then. The check does not hold for other content.
    channel INTEGER NOT NULL,
    start_s REAL NOT NULL,
    end_s REAL NOT NULL,
    probability REAL  -- Of the likeliest detection that was not seen; 0 if all were.
);
CREATE INDEX checks_by_recording ON checks (recording_id, call_type_id);

CREATE TABLE spot_checks (
    call_type_id INTEGER PRIMARY KEY REFERENCES call_types,
    population TEXT NOT NULL  -- JSON: what it was dealt from.
);
CREATE TABLE dealt_minutes (
    call_type_id INTEGER NOT NULL REFERENCES call_types,
    turn INTEGER NOT NULL,
    recording_id INTEGER NOT NULL REFERENCES recordings,
    channel INTEGER NOT NULL,
    start_s REAL NOT NULL,
    end_s REAL NOT NULL,
    is_marked INTEGER NOT NULL,
    PRIMARY KEY (call_type_id, turn)
);
CREATE TABLE dealt_detections (
    detection_id INTEGER PRIMARY KEY REFERENCES detections,
    call_type_id INTEGER NOT NULL REFERENCES call_types,
    turn INTEGER,  -- NULL for one that is only likely, or only lies in a dealt minute.
    probability REAL  -- When it was dealt, so before any model had learned from its verdict.
);
"""
TABLES = _TABLES + RECORD_TABLES + RECORD_GUARDS + MACHINE_TABLES_OF_3
TABLES += TRIGGERS_OF_3 + INDICES_OF_3


def run_script(connection: sqlite3.Connection, script: str) -> None:
    """Run an SQL script within the open transaction, which `executescript` would end."""
    statement = ""
    for line in script.splitlines(keepends=True):
        statement += line
        if sqlite3.complete_statement(statement):
            connection.execute(statement)
            statement = ""
