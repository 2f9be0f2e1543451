"""The equation of one overpass, and how sure it leaves the bias.

    ground − satellite = bias − scale × PIA + slope × (level − mean level)
                         − humidity × gases + tilt × dZ/dθ − shade
                         − fraction × uncorrected gases + lasting offset of the sweep
                         + sweep + small area + large area + noise

The third line belongs to the radar, so its other overpasses can tell of it. The last is random,
with sizes that the overpass itself tells. So a smooth overpass gets a narrow interval.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from radarlib import constants, stats
from radarlib.model import Array
from radarlib.regression import (
    UNDERSTATEMENT,
    UNKNOWN_DB,
    Normal,
    Sizes,
    Solution,
    indicators,
    solve,
)
from radarlib.settings import VolumeSettings
from radarlib.volume.terrain import Beams

# The factors, in the equation's order. The sweeps' lasting offsets come last.
BIAS, SCALE, SLOPE, HUMIDITY, TILT, SHADE, GASES, OFFSETS = range(8)
LARGEST_SCALE = 3.0


class Comparison(NamedTuple):
    """What the equation needs of each sample. It is little, so that hundreds of overpasses fit."""

    difference_db: Array  # Ground minus satellite, with the known loss to gases added back.
    weight: Array  # Before any blockage is left out. It is 1 for the typical sample.
    pia_db: Array  # At a scale of 1.
    level_dbz: Array
    gas_loss_db: Array
    open_gas_db: Array
    tilt_db: Array
    satellite_clean: Array
    first_loss_db: Array  # To terrain, as a first search found it.
    sweep_deg: Array  # The stored elevation, rounded, since some radars' angles vary a little.
    beams: Beams

    @classmethod
    def of(cls, samples: Any) -> "Comparison":
        """Take the columns of some samples that have a ``prior_weight``, as stored or as fitted."""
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
        """Return the comparison with something added to the ground's values."""
        return self._replace(difference_db=self.difference_db + added_db)


class Regression(NamedTuple):
    """One overpass's fitted equation."""

    factors: Array
    factor_errors: Array
    errors_db: dict[str, float]  # The bias's standard error, by cause.
    lasting_db: float  # The part of that which is due to the radar's lasting values.
    level_dbz: float  # The samples' mean.
    kept: Array  # (sample,): 0 for an outlier.
    sweep_db: Array  # (sample,): its sweep's error.
    local_db: Array  # (sample,): its area's error, and its noise.


def lasting_prior(sweeps: int) -> Normal:
    """Return what is known beforehand of the gases' fraction, which is 0 or 1, and the offsets."""
    sigmas = np.append(0.5, np.full(sweeps, constants.SWEEP_DB))
    return Normal(np.append(0.5, np.zeros(sweeps)), np.diag(sigmas**2))


def solve_equation(
    comparison: Comparison,
    shade_db: Array | float = 0.0,
    lasting: Normal | None = None,
    rounds: int = 6,
) -> Solution:
    """Fit the equation. `shade_db` is the terrain's loss, and `lasting` what others told."""
    on_sweep = indicators(comparison.sweep_deg)
    lasting = lasting or lasting_prior(on_sweep.shape[1])
    mean_dbz = np.average(comparison.level_dbz, weights=comparison.weight)
    # One sample's dZ/dθ may be that of surface clutter, which the tilt would then explain away.
    tilt_db = [np.median(comparison.tilt_db[on]) for on in on_sweep.T]
    terms = [  # Each column, with the mean and the σ of its factor's prior.
        (np.ones(len(on_sweep)), 0, UNKNOWN_DB),
        (-comparison.pia_db, 1, constants.ATTENUATION_SIGMA),
        (comparison.level_dbz - mean_dbz, 0, constants.SLOPE_SIGMA),
        (-comparison.gas_loss_db, 0, constants.HUMIDITY_SIGMA),
        (on_sweep @ tilt_db, 0, 1),
        (-np.minimum(shade_db, constants.HARMFUL_DB) * np.ones(len(on_sweep)), 0, 1),
    ]
    columns, means, sigmas = zip(*terms, strict=True)
    covariance = np.pad(lasting.covariance, (GASES, 0))
    covariance[:GASES, :GASES] = np.diag(np.square(sigmas))
    place_m = _place_m(comparison.beams)
    return solve(
        values=comparison.difference_db,
        weight=comparison.weight,
        columns=np.column_stack([*columns, -comparison.open_gas_db, on_sweep]),
        prior=Normal(np.append(means, lasting.mean), covariance),
        effects={
            "sweep": on_sweep,
            "small": _lattice(place_m, constants.AREA_M),
            "large": _lattice(place_m, 3 * constants.AREA_M),
        },
        groups=comparison.sweep_deg,
        usual=_usual_db,
        rounds=rounds,
    )


