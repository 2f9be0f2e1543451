"""Intersect each satellite ray with each ground sweep, and average both over the shared volume.

The method is that of Schwaller and Morris (2011), with Gaussian beams.
"""

from typing import Any

import numpy as np
import pandas as pd

from radarlib import constants, geometry
from radarlib.bands import convert, usual_conversion
from radarlib.units import Array, ratio, to_dbz
from radarlib.volume.losses import gas_loss_db
from radarlib.volume.pairs import Alignment, Pairs
from radarlib.volume.scene import Scene

RAIN_TYPES = ("unknown", "stratiform", "convective", "other")


def match(scene: Scene, alignment: Alignment | None = None) -> pd.DataFrame:
    """Average both radars over each intersection of a rainy satellite ray and a ground sweep.

    Parameters
    ----------
    scene
        The result of `prepare`.
    alignment
        The result of `align`, or your own `Alignment`. By default there is no advection and no
        pointing error.

    Returns
    -------
    pandas.DataFrame
        One row for each intersection, with its position, ``ground_dbz`` as measured, and
        ``satellite_dbz`` converted to the ground radar's band. `fit` uses the other columns to
        weight and correct the samples. docs/conventions.md describes the columns.

    Examples
    --------
    >>> from radarlib.simulate.trials import Scenario, observed
    >>> from radarlib.volume import prepare
    >>> rain = match(prepare(*observed(Scenario(bias_db=-4, band="S")))).query("ku_dbz > 25")
    >>> round((rain["ground_dbz"] - rain["satellite_dbz"]).median())
    -4
    """
    pairs = pair_up(scene, alignment or Alignment())
    return pd.DataFrame(vars(pairs)).assign(
        satellite_dbz=pairs.satellite_dbz + _non_uniform_db(scene, pairs),
        level_m=np.rint(pairs.height_m / constants.LEVEL_M) * constants.LEVEL_M,
        azimuth_deg=geometry.azimuth_deg(pairs.x_m, pairs.y_m),
        rain_type=np.array(RAIN_TYPES)[scene.rays.rain_type[pairs.ray]],
    )


def pair_up(scene: Scene, alignment: Alignment) -> Pairs:
    """Average each radar with the other's beam pattern, so that both means cover one volume.

    Let b be the σ of the ground beam and f the σ of the satellite's footprint, in metres. Let θ be
    the elevation and α the ray's zenith angle. The satellite's bins are averaged in height with a
    Gaussian kernel whose σ is k::

        k² = (b / cos θ)² + (f tan θ)² − (f tan α)²

    The first two terms are the vertical variance of the ground sample. The third is subtracted
    because a slanted footprint already spans that much height.

    Parameters
    ----------
    scene
        The result of `prepare`.
    alignment
        The advection and the pointing errors to apply.

    Returns
    -------
    Pairs
        Both radars' means. Unlike `match`, this does not adjust the band conversion for non-uniform
        beam filling.
    """
    ray, sweep, place_m, height_m = _crossings(scene, alignment)
    range_m = np.abs(place_m)
    elevation_deg = scene.elevation_deg[sweep] + alignment.elevation_deg
    elevation = np.radians(elevation_deg)
    slant_m = range_m / np.cos(elevation)
    beam_m = geometry.two_way_sigma(np.radians(scene.antenna.beamwidth_deg) * slant_m)
    ground_depth_m = np.hypot(beam_m / np.cos(elevation), scene.sigma_m * np.tan(elevation))
    leaning_depth_m = scene.sigma_m * np.abs(scene.rays.lean[ray])
    least_m = np.hypot(ground_depth_m / 2, constants.THINNEST_KERNEL_M)
    kernel_m = np.sqrt(np.maximum(ground_depth_m**2 - leaning_depth_m**2, least_m**2))
    satellite = _satellite_means(scene, ray, height_m, kernel_m)

    stored_m = place_m * np.exp(1j * np.radians(alignment.azimuth_deg))
    stored_m -= alignment.range_m * np.exp(1j * np.angle(stored_m))
    ground = scene.ground.read(sweep, stored_m)
    cores_db = ratio(ground.power_dbz, ground.power) - to_dbz(ground.power)

    gas_db = gas_loss_db(slant_m, elevation_deg, scene.antenna.band)
    added_db = _gas_added_db(scene, sweep, slant_m, gas_db)
    ci_deg = alignment.elevation_ci_deg
    tilt_deg = constants.ELEVATION_DEG if ci_deg is None else ci_deg / 1.96
    return Pairs(
        ray=ray,
        sweep=sweep,
        x_m=stored_m.real,
        y_m=stored_m.imag,
        height_m=height_m,
        depth_m=np.hypot(kernel_m, leaning_depth_m),
        range_m=range_m,
        elevation_deg=scene.elevation_deg[sweep],
        true_azimuth_deg=geometry.azimuth_deg(place_m.real, place_m.imag),
        true_elevation_deg=elevation_deg,
        gap_s=scene.gap_s[ray, sweep],
        ground_dbz=to_dbz(ground.power),
        ground_measured=ground.measured,
        ground_filled=ground.filled,
        guessed_z=ground.guessed,
        cores_db=cores_db,
        path_db=ground.path_db,
        gas_loss_db=gas_db,
        known_gas_db=np.nan_to_num(gas_db - added_db),
        open_gas_db=gas_db * np.isnan(added_db),
        satellite_clean=scene.rays.clean[ray],
        tilt_db=satellite["satellite_db_m"] * range_m * np.radians(tilt_deg),
        **satellite,
    )


