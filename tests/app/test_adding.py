"""`find` adds next month's simulated overpasses to a cases.csv that was edited."""

import shutil
from pathlib import Path

import pytest

import radarlib
from radarlib.app.archive import survey
from radarlib.app.workbook.cases import read_cases
from tests.helpers import set_attrs

HEADER = (
    "Case,Site,ground,satellite,Beam width,exclude_sweeps_deg,horizon,freezing_level_m,hold_out"
)
ROWS = (
    "late,Höhe,ground/2.*,satellite\\2.h5,0.9,0.5 2.4,sky.csv,4100,yes",
    "early,Höhe,./ground/1.h5,satellite/1.h5,1.2,,,3900,",
)


@pytest.fixture(autouse=True)
def folders(simulated, tmp_path, monkeypatch):
    """Three overpasses of one radar."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        survey, "run_tasks", lambda work, tasks, *_, **__: ((t, work(t)) for t in tasks)
    )
    Path("ground").mkdir(), Path("satellite").mkdir()
    Path("sky.csv").write_text("azimuth_deg,elevation_deg\n0,1\n180,1\n")
    for month in (1, 2, 3):
        ground, satellite = simulated(satellite="GPM", time=f"2019-0{month}-01T12:00:00")
        shutil.copy(ground[0], f"ground/{month}.h5")
        shutil.copy(satellite[0], f"satellite/{month}.h5")


def find(**options):
    return radarlib.find_cases("ground", "satellite", "cases.csv", **options).cases


def edit(*lines):
    Path("cases.csv").write_text("\n".join(lines), "utf-8")


@pytest.mark.parametrize(
    ("delimiter", "encoding", "end"),
    [
        (",", "utf-8", "\n"),
        (";", "cp1252", "\r\n"),
        ("\t", "utf-16", "\r\n"),
        (";", "utf-8-sig", "\r"),
    ],
)
def test_the_file_stays_as_it_is_and_a_new_row_inherits(delimiter, encoding, end):
    text = end.join(["# My cases", HEADER, ROWS[0], "# A remark", ROWS[1]]).replace(",", delimiter)
    mark = "," if delimiter == ";" else "."
    for number in ("0.9", "0.5", "2.4", "1.2"):
        text = text.replace(number, number.replace(".", mark))
    Path("cases.csv").write_bytes(text.encode(encoding))
    (case_id,) = find().attrs["added"]
    cells = case_id, "Höhe", "ground/3.h5", "satellite/3.h5", f"0{mark}9", f"0{mark}5 2{mark}4"
    row = delimiter.join([*cells, "sky.csv", "", ""])
    expected = f"{text}{end}{row}{end}".encode(encoding)
    assert Path("cases.csv").read_bytes() == expected
    assert read_cases("cases.csv")[-1].settings["exclude_sweeps_deg"] == (0.5, 2.4)
    assert find().attrs["added"] == [] and Path("cases.csv").read_bytes() == expected


def test_another_radar_under_the_same_granule_inherits_nothing():
    set_attrs(shutil.copy("ground/2.h5", "ground/other.h5"), "what", source="PLC:Other")
    edit(HEADER, *ROWS)
    find()
    new = {case.radar: case for case in read_cases("cases.csv")[2:]}
    assert set(new) == {"Höhe", "Other"} and new["Other"].settings == {}


def test_a_row_outside_the_searched_folder_is_inherited_from():
    Path("old").mkdir(), shutil.move("ground/2.h5", "old")
    edit(HEADER, ROWS[0].replace("ground/", "old/"), ROWS[1])
    find()
    assert read_cases("cases.csv")[2].settings["beamwidth_deg"] == 0.9


@pytest.mark.parametrize(("case_id", "band"), [("Sugimoto-20190101-1200-V07A", "C"), ("a", None)])
def test_a_row_whose_files_are_gone_is_known_by_its_id(case_id, band, caplog):
    Path("ground/1.h5").unlink()
    edit("case_id,ground,satellite,radar,band", f"{case_id},ground/1.h5,satellite/1.h5,Mine,C")
    find()
    assert read_cases("cases.csv")[-1].settings.get("band") == band
    assert ("as a new radar" in caplog.text) == (band is None)


def test_a_flag_reaches_the_new_rows_only():
    edit(HEADER, *ROWS)
    find(band="C", beamwidth_deg=1.5)
    late, _, new = (case.settings for case in read_cases("cases.csv"))
    assert (new["band"], new["beamwidth_deg"], late["beamwidth_deg"]) == ("C", 1.5, 0.9)
    assert "band" not in late


def test_a_name_that_the_encoding_lacks_loses_nothing():
    shutil.move("ground/3.h5", "ground/三.h5")
    Path("cases.csv").write_bytes(before := "\n".join([HEADER, *ROWS]).encode("cp1252"))
    with pytest.raises(radarlib.InputError, match="Save the file as UTF-8"):
        find()
    assert Path("cases.csv").read_bytes() == before


def test_force_never_overwrites_a_backup():
    for text in ("first", "second"):
        edit(text)
        with pytest.raises(radarlib.InputError, match="--force"):
            find()
        find(force=True)
    find(force=True)
    assert [p.read_text() for p in sorted(Path().glob("*backup*"))] == ["first", "second"]
    assert len(read_cases("cases.csv")) == 3
