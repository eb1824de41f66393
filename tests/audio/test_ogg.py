"""Ogg and what libsndfile gets wrong in it."""

import shutil
import subprocess

import numpy as np
import pytest

from whalesift.audio import open_audio

from support.recordings import sea, write

RATE = 8000


def ffmpeg(*arguments):
    if not shutil.which("ffmpeg"):
        pytest.skip("needs the program ffmpeg")
    subprocess.run(["ffmpeg", *arguments], check=True, capture_output=True)
    return arguments[-1]


@pytest.fixture(params=["libvorbis", "libopus"])
def whole(request, tmp_path):
    source = write(tmp_path / "a.wav", 10 * sea(90, rate=RATE), RATE)
    return ffmpeg("-i", source, "-c:a", request.param, tmp_path / "a.ogg")


@pytest.mark.parametrize("place", [0, 2])
def test_a_seek_in_a_cut_stream_gives_what_plain_reading_does(whole, tmp_path, place):
    arguments = ["-i", whole, "-c", "copy", tmp_path / "cut.ogg"]
    cut = ffmpeg(*arguments[:place], "-ss", "30", *arguments[place:])
    with open_audio(cut) as audio:
        plain = np.concatenate([*audio.blocks()])
        for start in (40 * RATE, 3 * RATE, 20 * RATE, 20 * RATE + 1500, len(plain) - 1000):
            sought = np.concatenate([*audio.blocks(start, start + 1000)])
            np.testing.assert_allclose(sought, plain[start : start + 1000], atol=0.001)


def test_one_bad_byte_is_found_where_it_is(whole):
    content = bytearray(whole.read_bytes())
    content[len(content) // 3] ^= 1
    whole.write_bytes(content)
    with open_audio(whole) as audio:
        assert audio.length / RATE == pytest.approx(29, abs=2)
        assert f"damaged or cut short after {audio.length / RATE:.6g} s" in audio.damage
