"""Kalman filter and smoother for a switching linear Gaussian state-space model.

The model is

    state        x[t] = D[t] x[t − 1] + w[t],   w[t] ~ N(0, Q[t])
    observation  y[t] = h[t] · x[t] + e[t],     e[t] ~ N(0, R[t])

D and Q are diagonal. The first component of the state is the level. Two discrete variables switch
the variances:

- A change adds to the level's variance in Q. A step does so once. A period of rapid drift does so
  at every time until the next change, so that the level is a fast random walk.
- An outlier adds to R.

The exact posterior is a Gaussian mixture that grows with every observation. `run_filter`
approximates it by `HYPOTHESES` Gaussians, which differ in the time and the kind of the last change.
This follows the multi-process model of Harrison and Stevens (1976). `draw_changes` then samples the
switches (forward filtering, backward sampling). With the switches known, the model is Gaussian, and
`smooth` solves it exactly (Durbin and Koopman 2012, sections 4.4 and 4.5).
"""

from typing import NamedTuple

import numpy as np

from radarlib.compiling import compiled, inlined
from radarlib.model import Array

HYPOTHESES = 8
STEP = 1
RAPID_DRIFT = 2


class System(NamedTuple):
    """The matrices and the data of the state-space model, with one row for each time.

    Variances are in the squared unit of the observations.

    Attributes
    ----------
    decay, noise, loading
        Shape (time, state). The diagonal of the transition matrix D, the diagonal of the process
        noise covariance Q, and the observation vector h.
    value, error
        Shape (time,). The observation y, which is NaN if there is none, and its variance R.
    source
        Shape (time,). The instrument that made the observation, 0 or 1.
    change_chance
        Shape (time, 2). The prior probabilities of a step, and of the start of rapid drift.
    step, rapid_drift
        Shape (time,). The variance that a step, or rapid drift, adds to the level.
    outlier_chance, outlier_error
        Shape (time, 2). The prior probabilities of a mild and of a gross outlier, and the variances
        that they add to R.
    repeat_chance
        Shape (time,). The probability of a mild outlier directly after an outlier of the same
        source.
    """

    decay: Array
    noise: Array
    loading: Array
    value: Array
    error: Array
    source: Array
    change_chance: Array
    step: Array
    rapid_drift: Array
    outlier_chance: Array
    outlier_error: Array
    repeat_chance: Array


class Filtered(NamedTuple):
    """The result of the forward pass. Each array has the shape (time, hypothesis).

    Attributes
    ----------
    log_likelihood
        The log of the marginal likelihood of all observations, without the factors √(2π).
    weight
        The probability of the hypothesis, given the observations up to that time.
    change
        `STEP` or `RAPID_DRIFT` if the hypothesis began with that change at that time, otherwise 0.
    outlier
        The probability that the observation is an outlier, given the hypothesis.
    """

    log_likelihood: float
    weight: Array
    change: Array
    outlier: Array


@inlined
def _predict(mean: Array, covariance: Array, k: int, decay: Array, noise: Array, t: int) -> None:
    """Apply the prediction step for time t to hypothesis k, in place: x ← D x, P ← D P D + Q."""
    for i in range(mean.shape[1]):
        mean[k, i] *= decay[t, i]
        for j in range(mean.shape[1]):
            covariance[k, i, j] *= decay[t, i] * decay[t, j]
        covariance[k, i, i] += noise[t, i]


@inlined
def _expect(
    mean: Array, covariance: Array, k: int, loading: Array, t: int, cross: Array
) -> tuple[float, float]:
    """Return the predicted observation h·x and its variance hᵀPh, and write Ph into `cross`."""
    expected = 0.0
    variance = 0.0
    for i in range(len(cross)):
        cross[i] = 0.0
        for j in range(len(cross)):
            cross[i] += covariance[k, i, j] * loading[t, j]
        expected += loading[t, i] * mean[k, i]
        variance += loading[t, i] * cross[i]
    return expected, variance


@inlined
def _update(
    mean: Array, covariance: Array, k: int, cross: Array, mean_factor: float, factor: float
) -> None:
    """Apply the measurement update to hypothesis k, in place. `cross` is Ph.

        x ← x + Ph × mean_factor
        P ← P − Ph (Ph)ᵀ × factor

    Without outliers, mean_factor = innovation / F and factor = 1 / F, where F = hᵀPh + R is the
    variance of the innovation.
    """
    for i in range(len(cross)):
        mean[k, i] += cross[i] * mean_factor
        for j in range(len(cross)):
            covariance[k, i, j] -= cross[i] * cross[j] * factor


