"""Score the daily clutter levels and their steps on simulated series grown from real scans.

Usage: python benchmarks/clutter_accuracy.py [SERIES [FIRST_SEED [NAME=VALUE ...]]]

A NAME is a field of `ClutterScenario`, such as wander_db=0.2. It needs RADARLIB_DATA. Tune only on
seeds under 1000. Each series is zeroed on its first period, as is the truth.
"""

import ast
import os
import sys
from dataclasses import replace
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pandas as pd

from radarlib.app.history.clutter_steps import clutter_history
from radarlib.constants import RAINY_FRACTION
from radarlib.io.series import as_days
from radarlib.series import clutter_levels
from radarlib.simulate.clutter_scans import ClutterScenario, Ground, grow

HELD_OUT_SEED = 8000
DAYS = 180
STEPS_DB = (0.7, 0.7, 1.0, 2.0, 4.0)
DATA = Path(os.environ["RADARLIB_DATA"])


def odim_scans(paths: list[Path], gates: int) -> np.ndarray:
    """Return TH of the first sweep of each file, decoded without radarlib."""
    scans = []
    for path in paths:
        with h5py.File(path) as file:
            for name, item in file["dataset1"].items():
                if name.startswith("data") and item["what"].attrs["quantity"] == b"TH":
                    packing = item["what"].attrs
                    scans.append(item["data"][:, :gates] * packing["gain"] + packing["offset"])
    return np.array(scans)


def montancy_scans() -> np.ndarray:
    """Return Montancy's sweeps at 0.4°. The last three are those of the night."""
    scans = []
    for path in sorted(DATA.glob("clutter/montancy/*.nc")):
        with netCDF4.Dataset(path) as file:
            for sweep in np.flatnonzero(np.isclose(file["fixed_angle"][:], 0.4)):
                rays = slice(720 * sweep, 720 * (sweep + 1))
                scans.append(
                    file["TH"][rays, :20].filled(np.nan)[np.argsort(file["azimuth"][rays])]
                )
    return np.array(scans)


def flicker_db(scans: np.ndarray) -> np.ndarray:
    """Return how the gates over 45 dBZ depart from their means, with each scan's level removed."""
    strong = scans[:, scans.mean(axis=0) > 45]
    departure_db = strong - strong.mean(axis=0)
    departure_db -= departure_db.mean(axis=1, keepdims=True)
    return departure_db.ravel() * (len(scans) / (len(scans) - 1)) ** 0.5


def real_grounds() -> dict[str, Ground]:
    """Return three real sites. Montancy keeps the weak rain of its night as its dry field."""
    hemse = odim_scans(sorted(DATA.glob("clutter/hemse/*_2020*")), 40)
    avesnes = odim_scans(sorted(DATA.glob("ground/odim/meteofrance/T_PAZE*")), 21)
    montancy = montancy_scans()
    return {
        "Hemse": Ground(hemse.mean(axis=0), 500.0, flicker_db(hemse), 0.5, 68.0),
        "Avesnes": Ground(avesnes.mean(axis=0), 960.0, flicker_db(avesnes), 0.5, 68.0),
        "Montancy": Ground(montancy[-3:].mean(axis=0), 1000.0, flicker_db(montancy), 1.0, 68.0),
    }


def measured_days(ground: Ground, history: ClutterScenario) -> pd.DataFrame:
    """Return our daily levels, the published percentile's, and the truth."""
    scans = list(grow(ground, history))
    where = ground.azimuth_deg, ground.range_m
    cells = [clutter_levels.to_cells(*where, scan.dbz, ground.gate_m) for scan in scans]
    table = pd.DataFrame(scans).drop(columns="dbz")
    table["date"] = table["time"].dt.floor("D")
    by_day = table.groupby("date").size()
    first = by_day.iloc[: clutter_levels.learning_days(by_day)].sum()
    clutter_map = clutter_levels.learn_map(
        np.array(cells[:first]), clutter_levels.cell_ranges_m(ground.gate_m)
    )
    table = table.join(pd.DataFrame([clutter_levels.measure(clutter_map, one) for one in cells]))
    days = clutter_levels.daily_levels(table, history.longitude).set_index("date")

    # The peer is told the first dry day for its map, and is given our screening for rain.
    dry_day = table["date"] == table["date"][~table["rainy_day"]].iloc[0]
    peer_map = np.mean([scans[i].dbz > 45 for i in np.flatnonzero(dry_day)], axis=0) >= 0.5
    percentile_dbz = pd.Series([np.percentile(scan.dbz[peer_map], 95) for scan in scans])
    kept = table["rain_share"] <= RAINY_FRACTION
    days["peer_db"] = percentile_dbz[kept].groupby(table["date"]).mean()
    truth = table.groupby("date")[["planted_db", "targets_db", "rainy_day"]].first()
    return days.join(truth).reset_index().assign(setup=1)


