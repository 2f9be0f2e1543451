"""Seeded trials that measure each method's error against a planted bias."""

import tempfile
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from radarlib.bias import estimate_bias
from radarlib.errors import UnusableOverpassError
from radarlib.model import Estimate
from radarlib.read import read_pair
from radarlib.settings import METHODS
from radarlib.simulate.observe import simulate_overpass
from radarlib.simulate.scenario import Scenario
from radarlib.support.workers import run_tasks

HELD_OUT_SEEDS = range(8000, 8200)
"""Kept for measuring. docs/development.md says which seeds are for tuning."""

FAULTS = ("gases", "holes", "azimuth", "elevation", "ridge", "screen", "clutter")


def planted_faults(seed: int) -> list[str]:
    """Return a trial's faults: several for an odd seed, else one or none by turns."""
    count = 3 + seed // 2 % 3 if seed % 2 else seed // 2 % 2
    return np.random.default_rng([seed, 98]).choice(FAULTS, count, replace=False).tolist()


def random_scenario(seed: int) -> Scenario:
    """Draw an overpass from the whole range of conditions that the accuracy targets name."""
    rng = np.random.default_rng([seed, 99])
    draw, winter = rng.uniform, rng.random() < 0.12
    convective = not winter and rng.random() < 0.5
    faults: dict[str, dict[str, Any]] = {
        "gases": {"gas_stated": False},
        "holes": {"notch_ms": draw(0.5, 2), "land_holes": draw(0, 0.25)},
        "azimuth": {"azimuth_error_deg": draw(1, 3) * rng.choice([-1, 1])},
        "elevation": {"elevation_error_deg": draw(0.2, 0.5) * rng.choice([-1, 1])},
        "ridge": {"blocked": (draw(0, 360), draw(15, 90), draw(0.5, 2.2))},
        "screen": {"screen": (draw(0, 360), draw(40, 200), draw(3, 8), draw(1.5, 3))},
        "clutter": {"satellite_clutter": draw(0.01, 0.06)},
    }
    return Scenario(
        seed=seed,
        bias_db=draw(-10, 6),
        rain="convective" if convective else "stratiform",
        cover=draw(0.25, 0.6) if convective else draw(0.5, 0.95),
        mean_dbz=draw(28, 34) if convective else draw(25, 31),
        wind_ms=draw(0, 35),
        freezing_level_m=draw(300, 1800) if winter else draw(3000, 5200),
        gap_s=draw(-300, 300),
        satellite=str(rng.choice(["TRMM", "GPM"])),
        track_distance_m=draw(0, 40e3) if rng.random() < 0.5 else draw(85e3, 120e3),
        band=str(rng.choice(["S", "C", "X"], p=[0.45, 0.4, 0.15])),
        cutoff_dbz=12.0 if rng.random() < 0.5 else -np.inf,
        shear_ms_km=draw(0, 4),
        drop_sizes=draw(0.5, 1),
        humidity=draw(0.4, 1.6),
        gas_added_db_km=0.017 if rng.random() < 0.5 else 0.0,
        **{name: v for fault in planted_faults(seed) for name, v in faults[fault].items()},
    )


def run_trial(seed: int) -> list[dict[str, Any]]:
    """Simulate one overpass and return a row for each method. A refusal has NaN for its error."""
    scenario, faults = random_scenario(seed), planted_faults(seed)
    with tempfile.TemporaryDirectory() as folder:
        volume, overpass = read_pair(*simulate_overpass(scenario, folder))
    row = {
        "source": "simulated",
        "seed": seed,
        "planted_db": scenario.bias_db,
        "family": "gases unstated" if "gases" in faults else "faults" if faults else "no fault",
        "rain": scenario.rain if scenario.freezing_level_m > 2000 else "winter",
        "satellite": scenario.satellite,
        "band": scenario.band,
        "swath": "edge" if scenario.track_distance_m > 60e3 else "mid-swath",
        "cutoff": "12 dBZ cut-off" if scenario.cutoff_dbz > 0 else "no cut-off",
        "sector": "blocked sector" if scenario.blocked or scenario.screen else "no blockage",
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
    """Compare an estimate with what was planted."""
    found = {"error_db": result.bias_db - scenario.bias_db, "ci_db": result.ci_db}
    found["sigma_db"], codes = result.sigma_db, {warning.code for warning in result.warnings}
    for axis in ("azimuth", "elevation"):
        if (angle := result.details.get("pointing", {}).get(f"{axis}_deg")) is not None:
            found[f"{axis}_error_deg"] = angle - getattr(scenario, f"{axis}_error_deg")
            found[f"{axis}_ci_deg"] = result.details["pointing"][f"{axis}_ci_deg"]
        found[f"{axis}_warned"] = f"pointing-{axis}" in codes
    return found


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
        rows.append(
            (axis, len(known), *accuracy, warned[own[axis]].mean(), warned[~own[axis]].mean())
        )
    columns = ["angle", "determined", "rms_deg", "covered_pct", "found_pct", "false_alarm_pct"]
    return pd.DataFrame(rows, columns=columns)
