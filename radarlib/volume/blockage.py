"""Find blockage where terrain explains the samples better than errors by area and by sweep do.

Terrain has a signature that weather lacks. It holds at every range behind the obstacle, and it
fades with elevation as the beam's shape dictates. The evidence of several overpasses adds up, so
the same search serves one overpass and a radar's whole series.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import isotonic_regression

from radarlib import stats
from radarlib.geometry import beam_height, two_way_sigma
from radarlib.model import Array
from radarlib.volume.losses import terrain_loss_db
from radarlib.volume.regression import Solution, posterior_covariance
from radarlib.volume.sectors import best_patterns
from radarlib.volume.terrain import (
    DEEPEST_DB,
    HARMLESS_DB,
    STEPS,
    Beams,
    Blockage,
    blocked_runs,
    step_of,
)

HIGHEST_DEG = 5.0
"""No higher beam is taken to be blocked."""

SEARCHES = 2
"""The second search weighs the samples knowing what the first found."""

FREE_SIGMAS = 1.7
"""Terrain this many σ under a beam's axis takes a harmless 0.2 dB."""

SKYLINE_STEP_DEG = 0.15
"""The spacing of the skylines that are tried: half the σ of a 1° beam."""

SCREEN_DB = (2.0, 4.0, 7.0)
SCREEN_FADE_DEG = (0.6, 1.2, 2.0)
"""Trees and buildings let some power through. Such a screen takes one of these losses from the
lowest beam, and ever less over one of these spans of elevation."""

TURN_HEIGHT_M = 2000.0
"""An area's error changes by its own size over this height, by our judgement of real ones."""

LEAST_SWEEP_DB = 0.4
"""Real sweeps differ by this much for no lasting reason, so less is no evidence of terrain."""


class Evidence(NamedTuple):
    """The log-likelihood of losses L, by (step, elevation) in one row: pullᵀ L − ½ Lᵀ precision L.

    The bias and the errors by area and by sweep are integrated out of it.
    """

    pull: Array
    precision: Array
    samples: Array

    def log_likelihood(self, loss_db: Array) -> float:
        """Return that of a table of losses, above that of a free horizon."""
        row_db = loss_db.ravel()
        return float(self.pull @ row_db - row_db @ self.precision @ row_db / 2)


def low_elevations(elevation_deg: Array) -> Array:
    """Return the distinct elevations that may be blocked, and then one that stands for the rest."""
    distinct = np.unique(np.round(elevation_deg, 1))
    return distinct[: (distinct < HIGHEST_DEG).sum() + 1]


def weigh_evidence(
    solution: Solution, beams: Beams, added_db: Array, elevation_deg: Array
) -> Evidence:
    """Sum up what the samples, blocked ones included, say of the loss in each cell.

    With the covariance C of the ordinary errors, the matrix Z that puts each sample in its cell,
    and the differences d::

        pull = −Zᵀ C⁻¹ d,    precision = Zᵀ C⁻¹ Z

    C comes from a `solution`, for which the loss found so far, `added_db`, was added back.
    """
    problem = solution.problem
    columns, prior = _ordinary_errors(solution, beams)
    # A blocked sample may pass for a stray, so none loses all its weight here.
    weight = problem.weight * stats.cauchy_weight(solution.residual_db / solution.noise_db)
    weight /= solution.noise_db**2
    covariance = posterior_covariance(columns, weight, prior)
    difference_db = problem.difference_db - added_db - solution.found[0]
    difference_db = np.maximum(difference_db, -DEEPEST_DB)
    residual_db = difference_db - columns @ (covariance @ (columns.T @ (weight * difference_db)))

    cells = STEPS * len(elevation_deg)
    level = stats.nearest(elevation_deg, beams.elevation_deg)
    cell = step_of(beams.azimuth_deg) * len(elevation_deg) + level
    seen, own = np.unique(cell, return_inverse=True)
    explained = sparse.csr_array((weight, (own, np.arange(len(own))))) @ columns
    precision = np.diag(np.bincount(cell, weight, cells))
    precision[np.ix_(seen, seen)] -= explained @ covariance @ explained.T
    pull = -np.bincount(cell, weight * residual_db, cells)
    return Evidence(pull, precision, np.bincount(cell, problem.weight, cells))


def _ordinary_errors(solution: Solution, beams: Beams) -> tuple[Array, Array]:
    """Return the columns and the variances of all that terrain must beat.

    Areas get their typical size, not their own, which terrain may have swollen. Their errors may
    change with height too, which could otherwise pass for terrain.
    """
    parts = solution.parts
    prior = solution.prior.copy()
    prior[parts["sweep"]] = _sweep_variance(solution.found[parts["sweep"]])
    prior[parts["small"]] = solution.sizes_db.small**2
    prior[parts["large"]] = solution.sizes_db.large**2
    height_m = beam_height(beams.range_m, beams.elevation_deg, 0)
    turn = (height_m - height_m.mean()) / TURN_HEIGHT_M
    by_height = solution.columns[:, parts["large"]] * turn[:, None]
    area_variance = solution.sizes_db.small**2 + solution.sizes_db.large**2
    columns = np.hstack([solution.columns, by_height])
    return columns, np.append(prior, np.full(by_height.shape[1], area_variance))


