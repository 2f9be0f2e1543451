"""Statistics of matched samples: Sugimoto's equations 4 to 6, and robust estimators.

A "difference" is always ground minus satellite, in dB.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from radarlib.constants import AREA_M
from radarlib.model import Array

__all__ = ["paper_summary", "summary_by", "t_point"]

SD_PER_MAD = 1.4826  # Of a normal distribution.
_SUMMARISED = ("ground_dbz", "satellite_dbz", "x_m", "y_m")


class Summary(NamedTuple):
    """The statistics of a set of differences.

    ``bias_db`` is their mean or median, ``sigma_db`` their standard deviation, ``ci_db`` the
    half-width of the bias's confidence interval, and ``n`` their number.
    """

    bias_db: float
    sigma_db: float
    ci_db: float
    n: int


def differences(samples: pd.DataFrame) -> Array:
    """Return ground minus satellite for each sample."""
    return np.asarray(samples["ground_dbz"], float) - np.asarray(samples["satellite_dbz"], float)


def t_point(freedom: float, confidence: float = 0.95) -> float:
    """Return the two-sided critical value of Student's t, for `freedom` degrees of freedom."""
    return float(stdtrit(freedom, (1 + confidence) / 2))


def ramp(values: Array, zero: float, one: float) -> Array:
    """Return a weight that changes linearly from 0 to 1 between two thresholds.

    Parameters
    ----------
    values
        An array of any shape.
    zero, one
        The values at which the weight is 0 and 1. Either may be the larger.

    Returns
    -------
    numpy.ndarray
        The weights, clipped to the range from 0 to 1. NaN gets the weight 0.
    """
    return np.fmin(np.fmax((values - zero) / (one - zero), 0), 1)


def nearest(ascending: Array, wanted: Array) -> Array:
    """Return, for each value of `wanted`, the index of the nearest value in `ascending`."""
    return np.searchsorted((ascending[1:] + ascending[:-1]) / 2, wanted)


def weighted_median(values: Array, weight: Array) -> float:
    """Return the weighted median of `values`, interpolated, or NaN if no weight is positive."""
    values, weight = values[weight > 0], weight[weight > 0]
    order = np.argsort(values)
    middles = np.cumsum(weight[order]) - weight[order] / 2
    return float(np.interp(weight.sum() / 2, middles, values[order])) if len(values) else np.nan


def robust_sigma(residual_db: Array, weight: Array) -> float:
    """Estimate the residuals' σ from their weighted median absolute value, with a floor of 0.05."""
    return float(np.fmax(SD_PER_MAD * weighted_median(np.abs(residual_db), weight), 0.05))


def weighted_mean(samples: pd.DataFrame, values: Any) -> float:
    """Return the mean of `values`, one per sample, weighted by the samples' ``weight`` column."""
    return float(np.average(values, weights=samples["weight"]))


def tukey_weight(fraction_of_limit: Array) -> Array:
    """Return Tukey's biweight (1 − u²)², where u is residual / limit. It is 0 for abs(u) ≥ 1."""
    return np.maximum(1 - fraction_of_limit**2, 0) ** 2


def cauchy_weight(sigmas: Array) -> Array:
    """Return the Cauchy weight 1 / (1 + (u / 2.4)²) of residuals u, given in units of σ.

    The constant 2.4 gives 95 % efficiency for normally distributed residuals.
    """
    return 1 / (1 + (sigmas / 2.4) ** 2)


