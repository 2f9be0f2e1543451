import bz2
import gzip
import sys

import h5py
import ncompress
import netCDF4
import numpy as np
import pyhdf.VS  # noqa: F401  (HDF.vstart needs it imported)
import pytest
from pyhdf.HDF import HC, HDF
from pyhdf.SD import SD
from pytest import approx

import radarlib
from radarlib import Site, read_satellite
from radarlib.simulate.writers import write_hdf4
from tests.helpers import datasets, rewrite_granule

SITE, BRISBANE = Site(35, 137, 100), Site(-27.7181, 153.24, 175)


def hdf4_variables(path):
    file = SD(str(path))
    return {name: file.select(name)[:] for name in file.datasets()}


@pytest.mark.parametrize(
    ("pattern", "product", "version"),
    [
        ("2A.GPM.Ku.*V06A*", "GPM 2A-Ku", "V06A"),
        ("2A.GPM.Ku.*V07A*", "GPM 2A-Ku", "V07A"),
        ("2A.GPM.DPR.*", "GPM 2A-DPR", "V07A"),
        ("2A.TRMM.PR.*", "TRMM 2A-PR", "V07A"),
    ],
)
def test_real_layouts_and_subsets_without_the_nadir_ray(real, tmp_path, pattern, product, version):
    (path,) = real(f"satellite/{pattern}")
    site = Site(-36, 175.8, 0) if "TRMM" in product else Site(-66, 160, 0)
    found = read_satellite(path, site)
    assert (found.product, found.version, found.dbz.shape) == (product, version, (10, 10, 176))
    assert found.zenith_deg[0, 0] == approx(-18, abs=0.1) and (found.zenith_deg < 0).all()
    bare = rewrite_granule(path, tmp_path / "bare", lambda n, a: None if "Zenith" in n else a)
    # Without zenith angles, the rays' place follows from their spacing, to about two rays.
    assert read_satellite(bare, site).zenith_deg == approx(found.zenith_deg, abs=1.6)


def test_dpr_gives_its_ku_frequency_at_the_files_own_heights(real):
    site, (path,) = Site(-66, 160, 0), real("satellite/2A.GPM.DPR.*")
    dpr, ku = read_satellite(path, site), read_satellite(real("satellite/2A.GPM.Ku.*V07A*"), site)
    assert np.isfinite(ku.dbz).sum() > 10
    np.testing.assert_allclose(dpr.dbz, ku.dbz, atol=0.5)  # Their attenuation corrections differ.
    slant = np.arange(176) * dpr.bin_m + dpr.bin_offset_m[0, 0]
    with h5py.File(path) as file:
        stated = file["FS/PRE/height"][0, 0][::-1]
    assert slant * np.cos(np.radians(dpr.zenith_deg[0, 0])) == approx(stated, rel=0.002, abs=1)


@pytest.mark.parametrize("name", ["1B.TRMM", "2A-ENV", "2A.GPM.Ka"])
def test_products_without_ku_reflectivity(real, name):
    with pytest.raises(
        radarlib.InputError, match=rf"{name}.*no corrected Ku-band reflectivity.*Order"
    ):
        read_satellite(real(f"satellite/not_reflectivity/{name}*"), SITE)


def test_gpm_clutter_bright_band_and_zenith_fallback(brisbane):
    old, new = (read_satellite(brisbane[case][1], BRISBANE, 1e6) for case in ("v04", "v05"))
    with h5py.File(brisbane["v05"][1][0]) as file:
        bottom, band = file["NS/PRE/binClutterFreeBottom"][...], file["NS/CSF/heightBB"][...]
    np.testing.assert_array_equal(np.isnan(new.dbz).sum(axis=-1), 176 - bottom)
    assert (band == 0).any() and np.isnan(new.bright_band_m[band <= 0]).all()
    assert new.clutter_masked and not old.clutter_masked
    assert old.zenith_deg[0] == approx(new.zenith_deg[0], abs=0.15)


def test_a_2a23_of_another_length_is_paired_by_scan_time(brisbane, real):
    same, longer = brisbane["2010"][1], [*real("trmm/2A-CS*2A23*"), *real("trmm/*2A25*")]
    first, second = (read_satellite(files, BRISBANE).bright_band_m for files in (same, longer))
    assert np.isfinite(first).sum() > 100
    np.testing.assert_array_equal(first, second)


def test_a_2a23_alone_or_of_another_orbit_is_refused(simulated):
    with pytest.raises(radarlib.InputError, match="2A23 has no Ku-band"):
        read_satellite(simulated()[1][1], SITE)
    with pytest.raises(radarlib.InputError, match="shares no scan"):
        read_satellite([simulated()[1][0], simulated(time="2002-06-30T03:25:00")[1][1]], SITE)


