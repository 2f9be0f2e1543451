"""The parts of a satellite granule that all products share: scans, rays, range bins and times.

A *scan* is one sweep of the antenna across the track. It has up to 49 *rays*, and each ray has a
profile of range *bins*.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from radarlib.errors import InputError
from radarlib.io.satellite.stored import GranuleFile, Variable, axes_of, read_values
from radarlib.io.times import NO_TIME, decode_times
from radarlib.model import Array
from radarlib.units import duration

TIME_PARTS = ("Year", "Month", "DayOfMonth", "Hour", "Minute", "Second", "MilliSecond")
STRONGEST_DBZ = 100.0  # Far above any echo that a satellite radar reports.
_NO_QUALITY = -99  # The fill value of dataQuality, which is 0 for a good scan.
_ALL = slice(None)
_INVERTED_RATIO = 10  # Limit on the ratio of echoes in the top and bottom quarters of the bins.


class SwathReader:
    """Read a granule's variables with their axes in the order (scan, ray, bin).

    Parameters
    ----------
    stored
        The open file.
    times
        The time of each scan, if it cannot be read from the file's variables.

    Attributes
    ----------
    times
        UTC, with shape (scans,) and NaT where it is missing.
    latitude, longitude
        The position of each footprint in degrees, with shape (scans, rays) and NaN where it is
        missing.
    """

    def __init__(self, stored: GranuleFile, times: Array | None = None) -> None:
        self._stored = stored
        self.times = _scan_times(stored) if times is None else times
        self._sizes: dict[str, int | None] = {"scan": len(self.times), "ray": None}
        if geolocation := stored.find("geolocation"):  # TRMM's version 6.
            latitude, longitude = np.moveaxis(geolocation.data[:], -1, 0)
        else:
            latitude = self._position("Latitude", "lat")
            longitude = self._position("Longitude", "lon")
        self._sizes["ray"] = latitude.shape[1]
        self.latitude, self.longitude = positions(latitude, longitude)

    def _position(self, name: str, short: str) -> Array:
        """Read the footprints' latitude or longitude, stored as either `name` or `short`."""
        variable = self._stored.find(name, short)
        if variable is None:
            raise _lacks(name)
        values = read_values(variable, axes_of(variable, self._sizes, name), _ALL, unpack=True)
        if not (np.abs(values) <= 360).any():
            raise _lacks(f"a value for {name}")
        return values

    def by_ray(self, name: str, scans: slice, above: float, per_scan: bool = False) -> Array | None:
        """Read some scans of a variable with one value for each ray, as (scans, rays).

        Values that do not exceed `above` are missing-data codes, and become NaN. The result is None
        if the variable is absent, or has no valid value in these scans. With `per_scan`, the
        variable has one value for each scan, and the shape is (scans,).
        """
        sizes = {"scan": self._sizes["scan"]} if per_scan else self._sizes
        variable = self._stored.find(name)
        if variable is None:
            return None
        values = read_values(variable, axes_of(variable, sizes, name), scans, unpack=True)
        is_valid = values > above
        return np.where(is_valid, values, np.nan).astype(float) if is_valid.any() else None

    def bad_scans(self, scans: slice) -> Array | bool:
        """Return a mask of the scans whose ``dataQuality`` is not 0, or False without that flag."""
        quality = self.by_ray("dataQuality", scans, above=_NO_QUALITY, per_scan=True)
        return quality is not None and quality != 0

    def profiles(self, variable: Variable, name: str, bins: int) -> Callable[[slice, bool], Array]:
        """Return a function ``read(scans, unpack)`` for a variable with range bins.

        The function returns an array of shape (scans, rays, `bins`), with the lowest bin first.
        Bins that are absent from a subset are +infinity, because NaN may be the file's code for no
        echo. With `unpack`, CF's scale and offset are applied.
        """
        axes = axes_of(variable, self._sizes | {"bin": None}, name)
        numbers = self._bin_numbers(variable, axes["bin"], bins)

        def read(scans: slice, unpack: bool) -> Array:
            values = read_values(variable, axes, scans, unpack)
            if np.array_equal(numbers, np.arange(bins)):
                return values[..., ::-1]
            padded = np.full((*values.shape[:2], bins), np.inf, values.dtype)
            padded[..., numbers] = values
            return padded[..., ::-1]

        return read

    def _bin_numbers(self, variable: Variable, axis: int, bins: int) -> Array:
        """Return the position of each stored bin in the full profile, from 0 at the top.

        A coordinate variable gives the positions in a subset or a reversed profile. Without one,
        the variable must have all `bins` bins.
        """
        count = variable.shape[axis]
        for name, first in (("gpm_range_id", 0), ("range", 1), (variable.axes[axis], None)):
            labels = self._stored.find(name) if name else None
            if labels is None or labels.shape != (count,) or (first is None and count != bins):
                continue
            numbers = np.asarray(labels.data[:], float)
            numbers -= numbers.min() if first is None else first
            if len(set(numbers)) == count and np.isin(numbers, np.arange(bins)).all():
                return numbers.astype(int)
        if count != bins:
            raise InputError(f"the granule has {count} range bins. Order it with all {bins} bins.")
        return np.arange(bins)


