"""Find the wind that carried the rain between the scans, and the antenna's pointing errors."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from radarlib import stats
from radarlib.model import Array
from radarlib.volume import weights
from radarlib.volume.losses import rain_loss_db
from radarlib.volume.matching import WIND_HEIGHT_M, Alignment, crossings
from radarlib.volume.scene import Scene

# What is usual, as one σ: the wind (m/s), its shear (m/s a km), the azimuth and the elevation (°).
# Each is drawn towards zero as far as the rain leaves it open.
USUAL_TILT_DEG = 0.3
_USUAL = np.array([20, 20, 2.0, 2.0, 2.0, USUAL_TILT_DEG])
_LARGEST_STEP, _SETTLED = (
    np.array([30, 30, 3, 3, 1.5, 0.4]),
    np.array([0.5, 0.5, 0.3, 0.3, 0.05, 0.025]),
)
_TURNS_DEG = np.arange(-10, 11, 2.0)
_SEARCH_STEP_M, _SEARCH_SAMPLES, _LARGEST_MISFIT_DB = 2500.0, 250, 6.0
_MIN_SAMPLES, _ROUNDS = 30, 8
_STRONG_DBZ = (19.0, 23.0)  # Clear of what either satellite can just detect.
# Errors that the samples do not show, as one σ. Azimuth: a sweep has one time for all its rays.
# Elevation: the bright band differs between the wavelengths, and the beam's bending is assumed.
_UNSEEN_DEG = np.array([0.08, 0.08])


def align(scene: Scene) -> Alignment:
    """Fit the wind, its shear, and the errors of azimuth and elevation together.

    A coarse search gives the start, and robust Gauss-Newton steps do the rest. Snow and the bright
    band count here, since it is their change with height that shows the elevation.

    Parameters
    ----------
    scene
        From `prepare`. Angles that its settings give are kept, and so is calm if ``max_wind_ms``
        is 0.
    """
    settings = scene.settings
    given = settings.azimuth_error_deg, settings.elevation_error_deg
    free = np.array([settings.max_wind_ms > 0] * 4 + [angle is None for angle in given])
    values = np.array([0, 0, 0, 0, *(angle or 0.0 for angle in given)])
    pairs, error = crossings(scene, Alignment(*values)), _USUAL * free
    misfits: list[Any] = [None, None]
    if _trust(scene, pairs).sum() >= _MIN_SAMPLES:
        values[[0, 1, 4]] += _search(scene, pairs, free[4])
        misfits[0] = _misfit_db(scene, pairs)
        for _ in range(_ROUNDS):
            pairs = crossings(scene, Alignment(*values))
            if _trust(scene, pairs).sum() < _MIN_SAMPLES / 2:
                break
            step, error = _step(scene, pairs, values, free)
            values += step / max(np.abs(step / _LARGEST_STEP).max(), 1)
            values[:2] *= min(settings.max_wind_ms / max(np.hypot(*values[:2]), 1e-9), 1)
            misfits[1] = _misfit_db(scene, pairs)
            if (np.abs(step) < _SETTLED).all():
                break
    values[5] *= stats.ramp(error[5] / USUAL_TILT_DEG, 0.9, 0.5)
    intervals = 1.96 * np.hypot(error[4:], _UNSEEN_DEG) * free[4:]
    known = [
        float(ci) if e < 0.7 * u else None
        for ci, e, u in zip(intervals, error[4:], _USUAL[4:], strict=True)
    ]
    return Alignment(*values.tolist(), *known, *misfits)


def _trust(scene: Scene, pairs: dict[str, Array]) -> Array:
    """Weigh the pairs that guide the alignment. The ground's own dBZ do not choose them."""
    strong = stats.ramp(pairs["satellite_dbz"], *_STRONG_DBZ)
    filled = stats.ramp(pairs["satellite_filled"], 0.85, 0.98)
    whole = stats.ramp(pairs["ground_filled"], 0.3, 0.7)
    return (
        weights.product(weights.coverage_weights(scene, pairs))
        * strong
        * filled
        * whole
        * scene.rays.clean[pairs["ray"]]
    )


def _misfit_db(scene: Scene, pairs: dict[str, Array]) -> float:
    weight = _trust(scene, pairs)
    difference = (pairs["ground_dbz"] - pairs["satellite_dbz"])[weight > 0]
    misfit = np.minimum(np.abs(difference - np.median(difference)), _LARGEST_MISFIT_DB)
    return float(np.average(misfit, weights=weight[weight > 0]))


