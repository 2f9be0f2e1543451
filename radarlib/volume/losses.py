"""What gases and rain take from the ground radar's beam, there and back."""

import numpy as np

from radarlib.model import Array

GAS_FACTOR = {"S": 1.0, "C": 1.2, "X": 1.5}
"""The loss to gases at each band, over that at S band."""

RAIN_LAW = {"S": (1.08e-5, 0.66), "C": (2.16e-5, 0.80), "X": (1.13e-4, 0.81)}
"""One-way dB/km = a Z^b in rain: CCIR Recommendation 838 (1992) at 3, 5.6 and 9.4 GHz, with
Z = 200 R^1.6. It is a first guess, whose scale is fitted to the samples."""


def gas_loss_db(range_m: Array, elevation_deg: Array, band: str) -> Array:
    """Return the loss to oxygen and vapour, by Doviak and Zrnić's fit to 10° and 200 km."""
    angle = np.maximum(elevation_deg, 0)
    whole_db = 0.4 + 3.45 * np.exp(-angle / 1.8)
    scale_m = 1000 * (27.8 + 154 * np.exp(-angle / 2.2))
    return GAS_FACTOR[band] * whole_db * (1 - np.exp(-range_m / scale_m))


def rain_loss_db(path_db: Array, band: str, bias_db: float, scale: float = 1.0) -> Array:
    """Return the loss to rain, from the sum of ``RAIN_LAW`` along the ray as it was measured.

    The sum is too low by the radar's bias, and by the loss itself (Hitschfeld and Bordan's
    solution). That solution runs away in heavy rain, so it stops at about 12 dB.
    """
    b = RAIN_LAW[band][1]
    first_order = scale * path_db * 10 ** (-b * bias_db / 10)
    return -10 / b * np.log10(np.maximum(1 - b * np.log(10) / 10 * first_order, 0.1))
