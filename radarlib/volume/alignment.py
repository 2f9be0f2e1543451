"""Find the wind that carried the rain between the scans, and the antenna's pointing errors."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from radarlib import stats
from radarlib.model import Array
from radarlib.volume import weights
from radarlib.volume.losses import rain_loss_db
from radarlib.volume.matching import WIND_HEIGHT_M, pair_up
from radarlib.volume.pairs import Alignment, Pairs
from radarlib.volume.scene import Scene


class Unknowns(NamedTuple):
    """One number for each fitted value of an `Alignment`."""

    east_ms: float
    north_ms: float
    east_shear_ms_km: float
    north_shear_ms_km: float
    azimuth_deg: float
    elevation_deg: float
    range_m: float


USUAL = Unknowns(20.0, 20.0, 2.0, 2.0, 2.0, 0.3, 300.0)
"""The σ of each one's prior, by our judgement. It is drawn to zero as far as the rain allows."""

LARGEST_STEP = Unknowns(30.0, 30.0, 3.0, 3.0, 1.5, 0.4, 1000.0)
"""A larger step would leave the range in which the rain's pattern is linear."""

SETTLED = Unknowns(0.5, 0.5, 0.3, 0.3, 0.05, 0.025, 50.0)
"""Steps as small as these end the fit."""

UNSEEN_DEG = 0.08
"""The σ of each angle's error that the samples do not show, from simulated overpasses. A sweep has
one time for all its rays, the bright band differs between the bands, and the bending is assumed."""

STRONG_DBZ = (19.0, 23.0)
"""A sample's weight rises between these, clear of the 18 dBZ that TRMM can just detect."""

FEWEST_SAMPLES = 30
"""About four for each unknown."""

SAMPLES_PER_INDEPENDENT = 3.0
"""Neighbouring footprints, and the sweeps over one footprint, share their errors."""

LARGEST_MISFIT_DB = 6.0
"""A sample that is further off counts no more, so clutter cannot steer the search."""

# The coarse search: its grid is finer than a footprint, and a few samples are enough to choose.
SEARCH_TURNS_DEG = np.arange(-10, 11, 2.0)
SEARCH_STEP_M = 2500.0
SEARCH_SAMPLES = 250


class _Step(NamedTuple):
    change: Array
    error: Unknowns  # Standard errors.


def align(scene: Scene) -> Alignment:
    """Fit the wind, its shear, and the errors of azimuth, elevation and range together.

    A coarse search gives the start, and robust Gauss-Newton steps do the rest. Snow and the bright
    band count here, since it is their change with height that shows the elevation. An error of
    range makes one side of every cell read high, which would otherwise pass for attenuation.

    Parameters
    ----------
    scene
        From `prepare`. Angles that its settings give are kept, and so is calm if ``max_wind_ms``
        is 0.
    """
    settings = scene.settings
    windy = settings.max_wind_ms > 0
    free = Unknowns(
        east_ms=windy,
        north_ms=windy,
        east_shear_ms_km=windy,
        north_shear_ms_km=windy,
        azimuth_deg=settings.azimuth_error_deg is None,
        elevation_deg=settings.elevation_error_deg is None,
        range_m=True,
    )
    found = Unknowns(*np.zeros(len(free)))._replace(
        azimuth_deg=settings.azimuth_error_deg or 0,
        elevation_deg=settings.elevation_error_deg or 0,
    )
    error = Unknowns(*np.multiply(USUAL, free))
    misfit_before_db = misfit_after_db = None
    pairs, trust = _guides(scene, found)
    if trust.sum() >= FEWEST_SAMPLES:
        misfit_before_db = _misfit_db(pairs, trust)
        found = _search(scene, pairs, found, bool(free.azimuth_deg))
        for _ in range(8):
            pairs, trust = _guides(scene, found)
            if trust.sum() < FEWEST_SAMPLES / 2:
                break
            misfit_after_db = _misfit_db(pairs, trust)
            change, error = _step(scene, pairs, trust, found, free)
            found = _moved(found, change, settings.max_wind_ms)
            if (np.abs(change) < SETTLED).all():
                break
    # An elevation that the rain hardly determines is left as stored.
    determined = stats.ramp(np.array(error.elevation_deg / USUAL.elevation_deg), 0.9, 0.5)
    found = found._replace(elevation_deg=found.elevation_deg * float(determined))
    return Alignment(
        **{name: float(value) for name, value in found._asdict().items()},
        azimuth_ci_deg=_interval_deg(error.azimuth_deg, USUAL.azimuth_deg),
        elevation_ci_deg=_interval_deg(error.elevation_deg, USUAL.elevation_deg),
        misfit_before_db=misfit_before_db,
        misfit_after_db=misfit_after_db,
    )


