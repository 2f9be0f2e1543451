"""Draw overpasses, and series of one radar, from the conditions that the accuracy figures name."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from radarlib.simulate.scenario import Scenario

FAULTS = ("gases", "holes", "azimuth", "elevation", "ridge", "screen", "clutter")
KINDS = ("rough", "hills", "smooth", "wet", "land", "heavy", "storm")
"""To rough rain the others add hills, a wet radome, or ground clutter and interference. ``smooth``
has no roughness, and nor has ``heavy``: heavy rain, at C or X band with dual polarisation.
``storm`` adds to that a shower on the site, a more variable α, and a system offset of the phase
that varies with azimuth."""

_RADOME_DB = {"S": (0.5, 2.0), "C": (1.5, 3.5), "X": (2.5, 6.0)}  # The range of the two-way loss.
_ALPHA_DB_DEG = {"C": 0.08, "X": 0.28}  # A radar's own lies within a factor of √2 of these.
# What stays the same in all the overpasses of one radar.
_OF_THE_RADAR = (
    *("bias_db", "band", "cutoff_dbz", "gas_added_db_km", "gas_stated", "skyline_deg"),
    *("azimuth_error_deg", "elevation_error_deg", "notch_ms", "land_holes", "satellite"),
)


def injected_faults(seed: int, kind: str = "smooth") -> list[str]:
    """Return a trial's faults: several for an odd seed, else one or none by turns.

    Only a smooth trial has a ridge or a screen. A rough one has a whole horizon, or a free horizon.
    """
    count = 3 + seed // 2 % 3 if seed % 2 else seed // 2 % 2
    faults = np.random.default_rng([seed, 98]).choice(FAULTS, count, replace=False).tolist()
    return [name for name in faults if kind == "smooth" or name not in ("ridge", "screen")]


def random_scenario(seed: int, kind: str = "smooth") -> Scenario:
    """Draw an overpass of one of the ``KINDS``."""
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


def _in_heavy_rain(scenario: Scenario) -> Scenario:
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
    """Return two to four hills on a level horizon, 0.8° to 2.5° high and 20° to 80° wide."""
    azimuth_deg = np.arange(0, 360, 2)
    skyline_deg = np.zeros(len(azimuth_deg))
    for _ in range(rng.integers(2, 5)):
        away_deg = (azimuth_deg - rng.uniform(0, 360) + 180) % 360 - 180
        hill_deg = rng.uniform(0.8, 2.5) * 0.5 ** ((2 * away_deg / rng.uniform(20, 80)) ** 2)
        skyline_deg = np.maximum(skyline_deg, hill_deg)
    return tuple(skyline_deg.round(2).tolist())


def _weather_and_faults(seed: int, injected: list[str]) -> Scenario:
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
