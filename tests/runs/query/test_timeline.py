import pytest

from whalesift.runs import open_run
from whalesift.runs.filter import TIMELESS_S, DetectionFilter
from whalesift.runs.query.timeline import KINDS, noise_by_bin, timeline_of

from support.reviewed import box, run_with, save_verdicts, write_noise


def timeline(tmp_path, names, boxes, most_bins):
    for seed, name in enumerate(names):
        write_noise(tmp_path / "audio" / name, seed=seed)
    with open_run(run_with(tmp_path / "audio", boxes)) as run:
        return timeline_of(run, DetectionFilter(), most_bins), noise_by_bin(run, 60)


@pytest.mark.parametrize("year", [2024, 1965])
def test_bins_hold_effort_and_verdicts_and_two_recorders_count_once(tmp_path, year):
    a, b, c = (f"{at[0]}_{year}0101T0000{at[1:]}Z.wav" for at in ("a00", "b05", "a40"))
    boxes = [
        box(a, 9.5, verdict="accepted"),
        box(b, 5, verdict="x"),
        box(b, 6, verdict="y"),
        box(c, 1),
    ]
    found, noise = timeline(tmp_path, [a, b, c], boxes, 6)
    [stretch] = found.stretches
    assert found.bin_s == 10
    assert stretch.recorded_s == pytest.approx([10, 10, 5, 0, 10, 10], abs=0.1)
    assert stretch.counts["accepted"] == [1, 0, 0, 0, 0, 0]
    assert stretch.counts["labelled"] == [0, 2, 0, 0, 0, 0]
    assert stretch.counts["unreviewed"] == [0, 0, 0, 0, 1, 0]
    [level] = noise[1]
    assert level.start_s == stretch.start_s
    assert level.mean_db == pytest.approx(-36.7, abs=1.5)  # 0.03 squared, in 240 of 1000 Hz.


def test_long_gaps_are_cut_out_and_nothing_is_lost(tmp_path):
    names = ["a_20000601T000000Z.wav", "a_20240101T000000Z.wav", "a_20240101T000030Z.wav", "b.wav"]
    found, _ = timeline(tmp_path, names, [box(name, 19.5) for name in names], 100)
    assert [each.end_s - each.start_s for each in found.stretches] == [20, 50, 20]
    assert [each.has_clock for each in found.stretches] == [True, True, False]
    assert found.stretches[-1].start_s == TIMELESS_S
    assert [sum(sum(each.counts[k]) for k in KINDS) for each in found.stretches] == [1, 2, 1]


def test_bins_of_a_day_begin_at_local_midnight_and_labels_count_as_what_they_mean(tmp_path):
    names = [f"a_2024010{day}T{hour}0000Z.wav" for day in range(1, 9) for hour in ("04", "06")]
    for seed, name in enumerate(names):
        write_noise(tmp_path / "audio" / name, seed=seed)
    boxes = [
        box(name, 1, verdict=text) for name, text in zip(names, ["up", "up", "noise"], strict=False)
    ]
    with open_run(run_with(tmp_path / "audio", boxes)) as run:
        save_verdicts(run, {}, label_means={"up": "custom"})
        run.use_day_zone("UTC-5")
        found = timeline_of(run, DetectionFilter(), 9)
        levels = noise_by_bin(run, found.bin_s, found.shift_s)[1]
    [stretch] = found.stretches
    assert (found.bin_s, stretch.start_s % 86_400, levels[0].start_s) == (
        86_400,
        18_000,
        stretch.start_s,
    )
    assert stretch.recorded_s == [20, *[40] * 7, 20]
    assert stretch.counts["accepted"] == [1, 1, *[0] * 7]
    assert stretch.counts["rejected"] == [0, 1, *[0] * 7]
