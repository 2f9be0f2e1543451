"""From a fit to an estimate: whether the radars agree at all, the interval, and the warnings."""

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

_COLUMNS = [
    *("x_m", "y_m", "height_m", "level_m", "range_m", "azimuth_deg", "elevation_deg", "gap_s"),
    *("ground_dbz", "satellite_dbz", "ground_filled", "satellite_filled", "attenuation_db"),
    *("gas_db", "blockage_db", "rain_type", "weight", "used", "left_out"),
    *("prior_weight", "level_dbz", "open_gas_db", "satellite_db_m", "ku_dbz", "pia_db"),
    *("gas_loss_db", "known_gas_db", "tilt_db", "true_azimuth_deg", "true_elevation_deg"),
    *("first_loss_db", "satellite_clean"),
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
    # A sector that is left out in case, and not called blocked, may still be named as odd.
    explained = [quality.FAULTY, quality.BLOCKED] if sectors else [quality.FAULTY]
    odd_areas = findings.odd_areas(samples[~samples["left_out"].isin(explained)], fault_db)
    unfiltered = stats.ramp(np.array(scene.not_weather), *constants.UNFILTERED_FRACTION)
    agreement = stats.ramp(np.array(correlation), *constants.AGREEMENT)
    allowed_db = {  # What errs alike in all samples, so that no fit can show it.
        "radome": radome["allowed_db"],
        "not_weather": 1.96 * constants.WEAK_CLUTTER_DB * float(unfiltered),
        "agreement": 2 * sigma_db * float(1 - agreement),
        "under_snow": _under_snow_db(fitted),
        # The fit gives odd areas little say. This is what they would move a plain mean by.
        "odd_areas": math.hypot(*(area["share"] * area["difference_db"] for area in odd_areas)),
        "holes": 0.0,  # Released keys. Their errors are now among the areas' and the sweeps'.
        "method": 0.0,
    }
    terms_db = interval_terms_db(fitted.errors_db, allowed_db)
    in_snow = stats.weighted_mean(used, used["height_m"] > scene.layer.top_m)
    phase = "snow" if in_snow > 0.5 else "rain"
    details = {
        "band": scene.antenna.band,
        "beamwidth_deg": scene.antenna.beamwidth_deg,
        "phase": phase,
        "phases": {name: own._asdict() for name, own in fitted.by_phase.items()},
        "melting_layer": scene.layer._asdict(),
        "drift": findings.advection(alignment, used),
        "pointing": findings.pointing(alignment),
        "gases": findings.gases(scene, fitted, used),
        "attenuation": findings.attenuation(scene, fitted),
        "attenuation_scale": fitted.attenuation_scale,
        "attenuation_added_db": stats.weighted_mean(used, used["attenuation_db"]),
        "strength_slope": float(fitted.regression.factors[SLOPE]),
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
        "odd_areas": odd_areas,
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
    """Return the half-width for a bias that lies clearly under the snow's.

    The beams in snow pass over terrain and heavy rain. If all the rain lies behind those, nothing
    else shows the loss. With the shortfall s of the bias, and the allowed gap g::

        term = (s + the snow's half-width) × f,    where f rises from 0 at s = g to 1 at s = 2 g
    """
    if len(fitted.by_phase) < 2:
        return 0.0
    rain, snow = fitted.by_phase.values()
    shortfall_db = max(snow.bias_db - fitted.bias_db, 0)
    gaps = shortfall_db / allowed_gap_db(rain.ci_db, snow.ci_db)
    return (shortfall_db + snow.ci_db) * float(stats.ramp(np.array(gaps), 1, 2))


def _correlation(pairs: pd.DataFrame) -> float:
    """Return Spearman's correlation of the two radars' values, over all strengths of rain."""
    alike = pairs[pairs["left_out"].isin(["", quality.WINDOW, quality.OUTLIER])]
    covariance = np.cov(alike["ground_dbz"].rank(), alike["satellite_dbz"].rank())
    return float(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1] + 1e-12))
