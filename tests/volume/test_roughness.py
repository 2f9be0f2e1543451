"""One overpass that is as rough as real ones: areas, a wet radome, land, spokes and a horizon."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import radarlib
from radarlib import estimate_bias, read_pair, volume
from radarlib.simulate.roughness import Roughness
from radarlib.volume.losses import radome_loss_db, terrain_loss_db
from tests.helpers import edit_gates, ridge, write_cases


def said(estimate):
    return {warning.code: warning for warning in estimate.warnings}


def spot(ground, azimuth_deg, range_m, radius_m, change_db):
    """Change a disc on every sweep."""
    centre = range_m * np.exp(1j * np.radians(azimuth_deg))

    def changed(sweep):
        place = sweep.range_m * np.exp(1j * np.radians(sweep.azimuth_deg))[:, None]
        return sweep.dbz + change_db * (np.abs(place - centre) < radius_m)

    return edit_gates(ground, changed)


def test_the_simulated_errors_by_area_have_no_mean_and_the_stated_size():
    range_m, flat = np.arange(1000, 200_000, 2000.0), np.full((360, 100), 28.0)
    errors = [
        Roughness(radarlib.Scenario(seed=seed, area_db=1.2)).error_db(
            0, range_m, range_m / 50, flat
        )
        for seed in range(30)
    ]
    assert (np.mean(errors), np.std(errors)) == approx((0, 1.2), abs=0.12)


def test_the_interval_follows_the_roughness_and_the_horizon_is_not_blamed(simulated, pair):
    smooth = estimate_bias(*pair)
    rough = estimate_bias(*read_pair(*simulated(area_db=1.5, sweep_db=0.5)))
    assert rough.ci_db > 2 * smooth.ci_db and abs(rough.bias_db + 4) < rough.ci_db
    assert "blocked-sector" not in said(rough)


def test_a_low_and_a_high_area_count_alike_and_are_named(pair):
    base = estimate_bias(*pair)
    middle = base.samples.query("used").sort_values("azimuth_deg").iloc[base.n // 2]
    place = middle["azimuth_deg"], middle["range_m"], 15_000
    low, high = (estimate_bias(spot(pair[0], *place, db), pair[1]) for db in (-4, 4))
    assert (low.bias_db + high.bias_db) / 2 == approx(base.bias_db, abs=0.1)
    assert high.ci_db > base.ci_db  # The low area keeps too few samples to show in the total.
    for found, word in ((low, "low"), (high, "high")):
        assert f"dB {word}" in said(found)["odd-area"] and "blocked-sector" not in said(found)
        assert found.details["interval_terms_db"]["odd_areas"] > 0.02
        assert abs(found.bias_db + 4) < found.ci_db


def test_a_difference_that_grows_with_the_rain_widens_the_interval(pair):
    steeper = edit_gates(pair[0], lambda sweep: sweep.dbz * 1.15 - 0.15 * 26)
    found = estimate_bias(steeper, pair[1])
    assert found.details["strength_slope"] == approx(0.15, abs=0.04)
    for window in ({"min_dbz": 21, "max_dbz": 29}, {"min_dbz": 29, "max_dbz": 40}):
        assert abs(estimate_bias(steeper, pair[1], **window).bias_db - found.bias_db) < found.ci_db


def test_the_snow_checks_the_rain(simulated):
    ground, overpass = read_pair(*simulated(freezing_level_m=4000.0, mean_dbz=31.0))
    found = estimate_bias(ground, overpass)
    assert [own["bias_db"] for own in found.details["phases"].values()] == approx([-4, -4], abs=0.3)
    assert "phases-disagree" not in said(found)
    dbz = overpass.dbz + 3 * (np.arange(overpass.dbz.shape[-1]) * overpass.bin_m > 4000)
    assert "phases-disagree" in said(estimate_bias(ground, replace(overpass, dbz=dbz)))


def test_rain_that_lies_wholly_behind_terrain_is_not_believed_against_the_snow(simulated):
    ground, overpass = read_pair(*simulated(freezing_level_m=4000.0, mean_dbz=31.0))
    hidden = edit_gates(ground, lambda sweep: sweep.dbz - 8 * (sweep.elevation_deg < 2.5))
    found = estimate_bias(hidden, overpass, min_range_m=65_000)  # Only low beams are in rain there.
    assert found.bias_db < -10 and abs(found.bias_db + 4) < found.ci_db
    assert "behind terrain" in said(found)["phases-disagree"]


@pytest.mark.parametrize(("band", "loss_db"), [("S", 1.5), ("C", 3.0)])
def test_a_wet_radome_is_named_and_allowed_for(simulated, band, loss_db):
    found = estimate_bias(*read_pair(*simulated(band=band, site_rain_dbz=42.0, radome_db=loss_db)))
    assert "wet radome" in said(found)["wet-radome"]
    assert loss_db - 0.5 < -4 - found.bias_db < found.ci_db


def test_a_dry_site_pays_nothing(pair):
    found = estimate_bias(spot(pair[0], 0, 0, 6000, -20), pair[1])
    assert "wet-radome" not in said(found) and found.details["interval_terms_db"]["radome"] == 0


def test_the_satellite_tells_the_rain_on_the_site_where_the_radar_is_blind(simulated):
    ground, overpass = read_pair(*simulated(band="C", site_rain_dbz=42.0, radome_db=3.0))
    blind = edit_gates(ground, lambda sweep: np.where(sweep.range_m < 6000, np.nan, sweep.dbz))
    assert estimate_bias(blind, overpass).details["radome"]["allowed_db"] > 3


def test_the_laws_by_hand():
    assert radome_loss_db(15 / 8 * 27, "C") == approx(4 * 3 / 2)
    sigma_deg = 1 / (4 * np.sqrt(np.log(2)))
    losses = terrain_loss_db(np.array([1, 1 + sigma_deg]), np.array(1.0), 1.0)
    assert losses == approx(-10 * np.log10([0.5, 0.8413]), abs=0.001)


def test_land_and_interference_are_left_out_and_the_overpass_is_answered(simulated):
    found = estimate_bias(*read_pair(*simulated(band="C", land_echoes=0.3, spokes=3)))
    assert found.bias_db == approx(-4, abs=0.25) and "not-weather" in said(found)
    clean = estimate_bias(*read_pair(*simulated(band="C")))
    assert clean.details["interval_terms_db"]["not_weather"] == 0
    assert found.ci_db > clean.ci_db + 0.5  # The clutter that is too weak to find stays.


def test_a_refusal_names_its_true_cause(pair):
    silent = edit_gates(pair[0], lambda s: np.where(s.range_m > 12_000, -np.inf, s.dbz))
    causes = {
        "the given horizon hides the rain": (pair[0], {"horizon": [(0, 30)]}),
        "the rain lies in the excluded sectors": (pair[0], {"exclude_sectors_deg": "0-360"}),
        "the ground radar has no echo": (silent, {}),
        "the settings leave too few samples": (pair[0], {"min_dbz": 55, "max_dbz": 60}),
    }
    for cause, (ground, settings) in causes.items():
        with pytest.raises(radarlib.UnusableOverpassError, match=cause):
            estimate_bias(ground, pair[1], **settings)


@pytest.fixture
def horizon(tmp_path):
    path = tmp_path / "horizon.csv"
    path.write_text("azimuth_deg,elevation_deg\n0,0\n179,0\n180,2\n359,2\n")
    return path


def test_a_horizon_leaves_out_what_it_hides(pair, horizon):
    found = estimate_bias(ridge(pair[0], 180, 180, 1.5, 2.4), pair[1], horizon=horizon)
    behind = found.samples[found.samples["azimuth_deg"] > 180]
    assert behind["elevation_deg"].min() == 2.8 and found.samples["elevation_deg"].min() == 0.7
    assert found.bias_db == approx(-4, abs=0.15)
    assert found.details["settings"]["horizon"][2] == (180, 2)


def test_an_unknown_direction_hides_nothing(pair, horizon):
    horizon.write_text("azimuth_deg,elevation_deg\n0,9\n20,\n340,\n")
    scene = volume.prepare(*pair, horizon=horizon)
    samples = volume.fit(scene, volume.match(scene)).samples
    hidden = samples.query("left_out == 'behind the given horizon'")["azimuth_deg"]
    assert len(hidden) and np.abs((hidden + 180) % 360 - 180).max() < 20


def test_a_horizon_in_cases_csv_is_beside_it_and_a_change_is_noticed(
    simulated, horizon, no_workers
):
    (ground,), satellite = simulated(satellite="GPM")
    row = "one", ground, satellite[0], horizon.name
    cases = write_cases(
        horizon.with_name("cases.csv"), row, header="case_id,ground,satellite,horizon"
    )
    before = radarlib.run_cases(cases, notebooks=False).summary["n"].iloc[1]
    horizon.write_text("azimuth_deg;elevation_deg\n0;-0,5\n")
    assert radarlib.run_cases(cases, notebooks=False).summary["n"].iloc[1] > 1.2 * before


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "No such file"),
        ("azimuth_deg,elevation_deg\n", "no elevations"),
        ("azimuth_deg,elevation_deg\n0,\n", "no elevations"),
        ("azimuth_deg,height_m\n0,100\n", "no column elevation_deg"),
        ("azimuth_deg,elevation_deg\n0,350\n", "row 2, column elevation_deg"),
    ],
)
def test_a_bad_horizon_is_refused_with_its_cause(tmp_path, text, cause):
    if text:
        (tmp_path / "h.csv").write_text(text)
    with pytest.raises(radarlib.InputError, match=cause):
        radarlib.VolumeSettings(horizon=tmp_path / "h.csv")
