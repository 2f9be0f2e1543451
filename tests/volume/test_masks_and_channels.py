"""Masked gates, faulty polarimetric channels, and steps or settings that leave no bias."""

import numpy as np
import pytest
from pytest import approx

import radarlib
from radarlib import InputError, UnusableOverpassError, estimate_bias, volume
from radarlib.cappi import cressman_cappi
from radarlib.geometry import gate_position
from radarlib.volume.polarimetry import without_faulty_rhohv
from tests.helpers import edit_gates
from tests.volume.test_polarimetry import codes, with_moments


@pytest.fixture(scope="module")
def real_pair(brisbane):
    ground, overpass = radarlib.read_pair(*brisbane["v05"])
    return ground, overpass, estimate_bias(ground, overpass)


@pytest.fixture(scope="module")
def x_band(simulated):
    ground, overpass = radarlib.read_pair(*simulated(band="X", mean_dbz=30.0, alpha_db_deg=0.28))
    return ground, overpass, estimate_bias(ground, overpass)


@pytest.mark.parametrize("top_m", [3000, 3500])
@pytest.mark.parametrize("stored_as", [np.nan, -np.inf], ids=["not measured", "as in Py-ART"])
def test_gates_masked_above_the_rain_are_no_sign_of_clutter(real_pair, stored_as, top_m):
    ground, overpass, whole = real_pair

    def liquid(sweep):
        height_m = gate_position(sweep.range_m, sweep.elevation_deg, ground.site.altitude_m)[1]
        return np.where(height_m > top_m, np.float32(stored_as), sweep.dbz)

    found = estimate_bias(edit_gates(ground, liquid), overpass)
    assert found.bias_db == approx(whole.bias_db, abs=0.15) and found.n > 0.7 * whole.n
    assert "not-weather" not in codes(found)


def test_a_masked_sector_overhead_and_masked_rays_beside_take_no_rain(pair):
    def mask(sweep):
        ray = np.arange(len(sweep.dbz))[:, None] + np.zeros(sweep.dbz.shape, int)
        return (ray % 8 != 0) & (ray < 90) | (ray > 180) & (sweep.elevation_deg > 1.5)

    assert volume.prepare(pair[0].masked(mask), pair[1]).not_weather < 0.002


@pytest.mark.parametrize(("mean", "sigma"), [(0.75, 0.03), (0.65, 0.05), (0.85, 0.03)])
def test_a_faulty_correlation_is_ignored(real_pair, mean, sigma):
    ground, overpass, whole = real_pair
    rng = np.random.default_rng(0)
    faulty = with_moments(ground, rhohv=lambda s: rng.normal(mean, sigma, s.dbz.shape))
    found = estimate_bias(faulty, overpass)
    assert found.bias_db == whole.bias_db and codes(found) - codes(whole) == {"rhohv-faulty"}


@pytest.mark.parametrize("pattern", ["reported/KTLX*", "ground/odim/volume.h5", "reported/KNMI*"])
def test_a_real_volume_of_mostly_clutter_keeps_its_correlation(real, pattern):
    ground = radarlib.read_ground(real(pattern))
    assert ground.sweeps[0].rhohv is not None and without_faulty_rhohv(ground) is ground


def test_a_phase_that_falls_with_range_is_reversed(x_band):
    ground, overpass, whole = x_band
    found = estimate_bias(with_moments(ground, phidp_deg=lambda s: -s.phidp_deg), overpass)
    assert found.details["attenuation"]["phase"] == "used"
    assert found.bias_db == approx(whole.bias_db, abs=0.01)


def test_a_phase_is_used_unless_it_is_missing_in_much_of_the_rain(x_band):
    ground, overpass, whole = x_band
    low = with_moments(ground, phidp_deg=lambda s: s.phidp_deg if s.elevation_deg < 4 else None)
    found = estimate_bias(low, overpass)
    assert found.details["attenuation"]["phase"] == "used"
    assert found.bias_db == approx(whole.bias_db, abs=0.1)
    last = ground.sweeps[-1]
    only_last = with_moments(ground, phidp_deg=lambda s: s.phidp_deg if s is last else None)
    assert "phase is missing on some sweeps" in " ".join(
        estimate_bias(only_last, overpass).warnings
    )


@pytest.mark.parametrize("method", ["volume", "paper"])
def test_a_conversion_that_gives_no_dbz_is_named(pair, method):
    wrong = {"linear Z": lambda z, _: 10 ** (z / 10), "only the difference": lambda z, _: -z / 50}
    for cause, conversion in wrong.items():
        with pytest.raises(InputError, match=cause):
            estimate_bias(*pair, method=method, conversion=conversion)


def test_a_cappi_with_two_times_is_named(pair):
    cappi = cressman_cappi(pair[0]).expand_dims(time=2)
    with pytest.raises(InputError, match="2 values of time"):
        estimate_bias(*pair, method="paper", cappi=cappi)


def test_a_mask_by_a_moment_that_the_radar_lacks_is_named(pair):
    with pytest.raises(InputError, match="no rhohv"):
        pair[0].masked(lambda sweep: sweep.rhohv < 0.9)


@pytest.mark.parametrize(
    "settings",
    [
        {"min_dbz": 55, "max_dbz": 60},
        {"max_dbz": 5, "min_dbz": 0},
        {"min_range_m": 109_900},
        {"max_range_m": 15_100},
        {"min_samples": 50_000},
        {"max_gap_s": 0},
        {"max_attenuation_db": 0},
        {"min_elevation_deg": 20},
        {"satellite_threshold_dbz": 70, "method": "paper"},
        {"gate_threshold_dbz": 70, "method": "paper"},
        {"max_interval_db": 0.001, "method": "paper"},
    ],
    ids=lambda settings: next(iter(settings)),
)
def test_a_setting_that_removes_every_sample_is_named(pair, settings):
    name, value = next(iter(settings.items()))
    with pytest.raises(UnusableOverpassError, match=f"{name} (=|is) {value:g}") as refusal:
        estimate_bias(*pair, **settings)
    assert "rainier" not in str(refusal.value)


def test_a_misspelt_weight_is_refused_and_other_columns_pass(pair):
    scene = volume.prepare(*pair)
    pairs = volume.match(scene)
    for name in ("weights", "Weight", "wieght", "weigth", " weight", "WGT"):
        with pytest.raises(InputError, match="Did you mean weight"):
            volume.fit(scene, pairs.assign(**{name: 1.0}))
    others = pairs.assign(height=1, width=1, old_weight=0, note="mine").rename(columns={"note": 7})
    assert volume.fit(scene, others).bias_db == volume.fit(scene, pairs).bias_db
