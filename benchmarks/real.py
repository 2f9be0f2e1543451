"""The answer for each real overpass, and how far injected faults and other settings move it.

It needs the real files under RADARLIB_DATA. Run it from the repository's root:

    python -m benchmarks.real

Add `standard` to print only the comparison with the standard estimator and with gpmmatch.
"""

import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import pandas as pd

from benchmarks.common import gpmmatch_bias, with_conventions
from benchmarks.roughness import roughness
from radarlib import Overpass, UnusableOverpassError, Volume, estimate_bias, explain_bias, read_pair
from radarlib.plot.text import estimate_text, table_text
from radarlib.simulate.draws import random_scenario
from radarlib.simulate.trials import HELD_OUT_SEEDS, observed
from tests.helpers import cut_off, halves, holed, ridge, speckled, turned

DATA = Path(os.environ["RADARLIB_DATA"])
CASES = {
    "Brisbane 2010": ("hdf5/IDR66_2010*", "trmm/*"),
    "Brisbane 2014, V04A": ("hdf5/IDR66_2014*", "gpm/*V04A*"),
    "Brisbane 2014, V05A": ("hdf5/IDR66_2014*", "gpm/*V05A*"),
    "Subic 2013": ("subic/ground/*", "subic/*.HDF"),
}
SETTINGS = {"max_range_m": 70000, "min_range_m": 30000, "min_elevation_deg": 1.5, "max_dbz": 40}


def moves_db(volume: Volume, overpass: Overpass) -> dict[str, float]:
    """Return the largest change of the bias under each kind of injected change."""
    injected = {
        "offsets of -10 to +10 dB": [volume.offset(db) for db in (-10, -3, 3, 10)],
        "-7 dB and a 12 dBZ cut-off": [cut_off(volume.offset(-7))],
        "30 % speckled, in 10 ways": [speckled(volume, 0.3, seed) for seed in range(10)],
        "censored gates, in 6 winds": [holed(volume, deg) for deg in range(20, 180, 30)],
        "a turn of ±3°": [turned(volume, deg) for deg in (-3, 3)],
        "a 60° ridge, in 12 places": [ridge(volume, deg, 60, 5, 2) for deg in range(0, 360, 30)],
    }
    base = estimate_bias(volume, overpass).bias_db
    moves = {
        name: max(abs(estimate_bias(v, overpass).bias_db - v.offset_db - base) for v in volumes)
        for name, volumes in injected.items()
    }
    for name, value in SETTINGS.items():
        moves[name] = abs(estimate_bias(volume, overpass, **{name: value}).bias_db - base)
    return moves


def halves_db(volume: Volume, overpass: Overpass) -> dict[str, str]:
    """Return the two halves' biases, for each way of splitting an overpass."""
    found = {}
    for name, both in halves(volume, overpass).items():
        estimates = [estimate_bias(volume, overpass, **settings) for settings in both]
        found[name] = ", ".join(f"{one.bias_db:+.1f} ± {one.ci_db:.1f}" for one in estimates)
    return found


def simulated_roughness() -> pd.DataFrame:
    """Return the median roughness of 16 smooth and 16 rough overpasses, by kind of rain."""
    rows = []
    for kind in ("rough", "smooth"):
        for seed in HELD_OUT_SEEDS[:16]:
            scenario = random_scenario(seed, kind)
            with suppress(UnusableOverpassError):
                found = roughness(estimate_bias(*observed(scenario)))
                rows.append(found | {"name": f"simulated, {kind} {scenario.rain}"})
    return pd.DataFrame(rows).groupby("name").median()


def standard() -> None:
    """Print the steps from the standard estimator to ours, and gpmmatch's bias if it has one."""
    for name, patterns in CASES.items():
        pair = read_pair(*(str(DATA / pattern) for pattern in patterns), band="S", beamwidth_deg=1)
        print(name, table_text(explain_bias(*pair)), sep="\n")
        if pair[1].product.startswith("GPM"):  # gpmmatch cannot read TRMM 2A25.
            ground, satellite = (next(DATA.glob(pattern)) for pattern in patterns)
            with tempfile.TemporaryDirectory() as folder:
                bias_db = gpmmatch_bias(with_conventions(ground, Path(folder)), satellite, "S", 1)
            print(f"gpmmatch: {bias_db:+.1f} dB")


def main() -> None:
    """Print the figures of docs/accuracy.md for the real overpasses."""
    moves, splits, rough = {}, {}, {}
    for name, patterns in CASES.items():
        pair = read_pair(*(str(DATA / pattern) for pattern in patterns), band="S", beamwidth_deg=1)
        found, paper = estimate_bias(*pair), estimate_bias(*pair, "paper")
        print(name, estimate_text(found), *found.warnings, paper, "", sep="\n")
        splits[name] = halves_db(*pair)
        rough[name] = roughness(found)
        if name in ("Brisbane 2010", "Brisbane 2014, V05A"):
            moves[name] = moves_db(*pair)
    print(table_text(pd.DataFrame(moves).rename_axis("largest move, dB").reset_index()))
    print(table_text(pd.DataFrame(splits).T.rename_axis("halves, dB").reset_index()))
    both = pd.concat([pd.DataFrame(rough).T, simulated_roughness()])
    print(table_text(both.rename_axis("residuals").reset_index()))


if __name__ == "__main__":
    standard()
    if sys.argv[1:] != ["standard"]:
        main()
