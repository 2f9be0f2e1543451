"""The gases' share and the sweeps' offsets that all of a radar's overpasses have in common.

In one overpass's fit these are unknowns with a prior of 0 ± √V. Here that 0 becomes a lasting value
μ. With the fit's unknowns x and covariance Σ, the overpass gives the log-likelihood of μ, and the
change of its own bias, without being fitted again::

    log-likelihood = μᵀ V⁻¹ x − ½ μᵀ (V⁻¹ − V⁻¹ Σ V⁻¹) μ
    change of bias = Σ(bias, ·) V⁻¹ μ
"""

from typing import NamedTuple

import numpy as np

from radarlib.model import Array
from radarlib.volume.regression import Solution, next_size_db, tail_variance
from radarlib.volume.terms import PRIOR_MEAN, PRIOR_SIGMA, Factors

USUAL_OFFSET_DB = 0.15
"""The size assumed for the sweeps' lasting offsets. It counts as much as one more sweep."""


class Say(NamedTuple):
    """What one overpass says of the lasting values: the share first, and then each elevation's."""

    pull: Array
    precision: Array
    bias_change: Array


class Lasting(NamedTuple):
    """The share, counted from its prior's mean, and then each elevation's offset in dB."""

    values: Array
    covariance: Array


def say_of(solution: Solution, elevation_deg: Array) -> Say:
    """Return what a fit says of the share and of these elevations' offsets."""
    unknowns = np.arange(len(solution.found))
    own = np.append(Factors._fields.index("gas_share"), unknowns[solution.parts["sweep"]])
    lasting = np.append(0, 1 + np.searchsorted(elevation_deg, np.unique(solution.problem.sweep)))
    spread = np.eye(1 + len(elevation_deg))[lasting]  # (own, lasting)
    scaled = spread / solution.prior[own, None]
    return Say(
        pull=solution.found[own] @ scaled,
        precision=spread.T @ scaled - scaled.T @ solution.covariance[np.ix_(own, own)] @ scaled,
        bias_change=solution.covariance[0, own] @ scaled,
    )


def fit_lasting(says: list[Say], taken_out: Array) -> Lasting:
    """Return the lasting values, from fits to samples with some values `taken_out` already.

    The offsets follow Student's t, so one sweep may be far off. The share is held from 0 to 1.
    """
    precision = np.sum([say.precision for say in says], axis=0)
    pull = np.sum([say.pull for say in says], axis=0) + precision @ taken_out
    values = np.linalg.solve(precision + np.eye(len(pull)), pull)  # A start, with priors of ±1.
    size_db = USUAL_OFFSET_DB
    for _ in range(20):
        prior = np.append(PRIOR_SIGMA.gas_share**2, tail_variance(size_db, values[1:]))
        covariance = np.linalg.inv(precision + np.diag(1 / prior))
        values = covariance @ pull
        squares = (values**2 / prior)[1:].sum()
        freedom = (1 - np.diag(covariance) / prior)[1:].sum()
        size_db = next_size_db(size_db, squares, freedom, USUAL_OFFSET_DB)
    share = PRIOR_MEAN.gas_share + values[0]
    excess = share - np.clip(share, 0, 1)
    return Lasting(values - excess * covariance[0] / covariance[0, 0], covariance)
