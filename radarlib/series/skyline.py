"""One skyline from all of a radar's overpasses. Hills stay, and weather does not."""

from typing import NamedTuple

import numpy as np

from radarlib.model import Array
from radarlib.series.passes import Pass
from radarlib.volume import blockage
from radarlib.volume.blockage import Evidence, find_blockage, low_elevations, weigh_evidence
from radarlib.volume.regression import QUICK_ROUNDS
from radarlib.volume.terms import regress
from radarlib.volume.terrain import CERTAIN_GAIN, STEPS, Blockage

LASTING_SWEEP_DB = 0.3
"""A sweep may read this much low all round, in every overpass, with no terrain to blame."""

MANY = 6
"""In the sum of this many overpasses, a sector that is low on every sweep is no odd weather."""

WIDEST_DEG = 0.6
"""A direction that may be free counts as unknown if its interval is wider."""

UNSEEN_DEG = 0.2
"""The half-width that is added for the trials' spacing, the pointing and the beam's true shape."""


class Skyline(NamedTuple):
    """The blockage, and for each step the terrain's elevation (NaN if unknown) and its interval."""

    blockage: Blockage
    elevation_deg: Array
    ci_deg: Array


def fit_skyline(passes: list[Pass], beamwidth_deg: float) -> Skyline:
    """Add up the overpasses' evidence, and search it as that of one overpass is searched.

    Each overpass keeps its own bias and its own errors by area and by sweep, so only what recurs
    can be terrain. The second search weighs the samples knowing what the first found.
    """
    elevation_deg = low_elevations(np.concatenate([one.beams.elevation_deg for one in passes]))
    cells = STEPS * len(elevation_deg)
    found = None
    for _ in range(blockage.SEARCHES):
        total = Evidence(np.zeros(cells), np.zeros((cells, cells)), np.zeros(cells))
        for one in passes:
            loss_db = found.own_db(one.beams) if found else np.zeros(len(one.weight))
            solution = regress(one.comparison.plus(loss_db), one.weight, QUICK_ROUNDS).solution
            own = weigh_evidence(solution, one.beams, loss_db, elevation_deg)
            for summed, part in zip(total, own, strict=True):
                summed += part
        evidence = _without_lasting_offsets(total, len(elevation_deg))
        found = find_blockage(evidence, elevation_deg, beamwidth_deg, len(passes) >= MANY)
    assert found
    return _with_intervals(found, evidence, beamwidth_deg)


def _without_lasting_offsets(evidence: Evidence, elevations: int) -> Evidence:
    """Integrate out an offset for each elevation, which is the same all round.

    With the precision P, the matrix U that gives each cell its elevation, and the offsets' σ::

        K = P U (Uᵀ P U + I / σ²)⁻¹ Uᵀ,    pull → pull − K pull,    P → P − K P
    """
    all_round = np.tile(np.eye(elevations), (STEPS, 1))
    coupling = evidence.precision @ all_round
    gain = coupling @ np.linalg.inv(
        all_round.T @ coupling + np.eye(elevations) / LASTING_SWEEP_DB**2
    )
    return evidence._replace(
        pull=evidence.pull - gain @ (all_round.T @ evidence.pull),
        precision=evidence.precision - gain @ coupling.T,
    )


def _with_intervals(found: Blockage, evidence: Evidence, beamwidth_deg: float) -> Skyline:
    """Try every terrain in each step, with the other steps as found.

    The interval reaches all whose log-likelihood is within 2 of the best.
    """
    skylines_deg, hills_db = blockage.hills(found.elevation_deg, beamwidth_deg)
    shape = found.loss_db.shape
    pull = (evidence.pull - evidence.precision @ found.loss_db.ravel()).reshape(shape)
    precision = np.einsum("akal->akl", evidence.precision.reshape(shape * 2))
    change_db = hills_db - found.loss_db[:, None]  # (step, hill, elevation)
    gain = np.einsum("ahk,ak->ah", change_db, pull)
    gain -= np.einsum("ahk,akl,ahl->ah", change_db, precision, change_db) / 2
    possible = gain >= gain.max(axis=1, keepdims=True) - 2
    away_deg = np.abs(skylines_deg - found.skyline_deg[:, None])
    ci_deg = np.hypot((away_deg * possible).max(axis=1), UNSEEN_DEG)
    may_be_free = possible[:, 0]
    is_known = found.samples.any(axis=1) & ((ci_deg <= WIDEST_DEG) | ~may_be_free)
    is_known &= ~found.loss_db.any(axis=1) | (found.gain >= CERTAIN_GAIN)
    return Skyline(
        blockage=found,
        elevation_deg=np.where(is_known, found.skyline_deg, np.nan),
        ci_deg=np.where(is_known, ci_deg, np.nan),
    )
