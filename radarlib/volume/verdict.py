"""From a fit to an estimate: whether the radars agree at all, the interval, and the warnings."""

import math
from typing import Any

import numpy as np
import pandas as pd

from radarlib import stats
from radarlib.errors import UnusableOverpassError
from radarlib.model import Estimate, records
from radarlib.pair import with_inputs
from radarlib.volume import cautions
from radarlib.volume.alignment import USUAL_TILT_DEG
from radarlib.volume.fitting import BLOCKED, FAULTY, STRAY, Fit
from radarlib.volume.matching import Alignment
from radarlib.volume.scene import Scene
from radarlib.volume.weights import WINDOW

SATELLITE_CALIBRATION_DB = 1.0
BAND_CONVERSION_DB = {"rain": 0.5, "snow": 1.0}
# Errors that the samples do not show, as one σ. They were set on the simulator's tuning seeds.
_METHOD_DB = 0.05
_PER_SCATTER = 0.04  # Of σ², since scatter sways which samples the window takes.
_PER_GAS = 0.08  # Of the loss to gases, which the humidity changes.
_PER_EMPTY = 1.2  # Of the share of the gates that are empty.
_PER_BLOCKAGE = 0.2  # Of what leaving out the blocked samples changed.
# The interval widens as the radars' correlation falls between these two. Under the first there is
# no result, unless the rain is so even that they scatter by less than the σ below.
_AGREEMENT, _NO_AGREEMENT_DB = (0.4, 0.7), 1.5
_NOTICEABLE_DRIFT_M = 100.0
_COLUMNS = [
    *("x_m", "y_m", "height_m", "level_m", "range_m", "azimuth_deg", "elevation_deg", "gap_s"),
    *("ground_dbz", "satellite_dbz", "ground_filled", "satellite_filled", "attenuation_db"),
    *("gas_db", "blockage_db", "rain_type", "weight", "used", "left_out"),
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
    sigma_db, correlation = float(stats.differences(used).std()), _correlation(fitted.samples)
    if sigma_db > _NO_AGREEMENT_DB and correlation < _AGREEMENT[0]:
        raise UnusableOverpassError(
            f"the radars do not agree: their values correlate by only {correlation:.2f}, with a "
            f"scatter of {sigma_db:.1f} dB. {cautions.CHECK_THE_MATCH}"
        )
    phase = "snow" if _mean(used, used["height_m"] > scene.layer.top_m) > 0.5 else "rain"
    terms = _interval_terms(fitted, alignment, used, sigma_db)
    terms["agreement"] = 2 * sigma_db * float(1 - stats.ramp(np.array(correlation), *_AGREEMENT))
    details = {
        "band": scene.antenna.band,
        "beamwidth_deg": scene.antenna.beamwidth_deg,
        "phase": phase,
        "melting_layer": scene.layer._asdict(),
        **_alignment_details(scene, alignment, used),
        "gases": _gas_details(scene, fitted, used),
        "attenuation_scale": fitted.attenuation_scale,
        "attenuation_added_db": _mean(used, used["attenuation_db"]),
        "correlation": correlation,
        "strays": int((samples["left_out"] == STRAY).sum()),
        "interval_terms_db": terms,
        "systematic_db": {
            "satellite_calibration": SATELLITE_CALIBRATION_DB,
            "band_conversion": BAND_CONVERSION_DB[phase],
        },
        "sweeps": records(_by_sweep(samples[_COLUMNS])),
        "blocked_sectors": list(fitted.blockage.sectors(scene.settings.fault_db)),
        "blockage": fitted.blockage.rows(),
    }
    estimate = Estimate(
        method="volume",
        bias_db=fitted.bias_db,
        ci_db=math.hypot(*terms.values()),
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


def _mean(used: pd.DataFrame, values: Any) -> float:
    return float(np.average(values, weights=used["weight"]))


def _correlation(pairs: pd.DataFrame) -> float:
    """Return how the two radars' values go together, over all strengths of rain."""
    alike = pairs[pairs["left_out"].isin(["", WINDOW, STRAY])]
    ground, satellite = (alike[name].rank() for name in ("ground_dbz", "satellite_dbz"))
    spread = np.cov(ground, satellite)
    return float(spread[0, 1] / np.sqrt(spread[0, 0] * spread[1, 1] + 1e-12))


def _interval_terms(
    fitted: Fit, alignment: Alignment, used: pd.DataFrame, sigma_db: float
) -> dict[str, float]:
    """Return the parts of the 95 % half-width, which add in quadrature."""
    errors, by_sweep = dict(fitted.errors_db), used.groupby("elevation_deg")["weight"].sum()
    sweeps = by_sweep.sum() ** 2 / (by_sweep**2).sum()
    errors["sweeps"] *= stats.t_point(max(sweeps - 1, 2)) / 1.96
    errors["gases"] = math.hypot(
        errors["gases"], _PER_GAS * _mean(used, used["gas_loss_db"] + used["open_gas_db"])
    )
    errors["blockage"] = math.hypot(_PER_BLOCKAGE * fitted.blockage_db, fitted.blockage.doubt_db)
    tilt_deg = (
        USUAL_TILT_DEG if alignment.elevation_ci_deg is None else alignment.elevation_ci_deg / 1.96
    )
    errors["pointing"] = abs(_mean(used, used["satellite_db_m"] * used["range_m"])) * math.radians(
        tilt_deg
    )
    errors["holes"] = _PER_EMPTY * (1 - _mean(used, used["ground_filled"].clip(0, 1)))
    errors["method"] = math.hypot(_METHOD_DB, _PER_SCATTER * sigma_db**2)
    return {cause: 1.96 * error for cause, error in errors.items()}


def _alignment_details(scene: Scene, found: Alignment, used: pd.DataFrame) -> dict[str, Any]:
    values, pointing = found._asdict(), {}
    for axis in ("azimuth", "elevation"):
        angle, interval = values.pop(f"{axis}_deg"), values.pop(f"{axis}_ci_deg")
        pointing[f"{axis}_deg"] = None if interval is None else angle
        pointing |= {f"{axis}_ci_deg": interval, f"{axis}_applied_deg": angle}
    moved_m = math.hypot(found.east_ms, found.north_ms) * _mean(used, used["gap_s"].abs())
    return {"drift": values | {"applied": moved_m > _NOTICEABLE_DRIFT_M}, "pointing": pointing}


def _gas_details(scene: Scene, fitted: Fit, used: pd.DataFrame) -> dict[str, Any]:
    is_open = used["open_gas_db"].any()
    said = "file" if scene.settings.gas_corrected is None else "user"
    return {
        "added_db": _mean(used, used["gas_db"]),
        "loss_db": _mean(used, used["gas_loss_db"]),
        "share": fitted.gas_share if is_open else None,
        "source": "fit" if is_open else said,
    }


def _by_sweep(samples: pd.DataFrame) -> pd.DataFrame:
    """Summarise each sweep's used samples, or all of them if it is left out whole."""
    counted = samples.groupby("elevation_deg")["used"].transform("any")
    table = stats.summary_by(
        samples[samples["used"] | ~counted], "elevation_deg", stats.median_summary
    )
    return table.assign(used=table["elevation_deg"].isin(samples.loc[counted, "elevation_deg"]))
