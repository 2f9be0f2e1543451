"""Fit one or more overpasses of a radar with a hierarchical Bayesian model.

The overpasses share the beam blockage and the persistent parameters, which are the uncorrected
fraction of the gas loss and an offset for each sweep. Each overpass has its own bias and its own
random errors. The likelihoods of the shared parameters are added in Gaussian information form.

A single overpass is fitted by the same code, so a joint fit of one overpass equals its own fit.
"""

from typing import NamedTuple

import numpy as np

from radarlib import constants
from radarlib.model import Array
from radarlib.regression import Normal, Solution, solve
from radarlib.volume import blockage, equation
from radarlib.volume.equation import Comparison, Regression
from radarlib.volume.terrain import Blockage, clear_weight


class PooledFit(NamedTuple):
    """The shared parameters of a radar, and the regression of each of its overpasses."""

    blockage: Blockage
    evidence: blockage.Evidence  # The summed likelihood of the losses to terrain.
    persistent: Normal  # The gas fraction, then each sweep's offset in dB by ascending elevation.
    fits: list[Regression | None]  # None for an overpass whose samples are all blocked.


def fit_together(
    comparisons: list[Comparison], counts: list[bool], beamwidth_deg: float
) -> PooledFit:
    """Estimate a radar's blockage and persistent parameters, and fit the bias of each overpass.

    Each overpass is first fitted alone, without its blocked samples. It is then fitted again, with
    the posterior of the persistent parameters from the other overpasses as its prior.

    Parameters
    ----------
    comparisons
        The samples of each overpass.
    counts
        Whether each overpass contributes to the shared parameters. At least one must. An overpass
        that does not contribute still gets a fit.
    beamwidth_deg
        The antenna's half-power beam width, in degrees.

    Returns
    -------
    PooledFit
    """
    counted = [one for one, is_counted in zip(comparisons, counts, strict=True) if is_counted]
    low_deg = blockage.low_elevations(np.concatenate([one.beams.elevation_deg for one in counted]))
    evidence = blockage.summed_evidence(counted, low_deg)
    is_long_series = len(counted) >= constants.MANY_OVERPASSES
    terrain = blockage.find_blockage(evidence, low_deg, beamwidth_deg, is_long_series)

    sweep_deg = np.unique(np.concatenate([one.sweep_deg for one in comparisons]))
    size = 1 + len(sweep_deg)
    # The persistent parameters that each overpass observes: the gas fraction and its own sweeps.
    seen = [np.flatnonzero(np.append(True, np.isin(sweep_deg, c.sweep_deg))) for c in comparisons]
    vectors = np.zeros((len(comparisons), size))
    matrices = np.zeros((len(comparisons), size, size))

    def fit_overpass(number: int, persistent: Normal | None = None) -> Regression | None:
        """Fit one overpass. With the default prior, also record its information, if it counts."""
        terrain_db = terrain.footprint_loss_db(comparisons[number].beams)
        weight = comparisons[number].weight * clear_weight(terrain_db)
        if not weight.any():
            return None
        unblocked = comparisons[number]._replace(weight=weight)
        solution = equation.solve_equation(unblocked, terrain_db, persistent)
        if counts[number] and persistent is None:
            at = seen[number]
            vectors[number, at], matrices[number, at[:, None], at] = _information(solution)
        return equation.regression_of(unblocked, solution)

    fits = [fit_overpass(number) for number in range(len(comparisons))]
    total_vector = vectors.sum(axis=0)
    total_matrix = matrices.sum(axis=0)
    prior = _empirical_prior(total_vector, total_matrix)
    for number, at in enumerate(seen):
        if sum(counts) > counts[number]:  # At least one other overpass contributes.
            rest = _update(prior, total_vector - vectors[number], total_matrix - matrices[number])
            fits[number] = fit_overpass(number, Normal(rest.mean[at], rest.covariance[at][:, at]))
    persistent = _update(prior, total_vector, total_matrix).clipped(0, 0, 1)
    return PooledFit(terrain, evidence, persistent, fits)


def _information(solution: Solution) -> tuple[Array, Array]:
    """Return one overpass's likelihood of the persistent parameters, in Gaussian information form.

    With the prior's mean m and covariance V, and the posterior's mean x and covariance Σ::

        information vector = Σ⁻¹ x − V⁻¹ m
        information matrix = Σ⁻¹ − V⁻¹
    """
    at = slice(equation.GASES, solution.parts["fixed"].stop)
    after = np.linalg.inv(solution.posterior.covariance[at, at])
    before = np.linalg.inv(solution.prior.covariance[at, at])
    return after @ solution.posterior.mean[at] - before @ solution.prior.mean[at], after - before


def _update(prior: Normal, information_vector: Array, information_matrix: Array) -> Normal:
    """Update a Gaussian prior with the summed information of several overpasses."""
    prior_precision = np.linalg.inv(prior.covariance)
    covariance = np.linalg.inv(prior_precision + information_matrix)
    return Normal(covariance @ (prior_precision @ prior.mean + information_vector), covariance)


def _empirical_prior(information_vector: Array, information_matrix: Array) -> Normal:
    """Return the prior of the persistent parameters, with the offsets' variances fitted to data.

    This is empirical Bayes. The sweep offsets are a random effect with Student's t distribution,
    so a single sweep may have a large offset. With the Cholesky factorisation
    information_matrix = Rᵀ R, the overpasses are equivalent to the observations
    R⁻ᵀ information_vector, with the design matrix R and a noise of 1.
    """
    size = len(information_vector)
    root = np.linalg.cholesky(information_matrix + 1e-6 * np.eye(size)).T
    return solve(
        values=np.linalg.solve(root.T, information_vector),
        weight=np.ones(size),
        columns=root[:, :1],
        prior=equation.persistent_prior(0),
        effects={"offsets": root[:, 1:]},
        prior_sigmas=lambda sigmas, noise: {"offsets": constants.SWEEP_DB},
        noise=1.0,
    ).prior
