from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import radarlib
from radarlib import estimate_bias, read_pair
from radarlib.simulate import trials
from radarlib.simulate.rain import RainField
from tests.helpers import cut_off, edit_gates, rewrite_granule


def test_accuracy_on_a_quick_subset_of_the_held_out_trials():
    scores = trials.score(trials.run_trials(trials.HELD_OUT_SEEDS[:16])).set_index("method")
    volume = scores.loc["volume"]
    assert volume["answered"] == 16 and volume["rms_db"] <= 0.2 < scores.loc["paper", "rms_db"]
    assert volume["covered_pct"] >= 90 and volume["median_ci_db"] <= 0.6


@pytest.mark.parametrize(("band", "conversion_db"), [("S", -0.44), ("C", -0.63), ("X", -0.66)])
def test_uniform_rain_by_hand(pair, band, conversion_db):
    """No simulator: 30 dBZ at Ku band, and a radar that reads 28 with its attenuation corrected."""
    volume = replace(
        edit_gates(pair[0], lambda s: np.where(s.range_m < 1000, 0, 28 + 0 * np.ones_like(s.dbz))),
        band=band,
    )
    overpass = replace(pair[1], dbz=np.full_like(pair[1].dbz, 30))
    found = estimate_bias(volume, overpass)
    assert found.bias_db == approx(28 - (30 + conversion_db), abs=0.02)


def test_the_wind_is_found_and_its_scatter_removed(simulated):
    windy = {"rain": "convective", "wind_ms": 30.0, "gap_s": 240.0, "mean_dbz": 30.0}
    pair = read_pair(*simulated(**windy))
    found, still = estimate_bias(*pair), estimate_bias(*pair, max_wind_ms=0)
    drift, planted = found.details["drift"], RainField(radarlib.Scenario(seed=3, **windy)).wind_ms
    assert drift["applied"] and (drift["east_ms"], drift["north_ms"]) == approx(planted, abs=1)
    assert found.sigma_db < still.sigma_db / 2 and found.ci_db < still.ci_db


def test_no_drift_is_applied_in_calm_air(simulated):
    assert not estimate_bias(*read_pair(*simulated(wind_ms=0.0))).details["drift"]["applied"]


def test_ignoring_parallax_adds_scatter_at_the_swaths_edge(simulated):
    volume, overpass = read_pair(*simulated(rain="convective", track_distance_m=100e3, wind_ms=0.0))
    upright = replace(overpass, zenith_deg=overpass.zenith_deg * 0)
    assert estimate_bias(volume, overpass).sigma_db < 0.8 * estimate_bias(volume, upright).sigma_db


def test_winter_uses_snow_and_says_so(simulated):
    found = estimate_bias(*read_pair(*simulated(freezing_level_m=1200.0)))
    assert found.details["phase"] == "snow" and "dry snow" in found.warnings[0]
    assert found.samples["height_m"].min() > 1200 and found.bias_db == approx(-4, abs=0.25)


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
    found = estimate_bias(*read_pair(*simulated(band="X", cover=0.4)))
    assert found.filters.set_index("filter").loc["behind attenuating rain", "removed"] > 100
    assert found.samples["attenuation_db"].max() <= 1 and found.bias_db == approx(-4, abs=0.3)


@pytest.mark.parametrize("start", [100.0, 340.0])
def test_a_blocked_sector_is_found_and_left_out(simulated, start):
    found = estimate_bias(*read_pair(*simulated(blocked=(start, 40.0, 1.6), cover=0.95)))
    (sector,) = found.details["blocked_sectors"]
    # Only the part of the sector that has rain on a low sweep can be seen to be blocked.
    first, last = ((sector[end] - start + 180) % 360 - 180 for end in ("start_deg", "end_deg"))
    assert -5 <= first < last <= 45 and last - first >= 20
    low = found.samples[found.samples["elevation_deg"] < 1.6]
    assert not ((low["azimuth_deg"] - start) % 360 < 40).any()
    assert "blocked" in found.warnings[0] and found.bias_db == approx(-4, abs=0.15)


