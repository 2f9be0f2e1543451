"""What terrain does to a beam, and which samples it hides."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from radarlib.model import Array
from radarlib.stats import nearest, ramp
from radarlib.volume.losses import terrain_loss_db

STEP_DEG = 5
STEPS = 360 // STEP_DEG
"""Blockage is sought in steps of azimuth as wide as a footprint at 60 km."""

HALF_FOOTPRINT_M = 3000.0
"""Terrain this far to either side of a sample still shades it: 2 σ of a footprint."""

HARMLESS_DB = 0.2
HARMFUL_DB = 0.6
"""A sample's weight falls from 1 to 0 between these losses. It is left out, never corrected."""

CERTAIN_GAIN = 12.0
"""A sector is named from this log-likelihood. One with less is left out in case, but not blamed.
It is set so that simulated radars with no terrain get the warning less than 1 time in 20."""

DEEPEST_DB = 12.0
"""A larger loss counts as this. Its size then depends on the side lobes and the radar's floor."""


class Beams(NamedTuple):
    """Where each sample lies, by the antenna's true angles."""

    azimuth_deg: Array
    elevation_deg: Array
    range_m: Array

    def subset(self, chosen: Array) -> "Beams":
        """Return the samples that a mask chooses."""
        return Beams(*(values[chosen] for values in self))


def step_of(azimuth_deg: Array) -> Array:
    """Return the number of the step that each direction lies in."""
    return (azimuth_deg // STEP_DEG).astype(int) % STEPS


def clear_weight(loss_db: Array) -> Array:
    """Return the weight that a loss to terrain leaves a sample."""
    return ramp(loss_db, HARMFUL_DB, HARMLESS_DB)


def horizon_at(horizon: tuple[tuple[float, float], ...], azimuth_deg: Array) -> Array:
    """Return a horizon's elevation in some directions, or −90° where it is unknown.

    It is linear between two known points. An unknown point holds halfway to its neighbours.
    """
    azimuths_deg, skyline_deg = np.transpose(horizon)
    is_known = skyline_deg > -90
    if not is_known.any():
        return np.full(azimuth_deg.shape, -90.0)
    top_deg = np.interp(azimuth_deg, azimuths_deg[is_known], skyline_deg[is_known], period=360)
    known = np.interp(azimuth_deg, azimuths_deg, is_known, period=360) >= 0.5
    return np.where(known, top_deg, -90.0)


def horizon_loss_db(
    horizon: tuple[tuple[float, float], ...], beams: Beams, beamwidth_deg: float
) -> Array:
    """Return each sample's loss behind a skyline that the user gave."""

    def loss_db(azimuth_deg: Array) -> Array:
        top_deg = horizon_at(horizon, azimuth_deg)
        return terrain_loss_db(beams.elevation_deg, top_deg, beamwidth_deg).clip(max=DEEPEST_DB)

    return _across_footprint(loss_db, beams)


def _across_footprint(loss_db: Callable[[Array], Array], beams: Beams) -> Array:
    """Return the mean of a loss over five directions across each sample."""
    half_deg = np.degrees(HALF_FOOTPRINT_M / np.maximum(beams.range_m, HALF_FOOTPRINT_M))
    return loss_db(beams.azimuth_deg + half_deg * np.linspace(-1, 1, 5)[:, None]).mean(axis=0)


class Blockage(NamedTuple):
    """The blockage that the rain shows. The tables are (step of azimuth, elevation)."""

    elevation_deg: Array  # Ascending. Higher beams are clear.
    loss_db: Array
    samples: Array  # The weight of the samples there.
    skyline_deg: Array  # (step,): the terrain that comes nearest to giving that loss.
    gain: Array  # (step,): the log-likelihood that the whole blocked sector around it gains.

    def own_db(self, beams: Beams) -> Array:
        """Return the loss in the step and at the elevation of each sample."""
        return self._at(beams.azimuth_deg, beams.elevation_deg)

    def shading_db(self, beams: Beams) -> Array:
        """Return the mean loss across each sample's footprint."""
        return _across_footprint(lambda azimuth: self._at(azimuth, beams.elevation_deg), beams)

    def _at(self, azimuth_deg: Array, elevation_deg: Array) -> Array:
        return self.loss_db[step_of(azimuth_deg), nearest(self.elevation_deg, elevation_deg)]


def blocked_runs(loss_db: Array) -> Iterator[Array]:
    """Yield the steps of each run of directions with some loss, clockwise."""
    blocked = loss_db.any(axis=1)
    if blocked.all():
        yield np.arange(STEPS)
    for first in np.flatnonzero(blocked & ~np.roll(blocked, 1)):
        yield (first + np.arange(np.roll(blocked, -first).argmin())) % STEPS
