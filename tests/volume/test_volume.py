from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import radarlib
from radarlib import estimate_bias, read_pair, volume
from radarlib.series.joint import fit_radar, joint_input
from radarlib.simulate import trials
from radarlib.simulate.rain import RainField
from tests.helpers import edit_gates, ridge, with_gas


def codes(estimate):
    """All but the wet radome, since light rain falls on the simulated site."""
    return [warning.code for warning in estimate.warnings if warning.code != "wet-radome"]


def test_accuracy_on_a_quick_set_of_trials_with_faults():
    results = trials.run_trials(range(5000, 5016), "smooth")
    scores = trials.score(results).set_index("method")
    ours = scores.loc["volume"]
    assert ours["answered"] >= 15 and ours["rms_db"] <= 0.35 < scores.loc["paper", "rms_db"]
    assert ours["covered_pct"] >= 85 and ours["median_ci_db"] <= 0.7  # Some sites are wet.
    assert (trials.score_pointing(results)["rms_deg"] <= 0.15).all()


def uniform(pair, band):
    """No simulator: 30 dBZ at Ku band, and a radar that reads 28 with its rain loss corrected."""
    even = edit_gates(pair[0], lambda s: np.where(s.range_m < 1000, 0, 28 + np.zeros_like(s.dbz)))
    return replace(even, band=band), replace(pair[1], dbz=np.full_like(pair[1].dbz, 30))


@pytest.mark.parametrize(("band", "conversion_db"), [("S", -0.44), ("C", -0.62), ("X", -0.66)])
def test_uniform_rain_by_hand(pair, band, conversion_db):
    found = estimate_bias(*uniform(pair, band), gas_corrected="yes")
    assert found.bias_db == approx(28 - (30 + conversion_db), abs=0.02)
    assert found.details["pointing"]["azimuth_deg"] is None  # Even rain shows no direction.


@pytest.mark.parametrize(
    ("band", "stated", "said", "share", "rate"),
    [
        ("S", 0.017, "no", 1, 0),
        ("S", 0.0, "yes", 0, 0),
        ("C", 0.0, None, 1.2, 0),
        ("X", 0.017, None, 1.5, 0.017),
    ],
)
def test_gases_by_doviak_and_zrnic_less_what_the_processor_added(
    pair, band, stated, said, share, rate
):
    inputs = uniform((with_gas(pair[0], stated), pair[1]), band)
    found = estimate_bias(*inputs, gas_corrected=said, elevation_error_deg=0)
    angle = found.samples["elevation_deg"]
    km = found.samples["range_m"] / 1000 / np.cos(np.radians(angle))
    loss = (0.4 + 3.45 * np.exp(-angle / 1.8)) * (
        1 - np.exp(-km / (27.8 + 154 * np.exp(-angle / 2.2)))
    )
    np.testing.assert_allclose(found.samples["gas_db"], share * loss - rate * km, atol=1e-6)
    assert found.details["gases"]["source"] == ("user" if said else "file")


def test_a_processor_that_adds_less_on_higher_sweeps(pair):
    volume = with_gas(pair[0], 0.012, {4.7: 0.006})
    inputs, level = uniform((volume, pair[1]), "S"), {"elevation_error_deg": 0}
    found = estimate_bias(*inputs, **level).samples.query("elevation_deg == 4.7")
    km = found["range_m"] / 1000 / np.cos(np.radians(4.7))
    loss = 0.6534 * (1 - np.exp(-km / 45.98))  # Doviak and Zrnić at 4.7°, by hand.
    assert len(found) > 10 and list(found["gas_db"]) == approx(list(loss - 0.006 * km), abs=1e-3)


def test_only_the_sweeps_that_do_not_state_a_gas_correction_have_it_fitted(pair):
    scene = volume.prepare(with_gas(pair[0], 0.016, {4.7: None}), pair[1])
    pairs = volume.match(scene, volume.align(scene))
    silent = pairs["elevation_deg"] == 4.7
    assert silent.any() and (pairs["open_gas_db"] > 0).equals(silent)
    assert (pairs["known_gas_db"] == 0).equals(silent)


