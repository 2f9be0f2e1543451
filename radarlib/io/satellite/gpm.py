"""GPM 2A-Ku and 2A-DPR and TRMM 2A-PR, V04 to V08."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from radarlib.errors import InputError
from radarlib.io.satellite import granule
from radarlib.io.satellite.stored import Stored
from radarlib.io.satellite.swath import Swath, check_reflectivity
from radarlib.model import NO_ECHO, Array

_BINS = 176
_BIN_M = 125.0
_HIGHEST_FREEZING_M = 7000.0  # The tropics have it at 5 to 6 km.
_CLUTTER_TOP_BIN = 88  # 11 km above the ellipsoid, which no surface clutter reaches.
_SHIFT_M = 300.0  # binZeroDeg gives heightZeroDeg to a bin, plus half a bin of ellipsoid offset.
_MANY_RAYS = 0.05  # A fraction that a few anomalous profiles do not reach.
_ENOUGH_RAYS = 100  # Fewer may share a bin number by chance.
_BIN_VARIABLES = ("ClutterFreeBottom", "RealSurface", "StormTop", "BBPeak", "ZeroDeg")
_REFLECTIVITY = ("SLV/zFactorFinal", "SLV/zFactorCorrected")
VARIABLES = (
    *(*_REFLECTIVITY, "Latitude", "Longitude", "scanStatus/dataQuality"),
    *("VER/heightZeroDeg", "VER/binZeroDeg"),
    *("PRE/binClutterFreeBottom", "PRE/ellipsoidBinOffset", "PRE/localZenithAngle"),
    *("CSF/heightBB", "CSF/widthBB", "CSF/typePrecip"),
    *(f"ScanTime/{part}" for part in (*granule.TIME_PARTS, "SecondOfDay")),
)
_PRODUCTS = {"2AKu": "GPM 2A-Ku", "2ADPR": "GPM 2A-DPR", "2APR": "TRMM 2A-PR"}
# NASA's 2A.GPM.Ku.V7-20170308.20141206-S083332-E100603.004383.V05A.HDF5, and JAXA's
# GPMCOR_KUR_1412060833_1006_004383_L2S_DU2_05A.h5. The first V is the algorithm's version.
_NASA_PRODUCT = re.compile(r"2A(?!-ENV)\S*?[._](?:GPM|TRMM)[._](Ku|Ka|DPR|PR)[._]")
_JAXA_PRODUCT = re.compile(r"GPM(?:COR|TRM)_(KUR|KAR|DPR)_.*_L2S_")
_JAXA_ALGORITHMS = {"KUR": "2AKu", "KAR": "2AKa", "DPR": "2ADPR"}
_ORBIT_AND_VERSION = re.compile(r"[._](\d{6})[._](?:V|L2S_\w{3}_)(\d\d[A-Z])")


def gpm_granule(stored: Stored) -> granule.Granule:
    """Describe an open file. Its scans can be read for as long as it is open."""
    header = _header(stored)
    algorithm = header.get("AlgorithmID", "unnamed")
    product = next((v for key, v in _PRODUCTS.items() if algorithm.startswith(key)), None)
    reflectivity = stored.find(*_REFLECTIVITY)
    if reflectivity and "AlgorithmID" not in header:
        raise InputError(
            "it lacks the FileHeader, and its name does not give the product either, so Ku band "
            "cannot be told from Ka. Give it back its original name, or order it with the header."
        )
    if not (product and reflectivity) or _is_ka(stored):
        raise InputError(
            f"this {algorithm} product has no corrected Ku-band reflectivity. Order 2A-Ku, "
            "2A-DPR or 2A-PR with SLV/zFactorFinal (SLV/zFactorCorrected before V07)."
        )
    swath = Swath(stored)
    version = header.get("ProductVersion", "unknown")
    # From V07 a 2A-DPR has both bands on a fourth axis. xarray's drop=True leaves no label.
    is_labelled = 2 in reflectivity.shape or stored.find("radar_frequency")
    may_be_ka = product == "GPM 2A-DPR" and version >= "V07" and not is_labelled
    profiles = swath.profiles(reflectivity, "the reflectivity", _BINS)
    return granule.Granule(
        product=product,
        version=version,
        orbit=granule.orbit_number(header.get("GranuleNumber")),
        latitude=swath.latitude,
        longitude=swath.longitude,
        times=swath.times,
        read=partial(_read, swath, profiles, may_be_ka),
        simulated=header.get("Simulated") == "True",
    )


def _header(stored: Stored) -> dict[str, str]:
    """Return NASA's header. If it is gone, the file's names complete what is left of it."""
    if "AlgorithmID=" in stored.header.get("FileHeader", ""):
        return stored.header
    header = {}
    for name in (stored.path.name, stored.header.get("FileName", "")):
        if found := _NASA_PRODUCT.search(name):
            header["AlgorithmID"] = f"2A{found[1]}"
        elif found := _JAXA_PRODUCT.search(name):
            header["AlgorithmID"] = "2APR" if "GPMTRM" in name else _JAXA_ALGORITHMS[found[1]]
        if found := _ORBIT_AND_VERSION.search(name):
            header |= {"GranuleNumber": found[1], "ProductVersion": f"V{found[2]}"}
    if product := stored.attrs.get("gpm_api_product"):
        header["AlgorithmID"] = str(product).replace("-", "")
    return header | {key: value for key, value in stored.header.items() if value.strip()}


def _is_ka(stored: Stored) -> bool:
    """Tell whether gpm_api has kept only the Ka band of a 2A-DPR, or put it first."""
    labels = stored.find("radar_frequency")
    first = np.ravel(labels.data[...])[:2].tolist() if labels else []
    is_first = "Ka" in str(first[:1]) or first == [b"K", b"a"]
    return is_first or stored.header.get("ScanMode") in ("MS", "HS")


def _read(
    swath: Swath, profiles: Callable[[slice, bool], Array], may_be_ka: bool, scans: slice
) -> dict[str, Any]:
    stored = profiles(scans, True)
    dbz = np.where(stored > 0, stored, NO_ECHO).astype(np.float32)
    dbz[np.isposinf(stored)] = np.nan
    check_reflectivity(dbz, "its reflectivity")
    bottom = swath.by_ray("binClutterFreeBottom", scans, above=0)
    zenith_deg = swath.by_ray("localZenithAngle", scans, above=-90)
    rain_type = granule.rain_type(swath.by_ray("typePrecip", scans, above=0), 10_000_000)
    if may_be_ka:
        _check_outer_swath(dbz, zenith_deg, rain_type)
    _check_bin_numbers(swath, scans, last_bin=_BINS - int(np.isposinf(stored[0, 0]).argmin()))
    if bottom is not None:
        dbz[~(np.arange(_BINS) >= _BINS - bottom[..., None])] = np.nan
    dbz[swath.bad_scans(scans)] = np.nan
    orbits = swath.by_ray("gpm_granule_id", scans, above=0, per_scan=True)
    return {
        "orbit": None if orbits is None else int(np.nanmin(orbits)),
        "dbz": dbz,
        "bin_m": _BIN_M,
        "clutter_masked": bottom is not None,
        "bin_offset_m": swath.by_ray("ellipsoidBinOffset", scans, above=-1000),
        "zenith_deg": zenith_deg,
        "bright_band_m": swath.by_ray("heightBB", scans, above=0),
        "bright_band_width_m": swath.by_ray("widthBB", scans, above=0),
        "freezing_level_m": _freezing_level_m(swath, scans, zenith_deg),
        "rain_type": rain_type,
    }


def _check_outer_swath(dbz: Array, zenith_deg: Array | None, rain_type: Array | None) -> None:
    """Refuse one unlabelled band of a 2A-DPR if it did not measure the outer rays.

    Until May 2018, Ka band scanned only the inner 25 of the 49 rays. The rain type has no
    frequency axis, so it still shows the rain that Ku band saw in the outer rays.
    """
    silent = ~(dbz > 0).any(axis=(0, 2))  # The rays without an echo in any scan.
    rainy = np.zeros(silent.shape) if rain_type is None else np.isfinite(rain_type).sum(axis=0)
    is_unscanned = zenith_deg is not None and np.isnan(zenith_deg).all(axis=0).any()
    if is_unscanned or rainy[silent].sum() > _MANY_RAYS * rainy.sum():
        raise InputError(
            "this 2A-DPR holds one unlabelled band with no data in the outer rays, so it seems "
            'to be Ka band. Give both bands, or select radar_frequency="Ku" without drop=True.'
        )


def _check_bin_numbers(swath: Swath, scans: slice, last_bin: int) -> None:
    """Refuse profiles that were aligned on one of their bins, or renumbered from another.

    gpm_api moves the bin variables with the profiles, so the chosen one is the first or the last
    bin in every ray. `last_bin` is the number of the lowest stored bin, from 1 at the top.
    """
    for name in _BIN_VARIABLES:
        numbers = swath.by_ray(f"bin{name}", scans, above=0)
        if numbers is None or (numbers := numbers[np.isfinite(numbers)]).size < _ENOUGH_RAYS:
            continue
        is_aligned = np.isin(numbers, (1, last_bin)).all()
        if is_aligned or (name == "ClutterFreeBottom" and np.median(numbers) < _CLUTTER_TOP_BIN):
            raise _shifted(f"bin{name} is typically {np.median(numbers):.0f} of {_BINS}")


def _shifted(evidence: str) -> InputError:
    return InputError(
        f"its profiles were shifted or reversed in range ({evidence}), so their heights are lost. "
        "Give the data as they were before gpm_api's extract_dataset_above_bin, "
        "extract_dataset_below_bin or reverse_range."
    )


def _freezing_level_m(swath: Swath, scans: slice, zenith_deg: Array | None) -> Array | None:
    """Return the height of 0 °C, or else that of its bin.

    Where it freezes down to the ground there is no such height, and the bin lies past the last.
    If the two disagree, the profiles were shifted in range, and they are refused.
    """
    height_m = swath.by_ray("heightZeroDeg", scans, above=-1000)
    number = swath.by_ray("binZeroDeg", scans, above=0)
    if number is None:
        return height_m
    slant = np.cos(np.radians(0 if zenith_deg is None else np.nan_to_num(zenith_deg)))
    by_bin_m = np.maximum(_BINS - number, 0) * _BIN_M * slant
    by_bin_m[(by_bin_m > _HIGHEST_FREEZING_M) | (number > _BINS + 1)] = np.nan
    if height_m is None:
        return by_bin_m
    apart_m = np.where(number <= _BINS, np.abs(height_m - by_bin_m), np.nan)
    if (apart_m > _SHIFT_M).sum() > max(_ENOUGH_RAYS, _MANY_RAYS * apart_m.size):
        raise _shifted(f"binZeroDeg lies up to {np.nanmax(apart_m):.0f} m from heightZeroDeg")
    return np.where(np.isnan(height_m), by_bin_m, height_m)
