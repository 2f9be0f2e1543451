"""How sure a volume-matched bias is."""

import numpy as np
import pandas as pd

from radarlib import stats

METHOD_ERROR_DB = 0.1
"""RMS of the errors that the samples do not show, from the simulations in docs/accuracy.md."""

SATELLITE_CALIBRATION_DB = 1.0
BAND_CONVERSION_DB = {"rain": 0.5, "snow": 1.0}


def interval_terms(samples: pd.DataFrame, sweeps: pd.DataFrame) -> dict[str, float]:
    """Return the three parts of the 95 % half-width, which add in quadrature.

    The sweeps' part is the uncertainty of their mean due to the spread among their biases that
    sampling does not explain.
    """
    sweeps = sweeps[sweeps["used"] & sweeps["ci_db"].notna()]
    disagreement = 0.0
    if len(sweeps) > 1:
        weight, bias = sweeps["n"].to_numpy() / sweeps["n"].sum(), sweeps["bias_db"].to_numpy()
        effective = 1 / (weight**2).sum()
        spread = weight @ (bias - weight @ bias) ** 2 * effective / (effective - 1)
        sampling = weight @ (sweeps["ci_db"].to_numpy() / 2) ** 2
        excess = np.sqrt(max(spread - sampling, 0) / effective)
        disagreement = stats.t_point(max(effective - 1, 2)) * excess
    return {
        "sampling": stats.median_summary(samples).ci_db,
        "sweeps": float(disagreement),
        "method": 1.96 * METHOD_ERROR_DB,
    }
