"""What a ground radar would measure where the Ku-band satellite measures a given reflectivity."""

import numpy as np

from radarlib.model import Array

# Polynomials in the Ku value (dBZ), constant first, of the amount to add.
# S band: Cao et al. (2013). X band: Pejcic et al. (2022). Both as tabulated in wradlib.
_DRY_SNOW = (1.74e-1, 1.35e-2, -1.38e-3, 4.74e-5)
COEFFICIENTS = {
    ("S", "rain"): (4.78e-2, 1.23e-2, -3.50e-4, -3.30e-5, 4.27e-7),
    ("X", "rain"): (1.91e-1, -7.83e-2, 1.12e-2, -6.17e-4, 1.25e-5, -8.43e-8),
    ("S", "snow"): _DRY_SNOW,
    ("X", "snow"): (-1.2e-1, 6.8e-2, -4.55e-3, 1.18e-4, -6.6e-7),
}
VALID_DBZ = (10.0, 55.0)
# C band minus S band in rain, in dB, at Ku values from 15 to 45 dBZ: the mean of T-matrix
# scattering at 20 °C by 68,570 one-minute disdrometer spectra. Snow is alike at the two bands.
_C_MINUS_S = np.arange(15, 46, 5), (-0.05, -0.08, -0.12, -0.18, -0.29, -0.43, -0.48)


def ku_to_band(ku_dbz: Array, band: str, phase: str = "rain") -> Array:
    """Convert Ku-band dBZ to S, C or X band, in ``"rain"`` or dry ``"snow"``.

    Outside ``VALID_DBZ`` the correction keeps its value at the nearer end.
    """
    curve = COEFFICIENTS["S" if band == "C" else band, phase]
    dbz = ku_dbz + np.polyval(curve[::-1], np.clip(ku_dbz, *VALID_DBZ))
    return dbz + np.interp(ku_dbz, *_C_MINUS_S) if (band, phase) == ("C", "rain") else dbz
