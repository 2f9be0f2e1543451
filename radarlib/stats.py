"""Statistics of matched samples. The difference is always ground minus satellite, in dB."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from radarlib.constants import AREA_M
from radarlib.model import Array

__all__ = ["t_point"]

SD_PER_MAD = 1.4826  # Of a normal distribution.
_SUMMARISED = ("ground_dbz", "satellite_dbz", "x_m", "y_m")


class Summary(NamedTuple):
    """A bias, the scatter about it, the half-width of its interval and the number of samples."""

    bias_db: float
    sigma_db: float
    ci_db: float
    n: int


def differences(samples: pd.DataFrame) -> Array:
    """Return ground minus satellite for each sample."""
    return np.asarray(samples["ground_dbz"], float) - np.asarray(samples["satellite_dbz"], float)


def t_point(freedom: float, confidence: float = 0.95) -> float:
    """Return the two-sided point of Student's t."""
    return float(stdtrit(freedom, (1 + confidence) / 2))


def ramp(values: Array, zero: float, one: float) -> Array:
    """Return a weight that rises evenly from 0 at one value to 1 at another. NaN gets 0."""
    return np.fmin(np.fmax((values - zero) / (one - zero), 0), 1)


def nearest(ascending: Array, wanted: Array) -> Array:
    """Return the index of the value that is nearest to each wanted one."""
    return np.searchsorted((ascending[1:] + ascending[:-1]) / 2, wanted)


def weighted_median(values: Array, weight: Array) -> float:
    """Return the value with half the weight on each side, or NaN if there is no weight."""
    values, weight = values[weight > 0], weight[weight > 0]
    order = np.argsort(values)
    middles = np.cumsum(weight[order]) - weight[order] / 2
    return float(np.interp(weight.sum() / 2, middles, values[order])) if len(values) else np.nan


def robust_sigma(residual_db: Array, weight: Array) -> float:
    """Return the σ of residuals from their median size, and no less than a radar can resolve."""
    return float(np.fmax(SD_PER_MAD * weighted_median(np.abs(residual_db), weight), 0.05))


def weighted_mean(samples: pd.DataFrame, values: Any) -> float:
    """Return the mean of one value for each sample, by the samples' ``weight``."""
    return float(np.average(values, weights=samples["weight"]))


def tukey_weight(fraction_of_limit: Array) -> Array:
    """Return Tukey's biweight, (1 − u²)², which is 0 for a residual at its limit or beyond."""
    return np.maximum(1 - fraction_of_limit**2, 0) ** 2


def cauchy_weight(sigmas: Array) -> Array:
    """Return Cauchy's weight, 1 / (1 + (u / 2.4)²), which is 95 % efficient in normal noise."""
    return 1 / (1 + (sigmas / 2.4) ** 2)


def paper_summary(samples: pd.DataFrame, confidence: float = 0.95) -> Summary:
    """Return Sugimoto's B, σ and L (equations 4 to 6). A single sample has no L.

    >>> paper_summary(pd.DataFrame({"ground_dbz": [24, 26], "satellite_dbz": [30, 30]}))[:2]
    (-5.0, 1.0)
    """
    difference = differences(samples)
    n, sigma = len(difference), float(difference.std())
    interval = t_point(n, confidence) * sigma / np.sqrt(n) if n > 1 else np.nan
    return Summary(float(difference.mean()), sigma, float(interval), n)


def areas(x_m: Any, y_m: Any) -> Array:
    """Return the number of the square that each place lies in."""
    return np.unique(x_m // AREA_M * 10_000 + y_m // AREA_M, return_inverse=True)[1]


def median_summary(samples: pd.DataFrame) -> Summary:
    """Return the median difference, with a 95 % interval for spatially correlated samples.

    The fraction of samples below the median gets a cluster-robust interval, with a cluster for each
    area, and its ends are read off as quantiles (Woodruff's method). One area gives no interval.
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
    """Return a summary for each value of a column, ascending."""
    # Plain arrays are many times quicker to cut into groups than a table.
    arrays = {name: samples[name].to_numpy() for name in samples if name in _SUMMARISED}
    groups = sorted(samples.groupby(column).indices.items())
    rows = [(key, *summarise({k: v[at] for k, v in arrays.items()})) for key, at in groups]
    return pd.DataFrame(rows, columns=[column, *Summary._fields])


def filter_table(tests: Iterable[tuple[str, Array]]) -> pd.DataFrame:
    """Count how many samples each named test removes in turn, and how many are then left."""
    rows, alive = [], np.ones(1, bool)
    for name, passed in tests:
        rows.append((name, int((alive & ~passed).sum()), int((alive & passed).sum())))
        alive = alive & passed
    return pd.DataFrame(rows, columns=["filter", "removed", "left"])
