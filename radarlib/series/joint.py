"""A radar's lasting traits and its overpasses' biases, from their stored results.

The pointing is pooled here. `radarlib.volume.pooled_fit` then fits the rest, as it does for one.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from radarlib import constants, stats
from radarlib.model import Array, Estimate, records
from radarlib.series.horizon import horizon_table
from radarlib.series.pointing import Pointing, pool_pointing
from radarlib.volume.equation import (
    BIAS,
    SLOPE,
    Comparison,
    Regression,
    interval_terms_db,
    shared_ci_db,
)
from radarlib.volume.pooled_fit import fit_together
from radarlib.volume.terrain import clear_weight

_KEPT = ("time", "pointing", "interval_terms_db", "beamwidth_deg", "settings")
_Offsets = dict[float, float]  # dB, by the sweep's elevation in degrees.


class Pass(NamedTuple):
    """What the joint fit keeps of one overpass."""

    case_id: str
    counts: bool  # Whether it has a say in the radar's traits. It gets a bias either way.
    bias_db: float  # By itself.
    facts: dict[str, Any]
    comparison: Comparison
    area: Array  # (sample,): the number of its square.
    satellite_db_deg: Array  # (sample,): how the satellite's mean changes with the elevation.
    faulty_db: _Offsets  # The offset from the bias of each sweep left out as faulty.

    def pointed(self, azimuth_deg: float, elevation_deg: float) -> Comparison:
        """Return the samples as an antenna with these errors, true minus stored, saw them.

        The files are not matched again. The satellite's means follow the elevation to first order.
        """
        turned_deg = azimuth_deg - self.facts["pointing"]["azimuth_applied_deg"]
        raised_deg = elevation_deg - self.facts["pointing"]["elevation_applied_deg"]
        beams = self.comparison.beams._replace(
            azimuth_deg=self.comparison.beams.azimuth_deg + turned_deg,
            elevation_deg=self.comparison.beams.elevation_deg + raised_deg,
        )
        return self.comparison.plus(-raised_deg * self.satellite_db_deg)._replace(beams=beams)


def take_pass(case_id: str, estimate: Estimate, counts: bool = True) -> Pass:
    """Keep what the joint fit needs of a volume method's result."""
    samples = estimate.samples[estimate.samples["prior_weight"] > 0]
    faulty = [sweep for sweep in estimate.details["sweeps"] if sweep.get("faulty")]
    return Pass(
        case_id=case_id,
        counts=counts,
        bias_db=estimate.bias_db,
        facts={name: estimate.details[name] for name in _KEPT},
        comparison=Comparison.of(samples),
        area=stats.areas(samples["x_m"], samples["y_m"]),
        satellite_db_deg=np.radians(samples["satellite_db_m"] * samples["range_m"]).to_numpy(),
        faulty_db={
            np.round(s["elevation_deg"], 1): s["bias_db"] - estimate.bias_db for s in faulty
        },
    )


def fit_radar(passes: list[Pass]) -> dict[str, Any]:
    """Return a radar's traits and its overpasses' biases, as plain JSON types.

    Some of the overpasses must count. docs/volume-method.md lists the keys.
    """
    passes = sorted(passes, key=lambda one: one.facts["time"])
    counted = [one for one in passes if one.counts]
    pointing = {axis: _pointing(passes, axis) for axis in ("azimuth", "elevation")}
    errors_deg = [own.error_deg for own in pointing.values()]
    comparisons = list(map(Pass.pointed, passes, *errors_deg))
    beamwidth_deg = float(np.median([one.facts["beamwidth_deg"] for one in counted]))
    found = fit_together(comparisons, [one.counts for one in passes], beamwidth_deg)

    fits = []
    slopes = []
    offsets = []
    for one, comparison, own in zip(passes, comparisons, found.fits, strict=True):
        clear = clear_weight(found.blockage.shading_db(comparison.beams)) > 0
        fits.append(own if _is_enough(one, clear) else None)
        if one.counts and own and fits[-1]:
            slopes.append(own.factors[SLOPE])
            fitted_db = dict(zip(comparison.sweep_deg[clear], own.sweep_db[clear], strict=True))
            offsets.append(fitted_db | one.faulty_db)
    given = counted[-1].facts["settings"]["horizon"]
    is_open = any(one.comparison.open_gas_db.any() for one in counted)
    gases = {"share": found.lasting.mean[0], "ci": 1.96 * found.lasting.covariance[0, 0] ** 0.5}
    slope = _lasting_slope(slopes)
    return {
        "overpasses": len(counted),
        "pointing": {axis: _segments(own, passes) for axis, own in pointing.items()},
        "gas_share": gases if is_open else None,
        "sweeps": [_sweep(angle, offsets, counted) for angle in sorted(set().union(*offsets))],
        "skyline": records(horizon_table(found.blockage, found.evidence, beamwidth_deg, given)),
        "biases": [_row(one, own, slope) for one, own in zip(passes, fits, strict=True)],
    }


