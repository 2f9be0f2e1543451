"""The CAPPI of Sugimoto's method: Cressman (1959) interpolation with an ellipsoid of influence.

A CAPPI holds the ground radar's reflectivity on levels of constant height. Each grid point is a
weighted mean of the gates inside an ellipsoid around it (Sugimoto 2003, equations 1 to 3).
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from radarlib.compiling import compiled
from radarlib.errors import InputError
from radarlib.geometry import gate_position
from radarlib.model import Array, Volume
from radarlib.settings import PaperSettings, configure
from radarlib.units import above, ratio, to_dbz, to_linear

if TYPE_CHECKING:
    import xarray as xr

MAX_GRID_POINTS = 50_000_000
IMPOSSIBLE_DBZ = 100.0  # Far above hail, so a CAPPI that holds more is not in dBZ.


def cressman_cappi(
    volume: Volume, time: np.datetime64 | None = None, **settings: Any
) -> xr.DataArray:
    """Interpolate a ground volume to a CAPPI around its radar, as Sugimoto's method does.

    Parameters
    ----------
    volume
        The ground radar's sweeps.
    time
        If an elevation was scanned more than once, the sweep nearest to this time is used.
    **settings
        Fields of `PaperSettings`.

    Returns
    -------
    xarray.DataArray
        The reflectivity in dBZ, as (z, y, x). z is metres above sea level, and y and x are metres
        north and east of the radar. A point is NaN if it has no gate in its ellipsoid, or if its
        value does not exceed ``cappi_threshold_dbz``.

    Examples
    --------
    >>> from radarlib.simulate.trials import Scenario, observed
    >>> dict(cressman_cappi(observed(Scenario())[0]).sizes)
    {'z': 9, 'y': 71, 'x': 71}
    """
    import xarray as xr

    options = configure(PaperSettings, settings)
    axis = grid_axis(options)
    coords = {"z": levels_m(options), "y": axis, "x": axis}
    return xr.DataArray(
        cappi_values(volume, time, axis, options),
        coords={name: (name, values, {"units": "m"}) for name, values in coords.items()},
        dims=tuple(coords),
        name="reflectivity",
        attrs={"units": "dBZ", **vars(volume.site)},
    )


def levels_m(settings: PaperSettings) -> Array:
    """Return the heights of the CAPPI levels above sea level, ascending."""
    return np.arange(settings.min_level_m, settings.max_level_m + 1e-6, settings.level_spacing_m)


def grid_axis(settings: PaperSettings, margin: int = 0) -> Array:
    """Return the grid's x (and y) coordinates: the domain, plus `margin` points on each side."""
    half = int(np.ceil(settings.domain_m / 2 / settings.grid_spacing_m - 1e-9)) + margin
    return np.arange(-half, half + 1) * settings.grid_spacing_m


def cappi_values(
    volume: Volume, time: np.datetime64 | None, axis: Array, settings: PaperSettings
) -> Array:
    """Compute the CAPPI as a plain array.

    Parameters
    ----------
    volume, time
        As for `cressman_cappi`.
    axis
        The grid's evenly spaced coordinates in metres from the radar, for both x and y.
    settings
        The levels, the radii of the ellipsoid, and the thresholds.

    Returns
    -------
    numpy.ndarray
        The reflectivity in dBZ, as (level, y, x), with NaN where there is no value.
    """
    levels = levels_m(settings)
    if (points := len(axis) ** 2 * len(levels)) > MAX_GRID_POINTS:
        raise InputError(
            f"The CAPPI would have {points:,} points, and the limit is {MAX_GRID_POINTS:,}. "
            "Increase grid_spacing_m or level_spacing_m, or reduce domain_m."
        )
    linear = settings.averaging == "linear"
    radius_h, radius_z = settings.radius_h_m, settings.radius_z_m
    sums = np.zeros((len(axis), len(axis), len(levels), 2))
    for sweep in volume.distinct_sweeps(time):
        if sweep.elevation_deg < settings.min_elevation_deg:
            continue
        distance, height = gate_position(sweep.range_m, sweep.elevation_deg, volume.site.altitude_m)
        near = (height > levels[0] - radius_z) & (height < levels[-1] + radius_z)
        near &= distance < axis[-1] * np.sqrt(2) + radius_h
        dbz, azimuth = sweep.dbz[:, near].T.astype(float), np.radians(sweep.azimuth_deg)
        values = to_linear(dbz) if linear else dbz
        values = np.where(dbz >= settings.gate_threshold_dbz, values, np.nan).copy()
        depth = ((height[near, None] - levels) / radius_z) ** 2
        rings = distance[near] / radius_h
        _accumulate(rings, np.sin(azimuth), np.cos(azimuth), depth, values, axis / radius_h, sums)
    mean = ratio(sums[..., 0], sums[..., 1]).transpose(2, 0, 1)
    return above(to_dbz(mean) if linear else mean, settings.cappi_threshold_dbz)


