"""Draw the random scenarios on which the accuracy of the methods is measured.

The order of the random draws defines each seed's scenario, so it must not change.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from radarlib.simulate.scenario import Scenario

FAULTS = ("gases", "holes", "azimuth", "elevation", "ridge", "screen", "clutter")
KINDS = ("rough", "hills", "smooth", "wet", "land", "heavy", "storm")
"""The kinds of random overpass. `trials.run_trials` describes each."""

_RADOME_DB = {"S": (0.5, 2.0), "C": (1.5, 3.5), "X": (2.5, 6.0)}  # The range of the two-way loss.
_ALPHA_DB_DEG = {"C": 0.08, "X": 0.28}  # Typical attenuation per degree of phase.


def injected_faults(seed: int, kind: str = "smooth") -> list[str]:
    """Return the names of the `FAULTS` that the trial with this seed has.

    An odd seed has three to five faults. Even seeds have none and one in turn. The faults ``ridge``
    and ``screen`` are then removed unless `kind` is ``smooth``.
    """
    count = 3 + seed // 2 % 3 if seed % 2 else seed // 2 % 2
    faults = np.random.default_rng([seed, 98]).choice(FAULTS, count, replace=False).tolist()
    return [name for name in faults if kind == "smooth" or name not in ("ridge", "screen")]


def random_scenario(seed: int, kind: str = "smooth") -> Scenario:
    """Return the random overpass that belongs to a seed and to one of the `KINDS`."""
    scenario = _weather_and_faults(seed, injected_faults(seed, kind))
    if kind == "smooth":
        return scenario
    if kind == "heavy":
        return _in_heavy_rain(scenario)
    if kind == "storm":
        return _in_storm(_in_heavy_rain(scenario))
    rng = np.random.default_rng([seed, 97])
    scenario = replace(
        scenario,
        area_db=rng.uniform(0.5, 1.5),
        area_m=rng.uniform(10e3, 50e3),
        sweep_db=rng.uniform(0, 0.8),
        strength_slope=rng.normal(0, 0.06),
    )
    additions: dict[str, dict[str, Any]] = {
        "rough": {},
        "hills": {"skyline_deg": _horizon_deg(rng)},
        "wet": {
            "site_rain_dbz": rng.uniform(32, 48),
            "radome_db": rng.uniform(*_RADOME_DB[scenario.band]),
        },
        "land": {"land_echoes": rng.uniform(0.1, 0.4), "spokes": 3},
    }
    return replace(scenario, **additions[kind])


def _in_heavy_rain(scenario: Scenario) -> Scenario:
    """Return the scenario with 4 dB more rain, seen by a dual-polarisation radar at C or X band."""
    rng = np.random.default_rng([scenario.seed, 95])
    band = "CX"[scenario.seed // 2 % 2]
    return replace(
        scenario,
        band=band,
        mean_dbz=scenario.mean_dbz + 4,
        freezing_level_m=rng.uniform(3000, 5200),
        alpha_db_deg=_ALPHA_DB_DEG[band] * 2 ** rng.uniform(-0.5, 0.5),
        phase_offset_deg=rng.uniform(0, 360),
        phase_fold_deg=float(rng.choice([180, 360])),
        phase_transient_deg=float(rng.choice([0, 30])),
        weak_clutter=rng.uniform(0, 0.1),
    )


def _in_storm(scenario: Scenario) -> Scenario:
    """Add a more variable α, an azimuth-dependent phase offset, and at times rain on the site."""
    rng = np.random.default_rng([scenario.seed, 94])
    # A rotary joint varies the offset once in a turn, and a radome's seams several times.
    azimuth = np.radians(np.arange(0, 360, 2) + rng.uniform(0, 360))
    ripple_deg = rng.uniform(0, 12) * np.sin(azimuth)
    ripple_deg += rng.uniform(0, 3) * np.cos(rng.integers(2, 7) * azimuth)
    return replace(
        scenario,
        site_rain_dbz=rng.uniform(35, 48) if rng.random() < 1 / 3 else None,
        alpha_spread=rng.uniform(0.2, 0.4),
        phase_ripple_deg=tuple(ripple_deg.round(2).tolist()),
    )


def _horizon_deg(rng: np.random.Generator) -> tuple[float, ...]:
    """Return the horizon every 2° of azimuth: 2 to 4 hills, 0.8° to 2.5° high, 20° to 80° wide."""
    azimuth_deg = np.arange(0, 360, 2)
    skyline_deg = np.zeros(len(azimuth_deg))
    for _ in range(rng.integers(2, 5)):
        away_deg = (azimuth_deg - rng.uniform(0, 360) + 180) % 360 - 180
        hill_deg = rng.uniform(0.8, 2.5) * 0.5 ** ((2 * away_deg / rng.uniform(20, 80)) ** 2)
        skyline_deg = np.maximum(skyline_deg, hill_deg)
    return tuple(skyline_deg.round(2).tolist())


def _weather_and_faults(seed: int, injected: list[str]) -> Scenario:
    """Draw the weather, the instruments and the bias, and switch on the `injected` faults."""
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
        **{name: v for fault in injected for name, v in faults[fault].items()},
    )
