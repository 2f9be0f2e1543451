"""Intersect each satellite ray with each ground sweep, and average both over the shared volume."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from radarlib import geometry
from radarlib.bands import ku_to_band
from radarlib.model import Array
from radarlib.units import ratio, to_dbz
from radarlib.volume.losses import gas_loss_db
from radarlib.volume.scene import Scene

RAIN_TYPES = ("unknown", "stratiform", "convective", "other")
WIND_HEIGHT_M = 2500.0
_LEVEL_M = 500.0
_DB_PER_CORE = 0.35  # A half for a steady gradient, and less for rain, which is rough.


class Alignment(NamedTuple):
    """Where the ground radar saw the rain that the satellite saw.

    The wind is that at 2.5 km, and the shear its change with height. The two angles are the
    antenna's true ones minus the stored ones. Their 95 % half-widths are None where the rain does
    not determine them, and 0 where the user gave them. The misfits are mean absolute differences.
    """

    east_ms: float = 0.0
    north_ms: float = 0.0
    east_shear_ms_km: float = 0.0
    north_shear_ms_km: float = 0.0
    azimuth_deg: float = 0.0
    elevation_deg: float = 0.0
    azimuth_ci_deg: float | None = None
    elevation_ci_deg: float | None = None
    misfit_before_db: float | None = None
    misfit_after_db: float | None = None


def match(scene: Scene, alignment: Alignment | None = None) -> pd.DataFrame:
    """Return a row for each crossing of a rainy ray and a sweep, with both radars' means.

    Parameters
    ----------
    scene
        From `prepare`.
    alignment
        From `align`, or one of your own. With none, the rain stands still and the angles are true.

    Returns
    -------
    pandas.DataFrame
        The position, ``ground_dbz`` as measured and ``satellite_dbz`` at the ground's band, as in
        docs/conventions.md. The other columns are what `fit` weighs them by.
    """
    pairs = crossings(scene, alignment or Alignment())
    pairs["level_m"] = np.rint(pairs["height_m"] / _LEVEL_M) * _LEVEL_M
    pairs["azimuth_deg"] = geometry.azimuth_deg(pairs["x_m"], pairs["y_m"])
    pairs["rain_type"] = np.array(RAIN_TYPES)[scene.rays.rain_type[pairs["ray"]]]
    pairs["satellite_dbz"] = pairs["satellite_dbz"] + _cores_db(scene, pairs)
    return pd.DataFrame(pairs)


def crossings(scene: Scene, alignment: Alignment) -> dict[str, Array]:
    """Return the columns of `match` that a search for the alignment needs."""
    ray, sweep, x, y, height = _places(scene, alignment)
    distance, angle = np.hypot(x, y), scene.elevation_deg[sweep] + alignment.elevation_deg
    slant = distance / np.cos(np.radians(angle))
    beam = geometry.two_way_sigma(np.radians(scene.antenna.beamwidth_deg) * slant)
    # The ground's sample is as deep as its beam and the beam's climb across a footprint. A tilted
    # footprint has a depth of its own, so the satellite's bins need that much less averaging.
    depth = np.hypot(beam * slant / distance, scene.sigma_m * np.tan(np.radians(angle)))
    tilted = scene.sigma_m * np.hypot(*scene.rays.lean[:, ray])
    kernel = np.sqrt(np.maximum(depth**2 - tilted**2, (depth / 2) ** 2 + 60**2))
    measured, power, filled, guessed, weighted, path_db = scene.ground.read(sweep, x, y)
    cores_db = ratio(weighted, power) - to_dbz(power)
    # The ground beam widens the footprint a little, and a wider mean of uneven rain reads higher.
    widening_db = _DB_PER_CORE * cores_db * beam**2 / (scene.sigma_m**2 + beam**2)
    return {
        "ray": ray,
        "sweep": sweep,
        "x_m": x,
        "y_m": y,
        "height_m": height,
        "depth_m": np.hypot(kernel, tilted),
        "range_m": distance,
        "elevation_deg": scene.elevation_deg[sweep],
        "gap_s": scene.gap_s[ray, sweep],
        "ground_dbz": to_dbz(power) - widening_db,
        "ground_measured": measured,
        "ground_filled": filled,
        "guessed_z": guessed,
        "cores_db": cores_db,
        "path_db": path_db,
        **_gases(scene, sweep, slant, angle),
        **_satellite_means(scene, ray, height, kernel),
    }


def _places(scene: Scene, alignment: Alignment) -> tuple[Array, ...]:
    """Return each crossing's ray and sweep, its x and y by the stored azimuths, and its height."""
    foot, lean = (east + 1j * north for east, north in (scene.rays.foot_m, scene.rays.lean))
    wind, shear = complex(*alignment[:2]), complex(*alignment[2:4]) / 1000
    start = foot[:, None] + (wind - shear * WIND_HEIGHT_M) * scene.gap_s
    slope, height = lean[:, None] + shear * scene.gap_s, np.zeros(scene.gap_s.shape)
    angle = scene.elevation_deg + alignment.elevation_deg
    for _ in range(3):  # The ray leans, so where it meets the beam depends on the height.
        place = start + slope * np.minimum(height, scene.ceiling_m)
        height = geometry.beam_height(np.abs(place), angle, scene.antenna.altitude_m)
    ray, sweep = np.nonzero(
        (height < scene.ceiling_m) & (np.abs(place) < scene.settings.max_range_m + 2000)
    )
    stored = place[ray, sweep] * np.exp(1j * np.radians(alignment.azimuth_deg))
    return ray, sweep, stored.real, stored.imag, height[ray, sweep]


