"""Two-way losses of the ground radar's signal: gases, rain, beam blockage and a wet radome.

All losses are in dB, and are positive.
"""

import numpy as np
from scipy.special import log_ndtr

from radarlib import constants
from radarlib.geometry import two_way_sigma
from radarlib.model import Array
from radarlib.stats import ramp
from radarlib.volume.rings import Rings

GAS_FACTOR = {"S": 1.0, "C": 1.2, "X": 1.5}
"""The ratio of the gaseous attenuation at each band to that at S band."""

RAIN_LAW = {"S": (1.08e-5, 0.66), "C": (2.16e-5, 0.80), "X": (1.13e-4, 0.81)}
"""The a and b of the one-way specific attenuation in rain, a Z^b in dB/km, with Z in mm⁶/m³.

CCIR Recommendation 838 (1992) at 3, 5.6 and 9.4 GHz, with Z = 200 R^1.6. It is a first guess,
whose scale is fitted to the samples."""


def gas_loss_db(range_m: Array, elevation_deg: Array, band: str) -> Array:
    """Return the two-way attenuation by oxygen and water vapour.

    Doviak and Zrnić's fit at S band is valid to an elevation θ of 10° and a range r of 200 km::

        loss = (0.4 + 3.45 exp(−θ / 1.8)) × (1 − exp(−r / (27.8 + 154 exp(−θ / 2.2))))

    Parameters
    ----------
    range_m, elevation_deg
        The slant range and the elevation, which are broadcast together.
    band
        ``"S"``, ``"C"`` or ``"X"``. The loss at S band is multiplied by ``GAS_FACTOR``.

    Returns
    -------
    numpy.ndarray
        The loss in dB.

    Examples
    --------
    >>> gas_loss_db(np.array([50e3, 100e3]), np.array(0.5), "S").round(2)
    array([0.85, 1.46])
    """
    angle_deg = np.maximum(elevation_deg, 0)
    limit_db = 0.4 + 3.45 * np.exp(-angle_deg / 1.8)
    scale_km = 27.8 + 154 * np.exp(-angle_deg / 2.2)
    return GAS_FACTOR[band] * limit_db * (1 - np.exp(-range_m / 1000 / scale_km))


def law_path_db(sweep: Rings, band: str, rain_top_m: float) -> Array:
    """Integrate the rain's specific attenuation along each ray: S = 2 Σ a Z^b Δr.

    Parameters
    ----------
    sweep
        The sweep, with Z as measured.
    band
        ``"S"``, ``"C"`` or ``"X"``, which selects a and b from ``RAIN_LAW``.
    rain_top_m
        Rings above this height do not attenuate.

    Returns
    -------
    numpy.ndarray
        S in dB, from the antenna to the middle of each ring, as (ray, ring).
    """
    factor, exponent = RAIN_LAW[band]
    width_km = np.gradient(sweep.distance_m) / 1000
    wet_km = (width_km * (sweep.height_m < rain_top_m)).astype("f4")
    power = sweep.power / np.maximum(sweep.measured, 1e-6)
    one_way_db = factor * power**exponent * wet_km
    return 2 * one_way_db.cumsum(axis=1) - one_way_db


def pia_db(path_db: Array, band: str, bias_db: float, scale: float = 1.0) -> Array:
    """Return the two-way path-integrated attenuation (PIA), by Hitschfeld and Bordan (1954).

    The path sum S uses the measured Z, which includes the radar's bias B and the attenuation
    itself. With the exponent b of ``RAIN_LAW``, the solution that corrects for both is::

        PIA = −(10 / b) log10(1 − 0.1 ln(10) b × scale × S × 10^(−b B / 10))

    It diverges in heavy rain, so the logarithm's argument is kept at 0.1 or more. That caps the PIA
    at about 12 dB at C and X band, and at 15 dB at S band.

    Parameters
    ----------
    path_db
        The sum S from `law_path_db`, of any shape.
    band
        ``"S"``, ``"C"`` or ``"X"``.
    bias_db
        The bias B, ground minus satellite.
    scale
        A factor on the coefficient a of ``RAIN_LAW``.

    Returns
    -------
    numpy.ndarray
        The PIA in dB, with the shape of `path_db`.
    """
    _, exponent = RAIN_LAW[band]
    first_order_db = scale * path_db * 10 ** (-exponent * bias_db / 10)
    transmission = 1 - 0.1 * np.log(10) * exponent * first_order_db
    return -10 / exponent * np.log10(np.maximum(transmission, 0.1))


def terrain_loss_db(elevation_deg: Array, horizon_deg: Array, beamwidth_deg: float) -> Array:
    """Return the loss by partial beam blockage, for a Gaussian beam cut off below the horizon.

    With the normal distribution function Φ, and the σ of the two-way beam pattern::

        loss = −10 log10 Φ((elevation − horizon) / σ)

    Parameters
    ----------
    elevation_deg, horizon_deg
        The elevations of the beam's axis and of the horizon, which are broadcast together.
    beamwidth_deg
        The one-way 3 dB beam width.

    Returns
    -------
    numpy.ndarray
        The loss in dB. It is 3 dB where the horizon is on the beam's axis.
    """
    clearance = (elevation_deg - horizon_deg) / two_way_sigma(beamwidth_deg)
    return -10 / np.log(10) * log_ndtr(clearance)


def rain_rate_mm_h(dbz: float) -> float:
    """Return the rain rate R in mm/h, by the Marshall-Palmer relation Z = 200 R^1.6."""
    return float((10 ** (dbz / 10) / 200) ** (1 / 1.6))


def radome_loss_db(rate_mm_h: float, band: str) -> float:
    """Return an upper estimate of the two-way loss in a wet radome.

    The thickness of a water film, and so its loss, grows as the cube root of the rain rate R
    (Gibble's formula)::

        loss = RADOME_DB × (R / 15 mm/h)^(1/3) × f

    The factor f describes the forming of the film. It rises linearly from 0 to 1 across
    ``FILM_MM_H``.

    Parameters
    ----------
    rate_mm_h
        The rain rate at the radar.
    band
        ``"S"``, ``"C"`` or ``"X"``.

    Returns
    -------
    float
        The loss in dB.
    """
    film_fraction = ramp(np.array(rate_mm_h), *constants.FILM_MM_H)
    return float(constants.RADOME_DB[band] * (rate_mm_h / 15) ** (1 / 3) * film_fraction)
