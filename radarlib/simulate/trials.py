"""Monte Carlo trials that measure each method's error against a simulated bias."""

import tempfile
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from radarlib.bias import estimate_bias
from radarlib.errors import UnusableOverpassError
from radarlib.io.pair import read_pair
from radarlib.model import Estimate, Overpass, Volume
from radarlib.settings import METHODS
from radarlib.simulate.draws import FAULTS, injected_faults, random_scenario
from radarlib.simulate.observe import simulate_overpass
from radarlib.simulate.scenario import Scenario
from radarlib.workers import run_tasks

HELD_OUT_SEEDS = range(10_300, 10_500)
"""The seeds of the published accuracy figures. Never tune the methods on them."""


def observed(scenario: Scenario) -> tuple[Volume, Overpass]:
    """Simulate an overpass, and read its files back."""
    with tempfile.TemporaryDirectory() as folder:
        return read_pair(*simulate_overpass(scenario, folder))


def run_trial(seed: int, kind: str) -> list[dict[str, Any]]:
    """Simulate one overpass, and return a row of the table of `run_trials` for each method."""
    scenario = random_scenario(seed, kind)
    faults = injected_faults(seed, kind)
    volume, overpass = observed(scenario)
    is_blocked = scenario.blocked or scenario.screen or scenario.skyline_deg
    row = {
        "source": "simulated",
        "seed": seed,
        "kind": kind,
        "planted_db": scenario.bias_db,
        "family": "gases unstated" if "gases" in faults else "faults" if faults else "no fault",
        "rain": scenario.rain if scenario.freezing_level_m > 2000 else "winter",
        "satellite": scenario.satellite,
        "band": scenario.band,
        "swath": "edge" if scenario.track_distance_m > 60e3 else "mid-swath",
        "cutoff": "12 dBZ cut-off" if scenario.cutoff_dbz > 0 else "no cut-off",
        "sector": "blocked sector" if is_blocked else "no blockage",
        "gap": "gap over 150 s" if abs(scenario.gap_s) > 150 else "gap under 150 s",
        **{fault: fault in faults for fault in FAULTS},
    }
    rows = []
    for method in METHODS:
        try:
            errors = _errors(estimate_bias(volume, overpass, method), scenario)
        except UnusableOverpassError:
            errors = {"error_db": np.nan, "ci_db": np.nan}
        rows.append(row | {"method": method} | errors)
    return rows


def _errors(result: Estimate, scenario: Scenario) -> dict[str, Any]:
    """Return an estimate's errors against the scenario's true values, and its warnings."""
    errors = {"error_db": result.bias_db - scenario.bias_db, "ci_db": result.ci_db}
    codes = {warning.code for warning in result.warnings}
    errors["sigma_db"] = result.sigma_db
    errors["blockage_warned"] = "blocked-sector" in codes
    errors["radome_warned"] = "wet-radome" in codes
    if (loss := result.details.get("attenuation", {})).get("source") == "phase":
        errors["alpha_error_db_deg"] = loss["alpha_db_deg"] - scenario.alpha_db_deg
        errors["alpha_ci_db_deg"] = loss["alpha_ci_db_deg"]
    for axis in ("azimuth", "elevation"):
        if (angle := result.details.get("pointing", {}).get(f"{axis}_deg")) is not None:
            errors[f"{axis}_error_deg"] = angle - getattr(scenario, f"{axis}_error_deg")
            errors[f"{axis}_ci_deg"] = result.details["pointing"][f"{axis}_ci_deg"]
        errors[f"{axis}_warned"] = f"pointing-{axis}" in codes
    return errors


def run_trials(seeds: Iterable[int] = HELD_OUT_SEEDS, kind: str = "rough") -> pd.DataFrame:
    """Simulate random overpasses, and estimate the bias of each by both methods, on all cores.

    Parameters
    ----------
    seeds
        One seed for each overpass. The default is 200 seeds that were not used for tuning.
    kind
        ``"smooth"`` has random weather and random faults of the radar. ``"rough"`` also has
        spatially correlated errors like those of real data. ``"hills"``, ``"wet"`` and ``"land"``
        are rough, with beam blockage, a wet radome, or ground clutter and interference. ``"heavy"``
        is smooth, with heavy rain and dual polarisation at C or X band. ``"storm"`` is like
        ``"heavy"``, with a differential phase that is harder to use.

    Returns
    -------
    pandas.DataFrame
        One row for each ``seed`` and ``method``. ``planted_db`` is the injected bias, ``error_db``
        is the estimate minus that bias, and ``ci_db`` is the half-width of the 95 % interval. The
        last two are NaN if the method refused the overpass. The other columns give the conditions,
        the injected faults, the errors of the estimated pointing, and the warnings.
    """
    rows = []
    for _, outcome in run_tasks(partial(run_trial, kind=kind), list(seeds)):
        if isinstance(outcome, Exception):
            raise outcome
        rows += outcome
    return pd.DataFrame(rows).sort_values(["seed", "method"], ignore_index=True)


