"""The joint fit: a radar's persistent properties and biases, from all its overpasses.

The persistent properties, or traits, are the pointing errors, the horizon, the offset of each sweep
and the uncorrected fraction of the gas loss. This module pools the pointing errors. The
hierarchical model of `radarlib.volume.pooled_fit` then fits the other traits and the biases.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from radarlib import constants, stats
from radarlib.model import Array, Estimate, records
from radarlib.series.horizon import horizon_table
from radarlib.series.pointing import Pointing, pool_pointing
from radarlib.volume import equation
from radarlib.volume.equation import BIAS, SLOPE, Comparison, Regression
from radarlib.volume.pooled_fit import fit_together
from radarlib.volume.terrain import clear_weight

_DETAILS = ("time", "pointing", "interval_terms_db", "beamwidth_deg", "settings")
_Offsets = dict[float, float]  # dB, by the sweep's elevation in degrees.


class JointInput(NamedTuple):
    """The part of one overpass's estimate that the joint fit needs."""

    case_id: str
    counts: bool  # Whether it contributes to the radar's parameters. It gets a bias either way.
    bias_db: float  # From the overpass's own fit.
    details: dict[str, Any]  # The entries of the estimate's details that `_DETAILS` names.
    comparison: Comparison
    area: Array  # (sample,): the index of its 15 km square.
    satellite_db_deg: Array  # (sample,): the change of the satellite's value with elevation.
    faulty_db: _Offsets  # The offset from the bias of each sweep left out as faulty.

    def with_pointing(self, azimuth_deg: float, elevation_deg: float) -> Comparison:
        """Return the samples adjusted to other pointing errors, in degrees of true minus stored.

        The files are not matched again. The satellite's values are corrected to first order for the
        change of elevation.
        """
        turned_deg = azimuth_deg - self.details["pointing"]["azimuth_applied_deg"]
        raised_deg = elevation_deg - self.details["pointing"]["elevation_applied_deg"]
        beams = self.comparison.beams._replace(
            azimuth_deg=self.comparison.beams.azimuth_deg + turned_deg,
            elevation_deg=self.comparison.beams.elevation_deg + raised_deg,
        )
        return self.comparison.plus(-raised_deg * self.satellite_db_deg)._replace(beams=beams)


def joint_input(case_id: str, estimate: Estimate, counts: bool = True) -> JointInput:
    """Extract what the joint fit needs from one overpass's estimate.

    Parameters
    ----------
    case_id
        The name under which the overpass's bias is reported.
    estimate
        A result of the volume method, with its samples.
    counts
        Whether the overpass contributes to the radar's traits. It gets a bias either way.

    Returns
    -------
    JointInput
    """
    samples = estimate.samples[estimate.samples["prior_weight"] > 0]
    sweeps = estimate.details["sweeps"]
    faulty = [(sweep["elevation_deg"], sweep["bias_db"]) for sweep in sweeps if sweep.get("faulty")]
    return JointInput(
        case_id=case_id,
        counts=counts,
        bias_db=estimate.bias_db,
        details={name: estimate.details[name] for name in _DETAILS},
        comparison=Comparison.of(samples),
        area=stats.areas(samples["x_m"], samples["y_m"]),
        satellite_db_deg=np.radians(samples["satellite_db_m"] * samples["range_m"]).to_numpy(),
        faulty_db={np.round(angle, 1): bias_db - estimate.bias_db for angle, bias_db in faulty},
    )


def fit_radar(passes: list[JointInput]) -> dict[str, Any]:
    """Fit a radar's persistent properties together with the bias of each of its overpasses.

    Parameters
    ----------
    passes
        The overpasses of one radar, from `joint_input`, in any order. At least one must count.

    Returns
    -------
    dict
        ``overpasses``, ``pointing``, ``gas_share``, ``sweeps``, ``skyline`` (the horizon) and
        ``biases``, as plain JSON types. docs/volume-method.md describes each.
    """
    passes = sorted(passes, key=lambda one: one.details["time"])
    counted = [one for one in passes if one.counts]
    pointing = {axis: _pointing(passes, axis) for axis in ("azimuth", "elevation")}
    errors_deg = [axis.error_deg for axis in pointing.values()]
    comparisons = list(map(JointInput.with_pointing, passes, *errors_deg))
    beamwidth_deg = float(np.median([one.details["beamwidth_deg"] for one in counted]))
    pooled = fit_together(comparisons, [one.counts for one in passes], beamwidth_deg)

    fits = []
    slopes = []
    offsets = []
    for one, comparison, fit in zip(passes, comparisons, pooled.fits, strict=True):
        clear = clear_weight(pooled.blockage.footprint_loss_db(comparison.beams)) > 0
        fits.append(fit if _is_enough(one, clear) else None)
        if one.counts and fit and fits[-1]:
            slopes.append(fit.parameters[SLOPE])
            fitted_db = dict(zip(comparison.sweep_deg[clear], fit.sweep_db[clear], strict=True))
            offsets.append(fitted_db | one.faulty_db)
    given = counted[-1].details["settings"]["horizon"]
    is_open = any(one.comparison.open_gas_db.any() for one in counted)
    mean, covariance = pooled.persistent  # The gas fraction comes first.
    slope = _persistent_slope(slopes)
    return {
        "overpasses": len(counted),
        "pointing": {axis: _segments(angles, passes) for axis, angles in pointing.items()},
        "gas_share": {"share": mean[0], "ci": 1.96 * covariance[0, 0] ** 0.5} if is_open else None,
        "sweeps": [_sweep(angle, offsets, counted) for angle in sorted(set().union(*offsets))],
        "skyline": records(horizon_table(pooled.blockage, pooled.evidence, beamwidth_deg, given)),
        "biases": [_row(one, fit, slope) for one, fit in zip(passes, fits, strict=True)],
    }


