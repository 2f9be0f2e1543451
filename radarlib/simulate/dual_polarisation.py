"""Simulate a ground radar's differential phase (ΦDP) and copolar correlation coefficient (ρhv)."""

import numpy as np

from radarlib.model import Array
from radarlib.simulate.scenario import Scenario

_NOISE_DEG = 3.0  # The σ of one gate's phase in strong rain.
_RAIN_RHOHV = 0.99
_MELTING_RHOHV = 0.9  # In snow that is half melted.
_MELTING_BUMP_DEG = 8.0  # The backscatter differential phase in half-melted snow.
_DROP_BUMP_DEG = {"S": 0.0, "C": 6.0, "X": 6.0}  # The same in large drops, at 50 dBZ.
_SNOW_DEG_KM = {"S": 0.02, "C": 0.04, "X": 0.07}  # KDP of snow, which does not attenuate.
_LOSS_PER_SIZE = -0.2  # At one Z, larger drops hold less water and attenuate less.
_TRANSIENT_KM = 3.0  # The range over which the receiver recovers, as seen on two real radars.
_CLUTTER_DBZ = (25.0, 6.0)  # The mean and σ of the weak clutter's gates.
_CLUTTER_TOP_M = 1500.0


def loss_factor(size: Array) -> Array:
    """Return the factor on rain attenuation at fixed Z, for a drop size in standard deviations."""
    return np.exp(_LOSS_PER_SIZE * size)


def weak_clutter(scenario: Scenario, height_m: Array) -> Array:
    """Return the linear Z of residual clutter in isolated low gates, with shape (ray, gate)."""
    rng = np.random.default_rng([scenario.seed, 7])
    shape = 360, len(height_m)
    has_clutter = (rng.random(shape) < scenario.weak_clutter) & (height_m < _CLUTTER_TOP_M)
    return has_clutter * 10 ** (rng.normal(*_CLUTTER_DBZ, shape) / 10)


def moments(
    scenario: Scenario,
    rng: np.random.Generator,
    rain_db: Array,
    size: Array,
    melted: Array,
    rain_z: Array,
    other_z: Array,
    gate_km: float,
) -> tuple[Array, Array]:
    """Return the raw differential phase and the copolar correlation of one sweep.

    The complex covariance of the rain is added to that of clutter and noise, whose phase is random.

    Parameters
    ----------
    scenario, rng
        The radar's properties, and the generator of the noise.
    rain_db
        The one-way rain attenuation within each gate, with shape (ray, gate).
    size
        The anomaly of the drop size in standard deviations, with shape (ray, gate).
    melted
        The melted fraction of the precipitation, with shape (gate,).
    rain_z, other_z
        The linear Z of the precipitation, and of clutter and noise, with shape (ray, gate).
    gate_km
        The length of a gate.

    Returns
    -------
    phidp_deg, rhohv
        Arrays of shape (ray, gate). The phase is folded at ``scenario.phase_fold_deg``.
    """
    assert scenario.alpha_db_deg
    phase_shift_deg = rain_db / (scenario.alpha_db_deg * np.exp(scenario.alpha_spread * size))
    phase_shift_deg += _SNOW_DEG_KM[scenario.band] * gate_km * (1 - melted) * (rain_z > 100)
    melting = 4 * melted * (1 - melted)
    large = np.clip((10 * np.log10(rain_z + 1e-12) + 3 * size - 38) / 12, 0, 1.5) * melted
    phase_deg = scenario.phase_offset_deg + 2 * phase_shift_deg.cumsum(axis=1) - phase_shift_deg
    phase_deg += _MELTING_BUMP_DEG * melting + _DROP_BUMP_DEG[scenario.band] * large
    range_km = (np.arange(rain_z.shape[1]) + 0.5) * gate_km
    phase_deg -= scenario.phase_transient_deg * np.exp(-range_km / _TRANSIENT_KM)
    ripple_deg = scenario.phase_ripple_deg or (0.0,)
    directions_deg = np.linspace(0, 360, len(ripple_deg), endpoint=False)
    phase_deg += np.interp(np.arange(360) + 0.5, directions_deg, ripple_deg, period=360)[:, None]
    phase_deg += rng.normal(0, _NOISE_DEG, rain_z.shape)
    rhohv = _RAIN_RHOHV + (_MELTING_RHOHV - _RAIN_RHOHV) * melting
    of_rain = rain_z * rhohv * np.exp(1j * np.radians(phase_deg))
    of_others = other_z * rng.uniform(0, 0.8, rain_z.shape)
    of_others = of_others * np.exp(2j * np.pi * rng.random(rain_z.shape))
    covariance = (of_rain + of_others) / (rain_z + other_z)
    return np.angle(covariance, deg=True) % scenario.phase_fold_deg, np.abs(covariance)