@dataclass(frozen=True)
class Granule:
    """An open satellite file of any product.

    Attributes
    ----------
    product, version
        Such as "GPM 2A-Ku" and "V07A".
    orbit
        The orbit number, or None if the file does not give it.
    swath
        The times and footprint positions of all the file's scans.
    read
        A function that reads a slice of scans, while the file is open. It returns the fields of an
        `Overpass` that the file has, by name. A TRMM 2A23 has no ``dbz``.
    simulated
        Whether the file's header marks it as simulated.
    """

    product: str
    version: str
    orbit: int | None
    swath: SwathReader
    read: Callable[[slice], dict[str, Any]]
    simulated: bool = False


def orbit_number(text: str | None) -> int | None:
    """Convert the orbit number in a header to an integer, or return None if it is not one."""
    return int(text) if text and text.isdigit() else None


def positions(latitude: Array, longitude: Array) -> tuple[Array, Array]:
    """Return latitudes and longitudes with NaN wherever either of the two is a fill value."""
    valid = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)
    return np.where(valid, latitude, np.nan), np.where(valid, longitude, np.nan)


def times_from_parts(parts: Mapping[str, Any]) -> Array:
    """Combine NASA's ScanTime variables (``TIME_PARTS``) into UTC times.

    A scan with a fill value in any part gets NaT, except that ``MilliSecond`` is optional.
    """
    year, month, day, hour, minute, second, milli = (
        np.asarray(parts.get(name, 0) if name == "MilliSecond" else parts[name], np.int64)
        for name in TIME_PARTS
    )
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]").astype("datetime64[ms]")
    clock = (day - 1) * 86400 + hour * 3600 + minute * 60 + second + milli.clip(0) / 1000
    valid = (year > 1990) & (month > 0) & (day > 0) & (hour >= 0) & (minute >= 0) & (second >= 0)
    return np.where(valid, months + duration(clock), NO_TIME)


def major_rain_type(codes: Array | None, unit: int) -> Array | None:
    """Return the leading digit of NASA's rain type: 1 stratiform, 2 convective or 3 other.

    `unit` is that digit's place value: 100 for TRMM 2A23, and 10,000,000 for GPM. Smaller codes
    give NaN.
    """
    return None if codes is None else np.where(codes >= unit, np.floor(codes / unit), np.nan)


def check_reflectivity(dbz: Array, name: str) -> None:
    """Raise an `InputError` for reflectivity that is impossibly strong or upside down.

    `dbz` has the shape (scans, rays, bins), with the lowest bin first. `name` is used in the
    message.
    """
    echo = np.isfinite(dbz)
    if np.count_nonzero(dbz > STRONGEST_DBZ) > 0.01 * np.count_nonzero(echo):
        raise InputError(
            f"{name} reaches {np.nanmax(dbz):,.0f} dBZ, so its scale_factor is lost or wrong. "
            "Give the original granule."
        )
    quarter = dbz.shape[-1] // 4
    top = np.count_nonzero(echo[..., -quarter:])
    if top > _INVERTED_RATIO * (np.count_nonzero(echo[..., :quarter]) + quarter):
        raise InputError(
            f"{name} has its echoes in the highest bins, so the order of its bins was reversed, "
            "or its profiles were shifted in range. Give the original granule."
        )


def _lacks(what: str) -> InputError:
    """Return the error for a subset of a granule in which a required variable is missing."""
    return InputError(f"this subset lacks {what}. Order the granule again with that variable.")


def _scan_times(stored: GranuleFile) -> Array:
    """Return the UTC time of each scan.

    The sources are tried in this order: NASA's ScanTime variables from year to second, a date with
    the second of the day, and a CF time variable.
    """
    parts: dict[str, Array | int] = {}
    for name in (*TIME_PARTS, "DayOfYear", "SecondOfDay", "scanTime_sec"):
        if set(TIME_PARTS) <= set(parts):
            break
        if (variable := stored.find(name)) and len(variable.shape) == 1:
            values = read_values(variable, {"scan": 0}, _ALL, unpack=False).astype(float)
            if (values >= 0).any():
                parts[name] = np.nan_to_num(values, nan=-1)
    if "DayOfYear" in parts and not {"Month", "DayOfMonth"} <= set(parts):
        parts |= {"Month": 1, "DayOfMonth": parts["DayOfYear"]}
    absent = [name for name in TIME_PARTS[:-1] if name not in parts]
    if not absent:
        return times_from_parts(parts)
    second = parts.get("SecondOfDay", parts.get("scanTime_sec"))
    if second is not None and not set(absent) & set(TIME_PARTS[:3]):
        midnight = times_from_parts(parts | dict.fromkeys(TIME_PARTS[3:], 0))
        return np.where(second >= 0, midnight + duration(second), NO_TIME)
    time = stored.find("time", "ScanTime")
    if time is None or len(time.shape) != 1 or not time.attrs.get("units"):
        raise _lacks(f"the scans' time (ScanTime/{absent[0]}, or a variable time with units)")
    values = read_values(time, {"scan": 0}, _ALL, unpack=True)
    values[values < -9e18] = np.nan  # xarray stores NaT as the lowest 64-bit integer.
    calendar = time.attrs.get("calendar") or "standard"
    return decode_times(values, str(time.attrs.get("units")), calendar)
