"""The scans, rays and bins of a stored granule, which every product lays out alike."""

from collections.abc import Callable

import numpy as np

from radarlib.errors import InputError
from radarlib.io.satellite.granule import TIME_PARTS, positions, times_from_parts
from radarlib.io.satellite.stored import Stored, Variable, axes_of, read_values
from radarlib.io.times import decode_times
from radarlib.model import Array
from radarlib.units import duration

STRONGEST_DBZ = 100.0  # Far above any echo that a satellite radar reports.
_NO_QUALITY = -99  # The fill value of dataQuality, which is 0 for a good scan.
_ALL = slice(None)
_UPSIDE_DOWN = 10  # The top quarter of the bins has this many times the echoes of the lowest.


class Swath:
    """Reads variables by slice of scans, as (scan), (scan, ray) or (scan, ray, bin)."""

    def __init__(self, stored: Stored, times: Array | None = None) -> None:
        self._stored = stored
        self.times = _scan_times(stored) if times is None else times
        self._sizes: dict[str, int | None] = {"scan": len(self.times), "ray": None}
        if both := stored.find("geolocation"):  # TRMM's version 6.
            latitude, longitude = np.moveaxis(both.data[:], -1, 0)
        else:
            latitude = self._position("Latitude", "lat")
            longitude = self._position("Longitude", "lon")
        self._sizes["ray"] = latitude.shape[1]
        self.latitude, self.longitude = positions(latitude, longitude)

    def _position(self, name: str, short: str) -> Array:
        variable = self._stored.find(name, short)
        if variable is None:
            raise lacking(name)
        values = read_values(variable, axes_of(variable, self._sizes, name), _ALL, unpack=True)
        if not (np.abs(values) <= 360).any():
            raise lacking(f"a value for {name}")
        return values

    def by_ray(self, name: str, scans: slice, above: float, per_scan: bool = False) -> Array | None:
        """Return a variable with NaN for its codes, which are the values not over `above`.

        A variable that is absent, or has only codes in these scans, is None. With `per_scan`, the
        variable has one value a scan.
        """
        sizes = {"scan": self._sizes["scan"]} if per_scan else self._sizes
        variable = self._stored.find(name)
        if variable is None:
            return None
        values = read_values(variable, axes_of(variable, sizes, name), scans, unpack=True)
        known = values > above
        return np.where(known, values, np.nan).astype(float) if known.any() else None

    def bad_scans(self, scans: slice) -> Array | bool:
        """Tell which scans have a bad quality flag. False stands for none."""
        quality = self.by_ray("dataQuality", scans, above=_NO_QUALITY, per_scan=True)
        return quality is not None and quality != 0

    def profiles(self, variable: Variable, name: str, bins: int) -> Callable[[slice, bool], Array]:
        """Return a function that reads the scans of a profile, with all its bins, lowest first.

        Bins that a subset lacks are infinite, as NaN may be the file's code for no echo.
        """
        axes = axes_of(variable, self._sizes | {"bin": None}, name)
        numbers = self._bin_numbers(variable, axes["bin"], bins)

        def read(scans: slice, unpack: bool) -> Array:
            values = read_values(variable, axes, scans, unpack)
            if np.array_equal(numbers, np.arange(bins)):
                return values[..., ::-1]
            whole = np.full((*values.shape[:2], bins), np.inf, values.dtype)
            whole[..., numbers] = values
            return whole[..., ::-1]

        return read

    def _bin_numbers(self, variable: Variable, axis: int, bins: int) -> Array:
        """Return the number of each stored bin, from 0 at the top."""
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
            raise InputError(f"it has {count} range bins. Order all {bins}.")
        return np.arange(bins)


def check_reflectivity(dbz: Array, name: str) -> None:
    """Refuse profiles that no weather gives: too strong, or with their rain at the top."""
    echo = np.isfinite(dbz)
    if np.count_nonzero(dbz > STRONGEST_DBZ) > 0.01 * np.count_nonzero(echo):
        raise InputError(
            f"{name} reaches {np.nanmax(dbz):,.0f} dBZ, so its scale_factor is lost or wrong. "
            "Give the original granule."
        )
    quarter = dbz.shape[-1] // 4
    top = np.count_nonzero(echo[..., -quarter:])
    if top > _UPSIDE_DOWN * (np.count_nonzero(echo[..., :quarter]) + quarter):
        raise InputError(
            f"{name} has its echoes in the highest bins, so the order of its bins was reversed, "
            "or its profiles were shifted in range. Give the original granule."
        )


def lacking(what: str) -> InputError:
    """Return the error for a subset without something that is needed."""
    return InputError(f"this subset lacks {what}. Order it again with it.")


def _scan_times(stored: Stored) -> Array:
    """Return the time of each scan, from NASA's parts of a date or from a CF time."""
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
        return np.where(second >= 0, midnight + duration(second), np.datetime64("NaT", "ms"))
    time = stored.find("time", "ScanTime")
    if time is None or len(time.shape) != 1 or not time.attrs.get("units"):
        raise lacking(f"the scans' time (ScanTime/{absent[0]}, or a variable time with units)")
    values = read_values(time, {"scan": 0}, _ALL, unpack=True)
    values[values < -9e18] = np.nan  # xarray writes no time as the lowest integer.
    return decode_times(
        values, str(time.attrs.get("units")), time.attrs.get("calendar") or "standard"
    )