def _pointing(passes: list[JointInput], axis: str) -> Pointing:
    """Pool the overpasses' pointing errors on one `axis`, "azimuth" or "elevation"."""
    angles = [one.details["pointing"] for one in passes]
    applied_deg = np.array([one[f"{axis}_applied_deg"] for one in angles])
    ci_deg = np.array([one[f"{axis}_ci_deg"] for one in angles], float)
    return pool_pointing(applied_deg, ci_deg, np.array([one.counts for one in passes]))


def _segments(pointing: Pointing, passes: list[JointInput]) -> list[dict[str, Any]]:
    """Return the periods of constant pointing as records, with times for the overpass indices."""
    time = [one.details["time"] for one in passes]
    return [s._asdict() | {"first": time[s.first], "last": time[s.last]} for s in pointing.segments]


def _is_enough(overpass: JointInput, clear: Array) -> bool:
    """Return whether the unblocked samples, marked by `clear`, are enough to give a bias."""
    min_samples = overpass.details["settings"]["min_samples"]
    return clear.sum() >= min_samples and len(set(overpass.area[clear])) >= constants.FEWEST_AREAS


def _persistent_slope(slopes: list[float]) -> float:
    """Estimate the magnitude of the slope against reflectivity that all overpasses share.

    The squared mean of n slopes with the variance s² is too large by s² / n on average, so the
    result is √(mean² − s² / n), or 0. A single slope gives its own magnitude. The unit is dB per
    dB.
    """
    if len(slopes) < 2:
        return float(np.abs(slopes).sum())
    return math.sqrt(max(np.mean(slopes) ** 2 - np.var(slopes, ddof=1) / len(slopes), 0))


def _row(overpass: JointInput, fit: Regression | None, slope: float) -> dict[str, Any]:
    """Return one overpass's joint bias, its interval, and the interval's shared part.

    `fit` is None if terrain hides too much of the rain. The overpass then keeps the bias of its own
    fit, and has no interval. `slope` is the radar's persistent slope against reflectivity.
    """
    row = {"case_id": overpass.case_id, "time": overpass.details["time"], "counts": overpass.counts}
    if fit is None:
        return row | {"bias_db": overpass.bias_db, "ci_db": None, "shared_ci_db": None}
    terms_db = equation.interval_terms_db(fit, overpass.details["interval_terms_db"])
    return row | {
        "bias_db": float(fit.parameters[BIAS]),
        "ci_db": math.hypot(*terms_db.values()),
        "shared_ci_db": equation.shared_ci_db(fit, terms_db, slope),
    }


def _sweep(angle_deg: float, offsets: list[_Offsets], passes: list[JointInput]) -> dict[str, Any]:
    """Return one sweep's mean offset from the bias, over the overpasses that sample it.

    Each overpass gives the sweep's whole error: the persistent part and the random part. The
    persistent part alone would be shrunk towards zero by its narrow prior, however large it is.
    The interval is Student's, with the prior's standard deviation as its floor. One overpass
    cannot separate the two parts, so its interval includes zero.
    """
    errors_db = np.array([one[angle_deg] for one in offsets if angle_deg in one])
    n = len(errors_db)
    ci_db = stats.t_point(n - 1) * errors_db.std(ddof=1) / n**0.5 if n > 1 else errors_db[0]
    return {
        "elevation_deg": float(angle_deg),
        "offset_db": float(errors_db.mean()),
        "ci_db": math.hypot(ci_db, 1.96 * constants.SWEEP_DB),
        "overpasses": n,
        "excluded": sum(angle_deg in one.faulty_db for one in passes),
    }
