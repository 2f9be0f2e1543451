"""The first step of volume matching: prepare both radars' data.

This work does not depend on the advection or the pointing errors. It is done once, and the
alignment can then repeat the matching cheaply.
"""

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
from radarlib.volume.rays import SatelliteRays, find_rainy, place_rays
from radarlib.volume.rings import Rings, join_gates, weakest_echo_dbz
from radarlib.volume.screening import screen
from radarlib.volume.smoothing import MARGIN_M, Smoothed, smooth_sweeps

SITE_RANGE_M = (1000.0, 4000.0)  # Ranges that give the rain on the radome.


class Antenna(NamedTuple):
    """The ground radar's height above sea level, its band and its one-way 3 dB beam width."""

    altitude_m: float
    band: str
    beamwidth_deg: float


@dataclass(frozen=True, eq=False)
class Scene:
    """Both radars' data, ready for matching, as `prepare` returns them.

    Attributes
    ----------
    volume, overpass, settings
        The inputs.
    antenna
        The radar's ``altitude_m``, ``band`` and ``beamwidth_deg``. If the band or the beam width is
        unknown, S band or 1° is assumed.
    layer
        The melting layer, with ``bottom_m``, ``top_m`` and ``source``.
    sigma_m
        The σ of the two-way Gaussian pattern of a satellite footprint.
    ceiling_m
        The greatest height of a sample above sea level.
    sweeps
        The ground sweeps in use, lowest first.
    gap_s
        Ground time minus satellite time, as (satellite ray, sweep).

    Notes
    -----
    The other fields are internal, and may change.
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
    site_dbz: float = field(repr=False)  # Ground reflectivity around the antenna, or NaN.
    not_weather: float = field(repr=False)  # The largest fraction of a sweep that was screened out.
    speckle: float = field(repr=False)  # The fraction of the gates in rain that are isolated gaps.
    conversion: Conversion | None = field(repr=False)  # The user's band conversion, if any.
    no_phase: str = field(repr=False)  # Why the PIA is not from differential phase, or else "".
    rays: SatelliteRays = field(repr=False)
    ground: Smoothed = field(repr=False)

    @property
    def elevation_deg(self) -> Array:
        """The stored elevation of each sweep."""
        return np.array([sweep.elevation_deg for sweep in self.sweeps])

    @property
    def max_pia_db(self) -> float:
        """The largest path-integrated attenuation (PIA) that a sample may have, in dB.

        It is the user's ``max_attenuation_db``, or else a default that is higher with usable phase.
        """
        if self.settings.max_attenuation_db is not None:
            return self.settings.max_attenuation_db
        return constants.MAX_PIA_DB if self.no_phase else constants.MAX_PHASE_PIA_DB

    def window_dbz(self, is_snow: Any) -> tuple[Any, float]:
        """Return the lowest and highest dBZ allowed for a sample. The lowest is lower in snow."""
        return self.settings.min_dbz - constants.SNOW_ALLOWANCE_DB * is_snow, self.settings.max_dbz

    def pia_db(self, path_db: Array, bias_db: float, scale: float = 1.0) -> Array:
        """Return the two-way path-integrated attenuation in dB, from its first guess `path_db`.

        `scale` multiplies the first guess. Without usable phase, the first guess comes from the
        reflectivity, so it is also corrected for the radar's bias `bias_db` and for attenuation.
        """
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
        Fields of `radarlib.VolumeSettings`. They apply to the later steps too.

    Returns
    -------
    Scene
        The input of `align`, `match`, `fit` and `judge`.

    Raises
    ------
    UnusableOverpassError
        If the scans are too far apart, either radar has no echo, or the height of the melting layer
        is unknown.

    Examples
    --------
    >>> from radarlib.simulate.trials import Scenario, observed
    >>> prepare(*observed(Scenario()), max_range_m=60_000).layer.source
    'bright band'
    """
    options = configure(VolumeSettings, settings)
    check_pair(volume, overpass, options)
    antenna = _antenna(volume)
    volume = without_faulty_rhohv(volume) if options.polarimetry else volume
    sweeps = _chosen_sweeps(volume, overpass, options)
    if options.polarimetry:
        sweeps = [weather_only(sweep) for sweep in sweeps]

    rainy = find_rainy(overpass, volume.site, options.max_range_m)
    layer = melting_layer(overpass, rainy, options.freezing_level_m)
    ceiling_m = max(layer.top_m, antenna.altitude_m) + constants.SNOW_DEPTH_M
    top_m = ceiling_m + constants.BEAM_DEPTH_M
    band_conversion = usual_conversion(antenna.band) if conversion is None else conversion
    rays = place_rays(overpass, volume.site, rainy, layer, band_conversion, top_m)
    if options.rain_type != "all" and not rays.rain_type.any():
        raise UnusableOverpassError(
            "the satellite file gives no rain type. Order the file with CSF/typePrecip, or give "
            "the 2A23 file with a TRMM 2A25 file, or leave out --rain-type."
        )
    cosine = np.median(np.cos(np.radians(overpass.zenith_deg[rainy])))
    footprint_m = overpass.orbit_height_m / cosine * np.radians(geometry.SATELLITE_BEAM_DEG)
    sigma_m = float(geometry.two_way_sigma(footprint_m))

    floor_dbz = weakest_echo_dbz(sweeps)
    if np.isinf(floor_dbz):
        raise UnusableOverpassError("no rain: the ground radar has no echo. Check its files.")
    reach_m = options.max_range_m + MARGIN_M
    joined = [join_gates(s, antenna.altitude_m, reach_m, top_m, floor_dbz) for s in sweeps]
    usable = [rings for rings in joined if rings]
    screened, not_weather = screen(usable, antenna.altitude_m, layer.bottom_m, options.min_range_m)
    indices = [index for index, rings in enumerate(joined) if rings]
    paths_db: list[Array] = []
    no_phase = "turned off"
    if options.polarimetry:
        usable_sweeps = [sweeps[index] for index in indices]
        paths_db, no_phase = phase_paths_db(usable_sweeps, screened, antenna.band, layer)
    paths_db = paths_db or [law_path_db(rings, antenna.band, layer.wet_top_m) for rings in screened]
    return Scene(
        volume=volume,
        overpass=overpass,
        settings=options,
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
            zip(indices, screened, paths_db, strict=True), len(sweeps), sigma_m, reach_m
        ),
    )


