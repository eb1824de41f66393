import pytest
from numpy.random import default_rng

from whalesift.detections import chosen_call_types
from whalesift.errors import UsageError, WhalesiftWarning
from whalesift.settings import load_call_types, load_settings, settings_text
from whalesift.settings.presets import GROUPS
from whalesift.simulation.described import draw_call

SEVERAL = """
format = 2
timezone = "UTC-5"
threshold = 8

[call_types.upcall]
preset = "right-whale-upcall"
max-gap-s = 0.2

[call_types.sei.subband]
threshold = 7

[call_types."Côte moan"]
band = [100, 200]
"""


@pytest.fixture
def load(tmp_path):
    def load(text, preset=None, **values):
        (tmp_path / "mine.toml").write_text(text, encoding="utf-8")
        return load_call_types(preset, config=tmp_path / "mine.toml", **values)

    return load


def test_a_file_holds_several_and_presets_join_them(load):
    loaded = load(SEVERAL, ["fin-20hz", "sei"], skip_s=3)
    assert [(each.call_type, each.band[0], each.threshold) for each in loaded] == [
        ("fin-20hz", 15, 8),
        ("upcall", 60, 8),
        ("sei", 25, 7),
        ("Côte moan", 100, 8),
    ]
    assert {(each.timezone, each.skip_s) for each in loaded} == {("UTC-5", 3)}
    assert loaded[1].given() == {"max_gap_s": 0.2, "skip_s": 3, "timezone": "UTC-5", "threshold": 8}


def test_names(load):
    assert load('name = "moan"', "sei")[0].call_type == "moan"
    assert load('preset = "sei"')[0].call_type == "sei"
    assert (load_settings().call_type, load_settings(band=(5, 9)).call_type) == ("baleen", "custom")
    assert load_settings(config=load_settings("Sei"), threshold=9).call_type == "sei"


@pytest.mark.parametrize("name", [*GROUPS, "sei"])
def test_what_presets_prints_loads_as_the_same(cli, load, name):
    printed, named = load(cli("presets", name).out), load_call_types([name, name])
    assert [(each.call_type, each) for each in printed] == [
        (each.call_type, each) for each in named
    ]


@pytest.mark.parametrize(
    ("text", "preset", "message"),
    [
        (
            "[call_types.a]\nband = [5, 9]\nchannel = 2",
            None,
            r"\[call_types.a\], channel is the same",
        ),
        ("[call_types.a]\nthreshold = 7", None, "neither band nor preset"),
        ("[call_types.a]\npreset = 'se'", None, "Did you mean 'sei'"),
        ("[call_types.a]\npreset = 'antarctic'", None, "6 call types would be named 'a'"),
        ("[call_types.sei]\n[call_types.SEI]", None, "the same name"),
        ("band = [5, 9]\n[call_types.sei]", None, "each has its own"),
        ("call_types = ['sei']", None, "must be a section"),
        ("name = '../a'", None, "up to 40 letters"),
        ("name = 'a'", ["sei", "orca"], "would be named 'a'"),
        ("band = [5, 9]", ["sei", "blue-d"], "make the call types alike"),
        ("format = 4", None, "Install a newer"),
    ],
)
def test_mistakes(load, text, preset, message):
    with pytest.raises(UsageError, match=message):
        load(text, preset)


def test_what_takes_one_call_type_refuses_several():
    with pytest.raises(UsageError, match="takes one call type, but 6 are named"):
        load_settings("antarctic")
    with pytest.raises(UsageError, match="differ in `channel`"):
        load_call_types(config=[load_settings("sei"), load_settings("orca", channel=2)])


MOAN = """[call_types.moan]
band = [100, 700]
[call_types.moan.call]
start_hz = [150, 250]
duration_s = 1
source = "Jiménez"
"""


