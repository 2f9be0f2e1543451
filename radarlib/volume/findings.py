"""The diagnostics that an estimate reports in its ``details``, as plain JSON types."""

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

_POINTING = ("azimuth_deg", "elevation_deg", "azimuth_ci_deg", "elevation_ci_deg", "range_m")


def advection(alignment: Alignment, used: pd.DataFrame) -> dict[str, Any]:
    """Return the fitted wind, its shear, and the misfits before and after the alignment.

    ``applied`` is true if the wind moved the `used` samples by more than 100 m on average.
    """
    speed_ms = math.hypot(alignment.east_ms, alignment.north_ms)
    moved_m = speed_ms * stats.weighted_mean(used, used["gap_s"].abs())
    wind = {name: v for name, v in alignment._asdict().items() if name not in _POINTING}
    return wind | {"applied": moved_m > constants.NOTICEABLE_ADVECTION_M}


def pointing(alignment: Alignment) -> dict[str, float | None]:
    """Return the antenna's errors of azimuth, elevation and range, as true minus stored.

    Each angle has its estimate and its 95 % half-width, which are None if the rain does not
    determine the angle. The keys with ``applied`` give the values that the matching used.
    """
    errors = {}
    for axis in ("azimuth", "elevation"):
        angle_deg = getattr(alignment, f"{axis}_deg")
        ci_deg = getattr(alignment, f"{axis}_ci_deg")
        errors[f"{axis}_deg"] = None if ci_deg is None else angle_deg
        errors[f"{axis}_ci_deg"] = ci_deg
        errors[f"{axis}_applied_deg"] = angle_deg
    return errors | {"range_applied_m": alignment.range_m}


def gases(scene: Scene, fitted: Fit, used: pd.DataFrame) -> dict[str, Any]:
    """Summarise the correction for attenuation by gases.

    Parameters
    ----------
    scene, fitted, used
        The results of `prepare` and `fit`, and the samples that the fit used.

    Returns
    -------
    dict
        ``loss_db`` is the mean two-way loss, and ``added_db`` the mean correction that was added.
        ``source`` says whether the "file", the "user" or the "fit" decided the correction.
        ``share`` is the fitted uncorrected fraction, or None if it was not fitted.
    """
    is_fitted = used["open_gas_db"].any()
    stated_by = "file" if scene.settings.gas_corrected is None else "user"
    return {
        "added_db": stats.weighted_mean(used, used["gas_db"]),
        "loss_db": stats.weighted_mean(used, used["gas_loss_db"]),
        "share": fitted.gas_share if is_fitted else None,
        "source": "fit" if is_fitted else stated_by,
    }


def attenuation(scene: Scene, fitted: Fit) -> dict[str, Any]:
    """Summarise the correction for attenuation by rain.

    Parameters
    ----------
    scene, fitted
        The results of `prepare` and `fit`.

    Returns
    -------
    dict
        ``source`` is "phase" or "reflectivity". ``phase`` is "used", or the reason why the
        differential phase was not used. ``alpha_db_deg`` is the fitted attenuation in dB per degree
        of phase, and ``alpha_ci_db_deg`` its 95 % half-width. Both are None without the phase.
    """
    prior_db_deg = constants.ALPHA_DB_DEG[scene.antenna.band]
    # Noise in the phase biases the scale low (regression dilution). A low scale must not also
    # narrow its own interval, so the allowance is never less than that for a scale of 1.
    dilution = constants.ALPHA_DILUTION * max(fitted.attenuation_scale, 1)
    scale_ci = 1.96 * math.hypot(fitted.regression.parameter_errors[SCALE], dilution)
    return {
        "source": "reflectivity" if scene.no_phase else "phase",
        "phase": scene.no_phase or "used",
        "alpha_db_deg": None if scene.no_phase else prior_db_deg * fitted.attenuation_scale,
        "alpha_ci_db_deg": None if scene.no_phase else prior_db_deg * scale_ci,
    }


