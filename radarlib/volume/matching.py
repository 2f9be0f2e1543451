"""Intersect each satellite ray with each ground sweep, and average both over the shared volume."""

import numpy as np
import pandas as pd

from radarlib import geometry
from radarlib.bands import ku_to_band
from radarlib.errors import UnusableOverpassError
from radarlib.model import Array, Overpass, Sweep, Volume
from radarlib.settings import VolumeSettings
from radarlib.units import ratio, seconds, to_dbz, to_linear
from radarlib.volume.melting import melting_layer
from radarlib.volume.smoothing import Antenna, SmoothedSweeps

_SNOW_DEPTH_M = 3500.0  # Samples reach this far above the melting layer.
_LEVEL_M = 500.0
_HALF_POWER_SIGMAS = 2 * np.sqrt(np.log(2))


class Matcher:
    """Both radars' data, prepared once, so that they can be matched for any drift."""

    def __init__(
        self,
        volume: Volume,
        sweeps: list[Sweep],
        overpass: Overpass,
        antenna: Antenna,
        settings: VolumeSettings,
    ) -> None:
        x, y = geometry.project(volume.site, overpass.latitude, overpass.longitude)
        lean = geometry.parallax(x, y, overpass.zenith_deg)
        dbz = _without_clutter(overpass)
        rays = _rainy_rays(np.hypot(x, y), dbz, settings.max_range_m) & np.isfinite(lean[0])
        self.layer = melting_layer(overpass, rays, settings.freezing_level_m)
        self._ceiling_m = max(self.layer.top_m, volume.site.altitude_m) + _SNOW_DEPTH_M
        self.antenna, band = antenna, antenna.band
        self._foot = np.array([x[rays], y[rays]])[..., None]
        self._lean = np.array([lean[0][rays], lean[1][rays]])[..., None]
        self._elevation_deg = np.array([sweep.elevation_deg for sweep in sweeps])
        times = np.array([sweep.time for sweep in sweeps])
        self._gap_s = seconds(times - overpass.scan_time[np.nonzero(rays)[0], None])

        cosine = np.cos(np.radians(overpass.zenith_deg[rays]))
        bins = np.arange(min(int((self._ceiling_m + 2000) / overpass.bin_m), dbz.shape[-1]))
        slant = bins * overpass.bin_m + overpass.bin_offset_m[rays][:, None]
        self._bin_height_m = (slant * cosine[:, None]).astype(np.float32)
        self._bin_depth_m = overpass.bin_m * cosine
        ku = dbz[rays][:, : len(bins)]
        melted = self._bin_height_m < (self.layer.bottom_m + self.layer.top_m) / 2
        power = to_linear(np.where(melted, ku_to_band(ku, band), ku_to_band(ku, band, "snow")))
        self._profiles = np.stack([~np.isnan(ku), np.nan_to_num(power), power > 0], 1, dtype="f4")

        footprint_m = overpass.orbit_height_m * np.radians(geometry.SATELLITE_BEAM_DEG)
        self.sigma_m = float(geometry.two_way_sigma(footprint_m) / np.median(cosine))
        self.ground = SmoothedSweeps(
            sweeps,
            antenna,
            self.sigma_m,
            settings.max_range_m,
            rain_top_m=self.layer.top_m - 250,
            ceiling_m=self._ceiling_m + 3000,
        )
        if np.isinf(self.ground.floor):
            raise UnusableOverpassError("no rain: the ground radar has no echo in range. Check it.")

    def match(self, wind_ms: tuple[float, float] = (0.0, 0.0)) -> pd.DataFrame:
        """Return a row for each crossing of a rainy ray and a sweep.

        The ground radar is read where the wind has carried the rain by the time of each sweep.
        """
        drifted = self._foot + np.array(wind_ms)[:, None, None] * self._gap_s
        height = np.zeros(self._gap_s.shape)
        for _ in range(3):  # The ray leans, so where it meets the beam depends on the height.
            x, y = drifted + self._lean * np.minimum(height, self._ceiling_m)
            height = geometry.beam_height(
                np.hypot(x, y), self._elevation_deg, self.antenna.altitude_m
            )
        ray, sweep = np.nonzero(height < self._ceiling_m)
        x, y, height = x[ray, sweep], y[ray, sweep], height[ray, sweep]
        distance, elevation = np.hypot(x, y), np.radians(self._elevation_deg[sweep])
        # The beam's own depth, and its climb across the footprint.
        beam = geometry.two_way_sigma(
            np.radians(self.antenna.beamwidth_deg) * distance / np.cos(elevation) ** 2
        )
        depth = np.maximum(np.hypot(beam, self.sigma_m * np.tan(elevation)), 60)
        ground = {
            name: self.ground.sample(getattr(self.ground, name), sweep, x, y)
            for name in ("power", "filled", "measured", "weighted", "loss")
        }
        satellite = self._satellite_means(ray, height, depth)
        satellite["satellite_dbz"] += self._cores_db(satellite["satellite_dbz"], height, ground)
        reach = _HALF_POWER_SIGMAS * depth
        below, above = height + reach < self.layer.bottom_m, height - reach > self.layer.top_m
        return pd.DataFrame(
            {
                "x_m": x,
                "y_m": y,
                "height_m": height,
                "level_m": np.rint(height / _LEVEL_M) * _LEVEL_M,
                "range_m": distance,
                "azimuth_deg": geometry.azimuth_deg(x, y),
                "elevation_deg": self._elevation_deg[sweep],
                "gap_s": self._gap_s[ray, sweep],
                "sweep": sweep,
                "in_rain": below,
                "in_snow": above,
                "ground_dbz": to_dbz(self.with_hidden(ground["power"], ground["filled"])),
                "ground_filled": ground["filled"],
                "ground_measured": ground["measured"],
                "attenuation_db": ground["loss"],
                **satellite,
            }
        )

    def with_hidden(self, power: Array, filled: Array) -> Array:
        """Add the Z of gates with no echo, taken as half the weakest Z that the radar stores."""
        return power + np.maximum(1 - filled, 0) * self.ground.floor / 2

    def _cores_db(self, satellite_dbz: Array, height: Array, ground: dict[str, Array]) -> Array:
        """Return the change in the band conversion due to rain cores smaller than a footprint.

        Most of a footprint's Z comes from its cores, so the conversion belongs at their
        reflectivity. The ground radar shows how far that is above the mean, whatever its bias.
        """
        excess = ratio(ground["weighted"], ground["power"]) - to_dbz(ground["power"])
        mean = np.maximum(satellite_dbz, 0)
        cores = mean + np.nan_to_num(excess)
        rain, snow = (
            ku_to_band(cores, self.antenna.band, phase)
            - ku_to_band(mean, self.antenna.band, phase)
            - (cores - mean)
            for phase in ("rain", "snow")
        )
        return np.where(height < self.layer.top_m, rain, snow)

    def _satellite_means(self, ray: Array, height: Array, depth: Array) -> dict[str, Array]:
        away = (self._bin_height_m[ray] - height.astype("f4")[:, None]) / depth.astype("f4")[
            :, None
        ]
        weight = np.exp(-0.5 * np.minimum(away**2, 50)) * (np.abs(away) < 5)
        measured, power, echo = np.einsum("plb,pb->lp", self._profiles[ray], weight).astype(float)
        return {
            "satellite_dbz": to_dbz(ratio(power, measured)),
            "satellite_filled": ratio(echo, measured),
            "satellite_measured": measured * self._bin_depth_m[ray] / (depth * np.sqrt(2 * np.pi)),
        }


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
    return rainy & (distance_m <= max_range_m + 20_000)  # Rain may drift into range.
