"""Prepare both radars' data once, so that they can be matched for any advection and pointing."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from radarlib import constants, geometry
from radarlib.bands import Conversion, usual_conversion
from radarlib.errors import InputError, UnusableOverpassError, file_names
from radarlib.melting import MeltingLayer, melting_layer
from radarlib.model import SAME_ELEVATION_DEG, Array, Overpass, Sweep, Volume
from radarlib.pair import check_pair
from radarlib.settings import VolumeSettings, configure
from radarlib.units import seconds, to_dbz
from radarlib.volume.losses import law_path_db, pia_db
from radarlib.volume.polarimetry import phase_paths_db, weather_only, without_faulty_rhohv
from radarlib.volume.rays import Rays, find_rainy, place_rays
from radarlib.volume.rings import Rings, join_gates, weakest_echo_dbz
from radarlib.volume.screening import screen
from radarlib.volume.smoothing import MARGIN_M, Smoothed, smooth_sweeps

SITE_RANGE_M = (1000.0, 4000.0)  # Where the rain on the site is read. Nearer gates are unsound.


class Antenna(NamedTuple):
    """What matching must know about the ground radar."""

    altitude_m: float
    band: str
    beamwidth_deg: float


@dataclass(frozen=True, eq=False)
class Scene:
    """What `prepare` returns. The fields from ``site_dbz`` on are internal."""

    volume: Volume = field(repr=False)
    overpass: Overpass = field(repr=False)
    settings: VolumeSettings = field(repr=False)
    antenna: Antenna
    layer: MeltingLayer
    sigma_m: float  # Of a footprint's two-way Gaussian.
    ceiling_m: float  # The height of the highest sample.
    sweeps: list[Sweep] = field(repr=False)  # Those in use, lowest first.
    gap_s: Array = field(repr=False)  # (ray, sweep): ground time minus satellite time.
    site_dbz: float = field(repr=False)  # As the ground radar reads it; NaN if it cannot.
    not_weather: float = field(repr=False)  # The fraction screened from the worst sweep.
    speckle: float = field(repr=False)  # The fraction of the rain's gates that were blanked singly.
    conversion: Conversion | None = field(repr=False)  # The user's.
    no_phase: str = field(repr=False)  # Why the PIA is not from differential phase, or else "".
    rays: Rays = field(repr=False)
    ground: Smoothed = field(repr=False)

    @property
    def elevation_deg(self) -> Array:
        """The stored elevation of each sweep."""
        return np.array([sweep.elevation_deg for sweep in self.sweeps])

    @property
    def max_pia_db(self) -> float:
        """The largest PIA of a sample: the user's limit, or else the default for its source."""
        if self.settings.max_attenuation_db is not None:
            return self.settings.max_attenuation_db
        return constants.MAX_PIA_DB if self.no_phase else constants.MAX_PHASE_PIA_DB

    def window_dbz(self, is_snow: Any) -> tuple[Any, float]:
        """Return the lowest and highest reflectivity of a sample. Snow has a lower limit."""
        return self.settings.min_dbz - constants.SNOW_ALLOWANCE_DB * is_snow, self.settings.max_dbz

    def pia_db(self, path_db: Array, bias_db: float, scale: float = 1.0) -> Array:
        """Return the path-integrated attenuation, from its first guess."""
        if self.no_phase:
            return pia_db(path_db, self.antenna.band, bias_db, scale)
        return scale * path_db


