import json
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from whalesift.errors import UsageError
from whalesift.settings import load_settings, settings_text
from whalesift.settings.description import Description, read_description
from whalesift.settings.toml import read_settings_file
from whalesift.simulation import Recipe, make_scene, others, sea, soundscapes
from whalesift.simulation.described import UNLIKE, draw_call, mismatch, near_miss
from whalesift.simulation.presets import described_presets
from whalesift.simulation.sounds import tone
from whalesift.simulation.voices import waveform

PRESETS = described_presets()
PLAIN = {"start_hz": [90, 110], "duration_s": 1}
ARCH = Description(shape="arch", middle_hz=(180, 220), **PLAIN)
SCALE = others.Scale(
    rate_hz=1000, band=(60, 300), heard=(30, 390), window_s=0.256, picture_s=3, longest_s=2.5
)


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.mark.parametrize("name", PRESETS)
def test_a_description_survives_json_and_toml(name):
    call = PRESETS[name]
    text = settings_text(load_settings(name))
    copies = {
        read_description(json.loads(json.dumps(call.as_tables()))),
        read_description(tomllib.loads(text)["call"]),
    }
    assert copies == {call}
    assert call.source


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"start_hz": [110, 90]}, r"start_hz is \[110, 90\], but must be .* \[least, greatest\]"),
        ({"start_hz": [1, 2, 3]}, "start_hz is"),
        ({"duration_s": "long"}, "duration_s is 'long', but must be a number from"),
        ({"duration_s": None}, "duration_s is None"),
        ({"shape": "up"}, "must be 'straight' or 'slow-fast'"),
        ({"end_khz": 1}, "no key 'end_khz'. Did you mean 'end_hz'"),
        ({"shape": "pulses"}, "needs pulses_per_s"),
        ({"shape": "step"}, "needs end_hz"),
        ({"shape": "dip", "middle_hz": 200}, "must lie below"),
        ({"middle_hz": 200}, "does not turn"),
        ({"calls_in_series": 2}, "needs interval_s"),
        ({"interval_s": 0.5}, "at least duration_s"),
    ],
)
def test_a_bad_description_is_explained(values, message):
    with pytest.raises(UsageError, match=message):
        read_description(PLAIN | values)


def test_a_settings_file_holds_a_description(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text("band = [60, 300]\n[call]\nStart-Hz = [90, 110]\nduration_s = 1", "utf-8")
    assert read_settings_file(path).call == Description(**PLAIN)
    for text, message in (("[call]\nduration_s = 1", "lacks start_hz"), ("call = 3", "a section")):
        path.write_text(text, "utf-8")
        with pytest.raises(UsageError, match=f"mine.toml: .*{message}"):
            read_settings_file(path)


def test_the_manuals_example_is_a_description(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "probabilities.md").read_text("utf-8")
    (tmp_path / "mine.toml").write_text(page.split("```toml")[1].split("```")[0], "utf-8")
    assert read_settings_file(tmp_path / "mine.toml").call.shape == "fast-slow"


@pytest.mark.parametrize("call", [*PRESETS.values(), ARCH], ids=[*PRESETS, "arch"])
def test_calls_fit_their_description_and_near_misses_do_not(call, random):
    calls = [draw_call(call, random) for _ in range(200)]
    least_s, greatest_s = call.duration_s
    if least_s < greatest_s:
        assert 0.82 < np.mean([least_s < each.duration_s < greatest_s for each in calls]) < 0.97
    assert np.mean([mismatch(call, each) <= UNLIKE for each in calls]) > 0.93
    assert min(mismatch(call, near_miss(call, random)) for _ in range(50)) > UNLIKE


def test_a_waveform_follows_its_contour(random):
    sound = replace(draw_call(ARCH, random), harmonics=np.ones(1), roughness=0)
    phase = np.unwrap(np.angle(signal.hilbert(waveform(sound, 2000, random))))
    pitch_hz = np.diff(phase) * 2000 / (2 * np.pi)
    for knot in (8, 16, 24):
        assert pitch_hz[len(pitch_hz) * knot // 32] == pytest.approx(sound.pitch_hz[knot], rel=0.02)


def test_a_tone_matches_a_plain_sine_and_has_no_aliases():
    pitch_hz = np.linspace(100, 400, 50_000)
    phase = 2 * np.pi * np.cumsum(pitch_hz) / 1000
    plain = np.sin(phase) + 0.5 * np.sin(2 * phase) * (pitch_hz < 250)
    assert np.abs(tone(pitch_hz, 1000, [1, 0.5]) - plain).max() < 1e-5


def test_a_pulse_train_has_its_rate(random):
    sound = replace(draw_call(PRESETS["minke-pulse-train"], random), pulses_per_s=(2.5, 2.5))
    rates, power = signal.periodogram(waveform(sound, 2000, random) ** 2, 2000)
    assert rates[rates > 1][power[rates > 1].argmax()] == pytest.approx(2.5, abs=0.1)


def test_the_sea_is_a_filter_in_which_low_modes_come_late(random):
    path, samples = sea.any_path(SCALE.band, 1000, random), random.standard_normal(300)
    assert path.carry(samples) == pytest.approx(np.convolve(samples, path.response), abs=1e-6)
    frequency_hz = np.fft.rfftfreq(2000, 1 / 1000)
    response = np.fft.irfft(sea._modes(frequency_hz, SCALE.band, 0.5, random))

    def arrival_s(low_hz, high_hz):
        within = (frequency_hz > low_hz) & (frequency_hz < high_hz)
        energy = np.roll(np.fft.irfft(np.fft.rfft(response) * within), 500) ** 2
        return np.average(np.arange(2000) - 500, weights=energy) / 1000

    assert arrival_s(60, 80) > arrival_s(220, 300) + 0.05


@pytest.mark.parametrize("draw", [others.animal_sound, *dict.fromkeys(others.NOISES)])
def test_other_sounds_have_unit_energy(draw, random):
    for _ in range(20):
        samples = waveform(draw(SCALE, random), 1000, random)
        assert samples @ samples == pytest.approx(1)


def test_whales_keep_the_described_rhythm(random):
    call = Description(**PLAIN, interval_s=(9, 11), calls_in_series=(20, 50))
    gaps_s = [np.diff(list(soundscapes._call_times(call, SCALE, 120, random))) for _ in range(30)]
    assert np.median(np.concatenate(gaps_s)) == pytest.approx(10, abs=1)


def test_a_presets_call_is_no_rival_of_itself():
    low = replace(SCALE, band=(30, 90), longest_s=10)
    found = others.rivals(replace(PRESETS["sei"], start_hz=(70, 100)), low)
    assert PRESETS["blue-d"] in found
    assert PRESETS["sei"] not in found


def test_a_scene_holds_a_presets_call():
    scene = make_scene(Recipe(rate=250, band=(12, 35), calls="fin-20hz"))
    assert [label.label for label in scene.labels] == ["fin-20hz"] * 10
    assert 17 < np.median([(label.low_hz + label.high_hz) / 2 for label in scene.labels]) < 25
    with pytest.raises(
        UsageError, match=r"the call fin-20hz lies at 14\.5-32 Hz, but the band is 80-400"
    ):
        Recipe(calls="fin-20hz")
