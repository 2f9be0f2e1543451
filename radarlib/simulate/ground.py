"""A ground radar of the paper's specification, looking at the rain field."""

from typing import NamedTuple

import numpy as np

from radarlib.bands import VALID_DBZ, ku_to_band
from radarlib.model import Array
from radarlib.simulate.rain import TOP_M, RainField

BEAMWIDTH_DEG, GATE_M, GATES, SCAN_S, CYCLE_S = 1.29, 1000.0, 130, 180.0, 360.0
# The paper gives the number of elevations, but not the angles.
ELEVATIONS_DEG = (0.7, 1.3, 2.0, 2.8, 3.7, 4.7, 5.8, 7.1, 8.6, 10.4, 12.6, 15.2, 18.4, 22, 27, 33)
_RADIUS_M = 6_371_000.0 * 4 / 3
_PULSES = 32
# One-way dB/km = a * Z ** b in rain. Each scenario scales a, as drop sizes and temperature do.
_ATTENUATION = {"S": (0.0, 1.0), "C": (2.5e-5, 0.76), "X": (1.3e-4, 0.79)}
# Cao et al. (2013), as tabulated in wradlib: Ku to S band in snow that is 10 % to 90 % melted.
_MELTING = (
    (2.82e00, 5.33e-03, 1.01e-03, -5.78e-05, 1.10e-06),
    (2.01e00, 3.34e-03, 8.24e-04, -5.06e-05, 9.39e-07),
    (1.31e00, 2.11e-03, 7.01e-04, -4.58e-05, 8.22e-07),
    (8.16e-01, 1.22e-03, 6.13e-04, -4.15e-05, 7.12e-07),
    (4.93e-01, 5.96e-04, 5.85e-04, -3.89e-05, 6.16e-07),
    (2.87e-01, 5.29e-04, 6.59e-04, -4.15e-05, 5.80e-07),
    (1.59e-01, 9.42e-04, 8.16e-04, -4.97e-05, 6.13e-07),
    (8.12e-02, 2.00e-03, 1.04e-03, -6.44e-05, 7.41e-07),
    (4.12e-02, 3.66e-03, 1.17e-03, -8.08e-05, 9.25e-07),
)
_KU_DBZ = np.arange(-400, 601) / 10


class Scan(NamedTuple):
    """One sweep: times are seconds from the overpass; ``dbz`` is (360, gate), NaN for no echo."""

    elevation_deg: float
    start_s: float
    end_s: float
    dbz: Array


def scan_volume(rain: RainField, number: int) -> list[Scan]:
    """Observe the rain with the radar's `number`-th volume, counting from 0."""
    scenario = rain.scenario
    rng = np.random.default_rng([scenario.seed, 1, number])
    a, b = _ATTENUATION[scenario.band]
    a *= np.random.default_rng([scenario.seed, 2]).uniform(0.6, 1.4)
    table, step_s = _scattering_table(scenario.band), SCAN_S / len(ELEVATIONS_DEG)
    weakest = np.maximum(20 * np.log10(np.arange(GATES) + 0.5) - 42, -30) + scenario.bias_db
    scans = []
    for index, elevation in enumerate(ELEVATIONS_DEG):
        start_s = scenario.gap_s + number * CYCLE_S - SCAN_S / 2 + index * step_s
        power, liquid = _beam_means(rain, table, elevation, start_s, step_s)
        loss = a * liquid**b * GATE_M / 1000
        power *= rng.gamma(_PULSES, 1 / _PULSES, power.shape)
        dbz = 10 * np.log10(power + 1e-12) - (2 * loss.cumsum(axis=1) - loss) + scenario.bias_db
        dbz[dbz < np.maximum(weakest, scenario.cutoff_dbz)] = np.nan
        scans.append(Scan(elevation, start_s, start_s + step_s, dbz))
    return scans


def _scattering_table(band: str) -> Array:
    """Return the radar's linear Z by (tenths melted, Ku value)."""
    melting = [_KU_DBZ + np.polyval(row[::-1], _KU_DBZ.clip(*VALID_DBZ)) for row in _MELTING]
    rows = [ku_to_band(_KU_DBZ, band, "snow"), *melting, ku_to_band(_KU_DBZ, band, "rain")]
    return (10 ** (np.array(rows) / 10)).astype(np.float32)


def _beam_means(
    rain: RainField, table: Array, elevation_deg: float, start_s: float, duration_s: float
) -> tuple[Array, Array]:
    """Integrate Z over each gate with 13 points; return all of it, and the part due to rain."""
    scenario, pattern = rain.scenario, rain.pattern(start_s + duration_s / 2)
    sigma_deg, points = BEAMWIDTH_DEG / np.sqrt(16 * np.log(2)), 13
    ups = np.linspace(-2.7, 2.7, points)
    weights = np.exp(-(ups**2) / 2) / np.exp(-(ups**2) / 2).sum()
    # Sideways, the beam is widened by the antenna's turn of one degree for each ray.
    sides = np.hypot(sigma_deg, 12**-0.5) * np.sqrt(2) * np.sin(np.arange(-6, 7) * 2.0)
    outs = (np.arange(-6, 7) * 5 + 6) % points / points + 0.5 / points
    time_s = (start_s + (np.arange(360)[:, None] + 0.5) / 360 * duration_s).astype(np.float32)
    power, liquid = np.zeros((2, 360, GATES), np.float32)
    for up, side, out, weight in zip(ups, sides, outs, weights, strict=True):
        angle_deg, azimuth_deg = elevation_deg + up * sigma_deg, np.arange(360) + 0.5 + side
        r, angle = (np.arange(GATES) + out) * GATE_M, np.radians(angle_deg)
        z = np.sqrt(r**2 + _RADIUS_M**2 + 2 * r * _RADIUS_M * np.sin(angle)) - _RADIUS_M
        s = _RADIUS_M * np.arcsin(r * np.cos(angle) / (_RADIUS_M + z))
        gates = int((z + scenario.altitude_m < TOP_M).sum())
        s, z = s[:gates].astype(np.float32), (z[:gates] + scenario.altitude_m).astype(np.float32)
        azimuth = np.radians(azimuth_deg)[:, None].astype(np.float32)
        ku = rain.ku_dbz(pattern, s * np.sin(azimuth), s * np.cos(azimuth), z, time_s)
        column = ((ku - _KU_DBZ[0]) * 10 + 0.5).clip(0, len(_KU_DBZ) - 1).astype(np.int32)
        tenths = np.rint(rain.melted(z) * 10).astype(np.int32)
        part = table.take(tenths * len(_KU_DBZ) + column) * np.float32(weight)
        liquid[:, :gates] += part * (tenths > 0)
        if scenario.blocked and angle_deg < scenario.blocked[2]:
            part[(azimuth_deg - scenario.blocked[0]) % 360 < scenario.blocked[1]] = 0
        power[:, :gates] += part
    return power, liquid
