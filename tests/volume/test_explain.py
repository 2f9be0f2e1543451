"""The standard estimator, the steps from it to our bias, and the uncertainty budget."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.spatial import KDTree

import radarlib
from radarlib import estimate_bias, explain_bias, plot, read_pair
from radarlib.volume import match, prepare
from tests.test_released import FIRST


@pytest.fixture(scope="module")
def explained(pair):
    """The estimate of a simulated overpass with a bias of -4 dB, and its steps."""
    estimate = estimate_bias(*pair, with_steps=True)
    return estimate, pd.DataFrame(estimate.details["bias_steps"])


@pytest.fixture(scope="module")
def subic(real):
    return read_pair(real("subic/ground/*"), real("subic/*.HDF"), band="S", beamwidth_deg=1)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"max_range_m": 70_000, "min_dbz": 26, "max_wind_ms": 0, "exclude_sectors_deg": "0-90"},
        {"min_elevation_deg": 1.2, "rain_type": "stratiform", "azimuth_error_deg": 1},
    ],
)
def test_the_steps_lead_from_one_standard_estimate_to_our_bias(pair, explained, settings):
    steps, ours = explain_bias(*pair, **settings), estimate_bias(*pair, **settings)
    assert list(steps) == ["step", "bias_db", "change_db", "n"]
    assert (steps["bias_db"].iloc[-1], steps["n"].iloc[-1]) == (ours.bias_db, ours.n)
    assert steps["bias_db"][0] + steps["change_db"].sum() == approx(ours.bias_db)
    assert steps["bias_db"][0] == approx(explained[1]["bias_db"][0], abs=1e-6)
    assert steps["bias_db"][0] == approx(-4, abs=0.5)
    assert ("advection" in steps["step"][1]) == ("max_wind_ms" not in settings)
    assert "bias_steps" not in ours.details


def test_each_injected_fault_shows_in_its_own_step(pair, explained):
    volume, overpass = pair
    shifted = explain_bias(volume.offset(-9), overpass)
    assert shifted["bias_db"][0] == approx(explained[1]["bias_db"][0] - 9, abs=0.01)

    sweeps = list(volume.sweeps)
    sweeps[1] = replace(sweeps[1], dbz=sweeps[1].dbz - np.float32(6))
    faulty = explain_bias(replace(volume, sweeps=tuple(sweeps)), overpass)
    # Both rows hold the sweep, so their mean falls by 6 dB times its fraction of the samples.
    fraction = 1 - faulty["n"][4] / faulty["n"][3]
    assert "faulty sweeps" in faulty["step"][4] and fraction > 0.1
    assert faulty["change_db"][4] == approx(6 * fraction, abs=0.3)
    assert faulty["n"][2] == faulty["n"][3] == approx(explained[1]["n"][2], rel=0.25)


@pytest.mark.parametrize(
    ("code", "reason"), [(2, "too little stratiform rain"), (0, "no rain type")]
)
def test_the_first_row_says_why_it_is_empty(pair, explained, code, reason):
    volume, overpass = pair
    steps = explain_bias(volume, replace(overpass, rain_type=overpass.rain_type * 0 + code))
    assert reason in steps["step"][0] and np.isnan(steps["bias_db"][0]) and steps["n"][0] == 0
    assert steps["bias_db"].iloc[-1] == explained[0].bias_db
    labels = plot.bias_waterfall(steps).axes[0].get_yticklabels()
    assert [label.get_text().replace("\n", " ") for label in labels] == list(steps["step"])


def test_the_figures_draw_the_tables(explained):
    estimate, steps = explained
    bars = plot.bias_waterfall(steps).axes[0].patches
    assert [bar.get_x() for bar in bars[1:]] == approx(list(steps["bias_db"][:-1]))
    assert [bar.get_x() + bar.get_width() for bar in bars] == approx(list(steps["bias_db"]))
    widths_db = [bar.get_width() for bar in plot.budget_bars(estimate).axes[0].patches]
    assert widths_db[-3:] == [estimate.ci_db, 1, 0.5]
    assert np.linalg.norm(widths_db[:-3]) == approx(estimate.ci_db, abs=0.001)


def test_every_term_of_the_budget_is_explained(explained):
    estimate = explained[0]
    terms_db = dict.fromkeys(estimate.details["interval_terms_db"].keys() - {"holes", "method"}, 1)
    every = replace(estimate, details=estimate.details | {"interval_terms_db": terms_db})
    budget = plot.uncertainty_budget(every)
    assert len(budget) == len(terms_db) + 3 and not budget["source"].isin(budget.index).any()
    with pytest.raises(radarlib.InputError, match="no uncertainty budget"):
        plot.uncertainty_budget(replace(estimate, method="paper", details={}))


@pytest.mark.parametrize("path", sorted(FIRST.glob("**/stored/cases/june/volume.nc")))
def test_a_released_result_has_a_budget(path):
    estimate = radarlib.load_estimate(path)
    sizes_db = plot.uncertainty_budget(estimate)["half_width_db"]
    assert np.linalg.norm(sizes_db.iloc[:-3]) == approx(estimate.ci_db, abs=0.001)


def test_the_command(command, simulated, explained):
    ground, satellite = simulated()
    words = "bias", "--ground", *ground, "--satellite", *satellite, "--explain"
    status, out, _ = command(*words)
    assert status == 0 and "95 % interval" in out
    assert all(step in out for step in explained[1]["step"])
    _, out, _ = command(*words, "--json")
    assert json.loads(out)["bias_steps"] == explained[0].details["bias_steps"]
    status, out, error = command(*words, "--method", "paper")
    assert status != 0 and not out and "Choose the method 'volume'" in error


@pytest.mark.parametrize(("name", "expected_db"), [("2010", -0.37), ("v04", -1.7), ("v05", -2.75)])
def test_brisbane_agrees_with_a_separate_implementation_of_the_rules(brisbane, name, expected_db):
    steps = explain_bias(*read_pair(*brisbane[name], band="S", beamwidth_deg=1))
    assert steps["bias_db"][0] == approx(expected_db, abs=0.3)


def test_subic_agrees_with_a_separate_implementation_of_the_rules(subic):
    steps = explain_bias(*subic)
    assert steps["bias_db"][0] == approx(-2.73, abs=0.3)
    # Its 2.4° sweep is faulty. Excluding it is a choice of samples, so the first row stays.
    without = explain_bias(*subic, exclude_sweeps_deg=2.4)
    assert without["bias_db"][0] == steps["bias_db"][0]
    assert without["bias_db"][2] > steps["bias_db"][2] + 1


def test_our_samples_agree_one_by_one_with_those_of_crisologo(subic, real):
    """Crisologo et al. (2018) matched Subic's 0.5° sweep with their own code."""
    theirs = pd.read_csv(real("matched/subic_2013.csv")[0])
    theirs = theirs[
        np.hypot(theirs["x_m"], theirs["y_m"]).between(15_000, 115_000)
        & (theirs[["ground_filled", "satellite_filled"]] >= 0.7).all(axis="columns")
        & ~theirs["bright_band_ratio"].between(0, 1)
    ].dropna(subset=["ground_dbz", "satellite_dbz"])
    ours = match(prepare(*subic, max_range_m=120_000)).query("elevation_deg < 0.6")
    distance_m, nearest = KDTree(ours[["x_m", "y_m"]]).query(theirs[["x_m", "y_m"]])
    assert len(set(nearest)) == len(theirs) == 424 and distance_m.max() < 100
    for column in ("ground_dbz", "satellite_dbz"):
        difference_db = ours[column].to_numpy()[nearest] - theirs[column].to_numpy()
        assert abs(np.median(difference_db)) < 0.1
        assert np.median(np.abs(difference_db)) < 0.25
        assert np.percentile(np.abs(difference_db), 90) < 1


def test_a_repeated_elevation_counts_as_one_sweep(subic):
    volume, _ = subic
    assert len(volume.sweeps) == 16 and "14 sweeps" in repr(volume)
