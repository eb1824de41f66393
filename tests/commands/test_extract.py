import csv
import tempfile
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import example, given, settings
from hypothesis import strategies as st

import whalesift
from whalesift.commands.extract.command import extract
from whalesift.commands.train import train
from whalesift.errors import InputError, UsageError, WhalesiftWarning
from whalesift.runs import open_run
from whalesift.tables import read_table

from support.recordings import sea, write
from support.reviewed import RATE, box, run_with, save_verdicts, write_noise

A, B, C = (f"bay_20240101T0000{second:02}Z.wav" for second in (0, 20, 40))


def stored(path):
    return soundfile.read(path, always_2d=True)[0]


def rows(path):
    with path.open(encoding="utf-8", newline="") as text:
        return list(csv.DictReader(text))


@pytest.fixture
def audio(tmp_path):
    for seed, name in enumerate((A, B, C)):
        write_noise(tmp_path / "audio" / name, seed=seed)
    return tmp_path / "audio"


@pytest.mark.parametrize(
    ("name", "subtype"),
    [("a.wav", kind) for kind in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT")]
    + [("a.flac", "PCM_24"), ("a.aiff", "PCM_16")],
)
def test_a_clip_holds_the_very_samples_of_its_channel(tmp_path, name, subtype):
    source = write_noise(tmp_path / "audio" / name, channels=2, subtype=subtype)
    run = run_with(source.parent, [box(name, 5, 6.5, channel=2)], channel="all")
    [clip] = extract(run, tmp_path / "out", pad_s=0.5).files
    assert clip == tmp_path / "out" / "unreviewed" / "a_00005.000s_ch2.wav"
    assert (soundfile.info(clip).subtype, soundfile.info(clip).samplerate) == (subtype, RATE)
    assert np.array_equal(stored(clip)[:, 0], stored(source)[9000:14_000, 1])


def test_padding_crosses_into_the_next_file_and_stops_where_the_audio_does(audio, tmp_path):
    result = extract(run_with(audio, [box(A, 0.25), box(A, 19.5), box(C, 18.5)]), tmp_path / "out")
    whole = np.concatenate([stored(audio / name) for name in (A, B, C)])
    spans_s = [(0, 2.25), (18.5, 21.5), (57.5, 60)]
    for clip, (start_s, end_s) in zip(result.files, spans_s, strict=True):
        assert np.array_equal(stored(clip), whole[round(start_s * RATE) : round(end_s * RATE)])
    first = rows(result.table)[0]
    assert (first["file"], first["clip_start_s"], first["clip_end_s"]) == (
        A,
        "0.000000",
        "2.250000",
    )
    assert tmp_path / "out" / first["clip"] == result.files[0]


def test_padding_does_not_leap_over_skipped_seconds(audio, tmp_path):
    run = run_with(audio, [box(A, 18.5), box(B, 1.5)], skip_s=1)
    first, second = extract(run, tmp_path / "out", pad_s=3).files
    assert np.array_equal(stored(first), stored(audio / A)[31_000:])
    assert np.array_equal(stored(second), stored(audio / B)[2000:11_000])


def test_joined_audio_is_the_union_of_the_padded_detections_and_maps_back(audio):
    sources = {name: stored(audio / name)[:, 0] for name in (A, B, C)}
    whole = np.concatenate(list(sources.values()))
    spans = st.tuples(st.integers(0, 219), st.integers(1, 20))  # In quarters of a second.

    @settings(max_examples=20)
    @example([(21, 20), (21, 1)], 30)  # The first reaches a file that the second does not.
    @given(st.lists(spans, min_size=1, max_size=8), st.sampled_from([0, 1, 7, 30]))
    def check(quarters, pad_s):
        boxes = [box((A, B, C)[at // 80], at % 80 / 4, (at % 80 + n) / 4) for at, n in quarters]
        is_kept = np.zeros(len(whole), bool)
        for at, n in quarters:
            is_kept[max(at * 500 - pad_s * RATE, 0) : (at + n) * 500 + pad_s * RATE] = True
        with tempfile.TemporaryDirectory() as out:
            result = extract(run_with(audio, boxes), out, joined=True, pad_s=pad_s)
            [joined] = (stored(path)[:, 0] for path in result.files)
            cuts, selections = rows(result.table), read_table(Path(out) / "joined.selections.txt")
        assert np.array_equal(joined, whole[is_kept])
        position = 0
        for cut in cuts:
            names = ("joined_start_s", "joined_end_s", "start_s", "end_s")
            at, to, start, stop = (round(float(cut[name]) * RATE) for name in names)
            assert at == position
            assert np.array_equal(joined[at:to], sources[cut["file"]][start:stop])
            position = to
        assert (position, len(selections)) == (len(joined), len(boxes))
        for each in selections:
            at, start = (
                round(float(s) * RATE) for s in (each.start_s, each.extra["Source Offset (s)"])
            )
            assert np.array_equal(
                joined[at:][:100], sources[each.extra["Source File"]][start:][:100]
            )

    check()


def test_other_rates_get_a_joined_recording_of_their_own(tmp_path):
    write_noise(tmp_path / "audio" / "a.wav", channels=2)
    write_noise(tmp_path / "audio" / "b.wav", rate=4000)
    boxes = [box("a.wav", 5), box("a.wav", 5.5, channel=2), box("a.wav", 6), box("b.wav", 5)]
    result = extract(
        run_with(tmp_path / "audio", boxes, channel="all"), tmp_path / "o", joined=True
    )
    assert [soundfile.info(path).samplerate for path in result.files] == [2000, 4000]
    assert [(r["joined"], r["channel"], r["start_s"], r["end_s"]) for r in rows(result.table)] == [
        ("joined.wav", "1", "4.000000", "8.000000"),
        ("joined.wav", "2", "4.500000", "7.500000"),
        ("joined-2.wav", "1", "4.000000", "7.000000"),
    ]


def test_any_label_becomes_a_folder_of_its_own_inside_the_output(audio, tmp_path):
    labels = ["accepted", "../up", "CON", "rejected.", "a/b", "a:b", "Moan", "moan", "é" * 80, ".."]
    boxes = [box(A, 2 + index, verdict=label) for index, label in enumerate(labels)]
    clips = extract(run_with(audio, boxes), tmp_path / "out").files
    assert {clip.parent.parent for clip in clips} == {tmp_path / "out"}
    assert [clip.parent.name for clip in clips] == [
        *("accepted", "_up", "_CON", "rejected (2)", "a_b", "a_b (2)", "Moan", "Moan"),
        *("é" * 50, "_"),
    ]


@pytest.mark.parametrize(
    ("flags", "starts_s"),
    [
        (["--min-score", 8], [3, 9]),  # No limit drops an accepted call.
        (["--min-probability", 0.5], [3, 6]),
        (["--verdict", "accepted", "--verdict", "unreviewed"], [3, 9]),
        (["--keep", 2], [3]),
    ],
)
def test_filters(cli, audio, tmp_path, flags, starts_s):
    boxes = [
        box(A, 3, score=6, probability=0.9, verdict="accepted"),
        box(A, 6, score=7, probability=0.6, verdict="rejected"),
        box(A, 9, score=8, probability=0.1),
    ]
    assert cli("extract", run_with(audio, boxes), "-o", tmp_path / "out", *flags).status == 0
    assert [each.start_s for each in read_table(tmp_path / "out" / "clips.csv")] == starts_s
    assert len(list((tmp_path / "out").rglob("*.wav"))) == len(starts_s)


def test_overwrite_leaves_no_clip_under_an_old_verdict_and_spares_other_files(audio, tmp_path):
    run, out = run_with(audio, [box(A, 3, verdict="moan")]), tmp_path / "out"
    extract(run, out)
    write_noise(out / "mine" / "precious.wav")
    with open_run(run) as opened:
        save_verdicts(opened, [(1, "rejected")])
    with pytest.raises(UsageError, match="`overwrite=True`"):
        extract(run, out)
    extract(run, out, overwrite=True)
    assert sorted(path.parent.name for path in out.rglob("*.wav")) == ["mine", "rejected"]
    assert not (out / "moan").exists()
    write_noise(out / "accepted" / "theirs.wav")
    with pytest.raises(UsageError, match=r"theirs\.wav is not listed"):
        extract(run, out, overwrite=True)


def test_an_interrupted_extraction_can_be_replaced(audio, tmp_path):
    def interrupt(done, total):
        raise KeyboardInterrupt

    run, out = run_with(audio, [box(A, 3), box(A, 9)]), tmp_path / "out"
    with pytest.raises(KeyboardInterrupt):
        extract(run, out, progress=interrupt)
    assert len(rows(out / "clips.csv")) == len(list(out.rglob("*.wav"))) == 1
    assert extract(run, out, overwrite=True).detections == 2


def test_missing_audio_is_named_and_the_rest_is_done(cli, audio, tmp_path):
    run = run_with(audio, [box(A, 18.5), box(B, 5)])
    (audio / B).unlink()
    status, _, err = cli("extract", run, "-o", tmp_path / "out")
    assert status == 1
    assert B in err
    assert "1 of 2 detections are left out" in err
    [clip] = (tmp_path / "out").rglob("*.wav")
    assert np.array_equal(stored(clip), stored(audio / A)[35_000:])


def test_moved_audio_is_found_with_the_flag_and_nothing_is_removed_before(audio, tmp_path):
    run, out = run_with(audio, [box(A, 3)]), tmp_path / "out"
    [clip] = extract(run, out).files
    moved = audio.rename(tmp_path / "moved")
    with pytest.raises(InputError, match="`audio`"):
        extract(run, out, overwrite=True)
    assert clip.exists()
    assert extract(run, out, overwrite=True, audio=moved).is_whole


@pytest.mark.parametrize("kept", [slice(3 * RATE, None), slice(10 * RATE), slice(None, None, -1)])
def test_audio_that_has_changed_since_gives_no_clip(audio, tmp_path, kept):
    run = run_with(audio, [box(A, 3), box(C, 9)])
    soundfile.write(audio / C, soundfile.read(audio / C)[0][kept], RATE)
    with pytest.warns(WhalesiftWarning) as said:
        result = extract(run, tmp_path / "out")
    assert f"{C}: it has changed since it was analysed" in str(said[0].message)
    assert (result.is_whole, result.detections) == (False, 1)
    with whalesift.open_run(run) as opened, pytest.raises(InputError, match="has changed"):
        opened.clip(opened.detections()[1])


def test_an_edit_in_the_middle_of_a_file_draws_a_remark(audio, tmp_path, cli):
    run = run_with(audio, [box(C, 9)])
    content = (audio / C).read_bytes()
    (audio / C).write_bytes(content[:30_000] + bytes(4000) + content[34_000:])
    assert "modified after they were analysed" in cli("extract", run, "-o", tmp_path / "out").err


def test_clips_carry_their_true_time(audio, tmp_path):
    run = run_with(audio, [box(C, 9)])
    [clip] = extract(run, tmp_path / "out", pad_s=2.5).files
    for flags in ({}, {"timezone": "UTC+3", "time_pattern": "%Y%m%dT%H%M%S"}):
        [own] = whalesift.detect(clip, preset="paper", model=False, **flags).recordings
        assert (f"{own.start_utc:%H:%M:%S.%f}", own.message) == ("00:00:46.500000", "")


def test_a_killed_extract_can_be_replaced(audio, tmp_path, cli):
    run, out = run_with(audio, [box(A, 3), box(C, 9)]), tmp_path / "out"
    clips = extract(run, out).files
    (out / "clips.csv").rename(out / ".clips.csv.1a2b.partial.csv")  # As a kill leaves them.
    clips[1].rename(clips[1].with_name(f".{clips[1].name}.3c4d.partial.wav"))
    assert "--overwrite" in cli("extract", run, "-o", out).err
    assert cli("extract", run, "-o", out, "--overwrite").status == 0
    assert {path for path in out.rglob("*") if path.is_file()} == {*clips, out / "clips.csv"}


def test_a_limit_on_probability_leaves_out_call_types_without_any(tmp_path, cli):
    write(tmp_path / "in" / "a.wav", sea(40, [10, 25]))
    types = {"up": {"preset": "right-whale-upcall"}, "bare": {"band": [100, 300]}}
    whalesift.detect(tmp_path / "in", config={"call_types": types}, output=tmp_path / "run")
    command = "extract", tmp_path / "run", "--min-probability", 0.01, "-o"
    assert "left out bare" in cli(*command, tmp_path / "a").err
    assert [path.name for path in (tmp_path / "a").glob("*/")] == ["up"]
    assert cli(*command, tmp_path / "b", "--call-type", "up", "--call-type", "bare").status == 0
    assert len(list((tmp_path / "b").glob("bare/*/*.wav"))) == 2


def test_bad_requests_and_empty_results_are_explained(cli, audio, tmp_path):
    run = run_with(audio, [box(A, 3)])
    assert "--pad-s is -1" in cli("extract", run, "-o", tmp_path / "o", "--pad-s", -1).err
    assert "must name a folder" in cli("extract", run, "-o", audio / A).err
    status, _, err = cli("extract", run, "-o", tmp_path / "o", "--min-score", 99, "--joined")
    assert (status, "no audio to extract" in err) == (0, True)


@pytest.mark.filterwarnings("ignore::whalesift.errors.WhalesiftWarning")  # So few examples.
def test_train_reads_the_clips(audio, tmp_path):
    pytest.importorskip("torch")
    verdicts = ["accepted"] * 4 + ["rejected"] * 5 + ["unsure", ""]
    boxes = [box((A, B, C)[i % 3], 2 + i * 1.5, verdict=word) for i, word in enumerate(verdicts)]
    extract(run_with(audio, boxes), tmp_path / "out")
    card = train(tmp_path / "out", preset="right-whale-upcall", steps=2).card
    assert (card.call, card.calls, card.others) == ("accepted", 4, 5)
