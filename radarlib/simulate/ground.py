"""Simulate the volume scans of a ground radar with the specification in Sugimoto (2003).

The rain field is integrated over a Gaussian beam. Attenuation, noise, and the scenario's bias and
faults are then applied.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from radarlib.model import Array
from radarlib.simulate import dual_polarisation, laws
from radarlib.simulate.rain import TOP_M, RainField
from radarlib.simulate.roughness import Roughness, other_echoes
from radarlib.simulate.scenario import Scenario

BEAMWIDTH_DEG, GATE_M, GATES, SCAN_S, CYCLE_S = 1.29, 1000.0, 130, 180.0, 360.0
_RADIUS_M = 6_371_000.0 * 4 / 3
_PULSES = 32
_RANGE_M = (np.arange(GATES) + 0.5) * GATE_M


class SimulatedSweep(NamedTuple):
    """One PPI sweep of the simulated ground radar.

    Attributes
    ----------
    elevation_deg
        The elevation angle that the file states, without the pointing error.
    start_s, end_s
        The start and end of the sweep, in seconds after the overpass.
    dbz
        The reflectivity, with shape (ray, gate). NaN means no echo.
    phidp_deg, rhohv
        The differential phase and the copolar correlation, or None for single polarisation.
    """

    elevation_deg: float
    start_s: float
    end_s: float
    dbz: Array
    phidp_deg: Array | None = None
    rhohv: Array | None = None


def scan_volume(rain: RainField, number: int) -> list[SimulatedSweep]:
    """Return the sweeps of the ground radar's volume scan `number`, counted from 0."""
    scenario = rain.scenario
    rng = np.random.default_rng([scenario.seed, 1, number])
    a, b = laws.RAIN_LOSS[scenario.band]
    a *= np.random.default_rng([scenario.seed, 2]).uniform(0.6, 1.4)
    table, step_s = laws.scattering_table(scenario.band), SCAN_S / len(scenario.elevations_deg)
    weakest = np.maximum(20 * np.log10(np.arange(GATES) + 0.5) - 42, -30) + scenario.bias_db
    added = scenario.bias_db + scenario.gas_added_db_km * _RANGE_M / 1000
    roughness = Roughness(scenario)
    sweeps = []
    for index, stored in enumerate(scenario.elevations_deg):
        start_s = scenario.gap_s + number * CYCLE_S - SCAN_S / 2 + index * step_s
        elevation = stored + scenario.elevation_error_deg
        power, liquid = _beam_means(rain, table, elevation, start_s, step_s)
        distance, height = _path(_RANGE_M, elevation)
        height += scenario.altitude_m
        power *= 10 ** (roughness.error_db(index, distance, height, _dbz(power)) / 10)
        rain_db_km = a * liquid**b
        if scenario.alpha_db_deg:
            size = _drop_sizes(rain, distance, height, start_s + step_s / 2)
            rain_db_km *= dual_polarisation.loss_factor(size)
        loss = rain_db_km + laws.gas_db_km(height, scenario.band, scenario.humidity)
        loss *= GATE_M / 1000
        power *= rng.gamma(_PULSES, 1 / _PULSES, power.shape)
        others = np.zeros_like(power)
        if scenario.land_echoes or scenario.spokes:
            others += other_echoes(scenario, elevation, _RANGE_M, height)
        if scenario.weak_clutter:
            others += dual_polarisation.weak_clutter(scenario, height)
        gained_db = added - (2 * loss.cumsum(axis=1) - loss) - scenario.radome_db
        dbz = _dbz(power + others) + gained_db
        dbz[(dbz < np.maximum(weakest, scenario.cutoff_dbz)) | _censored(rain, height)] = np.nan
        moments: tuple[Array, ...] = ()
        if scenario.alpha_db_deg:
            others += 10 ** ((weakest - gained_db) / 10).clip(max=9)  # The receiver's noise.
            gate_km = GATE_M / 1000
            rain_db = rain_db_km * gate_km
            melted = rain.melted(height)
            moments = dual_polarisation.moments(
                scenario, rng, rain_db, size, melted, power, others, gate_km
            )
        sweeps.append(SimulatedSweep(stored, start_s, start_s + step_s, dbz, *moments))
    return sweeps


def _drop_sizes(rain: RainField, distance_m: Array, height_m: Array, time_s: float) -> Array:
    """Return the drop-size anomaly on the beam axis, in standard deviations, as (ray, gate)."""
    azimuth = np.radians(np.arange(360) + 0.5 + rain.scenario.azimuth_error_deg)[:, None]
    east_m = distance_m * np.sin(azimuth)
    north_m = distance_m * np.cos(azimuth)
    return rain.observe(rain.pattern(time_s), east_m, north_m, height_m, np.array(time_s))[1]


def _dbz(power: Array) -> Array:
    return 10 * np.log10(power + 1e-12)


