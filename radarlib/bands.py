"""Convert the satellite's Ku-band reflectivity to the ground radar's band: S, C or X.

Large drops and snow scatter outside the Rayleigh regime at Ku band, so the bands differ by up to a
few dB. The conversions are empirical polynomials (Cao et al. 2013; Pejcic et al. 2022).
"""

from collections.abc import Callable

import numpy as np

from radarlib.errors import InputError
from radarlib.model import Array

__all__ = ["ku_to_band", "louf_2019"]

Conversion = Callable[[Array, Array], Array]
"""A function ``f(ku_dbz, is_snow)`` of two arrays that returns dBZ at the ground radar's band."""

# The dB to add to the Ku-band dBZ, as a polynomial in that dBZ, with the constant term first.
# S band: Cao et al. (2013). X band: Pejcic et al. (2022). Both as tabulated in wradlib.
COEFFICIENTS = {
    ("S", "rain"): (4.78e-2, 1.23e-2, -3.50e-4, -3.30e-5, 4.27e-7),
    ("X", "rain"): (1.91e-1, -7.83e-2, 1.12e-2, -6.17e-4, 1.25e-5, -8.43e-8),
    ("S", "snow"): (1.74e-1, 1.35e-2, -1.38e-3, 4.74e-5),
    ("X", "snow"): (-1.2e-1, 6.8e-2, -4.55e-3, 1.18e-4, -6.6e-7),
}
# The same for rain by Louf et al. (2019), as tabulated in gpmmatch 1.6.
_LOUF = {
    "S": (-7.46518423e-2, -6.47985914e-2, 1.10885533e-3, -6.50694273e-6, 2.01236803e-7),
    "C": (5.33556919e-1, -1.52248868e-1, 6.38562875e-3, -1.23266138e-4, 1.21547932e-6),
}
VALID_DBZ = (10.0, 55.0)
_LARGEST_CHANGE_DB = 10.0  # The bands differ by a few dB, and the satellites detect 12 dBZ or more.
# C band minus S band in rain, in dB, at Ku values from 15 to 45 dBZ: the mean of T-matrix
# scattering at 20 °C by 68,570 one-minute disdrometer spectra. Snow is alike at the two bands.
_C_MINUS_S = np.arange(15, 46, 5), (-0.05, -0.08, -0.12, -0.18, -0.29, -0.43, -0.48)


def ku_to_band(ku_dbz: Array, band: str, phase: str = "rain") -> Array:
    """Convert Ku-band dBZ to S, C or X band, in ``"rain"`` or dry ``"snow"``.

    Outside ``VALID_DBZ`` the correction keeps its value at the nearer end.

    Parameters
    ----------
    ku_dbz
        Reflectivity at Ku band.
    band
        ``"S"`` (Cao et al. 2013), ``"X"`` (Pejcic et al. 2022) or ``"C"``. C band is S band plus,
        in rain, a difference from T-matrix scattering.
    phase
        ``"rain"`` or ``"snow"``.

    Returns
    -------
    numpy.ndarray
        Reflectivity at `band`, in dBZ.

    Examples
    --------
    >>> ku_to_band(np.array([20.0, 40.0]), "S").round(2)
    array([19.96, 38.96])
    """
    dbz = _by_curve(ku_dbz, COEFFICIENTS["S" if band == "C" else band, phase])
    return dbz + np.interp(ku_dbz, *_C_MINUS_S) if (band, phase) == ("C", "rain") else dbz


def usual_conversion(band: str) -> Conversion:
    """Return the volume method's default conversion to `band`: `ku_to_band` for rain and snow."""
    return lambda ku_dbz, is_snow: np.where(
        is_snow, ku_to_band(ku_dbz, band, "snow"), ku_to_band(ku_dbz, band)
    )


def louf_2019(band: str) -> Conversion:
    """Return the conversion of Louf et al. (2019) to S or C band. Snow keeps the default curve.

    Parameters
    ----------
    band
        ``"S"`` or ``"C"``.

    Returns
    -------
    callable
        A function to give `radarlib.estimate_bias` as its ``conversion``.
    """
    if band not in _LOUF:
        raise InputError(f"Louf et al. (2019) have no curve for {band!r} band. Choose S or C.")

    def conversion(ku_dbz: Array, is_snow: Array) -> Array:
        return np.where(is_snow, ku_to_band(ku_dbz, band, "snow"), _by_curve(ku_dbz, _LOUF[band]))

    conversion.__name__ = f"louf_2019({band})"
    return conversion


def convert(conversion: Conversion, ku_dbz: Array, is_snow: Array) -> Array:
    """Apply a band conversion to the echoes in an array, and check that its result is plausible.

    Parameters
    ----------
    conversion
        A function ``f(ku_dbz, is_snow)``. It receives only the finite values, as flat arrays.
    ku_dbz
        Reflectivity at Ku band, of any shape.
    is_snow
        True for snow. It is broadcast to the shape of `ku_dbz`.

    Returns
    -------
    numpy.ndarray
        The converted dBZ. NaN and "no echo" are unchanged.
    """
    if not callable(conversion):
        raise InputError(f"conversion must be a function of ku_dbz and is_snow: {conversion!r}.")
    echo = np.isfinite(ku_dbz)
    converted = np.asarray(conversion(ku_dbz[echo], np.broadcast_to(is_snow, echo.shape)[echo]))
    if converted.shape != (echo.sum(),) or not np.isfinite(converted).all():
        raise InputError("The conversion must return a finite dBZ for each value of ku_dbz.")
    if echo.any() and abs(change_db := np.median(converted - ku_dbz[echo])) > _LARGEST_CHANGE_DB:
        raise InputError(
            f"The conversion changes ku_dbz by a median of {change_db:+.0f} dB. It must return "
            f"dBZ, not {'linear Z' if change_db > 0 else 'only the difference from ku_dbz'}."
        )
    dbz = ku_dbz.copy()
    dbz[echo] = converted
    return dbz


def _by_curve(ku_dbz: Array, curve: tuple[float, ...]) -> Array:
    """Add a polynomial to the Ku-band dBZ. Its argument is clipped to ``VALID_DBZ``."""
    return ku_dbz + np.polyval(curve[::-1], np.clip(ku_dbz, *VALID_DBZ))
