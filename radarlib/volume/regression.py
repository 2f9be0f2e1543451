"""A robust linear fit, in which every error goes both ways.

    difference = Σ factor × term + sweep + small area + large area + noise

The first term is 1, and its factor is the bias. The sweeps and the areas are random effects, whose
sizes are estimated from the overpass itself. So the bias's error is small on a smooth overpass,
and large on a rough one.
"""

from typing import NamedTuple

import numpy as np

from radarlib import stats
from radarlib.model import Array

SMALL_M = 15_000.0
LARGE_M = 45_000.0
"""The spacing of the two lattices. Together they describe areas from 10 to 60 km across."""

FAR_M = 85_000.0
"""At this range the beam is so high and wide that the errors by area are taken to be doubled."""

STRAY_SIGMAS = 5.0
STRAY_DB = 3.0
"""A sample that is off by more than both has no weight."""

TAIL_FREEDOM = 3.0
"""The effects follow Student's t with these degrees of freedom. So one faulty sweep or odd area
has little pull, while many widen the interval."""

ROUNDS = 6
QUICK_ROUNDS = 3
"""More rounds move a bias by under 0.01 dB. A fit that only guides the next needs fewer."""


class Effects(NamedTuple):
    """One number for each random effect."""

    sweep: float
    small: float
    large: float


SMOOTH_DB = 0.05
"""The size of each effect on the smoothest simulated overpasses."""

SHARED_NOISE = 1 / 3
"""Neighbouring samples share their noise, and this part of its σ passes for small areas."""

LARGE_PER_SMALL = 1.5
"""Large areas and sweeps against small areas, in simulated rain that is as rough as the real."""


class Problem(NamedTuple):
    """Each array has a value for each sample, and each weight is above zero."""

    difference_db: Array
    terms: Array  # (sample, term)
    term_sigmas: Array  # (term,): each factor's prior is 0 ± this.
    weight: Array
    sweep: Array  # A number that is the same for a sweep's samples, and ascends with elevation.
    place_m: Array  # East + 1j × north.


class Solution(NamedTuple):
    """What `solve` finds. The unknowns are the factors, then the sweeps, and then the nodes."""

    problem: Problem
    columns: Array  # (sample, unknown)
    parts: dict[str, slice]  # Which unknowns are the "terms", and which are each of the `Effects`.
    prior: Array  # (unknown,): variances.
    found: Array  # (unknown,)
    covariance: Array  # (unknown, unknown)
    sizes_db: Effects
    freedom: Effects  # How many sweeps or nodes the samples determine.
    residual_db: Array  # (sample,)
    kept: Array  # (sample,): the share of its weight that Tukey's biweight leaves.
    noise_db: float

    def sweep_db(self, sweep: Array) -> Array:
        """Return the effect of each of these sweeps, or 0 for one that has no samples."""
        return (sweep[:, None] == np.unique(self.problem.sweep)) @ self.found[self.parts["sweep"]]

    def variance_due_to(self, part: str) -> Array:
        """Return what each unknown of a part adds to the variance of the bias."""
        return (self.covariance[0] ** 2 / self.prior)[self.parts[part]]


