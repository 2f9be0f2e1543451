"""Measure the detection rate and the false-alarm rate of steps in simulated series of biases."""

import numpy as np
import pandas as pd

from radarlib.series.daily import fit_history

MOST_SERIES = 100  # The limit on the run time: each series takes about 0.1 s.


def step_rates(
    series: int = MOST_SERIES, stated_error_db: float = 0.5, outlier_db: float = 0.0
) -> tuple[float, float]:
    """Return how often the time-series model detects a 2 dB step, and how often a false one.

    Each simulated series has ten overpasses, two weeks apart, with Gaussian noise of 0.5 dB. It is
    fitted twice: with a step of 2 dB after the fifth overpass, and without a step.

    Parameters
    ----------
    series
        The number of series. At most 100 are run.
    stated_error_db
        The standard error that each overpass reports, in dB. It does not change the actual noise.
    outlier_db
        An error of this size in dB, with a random sign, is added to one overpass of each series.

    Returns
    -------
    detected_pct : float
        The percentage of series with a step in which exactly one step is reported, within one
        overpass of the true place.
    false_alarm_pct : float
        The percentage of series without a step in which any step is reported.
    """
    series = min(series, MOST_SERIES)
    rng = np.random.default_rng(2003)
    time = pd.date_range("2015-01-01", periods=10, freq="14D")
    cases = pd.DataFrame({"time": time, "ci_db": 1.96 * stated_error_db})
    detected = 0
    false_alarms = 0
    for _ in range(series):
        noise_db = rng.normal(0, 0.5, 10)
        noise_db[rng.integers(10)] += outlier_db * rng.choice([-1, 1])
        steps = fit_history(cases.assign(bias_db=noise_db + np.repeat([0, 2], 5))).steps
        detected += len(steps) == 1 and steps["date"][0] in time[4:7]
        false_alarms += len(fit_history(cases.assign(bias_db=noise_db)).steps) > 0
    return 100 * detected / series, 100 * false_alarms / series
