"""The steps that a researcher can change, and the page that shows how."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import radarlib
from radarlib import InputError, estimate_bias, volume
from radarlib.bands import louf_2019
from radarlib.volume.terrain import horizon_at
from tests.helpers import edit_gates, speckled

PAGE = (Path(__file__).parents[1] / "docs/recipes.md").read_text("utf-8")


def test_the_page_runs_and_each_result_records_its_step(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scope = {}
    for code in re.findall(r"```python\n(.*?)```", PAGE, re.S):
        exec(code, scope)
    steps = {"unconverted": "conversion", "near": "weights", "by_my_cappi": "cappi"}
    for name, step in steps.items():
        assert list(json.loads(json.dumps(scope[name].to_dict()))["user_steps"]) == [step]
        assert scope[name].bias_db == approx(-4, abs=1)
    assert scope["from_pyart"].details["in_memory"]
    assert scope["from_pyart"].bias_db == approx(-4, abs=1)
    assert scope["by_louf"].details["user_steps"] == {"conversion": "louf_2019(C)"}


@pytest.mark.parametrize("method", ["volume", "paper"])
def test_a_conversion_is_applied_to_what_the_samples_call_ku(pair, method):
    plain = estimate_bias(*pair, method, conversion=lambda ku, is_snow: ku)
    raised = estimate_bias(*pair, method, conversion=lambda ku, is_snow: ku + 1 + 5 * is_snow)
    rain = raised.samples.query("height_m < 3000 and range_m < 40e3")
    assert list(rain["satellite_dbz"] - rain["ku_dbz"]) == approx([1] * len(rain), abs=1e-3)
    assert raised.bias_db == approx(plain.bias_db - 1, abs=0.05)


@pytest.mark.parametrize("bad", [lambda ku, snow: ku * np.nan, lambda ku, snow: 30, "louf"])
def test_a_bad_conversion_is_refused(pair, bad):
    with pytest.raises(InputError, match="conversion must"):
        estimate_bias(*pair, conversion=bad)


def test_loufs_curves_are_those_of_gpmmatch():
    """The values are what gpmmatch 1.6.0's convert_gpmrefl_grband_dfr returns."""
    ku_dbz = np.array([20.0, 30.0, 40.0])
    assert louf_2019("S")(ku_dbz, False) == approx([19.053, 28.967, 39.206], abs=0.001)
    assert louf_2019("C")(ku_dbz, False) == approx([19.251, 29.37, 39.883], abs=0.001)


@pytest.fixture(scope="module")
def matched(pair):
    """A radar whose eastern half reads 1 dB higher."""
    uneven = edit_gates(pair[0], lambda s: s.dbz + (s.azimuth_deg[:, None] < 180))
    scene = volume.prepare(uneven, pair[1])
    return scene, volume.match(scene)


def test_weights_multiply_ours_and_zero_is_as_if_dropped(matched):
    scene, pairs = matched
    east = pairs["azimuth_deg"] < 180
    plain = volume.fit(scene, pairs)
    assert volume.fit(scene, pairs.assign(weight=7)).bias_db == approx(plain.bias_db)
    found = volume.fit(scene, pairs.assign(weight=east))
    assert found.bias_db == approx(volume.fit(scene, pairs[east]).bias_db, abs=1e-3)
    assert found.bias_db == approx(-3, abs=0.2) and not found.samples["used"][~east].any()
    leaning = volume.fit(scene, pairs.assign(weight=np.where(east, 1, 0.01)))
    assert leaning.bias_db > plain.bias_db + 0.1
    ratio = (leaning.samples["prior_weight"] / plain.samples["prior_weight"]).groupby(east).median()
    assert list(ratio) == approx([0.01, 1], rel=0.05)


@pytest.mark.parametrize("bad", [-1, np.nan, np.inf, "high"])
def test_bad_weights_are_refused(matched, bad):
    with pytest.raises(InputError, match="column weight"):
        volume.fit(matched[0], matched[1].assign(weight=bad))


