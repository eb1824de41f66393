"""Our FLAC decoder gives what libsndfile does, and nothing at all of a frame that is damaged."""

import ast
import os
import shutil
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import soundfile

from whalesift.audio import open_audio
from whalesift.audio.containers.flac import file as flac_file
from whalesift.audio.reading import blocks_around_damage
from whalesift.errors import InputError

from support.flac import RATE, frame, frame_starts, predicted, stream, verbatim

ENCODINGS = [
    *(("flac", f"-{level}") for level in range(9)),
    ("flac", "--lax -l 32 -b 16384 -r 15 -q 15"),
    ("flac", "--lax -b 65535"),
    ("flac", "-b 192 -l 0"),
    ("flac", "-b 17"),
    *(("ffmpeg", f"-compression_level {level}") for level in range(13)),
    *(("ffmpeg", f"-ch_mode {mode}") for mode in ("left_side", "right_side", "mid_side")),
]
FORMS = [("PCM_16", 1), ("PCM_16", 2), ("PCM_24", 2), ("PCM_24", 3), ("PCM_U8", 8)]


def sounds(channels, length=45_001):
    """Tones, silence, full-scale noise, clipping, coarse steps and clicks, each coded its way."""
    random, time = np.random.default_rng(channels), np.arange(length)[:, None]
    tones = sum(np.sin(time * pitch) for pitch in random.uniform(0.01, 3, 12)) / 13
    audio = tones * random.uniform(0.7, 1, channels) + random.normal(0, 1e-3, (length, channels))
    parts = np.array_split(audio, 8)
    parts[1][:] = 0.25
    parts[2][:] = random.uniform(-1, 1, parts[2].shape)
    parts[3][:] = np.clip(parts[3] * 30, -1, 1) * (-1) ** np.arange(channels)
    parts[4][:] = np.round(parts[4] * 64) / 64
    parts[5][:] = parts[5] / 1000 + (random.random(parts[5].shape) < 0.002) * 0.9
    return audio


def encoded(folder, program, flags, subtype, channels, length=45_001):
    if not shutil.which(program):
        pytest.skip(f"needs the program {program}")
    source, path = folder / "in.wav", folder / f"{program}{subtype}-{channels}.flac"
    soundfile.write(source, sounds(channels, length), 12_345, subtype, format="WAVEX")
    before, after = (["-s", "--channel-map=none"], "-o") if program == "flac" else (["-i"], "-y")
    subprocess.run(
        [program, *before, source, *flags.split(), after, path], check=True, capture_output=True
    )
    return path


def decoded(path, start=0, stop=None):
    with open_audio(path) as audio:
        faults = []
        blocks = [*blocks_around_damage(audio, start, stop or audio.length, faults.append)]
    return np.concatenate(blocks), faults


@pytest.fixture
def no_fallback(monkeypatch):
    monkeypatch.delattr(flac_file._Fallback, "read")


@pytest.mark.parametrize(("program", "flags"), ENCODINGS)
def test_it_equals_libsndfile_from_any_sample_on(tmp_path, no_fallback, program, flags):
    for subtype, channels in FORMS if program == "flac" else FORMS[:3]:
        length = 45_001 if "level 1" not in flags else 20_001  # FFmpeg's top levels are slow.
        path = encoded(tmp_path, program, flags, subtype, channels, length)
        samples, faults = decoded(path)
        kind = "int32" if subtype == "PCM_24" else "int16"
        assert (samples.dtype, faults) == (kind, [])
        np.testing.assert_array_equal(samples, soundfile.read(path, dtype=kind, always_2d=True)[0])
        with open_audio(path) as audio:
            for start, count in np.random.default_rng(0).integers(1, length, (8, 2)).tolist():
                part = np.concatenate([*audio.blocks(start, start + count)])
                np.testing.assert_array_equal(part, samples[start : start + count])


