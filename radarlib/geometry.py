"""The geometry of ground radar beams and satellite rays.

x points east and y north of the radar, in the azimuthal equidistant projection on WGS84. Heights
are above sea level. The ground beam follows the 4/3 Earth radius model (Doviak and Zrnić).
"""

from typing import Any

import numpy as np
from pyproj import Geod

from radarlib.model import Array, Site

__all__ = ["beam_height", "parallax", "project"]

EARTH_RADIUS_M = 6_371_000.0
EFFECTIVE_RADIUS_M = EARTH_RADIUS_M * 4 / 3
SATELLITE_BEAM_DEG = 0.71
"""Beam width of the satellite radars, and the angle between their rays."""

_WGS84 = Geod(ellps="WGS84")


def gate_position(range_m: Array, elevation_deg: float, altitude_m: float) -> tuple[Array, Array]:
    """Locate the gates of a sweep, by the 4/3 Earth model.

    Parameters
    ----------
    range_m
        Slant range of each gate.
    elevation_deg
        Elevation of the beam.
    altitude_m
        Height of the antenna above sea level.

    Returns
    -------
    distance_m, height_m : numpy.ndarray
        Distance from the radar along the ground, and height above sea level.
    """
    elevation = np.radians(elevation_deg)
    across = range_m * np.cos(elevation)
    up = EFFECTIVE_RADIUS_M + altitude_m + range_m * np.sin(elevation)
    return EFFECTIVE_RADIUS_M * np.arctan2(across, up), np.hypot(across, up) - EFFECTIVE_RADIUS_M


def beam_height(distance_m: Array, elevation_deg: Any, altitude_m: float) -> Array:
    """Return the height of the beam's axis, by the 4/3 Earth model.

    Parameters
    ----------
    distance_m
        Distance from the radar along the ground.
    elevation_deg
        Elevation of the beam. It is broadcast against `distance_m`.
    altitude_m
        Height of the antenna above sea level.

    Returns
    -------
    numpy.ndarray
        Height above sea level, in metres.
    """
    elevation = np.radians(elevation_deg)
    tilt = np.cos(elevation + distance_m / EFFECTIVE_RADIUS_M)
    return (EFFECTIVE_RADIUS_M + altitude_m) * np.cos(elevation) / tilt - EFFECTIVE_RADIUS_M


def project(site: Site, latitude: Array, longitude: Array) -> tuple[Array, Array]:
    """Return geographic positions on the azimuthal equidistant plane around a radar.

    Parameters
    ----------
    site
        The radar's position.
    latitude, longitude
        Arrays of one shape, in degrees on WGS84. NaN stays NaN.

    Returns
    -------
    x_m, y_m : numpy.ndarray
        Metres east and north of the radar.
    """
    origin = np.full(np.shape(latitude), site.longitude), np.full(np.shape(latitude), site.latitude)
    azimuth, _, distance = _WGS84.inv(*origin, longitude, latitude)
    return distance * np.sin(np.radians(azimuth)), distance * np.cos(np.radians(azimuth))


def distance_m(site: Site, other: Site) -> float:
    """Return the distance between two sites along the ground."""
    return float(_WGS84.inv(site.longitude, site.latitude, other.longitude, other.latitude)[2])


def azimuth_deg(x_m: Array, y_m: Array) -> Array:
    """Return the direction of points from the radar, clockwise from north."""
    return np.degrees(np.arctan2(x_m, y_m)) % 360


def two_way_sigma(half_power_width: Any) -> Any:
    """Convert a Gaussian beam's one-way 3 dB width to the σ of its two-way pattern (same unit)."""
    return half_power_width / (4 * np.sqrt(np.log(2)))


def ray_zenith_deg(rays_from_nadir: Array, orbit_height_m: float) -> Array:
    """Return the signed zenith angle, at the surface, of satellite rays counted from nadir."""
    scan = np.radians(rays_from_nadir * SATELLITE_BEAM_DEG)
    return np.degrees(np.arcsin(np.sin(scan) * (1 + orbit_height_m / EARTH_RADIUS_M)))


def parallax(x_m: Array, y_m: Array, zenith_deg: Array) -> tuple[Array, Array]:
    """Return how far east and north each satellite ray moves for each metre of height.

    A ray leans along its scan line, towards nadir.

    Parameters
    ----------
    x_m, y_m
        The footprints, from `project`, as (scan, ray).
    zenith_deg
        The signed zenith angle of each ray, as in `radarlib.Overpass`.

    Returns
    -------
    east, north : numpy.ndarray
        Metres of shift per metre of height, as (scan, ray).
    """
    along_x, along_y = np.gradient(x_m, axis=1), np.gradient(y_m, axis=1)
    lean = -np.tan(np.radians(zenith_deg)) / np.hypot(along_x, along_y)
    return lean * along_x, lean * along_y
