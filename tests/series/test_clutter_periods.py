"""Periods from the clutter and the overpasses together. The overpasses are ten days apart."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from radarlib import InputError, init_workbook, stable_periods
from radarlib.app.archive.correct.choice import read_periods
from radarlib.app.workbook.cases import read_cases
from radarlib.app.workbook.clutter_table import read_clutter
from radarlib.io.clutter_files import read_days
from radarlib.io.tables import write_table
from tests.series.test_periods import summary

SECOND = pd.Timedelta(seconds=1)


def days(levels_db, lengths, start="2020-01-01", **columns):
    level_db = np.repeat(levels_db, lengths) + np.random.default_rng(0).normal(
        0, 0.08, sum(lengths)
    )
    dates = pd.date_range(start, periods=len(level_db))
    return pd.DataFrame({"radar": "A", "date": dates, "level_db": level_db} | columns)


def spans(periods):
    return [f"{a:%m-%d} {b:%m-%d}" for a, b in zip(periods["start"], periods["end"], strict=True)]


def test_steps_divide_the_periods_and_carry_the_bias():
    cases = summary([-3.1, -2.9, -3.0, -1.0])
    periods = stable_periods(cases, clutter=days([0, 2, 1, 4], [25, 20, 20, 20]))
    assert spans(periods) == ["01-01 01-25", "01-26 02-14", "02-15 03-05", "03-06 03-25"]
    assert list(periods["end"][:-1] + SECOND) == list(periods["start"][1:])
    assert list(periods["bias_db"]) == approx([-3, -1, -2, 1], abs=0.1)
    assert list(periods["carried"]) == [False, False, True, True]
    assert list(periods["n_cases"]) == [3, 1, 0, 0] and periods["ci_db"].is_monotonic_increasing
    assert periods["ci_db"][1] < 0.6 * stable_periods(cases[3:])["ci_db"][0]
    assert list(periods["warning_codes"]) == ["", "", "carried", "carried"]


def test_correct_reads_a_carried_period_with_its_own_warnings(tmp_path):
    periods = stable_periods(summary([-3, -3, -3, -1]), clutter=days([0, 2, 1], [25, 20, 20]))
    write_table(tmp_path / "periods.csv", periods)
    found = read_periods(tmp_path / "periods.csv")
    assert [[one.code for one in period.warnings] for period in found] == [[], [], ["carried"]]


def test_the_intervals_cover_the_truth_and_keep_the_shared_error():
    rng = np.random.default_rng(1)
    truth_db = np.array([-3, -1, -2])
    held = []
    for _ in range(15):
        biases = np.repeat([-3, -1], 3) + rng.normal(0, 0.3, 6) + rng.normal(0, 0.5 / 1.96)
        cases = summary(biases, ci_db=0.65, shared_ci_db=0.5)
        periods = stable_periods(cases, clutter=days([0, 2, 1], [25, 30, 10]))
        assert (periods["ci_db"] > 0.5).all()
        held += list(abs(periods["bias_db"] - truth_db[: len(periods)]) <= periods["ci_db"])
    assert np.mean(held) > 0.85 and len(held) > 42


def test_a_clutter_step_that_the_overpasses_deny_is_not_tied():
    periods = stable_periods(summary([1.0] * 6), clutter=days([0, -2], [25, 35]))
    assert list(periods["bias_db"]) == approx([1, 1], abs=0.05)
    assert list(periods["warning_codes"]) == ["clutter-step-denied"] * 2


def test_no_bias_is_given_between_steps_of_which_one_is_denied():
    periods = stable_periods(summary([1.0] * 6), clutter=days([0, 4, -2], [23, 6, 31]))
    assert spans(periods) == ["01-01 01-23", "01-30 02-29"]


def test_an_overpass_step_that_the_clutter_denies_is_not_tied():
    periods = stable_periods(summary([1.0] * 3 + [-1.0] * 3), clutter=days([0], [70]))
    assert list(periods["bias_db"]) == approx([1, -1], abs=0.05)
    assert spans(periods) == ["01-01 01-21", "01-31 03-10"]
    assert periods["warnings"].str.contains("version of the satellite").all()


def test_days_that_a_gap_hides_stay_unknown_after_the_last_overpass_on_them():
    clutter = days([0, np.nan, 2], [26, 10, 24])
    periods = stable_periods(summary([1, 1, 1, 1, 3, 3]), clutter=clutter)
    assert spans(periods) == ["01-01 01-31", "02-06 02-29"]


@pytest.mark.parametrize("column", ["setup", "spread_db"])
def test_nothing_is_carried_across_a_new_setup_or_a_new_pattern(column):
    clutter = days([0, 2], [25, 20], **{column: np.repeat([3, 7], [25, 20])})
    assert spans(stable_periods(summary([1.0] * 3), clutter=clutter)) == ["01-01 01-25"]


def test_overpasses_from_before_the_clutter_join_it_only_if_they_agree():
    clutter = days([0], [30], start="2020-02-25")
    assert spans(stable_periods(summary([1.0] * 7), clutter=clutter)) == ["01-01 03-25"]
    stepped = stable_periods(summary([4.0] * 3 + [1.0] * 4), clutter=clutter)
    assert spans(stepped) == ["01-01 01-21", "01-31 03-25"]


def test_maintenance_ends_a_period_and_the_clutter_carries_the_bias_over_it():
    periods = stable_periods(
        summary([1.0] * 3), "volume", [("A", "2020-02-01")], clutter=days([0], [50])
    )
    assert spans(periods) == ["01-01 01-31", "02-01 02-19"]
    assert (
        list(periods["bias_db"]) == approx([1, 1], abs=0.05)
        and periods["ci_db"][1] > periods["ci_db"][0]
    )


def test_the_clutter_bridges_a_long_wait_between_overpasses_and_a_drift_widens_the_interval():
    cases = summary([1.0] * 3, time=pd.to_datetime(["2020-01-05", "2020-01-15", "2020-10-01"]))
    (steady,) = stable_periods(cases, clutter=days([0], [300])).itertuples()
    drifting = days(np.linspace(0, 1.6, 300), [1] * 300)
    cases["bias_db"] += [0, 0.1, 1.5]
    (period,) = stable_periods(cases, clutter=drifting).itertuples()
    assert steady.ci_db < 0.4 and period.ci_db > 0.8 and "clutter-drift" in period.warning_codes


def test_only_the_same_radar_is_joined():
    cases = summary([1.0] * 3, radar_in_file="IDR66")
    alone = stable_periods(cases)
    for other in (days([0], [50], radar="B"), days([0], [50], source="simulated")):
        assert stable_periods(cases, clutter=other).equals(alone)
    same = days([0], [50], radar="IDR66", radar_in_file="IDR66", latitude=1.0, longitude=2.0)
    assert spans(stable_periods(cases, clutter=same)) == ["01-01 02-19"]


def test_an_edited_table_is_read_or_refused_by_its_cell(tmp_path):
    path = tmp_path / "clutter.csv"
    path.write_text("radar;date;level_db\nA;14.01.2020;-0,25\nA;2020-01-13;\n")
    assert list(read_days(path)["level_db"]) == approx([np.nan, -0.25], nan_ok=True)
    path.write_text("radar,date,level_db\nA,2020-01-13,1\nA,2020-01-13,2\n")
    with pytest.raises(InputError, match="row 3, column date"):
        read_days(path)


def test_the_example_of_init_serves_only_the_default_cases(tmp_path):
    init_workbook(tmp_path)
    assert len(read_clutter(read_cases(tmp_path / "cases.csv"))) > 300
    (tmp_path / "cases.csv").write_text("case_id,ground,satellite\nmine,g,s\n")
    assert read_clutter(read_cases(tmp_path / "cases.csv")).empty
    (tmp_path / "clutter.csv").unlink()
    assert init_workbook(tmp_path) == []
