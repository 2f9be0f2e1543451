"""The model of a radar in time, and what a series of observations makes of it.

    bias      = level + drift
    overpass  = bias + snow's offset, if it saw only snow + its own error + scatter
    clutter   = bias + the setup's offset + weather + its own error

The level is constant but for steps and restless episodes. The drift and the weather are AR(1), and
the setup's offset is a slow random walk. Any observation may be an outlier. The sizes of these
terms are unknown too. docs/periods.md has the reasons.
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
_UNKNOWN = 1e3  # The variance of a quantity of which nothing is known.
_DRAWS = 128
_MOST_ROUNDS = 5
_SETTLING_DAYS = 3


class Sizes(NamedTuple):
    """How one radar behaves. Spreads are standard deviations, in the unit of the series."""

    scatter: float
    drift_per_root_year: float
    drift_days: float
    changes_per_year: float
    step: float
    restless_per_root_day: float
    weather: float
    targets_per_root_year: float


class Prior(NamedTuple):
    """What is expected of a series: the medians of its sizes, which are log-normal, and more."""

    sizes: Sizes
    mild_outlier: float
    smallest_step: float


class Posterior(NamedTuple):
    """Equally likely histories. Each array is (draw, row of the observations).

    Given a draw's sizes, changes and outliers, the bias is normal with ``mean`` and ``variance``.
    ``step`` and ``step_variance`` are those of its step since the observation before, or zero.
    """

    mean: Array
    variance: Array
    step: Array
    step_variance: Array
    outlier: Array
    scatter: float


def infer(rows: pd.DataFrame, prior: Prior) -> Posterior:
    """Return the posterior at each of the `rows` that `observations.gather` makes."""
    day = rows["day"].to_numpy()
    is_visit = rows["is_visit"].to_numpy()
    valued = np.flatnonzero(rows["value"].notna())
    told = np.flatnonzero(rows["value"].notna() | is_visit)
    every = np.arange(len(rows))
    next_told = told.searchsorted(every)
    years_since = (day - day[valued[valued.searchsorted(every, "right") - 1]]) / YEAR_DAYS
    years_until = (day[valued[valued.searchsorted(every)]] - day) / YEAR_DAYS
    # The changes are drawn among the observations and visits, and the smoother fills in the days.
    brief_model = _model(rows.iloc[told], prior)
    whole_model = _model(rows, prior)
    rng = np.random.default_rng(0)
    drawn = _draw_sizes(brief_model, prior, rng)
    # Over the draws, the numbers of one time are spread evenly, which steadies their mean.
    offsets = rng.random((len(told), 3))
    found = np.zeros((4, _DRAWS, len(rows)), np.float32)
    outliers = np.zeros((_DRAWS, len(rows)), bool)
    for draw, sizes in enumerate(drawn):
        uniform = (offsets + draw * np.sqrt([2, 3, 5])) % 1
        brief = brief_model(sizes)
        change, outliers[draw, told] = kalman.draw_changes(kalman.run_filter(brief), uniform)
        steps = np.flatnonzero(change == kalman.STEP)
        before = told[steps - 1]
        after = told[steps]
        # A step came at a visit, or else at any time since the observation before.
        step_day = day[after] - uniform[steps, 2] * (day[after] - day[before]) * ~is_visit[after]
        step_rows = np.minimum(np.maximum(day.searchsorted(step_day), before + 1), after)
        last_change = change[np.maximum.accumulate(np.arange(len(told)) * (change > 0))]
        whole = whole_model(sizes)
        whole.noise[:, 0] += (last_change[next_told] == kalman.RESTLESS) * whole.restless
        whole.noise[step_rows, 0] += brief.step[steps]
        error = whole.error + outliers[draw] * whole.outlier_error[:, 1]
        smoothed = kalman.smooth(whole.decay, whole.noise, whole.loading, whole.value, error)
        # The end of a restless episode is no step, if some more days of it would go as far.
        ends_episode = last_change[steps - 1] == kalman.RESTLESS
        smoothed[3, step_rows] += ends_episode * sizes.restless_per_root_day**2 * _SETTLING_DAYS
        # Within a gap, the level may also have left and come back unseen.
        left = 1 - np.exp(-sizes.changes_per_year * years_since)
        came_back = 1 - np.exp(-sizes.changes_per_year * years_until)
        smoothed[1] += left * came_back * sizes.step**2 / 2
        found[:2, draw] = smoothed[:2]
        found[2:, draw, valued[valued.searchsorted(step_rows)]] = smoothed[2:, step_rows]
    scatter = np.mean([_scatter(sizes, prior) ** 2 for sizes in drawn]) ** 0.5
    mean, variance, step, step_variance = found
    return Posterior(mean, variance.clip(1e-9), step, step_variance.clip(0), outliers, scatter)


def interval(posterior: Posterior, centre: Array) -> Array:
    """Return the half-width about each row's `centre` that holds 95 % of the posterior."""
    sigma = np.sqrt(posterior.variance)
    apart = (posterior.mean - centre) / sigma
    low = 1.96 * sigma.min(axis=0)
    high = ((np.abs(apart) + 1.96) * sigma).max(axis=0)
    for _ in range(9):  # By bisection, to half a per cent.
        middle = np.sqrt(low * high)
        held = (ndtr(middle / sigma - apart) - ndtr(-middle / sigma - apart)).mean(axis=0)
        low = np.where(held < 0.95, middle, low)
        high = np.where(held < 0.95, high, middle)
    return np.sqrt(low * high)


