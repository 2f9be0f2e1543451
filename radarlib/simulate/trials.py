"""Seeded trials that measure each method's error against an injected bias."""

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
"""Kept for measuring. docs/development.md says which seeds are for tuning."""


def observed(scenario: Scenario) -> tuple[Volume, Overpass]:
    """Simulate an overpass, and read its files back."""
    with tempfile.TemporaryDirectory() as folder:
        return read_pair(*simulate_overpass(scenario, folder))


def run_trial(seed: int, kind: str) -> list[dict[str, Any]]:
    """Simulate one overpass and return a row for each method. A refusal has NaN for its error."""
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
            found = _errors(estimate_bias(volume, overpass, method), scenario)
        except UnusableOverpassError:
            found = {"error_db": np.nan, "ci_db": np.nan}
        rows.append(row | {"method": method} | found)
    return rows


def _errors(result: Estimate, scenario: Scenario) -> dict[str, Any]:
    """Compare an estimate with what was injected."""
    found = {"error_db": result.bias_db - scenario.bias_db, "ci_db": result.ci_db}
    codes = {warning.code for warning in result.warnings}
    found["sigma_db"] = result.sigma_db
    found["blockage_warned"] = "blocked-sector" in codes
    found["radome_warned"] = "wet-radome" in codes
    if (loss := result.details.get("attenuation", {})).get("source") == "phase":
        found["alpha_error_db_deg"] = loss["alpha_db_deg"] - scenario.alpha_db_deg
        found["alpha_ci_db_deg"] = loss["alpha_ci_db_deg"]
    for axis in ("azimuth", "elevation"):
        if (angle := result.details.get("pointing", {}).get(f"{axis}_deg")) is not None:
            found[f"{axis}_error_deg"] = angle - getattr(scenario, f"{axis}_error_deg")
            found[f"{axis}_ci_deg"] = result.details["pointing"][f"{axis}_ci_deg"]
        found[f"{axis}_warned"] = f"pointing-{axis}" in codes
    return found


def run_trials(seeds: Iterable[int] = HELD_OUT_SEEDS, kind: str = "rough") -> pd.DataFrame:
    """Run trials of one of `draws.KINDS` on all cores; return a row for each seed and method."""
    rows = []
    for _, outcome in run_tasks(partial(run_trial, kind=kind), list(seeds)):
        if isinstance(outcome, Exception):
            raise outcome
        rows += outcome
    return pd.DataFrame(rows).sort_values(["seed", "method"], ignore_index=True)


def score(trials: pd.DataFrame, by: str = "method") -> pd.DataFrame:
    """Return the errors, and how often the interval holds the injected bias, for each group."""
    answered = trials.dropna(subset="error_db")
    error, groups = answered["error_db"], answered[by]
    holds = (error.abs() <= answered["ci_db"]).where(answered["ci_db"].notna()).astype(float)
    columns = {
        "overpasses": trials.groupby(by).size(),
        "answered": error.groupby(groups).size(),
        "rms_db": (error**2).groupby(groups).mean() ** 0.5,
        "mean_db": error.groupby(groups).mean(),
        "worst_db": error.abs().groupby(groups).max(),
        "covered_pct": 100 * holds.groupby(groups).mean(),
        "median_ci_db": answered["ci_db"].groupby(groups).median(),
    }
    return pd.DataFrame(columns).rename_axis(by).reset_index()


def score_conditions(trials: pd.DataFrame, method: str = "volume") -> pd.DataFrame:
    """Return one method's score under each condition."""
    conditions = ["family", "rain", "satellite", "band", "swath", "cutoff", "sector", "gap"]
    own = trials[trials["method"] == method]
    groups = [own.assign(condition=own[name]) for name in conditions]
    groups += [own[own[name]].assign(condition=f"with {name}") for name in FAULTS[1:]]
    return pd.concat(score(rows, "condition") for rows in groups if len(rows))


def score_pointing(trials: pd.DataFrame) -> pd.DataFrame:
    """Return the errors of the pointing, and how often a warning is given rightly and falsely."""
    rows, own = [], trials[trials["method"] == "volume"].dropna(subset="error_db")
    for axis in ("azimuth", "elevation"):
        known = own.reindex(columns=[f"{axis}_error_deg", f"{axis}_ci_deg"]).dropna()
        error, interval = (known[name] for name in known)
        warned = 100 * own[f"{axis}_warned"].astype(float)
        accuracy = (error**2).mean() ** 0.5, 100 * (error.abs() <= interval).mean()
        alarms = warned[own[axis]].mean(), warned[~own[axis]].mean()
        rows.append((axis, len(known), *accuracy, *alarms))
    columns = ["angle", "determined", "rms_deg", "covered_pct", "found_pct", "false_alarm_pct"]
    return pd.DataFrame(rows, columns=columns)