def _interval_deg(error_deg: float, prior_deg: float) -> float | None:
    """Return 0 for a given angle, and None if the rain tells no more than the prior does."""
    if error_deg >= prior_deg / np.sqrt(2):
        return None
    return float(1.96 * np.hypot(error_deg, UNSEEN_DEG)) if error_deg else 0.0


def _guides(scene: Scene, found: Unknowns) -> tuple[Pairs, Array]:
    """Return the pairs that guide the fit, and their weights. The ground's dBZ choose none."""
    pairs = pair_up(scene, Alignment(**found._asdict()))
    trust = weights.product(weights.coverage_weights(scene, pairs))
    trust *= stats.ramp(pairs.satellite_dbz, *STRONG_DBZ)
    trust *= stats.ramp(pairs.satellite_filled, 0.85, 0.98)
    trust *= stats.ramp(pairs.ground_filled, 0.3, 0.7)
    trust *= scene.rays.clean[pairs.ray]
    return pairs.subset(trust > 0), trust[trust > 0]


def _misfit_db(pairs: Pairs, trust: Array) -> float:
    misfit_db = np.abs(pairs.difference_db - np.median(pairs.difference_db))
    return float(np.average(np.minimum(misfit_db, LARGEST_MISFIT_DB), weights=trust))


def _moved(found: Unknowns, change: Array, max_wind_ms: float) -> Unknowns:
    """Take a step, shortened to ``LARGEST_STEP``, and hold the wind to its limit."""
    moved = Unknowns(*found + change / max(np.abs(change / LARGEST_STEP).max(), 1))
    speed_ms = np.hypot(moved.east_ms, moved.north_ms)
    slowing = max_wind_ms / speed_ms if speed_ms > max_wind_ms else 1
    return moved._replace(east_ms=moved.east_ms * slowing, north_ms=moved.north_ms * slowing)


