"""What a result reports beside the bias, as plain JSON types."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage

from radarlib import constants, geometry, stats
from radarlib.volume.equation import SCALE
from radarlib.volume.fitting import Fit
from radarlib.volume.losses import radome_loss_db, rain_rate_mm_h
from radarlib.volume.pairs import Alignment
from radarlib.volume.quality import FAULTY
from radarlib.volume.scene import SITE_RANGE_M, Scene
from radarlib.volume.terrain import Blockage, blocked_runs

LEAST_WEIGHT = 0.25  # From this, a direction counts as seen on a sweep.
_OF_THE_ANTENNA = ("azimuth_deg", "elevation_deg", "azimuth_ci_deg", "elevation_ci_deg", "range_m")


def advection(alignment: Alignment, used: pd.DataFrame) -> dict[str, Any]:
    """Return the wind and the misfits, and whether the rain moved noticeably."""
    speed_ms = math.hypot(alignment.east_ms, alignment.north_ms)
    moved_m = speed_ms * stats.weighted_mean(used, used["gap_s"].abs())
    found = {name: v for name, v in alignment._asdict().items() if name not in _OF_THE_ANTENNA}
    return found | {"applied": moved_m > constants.CELL_M / 10}


def pointing(alignment: Alignment) -> dict[str, float | None]:
    """Return each error as applied, and each angle with its interval if the rain determines it."""
    found = {}
    for axis in ("azimuth", "elevation"):
        angle_deg = getattr(alignment, f"{axis}_deg")
        ci_deg = getattr(alignment, f"{axis}_ci_deg")
        found[f"{axis}_deg"] = None if ci_deg is None else angle_deg
        found[f"{axis}_ci_deg"] = ci_deg
        found[f"{axis}_applied_deg"] = angle_deg
    return found | {"range_applied_m": alignment.range_m}


def gases(scene: Scene, fitted: Fit, used: pd.DataFrame) -> dict[str, Any]:
    """Return the mean loss to gases, what was added for it, and on whose word."""
    is_open = used["open_gas_db"].any()
    said_by = "file" if scene.settings.gas_corrected is None else "user"
    return {
        "added_db": stats.weighted_mean(used, used["gas_db"]),
        "loss_db": stats.weighted_mean(used, used["gas_loss_db"]),
        "share": fitted.gas_share if is_open else None,
        "source": "fit" if is_open else said_by,
    }


def attenuation(scene: Scene, fitted: Fit) -> dict[str, Any]:
    """Return what the path-integrated attenuation was found from, and the phase's fitted α."""
    usual_db_deg = constants.ALPHA_DB_DEG[scene.antenna.band]
    # A scale that noise has lowered must not narrow its own interval.
    dilution = constants.ALPHA_DILUTION * max(fitted.attenuation_scale, 1)
    scale_ci = 1.96 * math.hypot(fitted.regression.factor_errors[SCALE], dilution)
    return {
        "source": "reflectivity" if scene.no_phase else "phase",
        "phase": scene.no_phase or "used",
        "alpha_db_deg": None if scene.no_phase else usual_db_deg * fitted.attenuation_scale,
        "alpha_ci_db_deg": None if scene.no_phase else usual_db_deg * scale_ci,
    }


def radome(scene: Scene, bias_db: float) -> dict[str, float]:
    """Return the rain rate on the site, and the most that it may have cost in the radome.

    The radome's loss is part of the bias, so the ground's reading less the bias is the rain's true
    strength. Where the ground radar measures nothing so near, the satellite's lowest bins serve.
    Dry snow does not wet a radome.
    """
    dbz = scene.site_dbz - bias_db
    if np.isnan(dbz):
        rays = scene.rays
        near = np.flatnonzero(np.abs(rays.foot_m) <= SITE_RANGE_M[1])
        lowest = rays.power[near, rays.measured[near].argmax(axis=1)]
        dbz = 10 * np.log10(np.median(lowest)) if lowest.any() else -np.inf
    rate_mm_h = rain_rate_mm_h(dbz) * (scene.antenna.altitude_m < scene.layer.top_m)
    return {"rain_mm_h": rate_mm_h, "allowed_db": radome_loss_db(rate_mm_h, scene.antenna.band)}


def by_sweep(samples: pd.DataFrame, bias_db: float, fault_db: float) -> pd.DataFrame:
    """Summarise each sweep's used samples, or all of them if it is left out whole.

    A lowest sweep that reads low in every direction looks like terrain, and is left out as blocked
    before it can be judged. It is marked as ``faulty`` too.
    """
    counted = samples.groupby("elevation_deg")["used"].transform("any")
    shown = samples[samples["used"] | ~counted]
    table = stats.summary_by(shown, "elevation_deg", stats.median_summary)
    used = table["elevation_deg"].isin(samples["elevation_deg"][counted])
    faulty = table["elevation_deg"].isin(samples["elevation_deg"][samples["left_out"] == FAULTY])
    apart = (abs(table["bias_db"] - bias_db) > fault_db) & (table["n"] >= constants.FEWEST_SAMPLES)
    return table.assign(used=used, faulty=faulty | (apart & ~used))


