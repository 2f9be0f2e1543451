"""Seeded series of one radar, which measure the joint fit against what was injected."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from radarlib.bias import estimate_bias
from radarlib.errors import UnusableOverpassError
from radarlib.model import Estimate
from radarlib.series.daily import fit_history
from radarlib.series.joint import fit_radar, joint_input
from radarlib.simulate.draws import random_series
from radarlib.simulate.scenario import Scenario
from radarlib.simulate.trials import observed

HELD_OUT_SERIES = range(10_500, 10_520)
PERIOD_OVERPASSES = 6

AREAS_ONLY: dict[str, Any] = {
    "area_db": 1.0,
    "area_m": 25_000.0,
    "sweep_db": 0.0,
    "lasting_sweep_db": (),
    "strength_slope": 0.0,
    "gas_stated": True,
}
"""A milder series: errors by area of 1 dB and 25 km, and no other roughness."""


def run_series(seed: int, overpasses: int, **fixed: Any) -> dict[str, Any]:
    """Simulate a series. Compare its first overpasses, and its horizon, with what was injected."""
    scenarios = random_series(seed, overpasses, **fixed)
    estimates: dict[int, Estimate] = {}
    for number, scenario in enumerate(scenarios):
        with suppress(UnusableOverpassError):
            estimates[number] = estimate_bias(*observed(scenario))
    injected = scenarios[0]
    passes = {number: joint_input(str(number), found) for number, found in estimates.items()}
    traits = fit_radar([one for number, one in passes.items() if number < PERIOD_OVERPASSES])
    history = fit_history(_biases(traits))
    periods = history.periods
    longest = periods.loc[history.observed["segment"].mode()[0]]
    if overpasses > PERIOD_OVERPASSES:
        traits = fit_radar(list(passes.values()))
    return {
        "seed": seed,
        "periods": len(periods),
        "error_db": longest["bias_db"] - injected.bias_db,
        "ci_db": longest["ci_db"],
        "singles": [
            {"error_db": found.bias_db - injected.bias_db, "ci_db": found.ci_db}
            for found in estimates.values()
        ],
        "skyline": horizon_errors(traits, injected),
    }


def horizon_errors(traits: dict[str, Any], injected: Scenario) -> pd.DataFrame:
    """Return the fitted minus the injected horizon, in the directions where it is known."""
    found = pd.DataFrame(traits["skyline"]).astype(float).dropna(subset="elevation_deg")
    directions_deg = np.linspace(0, 360, len(injected.skyline_deg), endpoint=False)
    true_deg = np.interp(found["azimuth_deg"], directions_deg, injected.skyline_deg, period=360)
    return found.assign(error_deg=found["elevation_deg"] - true_deg)


def _biases(traits: dict[str, Any]) -> pd.DataFrame:
    """Return the joint biases as a series of overpasses."""
    biases = pd.DataFrame(traits["biases"]).astype({"ci_db": float, "shared_ci_db": float})
    time = pd.to_datetime(biases["time"], utc=True).dt.tz_localize(None)
    return biases.assign(time=time).dropna(subset="ci_db")
