"""`daily_bias` on tables written by hand, on simulated radars, and on three real ones."""

import doctest
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from radarlib import InputError, daily_bias, stable_periods
from radarlib.app.history import radars
from radarlib.app.history.clutter_steps import clutter_history
from radarlib.io.series import as_days
from radarlib.series import clutter_levels as levels
from radarlib.series import daily
from tests.series.simulated_radars import KINDS, simulate_history
from tests.series.test_periods import summary


def biases(true_db, days=15, noise_db=0.4, **columns):
    time = pd.date_range("2020-01-01 06:00", periods=len(true_db), freq=f"{days}D")
    bias_db = true_db + np.random.default_rng(1).normal(0, noise_db, len(true_db))
    return pd.DataFrame({"time": time, "bias_db": bias_db} | columns)


def by_date(*tables):
    return daily_bias(*tables).set_index("date")


def published(name):
    return pd.read_csv(files("radarlib") / "published" / f"{name}.csv")


@pytest.mark.parametrize("module", [radars, daily, levels])
def test_the_examples(module):
    failed, tried = doctest.testmod(module)
    assert tried and not failed


def test_a_steady_radar_is_steady_and_narrow_and_a_long_gap_is_wide():
    table = biases(np.full(80, -2.0), note="ignored")
    daily = daily_bias(table.drop(index=range(25, 55)))
    assert list(daily) == ["radar", "date", "bias_db", "ci_db", "scatter_db"]
    assert list(daily["date"]) == list(pd.date_range("2020-01-01", periods=79 * 15 + 1))
    assert daily["bias_db"].to_numpy() == approx(-2, abs=0.2)
    assert daily["scatter_db"][0] == approx(0.4, abs=0.1)
    assert daily["ci_db"][180] < 0.3 and daily["ci_db"][600] > 2 * daily["ci_db"][180]


def test_the_scatter_is_what_the_given_intervals_leave():
    daily = daily_bias(biases(np.zeros(150), noise_db=1.3, ci_db=1.96 * 0.5))
    assert daily["scatter_db"][0] == approx(1.2, abs=0.2)


@pytest.mark.parametrize("depth_db", [4, 10])
def test_two_overpasses_are_a_dip_and_one_is_named(depth_db, caplog):
    true_db = np.zeros(30)
    true_db[12] = -depth_db
    lone = by_date(biases(true_db))
    assert abs(lone["bias_db"]).max() < 0.5 and "2020-06-29" in caplog.text
    assert [one.code for one in lone.attrs["warnings"]] == ["overpass-outliers"]
    true_db[13] = -depth_db
    dip = by_date(biases(true_db))
    assert dip["bias_db"]["2020-07-05"] == approx(-depth_db, abs=0.7) and not dip.attrs["warnings"]


def test_a_period_that_drifts_says_so_and_the_days_follow():
    true_db = np.linspace(0, 3, 100)
    table = biases(true_db, days=7)
    (period,) = stable_periods(table).itertuples()
    assert "bias-drift" in period.warning_codes and period.drift_db == approx(3, abs=0.6)
    assert daily_bias(table)["bias_db"][::7].to_numpy() == approx(true_db, abs=0.45)


def test_a_visit_dates_a_step():
    table = biases(np.repeat([0.0, 2], 6), days=30)
    daily = by_date(table, None, pd.DataFrame({"date": ["2020-06-03"]}))
    assert daily["bias_db"]["2020-06-02":"2020-06-03"].to_numpy() == approx([0, 2], abs=0.4)


def test_order_zone_and_zero_do_not_matter():
    truth = simulate_history("step", 1, days=100)
    usual = daily_bias(truth.biases, truth.clutter)
    zoned = truth.biases["time"].dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo").astype(str)
    other = daily_bias(
        truth.biases.assign(time=zoned, bias_db=truth.biases["bias_db"] + 7)[::-1],
        truth.clutter.assign(level_db=truth.clutter["level_db"] + 200)[::-1],
    )
    assert other["bias_db"].to_numpy() == approx(usual["bias_db"] + 7, abs=0.01)


def test_each_radar_has_its_own_tables_and_clutter_alone_is_relative():
    both = pd.concat([biases([1.0] * 3, radar="A"), biases([-4.0] * 3, radar="B")])
    clutter = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=40)})
    clutter["level_db"] = np.repeat([50, 53], [35, 5])
    daily = daily_bias(both, pd.concat([clutter.assign(radar="a"), clutter.assign(radar="C")]))
    last = daily.groupby("radar")["bias_db"].last()
    assert last.to_dict() == approx({"A": 4, "B": -4, "C": 3}, abs=0.5)
    assert [one[:2] for one in daily.attrs["warnings"] if one.code == "history-relative"] == ["C:"]
    with pytest.raises(InputError, match="Give it a column radar"):
        daily_bias(both, clutter)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"bias_db": [1, -9999]}, "bias_db cannot be -9999"),
        ({"bias_db": [1, -99]}, "bias_db cannot be -99"),
        ({"bias_db": [1, "high"]}, "bias_db cannot be high"),
        ({"ci_db": [1, -1]}, "ci_db cannot be -1"),
        ({"time": ["2020-01-01", "01/02/2020"]}, "could be swapped"),
        ({"time": ["2020-01-01", None]}, "the time is empty"),
        ({"radar": ["A", None]}, "some rows name no radar"),
        ({"bias_db": np.nan}, "no bias and no clutter"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(columns, words):
    with pytest.raises(InputError, match=words):
        daily_bias(biases([0.0, 0]).assign(**columns))


@pytest.mark.parametrize("code", [0, -32, -99, -9999, 999])
def test_a_code_for_no_clutter_level_is_refused(code):
    days = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=20), "level_db": 47.0})
    days.loc[7, "level_db"] = code
    with pytest.raises(InputError, match=f"level_db is {code} on 2020-01-08 but mostly near 47"):
        daily_bias(None, days)


