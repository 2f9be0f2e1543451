"""The horizon estimated from all of a radar's overpasses, with likelihood-ratio intervals."""

import numpy as np
import pandas as pd

from radarlib import constants
from radarlib.settings import UNKNOWN_DEG
from radarlib.volume.blockage import Evidence, ridges
from radarlib.volume.terrain import STEPS, Blockage, horizon_at


def horizon_table(
    blockage: Blockage,
    evidence: Evidence,
    beamwidth_deg: float,
    given: tuple[tuple[float, float], ...],
) -> pd.DataFrame:
    """Tabulate the horizon's elevation and its 95 % interval for each 5° step of azimuth.

    In each step, every candidate ridge is tried while the other steps keep their estimated losses.
    The interval covers all ridges whose log-likelihood is within ``HORIZON_LOG_LIKELIHOOD`` of the
    best.

    Parameters
    ----------
    blockage, evidence
        The estimated losses to terrain and their likelihood, from the joint fit.
    beamwidth_deg
        The antenna's half-power beam width, in degrees.
    given
        The user's horizon as (azimuth, elevation) in degrees, or empty. The samples behind it were
        left out and cannot show it, so it is kept wherever it is higher than the estimate.

    Returns
    -------
    pandas.DataFrame
        ``azimuth_deg``, ``elevation_deg`` and its half-width ``ci_deg``, the lowest beam's
        ``loss_db``, and the summed weight of the ``samples``. Unknown values are NaN.
    """
    least_deg, widest_deg = constants.HORIZON_CI_DEG
    horizons_deg, ridges_db = ridges(blockage.elevation_deg, beamwidth_deg)
    shape = blockage.loss_db.shape
    gradient = (evidence.information - evidence.precision @ blockage.loss_db.ravel()).reshape(shape)
    precision = np.einsum("akal->akl", evidence.precision.reshape(shape * 2))
    change_db = ridges_db - blockage.loss_db[:, None]  # (step, ridge, elevation)
    gain = np.einsum("ahk,ak->ah", change_db, gradient)
    gain -= np.einsum("ahk,akl,ahl->ah", change_db, precision, change_db) / 2
    possible = gain >= gain.max(axis=1, keepdims=True) - constants.HORIZON_LOG_LIKELIHOOD
    away_deg = np.abs(horizons_deg - blockage.horizon_deg[:, None])
    ci_deg = np.hypot((away_deg * possible).max(axis=1), least_deg)
    may_be_free = possible[:, 0]
    is_known = blockage.samples.any(axis=1) & ((ci_deg <= widest_deg) | ~may_be_free)
    # A blocked direction also needs strong evidence for its whole sector.
    is_known &= ~blockage.loss_db.any(axis=1) | (blockage.gain >= constants.CERTAIN_GAIN)
    azimuth_deg = (np.arange(STEPS) + 0.5) * constants.BLOCKAGE_STEP_DEG
    elevation_deg = np.where(is_known, blockage.horizon_deg, np.nan)
    if given:
        given_deg = horizon_at(given, azimuth_deg)
        elevation_deg = np.fmax(elevation_deg, np.where(given_deg > UNKNOWN_DEG, given_deg, np.nan))
    columns = {
        "azimuth_deg": azimuth_deg,
        "elevation_deg": elevation_deg,
        "ci_deg": np.where(is_known & (elevation_deg == blockage.horizon_deg), ci_deg, np.nan),
        "loss_db": blockage.loss_db[:, 0],
        "samples": blockage.samples.sum(axis=1),
    }
    return pd.DataFrame(columns).round(2)
