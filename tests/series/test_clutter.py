"""The clutter's level and its steps, on arrays. Every expected value was injected."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from radarlib.app.history.clutter_steps import clutter_history
from radarlib.io.series import as_days
from radarlib.series import clutter_levels
from radarlib.simulate.clutter_scans import ClutterScenario, grow, invented_ground

GROUND = invented_ground()
RANGE_M = clutter_levels.cell_ranges_m(GROUND.gate_m)
CALM = ClutterScenario(wander_db=0, season_db=0, rainy_share=0, ducting_share=0, missing_share=0)


def cells(dbz):
    return clutter_levels.to_cells(GROUND.azimuth_deg, GROUND.range_m, dbz, GROUND.gate_m)


def levels(history, longitude=0.0):
    """Return the days of a simulated history, with the error of each level."""
    scans = list(grow(GROUND, history))
    dbz = np.array([cells(scan.dbz) for scan in scans])
    clutter_map = clutter_levels.learn_map(dbz[:160], RANGE_M)
    table = pd.DataFrame([clutter_levels.measure(clutter_map, one) for one in dbz])
    table["time"] = [scan.time for scan in scans]
    days = clutter_levels.daily_levels(table, longitude)
    planted = days["date"].map({scan.time.floor("D"): scan.planted_db for scan in scans})
    error = days["level_db"] - planted
    return days.assign(error_db=error - error.median())


@pytest.fixture(scope="module")
def dry():
    scans = [scan.dbz for scan in grow(GROUND, replace(CALM, days=3))]
    clutter_map = clutter_levels.learn_map(np.array([cells(dbz) for dbz in scans[1:]]), RANGE_M)
    return clutter_map, scans[0], clutter_levels.measure(clutter_map, cells(scans[0])).level_db


def test_gates_are_averaged_in_linear_z_whatever_the_order_of_the_rays():
    dbz = np.full((720, 8), -np.inf)
    dbz[0, 4] = 50.0  # One of the four gates of the first cell.
    dbz[2:4] = np.nan
    azimuth_deg = np.arange(720) / 2 + 0.25
    order = np.random.default_rng(0).permutation(720)
    found = clutter_levels.to_cells(azimuth_deg[order], np.arange(8) * 250 + 125, dbz[order], 250)
    assert found[0, 0] == approx(50 - 6.02, abs=0.01) and found[0, 1] == approx(-30)
    assert np.isnan(found[1]).all() and np.isnan(found[:, 2:]).all()


@pytest.mark.parametrize("offset_db", [-10, -0.3, 5])
def test_an_offset_is_recovered_from_clipped_whole_decibels(dry, offset_db):
    clutter_map, dbz, level_db = dry
    dither = np.random.default_rng(0).uniform(-0.25, 0.25, dbz.shape)
    stored = np.minimum(np.round(dbz + dither + offset_db), 70)
    found = clutter_levels.measure(clutter_map, cells(stored))
    assert found.level_db - level_db == approx(offset_db, abs=0.06) and found.rain_share < 0.05


@pytest.mark.parametrize("value", [np.nan, -np.inf])
def test_a_blanked_sector_does_not_move_the_level_and_a_blank_scan_has_none(dry, value):
    clutter_map, dbz, level_db = dry
    blanked = np.where(GROUND.azimuth_deg[:, None] < 90, value, dbz)
    assert clutter_levels.measure(clutter_map, cells(blanked)).level_db == approx(
        level_db, abs=0.15
    )
    assert np.isnan(clutter_levels.measure(clutter_map, cells(np.full(dbz.shape, value))).level_db)


def test_a_turned_pattern_keeps_its_level_and_shows_in_the_spread(dry):
    clutter_map, dbz, level_db = dry
    found = clutter_levels.measure(clutter_map, cells(np.roll(dbz, 1, axis=0)))
    assert found.level_db == approx(level_db, abs=0.4) and found.spread_db > 5


@pytest.mark.parametrize("field", ["weak", "rain"])
def test_weak_clutter_or_rain_alone_gives_no_map(field):
    noise = np.random.default_rng(0).normal(0, 2, (4, *GROUND.dry_dbz.shape))
    scans = noise + {"weak": np.minimum(GROUND.dry_dbz, 28), "rain": 38}[field]
    assert clutter_levels.learn_map(np.array([cells(dbz) for dbz in scans]), RANGE_M) is None


def test_the_map_needs_no_dry_day_and_no_steady_radar():
    days = levels(replace(CALM, seed=1, days=30, rainy_share=0.7, steps_db={8: -5.0}))
    assert days["n_rainy"].sum() > 100 and days["level_db"].count() > 10
    assert (days["error_db"] ** 2).mean() ** 0.5 < 0.2


@pytest.mark.parametrize("longitude", [150.0, 0.0])
def test_ducts_are_left_out_by_night_and_by_day(longitude):
    """The ducts come in the night of 150° E, which is the day of 0°."""
    days = levels(
        replace(CALM, days=25, ducting_share=0.7, ducting_db=3.0, longitude=150.0), longitude
    )
    assert days["n_left_out"].sum() > 25 and (days["error_db"] ** 2).mean() ** 0.5 < 0.12


def history(level_db, seed=0, wander_db=0.12, **columns):
    """Return the clutter history of simulated daily levels, with correlated noise added."""
    noise = np.random.default_rng(seed).normal(0, wander_db, len(level_db) + 1)
    dates = pd.date_range("2021-01-01", periods=len(level_db))
    table = {"radar": "A", "date": dates, "level_db": level_db + (noise[1:] + noise[:-1]) / 2**0.5}
    return clutter_history(as_days(pd.DataFrame(table | {"ci_db": 0.12} | columns)))


def codes(found):
    return {warning.code for warning in found.warnings}


def test_small_steps_are_found_on_their_days_and_none_is_invented():
    found = [history(np.repeat([0, 0.7, 0], 60), seed).steps for seed in range(5)]
    assert [len(steps) for steps in found] == [2] * 5
    steps = pd.concat(found)
    assert steps["date"].dt.day_of_year.isin([61, 121]).mean() >= 0.9
    assert ((steps["step_db"] - [0.7, -0.7] * 5) ** 2).mean() ** 0.5 < 0.12


@pytest.mark.parametrize("ramp_days", [20, 60, 200])
def test_a_drift_is_warned_of_and_not_cut_into_steps(ramp_days):
    found = history(np.interp(np.arange(300), [50, 50 + ramp_days], [0, -2.5]))
    assert found.steps.empty and "clutter-drift" in codes(found)


def test_a_step_on_a_drift_has_its_own_size():
    found = history(np.arange(200) * 0.015 - (np.arange(200) >= 100))
    assert list(found.steps["step_db"]) == approx([-1], abs=0.2)


def test_a_gap_gives_the_span_of_days():
    (step,) = history(np.repeat([0, np.nan, 2], [30, 10, 30])).steps.itertuples()
    assert str(step.earliest)[:10] == "2021-01-31" and str(step.date)[:10] == "2021-02-10"
    assert step.latest == step.date


@pytest.mark.parametrize("days", [1, 3])
def test_a_short_spell_is_weather_unless_it_is_too_large_for_that(days):
    weather = history(np.repeat([0, -1.5, 0], [30, days, 30]))
    assert weather.steps.empty and codes(weather) == {"clutter-outliers"}
    fault = history(np.repeat([0, -8, 0], [30, days, 30]))
    assert list(fault.steps["step_db"]) == approx([-8, 8], abs=0.5)


def test_the_latest_day_alone_is_unconfirmed_and_no_step():
    one = history(np.repeat([0, 1.5], [30, 1]))
    assert one.steps.empty and codes(one) == {"clutter-unconfirmed"}
    assert one.known_until == pd.Timestamp("2021-01-30")
    assert len(history(np.repeat([0, 1.5], [30, 2])).steps) == 1


def test_a_new_setup_is_no_step_and_a_brief_one_is_a_gap():
    found = history(np.repeat([0, 5], 30), setup=np.repeat([1, 2], 30))
    assert found.steps.empty and len(found.changes) == 1 and found.steady_since.day_of_year == 31
    brief = history(np.repeat([0, 5, 0], [30, 2, 30]), setup=np.repeat([1, 2, 1], [30, 2, 30]))
    assert len(brief.changes) == 2 and brief.steady_since.day_of_year == 1


@pytest.mark.parametrize(
    "column", [{"elevation_deg": (0.4, 0.7)}, {"pulse_us": (1, 2)}, {"field": ("TH", "TV")}]
)
def test_a_new_setup_that_the_table_does_not_number_is_no_step(column):
    columns = {name: np.repeat(values, 30) for name, values in column.items()}
    found = history(np.repeat([0, 1.55], 30), **columns)
    assert found.steps.empty and list(found.changes["date"]) == [pd.Timestamp("2021-01-31")]


def test_an_elevation_that_jitters_is_one_setup():
    found = history(np.repeat([0, 1.55], 30), elevation_deg=np.tile([0.5, 0.48, np.nan], 20))
    assert len(found.steps) == 1 and found.changes.empty


@pytest.mark.parametrize("value", [np.nan, -np.inf, 0.0])
def test_scans_with_unmeasured_rays_do_not_decide_what_dry_is(value):
    dbz = np.array([scan.dbz for scan in grow(GROUND, replace(CALM, days=12, scans_per_day=1))])
    dbz[6:] += 2
    dbz[6:, 200:290] = value
    scans = np.array([cells(one) for one in dbz])
    clutter_map = clutter_levels.learn_map(scans, RANGE_M)
    found = pd.DataFrame([clutter_levels.measure(clutter_map, one) for one in scans])
    assert (found["rain_share"] < 0.1).all()
    assert found["level_db"][6:].mean() - found["level_db"][:6].mean() == approx(2, abs=0.2)