def _pointing(passes: list[Pass], axis: str) -> Pointing:
    found = [one.facts["pointing"] for one in passes]
    return pool_pointing(
        applied_deg=np.array([one[f"{axis}_applied_deg"] for one in found]),
        ci_deg=np.array([one[f"{axis}_ci_deg"] for one in found], float),
        counts=np.array([one.counts for one in passes]),
    )


def _segments(pointing: Pointing, passes: list[Pass]) -> list[dict[str, Any]]:
    time = [one.facts["time"] for one in passes]
    return [s._asdict() | {"first": time[s.first], "last": time[s.last]} for s in pointing.segments]


def _is_enough(one: Pass, clear: Array) -> bool:
    areas = len(np.unique(one.area[clear]))
    return clear.sum() >= one.facts["settings"]["min_samples"] and areas >= constants.FEWEST_AREAS


def _lasting_slope(slopes: list[float]) -> float:
    """Return the size of the mean slope, less what chance gives a mean: √(mean² − s² / n)."""
    if len(slopes) < 2:
        return float(np.abs(slopes).sum())
    return math.sqrt(max(np.mean(slopes) ** 2 - np.var(slopes, ddof=1) / len(slopes), 0))


def _row(one: Pass, found: Regression | None, slope: float) -> dict[str, Any]:
    """Return an overpass's bias, its interval, and the part of that which does not average out.

    An overpass whose rain the terrain hides keeps its own bias, and has no interval.
    """
    row = {"case_id": one.case_id, "time": one.facts["time"], "counts": one.counts}
    if found is None:
        return row | {"bias_db": one.bias_db, "ci_db": None, "shared_ci_db": None}
    terms_db = interval_terms_db(found.errors_db, one.facts["interval_terms_db"])
    return row | {
        "bias_db": float(found.factors[BIAS]),
        "ci_db": math.hypot(*terms_db.values()),
        "shared_ci_db": shared_ci_db(found, terms_db, slope),
    }


def _sweep(angle_deg: float, offsets: list[_Offsets], passes: list[Pass]) -> dict[str, Any]:
    """Return one sweep's mean offset from the bias, over the overpasses that sample it.

    Each overpass gives the sweep's whole error: the persistent part and the random part. The
    persistent part alone would be shrunk towards zero by its narrow prior, however large it is.
    The interval is Student's, with the prior's standard deviation as its floor. One overpass
    cannot tell the two parts apart, so its interval includes zero.
    """
    own_db = np.array([one[angle_deg] for one in offsets if angle_deg in one])
    n = len(own_db)
    ci_db = stats.t_point(n - 1) * own_db.std(ddof=1) / n**0.5 if n > 1 else own_db[0]
    return {
        "elevation_deg": float(angle_deg),
        "offset_db": float(own_db.mean()),
        "ci_db": math.hypot(ci_db, 1.96 * constants.SWEEP_DB),
        "overpasses": n,
        "excluded": sum(angle_deg in one.faulty_db for one in passes),
    }