@pytest.mark.parametrize(("added", "share"), [(0.0, 1), (0.016, 0)])
def test_an_unstated_gas_correction_is_fitted_and_widens_the_interval(
    simulated, pair, added, share
):
    found = estimate_bias(*read_pair(*simulated(gas_stated=False, gas_added_db_km=added)))
    assert found.details["gases"]["share"] == approx(share, abs=0.25)
    assert abs(found.bias_db + 4) < found.ci_db > estimate_bias(*pair).ci_db
    assert codes(found) == ["gases-unstated"]


def test_pointing_is_found_warned_of_and_can_be_given(simulated):
    pair = read_pair(*simulated(azimuth_error_deg=-2.0, elevation_error_deg=0.4))
    found = estimate_bias(*pair)
    pointing = found.details["pointing"]
    assert (pointing["azimuth_deg"], pointing["elevation_deg"]) == approx((-2, 0.4), abs=0.1)
    assert codes(found) == ["pointing-azimuth", "pointing-elevation"]
    given = estimate_bias(*pair, azimuth_error_deg=-2, elevation_error_deg=0.4)
    assert not codes(given) and given.details["pointing"]["elevation_deg"] == 0.4
    assert (found.bias_db, given.bias_db) == approx((-4, -4), abs=0.15)
    assert estimate_bias(*pair, azimuth_error_deg=0).sigma_db > 1.5 * given.sigma_db


def test_holes_in_rain_are_not_zero(simulated):
    found = estimate_bias(*read_pair(*simulated(notch_ms=1.5, land_holes=0.2)))
    assert found.bias_db == approx(-4, abs=0.15) and found.samples["ground_filled"].min() < 0.8


def test_the_satellites_clutter_is_marked_and_kept_out_of_sigma(simulated, pair):
    found = estimate_bias(*read_pair(*simulated(satellite_clutter=0.1)))
    strays = found.samples[found.samples["left_out"] == "stray"]
    assert found.details["strays"] == len(strays) > 10 and not strays["used"].any()
    assert found.sigma_db < 1.3 * estimate_bias(*pair).sigma_db
    assert found.bias_db == approx(-4, abs=0.15)


@pytest.mark.parametrize("width", [60, 360])
def test_partial_blockage_is_measured_and_does_not_pull_the_bias_down(pair, width):
    found = estimate_bias(ridge(pair[0], 0, width, 6, 2.4), pair[1])
    table = pd.DataFrame(found.details["blockage"]).query("samples > 2")
    behind = table["azimuth_deg"].between(5, width - 5)
    losses = table[behind].groupby("elevation_deg")["loss_db"].median()
    assert list(losses[[0.7, 1.3, 3.7]]) == approx([4.25, 2.75, 0], abs=0.7)
    assert found.bias_db == approx(-4, abs=0.15) and "blocked-sector" in codes(found)


def test_the_steps_give_what_estimate_bias_gives(pair):
    scene = volume.prepare(*pair, max_dbz=38)
    alignment = volume.align(scene)
    found = volume.judge(scene, alignment, volume.fit(scene, volume.match(scene, alignment)))
    assert found.to_dict() == estimate_bias(*pair, max_dbz=38).to_dict()


def test_the_wind_is_found_and_its_scatter_removed(simulated):
    windy = {"rain": "convective", "wind_ms": 30.0, "gap_s": 240.0, "mean_dbz": 30.0}
    pair = read_pair(*simulated(**windy))
    found, still = estimate_bias(*pair), estimate_bias(*pair, max_wind_ms=0)
    drift, planted = found.details["drift"], RainField(radarlib.Scenario(seed=3, **windy)).wind_ms
    assert drift["applied"] and (drift["east_ms"], drift["north_ms"]) == approx(planted, abs=1)
    assert found.sigma_db < still.sigma_db / 2 and found.ci_db < still.ci_db


def test_no_drift_is_applied_in_calm_air(simulated):
    assert not estimate_bias(*read_pair(*simulated(wind_ms=0.0))).details["drift"]["applied"]


