"""Seeded trials that measure each method's error against a planted bias."""

import tempfile
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from radarlib.bias import estimate_bias
from radarlib.errors import UnusableOverpassError
from radarlib.read import read_pair
from radarlib.settings import METHODS
from radarlib.simulate.observe import simulate_overpass
from radarlib.simulate.scenario import Scenario
from radarlib.support.workers import run_tasks

HELD_OUT_SEEDS = range(5000, 5120)
"""Kept for measuring. Tune the estimator on seeds under 1000 only."""


def random_scenario(seed: int) -> Scenario:
    """Draw an overpass from the whole range of conditions that the accuracy targets name."""
    rng = np.random.default_rng([seed, 99])
    convective = rng.random() < 0.5
    ridge = (rng.uniform(0, 360), rng.uniform(15, 50), rng.uniform(0.8, 2.2))
    return Scenario(
        seed=seed,
        bias_db=rng.uniform(-10, 6),
        rain="convective" if convective else "stratiform",
        cover=rng.uniform(0.25, 0.6) if convective else rng.uniform(0.5, 0.95),
        mean_dbz=rng.uniform(28, 34) if convective else rng.uniform(25, 31),
        wind_ms=rng.uniform(0, 35),
        freezing_level_m=rng.uniform(3500, 5200),
        gap_s=rng.uniform(-300, 300),
        satellite=str(rng.choice(["TRMM", "GPM"])),
        track_distance_m=rng.uniform(0, 40e3) if rng.random() < 0.5 else rng.uniform(85e3, 120e3),
        band=str(rng.choice(["S", "C"])),
        cutoff_dbz=12.0 if rng.random() < 0.5 else -np.inf,
        blocked=ridge if rng.random() < 0.3 else None,
    )


def run_trial(seed: int) -> list[dict[str, Any]]:
    """Simulate one overpass and return a row for each method. A refusal has NaN for its error."""
    scenario = random_scenario(seed)
    with tempfile.TemporaryDirectory() as folder:
        volume, overpass = read_pair(*simulate_overpass(scenario, folder))
    row = {
        "source": "simulated",
        "seed": seed,
        "planted_db": scenario.bias_db,
        "rain": scenario.rain,
        "satellite": scenario.satellite,
        "band": scenario.band,
        "swath": "edge" if scenario.track_distance_m > 60e3 else "mid-swath",
        "cutoff": "12 dBZ cut-off" if scenario.cutoff_dbz > 0 else "no cut-off",
        "sector": "blocked sector" if scenario.blocked else "no blockage",
        "gap": "gap over 150 s" if abs(scenario.gap_s) > 150 else "gap under 150 s",
    }
    rows = []
    for method in METHODS:
        try:
            result = estimate_bias(volume, overpass, method)
            error, interval = result.bias_db - scenario.bias_db, result.ci_db
        except UnusableOverpassError:
            error = interval = np.nan
        rows.append(row | {"method": method, "error_db": error, "ci_db": interval})
    return rows


def run_trials(seeds: Iterable[int] = HELD_OUT_SEEDS) -> pd.DataFrame:
    """Run trials on all cores; return a row for each seed and method."""
    rows = []
    for _, outcome in run_tasks(run_trial, list(seeds)):
        if isinstance(outcome, Exception):
            raise outcome
        rows += outcome
    return pd.DataFrame(rows).sort_values(["seed", "method"], ignore_index=True)


def score(trials: pd.DataFrame, by: str = "method") -> pd.DataFrame:
    """Return the errors, and how often the interval holds the planted bias, for each group."""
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
    conditions = ["rain", "satellite", "band", "swath", "cutoff", "sector", "gap"]
    own = trials[trials["method"] == method]
    return pd.concat(score(own.assign(condition=own[name]), "condition") for name in conditions)