def solve(problem: Problem, rounds: int = ROUNDS) -> Solution:
    """Fit the model by reweighted least squares.

    With the columns X, the samples' weights W and the unknowns' prior variances V::

        covariance = (Xᵀ W X + V⁻¹)⁻¹
        unknowns   = covariance Xᵀ W difference

    Each round then renews the noise, the strays, and each effect's size.
    """
    columns, parts = _columns(problem)
    on_sweep = columns[:, parts["sweep"]]
    medians_db = np.array(
        [stats.weighted_median(problem.difference_db, problem.weight * on) for on in on_sweep.T]
    )
    residual_db = problem.difference_db - on_sweep @ medians_db
    found = np.zeros(columns.shape[1])
    found[parts["sweep"]] = medians_db - np.median(medians_db)
    noise_db = stats.robust_sigma(residual_db, problem.weight)
    sweep_db = float(np.hypot(np.median(np.abs(found[parts["sweep"]])), SMOOTH_DB))
    sizes_db = Effects(sweep_db, small=noise_db / 2, large=noise_db / 2)
    prior = np.empty(len(found))
    prior[parts["terms"]] = problem.term_sigmas**2
    determined = np.zeros(len(found))
    for _ in range(rounds):
        left_over = max(1 - determined.sum() / len(residual_db), 0.3)
        noise_db = stats.robust_sigma(residual_db, problem.weight) / np.sqrt(left_over)
        kept = stats.tukey_weight(residual_db / max(STRAY_SIGMAS * noise_db, STRAY_DB))
        for name, size_db in sizes_db._asdict().items():
            prior[parts[name]] = tail_variance(size_db, found[parts[name]])
        weight = problem.weight * kept / noise_db**2
        covariance = posterior_covariance(columns, weight, prior)
        found = covariance @ (columns.T @ (weight * problem.difference_db))
        residual_db = problem.difference_db - columns @ found
        determined = 1 - np.diag(covariance) / prior
        freedom = Effects(*(determined[parts[name]].sum() for name in Effects._fields))
        squares = Effects(*((found**2 / prior)[parts[name]].sum() for name in Effects._fields))
        sizes_db = Effects(
            *map(next_size_db, sizes_db, squares, freedom, _usual_db(sizes_db, noise_db))
        )
    return Solution(
        problem=problem,
        columns=columns,
        parts=parts,
        prior=prior,
        found=found,
        covariance=covariance,
        sizes_db=sizes_db,
        freedom=freedom,
        residual_db=residual_db,
        kept=kept,
        noise_db=noise_db,
    )


def posterior_covariance(columns: Array, weight: Array, prior: Array) -> Array:
    """Return (Xᵀ W X + V⁻¹)⁻¹.

    scipy's solvers have a pool of threads of their own, and taking turns with numpy's is slow.
    """
    weighted = columns * np.sqrt(weight)[:, None]
    return np.linalg.inv(weighted.T @ weighted + np.diag(1 / prior))


def tail_variance(size_db: float, effect_db: Array) -> Array:
    """Return the variance that stands for Student's t there: (ν size² + effect²) / (ν + 1)."""
    return (TAIL_FREEDOM * size_db**2 + effect_db**2) / (TAIL_FREEDOM + 1)


def next_size_db(size_db: float, squares: float, freedom: float, usual_db: float) -> float:
    """Return MacKay's (1992) update of an effect's size.

    `squares` is Σ unknown² / V, and `freedom` is Σ (1 − covariance / V)::

        next² = (size² × squares + usual²) / (freedom + 1)
    """
    return float(np.sqrt((size_db**2 * squares + usual_db**2) / (freedom + 1)))


def _usual_db(sizes_db: Effects, noise_db: float) -> Effects:
    """Return the size to expect of each effect. It counts as much as one more sweep or node.

    Many small areas tell their size well, while sweeps and large areas are few. But an overpass
    that is rough on one scale tends to be rough on the others.
    """
    rough_db = max(sizes_db.small - SHARED_NOISE * noise_db, 0)
    expected_db = float(np.hypot(SMOOTH_DB, LARGE_PER_SMALL * rough_db))
    return Effects(sweep=expected_db, small=SMOOTH_DB, large=expected_db)


def _columns(problem: Problem) -> tuple[Array, dict[str, slice]]:
    """Lay out a column for each term, each sweep, and each node of the two lattices."""
    blocks = {
        "terms": problem.terms,
        "sweep": problem.sweep[:, None] == np.unique(problem.sweep),
        "small": _lattice(problem.place_m, SMALL_M),
        "large": _lattice(problem.place_m, LARGE_M),
    }
    ends = np.cumsum([block.shape[1] for block in blocks.values()])
    parts = dict(zip(blocks, map(slice, [0, *ends], ends), strict=False))
    return np.hstack(list(blocks.values())), parts


def _lattice(place_m: Array, spacing_m: float) -> Array:
    """Return each sample's bilinear share in the nodes of a square lattice, grown with range."""
    farthest = int(np.abs(place_m).max() / spacing_m) + 1
    nodes = np.arange(-farthest, farthest + 1)
    east = np.maximum(1 - np.abs(place_m.real[:, None] / spacing_m - nodes), 0)
    north = np.maximum(1 - np.abs(place_m.imag[:, None] / spacing_m - nodes), 0)
    column, row = np.nonzero(east.T @ north)
    growth = 1 + (np.abs(place_m) / FAR_M) ** 4
    return east[:, column] * north[:, row] * growth[:, None]