def _path(range_m: Array, elevation_deg: float) -> tuple[Array, Array]:
    """Return the beam's ground distance and height above the antenna (m), by the 4/3 model."""
    angle = np.radians(elevation_deg)
    z = np.sqrt(range_m**2 + _RADIUS_M**2 + 2 * range_m * _RADIUS_M * np.sin(angle)) - _RADIUS_M
    return _RADIUS_M * np.arcsin(range_m * np.cos(angle) / (_RADIUS_M + z)), z


def _censored(rain: RainField, height_m: Array) -> Array:
    """Return a mask of the gates that the clutter filter removes: near 0 m/s, and over land."""
    scenario, (east, north) = rain.scenario, rain.wind_at(height_m)
    if not (scenario.notch_ms or scenario.land_holes):
        return np.zeros(GATES, bool)
    rng, azimuth = np.random.default_rng([scenario.seed, 4]), np.radians(np.arange(360))[:, None]
    speed = east * np.sin(azimuth) + north * np.cos(azimuth) + rng.normal(0, 0.7, (360, GATES))
    land = ndimage.gaussian_filter(rng.random((360, GATES)), 1.5, mode="wrap")
    over_land = (land < np.quantile(land, scenario.land_holes)) & (height_m < 2000)
    return (np.abs(speed) < scenario.notch_ms) | over_land


def _transmission(scenario: Scenario, azimuth_deg: Array, elevation_deg: float) -> Array:
    """Return the fraction of the power that passes all obstacles, for each azimuth."""
    passed = np.ones(len(azimuth_deg), np.float32)
    if scenario.blocked and elevation_deg < scenario.blocked[2]:
        passed[(azimuth_deg - scenario.blocked[0]) % 360 < scenario.blocked[1]] = 0
    if scenario.skyline_deg:
        directions = np.linspace(0, 360, len(scenario.skyline_deg), endpoint=False)
        skyline_deg = np.interp(azimuth_deg, directions, scenario.skyline_deg, period=360)
        passed[elevation_deg < skyline_deg] = 0
    if scenario.screen:
        first, width, loss_db, top_deg = scenario.screen
        across = np.minimum((azimuth_deg - first) % 360 / width, 1)
        crest_deg = top_deg * np.sin(np.pi * across).clip(1e-9) ** 0.3  # It slopes at both ends.
        depth = np.clip(1 - elevation_deg / crest_deg, 0, 1)
        passed *= 10 ** (-loss_db / 10 * depth * (across < 1))
    return passed


def _beam_means(
    rain: RainField, table: Array, elevation_deg: float, start_s: float, duration_s: float
) -> tuple[Array, Array]:
    """Integrate the linear Z of one sweep over the Gaussian beam, with 13 points in each gate.

    Returns
    -------
    power
        The Z of all precipitation, reduced by beam blockage, with shape (ray, gate).
    liquid
        The Z of rain and melting snow without blockage, from which the attenuation is computed.
    """
    scenario, pattern = rain.scenario, rain.pattern(start_s + duration_s / 2)
    sigma_deg, points = BEAMWIDTH_DEG / np.sqrt(16 * np.log(2)), 13
    ups, size_effect = np.linspace(-2.7, 2.7, points), laws.size_effect()
    weights = np.exp(-(ups**2) / 2) / np.exp(-(ups**2) / 2).sum()
    # Sideways, the beam is widened by the antenna's turn of one degree for each ray.
    sides = np.hypot(sigma_deg, 12**-0.5) * np.sqrt(2) * np.sin(np.arange(-6, 7) * 2.0)
    outs = (np.arange(-6, 7) * 5 + 6) % points / points + 0.5 / points
    time_s = (start_s + (np.arange(360)[:, None] + 0.5) / 360 * duration_s).astype(np.float32)
    power, liquid = np.zeros((2, 360, GATES), np.float32)
    for up, side, out, weight in zip(ups, sides, outs, weights, strict=True):
        angle_deg = elevation_deg + up * sigma_deg
        azimuth_deg = np.arange(360) + 0.5 + side + scenario.azimuth_error_deg
        s, z = _path((np.arange(GATES) + out) * GATE_M, angle_deg)
        gates = int((z + scenario.altitude_m < TOP_M).sum())
        s, z = s[:gates].astype(np.float32), (z[:gates] + scenario.altitude_m).astype(np.float32)
        azimuth = np.radians(azimuth_deg)[:, None].astype(np.float32)
        ku, size = rain.observe(pattern, s * np.sin(azimuth), s * np.cos(azimuth), z, time_s)
        column = ((ku - laws.KU_DBZ[0]) * 10 + 0.5).clip(0, len(laws.KU_DBZ) - 1).astype(np.int32)
        tenths = np.rint(rain.melted(z) * 10).astype(np.int32)
        part = table.take(tenths * len(laws.KU_DBZ) + column) * np.float32(weight)
        if scenario.drop_sizes:
            part *= np.exp(size_effect.take(column) * size)
        liquid[:, :gates] += part * (tenths > 0)
        power[:, :gates] += part * _transmission(scenario, azimuth_deg, angle_deg)[:, None]
    return power, liquid