@compiled
def _merge(mean: Array, covariance: Array, weight: Array, first: int, second: int) -> None:
    """Set hypotheses `first` and `second` to the mean and the covariance of the whole mixture."""
    size = mean.shape[1]
    centre = np.zeros(size)
    for k in range(HYPOTHESES):
        for i in range(size):
            centre[i] += weight[k] * mean[k, i]
    for i in range(size):
        for j in range(size):
            total = 0.0
            for k in range(HYPOTHESES):
                product = (mean[k, i] - centre[i]) * (mean[k, j] - centre[j])
                total += weight[k] * (covariance[k, i, j] + product)
            covariance[first, i, j] = covariance[second, i, j] = total
    for i in range(size):
        mean[first, i] = mean[second, i] = centre[i]


@compiled
def run_filter(system: System) -> Filtered:
    """Run the switching Kalman filter forwards over all times.

    Parameters
    ----------
    system
        The model and its observations.

    Returns
    -------
    Filtered
        The likelihood, marginalised over the changes and the outliers, and the probabilities that
        `draw_changes` samples from.
    """
    decay, noise, loading, value, error, source = system[:6]
    change_chance, step, rapid_drift, outlier_chance, outlier_error, repeat_chance = system[6:]
    times, size = decay.shape
    mean = np.zeros((HYPOTHESES, size))
    covariance = np.zeros((HYPOTHESES, size, size))
    cross = np.zeros(size)
    weights = np.zeros((times, HYPOTHESES))
    change = np.zeros((times, HYPOTHESES), np.int8)
    outlier = np.zeros((times, HYPOTHESES))
    last_outlier = np.zeros((HYPOTHESES, 2))
    is_drifting = np.zeros(HYPOTHESES)
    one_hot = np.eye(HYPOTHESES)
    # Three initial hypotheses: a constant level, rapid drift, and a first value that is an outlier.
    weight = np.zeros(HYPOTHESES)
    weight[0] = change_chance[0, 0]
    weight[1] = change_chance[0, 1]
    weight[2] = outlier_chance[0, 0]
    is_drifting[1] = 1.0
    change[0, 1] = RAPID_DRIFT
    log_likelihood = 0.0
    for t in range(times):
        for k in range(HYPOTHESES):
            _predict(mean, covariance, k, decay, noise, t)
            covariance[k, 0, 0] += is_drifting[k] * rapid_drift[t]
        if t > 0:  # The hypotheses of a change at time t replace the two least probable ones.
            stepped = int(weight.argmin())
            drifting = int(np.argmin(weight + one_hot[stepped]))  # Adding 1 excludes `stepped`.
            _merge(mean, covariance, weight, stepped, drifting)
            for k in range(HYPOTHESES):
                weight[k] *= 1 - change_chance[t, 0] - change_chance[t, 1]
            for k, kind in ((stepped, STEP), (drifting, RAPID_DRIFT)):
                change[t, k] = kind
                weight[k] = change_chance[t, kind - 1]
                is_drifting[k] = kind == RAPID_DRIFT
                last_outlier[k, 0] = last_outlier[k, 1] = 0.0
            covariance[stepped, 0, 0] += step[t]
            covariance[drifting, 0, 0] += rapid_drift[t]
        for k in range(HYPOTHESES if np.isfinite(value[t]) else 0):
            expected, variance = _expect(mean, covariance, k, loading, t, cross)
            innovation = value[t] - expected
            after_outlier = last_outlier[k, source[t]]
            mild = (1 - after_outlier) * outlier_chance[t, 0] + after_outlier * repeat_chance[t]
            gross = (1 - after_outlier) * outlier_chance[t, 1]
            if t == 0:
                mild = 0.0
                gross = 1.0 if k == 2 else 0.0
            # The error is a mixture of three Gaussians: valid, mild outlier and gross outlier.
            # Sum 1, 1 / F and 1 / F² over them, weighted by their densities. These sums give the
            # mean and the covariance of the updated mixture (moment matching).
            total = 1e-200
            gain = 0.0
            gain_squared = 0.0
            for component in range(3 if gross else 2):
                chance = (1 - mild - gross, mild, gross)[component]
                extra_variance = outlier_error[t, component - 1] if component else 0.0
                precision = 1 / (variance + error[t] + extra_variance)
                density = chance * np.sqrt(precision) * np.exp(-0.5 * innovation**2 * precision)
                total += density
                gain += density * precision
                gain_squared += density * precision**2
                outlier[t, k] += density if component else 0.0
            gain /= total
            mixture_term = innovation**2 * (gain_squared / total - gain**2)
            _update(mean, covariance, k, cross, gain * innovation, gain - mixture_term)
            outlier[t, k] /= total
            last_outlier[k, source[t]] = outlier[t, k]
            weight[k] *= total
        evidence = weight.sum()
        log_likelihood += np.log(evidence)
        for k in range(HYPOTHESES):
            weights[t, k] = weight[k] = weight[k] / evidence
    return Filtered(log_likelihood, weights, change, outlier)


