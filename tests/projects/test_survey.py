"""What `survey` makes of disks as labs fill them."""

import shutil
from datetime import datetime, timedelta
from itertools import count

import pytest

import whalesift
from whalesift.audio import find_recordings
from whalesift.projects.sheet.reading import read_sheet

from support.reviewed import write_noise

MAY = datetime.fromisoformat("2024-05-01")
_seeds = count()


def record(folder, form, minutes, seconds=60):
    for minute in minutes:
        name = f"{MAY + timedelta(minutes=minute):{form}}"
        write_noise(folder / name, seconds, rate=100, seed=next(_seeds))


def by_name(table, *columns):
    return {row["deployment"]: tuple(row[name] for name in columns) for row in table}


def files_by_row(sheet):
    return {row.name: len(find_recordings(row.paths).files) for row in read_sheet(sheet)}


def test_duty_cycles_gaps_and_doubts(tmp_path, cli):
    record(tmp_path / "in/steady", "a_%Y%m%dT%H%M%SZ.wav", [0, 1, 2, 3, 5, 6, 7, 8, 9])
    record(tmp_path / "in/duty", "b_%Y%m%d_%H%M%S.wav", [0, 1, 10, 11, 20, 21, 50, 51, 60, 61])
    record(tmp_path / "in/odd", "c_%Y%m%dT%H%M%SZ.wav", [0, 0.5, 40, 47, 300])
    record(tmp_path / "in/odd", "c_19700101T000000Z.wav", [0])
    (tmp_path / "in/odd/c_20240502T000000Z.wav").write_bytes(b"")
    columns = "files", "on_s", "every_s", "gaps", "unreadable", "doubtful_clocks"
    assert by_name(whalesift.survey(tmp_path / "in"), *columns) == {
        "duty": (10, 120, 600, 1, 0, 0),
        "odd": (7, None, None, None, 1, 2),
        "steady": (9, 60, 60, 1, 0, 0),
    }
    out = cli("survey", tmp_path / "in").out
    for part in (
        "10 files, 10 min, 100 Hz, 1 channel, 2024-05-01 00:00 to 2024-05-01 01:02 UTC, 2 min on in every 10 min.",  # noqa: E501
        "1 gap, of 28 min from 2024-05-01 00:22 UTC.",
        "like a clock that was reset",
        "the file is empty",
    ):  # fmt: skip
        assert part in out
    assert out.count("were read as UTC") == 1


@pytest.mark.parametrize("name", ["sheet.csv", "elsewhere/sheet.xlsx"])
def test_the_sheet_names_each_recorders_files_once(tmp_path, name):
    disks = tmp_path / "disks"
    record(
        disks / "1/Baía; sul/wav",
        "%Y/%m-%d/%Y%m%d_%H%M%S.wav".replace("%m-%d", "%Y%m%d"),
        [0, 1440, 2880],
    )
    record(disks / "1/pair", "5812.%y%m%d%H%M%S.wav", [0, 1, 2])
    record(disks / "1/pair", "5813.%y%m%d%H%M%S.wav", [0, 1])
    record(disks / "1/pair/test", "5812.%y%m%d%H%M%S.wav", [-9000])
    record(disks / "1/ledge/card1", "77.%y%m%d%H%M%S.wav", [0, 30, 60])
    record(disks / "2/ledge/card2", "77.%y%m%d%H%M%S.wav", [90, 120])
    record(disks / "2/=bank", "77.%y%m%d%H%M%S.wav", [9000, 9001])
    shutil.copytree(disks / "1/ledge/card1", disks / "0/backup")
    table = whalesift.survey(disks, tmp_path / name, timezone="UTC-5")
    assert by_name(table, "copy_of")["backup"] == ("ledge",)
    assert files_by_row(tmp_path / name) == {
        "Baía_sul": 3, "pair_5812": 3, "pair_5813": 2, "test": 1, "ledge": 5, "bank": 2
    }  # fmt: skip
    assert {row.options["timezone"] for row in read_sheet(tmp_path / name)} == {"UTC-5"}
    with pytest.raises(whalesift.UsageError, match="may hold what you have filled in"):
        whalesift.survey(disks, tmp_path / name)


def test_recorders_that_only_begin_alike_are_no_copies(tmp_path):
    for site, level in (("a", 0), ("b", 0.1)):
        write_noise(
            tmp_path / site / "20240501_000000.wav", 20, rate=100, plus=[0] * 1500 + [level] * 500
        )
    assert by_name(whalesift.survey(tmp_path), "copies", "copy_of") == {"a": (0, ""), "b": (0, "")}
