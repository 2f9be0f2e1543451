"""TRMM 2A25 and 2A23, versions 6 and 7 (HDF4)."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from radarlib.errors import InputError
from radarlib.model import NO_ECHO, Array
from radarlib.read.content import check_size
from radarlib.read.satellite import granule
from radarlib.units import duration

_BINS, _BIN_M = 80, 250.0


@contextmanager
def open_trmm(path: Path) -> Iterator[granule.Granule]:
    """Open a granule. Its scans can be read until the block ends."""
    from pyhdf.SD import SD

    with ExitStack() as stack:
        file = SD(str(path))
        stack.callback(file.end)
        shapes = {name: info[1] for name, info in file.datasets().items()}
        text = "\n".join(str(value) for value in file.attributes().values())
        header = granule.parse_header(text)
        product = _product(shapes, header.get("AlgorithmID", ""))
        if "geolocation" in shapes:
            latitude, longitude = np.moveaxis(file.select("geolocation")[:], -1, 0)
            version, orbit = "6", _v6_value(text, "OrbitNumber", r"\d+")
            times = _v6_times(path, text)
        else:
            latitude, longitude = file.select("Latitude")[:], file.select("Longitude")[:]
            version, orbit = header.get("ProductVersion", "7"), header.get("GranuleNumber")
            parts = {name: file.select(name)[:] for name in granule.TIME_PARTS if name in shapes}
            times = granule.times_from_parts(parts)
        yield granule.Granule(
            product,
            f"v{version}",
            granule.orbit_number(orbit),
            *granule.positions(latitude, longitude),
            times=times.__getitem__,
            read=partial(_read, file),
            simulated=header.get("Simulated") == "True",
        )


def _product(shapes: dict[str, tuple[int, ...]], algorithm: str) -> str:
    check_size(max(np.prod(shape, dtype=float) for shape in shapes.values()), "the swath")
    if "geolocation" not in shapes and not {"Latitude", "Longitude", "Year"} <= set(shapes):
        raise InputError("this HDF4 file has no swath positions or times. Give a TRMM 2A25.")
    if shapes.get("correctZFactor", (0,))[-1] == _BINS:
        return "TRMM 2A25"
    if "HBB" in shapes or algorithm.startswith("2A23"):
        return "TRMM 2A23"
    raise InputError(
        f"this {algorithm or 'HDF4'} product has no corrected Ku-band reflectivity. "
        f"Order 2A25 with all {_BINS} bins of correctZFactor."
    )


def _v6_value(metadata: str, name: str, pattern: str) -> str | None:
    found = re.search(rf'OBJECT\s*=\s*{name}\b.*?VALUE\s*=\s*"?({pattern})', metadata, re.I | re.S)
    return found[1] if found else None


def _v6_times(path: Path, metadata: str) -> Array:
    """Version 6 stores seconds of the day in a table, and the day in its metadata."""
    import pyhdf.VS  # noqa: F401  (HDF.vstart needs it imported)
    from pyhdf.HDF import HDF

    day = _v6_value(metadata, "RangeBeginningDate", r"\d{4}[-/]\d\d[-/]\d\d")
    if day is None:
        raise InputError("its metadata have no RangeBeginningDate. Order the granule again.")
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
    second[second < first - 43200] += 86400  # The orbit crossed midnight.
    times = np.datetime64(day.replace("/", "-"), "ms") + duration(second)
    return np.where(valid, times, np.datetime64("NaT", "ms"))


def _read(file: Any, scans: slice) -> dict[str, Any]:
    names = file.datasets()

    def get(name: str) -> Any:
        return file.select(name)[int(scans.start) : int(scans.stop)] if name in names else None

    found = {
        "bright_band_m": granule.where_above(get("HBB"), 0),
        "bright_band_width_m": granule.where_above(get("BBwidth"), 0),
        "freezing_level_m": granule.where_above(get("freezH"), 0),
        "rain_type": granule.rain_type(get("rainType"), 100),
    }
    if (stored := get("correctZFactor")) is None:
        return found
    stored = stored[..., ::-1]
    dbz = np.where(stored > 0, stored / 100, np.where(stored == 0, NO_ECHO, np.nan))
    if (quality := get("dataQuality")) is not None:
        dbz[quality != 0] = np.nan
    return found | {
        "dbz": dbz.astype(np.float32),
        "bin_m": _BIN_M,
        "clutter_masked": True,
        "zenith_deg": granule.where_above(get("scLocalZenith"), -90),
    }
