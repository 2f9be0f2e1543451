"""Partial beam blockage: the loss of each sample behind a given or an estimated horizon."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from radarlib import constants
from radarlib.model import Array
from radarlib.settings import UNKNOWN_DEG
from radarlib.stats import nearest, ramp
from radarlib.volume.losses import terrain_loss_db

STEPS = 360 // constants.BLOCKAGE_STEP_DEG  # The number of azimuth steps in a full circle.


class Beams(NamedTuple):
    """The antenna's true angles and the range of each sample, as arrays of shape (sample,)."""

    azimuth_deg: Array
    elevation_deg: Array
    range_m: Array


def azimuth_step(azimuth_deg: Array) -> Array:
    """Return the index of the 5° azimuth step that holds each azimuth, clockwise from north."""
    return (azimuth_deg // constants.BLOCKAGE_STEP_DEG).astype(int) % STEPS


def clear_weight(loss_db: Array) -> Array:
    """Return the weight of samples that lose `loss_db` to terrain.

    The weight falls from 1 at ``HARMLESS_DB`` to 0 at ``HARMFUL_DB``. Blocked samples are left out
    in this way, and are never corrected.
    """
    return ramp(loss_db, constants.HARMFUL_DB, constants.HARMLESS_DB)


def horizon_at(horizon: tuple[tuple[float, float], ...], azimuth_deg: Array) -> Array:
    """Interpolate a horizon linearly in azimuth, closing it through north.

    Parameters
    ----------
    horizon
        Points of (azimuth, elevation) in degrees, clockwise or anticlockwise. Two points at one
        azimuth make a vertical edge. An elevation of −90° marks an unknown direction, which extends
        halfway to the neighbouring points.
    azimuth_deg : array
        The azimuths at which the horizon is wanted, in any shape.

    Returns
    -------
    array
        The horizon's elevation in degrees, or −90° where it is unknown.
    """
    azimuths_deg, top_deg = np.transpose(horizon)
    if np.ptp(azimuths_deg) > 360:
        azimuths_deg = azimuths_deg % 360
    is_anticlockwise = (np.diff(azimuths_deg) < 0).sum() > (np.diff(azimuths_deg) > 0).sum()
    rows = np.arange(len(top_deg))
    order = np.lexsort((-rows if is_anticlockwise else rows, azimuths_deg))
    azimuths_deg = (azimuths_deg[order] + np.array([[-360], [0], [360], [720]])).ravel()
    top_deg = np.tile(top_deg[order], 4)
    is_known = top_deg > UNKNOWN_DEG
    if not is_known.any():
        return np.full(azimuth_deg.shape, UNKNOWN_DEG)
    between_deg = np.interp(azimuth_deg % 360, azimuths_deg[is_known], top_deg[is_known])
    known = np.interp(azimuth_deg % 360, azimuths_deg, is_known) >= 0.5
    return np.where(known, between_deg, UNKNOWN_DEG)


def horizon_loss_db(
    horizon: tuple[tuple[float, float], ...], beams: Beams, beamwidth_deg: float
) -> Array:
    """Return each sample's loss behind a known horizon, averaged across its footprint.

    Parameters
    ----------
    horizon
        Points of (azimuth, elevation) in degrees, as for `horizon_at`.
    beams
        The true angles and the ranges of the samples.
    beamwidth_deg
        The antenna's half-power beam width, in degrees.

    Returns
    -------
    (sample,) array
        The two-way loss in dB, limited to ``DEEPEST_DB``.
    """
    top_deg = horizon_at(horizon, _across_footprint(beams).azimuth_deg)
    loss_db = terrain_loss_db(beams.elevation_deg, top_deg, beamwidth_deg)
    return loss_db.clip(max=constants.DEEPEST_DB).mean(axis=0)


def _across_footprint(beams: Beams) -> Beams:
    """Return the beams with five azimuths across each footprint, as an array (5, sample)."""
    half_deg = np.degrees(constants.EDGE_M / np.maximum(beams.range_m, constants.EDGE_M))
    offsets_deg = half_deg * np.linspace(-1, 1, 5)[:, None]
    return beams._replace(azimuth_deg=beams.azimuth_deg + offsets_deg)


class Blockage(NamedTuple):
    """The beam blockage estimated from the samples, by 5° azimuth step and by elevation."""

    elevation_deg: Array  # (elevation,): true and ascending. Higher beams count as the last.
    loss_db: Array  # (step, elevation): the two-way loss.
    samples: Array  # (step, elevation): the summed weight of the samples.
    horizon_deg: Array  # (step,): the elevation of the ridge that best matches the losses.
    gain: Array  # (step,): the log-likelihood ratio of the blocked sector that holds the step.

    def cell_loss_db(self, beams: Beams) -> Array:
        """Return the loss in the azimuth step and at the elevation of each sample's centre."""
        elevation = nearest(self.elevation_deg, beams.elevation_deg)
        return self.loss_db[azimuth_step(beams.azimuth_deg), elevation]

    def footprint_loss_db(self, beams: Beams) -> Array:
        """Return each sample's loss, averaged in azimuth across the satellite's footprint."""
        return self.cell_loss_db(_across_footprint(beams)).mean(axis=0)


def blocked_runs(loss_db: Array) -> Iterator[Array]:
    """Yield the azimuth steps of each contiguous sector that has a loss, in clockwise order.

    `loss_db` has the shape (azimuth step, elevation). A sector may cross north.
    """
    blocked = loss_db.any(axis=1)
    if blocked.all():
        yield np.arange(STEPS)
    for first in np.flatnonzero(blocked & ~np.roll(blocked, 1)):
        yield (first + np.arange(np.roll(blocked, -first).argmin())) % STEPS