def _scatter(sizes: Sizes, prior: Prior) -> float:
    """Return the scatter, with a floor, so that equal values do not make it zero."""
    return math.hypot(sizes.scatter, prior.smallest_step / 4)


def _model(rows: pd.DataFrame, prior: Prior) -> Callable[[Sizes], kalman.System]:
    """Return the function that writes the model, with some sizes, as a Kalman filter's terms."""
    value, error, day = rows[["value", "error", "day"]].to_numpy(float).T.copy()
    flags = ["is_overpass", "is_clutter", "is_snow", "step_is_likely", "restarts"]
    overpass, clutter, snow, step_is_likely, restarts = rows[flags].to_numpy(bool).T.copy()
    waited_days = np.diff(day, prepend=day[0])
    first = np.arange(len(day)) == 0
    # With clutter alone, the first day is the zero, and the targets are taken to be constant.
    is_absolute = overpass.any()
    # The components are the level, the drift, the snow's offset, the setup's, and the weather.
    loading = np.column_stack([overpass | clutter, overpass | clutter, snow, clutter, clutter])
    size = 5 if clutter.any() else 2 + snow.any()
    usual_decay = np.ones(loading.shape)
    usual_decay[:, 4] = np.exp(-waited_days / c.WEATHER_DAYS) * ~first
    usual_noise = np.zeros(loading.shape)
    usual_noise[0, :3] = _UNKNOWN * is_absolute, 0, c.SNOW_OFFSET_DB**2
    usual_noise[:, 3] = _UNKNOWN * (first | restarts)
    years = np.maximum(waited_days, 1) / YEAR_DAYS
    untouched = np.where(first, 0, 1 - c.VISIT_STEP_CHANCE * step_is_likely)
    kinds = np.array([1 - c.RESTLESS_FRACTION, c.RESTLESS_FRACTION])
    outlier_sigmas = prior.mild_outlier * np.array([1, c.GROSS_OUTLIER_RATIO])
    fixed = {
        "loading": loading[:, :size].astype(float, "C"),
        "value": value,
        "source": clutter.astype(np.int64),
        "outlier_chance": np.where(clutter[:, None], [c.WET_DAY_CHANCE, 0], c.OUTLIER_CHANCES),
        "outlier_error": np.where(clutter[:, None], c.WET_DAY_DB, outlier_sigmas) ** 2,
        "repeat_chance": clutter * c.WET_AGAIN_CHANCE,
    }

    def system(sizes: Sizes) -> kalman.System:
        decay = usual_decay[:, :size].copy()
        noise = usual_noise[:, :size].copy()
        decay[:, 1] = np.exp(waited_days / -sizes.drift_days)
        decay[0, 1] = not is_absolute
        drift_variance = sizes.drift_per_root_year**2 * sizes.drift_days / YEAR_DAYS / 2
        noise[:, 1] = drift_variance * (1 - decay[:, 1] ** 2)
        if size == 5:
            noise[:, 3] += is_absolute * sizes.targets_per_root_year**2 / YEAR_DAYS * waited_days
            noise[:, 4] = sizes.weather**2 * (1 - decay[:, 4] ** 2)
        changes = sizes.changes_per_year * years
        changed = np.minimum(1 - np.exp(-changes) * untouched, 0.99)
        return kalman.System(
            decay=decay,
            noise=noise,
            error=error**2 + overpass * _scatter(sizes, prior) ** 2,
            change_chance=changed[:, None] * kinds,
            step=sizes.step**2 * np.maximum(changes, 1),
            restless=sizes.restless_per_root_day**2 * waited_days,
            **fixed,
        )

    return system


def _draw_sizes(
    model: Callable[[Sizes], kalman.System], prior: Prior, rng: np.random.Generator
) -> list[Sizes]:
    """Draw sizes from their posterior, by adaptive importance sampling.

    A size is its median × spread^z, and z is standard normal under the prior. Each round tries
    values of z round the last round's mean. The weights are tempered until a fifth of them count.
    """
    normal = rng.normal(size=(_DRAWS // 2, len(Sizes._fields)))
    normal = np.linalg.qr(np.vstack([normal, -normal]))[0] * _DRAWS**0.5
    centre = np.zeros(len(Sizes._fields))
    width = np.ones(len(Sizes._fields))
    for _ in range(_MOST_ROUNDS):
        z = centre + width * normal
        tried = [Sizes(*one) for one in (prior.sizes * np.array(c.SIZE_SPREADS) ** z).tolist()]
        fit = [kalman.run_filter(model(sizes)).log_likelihood for sizes in tried]
        log_weight = np.array(fit) - (z**2).sum(axis=1) / 2 + (normal**2).sum(axis=1) / 2
        for power in 0.8 ** np.arange(100):
            weight = softmax(power * log_weight)
            if 1 / (weight @ weight) > _DRAWS / 5:
                break
        if power == 1:
            break
        centre = weight @ z
        width = 1.1 * np.minimum(np.sqrt(weight @ (z - centre) ** 2), 1)
    return [tried[i] for i in np.searchsorted(weight.cumsum(), (np.arange(_DRAWS) + 0.5) / _DRAWS)]
