"""The satellite's rainy rays, in the ground radar's coordinates and at its band."""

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

EDGE_ZENITH_DEG = 18.1  # That of the outermost ray of both satellites.


class Rays(NamedTuple):
    """The satellite's rainy rays. A place is a complex number: metres east + 1j × metres north."""

    foot_m: Array  # (ray,): where the ray meets the ground.
    lean: Array  # (ray,): how far it moves for each metre of height.
    time: Array  # (ray,)
    rain_type: Array  # (ray,): 0 unknown, 1 stratiform, 2 convective, 3 other.
    clean: Array  # (ray,): falls from 1 to 0 as the lowest bins look like unmarked clutter.
    height_m: Array  # (ray, bin)
    measured: Array  # (ray, bin): 1 where the bin is clear of the surface.
    power: Array  # (ray, bin): linear Z at the ground radar's band.
    ku_power: Array  # (ray, bin): linear Z before the conversion.
    echo: Array  # (ray, bin): 1 where the bin holds an echo.


def find_rainy(overpass: Overpass, site: Site, max_range_m: float) -> Array:
    """Mark the (scan, ray) that hold an echo, and are in range or may be advected into it."""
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
) -> Rays:
    """Place the bins of the `rainy` rays up to `top_m`, and convert them to the ground's band.

    A bin at a distance r along a ray of zenith angle α lies at the height r cos α.
    """
    foot_m, lean = _footprints(overpass, site)
    ku_dbz = _without_clutter(overpass)[rainy][:, : int(top_m / overpass.bin_m)]
    along_m = np.arange(ku_dbz.shape[1]) * overpass.bin_m + overpass.bin_offset_m[rainy][:, None]
    height_m = along_m * np.cos(np.radians(overpass.zenith_deg[rainy]))[:, None]
    measured = ~np.isnan(ku_dbz)
    ku_power = _linear(ku_dbz)
    rain_type = np.zeros(rainy.shape) if overpass.rain_type is None else overpass.rain_type
    return Rays(
        foot_m=foot_m[rainy],
        lean=lean[rainy],
        time=overpass.scan_time[np.nonzero(rainy)[0]],
        rain_type=np.nan_to_num(rain_type[rainy]).astype(int).clip(0, 3),
        clean=_clean(ku_power, measured, overpass.bin_m),
        height_m=height_m.astype("f4"),
        measured=measured.astype("f4"),
        power=_linear(convert(conversion, ku_dbz, layer.is_snow(height_m))),
        ku_power=ku_power,
        echo=np.isfinite(ku_dbz).astype("f4"),
    )


def _linear(dbz: Array) -> Array:
    """Return linear Z. A bin with no echo holds half the Z of the weakest echo."""
    echo = np.isfinite(dbz)
    empty = ~np.isnan(dbz) * to_linear(dbz.min(initial=99, where=echo)) / 2
    return np.where(echo, to_linear(dbz), empty).astype("f4")


def _footprints(overpass: Overpass, site: Site) -> tuple[Array, Array]:
    """Return where each (scan, ray) meets the ground, and how it leans."""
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


def _clean(power: Array, measured: Array, bin_m: float) -> Array:
    """Compare each ray's lowest bin with the one 1 km higher."""
    rays = np.arange(len(power))
    lowest = measured.argmax(axis=1)
    higher = np.minimum(lowest + round(1000 / bin_m), power.shape[1] - 1)
    fall_db = to_dbz(ratio(power[rays, lowest], power[rays, higher]))
    return ramp(fall_db, *constants.SURFACE_FALL_DB)