def paper_summary(samples: pd.DataFrame, confidence: float = 0.95) -> Summary:
    """Return the mean difference, its standard deviation and its interval, as Sugimoto does.

    These are B, σ and L of Sugimoto's equations 4 to 6. The interval treats the samples as
    independent.

    Parameters
    ----------
    samples
        A table with the columns ``ground_dbz`` and ``satellite_dbz``.
    confidence
        The confidence level of the interval.

    Returns
    -------
    bias_db, sigma_db, ci_db, n : named tuple
        ``ci_db`` is the interval's half-width. It is NaN for a single sample.

    Examples
    --------
    >>> paper_summary(pd.DataFrame({"ground_dbz": [24, 26], "satellite_dbz": [30, 30]}))[:2]
    (-5.0, 1.0)
    """
    difference = differences(samples)
    if not len(difference):
        return Summary(np.nan, np.nan, np.nan, 0)
    n, sigma = len(difference), float(difference.std())
    interval = t_point(n, confidence) * sigma / np.sqrt(n) if n > 1 else np.nan
    return Summary(float(difference.mean()), sigma, float(interval), n)


def areas(x_m: Any, y_m: Any) -> Array:
    """Label each position by the square of side ``AREA_M`` that contains it, counting from 0."""
    return np.unique(x_m // AREA_M * 10_000 + y_m // AREA_M, return_inverse=True)[1]


def median_summary(samples: pd.DataFrame) -> Summary:
    """Return the median difference, with a 95 % interval that allows for spatial correlation.

    This is Woodruff's method. The fraction of samples below the median gets a cluster-robust
    interval, with one cluster for each square of side ``AREA_M``. The ends of that interval are
    then converted to quantiles of the differences.

    Parameters
    ----------
    samples
        A table with the columns ``ground_dbz``, ``satellite_dbz``, ``x_m`` and ``y_m``.

    Returns
    -------
    Summary
        Its ``ci_db`` is NaN if all the samples lie in one square.
    """
    difference = differences(samples)
    area = areas(samples["x_m"], samples["y_m"])
    n, median, count = len(difference), float(np.median(difference)), np.bincount(area)
    interval = np.nan
    if len(count) > 1:
        excess = np.bincount(area, np.sign(difference - median) / 2)
        effective = n**2 / (count**2).sum()
        error = np.sqrt(max((excess**2).sum() * effective / (effective - 1), n / 4)) / n
        reach = min(t_point(max(effective - 1, 1)) * error, 0.5)
        interval = np.ptp(np.quantile(difference, [0.5 - reach, 0.5 + reach])) / 2
    return Summary(median, float(difference.std()), float(interval), n)


def summary_by(
    samples: pd.DataFrame, column: str, summarise: Callable[[Any], Summary]
) -> pd.DataFrame:
    """Summarise the samples for each value of a column.

    Parameters
    ----------
    samples, column
        The matched samples, and the column to group them by, such as ``level_m``.
    summarise
        A function such as `paper_summary`. It is given each group's ``ground_dbz``,
        ``satellite_dbz``, ``x_m`` and ``y_m``, as a dictionary of arrays.

    Returns
    -------
    pandas.DataFrame
        The `column` in ascending order, with ``bias_db``, ``sigma_db``, ``ci_db`` and ``n``.
    """
    # Plain arrays are many times quicker to cut into groups than a table.
    arrays = {name: samples[name].to_numpy() for name in samples if name in _SUMMARISED}
    groups = sorted(samples.groupby(column).indices.items())
    rows = [(key, *summarise({k: v[at] for k, v in arrays.items()})) for key, at in groups]
    return pd.DataFrame(rows, columns=[column, *Summary._fields])


def filter_table(tests: Iterable[tuple[str, Array]]) -> pd.DataFrame:
    """Apply filters one after another, and count the samples that each one removes.

    Parameters
    ----------
    tests
        For each filter, its name and a Boolean array that is True for the samples that pass.

    Returns
    -------
    pandas.DataFrame
        The columns ``filter``, ``removed`` and ``left``. A sample counts as removed by the first
        filter that it fails.
    """
    rows, alive = [], np.ones(1, bool)
    for name, passed in tests:
        rows.append((name, int((alive & ~passed).sum()), int((alive & passed).sum())))
        alive = alive & passed
    return pd.DataFrame(rows, columns=["filter", "removed", "left"])
