"""A robust linear fit, with a random effect for each sweep and a smooth one across the map."""

from typing import NamedTuple

import numpy as np

from radarlib import stats
from radarlib.model import Array

_NODE_M = 20_000.0  # The spacing of the map's nodes: about the size of an area of like rain.
_USUAL_SWEEP_DB, _USUAL_AREA_DB = (
    0.05,
    0.25,
)  # Where their σ start. Each weighs as one sweep or node.
_STRAY_SIGMAS, _STRAY_DB = 5.0, 3.0  # A stray is off by more than both.
_ROUNDS = 7


class Solution(NamedTuple):
    """The fitted factors, the sweeps' effects, each sample's residual, and their scatters.

    ``variances`` splits the variance of the first factor by its causes: the samples and the map
    together, the sweeps, and then each other factor's prior.
    """

    factors: Array
    sweep_db: Array
    residual_db: Array
    sigma_db: float
    area_db: float
    variances: Array

    def stray_weight(self) -> Array:
        """Return Tukey's biweight of each residual, which is 0 for a stray."""
        return _biweight(self.residual_db, self.sigma_db)


def _biweight(residual_db: Array, sigma_db: float) -> Array:
    reach_db = max(_STRAY_SIGMAS * sigma_db, _STRAY_DB)
    return np.maximum(1 - (residual_db / reach_db) ** 2, 0) ** 2


def map_basis(x_m: Array, y_m: Array) -> Array:
    """Return each sample's share in each node of a square lattice, as (sample, node)."""
    east, north = (
        np.maximum(1 - np.abs(v[:, None] / _NODE_M - np.arange(-13, 14)), 0) for v in (x_m, y_m)
    )
    i, j = np.nonzero(east.T @ north)
    return east[:, i] * north[:, j]


def solve(
    difference_db: Array, terms: Array, spreads: Array, sweep: Array, basis: Array, weight: Array
) -> Solution:
    """Fit the differences with the columns of `terms`, whose factors have priors of 0 ± `spreads`.

    The scatters of the samples, the sweeps and the map are fitted too (MacKay's updates). The
    sweeps' effects have heavy tails, so one faulty sweep has no pull, while many widen the spread.
    """
    sweeps, known = sweep.max() + 1, len(spreads)
    whole = np.column_stack([terms, sweep[:, None] == np.arange(sweeps), basis])
    good, own, area = weight > 0, slice(known, known + sweeps), slice(known + sweeps, None)
    design, values, weight, sweep = whole[good], difference_db[good], weight[good], sweep[good]
    middles = np.array(
        [stats.weighted_median(values, weight * (sweep == k)) for k in range(sweeps)]
    )
    residual, effects = values - middles[sweep], np.nan_to_num(middles - np.nanmedian(middles))
    sweep_var, area_var, freedom = (
        np.nanmedian(np.abs(middles - np.nanmedian(middles))) ** 2 + _USUAL_SWEEP_DB**2,
        _USUAL_AREA_DB**2,
        0.0,
    )
    for _ in range(_ROUNDS):
        sigma = stats.robust_sigma(residual, weight) / np.sqrt(max(1 - freedom / weight.sum(), 0.3))
        weighted = design * (weight * _biweight(residual, sigma) / sigma**2)[:, None]
        each_sweep = (2 * sweep_var + effects**2) / 3  # Student's t with 2 degrees of freedom.
        prior = np.concatenate([spreads**2, each_sweep, np.full(basis.shape[1], area_var)])
        covariance = np.linalg.inv(weighted.T @ design + np.diag(1 / prior))
        found = covariance @ (weighted.T @ values)
        residual, effects = values - design @ found, found[own]
        shown = 1 - np.diag(covariance) / prior  # How far the samples determine each.
        tamed = (effects**2 * sweep_var / each_sweep).sum()
        sweep_var = (tamed + _USUAL_SWEEP_DB**2) / (shown[own].sum() + 1)
        area_var = ((found[area] ** 2).sum() + _USUAL_AREA_DB**2) / (shown[area].sum() + 1)
        freedom = shown.sum()
    parts = covariance[0] ** 2 / prior
    causes = np.array([parts[own].sum(), *parts[1:known]])
    variances = np.array([covariance[0, 0] - causes.sum(), *causes])
    area_db = float(np.sqrt(area_var * 4 / 9))  # Between its nodes the map varies less.
    return Solution(
        found[:known], effects, difference_db - whole @ found, sigma, area_db, variances
    )
