"""Each method's error on simulated overpasses, with gpmmatch on some of the same files."""

import tempfile

import pandas as pd
from common import gpmmatch_bias

from radarlib.plot.text import table_text
from radarlib.simulate import trials
from radarlib.simulate.ground import BEAMWIDTH_DEG
from radarlib.simulate.observe import simulate_overpass
from radarlib.support.workers import run_tasks

PEER_OVERPASSES = 24


def peer_error_db(seed: int) -> float:
    """Return gpmmatch's error on one trial."""
    scenario = trials.random_scenario(seed)
    with tempfile.TemporaryDirectory() as folder:
        (ground,), (satellite,) = simulate_overpass(scenario, folder)
        return gpmmatch_bias(ground, satellite, scenario.band, BEAMWIDTH_DEG) - scenario.bias_db


def main() -> None:
    """Print the tables of docs/accuracy.md."""
    import accuracy  # Worker processes find a function by its module's name, never as __main__.

    ours = trials.run_trials()
    print("All simulated overpasses", table_text(trials.score(ours)), sep="\n")
    print("\nThe volume method by condition", table_text(trials.score_conditions(ours)), sep="\n")
    print("\nPointing", table_text(trials.score_pointing(ours)), sep="\n")
    own = ours.query("method == 'volume'")
    wrong = own[own["error_db"].abs() > own["ci_db"].clip(lower=1)]
    print(f"\nWrong by more than both 1 dB and the interval: seeds {wrong['seed'].tolist()}")
    scatter = own.groupby("rain")["sigma_db"].quantile([0.1, 0.5, 0.9]).unstack().round(2)
    print("\nσ in dB, by quantile", scatter, sep="\n", flush=True)

    # gpmmatch cannot read TRMM 2A25.
    seeds = list(ours.query("satellite == 'GPM'")["seed"].unique()[:PEER_OVERPASSES])
    errors = dict(run_tasks(accuracy.peer_error_db, [int(seed) for seed in seeds]))
    for seed, error in errors.items():
        if isinstance(error, Exception):
            print(f"gpmmatch gave no bias for seed {seed}: {error}")
    shared = ours[ours["seed"].isin(seeds)]
    peer = shared.query("method == 'volume'").assign(method="gpmmatch", ci_db=float("nan"))
    peer["error_db"] = peer["seed"].map({s: e for s, e in errors.items() if isinstance(e, float)})
    both = pd.concat([shared, peer], ignore_index=True)
    for name, rows in [("all", both), *both.groupby("rain")]:
        print(f"\nSimulated GPM overpasses: {name}", table_text(trials.score(rows)), sep="\n")


if __name__ == "__main__":
    main()