def user_grid(cappi: Any, settings: PaperSettings, margin: int) -> tuple[Array, Array]:
    """Check a CAPPI that the user made, and extract the levels and the domain from it.

    Parameters
    ----------
    cappi
        An `xarray.DataArray` of dBZ, with the coordinates z, y and x in metres.
    settings
        The levels, the domain and the threshold.
    margin
        The least number of grid points to add on each side of the domain.

    Returns
    -------
    dbz : numpy.ndarray
        The reflectivity, as (level, y, x). It is NaN outside the user's grid, and where it does not
        exceed the threshold.
    axis : numpy.ndarray
        The coordinates in metres from the radar, for both x and y.
    """
    form = "dBZ on z, y and x, in metres above sea level and from the radar"
    if not {"z", "y", "x"} <= set(getattr(cappi, "coords", ())) or not hasattr(cappi, "dtype"):
        raise InputError(f"cappi must be an xarray.DataArray of {form}, or a function giving one.")
    if "origin_altitude" in cappi.coords:  # Py-ART's z is relative to this altitude.
        cappi = cappi.assign_coords(z=cappi["z"] + cappi["origin_altitude"].item())
    others = [name for name in cappi.dims if name not in ("z", "y", "x")]
    for name in others:
        if (size := cappi.sizes[name]) != 1:
            raise InputError(f"The CAPPI has {size} values of {name}. Choose one with isel or sel.")
    cappi = cappi.squeeze(others).sortby(["z", "y", "x"])
    levels = levels_m(settings)
    if missing := [f"{z:g}" for z in levels if np.abs(cappi["z"].values - z).min() > 1]:
        raise InputError(
            f"The CAPPI has no level at {', '.join(missing)} m. It must be {form}. Interpolate it, "
            "or give min_level_m, max_level_m and level_spacing_m."
        )
    x_m = cappi["x"].values.astype(float)
    step_m = np.ptp(x_m) / max(len(x_m) - 1, 1)
    steps = (np.append(x_m, cappi["y"]) - x_m[0]) / max(step_m, 1)
    if step_m < 50 or np.abs(steps - steps.round()).max() > 0.01:
        raise InputError(f"The CAPPI must be {form}, with one even spacing in x and y.")
    half = int(settings.domain_m / 2 / step_m) + margin + 2
    axis = x_m[0] % step_m + np.arange(-half, half + 1) * step_m
    cappi = cappi.sel(z=levels, method="nearest")
    cappi = cappi.reindex(y=axis, x=axis, method="nearest", tolerance=step_m / 10)
    dbz = cappi.transpose("z", "y", "x").values.astype(float)
    if (dbz > IMPOSSIBLE_DBZ).any():
        raise InputError(
            f"The CAPPI holds {np.nanmax(dbz):g}. Give dBZ, not linear Z, and NaN for no value."
        )
    return above(dbz, settings.cappi_threshold_dbz), axis


@compiled
def _accumulate(
    rings: Array, east: Array, north: Array, depth: Array, values: Array, axis: Array, sums: Array
) -> None:
    """Add each gate's weighted value, and its weight, to all the grid points in its ellipsoid.

    Lengths are in units of the ellipsoid's radii. With q = dx² + dy² + dz², the Cressman weight is
    (1 − q) / (1 + q).

    Parameters
    ----------
    rings
        The distance of each gate along the ground, as (gate,).
    east, north
        The sine and cosine of each ray's azimuth, as (ray,).
    depth
        dz² between each gate and each level, as (gate, level).
    values
        The values to average, as (gate, ray). NaN is skipped.
    axis
        The grid's coordinates, for both x and y.
    sums
        The output, as (y, x, level, 2): the sums of weight × value and of weight.
    """
    size, step = len(axis), axis[1] - axis[0]
    for ring in range(len(rings)):
        reached = np.flatnonzero(depth[ring] < 1)
        if not len(reached):
            continue
        lowest, highest = np.uintp(reached[0]), np.uintp(reached[-1] + 1)
        for ray in range(len(east)):
            value = values[ring, ray]
            if np.isnan(value):
                continue
            x, y = rings[ring] * east[ray], rings[ring] * north[ray]
            first_i = max(int(np.ceil((x - 1 - axis[0]) / step)), 0)
            first_j = max(int(np.ceil((y - 1 - axis[0]) / step)), 0)
            last_i = min(int(np.floor((x + 1 - axis[0]) / step)) + 1, size)
            last_j = min(int(np.floor((y + 1 - axis[0]) / step)) + 1, size)
            # Unsigned indices spare numba a check for negative ones at every access.
            for j in range(np.uintp(first_j), np.uintp(max(last_j, 0))):
                for i in range(np.uintp(first_i), np.uintp(max(last_i, 0))):
                    across = (axis[i] - x) ** 2 + (axis[j] - y) ** 2
                    if across >= 1:
                        continue
                    for level in range(lowest, highest):
                        q = across + depth[ring, level]
                        weight = max(1 - q, 0.0) / (1 + q)
                        sums[j, i, level, 0] += weight * value
                        sums[j, i, level, 1] += weight
