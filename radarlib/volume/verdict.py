"""Step 5 of volume matching: check the agreement, and assemble the interval and the warnings."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from radarlib import constants, stats
from radarlib.model import Estimate, records
from radarlib.pair import with_inputs
from radarlib.volume import findings, quality
from radarlib.volume.equation import SLOPE, interval_terms_db, shared_ci_db
from radarlib.volume.fitting import Fit
from radarlib.volume.pairs import Alignment
from radarlib.volume.refusals import check_agreement
from radarlib.volume.scene import Scene
from radarlib.volume.warnings import allowed_gap_db, warnings

# The columns of `Estimate.samples`. They include all that the joint fit needs.
_COLUMNS = [
    *("x_m", "y_m", "height_m", "level_m", "range_m", "azimuth_deg", "elevation_deg", "gap_s"),
    *("ground_dbz", "satellite_dbz", "ground_filled", "satellite_filled", "attenuation_db"),
    *("gas_db", "blockage_db", "rain_type", "weight", "used", "left_out"),
    *("prior_weight", "level_dbz", "open_gas_db", "satellite_db_m", "ku_dbz", "pia_db"),
    *("gas_loss_db", "known_gas_db", "tilt_db", "true_azimuth_deg", "true_elevation_deg"),
    *("first_loss_db", "satellite_clean"),
]


def judge(scene: Scene, alignment: Alignment, fitted: Fit) -> Estimate:
    """Turn a fit into an estimate, with its 95 % interval, diagnostics and warnings.

    Parameters
    ----------
    scene, alignment, fitted
        The results of `prepare`, `align` and `fit` for one overpass.

    Returns
    -------
    Estimate
        The bias and the half-width of its 95 % interval in dB, with the samples, the warnings and
        the diagnostics. The interval combines the regression's errors with allowances for errors
        that the regression cannot detect, such as a wet radome.

    Raises
    ------
    UnusableOverpassError
        If the two radars' reflectivities are too weakly correlated.

    Examples
    --------
    >>> from radarlib.simulate.trials import Scenario, observed
    >>> from radarlib.volume import align, fit, match, prepare
    >>> scene = prepare(*observed(Scenario(bias_db=-4)))
    >>> alignment = align(scene)
    >>> estimate = judge(scene, alignment, fit(scene, match(scene, alignment)))
    >>> abs(estimate.bias_db + 4) < estimate.ci_db
    True
    """
    is_shown = (fitted.samples["prior_weight"] > 0) | (fitted.samples["left_out"] == quality.FAULTY)
    samples = fitted.samples[is_shown].reset_index(drop=True)
    used = samples[samples["used"]]
    sigma_db = float(stats.differences(used).std())
    correlation = _correlation(fitted.samples)
    check_agreement(correlation, sigma_db)
    radome = findings.radome(scene, fitted.bias_db)
    fault_db = scene.settings.fault_db
    stored_deg = findings.stored_elevations_deg(fitted.blockage, samples)
    sectors, suspected = findings.blocked_sectors(fitted.blockage, stored_deg, fault_db)
    # If no sector is certainly blocked, a suspected sector may also be reported as anomalous.
    explained = [quality.FAULTY, quality.BLOCKED] if sectors else [quality.FAULTY]
    areas = findings.anomalous_areas(samples[~samples["left_out"].isin(explained)], fault_db)
    unfiltered = stats.ramp(np.array(scene.not_weather), *constants.UNFILTERED_FRACTION)
    agreement = stats.ramp(np.array(correlation), *constants.AGREEMENT)
    allowances_db = {  # 95 % half-widths of errors that the regression cannot detect.
        "radome": radome["allowed_db"],
        "not_weather": 1.96 * constants.WEAK_CLUTTER_DB * float(unfiltered),
        "agreement": 2 * sigma_db * float(1 - agreement),
        "under_snow": _under_snow_db(fitted),
        # The fit downweights anomalous areas. This is how far they would move a plain mean.
        "odd_areas": math.hypot(*(area["share"] * area["difference_db"] for area in areas)),
        "holes": 0.0,  # These two keys are kept for compatibility, and are always 0.
        "method": 0.0,
    }
    terms_db = interval_terms_db(fitted.regression, allowances_db)
    in_snow = stats.weighted_mean(used, used["height_m"] > scene.layer.top_m)
    phase = "snow" if in_snow > 0.5 else "rain"
    details = {
        "band": scene.antenna.band,
        "beamwidth_deg": scene.antenna.beamwidth_deg,
        "phase": phase,
        "phases": {name: bias._asdict() for name, bias in fitted.by_phase.items()},
        "melting_layer": scene.layer._asdict(),
        "drift": findings.advection(alignment, used),
        "pointing": findings.pointing(alignment),
        "gases": findings.gases(scene, fitted, used),
        "attenuation": findings.attenuation(scene, fitted),
        "attenuation_scale": fitted.attenuation_scale,
        "attenuation_added_db": stats.weighted_mean(used, used["attenuation_db"]),
        "strength_slope": float(fitted.regression.parameters[SLOPE]),
        "radome": radome,
        "not_weather": scene.not_weather,
        "speckle": scene.speckle,
        "correlation": correlation,
        "strays": int((samples["left_out"] == quality.OUTLIER).sum()),
        "interval_terms_db": terms_db,
        "shared_ci_db": shared_ci_db(fitted.regression, terms_db),
        "systematic_db": {
            "satellite_calibration": constants.SATELLITE_CALIBRATION_DB,
            "band_conversion": constants.BAND_CONVERSION_DB[phase],
        },
        "sweeps": records(findings.by_sweep(samples[_COLUMNS], fitted.bias_db, fault_db)),
        "odd_areas": areas,
        "blocked_sectors": sectors,
        "suspected_sectors": suspected,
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
    estimate = replace(estimate, warnings=tuple(warnings(scene, estimate, fitted.samples)))
    is_weighted = quality.UNWEIGHTED in set(fitted.filters["filter"])
    user_steps = {"conversion": scene.conversion, "weights": is_weighted or None}
    return with_inputs(estimate, scene.volume, scene.overpass, scene.settings, **user_steps)


def _under_snow_db(fitted: Fit) -> float:
    """Return the interval's term, in dB, for a bias that is clearly lower than the bias in snow.

    The beams in snow pass above terrain and heavy rain. If all samples in rain lie behind such an
    obstacle, only the snow reveals the loss. With s = snow's bias − fitted bias, and the difference
    g that the uncertainties allow::

        term = (s + the snow's half-width) × f,    where f rises from 0 at s = g to 1 at s = 2 g
    """
    if len(fitted.by_phase) < 2:
        return 0.0
    rain, snow = fitted.by_phase.values()
    shortfall_db = max(snow.bias_db - fitted.bias_db, 0)
    gaps = shortfall_db / allowed_gap_db(rain.ci_db, snow.ci_db)
    return (shortfall_db + snow.ci_db) * float(stats.ramp(np.array(gaps), 1, 2))


def _correlation(pairs: pd.DataFrame) -> float:
    """Return Spearman's rank correlation between the two radars' reflectivities.

    Outliers and samples outside the reflectivity window are included. Selecting on reflectivity
    would distort the correlation.
    """
    comparable = pairs[pairs["left_out"].isin(["", quality.WINDOW, quality.OUTLIER])]
    covariance = np.cov(comparable["ground_dbz"].rank(), comparable["satellite_dbz"].rank())
    return float(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1] + 1e-12))
