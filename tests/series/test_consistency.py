"""Conflicts of the two sources, and the agreement of days, periods, steps and outliers.

All series but the two published ones are simulated.
"""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from radarlib.app.history.radars import radar_histories
from tests.series.test_daily import biases, published

TIME = np.linspace(0, 1, 586)  # The days of 40 overpasses that are 15 days apart.
STEP = 1.0 * (TIME > 0.5)


def overpasses(daily_db):
    return biases(daily_db[::15], noise_db=0.5, ci_db=1.0)


def clutter(true_db, start="2020-01-01"):
    level_db = 50 + true_db + np.random.default_rng(2).normal(0, 0.15, len(true_db))
    return pd.DataFrame({"date": pd.date_range(start, periods=len(true_db)), "level_db": level_db})


def fitted(table, days=None, visits=None):
    (radar,) = radar_histories(table, None, visits, days)
    return radar


def warning(radar, code):
    (found,) = [one for one in radar.series_warnings if one.code == code]
    return found


@pytest.mark.parametrize(
    ("true_db", "clutter_db"),
    [
        pytest.param(-3 * TIME, 0 * TIME, id="flat clutter"),
        pytest.param(-3 * TIME, 3 * TIME, id="opposite drifts"),
        pytest.param(0 * TIME, 2 * TIME, id="drifting clutter"),
        pytest.param(0 * TIME, 3 * np.sin(np.pi * TIME), id="seasonal clutter"),
        pytest.param(-3 * TIME, -3 * STEP, id="a drift against a step"),
        pytest.param(-3 * STEP, 3 * STEP - 2 * (TIME > 0.98), id="opposite steps"),
    ],
)
def test_the_overpasses_win_a_conflict(true_db, clutter_db):
    radar = fitted(overpasses(true_db), clutter(clutter_db))
    error_db = radar.daily["bias_db"] - true_db
    assert (error_db.abs() < 0.6).mean() > 0.95 and abs(error_db.iloc[-1]) < 0.6
    assert "RCA has the opposite sign" in warning(radar, "clutter-conflict")
    (conflict,) = radar.fit.disagreements
    ends = [(time - pd.Timestamp("2020-01-01")).days for time in (conflict.first, conflict.last)]
    expected_db = np.diff((true_db - clutter_db)[ends])[0]
    if conflict.is_drift and np.ptp(np.diff(clutter_db)) > 1:  # The clutter's step is no drift.
        expected_db = -3
    assert conflict.overpass_db - conflict.clutter_db == approx(expected_db, abs=1)


def test_a_conflict_calls_a_fitted_trend_by_its_name():
    radar = fitted(overpasses(-3 * TIME), clutter(0 * TIME))
    assert "a straight line fitted to the clutter level" in warning(radar, "clutter-conflict")


def test_sources_that_drift_together_keep_their_gain():
    table = overpasses(-3 * TIME)
    radar = fitted(table, clutter(-3 * TIME))
    assert not radar.fit.disagreements
    assert radar.daily["bias_db"].to_numpy() == approx(-3 * TIME, abs=0.35)
    assert radar.daily["ci_db"].median() < 0.7 * fitted(table).daily["ci_db"].median()


@pytest.mark.parametrize("start", ["2016-01-01", "2019-08-01", "2021-09-01", "2024-01-01"])
def test_clutter_with_no_overpass_has_no_effect(start):
    table = overpasses(-3 * TIME)
    radar = fitted(table, clutter(np.linspace(0, 2, 100), start))
    pd.testing.assert_frame_equal(radar.daily, fitted(table).daily)
    assert start in warning(radar, "clutter-no-overlap")
    assert not radar.periods["warning_codes"].str.contains("clutter-drift").any()


def test_clutter_that_begins_days_after_the_last_overpass_carries_its_bias():
    table = biases(np.full(5, -2.0), ci_db=1.0)  # The last is on 1 March.
    old = clutter(np.zeros(30), "2018-01-01")
    radar = fitted(table, pd.concat([old, clutter(np.repeat([0, 3], 20), "2020-03-05")]))
    assert radar.daily["bias_db"].iloc[-1] == approx(1, abs=0.5)
    assert "from 2018-01-01 to 2018-01-30 is" in warning(radar, "clutter-no-overlap")


def test_a_drift_after_the_clutter_has_ended_is_not_the_clutters():
    true_db = np.clip(np.linspace(-0.5, 3, 100), 0, None)
    radar = fitted(biases(true_db, days=7, noise_db=0.1, ci_db=0.5), clutter(np.zeros(30)))
    codes = " ".join(radar.periods["warning_codes"])
    assert "bias-drift" in codes and "clutter-drift" not in codes


def assert_consistent(radar):
    daily = radar.daily.set_index("date")["bias_db"]
    for period in radar.periods.to_dict("records"):
        own_db = daily[period["start"] : period["end"]]
        assert (own_db - period["bias_db"]).abs().max() <= period["drift_db"] + 0.05
    assert (radar.fit.steps["step_db"].abs() > radar.fit.steps["ci_db"]).all()


@pytest.mark.parametrize(("steady", "last_db"), [(4, -5), (39, -5), (39, -10), (39, 10)])
def test_a_lone_last_overpass_leaves_the_bias_and_widens_its_interval(steady, last_db):
    radar = fitted(biases(np.append(np.zeros(steady), last_db), ci_db=1.0))
    assert_consistent(radar)
    assert list(radar.cases["is_outlier"]) == [False] * steady + [True] and radar.fit.steps.empty
    last = radar.daily.iloc[-1]
    assert abs(last["bias_db"]) < 0.5 and last["ci_db"] > abs(last_db) - 0.5


def test_an_outlier_beside_a_visit_moves_no_day():
    table = biases(np.repeat([0.0, -8, 0], [10, 1, 10]), ci_db=1.0)
    for date in ("2020-05-20", "2020-06-08"):  # The outlier is on 30 May.
        radar = fitted(table, None, pd.DataFrame({"date": [date]}))
        assert radar.daily["bias_db"].abs().max() < 0.5


def test_subics_outlier_is_not_followed_and_its_day_is_uncertain():
    radar = fitted(published("subic"))
    assert_consistent(radar)
    day = radar.daily.set_index("date").loc["2012-12-05"]
    assert "2012-12-05" in warning(radar, "overpass-outliers")
    assert day["bias_db"] < -3 and day["bias_db"] + day["ci_db"] > 4.2  # The overpass reads 4.2.


def test_a_lone_overpass_in_a_dip_of_tagaytay_is_a_period():
    table = published("tagaytay")
    radar = fitted(table[table["time"] != "2013-08-20T14:00"])
    assert_consistent(radar)
    assert radar.daily.set_index("date")["bias_db"]["2013-08-12"] < -15
    assert not radar.cases["is_outlier"].any()


@pytest.mark.parametrize(
    ("first_db", "noise_db", "ci_db"), [(-3, 0, 1), (-3, 0, 0.4), (-3, 0.2, 1), (-1.4, 0, 0.4)]
)
def test_a_step_and_then_a_drift(first_db, noise_db, ci_db):
    true_db = np.append(np.full(6, first_db), np.linspace(0.1, 2.7, 10))
    radar = fitted(biases(true_db, days=18, noise_db=noise_db, ci_db=ci_db))
    assert_consistent(radar)
    assert list(radar.fit.steps["date"]) == [pd.Timestamp("2020-04-18")]
    assert list(radar.periods["warning_codes"].str.contains("bias-drift")) == [False, True]
