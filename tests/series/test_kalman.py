"""The filter and the smoother against the closed forms of a Gaussian model."""

import numpy as np
from pytest import approx
from scipy import stats

from radarlib.series import kalman

RNG = np.random.default_rng(0)
TIMES = 7
DECAY = np.column_stack([np.ones(TIMES), RNG.uniform(0.3, 0.9, (TIMES, 2))])
NOISE = RNG.uniform(0.1, 2, (TIMES, 3))
LOADING = np.column_stack([np.ones((TIMES, 2)), np.arange(TIMES) % 2])
VALUE = np.where(np.arange(TIMES) == 3, np.nan, RNG.normal(0, 2, TIMES))
ERROR = RNG.uniform(0.1, 1, TIMES)
SEEN = np.isfinite(VALUE)


def covariance(left, right, noise=NOISE):
    """Return the prior covariance of two linear combinations of the state, over all times."""
    left_by = np.log(DECAY).cumsum(axis=0)
    reach = np.exp(left_by[:, None] - left_by[None]) * np.tri(TIMES)[..., None]
    return np.einsum("ai,ati,ti,bti,bi->ab", left, reach, noise, reach, right)


def of_values(noise=NOISE):
    return (covariance(LOADING, LOADING, noise) + np.diag(ERROR))[SEEN][:, SEEN]


def test_the_smoother_is_the_conditional_normal():
    bias = np.tile([1.0, 1, 0], (TIMES, 1))
    with_bias = covariance(bias, LOADING)[:, SEEN]
    with_step = (NOISE[:, :1] * np.tri(TIMES).T)[:, SEEN]
    found = kalman.smooth(DECAY, NOISE, LOADING, VALUE, ERROR)
    priors = np.diag(covariance(bias, bias)), NOISE[:, 0]
    for row, cross, prior in zip((0, 2), (with_bias, with_step), priors, strict=True):
        gain = np.linalg.solve(of_values(), cross.T).T
        assert found[row] == approx(gain @ VALUE[SEEN])
        assert found[row + 1] == approx(prior - (gain * cross).sum(axis=1))


def test_the_likelihood_sums_over_a_possible_step():
    chance = np.zeros((TIMES, 2))
    chance[[0, 4], 0] = 1, 0.3
    zeros = np.zeros(TIMES)
    changes = chance, zeros + 9, zeros
    outliers = 0 * chance, 0 * chance + 1, zeros
    system = kalman.System(
        DECAY, NOISE, LOADING, VALUE, ERROR, zeros.astype(int), *changes, *outliers
    )
    stepped = NOISE.copy()
    stepped[4, 0] += 9
    calm, step = (stats.multivariate_normal(cov=of_values(n)) for n in (NOISE, stepped))
    density = 0.7 * calm.pdf(VALUE[SEEN]) + 0.3 * step.pdf(VALUE[SEEN])
    expected = np.log(density) + SEEN.sum() * np.log(2 * np.pi) / 2
    assert kalman.run_filter(system).log_likelihood == approx(expected)
