import sys
from datetime import timedelta
from hashlib import sha256

import numpy as np
import pytest
import soundfile

import whalesift
from whalesift import InputError, WhalesiftWarning
from whalesift.audio import open_audio

from support.containers import MIDNIGHT, miniseed, read
from support.recordings import RATE, as_int16, rows, sea, starts, write

COUNTS = as_int16(sea(10)).astype(np.int32)


def save(path, *stretches):
    path.write_bytes(b"".join(record for records in stretches for record in records))
    return path


def counts(path):
    samples, damage, remark = read(path)
    return samples * 65536, damage, remark


def sound(seconds, calls_at, seed=0):
    return as_int16(sea(seconds, calls_at, seed=seed))


def clock_s(found):
    return [(call.start_utc - MIDNIGHT).total_seconds() for call in found]


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("encoding", ["STEIM1", "STEIM2", "INT16", "INT32", "FLOAT32"])
def test_each_encoding_gives_its_samples_and_its_start(tmp_path, version, encoding):
    path = save(tmp_path / "a", miniseed(COUNTS, 0.25, version=version, encoding=encoding))
    with open_audio(path) as audio:
        assert (audio.rate_hz, audio.channels, audio.damage, audio.remark) == (RATE, 1, "", "")
        np.testing.assert_array_equal(np.concatenate([*audio.blocks()])[:, 0], COUNTS)
        np.testing.assert_array_equal(next(audio.blocks(777, 9000))[:, 0], COUNTS[777:9000])
        [span] = audio.header_clock().spans
    assert (len(span), span.start_utc) == (len(COUNTS), MIDNIGHT + timedelta(seconds=0.25))


@pytest.mark.parametrize("gap_s", [0.2, 1, 45, 7200, 40 * 86_400])
@pytest.mark.filterwarnings("ignore:.*(dropouts|1 gap of over 60 s)")
def test_a_gap_is_no_effort_and_shifts_no_call(tmp_path, gap_s):
    save(tmp_path / "a.mseed", miniseed(sound(30, [10])), miniseed(sound(30, [20], 1), 30 + gap_s))
    found = whalesift.detect(tmp_path, preset="paper", timezone="UTC-5")
    assert clock_s(found) == pytest.approx([10, 50 + gap_s], abs=0.1, rel=0)
    assert starts(found) == pytest.approx(clock_s(found), abs=0.001, rel=0)
    assert (found.recordings[0].status, found.seconds_analysed) == (
        "done",
        pytest.approx(60, abs=0.1),
    )


def test_presence_shows_the_hours_of_a_gap_as_not_available(tmp_path, cli):
    save(tmp_path / "a.mseed", miniseed(sound(30, [10])), miniseed(sound(30, [], 1), 7200))
    assert cli("detect", tmp_path, "--preset", "paper", "-o", tmp_path / "run").status == 0
    cli("export", tmp_path / "run", "--format", "presence", "-o", tmp_path / "p.csv")
    assert [(row["seconds_recorded"], row["presence"]) for row in rows(tmp_path / "p.csv")] == [
        ("30.000", "POSSIBLY_DETECTED"),
        ("0.000", "NOT_AVAILABLE"),
        ("30.000", "NOT_DETECTED"),
    ]


def test_a_clip_beside_a_gap_holds_the_sound(tmp_path, cli):
    first = sound(12, [10])
    save(tmp_path / "a.mseed", miniseed(first), miniseed(sound(30, [], 1), 12.02))
    cli("detect", tmp_path, "--preset", "paper", "-o", tmp_path / "run")
    cli("extract", tmp_path / "run", "-o", tmp_path / "clips", "--pad-s", "2")
    [clip] = (tmp_path / "clips").rglob("*.wav")
    assert soundfile.read(clip)[0].max() * 2**31 == first.max()


def test_a_source_that_changes_its_rate_is_not_whole(tmp_path):
    path = save(tmp_path / "a", miniseed(COUNTS), miniseed(COUNTS, 10, rate=500))
    assert "XX.BAY..HDH changes its sample rate" in counts(path)[1]


def test_records_in_any_order_and_repeated_count_once(tmp_path):
    records = miniseed(COUNTS)
    mixed = [*records, *records[3:20], *miniseed(COUNTS[5001:9000], 5001 / RATE, encoding="INT32")]
    np.random.default_rng(0).shuffle(mixed)
    samples, damage, remark = counts(save(tmp_path / "a", mixed))
    np.testing.assert_array_equal(samples, COUNTS)
    assert (damage, "counts once" in remark) == ("", True)


def test_a_clock_that_steps_back_loses_audio_and_says_so(tmp_path):
    path = save(tmp_path / "a", miniseed(COUNTS), miniseed(COUNTS[::-1], 5))
    assert "clock steps back" in counts(path)[1]