def test_only_whole_unfitted_pairs_are_fitted(matched):
    scene, pairs = matched
    samples = volume.fit(scene, pairs).samples
    with pytest.raises(InputError, match="corrected twice"):
        volume.fit(scene, samples)
    with pytest.raises(InputError, match="lack range_m"):
        volume.fit(scene, pairs.drop(columns="range_m"))


@pytest.mark.parametrize("method", ["volume", "paper"])
def test_masked_gates_are_not_measured(pair, method):
    def sector(sweep):
        return np.broadcast_to(sweep.azimuth_deg[:, None] < 90, sweep.dbz.shape)

    spoilt = edit_gates(pair[0], lambda s: s.dbz + 9 * sector(s))
    masked = spoilt.masked(sector)
    found = estimate_bias(masked, pair[1], method)
    assert np.isnan(masked.sweeps[0].dbz[:90]).all() and not np.isnan(spoilt.sweeps[0].dbz).any()
    assert not found.samples.query("range_m > 15e3")["azimuth_deg"].between(15, 75).any()
    assert found.bias_db == approx(estimate_bias(*pair, method).bias_db, abs=0.15)
    assert found.details["user_steps"] == {"masked_gates": 16 * 90 * 130}


def test_a_mask_that_does_not_fit_is_refused(pair):
    for mask in (lambda s: s.dbz, lambda s: s.range_m > 0, [pair[0].sweeps[0].dbz > 0]):
        with pytest.raises(InputError, match="mask"):
            pair[0].masked(mask)


@pytest.mark.parametrize("rain", ["stratiform", "convective"])
def test_speckle_and_a_scattered_mask_leave_the_bias(simulated, rain):
    ground, overpass = radarlib.read_pair(*simulated(rain=rain))
    blanked = speckled(ground, 0.3)
    masks = [a.dbz != b.dbz for a, b in zip(ground.sweeps, blanked.sweeps, strict=True)]
    base_db = estimate_bias(ground, overpass).bias_db
    for changed in (blanked, ground.masked(masks)):
        assert estimate_bias(changed, overpass).bias_db == approx(base_db, abs=0.25)


def test_a_users_cappi_takes_the_place_of_ours(pair):
    ours = estimate_bias(*pair, "paper")
    cappi = radarlib.cressman_cappi(pair[0], domain_m=80_000)
    turned = cappi.transpose("x", "z", "y").isel(y=slice(None, None, -1))
    as_pyart = cappi.assign_coords(z=cappi["z"] - 100, origin_altitude=100).expand_dims("time")
    for given in (turned, as_pyart, lambda volume: cappi):
        assert estimate_bias(*pair, "paper", cappi=given).bias_db == approx(ours.bias_db)
    coarse = cappi[:, 1::2, 1::2] + 2
    assert estimate_bias(*pair, "paper", cappi=coarse).bias_db == approx(ours.bias_db + 2, abs=0.1)


def test_a_cappi_that_does_not_fit_is_refused(pair):
    cappi = radarlib.cressman_cappi(pair[0])
    in_km = cappi.assign_coords(x=cappi["x"] / 1000, y=cappi["y"] / 1000)
    for bad, cause in (
        (cappi.values, "DataArray"),
        (cappi.to_dataset(name="dbz"), "DataArray"),
        (cappi[::2], "2250"),
        (in_km, "in metres"),
        (cappi.where(cappi.x < 0, 9999), "holds 9999"),
        (10 ** (cappi / 10), "not linear Z"),
    ):
        with pytest.raises(InputError, match=cause):
            estimate_bias(*pair, "paper", cappi=bad)
    with pytest.raises(InputError, match="makes no CAPPI"):
        estimate_bias(*pair, cappi=cappi)


@pytest.mark.parametrize("shift_deg", [0, -110, -180, 250])
@pytest.mark.parametrize("step", [1, -1])
def test_two_points_at_one_azimuth_make_an_edge(shift_deg, step):
    rows = [(0, 0.1), (100, 0.1), (100, 2), (120, 2), (120, 0.1), (360, 0.1)]
    horizon = [(azimuth + shift_deg, top) for azimuth, top in rows[::step]]
    found = horizon_at(horizon, np.array([50, 99, 101, 110, 121, 359]) + shift_deg)
    assert found == approx([0.1, 0.1, 2, 2, 0.1, 0.1])
