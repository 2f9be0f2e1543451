"""A radar's lasting traits and its overpasses' biases, from their stored results.

The pointing is pooled here. `radarlib.volume.together` then fits the rest, as it does for one.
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
from radarlib.volume.terrain import clear_weight
from radarlib.volume.together import Together, fit_together

_KEPT = ("time", "pointing", "interval_terms_db", "beamwidth_deg", "settings")


class Pass(NamedTuple):
    """What the joint fit keeps of one overpass."""

    case_id: str
    counts: bool  # Whether it has a say in the radar's traits. It gets a bias either way.
    bias_db: float  # By itself.
    facts: dict[str, Any]
    comparison: Comparison
    area: Array  # (sample,): the number of its square.
    satellite_db_deg: Array  # (sample,): how the satellite's mean changes with the elevation.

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
    samples = estimate.samples
    return Pass(
        case_id=case_id,
        counts=counts,
        bias_db=estimate.bias_db,
        facts={name: estimate.details[name] for name in _KEPT},
        comparison=Comparison.of(samples),
        area=stats.areas(samples["x_m"], samples["y_m"]),
        satellite_db_deg=np.radians(samples["satellite_db_m"] * samples["range_m"]).to_numpy(),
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

    clear = [clear_weight(found.blockage.shading_db(one.beams)) > 0 for one in comparisons]
    fits = []
    slopes = []
    sweeps = []
    for one, seen, own in zip(passes, clear, found.fits, strict=True):
        own = own if _is_enough(one, seen) else None
        fits.append(own)
        if one.counts:
            sweeps.append(one.comparison.sweep_deg[seen])
        if one.counts and own:
            slopes.append(own.factors[SLOPE])
    given = counted[-1].facts["settings"]["horizon"]
    is_open = any(one.comparison.open_gas_db.any() for one in counted)
    gases = {"share": found.lasting.mean[0], "ci": 1.96 * found.lasting.covariance[0, 0] ** 0.5}
    slope = _lasting_slope(slopes)
    return {
        "overpasses": len(counted),
        "pointing": {axis: _segments(own, passes) for axis, own in pointing.items()},
        "gas_share": gases if is_open else None,
        "sweeps": _sweeps(found, sweeps),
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
    times = [one.facts["time"] for one in passes]
    return [
        one._asdict() | {"first": times[one.first], "last": times[one.last]}
        for one in pointing.segments
    ]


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


def _sweeps(found: Together, seen_deg: list[Array]) -> list[dict[str, float]]:
    """Return the offset of each elevation on which some counted overpass has samples."""
    rows = [
        {
            "elevation_deg": float(angle_deg),
            "offset_db": float(found.lasting.mean[number]),
            "ci_db": 1.96 * math.sqrt(found.lasting.covariance[number, number]),
            "overpasses": sum(angle_deg in own for own in seen_deg),
        }
        for number, angle_deg in enumerate(found.sweep_deg, 1)
    ]
    return [row for row in rows if row["overpasses"]]