def test_the_scatter_at_the_swaths_edge_is_least_with_the_true_parallax(simulated):
    ground, overpass = read_pair(*simulated(rain="convective", track_distance_m=100e3, wind_ms=0.0))
    held = {"max_wind_ms": 0, "azimuth_error_deg": 0}  # Or they would make up for a part of it.
    leaning = (replace(overpass, zenith_deg=overpass.zenith_deg * k) for k in (-1, 0, 0.5, 1, 1.5))
    backwards, none, half, true, more = (estimate_bias(ground, o, **held).sigma_db for o in leaning)
    assert backwards > none > half > true < more and true < 0.6 * backwards


@pytest.mark.parametrize("error_m", [-1000, 1000])
def test_an_error_of_range_passes_for_neither_attenuation_nor_a_tilt(simulated, error_m):
    volume, overpass = read_pair(*simulated(band="X", rain="convective", cover=0.4, mean_dbz=32))
    sweeps = tuple(replace(s, range_m=s.range_m - error_m) for s in volume.sweeps)
    found = estimate_bias(replace(volume, sweeps=sweeps), overpass)
    assert found.details["pointing"]["range_applied_m"] == approx(error_m, abs=150)
    assert found.details["pointing"]["elevation_deg"] == approx(0, abs=0.15)
    assert found.bias_db == approx(-4, abs=0.25)


def test_winter_uses_snow_and_says_so(simulated):
    found = estimate_bias(*read_pair(*simulated(freezing_level_m=1200.0)))
    assert found.details["phase"] == "snow" and "dry snow" in found.warnings[0]
    assert found.samples["height_m"].min() > 1200 and found.bias_db == approx(-4, abs=0.25)


@pytest.mark.parametrize("freezing_level_m", [300.0, 1200.0])
@pytest.mark.parametrize("seed", [1, 2])
def test_a_low_melting_layer_passes_for_neither_a_tilt_nor_a_bias(
    simulated, freezing_level_m, seed
):
    """It hides in the satellite's clutter, and attenuates the ground's beams all the same."""
    files = simulated(freezing_level_m=freezing_level_m, band="C", seed=seed)
    found = estimate_bias(*read_pair(*files))
    assert found.details["pointing"]["elevation_deg"] == approx(0, abs=0.1)
    assert found.bias_db == approx(-4, abs=0.2)


def test_the_melting_layer_comes_from_the_band_the_freezing_level_or_the_user(simulated, pair):
    ground, satellite = simulated()
    alone = read_pair(ground, satellite[0])  # A 2A25 without its 2A23.
    with pytest.raises(radarlib.UnusableOverpassError, match="--freezing-level-m"):
        estimate_bias(*alone)
    no_band = replace(pair[1], bright_band_m=pair[1].bright_band_m * np.nan)
    results = (
        estimate_bias(*pair),
        estimate_bias(pair[0], no_band),
        estimate_bias(*alone, freezing_level_m=4800),
    )
    for found, source in zip(results, ("bright band", "freezing level", "user"), strict=True):
        assert found.details["melting_layer"]["source"] == source
        assert found.samples["height_m"].max() < 4200  # Where the simulated snow has all melted.


def test_x_band_leaves_out_samples_behind_rain(simulated):
    found = estimate_bias(*read_pair(*simulated(band="X", cover=0.4)), max_attenuation_db=1)
    assert found.filters.set_index("filter").loc["behind attenuating rain", "removed"] > 0
    assert found.samples["attenuation_db"].max() <= 1.01 and found.bias_db == approx(-4, abs=0.3)


@pytest.mark.parametrize("start", [220.0, 340.0])
def test_a_blocked_sector_is_found_and_left_out(simulated, start):
    found = estimate_bias(*read_pair(*simulated(blocked=(start, 40.0, 1.6), cover=0.95)))
    (sector,) = found.details["blocked_sectors"]
    # Only the part of the sector that has rain on a low sweep can be seen to be blocked.
    first, last = ((sector[end] - start + 180) % 360 - 180 for end in ("start_deg", "end_deg"))
    assert -5 <= first < last <= 45 and last - first >= 20
    low = found.samples.query("used and elevation_deg < 1.6")
    assert not ((low["azimuth_deg"] - start) % 360).between(3, 37).any()  # Its edges are soft.
    assert codes(found) == ["blocked-sector"] and found.bias_db == approx(-4, abs=0.15)


