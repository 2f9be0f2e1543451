"""The real Brisbane granule, joined, shifted and cut to one band as gpm_api's users do."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from radarlib import (
    InputError,
    Site,
    UnusableOverpassError,
    estimate_bias,
    read_ground,
    read_pair,
    read_satellite,
)
from radarlib.app.archive.holdings import passes

BRISBANE = Site(-27.7181, 153.24, 175)
DAY = np.timedelta64(24, "h")
Z = "zFactorCorrected"


@pytest.fixture(scope="module")
def dataset(real):
    return xr.load_dataset(real("reported/derived/gpm_api_export.nc")[0])


@pytest.fixture(scope="module")
def clean(dataset):
    return read_satellite(dataset, BRISBANE)


def later(data, days):
    """A made-up pass, 5 dB stronger."""
    moved = data.assign_coords(time=data.time + days * DAY, gpm_granule_id=data.gpm_granule_id + 16)
    return moved.assign({Z: data[Z] + 5})


def joined(*parts):
    return xr.concat(parts, "along_track", data_vars="minimal", coords="minimal", compat="override")


def test_both_methods_use_the_pass_nearest_in_time(dataset, clean, brisbane):
    several = joined(later(dataset, -1), dataset, later(dataset, 1))
    volume, overpass = read_pair(brisbane["v05"][0], several, band="S")
    assert (overpass.time, overpass.orbit) == (clean.time, 4383)
    for method in ("volume", "paper"):
        found, alone = (estimate_bias(volume, one, method=method) for one in (overpass, clean))
        assert found.bias_db == alone.bias_db


def test_several_passes_need_a_time_and_find_lists_each(dataset, clean, tmp_path):
    both = joined(dataset, later(dataset, 1))
    with pytest.raises(InputError, match=r"2 overpasses.*`near`"):
        read_satellite(both, BRISBANE)
    second = read_satellite(both, BRISBANE, near=clean.time + DAY)
    assert (second.time, second.orbit) == (clean.time + DAY, 4399)
    assert read_satellite(both.drop_vars("gpm_granule_id"), BRISBANE, near=clean.time).orbit is None
    both.drop_encoding().to_netcdf(tmp_path / "x")
    assert [one.time for one in passes(tmp_path / "x", [BRISBANE])] == [clean.time, second.time]


def test_a_scan_with_a_wrong_time_is_no_pass_of_its_own(dataset, clean):
    times = dataset.time.values.copy()
    times[60] += DAY
    found = read_satellite(dataset.assign_coords(time=("along_track", times)), BRISBANE)
    wrong = found.scan_time > clean.time + DAY / 2
    assert wrong.sum() == 1 and np.isnan(found.dbz[wrong]).all()
    assert_array_equal(found.dbz[~wrong], clean.dbz[~wrong])


def test_of_whole_lazy_orbits_only_the_nearby_scans_are_read(dataset, clean):
    """Four made-up orbits of 7,888 scans. Each starts with the real scans, and the rest is far."""
    own = dataset.sizes["along_track"]
    scans = np.arange(4 * 58 * own)
    orbit, within = np.divmod(scans, 58 * own)
    read = []

    class Profiles:
        shape, dtype, ndim = (49, len(scans), 176), np.dtype("f4"), 3

        def __getitem__(self, index):
            read.extend(scans[index[1]])
            return dataset[Z].values[index[0], scans[index[1]] % own, index[2]]

    data = dataset[["binClutterFreeBottom"]].isel(along_track=scans % own)
    data["lon"] = data.lon - xr.DataArray(90 * (within >= own), dims="along_track")
    data["time"] = data.time + xr.DataArray((orbit - 2) * DAY, dims="along_track")
    lazy = da.from_array(Profiles(), (49, 10, 176), name=False, meta=np.empty((0, 0, 0), "f4"))
    data[Z] = (dataset[Z].dims, lazy)
    assert_array_equal(read_satellite(data, BRISBANE, near=clean.time).dbz, clean.dbz)
    assert set(orbit[read]) == {2} and len(clean.dbz) <= len(read) <= len(clean.dbz) + 20


def aligned(data, bins, above, size=176):
    """Move each profile so that `bins` is its last bin or its first, as gpm_api 0.4.1 does."""
    shift = bins.reset_coords(drop=True) - (size if above else 1)
    source = xr.DataArray(np.arange(1, size + 1), dims="range") + shift
    index = source.fillna(1).clip(1, 176).astype(int) - 1
    profiles = data[Z].variable.isel(range=index.variable)
    moved = data.drop_dims("range").assign(
        {Z: profiles.where(source.variable == index.variable + 1)}
    )
    for name in (name for name in data if name.startswith("bin")):
        number = data[name] - shift
        moved[name] = number.where((number >= 1) & (number <= size))
    return moved.assign_coords(
        range=np.arange(1, size + 1), gpm_range_id=("range", np.arange(size))
    )


@pytest.mark.parametrize("size", [176, 100])
@pytest.mark.parametrize("above", [True, False])
@pytest.mark.parametrize("name", ["binClutterFreeBottom", "binZeroDeg"])
def test_profiles_aligned_on_a_bin_are_refused(dataset, name, above, size):
    with pytest.raises(InputError, match=r"shifted|reversed"):
        read_satellite(aligned(dataset, dataset[name], above, size), BRISBANE)


@pytest.mark.parametrize("kept", [["binClutterFreeBottom"], ["binZeroDeg", "heightZeroDeg"]])
def test_either_variable_shows_the_shift(dataset, kept):
    shifted = aligned(dataset[[Z, *kept]], dataset.binClutterFreeBottom, above=True)
    with pytest.raises(InputError, match=f"{kept[0]}.*extract_dataset_above_bin"):
        read_satellite(shifted, BRISBANE)


@pytest.mark.parametrize("bins", [slice(None, None, -1), slice(40, 160), slice(170, 60, -1)])
def test_bins_that_keep_their_numbers_keep_their_heights(dataset, clean, bins):
    found = read_satellite(dataset.isel(range=bins), BRISBANE).dbz[..., ::-1]
    assert_array_equal(found[..., bins], clean.dbz[..., ::-1][..., bins])
    assert np.isnan(np.delete(found, bins, axis=-1)).all()


@pytest.mark.parametrize("dropped", [[], ["localZenithAngle"], ["typePrecip"]])
def test_ka_without_its_label_is_told_by_its_narrow_swath(dataset, clean, dropped):
    """A made-up 2A-DPR: the Ka band is the inner 25 rays of the real Ku band."""
    dpr = dataset.assign_attrs(AlgorithmID="2ADPR", gpm_api_product="2A-DPR", ProductVersion="V07A")
    inner = abs(xr.DataArray(np.arange(49), dims="cross_track") - 24) <= 12
    for name in (Z, "localZenithAngle"):
        dpr[name] = xr.concat([dpr[name], dpr[name].where(inner)], "radar_frequency")
    dpr = dpr.assign_coords(radar_frequency=["Ku", "Ka"]).drop_vars(dropped)
    with pytest.raises(InputError, match="seems to be Ka band"):
        read_satellite(dpr.sel(radar_frequency="Ka", drop=True), BRISBANE)
    ku = read_satellite(dpr.sel(radar_frequency="Ku", drop=True), BRISBANE)
    assert_array_equal(ku.dbz, clean.dbz)


@pytest.fixture(scope="module")
def ground(brisbane):
    return read_ground(brisbane["v05"][0], band="S")


@pytest.mark.parametrize(
    "bins", [slice(None, None, 2), slice(1, None, 3), slice(0, 100), slice(170, None)]
)
def test_missing_range_bins_are_not_reported_as_too_little_rain(dataset, ground, bins):
    overpass = read_satellite(dataset.isel(range=bins), BRISBANE)
    with pytest.raises(UnusableOverpassError, match="of the satellite's 176 range bins have data"):
        estimate_bias(ground, overpass)


def test_every_second_bin_is_enough_for_a_cappi(dataset, clean, ground):
    thinned = read_satellite(dataset.isel(range=slice(None, None, 2)), BRISBANE)
    expected_db = estimate_bias(ground, clean, "paper").bias_db
    assert estimate_bias(ground, thinned, "paper").bias_db == pytest.approx(expected_db, abs=0.1)


def test_a_complete_granule_without_rain_keeps_that_cause(dataset, ground):
    dry = read_satellite(dataset.assign({Z: dataset[Z] * 0}), BRISBANE)
    with pytest.raises(UnusableOverpassError, match="no rain"):
        estimate_bias(ground, dry)
