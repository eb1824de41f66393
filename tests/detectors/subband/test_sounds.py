"""Made-up sounds through the public `Detector`. test_contract.py holds the method's promises."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from whalesift import Detector, UsageError, load_settings, preset_names
from whalesift.detectors.subband import Subband
from whalesift.dsp.resample import work_rate_for
from whalesift.dsp.spectra import Spectra

from support.recordings import RATE, in_blocks, sea, starts
from support.sweeps import add_sweep, detect

PRESETS = [name for name in preset_names() if load_settings(name).method == "subband"]


@pytest.mark.parametrize("level", [0.02, 0.2, 20])
def test_the_box_fits_a_call_however_loud(level):
    [found] = detect(add_sweep(sea(20), 9, 1.2, 150, 250, level))
    assert (found.start_s, found.end_s) == pytest.approx((9, 10.2), abs=0.1)
    assert (found.low_hz, found.high_hz) == pytest.approx((150, 250), abs=15)


@pytest.mark.parametrize("level", [0.02, 2])
def test_snr_is_that_within_the_box(level):
    [found] = detect(add_sweep(sea(20), 9, 1.2, 150, 250, level))
    noise_power = 0.01**2 * (found.high_hz - found.low_hz) / (RATE / 2)
    assert found.snr_db == pytest.approx(10 * np.log10(level**2 / 2 / noise_power), abs=1.5)


def test_a_call_far_under_the_noise_of_its_band_is_found():
    samples, times_s = sea(200), np.arange(5, 195, 9.7)
    for start_s in times_s:  # -5 dB in 60-300 Hz, for a second.
        add_sweep(samples, start_s, 1, 90, 200, 0.0039)
    assert starts(detect(samples, "right-whale-upcall", threshold=6)) == pytest.approx(
        times_s, abs=0.45
    )


def test_the_score_grows_with_the_call_and_ignores_the_colour_of_the_sea():
    samples = sea(40)
    for start_s, level in ((10, 0.008), (20, 0.03), (30, 0.3)):
        add_sweep(samples, start_s, 1, 150, 250, level)
    scores = [found.score for found in detect(samples)]
    assert scores[0] < scores[1] < scores[2]
    reddened = signal.lfilter([1], [1, -0.99], samples)
    assert [found.score for found in detect(reddened)] == pytest.approx(scores, rel=0.03)


def test_harmonics_are_one_detection():
    samples = sea(20)
    for harmonic in (1, 2, 3, 4):
        add_sweep(samples, 9, 1, 120 * harmonic, 150 * harmonic, 0.03)
    [found] = detect(samples)
    assert (found.low_hz, found.high_hz) == pytest.approx((120, 600), abs=25)


@pytest.mark.parametrize(("sweep", "winner"), [("up", 0), ("down", 1)])
def test_the_favoured_sweep_outscores_louder_sounds(sweep, winner):
    samples, sounds = sea(40), [(100, 200), (200, 100), (150, 150)]
    for index, pitches_hz in enumerate(sounds):
        add_sweep(samples, 10 + 10 * index, 1, *pitches_hz, 0.01 if index == winner else 0.04)
    best = max(detect(samples, "right-whale-upcall", sweep=sweep), key=lambda found: found.score)
    assert best.start_s == pytest.approx(10 + 10 * winner, abs=0.2)


@pytest.mark.parametrize(("gap_s", "max_gap_s", "count"), [(0.5, 0.1, 2), (0.5, 0.7, 1), (2, 3, 1)])
def test_calls_are_one_only_within_max_gap(gap_s, max_gap_s, count):
    found = detect(sea(20, [8, 9 + gap_s]), max_gap_s=max_gap_s, max_duration_s=6)
    assert len(found) == count
    assert (found[0].start_s, found[-1].end_s) == pytest.approx((8, 10 + gap_s), abs=0.1)


def test_a_crowd_is_split_and_not_dropped():
    samples, times_s = sea(40), 10 + 0.9 * np.arange(16)
    for index, start_s in enumerate(times_s):
        add_sweep(samples, start_s, 1, 100 + index % 4 * 130, 180 + index % 4 * 130, 0.03)
    found = detect(samples)
    assert max(one.duration_s for one in found) <= 3
    assert all(any(one.start_s < t + 0.5 < one.end_s for one in found) for t in times_s)


def test_a_faint_call_just_before_a_loud_one_is_kept():
    samples = add_sweep(add_sweep(sea(20), 8, 1, 400, 450, 0.012), 9.1, 1, 150, 250, 1)
    assert detect(samples)[0].start_s == pytest.approx(8, abs=0.15)


@pytest.mark.parametrize("hum_hz", [3, 25, 203.1, 400])
def test_a_steady_tone_60_db_over_the_noise_changes_little(hum_hz):
    samples = sea(30, [10, 20]) + 10 * np.sin(2 * np.pi * hum_hz * np.arange(30 * RATE) / RATE)
    assert starts(detect(samples)) == pytest.approx([10, 20], abs=0.15)


@pytest.mark.parametrize("tone_hz", [125, 250, 333.3, 500])
def test_a_steady_tone_without_any_noise_is_no_call(tone_hz):
    assert detect(np.sin(2 * np.pi * tone_hz * np.arange(30 * RATE) / RATE)) == []


@pytest.mark.parametrize("causal", [False, True])
def test_a_clip_of_two_seconds_is_enough(causal):
    assert starts(detect(sea(2, [0.7]), causal=causal)) == pytest.approx([0.7], abs=0.3)


def test_short_clips_of_noise_give_nothing():
    clips = (sea(2 + seed % 5, seed=seed) for seed in range(100))
    assert sum(len(detect(clip, "right-whale-upcall", threshold=6)) for clip in clips) <= 1


@pytest.mark.parametrize(
    ("rate", "values", "seconds", "pitches_hz"),
    [
        (250, {"preset": "blue-antarctic"}, 9, (27, 26.5)),
        (250, {"preset": "blue-pacific-b"}, 15, (45, 43)),
        (250, {"preset": "blue-d"}, 3, (75, 40)),
        (250, {"preset": "fin-20hz"}, 1, (24, 18)),
        (250, {"preset": "sei"}, 1.4, (80, 35)),
        (250, {"preset": "blue-atlantic"}, 15, (18, 16.5)),
        (250, {"preset": "fin-40hz"}, 0.7, (70, 45)),
        (4000, {"preset": "minke-boing"}, 2.6, (1380, 1400)),
        (48_000, {"preset": "dolphin-whistle"}, 0.6, (8000, 15_000)),
        (24_000, {"preset": "orca"}, 1, (2000, 3500)),
        (250, {"preset": None, "band": (15, 30)}, 1, (24, 18)),
        (250, {"preset": None, "band": (15, 30)}, 15, (16, 16)),
        (50, {"preset": None, "band": (15, 25)}, 8, (24, 22)),
        (50, {"preset": None, "band": (0, 5)}, 20, (3, 3)),
    ],
    ids=str,
)
def test_other_bands_get_fitting_windows(rate, values, seconds, pitches_hz):
    samples = sea(20 * seconds, rate=rate, seed=1)
    add_sweep(samples, 9 * seconds, seconds, *pitches_hz, 0.04, rate)
    [found] = detect(samples, rate=rate, **values)
    assert (found.start_s / seconds, found.end_s / seconds) == pytest.approx((9, 10), abs=0.4)
    assert found.low_hz < np.mean(pitches_hz) < found.high_hz


@pytest.mark.parametrize("preset", [name for name in PRESETS if load_settings(name).snap_width_hz])
def test_drifting_red_noise_gives_few_detections(preset):
    rate = work_rate_for(load_settings(preset).band[1])
    seconds = min(4_000_000 // rate, 4 * 3600)
    samples = signal.lfilter([1], [1, -0.999], sea(seconds, rate=rate))
    samples *= 10 ** (np.sin(2 * np.pi * np.arange(len(samples)) / (300 * rate)) / 2)
    threshold = max(load_settings(preset).threshold, 6)  # A lower one leaves the noise to naming.
    assert len(detect(samples, preset, rate, threshold=threshold)) <= 5 * seconds / 3600


@pytest.mark.parametrize("causal", [False, True])
def test_steps_in_level_seldom_give_a_detection(causal):
    counts = []
    for seed, step_db in enumerate([3, 6, 10, 20, 40, -6, -20, -40] * 3):
        samples = sea(50, seed=seed)
        samples[25 * RATE + 97 * seed :] *= 10 ** (step_db / 20)
        counts.append(len(detect(samples, "bowhead", causal=causal, broadband=False)))
    assert max(counts) <= 1
    assert sum(counts) <= 3


@settings(max_examples=20)
@given(
    values=st.fixed_dictionaries(
        {
            "band": st.sampled_from([(0, 700), (140, 160), (200, 200.5), (150, 700)]),
            "window_s": st.sampled_from([0.01, 0.1, 0.256]),
            "threshold": st.sampled_from([4, 6.5]),
            "sweep": st.sampled_from(["any", "up", "down"]),
            "snap_width_hz": st.sampled_from([None, "off", 1]),
            "min_duration_s": st.sampled_from([0, 0.2]),
            "max_duration_s": st.sampled_from([0.3, 2, 6]),
            "max_gap_s": st.sampled_from([0, 0.1, 1.5]),
            "floor_window_s": st.sampled_from([3, 20]),
            "causal": st.booleans(),
            "broadband": st.booleans(),
        }
    ),
    cuts=st.lists(st.integers(0, 70 * RATE), max_size=8),
)
def test_the_promises_of_a_method_hold_for_odd_settings(values, cuts):
    samples = sea(70, np.cumsum(np.random.default_rng(0).uniform(0.5, 2.2, 50))).astype(np.float32)
    samples[48 * RATE : 49 * RATE] = np.nan
    chosen = load_settings(**values)

    def events_of(blocks):
        method = Subband(chosen, RATE, None)
        return np.concatenate([*map(pushing(method), blocks), method.flush()]), method

    whole, method = events_of([samples])
    assert np.array_equal(events_of(in_blocks(samples, cuts))[0], whole)
    assert (np.diff(whole["start"], prepend=0) >= 0).all()
    assert (whole["start"] < whole["stop"]).all()
    assert (
        whole["stop"] <= np.minimum(whole["start"] + chosen.max_duration_s * RATE, len(samples))
    ).all()
    assert (whole["low_hz"] < whole["high_hz"]).all()
    assert np.isfinite(whole["score"] + whole["snr_db"]).all()

    late, _ = events_of([samples[3 * method.grid :]])
    for edge in ("start", "stop"):
        late[edge] += 3 * method.grid
    settled = 3 * method.grid + method.context_s * RATE
    assert np.array_equal(late[late["start"] >= settled], whole[whole["start"] >= settled])


@pytest.mark.parametrize("preset", ["right-whale-upcall", "southern-right"])
def test_a_listener_waits_under_two_seconds(preset):
    assert Detector(48_000, preset, causal=True).delay_s < 2


def test_memory_stays_constant_in_an_endless_chorus():
    chorus = sea(30, np.arange(0, 29, 1.1)).astype(np.float32)
    method, held = Subband(load_settings("southern-right", causal=True), RATE, None), []
    push = pushing(method)
    push(chorus)
    tracemalloc.start()
    for _ in range(8):
        assert sum(len(push(block)) for block in np.split(chorus, 300)) > 5
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] - held[2] < 30_000


def pushing(method):
    """A function that takes samples, and gives the method's events."""
    spectra = Spectra(method.window, [method.tiles])

    def push(samples):
        spectra.add(samples)
        return method.push(*spectra.write())

    return push


