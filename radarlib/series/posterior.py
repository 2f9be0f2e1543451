"""Bayesian state-space model of a radar's bias in time, and draws from its posterior.

This is a switching linear Gaussian state-space model (see `kalman`). The observations are

    bias      = level + drift
    overpass  = bias + snow offset (if the overpass saw only snow) + stated error + scatter
    clutter   = bias + setup offset + weather + stated error

Over a time Δt, with ε standard normal, the state evolves as

    level         ← level                                  usually
                  ← level + step × ε                       at a step
                  ← level + rapid_drift × √Δt × ε          during rapid drift
    drift         ← φ drift + σ √(1 − φ²) ε                φ = exp(−Δt / τ), σ² = q² τ / 2
    snow offset   ← snow offset
    setup offset  ← setup offset + targets × √Δt × ε       diffuse again at each restart
    weather       ← φ weather + σ_weather √(1 − φ²) ε      φ = exp(−Δt / WEATHER_DAYS)

So the drift and the weather are AR(1) processes. q is ``drift_per_root_year`` and τ is
``drift_days``. Changes of the level arrive as a Poisson process, and are more likely at visits. Any
observation may be an outlier.

The `Parameters` are unknown too, and have log-normal priors. They are drawn by adaptive importance
sampling. For each draw, one sequence of changes and outliers is sampled, and a Kalman smoother
gives the bias. The posterior is the equally weighted mixture of these Gaussians. The same model
serves for an antenna's pointing, in degrees. See also docs/periods.md.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, softmax

from radarlib import constants as c
from radarlib.model import Array
from radarlib.series import kalman

YEAR_DAYS = 365.25
_DIFFUSE = 1e3  # The variance of a diffuse prior, for a quantity of which nothing is known.
_DRAWS = 128
_MOST_ROUNDS = 5  # Of the adaptive importance sampling.


class Parameters(NamedTuple):
    """The hyperparameters of one radar. Standard deviations are in the unit of the series.

    Attributes
    ----------
    scatter
        The standard deviation of an overpass about the bias, in addition to its stated error.
    drift_per_root_year, drift_days
        The slow AR(1) drift: its diffusion per √year, and its correlation time in days.
    changes_per_year
        The rate of changes of the level, which are steps or starts of rapid drift.
    step
        The standard deviation of a step.
    rapid_drift_per_root_day
        The standard deviation of the level's change in one day of rapid drift.
    weather
        The standard deviation of the weather's effect on the clutter level.
    targets_per_root_year
        The standard deviation of the change of the clutter targets' echo in one year.
    """

    scatter: float
    drift_per_root_year: float
    drift_days: float
    changes_per_year: float
    step: float
    rapid_drift_per_root_day: float
    weather: float
    targets_per_root_year: float


class Prior(NamedTuple):
    """The prior of one kind of series, in its unit (dB for a bias, degrees for a pointing error).

    Attributes
    ----------
    medians
        The medians of the log-normal priors of the hyperparameters.
    mild_outlier
        The standard deviation of a mild outlier.
    smallest_step
        The smallest step that starts a new segment.
    """

    medians: Parameters
    mild_outlier: float
    smallest_step: float


class Posterior(NamedTuple):
    """Equally weighted draws from the posterior. Each array has the shape (draw, row).

    Attributes
    ----------
    mean, variance
        The Gaussian posterior of the bias, given the draw's parameters, changes and outliers.
    step, step_variance
        The mean and the variance of the step since the previous observation, or 0 if the draw has
        no step there.
    outlier
        True where the draw treats the observation as an outlier.
    scatter
        The root mean square, over the draws, of an overpass's scatter.
    """

    mean: Array
    variance: Array
    step: Array
    step_variance: Array
    outlier: Array
    scatter: float


def infer(rows: pd.DataFrame, prior: Prior) -> Posterior:
    """Draw from the posterior of the bias. The seed is fixed, so the result is reproducible.

    Parameters
    ----------
    rows
        The series, as `observations.gather` returns it.
    prior
        The prior, in the unit of ``rows["value"]``.

    Returns
    -------
    Posterior
        The draws, with one column for each of the `rows`.
    """
    day = rows["day"].to_numpy()
    is_visit = rows["is_visit"].to_numpy()
    observed = np.flatnonzero(rows["value"].notna())
    events = np.flatnonzero(rows["value"].notna() | is_visit)
    index = np.arange(len(rows))
    next_event = events.searchsorted(index)
    years_since = (day - day[observed[observed.searchsorted(index, "right") - 1]]) / YEAR_DAYS
    years_until = (day[observed[observed.searchsorted(index)]] - day) / YEAR_DAYS
    # The switches are drawn only at the events (observations and visits), which is faster.
    # The smoother then runs over all rows, including the days without an event.
    event_model = _model(rows.iloc[events], prior)
    daily_model = _model(rows, prior)
    rng = np.random.default_rng(0)
    drawn = _draw_parameters(event_model, prior, rng)
    # Randomly shifted Kronecker sequence (quasi-Monte Carlo): it lowers the sampling variance.
    offsets = rng.random((len(events), 3))
    moments = np.zeros((4, _DRAWS, len(rows)), np.float32)
    outliers = np.zeros((_DRAWS, len(rows)), bool)
    for draw, params in enumerate(drawn):
        uniform = (offsets + draw * np.sqrt([2, 3, 5])) % 1
        at_events = event_model(params)
        change, outliers[draw, events] = kalman.draw_changes(kalman.run_filter(at_events), uniform)
        steps = np.flatnonzero(change == kalman.STEP)
        before = events[steps - 1]
        after = events[steps]
        # A step at a visit has the visit's time. Any other is uniform since the previous event.
        step_day = day[after] - uniform[steps, 2] * (day[after] - day[before]) * ~is_visit[after]
        step_rows = np.minimum(np.maximum(day.searchsorted(step_day), before + 1), after)
        last_change = change[np.maximum.accumulate(np.arange(len(events)) * (change > 0))]
        daily = daily_model(params)
        daily.noise[:, 0] += (last_change[next_event] == kalman.RAPID_DRIFT) * daily.rapid_drift
        daily.noise[step_rows, 0] += at_events.step[steps]
        error = daily.error + outliers[draw] * daily.outlier_error[:, 1]
        smoothed = kalman.smooth(daily.decay, daily.noise, daily.loading, daily.value, error)
        # A step that ends rapid drift is significant only if it exceeds a few days of that drift.
        ends_drift = last_change[steps - 1] == kalman.RAPID_DRIFT
        smoothed[3, step_rows] += ends_drift * params.rapid_drift_per_root_day**2 * c.SETTLING_DAYS
        # Add the variance of two steps within one gap that cancel, and so were not observed.
        left = 1 - np.exp(-params.changes_per_year * years_since)
        came_back = 1 - np.exp(-params.changes_per_year * years_until)
        smoothed[1] += left * came_back * params.step**2 / 2
        moments[:2, draw] = smoothed[:2]
        moments[2:, draw, observed[observed.searchsorted(step_rows)]] = smoothed[2:, step_rows]
    scatter = np.mean([_scatter(params, prior) ** 2 for params in drawn]) ** 0.5
    mean, variance, step, step_variance = moments
    return Posterior(mean, variance.clip(1e-9), step, step_variance.clip(0), outliers, scatter)


def interval(posterior: Posterior, centre: Array) -> Array:
    """Return the half-width of the 95 % credible interval that is symmetric about `centre`.

    Parameters
    ----------
    posterior
        The Gaussian mixture at each row.
    centre
        Shape (row,). The point estimate, in the unit of the series.

    Returns
    -------
    numpy.ndarray
        Shape (row,). The half-width, in the same unit.
    """
    sigma = np.sqrt(posterior.variance)
    offset = (posterior.mean - centre) / sigma
    low = 1.96 * sigma.min(axis=0)
    high = ((np.abs(offset) + 1.96) * sigma).max(axis=0)
    for _ in range(9):  # Bisection on a log scale, to about 0.5 %.
        middle = np.sqrt(low * high)
        coverage = (ndtr(middle / sigma - offset) - ndtr(-middle / sigma - offset)).mean(axis=0)
        low = np.where(coverage < 0.95, middle, low)
        high = np.where(coverage < 0.95, high, middle)
    return np.sqrt(low * high)


def _scatter(params: Parameters, prior: Prior) -> float:
    """Return an overpass's scatter, with a floor so that identical values cannot make it zero."""
    return math.hypot(params.scatter, prior.smallest_step / 4)