def test_2a25_codes_and_a_bad_scan(simulated, tmp_path):
    variables = hdf4_variables(simulated()[1][0])
    variables["correctZFactor"][:, 0, -4:] = 3050, 0, -9999, -8888
    variables["dataQuality"] = (np.arange(61) == 30).astype("i1")
    write_hdf4(tmp_path / "x", variables)
    dbz = read_satellite(tmp_path / "x", SITE, 1e6).dbz
    np.testing.assert_array_equal(dbz[0, 0, :4], [np.nan, np.nan, -np.inf, 30.5])
    assert np.isnan(dbz).all(axis=(1, 2)).nonzero()[0].tolist() == [30]


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, ncompress.compress])
def test_compressed_granules(simulated, pair, tmp_path, compress):
    (tmp_path / "x").write_bytes(compress(simulated()[1][0].read_bytes()))
    np.testing.assert_array_equal(read_satellite(tmp_path / "x", SITE).dbz, pair[1].dbz)


def test_2a25_version_6_across_midnight(simulated, tmp_path):
    source = simulated(longitude=-179.95, time="2002-12-31T23:59:58")[1][0]
    v7, path = hdf4_variables(source), tmp_path / "v6"
    metadata = (
        "OBJECT=OrbitNumber;\n\tValue=29237;\nOBJECT=RangeBeginningDate;\n\tValue=2002/12/31;\n"
    )
    position = np.stack([v7["Latitude"], v7["Longitude"]], -1)
    write_hdf4(
        path,
        {"geolocation": position, "correctZFactor": v7["correctZFactor"]},
        CoreMetadata=metadata,
    )
    second = v7["Hour"] * 3600.0 + v7["Minute"] * 60.0 + v7["Second"] + v7["MilliSecond"] / 1000
    file = HDF(str(path), HC.WRITE)
    tables = file.vstart()
    table = tables.create("scan_time", [("scanTime", HC.FLOAT64, 1)])
    table.write([[value] for value in second.tolist()])
    table.detach(), tables.end(), file.close()
    old, new = (read_satellite(f, Site(35, -179.95, 0)) for f in (path, source))
    assert (old.version, old.orbit) == ("v6", 29237) and str(old.scan_time[-1]).startswith("2003")
    np.testing.assert_array_equal(old.scan_time, new.scan_time)
    np.testing.assert_array_equal(old.dbz, new.dbz)


def test_v08_as_netcdf(editable, tmp_path):
    with h5py.File(editable[1]) as old, netCDF4.Dataset(tmp_path / "v08.nc", "w") as new:
        new.FileHeader = "AlgorithmID=2AKu;\nProductVersion=V08A;\n"
        for name, size in zip(("nscan", "nray", "nbin"), (61, 49, 176), strict=True):
            new.createDimension(name, size)
        for name, item in datasets(old).items():
            new.createVariable(name, item.dtype.name, tuple(new.dimensions)[: item.ndim])[:] = item[
                ...
            ]
    found = read_satellite(tmp_path / "v08.nc", SITE)
    assert found.version == "V08A"
    np.testing.assert_array_equal(found.dbz, read_satellite(editable[1], SITE).dbz)


def test_a_long_granule_is_read_only_near_the_site_and_timed_there(editable, tmp_path):
    def lengthen(name, values):
        far = {"Latitude": values - 30, "ScanTime/Minute": values - 10}.get(name, values)
        return np.concatenate([far, far, far, values, np.full_like(values, -9999)])

    found = read_satellite(rewrite_granule(editable[1], tmp_path / "long", lengthen), SITE)
    assert abs(found.time - np.datetime64("2002-06-29T18:25:00")) < np.timedelta64(400, "ms")
    assert len(found.dbz) == approx(2 * 135 / 4.97, abs=1)


def test_a_scan_with_no_position_is_dropped_not_the_file(editable):
    with h5py.File(editable[1], "r+") as file:
        for name in ("Latitude", "Longitude", "ScanTime/Year"):
            file["FS"][name][30] = -9999
    for method in ("paper", "volume"):
        found = radarlib.estimate_bias(*radarlib.read_pair(*editable), method)
        assert found.samples[["x_m", "gap_s"]].notna().all(axis=None) and found.n > 500


def test_hdf4_variables_are_closed_with_their_file(simulated):
    """pyhdf would else close them at some later time, by a number that another file has by then."""
    from radarlib.io.satellite.stored import open_granule_file

    with open_granule_file(simulated()[1][0]) as stored:
        *_, data = stored.find("correctZFactor")
        assert data._id
    assert data._id is None


def test_without_pyhdf_an_hdf4_granule_says_what_to_install(simulated, monkeypatch, command):
    granules = simulated()[1]
    monkeypatch.setitem(sys.modules, "pyhdf.SD", None)
    status, _, error = command("inspect", granules[0])
    assert status == 1 and "the file is HDF4, and pyhdf is not installed" in error


def test_without_pyhdf_the_simulated_cases_still_run(pair, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyhdf.SD", None)
    scenario = radarlib.Scenario(seed=3, bias_db=-4.0, band="S")
    _, overpass = radarlib.read_pair(*radarlib.simulate_overpass(scenario, tmp_path))
    assert (overpass.product, overpass.simulated) == ("TRMM 2A25", True)
    np.testing.assert_array_equal(overpass.dbz, pair[1].dbz)
    np.testing.assert_array_equal(overpass.bright_band_m, pair[1].bright_band_m)