def _gases(scene: Scene, sweep: Array, slant_m: Array, angle_deg: Array) -> dict[str, Array]:
    """Return the loss to gases, the dB that must be added for it, and the dB of which a share."""
    loss = gas_loss_db(slant_m, angle_deg, scene.antenna.band)
    if (said := scene.settings.gas_corrected) is None:
        rate = np.array([one.gas_added_db_km for one in scene.sweeps], float)[sweep]  # Or NaN.
        known, unknown = np.nan_to_num(loss - rate * slant_m / 1000), loss * np.isnan(rate)
    else:
        known, unknown = loss * (not said), 0 * loss
    return {"gas_loss_db": loss, "known_gas_db": known, "open_gas_db": unknown}


def _satellite_means(scene: Scene, ray: Array, height: Array, depth: Array) -> dict[str, Array]:
    """Average each ray's bins with the ground beam's two-way Gaussian."""
    bins, profiles = scene.rays.height_m[ray], scene.rays.profiles[ray]
    away = (bins - height.astype("f4")[:, None]) / depth.astype("f4")[:, None]
    weight = np.exp(-0.5 * np.minimum(away**2, 50))
    measured, power, echo = np.einsum("plb,pb->lp", profiles, weight).astype(float)
    measured_up, power_up = np.einsum("plb,pb->lp", profiles[:, :2], weight * away)
    rise = ratio(power_up, power) - ratio(measured_up, measured)
    return {
        "satellite_dbz": to_dbz(ratio(power, measured)),
        "satellite_filled": ratio(echo, measured),
        "satellite_measured": measured * (bins[:, 1] - bins[:, 0]) / (depth * np.sqrt(2 * np.pi)),
        "satellite_db_m": 10 / np.log(10) * rise / depth,
    }


def _cores_db(scene: Scene, pairs: dict[str, Array]) -> Array:
    """Return the change in the band conversion due to rain cores smaller than a footprint.

    Most of a footprint's Z comes from its cores, so the conversion belongs at their reflectivity.
    The ground radar shows how far that is above the mean, whatever its bias.
    """
    mean, excess = np.maximum(pairs["satellite_dbz"], 0), np.nan_to_num(pairs["cores_db"])
    band = scene.antenna.band
    rain, snow = (
        ku_to_band(mean + excess, band, phase) - ku_to_band(mean, band, phase) - excess
        for phase in ("rain", "snow")
    )
    return np.where(pairs["height_m"] < scene.layer.top_m, rain, snow)
