import numpy as np
import pandas as pd
import pytest
from pytest import approx

from radarlib import InputError, stable_periods
from radarlib.simulate.series import step_rates


def summary(biases, **columns):
    usual = {
        "case_id": [f"c{i}" for i in range(len(biases))],
        "time": pd.date_range("2020-01-01 12:00", periods=len(biases), freq="10D"),
        "bias_db": biases,
        **{"ci_db": 0.4, "method": "volume", "status": "ok", "source": "real", "radar": "A"},
        **{"product": "GPM 2A-Ku", "product_version": "V07A", "hold_out": False, "warnings": ""},
        **{"latitude": 1.0, "longitude": 2.0},
    }
    return pd.DataFrame(usual | columns)


def test_steps_are_found_and_seldom_invented():
    found, invented = step_rates()
    assert found >= 95 and invented <= 5


def test_dates_and_means_of_two_periods():
    periods = stable_periods(summary([-7.1, -6.9, -7.0, -5.0, -4.8, -5.2]))
    assert list(periods["bias_db"]) == approx([-7, -5], abs=0.05)
    assert periods["cases"][0] == "c0 | c1 | c2"
    assert periods["start"][1] == pd.Timestamp("2020-01-31")
    assert periods["end"][0] == pd.Timestamp("2020-01-21 23:59:59")


@pytest.mark.parametrize("place", range(5))
def test_an_outlier_makes_no_period_and_does_not_move_the_mean(place):
    biases = [-7.0] * 5
    biases[place] = -11.0
    (period,) = stable_periods(summary(biases)).itertuples()
    assert period.bias_db == approx(-7, abs=0.02) and period.outliers == f"c{place}"
    assert f"c{place} (-11.0 dB)" in period.warnings


def test_two_cases_that_disagree_give_a_wide_interval_not_an_outlier():
    (period,) = stable_periods(summary([2.0, -2.0])).itertuples()
    assert period.outliers == "" and period.bias_db == approx(0, abs=0.02) and period.ci_db > 2


def test_an_error_that_all_cases_share_does_not_average_out():
    apart, alike = (stable_periods(summary([1.0] * 100, shared_ci_db=s)) for s in (0, 0.35))
    assert apart["ci_db"][0] < 0.1 and 0.35 <= alike["ci_db"][0] <= 0.36
    one = [stable_periods(summary([1.0], shared_ci_db=s))["ci_db"][0] for s in (0, 0.35)]
    assert one[0] == approx(one[1], abs=0.02)  # A single case's interval holds it already.


def test_uncertain_cases_weigh_less():
    biases = [0.0, 0, 0, 0, 2, 2, 2]
    assert len(stable_periods(summary(biases))) == 2
    (period,) = stable_periods(summary(biases, ci_db=[0.4] * 4 + [5] * 3)).itertuples()
    assert period.bias_db == approx(0, abs=0.05)


def test_maintenance_ends_a_period_of_its_radar_only():
    both = pd.concat([summary([0.0, 0, 2, 2]), summary([0.0] * 4, radar="B")], ignore_index=True)
    periods = stable_periods(both, maintenance=[("A", "2020-01-15"), (None, "2030-01-01")])
    assert list(periods["radar"]) == ["A", "A", "B"] and list(periods["bias_db"]) == approx(
        [0, 2, 0], abs=0.05
    )


def test_periods_never_overlap_when_the_step_falls_within_a_day():
    times = pd.date_range("2020-01-01", periods=6, freq="3h")
    first, second = stable_periods(summary([0.0, 0, 0, 3, 3, 3], time=times)).itertuples()
    assert times[2] < first.end < second.start < times[3]


def test_an_overpass_counts_once_and_mixed_versions_warn():
    times = pd.to_datetime(
        ["2010-01-01 00:00", "2014-01-01 23:59", "2014-01-02 00:00", "2015-01-01 00:00"]
    )
    table = summary(
        [0.0, 1.2, 0, 9],
        time=times,
        product_version=["v7", "V04A", "V05A", "V05A"],
        hold_out=[False] * 3 + [True],
    )
    (period,) = stable_periods(table, max_period_gap_days=2000).itertuples()
    assert (
        period.cases == "c0 | c2"
        and "several satellite versions" in period.warnings
        and "has the same overpass: c1" in period.warnings
    )


def test_simulated_and_real_cases_never_share_a_period():
    assert len(stable_periods(summary([0.0] * 4, source=["real", "simulated"] * 2))) == 2