def rare_stream(bits):
    """Frames of many lengths, with plain residuals, none at all, and codes of thousands of bits."""
    random, half = np.random.default_rng(bits), 1 << bits - 1
    edges = [0, 16, 700, 733, 1500, 1600, 1900, 1901]
    samples = random.integers(-half, half, edges[-1])
    samples[700:733] = -half
    samples[1600:1900] = random.integers(-128, 128, 300) << min(bits - 8, 5)
    codings = [
        lambda part: verbatim(part, bits),
        lambda part: predicted(part, bits, random.integers(-16384, 16384, 32).tolist(), 15),
        lambda part: predicted(part, bits, [1], 0),
        lambda part: predicted(part, bits, [16383, -16384], 13, low_bits=bits),
        lambda part: predicted(part, bits, [-3], 2, low_bits=30),
        lambda part: predicted(part, bits, [1], 1, low_bits=0),
        lambda part: verbatim(part, bits),
    ]
    frames = [
        frame(start, stop - start, [coding(samples[start:stop])])
        for coding, (start, stop) in zip(codings, pairwise(edges), strict=True)
    ]
    return stream(frames, len(samples), bits), samples


@pytest.mark.parametrize("bits", [8, 12, 16, 17, 20, 24])
def test_any_depth_and_rare_codings(tmp_path, no_fallback, bits):
    content, wanted = rare_stream(bits)
    (tmp_path / "a.flac").write_bytes(content)
    for start in (0, 699, 1650, 1900):
        samples, faults = decoded(tmp_path / "a.flac", start)
        assert samples[:, 0].tolist() == (wanted[start:] << 8 * samples.itemsize - bits).tolist()
        assert not faults
    if bits % 8 == 0:  # libsndfile reads no other depth.
        theirs = soundfile.read(tmp_path / "a.flac", dtype="int32")[0]
        np.testing.assert_array_equal(theirs >> 32 - bits, wanted)


def test_a_frame_many_times_the_size_of_its_samples(tmp_path, no_fallback):
    wanted = np.tile([-30_000, 30_000], 50)
    frames = [frame(at, 100, [predicted(wanted, 16, [1], 0, low_bits=2)]) for at in (0, 100)]
    (tmp_path / "a.flac").write_bytes(stream(frames, 200, 16))
    assert len(frames[0]) > 350_000
    assert decoded(tmp_path / "a.flac")[0][:, 0].tolist() == [*wanted, *wanted]


@pytest.mark.parametrize("damage", ["flipped", "zeroed", "missing", "repeated"])
def test_damage_costs_just_the_frames_that_it_touches(tmp_path, damage):
    soundfile.write(path := tmp_path / "a.flac", sounds(1, 400_000)[::-1], RATE)
    wanted, content = decoded(path)[0].astype(float), bytearray(path.read_bytes())
    starts = frame_starts(bytes(content))
    if damage == "flipped":
        for start in starts[3:6]:
            content[start + 500] ^= 4
    elif damage == "zeroed":
        content[starts[3] + 9 : starts[6]] = bytes(starts[6] - starts[3] - 9)
    else:
        content[starts[3] : starts[6]] = content[starts[1] : starts[3]] * (damage == "repeated")
    path.write_bytes(content)
    wanted[3 * 4096 : 6 * 4096] = np.nan
    for start in (0, 3 * 4096, 5 * 4096 + 7, 6 * 4096):
        samples, faults = decoded(path, start)
        np.testing.assert_array_equal(samples, wanted[start:])
        assert len(faults) == (start < 6 * 4096)


