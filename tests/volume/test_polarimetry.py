"""Attenuation from differential phase, and the correlation's test for weather."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import radarlib
from radarlib import estimate_bias
from radarlib.melting import MeltingLayer
from radarlib.simulate.draws import random_scenario
from radarlib.simulate.trials import observed
from radarlib.volume.polarimetry import phase_paths_db, weather_only
from radarlib.volume.rings import join_gates
from tests.helpers import NOON
from tests.volume import phase_peer

HEAVY = {"band": "C", "mean_dbz": 33.0, "cover": 0.9, "alpha_db_deg": 0.11, "weak_clutter": 0.05}
RANGE_M = np.arange(125, 100_000, 250.0)
AZIMUTH_DEG = np.arange(360) + 0.5
FOLDED = {"phase_offset_deg": 170.0, "phase_fold_deg": 180.0, "phase_transient_deg": 30.0}


@pytest.fixture(scope="module")
def dual(simulated):
    return radarlib.read_pair(*simulated(**HEAVY, **FOLDED))


@pytest.fixture(scope="module")
def x_band(simulated):
    """Heavy rain, with a system offset that varies by 10° × sin(azimuth)."""
    ripple_deg = tuple((10 * np.sin(np.radians(np.arange(0, 360, 10)))).tolist())
    files = simulated(band="X", mean_dbz=30.0, alpha_db_deg=0.28, phase_ripple_deg=ripple_deg)
    return radarlib.read_pair(*files)


def with_moments(volume, **edits):
    sweeps = (replace(s, **{name: f(s) for name, f in edits.items()}) for s in volume.sweeps)
    return replace(volume, sweeps=tuple(sweeps))


def codes(estimate):
    return {warning.code for warning in estimate.warnings}


def propagation_deg(sweep, band, alpha_db_deg, altitude_m=0):
    """Return the rings, and the phase that counts as attenuation on each (ray, ring)."""
    rings = join_gates(sweep, altitude_m, 100e3, 9000, -30)
    (path_db,), _ = phase_paths_db([sweep], [rings], band, MeltingLayer(3500, 4200, "given"))
    return rings, path_db / alpha_db_deg


def x_band_sweep(true_dbz, added_deg, fold_deg=360):
    """Return a simulated sweep that reads 5 dB low, and the true propagation phase of its gates."""
    loss_db_km = 1.3e-4 * 10 ** (0.079 * true_dbz)
    pia_db = 2 * 0.25 * (loss_db_km.cumsum(axis=1) - loss_db_km / 2)
    noise_deg = np.random.default_rng(0).normal(0, 3, pia_db.shape)
    phase_deg = (pia_db / 0.28 + added_deg + noise_deg) % fold_deg
    dbz = (true_dbz - pia_db - 5).astype("f4")
    sweep = radarlib.Sweep(0.5, NOON, NOON, "DBZH", AZIMUTH_DEG, RANGE_M, dbz, phidp_deg=phase_deg)
    return sweep, pia_db / 0.28


@pytest.mark.parametrize(("fold_deg", "offset_deg"), [(180, 0), (180, 120), (360, 355), (360, 90)])
def test_the_rise_is_freed_of_offset_folds_noise_bumps_and_the_near_turn(fold_deg, offset_deg):
    true_deg = np.interp(RANGE_M, [30e3, 80e3], [0, 250])
    bump_deg = 15 * (np.abs(RANGE_M - 24_000) < 900) - 30 * np.exp(-RANGE_M / 2500)
    rng = np.random.default_rng(0)
    raw_deg = offset_deg + true_deg + bump_deg + rng.normal(0, 3, (360, 400))
    raw_deg[:, 340:348] = rng.uniform(0, 360, (360, 8))
    dbz = np.where((RANGE_M > 30e3) & (RANGE_M < 80e3), 45, 20) * np.ones((360, 1), "f4")
    sweep = radarlib.Sweep(0, NOON, NOON, "DBZH", AZIMUTH_DEG, RANGE_M, dbz)
    rings, found_deg = propagation_deg(replace(sweep, phidp_deg=raw_deg % fold_deg), "C", 0.08)
    expected_deg = np.interp(rings.distance_m, RANGE_M, true_deg)
    assert np.abs(found_deg.mean(axis=0) - expected_deg).max() < 2


@pytest.mark.parametrize("turn_deg", [0, 40, -40])
@pytest.mark.parametrize("waves", [0, 1, 3])
@pytest.mark.parametrize("shower_dbz", [25, 44])
def test_a_shower_near_the_site_counts_but_a_turn_and_a_varying_offset_do_not(
    shower_dbz, waves, turn_deg
):
    azimuth = np.radians(AZIMUTH_DEG)[:, None]
    away_km = np.abs(RANGE_M / 1000 * np.exp(1j * azimuth) - 4j)
    true_dbz = np.maximum(shower_dbz - (away_km / 4) ** 2, 28 + 4 * np.cos(azimuth + RANGE_M / 9e3))
    added_deg = 170 + 10 * np.sin(waves * azimuth) - turn_deg * np.exp(-RANGE_M / 3500)
    sweep, true_deg = x_band_sweep(true_dbz, added_deg, fold_deg=180)
    rings, found_deg = propagation_deg(sweep, "X", 0.28)
    error_deg = found_deg[:, 20:60] - true_deg[:, 80:240].reshape(360, 40, 4).mean(axis=2)
    by_sector_deg = error_deg.reshape(12, -1).mean(axis=1)
    # Under a turn, the rain law gives the near loss. Its exponent is 0.02 above the one used here,
    # which is 8 % over the 16 dB from the widespread rain to the shower.
    law_error_deg = 0.08 * true_deg[:, 80].mean() if turn_deg else 0
    assert np.abs(by_sector_deg).max() < 1.5 + law_error_deg  # 1.5° is 0.4 dB.


def test_rain_near_the_radar_is_measured_by_its_phase_where_the_reflectivity_misleads():
    in_core = (np.abs(AZIMUTH_DEG - 90)[:, None] < 30) & (np.abs(RANGE_M - 8000) < 3000)
    sweep, true_deg = x_band_sweep(np.where(in_core, 46.0, 27.0), 50)
    sweep = replace(sweep, dbz=sweep.dbz - 8 * in_core)
    _, found_deg = propagation_deg(sweep, "X", 0.28)
    assert true_deg[90, 120] > 20
    assert found_deg[70:110, 30].mean() == approx(true_deg[90, 122], abs=1.5)


@pytest.mark.parametrize("name", ["Corozal", "Surgavere"])
def test_the_near_turn_of_a_real_iris_radar_is_not_taken_for_attenuation(real, name):
    """Rain under 30 dBZ turns the phase by under 0.2° a km at C band, and these turn it by 30°."""
    volume = radarlib.read_ground(list(real(phase_peer.FILES[name][0])))
    sweep = weather_only(volume.distinct_sweeps()[0])
    rings, found_deg = propagation_deg(sweep, "C", 0.08, volume.site.altitude_m)
    is_near = rings.distance_m < 20e3
    near_z = rings.power[:, is_near]
    in_light_rain = (near_z.max(axis=1) < 1000) & ((near_z > 10).sum(axis=1) >= 10)
    assert in_light_rain.sum() >= 10
    assert abs(np.median(found_deg[in_light_rain, is_near.sum()])) < 2


def test_the_rise_on_real_rays_is_py_arts(real):
    found = [phase_peer.rises_deg(real(name), fold) for name, fold in phase_peer.FILES.values()]
    ours, theirs = np.concatenate(found, axis=1)
    assert len(ours) > 500 and theirs.max() > 60
    assert np.mean(np.abs(ours - theirs) <= np.maximum(3, 0.1 * theirs)) >= 0.9


def test_alpha_is_fitted_and_the_bias_is_right(dual):
    found = estimate_bias(*dual)
    loss = found.details["attenuation"]
    assert loss["source"] == "phase" and abs(loss["alpha_db_deg"] - 0.11) < loss["alpha_ci_db_deg"]
    assert loss["alpha_ci_db_deg"] < 0.04 and "attenuation-corrected" not in codes(found)
    assert found.bias_db == approx(-4, abs=0.2)
    assert estimate_bias(dual[0].offset(-6), dual[1]).bias_db == approx(found.bias_db - 6, abs=0.1)


def test_with_phase_more_attenuation_is_admitted_unless_the_user_sets_a_limit(x_band):
    def largest_db(**settings):
        return estimate_bias(*x_band, **settings).samples["attenuation_db"].max()

    assert largest_db() > 3
    assert 1.5 < largest_db(max_attenuation_db=2) < 2.2  # α is fitted once more after the choice.
    assert 1.5 < largest_db(polarimetry="no") < 2.2


def test_an_offset_that_varies_with_azimuth_leaves_an_x_band_bias_alone(x_band):
    ground, overpass = x_band

    def even(sweep):
        return (sweep.phidp_deg - 10 * np.sin(np.radians(sweep.azimuth_deg))[:, None]) % 360

    found = estimate_bias(ground, overpass)
    assert found.bias_db == approx(-4, abs=0.3)
    without = estimate_bias(with_moments(ground, phidp_deg=even), overpass)
    assert found.bias_db == approx(without.bias_db, abs=0.05)


def test_a_file_that_is_corrected_already_is_not_corrected_twice(simulated):
    ground, overpass = radarlib.read_pair(*simulated(**HEAVY, phase_offset_deg=40.0))

    def corrected(sweep):
        rise_deg = np.where(sweep.rhohv > 0.95, sweep.phidp_deg - 40, np.nan)
        return sweep.dbz + 0.11 * np.nan_to_num(rise_deg)

    found = estimate_bias(with_moments(ground, dbz=corrected), overpass)
    assert "attenuation-corrected" in codes(found) and found.bias_db == approx(-4, abs=0.2)


def test_an_alpha_that_noise_has_lowered_is_no_sign_of_a_corrected_file():
    found = estimate_bias(*observed(random_scenario(31, "heavy")))
    assert found.details["attenuation"]["source"] == "phase"
    assert "attenuation-corrected" not in codes(found)


@pytest.mark.parametrize("why", ["absent", "flat", "noisy"])
def test_phase_of_no_use_falls_back_on_the_reflectivity(dual, why):
    rng = np.random.default_rng(0)
    phase = {
        "absent": lambda s: None,
        "flat": lambda s: np.full_like(s.dbz, 40),
        "noisy": lambda s: rng.uniform(0, 360, s.dbz.shape).astype("f4"),
    }
    found = estimate_bias(
        with_moments(dual[0], phidp_deg=phase[why], rhohv=lambda s: None), dual[1]
    )
    off = estimate_bias(*dual, polarimetry="no")
    assert (found.bias_db, found.ci_db) == (off.bias_db, off.ci_db)
    assert found.details["attenuation"]["source"] == "reflectivity"
    assert [one.details["attenuation"]["phase"] for one in (found, off)] == [why, "turned off"]
    assert ("phase-noisy" in codes(found)) == (why == "noisy")
    assert ("phase-unused" in codes(found)) == (why == "flat")


def test_a_low_correlation_makes_an_echo_unmeasured_and_leaves_no_echo_alone():
    dbz = np.array([[30, 30, -np.inf, 30]], "f4")
    rhohv = np.array([[0.99, 0.5, 0.1, np.nan]], "f4")
    sweep = radarlib.Sweep(0, NOON, NOON, "DBZH", np.zeros(1), np.arange(4), dbz, rhohv=rhohv)
    np.testing.assert_equal(weather_only(sweep).dbz, [[30, np.nan, -np.inf, 30]])
    np.testing.assert_equal(weather_only(replace(sweep, rhohv=rhohv * 0)).dbz, dbz)
