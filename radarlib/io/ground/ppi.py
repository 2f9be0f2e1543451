"""Check the sweeps that a file lists against the angles of their rays, which are trusted more.

A PPI sweep is one turn of the antenna, or one sector, at a constant elevation. Only PPI sweeps can
be compared with a satellite.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from radarlib.errors import InputError, Notice
from radarlib.io.ground.decoding import signed
from radarlib.io.ground.sweeps import Gates, StoredSweep
from radarlib.model import Array

# In the real files that were tried, no ray is more than 0.22° from the rest of its PPI sweep.
PPI_TOLERANCE_DEG = 0.3
_OUTLIER_DEG = 0.5  # Half a typical beam width. A ray further from its sweep samples other air.
_STEP_DEG = 0.12  # A larger change between rays is a step. It exceeds two counts of an encoder.
_RHI_CLIMB_DEG = 5.0  # A scan is an RHI if the interquartile range of its elevations exceeds this.
_NARROWEST_DEG = 2.0  # An antenna that covers less azimuth than this is stationary.
_WIDEST_RAY_DEG = 20.0  # Rays that are further apart are not stored in the order of the scan.
# A PPI sweep has this fraction of its rays at its elevation, and covers this fraction of the
# azimuths that the radar scans.
_MIN_FRACTION = 0.9
_SMOOTHED_RAYS = 9  # The length of the running median that removes the jitter of single rays.

REDIVIDED = Notice(
    "sweeps-redivided",
    "The file's list of sweeps contradicts its rays, so the rays are regrouped by their angles.",
)
_BY_RAYS = Notice(
    "elevation-from-rays",
    "A sweep's stated elevation differs from that of its rays. The rays' median elevation is used.",
)
_BY_SWEEP = Notice(
    "elevation-from-sweep",
    "A sweep's rays have no elevations, so the elevation stated for the sweep is used.",
)
_OUTLIERS = Notice(
    "rays-left-out",
    "Rays that have no azimuth, or an elevation far from their sweep's, are left out.",
)


def checked_ppi_sweeps(sweeps: list[StoredSweep]) -> list[StoredSweep]:
    """Split sweeps and correct their elevations according to the angles of their rays.

    A scan that is not a PPI sweep is returned with ``is_rhi`` or ``fault`` set. `InputError` is
    raised if all rays have one elevation although the sweeps state several.
    """
    checked = [_with_elevation_checked(piece) for sweep in sweeps for piece in _divided(sweep)]
    ppi_sweeps = [sweep for sweep in checked if not (sweep.is_rhi or sweep.fault)]
    contradicted = [sweep for sweep in ppi_sweeps if _BY_RAYS in sweep.notes]
    stated_deg = {sweep.elevation_deg for sweep in sweeps if np.isfinite(sweep.elevation_deg)}
    if contradicted and len(stated_deg) > 1:
        rays_deg = np.hstack([sweep.ray_elevation_deg for sweep in ppi_sweeps])
        if len(ppi_sweeps) > 1 and np.ptp(rays_deg) == 0:
            raise InputError(
                f"every ray has the elevation {rays_deg[0]:g}°, but its sweeps state "
                f"{min(stated_deg):g}° to {max(stated_deg):g}°. Correct the file's elevations."
            )
    return checked


def sweep_limits(azimuth_deg: Array, elevation_deg: Array) -> list[slice]:
    """Divide consecutive rays into complete PPI sweeps and the segments between those sweeps.

    Parameters
    ----------
    azimuth_deg, elevation_deg
        The angles of the rays in the order of the scan, each of shape (ray,).

    Returns
    -------
    list of slice
        Consecutive slices that together cover all rays.
    """
    count = len(elevation_deg)
    elevation_deg = _valid_elevations(elevation_deg)
    coverage_deg = _coverage_deg(azimuth_deg)
    if count <= _SMOOTHED_RAYS or coverage_deg < _NARROWEST_DEG or np.isnan(elevation_deg).all():
        return [slice(0, count)]
    starts = [0]
    reached = 0
    for level in _levels(_smoothed(elevation_deg)):
        travel_deg = _travel_deg(azimuth_deg[level])
        if travel_deg[-1] < _MIN_FRACTION * coverage_deg:
            continue
        turns = max(round(travel_deg[-1] / 360), 1)
        turn_starts_deg = np.arange(turns) * travel_deg[-1] / turns + travel_deg[0] / 2
        firsts = level.start + np.searchsorted(travel_deg, turn_starts_deg)
        slack = (1 - _MIN_FRACTION) * (level.stop - level.start) / turns
        if level.start - reached > slack:  # A shorter run is only the move between sweeps.
            starts += [reached, level.start]
        starts += [reached, *firsts[1:].tolist()]
        reached = level.stop if count - level.stop > slack else count
    return [slice(*ends) for ends in pairwise(sorted({*starts, reached, count}))]


def count_rays_in_full_sweeps(azimuth_deg: Array, elevation_deg: Array, sweeps: list[slice]) -> int:
    """Count the rays that lie in nearly complete PPI sweeps, if the rays are divided as `sweeps`.

    The count measures how well a division into sweeps fits the angles of the rays.
    """
    coverage_deg = _coverage_deg(azimuth_deg)
    counted = np.zeros(len(azimuth_deg), bool)
    for rays in sweeps:
        sweep_deg = _valid_elevations(elevation_deg[rays])
        travel_deg = _travel_deg(azimuth_deg[rays])[-1]
        is_whole = 2 / 3 * coverage_deg <= travel_deg < 1.5 * 360
        if is_whole and np.isfinite(sweep_deg).any():
            is_near = _is_near_median(sweep_deg)
            counted[rays] |= is_near & (is_near.mean() >= _MIN_FRACTION)
    return int(counted.sum())


def usable_rays(sweep: StoredSweep, azimuth_deg: Array) -> tuple[Array, tuple[Notice, ...]]:
    """Return a mask of a sweep's usable rays, and a warning if any ray is unusable.

    A ray is unusable if it has no azimuth, or if it lies over 0.5° from the sweep's elevation.
    """
    away_deg = np.abs(_valid_elevations(sweep.ray_elevation_deg) - signed(sweep.elevation_deg))
    usable = (np.abs(azimuth_deg) <= 720) & ~(away_deg > _OUTLIER_DEG)
    return usable, () if usable.all() else (_OUTLIERS,)


def _valid_elevations(elevation_deg: Array) -> Array:
    """Return elevations from -90° to 270°, with NaN for fill values."""
    elevation_deg = np.asarray(elevation_deg, float)
    is_angle = (elevation_deg >= -90) & (elevation_deg <= 360)
    return (np.where(is_angle, elevation_deg, np.nan) + 90) % 360 - 90


def _smoothed(elevation_deg: Array) -> Array:
    """Return the running median of the rays' elevations, interpolating over missing values."""
    rays = np.arange(len(elevation_deg))
    known = np.isfinite(elevation_deg)
    filled = np.interp(rays, rays[known], elevation_deg[known])
    windows = sliding_window_view(np.pad(filled, _SMOOTHED_RAYS // 2, "edge"), _SMOOTHED_RAYS)
    return np.sort(windows, axis=1)[:, _SMOOTHED_RAYS // 2]


def _is_near_median(elevation_deg: Array) -> Array:
    """Tell which rays have a smoothed elevation within 0.3° of the median of all rays."""
    return np.abs(_smoothed(elevation_deg) - np.nanmedian(elevation_deg)) <= PPI_TOLERANCE_DEG


def _levels(elevation_deg: Array) -> list[slice]:
    """Split the rays into slices of nearly constant elevation."""
    steps = np.flatnonzero(np.abs(np.diff(elevation_deg)) > _STEP_DEG) + 1
    return [slice(*ends) for ends in pairwise([0, *steps.tolist(), len(elevation_deg)])]


def _travel_deg(azimuth_deg: Array) -> Array:
    """Return the cumulative rotation of the antenna at the end of each ray, in degrees.

    A jump of over five median steps counts as one median step. The result is zero if the rays are
    not stored in the order of the scan.
    """
    steps_deg = np.nan_to_num(np.abs(signed(np.diff(np.asarray(azimuth_deg, float)))))
    median_deg = np.median(steps_deg) if steps_deg.size else 0.0
    if median_deg > _WIDEST_RAY_DEG:
        return np.zeros(len(azimuth_deg))
    return np.cumsum([median_deg, *np.where(steps_deg > 5 * median_deg, median_deg, steps_deg)])


def _coverage_deg(azimuth_deg: Array) -> float:
    """Return the azimuth that the rays cover: 360° minus the widest gap between them."""
    ordered = np.sort(azimuth_deg[np.abs(azimuth_deg) <= 720] % 360)
    return 360 - float(np.diff(ordered, append=ordered[0] + 360).max()) if ordered.size else 0.0


def _divided(sweep: StoredSweep) -> list[StoredSweep]:
    """Split a listed sweep if its rays cover the same azimuths more than once."""
    azimuth_deg = sweep.azimuth_deg
    if sweep.is_rhi or azimuth_deg is None or not np.ndim(sweep.ray_elevation_deg):
        return [sweep]
    elevation_deg = sweep.ray_elevation_deg
    is_level = np.ptp(elevation_deg) <= _STEP_DEG
    passes = np.abs(signed(np.diff(azimuth_deg))).sum() / max(_coverage_deg(azimuth_deg), 1)
    if passes < (1.5 if is_level else 1 / _MIN_FRACTION):
        return [sweep]
    limits = sweep_limits(azimuth_deg, elevation_deg)
    if len(limits) == 1:
        return [sweep]
    load = lru_cache(maxsize=1)(sweep.load)
    count = len(azimuth_deg)
    by_ray = {key: getattr(sweep, key) for key in ("ray_time", "ray_elevation_deg", "nyquist_ms")}
    return [
        replace(
            sweep,
            elevation_deg=np.nan,
            azimuth_deg=azimuth_deg[rays],
            gates=sweep.gates * (rays.stop - rays.start) // count,
            load=partial(_load_rays, load, rays),
            notes=(*sweep.notes, REDIVIDED),
            **{name: v[rays] for name, v in by_ray.items() if np.size(v) == count},
        )
        for rays in limits
    ]


def _load_rays(load: Callable[[str], Gates], rays: slice, name: str) -> Gates:
    azimuth_deg, range_m, values = load(name)
    return azimuth_deg[rays], range_m, values[rays].copy()


def _with_elevation_checked(sweep: StoredSweep) -> StoredSweep:
    """Compare a sweep's stated elevation with its rays, and mark a scan that is not a PPI sweep.

    The median elevation of the rays replaces the stated elevation if the two differ by 0.3° or
    more. If the rays have no elevations, they take the stated elevation.
    """
    if not np.ndim(sweep.ray_elevation_deg):
        has_none = not (sweep.is_rhi or -90 <= sweep.elevation_deg <= 360)
        return replace(sweep, fault="without an elevation") if has_none else sweep
    stated_deg = float(_valid_elevations(np.asarray(sweep.elevation_deg)))
    rays_deg = _valid_elevations(sweep.ray_elevation_deg)
    known_deg = np.sort(rays_deg[np.isfinite(rays_deg)])
    if not known_deg.size or (not known_deg.any() and abs(stated_deg) >= PPI_TOLERANCE_DEG):
        sweep = replace(sweep, ray_elevation_deg=stated_deg, notes=(*sweep.notes, _BY_SWEEP))
        return _with_elevation_checked(sweep)
    middle_deg = float(known_deg[len(known_deg) // 2] + known_deg[(len(known_deg) - 1) // 2]) / 2
    climb_deg = known_deg[3 * len(known_deg) // 4] - known_deg[len(known_deg) // 4]
    if sweep.is_rhi or climb_deg > _RHI_CLIMB_DEG:
        return replace(sweep, elevation_deg=middle_deg, is_rhi=True)
    if not abs(stated_deg - middle_deg) < PPI_TOLERANCE_DEG:
        notes = (_BY_RAYS,) if np.isfinite(stated_deg) else ()
        sweep = replace(sweep, elevation_deg=middle_deg, notes=sweep.notes + notes)
    if len(rays_deg) <= _SMOOTHED_RAYS:
        return sweep
    if sweep.azimuth_deg is not None and _coverage_deg(sweep.azimuth_deg) < _NARROWEST_DEG:
        return replace(sweep, fault="without a turn in azimuth")
    if np.ptp(known_deg) > PPI_TOLERANCE_DEG and _is_near_median(rays_deg).mean() < _MIN_FRACTION:
        return replace(sweep, fault="with a varying elevation")
    return sweep