def _search(scene: Scene, pairs: Pairs, start: Unknowns, turning: bool) -> Unknowns:
    """Return the wind and the turn, on a coarse grid, with which the two patterns agree best."""
    in_order = np.lexsort((pairs.x_m, pairs.sweep))
    probes = pairs.subset(in_order[:: len(in_order) // SEARCH_SAMPLES + 1])
    winds_ms = _winds_ms(scene.settings.max_wind_ms, np.abs(probes.gap_s).max())
    turns_deg = SEARCH_TURNS_DEG if turning else np.zeros(1)
    drifted_m = (probes.place_m + winds_ms[:, None] * probes.gap_s).astype(np.complex64)
    turned_m = drifted_m * np.exp(1j * np.radians(turns_deg)).astype(np.complex64)[:, None, None]
    difference_db = scene.ground.nearest_dbz(probes.sweep, turned_m) - probes.satellite_dbz
    # Each sample is set against its neighbour in the list, so that no sweep's own bias counts.
    misfit_db = np.fmin(np.abs(np.diff(difference_db)), 2 * LARGEST_MISFIT_DB).mean(axis=-1)
    # Among misfits that are alike to 1 %, as in even rain, the more usual values win.
    unusual = (turns_deg[:, None] / USUAL.azimuth_deg) ** 2 + np.abs(winds_ms / USUAL.east_ms) ** 2
    cost = np.log(misfit_db + 0.1) + unusual / 300
    turn, wind = np.unravel_index(cost.argmin(), cost.shape)
    return start._replace(
        east_ms=float(winds_ms[wind].real),
        north_ms=float(winds_ms[wind].imag),
        azimuth_deg=start.azimuth_deg + float(turns_deg[turn]),
    )


def _winds_ms(fastest_ms: float, gap_s: float) -> Array:
    """Return winds (east + 1j × north) that move the rain by steps of ``SEARCH_STEP_M``."""
    count = int(np.clip(np.ceil(fastest_ms * gap_s / SEARCH_STEP_M), 1, 10))
    steps = np.arange(-count, count + 1)
    grid = steps + 1j * steps[:, None]
    return np.unique(grid[np.abs(grid) <= count] * fastest_ms / count)


def _step(scene: Scene, pairs: Pairs, trust: Array, found: Unknowns, free: Unknowns) -> _Step:
    """Return one Gauss-Newton step.

    With the slopes J of the difference d, the weights W, and the unknowns x in units of their
    priors' σ, the step is::

        Δx = −(Jᵀ W J + I)⁻¹ (Jᵀ W d + x)

    A blocked or faulty sweep shifts whole sectors, so each sweep's mean in each 45° is taken out.
    """
    difference_db = pairs.difference_db + pairs.known_gas_db + pairs.open_gas_db / 2
    loss_db = rain_loss_db(pairs.path_db, scene.antenna.band, float(np.median(difference_db)))
    scale = np.multiply(USUAL, free)
    slopes = np.column_stack([_slopes(scene, pairs, found) * scale, _others(scene, pairs, loss_db)])
    columns = np.column_stack([slopes, difference_db + loss_db])
    octant = (np.angle(scene.rays.foot_m[pairs.ray], deg=True) // 45).astype(int) % 8
    sector = pairs.sweep * 8 + octant
    unknowns = len(scale)
    start = np.zeros(slopes.shape[1])
    start[:unknowns] = np.multiply(found, free) / USUAL
    change = np.zeros_like(start)
    trust = trust / (1 + (loss_db / 2) ** 2)  # The loss to rain is known to about half its size.
    robust = trust
    for _ in range(4):
        centred = _centred(columns, robust, sector)
        slopes = centred[:, :-1]
        misfit_db = centred[:, -1]
        residual_db = misfit_db + slopes @ change
        sigma_db = stats.robust_sigma(residual_db, trust)
        robust = trust * stats.cauchy_weight(residual_db / sigma_db)
        weighted = slopes * (robust / (SAMPLES_PER_INDEPENDENT * sigma_db**2))[:, None]
        covariance = np.linalg.inv(weighted.T @ slopes + np.eye(len(start)))
        change = -covariance @ (weighted.T @ misfit_db + start)
    variance = np.diag(covariance)[:unknowns].copy()
    tilt = Unknowns._fields.index("elevation_deg")
    pull = np.bincount(pairs.sweep, weighted[:, tilt] * (misfit_db + slopes @ change))
    precision = np.bincount(pairs.sweep, weighted[:, tilt] * slopes[:, tilt])
    variance[tilt] += _variance_between(pull, precision)
    return _Step(change[:unknowns] * scale, Unknowns(*np.sqrt(variance) * scale))


def _variance_between(pull: Array, precision: Array) -> float:
    """Return how far the sweeps' own elevation errors, pull / precision, differ beyond chance."""
    chi_squared = (pull**2 / (precision + 1e-9)).sum()
    return float(max(chi_squared - (precision > 1).sum(), 0) / (precision.sum() + 1))


def _centred(columns: Array, weight: Array, group: Array) -> Array:
    """Take each group's weighted mean out of each column."""
    sums = np.column_stack([np.bincount(group, column * weight) for column in columns.T])
    totals = np.maximum(np.bincount(group, weight), 1e-12)
    return columns - (sums / totals[:, None])[group]


def _slopes(scene: Scene, pairs: Pairs, found: Unknowns) -> Array:
    """Return the change of ground minus satellite with each of the `Unknowns`, as columns."""

    def slope_db_m(direction: complex) -> Array:
        ahead_dbz = scene.ground.read_dbz(pairs.sweep, pairs.place_m + 500 * direction)
        behind_dbz = scene.ground.read_dbz(pairs.sweep, pairs.place_m - 500 * direction)
        return np.nan_to_num((ahead_dbz - behind_dbz) / 1000)

    gradient = slope_db_m(1) + 1j * slope_db_m(1j)
    by_wind = gradient * np.exp(-1j * np.radians(found.azimuth_deg)) * pairs.gap_s
    by_shear = by_wind * (pairs.height_m - WIND_HEIGHT_M) / 1000
    by_turn = np.radians(gradient.imag * pairs.x_m - gradient.real * pairs.y_m)
    by_tilt = np.radians(-pairs.satellite_db_m * pairs.range_m)
    by_range = -(gradient.real * pairs.x_m + gradient.imag * pairs.y_m) / np.abs(pairs.place_m)
    return np.column_stack(
        [by_wind.real, by_wind.imag, by_shear.real, by_shear.imag, by_turn, by_tilt, by_range]
    )


def _others(scene: Scene, pairs: Pairs, loss_db: Array) -> Array:
    """Return what else varies within a sector, as columns in dB, each at the σ of its prior."""
    in_snow = ndtr((pairs.height_m - scene.layer.top_m) / pairs.depth_m)
    above_rain = ndtr((pairs.height_m - scene.layer.bottom_m) / pairs.depth_m)
    gases_db = pairs.gas_loss_db * (0.5 if pairs.open_gas_db.any() else 0.2)
    rain_db = 0.7 * loss_db
    snow_db = 0.5 * in_snow
    melting_db = 1.0 * (above_rain - in_snow)
    return np.column_stack([gases_db, rain_db, snow_db, melting_db])
