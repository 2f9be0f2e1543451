"""The simulator's laws of scattering and attenuation, for precipitation and for gases.

The estimators use other functional forms. The mean conversion from Ku band comes from the same
published curves as theirs, such as those of Cao et al. (2013).
"""

import numpy as np

from radarlib.model import Array

KU_DBZ = np.arange(-400, 601) / 10
"""The Ku-band values at which `scattering_table` is given."""

# Ground band minus Ku band in dB, at 10, 15, ... 55 dBZ: the sources are in docs/volume-method.md.
_NODES_DBZ = np.arange(10, 56, 5)
_RAIN_DB = {
    "S": (0.11, 0.06, -0.04, -0.21, -0.44, -0.72, -1.04, -1.36, -1.67, -1.92),
    "C": (0.06, 0.01, -0.12, -0.33, -0.62, -1.01, -1.47, -1.84, -2.15, -2.40),
    "X": (0.03, 0.02, -0.10, -0.35, -0.66, -0.95, -1.14, -1.17, -1.07, -0.93),
}
_SNOW_DB = (0.22, 0.23, 0.27, 0.39, 0.62, 0.99, 1.54, 2.31, 3.32, 4.63)
_SNOW_X_DB = (0.22, 0.24, 0.26, 0.32, 0.48, 0.76, 1.18, 1.77, 2.53, 3.45)
# The σ of that difference among one-minute disdrometer spectra, by T-matrix scattering.
_SPREAD_DB = (0.05, 0.05, 0.07, 0.20, 0.48, 0.89, 1.03, 0.83, 0.83, 0.83)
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
# One-way dB/km = a * Z ** b in rain. Each scenario scales a, as temperature does.
RAIN_LOSS = {"S": (6e-6, 0.72), "C": (2.5e-5, 0.76), "X": (1.3e-4, 0.79)}
# One-way dB/km at sea level by oxygen, and by water vapour at a humidity of 1. Each thins out
# with height; they are set to give about the textbook loss on the lowest sweeps.
_GASES = {"S": (0.0072, 0.0010), "C": (0.0078, 0.0022), "X": (0.0082, 0.0046)}
_OXYGEN_HEIGHT_M, _VAPOUR_HEIGHT_M = 5000.0, 2000.0


def scattering_table(band: str) -> Array:
    """Return a lookup table of the linear Z that a ground radar of this band measures.

    The 11 rows are melted fractions from 0 (dry snow) to 1 (rain). The columns are the Ku-band
    reflectivities in `KU_DBZ`.
    """
    snow = np.interp(KU_DBZ, _NODES_DBZ, _SNOW_X_DB if band == "X" else _SNOW_DB)
    melting = [np.polyval(row[::-1], KU_DBZ.clip(10, 55)) for row in _MELTING]
    added = np.array([snow, *melting, np.interp(KU_DBZ, _NODES_DBZ, _RAIN_DB[band])])
    return (10 ** ((KU_DBZ + added) / 10)).astype(np.float32)


def size_effect() -> Array:
    """Return the change of ln Z for drops one standard deviation larger, at each of `KU_DBZ`."""
    return (np.interp(KU_DBZ, _NODES_DBZ, _SPREAD_DB) * np.log(10) / 10).astype(np.float32)


def gas_db_km(height_m: Array, band: str, humidity: float) -> Array:
    """Return the one-way attenuation by oxygen and water vapour (dB/km) at each height."""
    oxygen, vapour = _GASES[band]
    dry = oxygen * np.exp(-height_m / _OXYGEN_HEIGHT_M)
    return dry + vapour * humidity * np.exp(-height_m / _VAPOUR_HEIGHT_M)
