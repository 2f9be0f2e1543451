"""Fit any number of one radar's overpasses: the terrain and the offsets that last, and each bias.

One overpass by itself is fitted here too, so a joint fit of one is that overpass's own fit.
"""

from typing import NamedTuple

import numpy as np

from radarlib import constants
from radarlib.model import Array
from radarlib.regression import Normal, Solution, solve
from radarlib.volume import blockage
from radarlib.volume.equation import (
    GASES,
    Comparison,
    Regression,
    lasting_prior,
    regression_of,
    solve_equation,
)
from radarlib.volume.terrain import Blockage, clear_weight


class Together(NamedTuple):
    """What `fit_together` finds. An overpass whose samples are all blocked has no fit."""

    blockage: Blockage
    evidence: blockage.Evidence
    lasting: Normal  # The gases' fraction, and then each sweep's offset, by ascending elevation.
    fits: list[Regression | None]


def fit_together(
    comparisons: list[Comparison], counts: list[bool], beamwidth_deg: float
) -> Together:
    """Find the terrain from the overpasses that count, leave out what it hides, and fit each.

    Each is then fitted again, with what the others say of the lasting values as its prior.
    """
    counted = [one for one, has_say in zip(comparisons, counts, strict=True) if has_say]
    terrain, evidence = _seek_blockage(counted, beamwidth_deg)
    sweep_deg = np.unique(np.concatenate([one.sweep_deg for one in comparisons]))
    size = 1 + len(sweep_deg)
    own = [np.flatnonzero(np.append(True, np.isin(sweep_deg, c.sweep_deg))) for c in comparisons]
    pull = np.zeros((len(comparisons), size))
    precision = np.zeros((len(comparisons), size, size))

    def fitted(number: int, lasting: Normal | None = None) -> Regression | None:
        shade_db = terrain.shading_db(comparisons[number].beams)
        weight = comparisons[number].weight * clear_weight(shade_db)
        if not weight.any():
            return None
        cleared = comparisons[number]._replace(weight=weight)
        solution = solve_equation(cleared, shade_db, lasting)
        if counts[number] and lasting is None:
            at = own[number]
            pull[number, at], precision[number, at[:, None], at] = _say(solution)
        return regression_of(cleared, solution)

    fits = [fitted(number) for number in range(len(comparisons))]
    all_pull = pull.sum(axis=0)
    all_precision = precision.sum(axis=0)
    prior = _sized_prior(all_pull, all_precision)
    for number, at in enumerate(own):
        if sum(counts) > counts[number]:  # Some other overpass has a say.
            others = _updated(prior, all_pull - pull[number], all_precision - precision[number])
            fits[number] = fitted(number, Normal(others.mean[at], others.covariance[at][:, at]))
    lasting = _updated(prior, all_pull, all_precision).held(0, 0, 1)
    return Together(terrain, evidence, lasting, fits)


def _seek_blockage(
    comparisons: list[Comparison], beamwidth_deg: float
) -> tuple[Blockage, blockage.Evidence]:
    """Add up the overpasses' evidence, and search it.

    Each overpass keeps its own bias and its own errors, so only what recurs can be terrain.
    """
    elevations_deg = np.concatenate([one.beams.elevation_deg for one in comparisons])
    low_deg = blockage.low_elevations(elevations_deg)
    total = blockage.weigh_evidence(comparisons[0], low_deg)
    for one in comparisons[1:]:
        total = blockage.Evidence(*map(np.add, total, blockage.weigh_evidence(one, low_deg)))
    evidence = blockage.without_offsets(total)
    recurs = len(comparisons) >= constants.MANY_OVERPASSES
    return blockage.find_blockage(evidence, low_deg, beamwidth_deg, recurs), evidence


def _say(solution: Solution) -> tuple[Array, Array]:
    """Return what a fit adds to the prior m ± √V of the lasting values, to make x ± √Σ of them::

    pull = Σ⁻¹ x − V⁻¹ m,    precision = Σ⁻¹ − V⁻¹
    """
    at = slice(GASES, solution.parts["factors"].stop)
    after = np.linalg.inv(solution.posterior.covariance[at, at])
    before = np.linalg.inv(solution.prior.covariance[at, at])
    return after @ solution.posterior.mean[at] - before @ solution.prior.mean[at], after - before


def _updated(prior: Normal, pull: Array, precision: Array) -> Normal:
    """Undo `_say`: return the prior with some overpasses' word added."""
    before = np.linalg.inv(prior.covariance)
    covariance = np.linalg.inv(before + precision)
    return Normal(covariance @ (before @ prior.mean + pull), covariance)


def _sized_prior(pull: Array, precision: Array) -> Normal:
    """Return the lasting values' prior, with the offsets as a random effect: one may be far off.

    With precision = Rᵀ R, the overpasses say what the samples R⁻ᵀ pull would, with a noise of 1.
    """
    root = np.linalg.cholesky(precision + 1e-6 * np.eye(len(pull))).T
    return solve(
        values=np.linalg.solve(root.T, pull),
        weight=np.ones(len(pull)),
        columns=root[:, :1],
        prior=lasting_prior(0),
        effects={"offsets": root[:, 1:]},
        usual=lambda sizes, noise: {"offsets": constants.SWEEP_DB},
        noise=1.0,
    ).prior
