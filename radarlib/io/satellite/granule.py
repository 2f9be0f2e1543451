"""The interface of the satellite readers, and the helpers that they share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from radarlib.model import Array
from radarlib.units import duration

TIME_PARTS = ("Year", "Month", "DayOfMonth", "Hour", "Minute", "Second", "MilliSecond")


@dataclass(frozen=True)
class Granule:
    """An open satellite file. Positions and times cover all of it; the rest is read by scan.

    ``read`` returns the fields of an `Overpass` that the file has, by name. A 2A23 has no ``dbz``.
    """

    product: str
    version: str
    orbit: int | None
    latitude: Array
    longitude: Array
    times: Array
    read: Callable[[slice], dict[str, Any]]
    simulated: bool = False


def orbit_number(text: str | None) -> int | None:
    """Return an orbit number from a header's text, or None."""
    return int(text) if text and text.isdigit() else None


def positions(latitude: Array, longitude: Array) -> tuple[Array, Array]:
    """Return latitudes and longitudes with NaN for the missing ones."""
    valid = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)
    return np.where(valid, latitude, np.nan), np.where(valid, longitude, np.nan)


def times_from_parts(parts: Mapping[str, Any]) -> Array:
    """Return scan times from the ``TIME_PARTS``; NaT where one of them is missing."""
    year, month, day, hour, minute, second, milli = (
        np.asarray(parts.get(name, 0) if name == "MilliSecond" else parts[name], np.int64)
        for name in TIME_PARTS
    )
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]").astype("datetime64[ms]")
    clock = (day - 1) * 86400 + hour * 3600 + minute * 60 + second + milli.clip(0) / 1000
    valid = (year > 1990) & (month > 0) & (day > 0) & (hour >= 0) & (minute >= 0) & (second >= 0)
    return np.where(valid, months + duration(clock), np.datetime64("NaT", "ms"))


def rain_type(codes: Array | None, unit: int) -> Array | None:
    """Return the leading digit of NASA's rain codes, whose place value is `unit`."""
    return None if codes is None else np.where(codes >= unit, np.floor(codes / unit), np.nan)
