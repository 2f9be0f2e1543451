"""What `radarlib correct` does with many files: which bias, what it says, and how it resumes."""

import os
import shutil
import zipfile
from pathlib import Path, PureWindowsPath

import h5py
import numpy as np
import pytest

import radarlib
from radarlib import correct_files, read_ground
from radarlib.app.archive.correct import batch as driver
from radarlib.app.archive.correct.choice import period_for, read_periods
from radarlib.io.storage import atomic
from tests.helpers import set_attrs, write_cases
from tests.io.vendor_files import write_furuno

pytestmark = pytest.mark.usefixtures("no_workers")
HEADER = "radar,radar_in_file,band,bias_db,start,end,latitude,longitude"
WHERE = "2002-01-01", "2002-12-31", 35, 137


@pytest.fixture
def ground(editable, tmp_path, monkeypatch):
    """A folder with one volume of the S-band radar Sugimoto."""
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    return Path(shutil.copy(editable[0], "in/a.h5"))


@pytest.mark.parametrize(
    ("name", "band", "rows", "expected"),
    [
        ("A", "X", [("s", "A", "S", 1), ("x", "A", "X", 2)], 2),
        ("B", "S", [("mine", "A", "S", 1), ("other", "Old | B", "S", 2)], 2),
        ("B", None, [("A", "", "", 1), ("B", "", "", 2)], 2),
        ("A", None, [("mine", "A", "C", 1)], 1),
        ("A", "X", [("A", "A", "S", 1)], "no period for its radar"),
        ("B", "S", [("A", "A", "S", 1)], "no period for its radar"),
        ("A", None, [("s", "A", "S", 1), ("x", "A", "X", 1)], "could be s or x"),
        ("", "S", [("a", "A", "S", 1), ("b", "B", "S", 1)], "could be a or b"),
    ],
)
def test_name_and_band_tell_radars_on_one_site_apart(tmp_path, name, band, rows, expected):
    table = write_cases(tmp_path / "p.csv", *(row + WHERE for row in rows), header=HEADER)
    volume = radarlib.Volume(radarlib.Site(35.001, 137, 0), (), name, band=band)
    arguments = volume, np.datetime64("2002-06-01"), read_periods(table), False
    if isinstance(expected, str):
        with pytest.raises(radarlib.InputError, match=expected):
            period_for(*arguments)
    else:
        assert period_for(*arguments).bias_db == expected


def test_it_says_what_the_bias_rests_on_and_what_it_changed(ground, command):
    with h5py.File(ground, "r+") as file:
        for number, name in ((2, "DBZV"), (3, "DBZH_STD")):
            file.copy("dataset1/data1", f"dataset1/data{number}")
            file[f"dataset1/data{number}/what"].attrs["quantity"] = name
    row = "Mine", "", "C", 0.3, *WHERE, 0.54, 2, "One pooled bias may mislead."
    write_cases(Path("p.csv"), row, header=f"{HEADER},ci_db,n_cases,warnings")
    status, printed, errors = command(
        "correct", "in", "--periods", "p.csv", "-o", "out", "--band", "C"
    )
    assert status == 0 and "+0.30 dB" in printed and "±0.54 dB; cases: 2" in printed
    assert "changed: DBZH, DBZV; left as they were: DBZH_STD" in printed
    expected = "may mislead", "fewer than three", "is not significant", "not by name"
    assert [words for words in expected if words not in errors] == []


def test_a_warning_of_several_periods_is_said_once(ground, simulated, command):
    shutil.copy(simulated(time="2003-06-01T12:00:00")[0][0], "in/b.h5")
    spans = ("2002-01-01", "2002-12-31"), ("2003-01-01", "2003-12-31")
    rows = [("Sugimoto", "", "S", -4, *span, 35, 137, "It may mislead.") for span in spans]
    write_cases(Path("p.csv"), *rows, header=f"{HEADER},warnings")
    status, _, errors = command("correct", "in", "--periods", "p.csv", "-o", "out")
    (line,) = (line for line in errors.splitlines() if "may mislead" in line)
    assert status == 0 and "2002-01-01" in line and "2003-01-01" in line


def test_a_stopped_run_resumes_and_leaves_nothing_behind(ground):
    write_furuno(Path("in/b"), 10), shutil.copy(ground, "in/c.h5")
    correct_files("in", "out", bias_db=2, jobs=1)
    Path("out/c.h5").unlink()
    killed, busy = atomic(Path("out/c.h5")), atomic(Path("out/another run's"))
    killed.__enter__().write_bytes(b"half")
    with busy as scratch:
        scratch.touch()
        done = correct_files("in", "out", bias_db=2, jobs=1)
    assert list(done["action"]) == ["kept", "kept", "corrected"] and set(done["bias_db"]) == {2}
    assert sorted(os.listdir("out")) == ["a.h5", "another run's", "b.nc", "c.h5"]
    assert correct_files("in", "out", bias_db=3, jobs=1)["reason"].str.contains("exists").all()
    os.utime(ground)
    assert list(correct_files("in", "out", bias_db=2, jobs=1)["action"]) == [
        "refused",
        "kept",
        "kept",
    ]


@pytest.mark.parametrize("table", ["daily", "periods"])
def test_a_copy_is_kept_until_its_bias_has_moved_by_a_tenth_of_a_decibel(ground, table):
    def correct(bias_db):
        header = "radar,bias_db," + {"daily": "date", "periods": "start,end"}[table]
        row = ("Sugimoto", bias_db, *["2002-06-29"] * (header.count(",") - 1))
        path = write_cases(Path("t.csv"), row, header=header)
        return correct_files("in", "out", **{table: path}).iloc[0]

    assert correct(-3.0)["action"] == "corrected"
    first = Path("out/a.h5").read_bytes()
    for bias_db in (-3.004, -2.901, -3.099):
        assert list(correct(bias_db)[["action", "bias_db"]]) == ["kept", -3.0]
    assert "--overwrite" in correct(-3.1)["reason"]  # Small moves do not add up unseen.
    assert correct_files("in", "out", bias_db=-3.05)["action"][0] == "refused"
    assert Path("out/a.h5").read_bytes() == first