@compiled
def draw_changes(filtered: Filtered, uniform: Array) -> tuple[Array, Array]:
    """Draw one sequence of changes and outliers from the posterior, by backward sampling.

    Parameters
    ----------
    filtered
        The result of `run_filter`.
    uniform
        Shape (time, 2 or more). Numbers in [0, 1). Column 0 selects the hypothesis, and column 1
        decides on an outlier.

    Returns
    -------
    change
        Shape (time,). 0, `STEP` or `RAPID_DRIFT`.
    outlier
        Shape (time,). True where the observation is an outlier.
    """
    times = len(uniform)
    change = np.zeros(times, np.int8)
    outlier = np.zeros(times, np.bool_)
    k = 0
    for t in range(times - 1, -1, -1):
        if t == times - 1 or change[t + 1]:
            k = 0
            remainder = uniform[t, 0] - filtered.weight[t, 0]
            while remainder > 0 and k < HYPOTHESES - 1:
                k += 1
                remainder -= filtered.weight[t, k]
        change[t] = filtered.change[t, k]
        outlier[t] = uniform[t, 1] < filtered.outlier[t, k]
    return change, outlier


@compiled
def smooth(decay: Array, noise: Array, loading: Array, value: Array, error: Array) -> Array:
    """Run the Kalman state and disturbance smoother on a model whose switches are known.

    Parameters
    ----------
    decay, noise, loading
        Shape (time, state), as in `System`. `noise` includes the variances of the changes.
    value, error
        Shape (time,), as in `System`. `error` includes the variances of the outliers.

    Returns
    -------
    numpy.ndarray
        Shape (4, time), given all observations. Rows 0 and 1 are the mean and the variance of the
        sum of the first two state components (level + drift). Rows 2 and 3 are the mean and the
        variance of the level's disturbance, which is its change since the previous time.
    """
    times, size = decay.shape
    mean = np.zeros((1, size))
    covariance = np.zeros((1, size, size))
    cross = np.zeros(size)
    smoothed = np.zeros((4, times))
    sum_covariance = np.zeros((times, size))
    gain = np.zeros((times, size))
    precision = np.zeros(times)
    innovation = np.zeros(times)
    for t in range(times):
        _predict(mean, covariance, 0, decay, noise, t)
        if np.isfinite(value[t]):
            expected, variance = _expect(mean, covariance, 0, loading, t, cross)
            precision[t] = 1 / (variance + error[t])
            innovation[t] = value[t] - expected
            _update(mean, covariance, 0, cross, innovation[t] * precision[t], precision[t])
        for i in range(size):
            gain[t, i] = cross[i] * precision[t]
            sum_covariance[t, i] = covariance[0, 0, i] + covariance[0, 1, i]
        smoothed[0, t] = mean[0, 0] + mean[0, 1]
        smoothed[1, t] = sum_covariance[t, 0] + sum_covariance[t, 1]
    # Backward pass. r is the weighted sum of the later innovations, and n is its variance
    # (r and N in Durbin and Koopman 2012).
    r = np.zeros((1, size))
    n = np.zeros((1, size, size))
    no_noise = np.zeros((times, size))
    for t in range(times - 1, -1, -1):
        gain_r, gain_n_gain = _expect(r, n, 0, gain, t, cross)
        for i in range(size):
            smoothed[0, t] += sum_covariance[t, i] * r[0, i]
            r[0, i] += loading[t, i] * (innovation[t] * precision[t] - gain_r)
            for j in range(size):
                smoothed[1, t] -= sum_covariance[t, i] * n[0, i, j] * sum_covariance[t, j]
                n[0, i, j] += loading[t, i] * loading[t, j] * (precision[t] + gain_n_gain)
                n[0, i, j] -= loading[t, i] * cross[j] + cross[i] * loading[t, j]
        smoothed[2, t] = noise[t, 0] * r[0, 0]
        smoothed[3, t] = noise[t, 0] - noise[t, 0] ** 2 * n[0, 0, 0]
        _predict(r, n, 0, decay, no_noise, t)
    return smoothed
