"""A table means the same as a CSV file and as a DataFrame. All tables here are made up."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from radarlib import InputError, daily_bias
from radarlib.app.archive.correct.choice import read_daily, read_periods
from radarlib.app.workbook.cases import read_maintenance
from radarlib.io.series import as_biases, as_days, as_visits, read_biases

TODAY = pd.Timestamp.now().floor("D")


def days_from(start, count=20, step="D"):
    return list(pd.date_range(start, periods=count, freq=step).strftime("%Y-%m-%d"))


@pytest.fixture
def saved(tmp_path):
    def save(table, name="table.csv"):
        pd.DataFrame(table).to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return save


@pytest.fixture(params=["biases", "clutter", "visits", "daily"])
def read_dates(request, saved):
    """Read some dates from a file, as one kind of table."""
    column, read = {
        "biases": ("time", read_biases),
        "clutter": ("date", as_days),
        "visits": ("date", read_maintenance),
        "daily": ("date", read_daily),
    }[request.param]
    return lambda dates: read(saved({"radar": "A", column: dates, "bias_db": 1, "level_db": 30}))


def test_every_column_of_biases_means_the_same_from_a_file(saved):
    table = pd.DataFrame({"Date": days_from("2020-01-01", 4), "Site": ["A", "a", "B", "B"]})
    table = table.assign(bias_db=-3.0, ci95=1.5, shared_ci_db=1.3, case_id=[7, 8, 9, 10])
    table = table.assign(phase=["Snow", "rain", None, "snow"], source="simulated")
    from_file = as_biases(read_biases(saved(table)))
    pd.testing.assert_frame_equal(from_file, as_biases(table))
    assert list(from_file["radar"]) == ["A", "A", "B", "B"]
    assert list(from_file["is_snow"]) == [True, False, False, True]
    assert set(from_file["shared_ci_db"]) == {1.3} and set(from_file["ci_db"]) == {1.5}


def test_a_summary_means_the_same_from_a_file(saved):
    table = pd.DataFrame({"time": days_from("2020-01-01", 6), "case_id": list("abcdef")})
    table = table.assign(radar="A", source="real", method="volume", product="2AKu", ci_db=0.5)
    table = table.assign(product_version="V07A", status="ok", bias_db=-1.0, offset_db=2.0)
    table = table.assign(hold_out=[False] * 5 + [True], latitude=1.0, longitude=2.0)
    table = pd.concat([table, table.assign(method="paper", bias_db=5.0)])
    daily = daily_bias(read_biases(saved(table)))
    assert list(daily["bias_db"]) == approx([-3] * 5, abs=0.01)
    assert list(daily["ci_db"]) == approx(list(daily_bias(table)["ci_db"]))


def test_every_column_of_clutter_means_the_same_from_a_file(saved):
    table = pd.DataFrame({"date": days_from("2020-01-01", 3), "level_db": [1.5, None, 40]})
    table = table.assign(setup=["old", "old", "new"], band="c", n_used=8, gate_m=250.0)
    from_file = as_days(saved(table))
    pd.testing.assert_frame_equal(from_file, as_days(table))
    assert list(from_file["setup"]) == [1, 1, 2] and set(from_file["band"]) == {"C"}


@pytest.mark.parametrize("year", ["0214", "1014", "1914", "1984", "2104", "3014", "9999"])
def test_a_mistyped_year_is_refused_by_its_row(read_dates, year):
    dates = days_from("2014-03-01")
    dates[7] = f"{year}-03-08"
    with pytest.raises(InputError, match=f"row 9, column (date|time): {year}-03-08 lies"):
        read_dates(dates)


@pytest.mark.parametrize("count", [1, 3, 12])
def test_several_mistyped_years_are_refused(read_dates, count):
    with pytest.raises(InputError, match="row 4, .* 2104-01-01 lies in the future"):
        read_dates(days_from("2014-01-01", 2) + days_from("2104-01-01", count))


def test_a_record_with_long_gaps_is_read(read_dates):
    assert len(read_dates(["1998-02-01", *days_from("2014-01-01"), "2024-06-01"])) == 22
    assert len(read_dates(days_from("1998-01-01", 8) + days_from("2024-01-01", 30))) == 38


def test_only_a_visit_may_lie_in_the_near_future():
    dates = [*pd.date_range("2002-01-01", periods=9), TODAY + pd.Timedelta(days=90)]
    assert len(as_visits(pd.DataFrame({"date": dates}))) == 10
    with pytest.raises(InputError, match="row 9, column time: .* in the future"):
        as_biases(pd.DataFrame({"time": dates, "bias_db": 0.0}))


@pytest.mark.parametrize("fill", [0, 9.99, -32, -99.9, 99, -9999])
@pytest.mark.parametrize("first", [0, 8, 16])
def test_a_fill_value_among_clutter_levels_is_refused(saved, fill, first):
    level_db = 30 + np.random.default_rng(0).normal(0, 0.2, 20)
    level_db[first : first + 4] = fill
    setup = np.where(level_db == fill, np.nan, 1)
    table = pd.DataFrame({"date": days_from("2020-01-01"), "level_db": level_db, "setup": setup})
    for source in (table, saved(table), table.assign(n_used=8)):
        with pytest.raises(InputError, match=f"level_db is {fill} on .* mostly near (29|30)"):
            as_days(source)


@pytest.mark.parametrize("levels", [(30, 15), (0, -15), (0, 0), (30, 18, 6, 6), (0, 15, 0, -15)])
def test_true_steps_of_the_clutter_are_read(levels):
    level_db = np.repeat(levels, 10) + np.random.default_rng(0).normal(0, 0.3, 10 * len(levels))
    table = pd.DataFrame({"date": days_from("2020-01-01", len(level_db)), "level_db": level_db})
    assert list(as_days(table)["level_db"]) == list(level_db)


def test_a_measured_failure_is_no_fill_value():
    table = {"date": days_from("2020-01-01", 4), "level_db": [0, 0.1, 0, -47.314], "n_used": 8}
    assert as_days(pd.DataFrame(table))["level_db"].iloc[-1] == -47.314


@pytest.mark.parametrize("fill", [-99, 99.9, -32, -9999, "inf"])
@pytest.mark.parametrize("read", [read_biases, read_daily, read_periods])
def test_a_fill_value_is_no_bias(saved, read, fill):
    titles = {read_biases: ["time"], read_daily: ["date"], read_periods: ["start", "end"]}[read]
    table = dict.fromkeys(titles, days_from("2020-01-01", 3))
    with pytest.raises(InputError, match="row 3, column bias_db: bias_db cannot be"):
        read(saved(table | {"radar": "A", "bias_db": [-20, fill, 1]}))


def test_a_day_has_the_warnings_of_its_radars_nearest_period(saved):
    spans = {"start": ["2020-01-01", "2020-01-06"], "end": ["2020-01-01", "2020-01-06"]}
    saved({"radar": "A", **spans, "bias_db": 3, "warnings": ["Early.", "Late."]}, "periods.csv")
    dates = ["2020-01-02", "2020-01-05", "2020-01-05"]
    days = read_daily(saved({"radar": list("AAB"), "date": dates, "bias_db": 3, "ci_db": 0.5}))
    assert [day.warnings for day in days] == [("Early.",), ("Late.",), ()]


def test_a_dataframe_may_hold_what_earlier_releases_accepted():
    time = pd.date_range("2020-01-01", periods=4, freq="10D")
    biases = pd.DataFrame({"time": time, "bias_db": -3.0, "ci_db": [float("inf"), 1, 1, 1]})
    biases = biases.assign(phase="mixed", method=["paper", "volume"] * 2)
    days = pd.DataFrame({"date": time, "level_db": 30.0, "band": "L"})
    assert daily_bias(biases, days)["bias_db"].round(1).eq(-3).all()
