"""GPM 2A-Ku and 2A-DPR and TRMM 2A-PR, V04 to V08 (HDF5, or netCDF-4 which is HDF5 too)."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from radarlib.errors import InputError
from radarlib.model import NO_ECHO, Array
from radarlib.read.content import check_shape, plain
from radarlib.read.packed import head
from radarlib.read.satellite import granule
from radarlib.units import duration

_BINS, _BIN_M = 176, 125.0
_REFLECTIVITY = ("SLV/zFactorFinal", "SLV/zFactorCorrected")
VARIABLES = (
    *(*_REFLECTIVITY, "Latitude", "Longitude", "scanStatus/dataQuality", "VER/heightZeroDeg"),
    *("PRE/binClutterFreeBottom", "PRE/ellipsoidBinOffset", "PRE/localZenithAngle"),
    *("CSF/heightBB", "CSF/widthBB", "CSF/typePrecip"),
    *(f"ScanTime/{part}" for part in (*granule.TIME_PARTS, "SecondOfDay")),
)
_PRODUCTS = {"2AKu": "GPM 2A-Ku", "2ADPR": "GPM 2A-DPR", "2APR": "TRMM 2A-PR"}


@contextmanager
def open_gpm(path: Path) -> Iterator[granule.Granule]:
    """Open a granule. Its scans can be read until the block ends."""
    with _open(path) as (attrs, variables):
        text = next((attrs[key] for key in attrs if key.endswith("FileHeader")), "")
        header = granule.parse_header(str(plain(text)))
        algorithm = header.get("AlgorithmID", "unnamed")
        product = next((v for key, v in _PRODUCTS.items() if algorithm.startswith(key)), None)
        swath = _swath(variables)
        name = next((name for name in _REFLECTIVITY if name in swath), None)
        if not (product and name):
            raise InputError(
                f"this {algorithm} product has no corrected Ku-band reflectivity. Order 2A-Ku, "
                "2A-DPR or 2A-PR with SLV/zFactorFinal (SLV/zFactorCorrected before V07)."
            )
        if missing := [
            key for key in ("Latitude", "Longitude", "ScanTime/Year") if key not in swath
        ]:
            raise InputError(f"this subset lacks {' and '.join(missing)}. Order it again with it.")
        if swath[name].shape[2] != _BINS:
            raise InputError(f"it has {swath[name].shape[2]} range bins. Order all {_BINS}.")
        yield granule.Granule(
            product,
            header.get("ProductVersion", "unknown"),
            granule.orbit_number(header.get("GranuleNumber")),
            *granule.positions(swath["Latitude"][...], swath["Longitude"][...]),
            times=partial(_times, swath),
            read=partial(_read, swath, name),
            simulated=header.get("Simulated") == "True",
        )


@contextmanager
def _open(path: Path) -> Iterator[tuple[Any, Any]]:
    """Yield the attributes and the variables. Subsetting services also write classic netCDF."""
    if head(path).startswith(b"CDF"):
        import netCDF4

        with netCDF4.Dataset(path) as flat:
            flat.set_auto_maskandscale(False)
            yield flat.__dict__, flat.variables
    else:
        with h5py.File(path) as file:
            yield file.attrs, file


def _swath(variables: Any) -> dict[str, Any]:
    """Return the variables that are read, also where groups are flattened: FS_SLV_zFactorFinal."""
    paths = {re.sub(r"[\W_]+", "/", key).strip("/"): key for key in variables}
    prefix = next((p for p in ("FS", "NS") if p in paths or f"{p}/Latitude" in paths), "")
    keys = {name: f"{prefix}/{name}".lstrip("/") for name in VARIABLES}
    keys = {name: paths.get(key, key) for name, key in keys.items()}
    swath = {name: variables[key] for name, key in keys.items() if key in variables}
    for name, variable in swath.items():
        check_shape(variable.shape, name)
    return swath


def _times(swath: dict[str, Any], scans: slice) -> Array:
    parts = {k[9:]: v[scans] for k, v in swath.items() if k.startswith("ScanTime/")}
    if "Hour" not in parts and "SecondOfDay" in parts:
        midnight = granule.times_from_parts(parts | dict.fromkeys(granule.TIME_PARTS[3:], 0))
        return midnight + duration(parts["SecondOfDay"])
    return granule.times_from_parts(parts)


def _read(swath: dict[str, Any], reflectivity: str, scans: slice) -> dict[str, Any]:
    def ku(name: str, ndim: int = 2) -> Any:
        """Return a variable, without its frequency axis if it has one, or None."""
        if name not in swath:
            return None
        return swath[name][scans, ..., 0] if swath[name].ndim > ndim else swath[name][scans]

    stored = ku(reflectivity, 3)[..., ::-1]
    dbz = np.where(stored > 0, stored, np.float32(NO_ECHO)).astype(np.float32)
    if (bottom := ku("PRE/binClutterFreeBottom")) is not None:
        dbz[np.arange(_BINS) < _BINS - bottom[..., None].astype(int)] = np.nan
    if (quality := ku("scanStatus/dataQuality", 1)) is not None:
        dbz[quality != 0] = np.nan
    return {
        "dbz": dbz,
        "bin_m": _BIN_M,
        "clutter_masked": bottom is not None,
        "bin_offset_m": granule.where_above(ku("PRE/ellipsoidBinOffset"), -1000),
        "zenith_deg": granule.where_above(ku("PRE/localZenithAngle"), -90),
        "bright_band_m": granule.where_above(ku("CSF/heightBB"), 0),
        "bright_band_width_m": granule.where_above(ku("CSF/widthBB"), 0),
        "freezing_level_m": granule.where_above(ku("VER/heightZeroDeg"), -1000),
        "rain_type": granule.rain_type(ku("CSF/typePrecip"), 10_000_000),
    }
