"""The volume method on real overpasses, with known changes injected into them."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
from matplotlib.text import Text
from pytest import approx

import radarlib
from radarlib import estimate_bias, read_pair
from radarlib import volume as steps
from radarlib.plot import figures
from tests.helpers import cut_off, halves, holed, rewrite_granule, ridge, speckled, turned


def assert_little(moves_db, base):
    """A change that hides samples moves the bias by chance, so each set is judged as a whole."""
    assert np.sqrt(np.mean(np.square(moves_db))) <= 0.25
    assert np.max(np.abs(moves_db)) <= base.ci_db / 3


@pytest.fixture(scope="module", params=["2010", "v05"])
def case(request, brisbane):
    """A Brisbane volume, its overpass, and their estimate."""
    pair = read_pair(*brisbane[request.param], band="S", beamwidth_deg=1)
    return *pair, estimate_bias(*pair)


def test_an_offset_is_followed(case):
    volume, overpass, base = case
    for offset in (-10, 3.3):
        assert estimate_bias(volume.offset(offset), overpass).bias_db == approx(
            base.bias_db + offset, abs=0.1
        )
    assert estimate_bias(cut_off(volume.offset(-7)), overpass).bias_db == approx(
        base.bias_db - 7, abs=0.3
    )


@pytest.mark.parametrize("error_deg", [-3, 3])
def test_a_turn_is_measured_and_leaves_the_bias(case, error_deg):
    volume, overpass, base = case
    found = estimate_bias(turned(volume, error_deg), overpass)
    before, after = (one.details["pointing"]["azimuth_deg"] for one in (base, found))
    assert after - before == approx(error_deg, abs=0.15)
    assert found.bias_db == approx(base.bias_db, abs=0.25)


def test_an_error_of_range_is_measured_and_leaves_the_bias(case):
    volume, overpass, base = case
    sweeps = tuple(replace(s, range_m=s.range_m + 1000) for s in volume.sweeps)
    found = estimate_bias(replace(volume, sweeps=sweeps), overpass)
    before, after = (one.details["pointing"]["range_applied_m"] for one in (base, found))
    assert after - before == approx(-1000, abs=250)
    assert found.bias_db == approx(base.bias_db, abs=0.25)


def test_a_tilt_is_measured(case):
    volume, overpass, base = case
    sweeps = tuple(replace(s, elevation_deg=s.elevation_deg - 0.3) for s in volume.sweeps)
    found = estimate_bias(replace(volume, sweeps=sweeps), overpass)
    before, after = (one.details["pointing"]["elevation_deg"] for one in (base, found))
    assert after - before == approx(0.3, abs=0.1)


def test_a_ridge_in_any_direction_leaves_the_bias(case):
    volume, overpass, base = case
    ridges = (ridge(volume, start, 60, 5, 2) for start in range(0, 360, 30))
    assert_little([estimate_bias(one, overpass).bias_db - base.bias_db for one in ridges], base)


def test_censored_gates_leave_the_bias(case):
    volume, overpass, base = case
    censored = (holed(volume, wind_deg) for wind_deg in range(20, 180, 30))
    assert_little([estimate_bias(one, overpass).bias_db - base.bias_db for one in censored], base)


def test_speckle_leaves_the_bias_and_is_reported(case):
    volume, overpass, base = case
    for seed in range(10):
        found = estimate_bias(speckled(volume, 0.3, seed), overpass)
        assert found.bias_db == approx(base.bias_db, abs=0.25)
    assert found.details["speckle"] == approx(0.3, abs=0.03) and base.details["speckle"] < 0.02
    assert "speckled" in {one.code for one in found.warnings} - {one.code for one in base.warnings}


def test_another_choice_of_samples_stays_well_inside_the_interval(case):
    volume, overpass, base = case
    tried = {"max_range_m": 70000, "min_range_m": 30000, "min_elevation_deg": 1.5, "max_dbz": 40}
    found = [estimate_bias(volume, overpass, **{name: value}) for name, value in tried.items()]
    moves_db = np.array([one.bias_db - base.bias_db for one in found])
    assert np.sqrt(np.mean(moves_db**2)) <= 0.5 and np.abs(moves_db).max() <= base.ci_db / 2


def test_the_halves_of_real_overpasses_agree_and_span_the_whole(brisbane, real):
    subic = real("subic/ground/*"), real("subic/*.HDF")
    disagree = []
    outside = []
    for files in (*brisbane.values(), subic):
        pair = read_pair(*files, band="S", beamwidth_deg=1)
        whole = estimate_bias(*pair)
        for both in halves(*pair).values():
            first, second = (estimate_bias(*pair, **settings) for settings in both)
            low, high = sorted([first.bias_db, second.bias_db])
            disagree.append(high - low > np.hypot(first.ci_db, second.ci_db))
            outside.append(max(low - whole.bias_db, whole.bias_db - high) / whole.ci_db)
    assert len(disagree) == 16 and np.mean(disagree) <= 0.1
    assert max(outside) <= 0.2  # That is 0.25 dB for the surest of them.


def test_brisbane_2014_is_not_called_blocked(brisbane):
    found = estimate_bias(*read_pair(*brisbane["v05"], band="S"))
    worst = min(found.details["odd_areas"], key=lambda area: area["difference_db"])
    assert not found.details["blocked_sectors"] and 90 < worst["azimuth_deg"] < 120


def test_rain_that_does_not_match_is_refused_with_what_to_do(case):
    with pytest.raises(radarlib.UnusableOverpassError, match="do not agree.*check the clock"):
        estimate_bias(turned(case[0], 90), case[1])


def test_the_rain_type_selects(brisbane, real):
    pair = read_pair(*brisbane["2010"], band="S")
    for kind in ("stratiform", "convective"):
        assert set(estimate_bias(*pair, rain_type=kind).samples["rain_type"]) == {kind}
    bare = replace(pair[1], rain_type=None)
    with pytest.raises(radarlib.UnusableOverpassError, match="no rain type"):
        estimate_bias(pair[0], bare, rain_type="stratiform")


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


def test_brisbane_2014_shows_the_satellites_step_and_its_clutter(brisbane):
    old, new = (estimate_bias(*read_pair(*brisbane[c], band="S")) for c in ("v04", "v05"))
    assert 0.7 <= old.bias_db - new.bias_db <= 1.6
    far_off = new.samples.query("satellite_dbz - ground_dbz > 15")
    assert "stray" in set(far_off["left_out"]) and not far_off["used"].any()
    elsewhere = new.samples.query("used and not 90 < azimuth_deg < 120")  # Than the odd area.
    assert (elsewhere["ground_dbz"] - elsewhere["satellite_dbz"]).std() < 1.5


def test_brisbane_2014_states_and_draws_what_it_leaves_out(brisbane):
    pair = read_pair(*brisbane["v05"], band="S")
    found = estimate_bias(*pair)
    said = {warning.code: warning for warning in found.warnings}
    blocked = found.filters.set_index("filter").loc["in a blocked sector", "removed"]
    assert said["blockage-suspected"].startswith(f"{blocked} of {len(found.samples)} samples")
    texts = [text.get_text() for text in figures.matched_samples(found, "").findobj(Text)]
    assert f"{blocked} left out as blocked" in texts
    sector = said["odd-area"].split("give the sector ")[1].split()[0]
    without = estimate_bias(*pair, exclude_sectors_deg=sector)
    assert not without.details["odd_areas"] and without.ci_db < 0.7 * found.ci_db


@pytest.mark.parametrize("sweeps", [slice(2, 3), slice(2, 4)])
def test_one_sweep_or_two_that_agree_are_not_said_to_disagree(brisbane, sweeps):
    ground, overpass = read_pair(*brisbane["2010"], band="S")
    found = estimate_bias(replace(ground, sweeps=ground.sweeps[sweeps]), overpass)
    assert "sweeps-disagree" not in {warning.code for warning in found.warnings}


def test_subic_gets_no_confident_number(real):
    pair = read_pair(real("subic/ground/*"), real("subic/*.HDF"), band="S")
    found = estimate_bias(*pair)
    said = {warning.code: warning for warning in found.warnings}
    assert found.ci_db > 1.5 and "at 2.4°" not in said["sweeps-disagree"]
    assert "2.4° sweep is faulty" in said["faulty-sweep"]
    assert "0.5° sweep" in said["sweep-dropped"]
    excluded = estimate_bias(*pair, exclude_sweeps_deg=[2.4])
    assert (found.bias_db, found.ci_db) == approx((excluded.bias_db, excluded.ci_db), abs=0.15)
    assert found.n == approx(excluded.n, rel=0.02)


def test_a_horizon_leaves_out_what_the_authors_maps_of_subic_do(real):
    """Crisologo et al. (2018) give each gate's quality from a terrain model, and −1.20 dB."""
    quality = {}
    for elevation, path in zip((0.5, 1.5, 2.4), real("subic/blockage/*"), strict=False):
        with h5py.File(path) as file:
            quality[elevation] = file["data"][...]
    # Their quality is 0 where over half of the beam is lost, so the terrain is above its axis.
    skyline = np.max([np.where(q[:, -1] < 0.5, e + 0.3, -1) for e, q in quality.items()], axis=0)
    horizon = list(zip(np.arange(360) + 0.5, skyline, strict=True))
    pair = read_pair(real("subic/ground/*"), real("subic/*.HDF"), band="S", beamwidth_deg=1)
    as_theirs = {"gas_corrected": "yes", "azimuth_error_deg": 0, "elevation_error_deg": 0}
    scene = steps.prepare(*pair, horizon=horizon, **as_theirs)
    fitted = steps.fit(scene, steps.match(scene, steps.align(scene)))
    for elevation in (0.5, 1.5):
        own = fitted.samples[np.isclose(fitted.samples["elevation_deg"], elevation, atol=0.05)]
        own = own[own["left_out"].isin(["", "behind the given horizon"])]
        theirs = quality[elevation][
            own["azimuth_deg"].astype(int), (own["range_m"] // 500).astype(int)
        ]
        hidden = (own["left_out"] != "").to_numpy()
        assert hidden[theirs < 0.5].all() and (theirs < 0.5).sum() > 10
        assert hidden[theirs == 1].mean() < 0.25
    # They took the angles as stored, and added nothing back for gases or rain.
    used = fitted.samples.query("used and elevation_deg < 1")
    as_measured = used["ground_dbz"] - used["attenuation_db"] - used["satellite_dbz"]
    assert as_measured.mean() == approx(-1.20, abs=0.3)
