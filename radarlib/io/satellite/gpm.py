"""Read GPM 2A-Ku, GPM 2A-DPR and TRMM 2A-PR granules, of versions V04 to V08."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from radarlib.errors import InputError
from radarlib.io.satellite import granule
from radarlib.io.satellite.granule import SwathReader
from radarlib.io.satellite.stored import GranuleFile
from radarlib.model import NO_ECHO, Array

_BINS = 176  # The file numbers them from 1 at the top. The last is at the ellipsoid.
_BIN_M = 125.0
_HIGHEST_FREEZING_M = 7000.0  # The freezing level in the tropics is at 5 to 6 km.
_CLUTTER_TOP_BIN = 88  # 11 km above the ellipsoid, which no surface clutter reaches.
# binZeroDeg normally agrees with heightZeroDeg to one bin, plus half a bin of ellipsoid offset.
_SHIFT_M = 300.0
_MANY_RAYS = 0.05  # A fraction that a few anomalous profiles do not reach.
_ENOUGH_RAYS = 100  # Fewer may share a bin number by chance.
_BIN_VARIABLES = ("ClutterFreeBottom", "RealSurface", "StormTop", "BBPeak", "ZeroDeg")
_REFLECTIVITY = ("SLV/zFactorFinal", "SLV/zFactorCorrected")
# The variables that a subset of a granule should contain.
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


def gpm_granule(stored: GranuleFile) -> granule.Granule:
    """Identify the product in an open GPM-format file, and return it as a `Granule`.

    An `InputError` is raised unless the file has attenuation-corrected Ku-band reflectivity.
    """
    header = _header(stored)
    algorithm = header.get("AlgorithmID", "unnamed")
    product = next((v for key, v in _PRODUCTS.items() if algorithm.startswith(key)), None)
    reflectivity = stored.find(*_REFLECTIVITY)
    if reflectivity and "AlgorithmID" not in header:
        raise InputError(
            "the file lacks the FileHeader, and its name does not identify the product, so it may "
            "hold Ku or Ka band. Restore the file's original name, or order it with the header."
        )
    if not (product and reflectivity) or _is_ka(stored):
        raise InputError(
            f"this {algorithm} product has no corrected Ku-band reflectivity. Order 2A-Ku, "
            "2A-DPR or 2A-PR with SLV/zFactorFinal (SLV/zFactorCorrected before V07)."
        )
    swath = SwathReader(stored)
    version = header.get("ProductVersion", "unknown")
    # From V07 a 2A-DPR has both bands on a fourth axis. xarray's drop=True leaves no label.
    is_labelled = 2 in reflectivity.shape or stored.find("radar_frequency")
    may_be_ka = product == "GPM 2A-DPR" and version >= "V07" and not is_labelled
    profiles = swath.profiles(reflectivity, "the reflectivity", _BINS)
    return granule.Granule(
        product=product,
        version=version,
        orbit=granule.orbit_number(header.get("GranuleNumber")),
        swath=swath,
        read=partial(_read, swath, profiles, may_be_ka),
        simulated=header.get("Simulated") == "True",
    )


def _header(stored: GranuleFile) -> dict[str, str]:
    """Return the entries of NASA's FileHeader.

    If the header was removed, the product, the orbit and the version are taken from the remaining
    attributes or from the file's name.
    """
    if "AlgorithmID=" in stored.header.get("FileHeader", ""):
        return stored.header
    header = {}
    for name in (stored.path.name, stored.header.get("FileName", "")):
        if match := _NASA_PRODUCT.search(name):
            header["AlgorithmID"] = f"2A{match[1]}"
        elif match := _JAXA_PRODUCT.search(name):
            header["AlgorithmID"] = "2APR" if "GPMTRM" in name else _JAXA_ALGORITHMS[match[1]]
        if match := _ORBIT_AND_VERSION.search(name):
            header |= {"GranuleNumber": match[1], "ProductVersion": f"V{match[2]}"}
    if product := stored.attrs.get("gpm_api_product"):
        header["AlgorithmID"] = str(product).replace("-", "")
    return header | {key: value for key, value in stored.header.items() if value.strip()}


def _is_ka(stored: GranuleFile) -> bool:
    """Return whether the first or only band of a gpm_api Dataset is labelled as Ka band."""
    labels = stored.find("radar_frequency")
    first = np.ravel(labels.data[...])[:2].tolist() if labels else []
    is_first = "Ka" in str(first[:1]) or first == [b"K", b"a"]
    return is_first or stored.header.get("ScanMode") in ("MS", "HS")


def _read(
    swath: SwathReader, profiles: Callable[[slice, bool], Array], may_be_ka: bool, scans: slice
) -> dict[str, Any]:
    """Read a slice of scans, and return the fields of an `Overpass` by name.

    The reflectivity is NaN in the surface clutter, in scans of bad quality, and in bins that a
    subset lacks. `may_be_ka` marks a 2A-DPR with a single unlabelled band, which is then checked.
    """
    stored = profiles(scans, True)
    dbz = np.where(stored > 0, stored, NO_ECHO).astype(np.float32)
    dbz[np.isposinf(stored)] = np.nan
    granule.check_reflectivity(dbz, "the reflectivity")
    bottom = swath.by_ray("binClutterFreeBottom", scans, above=0)
    zenith_deg = swath.by_ray("localZenithAngle", scans, above=-90)
    rain_type = granule.major_rain_type(swath.by_ray("typePrecip", scans, above=0), 10_000_000)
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
    """Raise an `InputError` if the single, unlabelled band of a 2A-DPR seems to be Ka band.

    Until May 2018, Ka band scanned only the inner 25 of the 49 rays. The rain type has no frequency
    axis, so it still shows the rain that Ku band saw in the outer rays.
    """
    has_no_echo = ~(dbz > 0).any(axis=(0, 2))  # The rays without an echo in any scan.
    rainy = np.zeros(has_no_echo.shape) if rain_type is None else np.isfinite(rain_type).sum(axis=0)
    is_unscanned = zenith_deg is not None and np.isnan(zenith_deg).all(axis=0).any()
    if is_unscanned or rainy[has_no_echo].sum() > _MANY_RAYS * rainy.sum():
        raise InputError(
            "this 2A-DPR holds one unlabelled band with no data in the outer rays, so it seems "
            'to be Ka band. Give both bands, or select radar_frequency="Ku" without drop=True.'
        )


def _check_bin_numbers(swath: SwathReader, scans: slice, last_bin: int) -> None:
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
            raise _shift_error(f"bin{name} is typically {np.median(numbers):.0f} of {_BINS}")


def _shift_error(evidence: str) -> InputError:
    """Return the error for profiles whose bins were moved in range, quoting the `evidence`."""
    return InputError(
        f"the profiles were shifted or reversed in range ({evidence}), so their heights are lost. "
        "Give the data as they were before gpm_api's extract_dataset_above_bin, "
        "extract_dataset_below_bin or reverse_range."
    )


def _freezing_level_m(swath: SwathReader, scans: slice, zenith_deg: Array | None) -> Array | None:
    """Return the height of the 0 °C level in metres, as (scans, rays), or None if it is absent.

    The height is ``heightZeroDeg``, or is computed from ``binZeroDeg`` where that is missing. Where
    the air is freezing down to the ground, only the bin is given, and the height becomes 0. If the
    two variables disagree, the profiles were shifted in range, and an `InputError` is raised.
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
        raise _shift_error(f"binZeroDeg lies up to {np.nanmax(apart_m):.0f} m from heightZeroDeg")
    return np.where(np.isnan(height_m), by_bin_m, height_m)
