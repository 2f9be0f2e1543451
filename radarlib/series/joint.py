"""Fit all of a radar's overpasses together: its lasting traits, and a bias for each overpass.

    ground − satellite = the overpass's own equation (`radarlib.volume.terms`)
                         + the sweep's lasting offset − the skyline's loss

The pointing, the skyline, the offsets and the gases' share belong to the radar. The bias, the
rain's loss, and the errors by area and by sweep belong to each overpass.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from radarlib import stats
from radarlib.model import Array, records
from radarlib.series.lasting import Lasting, Say, fit_lasting, say_of
from radarlib.series.passes import Pass
from radarlib.series.pointing import Pointing, pool_pointing
from radarlib.series.skyline import Skyline, fit_skyline
from radarlib.volume.interval import PER_BLOCKAGE, PER_GAS
from radarlib.volume.refusals import FEWEST_AREAS
from radarlib.volume.regression import QUICK_ROUNDS, ROUNDS
from radarlib.volume.terms import PRIOR_MEAN, PRIOR_SIGMA, Factors, regress, window_error_db
from radarlib.volume.terrain import STEP_DEG, STEPS, clear_weight, horizon_at

AXES = ("azimuth", "elevation")

OWN_PRIOR_SIGMA = PRIOR_SIGMA._replace(gas_share=PER_GAS)
"""Once the radar's share is known, an overpass's differs from it only by the humidity."""


class _Own(NamedTuple):
    """One overpass's fit, with the lasting values taken out."""

    one: Pass
    factors: Factors
    errors_db: dict[str, float]
    level_dbz: float
    say: Say


def fit_radar(passes: list[Pass]) -> dict[str, Any]:
    """Return a radar's traits and its overpasses' biases, as plain JSON types.

    Some of the overpasses must count. docs/joint-fit.md lists the keys.
    """
    passes = sorted(passes, key=lambda one: one.facts["time"])
    pointing = {axis: _pointing(passes, axis) for axis in AXES}
    errors_deg = zip(pointing["azimuth"].error_deg, pointing["elevation"].error_deg, strict=True)
    passes = [one.pointed(*angles) for one, angles in zip(passes, errors_deg, strict=True)]
    counted = [one for one in passes if one.counts]
    beamwidth_deg = float(np.median([one.facts["beamwidth_deg"] for one in counted]))
    skyline = fit_skyline(counted, beamwidth_deg)

    cleared = [_cleared(one, skyline) for one in passes]
    seen = [one for one in cleared if _has_enough(one)]
    elevation_deg = np.unique(np.concatenate([one.comparison.sweep for one in passes]))
    unknown = np.diag(np.append(PRIOR_SIGMA.gas_share**2, np.zeros(len(elevation_deg))))
    lasting = Lasting(np.zeros(len(unknown)), unknown)
    # The second time, each overpass's errors are sized without what the first found to last.
    for rounds in (QUICK_ROUNDS, ROUNDS):
        taken_out = lasting.values
        fits = [_fit_own(one, taken_out, elevation_deg, rounds) for one in seen]
        if says := [own.say for own in fits if own.one.counts]:
            lasting = fit_lasting(says, taken_out)
    slope = _lasting_slope([own.factors.slope for own in fits if own.one.counts])
    biases = {own.one.case_id: _bias(own, lasting, taken_out, slope) for own in fits}
    return {
        "overpasses": len(counted),
        "pointing": {axis: _stretches(pointing[axis], passes) for axis in AXES},
        "gas_share": _gas_share(lasting, counted),
        "sweeps": _sweeps(lasting, elevation_deg, fits),
        "skyline": _skyline(skyline, counted),
        "biases": [_row(one, biases.get(one.case_id)) for one in passes],
    }


def _pointing(passes: list[Pass], axis: str) -> Pointing:
    found = [one.facts["pointing"] for one in passes]
    return pool_pointing(
        applied_deg=np.array([one[f"{axis}_applied_deg"] for one in found]),
        ci_deg=np.array([one[f"{axis}_ci_deg"] for one in found], float),
        counts=np.array([one.counts for one in passes]),
    )


def _cleared(one: Pass, skyline: Skyline) -> Pass:
    """Take the weight from the samples that the skyline hides."""
    return one._replace(weight=one.weight * clear_weight(skyline.blockage.shading_db(one.beams)))


def _has_enough(one: Pass) -> bool:
    place_m = one.comparison.place_m[one.weight > 0]
    areas = len(np.unique(stats.tiles({"x_m": place_m.real, "y_m": place_m.imag})))
    return len(place_m) >= one.facts["settings"]["min_samples"] and areas >= FEWEST_AREAS


