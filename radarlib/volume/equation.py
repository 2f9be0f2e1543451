"""The regression equation of one overpass, and the uncertainty of its bias.

Each matched sample gives one equation of a linear mixed model (see `radarlib.regression`), in dB::

    ground − satellite = bias − scale × PIA + slope × (level − mean level)
                         − humidity × gas loss + tilt × dZ/dθ − blockage × terrain loss
                         − gas fraction × uncorrected gas loss + persistent offset of the sweep
                         + sweep error + small-area error + large-area error + noise

PIA is the path-integrated attenuation by rain, and the level is the mean reflectivity of both
radars. The parameters of the third line belong to the radar, so its other overpasses constrain them
too. The last line holds the random effects. Their standard deviations are estimated from the
overpass itself, so an overpass with small errors gets a narrow interval.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from radarlib import constants, stats
from radarlib.model import Array
from radarlib.regression import UNDERSTATEMENT, Normal, Sigmas, Solution, indicators, solve
from radarlib.settings import VolumeSettings
from radarlib.volume.terrain import Beams

# The positions of the fixed parameters, in the equation's order. The persistent offsets of the
# sweeps start at OFFSETS.
BIAS, SCALE, SLOPE, HUMIDITY, TILT, BLOCKAGE, GASES, OFFSETS = range(8)


class Comparison(NamedTuple):
    """The inputs of the regression equation. Each array has one value for each sample.

    Nothing else is kept, so that hundreds of overpasses fit in memory for the joint fit.
    """

    difference_db: Array  # Ground minus satellite, with the known gas loss added back.
    weight: Array  # Before blocked samples are left out. A typical sample has 1.
    pia_db: Array  # The path-integrated attenuation for a scale of 1.
    level_dbz: Array  # The mean of both radars, with the bias removed.
    gas_loss_db: Array  # The two-way loss to gases.
    open_gas_db: Array  # That loss if the processor may or may not have corrected it, or else 0.
    tilt_db: Array  # The change of the satellite's value for one σ of the elevation error.
    satellite_clean: Array  # Falls from 1 to 0 as the ray's lowest bins look like surface clutter.
    first_loss_db: Array  # The loss to terrain, from the preliminary search for blockage.
    sweep_deg: Array  # The stored elevation, rounded to 0.1°, since some radars' angles vary.
    beams: Beams

    @classmethod
    def of(cls, samples: Any) -> "Comparison":
        """Build the regression's inputs from a table or a dict of sample columns.

        The columns are those of `Fit.samples`. Every ``prior_weight`` must be positive. The fitted
        losses are removed from ``ground_dbz`` again, because the regression estimates them.
        """
        column: dict[str, Any] = {name: np.asarray(samples[name]) for name in samples}
        measured_db = stats.differences(samples) - column["gas_db"] - column["attenuation_db"]
        weight = column["prior_weight"]
        beams = Beams(column["true_azimuth_deg"], column["true_elevation_deg"], column["range_m"])
        column["difference_db"] = measured_db + column["known_gas_db"]
        column["weight"] = weight / np.average(weight, weights=weight)
        column["sweep_deg"] = column["elevation_deg"].round(1)
        column["beams"] = beams
        return cls(*(column[name] for name in cls._fields))

    def plus(self, added_db: Array) -> "Comparison":
        """Return a copy with `added_db` added to each sample's ground minus satellite."""
        return self._replace(difference_db=self.difference_db + added_db)


class Regression(NamedTuple):
    """The fitted regression equation of one overpass."""

    parameters: Array  # (7,): the fixed parameters, indexed by BIAS to GASES.
    parameter_errors: Array  # (7,): their standard errors.
    errors_db: dict[str, float]  # The standard error of the bias, split by cause.
    persistent_db: float  # The part of that error which is due to the gases and the sweep offsets.
    level_dbz: float  # The weighted mean level of the samples.
    robust_weight: Array  # (sample,): Tukey's biweight, which is 0 for an outlier.
    sweep_db: Array  # (sample,): the persistent offset plus the random error of the sample's sweep.
    local_db: Array  # (sample,): the sample's area errors plus its noise.


def persistent_prior(sweeps: int) -> Normal:
    """Return the prior of a radar's uncorrected gas fraction, followed by its sweep offsets (dB).

    `sweeps` is the number of offsets.
    """
    sigmas = np.append(constants.GAS_FRACTION_SIGMA, np.full(sweeps, constants.SWEEP_DB))
    return Normal(np.append(constants.GAS_FRACTION, np.zeros(sweeps)), np.diag(sigmas**2))