def test_each_call_type_has_its_own_description(tmp_path):
    (tmp_path / "a.toml").write_text(MOAN, encoding="cp1252")
    with pytest.warns(WhalesiftWarning, match="it is not UTF-8"):
        sei, moan = load_call_types("sei", config=tmp_path / "a.toml")
    assert (sei.call.end_hz, moan.call.source) == ((26, 45), "Jiménez")
    (tmp_path / "b.toml").write_text(settings_text(moan), encoding="utf-8")
    assert load_call_types(config=tmp_path / "b.toml")[0].call == moan.call


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("call_types.moan.call", "call", r"Write \[call_types\.NAME\.call\]"),
        ("[150, 250]", "20", "lies outside the band 100-700 Hz"),
    ],
)
def test_a_description_in_the_wrong_place(tmp_path, old, new, message):
    (tmp_path / "a.toml").write_text(MOAN.replace(old, new), encoding="utf-8")
    with pytest.raises(UsageError, match=message):
        load_call_types(config=tmp_path / "a.toml")


SHAPES = """band = [100, 700]
[[call]]
start_hz = [150, 250]
duration_s = 1
[[call]]
Start-Hz = 500
duration_s = 2
"""


@pytest.mark.parametrize("text", [SHAPES, 'band = [30, 90]\n[call]\nsounds_like = "airgun"\n'])
def test_several_shapes_or_a_known_source_survive_being_written(tmp_path, text):
    (tmp_path / "a.toml").write_text(text, encoding="utf-8")
    first = load_settings(config=tmp_path / "a.toml")
    (tmp_path / "b.toml").write_text(settings_text(first), encoding="utf-8")
    assert load_settings(config=tmp_path / "b.toml").call == first.call
    assert len(first.call.as_tables()) == text.count("call]")


def test_a_narrower_band_keeps_the_shapes_of_a_preset_that_lie_in_it():
    assert len(load_settings("pygmy-blue").call.shapes) == 4
    [shape] = load_settings("pygmy-blue", band=(90, 110)).call.shapes
    assert shape.start_hz == (95, 108)
    assert load_settings("humpback", band=(2000, 4000)).call is None


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("duration_s = 2", "", r"in shape 2, \[call\] lacks duration_s"),
        ("500", "900", "at 900-900 Hz, but that lies outside the band"),
        ("duration_s = 2", 'sounds_like = "ship"', "takes the place of any shape"),
        ("Start-Hz", "sound_like", "Did you mean 'sounds_like'"),
        (SHAPES, 'band = [30, 90]\n[call]\nsounds_like = "walrus"', "must be 'humpback' or"),
        (SHAPES, "band = [30, 90]\ncall = []", "must be a section"),
        ("= 2\n", "= 2\n" + 20 * "[[call]]\nstart_hz = 200\nduration_s = 1\n", "20 at most"),
    ],
    ids=range(7),
)
def test_a_fault_in_one_of_several_shapes_is_named(tmp_path, old, new, message):
    (tmp_path / "a.toml").write_text(SHAPES.replace(old, new), encoding="utf-8")
    with pytest.raises(UsageError, match=message):
        load_settings(config=tmp_path / "a.toml")


@pytest.mark.parametrize("slip", [{"start_hz": [550, 800]}, {"end_hz": [3.8, 5.5]}])
def test_a_slip_of_one_digit_in_a_pitch_is_named(slip):
    call = {"shape": "fast-slow", "start_hz": [55, 80], "end_hz": [38, 55], "duration_s": 1} | slip
    with pytest.raises(UsageError, match=f"{next(iter(slip))} is .* far from"):
        load_settings(config={"band": [40, 120], "call": call})


def test_a_very_wide_sweep_never_falls_below_0_hz():
    call = {"shape": "fast-slow", "start_hz": [550, 800], "end_hz": 20, "duration_s": 1}
    described, random = load_settings(config={"band": [15, 900], "call": call}).call, default_rng(0)
    assert min(draw_call(described, random).pitch_hz.min() for _ in range(200)) > 0


def test_a_name_with_decomposed_accents_is_the_same_name():
    settings = load_settings(config={"name": "ge\u0301missement", "band": [60, 300]})
    assert settings.call_type == "gémissement"
    assert chosen_call_types("Ge\u0301missement", [settings.call_type], "run") == ["gémissement"]
