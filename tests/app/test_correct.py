import gzip
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import xradar
from pytest import approx

import radarlib
from radarlib import correct_files, read_ground
from tests.helpers import datasets, write_cases
from tests.io.vendor_files import write_furuno

# The archive's tests run the real workers, which take seconds to start.
pytestmark = pytest.mark.usefixtures("no_workers")


def check_shifted(source, out, bias_db):
    """Every echo moves by the bias, and every other gate stays what it was."""
    before = Path(source).read_bytes()
    (done,) = correct_files(source, out, bias_db=bias_db).itertuples()
    assert done.reason == "" and Path(source).read_bytes() == before
    old, new = read_ground(source), read_ground(done.output)
    assert (new.site, new.band, new.radar) == (old.site, old.band, old.radar)
    assert new.beamwidth_deg == approx(old.beamwidth_deg) and len(new.sweeps) == len(old.sweeps)
    in_order = (sorted(volume.sweeps, key=lambda sweep: sweep.start) for volume in (old, new))
    for a, b in zip(*in_order, strict=True):
        gates, rays = (
            len(a.range_m),
            [np.lexsort((np.nan_to_num(s.dbz).clip(-99).argmax(1), s.azimuth_deg)) for s in (a, b)],
        )
        np.testing.assert_allclose(b.dbz[rays[1], :gates], a.dbz[rays[0]] - bias_db, atol=0.005)
        assert np.isnan(b.dbz[:, gates:]).all() and b.range_m[:gates] == approx(a.range_m)
        assert b.elevation_deg == approx(a.elevation_deg) and abs(b.time - a.time) < np.timedelta64(
            1, "s"
        )
    assert "already" in correct_files(done.output, out.with_name("twice"), bias_db=1)["reason"][0]
    return done.output


@pytest.mark.parametrize("bias_db", [-60.3, 60.3])
def test_odim_never_clips_and_keeps_all_else(editable, tmp_path, bias_db):
    with h5py.File(editable[0], "r+") as file:
        file["dataset1/data1/data"][0, :4] = 0, 1, 254, 255
        for number, name in ((2, "TH"), (3, "VRADH")):
            file.copy("dataset1/data1", f"dataset1/data{number}")
            file[f"dataset1/data{number}/what"].attrs["quantity"] = name
    with (
        h5py.File(editable[0]) as old,
        h5py.File(check_shifted(editable[0], tmp_path / "out", bias_db)) as new,
    ):
        assert all(np.array_equal(item, new[name]) for name, item in datasets(old).items())
        assert [new[f"dataset1/data{n}/what"].attrs["offset"] for n in (2, 3)] == [
            -50 - bias_db,
            -50,
        ]
        assert new["how"].attrs["radarlib_bias_removed_db"] == bias_db


@pytest.mark.parametrize(
    "pattern",
    [
        *(
            "ground/odim/knmi*",
            "ground/odim/ukche*",
            "ground/cfradial1/Z__C*",
            "ground/cfradial1/lema/*001.nc",
        ),
        *("ground/nexrad/KLIX*", "ground/gamic/*", "ground/iris/*"),
        *("ground/rainbow/sample*", "subic/ground/*-02-*"),
    ],
)
def test_real_files_of_every_format(real, tmp_path, pattern):
    output = check_shifted(real(pattern)[0], tmp_path / "out", 7.0)
    assert read_ground(output).format == ("ODIM" if "odim" in pattern else "CfRadial1")


def test_furuno(tmp_path):
    check_shifted(write_furuno(tmp_path / "f", 10), tmp_path / "out", -3.0)


def test_other_fields_come_along_unchanged(real, tmp_path):
    (source,) = real("ground/gamic/*")
    new = xradar.io.open_cfradial1_datatree(correct_files(source, tmp_path, bias_db=2)["output"][0])
    old = xradar.io.open_gamic_datatree(str(source))
    for name, shift in (("ZDR", 0), ("VRADH", 0), ("DBTH", -2), ("DBZH", -2)):
        np.testing.assert_allclose(new["sweep_0"][name], old["sweep_0"][name] + shift, atol=1e-4)


def test_sweeps_with_different_gates_become_cfradial2(real, tmp_path):
    data = real("ground/rainbow/2013*")[0].read_bytes()
    first, mark, rest = data.partition(b'<slice refid="1">')
    (tmp_path / "mixed.vol").write_bytes(first + mark + rest.replace(b">0.25</r", b">0.20</r", 1))
    output = check_shifted(tmp_path / "mixed.vol", tmp_path / "out", 1.0)
    assert read_ground(output).format == "CfRadial2"


@pytest.mark.parametrize("case", ["2010", "v05"])
def test_corrected_brisbane_has_no_bias_left(brisbane, tmp_path, case):
    ground, satellite = brisbane[case]
    bias_db = radarlib.estimate_bias(*radarlib.read_pair(ground, satellite, band="S")).bias_db
    corrected = correct_files(ground, tmp_path, bias_db=bias_db)["output"]
    assert radarlib.estimate_bias(
        *radarlib.read_pair(corrected, satellite, band="S")
    ).bias_db == approx(0, abs=0.1)


def test_inputs_and_existing_copies_are_safe(editable, tmp_path):
    source, out = Path(editable[0]), tmp_path / "out"
    (tmp_path / "link").symlink_to(tmp_path)
    for folder in (tmp_path, tmp_path / "link"):
        with pytest.raises(radarlib.InputError, match="holds the input"):
            correct_files(source, folder, bias_db=1, overwrite=True)
    correct_files(source, out, bias_db=1)
    assert "exists already" in correct_files(source, out, bias_db=2)["reason"][0]
    assert correct_files(source, out, bias_db=2, overwrite=True)["reason"][0] == ""
    with h5py.File(
        correct_files(out / "g.h5", tmp_path / "more", bias_db=3, again=True)["output"][0]
    ) as file:
        assert file["how"].attrs["radarlib_bias_removed_db"] == 5


def test_two_inputs_never_share_a_copy(editable, tmp_path):
    (folder := tmp_path / "in").mkdir()
    shutil.copy(editable[0], folder)
    (folder / "g.h5.gz").write_bytes(gzip.compress(Path(editable[0]).read_bytes()))
    done = correct_files(folder, tmp_path / "out", bias_db=1, overwrite=True)
    assert done["reason"][0] == "" and "same name" in done["reason"][1]


def test_the_period_is_chosen_by_radar_and_date(editable, tmp_path):
    def correct(*rows, **flags):
        periods = write_cases(tmp_path / "p.csv", *rows, header="radar,start,end,bias_db")
        return correct_files(
            editable[0], tmp_path / "out", periods=periods, overwrite=True, **flags
        ).iloc[0]

    other, later = ("B", "2002-01-01", "2003-01-01", 9), ("Sugimoto", "2002-07-01", "2002-08-01", 2)
    assert correct(other, later, ("Sugimoto", "2002/6/1", "2002/6/29", 1))["bias_db"] == 1
    assert "outside every period" in correct(other, later)["reason"]
    assert correct(other, later, nearest_period=True)["bias_db"] == 2
    assert "no period for its radar" in correct(other, nearest_period=True)["reason"]