def test_a_visit_needs_no_exact_case_and_one_to_another_radar_is_reported(caplog):
    visits = [("north", "2020-01-15"), ("South", "2020-01-05")]
    periods = stable_periods(summary([0.0] * 4, radar="North"), maintenance=visits)
    assert list(periods["n_cases"]) == [2, 2]
    assert "South" in caplog.text and "north" not in caplog.text


def codes(table, **options):
    return [set(c.split(" | ")) - {""} for c in stable_periods(table, **options)["warning_codes"]]


def test_a_long_gap_ends_a_period():
    table = summary([2.0] * 3, time=pd.to_datetime(["2020-01-01", "2020-06-29", "2020-12-27"]))
    assert list(stable_periods(table)["cases"]) == ["c0 | c1", "c2"]  # 180 days, then 181.
    assert len(stable_periods(table, max_period_gap_days=181)) == 1
    with pytest.raises(InputError, match="max_period_gap_days cannot be -1"):
        stable_periods(table, max_period_gap_days=-1)


def test_offsets_are_taken_out_before_steps_are_sought():
    table = summary([-2.0] * 3 + [1.0] * 3, offset_db=[0] * 3 + [3] * 3)
    assert list(stable_periods(table)["bias_db"]) == approx([-2])


@pytest.mark.parametrize(
    ("biases", "columns", "expected"),
    [
        ([2.0] * 3, {}, set()),
        ([2.0] * 2, {}, {"few-cases"}),
        ([2.0, 9, 2], {}, {"few-cases", "overpass-outliers"}),
        ([0.1] * 3, {}, {"bias-not-significant"}),
        ([2.0] * 3, {"product_version": "V04A"}, {"satellite-superseded"}),
        ([2.0] * 3, {"product": "TRMM 2A25", "product_version": "v7"}, {"satellite-superseded"}),
        ([2.0] * 3, {"radar_in_file": ["x", "y", "x"]}, {"names-mixed"}),
    ],
)
def test_a_period_warns_of_weak_evidence(biases, columns, expected):
    assert codes(summary(biases, **columns)) == [expected]


def test_a_period_carries_only_its_own_cases_warnings_and_briefly():
    texts = [f"Sector {i} is blocked. | Note {i}." for i in range(500)] + [""] * 3
    listed = ["blocked | other"] * 500 + [""] * 3
    table = summary([2.0] * 500 + [6.0] * 3, warnings=texts, warning_codes=listed)
    first, second = stable_periods(table).itertuples()
    assert "In c0 and 499 more: Sector 0 is blocked." in first.warnings
    assert len(first.warnings) < 1000 and second.warnings == ""
    assert first.warning_codes.split(" | ") == ["blocked", *["other"] * 11, "more-warnings"]


@pytest.mark.parametrize("wide_db", [3.1, 8, np.inf, np.nan])
def test_a_wide_case_does_not_decide_between_cases_that_disagree(wide_db):
    table = summary([0.0, 4, 0.2], ci_db=[0.4, 0.4, wide_db])
    (period,) = stable_periods(table).itertuples()
    assert period.outliers == "" and period.ci_db > 2


@pytest.mark.parametrize("wide_db", [5, np.nan])
def test_wide_cases_never_average_to_a_narrow_interval(wide_db):
    (period,) = stable_periods(summary([2.0] * 100, ci_db=wide_db)).itertuples()
    assert period.bias_db == approx(2) and period.ci_db >= 5


def test_a_wide_case_neither_stretches_a_period_nor_bridges_a_gap():
    times = pd.date_range("2020-01-01 12:00", periods=4, freq="100D")
    table = summary([2.0] * 4, time=times, ci_db=[0.4, 9, 0.4, 9])
    assert list(stable_periods(table)["cases"]) == ["c0", "c2"]
    assert codes(table) == [{"few-cases", "interval-wide"}] * 2


def test_a_period_gives_no_single_cases_pointing_beside_the_joint_fits():
    cases = summary(
        [-3.0] * 3,
        warnings=["The azimuth is off by -0.56°. Repair the radar.", "", ""],
        warning_codes=["pointing-azimuth", "", ""],
    )
    (alone,) = stable_periods(cases).itertuples()
    assert "-0.56°" in alone.warnings
    (joint,) = stable_periods(cases.assign(joint_bias_db=-3.0, joint_ci_db=0.4)).itertuples()
    assert joint.warning_codes == alone.warning_codes
    assert joint.warnings.startswith("In c0: Fitted alone, the overpass suggests an error of az")
    assert "0.56" not in joint.warnings and "Repair" not in joint.warnings
