"""Estimate the advection of the rain between the two scans, and the antenna's pointing errors.

The method is robust nonlinear least squares on the difference between the two radars' patterns of
reflectivity. A grid search gives the first guess, and Gauss-Newton iterations refine it.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from radarlib import constants, stats
from radarlib.model import Array
from radarlib.regression import Normal, indicators, solve
from radarlib.volume import quality
from radarlib.volume.matching import pair_up
from radarlib.volume.pairs import Alignment, Pairs
from radarlib.volume.scene import Scene


class Parameters(NamedTuple):
    """One value for each fitted field of `Alignment`: an estimate, a σ, or a flag for "free"."""

    east_ms: float
    north_ms: float
    east_shear_ms_km: float
    north_shear_ms_km: float
    azimuth_deg: float
    elevation_deg: float
    range_m: float


PRIOR_SIGMA = Parameters(
    east_ms=constants.WIND_MS,
    north_ms=constants.WIND_MS,
    east_shear_ms_km=constants.SHEAR_MS_KM,
    north_shear_ms_km=constants.SHEAR_MS_KM,
    azimuth_deg=constants.AZIMUTH_DEG,
    elevation_deg=constants.ELEVATION_DEG,
    range_m=constants.RANGE_M,
)


def align(scene: Scene) -> Alignment:
    """Fit the wind, its shear, and the errors of azimuth, elevation and range together.

    A grid search gives the first guess, and up to eight robust Gauss-Newton steps refine it.
    Samples in snow and in the bright band are included, because their vertical gradient reveals an
    elevation error. The range error is fitted because it makes one side of every rain cell read
    high, which could be mistaken for attenuation.

    Parameters
    ----------
    scene
        The result of `prepare`. A pointing error that its settings give is held fixed. If
        ``max_wind_ms`` is 0, the wind is held at zero.

    Returns
    -------
    Alignment
        The fitted values. With too little rain for a fit, all free values are zero.

    Examples
    --------
    >>> from radarlib.simulate.trials import Scenario, observed
    >>> from radarlib.volume import prepare
    >>> round(align(prepare(*observed(Scenario(azimuth_error_deg=2)))).azimuth_deg)
    2
    """
    settings = scene.settings
    fit_wind = settings.max_wind_ms > 0
    free = Parameters(
        east_ms=fit_wind,
        north_ms=fit_wind,
        east_shear_ms_km=fit_wind,
        north_shear_ms_km=fit_wind,
        azimuth_deg=settings.azimuth_error_deg is None,
        elevation_deg=settings.elevation_error_deg is None,
        range_m=True,
    )
    current = Parameters(*np.zeros(len(free)))._replace(
        azimuth_deg=settings.azimuth_error_deg or 0,
        elevation_deg=settings.elevation_error_deg or 0,
    )
    error = Parameters(*np.multiply(PRIOR_SIGMA, free))
    misfit_before_db = misfit_after_db = None
    pairs, weight = _weighted_pairs(scene, current)
    if weight.sum() >= constants.ALIGNMENT_START_SAMPLES:
        misfit_before_db = _misfit_db(pairs, weight)
        current = _grid_search(scene, pairs, current, bool(free.azimuth_deg))
        for _ in range(8):
            pairs, weight = _weighted_pairs(scene, current)
            if weight.sum() < constants.ALIGNMENT_START_SAMPLES / 2:
                break
            misfit_after_db = _misfit_db(pairs, weight)
            change, error, change_db = _gauss_newton_step(scene, pairs, weight, current, free)
            current = _limited_update(current, change, settings.max_wind_ms)
            if change_db < constants.CONVERGED_DB:
                break
    # If the rain hardly constrains the elevation error, shrink that error towards zero.
    error_ratio = np.array(error.elevation_deg / PRIOR_SIGMA.elevation_deg)
    determined = stats.ramp(error_ratio, *constants.ELEVATION_ERROR_RATIO)
    current = current._replace(elevation_deg=current.elevation_deg * float(determined))
    return Alignment(
        **{name: float(value) for name, value in current._asdict().items()},
        azimuth_ci_deg=_interval_deg(error.azimuth_deg, PRIOR_SIGMA.azimuth_deg),
        elevation_ci_deg=_interval_deg(error.elevation_deg, PRIOR_SIGMA.elevation_deg),
        misfit_before_db=misfit_before_db,
        misfit_after_db=misfit_after_db,
    )


def _interval_deg(error_deg: float, prior_deg: float) -> float | None:
    """Return the 95 % half-width of a pointing error, from its posterior and prior σ.

    The result is 0 for an angle that the user gave. It is None if the data carry no more
    information about the angle than the prior does.
    """
    if error_deg >= prior_deg / np.sqrt(2):
        return None
    return float(1.96 * np.hypot(error_deg, constants.POINTING_FLOOR_DEG)) if error_deg else 0.0


def _weighted_pairs(scene: Scene, current: Parameters) -> tuple[Pairs, Array]:
    """Match the radars at the `current` alignment. Return the usable pairs and their weights.

    No weight has a threshold on the ground reflectivity, which would depend on the calibration.
    """
    pairs = pair_up(scene, Alignment(**current._asdict()))
    weight = quality.product(quality.coverage_weights(scene, pairs))
    weight *= stats.ramp(pairs.satellite_dbz, *constants.ALIGNMENT_DBZ)
    weight *= stats.ramp(pairs.satellite_filled, *constants.ALIGNMENT_SATELLITE_FILLED)
    weight *= stats.ramp(pairs.ground_filled, *constants.ALIGNMENT_GROUND_FILLED)
    weight *= pairs.satellite_clean
    return pairs.subset(weight > 0), weight[weight > 0]


def _misfit_db(pairs: Pairs, weight: Array) -> float:
    """Return the weighted mean absolute deviation of ground minus satellite from its median.

    Each deviation is capped at ``LARGEST_MISFIT_DB``, to limit the influence of outliers.
    """
    misfit_db = np.abs(pairs.difference_db - np.median(pairs.difference_db))
    return float(np.average(np.minimum(misfit_db, constants.LARGEST_MISFIT_DB), weights=weight))


def _limited_update(current: Parameters, change: Array, max_wind_ms: float) -> Parameters:
    """Add the step `change` to the parameters, within two limits.

    The step is shortened so that no parameter moves by more than twice its prior σ. The wind speed
    is then capped at `max_wind_ms`.
    """
    moved = Parameters(*current + change / max(np.abs(change / PRIOR_SIGMA).max() / 2, 1))
    speed_ms = np.hypot(moved.east_ms, moved.north_ms)
    slowing = max_wind_ms / speed_ms if speed_ms > max_wind_ms else 1
    return moved._replace(east_ms=moved.east_ms * slowing, north_ms=moved.north_ms * slowing)


def _grid_search(scene: Scene, pairs: Pairs, start: Parameters, fit_azimuth: bool) -> Parameters:
    """Return `start` with the wind and azimuth error, from a coarse grid, of the least misfit."""
    in_order = np.lexsort((pairs.x_m, pairs.sweep))
    probes = pairs.subset(in_order[:: len(in_order) // constants.SEARCH_SAMPLES + 1])
    winds_ms = _winds_ms(scene.settings.max_wind_ms, np.abs(probes.gap_s).max())
    rotations_deg = np.array(constants.SEARCH_AZIMUTHS_DEG if fit_azimuth else [0], float)
    advected_m = (probes.place_m + winds_ms[:, None] * probes.gap_s).astype(np.complex64)
    rotor = np.exp(1j * np.radians(rotations_deg)).astype(np.complex64)[:, None, None]
    difference_db = (
        scene.ground.nearest_dbz(probes.sweep, advected_m * rotor) - probes.satellite_dbz
    )
    # Differences between consecutive samples cancel the bias of each sweep.
    apart_db = np.abs(np.diff(difference_db))
    misfit_db = np.fmin(apart_db, 2 * constants.LARGEST_MISFIT_DB).mean(axis=-1)
    # A weak prior decides between nearly equal misfits, which occur in uniform rain.
    azimuth_penalty = (rotations_deg[:, None] / PRIOR_SIGMA.azimuth_deg) ** 2
    wind_penalty = np.abs(winds_ms / PRIOR_SIGMA.east_ms) ** 2
    cost = np.log(misfit_db + 0.1) + (azimuth_penalty + wind_penalty) / constants.SEARCH_PRIOR_RATIO
    rotation, wind = np.unravel_index(cost.argmin(), cost.shape)
    return start._replace(
        east_ms=float(winds_ms[wind].real),
        north_ms=float(winds_ms[wind].imag),
        azimuth_deg=start.azimuth_deg + float(rotations_deg[rotation]),
    )


def _winds_ms(fastest_ms: float, gap_s: float) -> Array:
    """Return the candidate winds of the grid search, as east + 1j × north in m/s.

    They form a square grid inside a circle of radius `fastest_ms`. In the time `gap_s`, adjacent
    winds move the rain apart by ``SEARCH_STEP_M`` or less, unless that would need more than ten
    steps from the centre.
    """
    count = int(np.clip(np.ceil(fastest_ms * gap_s / constants.SEARCH_STEP_M), 1, 10))
    steps = np.arange(-count, count + 1)
    grid = steps + 1j * steps[:, None]
    return np.unique(grid[np.abs(grid) <= count] * fastest_ms / count)


def _gauss_newton_step(
    scene: Scene, pairs: Pairs, weight: Array, current: Parameters, free: Parameters
) -> tuple[Array, Parameters, float]:
    """Compute one Gauss-Newton step of the alignment by robust linear regression.

    With the Jacobian J of the difference d (ground minus satellite), the model is::

        d = −J × step + losses + snow + melting + offset of the sector + tilt of the sweep + noise

    Blockage or a faulty sweep shifts whole sectors, so each 45° of each sweep has its own offset.

    Returns
    -------
    step : numpy.ndarray
        The change of each of the `Parameters`, in its own unit.
    errors : Parameters
        The posterior standard deviations, which are 0 for fixed parameters.
    change_db : float
        The standard deviation of the change that the step makes to d.
    """
    difference_db = pairs.difference_db + pairs.known_gas_db + pairs.open_gas_db / 2
    pia_db = scene.pia_db(pairs.path_db, float(np.median(difference_db)))
    in_snow = ndtr((pairs.height_m - scene.layer.top_m) / pairs.depth_m)
    above_rain = ndtr((pairs.height_m - scene.layer.bottom_m) / pairs.depth_m)
    octant = (np.angle(scene.rays.foot_m[pairs.ray], deg=True) // 45).astype(int) % 8
    sector = pairs.sweep * 8 + octant
    # Each column is scaled by its coefficient's prior σ, so the prior covariance is the identity.
    sigmas = np.multiply(PRIOR_SIGMA, free)
    slopes = _jacobian(scene, pairs, current) * sigmas
    others = [
        pairs.gas_loss_db * constants.HUMIDITY_SIGMA,
        pairs.open_gas_db / 2,
        pia_db * constants.ATTENUATION_SIGMA,
        in_snow * constants.SNOW_DB,
        (above_rain - in_snow) * constants.SNOW_DB,
        indicators(sector) * constants.FLAT_PRIOR_DB,
    ]
    columns = np.column_stack([-slopes, *others])
    # The prior is centred on zero, so its mean for the step is minus the current value.
    prior_mean = np.pad(
        -np.multiply(current, free) / PRIOR_SIGMA, (0, columns.shape[1] - len(free))
    )
    by_elevation = slopes[:, [Parameters._fields.index("elevation_deg")]]
    tilt_sigma = constants.POINTING_FLOOR_DEG / PRIOR_SIGMA.elevation_deg / 2
    solution = solve(
        values=difference_db + pia_db,
        weight=weight / constants.SAMPLES_PER_INDEPENDENT / (1 + (pia_db / 2) ** 2),
        columns=columns,
        prior=Normal(prior_mean, np.eye(len(prior_mean))),
        effects={"tilt": by_elevation * indicators(pairs.sweep)},
        groups=sector,
        prior_sigmas=lambda *_: {"tilt": tilt_sigma},
        rounds=4,
    )
    step = solution.posterior.mean[: len(PRIOR_SIGMA)]
    errors = np.sqrt(np.diag(solution.posterior.covariance))[: len(PRIOR_SIGMA)]
    return step * sigmas, Parameters(*errors * sigmas), float(np.std(slopes @ step))


def _jacobian(scene: Scene, pairs: Pairs, current: Parameters) -> Array:
    """Return the derivatives of ground minus satellite, in dB per unit, as (pair, parameter).

    The horizontal gradient is the ground radar's, by central differences over 1 km. The vertical
    gradient is the satellite's.
    """

    def slope_db_m(direction: complex) -> Array:
        ahead_dbz = scene.ground.read_dbz(pairs.sweep, pairs.place_m + 500 * direction)
        behind_dbz = scene.ground.read_dbz(pairs.sweep, pairs.place_m - 500 * direction)
        return np.nan_to_num((ahead_dbz - behind_dbz) / 1000)

    gradient = slope_db_m(1) + 1j * slope_db_m(1j)
    by_wind = gradient * np.exp(-1j * np.radians(current.azimuth_deg)) * pairs.gap_s
    by_shear = by_wind * (pairs.height_m - constants.WIND_HEIGHT_M) / 1000
    by_azimuth = np.radians(gradient.imag * pairs.x_m - gradient.real * pairs.y_m)
    by_elevation = np.radians(-pairs.satellite_db_m * pairs.range_m)
    by_range = -(gradient.real * pairs.x_m + gradient.imag * pairs.y_m) / np.abs(pairs.place_m)
    by_advection = [by_wind.real, by_wind.imag, by_shear.real, by_shear.imag]
    return np.column_stack([*by_advection, by_azimuth, by_elevation, by_range])
