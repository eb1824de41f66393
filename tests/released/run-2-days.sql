PRAGMA application_id = 2003329388;
PRAGMA user_version = 2;
BEGIN TRANSACTION;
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
INSERT INTO "call_types" VALUES(1,'right-whale-upcall','right-whale-upcall','{"method": "subband", "band": [60.0, 300.0], "min_duration_s": 0.3, "max_duration_s": 2.5, "max_gap_s": 0.1, "floor_window_s": 15.0, "causal": false, "threshold": 6.0, "window_s": 0.256, "sweep": "up", "snap_width_hz": 156.0, "broadband": false}',0,'{"shape": "slow-fast", "start_hz": [75.0, 130.0], "end_hz": [150.0, 300.0], "duration_s": [0.6, 1.6], "harmonics": "weak", "loudest_harmonic": 1, "source": "NOAA Northeast Fisheries Science Center; McDonald and Moore 2002, for the North Pacific"}','1-1b3788752e9b',NULL,NULL,NULL);
CREATE TABLE checks (  -- Audio of which a reviewer said "none here". They never overlap.
    recording_id INTEGER NOT NULL REFERENCES recordings,
    call_type_id INTEGER NOT NULL REFERENCES call_types,
    digest TEXT NOT NULL,  -- Of the recording then. The check does not hold for other content.
    channel INTEGER NOT NULL,
    start_s REAL NOT NULL,
    end_s REAL NOT NULL,
    probability REAL  -- Of the likeliest detection that was not seen; 0 if all were.
);
INSERT INTO "checks" VALUES(8,1,'decc85d01511a8b9',1,0.0,20.0,0.2);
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
INSERT INTO "chunks" VALUES(1,1,0,40000,'c862887590b096c5','','0.2.0');
INSERT INTO "chunks" VALUES(2,1,0,40000,'36cf788f6caba8de','','0.2.0');
INSERT INTO "chunks" VALUES(3,1,0,40000,'f22878cdbe8c4725','','0.2.0');
INSERT INTO "chunks" VALUES(4,1,0,40000,'b06c58693fa5d6dc','','0.2.0');
INSERT INTO "chunks" VALUES(5,1,0,40000,'ee1862f89dacba3a','','0.2.0');
INSERT INTO "chunks" VALUES(6,1,0,40000,'a33ec4bdcdde4e5c','','0.2.0');
INSERT INTO "chunks" VALUES(7,1,0,40000,'6c8ca4f7fa0d66d5','','0.2.0');
INSERT INTO "chunks" VALUES(8,1,0,40000,'b6b13d96dc9ab479','','0.2.0');
INSERT INTO "chunks" VALUES(9,1,0,40000,'6f64e3c48ea5164e','','0.2.0');
CREATE TABLE dealt_detections (
    detection_id INTEGER PRIMARY KEY REFERENCES detections,
    call_type_id INTEGER NOT NULL REFERENCES call_types,
    turn INTEGER,  -- NULL for one that only lies in a dealt minute.
    probability REAL  -- When it was dealt, so before any model had learned from its verdict.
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
    origin TEXT NOT NULL DEFAULT ''  -- Empty for a box that is the detector's.
);
INSERT INTO "detections" VALUES(1,1,0,1,2.0,3.0,100.0,200.0,22.0,5.0,1714521602000,0.8,'rejected',1,NULL,'');
INSERT INTO "detections" VALUES(2,1,0,1,6.0,7.0,100.0,200.0,10.0,5.0,1714521606000,0.2,'rejected',1,NULL,'');
INSERT INTO "detections" VALUES(3,3,0,1,2.0,3.0,100.0,200.0,18.0,5.0,1714600802000,0.6,'rejected',1,NULL,'');
INSERT INTO "detections" VALUES(4,4,0,1,2.0,3.0,100.0,200.0,24.0,5.0,1714608002000,0.9,'upcall',1,NULL,'');
INSERT INTO "detections" VALUES(5,4,0,1,6.0,7.0,100.0,200.0,14.0,5.0,1714608006000,0.4,'ship',1,NULL,'');
INSERT INTO "detections" VALUES(6,4,0,1,10.0,11.0,100.0,200.0,8.0,5.0,1714608010000,0.1,'',1,NULL,'');
INSERT INTO "detections" VALUES(7,5,0,1,2.0,3.0,100.0,200.0,20.0,5.0,1714611602000,0.7,'ship',1,NULL,'');
INSERT INTO "detections" VALUES(8,6,0,1,2.0,3.0,100.0,200.0,12.0,5.0,1714690802000,0.3,'accepted',1,NULL,'');
INSERT INTO "detections" VALUES(9,6,0,1,6.0,7.0,100.0,200.0,25.0,5.0,1714690806000,0.95,'accepted',1,NULL,'');
INSERT INTO "detections" VALUES(10,6,0,1,10.0,11.0,100.0,200.0,18.0,5.0,1714690810000,0.6,'',1,NULL,'');
INSERT INTO "detections" VALUES(11,7,0,1,2.0,3.0,100.0,200.0,24.0,5.0,1714694402000,0.9,'rejected',1,NULL,'');
INSERT INTO "detections" VALUES(12,7,0,1,6.0,7.0,100.0,200.0,12.0,5.0,1714694406000,0.3,'',1,NULL,'');
INSERT INTO "detections" VALUES(13,7,0,1,10.0,11.0,100.0,200.0,7.0,5.0,1714694410000,0.05,'',1,NULL,'');
INSERT INTO "detections" VALUES(14,8,0,1,2.0,3.0,100.0,200.0,20.0,5.0,1714780802000,0.7,'rejected',1,NULL,'');
INSERT INTO "detections" VALUES(15,8,0,1,6.0,7.0,100.0,200.0,10.0,5.0,1714780806000,0.2,'',1,NULL,'');
INSERT INTO "detections" VALUES(16,9,0,1,2.0,3.0,100.0,200.0,16.0,5.0,1714784402000,0.5,'unsure',1,NULL,'');
CREATE TABLE effort (
    recording_id INTEGER NOT NULL REFERENCES recordings,
    chunk INTEGER NOT NULL,
    channel INTEGER NOT NULL,
    start_s REAL NOT NULL,
    end_s REAL NOT NULL,
    start_utc_ms INTEGER,
    call_type_id INTEGER NOT NULL REFERENCES call_types
);
INSERT INTO "effort" VALUES(1,0,1,0.0,20.0,1714521600000,1);
INSERT INTO "effort" VALUES(2,0,1,0.0,20.0,1714525200000,1);
INSERT INTO "effort" VALUES(3,0,1,0.0,20.0,1714600800000,1);
INSERT INTO "effort" VALUES(4,0,1,0.0,20.0,1714608000000,1);
INSERT INTO "effort" VALUES(5,0,1,0.0,20.0,1714611600000,1);
INSERT INTO "effort" VALUES(6,0,1,0.0,20.0,1714690800000,1);
INSERT INTO "effort" VALUES(7,0,1,0.0,20.0,1714694400000,1);
INSERT INTO "effort" VALUES(8,0,1,0.0,20.0,1714780800000,1);
INSERT INTO "effort" VALUES(9,0,1,0.0,20.0,1714784400000,1);
CREATE TABLE features (  -- What naming knows of a detection, by its call type's features_version.
    detection_id INTEGER PRIMARY KEY REFERENCES detections,
    bytes BLOB NOT NULL
);
CREATE TABLE found_boxes (  -- The detector's box of each detection that a reviewer corrected.
    detection_id INTEGER PRIMARY KEY REFERENCES detections,
    recording_id INTEGER NOT NULL REFERENCES recordings,
    start_s REAL NOT NULL,
    end_s REAL NOT NULL,
    low_hz REAL NOT NULL,
    high_hz REAL NOT NULL
);
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
INSERT INTO "meta" VALUES('deployment','{"channel": 1, "skip_s": 0.0, "timezone": "", "time_pattern": ""}');
INSERT INTO "meta" VALUES('created_utc','"2026-12-25T13:07:02.647Z"');
INSERT INTO "meta" VALUES('grid_per_file','false');
INSERT INTO "meta" VALUES('root','"/audio"');
INSERT INTO "meta" VALUES('root_from_run','"../audio"');
CREATE TABLE models (
    id INTEGER PRIMARY KEY,
    fingerprint TEXT NOT NULL UNIQUE,
    description TEXT NOT NULL,
    head TEXT  -- JSON, for a model that needs only the features.
);
CREATE TABLE noise (  -- The floor within the band, minute by minute, in dB re full scale.
    recording_id INTEGER NOT NULL REFERENCES recordings,
    chunk INTEGER NOT NULL,
    channel INTEGER NOT NULL,
    start_s REAL NOT NULL,
    level_db REAL NOT NULL,
    start_utc_ms INTEGER,
    call_type_id INTEGER NOT NULL REFERENCES call_types
);
INSERT INTO "noise" VALUES(1,0,1,0.0,-36.53,1714521600000,1);
INSERT INTO "noise" VALUES(2,0,1,0.0,-36.74,1714525200000,1);
INSERT INTO "noise" VALUES(3,0,1,0.0,-36.62,1714600800000,1);
INSERT INTO "noise" VALUES(4,0,1,0.0,-36.68,1714608000000,1);
INSERT INTO "noise" VALUES(5,0,1,0.0,-36.56,1714611600000,1);
INSERT INTO "noise" VALUES(6,0,1,0.0,-36.65,1714690800000,1);
INSERT INTO "noise" VALUES(7,0,1,0.0,-36.57,1714694400000,1);
INSERT INTO "noise" VALUES(8,0,1,0.0,-36.58,1714780800000,1);
INSERT INTO "noise" VALUES(9,0,1,0.0,-36.73,1714784400000,1);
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
    recorder TEXT NOT NULL
);
INSERT INTO "recordings" VALUES(1,'bay_20240501T000000Z.wav',NULL,'80044:1798204022622287667','63786d3b64aa624b','63786d3b64aa624b:80044:1798204022622287667',2000,1,'[[0, 40000, 1714521600000]]','file name, UTC as it states','','','eb358a47ed35680d','[]','');
INSERT INTO "recordings" VALUES(2,'bay_20240501T010000Z.wav',NULL,'80044:1798204022624646823','3e36a5dbe8e14eb3','3e36a5dbe8e14eb3:80044:1798204022624646823',2000,1,'[[0, 40000, 1714525200000]]','file name, UTC as it states','','','ffb94513c7e6293d','[]','');
INSERT INTO "recordings" VALUES(3,'bay_20240501T220000Z.wav',NULL,'80044:1798204022626729411','c0b911f12551cbc8','c0b911f12551cbc8:80044:1798204022626729411',2000,1,'[[0, 40000, 1714600800000]]','file name, UTC as it states','','','f34954402baefbec','[]','');
INSERT INTO "recordings" VALUES(4,'bay_20240502T000000Z.wav',NULL,'80044:1798204022628807911','a3579f3c4fb794b8','a3579f3c4fb794b8:80044:1798204022628807911',2000,1,'[[0, 40000, 1714608000000]]','file name, UTC as it states','','','6f9bd450779bf934','[]','');
INSERT INTO "recordings" VALUES(5,'bay_20240502T010000Z.wav',NULL,'80044:1798204022631012628','3df5c35f6764a38d','3df5c35f6764a38d:80044:1798204022631012628',2000,1,'[[0, 40000, 1714611600000]]','file name, UTC as it states','','','93850d096790d9e0','[]','');
INSERT INTO "recordings" VALUES(6,'bay_20240502T230000Z.wav',NULL,'80044:1798204022633128489','a71f0719080b7803','a71f0719080b7803:80044:1798204022633128489',2000,1,'[[0, 40000, 1714690800000]]','file name, UTC as it states','','','8e648beac67187c8','[]','');
INSERT INTO "recordings" VALUES(7,'bay_20240503T000000Z.wav',NULL,'80044:1798204022635145785','ef91552b7f261fa3','ef91552b7f261fa3:80044:1798204022635145785',2000,1,'[[0, 40000, 1714694400000]]','file name, UTC as it states','','','9a2482fcecf68f6e','[]','');
INSERT INTO "recordings" VALUES(8,'bay_20240504T000000Z.wav',NULL,'80044:1798204022637250815','decc85d01511a8b9','decc85d01511a8b9:80044:1798204022637250815',2000,1,'[[0, 40000, 1714780800000]]','file name, UTC as it states','','','73fae0d5e90b2621','[]','');
INSERT INTO "recordings" VALUES(9,'bay_20240504T010000Z.wav',NULL,'80044:1798204022639191567','9c503c158bd52989','9c503c158bd52989:80044:1798204022639191567',2000,1,'[[0, 40000, 1714784400000]]','file name, UTC as it states','','','ff32513ea8cb387b','[]','');
CREATE TABLE spot_checks (
    call_type_id INTEGER PRIMARY KEY REFERENCES call_types,
    population TEXT NOT NULL  -- JSON: what it was dealt from.
);
CREATE TABLE statuses (  -- No row means that this call type was never begun in this recording.
    recording_id INTEGER NOT NULL REFERENCES recordings,
    call_type_id INTEGER NOT NULL REFERENCES call_types,
    status TEXT NOT NULL,
    message TEXT NOT NULL,
    PRIMARY KEY (recording_id, call_type_id)
);
INSERT INTO "statuses" VALUES(1,1,'done','');
INSERT INTO "statuses" VALUES(2,1,'done','');
INSERT INTO "statuses" VALUES(3,1,'done','');
INSERT INTO "statuses" VALUES(4,1,'done','');
INSERT INTO "statuses" VALUES(5,1,'done','');
INSERT INTO "statuses" VALUES(6,1,'done','');
INSERT INTO "statuses" VALUES(7,1,'done','');
INSERT INTO "statuses" VALUES(8,1,'done','');
INSERT INTO "statuses" VALUES(9,1,'done','');
CREATE INDEX effort_by_chunk ON effort (recording_id, call_type_id, chunk);
CREATE INDEX noise_by_chunk ON noise (recording_id, call_type_id, chunk);
CREATE INDEX detections_in_order ON detections (recording_id, start_s, channel, low_hz);
CREATE INDEX detections_by_chunk ON detections (recording_id, call_type_id, chunk);
CREATE INDEX detections_by_time ON detections (start_utc_ms, call_type_id);
CREATE INDEX reviewed_detections ON detections (call_type_id, start_utc_ms, verdict)
WHERE verdict != '';
CREATE TRIGGER features_go_with_detections AFTER DELETE ON detections
BEGIN DELETE FROM features WHERE detection_id = old.id; END;
CREATE INDEX checks_by_recording ON checks (recording_id, call_type_id);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('call_types',1);
INSERT INTO "sqlite_sequence" VALUES('recordings',9);
INSERT INTO "sqlite_sequence" VALUES('detections',16);
COMMIT;
