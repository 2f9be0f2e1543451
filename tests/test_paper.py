from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import radarlib
from radarlib import paper
from tests.helpers import edit_gates, random_volume


def brute_force(volume, point, radius_h, radius_z, linear):
    """Equations 1 to 3 as the paper writes them, for one grid point."""
    total = weights = 0.0
    earth = 6371e3 * 4 / 3
    for sweep in volume.sweeps[1:]:  # The paper leaves out its 0° sweep.
        r, angle, centre = sweep.range_m, np.radians(sweep.elevation_deg), earth + 300
        from_centre = np.sqrt(r**2 + centre**2 + 2 * r * centre * np.sin(angle))
        arc, azimuth = (
            earth * np.arcsin(r * np.cos(angle) / from_centre),
            np.radians(sweep.azimuth_deg),
        )
        x, y = np.outer(np.sin(azimuth), arc) - point[0], np.outer(np.cos(azimuth), arc) - point[1]
        z = from_centre - earth - point[2]
        psi = np.arctan(z / np.hypot(x, y))
        radius = radius_h * radius_z / np.hypot(radius_h * np.sin(psi), radius_z * np.cos(psi))
        distance = np.sqrt(x**2 + y**2 + z**2)
        near = (distance < radius) & (sweep.dbz >= 12)
        weight, dbz = (
            ((radius**2 - distance**2) / (radius**2 + distance**2))[near],
            sweep.dbz[near].astype(float),
        )
        total, weights = (
            total + weight @ (10 ** (dbz / 10) if linear else dbz),
            weights + weight.sum(),
        )
    if not weights:
        return np.nan
    mean = 10 * np.log10(total / weights) if linear else total / weights
    return mean if mean > 15 else np.nan


@pytest.mark.parametrize(
    ("seed", "averaging", "radius_h", "radius_z"),
    [(0, "linear", 3000, 1000), (1, "dbz", 3000, 1000), (2, "linear", 1300, 400)],
)
def test_cappi_equals_equations_1_to_3(seed, averaging, radius_h, radius_z):
    volume = random_volume(seed)
    grid = radarlib.cressman_cappi(
        volume,
        averaging=averaging,
        radius_h_m=radius_h,
        radius_z_m=radius_z,
        domain_m=16e3,
        min_level_m=500,
        level_spacing_m=875,
    )
    points = [(x, y, z) for z in grid.z.values for y in grid.y.values for x in grid.x.values]
    expected = [brute_force(volume, p, radius_h, radius_z, averaging == "linear") for p in points]
    assert 100 < np.isfinite(expected).sum() < len(points)
    np.testing.assert_allclose(grid.values.ravel(), expected, atol=1e-8)


def test_the_default_grid_is_the_papers():
    grid = radarlib.cressman_cappi(random_volume(0))
    assert grid.shape == (9, 71, 71) and grid.z.values[[0, -1]].tolist() == [2000, 4000]


def test_a_huge_grid_is_refused():
    with pytest.raises(radarlib.InputError, match="limit is 50,000,000"):
        radarlib.cressman_cappi(random_volume(0), domain_m=500e3, grid_spacing_m=50)


@pytest.mark.parametrize("averaging", ["linear", "dbz"])
def test_three_points_weighted_by_inverse_distance(averaging):
    axis, grid = np.arange(-3, 4) * 1000.0, np.full((2, 7, 7), 99.0)
    grid[:, 3, 3], grid[:, 3, 4], grid[:, 4, 3] = 20, 30, [40, np.nan]
    settings = radarlib.PaperSettings(averaging=averaging)
    found = paper.at_footprints(grid, axis, np.array([300.0]), np.array([400.0]), settings)
    weight = 1 / np.array([500, np.hypot(700, 400), np.hypot(300, 600)])
    in_z, in_dbz = (
        np.average([1e2, 1e3, 1e4], weights=weight),
        np.average([20, 30, 40], weights=weight),
    )
    assert found[0, 0] == approx(10 * np.log10(in_z) if averaging == "linear" else in_dbz)
    assert np.isnan(found[0, 1])


