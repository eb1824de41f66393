"""The sheet of deployments, as people save it and as they get it wrong."""

from datetime import datetime, timedelta

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from whalesift import InputError, WhalesiftWarning
from whalesift.deployment.facts import DeploymentFacts
from whalesift.projects.sheet.reading import read_sheet

HEADER = "deployment,site,latitude,start,end,exclude,clock_drift_s"
ROW = "BAY,Baía,42.125,2024-03-01 06:30,2024-05-20,2024-03-04/2024-03-11 12:00,-3.5"
CELLS = {
    "deployment": "BAY",
    "site": "Baía",
    "latitude": 42.125,
    "start": "2024-03-01T06:30:00Z",
    "end": "2024-05-20T00:00:00Z",
    "exclude": "2024-03-04T00:00:00Z/2024-03-11T12:00:00Z",
    "clock_drift_s": -3.5,
}


def with_times(*cells):
    return HEADER, f"BAY,Baía,42.125,{','.join(cells)},-3.5"


@pytest.fixture
def read(tmp_path):
    def cells_of(*lines, encoding="utf-8"):
        (tmp_path / "sheet.csv").write_text("\n".join(lines), encoding=encoding)
        return [row.cells for row in read_sheet(tmp_path / "sheet.csv")]

    return cells_of


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
@pytest.mark.parametrize(
    "lines",
    [
        (HEADER, ROW),
        ("Deployment", "", HEADER.upper().replace("_", " ") + ",Notes,,", ROW + ",lost?,,", ",,,"),
        (f'"",{HEADER}', f'"1",{ROW}'),
        with_times("3/1/2024 6:30", "5/20/2024", "3/4/2024/3/11/2024 12:00 PM"),
        with_times("1/3/24 06:30", "20/5/24", "4/3/24 / 11/3/24 12:00"),
        with_times("45352.270833333", "45432", "4-Mar-24/11-Mar-24 12:00"),
        with_times("2024-03-01 01:30 EST", "2024-05-19T19:00-05:00", "20240304T00Z/20240311T12Z"),
        with_times("2024-03-01 16:00 +09:30", "2024-05-19 19:00 UTC-5", CELLS["exclude"] + ";"),
        (
            HEADER.replace(",", ";"),
            "BAY;Baía;42,125;01.03.2024 06:30;20.05.2024;04.03.2024/11.03.2024 12:00;-3,5",
        ),
        (HEADER.replace(",", "\t"), ROW.replace(",", " \t ")),
    ],
)
@pytest.mark.filterwarnings("ignore:.*it is not UTF-8")
def test_it_reads_the_same_however_it_was_saved(read, lines, encoding):
    assert read(*lines, encoding=encoding) == [CELLS]


def test_a_workbook_with_real_dates_behind_a_sheet_of_notes(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Our deployments"])
    sheet = book.create_sheet("moorings")
    sheet.append(HEADER.split(","))
    times = datetime.fromisoformat("2024-03-01 06:30"), datetime.fromisoformat("2024-05-20")
    sheet.append(["BAY", "Baía", 42.125, *times, "2024-03-04/2024-03-11 12:00", -3.5])
    sheet.append(["TWO", *[None] * 4, "2024-03-04/2024-03-05\n2024-04-01/2024-04-02"])
    book.save(tmp_path / "s.xlsx")
    first, second = read_sheet(tmp_path / "s.xlsx")
    assert first.cells == CELLS
    assert len(DeploymentFacts({"exclude": second.cells["exclude"]}).excluded) == 2


def test_all_mistakes_are_named_at_once(read):
    with pytest.raises(InputError, match="it has 12 mistakes, so nothing was done") as refusal:
        read(
            "deployment,latitude,start,end,exclude,timezone,preset,clock_drift_s,calibration_db,clock_ofset_s",
            "A,142,,,2024-03-04,Halifax,,,-172.8",
            "a,,,,,,fin-20,,",
            "../B,,,,2024-03-05/2024-03-04",
            "C,,2024-05-01,2024-03-01",
            "D,,2024-05-01,,,,,12",
            ",42",
        )
    for part in (
        "line 1: there is no column 'clock_ofset_s'. Did you mean 'clock_offset_s'?",
        "line 2 (A): latitude is 142.0, but must be a number from -90 to 90",
        "line 2 (A): exclude has '2024-03-04', but must hold spans like",
        "line 2 (A): timezone is 'Halifax'",
        "not a sensitivity",
        "line 3 (a): there is no preset 'fin-20'. Did you mean 'fin-20hz'?",
        "line 3 (a): deployment is 'a', as on line 2",
        "line 4 (../B): deployment is '../B', but must be fit to name a folder",
        "a span must end after it starts",
        "line 5 (C): end is 2024-03-01T00:00:00Z, but must be after start",
        "line 6 (D): clock_drift_s is 12, but that needs a start and an end",
        "line 7: deployment is empty",
    ):
        assert part in str(refusal.value)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (("deployment,start", "A,03/04/2024 12:00"), "could be 04 March or 03 April"),
        (("deployment,start,end", "A,13/04/2024,04/15/2024"), "in one order throughout"),
        (("deployment,start", "A,12:00"), "start is '12:00'"),
        (("deployment,start", "A,2024"), "start is '2024'"),
        (("deployment,start", "A,2024-03-01 12:00 AST"), "start is '2024-03-01 12:00 AST'"),
        (("deployment,depth_m", 'A,"1,200"'), "could mean 1.200 or 1200"),
        (("deployment,latitude", "A,42° 21' N"), "latitude is"),
        (("deployment,site", "A,Bay, north"), "'north' stands under no heading"),
        (("deployment,site,Site", "A,x,y"), "two columns stand for site"),
        (("deployment,site", "NUL,x"), "fit to name a folder"),
        (("name,site", "A,x"), "no column is named deployment"),
        (("deployment,site",), "no row under its header"),
        (("deployment", *map(str, range(10_001))), "too many rows"),
        (("deployment,exclude", "A," + "2024-01-01/2024-01-02;" * 501), "may have 500 at most"),
    ],
)
def test_what_could_be_misread_is_refused(read, lines, cause):
    with pytest.raises(InputError, match=cause):
        read(*lines)


def test_a_column_that_is_not_used_is_named(read):
    with pytest.warns(WhalesiftWarning, match="does not use the column 'Vessel', 'lat'"):
        assert read("deployment,Vessel,lat,site", "A,Tioga,4,NA") == [
            {"deployment": "A", "site": None}
        ]


def test_folders_count_from_the_sheet(tmp_path):
    (tmp_path / "s.csv").write_text("deployment,folder\nA,\nB,one\\B; s3://b/two\n", "utf-8")
    assert [row.paths for row in read_sheet(tmp_path / "s.csv")] == [
        [str(tmp_path / "A")],
        [str(tmp_path / "one" / "B"), "s3://b/two"],
    ]


@given(st.floats(-1e5, 1e5), st.floats(-3000, 3000), st.floats(-0.2, 1.2))
def test_the_true_time_undoes_the_offset_and_the_drift(offset_s, drift_s, share):
    facts = DeploymentFacts(CELLS | {"clock_offset_s": offset_s, "clock_drift_s": drift_s})
    start, end = (datetime.fromisoformat(CELLS[name]) for name in ("start", "end"))
    true = start + share * (end - start)
    shown = true + timedelta(seconds=offset_s + share * drift_s)
    assert abs((facts.clock_offset.true_time(shown) - true).total_seconds()) < 1e-4
