"""Py-ART's Radar and gpm_api's Dataset give what their files give."""

import copy
import shutil
import warnings

import h5py
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

from radarlib import InputError, estimate_bias, read_ground, read_pair, read_satellite
from radarlib.plot.text import estimate_text


@pytest.fixture(scope="module")
def radar(real):
    """Brisbane 2014."""
    with warnings.catch_warnings(action="ignore"):  # Py-ART deprecates its own readers.
        return pytest.importorskip("pyart").io.read(str(real("reported/derived/cf1_pyart.nc")[0]))


@pytest.fixture(scope="module")
def dataset(real):
    """The V05A granule, as gpm_api wrote it. Opened by xarray, it is what gpm_api had."""
    return xr.load_dataset(real("reported/derived/gpm_api_export.nc")[0])


def test_a_pair_from_memory_has_the_bias_of_its_files_and_says_so(radar, dataset, brisbane):
    before = copy.deepcopy(radar.fields), dataset.copy(deep=True)
    from_memory = estimate_bias(*read_pair(radar, dataset, band="S"))
    from_files = estimate_bias(*read_pair(*brisbane["v05"], band="S"))
    assert from_memory.bias_db == approx(from_files.bias_db, abs=0.05)
    assert from_memory.details["in_memory"] == ["ground", "satellite"]
    assert "ground and satellite data from memory" in estimate_text(from_memory)
    assert from_files.details["in_memory"] == [] and "memory" not in estimate_text(from_files)
    assert dataset.identical(before[1])
    for name, field in radar.fields.items():
        assert_array_equal(field["data"].data, before[0][name]["data"].data)


def test_a_dataset_that_the_user_has_cut_and_turned(dataset, brisbane):
    site = read_ground(brisbane["v05"][0]).site
    whole = read_satellite(brisbane["v05"][1], site)
    cut = dataset.isel(cross_track=slice(5, 30), range=slice(60, None)).transpose("range", ...)
    found = read_satellite(cut, site, radius_m=1e6)
    scans = np.abs(found.latitude[:, None, 0] - whole.latitude[:, 5]).argmin(0)
    assert (found.product, found.version) == (whole.product, whole.version)
    assert_array_equal(found.dbz[scans, :, :116], whole.dbz[:, 5:30, :116])
    assert_allclose(found.zenith_deg[scans], whole.zenith_deg[:, 5:30])


def test_an_edit_of_a_radar_is_what_is_read(radar):
    edited = radar.extract_sweeps([0, 2])
    (name,) = edited.fields
    edited.add_field_like(name, "mine", edited.fields[name]["data"] + 3)
    plain, mine = (read_ground(edited, field=field).sweeps[1].dbz for field in (name, "mine"))
    assert_allclose(mine[plain > 0], plain[plain > 0] + 3, atol=1e-4)


def test_what_is_neither_is_refused_by_name(radar, dataset):
    for ground, satellite, words in (
        (dataset, radar, "inputs swapped"),
        (radar, radar, "inputs swapped"),
        ([radar, radar], dataset, "Expected a path, but got a Radar"),
        (radar, dataset["lat"], "Expected a path, but got a DataArray"),
        (radar, dataset[["heightBB"]], "in memory: .*no corrected Ku-band reflectivity"),
    ):
        with pytest.raises(InputError, match=words):
            read_pair(ground, satellite)


@pytest.mark.filterwarnings("ignore")  # Py-ART deprecates its own readers.
def test_py_arts_misreading_of_rstart_in_odim_2_4_is_named(real, tmp_path):
    pyart = pytest.importorskip("pyart")
    path = shutil.copyfile(real("ground/odim/meteofrance/*")[0], tmp_path / "scan.h5")

    def as_radar(rstart_m):
        with h5py.File(path, "r+") as file:
            file.attrs["Conventions"] = np.bytes_("ODIM_H5/V2_4")
            file["dataset1/where"].attrs["rstart"] = rstart_m
        return pyart.aux_io.read_odim_h5(str(path))

    assert_allclose(*(read_ground(one).sweeps[0].range_m for one in (as_radar(0.0), path)))
    radar = as_radar(125.0)
    pyart.io.write_cfradial(str(tmp_path / "copy.nc"), radar)
    for source in (radar, tmp_path / "copy.nc"):
        with pytest.raises(InputError, match="125 km, because Py-ART reads the rstart"):
            read_ground(source)
    radar.range["data"] -= 125_000 - 125  # The user's own repair.
    assert_allclose(*(read_ground(one).sweeps[0].range_m for one in (radar, path)))
