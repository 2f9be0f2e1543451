"""Prepare both radars' data once, so that they can be matched for any drift and pointing."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from radarlib import geometry
from radarlib.bands import ku_to_band
from radarlib.errors import InputError, UnusableOverpassError, file_names
from radarlib.model import SAME_ELEVATION_DEG, Array, Overpass, Sweep, Volume
from radarlib.pair import check_pair
from radarlib.settings import VolumeSettings, configure
from radarlib.stats import ramp
from radarlib.units import ratio, seconds, to_dbz, to_linear
from radarlib.volume.melting import MeltingLayer, melting_layer
from radarlib.volume.smoothing import Antenna, Smoothed, smooth_sweeps

_SNOW_DEPTH_M = 3500.0  # Samples reach this far above the melting layer.
_CLUTTER_FALL_DB = (13.0, 7.0)  # Rain seldom weakens by as much in its lowest kilometre.
_DRIFT_M = 20_000.0  # Rain this far out of range may drift into it.


class Rays(NamedTuple):
    """The satellite's rainy rays.

    ``foot_m`` and ``lean`` are (x or y, ray): where a ray meets the ground, and how far it moves
    for each metre of height. ``height_m`` is (ray, bin). ``profiles`` is (ray, 3, bin): whether a
    bin was measured, its Z at the ground radar's band, and whether it holds an echo. ``clean``
    falls from 1 to 0 as a ray's lowest bins look like clutter that the file does not mark.
    """

    foot_m: Array
    lean: Array
    time: Array
    rain_type: Array
    clean: Array
    height_m: Array
    profiles: Array


@dataclass(frozen=True, eq=False)
class Scene:
    """What `prepare` returns.

    ``layer`` is the melting layer, and ``sigma_m`` the σ of a footprint's two-way Gaussian.
    ``gap_s`` is (ray, sweep). ``sweeps`` are those in use. ``rays`` and ``ground`` are internal.
    """

    volume: Volume = field(repr=False)
    overpass: Overpass = field(repr=False)
    settings: VolumeSettings = field(repr=False)
    antenna: Antenna
    layer: MeltingLayer
    sigma_m: float
    ceiling_m: float
    sweeps: list[Sweep] = field(repr=False)
    gap_s: Array = field(repr=False)
    rays: Rays = field(repr=False)
    ground: Smoothed = field(repr=False)

    @property
    def elevation_deg(self) -> Array:
        """The stored elevation of each sweep."""
        return np.array([sweep.elevation_deg for sweep in self.sweeps])


def prepare(volume: Volume, overpass: Overpass, **settings: Any) -> Scene:
    """Find the melting layer, convert the satellite's band, mend holes and smooth the sweeps.

    Parameters
    ----------
    volume, overpass
        As `radarlib.read_pair` returns them.
    **settings
        Fields of `radarlib.VolumeSettings`. They hold for the later steps too.
    """
    chosen = configure(VolumeSettings, settings)
    check_pair(volume, overpass, chosen)
    antenna, sweeps = _antenna(volume), _chosen_sweeps(volume, overpass, chosen)
    foot = np.array(geometry.project(volume.site, overpass.latitude, overpass.longitude))
    lean = np.array(geometry.parallax(foot[0], foot[1], overpass.zenith_deg))
    dbz = _without_clutter(overpass)
    rainy = _rainy_rays(np.hypot(*foot), dbz, chosen.max_range_m) & np.isfinite(lean[0])
    layer = melting_layer(overpass, rainy, chosen.freezing_level_m)
    ceiling_m = max(layer.top_m, antenna.altitude_m) + _SNOW_DEPTH_M

    cosine = np.cos(np.radians(overpass.zenith_deg[rainy]))
    bins = np.arange(min(int((ceiling_m + 2000) / overpass.bin_m), dbz.shape[-1]))
    height = (bins * overpass.bin_m + overpass.bin_offset_m[rainy][:, None]) * cosine[:, None]
    profiles = _profiles(dbz[rainy][:, : len(bins)], height, layer, antenna.band)
    time, kinds = overpass.scan_time[np.nonzero(rainy)[0]], _rain_types(overpass, chosen)
    by_ray = time, kinds[rainy], _clean(profiles, overpass.bin_m)
    rays = Rays(foot[:, rainy], lean[:, rainy], *by_ray, height.astype("f4"), profiles)

    footprint_m = overpass.orbit_height_m * np.radians(geometry.SATELLITE_BEAM_DEG)
    sigma_m = float(geometry.two_way_sigma(footprint_m) / np.median(cosine))
    heights = {"rain_top_m": layer.top_m - 250, "ceiling_m": ceiling_m + 3000}
    ground = smooth_sweeps(sweeps, antenna, sigma_m, chosen.max_range_m, **heights)
    if np.isinf(ground.floor_dbz):
        raise UnusableOverpassError("no rain: the ground radar has no echo. Check it.")
    gap_s = seconds(np.array([sweep.time for sweep in sweeps]) - time[:, None])
    return Scene(
        volume, overpass, chosen, antenna, layer, sigma_m, ceiling_m, sweeps, gap_s, rays, ground
    )


def _antenna(volume: Volume) -> Antenna:
    if volume.band not in (None, "S", "C", "X"):
        raise InputError(
            f"{file_names(volume.files)}: the file says {volume.band} band, and only S, C and X "
            "can be converted. If the file is wrong, give --band."
        )
    return Antenna(volume.site.altitude_m, volume.band or "S", volume.beamwidth_deg or 1.0)


def _profiles(ku_dbz: Array, height_m: Array, layer: MeltingLayer, band: str) -> Array:
    """Convert the bins to the ground's band. An empty one holds half the Z of the weakest echo."""
    melted, echo = height_m < (layer.bottom_m + layer.top_m) / 2, np.isfinite(ku_dbz)
    dbz = np.where(melted, ku_to_band(ku_dbz, band), ku_to_band(ku_dbz, band, "snow"))
    power = to_linear(np.where(np.isneginf(dbz), dbz.min(initial=99, where=echo) - 3, dbz))
    return np.stack([~np.isnan(ku_dbz), np.nan_to_num(power), echo], 1, dtype="f4")


