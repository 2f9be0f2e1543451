"""Each method's error on simulated overpasses and series. Name parts to run only those.

Run it from the repository's root: python -m benchmarks.accuracy
"""

import sys
import tempfile
from contextlib import suppress
from functools import partial

import pandas as pd

from benchmarks import series_trials
from benchmarks.common import gpmmatch_bias
from radarlib import UnusableOverpassError, explain_bias
from radarlib.plot.text import table_text
from radarlib.simulate import trials
from radarlib.simulate.draws import random_scenario
from radarlib.simulate.ground import BEAMWIDTH_DEG
from radarlib.simulate.observe import simulate_overpass
from radarlib.workers import run_tasks

OVERPASSES = {
    "rough": 100,
    "hills": 100,
    "heavy": 60,
    "storm": 60,
    "smooth": 100,
    "wet": 20,
    "land": 20,
}
HORIZON_SERIES = 10
PEER_OVERPASSES = 12
STANDARD_OVERPASSES = 40


def show(title: str, table: pd.DataFrame) -> None:
    """Print a table under its title."""
    print(f"\nSimulated: {title}", table_text(table), sep="\n", flush=True)


def single() -> None:
    """Single overpasses of each kind."""
    for kind, count in OVERPASSES.items():
        found = trials.run_trials(trials.HELD_OUT_SEEDS[:count], kind)
        show(f"{kind} overpasses", trials.score(found))
        own = found.query("method == 'volume'").dropna(subset="error_db")
        if count >= 100:
            show(f"{kind}, by condition", trials.score_conditions(found))
            show(f"{kind}, pointing", trials.score_pointing(found))
        if kind in ("heavy", "storm"):
            show(f"{kind} overpasses, by band", trials.score(own, "band"))
            off_db_deg = own["alpha_error_db_deg"].dropna().abs()
            held = (off_db_deg <= own["alpha_ci_db_deg"].dropna()).sum()
            print(f"Phase is used in {len(off_db_deg)}, and the interval holds α in {held}.")
        blamed = 100 * own["blockage_warned"].astype(float).groupby(own["sector"]).mean()
        print("Blockage is reported, %:", blamed.round(1).to_dict())
        outside = own[own["error_db"].abs() > own["ci_db"]]
        print("Warned of a wet radome:", own["radome_warned"].sum(), "of", len(own))
        print(
            "Outside the interval with no such warning:",
            sum(~outside["radome_warned"].astype(bool)),
        )


def series() -> None:
    """Periods of six overpasses behind hills, and the horizon from twelve."""
    seeds = list(series_trials.HELD_OUT_SERIES)
    run = series_trials.run_series
    long = dict(run_tasks(partial(run, overpasses=12), seeds[:HORIZON_SERIES]))
    short = dict(run_tasks(partial(run, overpasses=6), seeds[HORIZON_SERIES:]))
    mild = dict(run_tasks(partial(run, overpasses=6, **series_trials.AREAS_ONLY), seeds[:10]))
    for name, outcomes in (("rough", long | short), ("errors by area only", mild)):
        periods = pd.DataFrame(outcomes.values()).assign(method="period of six")
        singles = pd.DataFrame(periods["singles"].sum()).assign(method="one overpass")
        show(f"series, {name}", trials.score(pd.concat([periods, singles], ignore_index=True)))
        print("Series cut by a false step:", sum(periods["periods"] > 1))
    horizon = pd.concat(outcome["skyline"] for outcome in long.values())
    error_deg = horizon["error_deg"].abs()
    print(
        f"\nHorizon: {len(horizon)} of {72 * len(long)} directions are known. RMS error "
        f"{(error_deg**2).mean() ** 0.5:.2f}°, "
        f"{100 * (error_deg <= 0.3).mean():.0f} % within 0.3°, "
        f"{100 * (error_deg <= horizon['ci_deg']).mean():.0f} % within the interval."
    )


def standard() -> None:
    """The standard estimator beside ours, on the overpasses for which both give a bias."""
    for kind in ("rough", "hills"):
        rows = []
        for seed in trials.HELD_OUT_SEEDS[:STANDARD_OVERPASSES]:
            scenario = random_scenario(seed, kind)
            with suppress(UnusableOverpassError):
                error_db = explain_bias(*trials.observed(scenario))["bias_db"] - scenario.bias_db
                rows.append((scenario.band, error_db.iloc[0], error_db.iloc[-1]))
        errors = pd.DataFrame(rows, columns=["band", "standard", "volume"])
        both = errors.dropna().melt("band", var_name="method", value_name="error_db")
        both["ci_db"] = float("nan")
        title = f"{kind}, {len(errors)} of {STANDARD_OVERPASSES} answered by the volume method"
        show(title, trials.score(both))
        show(f"{kind}, S band only", trials.score(both.query("band == 'S'")))


def peer_error_db(seed: int) -> float:
    """Return gpmmatch's error on one rough trial."""
    scenario = random_scenario(seed, "rough")
    with tempfile.TemporaryDirectory() as folder:
        (ground,), (satellite,) = simulate_overpass(scenario, folder)
        return gpmmatch_bias(ground, satellite, scenario.band, BEAMWIDTH_DEG) - scenario.bias_db


def peer() -> None:
    """gpmmatch on the first rough GPM overpasses. It cannot read TRMM 2A25."""
    from benchmarks import accuracy  # Workers find a function by its module, never as __main__.

    seeds = [s for s in trials.HELD_OUT_SEEDS if random_scenario(s).satellite == "GPM"]
    ours = trials.run_trials(seeds[:PEER_OVERPASSES])
    errors = dict(run_tasks(accuracy.peer_error_db, seeds[:PEER_OVERPASSES]))
    theirs = ours.query("method == 'volume'").assign(method="gpmmatch", ci_db=float("nan"))
    theirs["error_db"] = theirs["seed"].map(
        {s: e for s, e in errors.items() if isinstance(e, float)}
    )
    show("rough GPM overpasses", trials.score(pd.concat([ours, theirs], ignore_index=True)))


if __name__ == "__main__":
    for part in (single, series, standard, peer):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
