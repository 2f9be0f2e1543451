"""Simulate months of low sweeps with ground clutter, to test the monitoring of the clutter level.

Each scan is the site's dry-weather clutter map plus random fluctuations, weather, and the injected
changes of the radar's calibration.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
import pandas as pd
from scipy import ndimage

from radarlib.model import Array
from radarlib.simulate.scenario import Scenario
from radarlib.simulate.writers import _set as set_attrs

_RAIN_CELL_M = 1000.0
_RAIN_CELLS = 48  # The side of the square in which rain falls, around the radar.


class Ground(NamedTuple):
    """A site's ground clutter in dry weather, and the precision with which it is stored.

    Attributes
    ----------
    dry_dbz
        The mean reflectivity, with shape (ray, gate). It is -inf where there is no echo.
    gate_m
        The length of a gate.
    flicker_db
        Samples of a target's fluctuation about its mean. Each gate of each scan draws one at
        random.
    resolution_db, ceiling_dbz
        The quantisation step of the stored reflectivity, and the value at which it saturates.
    """

    dry_dbz: Array
    gate_m: float
    flicker_db: Array
    resolution_db: float = 0.5
    ceiling_dbz: float = 70.0

    @property
    def azimuth_deg(self) -> Array:
        """The centres of the rays."""
        return (np.arange(len(self.dry_dbz)) + 0.5) * 360 / len(self.dry_dbz)

    @property
    def range_m(self) -> Array:
        """The centres of the gates."""
        return (np.arange(self.dry_dbz.shape[1]) + 0.5) * self.gate_m


@dataclass(frozen=True)
class ClutterScenario:
    """The changes of a radar, its clutter targets and the weather over a series of days.

    The steps and the drift change the radar's calibration. ``steps_db`` maps the number of a day,
    counted from 0, to the step at the start of that day. The wander (AR(1) noise) and the seasonal
    cycle change the targets, and no method can separate them from a change of the radar.
    """

    seed: int = 0
    start: str = "2021-03-01"
    days: int = 120
    scans_per_day: int = 8
    longitude: float = 0.0
    steps_db: dict[int, float] = field(default_factory=dict)
    drift_db_per_day: float = 0.0
    wander_db: float = 0.1  # The standard deviation of the targets' daily change.
    wander_memory: float = 0.5  # The correlation of one day's wander with the next's.
    season_db: float = 0.2  # The amplitude over a year.
    scan_noise_db: float = 0.1  # The standard deviation of an error common to a whole scan.
    rainy_share: float = 0.2  # The fraction of rainy days, in runs of three on average.
    radome_db: float = 1.7  # The two-way loss of a wet radome in rain of 30 dBZ, as at Montancy.
    ducting_share: float = 0.3  # The fraction of nights with anomalous propagation.
    ducting_db: float = 1.5  # The mean rise at 10 km on such a night.
    missing_share: float = 0.05  # The fraction of days without data, in runs of three on average.
    dry_days: tuple[int, ...] = ()  # Days with no rain and no gap, whatever was drawn.


class ClutterScan(NamedTuple):
    """One simulated sweep, and the true state of the site on its day.

    Attributes
    ----------
    time
        The time of the sweep, in UTC.
    dbz
        The unfiltered reflectivity, with shape (ray, gate). It is -inf where there is no echo.
    planted_db
        The injected change of the radar's calibration.
    targets_db
        The change of the clutter targets themselves.
    rainy_day
        Whether the day is rainy. About 70 % of the scans of a rainy day contain rain.
    """

    time: pd.Timestamp
    dbz: Array
    planted_db: float
    targets_db: float
    rainy_day: bool


def invented_ground(seed: int = 0) -> Ground:
    """Return a random clutter map of 360 rays and 40 gates of 500 m."""
    rng = np.random.default_rng(seed)
    relief = ndimage.gaussian_filter(rng.normal(size=(360, 40)), (6, 1.5), mode=("wrap", "nearest"))
    dry_dbz = 32 + 14 * relief / relief.std() - 0.5 * np.arange(40) + rng.normal(0, 5, relief.shape)
    return Ground(np.where(dry_dbz > 15, dry_dbz, -np.inf), 500.0, rng.normal(0, 2.8, 10_000))


def grow(ground: Ground, history: ClutterScenario) -> Iterator[ClutterScan]:
    """Yield the simulated sweeps of a site in time order, with the changes in `history`."""
    rng = np.random.default_rng(history.seed)
    day = np.arange(history.days)
    planted_db = history.drift_db_per_day * day
    for first_day, step_db in history.steps_db.items():
        planted_db = planted_db + step_db * (day >= first_day)
    season_db = history.season_db * np.sin(2 * np.pi * (day / 365 + rng.random()))
    targets_db = season_db + _wander_db(rng, history)
    free = ~np.isin(day, history.dry_days)
    rainy = _spells(rng, history.days, history.rainy_share) & free
    missing = _spells(rng, history.days, history.missing_share) & free
    ducting = _spells(rng, history.days, history.ducting_share) & ~rainy
    hours_apart = 24 / history.scans_per_day
    radome_db = 0.0
    for number in day[~missing]:
        duct_db = ducting[number] * rng.exponential(history.ducting_db)
        for hour in (np.arange(history.scans_per_day) + 0.5) * hours_apart:
            clutter_dbz = ground.dry_dbz + rng.choice(ground.flicker_db, ground.dry_dbz.shape)
            clutter_dbz += targets_db[number] + rng.normal(0, history.scan_noise_db)
            # A duct is strongest at 02:00 solar time, gone by 08:00, and lifts far targets most.
            night = max(np.cos(2 * np.pi * (hour + history.longitude / 15 - 2) / 24), 0)
            clutter_dbz += duct_db * night * ground.range_m / 10_000
            z = 10 ** (clutter_dbz / 10)
            radome_db *= np.exp(-hours_apart / 1.5)  # The radome dries exponentially.
            if rainy[number] and rng.random() < 0.7:
                rain_z, site_dbz = _rain(rng, ground)
                z += rain_z
                radome_db = max(radome_db, history.radome_db * np.clip(site_dbz / 30, 0, 2) ** 2)
            dbz = 10 * np.log10(np.maximum(z, 1e-9)) + planted_db[number] - radome_db
            dbz = np.round(dbz / ground.resolution_db) * ground.resolution_db
            dbz = np.where(dbz < -30, -np.inf, np.minimum(dbz, ground.ceiling_dbz))
            time = pd.Timestamp(history.start) + pd.Timedelta(days=number, hours=hour)
            yield ClutterScan(time, dbz, planted_db[number], targets_db[number], rainy[number])


def _wander_db(rng: np.random.Generator, history: ClutterScenario) -> Array:
    """Return the targets' random change on each day, as a first-order autoregressive process."""
    wander_db = rng.normal(0, history.wander_db, history.days)
    renewed = (1 - history.wander_memory**2) ** 0.5
    for day in range(1, history.days):
        wander_db[day] = history.wander_memory * wander_db[day - 1] + renewed * wander_db[day]
    return wander_db