@pytest.mark.parametrize(("elevation", "fault_db"), [(0.7, -4), (2.0, 5)])
def test_a_faulty_sweep_is_named_and_left_out(pair, elevation, fault_db):
    volume = edit_gates(pair[0], lambda s: s.dbz + fault_db * (s.elevation_deg == elevation))
    found = estimate_bias(volume, pair[1])
    assert [s["elevation_deg"] for s in found.details["sweeps"] if not s["used"]] == [elevation]
    assert f"{elevation:g}° sweep is faulty" in found.warnings[0]
    assert found.bias_db == approx(-4, abs=0.15)


def test_sweeps_that_disagree_widen_the_interval(pair):
    tilted = edit_gates(pair[0], lambda sweep: sweep.dbz + min(sweep.elevation_deg, 5))
    clean, found = estimate_bias(*pair), estimate_bias(tilted, pair[1])
    assert not clean.warnings and "sweeps disagree" in found.warnings[-1]
    assert found.ci_db > 4 * clean.ci_db


def test_the_user_can_exclude_sweeps_and_sectors(pair):
    found = estimate_bias(*pair, exclude_sweeps_deg="1.3 2", exclude_sectors_deg="300-60")
    assert not found.samples["elevation_deg"].isin([1.3, 2]).any()
    assert found.samples["azimuth_deg"].between(60, 300).all()
    assert found.filters["left"].iloc[-1] == found.n
    with pytest.raises(radarlib.InputError, match="no 1.6° sweep"):
        estimate_bias(*pair, exclude_sweeps_deg=[1.6])


def test_band_and_beam_width_are_never_guessed_silently(pair):
    band, width = estimate_bias(replace(pair[0], band=None, beamwidth_deg=None), pair[1]).warnings
    assert "--band" in band and "--beamwidth-deg" in width
    with pytest.raises(radarlib.InputError, match="Ka band"):
        estimate_bias(replace(pair[0], band="Ka"), pair[1])


def test_the_barest_subset_gives_what_the_whole_granule_gives(brisbane, tmp_path):
    ground, (granule,) = brisbane["v05"]
    kept = ("Latitude", "Longitude", "ScanTime", "SLV/zFactorCorrected")
    bare = rewrite_granule(
        granule, tmp_path / "bare", lambda n, a: a if n.startswith(kept) else None
    )
    whole, subset = (
        estimate_bias(*read_pair(ground, f), freezing_level_m=4100) for f in (granule, bare)
    )
    # The fallback masks other bins than the file does, so the samples differ somewhat.
    assert subset.bias_db == approx(whole.bias_db, abs=whole.ci_db / 2)
    assert subset.filters.set_index("filter").loc["in the satellite's clutter", "removed"] > 100


@pytest.mark.parametrize("case", ["2010", "v04", "v05"])
def test_brisbane_follows_an_offset(brisbane, case):
    volume, overpass = read_pair(*brisbane[case], band="S")
    base = estimate_bias(volume, overpass).bias_db
    for offset in (-10, -3.3, 4, 10):
        shifted = read_pair(*brisbane[case], band="S", offset_db=offset)
        assert estimate_bias(*shifted).bias_db == approx(base + offset, abs=0.1)
    assert estimate_bias(cut_off(volume.offset(-7)), overpass).bias_db == approx(base - 7, abs=0.3)


def test_brisbane_shows_the_satellites_step_from_v04_to_v05(brisbane):
    old, new = (estimate_bias(*read_pair(*brisbane[c], band="S")).bias_db for c in ("v04", "v05"))
    assert 0.7 <= old - new <= 1.6


def test_subic(real):
    found = estimate_bias(*read_pair(real("subic/ground/*"), real("subic/*.HDF"), band="S"))
    sweeps = {sweep["elevation_deg"]: sweep for sweep in found.details["sweeps"]}
    assert sweeps[0.5]["bias_db"] == approx(-1.20, abs=0.5)  # Crisologo et al. (2018)
    assert not sweeps[2.4]["used"] and any("2.4° sweep is faulty" in w for w in found.warnings)
    assert any("sweeps disagree" in warning for warning in found.warnings)
