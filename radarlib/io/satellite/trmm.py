"""Read the TRMM products 2A25 (reflectivity) and 2A23 (rain type), of versions 6 and 7."""

import re
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from radarlib.errors import InputError
from radarlib.io.content import as_number
from radarlib.io.satellite import granule
from radarlib.io.satellite.granule import SwathReader
from radarlib.io.satellite.stored import GranuleFile, Variable
from radarlib.model import NO_ECHO, Array
from radarlib.units import duration

_BINS = 80
_BIN_M = 250.0
_COUNTS_PER_DB = 100
_ORBIT = re.compile(r"2A2[35]\b.*\.(\d{5,6})\.[67]A?\.")  # In a file's name.


def is_trmm(stored: GranuleFile) -> bool:
    """Return whether a file is a TRMM 2A25 or 2A23, judging by its header or its variables."""
    is_named = stored.header.get("AlgorithmID", "").startswith(("2A25", "2A23"))
    return is_named or stored.find("correctZFactor", "HBB", "rainType", "freezH") is not None


def trmm_granule(stored: GranuleFile) -> granule.Granule:
    """Identify the product and version of an open 2A25 or 2A23, and return it as a `Granule`."""
    header = stored.header
    algorithm = header.get("AlgorithmID", "")
    reflectivity = stored.find("correctZFactor")
    is_2a23 = algorithm.startswith("2A23") or (stored.find("HBB") and "2A25" not in algorithm)
    if not (reflectivity or is_2a23):
        raise InputError(
            f"this {algorithm or 'TRMM'} product has no corrected Ku-band reflectivity. "
            f"Order 2A25 with all {_BINS} bins of correctZFactor."
        )
    if stored.find("geolocation"):
        metadata = "\n".join(str(value) for value in stored.attrs.values())
        version = "6"
        orbit = _v6_value(metadata, "OrbitNumber", r"\d+")
        swath = SwathReader(stored, _v6_times(stored.path, metadata) if stored.is_hdf4 else None)
    else:
        version = header.get("ProductVersion") or "7"
        named = _ORBIT.search(f"{header.get('FileName')} {stored.path.name}")
        orbit = header.get("GranuleNumber") or (named[1] if named and not algorithm else None)
        swath = SwathReader(stored)
    read_dbz = None
    if reflectivity:
        profiles = swath.profiles(reflectivity, "correctZFactor", _BINS)
        read_dbz = partial(_dbz, reflectivity, profiles)
    return granule.Granule(
        product="TRMM 2A25" if reflectivity else "TRMM 2A23",
        version=f"v{version}",
        orbit=granule.orbit_number(orbit),
        swath=swath,
        read=partial(_read, swath, read_dbz),
        simulated=header.get("Simulated") == "True",
    )


def _v6_value(metadata: str, name: str, pattern: str) -> str | None:
    """Return the value of the object `name` in version 6's ODL metadata, if it fits `pattern`."""
    match = re.search(rf'OBJECT\s*=\s*{name}\b.*?VALUE\s*=\s*"?({pattern})', metadata, re.I | re.S)
    return match[1] if match else None


def _v6_times(path: Path, metadata: str) -> Array:
    """Return the UTC time of each scan of a version 6 granule.

    The second of the day is in the HDF4 table ``scan_time``, and the date is in the metadata.
    """
    import pyhdf.VS  # noqa: F401  (HDF.vstart needs it imported)
    from pyhdf.HDF import HDF

    day = _v6_value(metadata, "RangeBeginningDate", r"\d{4}[-/]\d\d[-/]\d\d")
    if day is None:
        raise InputError("the metadata have no RangeBeginningDate. Order the granule again.")
    with ExitStack() as stack:
        file = HDF(str(path))
        stack.callback(file.close)
        tables = file.vstart()
        stack.callback(tables.end)
        table = tables.attach("scan_time")
        stack.callback(table.detach)
        second = np.array([row[0] for row in table[:]], float)
    valid = second >= 0
    begin = _v6_value(metadata, "RangeBeginningTime", r"\d\d")
    first = second[valid][0] if begin is None else int(begin) * 3600
    second[second < first - 12 * 3600] += 24 * 3600  # The orbit crossed midnight.
    times = np.datetime64(day.replace("/", "-"), "ms") + duration(second)
    return np.where(valid, times, np.datetime64("NaT", "ms"))


def _dbz(variable: Variable, profiles: Callable[[slice, bool], Array], scans: slice) -> Array:
    """Read a slice of scans of correctZFactor in dBZ, as (scans, rays, bins).

    A stored 0 means no echo. Negative values mean clutter or missing data, and become NaN.

    NASA's ``scale_factor`` of 100 is a divisor, whereas CF's is a multiplier. A tool may already
    have applied it in either way, with or without removing the attribute. The scale is therefore
    inferred from the values, which are divided by 100 until their median is a possible
    reflectivity.
    """
    is_cf = as_number(variable.attrs.get("scale_factor")) < 1
    values = profiles(scans, is_cf).astype(float)
    values[np.isposinf(values)] = -1
    for _ in range(2):
        echoes = values[values > 0]
        if echoes.size and np.median(echoes) > granule.STRONGEST_DBZ:
            values /= _COUNTS_PER_DB
    if (values > 0).any() and not (values == 0).any():  # A tool has replaced 0 with NaN.
        if not (values < 0).any():
            raise InputError(
                "correctZFactor uses the same fill value for no echo and for surface clutter. "
                "Give the original granule."
            )
        values = np.nan_to_num(values)
    dbz = np.where(values > 0, values, np.where(values == 0, NO_ECHO, np.nan)).astype(np.float32)
    granule.check_reflectivity(dbz, "correctZFactor")
    return dbz


def _read(
    swath: SwathReader, read_dbz: Callable[[slice], Array] | None, scans: slice
) -> dict[str, Any]:
    """Read a slice of scans, and return the fields of an `Overpass` by name.

    `read_dbz` reads the reflectivity. It is None for a 2A23, which has none.
    """
    fields = {
        "bright_band_m": swath.by_ray("HBB", scans, above=0),
        "bright_band_width_m": swath.by_ray("BBwidth", scans, above=0),
        "freezing_level_m": swath.by_ray("freezH", scans, above=-1),
        "rain_type": granule.major_rain_type(swath.by_ray("rainType", scans, above=0), 100),
    }
    if read_dbz is None:
        return fields
    dbz = read_dbz(scans)
    dbz[swath.bad_scans(scans)] = np.nan
    return fields | {
        "dbz": dbz,
        "bin_m": _BIN_M,
        "clutter_masked": True,
        "zenith_deg": swath.by_ray("scLocalZenith", scans, above=-90),
    }
