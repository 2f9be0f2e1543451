"""Granules as gpm_api, OPeNDAP and subsetters rewrite them, against their originals."""

import shutil

import h5py
import numpy as np
import pytest
import xarray as xr
from pyhdf.SD import SD
from pytest import approx

import radarlib
from radarlib import InputError, Site, estimate_bias, read_pair, read_satellite
from radarlib.io.satellite.gpm import VARIABLES

BRISBANE = Site(-27.7181, 153.24, 175)
SITES = {"Ku": Site(-66, 160, 0), "DPR": Site(-66, 160, 0), "PR": Site(-36, 175.8, 0)}
PARTS = ["Year", "Month", "DayOfMonth", "Hour", "Minute", "Second", "MilliSecond"]


def as_dataset(path):
    """The variables of a granule under their bare names, with its header."""
    if not h5py.is_hdf5(path):
        file = SD(str(path))
        found = {name: (info[0], file.select(name)[:]) for name, info in file.datasets().items()}
        return xr.Dataset(found, attrs={"FileHeader": file.attributes()["FileHeader"]})
    with h5py.File(path) as file:
        swath = file["FS" if "FS" in file else "NS"]
        items = {name.split("/")[-1]: swath[name] for name in VARIABLES if name in swath}
        found = {
            name: (item.attrs["DimensionNames"].decode().split(","), item[...])
            for name, item in items.items()
        }
        return xr.Dataset(found, attrs={"FileHeader": file.attrs["FileHeader"].decode()})


def profile(data):
    return next(name for name in data if "zfactor" in name.lower())


def with_cf_time(data):
    year, month, day, hour, minute, second = (data[part].values for part in PARTS[:6])
    texts = map("{}-{:02}-{:02}T{:02}:{:02}:{:02}".format, year, month, day, hour, minute, second)
    others = [name for name in (*PARTS, "SecondOfDay", "DayOfYear") if name in data]
    return data.drop_vars(others).assign_coords(time=("nscan", np.array(list(texts), "M8[ns]")))


def with_header_apart(data):
    pairs = (line.rstrip(";").split("=", 1) for line in data.FileHeader.split("\n") if "=" in line)
    return data.drop_attrs().assign_attrs({f"FileHeader.{key}": value for key, value in pairs})


def packed(data):
    name = profile(data)
    dbz = data[name] / (100 if name == "correctZFactor" else 1)
    data[name] = dbz.where(dbz > -99)
    data[name].encoding = {"dtype": "i2", "scale_factor": 0.01, "_FillValue": -32768}
    return data


def upside_down(data):
    bins = data[profile(data)].dims[2]
    return data.assign_coords({bins: np.arange(data.sizes[bins])}).isel(
        {bins: slice(None, None, -1)}
    )


REWRITES = {
    "bare names": lambda data: data,
    "other names": lambda data: data.rename(Latitude="lat", Longitude="lon"),
    "a prefix": lambda data: data.rename({name: f"Swath_{name}" for name in data}),
    "axes reversed": lambda data: data.transpose(*list(data[profile(data)].dims)[::-1], ...),
    "a CF time": with_cf_time,
    "the header apart": with_header_apart,
    "no header": lambda data: data.drop_attrs(),
    "packed": packed,
    "bins reversed": upside_down,
}


def assert_same(found, original):
    for name in ("product", "version", "orbit", "clutter_masked"):
        assert getattr(found, name) == getattr(original, name)
    assert abs(found.time - original.time) < np.timedelta64(1, "s")
    for name in ("dbz", "latitude", "zenith_deg", "bright_band_m", "freezing_level_m", "rain_type"):
        np.testing.assert_allclose(getattr(found, name), getattr(original, name), atol=0.006)


@pytest.mark.parametrize("rewrite", REWRITES)
@pytest.mark.parametrize("product", ["Ku", "DPR", "PR"])
def test_gpm_and_2a_pr(real, tmp_path, product, rewrite):
    path = real(f"satellite/2A.*.{product}.*")[0]
    REWRITES[rewrite](as_dataset(path)).to_netcdf(new := tmp_path / f"{path.name}.nc4")
    assert_same(read_satellite(new, SITES[product]), read_satellite(path, SITES[product]))


