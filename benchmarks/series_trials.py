"""Seeded series of one radar, which measure the joint fit against what was injected."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from radarlib.bias import estimate_bias
from radarlib.errors import UnusableOverpassError
from radarlib.model import Estimate
from radarlib.series.daily import fit_history
from radarlib.series.joint import fit_radar, joint_input
from radarlib.simulate.draws import random_scenario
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
# The fields of `Scenario` that are the same in all the overpasses of one radar.
_OF_THE_RADAR = (
    *("bias_db", "band", "cutoff_dbz", "gas_added_db_km", "gas_stated", "skyline_deg"),
    *("azimuth_error_deg", "elevation_error_deg", "notch_ms", "land_holes", "satellite"),
)


def random_series(seed: int, overpasses: int, **fixed: Any) -> list[Scenario]:
    """Draw rough overpasses, ten days apart, of one radar behind hills, with one bias.

    The `fixed` fields of `Scenario` take the place of what is drawn.
    """
    radar = random_scenario(seed, "hills")
    lasting: dict[str, Any] = {name: getattr(radar, name) for name in _OF_THE_RADAR}
    offsets_db = np.random.default_rng([seed, 96]).normal(0, 0.15, len(radar.elevations_deg))
    lasting["lasting_sweep_db"] = tuple(offsets_db.round(2).tolist())
    lasting |= fixed
    times = pd.date_range(radar.time, periods=overpasses, freq="10D")
    return [
        replace(random_scenario(1000 * seed + number, "rough"), time=time.isoformat(), **lasting)
        for number, time in enumerate(times)
    ]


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
