"""A robust linear fit, with a random effect for each sweep and a smooth one across the map."""

from typing import NamedTuple

import numpy as np

from radarlib import stats
from radarlib.model import Array

# The map varies twice as much at this range, where the beam is high and wide.
_FAR_M = 85_000.0
_SWEEP_DB, _MAP_DB = 0.05, 0.25  # Their usual σ. Each counts as much as one more sweep or node.
_STRAY_SIGMAS, _STRAY_DB = 5.0, 3.0  # A stray is off by more than both.
_ROUNDS = 7


class Solution(NamedTuple):
    """The fitted factors, and for each sample its sweep's effect and the weight that it ``kept``.

    ``errors`` are the parts of the first factor's standard error that are due to the samples and
    the map, to the sweeps, and to each other factor.
    """

    factors: Array
    sweep_db: Array
    kept: Array
    sigma_db: float
    map_db: float
    errors: list[float]


def solve(
    data: dict[str, Array], difference_db: Array, terms: Array, spreads: Array, weight: Array
) -> Solution:
    """Fit the differences with the columns of `terms`, whose factors have priors of 0 ± `spreads`.

    The samples get Tukey's biweight, and the three scatters are fitted by MacKay's updates. The
    effects follow Student's t with 2 degrees of freedom, so one faulty sweep or area has no pull,
    while many widen the spread.
    """
    good, kept, known = weight > 0, np.ones(len(weight)), len(spreads)
    on = data["sweep"][:, None] == np.unique(data["sweep"][good])
    design = np.column_stack([terms[good], on[good], _map(data["x_m"][good], data["y_m"][good])])
    own, area = slice(known, known + on.shape[1]), slice(known + on.shape[1], None)
    values, weight, (found, shown) = (
        difference_db[good],
        weight[good],
        np.zeros((2, design.shape[1])),
    )
    middles = np.array([stats.weighted_median(values, weight * one) for one in on[good].T])
    residual, found[own] = values - on[good] @ middles, middles - np.median(middles)
    sweep_var, map_var = np.median(found[own] ** 2) + _SWEEP_DB**2, _MAP_DB**2
    for _ in range(_ROUNDS):
        sigma = (
            stats.robust_sigma(residual, weight) / max(1 - shown.sum() / len(values), 0.3) ** 0.5
        )
        kept[good] = np.maximum(1 - (residual / max(_STRAY_SIGMAS * sigma, _STRAY_DB)) ** 2, 0) ** 2
        weighted = design.T * (weight * kept[good] / sigma**2)
        tails = (2 * sweep_var + found[own] ** 2) / 3, (2 * map_var + found[area] ** 2) / 3
        prior = np.concatenate([spreads**2, *tails])
        covariance = np.linalg.inv(weighted @ design + np.diag(1 / prior))
        found = covariance @ (weighted @ values)
        residual, parts, sizes = (
            values - design @ found,
            covariance[0] ** 2 / prior,
            found**2 / prior,
        )
        shown = 1 - np.diag(covariance) / prior  # How far the samples determine each.
        sweep_var = (sweep_var * sizes[own].sum() + _SWEEP_DB**2) / (shown[own].sum() + 1)
        map_var = (map_var * sizes[area].sum() + _MAP_DB**2) / (shown[area].sum() + 1)
    causes = [parts[own].sum(), *parts[1:known]]
    errors = np.sqrt([covariance[0, 0] - sum(causes), *causes]).tolist()
    # Where the sweeps of most samples stand apart, no fit can say which of them are right.
    errors[1] = float(
        np.hypot(errors[1], stats.weighted_median(on[good] @ np.abs(found[own]), weight) / 2)
    )
    return Solution(found[:known], on @ found[own], kept, sigma, map_var**0.5 * 2 / 3, errors)


def _map(x_m: Array, y_m: Array) -> Array:
    """Return each sample's share in each node of a square lattice, as (sample, node)."""
    nodes = np.arange(-20, 21)
    east, north = (np.maximum(1 - np.abs(v[:, None] / stats.TILE_M - nodes), 0) for v in (x_m, y_m))
    i, j = np.nonzero(east.T @ north)
    return east[:, i] * north[:, j] * (1 + (np.hypot(x_m, y_m)[:, None] / _FAR_M) ** 4)