@pytest.mark.parametrize("rewrite", REWRITES)
def test_2a25_and_2a23(brisbane, tmp_path, rewrite):
    new = []
    for path in brisbane["2010"][1]:
        data = as_dataset(path)
        if "correctZFactor" in data or rewrite not in ("packed", "bins reversed", "axes reversed"):
            data = REWRITES[rewrite](data)
        new.append(tmp_path / f"{path.name}.nc")
        data.to_netcdf(new[-1], format="NETCDF3_64BIT")
    assert_same(read_satellite(new, BRISBANE), read_satellite(brisbane["2010"][1], BRISBANE))


@pytest.mark.parametrize(("factor", "attrs"), [(0.01, {"scale_factor": 100.0}), (1, {}), (100, {})])
def test_2a25s_dividing_scale_factor_however_a_tool_took_it(real, tmp_path, factor, attrs):
    (path,) = real("trmm/*2A25*")
    data = as_dataset(path)
    data["correctZFactor"] = (data["correctZFactor"].astype(float) * factor).assign_attrs(attrs)
    data.to_netcdf(tmp_path / "x")
    assert_same(read_satellite(tmp_path / "x", BRISBANE), read_satellite(path, BRISBANE))


def test_bins_that_gpm_api_has_cut_off_are_not_measured(real, tmp_path):
    (path,) = real("reported/derived/gpm_api_export.nc")
    with xr.open_dataset(path) as data:
        data.isel(range=slice(96, None)).to_netcdf(tmp_path / "x")
    cut, whole = (read_satellite(file, BRISBANE).dbz for file in (tmp_path / "x", path))
    np.testing.assert_array_equal(cut[..., :80], whole[..., :80])
    assert np.isnan(cut[..., 80:]).all()


@pytest.mark.parametrize(
    ("rewrite", "cause"),
    [
        (lambda data: data.drop_attrs(), "lacks the FileHeader, and its name"),
        (lambda data: data.isel(nbin=slice(None, None, -1)), "order of its bins was reversed"),
        (lambda data: data.isel(nbin=slice(100, None)), "76 range bins"),
        (lambda data: data.assign(zFactorCorrected=data.zFactorCorrected * 100), "scale_factor"),
        (lambda data: data.assign_coords(radar_frequency="Ka"), "no corrected Ku-band"),
    ],
)
def test_what_cannot_be_undone_is_refused_with_its_cause(brisbane, tmp_path, rewrite, cause):
    rewrite(as_dataset(brisbane["v05"][1][0])).to_netcdf(tmp_path / "x")
    with pytest.raises(InputError, match=cause):
        read_satellite(tmp_path / "x", BRISBANE)


def test_the_reported_granules_give_the_originals_bias(real, brisbane):
    volume, overpass = read_pair(*brisbane["v05"], band="S")
    plain = estimate_bias(volume, overpass)
    for pattern in ("gpm_api_export.nc", "no_header"):
        found = estimate_bias(volume, read_satellite(real(f"*/derived/{pattern}"), volume.site))
        assert found.bias_db == approx(plain.bias_db, abs=0.02)
        assert (found.details["product_version"], found.details["orbit"]) == ("V05A", 4383)
    cold = estimate_bias(volume, read_satellite(real("*/derived/gpm_cold*"), volume.site))
    assert cold.bias_db == approx(estimate_bias(volume, overpass, freezing_level_m=0).bias_db)


def test_a_freezing_level_is_taken_from_its_bin_where_its_height_is_fill(brisbane, tmp_path):
    path = shutil.copyfile(brisbane["v05"][1][0], tmp_path / "x")
    with h5py.File(path, "r+") as file:
        file["NS/VER/heightZeroDeg"][...] = -9999.9
    stated, by_bin = (read_satellite(f, BRISBANE) for f in (brisbane["v05"][1], path))
    assert by_bin.freezing_level_m == approx(stated.freezing_level_m, abs=200)


def test_a_rewritten_granule_is_described(real):
    (found,) = radarlib.inspect_files(real("reported/derived/gpm_api_export.nc"))
    assert (found["scans"], found["rays"], found["max_dbz"]) == (136, 49, 50.43)


def test_each_band_of_a_real_2a_dpr_without_its_label(real):
    (path,) = real("satellite/2A.*.DPR.*")
    data = as_dataset(path)
    assert_same(*(read_satellite(one, SITES["DPR"]) for one in (data.isel(nfreq=0), path)))
    with pytest.raises(InputError, match="seems to be Ka band"):
        read_satellite(data.isel(nfreq=1), SITES["DPR"])
