"""Score the daily bias on real series and on simulated ones, and time it.

Usage: python -m benchmarks.history [real] [simulated] [steps] [winters] [speed]

Darwin's series needs RADARLIB_DATA. Tune only on seeds under 1000: FIRST_SEED sets the first.
"""

import logging
import os
import resource
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import radarlib
from radarlib.app.history.radars import radar_histories
from radarlib.simulate.series import step_rates
from tests.series.simulated_radars import KINDS, simulate_history

PUBLISHED = Path(radarlib.__file__).parent / "published"
FIRST_SEED = int(os.environ.get("FIRST_SEED", 5000))


def left_out(biases: pd.DataFrame) -> pd.DataFrame:
    """Predict each overpass from the others: by its own day, or else by the nearest."""
    rows = []
    for number, own in biases.iterrows():
        daily = radarlib.daily_bias(biases.drop(index=number))
        day = daily.loc[(daily["date"] - own["time"].floor("D")).abs().idxmin()]
        reach_db = np.hypot(day["ci_db"], 1.96 * day["scatter_db"])
        rows.append({"error_db": own["bias_db"] - day["bias_db"], "reach_db": reach_db})
    return pd.DataFrame(rows)


def real() -> None:
    """Print the errors at Subic and Tagaytay, and how the bias follows Darwin's clutter."""
    for name in ("tagaytay", "subic"):
        found = left_out(pd.read_csv(PUBLISHED / f"{name}.csv", parse_dates=["time"]))
        held = (found["error_db"].abs() <= found["reach_db"]).mean()
        print(f"{name}: RMS {(found['error_db'] ** 2).mean() ** 0.5:.2f} dB, {held:.0%} within.")
    path = Path(os.environ["RADARLIB_DATA"], "series/darwin_clutter.csv")
    clutter = pd.read_csv(path, parse_dates=["date"])
    by_date = clutter.set_index("date")
    median_db = by_date["level_db"].rolling("5D", center=True).median()
    invented = median_db[::15] - 58 + np.random.default_rng(0).normal(0, 0.7, len(median_db[::15]))
    biases = pd.DataFrame({"time": invented.index, "bias_db": invented.to_numpy()})
    (history,) = radar_histories(biases, None, None, clutter)
    error_db = (history.daily.set_index("date")["bias_db"] - median_db).dropna()
    error_db -= error_db.groupby(by_date["season"]).transform("median")
    print(f"Darwin: within 0.5 dB on {(error_db.abs() <= 0.5).mean():.1%} of the days.")
    found = history.fit.steps
    print(found[found["latest"].isin(pd.to_datetime(["2002-02-23", "2003-04-28"]))])


def simulated(count: int = 20) -> None:
    """Print the coverage and the steps of each kind of radar, over two years each."""
    rows = []
    for kind in KINDS:
        for seed in range(FIRST_SEED, FIRST_SEED + count):
            truth = simulate_history(kind, seed)
            for clutter in [None, truth.clutter][: 1 + (seed < FIRST_SEED + count // 2)]:
                (history,) = radar_histories(truth.biases, None, None, clutter)
                daily = history.daily.set_index("date")
                error_db = (daily["bias_db"] - truth.true_db).dropna()
                steps = history.fit.steps
                slack = pd.Timedelta(days=15 if clutter is None else 1)
                met = [
                    (steps["earliest"] - slack <= date) & (date <= steps["latest"] + slack)
                    for date in truth.steps
                ]
                found = sum(one.any() for one in met)
                rows.append(
                    {
                        "clutter": clutter is not None,
                        "kind": kind,
                        "held": (error_db.abs() <= daily["ci_db"]).mean(),
                        "ci_db": daily["ci_db"].median(),
                        "error_db": error_db.abs().median(),
                        "found": found / len(met) if met else np.nan,
                        "false_in_10_years": 5 * (len(steps) - found),
                    }
                )
    table = pd.DataFrame(rows)
    print(pd.concat([table, table.assign(kind="all")]).groupby(["clutter", "kind"]).mean().round(3))


def steps() -> None:
    """Print how often a step of 2 dB is found between five overpasses and five more."""
    for error_db, outlier_db in ((0.5, 0), (0.15, 0), (0.5, 4)):
        found, invented = step_rates(stated_error_db=error_db, outlier_db=outlier_db)
        print(
            f"Stated {error_db} dB, outlier {outlier_db} dB: {found} % found, {invented} % false."
        )


def winters(count: int = 30) -> None:
    """Print what becomes of a steady radar whose overpasses in snow read 1.4 dB lower."""
    rows = []
    for seed in range(FIRST_SEED, FIRST_SEED + count):
        truth = simulate_history("stay", seed, days=1096, winter_db=-1.4)
        periods = radarlib.stable_periods(truth.biases)
        rows.append((len(periods) == 1, periods["bias_db"].mean() - truth.true_db.mean()))
    single, error_db = np.transpose(rows)
    print(f"Winters: one period in {single.mean():.0%}; off by {error_db.mean():+.2f} dB", end="")
    print(f" on average, and by {np.abs(error_db).mean():.2f} dB in size.")


def speed() -> None:
    """Print the CPU time of some series, after a first call, and the most memory so far."""
    radarlib.daily_bias(simulate_history("stay", 0, days=100).biases)
    for years, overpasses, has_clutter in ((4, 100, False), (5, 150, True), (20, 600, True)):
        days = round(365.25 * years)
        truth = simulate_history("wander", FIRST_SEED, days, days / overpasses)
        start_s = time.process_time()
        radarlib.daily_bias(truth.biases, truth.clutter if has_clutter else None)
        took_s = time.process_time() - start_s
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        what = f"{years} years, {overpasses} overpasses{', daily clutter' * has_clutter}"
        print(f"{what}: {took_s:.2f} s, {peak_mb:.0f} MB.")


if __name__ == "__main__":
    logging.getLogger("radarlib").setLevel(logging.ERROR)
    parts = {part.__name__: part for part in (speed, real, simulated, steps, winters)}
    for name in sys.argv[1:] or parts:
        parts[name]()