def _crossings(scene: Scene, alignment: Alignment) -> tuple[Array, Array, Array, Array]:
    """Find where each ground sweep intersected the rain that each satellite ray observed.

    With the ray's surface position p, its horizontal shift l per metre of height, the wind u(z) and
    the time gap Δt, three fixed-point iterations solve::

        position = p + l z + u(z) Δt,    z = the height of the ground beam at that position

    Returns
    -------
    ray, sweep : numpy.ndarray
        The indices of each intersection that is in range and below ``scene.ceiling_m``.
    place_m, height_m : numpy.ndarray
        Its true position (east + 1j × north) and its height above sea level.
    """
    wind_ms = complex(alignment.east_ms, alignment.north_ms)
    shear_s = complex(alignment.east_shear_ms_km, alignment.north_shear_ms_km) / 1000
    surface_wind_ms = wind_ms - shear_s * constants.WIND_HEIGHT_M
    foot_m = scene.rays.foot_m[:, None] + surface_wind_ms * scene.gap_s
    lean = scene.rays.lean[:, None] + shear_s * scene.gap_s
    elevation_deg = scene.elevation_deg + alignment.elevation_deg
    height_m = np.zeros(scene.gap_s.shape)
    for _ in range(3):
        place_m = foot_m + lean * np.minimum(height_m, scene.ceiling_m)
        height_m = geometry.beam_height(np.abs(place_m), elevation_deg, scene.antenna.altitude_m)
    in_reach = np.abs(place_m) < scene.settings.max_range_m + scene.sigma_m
    ray, sweep = np.nonzero(in_reach & (height_m < scene.ceiling_m))
    return ray, sweep, place_m[ray, sweep], height_m[ray, sweep]


def _gas_added_db(scene: Scene, sweep: Array, slant_m: Array, loss_db: Array) -> Array:
    """Return the correction for gaseous attenuation that the radar's processor applied, in dB.

    The setting ``gas_corrected`` overrides the file. The result is NaN where neither states it.
    """
    if scene.settings.gas_corrected is not None:
        return loss_db * scene.settings.gas_corrected
    rate_db_km = np.array([each.gas_added_db_km for each in scene.sweeps], float)
    return rate_db_km[sweep] * slant_m / 1000


def _satellite_means(scene: Scene, ray: Array, height_m: Array, sigma_m: Array) -> dict[str, Any]:
    """Average each ray's bins in linear Z, with the weights exp(−(z − height)² / 2σ²).

    `ray`, `height_m` and `sigma_m` have one value for each pair. The result holds five columns of
    `Pairs`, by name.
    """
    bins_m = scene.rays.height_m[ray]
    offset_sigmas = (bins_m - height_m.astype("f4")[:, None]) / sigma_m.astype("f4")[:, None]
    gaussian = np.exp(-0.5 * np.minimum(offset_sigmas**2, 50))  # The cap avoids slow underflow.
    derivative = gaussian * offset_sigmas
    is_measured = scene.rays.measured[ray]
    bin_power = scene.rays.power[ray]
    measured = _weighted_sum(is_measured, gaussian)
    power = _weighted_sum(bin_power, gaussian)
    power_rise = ratio(_weighted_sum(bin_power, derivative), power)
    measured_rise = ratio(_weighted_sum(is_measured, derivative), measured)
    full_weight = np.sqrt(2 * np.pi) * sigma_m / (bins_m[:, 1] - bins_m[:, 0])
    return {
        "satellite_dbz": to_dbz(ratio(power, measured)),
        "ku_dbz": to_dbz(ratio(_weighted_sum(scene.rays.ku_power[ray], gaussian), measured)),
        "satellite_filled": ratio(_weighted_sum(scene.rays.echo[ray], gaussian), measured),
        "satellite_measured": measured / full_weight,
        "satellite_db_m": 10 / np.log(10) * (power_rise - measured_rise) / sigma_m,
    }


def _weighted_sum(values: Array, weights: Array) -> Array:
    """Sum the product of two (pair, bin) arrays over the bins."""
    return np.einsum("pb,pb->p", values, weights).astype(float)


def _non_uniform_db(scene: Scene, pairs: Pairs) -> Array:
    """Return the change in the band conversion due to non-uniform beam filling, in dB.

    Most of a footprint's Z comes from the cores of the rain, so the conversion should be evaluated
    at their reflectivity. ``cores_db`` is the excess of that reflectivity over the mean. It comes
    from the ground radar, and does not depend on its bias. With c(Z) for the dB that the conversion
    adds::

        change = c(mean + cores) − c(mean)
    """
    conversion = scene.conversion or usual_conversion(scene.antenna.band)
    is_snow = pairs.height_m >= scene.layer.top_m
    mean_dbz = np.maximum(pairs.ku_dbz, 0)
    cores_db = np.nan_to_num(pairs.cores_db)
    at_cores_dbz = convert(conversion, mean_dbz + cores_db, is_snow)
    return at_cores_dbz - cores_db - convert(conversion, mean_dbz, is_snow)
