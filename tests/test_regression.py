"""The one solver, against closed forms."""

import numpy as np
import pytest
from pytest import approx

from radarlib.regression import UNDERSTATEMENT, Normal, indicators, solve

RNG = np.random.default_rng(0)
X = np.column_stack([np.ones(200), RNG.normal(size=200)])
Y = X @ [2, -1] + RNG.normal(0, 0.5, 200)
WEIGHT = RNG.uniform(0.2, 1, 200)
FLAT = Normal(np.zeros(2), np.eye(2) * 1e12)


def test_with_a_flat_prior_it_is_weighted_least_squares():
    result = solve(Y, WEIGHT, X, FLAT, noise=0.5).posterior
    line, covariance = np.polyfit(X[:, 1], Y, 1, w=WEIGHT**0.5 / 0.5, cov="unscaled")
    assert result.mean == approx(line[::-1]) and result.covariance == approx(covariance[::-1, ::-1])


def test_with_a_correlated_prior_it_is_the_kalman_update():
    prior = Normal(np.array([1.0, 0.0]), np.array([[0.01, 0.008], [0.008, 0.01]]))
    gain = prior.covariance @ X.T @ np.linalg.inv(X @ prior.covariance @ X.T + np.diag(1 / WEIGHT))
    result = solve(Y, WEIGHT, X, prior, noise=1).posterior
    assert result.mean == approx(prior.mean + gain @ (Y - X @ prior.mean))
    assert result.covariance == approx(prior.covariance - gain @ X @ prior.covariance)


def test_outliers_and_samples_of_no_weight_have_no_influence():
    spoilt = np.where(np.arange(200) < 20, Y + 25, Y)
    clean = np.linalg.lstsq(X[20:], Y[20:])[0]
    result = solve(spoilt, np.ones(200), X, FLAT)
    assert result.posterior.mean == approx(clean, abs=0.02) and not result.robust_weight[:20].any()
    assert result.noise == approx(0.5, rel=0.25)
    unweighted = solve(spoilt, (np.arange(200) >= 20) * 1.0, X, FLAT, noise=1)
    assert unweighted.posterior.mean == approx(clean)


@pytest.mark.parametrize("size", [0.3, 2.0])
def test_groups_give_the_mean_the_error_that_their_own_means_have(size):
    rng = np.random.default_rng(1)
    group = np.repeat(np.arange(60), 5)
    flat = Normal(np.zeros(1), np.eye(1) * 1e12)
    fits = []
    for _ in range(200):
        values = 5 + size * rng.standard_t(3, 60)[group] + rng.normal(0, 0.15, 300)
        effects = {"group": indicators(group)}
        fits.append(solve(values, np.ones(300), np.ones((300, 1)), flat, effects))
    # The best estimate of the centre of Student's t has the variance (ν + 3) / (ν + 1) size² / n.
    error = size * np.sqrt(1.5 / 60)
    actual = np.sqrt(np.mean([(one.posterior.mean[0] - 5) ** 2 for one in fits]))
    stated = UNDERSTATEMENT * np.mean([one.posterior.covariance[0, 0] ** 0.5 for one in fits])
    assert actual == approx(error, rel=0.15)
    assert stated == approx(error, rel=0.15)
    assert np.mean([one.sigmas["group"] for one in fits]) == approx(size, rel=0.15)


def test_clipping_one_parameter_moves_another_by_their_regression():
    known = Normal(np.array([3.0, 10.0]), np.array([[4.0, 2.0], [2.0, 9.0]]))
    assert known.clipped(0, 0, 1).mean == approx([1, 9])
    assert known.clipped(0, 0, 5).mean == approx([3, 10])
