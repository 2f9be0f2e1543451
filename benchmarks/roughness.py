"""How the residuals of real and of simulated overpasses scatter, and correlate with distance."""

import numpy as np
import pandas as pd

from radarlib import Estimate

DISTANCES_KM = (3, 8, 15, 25, 40, 60)


def roughness(estimate: Estimate) -> dict[str, float]:
    """Return the σ within sweeps and between them, and the correlation within sweeps by distance.

    Residuals are limited to 5 dB, so that no single odd area decides the figures.
    """
    used = estimate.samples.query("used")
    difference = used["ground_dbz"] - used["satellite_dbz"]
    by_sweep = difference.groupby(used["elevation_deg"])
    residual = (difference - by_sweep.transform("median")).clip(-5, 5).to_numpy()
    residual = residual - residual.mean()
    place_km = (used["x_m"] + 1j * used["y_m"]).to_numpy() / 1000
    elevation = used["elevation_deg"].to_numpy()
    first, second = np.nonzero(np.triu(elevation[:, None] == elevation, 1))
    apart = pd.cut(np.abs(place_km[first] - place_km[second]), DISTANCES_KM)
    products = pd.Series(residual[first] * residual[second] / residual.var())
    correlation = products.groupby(apart, observed=False).mean()
    return {
        "sigma_db": residual.std(),
        "sweeps_db": by_sweep.median()[by_sweep.size() >= 10].std(),
        **{f"{span.left}-{span.right} km": value for span, value in correlation.items()},
    }
