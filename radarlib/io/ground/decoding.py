"""Convert the numbers that ground radar files store into physical values."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from radarlib.io.content import check_size, lacks
from radarlib.model import NO_ECHO, Array

_TALLEST_MAST_M = 60.0  # The tallest common radar tower. A WSR-88D tower is at most 30 m tall.


def signed(angle_deg: Any) -> Any:
    """Wrap an angle in degrees into the interval from -180° to 180°."""
    return (angle_deg + 180) % 360 - 180


def scaled(codes: Array, gain: float, offset: float, no_echo: float, no_data: float) -> Array:
    """Convert stored counts to values, as ``codes * gain + offset`` in single precision.

    The count `no_echo` becomes `NO_ECHO`, and the count `no_data` becomes NaN. If these two counts
    are equal, the count means no echo.
    """
    if codes.dtype == np.uint8 and codes.size > 256:  # A lookup table is faster.
        return scaled(np.arange(256, dtype=np.uint8), gain, offset, no_echo, no_data).take(codes)
    values = (codes * gain + offset).astype(np.float32)
    values[codes == no_data] = np.nan
    values[codes == no_echo] = NO_ECHO
    return values


def common_gates(rows: Sequence[Array] | Array, first_m: Any, step_m: Any) -> tuple[Array, Array]:
    """Resample rays with differing gates to the most common range axis, by nearest neighbour.

    Parameters
    ----------
    rows
        The values of each ray. The rays may differ in length.
    first_m, step_m
        The range of the first gate's centre, and the gate spacing, in metres. Each is one number,
        or one number for each ray.

    Returns
    -------
    range_m
        The ranges of the gate centres, of shape (gate,).
    values
        Shape (ray, gate), with NaN at the ranges that a ray does not cover.
    """
    geometry = np.column_stack([np.full(len(rows), x, float) for x in (first_m, step_m)])
    lengths = np.array([len(row) for row in rows])
    spaced = (lengths > 0) & np.isfinite(geometry).all(axis=1) & (geometry[:, 1] > 0)
    if not spaced.any():
        raise lacks("the range of its gates, or their spacing")
    kinds, counts = np.unique(geometry[spaced], axis=0, return_counts=True)
    check_size(len(rows) * lengths.max(), "a sweep")
    commonest = kinds[counts.argmax()].tolist()
    range_m = commonest[0] + np.arange(lengths.max()) * commonest[1]
    values = np.full((len(rows), len(range_m)), np.nan, np.float32)
    for ray, (first, step) in enumerate(geometry.tolist()):
        if [first, step] == commonest:
            values[ray, : lengths[ray]] = rows[ray]
        elif spaced[ray]:
            gate = np.floor((range_m - first) / step + 0.5).astype(int)
            inside = (gate >= 0) & (gate < lengths[ray])
            values[ray, inside] = rows[ray][gate[inside]]
    return range_m, values


def antenna_altitude_m(ground_m: float, mast_m: float, is_given_twice: bool = False) -> float:
    """Return the antenna's altitude above sea level, from the ground's and the mast's heights.

    This is normally their sum. Some files store the antenna's altitude as the mast's height, and
    `mast_m` is then returned alone. That is assumed if `is_given_twice`, or if `mast_m` is too tall
    for a mast but plausible as an altitude.
    """
    is_too_tall = mast_m > _TALLEST_MAST_M and 0 <= mast_m - ground_m <= _TALLEST_MAST_M
    is_altitude = is_given_twice or is_too_tall
    return float(mast_m if is_altitude else ground_m + mast_m)


def pulse_width_us(width: float) -> float:
    """Return in microseconds a pulse width that a file gives in seconds or in microseconds.

    CfRadial and ODIM 2.4 specify seconds, and older ODIM versions microseconds. Not every file
    follows its specification, so the unit is inferred from the magnitude.
    """
    return width * 1e6 if width < 0.01 else width


def band_of(wavelength_m: float) -> str | None:
    """Return the radar band of a wavelength, from "Ka" to "S", or None outside these bands."""
    bands = (("Ka", 0.007, 0.012), ("Ku", 0.012, 0.025), ("X", 0.025, 0.0375))
    for band, shortest, longest in (*bands, ("C", 0.0375, 0.075), ("S", 0.075, 0.15)):
        if shortest <= wavelength_m < longest:
            return band
    return None