def _clean(profiles: Array, bin_m: float) -> Array:
    """Compare each ray's lowest bin with the one 1 km higher."""
    rays, lowest = np.arange(len(profiles)), profiles[:, 0].argmax(axis=1)
    higher = np.minimum(lowest + round(1000 / bin_m), profiles.shape[-1] - 1)
    fall_db = to_dbz(ratio(profiles[rays, 1, lowest], profiles[rays, 1, higher]))
    return ramp(fall_db, *_CLUTTER_FALL_DB)


def _rain_types(overpass: Overpass, settings: VolumeSettings) -> Array:
    kinds = np.zeros(overpass.latitude.shape) if overpass.rain_type is None else overpass.rain_type
    if settings.rain_type != "all" and not (kinds > 0).any():
        raise UnusableOverpassError(
            "the satellite file gives no rain type. Order CSF/typePrecip with it, add the 2A23 to "
            "a 2A25, or leave out --rain-type."
        )
    return np.nan_to_num(kinds).astype(int).clip(0, 3)


def _chosen_sweeps(volume: Volume, overpass: Overpass, settings: VolumeSettings) -> list[Sweep]:
    sweeps = volume.distinct_sweeps(overpass.time)
    angles = np.array([sweep.elevation_deg for sweep in sweeps])
    keep = angles >= settings.min_elevation_deg
    for angle in settings.exclude_sweeps_deg:
        if np.abs(angles - angle).min() > 2 * SAME_ELEVATION_DEG:
            listed = ", ".join(f"{value:.2f}" for value in angles)
            raise InputError(f"There is no {angle:g}° sweep to exclude. Choose among {listed}.")
        keep[np.abs(angles - angle).argmin()] = False
    if not keep.any():
        raise InputError("Every sweep is excluded. Shorten exclude_sweeps_deg.")
    return [sweep for sweep, kept in zip(sweeps, keep, strict=True) if kept]


def _without_clutter(overpass: Overpass) -> Array:
    """Mask clutter where the file does not: up to 1.0 km at nadir and 2.4 km at the edge."""
    if overpass.clutter_masked:
        return overpass.dbz
    top_m = 1000 + 1400 * (np.abs(overpass.zenith_deg) / 18.1) ** 1.5
    slant_m = np.arange(overpass.dbz.shape[-1]) * overpass.bin_m
    return np.where(slant_m < top_m[..., None], np.nan, overpass.dbz)


def _rainy_rays(distance_m: Array, dbz: Array, max_range_m: float) -> Array:
    if not (distance_m <= max_range_m).any():
        raise UnusableOverpassError(
            f"the swath misses the radar: its nearest footprint is {np.nanmin(distance_m):.0f} m "
            f"away, and max_range_m is {max_range_m:g}. Choose another orbit."
        )
    rainy = (dbz > 0).any(axis=-1)
    if not (rainy & (distance_m <= max_range_m)).any():
        raise UnusableOverpassError(
            f"no rain: the satellite sees no echo within {max_range_m / 1000:g} km of the radar. "
            "Choose a rainy overpass."
        )
    return rainy & (distance_m <= max_range_m + _DRIFT_M)