def _search(scene: Scene, pairs: dict[str, Array], turning: bool) -> Array:
    """Return the wind and the turn, on a coarse grid, with which the two patterns agree best."""
    good = np.flatnonzero(_trust(scene, pairs) > 0)
    good = good[np.lexsort((pairs["x_m"][good], pairs["sweep"][good]))]
    probe = {
        name: values[good[:: len(good) // _SEARCH_SAMPLES + 1]] for name, values in pairs.items()
    }
    fastest, gap = scene.settings.max_wind_ms, probe["gap_s"]
    count = int(np.clip(np.ceil(fastest * np.abs(gap).max() / _SEARCH_STEP_M), 1, 10))
    east, north = np.mgrid[-count : count + 1, -count : count + 1].reshape(2, -1) * fastest / count
    winds = np.unique((east + 1j * north)[np.hypot(east, north) <= fastest * (1 + 1e-9)])
    turns = _TURNS_DEG if turning else np.zeros(1)
    moved = (probe["x_m"] + 1j * probe["y_m"] + winds[:, None] * gap).astype(np.complex64)
    place = moved * np.exp(1j * np.radians(turns)).astype(np.complex64)[:, None, None]
    difference = scene.ground.nearest_dbz(probe["sweep"], place.real, place.imag)
    difference -= probe["satellite_dbz"]
    # Each sample is set against its neighbour in the list, so that no sweep's own bias counts.
    misfit = np.fmin(np.abs(np.diff(difference)), 2 * _LARGEST_MISFIT_DB).mean(axis=-1)
    unusual = (turns[:, None] / _USUAL[4]) ** 2 + np.abs(winds / _USUAL[0]) ** 2
    turn, wind = np.unravel_index((np.log(misfit + 0.1) + unusual / 300).argmin(), misfit.shape)
    return np.array([winds[wind].real, winds[wind].imag, turns[turn]])


def _step(scene: Scene, pairs: dict[str, Array], values: Array, free: Array) -> tuple[Array, Array]:
    """Return the Gauss-Newton step from `values`, and their standard errors."""
    trust = _trust(scene, pairs)
    pairs, trust = {name: column[trust > 0] for name, column in pairs.items()}, trust[trust > 0]
    gas = pairs["known_gas_db"] + pairs["open_gas_db"] / 2
    difference = pairs["ground_dbz"] + gas - pairs["satellite_dbz"]
    loss = rain_loss_db(pairs["path_db"], scene.antenna.band, float(np.median(difference)))
    others, usual = _other_causes(scene, pairs, loss)
    design = np.column_stack([_slopes(scene, pairs, values[4]) * free, others])
    columns = np.column_stack([design * np.append(_USUAL, usual), difference + loss])
    # A blocked or faulty sweep shifts whole sectors, so only changes within one of them count.
    foot = scene.rays.foot_m[:, pairs["ray"]]
    sector = pairs["sweep"] * 8 + (np.arctan2(*foot) % (2 * np.pi) // (np.pi / 4)).astype(int) % 8
    start = np.append(values * free / _USUAL, np.zeros(len(usual)))
    step, weight = np.zeros(len(start)), trust / (1 + (loss / 2) ** 2)
    robust = weight
    for _ in range(4):
        centred = _centred(columns, robust, sector)
        residual = centred[:, -1] + centred[:, :-1] @ step
        sigma = stats.robust_sigma(residual, weight)
        robust = weight / (1 + (residual / (2.4 * sigma)) ** 2)
        # About one sample in three is independent.
        weighted = centred[:, :-1] * (robust / (3 * sigma**2))[:, None]
        inverse = np.linalg.inv(weighted.T @ centred[:, :-1] + np.eye(len(start)))
        step = -inverse @ (weighted.T @ centred[:, -1] + start)
    # Each sweep has its own say on the elevation. What chance leaves of their spread is an error.
    residual = centred[:, -1] + centred[:, :-1] @ step
    pull, say = (np.bincount(pairs["sweep"], weighted[:, 5] * v) for v in (residual, centred[:, 5]))
    spread = ((pull**2 / (say + 1e-9)).sum() - (say > 1).sum()) / (say.sum() + 1)
    variance = np.diag(inverse)[:6] + np.eye(6)[5] * max(spread, 0)
    return step[:6] * _USUAL * free, np.sqrt(variance) * _USUAL * free


def _centred(columns: Array, weight: Array, group: Array) -> Array:
    """Take each group's weighted mean out of each column."""
    sums = np.column_stack([np.bincount(group, column * weight) for column in columns.T])
    return columns - (sums / np.maximum(np.bincount(group, weight), 1e-12)[:, None])[group]


def _slopes(scene: Scene, pairs: dict[str, Array], azimuth_deg: float) -> Array:
    """Return the change of ground minus satellite with each of the six values."""
    x, y, half_m = pairs["x_m"], pairs["y_m"], 500.0
    east, west, north, south = (
        np.log10(scene.ground.read(pairs["sweep"], x + dx, y + dy, 2)[1])
        for dx, dy in ((half_m, 0), (-half_m, 0), (0, half_m), (0, -half_m))
    )
    slope = np.nan_to_num(east - west + 1j * (north - south)) * 10 / (2 * half_m)
    wind = slope * np.exp(-1j * np.radians(azimuth_deg)) * pairs["gap_s"]
    shear = wind * (pairs["height_m"] - WIND_HEIGHT_M) / 1000
    turn, tilt = slope.imag * x - slope.real * y, -pairs["satellite_db_m"] * pairs["range_m"]
    return np.column_stack(
        [wind.real, wind.imag, shear.real, shear.imag, *np.radians([turn, tilt])]
    )


def _other_causes(scene: Scene, pairs: dict[str, Array], loss_db: Array) -> tuple[Array, Array]:
    """Return what else varies within a sector, and the σ of each one's factor."""
    layer, height, depth = scene.layer, pairs["height_m"], pairs["depth_m"]
    snow, unmelted = (ndtr((height - edge) / depth) for edge in (layer.top_m, layer.bottom_m))
    causes = [pairs["gas_loss_db"], loss_db, snow, unmelted - snow]
    return np.column_stack(causes), np.array(
        [0.2 + 0.3 * pairs["open_gas_db"].any(), 0.7, 0.5, 1.0]
    )