def score(ground: Ground, history: ClutterScenario) -> tuple[dict, list[dict]]:
    """Return the errors of one series, and how each of its injected steps was found."""
    days = measured_days(ground, history)
    unclaimed = list(clutter_history(as_days(days)).steps.itertuples())
    dry = days.set_index("date").query("not rainy_day").index
    days = days.dropna(subset="level_db")
    first = days["date"] < (unclaimed[0].date if unclaimed else pd.Timestamp.max)
    errors = {}
    for name, truth_db in (
        ("radar", days["planted_db"]),
        ("radar and targets", days["planted_db"] + days["targets_db"]),
    ):
        for method, column in (("ours", "level_db"), ("percentile", "peer_db")):
            error_db = days[column] - truth_db
            errors[f"{method}, against the {name}"] = (
                (error_db - error_db[first].mean()) ** 2
            ).mean()
    steps = []
    for number, planted_db in history.steps_db.items():
        date = pd.Timestamp(history.start) + pd.Timedelta(days=number)
        slack = pd.Timedelta(days=3)
        near = [one for one in unclaimed if one.earliest - slack <= date <= one.latest + slack]
        step = {"planted_db": abs(planted_db), "found": bool(near)}
        if near:
            found = near[0]
            unclaimed.remove(found)
            error_db = found.step_db - planted_db
            step |= {"error_db": error_db, "within_0.2_db": abs(error_db) <= 0.2}
            step |= {"in_interval": abs(error_db) <= found.ci_db}
            step |= {"in_span": found.earliest <= date <= found.latest}
            if date in dry and date - pd.Timedelta(days=1) in dry:
                step["exact_if_dry"] = found.date == date
        steps.append(step)
    counts = {"false": len(unclaimed), "days": history.days, "with_level": len(days)}
    return errors | counts, steps


def main(count: int = 60, first_seed: int = HELD_OUT_SEED, *changes: str) -> None:
    """Print the figures of docs/clutter.md."""
    grounds = real_grounds()
    given = {name: ast.literal_eval(value) for name, value in (c.split("=") for c in changes)}
    series = []
    steps = []
    for seed in range(int(first_seed), int(first_seed) + int(count)):
        rng = np.random.default_rng([seed, 1])
        site = list(grounds)[seed % len(grounds)]
        when = (int(rng.integers(10, 80)), int(rng.integers(95, DAYS - 10)))
        injected = {day: rng.choice(STEPS_DB) * rng.choice([-1, 1]) for day in when}
        history = replace(ClutterScenario(seed, days=DAYS, steps_db=injected), **given)
        errors, own = score(grounds[site], history)
        series.append(errors | {"site": site})
        steps += own
    table = pd.DataFrame(series)
    print(f"{len(table)} simulated series, from seed {first_seed}. Daily RMS error, dB:")
    squares = table.set_index("site").filter(like="against")
    by_site = squares.groupby("site").mean().T.assign(all=squares.mean(), worst=squares.max())
    print((by_site**0.5).round(3).to_string())
    closer = squares["ours, against the radar"] < squares["percentile, against the radar"]
    print(f"Closer than the percentile in {closer.sum()} series.")
    print(f"Days with a level: {table['with_level'].sum() / table['days'].sum():.1%}.")
    print(f"False steps: {table['false'].sum()} in {table['days'].sum() / 365.25:.1f} years.")
    if steps:
        found = pd.DataFrame(steps).astype(float)
        found["error_db"] **= 2
        shares = found.groupby("planted_db").mean().T.assign(all=found.mean())
        shares.loc["error_db"] **= 0.5
        shares.loc["count"] = [*found.groupby("planted_db").size(), len(found)]
        print(shares.rename({"error_db": "rms_error_db"}).round(3).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
