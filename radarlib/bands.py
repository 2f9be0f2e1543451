"""What a ground radar would measure where the Ku-band satellite measures a given reflectivity."""

import numpy as np

from radarlib.model import Array

# Polynomials in the Ku value (dBZ), constant first, of the amount to add.
# S band: Cao et al. (2013). X band: Pejcic et al. (2022). Both as tabulated in wradlib.
# C-band rain: gpmmatch, which credits Louf et al. (2019).
_DRY_SNOW = (1.74e-1, 1.35e-2, -1.38e-3, 4.74e-5)
COEFFICIENTS = {
    ("S", "rain"): (4.78e-2, 1.23e-2, -3.50e-4, -3.30e-5, 4.27e-7),
    ("C", "rain"): (5.33556919e-1, -1.52248868e-1, 6.38562875e-3, -1.23266138e-4, 1.21547932e-6),
    ("X", "rain"): (1.91e-1, -7.83e-2, 1.12e-2, -6.17e-4, 1.25e-5, -8.43e-8),
    ("S", "snow"): _DRY_SNOW,
    ("C", "snow"): _DRY_SNOW,  # Snowflakes are small beside both wavelengths.
    ("X", "snow"): (-1.2e-1, 6.8e-2, -4.55e-3, 1.18e-4, -6.6e-7),
}
VALID_DBZ = (10.0, 55.0)


def ku_to_band(ku_dbz: Array, band: str, phase: str = "rain") -> Array:
    """Convert Ku-band dBZ to S, C or X band, in ``"rain"`` or dry ``"snow"``.

    Outside ``VALID_DBZ`` the correction keeps its value at the nearer end.
    """
    return ku_dbz + np.polyval(COEFFICIENTS[band, phase][::-1], np.clip(ku_dbz, *VALID_DBZ))