def test_jitter_is_no_gap_and_drift_never_adds_up(tmp_path):
    def in_seconds(starts_s):
        pieces = (miniseed(COUNTS[:RATE], start_s) for start_s in starts_s)
        return counts(save(tmp_path / f"{starts_s[-1]}", *pieces))[0]

    np.testing.assert_array_equal(in_seconds([0, 1.002, 1.999, 3.001]), np.tile(COUNTS[:RATE], 4))
    assert len(in_seconds(np.arange(200) * 1.0009)) / RATE == pytest.approx(200.18, abs=0.05)


def test_the_hydrophone_is_the_first_channel(tmp_path):
    path = save(
        tmp_path / "a",
        miniseed(COUNTS + 1, code="HH1"),
        miniseed(COUNTS + 2, code="HHZ"),
        miniseed(COUNTS[RATE:], 1),
        miniseed(COUNTS[:10], code="LHZ", rate=1),
    )
    with open_audio(path) as audio:
        block = np.concatenate([*audio.blocks()]) * 2**31
        assert "XX.BAY..HDH, XX.BAY..HHZ, XX.BAY..HH1" in audio.remark
        assert "XX.BAY..LHZ at 1 Hz, which was not read" in audio.remark
    assert np.isnan(block[:RATE, 0]).all()
    np.testing.assert_array_equal(block[RATE:], COUNTS[RATE:, None] + [0, 2, 1])


def test_an_archives_files_are_found_and_continue_one_another(tmp_path):
    pcm = sound(60, [29.5])
    save(tmp_path / "XX.BAY..HDH.D.2024.121", miniseed(pcm[: 30 * RATE], -30))
    save(tmp_path / "any name", miniseed(pcm[30 * RATE :]))
    assert clock_s(whalesift.detect(tmp_path, preset="paper")) == pytest.approx([-0.5], abs=0.1)


@pytest.mark.parametrize("version", [2, 3])
def test_damage_leaves_the_rest_in_place(tmp_path, version):
    whole, random = b"".join(miniseed(COUNTS, version=version)), np.random.default_rng(version)
    for number in range(40):
        # The headers of version 2 have no checksum, so a time that is spoilt there is believed.
        at = 512 * random.integers(2, len(whole) // 512 - 2) + random.integers(80, 400)
        count = random.choice([30, 700])
        junk = random.bytes(count) if number % 2 else b""
        (tmp_path / str(number)).write_bytes(whole[:at] + junk + whole[at + count :])
        samples, damage, _ = counts(tmp_path / str(number))
        held = np.isfinite(samples)
        assert held.mean() > 0.6
        np.testing.assert_array_equal(samples[held], COUNTS[held])
        assert damage


def test_records_from_before_the_clock_was_set(tmp_path):
    unset = miniseed(COUNTS[:RATE], -MIDNIGHT.timestamp())
    samples, damage, _ = counts(save(tmp_path / "a", unset, miniseed(COUNTS)))
    assert (len(samples), damage) == (
        len(COUNTS),
        "1 s from before its clock was set were not read.",
    )


@pytest.mark.parametrize(
    ("stretches", "message"),
    [
        ([{"rate": 62.5}], "62.5 Hz, but must be a whole number"),
        ([{}, {"start_s": 500 * 86_400}], "span 500 days"),
    ],
)
def test_limits(tmp_path, stretches, message):
    with pytest.raises(InputError, match=message):
        open_audio(save(tmp_path / "a", *(miniseed(COUNTS, **each) for each in stretches)))


@pytest.mark.parametrize("has_extra", [True, False])
def test_one_that_cannot_be_read_fails_with_advice(tmp_path, monkeypatch, has_extra):
    write(tmp_path / "a.wav", sea(20, [10]))
    (tmp_path / "hyd.mseed").write_bytes(b"000001D ".ljust(512, b"\0"))
    if not has_extra:
        save(tmp_path / "hyd.mseed", miniseed(COUNTS))
        monkeypatch.setitem(sys.modules, "pymseed", None)
    with pytest.warns(
        WhalesiftWarning, match="to WAV or FLAC" if has_extra else "'miniseed' extra"
    ):
        found = whalesift.detect(tmp_path, preset="paper")
    assert [each.status for each in found.recordings] == ["done", "failed"]


@pytest.mark.parametrize(
    ("name", "start", "rate_hz", "digests"),
    [
        ("1T_MONN_00_EDH", "2019-04-01T18:43:00.003600", 125, ["7a6a8b19554ac315"]),
        (
            "XS.S10D.20161212T2053",
            "2016-12-12T20:53:00.008261",
            50,
            ["6815f5d65cf1ad97", "fa9ddb9025fd5e05", "355286c58e2686e4", "6dbe95ce69934079"],
        ),
    ],
)
def test_real_files_give_what_obspy_gives(data, name, start, rate_hz, digests):
    """The digests are of the traces that ObsPy 1.5.2 reads, as 32-bit integers."""
    with open_audio(data / "miniseed" / f"{name}.mseed") as audio:
        samples, [span] = np.concatenate([*audio.blocks()]), audio.header_clock().spans
    assert (span.start_utc.isoformat(), span.rate_hz) == (f"{start}+00:00", rate_hz)
    assert [sha256(each.astype("<i4").tobytes()).hexdigest()[:16] for each in samples.T] == digests
