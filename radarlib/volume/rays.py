"""Select the satellite's rainy rays, locate them around the radar, and convert their band.

The positions are corrected for parallax: a slanted ray's upper bins lie closer to nadir.
"""

from typing import NamedTuple

import numpy as np

from radarlib import constants, geometry
from radarlib.bands import Conversion, convert
from radarlib.errors import UnusableOverpassError
from radarlib.melting import MeltingLayer
from radarlib.model import Array, Overpass, Site
from radarlib.settings import VolumeSettings
from radarlib.stats import ramp
from radarlib.units import ratio, to_dbz, to_linear

EDGE_ZENITH_DEG = 18.1  # The zenith angle of the outermost ray, for both TRMM and GPM.


class SatelliteRays(NamedTuple):
    """The satellite's rainy rays. Horizontal vectors are complex numbers: east + 1j × north."""

    foot_m: Array  # (ray,): where the ray meets the surface, relative to the radar.
    lean: Array  # (ray,): the ray's horizontal shift per metre of height (parallax).
    time: Array  # (ray,): UTC.
    rain_type: Array  # (ray,): 0 unknown, 1 stratiform, 2 convective, 3 other.
    clean: Array  # (ray,): falls from 1 to 0 as the lowest bins look like unmarked clutter.
    height_m: Array  # (ray, bin)
    measured: Array  # (ray, bin): 1 where the bin has data and is above the surface clutter.
    power: Array  # (ray, bin): linear Z at the ground radar's band.
    ku_power: Array  # (ray, bin): linear Z before the conversion.
    echo: Array  # (ray, bin): 1 where the bin holds an echo.


def find_rainy(overpass: Overpass, site: Site, max_range_m: float) -> Array:
    """Select the satellite rays that hold an echo and could be matched.

    Parameters
    ----------
    overpass, site
        The satellite's scans, and the ground radar's position.
    max_range_m
        The largest distance of a sample. Rays up to ``ADVECTION_M`` farther are selected too,
        because their rain may move into range.

    Returns
    -------
    numpy.ndarray
        True for the selected rays, as (scan, ray).

    Raises
    ------
    UnusableOverpassError
        If no ray, or no ray with an echo, lies within `max_range_m`.
    """
    foot_m, lean = _footprints(overpass, site)
    distance_m = np.abs(foot_m)
    in_range = distance_m <= max_range_m
    if not in_range.any():
        raise UnusableOverpassError(
            f"the swath misses the radar: its nearest footprint is {np.nanmin(distance_m):.0f} m "
            f"away, and max_range_m is {max_range_m:g}. Choose another orbit."
        )
    rainy = (_without_clutter(overpass) > 0).any(axis=-1)
    if not (rainy & in_range).any():
        is_cut_off = (rainy & (distance_m <= VolumeSettings.max_range_m)).any()
        raise UnusableOverpassError(
            f"no rain: the satellite sees no echo within {max_range_m / 1000:g} km of the radar. "
            + ("Raise max_range_m." if is_cut_off else "Choose a rainy overpass.")
        )
    return rainy & (distance_m <= max_range_m + constants.ADVECTION_M) & np.isfinite(lean)


def place_rays(
    overpass: Overpass,
    site: Site,
    rainy: Array,
    layer: MeltingLayer,
    conversion: Conversion,
    top_m: float,
) -> SatelliteRays:
    """Locate the bins of the selected rays, and convert them to the ground radar's band.

    A bin at a distance r along a ray of zenith angle α lies at the height r cos α.

    Parameters
    ----------
    overpass, site
        The satellite's scans, and the ground radar's position.
    rainy
        The (scan, ray) mask from `find_rainy`.
    layer
        The melting layer, which decides whether a bin is converted as rain or as snow.
    conversion
        The function that converts Ku-band dBZ.
    top_m
        Bins farther than this from the surface, along the ray, are left out.

    Returns
    -------
    SatelliteRays
        The selected rays, in one flat list.
    """
    foot_m, lean = _footprints(overpass, site)
    ku_dbz = _without_clutter(overpass)[rainy][:, : int(top_m / overpass.bin_m)]
    along_m = np.arange(ku_dbz.shape[1]) * overpass.bin_m + overpass.bin_offset_m[rainy][:, None]
    height_m = along_m * np.cos(np.radians(overpass.zenith_deg[rainy]))[:, None]
    measured = ~np.isnan(ku_dbz)
    ku_power = _linear(ku_dbz)
    rain_type = np.zeros(rainy.shape) if overpass.rain_type is None else overpass.rain_type
    return SatelliteRays(
        foot_m=foot_m[rainy],
        lean=lean[rainy],
        time=overpass.scan_time[np.nonzero(rainy)[0]],
        rain_type=np.nan_to_num(rain_type[rainy]).astype(int).clip(0, 3),
        clean=_clutter_free_weight(ku_power, measured, overpass.bin_m),
        height_m=height_m.astype("f4"),
        measured=measured.astype("f4"),
        power=_linear(convert(conversion, ku_dbz, layer.is_snow(height_m))),
        ku_power=ku_power,
        echo=np.isfinite(ku_dbz).astype("f4"),
    )


def _linear(dbz: Array) -> Array:
    """Convert dBZ to linear Z, with half the Z of the weakest echo for "no echo" and 0 for NaN."""
    echo = np.isfinite(dbz)
    empty = ~np.isnan(dbz) * to_linear(dbz.min(initial=99, where=echo)) / 2
    return np.where(echo, to_linear(dbz), empty).astype("f4")


def _footprints(overpass: Overpass, site: Site) -> tuple[Array, Array]:
    """Return each ray's surface position and its shift per metre of height, as complex arrays."""
    x_m, y_m = geometry.project(site, overpass.latitude, overpass.longitude)
    east, north = geometry.parallax(x_m, y_m, overpass.zenith_deg)
    return x_m + 1j * y_m, east + 1j * north


def _without_clutter(overpass: Overpass) -> Array:
    """Return the Ku-band dBZ, with the surface clutter masked where the file does not mask it."""
    if overpass.clutter_masked:
        return overpass.dbz
    outward = np.abs(overpass.zenith_deg) / EDGE_ZENITH_DEG
    nadir_m, edge_m = constants.SURFACE_CLUTTER_M
    top_m = nadir_m + (edge_m - nadir_m) * outward**1.5
    along_m = np.arange(overpass.dbz.shape[-1]) * overpass.bin_m
    return np.where(along_m < top_m[..., None], np.nan, overpass.dbz)


def _clutter_free_weight(power: Array, measured: Array, bin_m: float) -> Array:
    """Return a weight for each ray that falls from 1 to 0 as surface clutter becomes likely.

    The sign of clutter is a lowest measured bin that is much stronger than the bin 1 km above it.
    """
    rays = np.arange(len(power))
    lowest = measured.argmax(axis=1)
    higher = np.minimum(lowest + round(1000 / bin_m), power.shape[1] - 1)
    fall_db = to_dbz(ratio(power[rays, lowest], power[rays, higher]))
    return ramp(fall_db, *constants.SURFACE_FALL_DB)
