"""Check a file's sweeps against the angles of their own rays, which are trusted more.

A cone is one turn, or one sector, at one elevation. Only cones can be compared with a satellite.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from radarlib.errors import InputError, Notice
from radarlib.io.ground.sweeps import Gates, Rays, StoredSweep, signed
from radarlib.model import Array

# Degrees. In the real files that were tried, no ray of a cone lies over 0.22° from the others.
ON_CONE_DEG = 0.3
_OUTLIER_DEG = 0.5  # Half a usual beam. A ray so far from its cone looks at other air.
_STEP_DEG = 0.12  # From one ray to the next, over two steps of a coarse angle encoder.
_RHI_CLIMB_DEG = 5.0  # Between the quartiles of the rays' elevations.
_NARROWEST_DEG = 2.0  # Of azimuth. An antenna that covers less stands still.
_WIDEST_RAY_DEG = 20.0  # Rays that are further apart are not stored in the order of the scan.
_MOST = 0.9  # The fraction of a cone's rays that lie on it, and of the azimuths that it covers.
_SMOOTHED_RAYS = 9  # The length of the median that removes the jitter of single rays.

REDIVIDED = Notice(
    "sweeps-redivided",
    "The file's list of sweeps contradicts its rays, so the sweeps are taken from the rays' "
    "own elevations.",
)
_BY_RAYS = Notice(
    "elevation-from-rays",
    "A sweep's stated elevation contradicts its rays' own, and theirs is used.",
)
_BY_SWEEP = Notice(
    "elevation-from-sweep",
    "A sweep's rays have no elevations, and the sweep's stated one is used.",
)
_OUTLIERS = Notice(
    "rays-left-out",
    "Rays that have no azimuth, or an elevation far from their sweep's, are left out.",
)


def checked_cones(sweeps: list[StoredSweep]) -> list[StoredSweep]:
    """Return the sweeps that the rays describe, each with its elevation or why it is no cone."""
    checked = [_judged(piece) for sweep in sweeps for piece in _divided(sweep)]
    cones = [sweep for sweep in checked if not (sweep.is_rhi or sweep.fault)]
    denied = [sweep for sweep in cones if _BY_RAYS in sweep.notes]
    stated_deg = {sweep.elevation_deg for sweep in sweeps if np.isfinite(sweep.elevation_deg)}
    if denied and len(stated_deg) > 1:
        rays_deg = np.hstack([sweep.rays.elevation_deg for sweep in cones])
        if len(cones) > 1 and np.ptp(rays_deg) == 0:
            raise InputError(
                f"every ray has the elevation {rays_deg[0]:g}°, but its sweeps state "
                f"{min(stated_deg):g}° to {max(stated_deg):g}°. Correct whichever is wrong."
            )
    return checked


def sweep_limits(azimuth_deg: Array, elevation_deg: Array) -> list[slice]:
    """Divide a run of rays into its whole cones, and the segments between them."""
    count = len(elevation_deg)
    elevation_deg = _known(elevation_deg)
    coverage_deg = _coverage_deg(azimuth_deg)
    if count <= _SMOOTHED_RAYS or coverage_deg < _NARROWEST_DEG or np.isnan(elevation_deg).all():
        return [slice(0, count)]
    starts = [0]
    reached = 0
    for level in _levels(_smoothed(elevation_deg)):
        travel_deg = _travel_deg(azimuth_deg[level])
        if travel_deg[-1] < _MOST * coverage_deg:
            continue
        turns = max(round(travel_deg[-1] / 360), 1)
        firsts = level.start + np.searchsorted(
            travel_deg, np.arange(turns) * travel_deg[-1] / turns + travel_deg[0] / 2
        )
        slack = (1 - _MOST) * (level.stop - level.start) / turns
        if level.start - reached > slack:  # Fewer rays are the antenna on its way to this cone.
            starts += [reached, level.start]
        starts += [reached, *firsts[1:].tolist()]
        reached = level.stop if count - level.stop > slack else count
    return [slice(*ends) for ends in pairwise(sorted({*starts, reached, count}))]


def rays_on_whole_cones(azimuth_deg: Array, elevation_deg: Array, sweeps: list[slice]) -> int:
    """Count the rays that a division into sweeps puts on cones of most of one turn or sector."""
    coverage_deg = _coverage_deg(azimuth_deg)
    counted = np.zeros(len(azimuth_deg), bool)
    for rays in sweeps:
        own_deg = _known(elevation_deg[rays])
        travel_deg = _travel_deg(azimuth_deg[rays])[-1]
        is_whole = 2 / 3 * coverage_deg <= travel_deg < 1.5 * 360
        if is_whole and np.isfinite(own_deg).any():
            on_cone = _on_cone(own_deg)
            counted[rays] |= on_cone & (on_cone.mean() >= _MOST)
    return int(counted.sum())


def usable_rays(sweep: StoredSweep, azimuth_deg: Array) -> tuple[Array, tuple[Notice, ...]]:
    """Tell which rays of a cone have an azimuth and lie on it, and warn if some do not."""
    away_deg = np.abs(_known(sweep.rays.elevation_deg) - signed(sweep.elevation_deg))
    usable = (np.abs(azimuth_deg) <= 720) & ~(away_deg > _OUTLIER_DEG)
    return usable, () if usable.all() else (_OUTLIERS,)


def _known(elevation_deg: Array) -> Array:
    """Return elevations from -90° to 270°, with NaN for fill values."""
    elevation_deg = np.asarray(elevation_deg, float)
    is_angle = (elevation_deg >= -90) & (elevation_deg <= 360)
    return (np.where(is_angle, elevation_deg, np.nan) + 90) % 360 - 90


def _smoothed(elevation_deg: Array) -> Array:
    rays = np.arange(len(elevation_deg))
    known = np.isfinite(elevation_deg)
    filled = np.interp(rays, rays[known], elevation_deg[known])
    windows = sliding_window_view(np.pad(filled, _SMOOTHED_RAYS // 2, "edge"), _SMOOTHED_RAYS)
    return np.sort(windows, axis=1)[:, _SMOOTHED_RAYS // 2]


def _on_cone(elevation_deg: Array) -> Array:
    return np.abs(_smoothed(elevation_deg) - np.nanmedian(elevation_deg)) <= ON_CONE_DEG


def _levels(elevation_deg: Array) -> list[slice]:
    """Return the runs of rays between the steps of the elevation."""
    steps = np.flatnonzero(np.abs(np.diff(elevation_deg)) > _STEP_DEG) + 1
    return [slice(*ends) for ends in pairwise([0, *steps.tolist(), len(elevation_deg)])]


def _travel_deg(azimuth_deg: Array) -> Array:
    """Return how far the antenna has turned at the end of each ray. A leap counts as one ray."""
    steps_deg = np.nan_to_num(np.abs(signed(np.diff(np.asarray(azimuth_deg, float)))))
    usual_deg = np.median(steps_deg) if steps_deg.size else 0.0
    if usual_deg > _WIDEST_RAY_DEG:
        return np.zeros(len(azimuth_deg))
    return np.cumsum([usual_deg, *np.where(steps_deg > 5 * usual_deg, usual_deg, steps_deg)])


def _coverage_deg(azimuth_deg: Array) -> float:
    """Return the circle less the widest gap between the rays."""
    ordered = np.sort(azimuth_deg[np.abs(azimuth_deg) <= 720] % 360)
    return 360 - float(np.diff(ordered, append=ordered[0] + 360).max()) if ordered.size else 0.0


def _divided(sweep: StoredSweep) -> list[StoredSweep]:
    """Return the sweeps in what a file lists as one."""
    azimuth_deg = sweep.azimuth_deg
    if sweep.is_rhi or azimuth_deg is None or not np.ndim(sweep.rays.elevation_deg):
        return [sweep]
    elevation_deg = sweep.rays.elevation_deg
    is_level = np.ptp(elevation_deg) <= _STEP_DEG
    passes = np.abs(signed(np.diff(azimuth_deg))).sum() / max(_coverage_deg(azimuth_deg), 1)
    if passes < (1.5 if is_level else 1 / _MOST):
        return [sweep]
    limits = sweep_limits(azimuth_deg, elevation_deg)
    if len(limits) == 1:
        return [sweep]
    load = lru_cache(maxsize=1)(sweep.load)
    count = len(azimuth_deg)
    return [
        replace(
            sweep,
            elevation_deg=np.nan,
            azimuth_deg=azimuth_deg[rays],
            rays=Rays(*(each[rays] if np.size(each) == count else each for each in sweep.rays)),
            gates=sweep.gates * (rays.stop - rays.start) // count,
            load=partial(_load_rays, load, rays),
            notes=(*sweep.notes, REDIVIDED),
        )
        for rays in limits
    ]


def _load_rays(load: Callable[[str], Gates], rays: slice, name: str) -> Gates:
    azimuth_deg, range_m, values = load(name)
    return azimuth_deg[rays], range_m, values[rays].copy()


def _judged(sweep: StoredSweep) -> StoredSweep:
    """Give a sweep the elevation of its rays, unless they bear out the stated one."""
    if not np.ndim(sweep.rays.elevation_deg):
        has_none = not (sweep.is_rhi or -90 <= sweep.elevation_deg <= 360)
        return replace(sweep, fault="without an elevation") if has_none else sweep
    stated_deg = float(_known(np.asarray(sweep.elevation_deg)))
    rays_deg = _known(sweep.rays.elevation_deg)
    known_deg = np.sort(rays_deg[np.isfinite(rays_deg)])
    if not known_deg.size or (not known_deg.any() and abs(stated_deg) >= ON_CONE_DEG):
        rays = sweep.rays._replace(elevation_deg=stated_deg)
        sweep = replace(sweep, rays=rays, notes=(*sweep.notes, _BY_SWEEP))
        return _judged(sweep)
    middle_deg = float(known_deg[len(known_deg) // 2] + known_deg[(len(known_deg) - 1) // 2]) / 2
    climb_deg = known_deg[3 * len(known_deg) // 4] - known_deg[len(known_deg) // 4]
    if sweep.is_rhi or climb_deg > _RHI_CLIMB_DEG:
        return replace(sweep, elevation_deg=middle_deg, is_rhi=True)
    if not abs(stated_deg - middle_deg) < ON_CONE_DEG:
        notes = (_BY_RAYS,) if np.isfinite(stated_deg) else ()
        sweep = replace(sweep, elevation_deg=middle_deg, notes=sweep.notes + notes)
    if len(rays_deg) <= _SMOOTHED_RAYS:
        return sweep
    if sweep.azimuth_deg is not None and _coverage_deg(sweep.azimuth_deg) < _NARROWEST_DEG:
        return replace(sweep, fault="without a turn in azimuth")
    if np.ptp(known_deg) > ON_CONE_DEG and _on_cone(rays_deg).mean() < _MOST:
        return replace(sweep, fault="with a varying elevation")
    return sweep
