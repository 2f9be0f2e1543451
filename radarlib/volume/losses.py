"""What gases, rain, terrain and a wet radome take from the ground radar's beam, there and back."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from radarlib.geometry import two_way_sigma
from radarlib.model import Array
from radarlib.stats import ramp


class RainLaw(NamedTuple):
    """One-way dB/km = factor × Z^exponent, with Z in mm⁶/m³."""

    factor: float
    exponent: float


GAS_FACTOR = {"S": 1.0, "C": 1.2, "X": 1.5}
"""The loss to gases at each band, over that at S band."""

RAIN_LAW = {"S": RainLaw(1.08e-5, 0.66), "C": RainLaw(2.16e-5, 0.80), "X": RainLaw(1.13e-4, 0.81)}
"""CCIR Recommendation 838 (1992) at 3, 5.6 and 9.4 GHz, with Z = 200 R^1.6. It is a first guess,
whose scale is fitted to the samples."""

RADOME_DB = {"S": 2.0, "C": 4.0, "X": 7.0}
"""The most that a radome under a film of water is taken to lose, both ways, in 15 mm/h. Kurri and
Huuskonen (2008) measured 3 dB at C band. We add a third, and scale it roughly with frequency."""

FILM_MM_H = (2.5, 6.0)
"""Light rain leaves drops, which take little. We assume that a film forms between these rates."""


def gas_loss_db(range_m: Array, elevation_deg: Array, band: str) -> Array:
    """Return the loss to oxygen and vapour, at a slant range r (km) and an elevation θ (°).

    By Doviak and Zrnić's fit at S band, which holds to 10° and 200 km::

        loss = (0.4 + 3.45 exp(−θ / 1.8)) × (1 − exp(−r / (27.8 + 154 exp(−θ / 2.2))))
    """
    angle_deg = np.maximum(elevation_deg, 0)
    whole_db = 0.4 + 3.45 * np.exp(-angle_deg / 1.8)
    scale_km = 27.8 + 154 * np.exp(-angle_deg / 2.2)
    return GAS_FACTOR[band] * whole_db * (1 - np.exp(-range_m / 1000 / scale_km))


def rain_loss_db(path_db: Array, band: str, bias_db: float, scale: float = 1.0) -> Array:
    """Return the loss to rain, from the sum S of ``RAIN_LAW`` along the ray as it was measured.

    That sum is too low by the radar's bias B, and by the loss itself. With the law's exponent b,
    Hitschfeld and Bordan's (1954) solution is::

        loss = −(10 / b) log10(1 − 0.1 ln(10) b × scale × S × 10^(−b B / 10))

    It runs away in heavy rain, so the logarithm's argument stops at 0.1, which is about 12 dB.
    """
    exponent = RAIN_LAW[band].exponent
    first_order_db = scale * path_db * 10 ** (-exponent * bias_db / 10)
    passed = 1 - 0.1 * np.log(10) * exponent * first_order_db
    return -10 / exponent * np.log10(np.maximum(passed, 0.1))


def terrain_loss_db(elevation_deg: Array, skyline_deg: Array, beamwidth_deg: float) -> Array:
    """Return the loss of a Gaussian beam whose part under the skyline is cut off.

    With the normal distribution Φ, and the σ of the two-way beam::

        loss = −10 log10 Φ((elevation − skyline) / σ)
    """
    clearance = (elevation_deg - skyline_deg) / two_way_sigma(beamwidth_deg)
    return -10 / np.log(10) * log_ndtr(clearance)


def rain_rate_mm_h(dbz: float) -> float:
    """Return the rain rate R by Marshall and Palmer's Z = 200 R^1.6."""
    return float((10 ** (dbz / 10) / 200) ** (1 / 1.6))


def radome_loss_db(rate_mm_h: float, band: str) -> float:
    """Return the most that the radome may lose in rain of a rate R.

    A film's thickness, and so its loss, grows as the cube root of the rate (Gibble's formula)::

        loss = RADOME_DB × (R / 15 mm/h)^(1/3) × f

    where f rises evenly from 0 to 1 across ``FILM_MM_H``.
    """
    formed = ramp(np.array(rate_mm_h), *FILM_MM_H)
    return float(RADOME_DB[band] * (rate_mm_h / 15) ** (1 / 3) * formed)