def regression_of(comparison: Comparison, solution: Solution) -> Regression:
    """Hold the factors within their limits, and split the bias's error by cause.

    With the covariance Σ and the prior's V, an unknown adds Σ(bias, ·) V⁻¹ Σ(·, bias) to the bias's
    variance. The rest is noise. The sizes of the random effects are known only as Student's t is.
    """
    parts = solution.parts
    found, covariance = solution.posterior.held(SCALE, 0, LARGEST_SCALE).held(GASES, 0, 1)
    errors = np.sqrt(np.diag(covariance))
    due_to = covariance[BIAS] * np.linalg.solve(solution.prior.covariance, covariance[BIAS])
    offsets = slice(OFFSETS, parts["factors"].stop)

    def random_variance(unknowns: slice, told_by: str) -> float:
        t_point = stats.t_point(solution.freedom[told_by] + constants.TAIL_FREEDOM)
        return float(due_to[unknowns].sum()) * (UNDERSTATEMENT * t_point / 1.96) ** 2

    level_dbz = float(np.average(comparison.level_dbz, weights=comparison.weight))
    variances = {
        "sampling": covariance[BIAS, BIAS] - due_to.sum() + due_to[SLOPE],
        "areas": random_variance(slice(parts["small"].start, None), "large"),
        "sweeps": random_variance(parts["sweep"], "sweep") + due_to[offsets].sum(),
        "gases": due_to[HUMIDITY] + due_to[GASES],
        "attenuation": due_to[SCALE],
        "window": window_error_db(found[SLOPE], errors[SLOPE], level_dbz) ** 2,
        "blockage": due_to[SHADE],
        "pointing": due_to[TILT],
    }
    lasting_variance = due_to[HUMIDITY] + due_to[GASES] + due_to[offsets].sum()
    return Regression(
        factors=found[:OFFSETS],
        factor_errors=errors[:OFFSETS],
        errors_db={cause: math.sqrt(max(value, 0)) for cause, value in variances.items()},
        lasting_db=math.sqrt(max(lasting_variance, 0)),
        level_dbz=level_dbz,
        kept=solution.kept,
        sweep_db=solution.fitted("sweep") + solution.fitted(offsets),
        local_db=solution.fitted("small") + solution.fitted("large") + solution.residual,
    )


def regress(comparison: Comparison) -> Regression:
    """Fit the equation of one overpass, with no regard to blockage."""
    return regression_of(comparison, solve_equation(comparison))


def interval_terms_db(
    errors_db: dict[str, float], allowed_db: dict[str, float]
) -> dict[str, float]:
    """Return the 95 % half-widths, which add in quadrature: the fit's, and what it cannot show."""
    return allowed_db | {cause: 1.96 * error_db for cause, error_db in errors_db.items()}


def shared_ci_db(found: Regression, terms_db: dict[str, float], slope: float = 0.0) -> float:
    """Return the part of an overpass's 95 % interval that all overpasses of its radar share.

    Averaging overpasses does not reduce this part. It is the sum in quadrature of the errors due
    to the gases, the sweeps' persistent offsets, a persistent dependence on reflectivity, and a wet
    radome, which always lowers the bias.

    Parameters
    ----------
    found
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
    window_db = min(1.96 * window_error_db(slope, 0, found.level_dbz), terms_db["window"])
    return math.hypot(1.96 * found.lasting_db, window_db, terms_db["radome"])


def window_error_db(slope: float, slope_error: float, level_dbz: float) -> float:
    """Return the σ of the bias over the usual window, at any level of which the true one may lie::

    σ² = slope² × width² / 12 + (slope² + its error²) × (the samples' level − middle)²
    """
    within_db = slope * (VolumeSettings.max_dbz - VolumeSettings.min_dbz) / math.sqrt(12)
    middle_dbz = (VolumeSettings.min_dbz + VolumeSettings.max_dbz) / 2
    return math.hypot(within_db, math.hypot(slope, slope_error) * (level_dbz - middle_dbz))


def _usual_db(sizes_db: Sizes, noise_db: float) -> Sizes:
    """Return the size to expect of each effect.

    Many small areas tell their size well, while sweeps and large areas are few. But an overpass
    that is rough on one scale tends to be rough on the others.
    """
    rough_db = max(sizes_db["small"] - constants.SHARED_NOISE * noise_db, 0)
    expected_db = math.hypot(constants.SMOOTH_DB, constants.LARGE_PER_SMALL * rough_db)
    return {"sweep": expected_db, "small": constants.SMOOTH_DB, "large": expected_db}


def _place_m(beams: Beams) -> Array:
    """Return east + 1j × north by the true azimuths, so that no error of pointing moves an area."""
    return beams.range_m * np.exp(1j * np.radians(90 - beams.azimuth_deg))


def _lattice(place_m: Array, spacing_m: float) -> Array:
    """Return each sample's bilinear part in the nodes of a square lattice, grown with range."""
    farthest = int(np.abs(place_m).max() / spacing_m) + 1
    nodes = np.arange(-farthest, farthest + 1)
    east = np.maximum(1 - np.abs(place_m.real[:, None] / spacing_m - nodes), 0)
    north = np.maximum(1 - np.abs(place_m.imag[:, None] / spacing_m - nodes), 0)
    column, row = np.nonzero(east.T @ north)
    growth = 1 + (np.abs(place_m) / constants.FAR_M) ** 4
    return east[:, column] * north[:, row] * growth[:, None]