def test_a_new_setup_may_have_any_clutter_level():
    days = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=20), "level_db": 47.0})
    days["setup"] = [1] * 12 + [2] * 8
    days.loc[12:, "level_db"] = 0.0
    assert daily_bias(None, days)["bias_db"].abs().max() < 0.1


def test_a_row_without_a_bias_is_reported():
    (warning,) = daily_bias(biases([0, np.nan, 0])).attrs["warnings"]
    assert warning.code == "bias-missing"


def test_the_intervals_hold_simulated_radars():
    held = []
    for seed in range(2):
        for kind in KINDS:
            truth = simulate_history(kind, seed)
            daily = by_date(truth.biases)
            error_db = daily["bias_db"] - truth.true_db[daily.index]
            held.append((error_db.abs() <= daily["ci_db"]).mean())
    assert 0.9 <= np.mean(held) <= 0.99


def test_winter_is_no_step_and_does_not_pull_the_level():
    errors_db = []
    for seed in range(4):
        truth = simulate_history("stay", seed, days=1096, winter_db=-1.4)
        codes = np.where(truth.biases["phase"] == "snow", "snow-used", "")
        columns = truth.biases[["time", "ci_db"]].assign(warnings=codes, warning_codes=codes)
        (period,) = stable_periods(summary(truth.biases["bias_db"], **columns)).itertuples()
        errors_db.append(period.bias_db - truth.true_db.mean())
    assert np.abs(errors_db).mean() < 0.2


def test_tagaytay_has_both_its_dips():
    bias_db = by_date(published("tagaytay"))["bias_db"]
    assert bias_db["2012-08-07"] < -10 and bias_db["2013-08-16"] < -14
    assert bias_db["2012-08-19"] > -8 and bias_db["2013-09-07"] > -5


def test_subic_has_the_seasonal_means_of_its_authors():
    table = published("subic")
    bias_db = by_date(table)["bias_db"][pd.to_datetime(table["time"]).dt.floor("D")]
    seasons_db = bias_db.groupby(bias_db.index.year).median()
    assert list(seasons_db) == approx([-4.1, -2.5, 1.4, 0.0, 0.6], abs=0.75)


def test_the_bias_follows_darwins_clutter_and_its_steps_have_their_sizes(real):
    (path,) = real("series/darwin_clutter.csv")
    clutter = pd.read_csv(path, parse_dates=["date"])
    days = clutter.set_index("date")
    median_db = days["level_db"].rolling("5D", center=True).median()
    invented = biases(median_db[::15].to_numpy() - 58).assign(time=median_db.index[::15])
    error_db = by_date(invented, clutter)["bias_db"][days.index] - median_db
    error_db -= error_db.groupby(days["season"]).transform("median")
    assert (error_db.abs() <= 0.5).mean() >= 0.96
    found = clutter_history(as_days(clutter))
    for date, size_db in (("2002-02-23", -4.5), ("2003-04-28", 4.6)):
        steps = found.steps.query(f"earliest <= '{date}' <= latest")
        assert list(steps["step_db"]) == approx([size_db], abs=1)
    assert len(found.warnings) <= 3


@pytest.mark.parametrize(("minutes", "apart_db"), [(0, 0.0), (0, 0.2), (4, 0.2)])
def test_an_overpass_in_several_rows_counts_once(minutes, apart_db):
    time = pd.date_range("2020-01-01 09:30", periods=20, freq="11D")
    once = pd.DataFrame({"time": time, "bias_db": np.random.default_rng(1).normal(-2, 0.5, 20)})
    lower = once.assign(bias_db=once["bias_db"] - apart_db)
    later = time + pd.Timedelta(minutes=minutes)
    higher = pd.DataFrame({"time": later, "bias_db": once["bias_db"] + apart_db})
    twice = daily_bias(pd.concat([higher, lower]))
    pd.testing.assert_frame_equal(twice, daily_bias(once), atol=1e-3)
    assert [warning.code for warning in twice.attrs["warnings"]] == ["overpass-repeated"]


def test_rows_with_a_date_alone_are_one_overpass_only_if_equal():
    time = ["2020-01-01", "2020-01-01", "2020-01-11", "2020-01-11", "2020-01-11"]
    biases = pd.DataFrame({"time": time, "bias_db": [-2.0, -2.0, -2.1, -1.9, np.nan]})
    assert stable_periods(biases)["n_cases"].tolist() == [3]