@pytest.mark.parametrize(("elevation", "fault_db"), [(0.7, -4), (0.7, 4), (2.0, 5), (2.0, -5)])
def test_a_faulty_sweep_is_named_and_left_out(pair, elevation, fault_db):
    spoilt = edit_gates(pair[0], lambda s: s.dbz + fault_db * (s.elevation_deg == elevation))
    found = estimate_bias(spoilt, pair[1])
    assert [s["elevation_deg"] for s in found.details["sweeps"] if not s["used"]] == [elevation]
    assert any(f"{elevation:g}° sweep is faulty" in warning for warning in found.warnings)
    assert found.bias_db == approx(-4, abs=0.15)


def test_sweeps_that_disagree_beyond_explanation_widen_the_interval(pair):
    """No blockage makes higher sweeps read lower."""
    tilted = edit_gates(pair[0], lambda sweep: sweep.dbz - min(sweep.elevation_deg, 5))
    clean, found = estimate_bias(*pair), estimate_bias(tilted, pair[1])
    assert not codes(clean) and "sweeps-disagree" in codes(found)
    assert found.ci_db > 4 * clean.ci_db


def test_the_user_can_exclude_sweeps_and_sectors(pair):
    found = estimate_bias(*pair, exclude_sweeps_deg="1.3 2", exclude_sectors_deg="300-60")
    assert not found.samples["elevation_deg"].isin([1.3, 2]).any()
    assert found.samples["azimuth_deg"].between(60, 300).all()
    assert found.filters["left"].iloc[-1] == found.n
    with pytest.raises(radarlib.InputError, match="no 1.6° sweep"):
        estimate_bias(*pair, exclude_sweeps_deg=[1.6])


def test_band_and_beam_width_are_never_guessed_silently(pair):
    unstated = replace(pair[0], band=None, beamwidth_deg=None)
    band, width = estimate_bias(unstated, pair[1]).warnings[:2]
    assert "--band" in band and "--beamwidth-deg" in width
    with pytest.raises(radarlib.InputError, match="Ka band"):
        estimate_bias(replace(pair[0], band="Ka"), pair[1])


def test_a_faulty_sweep_gives_the_result_of_excluding_it(pair):
    ground = edit_gates(pair[0], lambda s: s.dbz - 6 * (s.elevation_deg == 2))
    found = estimate_bias(ground, pair[1])
    excluded = estimate_bias(ground, pair[1], exclude_sweeps_deg=[2])
    for name in ("bias_db", "ci_db", "sigma_db"):
        assert getattr(found, name) == approx(getattr(excluded, name), abs=0.03)
    assert found.details["phases"]["rain"]["n"] == approx(excluded.n, rel=0.02)
    assert codes(found) == ["faulty-sweep"]
    (joint,) = fit_radar([joint_input("one", found)])["biases"]
    assert (joint["bias_db"], joint["ci_db"]) == approx((found.bias_db, found.ci_db), abs=1e-6)


def test_two_faulty_sweeps_are_both_left_out(pair):
    ground = edit_gates(pair[0], lambda s: s.dbz + {1.3: -7, 2.8: 4}.get(s.elevation_deg, 0))
    found = estimate_bias(ground, pair[1])
    assert [s["elevation_deg"] for s in found.details["sweeps"] if s["faulty"]] == [1.3, 2.8]
    assert found.bias_db == approx(-4, abs=0.15)


def test_of_two_sweeps_that_differ_neither_is_called_faulty(pair):
    ground = edit_gates(pair[0], lambda s: s.dbz - 5 * (s.elevation_deg == 2))
    found = estimate_bias(replace(ground, sweeps=ground.sweeps[1:3]), pair[1])
    assert "sweeps-disagree" in codes(found) and "faulty-sweep" not in codes(found)
    assert abs(found.bias_db + 4) < found.ci_db


def test_a_sweep_that_was_scanned_too_late_is_named(pair):
    sweeps = list(pair[0].sweeps)
    delay = np.timedelta64(20, "m")
    sweeps[2] = replace(sweeps[2], start=sweeps[2].start + delay, end=sweeps[2].end + delay)
    found = estimate_bias(replace(pair[0], sweeps=tuple(sweeps)), pair[1])
    (warning,) = [one for one in found.warnings if one.code == "sweep-dropped"]
    assert warning.startswith("The 2° sweep") and "too far apart in time" in warning