def _model(rows: pd.DataFrame, prior: Prior) -> Callable[[Parameters], kalman.System]:
    """Return a function that builds the state-space matrices of `rows` from the hyperparameters.

    The terms that do not depend on the hyperparameters are computed only once. The equations are in
    the module's docstring.
    """
    value, error, day = rows[["value", "error", "day"]].to_numpy(float).T.copy()
    flags = ["is_overpass", "is_clutter", "is_snow", "step_is_likely", "restarts"]
    overpass, clutter, snow, step_is_likely, restarts = rows[flags].to_numpy(bool).T.copy()
    elapsed_days = np.diff(day, prepend=day[0])
    first = np.arange(len(day)) == 0
    # With clutter alone, the bias is 0 on the first day, and the targets are assumed constant.
    is_absolute = overpass.any()
    # The state is (level, drift, snow offset, setup offset, weather). Unused ones are cut off.
    loading = np.column_stack([overpass | clutter, overpass | clutter, snow, clutter, clutter])
    size = 5 if clutter.any() else 2 + snow.any()
    base_decay = np.ones(loading.shape)
    base_decay[:, 4] = np.exp(-elapsed_days / c.WEATHER_DAYS) * ~first
    base_noise = np.zeros(loading.shape)
    base_noise[0, :3] = _DIFFUSE * is_absolute, 0, c.SNOW_OFFSET_DB**2
    base_noise[:, 3] = _DIFFUSE * (first | restarts)
    years = np.maximum(elapsed_days, 1) / YEAR_DAYS
    no_visit_step = np.where(first, 0, 1 - c.VISIT_STEP_CHANCE * step_is_likely)
    kinds = np.array([1 - c.RAPID_DRIFT_FRACTION, c.RAPID_DRIFT_FRACTION])
    outlier_sigmas = prior.mild_outlier * np.array([1, c.GROSS_OUTLIER_RATIO])
    fixed = {
        "loading": loading[:, :size].astype(float, "C"),
        "value": value,
        "source": clutter.astype(np.int64),
        "outlier_chance": np.where(clutter[:, None], [c.WET_DAY_CHANCE, 0], c.OUTLIER_CHANCES),
        "outlier_error": np.where(clutter[:, None], c.WET_DAY_DB, outlier_sigmas) ** 2,
        "repeat_chance": clutter * c.WET_AGAIN_CHANCE,
    }

    def system(params: Parameters) -> kalman.System:
        decay = base_decay[:, :size].copy()
        noise = base_noise[:, :size].copy()
        decay[:, 1] = np.exp(elapsed_days / -params.drift_days)
        decay[0, 1] = not is_absolute
        drift_variance = params.drift_per_root_year**2 * params.drift_days / YEAR_DAYS / 2
        noise[:, 1] = drift_variance * (1 - decay[:, 1] ** 2)
        if size == 5:
            noise[:, 3] += is_absolute * params.targets_per_root_year**2 / YEAR_DAYS * elapsed_days
            noise[:, 4] = params.weather**2 * (1 - decay[:, 4] ** 2)
        changes = params.changes_per_year * years
        changed = np.minimum(1 - np.exp(-changes) * no_visit_step, 0.99)
        return kalman.System(
            decay=decay,
            noise=noise,
            error=error**2 + overpass * _scatter(params, prior) ** 2,
            change_chance=changed[:, None] * kinds,
            step=params.step**2 * np.maximum(changes, 1),
            rapid_drift=params.rapid_drift_per_root_day**2 * elapsed_days,
            **fixed,
        )

    return system