def test_satellite_average_takes_bins_within_1_km_and_over_the_threshold(pair):
    dbz = np.full((1, 1, 80), -np.inf, "f4")
    dbz[0, 0, [3, 4, 8, 9, 12, 13]] = 50, 30, 16.9, np.nan, 20, 19  # Bins of 250 m.
    levels = paper.satellite_levels(replace(pair[1], dbz=dbz), radarlib.PaperSettings())[0, 0]
    assert levels[0] == approx(10 * np.log10((1000 + 100) / 2))
    assert np.isnan(levels[1])  # The mean of 20 and 19 dBZ is not over 20.


# From an independent implementation, with the tolerances that it states.
@pytest.mark.parametrize(
    ("case", "n", "mean", "bias", "sigma", "bias_in_dbz"),
    [
        ("2010", 865, 30.24, 1.93, 2.77, -3.69),
        ("v04", 631, 22.65, -1.18, 2.44, -1.90),
        ("v05", 770, 23.16, -2.20, 2.26, -2.95),
        ("subic", 1377, 29.99, -4.97, 2.91, -5.92),
    ],
)
def test_real_overpasses(request, real, case, n, mean, bias, sigma, bias_in_dbz):
    if case == "subic":
        pair = radarlib.read_pair(real("subic/ground/*"), real("subic/*.HDF"))
    else:
        pair = radarlib.read_pair(*request.getfixturevalue("brisbane")[case])
    found = radarlib.estimate_bias(*pair, "paper")
    assert found.n == approx(n, rel=0.05)
    assert (found.mean_satellite_dbz, found.bias_db, found.sigma_db) == approx(
        (mean, bias, sigma), abs=0.15
    )
    assert radarlib.estimate_bias(*pair, "paper", averaging="dbz").bias_db == approx(
        bias_in_dbz, abs=0.15
    )


def test_brisbane_2010_by_level(brisbane):
    levels = radarlib.estimate_bias(*radarlib.read_pair(*brisbane["2010"]), "paper").levels
    assert list(levels["n"]) == approx([104, 102, 102, 100, 97, 95, 93, 88, 84], rel=0.05)
    assert list(levels["bias_db"]) == approx(
        [2.13, 2.10, 2.03, 1.94, 1.86, 1.77, 1.82, 1.87, 1.83], abs=0.15
    )
    assert list(levels["ci_db"]) == approx(
        [0.56, 0.55, 0.53, 0.53, 0.52, 0.52, 0.58, 0.62, 0.65], abs=0.02
    )


def test_the_l_rule_drops_levels_from_the_bias(brisbane):
    pair = radarlib.read_pair(*brisbane["2010"])
    found = radarlib.estimate_bias(*pair, "paper", max_interval_db=0.57)
    assert found.bias_db == approx(np.mean([2.13, 2.10, 2.03, 1.94, 1.86, 1.77]), abs=0.01)
    assert "3.5, 3.75, 4 km" in found.warnings[0]


def test_sweeps_under_the_lowest_elevation_are_left_out(pair):
    spoilt = edit_gates(pair[0], lambda sweep: sweep.dbz + 20 * (sweep.elevation_deg < 3))
    bias = [
        radarlib.estimate_bias(v, pair[1], "paper", min_elevation_deg=3).bias_db
        for v in (pair[0], spoilt)
    ]
    assert bias[0] == bias[1] < radarlib.estimate_bias(spoilt, pair[1], "paper").bias_db - 1


@pytest.mark.parametrize("averaging", ["linear", "dbz"])
@pytest.mark.parametrize("dbz", [15.0, 20.0, 23.5])
def test_a_mean_that_equals_its_threshold_is_dropped_whatever_the_rounding(pair, dbz, averaging):
    volume = edit_gates(pair[0], lambda sweep: np.full_like(sweep.dbz, dbz))
    overpass = replace(pair[1], dbz=np.full_like(pair[1].dbz, dbz))
    for limit, kept in ((dbz, False), (dbz - 0.001, True)):
        chosen = {"averaging": averaging, "bin_threshold_dbz": 10, "domain_m": 30_000}
        chosen |= {"cappi_threshold_dbz": limit, "satellite_threshold_dbz": limit}
        assert np.isfinite(radarlib.cressman_cappi(volume, **chosen)).any() == kept
        levels = paper.satellite_levels(overpass, radarlib.PaperSettings(**chosen))
        assert np.isfinite(levels).any() == kept