def test_the_trace_gives_the_noise_in_the_band_and_nothing_in_a_dropout():
    samples, traces = sea(30, [20]).astype(np.float32), []
    samples[10 * RATE : 12 * RATE] = np.nan
    method = Subband(load_settings("southern-right"), RATE, traces.append)
    [event] = np.concatenate([pushing(method)(samples), method.flush()])
    times_s, level, threshold, noise_power = (
        np.concatenate([getattr(trace, name) for trace in traces])
        for name in ("centres", "level", "threshold", "noise_power")
    )
    times_s = times_s / RATE
    assert times_s[-1] == pytest.approx(30, abs=0.7)
    assert np.isnan(level[(times_s > 10) & (times_s < 12)]).all()
    assert np.array_equal(np.isnan(level), np.isnan(threshold + noise_power))
    assert np.nanmedian(noise_power) == pytest.approx(0.65 * 0.01**2, rel=0.05)
    assert np.nanmax(level) == pytest.approx(event["score"], rel=0.05)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"window_s": 4}, "at most `max_duration_s`, which is 3"),
        ({"window_s": 1, "floor_window_s": 5}, "must be at least 10 s"),
        ({"band": (100, 50_000), "window_s": 1}, "at most 0.4 s"),
        ({"band": (100, 50_000), "floor_window_s": 1800}, "too much memory"),
        ({"threshold": 1}, "from 4 to 100"),
    ],
)
def test_settings_that_cannot_work_are_refused(values, message):
    with pytest.raises(UsageError, match=message):
        load_settings("southern-right", **values)


def test_detecting_needs_none_of_the_slow_imports():
    script = (
        "import sys, numpy, whalesift\n"
        "whalesift.Detector(2000).feed(numpy.random.default_rng(0).normal(size=60_000))\n"
        "sys.exit(any(f'scipy.{name}' in sys.modules for name in ('signal', 'stats', 'ndimage')))"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
