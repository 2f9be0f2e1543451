"""Conversions of times and of reflectivity units."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

LIGHT_SPEED_MS = 299_792_458


def seconds(delta: Any) -> Any:
    """Return a numpy time difference in seconds."""
    return delta / np.timedelta64(1, "s")


def duration(time_s: Any) -> Any:
    """Return seconds as a numpy time difference, to the millisecond."""
    return np.rint(np.asarray(time_s, float) * 1000).astype("timedelta64[ms]")[()]


def iso(time: np.datetime64) -> str:
    """Return a UTC time to the nearest second, such as ``2010-02-06T11:14:54Z``."""
    return f"{np.datetime_as_string(time + np.timedelta64(500, 'ms'), unit='s')}Z"


def to_linear(dbz: Array) -> Array:
    """Return Z in mm⁶/m³. No echo becomes 0 and NaN stays NaN."""
    return np.exp(dbz * 0.23025850929940458)


def to_dbz(linear: Array) -> Array:
    """Return dBZ. Zero becomes ``NO_ECHO`` and NaN stays NaN."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(linear)


def ratio(numerator: Array, denominator: Array) -> Array:
    """Divide two arrays, giving NaN where the denominator is not positive."""
    return numerator / np.where(denominator > 0, denominator, np.nan)


def above(dbz: Array, threshold_dbz: float) -> Array:
    """Return the values of `dbz` that exceed a threshold, and NaN for the others.

    Stored reflectivity is quantised, so a mean can equal the threshold exactly. A margin of 1e-9 dB
    keeps rounding errors, which differ between processors, from deciding that case.
    """
    return np.where(dbz > threshold_dbz + 1e-9, dbz, np.nan)