def score(trials: pd.DataFrame, by: str = "method") -> pd.DataFrame:
    """Summarise the errors of the bias in groups of trials.

    Parameters
    ----------
    trials
        The table that `run_trials` returns.
    by
        The column that defines the groups.

    Returns
    -------
    pandas.DataFrame
        One row for each group. ``overpasses`` counts the trials, and ``answered`` those that gave a
        bias. ``rms_db``, ``mean_db`` and ``worst_db`` are the root-mean-square, mean and largest
        absolute error. ``covered_pct`` is the percentage of 95 % intervals that contain the
        injected bias. ``median_ci_db`` is their median half-width.
    """
    answered = trials.dropna(subset="error_db")
    error, groups = answered["error_db"], answered[by]
    covered = (error.abs() <= answered["ci_db"]).where(answered["ci_db"].notna()).astype(float)
    columns = {
        "overpasses": trials.groupby(by).size(),
        "answered": error.groupby(groups).size(),
        "rms_db": (error**2).groupby(groups).mean() ** 0.5,
        "mean_db": error.groupby(groups).mean(),
        "worst_db": error.abs().groupby(groups).max(),
        "covered_pct": 100 * covered.groupby(groups).mean(),
        "median_ci_db": answered["ci_db"].groupby(groups).median(),
    }
    return pd.DataFrame(columns).rename_axis(by).reset_index()


def score_conditions(trials: pd.DataFrame, method: str = "volume") -> pd.DataFrame:
    """Summarise one method's errors by condition, such as the type of rain, the band or a fault.

    Parameters
    ----------
    trials
        The table that `run_trials` returns.
    method
        ``"volume"``, or ``"paper"`` for Sugimoto's method.

    Returns
    -------
    pandas.DataFrame
        One row for each ``condition``, with the columns of `score`. A trial counts in several rows.
    """
    conditions = ["family", "rain", "satellite", "band", "swath", "cutoff", "sector", "gap"]
    selected = trials[trials["method"] == method]
    groups = [selected.assign(condition=selected[name]) for name in conditions]
    groups += [selected[selected[name]].assign(condition=f"with {name}") for name in FAULTS[1:]]
    return pd.concat(score(rows, "condition") for rows in groups if len(rows))


def score_pointing(trials: pd.DataFrame) -> pd.DataFrame:
    """Summarise how well the volume method estimates the antenna's pointing errors.

    Parameters
    ----------
    trials
        The table that `run_trials` returns.

    Returns
    -------
    pandas.DataFrame
        One row for each ``angle``: azimuth and elevation. ``determined`` counts the trials that
        gave an estimate of the angle. ``rms_deg`` is its root-mean-square error, and
        ``covered_pct`` the percentage of 95 % intervals that contain the true value. ``found_pct``
        and ``false_alarm_pct`` are the percentages of trials with a pointing warning, among those
        with and without an injected error. Refused overpasses are not counted.
    """
    rows, selected = [], trials[trials["method"] == "volume"].dropna(subset="error_db")
    for axis in ("azimuth", "elevation"):
        known = selected.reindex(columns=[f"{axis}_error_deg", f"{axis}_ci_deg"]).dropna()
        error, interval = (known[name] for name in known)
        warned = 100 * selected[f"{axis}_warned"].astype(float)
        accuracy = (error**2).mean() ** 0.5, 100 * (error.abs() <= interval).mean()
        alarms = warned[selected[axis]].mean(), warned[~selected[axis]].mean()
        rows.append((axis, len(known), *accuracy, *alarms))
    columns = ["angle", "determined", "rms_deg", "covered_pct", "found_pct", "false_alarm_pct"]
    return pd.DataFrame(rows, columns=columns)