def radome(scene: Scene, bias_db: float) -> dict[str, float]:
    """Estimate the rain rate at the radar site, and the largest loss in a wet radome.

    The radome's loss is part of the bias, so the ground radar's reading minus the bias is the true
    reflectivity. If the ground radar measures nothing near the site, the satellite's lowest bins
    are used. An antenna above the melting layer is in dry snow, and its radome counts as dry.

    Parameters
    ----------
    scene
        The prepared data of both radars.
    bias_db
        The fitted bias, in dB.

    Returns
    -------
    dict
        The rain rate ``rain_mm_h``, and the two-way loss ``allowed_db`` that the interval allows
        for.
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
    """Summarise ground minus satellite on each sweep.

    A sweep is summarised by its used samples, or by all its samples if none was used. A lowest
    sweep that reads low in every direction looks like terrain, so the fit leaves it out as blocked
    before it can be found faulty. Such a sweep is marked as ``faulty`` here too.

    Parameters
    ----------
    samples
        The fitted samples, including those that were left out as blocked, faulty or outliers.
    bias_db, fault_db
        The fitted bias, and the difference from it beyond which an unused sweep is faulty, in dB.

    Returns
    -------
    pandas.DataFrame
        A row for each ``elevation_deg``, with the columns of `stats.median_summary`, ``used`` and
        ``faulty``.
    """
    counted = samples.groupby("elevation_deg")["used"].transform("any")
    shown = samples[samples["used"] | ~counted]
    table = stats.summary_by(shown, "elevation_deg", stats.median_summary)
    used = table["elevation_deg"].isin(samples["elevation_deg"][counted])
    faulty = table["elevation_deg"].isin(samples["elevation_deg"][samples["left_out"] == FAULTY])
    apart = (abs(table["bias_db"] - bias_db) > fault_db) & (table["n"] >= constants.FEWEST_SAMPLES)
    return table.assign(used=used, faulty=faulty | (apart & ~used))


def stored_elevations_deg(blockage: Blockage, samples: pd.DataFrame) -> list[float]:
    """Convert the true elevations of a blockage table to the stored elevations of the sweeps."""
    sweeps = samples.groupby("elevation_deg")["true_elevation_deg"].first()
    return sweeps.index[stats.nearest(sweeps.to_numpy(), blockage.elevation_deg)].tolist()


def blockage_rows(blockage: Blockage, stored_deg: list[float]) -> list[dict[str, float]]:
    """Return the loss to terrain for each azimuth step and low sweep that has samples.

    `stored_deg` holds the elevations to report, from `stored_elevations_deg`.
    """
    return [
        {
            "azimuth_deg": (step + 0.5) * constants.BLOCKAGE_STEP_DEG,
            "elevation_deg": stored_deg[sweep],
            "loss_db": round(float(blockage.loss_db[step, sweep]), 2),
            "samples": round(float(blockage.samples[step, sweep]), 1),
        }
        for step, sweep in np.argwhere(blockage.samples >= constants.MIN_CELL_WEIGHT).tolist()
    ]


def blocked_sectors(
    blockage: Blockage, stored_deg: list[float], fault_db: float
) -> tuple[list[dict[str, float]], list[dict[str, float]]]:
    """List the sectors whose samples are left out as blocked.

    Parameters
    ----------
    blockage
        The estimated losses to terrain.
    stored_deg
        The elevations to report, from `stored_elevations_deg`.
    fault_db
        The least loss in dB that a certain sector must show in a cell with samples.

    Returns
    -------
    certain, suspected : list of dict
        Each sector's ``start_deg``, ``end_deg``, highest blocked sweep ``top_elevation_deg``, and
        largest ``loss_db``. A certain sector also needs a log-likelihood ratio of ``CERTAIN_GAIN``.
    """
    seen_db = blockage.loss_db * (blockage.samples >= constants.MIN_CELL_WEIGHT)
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


def anomalous_areas(clear: pd.DataFrame, fault_db: float) -> list[dict[str, float]]:
    """Find the connected groups of 15 km squares in which the ground radar reads high or low.

    A square is anomalous if its median error exceeds both `fault_db` and ``ANOMALY_SIGMAS`` times
    the robust standard deviation of all squares.

    Parameters
    ----------
    clear
        The samples to examine, with ``x_m``, ``y_m`` and their area error plus noise, ``local_db``.
    fault_db
        The least error to report, in dB.

    Returns
    -------
    list of dict
        Each area's centre (``azimuth_deg``, ``range_m``), its median error ``difference_db``, and
        its fraction of the samples, ``share``. ``start_deg`` and ``end_deg`` bound the central 90 %
        of its anomalous samples, clockwise. They are rounded outwards to 5°.
    """
    x_m, y_m, local_db = clear[["x_m", "y_m", "local_db"]].to_numpy().T
    place_m = x_m + 1j * y_m
    column, row = (np.array([x_m, y_m]) // constants.AREA_M).astype(int)
    square = column - column.min(), row - row.min()
    by_square = clear["local_db"].groupby(stats.areas(x_m, y_m))
    count = by_square.transform("size").to_numpy()
    is_judged = count >= constants.FEWEST_SAMPLES
    median_db = by_square.transform("median").to_numpy() * is_judged
    sigma_db = stats.robust_sigma(median_db, is_judged / count)
    limit_db = max(fault_db, constants.ANOMALY_SIGMAS * sigma_db)
    areas = []
    for sign in (-1, 1):
        is_anomalous = np.zeros(np.max(square, axis=1) + 1, bool)
        is_anomalous[square] = sign * median_db > limit_db
        labels, runs = ndimage.label(is_anomalous, np.ones((3, 3)))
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
            areas.append({name: float(value) for name, value in area.items()})
    return areas
