"""Segment the horizon into sectors of equal blockage, by a greedy penalised-likelihood search."""

import numpy as np

from radarlib.constants import EDGE_COST, STEP_COST
from radarlib.model import Array


def best_patterns(patterns_db: Array, information: Array, precision: Array) -> Array:
    """Assign a pattern of loss to each azimuth step, by greedy maximisation of the likelihood.

    Let h be the information vector and P the precision. Changing the losses in one sector from L to
    a pattern p raises the log-likelihood by::

        (h − P L)ᵀ (p − L) − ½ (pᵀ P p − 2 pᵀ P L + Lᵀ P L)

    Each edge between two patterns costs ``EDGE_COST``, and each step with a loss costs
    ``STEP_COST``. Cumulative sums give the net gain of all sectors and patterns at once. The best
    change is applied, and the search repeats until no change gains. The horizon is free beyond both
    ends of the steps.

    Parameters
    ----------
    patterns_db : (pattern, elevation) array
        The candidate losses in dB. The first pattern must be no loss.
    information : (step, elevation) array
        The information vector h of the losses, in 1/dB.
    precision : (step, elevation, step, elevation) array
        Their precision matrix P, in 1/dB².

    Returns
    -------
    (step,) array of int
        The index of each step's pattern.
    """
    chosen = np.zeros(len(information), int)
    numbers = np.arange(len(patterns_db))[:, None]
    quadratic = np.einsum("pk,akbl,pl->pab", patterns_db, precision, patterns_db, optimize=True)
    quadratic_gain = -_block_sums(quadratic) / 2
    quadratic_gain[:, np.tri(len(chosen) + 1, dtype=bool)] = -np.inf  # Requires first < end.
    while True:
        loss_db = patterns_db[chosen]
        coupling = np.einsum("akbl,bl->kab", precision, loss_db)
        present = np.einsum("ak,kab->ab", loss_db, coupling)
        gradient = information - coupling.sum(axis=2).T
        linear = ((patterns_db[:, None] - loss_db) * gradient).sum(axis=2)
        linear -= STEP_COST * ((numbers > 0) * 1 - (chosen > 0))
        linear_so_far = np.pad(linear.cumsum(axis=1), ((0, 0), (1, 0)))
        edges_at_first, edges_at_end = _added_edges(chosen, numbers)
        gain = np.tensordot(patterns_db, _block_sums(coupling), 1)  # (pattern, first, end)
        gain += quadratic_gain
        gain -= _block_sums(present[None]) / 2
        gain -= (linear_so_far + EDGE_COST * edges_at_first)[:, :, None]
        gain += (linear_so_far - EDGE_COST * edges_at_end)[:, None, :]
        pattern, first, end = np.unravel_index(gain.argmax(), gain.shape)
        if gain[pattern, first, end] < 1e-3:
            return chosen
        chosen[first:end] = pattern


def _block_sums(values: Array) -> Array:
    """Return the sum of each diagonal block values[p, first:end, first:end], as (p, first, end)."""
    before = np.tri(values.shape[1] + 1, values.shape[1], -1)  # Marks the steps before each edge.
    total = before @ values @ before.T
    corner = np.diagonal(total, axis1=1, axis2=2)
    return corner[:, None, :] + corner[:, :, None] - total - total.transpose(0, 2, 1)


def _added_edges(chosen: Array, numbers: Array) -> tuple[Array, Array]:
    """Count the sector edges that are added by setting chosen[first:end] to a new pattern.

    `chosen` holds each step's current pattern, and `numbers` is a column of all pattern indices.
    The count is at_first[pattern, first] + at_end[pattern, end]. It is negative if edges are
    removed.
    """
    before = np.append(0, chosen)
    after = np.append(chosen, 0)
    is_edge = before != after
    up_to = is_edge.cumsum()
    at_first = (numbers != before) + (up_to - is_edge)
    at_end = (numbers != after) - up_to
    return at_first, at_end