def _fit_own(one: Pass, lasting: Array, elevation_deg: Array, rounds: int) -> _Own:
    comparison = one.comparison._replace(prior_sigma=OWN_PRIOR_SIGMA)
    offset_db = lasting[1:][np.searchsorted(elevation_deg, comparison.sweep)]
    gas_db = lasting[0] * comparison.open_gas_db
    found = regress(comparison.plus(gas_db - offset_db), one.weight, rounds)
    level_dbz = float(np.average(comparison.level_dbz, weights=one.weight))
    say = say_of(found.solution, elevation_deg)
    return _Own(one, found.factors, found.errors_db, level_dbz, say)


def _lasting_slope(slopes: list[float]) -> float:
    """Return the size of the mean slope, less what chance gives a mean: √(mean² − s² / n)."""
    if len(slopes) < 2:
        return float(np.abs(slopes).sum())
    return math.sqrt(max(np.mean(slopes) ** 2 - np.var(slopes, ddof=1) / len(slopes), 0))


def _bias(own: _Own, lasting: Lasting, taken_out: Array, slope: float) -> dict[str, float]:
    """Return an overpass's bias, its interval, and the part of that which does not average out.

    That part is due to the lasting values, a lasting slope, the gases' law, the method, and a wet
    radome, which always lowers the bias.
    """
    change = own.say.bias_change
    bias_db = own.factors.bias_db + float(change @ (lasting.values - taken_out))
    alone_db = own.one.facts["interval_terms_db"]
    lasting_db = 1.96 * math.sqrt(change @ lasting.covariance @ change)
    gases_db = 1.96 * PER_GAS * own.one.facts["gases"]["loss_db"]
    shared_db = math.hypot(lasting_db, gases_db, alone_db["method"], alone_db["radome"])
    fitted_db = 1.96 * math.hypot(*own.errors_db.values())
    blockage_db = max(alone_db["blockage"], 1.96 * PER_BLOCKAGE * abs(bias_db - own.one.bias_db))
    unchanged = ("pointing", "agreement", "odd_areas", "not_weather", "under_snow")
    others_db = math.hypot(blockage_db, *(alone_db[cause] for cause in unchanged))
    window_db = 1.96 * min(window_error_db(slope, 0, own.level_dbz), own.errors_db["window"])
    return {
        "bias_db": bias_db,
        "ci_db": math.hypot(fitted_db, others_db, shared_db),
        "shared_ci_db": math.hypot(shared_db, window_db),
    }


def _row(one: Pass, joint: dict[str, float] | None) -> dict[str, Any]:
    """An overpass whose rain the skyline hides keeps its own bias, and has no interval."""
    hidden = {"bias_db": one.bias_db, "ci_db": None, "shared_ci_db": None}
    known = {"case_id": one.case_id, "time": one.facts["time"], "counts": one.counts}
    return known | (joint or hidden)


def _stretches(pointing: Pointing, passes: list[Pass]) -> list[dict[str, Any]]:
    times = [one.facts["time"] for one in passes]
    return [
        one._asdict() | {"first": times[one.first], "last": times[one.last]}
        for one in pointing.stretches
    ]


def _gas_share(lasting: Lasting, passes: list[Pass]) -> dict[str, float] | None:
    """Return the share of the gases' loss that is uncorrected, unless every file says it."""
    if not any(one.comparison.open_gas_db.any() for one in passes):
        return None
    share = PRIOR_MEAN.gas_share + float(lasting.values[0])
    return {"share": share, "ci": 1.96 * math.sqrt(lasting.covariance[0, 0])}


def _sweeps(lasting: Lasting, elevation_deg: Array, fits: list[_Own]) -> list[dict[str, float]]:
    """Return the offset of each elevation on which some counted overpass has samples."""
    sweeps = [own.one.comparison.sweep[own.one.weight > 0] for own in fits if own.one.counts]
    rows = [
        {
            "elevation_deg": float(angle_deg),
            "offset_db": float(lasting.values[number]),
            "ci_db": 1.96 * math.sqrt(lasting.covariance[number, number]),
            "overpasses": sum(angle_deg in own for own in sweeps),
        }
        for number, angle_deg in enumerate(elevation_deg, 1)
    ]
    return [row for row in rows if row["overpasses"]]


def _skyline(skyline: Skyline, passes: list[Pass]) -> list[dict[str, float | None]]:
    """Return a row for each step. No sample lies behind a given horizon, so that is kept."""
    azimuth_deg = (np.arange(STEPS) + 0.5) * STEP_DEG
    elevation_deg = skyline.elevation_deg
    if horizon := passes[-1].facts["settings"]["horizon"]:
        given_deg = horizon_at(horizon, azimuth_deg)
        elevation_deg = np.fmax(elevation_deg, np.where(given_deg > -90, given_deg, np.nan))
    columns = {
        "azimuth_deg": azimuth_deg,
        "elevation_deg": elevation_deg,
        "ci_deg": np.where(elevation_deg == skyline.elevation_deg, skyline.ci_deg, np.nan),
        "loss_db": skyline.blockage.loss_db[:, 0],
        "samples": skyline.blockage.samples.sum(axis=1),
    }
    return records(pd.DataFrame(columns).round(2))
