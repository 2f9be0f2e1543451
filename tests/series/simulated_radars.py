"""Simulated time series of a radar's bias, for the tests and benchmarks of the daily bias."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from radarlib.model import Array

KINDS = ("stay", "step", "drift", "wander", "dip")
_START = pd.Timestamp("2015-01-01")


class SimulatedHistory(NamedTuple):
    """The tables of a simulated radar, its true bias by date, and the dates of its steps."""

    biases: pd.DataFrame
    clutter: pd.DataFrame
    true_db: pd.Series
    steps: pd.DatetimeIndex


def simulate_history(
    kind: str, seed: int, days: int = 730, overpass_days: float = 15.0, winter_db: float = 0.0
) -> SimulatedHistory:
    """Simulate a radar of one of the `KINDS`, with overpasses at random times and daily clutter.

    It steps by 1.5 to 4 dB, drifts by 0.5 to 2 dB a year, wanders by 0.7 dB with a memory of two
    months, or dips by 4 to 10 dB for one to two months. Overpasses state intervals of 0.6 to 1.4 dB
    and scatter by 0.4 dB more. If `winter_db` is given, those of December to March see only snow,
    and read that much higher. The clutter has 0.15 dB of weather and a season of 0.2 dB.
    """
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    day = np.arange(days)
    first = rng.integers(days // 5, 3 * days // 4)
    last = first + rng.integers(30, 60)
    sign = rng.choice([-1, 1])
    change_db = {
        "stay": 0.0 * day,
        "step": sign * rng.uniform(1.5, 4) * (day >= first),
        "drift": sign * rng.uniform(0.5, 2) * day / 365,
        "wander": 0.7 * _correlated(rng, days, 60),
        "dip": -rng.uniform(4, 10) * ((day >= first) & (day < last)),
    }
    date = pd.date_range(_START, periods=days)
    true_db = rng.uniform(-3, 1) + change_db[kind]

    when = np.sort(rng.uniform(0, days, round(days / overpass_days)))
    time = _START + pd.to_timedelta(when, "D").floor("min")
    is_snow = time.month.isin([12, 1, 2, 3]) & (winter_db != 0)
    ci_db = rng.uniform(0.6, 1.4, len(when))
    error_db = rng.normal(0, np.hypot(ci_db / 1.96, 0.4)) + winter_db * is_snow
    biases = {
        "time": time,
        "bias_db": true_db[when.astype(int)] + error_db,
        "ci_db": ci_db,
        "phase": np.where(is_snow, "snow", "rain"),
    }
    season_db = 0.2 * np.sin(2 * np.pi * (day / 365 + rng.random()))
    level_db = 50 + true_db + season_db + 0.15 * _correlated(rng, days, 1.5)
    clutter = pd.DataFrame({"date": date, "level_db": level_db})[rng.random(days) > 0.1]
    steps = date[{"step": [first], "dip": [first, last]}.get(kind, [])]
    return SimulatedHistory(pd.DataFrame(biases), clutter, pd.Series(true_db, date), steps)


def _correlated(rng: np.random.Generator, days: int, memory_days: float) -> Array:
    """Return AR(1) noise with a standard deviation of 1."""
    correlation = np.exp(-1 / memory_days)
    before = [correlation * rng.normal()]
    return lfilter(
        [(1 - correlation**2) ** 0.5], [1, -correlation], rng.normal(size=days), zi=before
    )[0]