def solve_equation(
    comparison: Comparison,
    terrain_db: Array | float = 0.0,
    persistent: Normal | None = None,
    rounds: int = 6,
) -> Solution:
    """Build the design matrix and the priors of one overpass's equation, and solve it.

    Parameters
    ----------
    comparison
        The samples of the overpass.
    terrain_db : (sample,) array or float
        The expected loss of each sample to partial beam blockage, in dB.
    persistent
        The prior of the gas fraction and of each sweep's offset, by ascending elevation. The joint
        fit takes it from the radar's other overpasses. The default is `persistent_prior`.
    rounds
        The number of iterations.

    Returns
    -------
    Solution
        Its random effects are named "sweep", "small" and "large". The last two are errors by area.
    """
    on_sweep = indicators(comparison.sweep_deg)
    persistent = persistent or persistent_prior(on_sweep.shape[1])
    mean_dbz = np.average(comparison.level_dbz, weights=comparison.weight)
    # Each sweep gets its median dZ/dθ. A single sample's gradient may come from the satellite's
    # surface clutter, and the tilt would then be fitted to that clutter.
    tilt_db = [np.median(comparison.tilt_db[on]) for on in on_sweep.T]
    # The columns from BIAS to BLOCKAGE, each with the mean and the σ of its parameter's prior. The
    # last two columns are already scaled to one σ of their effect.
    terms = [
        (np.ones(len(on_sweep)), 0, constants.FLAT_PRIOR_DB),
        (-comparison.pia_db, 1, constants.ATTENUATION_SIGMA),
        (comparison.level_dbz - mean_dbz, 0, constants.SLOPE_SIGMA),
        (-comparison.gas_loss_db, 0, constants.HUMIDITY_SIGMA),
        (on_sweep @ tilt_db, 0, 1),
        (-np.minimum(terrain_db, constants.HARMFUL_DB) * np.ones(len(on_sweep)), 0, 1),
    ]
    columns, means, sigmas = zip(*terms, strict=True)
    covariance = np.pad(persistent.covariance, (GASES, 0))
    covariance[:GASES, :GASES] = np.diag(np.square(sigmas))
    return solve(
        values=comparison.difference_db,
        weight=comparison.weight,
        columns=np.column_stack([*columns, -comparison.open_gas_db, on_sweep]),
        prior=Normal(np.append(means, persistent.mean), covariance),
        effects={
            "sweep": on_sweep,
            "small": _bilinear_basis(comparison.beams, constants.AREA_M),
            "large": _bilinear_basis(comparison.beams, constants.LARGE_AREA_M),
        },
        groups=comparison.sweep_deg,
        prior_sigmas=_prior_sigmas_db,
        rounds=rounds,
    )


def regression_of(comparison: Comparison, solution: Solution) -> Regression:
    """Clip the parameters to their physical limits, and split the error of the bias by cause.

    With the posterior covariance Σ and the prior covariance V, parameter j contributes this to
    the variance of the bias::

        Σ[bias, j] × (V⁻¹ Σ[:, bias])[j]

    The remainder of the variance is due to noise. The contributions of the random effects are
    widened by Student's t, because their standard deviations are estimated from few values.

    Parameters
    ----------
    comparison, solution
        The samples of one overpass, and the result of `solve_equation` for them.

    Returns
    -------
    Regression
    """
    parts = solution.parts
    posterior = solution.posterior.clipped(SCALE, 0, constants.MAX_ATTENUATION_SCALE)
    mean, covariance = posterior.clipped(GASES, 0, 1)
    errors = np.sqrt(np.diag(covariance))
    due_to = covariance[BIAS] * np.linalg.solve(solution.prior.covariance, covariance[BIAS])
    offsets = slice(OFFSETS, parts["fixed"].stop)

    def random_variance(coefficients: slice, effect: str) -> float:
        """Return the bias's variance from some coefficients, widened for the `effect`'s freedom."""
        t_point = stats.t_point(solution.freedom[effect] + constants.TAIL_FREEDOM)
        return float(due_to[coefficients].sum()) * (UNDERSTATEMENT * t_point / 1.96) ** 2

    level_dbz = float(np.average(comparison.level_dbz, weights=comparison.weight))
    variances = {
        "sampling": covariance[BIAS, BIAS] - due_to.sum() + due_to[SLOPE],
        "areas": random_variance(slice(parts["small"].start, None), "large"),
        "sweeps": random_variance(parts["sweep"], "sweep") + due_to[offsets].sum(),
        "gases": due_to[HUMIDITY] + due_to[GASES],
        "attenuation": due_to[SCALE],
        "window": _window_error_db(mean[SLOPE], errors[SLOPE], level_dbz) ** 2,
        "blockage": due_to[BLOCKAGE],
        "pointing": due_to[TILT],
    }
    return Regression(
        parameters=mean[:OFFSETS],
        parameter_errors=errors[:OFFSETS],
        errors_db={cause: math.sqrt(max(value, 0)) for cause, value in variances.items()},
        persistent_db=math.sqrt(max(variances["gases"] + due_to[offsets].sum(), 0)),
        level_dbz=level_dbz,
        robust_weight=solution.robust_weight,
        sweep_db=solution.fitted("sweep") + solution.fitted(offsets),
        local_db=solution.fitted("small") + solution.fitted("large") + solution.residual,
    )