def _spells(rng: np.random.Generator, days: int, share: float) -> Array:
    """Mark the fraction `share` of the days, by a Markov chain whose runs average three days."""
    marked = rng.random(days) < share
    for day in range(1, days):
        marked[day] = rng.random() < (2 / 3 if marked[day - 1] else share / (1 - share) / 3)
    return marked


def _rain(rng: np.random.Generator, ground: Ground) -> tuple[Array, float]:
    """Return the linear Z of a random rain field in each gate, and its dBZ above the radar."""
    pattern = ndimage.gaussian_filter(rng.normal(size=(_RAIN_CELLS,) * 2), 4, mode="wrap")
    rain_dbz = rng.uniform(10, 35) + 7 * pattern / pattern.std()
    azimuth = np.radians(ground.azimuth_deg)[:, None]
    east = np.round(ground.range_m * np.sin(azimuth) / _RAIN_CELL_M).astype(int) % _RAIN_CELLS
    north = np.round(ground.range_m * np.cos(azimuth) / _RAIN_CELL_M).astype(int) % _RAIN_CELLS
    return 10 ** (rain_dbz / 10)[north, east], float(rain_dbz[0, 0])


def write_history(folder: Path, radar: Scenario, history: ClutterScenario) -> None:
    """Write an ODIM file for each sweep of a random site, with the name and position of `radar`."""
    ground = invented_ground(history.seed)
    for scan in grow(ground, replace(history, longitude=radar.longitude)):
        write_scan(folder / f"simulated_{scan.time:%Y%m%d_%H%M}.h5", scan, ground.gate_m, radar)


def write_scan(
    path: Path,
    scan: ClutterScan,
    gate_m: float,
    radar: Scenario,
    elevation_deg: float = 0.5,
    pulse_us: float = 1.0,
) -> None:
    """Write a scan as the field TH of an ODIM_H5 file, with the name and the site of `radar`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    date = f"{scan.time:%Y%m%d}"
    clock = f"{scan.time:%H%M%S}"
    rays, gates = scan.dbz.shape
    with h5py.File(path, "w") as file:
        set_attrs(file, "/", Conventions="ODIM_H5/V2_2")
        source = f"PLC:{radar.radar},CMT:simulated"
        set_attrs(file, "what", object="SCAN", source=source, date=date, time=clock)
        site = {"lat": radar.latitude, "lon": radar.longitude, "height": radar.altitude_m}
        set_attrs(file, "where", **site)
        set_attrs(file, "how", simulated="True", pulsewidth=pulse_us)
        times = {"startdate": date, "starttime": clock, "enddate": date, "endtime": clock}
        set_attrs(file, "dataset1/what", product="SCAN", **times)
        layout = {"nrays": rays, "nbins": gates, "rscale": gate_m, "rstart": 0.0, "a1gate": 0}
        set_attrs(file, "dataset1/where", elangle=elevation_deg, **layout)
        packing = {"gain": 0.5, "offset": -32.0, "nodata": 255.0, "undetect": 0.0}
        set_attrs(file, "dataset1/data1/what", quantity="TH", **packing)
        counts = np.rint((scan.dbz + 32) * 2).clip(0, 254)
        counts = np.nan_to_num(counts, nan=255).astype(np.uint8)
        file.create_dataset("dataset1/data1/data", data=counts, compression=1)
