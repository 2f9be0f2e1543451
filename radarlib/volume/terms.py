"""The equation of one overpass, what is known of its factors, and how sure the fit is of the bias.

ground − satellite = bias − share × gases − scale × rain loss + slope × (level − mean level)
                     + sweep + area + noise
"""

import math
from typing import NamedTuple

import numpy as np

from radarlib import stats
from radarlib.model import Array
from radarlib.volume.regression import ROUNDS, Problem, Solution, solve


class Factors(NamedTuple):
    """One number for each term."""

    bias_db: float
    gas_share: float  # Of the loss to gases, how much the processor left uncorrected.
    attenuation_scale: float  # Of the rain law's loss. It is 0 in a corrected file.
    slope: float  # The dB of difference for each dB of reflectivity.


PRIOR_MEAN = Factors(bias_db=0.0, gas_share=0.5, attenuation_scale=1.0, slope=0.0)
PRIOR_SIGMA = Factors(bias_db=1000.0, gas_share=0.5, attenuation_scale=0.5, slope=0.1)
"""The share is none or all. The rain law varies by half with the temperature and the drops. The
real overpasses of docs/accuracy.md have slopes of about 0.1, of either sign."""

LARGEST_SCALE = 3.0

PRIOR_FREEDOM = 3.0
"""What is known of the effects' sizes beforehand, in degrees of freedom."""

UNDERSTATEMENT = 1.2
"""The fit takes its own weights as known, so it understates the errors by area and by sweep. This
is by how much on rough simulated overpasses."""

WINDOW_DBZ = (24.0, 36.0)
"""Where the difference grows with the rain's strength, the true bias may be that at any level of
Warren et al.'s (2018) window."""


class Comparison(NamedTuple):
    """What the equation needs of each sample."""

    difference_db: Array  # Ground minus satellite, with the known loss to gases added back.
    open_gas_db: Array
    rain_db: Array  # The loss to rain at a scale of 1.
    level_dbz: Array
    sweep: Array
    place_m: Array
    prior_sigma: Factors = PRIOR_SIGMA

    def plus(self, added_db: Array) -> "Comparison":
        """Return the comparison with something added to the ground's values."""
        return self._replace(difference_db=self.difference_db + added_db)

    def problem(self, weight: Array) -> Problem:
        """Return the samples that have a `weight`, with factors that count from ``PRIOR_MEAN``."""
        kept = weight > 0
        strength_db = self.level_dbz - np.average(self.level_dbz, weights=weight)
        terms = np.column_stack([np.ones(len(kept)), -self.open_gas_db, -self.rain_db, strength_db])
        return Problem(
            difference_db=(self.difference_db - terms @ PRIOR_MEAN)[kept],
            terms=terms[kept],
            term_sigmas=np.array(self.prior_sigma),
            weight=weight[kept] / np.average(weight, weights=weight),  # 1 for the typical sample.
            sweep=self.sweep[kept],
            place_m=self.place_m[kept],
        )


class Regression(NamedTuple):
    """The fitted factors, and the parts of the bias's standard error by cause."""

    factors: Factors
    errors_db: dict[str, float]
    solution: Solution


def regress(comparison: Comparison, weight: Array, rounds: int = ROUNDS) -> Regression:
    """Fit the equation to the samples that have a `weight`."""
    solution = solve(comparison.problem(weight), rounds)
    level_dbz = float(np.average(comparison.level_dbz, weights=weight))
    return Regression(_possible(solution), _errors_db(solution, level_dbz), solution)


def _possible(solution: Solution) -> Factors:
    """Hold the share and the scale within their limits. The bias takes up the difference."""
    fitted = Factors(*solution.found[solution.parts["terms"]] + PRIOR_MEAN)
    mean_term = Factors(*np.average(solution.problem.terms, 0, solution.problem.weight))
    share = np.clip(fitted.gas_share, 0, 1)
    scale = np.clip(fitted.attenuation_scale, 0, LARGEST_SCALE)
    bias_db = fitted.bias_db + (fitted.gas_share - share) * mean_term.gas_share
    bias_db += (fitted.attenuation_scale - scale) * mean_term.attenuation_scale
    return Factors(float(bias_db), float(share), float(scale), float(fitted.slope))


def window_error_db(slope: float, slope_error: float, level_dbz: float) -> float:
    """Return the σ of the bias over the levels of ``WINDOW_DBZ``, which has a middle and a width::

    σ² = slope² × width² / 12 + (slope² + its error²) × (the samples' level − middle)²
    """
    low_dbz, high_dbz = WINDOW_DBZ
    within_db = slope * (high_dbz - low_dbz) / math.sqrt(12)
    off_middle_db = math.hypot(slope, slope_error) * (level_dbz - (low_dbz + high_dbz) / 2)
    return math.hypot(within_db, off_middle_db)


def _errors_db(solution: Solution, level_dbz: float) -> dict[str, float]:
    """Return the parts of the bias's standard error that the fit shows."""
    terms = solution.parts["terms"]
    factors = Factors(*solution.found[terms])
    errors = Factors(*np.sqrt(np.diag(solution.covariance)[terms]))
    due_to = Factors(*solution.variance_due_to("terms"))
    sweeps = solution.variance_due_to("sweep").sum()
    areas = solution.variance_due_to("small").sum() + solution.variance_due_to("large").sum()
    noise = errors.bias_db**2 - sweeps - areas - due_to.gas_share - due_to.attenuation_scale
    return {
        "sampling": math.sqrt(max(noise, 0)),
        "areas": math.sqrt(areas) * _widening(solution.freedom.large),
        "sweeps": math.sqrt(sweeps) * _widening(solution.freedom.sweep),
        "gases": math.sqrt(due_to.gas_share),
        "attenuation": math.sqrt(due_to.attenuation_scale),
        "window": window_error_db(factors.slope, errors.slope, level_dbz),
    }


def _widening(freedom: float) -> float:
    """Return the factor on an effect's error, with Student's t for a size that few values told."""
    return UNDERSTATEMENT * stats.t_point(freedom + PRIOR_FREEDOM) / 1.96
