"""GPM 2A-Ku and 2A-DPR and TRMM 2A-PR, V04 to V08 (HDF5, or netCDF-4 which is HDF5 too)."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from radarlib.errors import InputError
from radarlib.model import NO_ECHO, Array
from radarlib.read import granule
from radarlib.read.content import check_size, plain
from radarlib.units import duration

_BINS, _BIN_M = 176, 125.0
_REFLECTIVITY = ("SLV/zFactorFinal", "SLV/zFactorCorrected")
_PRODUCTS = {"2AKu": "GPM 2A-Ku", "2ADPR": "GPM 2A-DPR", "2APR": "TRMM 2A-PR"}


@contextmanager
def open_gpm(path: Path) -> Iterator[granule.Granule]:
    """Open a granule. Its scans can be read until the block ends."""
    with h5py.File(path) as file:
        header = granule.parse_header(str(plain(file.attrs.get("FileHeader", ""))))
        algorithm = header.get("AlgorithmID", "unnamed")
        product = next((v for key, v in _PRODUCTS.items() if algorithm.startswith(key)), None)
        swath = file.get("FS", file.get("NS", {}))
        name = next((name for name in _REFLECTIVITY if name in swath), None)
        if not (product and name):
            raise InputError(
                f"this {algorithm} product has no corrected Ku-band reflectivity. Order 2A-Ku, "
                "2A-DPR or 2A-PR with SLV/zFactorFinal (SLV/zFactorCorrected before V07)."
            )
        if missing := [key for key in ("Latitude", "Longitude", "ScanTime") if key not in swath]:
            raise InputError(f"this subset lacks {' and '.join(missing)}. Order it again with it.")
        if swath[name].shape[2] != _BINS:
            raise InputError(f"it has {swath[name].shape[2]} range bins. Order all {_BINS}.")
        check_size(swath["Latitude"].size * _BINS, "the swath")
        yield granule.Granule(
            product,
            header.get("ProductVersion", "unknown"),
            granule.orbit_number(header.get("GranuleNumber")),
            *granule.positions(swath["Latitude"][...], swath["Longitude"][...]),
            times=partial(_times, swath["ScanTime"]),
            read=partial(_read, swath, name),
            simulated=header.get("Simulated") == "True",
        )


def _times(group: h5py.Group, scans: slice) -> Array:
    parts = {name: group[name][scans] for name in granule.TIME_PARTS if name in group}
    if "Hour" not in parts and "SecondOfDay" in group:
        midnight = granule.times_from_parts(parts | dict.fromkeys(granule.TIME_PARTS[3:], 0))
        return midnight + duration(group["SecondOfDay"][scans])
    return granule.times_from_parts(parts)


def _read(swath: h5py.Group, reflectivity: str, scans: slice) -> dict[str, Any]:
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