def test_files_without_reflectivity_are_copied_and_rhis_are_corrected(ground):
    velocity, upward = (shutil.copy(ground, f"in/{name}.h5") for name in "vw")
    for number in range(1, len(read_ground(ground).sweeps) + 1):
        set_attrs(velocity, f"dataset{number}/data1/what", quantity="VRADH")
        set_attrs(upward, f"dataset{number}/what", product="RHI")
    table = write_cases(Path("p.csv"), ("Sugimoto", "", "", 2, *WHERE), header=HEADER)
    done = correct_files("in", "out", periods=table, jobs=1)
    assert list(done["action"]) == ["corrected", "copied", "corrected"]
    assert Path("out/v.h5").read_bytes() == Path(velocity).read_bytes()
    with h5py.File("out/w.h5") as file:
        assert file["dataset1/data1/what"].attrs["offset"] == -52


def test_archives_are_folders_and_no_member_leaves_the_output(ground, tmp_path):
    with zipfile.ZipFile("in/day.zip", "w") as archive:
        for name in ("noon/x.h5", "../../y.h5", f"{tmp_path}/z.h5"):
            archive.writestr(name, ground.read_bytes())
    before = set(tmp_path.rglob("*"))
    done = correct_files("in", "out", bias_db=1, jobs=1)
    assert list(done["action"]) == ["corrected"] * 4 and Path("out/day.zip/noon/x.h5").is_file()
    assert all(path.is_relative_to(tmp_path / "out") for path in set(tmp_path.rglob("*")) - before)
    assert all(Path(path).resolve().is_relative_to(tmp_path / "out") for path in done["output"])


def test_an_output_that_cannot_be_written_is_blamed_and_ends_the_run(ground, command):
    for number in range(12):
        os.link(ground, f"in/{number}.h5")
    Path("out").touch()
    status, _, errors = command("correct", "in", "--bias-db", 1, "-o", "out/sub", "--jobs", 1)
    assert status == 1 and errors.count("\n") == 1 and "cannot be written" in errors
    assert f"out{os.sep}sub" in errors and f"{os.sep}in{os.sep}" not in errors


@pytest.mark.parametrize(
    ("folders", "expected"),
    [
        (["C:/radar/a", "D:/b", "//host/share/c"], ["C/radar/a", "D/b", "host_share/c"]),
        (["C:/Radar/a", "c:/radar/b"], ["a", "b"]),
    ],
)
def test_inputs_on_windows_drives(folders, expected):
    paths = list(map(PureWindowsPath, folders))
    assert ["/".join(driver.below(p, driver.shared_depth(paths))) for p in paths] == expected


def test_a_run_into_a_subfolder_of_its_input_resumes(ground):
    correct_files("in", "in/out", bias_db=1)
    shutil.copy(ground, "in/b.h5")
    assert list(correct_files("in", "in/out", bias_db=1)["action"]) == ["kept", "corrected"]
    with pytest.raises(radarlib.InputError, match="holds the input a.h5"):
        correct_files("in", "in/out", bias_db=2, overwrite=True)
    shutil.copy(ground, "in/out/original.h5")
    with pytest.raises(radarlib.InputError, match="holds the input original.h5"):
        correct_files("in", "in/out", bias_db=1)
    assert sorted(os.listdir("in/out")) == ["a.h5", "b.h5", "original.h5"]


@pytest.mark.parametrize("is_released", [False, True])
def test_a_copy_of_another_file_of_that_name_is_not_taken_for_this_ones(
    ground, simulated, is_released
):
    Path("b").mkdir()
    shutil.copy(simulated(time="2003-06-01T12:00:00")[0][0], "b/a.h5")
    correct_files("in", "out", bias_db=2)
    if is_released:
        set_attrs("out/a.h5", "how", radarlib_source_sha256=None, radarlib_fields_corrected=None)
    first = Path("out/a.h5").read_bytes()
    assert "from another or an older file" in correct_files("b", "out", bias_db=2)["reason"][0]
    assert correct_files("in", "out", bias_db=2)["action"][0] == "kept"
    assert Path("out/a.h5").read_bytes() == first


def test_copies_among_the_originals_are_left_out_and_named(ground, editable):
    correct_files("in", "in/0 corrected", bias_db=2)
    volume = read_ground("in")
    assert volume.files == (ground,) and "bias-corrected copies" in volume.notes[0]
    assert "a +2 dB bias was removed" in read_ground("in/0 corrected").notes[0]
    Path("granules").mkdir()
    shutil.copy(editable[1], "granules")
    found = radarlib.find_cases("in", "granules", "cases.csv")
    assert list(found.cases["ground"]) == ["in/a.h5"]
    assert list(found.passed_over["why"]) == ["corrected copy among the originals"]


def test_the_new_texts_of_an_odim_copy_end_in_a_null(ground):
    with h5py.File(correct_files("in", "out", bias_db=2)["output"][0]) as file:
        for name in ("radarlib_history", "radarlib_fields_corrected", "radarlib_source_sha256"):
            kind = file["how"].attrs.get_id(name).get_type()
            assert kind.get_strpad() == h5py.h5t.STR_NULLTERM and not kind.is_variable_str()
            assert kind.get_size() == len(file["how"].attrs[name]) + 1
