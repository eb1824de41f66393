import dataclasses

import pytest

from whalesift import UsageError, WhalesiftWarning, load_settings, preset_names
from whalesift.settings import settings_text
from whalesift.settings.methods import METHODS

TEXT = '# Baie de la Côte\nformat = 1\nmethod = "sno"\nband = [60, 300]\n\n[sno]\nn_std = 4.5\n'


def from_file(tmp_path, content, *args, **values):
    path = tmp_path / "settings.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_settings(*args, config=path, **values)


def test_later_sources_win(tmp_path):
    settings = from_file(tmp_path, TEXT, "paper", band=(50, 200))
    assert (settings.floor_db, settings.n_std, settings.band) == (
        load_settings("paper").floor_db, 4.5, (50, 200),
    )  # fmt: skip


def test_nothing_given_is_the_baleen_preset():
    assert load_settings() == load_settings("baleen")


def test_a_bare_low_band_gets_longer_calls_and_frames():
    low, high = (load_settings(method="sno", band=band) for band in ((15, 30), (100, 700)))
    assert low.frame_s > 10 * high.frame_s
    assert low.max_duration_s > 3 * high.max_duration_s


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("preset", preset_names())
def test_every_preset_suits_every_method_and_survives_a_file(tmp_path, preset, method):
    settings = load_settings(preset, method=method)
    assert from_file(tmp_path, settings_text(settings, "A\nheading")) == settings
    assert load_settings(**settings.as_dict()) == settings


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("n_std", "N-Std").replace('"sno"', '"SNO"'),
        TEXT.replace("= 1", '= "1"').replace("4.5", '"4.5"'),
        TEXT.replace("[sno]\n", "").replace("format = 1\n", ""),
    ],
)
@pytest.mark.filterwarnings("ignore:.*it is not UTF-8")
def test_a_file_as_people_save_it_reads_the_same(tmp_path, content):
    assert from_file(tmp_path, content) == load_settings(method="sno", band=(60, 300), n_std=4.5)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.replace("4.5", "4,5"), "not valid TOML.*line 7"),
        (TEXT.replace("n_std", "n_stdev"), "Did you mean 'n_std'"),
        (TEXT.replace("4.5", "-1"), "n_std is -1, but must be a number from 0 to 1000"),
        (TEXT.replace("format = 1", "format = 4"), "newer whalesift"),
        (TEXT.replace("[sno]", "[bled]"), "a setting of sno, not of bled"),
        (TEXT.replace("[sno]", "[snow]"), "no setting 'snow'"),
        (TEXT + "N_STD = 3\n", "given twice"),
        (TEXT.replace("band =", "n_std = 3\nband ="), "given twice"),
        ("#" * 2_000_000, "over 1 MB"),
        ("", "holds no settings"),
    ],
    ids=range(10),
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, content, message):
    with pytest.raises(UsageError, match=rf"settings\.toml: .*{message}"):
        from_file(tmp_path, content)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"band": (300, 60)}, "the lower first"),
        ({"band": (-1, 60)}, "from 0 to"),
        ({"band": (1, 1000)}, "must start at 2 Hz or more"),
        ({"n_std": float("nan")}, "from 0 to 1000"),
        ({"superblock_frames": 1.5}, "a whole number"),
        ({"floor_db": "loud"}, "from 0 to 60 dB or 'auto'"),
        ({"frame_s": 0.001}, "one cycle"),
        ({"frame_s": 3}, "at least one superblock"),
        ({"min_duration_s": 9}, "less than `max_duration_s`"),
        ({"channel": 0}, "from 1 to 1024 or 'all'"),
        ({"timezone": "Atlantis"}, "America/Halifax"),
        ({"time_pattern": "%H%M"}, "a whole date"),
        ({"method": "subband", "n_std": 3}, "add `method='sno'`"),
        ({"method": "subband", "floor_window_s": 1}, "calls become the floor"),
        ({"method": "magic"}, "'subband' or 'sno' or 'bled'"),
    ],
)
def test_impossible_settings_are_refused_with_the_range(values, message):
    with pytest.raises(UsageError, match=message):
        load_settings("paper", **values)


def test_a_section_that_nothing_uses_is_not_dropped_in_silence(tmp_path):
    with pytest.warns(WhalesiftWarning, match=r"\[sno\] section is not used"):
        from_file(tmp_path, TEXT.replace('method = "sno"', ""))


def test_a_misspelt_preset_gets_a_suggestion():
    with pytest.raises(UsageError, match="Did you mean 'humpback'"):
        load_settings("humback")


def test_settings_cannot_be_changed_into_impossible_ones():
    with pytest.raises(UsageError):
        dataclasses.replace(load_settings("paper"), n_std=-3)


@pytest.mark.parametrize("content", ['"" = 1', '[sno]\n"" = 1', 'method = "sno"\n"" = 1'])
def test_an_empty_key_is_an_unknown_setting(tmp_path, content):
    with pytest.raises(UsageError, match="there is no setting ''"):
        from_file(tmp_path, content)