def test_audio_that_looks_like_a_frame_does_not_mislead_a_seek(tmp_path):
    decoy = np.frombuffer(frame(0, 16, [verbatim(range(16), 8)]), np.int8)
    wanted = np.resize(decoy, 20_000)
    frames = [frame(at, 500, [verbatim(wanted[at : at + 500], 8)]) for at in range(0, 19_500, 500)]
    frames += [frame(at, 250, [verbatim([1] * 250, 8)]) for at in (19_500, 19_750)]
    (tmp_path / "a.flac").write_bytes(stream(frames, 20_000, 8))
    for start in range(123, 19_000, 997):
        samples, _ = decoded(tmp_path / "a.flac", start, start + 100)
        assert (samples[:, 0] // 256).tolist() == wanted[start : start + 100].tolist()


@pytest.mark.parametrize(("flags", "channels"), [("-0", 1), ("-8", 1), ("--lax -l 32 -q 15", 3)])
def test_32_bits(tmp_path, flags, channels):
    path = encoded(tmp_path, "flac", flags, "PCM_32", channels)
    wanted = soundfile.read(tmp_path / "in.wav", dtype="int32", always_2d=True)[0]
    with open_audio(path) as audio:
        np.testing.assert_array_equal(np.concatenate([*audio.blocks()]), wanted)
        assert (audio.subtype, audio.damage) == ("PCM_32", "")


def test_the_forms_that_cannot_be_read_are_named(tmp_path):
    with pytest.raises(InputError, match="two channels may have 24 bits at most"):
        open_audio(encoded(tmp_path, "flac", "-5", "PCM_32", 2))
    with pytest.raises(InputError, match="FLAC inside Ogg"):
        open_audio(encoded(tmp_path, "flac", "--ogg", "PCM_16", 1))


@pytest.mark.parametrize("states_length", [False, True])
@pytest.mark.parametrize(
    ("rate", "subtype", "channels"),
    [(2 * RATE, "PCM_16", 1), (RATE, "PCM_24", 1), (RATE, "PCM_16", 2), (RATE, "PCM_16", 1)],
)
def test_no_frames_are_left_over_in_silence(tmp_path, rate, subtype, channels, states_length):
    noise = np.random.default_rng(0).normal(0, 0.1, (60_000, 2))
    soundfile.write(path := tmp_path / "a.flac", noise[:, 1], RATE)
    soundfile.write(tmp_path / "b.flac", noise[:, :channels], rate, subtype)
    first, second = bytearray(path.read_bytes()), (tmp_path / "b.flac").read_bytes()
    if not states_length:
        first[22:42] = bytes(20)
    path.write_bytes(first + second[second.index(b"\xff\xf8", 42) :])
    with open_audio(path) as audio:
        assert "its format or its count of frames changes" in audio.damage


def unusual(*_):
    raise flac_file.UnusualFrameError


def test_samples_beyond_their_depth_are_left_to_libsndfile(tmp_path, monkeypatch):
    parts = [[5] * 20, [100, *[40_000] * 19], [7] * 20]
    frames = [frame(20 * i, 20, [predicted(part, 16, [1], 0)]) for i, part in enumerate(parts)]
    (tmp_path / "a.flac").write_bytes(stream(frames, 60, 16))
    ours, faults = decoded(tmp_path / "a.flac")
    monkeypatch.setattr(flac_file.Decoder, "read", unusual)
    theirs, their_faults = decoded(tmp_path / "a.flac")
    np.testing.assert_array_equal(ours, theirs)
    assert len(faults) == len(their_faults)


def test_libsndfile_can_stand_in_from_any_sample_on(tmp_path, monkeypatch):
    soundfile.write(path := tmp_path / "a.flac", sounds(2), RATE)
    wanted = decoded(path)[0]
    monkeypatch.setattr(flac_file.Decoder, "read", unusual)
    for start in (0, 20_000):
        np.testing.assert_array_equal(decoded(path, start)[0], wanted[start:])


def test_no_bytes_lead_outside_an_array(tmp_path):
    paths = [
        encoded(tmp_path, "flac", "-8 -b 256", "PCM_16", 2, 5000),
        encoded(tmp_path, "flac", "-0 -b 192", "PCM_U8", 8, 2000),
        encoded(tmp_path, "ffmpeg", "-frame_size 300", "PCM_24", 3, 3000),
        tmp_path / "rare.flac",
    ]
    paths[-1].write_bytes(rare_stream(20)[0])
    # Numba's cache does not tell checked kernels from others, so these get their own.
    checked = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    fuzzer = subprocess.run(
        [sys.executable, "-m", "support.flac", "500", *paths],
        cwd=Path(__file__).parents[1],
        env=os.environ | checked,
        capture_output=True,
        text=True,
    )
    assert fuzzer.returncode == 0, fuzzer.stderr
    outcomes = ast.literal_eval(fuzzer.stdout)
    assert (
        {"damaged", "forged", "whole"} <= set(outcomes) <= {"damaged", "forged", "whole", "refused"}
    )