def stored_elevations_deg(blockage: Blockage, samples: pd.DataFrame) -> list[float]:
    """Return the stored elevation of the sweep that each of the blockage's elevations means."""
    sweeps = samples.groupby("elevation_deg")["true_elevation_deg"].first()
    return sweeps.index[stats.nearest(sweeps.to_numpy(), blockage.elevation_deg)].tolist()


def blockage_rows(blockage: Blockage, stored_deg: list[float]) -> list[dict[str, float]]:
    """Return the loss in each direction, on each low sweep that has samples there."""
    return [
        {
            "azimuth_deg": (step + 0.5) * constants.BLOCKAGE_STEP_DEG,
            "elevation_deg": stored_deg[sweep],
            "loss_db": round(float(blockage.loss_db[step, sweep]), 2),
            "samples": round(float(blockage.samples[step, sweep]), 1),
        }
        for step, sweep in np.argwhere(blockage.samples >= LEAST_WEIGHT).tolist()
    ]


def blocked_sectors(
    blockage: Blockage, stored_deg: list[float], fault_db: float
) -> tuple[list[dict[str, float]], list[dict[str, float]]]:
    """Return the sectors whose samples are left out: the certain ones, and the suspected ones.

    A sector is certain if the evidence is strong, and some samples show a loss of `fault_db`.
    """
    seen_db = blockage.loss_db * (blockage.samples >= LEAST_WEIGHT)
    is_harmful = blockage.loss_db >= constants.HARMFUL_DB
    certain, suspected = [], []
    for run in blocked_runs(blockage.loss_db):
        sector = {
            "start_deg": float(run[0] * constants.BLOCKAGE_STEP_DEG),
            "end_deg": float((run[-1] + 1) * constants.BLOCKAGE_STEP_DEG),
            "top_elevation_deg": stored_deg[is_harmful[run].any(0).sum() - 1],
            "loss_db": float(seen_db[run].max()),
        }
        if sector["loss_db"] >= fault_db and blockage.gain[run[0]] >= constants.CERTAIN_GAIN:
            certain.append(sector)
        elif is_harmful[run].any():
            suspected.append(sector)
    return certain, suspected


def odd_areas(clear: pd.DataFrame, fault_db: float) -> list[dict[str, float]]:
    """Return the runs of squares whose error in the fit stands out, and exceeds `fault_db`.

    ``start_deg`` and ``end_deg`` bound the central 90 % of an area's anomalous samples, clockwise.
    They are rounded outwards to 5°.
    """
    x_m, y_m, local_db = clear[["x_m", "y_m", "local_db"]].to_numpy().T
    place_m = x_m + 1j * y_m
    column, row = (np.array([x_m, y_m]) // constants.AREA_M).astype(int)
    square = column - column.min(), row - row.min()
    by_square = clear["local_db"].groupby(stats.areas(x_m, y_m))
    count = by_square.transform("size").to_numpy()
    median_db = by_square.transform("median").to_numpy() * (count >= constants.FEWEST_SAMPLES)
    usual_db = stats.robust_sigma(median_db, (count >= constants.FEWEST_SAMPLES) / count)
    found = []
    for sign in (-1, 1):
        is_odd = np.zeros(np.max(square, axis=1) + 1, bool)
        is_odd[square] = sign * median_db > max(fault_db, constants.ODD_SIGMAS * usual_db)
        labels, runs = ndimage.label(is_odd, np.ones((3, 3)))
        for number in range(1, runs + 1):
            inside = labels[square] == number
            centre_m = place_m[inside].mean()
            azimuth_deg = geometry.azimuth_deg(centre_m.real, centre_m.imag)
            turn_deg = np.angle(centre_m / place_m[inside & (sign * local_db > fault_db)], deg=True)
            start_deg, end_deg = azimuth_deg + np.percentile(turn_deg, [5, 95])
            area = {
                "azimuth_deg": azimuth_deg,
                "start_deg": np.floor(start_deg / 5) * 5 % 360,
                "end_deg": np.ceil(end_deg / 5) * 5 % 360,
                "range_m": abs(centre_m),
                "difference_db": np.median(local_db[inside]),
                "share": inside.mean(),
            }
            found.append({name: float(value) for name, value in area.items()})
    return found
