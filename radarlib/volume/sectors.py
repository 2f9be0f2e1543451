"""Divide the horizon into sectors, each with the pattern of loss that fits it best."""

import numpy as np

from radarlib.model import Array

EDGE_COST = 2.0
"""The log-likelihood that each edge in the skyline must earn. A sector has two, which is 2.8 σ."""

STEP_COST = 0.15
"""And each blocked step, so that a direction with no evidence either way counts as free."""


def best_patterns(patterns_db: Array, pull: Array, precision: Array) -> Array:
    """Return the number of each step's pattern, along a horizon that is free beyond both its ends.

    `patterns_db` is (pattern, elevation), and the first is no loss. `pull` is (step, elevation),
    and `precision` is (step, elevation, step, elevation). To change a sector's losses from L to a
    pattern p, by D = p − L, gains::

        (pull − precision L)ᵀ D − ½ (pᵀ precision p − 2 pᵀ precision L + Lᵀ precision L)

    Cumulative sums give that for all sectors at once. The best change is made, until none gains.
    """
    chosen = np.zeros(len(pull), int)
    numbers = np.arange(len(patterns_db))[:, None]
    own = np.einsum("pk,akbl,pl->pab", patterns_db, precision, patterns_db, optimize=True)
    own = _over_squares(own)
    while True:
        loss_db = patterns_db[chosen]
        coupling = np.einsum("akbl,bl->kab", precision, loss_db)
        present = np.einsum("ak,kab->ab", loss_db, coupling)
        slope = pull - coupling.sum(axis=2).T
        linear = ((patterns_db[:, None] - loss_db) * slope).sum(axis=2)
        linear -= STEP_COST * ((numbers > 0) * 1 - (chosen > 0))
        gain = np.tensordot(patterns_db, _over_squares(coupling), 1)
        gain += _over_sectors(linear) - (own + _over_squares(present[None])) / 2
        gain -= EDGE_COST * _added_edges(chosen, numbers)
        gain = np.triu(gain, 1)
        pattern, first, end = np.unravel_index(gain.argmax(), gain.shape)
        if gain[pattern, first, end] < 1e-3:
            return chosen
        chosen[first:end] = pattern


def _over_sectors(values: Array) -> Array:
    """Return the sum of values[p, first:end], as (p, first, end)."""
    total = np.pad(values.cumsum(axis=1), ((0, 0), (1, 0)))
    return total[:, None, :] - total[:, :, None]


def _over_squares(values: Array) -> Array:
    """Return the sum of values[p, first:end, first:end], as (p, first, end)."""
    total = np.pad(values.cumsum(axis=1).cumsum(axis=2), ((0, 0), (1, 0), (1, 0)))
    corner = np.diagonal(total, axis1=1, axis2=2)
    return corner[:, None, :] + corner[:, :, None] - total - total.transpose(0, 2, 1)


def _added_edges(chosen: Array, numbers: Array) -> Array:
    """Return how many edges it adds to give chosen[first:end] a pattern, as (p, first, end)."""
    before = np.append(0, chosen)
    after = np.append(chosen, 0)
    is_edge = before != after
    up_to = is_edge.cumsum()
    at_first = (numbers != before) + (up_to - is_edge)
    at_end = (numbers != after) - up_to
    return at_first[:, :, None] + at_end[:, None, :]
