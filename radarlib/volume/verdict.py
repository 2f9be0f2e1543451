"""From a fit to an estimate: whether the radars agree at all, the interval, and the warnings."""

import math

import numpy as np
import pandas as pd

from radarlib import stats
from radarlib.model import Estimate, records
from radarlib.pair import with_inputs
from radarlib.volume import cautions, findings
from radarlib.volume.fitting import Fit
from radarlib.volume.interval import interval_terms_db
from radarlib.volume.pairs import Alignment
from radarlib.volume.refusals import check_agreement
from radarlib.volume.scene import Scene
from radarlib.volume.weights import BLOCKED, FAULTY, STRAY, WINDOW

SATELLITE_CALIBRATION_DB = 1.0
"""About the step between the products' versions."""

BAND_CONVERSION_DB = {"rain": 0.5, "snow": 2.0}
"""In rain, the gap between Cao's curve and T-matrix scattering of disdrometer spectra. In snow,
that between the snow's and the rain's bias on the real overpasses of docs/accuracy.md."""

_COLUMNS = [
    *("x_m", "y_m", "height_m", "level_m", "range_m", "azimuth_deg", "elevation_deg", "gap_s"),
    *("ground_dbz", "satellite_dbz", "ground_filled", "satellite_filled", "attenuation_db"),
    *("gas_db", "blockage_db", "rain_type", "weight", "used", "left_out"),
    *("prior_weight", "level_dbz", "open_gas_db", "satellite_db_m"),
]


def judge(scene: Scene, alignment: Alignment, fitted: Fit) -> Estimate:
    """Give a fit its 95 % interval and its warnings, or refuse it.

    Parameters
    ----------
    scene, alignment, fitted
        From `prepare`, `align` and `fit`.

    Raises
    ------
    UnusableOverpassError
        If the two radars' values have little to do with each other.
    """
    shown = fitted.samples["left_out"].isin(["", BLOCKED, FAULTY, STRAY])
    samples = fitted.samples[shown].reset_index(drop=True)
    used = samples[samples["used"]]
    sigma_db = float(stats.differences(used).std())
    correlation = _correlation(fitted.samples)
    check_agreement(correlation, sigma_db)
    radome = findings.radome(scene, fitted.bias_db)
    fault_db = scene.settings.fault_db
    odd_areas = findings.odd_areas(samples, fault_db)
    terms_db = interval_terms_db(
        fitted=fitted,
        used=used,
        alignment=alignment,
        correlation=correlation,
        radome_db=radome["allowed_db"],
        not_weather=scene.not_weather,
        odd_areas=odd_areas,
    )
    in_snow = stats.weighted_mean(used, used["height_m"] > scene.layer.top_m)
    phase = "snow" if in_snow > 0.5 else "rain"
    stored_deg = findings.stored_elevations_deg(fitted.blockage, samples)
    details = {
        "band": scene.antenna.band,
        "beamwidth_deg": scene.antenna.beamwidth_deg,
        "phase": phase,
        "phases": {name: own._asdict() for name, own in fitted.by_phase.items()},
        "melting_layer": scene.layer._asdict(),
        "drift": findings.drift(alignment, used),
        "pointing": findings.pointing(alignment),
        "gases": findings.gases(scene, fitted, used),
        "attenuation_scale": fitted.attenuation_scale,
        "attenuation_added_db": stats.weighted_mean(used, used["attenuation_db"]),
        "strength_slope": fitted.slope,
        "radome": radome,
        "not_weather": scene.not_weather,
        "correlation": correlation,
        "strays": int((samples["left_out"] == STRAY).sum()),
        "interval_terms_db": terms_db,
        "systematic_db": {
            "satellite_calibration": SATELLITE_CALIBRATION_DB,
            "band_conversion": BAND_CONVERSION_DB[phase],
        },
        "sweeps": records(findings.by_sweep(samples[_COLUMNS])),
        "odd_areas": odd_areas,
        "blocked_sectors": findings.blocked_sectors(fitted.blockage, stored_deg, fault_db),
        "blockage": findings.blockage_rows(fitted.blockage, stored_deg),
    }
    estimate = Estimate(
        method="volume",
        bias_db=fitted.bias_db,
        ci_db=math.hypot(*terms_db.values()),
        sigma_db=sigma_db,
        n=len(used),
        mean_satellite_dbz=float(used["satellite_dbz"].mean()),
        warnings=(),
        samples=samples[_COLUMNS],
        levels=stats.summary_by(used, "level_m", stats.median_summary).assign(used=True),
        filters=fitted.filters,
        details=details,
    )
    warnings = cautions.warnings(scene, estimate)
    return with_inputs(estimate, scene.volume, scene.overpass, scene.settings, warnings)


def _correlation(pairs: pd.DataFrame) -> float:
    """Return Spearman's correlation of the two radars' values, over all strengths of rain."""
    alike = pairs[pairs["left_out"].isin(["", WINDOW, STRAY])]
    covariance = np.cov(alike["ground_dbz"].rank(), alike["satellite_dbz"].rank())
    return float(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1] + 1e-12))