def _antenna(volume: Volume) -> Antenna:
    """Return the radar's height, band and beam width. The defaults are S band and 1°."""
    if volume.band not in (None, "S", "C", "X"):
        raise InputError(
            f"{file_names(volume.files)}: the file says {volume.band} band, but the satellite's "
            "reflectivity can be converted only to S, C and X. If the file is wrong, give --band."
        )
    return Antenna(volume.site.altitude_m, volume.band or "S", volume.beamwidth_deg or 1.0)


def without_sweeps(sweeps: list[Sweep], excluded_deg: tuple[float, ...]) -> list[Sweep]:
    """Return the sweeps without the one nearest to each elevation in `excluded_deg`.

    An `InputError` is raised if no sweep lies within 0.1° of an excluded elevation.
    """
    angles = np.array([sweep.elevation_deg for sweep in sweeps])
    keep = np.ones(len(sweeps), bool)
    for angle in excluded_deg:
        if np.abs(angles - angle).min() > 2 * SAME_ELEVATION_DEG:
            listed = ", ".join(f"{value:.2f}" for value in angles)
            raise InputError(f"There is no {angle:g}° sweep to exclude. Choose among {listed}.")
        keep[np.abs(angles - angle).argmin()] = False
    return [sweep for sweep, kept in zip(sweeps, keep, strict=True) if kept]


def _chosen_sweeps(volume: Volume, overpass: Overpass, settings: VolumeSettings) -> list[Sweep]:
    """Return one sweep for each elevation that the settings allow, lowest first."""
    sweeps = without_sweeps(volume.distinct_sweeps(overpass.time), settings.exclude_sweeps_deg)
    sweeps = [sweep for sweep in sweeps if sweep.elevation_deg >= settings.min_elevation_deg]
    if not sweeps:
        raise InputError("Every sweep is excluded. List fewer elevations in exclude_sweeps_deg.")
    return sweeps


def _speckle(sweeps: list[Rings]) -> float:
    """Return the fraction of the gates in rain that are small censored gaps inside the echo."""
    speckled = [rings.speckled[rings.power > 10 ** (constants.RAIN_DBZ / 10)] for rings in sweeps]
    return float(sum(rings.sum() for rings in speckled) / max(sum(map(len, speckled)), 1))


def _site_dbz(sweeps: list[Rings]) -> float:
    """Return the median reflectivity around the antenna, or NaN if it was not measured.

    Only the upper half of the sweeps is used, because the lower sweeps see ground clutter there.
    Censored gates count with their substitute values.
    """
    nearest_m, farthest_m = SITE_RANGE_M
    powers = [np.zeros(0)]
    for sweep in sweeps[len(sweeps) // 2 :]:
        near = (sweep.distance_m >= nearest_m) & (sweep.distance_m <= farthest_m)
        measured = near & (sweep.measured > 0)
        powers.append(sweep.power[measured] / sweep.measured[measured])
    power = np.concatenate(powers)
    return float(np.median(to_dbz(power))) if len(power) else np.nan