def _sweep_variance(sweep_db: Array) -> float:
    """Return the sweeps' variance, from the part of their offsets that terrain cannot cause.

    Terrain makes offsets that rise with elevation. If those counted, it would explain itself away.
    That part holds about half of the variance of offsets that are random.
    """
    odd_db = sweep_db - isotonic_regression(sweep_db).x
    return float(LEAST_SWEEP_DB**2 + 2 * np.mean(odd_db**2))


def find_blockage(
    evidence: Evidence, elevation_deg: Array, beamwidth_deg: float, recurs: bool = False
) -> Blockage:
    """Return the likeliest pattern of loss in each direction.

    From a free horizon, one sector after another is given the pattern that gains the most
    log-likelihood beyond the cost of its edges, until none gains.

    A loss that is the same on every sweep competes too. Where that wins, the sector is low but not
    blocked, and terrain gets no credit for the rest of it. But if it `recurs` in many overpasses,
    it is a mast or a building.
    """
    patterns_db, skylines_deg = _patterns(elevation_deg, beamwidth_deg)
    rivals_db = np.outer(SCREEN_DB, np.ones(len(elevation_deg)))
    tried_db = np.vstack([patterns_db, rivals_db])
    if recurs:
        patterns_db = tried_db
        skylines_deg = np.append(skylines_deg, np.full(len(rivals_db), elevation_deg[-1]))
    shape = STEPS, len(elevation_deg)
    pull = evidence.pull.reshape(shape)
    # The horizon is cut open where it is most surely free, so that no sector runs across the cut.
    nearby_pull = sum(np.roll(pull[:, 0], shift) for shift in range(-3, 4))
    order = np.roll(np.arange(STEPS), -np.argmin(nearby_pull))
    precision = evidence.precision.reshape(shape * 2)[order][:, :, order]
    chosen = np.empty(STEPS, int)
    chosen[order] = best_patterns(tried_db, pull[order], precision)
    loss_db = tried_db[chosen]
    is_rival = chosen >= len(patterns_db)
    gain = np.zeros(STEPS)
    for run in blocked_runs(loss_db):
        if not is_rival[run].any():
            gain[run] = _gain(evidence, loss_db, run, [patterns_db[0], *rivals_db])
    terrain = np.where(is_rival, 0, chosen)
    samples = evidence.samples.reshape(shape)
    return Blockage(elevation_deg, patterns_db[terrain], samples, skylines_deg[terrain], gain)


def _gain(evidence: Evidence, loss_db: Array, run: Array, others_db: list[Array]) -> float:
    """Return by what log-likelihood a sector's losses beat the best of some other patterns."""
    in_run = np.isin(np.arange(STEPS), run)[:, None]
    best = max(evidence.log_likelihood(np.where(in_run, other, loss_db)) for other in others_db)
    return evidence.log_likelihood(loss_db) - best


def hills(elevation_deg: Array, beamwidth_deg: float) -> tuple[Array, Array]:
    """Return the skylines that are tried, and their losses as (skyline, elevation).

    The first is a free horizon. It is level, or else the highest that hides nothing.
    """
    free_deg = elevation_deg[0] - FREE_SIGMAS * two_way_sigma(beamwidth_deg)
    higher_deg = np.arange(free_deg, HIGHEST_DEG - beamwidth_deg, SKYLINE_STEP_DEG)[1:]
    skylines_deg = np.append(min(free_deg, 0), higher_deg)
    losses_db = terrain_loss_db(elevation_deg, skylines_deg[:, None], beamwidth_deg)
    losses_db[0] = 0
    return skylines_deg, losses_db.clip(max=DEEPEST_DB)


def _patterns(elevation_deg: Array, beamwidth_deg: float) -> tuple[Array, Array]:
    """Return the losses of hills and screens, as (pattern, elevation), and each one's skyline."""
    skylines_deg, hills_db = hills(elevation_deg, beamwidth_deg)
    above_deg = elevation_deg - elevation_deg[0]
    screens_db = [
        loss_db * np.maximum(1 - above_deg / fade_deg, 0)
        for loss_db in SCREEN_DB
        for fade_deg in SCREEN_FADE_DEG
    ]
    patterns_db = np.vstack([hills_db, *screens_db])
    likest_hill = ((patterns_db[:, None] - hills_db) ** 2).sum(axis=-1).argmin(axis=1)
    # Terrain shows by fading, so a loss that no measured beam escapes is never tried.
    fades = patterns_db[:, -1] < HARMLESS_DB
    return patterns_db[fades], skylines_deg[likest_hill][fades]
