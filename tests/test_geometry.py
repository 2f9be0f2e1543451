import numpy as np
import pytest
from pytest import approx
from xradar.georeference import antenna_to_cartesian

from radarlib import Site, geometry
from radarlib.bands import ku_to_band


@pytest.mark.parametrize("elevation", [-0.2, 0.5, 10.0, 32.0])
def test_gates_lie_where_xradar_puts_them(elevation):
    ranges = np.array([1e3, 40e3, 110e3])
    _, north, up = antenna_to_cartesian(ranges, 0.0, elevation, site_altitude=175.0)
    distance, height = geometry.gate_position(ranges, elevation, 175.0)
    assert distance == approx(north, abs=5)  # xradar measures the arc at the antenna's height.
    assert height == approx(up, abs=0.1)
    assert geometry.beam_height(distance, elevation, 175.0) == approx(up, abs=0.1)


def test_a_level_beam_climbs_by_the_textbook_amount():
    assert geometry.beam_height(np.array(100e3), 0.0, 0.0) == approx(
        100e3**2 / 2 / 8494667, abs=0.1
    )


def test_projection_has_the_length_of_a_degree_also_across_180():
    x, y = geometry.project(Site(0, 179.5, 0), np.array([1.0, 0.0]), np.array([179.5, -179.5]))
    assert (x[0], y[0], x[1], y[1]) == approx((0, 110_574, 111_319, 0), abs=1)


def test_rays_lean_towards_nadir():
    x, y = np.array([[-5e3, 0, 5e3]]), np.zeros((1, 3))
    east, north = geometry.parallax(x, y, np.array([[-45.0, 0, 45]]))
    assert east[0] == approx([1, 0, -1]) and north[0] == approx([0, 0, 0])


def test_edge_zenith_angle_and_beam_width():
    assert geometry.ray_zenith_deg(np.array(24), 405e3) == approx(18.15, abs=0.02)
    # At the half-power angle, the two-way pattern is a quarter.
    assert np.exp(-0.5 * (0.5 / geometry.two_way_sigma(1.0)) ** 2) == approx(0.25)


def test_band_conversions_meet_their_published_check_values():
    ku = np.array([20.0, 25, 30, 35, 40])
    assert ku_to_band(ku, "S") - ku == approx([-0.04, -0.21, -0.44, -0.72, -1.04], abs=0.006)
    assert [ku_to_band(np.array(30.0), band) for band in "CX"] == approx([29.38, 29.34], abs=0.006)
    assert ku_to_band(np.array(30.0), "S", "snow") == approx(30 + 0.174 + 0.405 - 1.242 + 1.2798)
    assert ku_to_band(np.array(-np.inf), "C") == -np.inf


def test_the_bands_differ_as_t_matrix_scattering_of_real_drops_says():
    ku = np.array([15.0, 20, 25, 30, 35, 40])
    s_band, c_band, x_band = (ku_to_band(ku, band) for band in "SCX")
    assert c_band - s_band == approx([-0.05, -0.08, -0.12, -0.18, -0.29, -0.43], abs=0.01)
    assert x_band - s_band == approx([-0.14, -0.23, -0.36, -0.50, -0.44, -0.03], abs=0.3)


def test_snow_reads_lower_the_shorter_the_wavelength_and_alike_where_it_is_weak():
    ku = np.arange(15.0, 41)
    s_band, x_band = (ku_to_band(ku, band, "snow") - ku for band in "SX")
    assert (x_band > 0).all() and (x_band < s_band + 0.02).all() and s_band[:6].max() < 0.3
