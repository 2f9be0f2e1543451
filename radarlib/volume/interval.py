"""The parts of the bias's 95 % interval, which add in quadrature."""

import math

import numpy as np
import pandas as pd

from radarlib import stats
from radarlib.volume.alignment import USUAL
from radarlib.volume.fitting import Fit
from radarlib.volume.pairs import Alignment

# Errors that the samples cannot show, as one σ. They are set on simulated overpasses.
METHOD_DB = 0.05
"""The beams' shapes, and the steps in which values are stored."""

PER_GAS = 0.08
"""Of the loss to gases, which the humidity changes. It counts twice where the share is fitted."""

PER_BLOCKAGE = 0.2
"""Of what leaving out the blocked samples changed, for the blockage that is too slight to find."""

WEAK_CLUTTER_DB = 0.5
UNFILTERED_SHARE = (0.02, 0.12)
"""Where strong ground clutter was taken out, weaker clutter stays in the rain. Its error comes in
as the share taken from a sweep rises from the first, which gets a warning, to the second."""

SNOW_DB = 1.0
"""What the band conversions alone may put between the rain's bias and the snow's."""

AGREEMENT = (0.4, 0.7)
"""As the radars' correlation falls from the second to the first, a term rises to 2 σ."""


def allowed_gap_db(rain_ci_db: float, snow_ci_db: float) -> float:
    """Return how far the rain's bias and the snow's may differ without disagreeing."""
    return math.hypot(rain_ci_db, snow_ci_db, SNOW_DB)


def under_snow_db(fitted: Fit) -> float:
    """Return the term for a bias that lies clearly under the snow's.

    The beams in snow pass over terrain and heavy rain. If all the rain lies behind those, nothing
    else shows the loss. With the shortfall s of the bias, and the allowed gap g::

        term = (s + the snow's half-width) × f,    where f rises from 0 at s = g to 1 at s = 2 g
    """
    if len(fitted.by_phase) < 2:
        return 0.0
    rain = fitted.by_phase["rain"]
    snow = fitted.by_phase["snow"]
    shortfall_db = max(snow.bias_db - fitted.bias_db, 0)
    gaps = shortfall_db / allowed_gap_db(rain.ci_db, snow.ci_db)
    return (shortfall_db + snow.ci_db) * float(stats.ramp(np.array(gaps), 1, 2))


def interval_terms_db(
    fitted: Fit,
    used: pd.DataFrame,
    alignment: Alignment,
    correlation: float,
    radome_db: float,
    not_weather: float,
    odd_areas: list[dict[str, float]],
) -> dict[str, float]:
    """Return the 95 % half-width due to each cause: the fit's own errors, and what it cannot show.

    `used` are the samples, `radome_db` is the most that a wet radome may have taken, and
    `not_weather` is the largest share screened from a sweep. The fit gives `odd_areas` little say,
    so their term is what they would move a plain mean by.
    """
    gas_db = stats.weighted_mean(used, used["gas_loss_db"] + used["open_gas_db"])
    db_per_radian = stats.weighted_mean(used, used["satellite_db_m"] * used["range_m"])
    tilt_ci_deg = alignment.elevation_ci_deg
    tilt_deg = USUAL.elevation_deg if tilt_ci_deg is None else tilt_ci_deg / 1.96
    unfiltered = float(stats.ramp(np.array(not_weather), *UNFILTERED_SHARE))
    sigmas_db = fitted.errors_db | {
        "gases": math.hypot(fitted.errors_db["gases"], PER_GAS * gas_db),
        "blockage": PER_BLOCKAGE * abs(fitted.blockage_db),
        "pointing": abs(db_per_radian) * math.radians(tilt_deg),
        "not_weather": WEAK_CLUTTER_DB * unfiltered,
        "holes": 0.0,  # A released key. What holes do shows in the errors by area.
        "method": METHOD_DB,
    }
    disagreement = float(1 - stats.ramp(np.array(correlation), *AGREEMENT))
    return {cause: 1.96 * sigma_db for cause, sigma_db in sigmas_db.items()} | {
        "agreement": 2 * float(stats.differences(used).std()) * disagreement,
        "radome": radome_db,
        "under_snow": under_snow_db(fitted),
        "odd_areas": math.hypot(*(area["share"] * area["difference_db"] for area in odd_areas)),
    }