def prepare(
    volume: Volume, overpass: Overpass, *, conversion: Conversion | None = None, **settings: Any
) -> Scene:
    """Find the melting layer, convert the satellite's band, and clean and smooth the sweeps.

    Parameters
    ----------
    volume, overpass
        As `radarlib.read_pair` returns them.
    conversion
        Your own ``f(ku_dbz, is_snow)``, which gives the dBZ at the ground radar's band.
    **settings
        Fields of `radarlib.VolumeSettings`. They hold for the later steps too.

    Examples
    --------
    >>> from radarlib.simulate.trials import Scenario, observed
    >>> prepare(*observed(Scenario()), max_range_m=60_000).layer.source
    'bright band'
    """
    chosen = configure(VolumeSettings, settings)
    check_pair(volume, overpass, chosen)
    antenna = _antenna(volume)
    volume = without_faulty_rhohv(volume) if chosen.polarimetry else volume
    sweeps = _chosen_sweeps(volume, overpass, chosen)
    if chosen.polarimetry:
        sweeps = [weather_only(sweep) for sweep in sweeps]

    rainy = find_rainy(overpass, volume.site, chosen.max_range_m)
    layer = melting_layer(overpass, rainy, chosen.freezing_level_m)
    ceiling_m = max(layer.top_m, antenna.altitude_m) + constants.SNOW_DEPTH_M
    top_m = ceiling_m + constants.BEAM_DEPTH_M
    converting = usual_conversion(antenna.band) if conversion is None else conversion
    rays = place_rays(overpass, volume.site, rainy, layer, converting, top_m)
    if chosen.rain_type != "all" and not rays.rain_type.any():
        raise UnusableOverpassError(
            "the satellite file gives no rain type. Order CSF/typePrecip with it, add the 2A23 to "
            "a 2A25, or leave out --rain-type."
        )
    cosine = np.median(np.cos(np.radians(overpass.zenith_deg[rainy])))
    footprint_m = overpass.orbit_height_m / cosine * np.radians(geometry.SATELLITE_BEAM_DEG)
    sigma_m = float(geometry.two_way_sigma(footprint_m))

    floor_dbz = weakest_echo_dbz(sweeps)
    if np.isinf(floor_dbz):
        raise UnusableOverpassError("no rain: the ground radar has no echo. Check it.")
    reach_m = chosen.max_range_m + MARGIN_M
    joined = [join_gates(s, antenna.altitude_m, reach_m, top_m, floor_dbz) for s in sweeps]
    usable = [rings for rings in joined if rings]
    screened, not_weather = screen(usable, antenna.altitude_m, layer.bottom_m, chosen.min_range_m)
    numbers = [number for number, rings in enumerate(joined) if rings]
    paths_db: list[Array] = []
    no_phase = "turned off"
    if chosen.polarimetry:
        own = [sweeps[number] for number in numbers]
        paths_db, no_phase = phase_paths_db(own, screened, antenna.band, layer)
    paths_db = paths_db or [law_path_db(one, antenna.band, layer.wet_top_m) for one in screened]
    return Scene(
        volume=volume,
        overpass=overpass,
        settings=chosen,
        antenna=antenna,
        layer=layer,
        sigma_m=sigma_m,
        ceiling_m=ceiling_m,
        sweeps=sweeps,
        gap_s=seconds(np.array([sweep.time for sweep in sweeps]) - rays.time[:, None]),
        site_dbz=_site_dbz(screened),
        not_weather=not_weather,
        speckle=_speckle(usable),
        conversion=conversion,
        no_phase=no_phase,
        rays=rays,
        ground=smooth_sweeps(
            zip(numbers, screened, paths_db, strict=True), len(sweeps), sigma_m, reach_m
        ),
    )


def _antenna(volume: Volume) -> Antenna:
    if volume.band not in (None, "S", "C", "X"):
        raise InputError(
            f"{file_names(volume.files)}: the file says {volume.band} band, and only S, C and X "
            "can be converted. If the file is wrong, give --band."
        )
    return Antenna(volume.site.altitude_m, volume.band or "S", volume.beamwidth_deg or 1.0)


def without_sweeps(sweeps: list[Sweep], excluded_deg: tuple[float, ...]) -> list[Sweep]:
    """Remove the sweep nearest to each excluded elevation. Refuse an angle that has no sweep."""
    angles = np.array([sweep.elevation_deg for sweep in sweeps])
    keep = np.ones(len(sweeps), bool)
    for angle in excluded_deg:
        if np.abs(angles - angle).min() > 2 * SAME_ELEVATION_DEG:
            listed = ", ".join(f"{value:.2f}" for value in angles)
            raise InputError(f"There is no {angle:g}° sweep to exclude. Choose among {listed}.")
        keep[np.abs(angles - angle).argmin()] = False
    return [sweep for sweep, kept in zip(sweeps, keep, strict=True) if kept]


def _chosen_sweeps(volume: Volume, overpass: Overpass, settings: VolumeSettings) -> list[Sweep]:
    sweeps = without_sweeps(volume.distinct_sweeps(overpass.time), settings.exclude_sweeps_deg)
    sweeps = [sweep for sweep in sweeps if sweep.elevation_deg >= settings.min_elevation_deg]
    if not sweeps:
        raise InputError("Every sweep is excluded. Shorten exclude_sweeps_deg.")
    return sweeps


def _speckle(sweeps: list[Rings]) -> float:
    """Return the fraction of speckles among the gates in echoes as strong as rain."""
    speckled = [one.speckled[one.power > 10 ** (constants.RAIN_DBZ / 10)] for one in sweeps]
    return float(sum(one.sum() for one in speckled) / max(sum(map(len, speckled)), 1))


def _site_dbz(sweeps: list[Rings]) -> float:
    """Return the median reflectivity around the antenna, on the upper half of the sweeps.

    The lower ones see ground clutter there. Where the nearest gates are censored, a guess serves.
    """
    nearest_m, farthest_m = SITE_RANGE_M
    powers = [np.zeros(0)]
    for sweep in sweeps[len(sweeps) // 2 :]:
        near = (sweep.distance_m >= nearest_m) & (sweep.distance_m <= farthest_m)
        measured = near & (sweep.measured > 0)
        powers.append(sweep.power[measured] / sweep.measured[measured])
    power = np.concatenate(powers)
    return float(np.median(to_dbz(power))) if len(power) else np.nan
