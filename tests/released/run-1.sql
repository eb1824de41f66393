PRAGMA application_id = 2003329388;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE detections (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    recording_id INTEGER NOT NULL REFERENCES recordings,
    piece INTEGER,  -- NULL for one that is kept only for its verdict.
    channel INTEGER NOT NULL,
    start_s REAL NOT NULL,
    end_s REAL NOT NULL,
    low_hz REAL NOT NULL,
    high_hz REAL NOT NULL,
    score REAL NOT NULL,
    snr_db REAL NOT NULL,
    start_utc_ms INTEGER,
    probability REAL,
    verdict TEXT NOT NULL DEFAULT ''
);
INSERT INTO "detections" VALUES(1,2,0,1,3.993,4.9095,99.61,220.7,29.21,7.55,1714561203993,5.61488591681092059915e-03,'accepted');
INSERT INTO "detections" VALUES(2,2,0,1,8.728,9.812,115.23,291.02,29.567,7.13,1714561208728,4.21153211889368529752e-03,'rejected');
INSERT INTO "detections" VALUES(3,2,0,1,16.7715,17.8635,107.42,236.33,31.167,7.88,1714561216772,9.99972111562239418525e-01,'unsure');
INSERT INTO "detections" VALUES(4,2,0,1,21.9715,22.9485,103.52,244.14,28.781,7.27,1714561221972,3.25482460632004312953e-03,'moan');
INSERT INTO "detections" VALUES(5,2,0,1,27.0245,27.9015,95.7,232.42,25.703,6.94,1714561227024,0.998861637329155,'');
INSERT INTO "detections" VALUES(6,2,0,1,32.2675,33.3945,111.33,236.33,31.284,8.21,1714561232268,5.02722651401853615898e-03,'');
INSERT INTO "detections" VALUES(7,2,0,1,47.355,48.245,115.23,271.48,27.007,7.11,1714561247355,0.00229925499760842,'');
INSERT INTO "detections" VALUES(8,2,0,1,55.1645,56.0435,111.33,259.77,24.366,7.58,1714561255164,9.97222321252055565743e-01,'');
INSERT INTO "detections" VALUES(9,2,0,1,58.325,59.408,107.42,248.05,30.01,7.97,1714561258325,1.06638091075606494112e-02,'');
INSERT INTO "detections" VALUES(10,2,0,1,61.7285,62.7215,99.61,267.58,24.585,5.94,1714561261728,9.99641300191794091034e-01,'');
INSERT INTO "detections" VALUES(11,2,0,1,64.4135,65.257,103.52,236.33,27.486,6.69,1714561264414,9.99919011900181620156e-01,'');
INSERT INTO "detections" VALUES(12,2,0,1,67.489,68.3725,95.7,228.52,28.113,7.32,1714561267489,9.9977392631606487594e-01,'');
INSERT INTO "detections" VALUES(13,2,0,1,71.671,72.7335,115.23,267.58,32.884,7.69,1714561271671,8.20343974890350505213e-03,'');
INSERT INTO "detections" VALUES(14,2,0,1,78.784,79.7075,103.52,228.52,27.16,7.55,1714561278784,9.99663308220120727654e-01,'');
INSERT INTO "detections" VALUES(15,2,0,1,83.533,84.4035,111.33,279.3,20.569,6.24,1714561283533,9.01439265348328460682e-05,'');
INSERT INTO "detections" VALUES(16,2,0,1,87.2605,88.4315,107.42,240.23,31.452,7.54,1714561287260,9.99967703758194104146e-01,'');
INSERT INTO "detections" VALUES(17,2,0,1,96.514,97.3815,91.8,208.98,29.74,7.76,1714561296514,9.99721662914671460598e-01,'');
CREATE TABLE effort (
    recording_id INTEGER NOT NULL REFERENCES recordings,
    piece INTEGER NOT NULL,
    channel INTEGER NOT NULL,
    start_s REAL NOT NULL,
    end_s REAL NOT NULL,
    start_utc_ms INTEGER
);
INSERT INTO "effort" VALUES(2,0,1,0.0,100.0,1714561200000);
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
INSERT INTO "meta" VALUES('settings','{"method": "subband", "band": [80.0, 400.0], "min_duration_s": 0.3, "max_duration_s": 2.0, "max_gap_s": 0.1, "floor_window_s": 15.0, "causal": false, "channel": 1, "skip_s": 0.0, "timezone": "UTC-5", "time_pattern": "", "threshold": 6.5, "window_s": 0.256, "sweep": "any", "snap_width_hz": 156.0}');
INSERT INTO "meta" VALUES('preset','null');
INSERT INTO "meta" VALUES('version','"0.1.0"');
INSERT INTO "meta" VALUES('created_utc','"2026-12-21T06:45:25.784Z"');
INSERT INTO "meta" VALUES('root_from_run','"../audio"');
INSERT INTO "meta" VALUES('model','{"fingerprint": "3c1f4fa44363250c119728f019b130fa2cffe8368d0a0fca3327a84674b5f24a", "description": "compact convolutional network on 1.99 s of 80-400 Hz and the first stage''s score, trained on 36 examples of ''upsweep'' and 160 other sounds (held-out average precision 1.00, prior odds 1.12, SHA-256 3c1f4fa44363)"}');
INSERT INTO "meta" VALUES('root','"/audio"');
CREATE TABLE noise (  -- The floor within the band, minute by minute, in dB re full scale.
    recording_id INTEGER NOT NULL REFERENCES recordings,
    piece INTEGER NOT NULL,
    channel INTEGER NOT NULL,
    start_s REAL NOT NULL,
    level_db REAL NOT NULL,
    start_utc_ms INTEGER
);
INSERT INTO "noise" VALUES(2,0,1,0.0,-39.8,1714561200000);
INSERT INTO "noise" VALUES(2,0,1,60.0,-38.59,1714561260000);
CREATE TABLE pieces (
    recording_id INTEGER NOT NULL REFERENCES recordings,
    piece INTEGER NOT NULL,
    plan TEXT NOT NULL,  -- A hash of the audio that it read; empty if it should be tried again.
    model TEXT NOT NULL,
    problem TEXT NOT NULL,
    PRIMARY KEY (recording_id, piece)
);
INSERT INTO "pieces" VALUES(2,0,'e14ebd138a7f80e4','3c1f4fa44363250c119728f019b130fa2cffe8368d0a0fca3327a84674b5f24a','');
CREATE TABLE recordings (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    file TEXT NOT NULL,
    status TEXT NOT NULL,
    message TEXT NOT NULL,
    location TEXT,  -- JSON; NULL where it is `file` under the run's root.
    stamp TEXT NOT NULL,
    digest TEXT NOT NULL,
    revision TEXT NOT NULL,
    rate_hz INTEGER NOT NULL,
    channels INTEGER NOT NULL,
    spans TEXT NOT NULL,  -- JSON: first frame, end frame and clock time of each unbroken span.
    clock_source TEXT NOT NULL,
    problem TEXT NOT NULL,
    remark TEXT NOT NULL
);
INSERT INTO "recordings" VALUES(1,'bay_20240501_070000.wav','failed','the file is empty (0 bytes).',NULL,'0:1797835525732690195','','',0,0,'[]','','the file is empty (0 bytes).','');
INSERT INTO "recordings" VALUES(2,'bay_20240501_060000.wav','done','',NULL,'400044:1797835525732690195','3bf25f37f36a9e40','3bf25f37f36a9e40:400044:1797835525732690195',2000,1,'[[0, 200000, 1714561200000]]','file name, UTC-05:00 as given','','');
CREATE INDEX effort_by_piece ON effort (recording_id, piece);
CREATE INDEX noise_by_piece ON noise (recording_id, piece);
CREATE INDEX detections_in_order ON detections (recording_id, start_s, channel, low_hz);
CREATE INDEX detections_by_piece ON detections (recording_id, piece);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('recordings',2);
INSERT INTO "sqlite_sequence" VALUES('detections',17);
COMMIT;