def regress(comparison: Comparison) -> Regression:
    """Fit the regression equation of one overpass, without a search for beam blockage."""
    return regression_of(comparison, solve_equation(comparison))


def interval_terms_db(regression: Regression, allowances_db: dict[str, float]) -> dict[str, float]:
    """Return the terms of the 95 % interval of the bias, which add in quadrature.

    Parameters
    ----------
    regression
        The fitted equation. Each of its standard errors gives one term.
    allowances_db
        The 95 % half-widths of errors that the fit cannot detect, such as a wet radome, in dB.
        A term of the regression replaces an allowance of the same name.

    Returns
    -------
    dict
        The half-width in dB for each cause.
    """
    return allowances_db | {cause: 1.96 * error for cause, error in regression.errors_db.items()}


def shared_ci_db(regression: Regression, terms_db: dict[str, float], slope: float = 0.0) -> float:
    """Return the part of an overpass's 95 % interval that all overpasses of its radar share.

    Averaging overpasses does not reduce this part. It is the sum in quadrature of the errors due
    to the gases, the sweeps' persistent offsets, a persistent dependence on reflectivity, and a wet
    radome, which always lowers the bias.

    Parameters
    ----------
    regression
        The overpass's fitted equation.
    terms_db
        The terms of its interval, from `interval_terms_db`.
    slope
        The radar's persistent slope of ground minus satellite against reflectivity, in dB per dB.
        Only the joint fit estimates it. An overpass's own slope is no substitute, because its sign
        can change from one overpass to the next.

    Returns
    -------
    float
        The half-width in dB. It is never larger than that of the whole interval.
    """
    window_db = min(1.96 * _window_error_db(slope, 0, regression.level_dbz), terms_db["window"])
    return math.hypot(1.96 * regression.persistent_db, window_db, terms_db["radome"])


def _window_error_db(slope: float, slope_error: float, level_dbz: float) -> float:
    """Return the standard error of the bias that is due to its dependence on reflectivity.

    If ground minus satellite has a `slope` against reflectivity (dB per dB), the true bias may be
    its value at any level of the default window, 24 to 36 dBZ. For samples whose mean level is
    `level_dbz`, a uniform distribution over the window gives::

        σ² = slope² × width² / 12 + (slope² + slope_error²) × (level − centre of the window)²
    """
    within_db = slope * (VolumeSettings.max_dbz - VolumeSettings.min_dbz) / math.sqrt(12)
    centre_dbz = (VolumeSettings.min_dbz + VolumeSettings.max_dbz) / 2
    return math.hypot(within_db, math.hypot(slope, slope_error) * (level_dbz - centre_dbz))


def _prior_sigmas_db(sigmas_db: Sigmas, noise_db: float) -> Sigmas:
    """Return the prior standard deviations of the errors by sweep, small area and large area.

    An overpass has many small areas, so their standard deviation is well determined. It has few
    sweeps and large areas. Their prior therefore grows with the small areas' estimate, because an
    overpass with large errors on one scale tends to have large errors on the others.
    """
    excess_db = max(sigmas_db["small"] - constants.SHARED_NOISE * noise_db, 0)
    expected_db = math.hypot(constants.SMOOTH_DB, constants.LARGE_PER_SMALL * excess_db)
    return {"sweep": expected_db, "small": constants.SMOOTH_DB, "large": expected_db}


def _bilinear_basis(beams: Beams, spacing_m: float) -> Array:
    """Return the design matrix (sample, node) of an error field on a square horizontal grid.

    The field is interpolated bilinearly between the nodes, and nodes without samples are dropped.
    Its amplitude grows with the range r as 1 + (r / ``FAR_M``)⁴. The samples are placed by their
    true azimuths, so a pointing error does not move them between nodes.
    """
    place_m = beams.range_m * np.exp(1j * np.radians(90 - beams.azimuth_deg))  # East + 1j × north.
    farthest = int(np.abs(place_m).max() / spacing_m) + 1
    nodes = np.arange(-farthest, farthest + 1)
    east = np.maximum(1 - np.abs(place_m.real[:, None] / spacing_m - nodes), 0)
    north = np.maximum(1 - np.abs(place_m.imag[:, None] / spacing_m - nodes), 0)
    column, row = np.nonzero(east.T @ north)
    growth = 1 + (np.abs(place_m) / constants.FAR_M) ** 4
    return east[:, column] * north[:, row] * growth[:, None]
