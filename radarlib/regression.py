"""Robust Bayesian linear regression with random effects (a linear mixed model).

The same solver fits the bias, the alignment and a radar's persistent sweep offsets::

    values = Σ column × fixed parameter + Σ random effects + noise

The fixed parameters have a Gaussian prior. A random effect, such as the errors of the sweeps, is a
set of columns whose coefficients follow Student's t distribution. Its scale is estimated from the
data (MacKay 1992). One anomalous sweep therefore has little influence, while many anomalous sweeps
widen the interval. Outliers in the noise are downweighted by Tukey's biweight (Beaton and Tukey
1974).
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from radarlib import constants, stats
from radarlib.model import Array

Sigmas = dict[str, float]  # The scale σ of each random effect, by the effect's name.

UNDERSTATEMENT = math.sqrt((constants.TAIL_FREEDOM + 3) / (constants.TAIL_FREEDOM + 1))
"""The factor by which `solve` understates a standard error that is due to a random effect.

The posterior covariance treats the weights as known. It therefore gives the centre of n values of
Student's t the variance σ² / n. By the Fisher information of that distribution, with ν degrees of
freedom, the true variance is larger by (ν + 3) / (ν + 1)."""


class Normal(NamedTuple):
    """A multivariate normal distribution of some parameters."""

    mean: Array  # (parameter,)
    covariance: Array  # (parameter, parameter)

    def clipped(self, index: int, low: float, high: float) -> "Normal":
        """Return the distribution with the mean of parameter `index` clipped to [`low`, `high`].

        The other means move to their conditional expectation, given the clipped value. The
        covariance is not changed.
        """
        excess = self.mean[index] - np.clip(self.mean[index], low, high)
        slopes = self.covariance[index] / self.covariance[index, index]
        return self._replace(mean=self.mean - excess * slopes)


class Solution(NamedTuple):
    """A fitted linear mixed model, as `solve` returns it.

    The parameters are ordered as the fixed ones, then the coefficients of each random effect.
    """

    columns: Array  # (sample, parameter): the design matrix, with the random effects.
    parts: dict[str, slice]  # The positions of the "fixed" parameters and of each random effect.
    prior: Normal  # With the variances of the random effects as estimated.
    posterior: Normal
    sigmas: Sigmas  # The estimated scale of each random effect.
    freedom: dict[str, float]  # The effective number of parameters of each random effect.
    residual: Array  # (sample,)
    robust_weight: Array  # (sample,): Tukey's biweight, from 1 down to 0 for an outlier.
    noise: float  # The standard deviation of the noise in a sample of weight 1.

    def fitted(self, part: str | slice) -> Array:
        """Return the contribution of a named effect, or a slice of parameters, to each sample."""
        chosen = self.parts[part] if isinstance(part, str) else part
        return self.columns[:, chosen] @ self.posterior.mean[chosen]


def solve(
    values: Array,
    weight: Array,
    columns: Array,
    prior: Normal,
    effects: Mapping[str, Array] = {},
    groups: Array | None = None,
    prior_sigmas: Callable[[Sigmas, float], Sigmas] = lambda sigmas, noise: sigmas,
    noise: float | None = None,
    rounds: int = 6,
) -> Solution:
    """Fit a robust linear mixed model by iteratively reweighted least squares.

    With the design matrix X, the weights W = weight × biweight / noise², and a prior of mean m and
    covariance V, the posterior is::

        covariance = (Xᵀ W X + V⁻¹)⁻¹
        mean       = m + covariance Xᵀ W (values − X m)

    Each iteration updates the biweights, the noise and the scale σ of each random effect. A
    coefficient x of a random effect gets the Gaussian variance V that approximates Student's t
    with ν degrees of freedom at x. The scale follows MacKay (1992), with the prior scale σ₀
    counting as one more coefficient::

        V       = (ν σ² + x²) / (ν + 1)
        next σ² = (σ² Σ x² / V + σ₀²) / (Σ (1 − covariance / V) + 1)

    Parameters
    ----------
    values : (sample,) array
        The observations. The limits for outliers assume that they are in dB.
    weight : (sample,) array
        The relative inverse variance of each observation. A weight of 0 leaves it out.
    columns : (sample, parameter) array
        The design matrix of the fixed parameters.
    prior
        The Gaussian prior of the fixed parameters.
    effects
        The design matrix of each random effect, as (sample, coefficient), by name.
    groups : (sample,) array, optional
        Labels of groups that may be offset as a whole, such as sweeps. The first iteration finds
        outliers by their distance from the median of their own group.
    prior_sigmas
        A function of the current scales and the current noise. It returns the prior scale σ₀ of
        each random effect. By default σ₀ is the current scale.
    noise
        The standard deviation of an observation of weight 1, if it is known. No outliers are then
        rejected. By default it is estimated from the median absolute residual.
    rounds
        The number of iterations.

    Returns
    -------
    Solution
        The posterior, the scales of the random effects, the residuals and the robust weights.

    Examples
    --------
    >>> values = np.array([1.1, 0.9, 1.0, 1.2, 0.8, 30.0])
    >>> flat = Normal(np.zeros(1), np.eye(1) * 1e6)
    >>> solution = solve(values, np.ones(6), np.ones((6, 1)), flat)
    >>> print(solution.posterior.mean.round(2), solution.robust_weight.round())
    [1.] [1. 1. 1. 1. 1. 0.]
    """
    blocks = {"fixed": columns, **effects}
    ends = np.cumsum([block.shape[1] for block in blocks.values()])
    parts = dict(zip(blocks, map(slice, [0, *ends], ends), strict=False))
    columns = np.hstack(list(blocks.values()))
    mean = np.pad(prior.mean, (0, ends[-1] - ends[0]))
    variance = np.pad(prior.covariance, (0, ends[-1] - ends[0]))
    values = values - columns @ mean

    groups = np.zeros(len(values), int) if groups is None else groups
    labels, group = np.unique(groups, return_inverse=True)
    residual = values - ndimage.median(values, group, np.arange(len(labels)))[group]
    sigma = noise or stats.robust_sigma(residual, weight)
    sigmas = dict.fromkeys(effects, sigma / 2)  # Only a starting value.
    update = np.zeros(len(mean))  # The posterior mean minus the prior mean.
    for _ in range(rounds):
        for name, scale in sigmas.items():
            squares = constants.TAIL_FREEDOM * scale**2 + update[parts[name]] ** 2
            variance[parts[name], parts[name]] = np.diag(squares / (constants.TAIL_FREEDOM + 1))
        limit = max(constants.OUTLIER_LIMIT_SIGMAS * sigma, constants.OUTLIER_LIMIT_DB)
        biweight = np.ones(len(values)) if noise else stats.tukey_weight(residual / limit)
        inverse_variance = weight * biweight / sigma**2
        covariance = posterior_covariance(columns, inverse_variance, variance, ends[0])
        update = covariance @ (columns.T @ (inverse_variance * values))
        residual = values - columns @ update

        # MacKay's γ: 1 for a parameter that the data determine, and 0 for one that the prior does.
        gamma = 1 - np.diag(covariance) / np.diag(variance)
        freedom = {name: float(gamma[parts[name]].sum()) for name in effects}
        for name, sigma0 in prior_sigmas(sigmas, sigma).items():
            squares = (update**2 / np.diag(variance))[parts[name]].sum()
            sigmas[name] = ((sigmas[name] ** 2 * squares + sigma0**2) / (freedom[name] + 1)) ** 0.5
        # The residuals understate the noise, because the fit has used up degrees of freedom.
        unused = max(1 - gamma.sum() / np.count_nonzero(weight), constants.MIN_RESIDUAL_FREEDOM)
        sigma = noise or stats.robust_sigma(residual, weight) / unused**0.5
    prior = Normal(mean, variance)
    posterior = Normal(mean + update, covariance)
    return Solution(columns, parts, prior, posterior, sigmas, freedom, residual, biweight, sigma)


def posterior_covariance(columns: Array, weight: Array, prior: Array, correlated: int = 0) -> Array:
    """Return the posterior covariance (Xᵀ W X + V⁻¹)⁻¹ of a Gaussian linear model.

    Parameters
    ----------
    columns : (sample, parameter) array
        The design matrix X.
    weight : (sample,) array
        The inverse variance of each observation, which is the diagonal of W.
    prior : (parameter, parameter) array
        The prior covariance V.
    correlated
        The number of leading parameters whose priors are correlated. The rest of V is diagonal.

    Returns
    -------
    (parameter, parameter) array
    """
    # scipy's solvers have their own thread pool, and alternating with numpy's pool is slow.
    prior_precision = np.diag(1 / np.diag(prior))
    prior_precision[:correlated, :correlated] = np.linalg.inv(prior[:correlated, :correlated])
    weighted = columns * np.sqrt(weight)[:, None]
    return np.linalg.inv(weighted.T @ weighted + prior_precision)


def indicators(labels: Array) -> Array:
    """Return the one-hot matrix (sample, distinct label), with the labels in ascending order."""
    return labels[:, None] == np.unique(labels)