def _draw_parameters(
    model: Callable[[Parameters], kalman.System], prior: Prior, rng: np.random.Generator
) -> list[Parameters]:
    """Draw the hyperparameters from their posterior, by adaptive importance sampling.

    Each parameter is median × factor^z, where z is standard normal under the prior. The proposal
    for z is Gaussian, with the weighted mean and width of the previous round. The weights are
    tempered (raised to a power below 1) until the effective sample size exceeds a fifth of the
    draws. The rounds end when no tempering is needed, or after `_MOST_ROUNDS`.
    """
    factors = np.array([c.BIAS_PRIORS[name][1] for name in Parameters._fields])
    # Antithetic pairs, orthonormalised so that their mean is 0 and their covariance the identity.
    normal = rng.normal(size=(_DRAWS // 2, len(factors)))
    normal = np.linalg.qr(np.vstack([normal, -normal]))[0] * _DRAWS**0.5
    centre = np.zeros(len(factors))
    width = np.ones(len(factors))
    for _ in range(_MOST_ROUNDS):
        z = centre + width * normal
        tried = [Parameters(*row) for row in (prior.medians * factors**z).tolist()]
        likelihood = [kalman.run_filter(model(params)).log_likelihood for params in tried]
        log_weight = np.array(likelihood) - (z**2).sum(axis=1) / 2 + (normal**2).sum(axis=1) / 2
        for power in 0.8 ** np.arange(100):
            weight = softmax(power * log_weight)
            if 1 / (weight @ weight) > _DRAWS / 5:
                break
        if power == 1:
            break
        centre = weight @ z
        width = 1.1 * np.minimum(np.sqrt(weight @ (z - centre) ** 2), 1)
    # Systematic resampling gives draws of equal weight.
    return [tried[i] for i in np.searchsorted(weight.cumsum(), (np.arange(_DRAWS) + 0.5) / _DRAWS)]
